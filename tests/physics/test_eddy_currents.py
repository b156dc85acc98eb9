"""Time-harmonic fields against closed forms and identities."""

import numpy as np
import pytest
from helpers import first_point, model, near, nominal, outputs, region, shipped
from numpy.polynomial import legendre
from scipy import special

from isfem_cli.constants import MU0


def eddy(symmetry, frequency, extra=""):
    return model(symmetry, "eddy-current", f"frequency = {frequency!r}\n{extra}")


def phasor(found, name):
    return found[f"{name}_re"] + 1j * found[f"{name}_im"]


def dodd_deeds(frequency, sigma=58e6, mu=1):
    """The pancake coil's change of impedance over its plate, and the mean force on the plate for 1 A."""
    omega, (t, w), (s, v) = 2 * np.pi * frequency, legendre.leggauss(600), legendre.leggauss(20)
    k, radii = 4000 * (t + 1), 5.5e-3 + 0.5e-3 * s
    coil = 200 * (special.j1(np.outer(k, radii)) * radii) @ v / 2 * (np.exp(-k * 1e-3) - np.exp(-k * 3e-3)) / (k * 2e-3)
    inner = np.sqrt(k**2 + 1j * omega * MU0 * mu * sigma)
    r, through = (mu * k - inner) / (mu * k + inner), np.exp(-2 * inner * 2e-3)
    inductance = np.pi * MU0 * coil**2 * r * (1 - through) / (1 - r**2 * through) * 4000 * w
    return 1j * omega * inductance.sum(), (k * inductance.real).sum() / 2


@pytest.mark.parametrize(("frequency", "sigma", "mu"), [(1e3, 58e6, 1), (30e3, 58e6, 1), (500, 5e6, 80)])
def test_coil_over_a_plate(frequency, sigma, mu):
    text = shipped("pancake", ("conductivity = 58e6", f"conductivity = {sigma}, mu_r = {mu}"))
    text = text.replace('name = "plate"', 'name = "plate"\nsound_material = "air"')
    asked = "outputs.change=impedance_change(probe)", "outputs.back=force_y(turns)", "outputs.stored=energy()"
    found, (change, force) = nominal(text, f"f={frequency}", *asked), dodd_deeds(frequency, sigma, mu)
    assert phasor(found, "change") == near(change, 1.5e-3)
    assert [found["push"], -found["back"]] == near([force * 0.01**2] * 2, 3e-3)
    # The power that the coil takes in is the heat and, with the frequency, the stored energy.
    assert phasor(found, "z") * 0.01**2 / 2 == near(found["heat"] + 4j * np.pi * frequency * found["stored"], 1e-9)


WIRE = (
    eddy("planar", 20e3)
    + "[materials]\ncopper = { conductivity = 58e6 }\n"
    + region("sheath", "circle = [0, 0, 10]")
    + region("wire", "circle = [0, 0, 2]", "copper")
    + "[coils]\nfeed = { current = 3, go = 'wire', solid = true, phase = 30 }\n"
    + outputs(z="impedance(feed)", heat="loss(wire)", b="b_y(5, 0)", flux="flux_linkage(feed)", l="inductance(feed)")
)
DC_RESISTANCE = 1 / (58e6 * np.pi * 2e-3**2)


def test_skin_effect_in_a_solid_round_wire():
    omega, found = 2 * np.pi * 20e3, nominal(WIRE, "outputs.v=volume(wire)")
    ka = np.sqrt(-1j * omega * MU0 * 58e6) * 2e-3
    whole = DC_RESISTANCE * ka / 2 * special.jv(0, ka) / special.jv(1, ka) + 1j * omega * MU0 / (2 * np.pi) * np.log(5)
    current = 3 * np.exp(1j * np.pi / 6)
    assert found["heat"] == near(whole.real * 3**2 / 2, 1e-3)
    assert phasor(found, "z") == near(whole, 2e-4)
    assert phasor(found, "b") == near(MU0 * current / (2 * np.pi * 5e-3), 1e-3)
    linked = (phasor(found, "z") - 1 / (58e6 * found["v"])) / (1j * omega)
    assert [phasor(found, "flux") / current, phasor(found, "l")] == near([linked] * 2, 1e-12)


def test_a_stranded_coil_carries_no_eddy_currents():
    found = nominal(WIRE, "coils.feed.solid=false")
    assert found["heat"] == near(DC_RESISTANCE * 3**2 / 2, 1e-5)
    assert phasor(found, "l") == near(MU0 / (2 * np.pi) * (0.25 + np.log(5)), 1e-5)


def test_a_solid_ring_has_the_resistance_of_its_shortest_paths():
    text = (
        eddy("axisymmetric", 0.01)
        + "[materials]\ncopper = { conductivity = 58e6 }\n"
        + region("box", "rectangle = [0, -100, 100, 100]")
        + region("ring", "rectangle = [5, 0, 15, 4]", "copper")
        + "[coils]\nturn = { current = 1, go = 'ring', solid = true }\n"
        + outputs(heat="loss(ring)", z="impedance(turn)")
    )
    resistance = 2 * np.pi / (58e6 * 4e-3 * np.log(3))
    assert nominal(text)["heat"] == near(resistance / 2, 1e-6)
    fast = nominal(text, "model.frequency=5e3")
    assert fast["heat"] == near(fast["z_re"] / 2, 1e-6)
    assert fast["z_re"] > resistance


def slab(conductivity):
    """A free slab, 4 mm thick, in the uniform field between two current sheets."""
    return (
        eddy("planar", 5e3, 'boundary = "natural"')
        + f"[materials]\nmetal = {{ conductivity = {conductivity} }}\n"
        + region("box", "rectangle = [-10, 0, 10, 3]")
        + region("left", "rectangle = [-1, 0, 0, 3]", "metal")
        + region("right", "rectangle = [0, 0, 3, 3]", "metal")
        + region("out", "rectangle = [-8, 0, -7, 3]")
        + region("back", "rectangle = [7, 0, 8, 3]")
        + "[coils]\nsheets = { current = 3, go = 'out', return = 'back' }\n"
        + outputs(heat="loss(left, right)", centre="b_y(1, 1)", squeeze="force_x(left, right)")
    )


def slab_loss(sigma):
    k = np.sqrt(2j * np.pi * 5e3 * MU0 * sigma)
    return (k * np.tanh(k * 2e-3)).real / sigma * 1000**2 * 3e-3


def test_a_free_planar_conductor_carries_no_net_current():
    found = nominal(slab(30e6))
    assert found["heat"] == near(slab_loss(30e6), 1e-3)
    assert phasor(found, "centre") == near(MU0 * 1000 / np.cosh(np.sqrt(2j * np.pi * 5e3 * MU0 * 30e6) * 2e-3), 1e-3)
    assert abs(found["squeeze"]) < 1e-3 * MU0 * 1000**2 * 3e-3


@pytest.mark.parametrize("solver", ["reduced", "assembled"])
def test_random_conductivity_in_the_complex_galerkin_solve(solver):
    text = slab("'sigma'") + "[random]\nsigma = { distribution = 'uniform', lower = 10e6, upper = 30e6 }"
    heat = first_point(text, f"chaos.solver={solver}", "chaos.order=5")["outputs"]["heat"]
    t, w = legendre.leggauss(20)
    values = slab_loss(20e6 + 10e6 * t)
    assert heat["mean"] == near(values @ w / 2, 1e-3)
    assert heat["std"] == near(np.sqrt((values - values @ w / 2) ** 2 @ w / 2), 5e-3)


@pytest.mark.slow
def test_reciprocity_with_a_laminate():
    text = shipped("composite_tube", ("z_a =", 'in_a = "flux_linkage(a)"\nin_b = "flux_linkage(b)"\nz_a ='))
    text += "[materials.crossed]\nconductivity = { fibre = 5e6, transverse = 1e4, normal = 5e3, angle = -60 }\n"
    text += region("outer_ply", "rectangle = ['r_out', -20, 4, 20]", "crossed")
    text = text.replace("impedance_change(a) - impedance_change(b)", "0").replace("impedance(a)", "0")
    one, other = (nominal(text, "z=4", "ply_angle=30", f"coils.{idle}.current=0") for idle in "ab")
    assert phasor(one, "in_a") == near(phasor(other, "in_b"), 1e-9)


@pytest.mark.slow
def test_power_balance_with_in_plane_currents():
    asked = "outputs.heat=loss(tube)", "outputs.z_b=impedance(b)", "outputs.stored=energy()"
    forces = "outputs.push=force_y(tube)", "outputs.back=force_y(upper, lower)"
    found = nominal(shipped("composite_tube"), "z=19", "ply_angle=10", "model.frequency=20e6", *asked, *forces)
    power = (phasor(found, "z_a") + phasor(found, "z_b")) / 140**2 / 2
    assert [power.real, power.imag] == near([found["heat"], 4 * np.pi * 20e6 * found["stored"]], 1e-7)
    assert found["push"] == near(-found["back"], 0.02)  # the box takes a little


@pytest.mark.slow
def test_crossed_plies_conduct_as_their_fibres_allow():
    """Far from its ends, a thin ±45° laminate closes each ply's axial current through the other."""

    def tube(first, second):
        return (
            eddy("axisymmetric", 100)
            + f"[materials]\none = {{ conductivity = {first} }}\nother = {{ conductivity = {second} }}\n"
            + region("box", "rectangle = [0, -80, 80, 80]")
            + region("inner", "rectangle = [20, -60, 20.2, 60]", "one")
            + region("outer", "rectangle = [20.2, -60, 20.4, 60]", "other")
            + region("turns", "rectangle = [8, -5, 10, 5]")
            + "[coils]\nprobe = { current = 1, go = 'turns' }\n"
            + outputs(heat="loss(inner, outer)")
        )

    plies = (f"{{ fibre = 1e4, transverse = 1e3, normal = 1e4, angle = {angle} }}" for angle in (45, -45))
    assert nominal(tube(*plies))["heat"] == near(nominal(tube(5.5e3, 5.5e3))["heat"], 5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("angle", "resistance", "amplitude"),
    [(0, 0.351283, 0.0164112), (30, 0.00551392, 0.00024849), (90, 0.000705588, 3.29093e-5)],
)
def test_single_ply_matches_ngsolve(angle, resistance, amplitude):
    found = nominal(shipped("composite_tube"), "z=5", f"ply_angle={angle}")
    assert [found["z_a_re"], found["amplitude"]] == near([resistance, amplitude], 5e-3)


def test_a_phase_of_180_degrees_is_a_reversed_current():
    text = shipped("tube_rectangular")
    turned, negated = (nominal(text, "z=4", each) for each in ("coils.b.phase=180", "coils.b.current=-0.008"))
    assert phasor(turned, "signal") == near(phasor(negated, "signal"), 1e-9)
