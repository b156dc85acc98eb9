"""A rotor that turns without a new mesh: against a dipole's closed forms, and against the same machine drawn turned."""

import numpy as np
import pytest
from helpers import loaded, model, near, nominal, outputs, region, simulator_of, solved

import isfem
from isfem_cli.errors import InputError
from isfem_cli.output.pictures.archive import read_sketches

MU0 = 4e-7 * np.pi
MATERIALS = "[materials]\nmagnet = { remanence = 1.2 }\niron = { mu_r = 300 }\ncopper = { conductivity = 5e7 }\n"


def dipole(side="inner", random=""):
    """A round magnet, and a loop of two round wires beside it, in endless air."""
    return (
        model(extra="depth = 100")
        + "[parameters]\ntheta = 0\ndx = 0\ndy = 0\namps = 500\n"
        + random
        + MATERIALS
        + region("air", "circle = [0, 0, 30]")
        + region("disc", "circle = [0, 0, 6]", "magnet", "magnetization_angle = 0")
        + region("go", "circle = [14, 3, 2]")
        + region("back", "circle = [-13, 0, 2]")
        + '[coils.loop]\ncurrent = "amps"\ngo = ["go"]\nreturn = ["back"]\n'
        + f'[rotor]\nradius = 9\nside = "{side}"\nangle = "theta"\nshift = ["dx", "dy"]\n'
    )


def linkage(degrees, shift, side="inner"):
    """A = (Br a² / 2) Im(−m / z) outside the magnet, and a round wire links the value at its centre."""
    wires, turn = np.array([14e-3 + 3e-3j, -13e-3]), np.exp(1j * np.radians(degrees))
    direction, arms = (turn, wires - shift) if side == "inner" else (1, wires * turn + shift)
    return 0.1 * 1.2 * 6e-3**2 / 2 * (-direction / arms).imag @ [1, -1]


READINGS = outputs(
    link="flux_linkage(loop)", own="inductance(loop)", shaft="torque(rotor)", fx="force_x(rotor)", fy="force_y(rotor)"
)


@pytest.mark.parametrize("side", ["inner", "outer"])
@pytest.mark.parametrize("shift", [0, 0.9 - 1.2j])
def test_torque_pull_and_linkage_match_a_dipole(side, shift):
    settings = f"dx={np.real(shift)}", f"dy={np.imag(shift)}", "sweep.theta=[0, 50, 200]"
    for point in solved(dipole(side) + READINGS, *settings, nominal=True)["points"]:
        found, angle = {name: each["nominal"] for name, each in point["outputs"].items()}, point["parameters"]["theta"]

        def slope(turn, move, angle=angle):
            ahead, behind = (
                linkage(angle + k * np.degrees(turn), shift * 1e-3 + k * move, side) for k in (1e-6, -1e-6)
            )
            return 500 * (ahead - behind) / 2e-6

        assert found["own"] == near(0.1 * MU0 / np.pi * (np.log(abs(27 + 3j) / 2) + 0.25), 1e-3)
        assert found["link"] - 500 * found["own"] == pytest.approx(linkage(angle, shift * 1e-3, side), abs=3e-7)
        assert found["shaft"] == pytest.approx(slope(1, 0), abs=1e-4)  # of 0.16
        assert [found["fx"], found["fy"]] == pytest.approx([slope(0, 1e-3) * 1e3, slope(0, 1e-3j) * 1e3], abs=0.01)


def test_a_random_angle_and_eccentricity_match_the_dipole():
    random = '[random]\noff = { distribution = "normal", mean = 0.3, std = 0.2 }\nlag = "0 ±9"\n'
    text = dipole(random=random).replace('"theta"', '"theta + lag"').replace('"dx"', '"off"')
    found = solved(text + outputs(link="flux_linkage(loop)"), "amps=0", "sweep.theta=[20, 80]")["points"]
    x, weights = np.polynomial.hermite_e.hermegauss(9)
    for point in found:
        values = np.array(
            [[linkage(point["parameters"]["theta"] + 3 * a, (0.3 + 0.2 * b) * 1e-3) for a in x] for b in x]
        )
        mean = weights @ values @ weights / (2 * np.pi)
        assert point["outputs"]["link"]["mean"] == near(mean, 5e-4)
        assert point["outputs"]["link"]["std"] == near(
            np.sqrt(weights @ (values - mean) ** 2 @ weights / (2 * np.pi)), 2e-3
        )


def machine(random="", turned=False, first="circle = [0, 0, 24]", boundary=""):
    """Six teeth and four magnets. `turned` draws the magnets where they stand, in place of a rotor."""
    angle = "theta + " * turned
    return (
        model(extra='boundary = "zero"\ndepth = 40')
        + "[parameters]\ntheta = 0\namps = 0\n"
        + "".join(
            f"{name} = {value}\n" for name, value in {"mu": 300, "face": 13}.items() if f"\n{name} =" not in random
        )
        + random
        + MATERIALS.replace("300", '"mu"')
        + region("yoke", first, "iron")
        + region("bore", 'circle = [0, 0, "face"]')
        + region("slot", 'sector = ["face", 19, "60 * k + 18", "60 * k + 42"]', "copper", "repeat = { k = 6 }")
        + region("hub", "circle = [0, 0, 7]", "iron")
        + '[[region]]\nname = "pole"\nrepeat = { k = 4 }\nsector = [7, 10, -30, 30]\nmagnetization_angle = "180 * k"\n'
        + f'material = {{ mu_r = 1.05, remanence = "{"br[k]" if "br =" in random else 1.2}" }}\n'
        + f'rotate = ["{angle}90 * k + 45", 0, 0]\n'
        + '[coils.a]\ncurrent = "amps * cos(theta * pi / 90)"\nturns = 60\n'
        + 'go = ["slot[0]", "slot[3]"]\nreturn = ["slot[1]", "slot[4]"]\n'
        + boundary
        + ("" if turned else '[rotor]\nradius = 11.5\nangle = "theta"\n')
    )


STEEL = 'materials.iron={ bh = "steel_bh.csv" }'


@pytest.mark.slow
@pytest.mark.parametrize("steel", [(), (STEEL,)], ids=["linear", "saturating"])
def test_a_loaded_machine_matches_the_same_one_drawn_turned(steel):
    asked = outputs(
        shaft="torque(BODY)",
        link="flux_linkage(a)",
        own="inductance(a)",
        stored="energy()",
        b="b_x(11.5, 0)",
        heat="loss(slot[0])",
    )
    settings = "amps=40", *steel, "mesh.tolerance=0.004"
    turning = solved(machine() + asked.replace("BODY", "rotor"), *settings, "sweep.theta=[0, 23]", nominal=True)
    drawn = nominal(machine(turned=True) + asked.replace("BODY", "hub, pole"), *settings, "theta=23")
    assert {name: each["nominal"] for name, each in turning["points"][1]["outputs"].items()} == near(drawn, 4e-3)


WAVES = outputs(
    shaft="torque(rotor)",
    cogging="harmonic(shaft, theta, 12)",
    teeth="harmonic(shaft, theta, 4)",
    poles="harmonic(shaft, theta, 6)",
)
TURN = "sweep.theta={ from = 0, to = 360, points = 73 }"


def test_a_perfect_machine_shows_no_false_harmonics():
    document = solved(machine() + WAVES, TURN, nominal=True)
    found = {name: each["nominal"] for name, each in document["points"][0]["outputs"].items()}
    assert max(found["teeth"], found["poles"]) < 1e-7 * found["cogging"]
    assert not document["warnings"]


MAGNETS = '[random]\nbr = { distribution = "normal", mean = 1.2, std = 0.05, count = 4 }\n'


@pytest.mark.slow
def test_random_magnets_and_currents_are_expanded_exactly():
    text = machine(MAGNETS + 'drive = "1 ±0.2"\n').replace('"amps *', '"drive * amps *') + READINGS.replace("loop", "a")
    simulator = simulator_of(
        text + 'mean = "average(shaft, theta)"\n', "amps=10", "sweep.theta=[0, 10, 25]", "mesh.tolerance=0.05"
    )
    expanded, u = simulator.expand(2), np.random.default_rng(0).standard_normal((3, 5))
    true = simulator.sample(u)
    assert np.abs(expanded.basis.combine(expanded.coefficients, u) - true).max(axis=1) == pytest.approx(
        0, abs=1e-6 * np.abs(true).max()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steel", "asked", "angles"),
    [
        ((), READINGS, 30),
        ((), outputs(shaft="torque(rotor)", stored="energy()", heat="loss(slot[0])"), 2),
        ((STEEL,), outputs(shaft="torque(rotor)", link="flux_linkage(a)", stored="energy()"), 2),
    ],
    ids=["in the gap", "in the field", "saturating"],
)
def test_gradients_match_differences(steel, asked, angles):
    random = (
        MAGNETS.replace(", count = 4", "")
        + 'face = "13 ±0.1"\noff = "0.2 ±0.1"\nlag = "0 ±3"\nlength = "40 ±1"\ndrive = "1 ±0.2"\n'
    )
    text = machine(random).replace("br[k]", "br").replace('"amps *', '"drive * amps *') + asked.replace("loop", "a")
    settings = 'rotor.angle="theta + lag"', 'rotor.shift=["off", "off / 2"]', 'model.depth="length"', "amps=20", *steel
    simulator = simulator_of(text, *settings, f"sweep.theta={list(range(3, 3 + angles))}", "mesh.tolerance=0.3")
    analysis, draw = simulator._solved_on[simulator._plan].analyses[False], np.random.default_rng(0).standard_normal(6)
    found = analysis.gradients(range(angles), draw)[0][-1]
    ahead, behind = (analysis.sample([angles - 1], draw + step * np.eye(6))[0] for step in (0.02, -0.02))
    slopes = (ahead - behind) / 0.04
    assert found[:, 0] == near(analysis.sample([angles - 1], draw[None])[0, :, 0], 1e-5)
    assert (np.abs(found[:, 1:] - slopes).max(axis=1) < 2e-3 * np.abs(slopes).max(axis=1)).all()


@pytest.mark.slow
def test_a_long_sweep_has_the_statistics_of_a_short_one():
    text = machine(MAGNETS) + outputs(shaft="torque(rotor)", twice="2 * shaft", pull="abs(force_x(rotor))")
    long, short = (
        solved(text, each, "mesh.tolerance=0.01")["points"][1]["outputs"] for each in (TURN, "sweep.theta=[0, 5]")
    )
    for name, own in long.items():
        exact, std = short[name], short[name]["std"]
        assert [own["mean"], own["std"]] == pytest.approx([exact["mean"], std], abs=0.02 * std)
        # For a half-normal law, 16 384 plain draws would give these standard errors of 0.025 and 0.11.
        assert own["skewness"] == pytest.approx(exact["skewness"], abs=0.05)
        assert own["kurtosis"] == pytest.approx(exact["kurtosis"], abs=0.2)
        assert own["quantiles"] == pytest.approx(exact["quantiles"], abs=0.3 * std)  # and one of 0.12 std to q999


@pytest.mark.slow
def test_a_sector_gives_its_share_of_the_whole_machine():
    asked = outputs(shaft="torque(rotor)", link="flux_linkage(a)")
    settings = "amps=20", "sweep.theta=[10, 215]"
    sides = '[[boundary]]\nsegment = [0, 0, 24, 0]\ncondition = "periodic"\npartner = [0, 0, -24, 0]\n'
    half = machine(first="sector = [0, 24, 0, 180]", boundary=sides).replace("k = 6", "k = 3").replace("k = 4", "k = 2")
    half = half.replace(', "slot[3]"', "").replace(', "slot[4]"', "").replace("turns = 60", "turns = 30")
    parts, wholes = (solved(each + asked, *settings, nominal=True)["points"] for each in (half, machine()))
    for part, whole in zip(parts, wholes, strict=True):
        for name, each in whole["outputs"].items():
            assert 2 * part["outputs"][name]["nominal"] == near(each["nominal"], 3e-3)


SPINNING = (
    model(physics="eddy-current", extra='frequency = 50\nboundary = "zero"')
    + "[parameters]\nspeed = 0\n"
    + MATERIALS.replace("magnet = { remanence = 1.2 }", "")
    + region("air", "circle = [0, 0, 40]")
    + region("wire", 'circle = ["25 * cos(k * pi / 4)", "25 * sin(k * pi / 4)", 3]', extra="repeat = { k = 8 }")
    + region("rod", "circle = [0, 0, 10]", "copper")
    + "".join(f'[coils.c{k}]\ncurrent = 1000\nphase = {-45 * k}\ngo = ["wire[{k}]"]\n' for k in range(8))
    + '[rotor]\nradius = 15\nspeed = "speed"\n'
    + outputs(shaft="torque(rotor)", heat="loss(rotor)", on_rod="torque(rod)")
)


@pytest.mark.slow
def test_a_spinning_rod_sees_only_the_slip():
    # The wires' field turns at ω. Its next harmonic, the seventh, has faded to 1e-3 at the rod.
    slip, turning = 2 * np.pi * 15, nominal(SPINNING, f"speed={2 * np.pi * 35}")
    assert turning == near(nominal(SPINNING, "model.frequency=15"), 2e-3)
    assert turning["heat"] == near(turning["shaft"] * slip, 2e-3)
    assert turning["on_rod"] == near(turning["shaft"], 2e-3)


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        (machine(), ["rotor.radius=9"], "the rotor's circle meets `pole"),
        (machine(), ["rotor.radius=40"], "outside the domain"),
        (machine(), ["rotor.shift=[2.9, 0]"], "2.9 off centre, in 3 of free air"),
        (machine('[random]\noff = "0 ±3"\n'), ['rotor.shift=["off", 0]'], "the air gap that `rotor.shift` leaves"),
        (machine(), ["rotor.speed=10"], "`speed` has no meaning in a magnetostatic model"),
        (machine(), ['outputs.x="torque(rotor, yoke)"'], "takes no other region"),
        (machine(), ['outputs.x="force_x(hub, pole, yoke)"'], "in the rotor and in the stator at once"),
        (dipole(), ["region.air.circle=[3, 0, 30]", "rotor.radius=28"], "leaves the domain"),
        (SPINNING, ["speed=5", "region.rod.circle=[1, 0, 10]"], "must look the same at every angle, but has `rod`"),
    ],
)
def test_a_rotor_that_cannot_be_is_refused_by_name(text, settings, words):
    with pytest.raises(InputError, match=words):
        nominal(text if "[outputs]" in text else text + outputs(shaft="torque(rotor)"), *settings)


def test_what_turns_with_the_rotor_is_said_to():
    point = solved(dipole() + outputs(inside="b_x(0, 0)"), "theta=70", "amps=0", nominal=True)["points"][0]
    assert point["outputs"]["inside"]["nominal"] == near(0.6, 1e-3)
    assert "a probe in the rotor turns with it, and so do its axes" in point["assumptions"]


@pytest.mark.slow
def test_a_machine_is_optimised_and_its_tolerances_allocated():
    # The largest linkage over a turn is in proportion to the magnet's remanence and to its area.
    swing = max(linkage(angle, 0) for angle in np.arange(0, 360, 0.1)) / 1.2
    random = '[random]\nbr = { tolerance = "1.2 ±0.12", cost = "1 / tolerance" }\n'
    text = dipole(random=random).replace("remanence = 1.2", 'remanence = "br"').replace("[0, 0, 6]", '[0, 0, "size"]')
    text = text.replace("dy = 0\n", "dy = 0\nsize = 6\n") + outputs(link="harmonic(flux_linkage(loop), theta, 1)")
    settings = "amps=0", "sweep.theta={ from = 0, to = 360, points = 7 }"
    limit = f"specification.link.lower={1.15 * swing}"
    allocation = isfem.allocate(loaded(text, *settings, limit)).document["allocation"]
    assert allocation["tolerances"]["br"] == near(0.05 / 1.33, 0.02)
    design = f'[failure]\nweak = "link < {swing}"\n[design]\nminimize = "size"\ntarget_beta = 3\n'
    design += "bounds = { size = [5, 7] }\n"
    best = isfem.optimize(loaded(text + design, *settings)).document["points"][0]["methods"]["sora"]
    assert best["objective"] == near(6 / np.sqrt(1.08), 2e-3)


@pytest.mark.slow
def test_the_spectrum_shows_the_orders_that_tolerances_add(tmp_path):
    isfem.solve(loaded(machine(MAGNETS) + outputs(shaft="torque(rotor)"), TURN, "mesh.tolerance=0.05"), out=tmp_path)
    (sketch,) = (
        each for name, each in read_sketches(tmp_path / "solve_sketches.zip").items() if name.kind == "_spectrum"
    )
    orders = {call.method: call.arguments[0] for call in sketch.calls[0] if call.method in ("vlines", "errorbar")}
    assert (orders["vlines"][0], orders["errorbar"][0]) == (12, 6)  # of four poles on six teeth; of one magnet


@pytest.mark.slow
def test_a_wide_eccentricity_in_two_directions_matches_the_dipole():
    random = '[random]\noff = { distribution = "normal", mean = 0, std = 0.8, count = 2 }\n'
    text = dipole(random=random).replace('"dx", "dy"', '"off[0]", "off[1]"') + outputs(link="flux_linkage(loop)")
    found = solved(text, "amps=0", "theta=60")["points"][0]["outputs"]["link"]
    x, weights = np.polynomial.hermite_e.hermegauss(7)
    values = np.array([[linkage(60, 8e-4 * (a + 1j * b)) for a in x] for b in x])
    mean = weights @ values @ weights / (2 * np.pi)
    assert found["mean"] == near(mean, 5e-4)
    assert found["std"] == near(np.sqrt(weights @ (values - mean) ** 2 @ weights / (2 * np.pi)), 0.01)
