"""Bad input exits 2, and names the file, the key and the fix."""

import pytest
from helpers import normals, shipped

PLATE = '[-50, "-gap - 10", 50, "-gap"]'
FAULTS = [
    ("turns = 300", "turn = 300", "key `coils.winding.turn`", "did you mean `turns`?"),
    ("force_y(plate)", "force_y(plat)", "key `outputs.lift`", "did you mean `plate`?"),
    ("lift < weight", "lift < wieght", "key `failure.drop`", "did you mean `weight`?"),
    ("lift < weight", "lift - weight", "key `failure.drop`", "must be an inequality"),
    ('"lognormal"', '"log-normal"', "key `random.mass.distribution`", "did you mean `lognormal`?"),
    ('length_unit = "mm"', "", "key `model.length_unit`", "is missing"),
    ("depth = 50", "depth = 50,5", "line", "decimal comma"),
    ("depth = 50", 'depth = "50 mm"', "key `model.depth`", "numbers carry no unit"),
    ("0.2 + 1.15 * set_gap", "2 * current", "cycle", "[unknowns]"),
    ("mass * 9.81", "open('x', 'w')", "key `parameters.weight`", "unexpected"),
    ("mass * 9.81", "mass / 0", "key `parameters.weight`", "not finite"),
    ("std = 150", "std = 900", "key `random.mu_plate`", "lognormal"),
    ("std = 0.05", "std = 0.6", "key `random.gap`", "at set_gap = 1"),
    ("std = 0.05", "std = 0.05, cov = 0.1", "key `random.gap`", "exactly once"),
    ("mu_r = 2000", "mu_r = -1", "key `materials.core_steel.mu_r`", "must be positive"),
    ("order = 3", "order = 500", "key `chaos.order`", "from 1 to 30"),
    ("[chaos]", "[mesh]\nrefine = 1e4\n[chaos]", "key `mesh.refine`", "lower `mesh.refine`"),
    (PLATE, "[-50, -10, 50, 0]", "key `outputs.lift`", "touches the iron of `core`"),
    (PLATE, "[-50, -10, 500, -2]", "key `region.plate`", "partly outside"),
    (f"rectangle = {PLATE}", "circle = [0, -20, -5]", "key `region.plate.circle`", "negative"),
    (f"rectangle = {PLATE}", "polygon = [[0, -9], [9, -2], [9, -9], [0, -2]]", "key `region.plate.polygon`", "crosses"),
    ("[-25, 62, 25, 78]", "[-26, 21, 26, 39]", "key `region.inner_side`", "wholly covered"),
    ('"planar"', '"axisymmetric"', "key `model.depth`", "no depth"),
]


@pytest.mark.parametrize(("old", "new", "place", "cause"), FAULTS)
def test_fault_is_named(isfem, tmp_path, old, new, place, cause):
    result = isfem("solve", shipped("maglev", (old, new)))
    assert (result.exit_code, result.stdout) == (2, "")
    for part in ("case.toml", place, cause, "help: "):
        assert part in result.stderr
    assert not (tmp_path / "results").exists()


def test_the_whole_message(isfem):
    assert isfem("check", shipped("maglev", ("turns = 300", "turn = 300"))).stderr == (
        "error: unknown key `turn`\n  in: case.toml, key `coils.winding.turn`\nhelp: did you mean `turns`?\n"
    )


def correlated(*pairs):
    return "".join(f"[[correlation]]\nbetween = ['{a}', '{b}']\nvalue = {value}\n" for a, b, value in pairs)


def test_an_unreachable_correlation_gets_its_range(isfem):
    laws = "".join(f"{name} = {{ distribution = 'lognormal', mean = 1, std = 1 }}\n" for name in "ab")
    result = isfem("check", f"[outputs]\ny = 'a'\n[random]\n{laws}" + correlated(("a", "b", -0.6)))
    assert (result.exit_code, "-0.5 to 1" in result.stderr) == (2, True)


def test_contradicting_correlations_get_a_range(isfem):
    pairs = correlated(("x1", "x2", 0.9), ("x1", "x3", 0.9), ("x2", "x3", -0.5))
    result = isfem("check", "[outputs]\ny = 'x1'\n" + normals(3) + pairs)
    assert (result.exit_code, "0.62 to 1" in result.stderr) == (2, True)


def test_a_case_from_a_later_format_asks_for_an_upgrade(isfem):
    assert "upgrade isfem" in isfem("check", "format = 2\n[outputs]\ny = 1").stderr


def test_a_femm_model_is_sent_to_import(isfem):
    assert "`isfem import`" in isfem("solve", "[Format] = 4.0\n").stderr


def test_a_peak_without_its_sweep_has_no_value(isfem):
    assert "`x` is not swept" in isfem("check", "[parameters]\nx = 1\n[outputs]\ny = 'peak(x, x)'").stderr
