"""The values of a point's spans at which its field is read, and the draws that stand for them."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.places import Reading, Where
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.spans import Spans
from isfem_cli.constants import FARTHEST

_WIDTHS = 40  # of a derivative's span, in which a field changes by about its own size

# A value in each span.
Station = tuple[float, ...]


def spans_at(point: SweepPoint, spans: Spans, where: Where) -> Spans:
    """Those along which a field function is read there."""
    moved = {*where.nudged, *where.pinned, *point.case.file.unknowns}
    return {name: span for name, span in spans.items() if name in moved}


def stations_of(point: SweepPoint, readings: Sequence[Reading]) -> list[Station]:
    """All that these readings need. The first has every span at its centre."""
    found = {tuple(span.centre for span in point.spans.values()): None}
    for own in (spans_at(point, point.spans, where) for _, where in readings):
        nodes = [span.nodes.tolist() if name in own else [span.centre] for name, span in point.spans.items()]
        found |= dict.fromkeys(itertools.product(*nodes))
    return list(found)


class Lift:
    """The map from a sweep point's draws to those of its field, which have a column for each span."""

    def __init__(self, point: SweepPoint) -> None:
        """`point` is the one with the spans."""
        self._point, self.outer = point, point.without_spans()
        self.columns = range(len(self.outer.means), len(point.means))

    def __call__(self, u: Array, station: Sequence[float | Array] | None = None) -> Array:
        """Draws (draws, columns) at a station, or at the centres."""
        if not self.columns:
            return u
        own = np.zeros((len(u), len(self.columns)))
        for index, span in enumerate(self._point.spans.values()):
            x = np.clip(span.centre if station is None else station[index], span.low, span.high)
            own[:, index] = np.clip(span.law.to_normal(np.asarray(x)), -FARTHEST, FARTHEST)
        return np.hstack([u[:, : self.columns.start], own, u[:, self.columns.start :]])

    def dimensions(self, inner: Sequence[int]) -> tuple[int, ...]:
        """The sweep point's own columns, among those of the field."""
        return tuple(j - len(self.columns) * (j >= self.columns.stop) for j in inner if j not in self.columns)

    @cached_property
    def means(self) -> Array:
        """(1, columns): the sweep point's draw in which every variable is at its mean."""
        inputs, means = self.outer.inputs, self.outer.means
        with np.errstate(all="ignore"):
            scores = [law.to_normal(np.asarray(mean)) for law, mean in zip(inputs.laws, means.values(), strict=False)]
        scores = np.nan_to_num(scores).clip(-FARTHEST, FARTHEST).tolist()
        own = np.linalg.solve(inputs.mixing[: len(means), : len(means)], scores)
        return np.append(own, np.zeros(inputs.count - len(own)))[None]

    def tilt(self, station: Station) -> float:
        """A factor by which something as yet unknown, such as an error, may well differ from that at the centres.

        Without it, no derivative would feel that thing.
        """
        spans, unknowns = self._point.spans, self._point.case.file.unknowns
        pairs = zip(spans.items(), station, strict=True)
        steps = [x / (_WIDTHS * span.width) for (name, span), x in pairs if span.width and name not in unknowns]
        return float(np.prod([1 + step + step**2 for step in steps]))
