"""Drawings with thousands of corners, as a machine's hairpins make."""

import numpy as np
import pytest
from helpers import first_point, model, near, outputs, region

from isfem_cli.geometry.edges import overlapping


def test_many_discs_overlap_as_few_do():
    rng = np.random.default_rng(0)
    centres, others = rng.random((2, 2500)) + 1j * rng.random((2, 2500))
    radii, other_radii = np.exp(rng.normal(-6, 1.5, (2, 2500)))
    radii[:3], other_radii[::2] = (0, np.inf, np.nan), 0
    expected = np.nonzero(np.abs(centres[:, None] - others) <= radii[:, None] + other_radii)
    assert np.array_equal(overlapping(centres, radii, others, other_radii), expected)


@pytest.mark.slow
def test_rounded_hairpins_take_few_triangles_and_keep_their_area():
    """Outside a ring of 144 equal currents, the field is that of their sum."""
    pin = [[60.5, -1], [62.5, -1, 90], [63, -0.5], [63, 0.5, 90], [62.5, 1], [60.5, 1, 90], [60, 0.5], [60, -0.5, 90]]
    point = first_point(
        model(extra='boundary = "zero"')
        + region("air", "circle = [0, 0, 90]")
        + region("pin", f"polygon = {pin}", extra="repeat = { k = 144 }\nrotate = ['2.5 * k', 0, 0]")
        + "[coils]\nall = { turns = 144, current = 10, go = ['pin'] }\n"
        + outputs(outside="b_y(80, 0)", copper="volume(pin)")
    )
    assert point["outputs"]["outside"]["nominal"] == near(2e-7 * 1440 / 0.08, 1e-3)
    assert point["outputs"]["copper"]["nominal"] == near(144e-6 * (6 - (4 - np.pi) / 4), 3e-5)
    assert point["mesh"]["triangles"] < 144 * 150
