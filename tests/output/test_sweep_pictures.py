"""The pictures of a whole sweep, and of a search, hold the right numbers."""

import numpy as np
import pytest
from helpers import loaded, near, normals, outputs
from scipy.special import ndtr

import isfem
from isfem_cli.output.pictures.designs import sketch_history
from isfem_cli.output.pictures.sketch import Look
from isfem_cli.output.pictures.sweep_gallery import document_sketches
from isfem_cli.output.pictures.wording import Wording
from isfem_cli.studies.results import DesignResult

A, B = np.array([1, 2, 3]), np.array([[10], [20]])
CASE = (
    "[parameters]\na = 1\nb = 1\n[sweep]\nb = [10, 20]\na = [1, 2, 3]\n[units]\nb = 'mm'\n"
    + normals(1)
    + outputs(y="b + a * x1", top="peak(a, a) * b + x1", same="5 + x1")
    + "[failure]\nlow = 'y < b / 2'\n[specification]\nlow = { beta = 3 }\ny = { upper = 15 }\n"
)


def pages_of(result, *cases, planes=None):
    look = Look(Wording.of([each._checked for each in cases]))
    planes = planes or [{"": {}}] * len(result.document["points"])
    return {kind: sketch.pages(look)[""] for kind, sketch in document_sketches(result.document, planes)}


@pytest.fixture(scope="module")
def pages():
    return pages_of(isfem.solve(case := loaded(CASE)), case)


def calls(page, panel, method):
    return [call for call in page.calls[panel] if call.method == method]


def curves(page, panel):
    return {call.keywords.get("label"): call.arguments[:2] for call in calls(page, panel, "plot")}


def test_two_parameters_give_maps_of_mean_std_and_beta(pages):
    mean, std = (calls(pages["_maps"], panel, "contourf")[0].arguments[2] for panel in (0, 1))
    assert (len(pages["_maps"].calls), mean, std) == (2, near(B + 0 * A, 1e-9), near(A + 0 * B, 1e-9))
    beta = calls(pages["_maps_failures"], 0, "contourf")[0].arguments[2]
    assert beta == near(B / 2 / A, 0.01)  # sampled
    assert calls(pages["_maps_failures"], 0, "contour")[0].arguments[2] == near(beta - 3, 1e-9)


def test_an_output_is_shown_only_along_what_it_depends_on(pages):
    assert list(curves(pages["_sweep"], 0)) == ["b = 10 mm", "b = 20 mm", "specification"]
    assert curves(pages["_sweep"], 0)["specification"][1].tolist() == [15, 15, 15]
    ((x, y),) = curves(pages["_sweep"], 1).values()
    assert (x.tolist(), y) == ([10, 20], near([30, 60], 1e-9))
    assert curves(pages["_sweep"], 2) == {}
    assert calls(pages["_sweep"], 2, "errorbar")[0].arguments == near((0, 5, 2), 1e-9)
    assert "the same at every b and a" in pages["_sweep"].text


def test_pf_lies_on_the_normal_curve_where_form_is_exact(pages):
    beta, pf, _ = calls(pages["_pf_beta"], 0, "errorbar")[0].arguments
    assert (beta, pf) == (near((B / 2 / A).ravel(), 1e-6), near(ndtr(-beta), 0.05))


def test_the_coefficient_of_variation_stands_beside_pf(pages):
    assert curves(pages["_variation"], 0)["b = 20 mm"][1] == near(ndtr(-10 / A), 0.05)
    assert curves(pages["_variation"], 1)["b = 20 mm"][1] == near(100 * A / 20, 1e-9)


def test_a_sample_without_failures_shows_only_its_bound():
    result = isfem.reliability(case := loaded(CASE, "b=10"), "monte-carlo", samples=500)
    line, marks = calls(pages_of(result, case)["_sweep_failures"], 1, "plot")[:2]
    assert np.isnan(line.arguments[1]).tolist() == [True, False, False]
    assert marks.arguments[1].tolist() == [result.failure("low", "pf_bounds")[0, 1]]


def test_compared_cases_share_a_scale_and_a_title_and_keep_their_units():
    text = "title = 'first'\n[parameters]\na = 1\n[sweep]\na = [1, 2]\n"
    text += "[outputs]\nz = '{} * a * (1 + 2j)'\n[units]\nz = '{}'"
    cases = [isfem.loads(text.format(*each), name) for name, each in {"deep": (3, "Ω"), "shallow": (1, "mΩ")}.items()]
    planes = [{"deep": {"z": np.array([3 + 6j]) * a}} for a in (1, 2)]
    page = pages_of(isfem.compare(cases), *cases, planes=planes)["_signals"]
    assert {label: y[1] for label, (_, y) in curves(page, 0).items()} == {
        "deep, real part": 6,
        "shallow, real part": 2,
        "deep, imaginary part": 12,
        "shallow, imaginary part": 4,
    }
    assert (page.title, "z [Ω in deep; mΩ in shallow]" in page.text) == ("deep against shallow", True)


def test_the_impedance_plane_has_a_path_for_each_value_of_a_second_parameter():
    case = loaded("[parameters]\na = 1\nb = 1\n[sweep]\nb = [10, 20]\na = [1, 2, 3]\n" + outputs(z="a + 1j * b"))
    planes = [{"": {"z": np.array([each])}} for each in (A + 1j * B).ravel()]
    paths = curves(pages_of(isfem.solve(case), case, planes=planes)["_impedance_plane"], 0)
    assert np.array_equal([paths["b = 10"], paths["b = 20"]], [[A, [10] * 3], [A, [20] * 3]])


@pytest.mark.parametrize("sign", [1, -1])
def test_an_iterate_that_beats_the_optimum_or_breaks_a_limit_is_hollow(sign):
    history = [(sign * merit, violation) for merit, violation in [(3, 0), (1, 0), (2.5, 0.1), (2, 0)]]
    design = DesignResult({}, 2 * sign, 0, 2 * sign, True, 0, 0, {}, 1, [], history, None, sign)
    _, hollow, filled = sketch_history({"sora": design}, "").calls[0][:3]
    assert (hollow.keywords["markerfacecolor"], list(hollow.arguments[0])) == ("white", [1, 2])
    assert list(filled.arguments[0]) == [0, 3]
