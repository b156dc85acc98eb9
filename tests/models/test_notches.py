"""Cases with [[notch]] tables: against TEAM 15, NGSolve and grooves, in each study, and what they refuse."""

import numpy as np
import pytest
from scipy.special import ndtr

import isfem
from isfem_cli.errors import InputError
from tests.helpers import assessed, loaded, model, near, nominal, outputs, region, shipped, simulator_of, solved

TEAM = shipped("team15").partition("[outputs]")[0]
FIXED = [f"random.{name}.std=0" for name in ("slot_length", "slot_depth", "lift_off")] + ["random.sigma.cov=0"]
CHANGE = outputs(dz="impedance_change(probe)")


def notch(face="outer", direction="axial", length=6, depth='"deep"', width=0.3, extra=""):
    sizes = f"length = {length}\ndepth = {depth}\nwidth = {width}\n"
    return f'[[notch]]\nin = "tube"\nface = "{face}"\ndirection = "{direction}"\n{sizes}{extra}\n'


def tube(flaws, radii=(7.5, 9), frequency=150e3, boundary="open", end=60, box=80):
    return (
        model("axisymmetric", "eddy-current", f'frequency = {frequency}\nboundary = "{boundary}"')
        + '[parameters]\nz = 0\ndeep = 0.75\nsigma = 0.76e6\n[materials]\nmetal = { conductivity = "sigma" }\n'
        + region("box", f"rectangle = [0, {-box}, {box}, {box}]")
        + region("tube", f"rectangle = [9.84, {-end}, 11.11, {end}]", "metal")
        + flaws
        + region("turns", f'rectangle = [{radii[0]}, "z - 1", {radii[1]}, "z + 1"]')
        + '[coils]\nprobe = { turns = 70, current = 0.01, go = ["turns"] }\n'
    )


def groove(low, high, centre=0):
    shape = f"rectangle = [{low}, {centre - 1}, {high}, {centre + 1}]"
    return region(f"groove{centre}", shape, extra='sound_material = "metal"')


def all_round(face="outer", depth='"deep"', extra=""):
    return notch(face, "circumferential", f'"2 * pi * {11.11 if face == "outer" else 9.84}"', depth, 2, extra)


def change(text, *settings):
    found = nominal(text + CHANGE, *settings)
    return complex(found["dz_re"], found["dz_im"])


def test_team_15_agrees_with_edge_elements_in_its_values_and_its_scatter():
    """The references are of NGSolve, with elements of degree 3 and 81 Gauss nodes."""
    document = solved(shipped("team15"), "sweep.x=[0, 9, 14]")
    inductance = [point["outputs"]["inductance_change"] for point in document["points"]]
    resistance = [point["outputs"]["resistance_change"]["nominal"] for point in document["points"]]
    assert [each["nominal"] for each in inductance] == near([439.4, 2347.9, 1392.2], 0.002)
    assert [each["std"] for each in inductance] == near([85.7, 190.4, 143.6], 0.005)
    assert resistance == pytest.approx([0.218, -1.96, -0.168], abs=0.012)
    assert 0.3 * abs(inductance[1]["nominal"] - 2347.9) < inductance[1]["mesh_error"] < 0.002 * 2347.9
    assert not document["warnings"]


# The values of this file's next two tests are those of benchmarks/notch_ngsolve.py, with the arguments beside them.
@pytest.mark.slow
def test_an_ellipse_on_and_off_the_scans_line_agrees_with_ngsolve():
    text = TEAM.replace('offset = ["x", 0]', 'offset = ["x", "7 * (x == 6)"]\nshape = "elliptical"') + CHANGE
    points = solved(text, "sweep.x=[0, 9, 6]", nominal=True)["points"]
    found = [complex(each["outputs"]["dz_re"]["nominal"], each["outputs"]["dz_im"]["nominal"]) for each in points]
    assert found == near([-0.05489 + 1.94792j, -2.15287 + 11.58892j, -1.07739 + 5.49694j], 0.002)  # ellipse 4 0.2


@pytest.mark.parametrize(
    ("flaw", "z", "reference"),
    [
        (notch(), 0, 0.108996 + 0.102369j),  # axial 3 0.05
        (notch(), 3, 0.066331 + 0.041989j),
        (notch("inner", "circumferential", 8, width=0.5), 0, 0.008857 + 0.151781j),  # circumferential 4 0.15
        (notch("inner", "circumferential", 8, width=0.5, extra="centre = 1"), 3, 0.031837 + 0.059612j),
    ],
)
def test_a_notch_in_a_tube_agrees_with_ngsolve(flaw, z, reference):
    assert change(tube(flaw), f"z={z}") == near(reference, 0.003)


@pytest.mark.parametrize(
    ("face", "radii", "frequency"), [("outer", (7.5, 9), 1e4), ("inner", (7.5, 9), 1e6), ("outer", (12, 14), 4e5)]
)
def test_a_notch_all_round_a_tube_is_a_groove(face, radii, frequency):
    drawn = groove(10.36, 11.11) if face == "outer" else groove(9.84, 10.59)
    reference = change(tube(drawn, radii, frequency), "z=1.5", "mesh.tolerance=2e-4")
    assert change(tube(all_round(face), radii, frequency), "z=1.5") == near(reference, 0.002)


def test_one_through_the_wall_is_a_gap_between_two_tubes():
    reference = change(tube(groove(9.84, 11.11)), "z=1.5", "mesh.tolerance=2e-4")
    assert change(tube(all_round(depth=1.27)), "z=1.5") == near(reference, 0.002)


def test_a_slot_through_a_plate_is_the_same_from_either_face():
    thin = "region.plate.rectangle=[0, -5, 130, 0]", "x=9", FIXED[1]
    assert change(TEAM.replace('"top"', '"bottom"'), *thin) == near(change(TEAM, *thin), 0.002)


@pytest.mark.slow
def test_it_scatters_as_the_groove_does_and_counts_in_the_coils_other_functions():
    laws = '[random]\nd = { distribution = "normal", mean = 0.6, std = 0.05 }\n'
    laws += 's = { distribution = "lognormal", mean = 0.76e6, cov = 0.1 }\n'
    asked = outputs(
        r="real(impedance(probe))",
        x="imag(impedance(probe) - sound(impedance(probe)))",
        linkage="abs(flux_linkage(probe) - sound(flux_linkage(probe)))",
        volts="real(emf(probe) - sound(emf(probe)))",
    )
    cases = (tube(flaw) + laws + asked for flaw in (all_round(), groove('"11.11 - deep"', 11.11)))
    ours, drawn = (solved(text, "deep=d", "sigma=s", "coils.probe.phase=30")["points"][0]["outputs"] for text in cases)
    for name, output in drawn.items():
        assert [ours[name]["mean"], ours[name]["std"]] == near([output["mean"], output["std"]], 0.005)


@pytest.mark.slow
def test_the_error_holds_what_a_near_wall_changes_and_near_ends_change_little():
    low = {"frequency": 1e4}
    walled = solved(tube(all_round(), boundary="zero", box=58, end=50, **low) + CHANGE, nominal=True)["points"][0]
    drawn = change(tube(groove(10.36, 11.11), boundary="zero", box=58, end=50, **low), "mesh.tolerance=1e-4")
    output = walled["outputs"]["dz_re"]
    assert 0.2 * output["mesh_error"] < abs(output["nominal"] - drawn.real) < output["mesh_error"]
    short = change(tube(groove(10.36, 11.11), end=35, **low), "mesh.tolerance=1e-4")
    assert change(tube(all_round(), end=35, **low)) == near(short, 0.002)


@pytest.mark.slow
def test_distant_flaws_add_up_and_one_of_no_depth_is_the_sound_part():
    alone, far = change(tube(notch(), end=150, box=160)), notch(extra="centre = 70")
    assert change(tube(notch() + far + notch(depth=0, extra="centre = 1"), end=150, box=160), "z=70") == near(
        alone, 1e-4
    )
    both = change(tube(notch() + groove(10.36, 11.11, 70), end=150, box=160), "z=70")
    assert both == near(change(tube(all_round())), 0.003)
    assert change(tube(notch()), "deep=0") == 0


@pytest.mark.slow
def test_a_plate_is_the_same_upside_down_and_a_far_notch_shows_less():
    thin = "region.plate.rectangle=[0, -6, 130, 0]", "x=9", FIXED[1]
    below = 'region.turns.rectangle=[6.15, "-6 - lift_off", 12.4, "-12.15 - lift_off"]'
    bottom = TEAM.replace('"top"', '"bottom"')
    assert change(bottom, *thin, below) == near(own := change(TEAM, *thin), 1e-6)
    assert change(TEAM, *thin, below) == near(far := change(bottom, *thin), 1e-6)
    assert abs(far) < 0.7 * abs(own)


def test_functions_over_a_parameter_follow_the_notch_between_the_swept_values():
    asked = outputs(
        top="peak(abs(impedance_change(probe)), x)",
        slope="at(derivative(imag(impedance_change(probe)), x), x, 5)",
        deeper="at(derivative(imag(impedance_change(probe)), slot_depth), x, 5)",
    )
    found = nominal(TEAM + asked + "[sweep]\nx = { from = 0, to = 20, points = 3 }\n")
    fine = solved(TEAM + CHANGE, "sweep.x=[4.9, 5.1, 8.8, 8.9, 9, 9.1, 9.2]", nominal=True)["points"]
    values = np.array([complex(x["outputs"]["dz_re"]["nominal"], x["outputs"]["dz_im"]["nominal"]) for x in fine])
    assert found["top"] == near(np.abs(values).max(), 0.001)
    assert found["slope"] == near((values[1] - values[0]).imag / 0.2, 0.002)
    low, high = (change(TEAM, "x=5", f"random.slot_depth.mean={each}") for each in (4.8, 5.2))
    assert found["deeper"] == near((high - low).imag / 0.4, 0.01)


def with_a_threshold():
    """The signal rises with the depth, so it is missed exactly where that is 1.5 std below its mean."""
    threshold = change(TEAM, "x=9", "random.slot_depth.mean=4.25", "mesh.refine=2").imag
    return TEAM + f'[failure]\nmissed = "imag(impedance_change(probe)) < {threshold}"\n'


def test_the_bounds_on_pf_hold_it_and_the_true_model_agrees():
    text, settings = with_a_threshold(), ("x=9", FIXED[0], *FIXED[2:])
    assert assessed(text, "form", *settings, model="direct")["beta"] == pytest.approx(1.5, abs=0.02)
    found = assessed(text, "auto", *settings)
    assert found["pf"] == near(ndtr(-1.5), 0.04)
    assert found["pf_bounds"][0] < ndtr(-1.5) < found["pf_bounds"][1] < 1.15 * ndtr(-1.5)


@pytest.mark.slow
def test_the_size_that_is_found_half_the_time_is_the_one_at_the_threshold():
    text = with_a_threshold() + '[detection]\nsize = "size"\nmissed = "missed"\n[sweep]\nsize = [3.5, 4.5, 5.5]\n'
    text = text.replace("[parameters]", "[parameters]\nsize = 5")
    settings = "random.slot_depth.mean=size", "x=9", FIXED[0], *FIXED[2:]
    detection = solved(text, *settings)["detection"]
    assert [detection["a50"], detection["a90"]] == near([4.25, 4.25 + 1.2816 * 0.5], 0.01)


@pytest.mark.slow
def test_a_depth_is_inferred_from_a_computed_signal():
    text = shipped("team15") + "[measured]\ninductance_change = { values = [439.4, 1597.4, 2347.9], std = 15 }\n"
    case = loaded(text, "sweep.x=[0, 5, 9]", "random.slot_depth.mean=4.5", FIXED[0], *FIXED[2:])
    depth = isfem.infer(case).document["posterior"]["slot_depth"]
    assert depth["mean"] == pytest.approx(5, abs=0.02)
    assert depth["std"] < 0.06


@pytest.mark.slow
def test_refining_and_verifying_reach_the_notch():
    text = tube(notch()) + outputs(r="real(impedance_change(probe))")
    output = solved(text, nominal=True, verify=True)["points"][0]["outputs"]["r"]
    step = nominal(text, "mesh.refine=2")["r"] - output["nominal"]
    assert step and output["verified_error"] == near(abs(step) * 4 / 3, 1e-6)


def test_a_depth_whose_law_nears_the_back_wall_is_cut_off_there():
    law = '[random]\nd = { distribution = "normal", mean = 0.75, std = 0.11 }\n'
    simulator = simulator_of(tube(notch()) + law + CHANGE, "deep=d")
    assert simulator.cut_off == near(ndtr(-0.9 * 0.52 / 0.11), 0.05)
    assert np.isfinite(simulator.sample(np.array([[-9.0], [9.0]]))).all()


@pytest.mark.slow
def test_the_error_holds_what_the_rim_of_a_small_plate_does_to_a_groove():
    def with_rim(text, radius):
        settings = f"region.plate.rectangle=[0, -12.22, {radius}, 0]", "model.frequency=20", *FIXED
        return solved(text + CHANGE, *settings, nominal=True)["points"][0]["outputs"]["dz_re"]

    ring = region("groove", "rectangle = [12, -5, 12.5, 0]", extra='sound_material = "aluminium"')
    grooved = TEAM[: TEAM.index("[[notch]]")] + ring + TEAM[TEAM.index("[coils]") :]
    share, notched = abs(with_rim(grooved, 60)["nominal"] / with_rim(grooved, 155)["nominal"] - 1), with_rim(TEAM, 60)
    assert share < notched["mesh_error"] / abs(notched["nominal"]) < 4 * share


PLAIN = tube(notch()) + CHANGE
SUPPORT = region("support", "rectangle = [11.5, 20, 30, 40]", "metal")
LAW = '[random]\nd = { distribution = "normal", mean = 0.75, std = 0.1 }\n'
REFUSED = [
    (PLAIN, ["materials.metal.mu_r=50"], "without magnetic parts"),
    (PLAIN, ["materials.metal.conductivity={fibre=1e6, transverse=1e3, normal=1e3}"], "plies or sheets"),
    (PLAIN + LAW, ["sigma=d*1e6", "random.d.correlation_length=5"], "uniform wall"),
    (PLAIN, ["coils.probe.wire={diameter=0.1}"], "no `wire`"),
    (PLAIN.replace("current = 0.01", "voltage = 1, resistance = 1"), [], "no `voltage`"),
    (PLAIN, ["region.turns.rotate=[5, 8, 0]"], "rectangular section"),
    (PLAIN, ["region.turns.rectangle=[7.5, -1, 10, 1]"], "reaches into"),
    (PLAIN, ["model.symmetry=planar"], "round coils"),
    (tube(notch()).replace("eddy-current", "magnetostatic").replace("frequency = 150000.0", ""), [], "time-harmonic"),
    (PLAIN, ["outputs.heat=loss(tube)"], "does to `loss`"),
    (PLAIN, ["deep=1.3"], "reaches the back"),
    (PLAIN, ["deep=-1"], "negative"),
    (PLAIN + LAW, ["deep=d", "random.d.std=0.15"], "the wall under the notch"),
    (PLAIN + LAW, ["deep=abs(d-0.75)"], "in some draws"),
    (PLAIN + LAW, ["outputs.there=at(abs(dz), z, d)"], "from draw to draw"),
    (PLAIN + '[unknowns]\nt = { equals = "abs(dz)" }\n', ["deep=0.5+t"], "the unknown `t`"),
    (tube(notch(width=0)) + CHANGE, [], "no width"),
    (tube(notch(direction="circumferential", length=70)) + CHANGE, [], "way round"),
    (tube(notch(extra="offset = [1, 0]")) + CHANGE, [], "`offset` has no meaning"),
    (tube(notch() + notch(extra="centre = 20")) + CHANGE, [], "act on each other"),
    (tube(notch() + SUPPORT) + CHANGE, [], "`support` is 17 mm away"),
    (tube(notch() + groove(10.36, 11.11, 20)) + CHANGE, [], "`groove20` is"),
    (tube(notch(), end=20) + CHANGE, [], "ends 19 mm from a coil"),
    (tube(notch(extra="centre = 50")) + CHANGE, [], "ends 7 mm from the notch"),
    (tube(notch(), boundary="zero", box=45, end=45) + CHANGE, [], "the outline of `box`"),
    (PLAIN, ["region.tube.rectangle=[0, -60, 11.11, 60]", "region.turns.rectangle=[12, -1, 13, 1]"], "with a bore"),
    (TEAM + CHANGE, ["x=100"], "ends 23.7 mm from the notch"),
    (TEAM + region("core", "rectangle = [0, 2, 5, 9]", "aluminium") + CHANGE, ["x=70"], "`core` is 1.15 mm away"),
]


@pytest.mark.parametrize(("text", "settings", "cause"), REFUSED, ids=[each[2] for each in REFUSED])
def test_what_is_not_modelled_is_refused_by_name(text, settings, cause):
    with pytest.raises(InputError, match=cause):
        loaded(text, *settings).check()


def test_the_sound_part_keeps_every_field_function():
    heat = nominal(PLAIN, "outputs.heat=sound(loss(tube))")["heat"]
    assert heat == near(nominal(tube("") + outputs(heat="loss(tube)"))["heat"], 0.002)


def test_a_pickup_of_two_opposed_halves_sees_what_it_sees_of_a_groove():
    halves = region("up", "rectangle = [6, 2, 7, 3]") + region("down", "rectangle = [6, -3, 7, -1.5]")
    pickup = 'pickup = { turns = 50, current = 0, go = ["up"], return = ["down"] }\n'
    asked = pickup + outputs(v="emf(pickup) - sound(emf(pickup))")
    ours, drawn = (nominal(tube(x + halves) + asked) for x in (all_round(extra="centre = 2"), groove(10.36, 11.11, 2)))
    assert complex(*ours.values()) == near(complex(*drawn.values()), 0.003)


@pytest.mark.slow
def test_a_design_may_choose_where_the_probe_stands():
    asked = outputs(s="imag(impedance_change(probe))") + '[design]\nmaximize = "s"\nbounds = { x = [6, 12] }\n'
    design = isfem.optimize(loaded(TEAM + asked, *FIXED)).document["points"][0]["methods"]
    assert next(iter(design.values()))["design"]["x"] == pytest.approx(
        9.1, abs=0.1
    )  # NGSolve's values at 8.5, 9 and 9.5 peak at 9.11
