"""Regions take the shapes that they are drawn with."""

import numpy as np
from helpers import model, near, nominal, outputs, region


def test_arcs_bend_the_way_that_they_say():
    shape = "polygon = [[0, 0], [10, 0, 180], [10, 10], [0, 10, -90]]"
    text = model() + region("box", "rectangle = [-20, -20, 30, 30]") + region("part", shape) + outputs(v="volume(part)")
    bulge, dent = np.pi * 5**2 / 2, 50 / 2 * (np.pi / 2 - 1)
    assert nominal(text)["v"] == near((100 + bulge - dent) * 1e-6, 1e-6)


def test_a_later_region_covers_an_earlier_one():
    text = (
        model()
        + region("box", "rectangle = [-20, -20, 20, 20]")
        + region("disc", "circle = [0, 0, 10]")
        + region("cover", "rectangle = [5, -15, 15, 15]")
        + outputs(v="volume(disc)")
    )
    assert nominal(text)["v"] == near(100 * (np.pi - (np.pi / 3 - np.sqrt(3) / 4)) * 1e-6, 1e-6)
