"""The tables of a result: in the terminal, and for looking values up."""

import pytest
from helpers import loaded, near, normals, outputs, solved
from scipy import stats

import isfem
from isfem_cli.output.summary.tables import summary_tables

GRID = (
    "[parameters]\np = 1\nq = 1\n"
    + normals(1)
    + outputs(y="p + q * x1", w="q + x1", z="x1 + 2j")
    + "[failure]\nlow = 'y < 0'\n[sweep]\np = [0.5, 1]\nq = [1, 2, 4]\n"
)


def test_what_does_not_depend_on_a_parameter_stands_once_under_its_label():
    labels = "[labels]\np = 'mean'\nw = 'Width'\nz = 'Impedance'\nx1 = 'Gap'\n[units]\nw = 'mm'\n"
    table = next(summary_tables(solved(GRID + labels)))
    assert table.headers[:5] == ["output", "mean", "q", "nominal", "mean"]  # a label takes no column's place
    assert [row[:3] for row in table.rows[6:]] == [
        *(["Width [mm]", "all", q] for q in "124"),
        *([f"Impedance, {part} part", "all", "all"] for part in ("real", "imaginary")),
    ]
    assert table.rows[0][-1] == "Gap 100%"


def test_two_swept_parameters_give_a_grid():
    rows = isfem.solve(loaded(GRID)).table("lookup")
    grid = {(row["name"], row["statistic"], row["p"]): [row[f"q = {q}"] for q in (1, 2, 4)] for row in rows}
    assert (grid["y", "mean", 0.5], grid["y", "std", 1]) == (near([0.5] * 3, 1e-9), near([1, 2, 4], 1e-9))
    assert grid["low", "beta", 1] == pytest.approx([1, 0.5, 0.25], abs=0.02)  # four standard errors
    assert grid["low", "pf", 0.5] == near(stats.norm.sf([0.5, 0.25, 0.125]), 0.02)
