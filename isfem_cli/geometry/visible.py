"""What is visible of a drawing, and where it goes when the drawing changes."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.arrangement import Arrangement
from isfem_cli.geometry.drawing import Drawing
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.outline import OUTSIDE, Outline, Placement


@dataclass(frozen=True)
class DrawnOutline(Outline):
    """The visible outline of a drawing, which can follow the drawing from draw to draw."""

    drawing: Drawing
    source: Array  # a drawn edge that holds each edge
    anchors: Array  # (vertices, 2): a corner or marker and −1, or else two drawn edges that cross there
    beyond: Array  # the hole that each edge bounds, or OUTSIDE

    def follow(self, drawing: Drawing) -> Placement:
        """The same outline on the drawing of other draws. NaN where two edges have ceased to cross."""
        drawn = drawing.edges
        vertices = np.concatenate([drawn.start, drawing.markers], axis=-1)[..., self.anchors[:, 0]]
        bend = np.zeros((*vertices.shape[:-1], len(self.bend)))
        with np.errstate(all="ignore"):
            if (crossing := self.anchors[:, 1] >= 0).any():
                first, second = self.anchors[crossing].T
                both = drawn[first].crossings(drawn[second], self.drawing.tolerance)
                distance = np.nan_to_num(np.abs(both - self.vertices[crossing]), nan=np.inf)
                vertices[..., crossing] = np.where(distance[0] <= distance[1], both[0], both[1])
            start, end = vertices[..., self.ends[:, 0]], vertices[..., self.ends[:, 1]]
            if (arc := self.bend != 0).any():
                holder = drawn[self.source[arc]]
                bend[..., arc] = (holder.parameter(end[..., arc]) - holder.parameter(start[..., arc])) * holder.bend
        return Placement(vertices, Edges(start, end, bend))


def shown_regions(drawing: Drawing, arrangement: Arrangement, below: int | None = None) -> Array:
    """(2, pieces): the region on each side of every piece, once the shapes, or those before `below`, are drawn."""
    shown = np.where(arrangement.inside[0], 0, OUTSIDE)
    for shape, inside in enumerate(arrangement.inside[:below] & arrangement.inside[0]):
        beneath, shown = shown, np.where(inside, shape, shown)
        for (upper, under), region in drawing.overlaps.items():
            if upper == shape:
                shown[inside & (beneath == under)] = region
    return shown


def visible_outline(drawing: Drawing, arrangement: Arrangement) -> DrawnOutline:
    shown = shown_regions(drawing, arrangement)
    hollow = np.isin(shown, drawing.holes)
    sides, beyond = np.where(hollow, OUTSIDE, shown), np.where(hollow, shown, OUTSIDE).max(axis=0)
    starts, ends = arrangement.ends.T
    pieces = {
        int(i): _Piece(starts[i], ends[i], arrangement.bend[i], sides[0, i], sides[1, i], arrangement.sources[i])
        for i in np.flatnonzero(sides[0] != sides[1])
    }
    meeting = _join_across_hidden_edges(pieces, set(arrangement.marker_vertex.tolist()))
    held = ~np.isin(_region_at(drawing, drawing.markers), [OUTSIDE, *drawing.holes])
    used = sorted({*meeting, *arrangement.marker_vertex[held].tolist()})
    number = np.full(len(arrangement.vertices), -1)
    number[used] = np.arange(len(used))
    kept = list(pieces.values())
    anchors = [_anchor(v, [pieces[i] for i in meeting.get(v, [])], drawing, arrangement) for v in used]
    return DrawnOutline(
        arrangement.vertices[used],
        number[np.array([[piece.start, piece.end] for piece in kept])],
        np.array([piece.bend for piece in kept]),
        np.array([[piece.left, piece.right] for piece in kept]).T,
        number[arrangement.marker_vertex],
        max([len(drawing.shapes) - 1, *drawing.overlaps.values()]) + 1,
        drawing.size,
        drawing.tolerance,
        drawing,
        np.array([max(piece.sources) for piece in kept]),
        np.array(anchors),
        beyond[list(pieces)],
    )


@dataclass(frozen=True)
class _Piece:
    start: int
    end: int
    bend: float
    left: int
    right: int
    sources: dict[int, int]

    def leaving(self, vertex: int) -> "_Piece":
        return (
            self
            if self.start == vertex
            else _Piece(self.end, self.start, -self.bend, self.right, self.left, self.sources)
        )


def _join_across_hidden_edges(pieces: dict[int, _Piece], marked: set[int]) -> dict[int, list[int]]:
    """Undo, in place, the cuts that only covered edges made. Returns the pieces that meet at each vertex."""
    meeting: dict[int, list[int]] = {}
    for index, piece in pieces.items():
        for vertex in (piece.start, piece.end):
            meeting.setdefault(int(vertex), []).append(index)
    for vertex in list(meeting):
        if len(meeting[vertex]) != 2 or vertex in marked:
            continue
        first, second = meeting[vertex]
        back, on = pieces[first].leaving(vertex), pieces[second].leaving(vertex)
        if back.sources.keys() == on.sources.keys():
            pieces[first] = _Piece(back.end, on.end, on.bend - back.bend, on.left, on.right, on.sources)
            meeting[on.end] = [first if index == second else index for index in meeting[on.end]]
            del pieces[second], meeting[vertex]
    return meeting


def _anchor(vertex: int, pieces: list[_Piece], drawing: Drawing, arrangement: Arrangement) -> tuple[int, int]:
    holders = sorted({edge for piece in pieces for edge in piece.sources}, reverse=True)
    corners = [edge for edge in holders if arrangement.corner_vertex[edge] == vertex]
    if true_corners := [edge for edge in corners if not drawing.seam[edge]]:
        return true_corners[0], -1
    for other in holders[1:]:
        apart = not any(holders[0] in piece.sources and other in piece.sources for piece in pieces)
        if apart and drawing.shape_of[other] != drawing.shape_of[holders[0]]:
            points = drawing.edges[holders[0]].crossings(drawing.edges[other], drawing.tolerance)
            if (np.abs(points - arrangement.vertices[vertex]) < 100 * drawing.tolerance).any():
                return holders[0], other
    markers = len(drawing.edges) + np.flatnonzero(arrangement.marker_vertex == vertex)
    return int([*corners, *markers, *np.flatnonzero(arrangement.corner_vertex == vertex)][0]), -1


def _region_at(drawing: Drawing, points: Array) -> Array:
    inside = drawing.holding(points)
    return np.where(inside[0], len(inside) - 1 - inside[::-1].argmax(axis=0), OUTSIDE)
