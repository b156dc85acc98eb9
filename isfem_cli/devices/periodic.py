"""From the [[boundary]] entries that have a `partner` to the ties of an outline, with the checks that those need."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Boundary
from isfem_cli.case.syntax import Call, Number
from isfem_cli.errors import InputError
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.outline import Outline, Placement
from isfem_cli.geometry.ties import Ties

SIGNS = {"periodic": 1, "antiperiodic": -1}
ALIKE = 1e-3  # the share by which rounding may part the lengths and angles of two partners
_STILL_ALIKE = 1e-7  # the share by which a draw may part two partners


@dataclass(frozen=True)
class Joint:
    """A periodic [[boundary]] entry, whose partner stands among the layout's boundaries as one more."""

    entry: int  # in the case
    own: int
    partner: int
    sign: int

    @property
    def key(self) -> str:
        return f"boundary.{self.entry}.partner"

    @property
    def both(self) -> list[int]:
        return [self.own, self.partner]


def with_partners(entries: Sequence[Boundary]) -> tuple[list[Boundary], list[Joint]]:
    """Each entry, followed by one for its partner if it has any."""
    boundaries, joints = [], []
    for index, entry in enumerate(entries):
        boundaries.append(entry)
        if entry.partner:
            joints.append(Joint(index, len(boundaries) - 1, len(boundaries), SIGNS[entry.condition]))
            boundaries.append(entry.model_copy(update={"segment" if entry.segment else "group": entry.partner}))
    return boundaries, joints


def half_turn_centres(
    point: SweepPoint, boundaries: Sequence[Boundary], joints: Sequence[Joint]
) -> list[list[Formula]]:
    """Of the segments that lie in one line with their partners. In endless air, the two run on to meet there."""
    centres = []
    for own, other in ((boundaries[index].segment for index in joint.both) for joint in joints):
        if own and other and len(own) == len(other) == 4:
            a, b, c, d = (complex(*map(point.nominal.number, each[i : i + 2])) for each in (own, other) for i in (0, 2))
            if a != b and abs(a - b + c - d) < ALIKE * abs(b - a) and abs(((c - a) / (b - a)).imag) < ALIKE:
                sums = (Call("+", (one.tree, two.tree)) for one, two in zip(own[:2], other[:2], strict=True))
                centres.append([own[0].part(Call("/", (each, Number(2.0)))) for each in sums])
    return centres


def rigid_turn(joint: Joint, segments: Edges, on_left: Sequence[bool]) -> complex:
    """Of the motion that takes a segment to its partner. `on_left` tells on which side of each the domain lies.

    It is 0 for two arcs that both bulge out of the domain, like the rims of a Kelvin transformation's two discs.
    """
    lengths, bends = np.abs(segments.chord), segments.bend
    if not abs(lengths[1] - lengths[0]) <= ALIKE * lengths[0] or abs(abs(bends[1]) - abs(bends[0])) > ALIKE:
        fix = "give two segments of one length and, if they are arcs, of as many degrees"
        raise InputError("the partner differs from its segment in length or in bend", joint.key, fix)
    if bends[0] and all((bends > 0) == on_left):
        return 0j
    if on_left[0] == on_left[1]:
        fix = "swap the partner's ends" + ", and negate its degrees" * bool(bends[0])
        raise InputError("the partner's ends are not in the order of its segment's", joint.key, fix)
    turn = complex(segments.direction[1] / segments.direction[0])
    if abs(bends[1] - bends[0]) > ALIKE:
        return 0j
    return 1 + 0j if abs(turn - 1) < ALIKE else turn


def on_own_side(segments: Edges, edges: Edges, tolerance: float) -> Array:
    """(2, edges): those that reach each segment's side of the point about which the two turn, if they do."""
    turn = segments.direction[1] / segments.direction[0]
    if abs(turn - 1) < ALIKE:
        return np.ones((2, len(edges)), dtype=bool)
    centre = (segments.start[1] - turn * segments.start[0]) / (1 - turn)
    outward = np.conj((segments.middle - centre) / np.abs(segments.middle - centre))[:, None]
    return np.maximum(((edges.start - centre) * outward).real, ((edges.end - centre) * outward).real) > tolerance


def missing_images(outline: Outline, segments: Edges, along: Array) -> Iterator[tuple[int, int]]:
    """The vertices on a segment or its partner that face none on the other, each with the one that it lies on.

    `along` (2, edges) picks the edges of both.
    """
    spans = [_spans(outline, segments[side], along[side]) for side in (0, 1)]
    for side, own in enumerate(spans):
        (low, high), t = np.sort(spans[1 - side]).T, own[..., None]
        slack = ALIKE * np.minimum(np.abs(np.diff(own))[..., None], high - low)
        within = ((low + slack < t) & (t < high - slack)).any(axis=2)
        yield from ((vertex, side) for vertex in np.unique(outline.ends[along[side]][within]).tolist())


def _spans(outline: Outline, segment: Edges, along: Array) -> Array:
    """(edges, 2): the places of their ends along the segment."""
    return segment.parameter(outline.vertices[outline.ends[along]])


def drawn_ties(joint: Joint, outline: Outline, segments: Edges, along: Array) -> Ties:
    """Of the edges that lie at the same place along a segment and its partner. `along` (2, edges) picks them."""
    if along.all(axis=0).any():
        fix = "give two different sides, or two halves of one that end at its middle"
        raise InputError("the partner overlaps its own segment", joint.key, fix)
    edges = [np.flatnonzero(own) for own in along]
    spans = [_spans(outline, segments[side], along[side]) for side in (0, 1)]
    rising = [each[:, 0] < each[:, 1] for each in spans]
    on_left = [(outline.sides[0, own] >= 0) == way for own, way in zip(edges, rising, strict=True)]
    turn = rigid_turn(joint, segments, [bool(each[0]) for each in on_left])
    apart = np.abs(np.sort(spans[0])[:, None] - np.sort(spans[1])).max(axis=2)
    first, second = np.nonzero(apart <= 2 * ALIKE * np.abs(np.diff(spans[0])))
    pairs, count = np.column_stack([edges[0][first], edges[1][second]]), len(first)
    return Ties(pairs, rising[0][first] != rising[1][second], np.full(count, joint.sign), np.full(count, turn))


def without_partner(joint: Joint, place: str) -> InputError:
    return InputError(
        f"the periodic edge at {place} faces no outline on the other side, or one with another condition",
        joint.key,
        "let a hole or another [[boundary]] interrupt both sides alike, or end the segments there",
    )


def require_along_axis(joint: Joint, outline: Outline, ties: Ties) -> None:
    radii = outline.vertices[ties.facing_ends(outline.ends)].real
    if np.abs(radii[..., 0] - radii[..., 1]).max(initial=0) > ALIKE * outline.edges.length[ties.edges].min(
        initial=np.inf
    ):
        fix = "give a partner at the same radii, further up or down"
        raise InputError("around an axis, a device can repeat only along that axis", joint.key, fix)


def parted(outline: Outline, moved: Placement, axisymmetric: bool) -> Array:
    """(draws, ties): the pairs of edges that are no longer images of each other, by the same turn as before."""
    first, second = outline.ties.edges.T

    def likeness(edges: Edges) -> Array:
        one, other = edges[first], edges[second].flipped(outline.ties.backwards)
        apart = axisymmetric * (other.start - one.start).real / outline.edges.length[first]
        return np.array([other.chord / one.chord, np.abs(other.bend) - np.abs(one.bend), apart])

    with np.errstate(all="ignore"):
        change = np.abs(likeness(moved.edges) - likeness(outline.edges)[:, None]).max(axis=0)
    return change > _STILL_ALIKE + 4 * outline.tolerance / outline.edges.length[first]


def misfit_sectors(ties: Ties) -> Iterator[str]:
    """Of the turns whose copies do not close a circle."""
    for turn, sign in dict.fromkeys(
        zip(np.abs(np.angle(ties.turn)).round(5).tolist(), ties.sign.tolist(), strict=True)
    ):
        if not turn:
            continue
        count, sector = 2 * np.pi / turn, f"the periodic edges lie {np.degrees(turn):.4g}° apart"
        if abs(count - round(count)) > min(ALIKE * count, 0.1):
            yield f"{sector}, so that copies of the sector do not close a circle"
        elif sign < 0 and round(count) % 2:
            yield f"{sector}, and {round(count)} sectors of alternating sign do not close a circle"
