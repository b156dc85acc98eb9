"""The outlines of the coils along a scan, as polygons: at the inputs' means, in any draw, and of their stand-ins."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Model, Region
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.shapes import shape_maker
from isfem_cli.devices.stand_ins import Spectra, StandIns, stand_ins, trial_draws
from isfem_cli.geometry.drawing import Shape
from isfem_cli.geometry.edges import Edges, cross

_ARC_STEP = np.radians(4)
_FEWEST_CHORDS = 4  # of an arc
_ROUGH_STEP = np.radians(22.5)  # enough to tell how a shape changes


class RegionPath:
    """One wound region at each position of a scan."""

    def __init__(self, region: Region, model: Model, points: Sequence[SweepPoint], trials: Array) -> None:
        self._points, self._makers = points, [shape_maker(region, model, point.nominal) for point in points]
        self.dimensions = points[0].dimensions(region.shape)
        self._shapes = [maker(point.nominal) for maker, point in zip(self._makers, points, strict=True) if maker]
        self.nominal = [_polygon(shape, shape, _ARC_STEP) for shape in self._shapes]
        # (1 + trials, corners) at each position, with the nominal polygon first. Empty if it ever has no size.
        self.tried = [
            np.vstack([self.nominal[position], self.at(position, trials, _ARC_STEP)])
            for position in range(len(points) if all(self._makers) else 0)
        ]

    def at(self, position: int, u: Array | None, step: float = _ROUGH_STEP) -> Array:
        """(draws, corners); for None, (corners,) at the inputs' means."""
        maker, shape = self._makers[position], self._shapes[position]
        assert maker
        if u is None or not self.dimensions:
            polygon = _polygon(shape, shape, step)
        else:
            with np.errstate(all="ignore"):
                polygon = _polygon(maker(self._points[position].scope(u)), shape, step)
        return polygon if u is None else np.broadcast_to(polygon, (len(u), polygon.shape[-1]))


class CoilOutlines:
    """The wound regions of a scan, each in trial draws that span all of its random shapes."""

    def __init__(self, regions: Sequence[Region], model: Model, points: Sequence[SweepPoint], left_out: float) -> None:
        """`left_out` is the probability beyond the trial draws."""
        dimensions, inputs = points[0].dimensions(x for each in regions for x in each.shape), points[0].inputs
        trials = trial_draws(inputs, dimensions, left_out) if dimensions else np.zeros((0, inputs.count))
        self._points, self._left_out = points, left_out
        self.paths = {each.name: RegionPath(each, model, points, trials) for each in regions}
        self._fitted: dict[tuple, StandIns | None] = {}

    def separated(
        self, names: Sequence[str], width: float, tolerance: float
    ) -> list[tuple[RandomFunction, list[list[Array]]]] | None:
        """The stand-ins of one side of a coil, each as its share of the turns and its polygons at every position."""
        positions, paths = range(len(self._points)), [self.paths[name] for name in names]
        nominal = [[path.nominal[position] for path in paths] for position in positions]
        if not (dimensions := tuple(sorted({j for path in paths for j in path.dimensions}))):
            return [(RandomFunction.constant(1.0), nominal)]
        trials, outlines = trial_draws(self._points[0].inputs, dimensions, self._left_out), partial(_side_at, paths)
        kinds: dict[bytes, tuple[int, Spectra]] = {}
        for position in positions:
            rough = [path.at(position, None) for path in paths]
            shapes = (np.hstack(outlines(position, trials)) - np.concatenate(rough).mean()) / width
            if (kind := (np.round(shapes, 9) + 0j).tobytes()) not in kinds:
                kinds[kind] = position, Spectra(rough, width)
        spectra = dict(kinds.values())
        # Coils that vary alike get the same stand-ins, and so a differential probe keeps its null.
        if (key := (dimensions, *kinds, *spectra)) not in self._fitted:
            self._fitted[key] = stand_ins(outlines, spectra, trials, dimensions, tolerance)
        if not (found := self._fitted[key]):
            return None
        drawn = [[path.at(position, trials[found.draws], _ARC_STEP) for path in paths] for position in positions]
        others = [[[each[q] for each in side] for side in drawn] for q in range(len(found.draws))]
        return list(zip(found.shares, [nominal, *others], strict=True))


def _side_at(paths: Sequence[RegionPath], position: int, u: Array) -> list[Array]:
    return [path.at(position, u) for path in paths]


def _polygon(shape: Shape, nominal: Shape, step: float) -> Array:
    """(..., corners), counter-clockwise, with arcs in short chords that enclose the same area.

    NaN where an edge bends that is straight in the nominal shape.
    """
    corners, bends = np.broadcast_arrays(shape.corners, shape.bends)
    edges, points = Edges(corners, np.roll(corners, -1, axis=-1), bends), []
    for index, bend in enumerate(nominal.bends):
        count = max(int(np.ceil(abs(bend) / step)), _FEWEST_CHORDS) if bend else 1
        chain = edges[[index]].point(np.arange(count + 1) / count)
        chain[..., 1:-1] += (chain[..., 1:-1] - (chain[..., :-2] + chain[..., 2:]) / 2) / 6
        points.append(chain[..., :-1] if bend else np.where(bends[..., [index]], np.nan, chain[..., :-1]))
    swept = Edges(nominal.corners, np.roll(nominal.corners, -1), nominal.bends).swept_area().sum()
    return np.concatenate(points, axis=-1)[..., :: 1 if swept > 0 else -1]


def area_of(polygon: Array) -> Array:
    arms = polygon - polygon[..., :1]
    return cross(arms, np.roll(arms, -1, axis=-1)).sum(axis=-1) / 2
