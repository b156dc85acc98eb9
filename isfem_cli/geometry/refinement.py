"""Where to cut a subdivision's sides: in half, in steps towards a corner, or in layers under a surface."""

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.graphs import components
from isfem_cli.geometry.outline import Outline
from isfem_cli.geometry.subdivision import Subdivision

CORNER_STEP = 0.25  # by which the elements at a singular corner shrink
_LAYER_STEP = 0.35  # the depth of a layer's top, against that of its bottom
_SLENDER = 0.25  # a triangle's shortest side, against its longest
_TIES = 1 + 1e-5 * np.arange(3)  # so that rounding does not choose between equal sides


def halve(mesh: Subdivision, times: Array) -> Subdivision:
    """Each triangle this many times, and its neighbours as far as it takes to keep their shapes."""
    while (times > 0).any():
        cut = np.zeros(len(mesh.ends), dtype=bool)
        cut[mesh.sides[times > 0]] = True
        long, tied = _long_sides(mesh), mesh.tied_sides
        while not cut[needed := np.vstack([long[cut[mesh.sides].any(axis=1)], tied[cut[tied].any(axis=1)]])].all():
            cut[needed] = True
        mesh, origin = mesh.split(0.5 * cut)
        times = times[origin] - 1
    return mesh


def _long_sides(mesh: Subdivision) -> Array:
    """(triangles, 2): the sides that are cut if any is. That is the longest, and in a slender triangle the next too.

    So a cut runs straight across a thin gap or a stack of layers, and leaves no angle of nearly 180°.
    """
    lengths = np.abs(np.roll(mesh.corners, -1, axis=1) - mesh.corners) * _TIES
    _, middle, longest = np.take_along_axis(mesh.sides, np.argsort(lengths, axis=1), axis=1).T
    slender = lengths.min(axis=1) < _SLENDER * lengths.max(axis=1)
    return np.column_stack([longest, np.where(slender, middle, longest)])


def grade(mesh: Subdivision, nodes: Array, steps: Array) -> Subdivision:
    """Cut off the triangles' tips at each of these nodes, so many times. Those across periodic edges count too."""
    same = components(mesh.border.tied_nodes.reshape(-1, 2), mesh.node_count)
    for step in range(steps.max(initial=0)):
        pulling = np.isin(mesh.ends, np.flatnonzero(np.isin(same, same[nodes[steps > step]])))
        mesh = mesh.split(_towards(pulling, CORNER_STEP))[0]
    return mesh


def _towards(pulling: Array, step: float) -> Array:
    """The cut of each side, from whether its two ends pull: near the one that does, or midway if both do."""
    return np.array([0, step, 1 - step, 0.5])[pulling @ [1, 2]]


def layer(mesh: Subdivision, outline: Outline, thinnest: Array) -> Subdivision:
    """Line the surface of each region with slender elements, until the outermost is no thicker than given."""
    for thickness in np.unique(thinnest[np.isfinite(thinnest)]).tolist():
        regions = np.flatnonzero(thinnest == thickness)
        surface, within = outline.bounding(regions) & ~outline.outer, np.isin(outline.across_ties, regions)
        surface[outline.ties.edges] = within & ~within[:, ::-1]
        if surface.any():
            mesh = _layer(mesh, outline, regions, surface, thickness)
    return mesh


def _layer(mesh: Subdivision, outline: Outline, regions: Array, surface: Array, thickness: float) -> Subdivision:
    def depths(points: Array) -> Array:
        batches = np.array_split(points, len(points) * surface.sum() // 200_000 + 1)
        return np.concatenate([outline.edges[surface].distance(each[:, None]).min(axis=1) for each in batches])

    inside = np.isin(mesh.base.region[mesh.parent], regions)
    points, depth = np.zeros(mesh.node_count, dtype=complex), np.full(mesh.node_count, np.inf)
    points[mesh.triangles] = mesh.corners
    nodes = np.unique(mesh.triangles[inside])
    depth[nodes] = depths(points[nodes])
    depth[mesh.border.nodes[surface[mesh.border.edge]]] = 0
    # A side that crosses the region from surface to surface is deepest in its middle.
    crossing = np.zeros(len(mesh.ends), dtype=bool)
    crossing[mesh.sides[inside]] = True
    crossing[mesh.border_sides[surface[mesh.border.edge]]] = False
    crossing &= (depth[mesh.ends] == 0).all(axis=1)
    midway = np.zeros(len(mesh.ends))
    midway[crossing] = depths(points[mesh.ends[crossing]].mean(axis=1))
    cuts = mesh.matched(0.5 * (2 * midway > thickness))
    new_depths = np.where(crossing, midway, np.inf)[cuts > 0]
    while True:
        mesh, origin = mesh.split(cuts)
        inside, depth = inside[origin], np.append(depth, new_depths)
        within = np.zeros(len(mesh.ends), dtype=bool)
        within[mesh.sides[inside]] = True
        deepest = depth[mesh.ends].max(axis=1)
        pulling = (depth[mesh.ends] == 0) & (within & (deepest > thickness))[:, None]
        if not pulling.any():
            return mesh
        cuts = mesh.matched(_towards(pulling, _LAYER_STEP))
        new_depths = np.where(pulling.any(axis=1), _LAYER_STEP * deepest, deepest)[cuts > 0]
