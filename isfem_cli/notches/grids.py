"""How finely a notch is resolved, and the graded grids around it. They stretch with it from draw to draw."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.notches.bodies import ACROSS, ALONG, DEEP, Cut
from isfem_cli.notches.lines import Waves, growing, waves_on

_REACH = 50  # of the grid, in sizes of the notch
_GROWTH = 6.0  # from one element to the next
_FINE_GROWTHS = 5.0, 3.0, 6.0  # outside, in each direction: most of the energy lies beside the notch
_EDGE = 3e-3  # the smallest element, in sizes of the notch
_CELLS = 12  # that an ellipse's edge crosses


class Resolution(NamedTuple):
    """The numbers of functions for the dipoles in each direction, and the level of the grids."""

    along: int
    across: int
    deep: int
    grid: int

    @classmethod
    def first(cls, cut: Cut, sharpness: float) -> "Resolution":
        """`sharpness` is the shortest length over which the coils' field changes."""
        along, across, deep = cut.extents
        counts = [
            1 if not (cut.elliptical or cut.room(ALONG) != 0) else 4 + 0.6 * along / sharpness * (cut.hoop != ALONG),
            1 + (across > 0.1 * min(along, deep)) + across / sharpness * (cut.hoop != ACROSS),
            4 + np.sqrt(deep / min(sharpness, cut.wall.skin_depth)),
        ]
        return cls(int(counts[0]) + cut.elliptical, int(counts[1]), int(counts[2]) + 2 * cut.elliptical, 0)

    def finer(self, aspect: int) -> "Resolution":
        steps = max(2, self.along // 3), max(1, self.across // 2), max(2, self.deep // 3), 1
        return Resolution(*(count + steps[place] * (place == aspect) for place, count in enumerate(self)))

    @property
    def unknowns(self) -> int:
        """Of one symmetry class of a rectangle."""
        return 3 * self.along * self.across * self.deep


@dataclass(frozen=True, eq=False)
class Grid:
    """Elements in each of a notch's directions, in units of its extent there."""

    inside: list[Array]  # nodes from 0 to 1
    outside: list[Array]  # distances from its edge
    degree: int

    def nodes(self, cut: Cut, direction: int) -> Array:
        room, outside = cut.room(direction), self.outside[direction]
        return np.append(self.inside[direction], 1 + (outside * room / outside[-1] if room else outside))

    def waves(self, cut: Cut, direction: int, odd: bool = True) -> Waves:
        """`odd` says so of the current along that direction. An endless direction has no wave with k = 0."""
        held = (odd, odd if cut.room(direction) is not None else not odd)
        return waves_on(tuple(self.nodes(cut, direction).tolist()), self.degree, held)


def fine_grid(cut: Cut, resolution: Resolution) -> Grid:
    """It resolves the notch's edges."""
    extents, level = cut.extents, resolution.grid
    smallest = min(extents[ALONG], cut.depth * min(cut.room(DEEP) or 1, 1), 2 * cut.wall.skin_depth)
    edges = [min(_EDGE / 4**level * smallest / each, 1) for each in extents]
    inside = [_sines(count * (4 + level) // 5, 3 * edge) for count, edge in zip(resolution, edges, strict=False)]
    inside[DEEP] = _with_skin(inside[DEEP], cut, level + 1)
    if cut.elliptical:
        cells = round(max(_CELLS, resolution.along, resolution.deep) * 1.5**level)
        inside[ALONG] = inside[DEEP] = _sines(cells, 1)
        edges[ALONG] = edges[DEEP] = (1 - inside[ALONG][-2]) / 2
    return Grid(inside, _outside(cut, edges, level, _FINE_GROWTHS), 3 + level)


def coarse_grid(cut: Cut, resolution: Resolution) -> Grid:
    """It resolves what the air and the curvature add, which is smooth but for the skin under the face."""
    extents, level, skin = cut.extents, resolution.grid, cut.wall.skin_depth
    smallest = min(extents[ALONG], extents[DEEP], 2 * skin) / 2 ** (level + 1)
    edges = [smallest / each for each in extents]
    inside = [_sines(1 + count * (2 + level) // 10, 2 * edge) for count, edge in zip(resolution, edges, strict=False)]
    inside[DEEP] = _with_skin(inside[DEEP], cut, level)
    return Grid(inside, _outside(cut, edges, level, (_GROWTH,) * 3), 3 + level // 2)


def _with_skin(nodes: Array, cut: Cut, level: int) -> Array:
    """With the first element in depth split down to the skin depth."""
    return np.array([0, *growing(cut.wall.skin_depth / cut.depth / (1 + level), nodes[1], 3), *nodes[2:]])


def _sines(count: int, edge: float) -> Array:
    """Nodes that close in on 1, down to an element of about `edge`."""
    nodes = np.sin(np.linspace(0, np.pi / 2, max(count, 1) + 1))
    return np.array([*nodes[:-1], *(1 - growing(edge, 1 - nodes[-2], _GROWTH)[-2::-1]), 1])


def _outside(cut: Cut, edges: list[float], level: int, growths: tuple[float, ...]) -> list[Array]:
    reach = _REACH * 2**level * max(cut.extents)
    rooms = [reach / extent if cut.room(each) is None else cut.room(each) for each, extent in enumerate(cut.extents)]
    ratios = [1 + (each - 1) / (1 + level / 3) for each in growths]
    return [
        growing(edge, room, ratio) if room else np.zeros(0)
        for edge, room, ratio in zip(edges, rooms, ratios, strict=True)
    ]
