"""The first mesh spends few triangles on endless air, and its pictures frame what matters."""

import numpy as np
import pytest

from isfem_cli.geometry.mesher import generate_mesh
from isfem_cli.geometry.outline import OUTSIDE, Outline
from isfem_cli.geometry.sizing import Demands
from isfem_cli.output.pictures.window import areas, close_up


def part_in_endless_air(part=(1, 1), box_size=np.inf):
    """A rectangle of these half sides, in a box that reaches to 30, in air that reaches to 4000."""
    square, around = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]), np.array([[0, 1], [1, 2], [2, 3], [3, 0]])
    vertices = np.concatenate([4000 * square, 30 * square, part[0] * square.real + 1j * part[1] * square.imag])
    ends, sides = np.vstack([around, around + 4, around + 8]), np.repeat([[0, 1, 2], [OUTSIDE, 0, 1]], 4, axis=1)
    outline = Outline(vertices, ends, np.zeros(12), sides, np.zeros(0, int), 3, 8000.0, 1e-9)
    sizes = np.array([np.inf, box_size, np.inf])
    return generate_mesh(outline, Demands(sizes, np.full(3, np.inf), np.ones(12), np.zeros(0, int), 3, 0.002), box=1)


def test_endless_air_takes_few_triangles_and_none_is_flat():
    mesh = part_in_endless_air()
    corners = mesh.points[mesh.triangles[:, :3]]
    angles = np.abs(np.angle((np.roll(corners, 1, axis=1) - corners) / (np.roll(corners, -1, axis=1) - corners)))
    assert (mesh.region == 0).sum() < 100  # five rings of 16
    assert np.degrees(angles.max()) < 140
    assert areas(mesh).sum() == pytest.approx(8000**2, rel=1e-12, abs=0)


def test_the_rings_leave_a_box_its_mesh_size():
    mesh = part_in_endless_air(box_size=4.0)
    corners = mesh.points[mesh.triangles[mesh.region == 1, :3]]
    assert np.abs(corners - np.roll(corners, 1, axis=1)).max() < 1.5 * 4  # gmsh allows √2


def test_a_close_up_holds_the_parts_unless_they_run_far_beyond_the_field():
    mesh = part_in_endless_air(part=(25, 1), box_size=2.0)
    centres = mesh.points[mesh.triangles[:, :3]].mean(axis=1)
    whole = close_up(mesh, areas(mesh) * (mesh.region == 2))
    assert whole.low[0] < -25 < 25 < whole.high[0]
    near = close_up(mesh, areas(mesh) * (np.abs(centres - 10) < 3))
    assert 3 < near.low[0] < 7 < 13 < near.high[0] < 17
