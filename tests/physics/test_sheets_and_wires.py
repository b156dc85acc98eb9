"""Homogenised sheets and wires against closed forms, and against windings whose turns are drawn."""

import numpy as np
import pytest
from helpers import first_point, model, near, nominal, outputs, region, solved
from numpy.polynomial import hermite_e
from scipy import special

from isfem_cli.constants import MU0
from isfem_cli.errors import InputError

SIGMA = 58e6


def eddy(symmetry, frequency, extra=""):
    return model(symmetry, "eddy-current", f"frequency = {frequency!r}\n{extra}")


def phasor(found, name):
    return found[f"{name}_re"] + 1j * found[f"{name}_im"]


def core(head, steel):
    """A slice of an endless solenoid, in which H is 1000 A/m."""
    return (
        head
        + f"[materials]\nsteel = {steel}\n"
        + region("slice", "rectangle = [0, 0, 16, 4]")
        + region("core", "rectangle = [0, 0, 10, 4]", "steel")
        + region("turns", "rectangle = [12, 0, 14, 4]")
        + "[coils]\ncoil = { current = 4, go = 'turns' }\n"
    )


def sheet_loss(frequency, thickness=0.5e-3, sigma=2e6, mu=2000, fill=0.9):
    """In that core, from the textbook's loss in a plate between two equal fields."""
    depth = np.sqrt(1 / (np.pi * frequency * MU0 * mu * sigma))
    x = thickness / depth
    per_area = 1000**2 / (sigma * depth) * (np.sinh(x) - np.sin(x)) / (np.cosh(x) + np.cos(x))
    return per_area * fill / thickness * np.pi * 0.01**2 * 0.004


STACK = "{ mu_r = 2000, conductivity = 2e6, lamination = { thickness = 0.5, fill = 0.9 } }"
NATURAL = 'boundary = "natural"'


@pytest.mark.parametrize("frequency", [5, 400, 1e5])
def test_the_loss_of_sheets(frequency):
    asked = outputs(heat="loss(core)", z="impedance(coil)", stored="energy()")
    found = nominal(core(eddy("axisymmetric", frequency, NATURAL), STACK) + asked)
    assert found["heat"] == near(sheet_loss(frequency), 1e-5)
    assert phasor(found, "z") * 4**2 / 2 == near(found["heat"] + 4j * np.pi * frequency * found["stored"], 1e-9)


def test_random_sheets():
    stack = STACK.replace("0.5", "'d'").replace("0.9", "'fill'").replace("2e6", "'sigma'")
    laws = {"d": (0.5, 0.03), "fill": (0.9, 0.01), "sigma": (2e6, 1e5)}
    random = "".join(
        f"{name} = {{ distribution = 'normal', mean = {m}, std = {s} }}\n" for name, (m, s) in laws.items()
    )
    text = core(eddy("axisymmetric", 400, NATURAL), stack) + outputs(heat="loss(core)") + "[random]\n" + random
    nodes, weights = hermite_e.hermegauss(7)
    d, fill, sigma = np.meshgrid(*(m + s * nodes for m, s in laws.values()), indexing="ij")
    heat, weights = sheet_loss(400, d * 1e-3, sigma, fill=fill), np.einsum("i,j,k", weights, weights, weights)
    mean, found = np.average(heat, weights=weights), first_point(text)["outputs"]["heat"]
    assert [found["mean"], found["std"]] == near([mean, np.sqrt(np.average((heat - mean) ** 2, weights=weights))], 1e-3)


@pytest.mark.parametrize("metal", ["mu_r = 2000", "bh = 'steel_bh.csv'", "mu_r = 1.1, remanence = 1.2"])
def test_a_direct_field_sees_only_the_fill(metal):
    def flux_density(stack):
        text = core(model("axisymmetric", extra=NATURAL), f"{{ {metal}{stack} }}") + outputs(b="b_y(5, 2)")
        return nominal(text, *["region.core.magnetization_angle=90"] * ("remanence" in metal))["b"]

    stack = ", conductivity = 2e6, lamination = { fill = 0.9 }"
    assert flux_density(stack) == near(0.9 * flux_density("") + 0.1 * MU0 * 1000, 1e-4)


def lone_wire(head, radius, coil="current = 3"):
    """A wire of 2 mm in a round region, within a sheath."""
    return (
        head
        + f"[materials]\ncopper = {{ conductivity = {SIGMA} }}\n"
        + region("sheath", "circle = [0, 0, 10]")
        + region("bundle", f"circle = [0, 0, {radius}]", "copper")
        + f"[coils]\nfeed = {{ {coil}, go = 'bundle', wire = {{ diameter = 2 }} }}\n"
        + outputs(heat="loss(bundle)", stored="energy()", flux="flux_linkage(feed)")
    )


def round_wire(frequency):
    """Its impedance, by Kelvin's functions."""
    q, omega = 1e-3 * np.sqrt(2 * np.pi * frequency * MU0 * SIGMA), 2 * np.pi * frequency
    own = 1j * q / 2 * (special.ber(q) + 1j * special.bei(q)) / (special.berp(q) + 1j * special.beip(q))
    return own / (SIGMA * np.pi * 1e-6) + 1j * omega * MU0 / (2 * np.pi) * np.log(10)


@pytest.mark.parametrize(("frequency", "radius"), [(50, 1), (2e4, 3), (1e6, 1.2)])
def test_a_lone_wire_whatever_its_region(frequency, radius):
    text = lone_wire(eddy("planar", frequency, 'boundary = "zero"'), radius)
    found = nominal(text, "outputs.z=impedance(feed)", "outputs.l=inductance(feed)", "mesh.tolerance=2e-4")
    z, exact, omega = phasor(found, "z"), round_wire(frequency), 2 * np.pi * frequency
    assert [z.real, z.imag] == near([exact.real, exact.imag], 5e-4)
    assert z * 3**2 / 2 == near(found["heat"] + 2j * omega * found["stored"], 1e-9)
    assert phasor(found, "flux") == near(3 * phasor(found, "l"), 1e-9)
    assert 1 / (SIGMA * np.pi * 1e-6) + 1j * omega * phasor(found, "l") == near(z, 1e-5)


def test_a_wire_counts_in_its_circuit():
    text = lone_wire(eddy("planar", 2e4, 'boundary = "zero"'), 3, "voltage = 2, resistance = 0.01")
    found = nominal(text, "outputs.i=current(feed)", "outputs.emf=emf(feed)")
    current = 2 / (0.01 + round_wire(2e4))
    assert phasor(found, "i") == near(current, 5e-4)
    assert found["heat"] == near(abs(current) ** 2 * round_wire(2e4).real / 2, 1e-3)
    assert phasor(found, "emf") == near(2 - current * (0.01 + 1 / (SIGMA * np.pi * 1e-6)), 5e-4)


def test_a_wire_under_direct_current():
    found = nominal(lone_wire(model(extra='boundary = "zero"'), 3))
    henries = MU0 / (2 * np.pi) * (np.log(10) + 0.25)
    exact = [9 / (SIGMA * np.pi * 1e-6), 3 * henries, 4.5 * henries]
    assert [found["heat"], found["flux"], found["stored"]] == near(exact, 5e-4)


def test_the_proximity_loss_of_thin_strands():
    """Each loses π σ ω² B² d⁴ / 128 in a metre, where B is the solenoid's."""
    text = core(eddy("axisymmetric", 1e3, NATURAL), f"{{ conductivity = {SIGMA} }}")
    text += "idle = { current = 0, turns = 30, go = 'core', wire = { diameter = 0.1, strands = 20 } }\n"
    each = np.pi * SIGMA * (2e3 * np.pi * MU0 * 1000) ** 2 * 1e-16 / 128
    assert nominal(text + outputs(heat="loss(core)"))["heat"] == near(each * 600 * 2 * np.pi * 0.005, 1e-4)


@pytest.mark.slow
def test_a_winding_against_its_drawn_turns():
    """Thirty-six turns, each 2.3 skin depths thick, beside an iron ring."""
    head = eddy("axisymmetric", 2.3e4) + f"[materials]\ncopper = {{ conductivity = {SIGMA} }}\niron = {{ mu_r = 50 }}\n"
    head += region("box", "rectangle = [0, -30, 40, 30]") + region("ring", "rectangle = [8, 7, 20, 9]", "iron")
    asked = outputs(z="impedance(coil)", pull="force_y(ring)", back="force_y(turns)")
    drawn = region("turns", 'circle = ["10.75 + 1.5 * mod(k, 6)", "1.5 * floor(k / 6) - 3.75", 0.5]', "copper")
    drawn += "repeat = { k = 36 }\n[coils]\ncoil = { current = 1, go = 'turns', solid = true }\n"
    wound = region("turns", "rectangle = [10, -4.5, 19, 4.5]", "copper")
    wound += "[coils]\ncoil = { current = 1, turns = 36, go = 'turns', wire = { diameter = 1 } }\n"
    exact, found = (nominal(head + each + asked, "mesh.tolerance=0.02", "mesh.refine=0.5") for each in (drawn, wound))
    assert found == near(exact, 3e-3)


def test_slow_sheets_and_wires_in_a_transient():
    """Long after it has been switched on, a sine gives what its phasors do."""

    def driven(head, volts):
        text = core(head, f"{STACK}\ncopper = {{ conductivity = {SIGMA} }}").replace(
            '"air"\nrectangle = [12', '"copper"\nrectangle = [12'
        )
        return text.replace("current = 4", f"turns = 5, voltage = {volts}, resistance = 0.5, wire = {{ diameter = 1 }}")

    asked = outputs(i="current(coil)", iron="loss(core)", copper="loss(turns)")
    steady = nominal(driven(eddy("axisymmetric", 50, NATURAL), 1) + asked)
    text = driven(model("axisymmetric", "transient", NATURAL), "'cos(100 * pi * time)'") + asked
    points = solved(text + "[sweep]\ntime = [0.08, 0.085]\n")["points"]
    found = {name: [each["outputs"][name]["nominal"] for each in points] for name in ("i", "iron", "copper")}
    assert complex(found["i"][0], -found["i"][1]) == near(phasor(steady, "i"), 1e-3)
    assert [np.mean(found["iron"]), np.mean(found["copper"])] == near([steady["iron"], steady["copper"]], 2e-3)


WOUND = lone_wire(eddy("planar", 50, 'boundary = "zero"'), 3)


def test_a_wire_that_does_not_quite_fit_brings_a_warning():
    (warning,) = solved(WOUND.replace("current = 3", "current = 3, turns = 10"))["warnings"]
    assert "would fill 111%" in warning


STACKED = core(eddy("axisymmetric", 50, NATURAL), STACK) + outputs(heat="loss(core)")
FLIGHT = "[parameters]\nx = 0\n[motion]\nposition = 'x'\nlimits = [0, 1]\nmass = 1\nforce = 1\nduration = 1\n"
STATIC = lone_wire(model(extra='boundary = "zero"'), 3)
IN_TIME = core(model("axisymmetric", "transient", NATURAL), STACK) + outputs(b="b_y(5, 2)") + "[sweep]\ntime = [1]\n"


@pytest.mark.parametrize(
    ("text", "old", "new", "words"),
    [
        (WOUND, "current = 3", "current = 3, turns = 100", "would fill 1111%"),
        (WOUND, "current = 3", "current = 3, solid = true", "no `wire`"),
        (WOUND, f"conductivity = {SIGMA}", "mu_r = 1", "no conductivity"),
        (WOUND, "conductivity", "mu_r = 100, conductivity", "is magnetic"),
        (WOUND, "[outputs]", "other = { current = 1, go = 'bundle' }\n[outputs]", "holds another coil"),
        (STACKED, "fill = 0.9", "fill = 90", "fuller than 1"),
        (STACKED, "thickness = 0.5, ", "", "needs their `thickness`"),
        (STACKED, "= 2e6", "= { fibre = 4e4, transverse = 10, normal = 1 }", "no sheet metal"),
        (STATIC, "current = 3", "voltage = 3, resistance = 1", "not that of a `wire`"),
        (STATIC + "[sweep]\ntime = [1e-4]\n", "magnetostatic", "transient", r"take 0\.00029 s or more"),
        (IN_TIME, "time = [1]", "time = [1e-4]", r"take 0\.001 s or more"),
        (IN_TIME, "mu_r = 2000", "bh = 'steel_bh.csv'", "cannot follow the saturation"),
        (IN_TIME, "[sweep]\ntime = [1]\n", FLIGHT, "no eddy currents within sheets"),
        (STATIC + FLIGHT, "magnetostatic", "transient", "flight takes no `wire`"),
    ],
    ids=range(14),
)
def test_what_has_no_right_answer_is_refused(text, old, new, words):
    assert old in text
    with pytest.raises(InputError, match=words):
        nominal(text.replace(old, new))
