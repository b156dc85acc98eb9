"""Student's law and laws from data, through whole studies."""

import numpy as np
import pytest
from helpers import first_point, loaded, model, near, outputs, region, solved
from scipy import stats

import isfem
from isfem_cli.errors import InputError

WALLS = [1.27, 1.31, 1.24, 1.29, 1.22, 1.33, 1.28, 1.26, 1.30, 1.25, 1.27, 1.32]
MEAN, SPREAD, COUNT = np.mean(WALLS), np.std(WALLS, ddof=1), len(WALLS)
PREDICTIVE = stats.t(COUNT - 1, MEAN, SPREAD * np.sqrt(1 + 1 / COUNT))


def case_of(law, y="x", failure="y < 1.18"):
    return f"[random]\nx = {{ {law} }}\n" + outputs(y=y) + f"[failure]\nf = '{failure}'\n"


def holds(failure, pf):
    return failure["pf_bounds"][0] <= pf * (1 + 1e-6) and pf * (1 - 1e-6) <= failure["pf_bounds"][1] < 1.2 * pf


def test_a_normal_law_from_data_is_students():
    point = first_point(case_of(f"data = {WALLS}"))
    y = point["outputs"]["y"]
    assert holds(point["failures"]["f"], PREDICTIVE.cdf(1.18))
    assert [y["mean"], y["std"], y["kurtosis"]] == near([MEAN, PREDICTIVE.std(), 3 + 6 / 7], 1e-3)


def test_a_lognormal_law_from_data_is_students_in_the_logarithm():
    logs = np.log(WALLS)
    law = stats.t(COUNT - 1, logs.mean(), logs.std(ddof=1) * np.sqrt(1 + 1 / COUNT))
    point = first_point(case_of(f"distribution = 'lognormal', data = {WALLS}"))
    assert holds(point["failures"]["f"], law.cdf(np.log(1.18)))
    assert point["outputs"]["y"]["mean"] == near(law.expect(np.exp, lb=-1, ub=1.5), 1e-6)


def test_the_members_of_a_group_share_the_errors_of_their_fit(tmp_path):
    text = case_of(f"data = {WALLS}, count = 4", "(x[0] + x[1] + x[2] + x[3]) / 4", "y < 1.2")
    law = stats.t(COUNT - 1, MEAN, SPREAD * np.sqrt(1 / 4 + 1 / COUNT))
    (point,) = isfem.solve(loaded(text), out=tmp_path, plots=False).document["points"]
    assert holds(point["failures"]["f"], law.cdf(1.2))  # independent members would give a tenth of it
    assert [point["outputs"]["y"]["std"], point["outputs"]["y"]["slopes"]["x"]] == near([law.std(), 1], 2e-3)
    expansion = isfem.load_expansion(tmp_path / "solve_expansions.npz", "y")
    assert expansion(x=[1.25, 1.3, 1.22, 1.27]) == near(1.26, 1e-4)


@pytest.mark.parametrize(
    ("dof", "y", "existing"), [(1, "x", 0), (2, "x", 1), (4, "x", 2), (4, "x^2", 1), (2, "atan2(x, 1)", 4)]
)
def test_moments_that_do_not_exist_are_null(dof, y, existing):
    document = solved(case_of(f"distribution = 'student', mean = 0, scale = 1, dof = {dof}", y, "x > 9"))
    point = document["points"][0]
    found = [point["outputs"]["y"][moment] is not None for moment in ("mean", "std", "skewness", "kurtosis")]
    assert found == [place < existing for place in range(4)]
    assert any("too heavy" in each for each in document["warnings"]) == (existing < 2)
    assert holds(point["failures"]["f"], stats.t(dof).sf(9))


@pytest.mark.slow
def test_a_field_model_with_a_heavy_tailed_current():
    text = (
        model(extra="boundary = 'zero'") + region("air", "circle = [0, 0, 20]") + region("wire", "circle = [0, 0, 2]")
    )
    text += "[coils]\nc = { current = 'x', go = ['wire'] }\n"
    law = "distribution = 'student', mean = 10, std = 1, dof = 6"
    point = first_point(text + case_of(law, "b_y(10, 0) / 2e-5", "y < 4"))
    y = point["outputs"]["y"]
    assert [y["mean"], y["std"]] == near([10, 1], 5e-3)
    assert y["kurtosis"] is None or y["kurtosis"] == near(6, 0.05)
    assert holds(point["failures"]["f"], stats.t(6, 10, np.sqrt(4 / 6)).cdf(4))


@pytest.mark.parametrize(
    "table",
    [
        "\n".join(map(str, WALLS)),
        "x [µm]\n" + "\n".join(f"{1000 * each:.0f}" for each in WALLS),
        "Part;Wall (mm)\n" + "\n".join(f"{i + 1};{each}".replace(".", ",") for i, each in enumerate(WALLS)),
        "Part,x\nNominal,1.3\n" + "\n".join(f"{i},{each}" for i, each in enumerate(WALLS)) + "\nMin,1.22\nStd dev,0.03",
        "length,x\n" + "\n".join(f"7.5,{each}" for each in WALLS) + "\n7.5,NA",
    ],
)
def test_data_from_a_table_file(tmp_path, table):
    (tmp_path / "walls.csv").write_text(table, encoding="utf-8")
    (tmp_path / "case.toml").write_text(case_of("data = 'walls.csv'") + "[units]\nx = 'mm'")
    document = isfem.solve(isfem.load(tmp_path / "case.toml")).document
    assert document["points"][0]["outputs"]["y"]["std"] == near(PREDICTIVE.std(), 1e-4)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ("data = []", "too few data"),
        ("data = [1, 2]", "too few data"),
        ("data = [2, 2, 2, 2]", "all the same"),
        ("data = [1, 2, '3 mm']", "plain numbers"),
        ("data = [1, 2, nan]", "plain numbers"),
        ("data = [1,27, 1,31, 1,24]", "decimal point"),
        ("data = [1, 2, 3], std = 1", "`std` does not apply"),
        ("data = [1, 2, 3], tolerance = '2 ±1'", "`data` does not apply"),
        ("data = [1, 2, 0], distribution = 'weibull'", "is positive"),
        ("data = [1, 2, 3], distribution = 'beta', lower = 1, upper = 4", "strictly inside"),
        (f"data = {WALLS * 20}, lower = 1.22", "screened"),
        ("data = 'none.csv'", "none.csv"),
        ("distribution = 'student', mean = 0, std = 1, dof = 2", "has no std"),
    ],
)
def test_bad_data_get_their_cause(law, cause):
    with pytest.raises(InputError, match=cause):
        solved(case_of(law))
