"""Subdivided meshes stay whole, and the exponents of corners are those of the closed forms."""

import numpy as np
import pytest
from closed_forms import COAX
from helpers import model, near, outputs, region, sweep_of

from isfem_cli.geometry.edges import cross
from isfem_cli.geometry.refinement import grade, halve, layer
from isfem_cli.geometry.subdivision import Subdivision
from isfem_cli.models.plans import FieldPlans
from isfem_cli.running.run import Run


def plan_of(text):
    point = sweep_of(text).point(0)
    (place,) = FieldPlans(point, Run()).planned([point], {}).values()
    return place.plan


def areas(mesh):
    """Of each region. A parabola adds two thirds of its base times its height."""
    nodes = mesh.points[mesh.triangles]
    start, end = nodes[:, :3], nodes[:, [1, 2, 0]]
    straight = cross(start[:, 1] - start[:, 0], start[:, 2] - start[:, 0]) / 2
    each = straight + (2 / 3 * cross(nodes[:, 3:] - start, end - start)).sum(axis=1)
    assert each.min() > 0
    return np.bincount(mesh.region, each)


@pytest.mark.parametrize("seed", range(4))
def test_any_refinement_keeps_the_regions_and_leaves_no_hanging_node(seed):
    plan, random = plan_of(COAX), np.random.default_rng(seed)
    base, outline = plan.layout.mesh(plan.demands), plan.layout.outline
    mesh = layer(Subdivision.of(base), outline, np.array([np.inf, 2e-5, np.inf, 1e-4]))
    for _ in range(2):
        mesh = halve(mesh, random.choice(3, len(mesh), p=[0.95, 0.04, 0.01]))
        mesh = grade(mesh, base.vertex_nodes, random.integers(0, 3, len(base.vertex_nodes)))
    assert areas(mesh.mesh) == near(outline.areas(), 1e-7)
    lone_sides = np.flatnonzero(np.bincount(mesh.sides.ravel()) == 1)
    assert set(lone_sides) == set(mesh.border_sides[outline.outer[mesh.border.edge]])
    border = mesh.mesh.border
    assert np.abs(outline.edges[border.edge[:, None]].offset(mesh.mesh.points[border.nodes])).max() < 1e-7


def test_layers_thin_out_towards_a_surface_and_cost_only_their_logarithm():
    plan = plan_of(COAX)
    start, counts = Subdivision.of(plan.layout.mesh(plan.demands)), []
    for thickness in (1e-5, 1e-6):
        mesh = layer(start, plan.layout.outline, np.array([np.inf, np.inf, np.inf, thickness]))
        depths = 1e-3 - np.abs(mesh.corners[mesh.mesh.region == 3])
        outermost = depths[depths.min(axis=1) < 1e-8].max(axis=1)
        assert thickness / 4 < outermost.min() < outermost.max() < 1.1 * thickness
        counts.append(len(mesh) - len(start))
    assert counts[1] < 2.5 * counts[0]  # equilateral ones would be ten times as many


def blocks(*rectangles, mu):
    parts = "".join(region(f"b{i}", f"rectangle = {each}", "iron") for i, each in enumerate(rectangles))
    box = region("box", "rectangle = [-9, -9, 9, 9]")
    return model(extra='boundary = "zero"') + f"[materials]\niron = {{ mu_r = {mu} }}\n" + box + parts


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        (blocks([0, 0, 3, 3], mu=1e6), 2 / 3),
        (blocks([0, 0, 3, 3], mu=5), 2 / np.pi * np.arccos(4 / 12)),
        (blocks([0, 0, 3, 3], [-3, -3, 0, 0], mu=100), 4 / np.pi * np.arctan(0.1)),
        (blocks([0, 0, 3, 3], [-3, 0, 0, 3], mu=100), 1),
    ],
    ids=["square corner", "weak corner", "touching corners", "straight edge"],
)
def test_the_exponent_at_a_vertex(text, exact):
    plan = plan_of(text + outputs(v="volume(b0)"))
    assert plan.demands.exponents[np.abs(plan.layout.outline.vertices).argmin()] == near(exact, 0.04)
