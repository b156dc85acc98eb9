"""A loop of edges as the simplest shape of a case file."""

from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import Edges


def tidy(value: float) -> float:
    """Without the noise in the last digits, and whole where it is."""
    short = float(f"{value:.14g}")
    return int(short) if short.is_integer() and abs(short) < 1e15 else short


def numbers(point: complex, size: float) -> list[float]:
    return [tidy(part) if abs(part) > 1e-13 * size else 0 for part in (point.real, point.imag)]


def segment_of(edge: Edges, size: float) -> list[float]:
    ends = numbers(complex(edge.start), size) + numbers(complex(edge.end), size)
    return ends + [tidy(float(np.degrees(edge.bend)))] * bool(edge.bend)


def centres(arcs: Edges) -> Array:
    return arcs.middle + 1j * arcs.direction / arcs.curvature


def shape_of(edges: Edges, size: float) -> dict[str, Any]:
    if edges.bend.all() and np.ptp(np.sign(edges.bend)) == 0:
        centre = centres(edges)
        if np.abs(centre - centre[0]).max() < 1e-12 * size:
            radius = tidy(float(np.abs(edges.start - centre[0]).mean()))
            return {"circle": [*numbers(complex(np.round(centre[0], 13 - int(np.log10(size)))), size), radius]}
    turns = np.abs(np.angle(edges.chord / np.roll(edges.chord, 1))) > 1e-12
    kept = turns | (edges.bend != 0) | (np.roll(edges.bend, 1) != 0)
    corners = [
        numbers(start, size) + [tidy(np.degrees(bend))] * bool(bend)
        for start, bend in zip(edges.start[kept], edges.bend[kept], strict=True)
    ]
    x, y = (sorted({corner[axis] for corner in corners}) for axis in (0, 1))
    if len(corners) == 4 and len(x) == len(y) == 2 and not edges.bend.any():
        return {"rectangle": [x[0], y[0], x[1], y[1]]}
    return {"polygon": corners}
