"""`isfem infer` on field models, against closed forms."""

import numpy as np
import pytest
from helpers import loaded, model, near, outputs, region, shipped
from scipy.special import ndtr

import isfem
from isfem_cli.constants import MU0
from isfem_cli.errors import InputError

pytestmark = pytest.mark.slow


def on_the_axis(lift):
    """B of a coil of 100 A, from r = 3 to 5 mm and 2 mm high, this far below it."""

    def end(z):
        return z * np.log((5 + np.hypot(5, z)) / (3 + np.hypot(3, z)))

    return MU0 * 100 / 4e-3 / 2 * (end(lift + 2) - end(lift))


def coil(law, lift, cov, more=""):
    text = model("axisymmetric", extra='boundary = "open"') + f"[random]\nlift = {law}\n"
    text += region("box", "rectangle = [0, -20, 20, 20]") + region("turns", 'rectangle = [3, "lift", 5, "lift + 2"]')
    text += "[coils]\nc = { turns = 100, current = 1, go = ['turns'] }\n" + outputs(b="b_y(0, 0)")
    return loaded(f"{text}[measured]\nb = {{ values = [{on_the_axis(lift)}], cov = {cov} }}\n{more}")


NORMAL = "{ distribution = 'normal', mean = 3, std = 0.2 }"


@pytest.mark.parametrize("lift", [3.1, 0.3], ids=["near the prior", "13 std out"])
def test_a_lift_off_from_the_field_on_the_axis(lift):
    failures = f"[failure]\nhigh = 'lift > {lift + 0.012}'\nweak = 'b < {on_the_axis(lift + 0.012)}'"
    document = isfem.infer(coil(NORMAL, lift, 1e-3, failures)).document
    x = lift + np.linspace(-0.05, 0.05, 10_001)
    weights = np.exp(-(((x - 3) / 0.2) ** 2) / 2 - ((on_the_axis(x) / on_the_axis(lift) - 1) / 1e-3) ** 2 / 2)
    mean = np.average(x, weights=weights)
    std, pf = np.sqrt(np.average((x - mean) ** 2, weights=weights)), np.average(x > lift + 0.012, weights=weights)
    found = document["posterior"]["lift"]
    # The mesh is made to err by at most 0.15 of the noise.
    assert (found["mean"], found["std"]) == (pytest.approx(mean, abs=0.15 * std), near(std, 0.03))
    for failure in document["points"][0]["failures"].values():
        assert pf / 3 < failure["pf_bounds"][0] <= pf <= failure["pf_bounds"][1] < 3 * pf
    assert document["inference"]["prior"][0]["failures"]["high"]["pf"] == near(ndtr((2.988 - lift) / 0.2), 0.05)


def test_noise_finer_than_any_mesh_widens_the_posterior_and_says_so():
    document = isfem.infer(coil(NORMAL, 3.1, 1e-7)).document
    low, high = document["posterior"]["lift"]["interval"]
    assert 3.0997 < low < 3.1 < high < 3.1003
    assert document["warning_kinds"] == ["mesh"]


def test_a_lift_off_beyond_its_bounds_is_not_explained():
    with pytest.raises(InputError, match="no value of the inputs explains the data: at the best fit, `b` is"):
        isfem.infer(coil("{ distribution = 'uniform', lower = 2, upper = 4 }", 4.3, 1e-3))


def test_a_random_field_is_refused():
    text = shipped("composite_random_field") + "\n[measured]\nsignal = { values = [1], std = 1 }"
    with pytest.raises(InputError, match="is a random field"):
        isfem.infer(loaded(text))
