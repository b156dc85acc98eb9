"""The caller's own model, as a function for formulas."""

import math
import time

import numpy as np
import pytest
from closed_forms import coax_inductance, random_coax
from helpers import near, normals, outputs
from scipy.special import ndtr

import isfem

CASE = normals(2) + outputs(y="model(x1, x2)") + "[failure]\nhigh = 'y > exp(1.25)'\n"  # log y has a std of 0.5


def counted(function):
    def wrapper(*arguments):
        wrapper.calls.append(arguments)
        return function(*arguments)

    wrapper.calls = []
    return wrapper


def lognormal(a, b):
    return math.exp(0.3 * a + 0.4 * b)


def test_solve_needs_few_calls_counts_them_and_repeats_none():
    model = counted(lognormal)
    case = isfem.loads(CASE, functions={"model": model})
    result = isfem.solve(case)
    assert result.output("y") == near([math.exp(0.125)], 1e-6)
    assert result.output("y", "std") == near([math.sqrt(math.expm1(0.25) * math.exp(0.25))], 1e-4)
    assert result.failure("high") == near([ndtr(-2.5)], 0.08)
    assert result.document["calls"] == {"model": len(model.calls)}
    assert len(set(model.calls)) == len(model.calls) < 200
    assert isfem.solve(case).document["calls"] == {"model": 0}


@pytest.mark.parametrize(("method", "model"), [("form", "direct"), ("form", None), ("importance", "direct")])
def test_reliability(method, model):
    result = isfem.reliability(isfem.loads(CASE, functions={"model": lognormal}), method, model=model)
    assert result.failure("high", "beta") == pytest.approx([2.5], abs=0.1 if method == "importance" else 0.01)


def test_compare():
    methods = isfem.compare(isfem.loads(CASE, functions={"model": lognormal}), samples=200).document["points"][0][
        "methods"
    ]
    assert [each["agrees"] for each in methods.values()] == [None, True, True, True, True]
    assert methods["lhs"]["solves"] == 200


def test_optimize():
    text = normals(1) + "[parameters]\nd = 3\n[failure]\nweak = 'strength(d + 0.1 * x1) < 4'\n"
    text += "[design]\nminimize = 'd'\ntarget_beta = 3\nbounds = { d = [1, 5] }"
    model = counted(lambda d: d**2)
    found = isfem.optimize(isfem.loads(text, functions={"strength": model})).document["points"][0]["methods"]["sora"]
    assert found["design"]["d"] == near(2.3, 1e-3)
    assert len(set(model.calls)) == len(model.calls) < 300


def test_a_jump_in_the_tail_is_found_on_the_function_itself():
    case = isfem.loads(normals(1) + "[failure]\nhigh = 'f(x1) > 50'", functions={"f": lambda x: x + 100 * (x > 4)})
    assert isfem.solve(case).failure("high") == near([ndtr(-4)], 0.02)


def test_its_arguments_may_be_field_functions_and_other_calls():
    text = random_coax(mu="distribution = 'normal', mean = 5, std = 0.5").replace(
        "[outputs]", "[outputs]\nt = 'twice(twice(l))'"
    )
    result = isfem.solve(isfem.loads(text, functions={"twice": lambda x: 2 * x}).set({"mesh.refine": 0.4}), verify=True)
    assert result.output("t") == near([4 * coax_inductance()], 2e-3)
    for key in ("std", "mesh_error"):
        assert result.output("t", key) == near(4 * result.output("l", key), 1e-6)


def test_a_peak_and_a_complex_value():
    text = normals(1) + "[parameters]\nz = 0\n[sweep]\nz = { from = -2, to = 2, points = 4 }\n"
    text += outputs(top="peak(abs(wave(z, x1)), z)", value="wave(0.3, x1)")
    result = isfem.solve(isfem.loads(text, functions={"wave": lambda z, x: 1j * (5 + x) * np.cos(z - 0.3)}))
    assert result.output("top") == near([5] * 4, 5e-4)  # a tenth of what a node that is left out may err by
    assert result.output("value_im", "std") == near([1] * 4, 1e-9)


def test_one_that_raises_is_reported_with_its_inputs():
    with pytest.raises(isfem.InputError, match=r"`model\(-[\d.]+, .*\)` raised ValueError: math domain") as caught:
        isfem.solve(isfem.loads(CASE, functions={"model": lambda a, b: math.sqrt(1 + a)}))
    assert isinstance(caught.value.__cause__, ValueError)


@pytest.mark.parametrize(
    ("text", "functions", "said"),
    [
        (CASE, {"model": lambda a, b: "high"}, "returned high"),
        (CASE, {"model": lambda a: a}, "raised TypeError"),
        (CASE, {"model": 3}, "cannot be called"),
        (CASE, {"sin": math.sin}, "cannot name a function"),
        (CASE, {"modell": lognormal}, "did you mean `modell`"),
        ("[unknowns]\nv = { equals = 'f(v)' }\n" + outputs(y="v"), {"f": math.cos}, "cannot give `f` an unknown"),
    ],
)
def test_misuse_is_named(text, functions, said):
    with pytest.raises(isfem.InputError, match=said):
        isfem.solve(isfem.loads(text, functions=functions))


@pytest.mark.slow
def test_workers_share_the_calls_and_no_checkpoint_outlives_the_function(tmp_path):
    def slow(a, b):
        time.sleep(0.01)
        return math.exp(0.3 * a + 0.4 * b)

    def stopped(a, b):
        if abs(a) > 2:
            raise KeyboardInterrupt
        return 0.0

    options = {"methods": ["lhs"], "samples": 250, "out": tmp_path, "plots": False}
    with pytest.raises(KeyboardInterrupt):
        isfem.compare(isfem.loads(CASE, functions={"model": stopped}), **options)
    alone = isfem.compare(isfem.loads(CASE, functions={"model": lognormal}), **options)
    shared = isfem.compare(isfem.loads(CASE, functions={"model": slow}), jobs=2, **options)
    assert shared.output("y") == alone.output("y") == near([math.exp(0.125)], 0.02)
    assert shared.document["calls"] == alone.document["calls"] == {"model": 251}
