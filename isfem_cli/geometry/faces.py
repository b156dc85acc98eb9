"""Trace an outline's edges into faces: connected areas of one region, with their holes."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.outline import OUTSIDE, Outline

# Edges in order, each with the end that the loop enters it by. The face lies on the left.
Loop = list[tuple[int, int]]


@dataclass(frozen=True)
class Face:
    """A connected area of one region, with its holes."""

    region: int
    loops: list[Loop]  # the outer one, then the holes

    def holds(self, points: Array, outline: Outline) -> Array:
        return edges_of([half for loop in self.loops for half in loop], outline.edges).encloses(points)


def trace_faces(outline: Outline) -> list[Face]:
    traced = trace_loops(outline.ends, outline.edges)
    loops = [loop for loop in traced if outline.sides[loop[0][1], loop[0][0]] != OUTSIDE]
    shapes = [edges_of(loop, outline.edges) for loop in loops]
    areas = [shape.swept_area().sum() for shape in shapes]
    regions = [int(outline.sides[loop[0][1], loop[0][0]]) for loop in loops]
    faces = {i: Face(regions[i], [loops[i]]) for i in np.argsort(areas).tolist() if areas[i] > 0}
    for hole in (i for i, area in enumerate(areas) if area <= 0):
        around = (i for i in faces if regions[i] == regions[hole] and shapes[i].encloses(shapes[hole].middle[:1])[0])
        faces[next(around)].loops.append(loops[hole])
    return list(faces.values())


def trace_loops(ends: Array, edges: Edges) -> list[Loop]:
    """Both sides of every edge of a plane graph."""
    angle = np.angle(edges.headings)
    leaving: dict[int, Loop] = {}
    for edge in range(len(ends)):
        for end in (0, 1):
            leaving.setdefault(ends[edge, end], []).append((edge, end))
    following = {}
    for fan in leaving.values():
        fan.sort(key=lambda half: angle[half[1], half[0]])
        for index, (edge, end) in enumerate(fan):
            following[edge, 1 - end] = fan[index - 1]  # the next edge clockwise keeps the face on the left
    loops = []
    while following:
        half, loop = next(iter(following)), []
        while half in following:
            loop.append(half)
            half = following.pop(half)
        loops.append(loop)
    return loops


def edges_of(loop: Loop, edges: Edges) -> Edges:
    edge, end = np.array(loop).T
    return edges[edge].flipped(end == 1)
