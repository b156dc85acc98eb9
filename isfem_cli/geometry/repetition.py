"""How often a machine's outline repeats around the origin, and the mesh nodes and triangles that are then alike.

A mesh that differs from tooth to tooth gives a perfect machine the torque harmonics of a faulty one.
"""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.graphs import components
from isfem_cli.geometry.nearest import Neighbours
from isfem_cli.geometry.outline import Outline

ALIKE = 1e-6  # two places, against their radius
_WHEN_SMOOTH = 23  # a prime, whose multiples no machine's harmonics share
_SEAM = 0.0123  # the angle at which the first sector starts, away from round ones


@dataclass(frozen=True, eq=False)
class Repetition:
    """The edges on one side of a machine's air gap that a turn by one of `count` sectors takes into each other."""

    count: int
    edges: Array  # those that repeat one by one
    images: Array  # of each, and whether it then runs the other way: (2, edges)
    circles: list[Array]  # the edges of each whole circle about the origin

    @property
    def turn(self) -> complex:
        return np.exp(2j * np.pi / self.count)

    @property
    def all_edges(self) -> Array:
        return np.concatenate([self.edges, *self.circles])

    def sector_of(self, points: Array) -> Array:
        return ((np.angle(points) - _SEAM) // (2 * np.pi / self.count)).astype(int) % self.count

    def folded(self, points: Array) -> Array:
        """Turned back into the first sector."""
        return points * self.turn ** -self.sector_of(points)

    def all_round(self, points: Array) -> Array:
        return (points[:, None] * self.turn ** np.arange(self.count)).ravel()


def repetitions(outline: Outline, gap_radius: float) -> list[Repetition]:
    """Of each side that has any."""
    near, far = outline.edges.radii
    round_ = far - near < ALIKE * far
    found = []
    untied = outline.periodic == 0  # the others keep the nodes of their partners
    for side in (untied & (far < gap_radius), untied & (near > gap_radius)):
        circles = _circles(outline, np.flatnonzero(side & round_))
        others = np.setdiff1d(np.flatnonzero(side), np.concatenate([[], *circles]))
        trials = [
            _repeating(outline, others, count, circles) for count in _counts(np.abs(outline.edges.middle[others]))
        ]
        best = max(trials, key=lambda each: len(each.edges), default=None)
        # A box of air far outside does not keep a smooth side from being meshed evenly.
        smooth = not len(others) or np.abs(np.log(np.append(near[others], far[others]) / gap_radius + 1e-9)).min() > 0.4
        if best and len(best.edges) and not (smooth and best.count <= 4):
            found.append(best)
        elif smooth and circles:
            found.append(Repetition(_WHEN_SMOOTH, others[:0], np.zeros((2, 0), dtype=int), circles))
    return found


def _runs(values: Array) -> list[Array]:
    """The places of the values that are alike."""
    order = np.argsort(values)
    return (
        np.split(order, np.flatnonzero(np.diff(values[order]) > ALIKE * values[order][1:]) + 1) if len(values) else []
    )


def _circles(outline: Outline, arcs: Array) -> list[Array]:
    alike = (arcs[each] for each in _runs(np.abs(outline.edges.start[arcs])))
    return [each for each in alike if np.abs(outline.bend[each]).sum() > 2 * np.pi * (1 - ALIKE)]


def _counts(radii: Array) -> list[int]:
    """Falling: those that divide the number of edges at some radius."""
    sizes = {len(each) for each in _runs(radii)}
    return sorted({count for size in sizes for count in range(2, size + 1) if not size % count}, reverse=True)


def _repeating(outline: Outline, edges: Array, count: int, circles: list[Array]) -> Repetition:
    own, turn = outline.edges[edges], np.exp(2j * np.pi / count)
    image, allowed = Neighbours(own.middle).nearest(own.middle * turn, 1)[:, 0], 10 * ALIKE * np.abs(own.middle)
    forth, back = (
        np.abs([own.start * turn - first, own.middle * turn - own.middle[image], own.end * turn - last]).max(axis=0)
        < allowed
        for first, last in ((own.start[image], own.end[image]), (own.end[image], own.start[image]))
    )
    kept = forth | back
    for _ in range(count):
        kept &= kept[image]
    return Repetition(count, edges[kept], np.array([edges[image], ~forth])[:, kept], circles)


def repeated_stations(outline: Outline, stations: list[Array], repetition: Repetition) -> list[Array]:
    """The same along all edges that are alike, and evenly around a circle."""
    stations, images = list(stations), dict(zip(repetition.edges.tolist(), repetition.images.T.tolist(), strict=True))
    while images:
        edge = next(iter(images))
        while edge in images:
            image, backwards = images.pop(edge)
            if image in images:
                stations[image] = 1 - stations[edge][::-1] if backwards else stations[edge]
            edge = image
    for circle in repetition.circles:
        nodes = np.concatenate([outline.edges[each].point(stations[each]) for each in circle])
        nodes = repetition.all_round(_spaced(repetition, outline.vertices[outline.ends[circle].ravel()], nodes))
        for edge in circle.tolist():
            arc = outline.edges[edge]
            t = np.sort(np.angle((nodes / arc.start) ** np.sign(arc.bend)) % (2 * np.pi) / abs(arc.bend))
            stations[edge] = np.concatenate([[0], t[(t > 10 * ALIKE) & (t < 1 - 10 * ALIKE)], [1]])
    return stations


def _spaced(repetition: Repetition, vertices: Array, nodes: Array) -> Array:
    """A circle's nodes in one sector: all its vertices, and between those the first sector's own spacing."""
    period, start = 2 * np.pi / repetition.count, np.angle(vertices[0])
    fixed = np.sort((np.angle(vertices) - start + ALIKE) % period - ALIKE)
    fixed = np.append(fixed[np.diff(fixed, prepend=-1) > 10 * ALIKE], period)
    own = np.unique(np.round((np.angle(nodes) - start + ALIKE) % (2 * np.pi) - ALIKE, 9))
    own = np.append(own, 2 * np.pi)
    reached = np.interp(fixed, own, np.arange(len(own)))
    steps = np.maximum(np.ceil(np.diff(reached) - 0.2), 1).astype(int)
    places = np.concatenate(
        [np.linspace(*each, endpoint=False) for each in zip(reached, reached[1:], steps, strict=False)]
    )
    return abs(vertices[0]) * np.exp(1j * (start + np.interp(places, np.arange(len(own)), own)))


def orbits(places: Array, outline: Outline, gap_radius: float) -> Array:
    """A label for each place, which it shares with those that are its images in other sectors."""
    radii, nearest, pairs = np.abs(places), Neighbours(places), [np.zeros((0, 2), dtype=int)]
    for each in repetitions(outline, gap_radius):
        own = np.flatnonzero((radii < gap_radius) == (abs(outline.edges.start[each.all_edges[0]]) < gap_radius))
        image = nearest.nearest(turned := places[own] * each.turn, 1)[:, 0]
        pairs.append(np.column_stack([own, image])[np.abs(places[image] - turned) < 10 * ALIKE * radii[own]])
    return components(np.vstack(pairs), len(places))
