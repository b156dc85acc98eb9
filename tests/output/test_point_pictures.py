"""The pictures of one sweep point hold the numbers that they claim to show."""

import numpy as np
import pytest
from helpers import loaded, model, near, normals, outputs, region, shipped, simulator_of
from scipy import stats

import isfem
from isfem_cli.constants import MU0
from isfem_cli.output.pictures import gallery
from isfem_cli.output.pictures.wording import Wording
from isfem_cli.studies.output_limits import limits_of


@pytest.fixture
def sketches_of(tmp_path, monkeypatch):
    """Run a study, and catch its sketches before they are drawn."""

    def run(study, text, *settings, **options):
        found = {}

        def catching(original):
            return lambda *arguments, **keywords: found.update(original(*arguments, **keywords)) or ()

        for name in ("point_sketches", "field_sketches"):
            monkeypatch.setattr(gallery, name, catching(getattr(gallery, name)))
        study(loaded(text, *settings), out=tmp_path, jobs=1, **options)
        return found

    return run


def arguments(sketch, panel, method):
    return [call.arguments for call in sketch.calls[panel] if call.method == method]


def labels(sketch, panel):
    return [Wording().filled(call.keywords["label"]) for call in sketch.calls[panel] if "label" in call.keywords]


@pytest.mark.parametrize(
    ("failure", "limits"),
    [
        ("y < 1 or y > 7", [1, 7]),
        ("not (1 < y < 7)", [1, 7]),
        ("abs(y - 4) > 3", [1, 7]),
        ("abs(y / 4 - 1) > 0.75", [1, 7]),
        ("2 * (5 - y) < 12 / 4", [3.5]),
        ("8 / y < 4", [2]),
        ("y > 2 * y - 1", []),
        ("y^2 > 30", []),
        ("x1 > 2", []),
    ],
)
def test_limits_are_read_from_a_failure(failure, limits):
    exact = simulator_of(normals(1) + outputs(y="4 + x1") + f'[failure]\nbad = "{failure}"').exact
    found = limits_of(exact, "y")
    assert (sorted(found["bad"](np.zeros((1, 1)))[:, 0]) if found else []) == pytest.approx(limits, abs=1e-12)


@pytest.mark.slow
def test_densities_are_to_scale_and_have_every_limit(sketches_of):
    text = '[random]\na = { distribution = "gamma", mean = 6, std = 3 }\n'
    text += 'b = { distribution = "normal", mean = 4, std = 2 }\n'
    text += outputs(y="2 * b") + '[failure]\nbad = "abs(y - 8) > 9"\nfar = "y > 999"\n'
    sketches = sketches_of(isfem.solve, text + "[specification]\ny = { lower = -9, upper = 26 }")
    ((heights, edges),) = arguments(sketches["_inputs"], 0, "stairs")
    assert heights * np.diff(edges) == near(np.diff(stats.gamma(4, scale=1.5).cdf(edges)), 1e-8)
    ((heights, edges),) = arguments(sketches["_densities"], 0, "stairs")
    # The fullest bins hold 4700 draws, which gives them a standard error of 1.5 % of the peak's 0.1.
    assert heights == pytest.approx(stats.norm(8, 4).pdf((edges[1:] + edges[:-1]) / 2), abs=0.005)
    assert arguments(sketches["_densities"], 0, "axvline") == [(8,), (-1,), (17,), (-9,), (26,)]
    assert labels(sketches["_densities"], 0)[1:] == [
        "limit of bad, −1 and 17",
        "limit of far, 999 (off the scale)",
        "specification, −9 and 26",
    ]


def test_the_shaded_part_of_pearsons_density_is_the_pf(sketches_of):
    sketch = sketches_of(isfem.reliability, shipped("motor_weight"), method="pearson")["_pearson"]
    ((x, y),) = arguments(sketch, 0, "fill_between")
    assert np.trapezoid(y, x) == near(0.01052, 0.01)  # the curve ends at 4.5 std, beyond which lies 0.4 % of it


def test_the_coefficients_of_the_potential_are_those_of_a_coaxial_line(sketches_of):
    text = (
        model(extra='boundary = "zero"') + region("air", "circle = [0, 0, 20]") + region("wire", "circle = [0, 0, 5]")
    )
    text += '[random]\ni = { distribution = "normal", mean = 10, std = 2 }\n' + outputs(l="flux_linkage(a)")
    sketch = sketches_of(isfem.solve, text + '[coils.a]\nturns = 1\ncurrent = "i"\ngo = ["wire"]\n')["_modes"]
    for panel, amperes in enumerate((10, 2)):
        ((x, y, _, potential, _),) = arguments(sketch, panel, "tricontourf")
        radius = np.hypot(x, y)
        around = (radius > 5) & (radius < 10)
        assert around.any()
        assert potential[around] == near(MU0 * amperes / (2 * np.pi) * np.log(20 / radius[around]), 0.01)
