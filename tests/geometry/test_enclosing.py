"""Which points lie inside loops of many edges."""

import numpy as np

from isfem_cli.geometry.edges import Edges


def test_a_wavy_ring_of_many_edges_holds_the_points_between_its_loops():
    def radius(angle):
        return 2 + 0.5 * np.cos(7 * angle)

    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    loops = radius(angles) * np.exp(1j * angles), np.exp(-1j * angles)
    ring = Edges(np.concatenate(loops), np.concatenate([np.roll(each, -1) for each in loops]), np.zeros(4000))
    x, y = np.random.default_rng(0).uniform(-3, 3, (2, 5000))
    points = np.append(x + 1j * y, x[:2000] + 1j * loops[0].imag)  # also level with a corner
    depth = np.minimum(np.abs(points) - 1, radius(np.angle(points)) - np.abs(points))
    clear = np.abs(depth) > 1e-3  # of the chords' sag
    assert (ring.encloses(points) == (depth > 0))[clear].all()
    assert ring.encloses(points[:0]).size == 0
