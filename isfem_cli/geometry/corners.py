"""How singular the field is at each vertex of an outline.

Near a vertex the potential goes with r^λ φ(θ), where −(ν φ′)′ = λ² ν φ across the wedges that meet there. From
λ = 1 on, the field is finite. At a square corner of iron λ is 2/3, and where two such corners touch it is nearly 0.
"""

from functools import lru_cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.outline import OUTSIDE, Outline

SQUARE_CORNER = 2 / 3
SINGULAR = 0.9  # below which it pays to grade a mesh into a vertex
_PIECES = 8  # of each wedge, in the linear elements for φ

# Wedges in turn: the angle and reluctivity of each, and the half-edges (2 · edge + end) before and after it.
_Fan = list[tuple[float, float, int, int]]


def exponents(outline: Outline, permeability: Array, zero_edges: Array, axis_edges: Array) -> Array:
    """The least λ at each vertex, up to 1. The potential is held at zero on the edges that the masks pick."""
    found, held = np.ones(len(outline.vertices)), zero_edges | axis_edges
    left, right = permeability[outline.sides]
    telling = (left != right) | outline.outer | zero_edges
    leaving = np.argsort(outline.ends.ravel(), kind="stable")
    counts = np.bincount(outline.ends.ravel(), minlength=len(found))
    fans: dict[int, _Fan] = {}
    for vertex, meeting in enumerate(np.split(leaving, np.cumsum(counts)[:-1])):
        edge, end = np.divmod(meeting, 2)
        headings = outline.edges.headings[end, edge]
        told = headings[telling[edge]]
        straight = len(told) == 2 and abs(np.angle(-told[0] / told[1])) < 0.1 and len(set(zero_edges[edge])) == 1
        if (tied := outline.periodic[edge].any()) or (len(told) and not straight):
            order = np.argsort(np.angle(headings))
            regions = outline.sides[end, edge][order]  # that follow each edge, counter-clockwise
            reluctivity = np.where(regions == OUTSIDE, 0, 1 / permeability[regions])
            angles = np.angle(headings[order])
            wedges = np.diff(angles, append=angles[0] + 2 * np.pi).round(9)
            found[vertex] = _least_exponent(*(tuple(x.tolist()) for x in (wedges, reluctivity, held[edge[order]])))
            if tied and (regions == OUTSIDE).sum() == 1:
                first = -1 - int(regions.argmin())
                halves, wedges, reluctivity = (
                    np.roll(x, first).tolist() for x in (meeting[order], wedges, reluctivity)
                )
                fan = list(zip(wedges, reluctivity, halves, halves[1:], strict=False))
                fans[halves[0]], fans[halves[-1]] = fan, [(w, nu, b, a) for w, nu, a, b in reversed(fan)]
    for start in fans:
        found[outline.ends.flat[start]] = _exponent_across_ties(outline, fans, start, held)
    return np.exp(np.round(np.log(found) * 20) / 20)  # in steps, so that like materials give the same mesh


def _exponent_across_ties(outline: Outline, fans: dict[int, _Fan], start: int, held: Array) -> float:
    """Of the wedges around all the vertices that periodic edges make one. `fans` has them from each outer half-edge."""
    partners, backwards = outline.ties.partners(len(outline.ends))

    def walk(half: int) -> tuple[_Fan, bool]:
        """Onwards from this half-edge, and whether the walk comes back to it."""
        wedges, first = list(fans[half]), half
        while outline.periodic[edge := wedges[-1][3] // 2]:
            half = int(2 * partners[edge] + (wedges[-1][3] % 2 ^ backwards[edge]))
            if half == first or half not in fans:
                return wedges, half == first
            wedges += fans[half]
        return wedges, False

    wedges, closed = walk(start)
    if closed:
        wedges *= 1 + (np.prod([outline.periodic[each[3] // 2] or 1 for each in wedges]) < 0)
    else:
        wedges = walk(wedges[-1][3])[0]
        wedges.append((1.0, 0.0, wedges[-1][3], 0))
    widths, reluctivity, halves, _ = zip(*wedges, strict=True)
    return _least_exponent(widths, reluctivity, tuple(held[np.array(halves) // 2].tolist()))


def corners_of(outline: Outline, regions: list[int]) -> Array:
    """The vertices at which the rim of any of these regions turns by more than 30°."""
    found = np.zeros(len(outline.vertices), dtype=bool)
    for region in set(regions):
        rim, bisectors = outline.bounding(region), np.zeros(len(found), dtype=complex)
        np.add.at(bisectors, outline.ends[rim].T, outline.edges.headings[:, rim])
        found |= np.abs(bisectors) > 2 * np.sin(np.radians(15))
    return found


@lru_cache(maxsize=1024)  # most corners are alike
def _least_exponent(wedges: tuple[float, ...], reluctivity: tuple[float, ...], held: tuple[bool, ...]) -> float:
    widths = np.repeat(np.maximum(wedges, 1e-6) / _PIECES, _PIECES)
    weights, ahead = np.repeat(reluctivity, _PIECES), np.roll(np.eye(len(widths)), 1, axis=1)
    differences = ahead - np.eye(len(widths))
    stiffness = differences.T @ (differences * (weights / widths)[:, None])
    mass = (weights * widths + np.roll(weights * widths, 1)) / 2
    free = mass > 0
    free[::_PIECES] &= ~np.array(held)
    scale = mass[free] ** -0.5
    squares = np.linalg.eigvalsh(stiffness[np.ix_(free, free)] * scale * scale[:, None])
    return float(np.sqrt(squares[squares > 1e-7].min(initial=1)))  # a constant is no field
