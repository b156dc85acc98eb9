"""FEMM's periodic and antiperiodic boundaries, each of which lies on two edges."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.devices.femm.blocks import Plane
from isfem_cli.devices.femm.model import FemmModel, Properties
from isfem_cli.devices.femm.shapes import segment_of
from isfem_cli.devices.periodic import ALIKE
from isfem_cli.geometry.edges import Edges

CONDITIONS = {4: "periodic", 5: "antiperiodic"}


@dataclass(frozen=True)
class Pair:
    """Two edges that are one. As FEMM joins them, the domain lies on the left of the first and right of the second."""

    condition: str
    edges: Edges
    blocks: Array  # beside each

    def entry(self, size: float) -> dict[str, Any]:
        own, partner = (segment_of(self.edges[each], size) for each in (0, 1))
        return {"segment": own, "condition": self.condition, "partner": partner}

    @property
    def reversed(self) -> "Pair":
        return Pair(self.condition, self.edges[::-1].flipped(np.ones(2, dtype=bool)), self.blocks[::-1])


def pairs_of(model: FemmModel, plane: Plane, blocks: Array) -> tuple[list[Pair], list[str]]:
    """Those that bound these blocks; and what is wrong with the others. FEMM ignores a boundary on a single edge."""
    pairs, faults = [], []
    for boundary in dict.fromkeys(each for each in model.boundaries if each and each("bdrytype") in CONDITIONS):
        condition = CONDITIONS[int(boundary("bdrytype"))]
        edges, sides = _edges_with(boundary, model, plane)
        within = np.isin(sides, blocks)
        if len(edges) < 2 or not within.any():
            continue
        if len(edges) > 2 or (within.sum(axis=0) != 1).any():
            faults.append(f"the boundary `{boundary.name}`: {condition}, but not on just two edges of the outline")
        elif np.ptp(np.abs(edges.chord)) > ALIKE * edges.length[0] or np.ptp(np.abs(edges.bend)) > ALIKE:
            faults.append(f"the boundary `{boundary.name}`: {condition}, but on edges that differ")
        else:
            pairs.append(Pair(condition, edges.flipped(within[0] != [True, False]), sides.T[within.T]))
    return pairs, faults


def _edges_with(boundary: Properties, model: FemmModel, plane: Plane) -> tuple[Edges, Array]:
    """As they were drawn, each once; and the blocks (2, edges) on their left and right."""
    own = np.flatnonzero([each is boundary for each in model.boundaries])
    edges = Edges(model.points[model.ends[own, 0]], model.points[model.ends[own, 1]], np.radians(model.bend[own]))
    pieces = np.flatnonzero([each is boundary for each in plane.boundaries])
    on_it = edges.distance(plane.edges.middle[pieces, None]) <= 1e-6 * plane.size
    drawn = np.unique(on_it.argmax(axis=1)[on_it.any(axis=1)]) if len(pieces) else pieces
    piece = pieces[on_it[:, drawn].argmax(axis=0)] if len(drawn) else drawn
    edges, sides = edges[drawn], plane.sides[:, piece]
    against = edges.parameter(plane.edges.point(0.25)[piece]) > edges.parameter(plane.edges.point(0.75)[piece])
    return edges, np.where(against, sides[::-1], sides)


def joined(pairs: list[Pair], size: float) -> Iterator[Pair]:
    """Pairs that continue each other in straight lines become one."""
    waiting = list(pairs)
    while waiting:
        pair = waiting.pop(0)
        while found := next(((each, x) for each in waiting if (x := _continued(pair, each, 1e-11 * size))), None):
            waiting, pair = [each for each in waiting if each is not found[0]], found[1]
        yield pair


def _continued(pair: Pair, other: Pair, slack: float) -> Pair | None:
    if pair.condition != other.condition or pair.edges.bend.any() or other.edges.bend.any():
        return None
    for edges in (other.edges, other.reversed.edges):
        for first, second in ((pair.edges, edges), (edges, pair.edges)):
            whole = Edges(first.start, second.end, first.bend)
            errors = (
                np.abs(first.end - second.start),
                whole.distance(first.end),
                np.ptp(whole.parameter(first.end) * whole.length),
            )
            if max(np.max(each) for each in errors) <= slack:
                return replace(pair, edges=whole)
    return None
