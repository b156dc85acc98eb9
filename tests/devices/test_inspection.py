"""Flaws, scans and `sound`."""

import json

import numpy as np
import pytest
from helpers import first_point, model, near, nominal, outputs, region, shipped, simulator_of, solved, sweep_of

from isfem_cli.errors import InputError
from isfem_cli.geometry import mesher
from isfem_cli.linalg import solvers

TUBE = shipped("tube_rectangular", ("{ from = -10, to = 10, points = 41 }", "[-2.5, 0, 5]"))


def count_calls(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args, **options: calls.append(1) or real(*args, **options))
    return calls


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "method"), [(["chaos.order=4"], "galerkin"), ([], "sparse-fit")])
def test_a_scan_uses_one_mesh_and_matches_ngsolve(monkeypatch, settings, method):
    """For so few positions the fit is the cheaper way, and they share each of its solves."""
    factorisations, meshings = (
        count_calls(monkeypatch, solvers, "splu"),
        count_calls(monkeypatch, mesher, "gmsh_session"),
    )
    before, null, at_edge = solved(TUBE, *settings)["points"]
    assert at_edge["chaos"]["method"] == method
    solves = 2 + (at_edge["chaos"]["solves"] or 0)  # those at the means are at two orders
    assert (len(factorisations), len(meshings)) == (2 * solves, 1)  # flawed and sound
    found = at_edge["outputs"]
    assert [found["z_a_im"]["nominal"], found["z_a_im"]["std"]] == near([111.48, 1.57638], 2e-3)
    assert [found["amplitude"]["mean"], found["amplitude"]["std"]] == near([5.24584, 0.796077], 2e-3)
    assert at_edge["failures"]["missed"]["beta_form"] == pytest.approx(2.3771, abs=0.01)
    assert before["outputs"]["amplitude"]["nominal"] == near(3.07213, 2e-3)
    assert null["outputs"]["amplitude"]["nominal"] < 1e-3


def test_a_differential_probe_has_its_null_without_a_sound_part():
    points = solved(TUBE, "outputs.raw=abs(impedance(a) - impedance(b))", nominal=True)["points"]
    assert points[1]["outputs"]["raw"]["nominal"] < 0.01


PLANAR_SCAN = (
    model("planar", "eddy-current", "frequency = 2e3\ndepth = 20")
    + "[parameters]\nx = 0\n[materials]\nsteel = { conductivity = 2e6, mu_r = 'mu' }\n[random]\n"
    + "mu = { distribution = 'lognormal', mean = 10, cov = 0.1 }\n"
    + "amps = { distribution = 'normal', mean = 1, std = 0.1 }\n"
    + "depth = { distribution = 'normal', mean = 1, std = 0.05 }\n"
    + region("box", "rectangle = [-60, -60, 60, 60]")
    + region("plate", "rectangle = [-15, -3, 15, 0]", "steel")
    + region("notch", "polygon = [[-1, 0], [0, '-depth'], [1, 0]]", extra="sound_material = 'steel'")
    + region("out", "circle = ['x - 2', 2, 1]")
    + region("back", "rectangle = ['x + 1', 1, 'x + 3', 3]")
    + "[coils]\nprobe = { turns = 50, current = 'amps', go = 'out', return = 'back' }\n"
    + outputs(signal="abs(impedance_change(probe))", z="abs(impedance(probe))", heat="loss(plate)", b="abs(b_x(0, -2))")
    + "[sweep]\nx = [-2, 0.7, 2]\n[chaos]\norder = 2\n"
)


@pytest.mark.slow
def test_a_scan_agrees_with_a_mesh_for_each_position():
    scanned, alone = solved(PLANAR_SCAN)["points"][2], first_point(PLANAR_SCAN, "x=2")
    assert scanned["mesh"] != alone["mesh"]
    for name, output in alone["outputs"].items():
        for key in ("nominal", "mean", "std"):
            assert scanned["outputs"][name][key] == near(output[key], 5e-3)


@pytest.mark.slow
def test_a_probe_with_a_ferrite_core_takes_the_slower_road():
    text = PLANAR_SCAN.replace("[materials]\n", "[materials]\nferrite = { mu_r = 500 }\n")
    text += region("core", "rectangle = ['x - 0.5', 1, 'x + 0.5', 4]", "ferrite")
    cored = solved(text, nominal=True)["points"][2]["outputs"]["z"]["nominal"]
    assert cored == near(nominal(text, "x=2")["z"], 1e-12)
    assert cored > 1.2 * nominal(PLANAR_SCAN, "x=2")["z"]


@pytest.mark.slow
def test_a_coil_that_runs_into_the_part_is_not_scanned_through_it():
    text = PLANAR_SCAN + region("bump", "rectangle = [3.5, 0, 6, 1.5]", "steel")
    assert solved(text, nominal=True)["points"][2]["outputs"]["z"]["nominal"] == near(nominal(text, "x=2")["z"], 1e-12)


@pytest.mark.slow
def test_sound_is_the_part_without_its_flaw():
    asked = "outputs.whole=sound(loss(tube, flaw))", "outputs.z_a=sound(impedance(a))"
    found = nominal(TUBE, "z=4", *asked)
    filled = nominal(TUBE, "z=4", "region.flaw.material=inconel", "outputs.whole=loss(tube, flaw)")
    assert [found["whole"], found["z_a_re"]] == near([filled["whole"], filled["z_a_re"]], 1e-9)


def test_a_flaw_of_zero_size_is_the_sound_part():
    point = first_point(TUBE, "z=4", "random.flaw_depth.mean=0", "random.flaw_depth.cov=0.1", "outputs.v=volume(flaw)")
    assert [point["outputs"][name]["mean"] for name in ("amplitude", "v")] == [0, 0]
    assert point["failures"]["missed"]["pf"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("filling", ["air", "rust"])
def test_the_sound_part_has_what_lies_under_a_flaw_that_juts_out(filling):
    text = PLANAR_SCAN.replace("[materials]\n", "[materials]\nrust = { mu_r = 3 }\n")
    notch = "polygon = [[-1, 0], [0, '-depth'], [1, 0]]"
    settings = "x=0", f"region.notch.material={filling}", "outputs.sound=sound(abs(impedance(probe)))"
    found = nominal(text.replace(notch, "circle = [0, 0, 0.5]"), *settings, "outputs.v=volume(notch)")
    flawless = nominal(text, "x=0", "region.notch.material=steel")
    assert found["sound"] == near(flawless["z"], 1e-4)
    assert found["v"] == near(np.pi * 0.5**2 * 20e-9 / (2 if filling == "air" else 1), 1e-4)


@pytest.mark.slow
def test_a_flaw_that_has_left_its_part_gives_no_signal_but_one_in_a_notch_does():
    text = PLANAR_SCAN.replace("polygon = [[-1, 0], [0, '-depth'], [1, 0]]", "rectangle = [-1, '-cut', 1, 0.5]")
    text = text.replace("x = 0\n", "x = 0\ncut = 1\n").replace("x = [-2, 0.7, 2]", "cut = [0, 1]")
    outside, inside = (each["outputs"]["signal"]["nominal"] for each in solved(text, nominal=True)["points"])
    assert outside < 1e-9 * inside
    notched = "[[-15, -3], [15, -3], [15, 0], [1, 0], [1, -1], [-1, -1], [-1, 0], [-15, 0]]"
    text = text.replace("rectangle = [-15, -3, 15, 0]", f"polygon = {notched}")
    assert nominal(text, "cut=1", "region.notch.rectangle=[-1, -1, 1, 0]")["signal"] == near(inside, 1e-3)


@pytest.mark.parametrize("depth", ["max(wear - 3, 0)", "max(-wear - 3, 0)", "max(min(wear, pit) - 1, 0)"])
def test_a_flaw_that_only_some_draws_have_is_refused(depth):
    laws = "".join(f"{name} = {{ distribution = 'normal', mean = 0, std = 1 }}\n" for name in ("wear", "pit"))
    text = PLANAR_SCAN.replace("[random]\n", "[random]\n" + laws).replace("'-depth'", f"'-{depth}'")
    with pytest.raises(InputError, match="the flaw `notch` has no size"):
        solved(text, "x=0")


@pytest.mark.slow
def test_a_weak_signal_keeps_its_scatter():
    """It is a millionth of the impedance."""
    settings = ["z=5", "ply_angle=30", "mesh.refine=0.4", "chaos.order=3"]
    field, u = simulator_of(shipped("composite_tube"), *settings), np.random.default_rng(2).standard_normal((8, 2))
    basis, coefficients = (found := field.expand(3)).basis, found.coefficients
    changes = [rows.start for (call, _), rows in field.rows.blocks.items() if call.function == "impedance_change"]
    expanded, true = (np.diff(each[changes], axis=0) for each in (basis.combine(coefficients, u), field.sample(u)))
    assert np.abs(expanded - true).max() < 0.03 * true.std()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "settings"), [("tube_rectangular", ["--set=z=5"]), ("pancake_groove", [])])
def test_galerkin_agrees_with_monte_carlo(isfem, name, settings):
    options = "--methods=galerkin,monte-carlo", "--samples=100", "--set=mesh.refine=0.4", "--json"
    document = json.loads(isfem("compare", shipped(name), *options, *settings).stdout)
    assert document["points"][0]["methods"]["monte-carlo"]["agrees"]
    assert "compare_impedance_plane.png" in document["files"]


@pytest.mark.slow
def test_peak_follows_each_draw_along_the_scan():
    text = PLANAR_SCAN + "[failure]\nmissed = 'peak(signal, x) < 0.004'\n"
    sweep = sweep_of(text, "outputs.top=peak(signal * (x + 5), x)")
    u, formulas = np.random.default_rng(1).standard_normal((2, 3)), sweep.point(0).case.file.outputs
    scopes = [scope for _, scope in sweep.visit(range(3), lambda simulator, _: simulator.exact.scope(u))]
    each = [scope(formulas["signal"]) * (x + 5) for scope, x in zip(scopes, (-2, 0.7, 2), strict=True)]
    assert scopes[1](formulas["top"]) == near(np.max(each, axis=0), 1e-12)
