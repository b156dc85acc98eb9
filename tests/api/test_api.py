"""The public package."""

import numpy as np
import pytest
from helpers import ROOT, near, normals, outputs

import isfem

SQUARE = "[parameters]\na = 1\n[sweep]\na = [1, 2]\n" + normals(1) + outputs(y="a * x1^2") + "[failure]\nf = 'x1 > a'"


def test_a_case_is_changed_without_changing_the_first():
    case = isfem.load(ROOT / "cases/holding_magnet.toml")
    other = case.set({"random.gap.upper": np.float64(0.7), "sweep.amps": np.arange(2), "title": "Mine"}, amps=3)
    assert (other.data["parameters"], other.data["random"]["gap"]["upper"]) == ({"amps": 3}, 0.7)
    assert (case.data["parameters"], other.check(), other.sha256 == case.sha256) == ({"amps": 4}, [], False)
    with pytest.raises(isfem.InputError, match="did you mean `amps`"):
        case.set(amp=1)


def test_results_come_as_arrays_and_tables_and_load_again(tmp_path):
    fresh = isfem.solve(isfem.loads(SQUARE), out=tmp_path, plots=False)
    for result in (fresh, isfem.load_result(tmp_path / "solve.json")):
        assert result.output("y", "std") == near(np.sqrt(2) * result.parameter("a"), 1e-9)
        assert result.failure("f", "beta_form") == near([1, 2], 1e-6)
        assert [row["mean"] for row in result.table("moments")] == near([1, 2], 1e-9)
        assert result.expansion("y", 1)(x1=[3, -1]) == near([18, 2], 1e-9)


def test_a_study_writes_nothing_unasked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = isfem.compare(isfem.loads(SQUARE), ["galerkin", "form"])
    assert result.failure("f", "beta", method="form") == near([1, 2], 1e-6)
    assert list(tmp_path.iterdir()) == []


LAWS = """[random]
a = { distribution = "lognormal", mean = 2, cov = 0.2 }
b = { distribution = "normal", mean = 1, std = 0.5 }
c = { distribution = "gamma", mean = 3, std = 1, upper = 6 }
d = { distribution = "beta", alpha = 2, beta = 3, lower = 1, upper = 2 }
[[correlation]]
between = ["a", "b"]
value = 0.6
"""


def test_a_saved_expansion_takes_the_variables_own_values(tmp_path):
    isfem.solve(isfem.loads(LAWS + outputs(y="log(a) * b + c * d")), out=tmp_path, plots=False)
    y = isfem.load_expansion(tmp_path / "solve_expansions.npz", "y")
    a, b = np.array([[1.0], [3.5]]), np.array([0, 1, 2.5])
    assert y(a=a, b=b, c=6, d=1) == near(np.log(a) * b + 6, 1e-8)
    assert y(a=1, c=2) == near(2 * 1.4, 1e-8)
    assert y.sample(100_000).mean() == near(isfem.load_result(tmp_path / "solve.json").output("y")[0], 3e-3)
    with pytest.raises(isfem.InputError, match="`c` cannot reach 7"):
        y(c=7)


def test_files_of_a_later_format_ask_for_an_upgrade(tmp_path):
    (tmp_path / "solve.json").write_text('{"format": 2}')
    np.savez(tmp_path / "later.npz", format=99, index="{}")
    for load in (
        lambda: isfem.load_result(tmp_path / "solve.json"),
        lambda: isfem.load_expansion(tmp_path / "later.npz", "y"),
    ):
        with pytest.raises(isfem.InputError, match="upgrade isfem"):
            load()


WRONG_CALLS = {
    "`case` of `solve` cannot be 'x.toml'.*isfem.load": lambda case, result: isfem.solve("x.toml"),
    "missing a required argument: 'case'": lambda case, result: isfem.solve(),
    "too many positional": lambda case, result: isfem.solve(case, True),
    "no argument `job`; did you mean `jobs`": lambda case, result: isfem.solve(case, job=2),
    "`seed`.*whole number": lambda case, result: isfem.solve(case, seed="1"),
    "`jobs`.*whole number": lambda case, result: isfem.solve(case, jobs=float("inf")),
    "`nominal`.*True or False": lambda case, result: isfem.solve(case, nominal="no"),
    "`out`.*a path": lambda case, result: isfem.solve(case, out=3),
    "`progress`.*a function": lambda case, result: isfem.solve(case, progress=True),
    "`method`.*a name": lambda case, result: isfem.reliability(case, ["form"]),
    "`samples`.*whole number": lambda case, result: isfem.motion(case, samples=10.5),
    "`methods`.*a list": lambda case, result: isfem.compare(case, [1]),
    "no case": lambda case, result: isfem.compare([]),
    "`settings`.*a list": lambda case, result: isfem.load("x.toml", "a=2"),
    "`text`.*a string": lambda case, result: isfem.loads(b""),
    "`path`": lambda case, result: isfem.load_result(None),
    "`case` of `report`": lambda case, result: isfem.report(case),
    "`keys`.*a dict": lambda case, result: case.set("a=2"),
    "`a` cannot be set to 1j": lambda case, result: case.set(a=1j),
    "not made directly": lambda case, result: isfem.Case("x.toml"),
    "`name`.*a string": lambda case, result: result.output(["y"]),
    "`point`": lambda case, result: result.expansion("y", "0"),
    "`x1` cannot be 'one'": lambda case, result: result.expansion("y")(x1="one"),
    "do not broadcast": lambda case, result: result.expansion("y")(x1=[1, 2], x2=[1, 2, 3]),
    "-1 draws": lambda case, result: result.expansion("y").sample(-1),
}


@pytest.fixture(scope="module")
def square():
    case = isfem.loads(normals(2) + "[parameters]\na = 1\n" + outputs(y="a * x1^2 + x2"))
    return case, isfem.solve(case)


@pytest.mark.parametrize("message", WRONG_CALLS)
def test_a_wrong_argument_is_named(square, message):
    with pytest.raises(isfem.InputError, match=message):
        WRONG_CALLS[message](*square)


def test_numbers_of_numpy_are_taken_as_pythons(square, tmp_path):
    result = isfem.solve(square[0], nominal=np.True_, seed=np.int64(3), jobs=1.0, out=tmp_path, plots=False)
    assert (result.document["seed"], result.document["options"]["nominal"]) == (3, True)
    assert square[1].expansion("y", np.int64(0)).sample(1e2).shape == (100,)
