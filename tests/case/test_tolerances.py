"""Tolerances as people type them from a drawing."""

import numpy as np
import pytest
from helpers import case_of, near, outputs, solved

from isfem_cli.case.point import SweepPoint
from isfem_cli.errors import InputError

BANDS = {
    (9.95, 10.05): ["10 ±0.05", "10±.05", "10 +- 0.05", "10 +/-0.05", "10 +/− 5e-2", "(10 ± 0.05)", "10 (±0.5 %)"],
    (10, 10.1): ["10 +0.1/-0", "10+0.1/0", "10 -0/+0.1", "10 0/+0.1", "10 +0.1 −0", "1e+1 +1e-1 / -0.0", "10 +1%/-0"],
    (10.1, 10.2): ["10 +0.2/+0.1", "10 +0.1/+0.2", "Ø10 (+0.2/+0.1)", "10 +0.2 +0.1", "x0 +2 * tol/+tol"],
    (9.8, 9.9): ["10 –0.1/–0.2", "x0 - 0.1 +0/-tol"],
    (-10.5, -9.5): ["-10 ±5 %", "−10 ±0.5", "-x0 ±5%", "-10 +0.5/-0.5", "-1e1 ±1/2", "-10 ±50000 ppm"],
    (8, 18): ["10 +80/-20 %", "10 +80%/-20%", "10 -20 % +80 %"],
    (9.8, 10.2): ["x0 ±2 * tol", "x0 ± (tol + 0.1)", "max(x0,3) ±20 * tol %", "x0 +(tol + 0.1)/-(0.3 - tol)"],
}
REFUSED = {
    '"10 ±0"': "zero width",
    '"10 +0.1/+0.1"': "zero width",
    '"0 ±5 %"': "share of 0",
    '"10,5 ±0,05"': "decimal point",
    '"10 mm ±0.05 mm"': "no unit",
    '"10 +50 µm/-0"': "no unit",
    '"10 ±0.1/0.05"': "one size",
    '"10 ±-0.1"': "no sign",
    '"10 ±(-tol)"': "negative",
    '"10 +0.1"': "two signed deviations",
    '"10 +0.1/0.05"': "two signed deviations",
    '"x0 + tol - 1"': "two signed deviations",
    '"±0.1"': "nominal value",
    '"10 H7"': "names a fit",
    '"50 % ±2 %"': "percentage",
    '"10 ±tole"': "did you mean `tol`",
    "10 ±0.05": "in quotes",
    "10": r"belongs in \[parameters\]",
    "{ tolerance = 0.1 }": "quoted text",
    '{ tolerance = "10 ±1", std = 1 }': "`std` does not apply",
    '{ tolerance = "10 ±1", cpk = 0 }': "must be positive",
    '{ tolerance = "10 ±1", cpk = 2, distribution = "uniform" }': "`cpk` does not apply",
    '{ tolerance = "10 ±1", distribution = "weibull" }': "cannot be given by a tolerance",
    '{ distribution = "normal", mean = 1, std = 1, cost = 1 }': "needs a `tolerance`",
    "{ mean = 1, std = 1 }": "`distribution` is missing",
}


def text_of(entry):
    return f"[parameters]\nx0 = 10\ntol = 0.1\n[random]\nx = {entry}\n" + outputs(y="x")


def law_of(entry):
    return SweepPoint.of(case_of(text_of(entry)), {}).inputs.laws[0]


@pytest.mark.parametrize(("typed", "ends"), [(typed, ends) for ends, forms in BANDS.items() for typed in forms])
def test_the_band_is_three_std_to_each_side(typed, ends):
    assert law_of(f'"{typed}"').from_normal(np.array([-3, 3])) == near(ends, 1e-12)


@pytest.mark.parametrize(
    ("more", "std"),
    [
        ("cpk = 2", 0.1),
        ("distribution = 'uniform'", 0.6 / 3**0.5),
        ("distribution = 'triangular'", 0.6 / 6**0.5),
        ("distribution = 'lognormal'", 0.2),
    ],
)
def test_other_laws_in_the_band(more, std):
    law = law_of(f'{{ tolerance = "10 +1/-0.2", {more} }}')
    assert [law.mean, law.std] == near([10.4, std], 1e-6)


@pytest.mark.parametrize("entry", REFUSED)
def test_a_bad_tolerance_gets_its_cause(entry):
    with pytest.raises(InputError, match=REFUSED[entry]):
        law_of(entry)


def test_a_correlated_group_follows_a_swept_tolerance():
    text = text_of('{ tolerance = "x0 ±tol", count = 2 }').replace('y = "x"', 'y = "x[0] + x[1]"')
    points = solved(text + "[[correlation]]\nbetween = ['x', 'x']\nvalue = 0.5\n[sweep]\ntol = [0, 0.3]")["points"]
    assert [point["outputs"]["y"]["std"] for point in points] == near([0, 0.1 * 3**0.5], 1e-9)
