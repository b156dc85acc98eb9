"""The clipping of polygons, by which a scanned coil lies on the cells of a mesh."""

import numpy as np
from helpers import near

from isfem_cli.geometry.clipping import clip
from isfem_cli.geometry.edges import cross


def test_clipping_keeps_the_area_and_centroid_of_a_concave_polygon():
    corner = (np.arange(-1, 4)[:, None] + 1j * np.arange(-1, 4)).ravel()[:, None]
    triangles = 0.9 * np.vstack([corner + np.array([0, 1, 1j]), corner + np.array([1, 1 + 1j, 1j])])
    pieces, _, _ = clip(np.array([[0, 3, 3 + 1j, 1 + 1j, 1 + 2j, 2j]]), triangles)
    areas = cross(pieces[:, 1] - pieces[:, 0], pieces[:, 2] - pieces[:, 0]) / 2
    assert [areas.sum(), areas @ pieces.mean(axis=1)] == near([4, 5 + 3j], 1e-12)
