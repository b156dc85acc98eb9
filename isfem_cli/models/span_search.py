"""Find the spans of a group: the ranges that its unknowns take in the draws, and the steps of its derivatives."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from isfem_cli.arrays import Array
from isfem_cli.case.places import Reading
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.spans import Span, Spans
from isfem_cli.devices.plan import Plan
from isfem_cli.errors import IsfemError, NumericalError, quoted
from isfem_cli.models.estimator import Estimator
from isfem_cli.models.goals import Gauge
from isfem_cli.models.span_needs import Needs, needs_at_means, needs_in_draws
from isfem_cli.models.span_nodes import Misfit, around_value, narrowed, with_enough_nodes

_REACHES = 6.0, 4.8, 3.8  # standard normals that a span covers: the first that the device allows
_MOST_PASSES, _MOST_RETREATS, _MOST_WIDENINGS = 30, 6, 5
_FIRST_HALF, _LEAST_HALF = 0.1, 0.02  # of an unknown's span, against its value
_MARGIN, _TOO_WIDE, _OFF_CENTRE = 0.15, 3.0, 0.1  # against a span's width
_MOST_GROWTH = 8  # in a pass, since a straight line may point far beyond the root
_STRICTNESS = {False: 0.6, True: 3}  # of the misfit, by whether the slope along the span is asked for
_ROUGH = 15  # times the allowed misfit, with the most nodes


def at_starts(point: SweepPoint) -> dict[str, Span]:
    """The unknowns that the field uses, without any range."""
    names = point.names
    return {name: Span.around(point.nominal.number(names.unknowns[name].start), 0) for name in names.field_unknowns}


def first_spans(point: SweepPoint, readings: Sequence[Reading], reaching: set[str]) -> dict[str, Span]:
    """`reaching` are the names that the field rests on."""
    spans = {name: Span.around(x.centre, _FIRST_HALF * abs(x.centre) or 1.0) for name, x in at_starts(point).items()}
    moved = {name for _, where in readings for name in (*where.nudged, *where.pinned)}
    return spans | {name: around_value(point, name) for name in sorted(moved & reaching - spans.keys())}


class SpanSearch:
    """The search, which plans and solves the group on whatever meshes it has, for one set of spans after another."""

    def __init__(
        self,
        first: Spans,
        ranging: set[str],
        gauges_of: Callable[[Spans], list[Gauge]],
        estimator_of: Callable[[Plan], Estimator],
        at_means: bool,
    ) -> None:
        """`ranging` are the spans whose range the formulas decide. `gauges_of` raises where a device is unsound."""
        self._ranging, self._gauges_of, self._estimator_of = ranging & first.keys(), gauges_of, estimator_of
        self._scattering, self._reaches = not at_means, list(_REACHES)
        self._widenings, self._narrowed = 0, set[str]()
        self._at_means: Needs = {}
        self._tried: list[tuple[float, float]] = []  # the ranges at which far draws were last solved
        self.spans, self._gauges = first, list[Gauge]()
        self._take(*({name: x.scaled(0.2**k) for name, x in first.items()} for k in range(_MOST_RETREATS)))

    @property
    def cut_off(self) -> float:
        """The probability of the draws that leave a span, where the field is only continued."""
        return sum(2 * float(ndtr(-self._reaches[0])) for name in self._ranging if not self._is_exact(name))

    def _take(self, *choices: Spans) -> None:
        """The first of these at which the device is sound."""
        for number, spans in enumerate(choices, 1):
            try:
                self._gauges, self.spans = self._gauges_of(spans), spans
                return
            except IsfemError as error:
                if number == len(choices):
                    error.message = f"as {quoted(spans)} moves, {error.message}"
                    raise

    def settle(self) -> None:
        """From the cheapest tests to the dearest. After any change they start again."""
        steps = (
            self._sort_out,
            self._cover_means,
            partial(self._cover_draws, roughly=True),
            self._add_nodes,
            partial(self._cover_draws, roughly=False),
        )
        for _ in range(_MOST_PASSES):
            if not any(step() for step in steps):
                return
        fix = "give it a `start` nearer its solution, check that there is one, or narrow the laws"
        raise NumericalError(f"the range of {quoted(self._ranging or self.spans)} does not settle", "unknowns", fix)

    def has_drifted(self, gauges: Callable[[], list[Gauge]]) -> bool:
        """On meshes that have been adapted since. If so, it has settled anew."""
        if not self._ranging:
            return False
        self._gauges = gauges()
        for name, ends in needs_at_means(self._gauges, self._ranging).items():
            if (np.abs(np.subtract(ends, self._at_means[name])) > _OFF_CENTRE * self.spans[name].width).any():
                self._tried.clear()
                self.settle()
                return True
        return False

    def _misfit(self, name: str, span: Span) -> Misfit:
        """At the means, in the group's first and last point."""
        solved = [self._estimator_of(each.readout.own.plan) for each in (self._gauges[0], self._gauges[-1])]
        parts = [(each, sound) for each in dict.fromkeys(solved) for sound in each.solved.answers]

        def values_at(x: float) -> Array:
            station = tuple(x if other == name else each.centre for other, each in self.spans.items())
            found = [each.solved.answers[sound].at_means(station, _coils(each)) for each, sound in parts]
            return np.concatenate([each.ravel() for each in found])

        sizes = [each.gross(sound)[_coils(each)].ravel() for each, sound in parts]
        return Misfit.of(span, values_at, np.concatenate(sizes))

    def _sort_out(self) -> bool:
        """Give each derivative its step. Any other span is told apart from a parabola, which would hold outside it."""
        spans = dict(self.spans)
        for name, span in ((name, span) for name, span in self.spans.items() if span.count == 3):
            misfit = self._misfit(name, span)
            if name in self._ranging:
                spans[name] = span if misfit.exact else replace(span, count=4)
            elif misfit.excess > 1:
                spans[name] = narrowed(span, misfit)
                self._narrowed.add(name)
            elif misfit.faint and name not in self._narrowed and self._widenings < _MOST_WIDENINGS:
                self._widenings += 1
                spans[name] = span.scaled(30)
        return self._change(spans, self.spans)

    def _is_exact(self, name: str) -> bool:
        return self.spans[name].count == 3

    def _add_nodes(self) -> bool:
        spans, moved = dict(self.spans), self._gauges[0].readout.point.names.moved
        for name in sorted(self._ranging):
            strictness = _STRICTNESS[name in moved]
            spans[name], misfit = with_enough_nodes(spans[name], partial(self._misfit, name), strictness)
            if misfit.excess > _ROUGH:
                message = f"the field changes too abruptly over the range of `{name}` that the draws need"
                fix = "narrow the laws; or sweep it as a parameter, and take a `crossing`"
                self._settle_for_less(NumericalError(message, "unknowns", fix))
                spans[name] = spans[name].scaled(0.6)
        return self._change(spans)

    def _change(self, *choices: Spans) -> bool:
        before = self.spans
        if choices[0] != before:
            self._take(*choices)
        return self.spans != before

    def _settle_for_less(self, error: IsfemError) -> None:
        if len(self._reaches) == 1:
            raise error
        self._reaches.pop(0)

    def _cover_means(self) -> bool:
        """Move the spans to the values that the formulas need at the inputs' means."""
        self._at_means = needs = needs_at_means(self._gauges, self._ranging)
        spans = dict(self.spans)
        for name in self._ranging:
            span, (low, high) = spans[name], needs[name]
            if np.isnan(low):
                if not self._is_exact(name) and self._widenings < _MOST_WIDENINGS:  # a root may lie further out
                    self._widenings += 1
                    spans[name] = span.scaled(3)
            elif not (self._is_exact(name) or span.low <= low <= high <= span.high):
                spans[name] = self._fitted(name, *self._limited(name, low, high), needs[name])
        retreats = [_between(self.spans, spans, 0.5**k) for k in range(_MOST_RETREATS)]
        return self._change(*retreats, *[self.spans] * any(np.isnan(needs[name][0]) for name in self._ranging))

    def _cover_draws(self, roughly: bool) -> bool:
        """Only true solves of the far draws are trusted to narrow a span that they have widened."""
        at_means, all_exact = self._at_means, all(map(self._is_exact, self._ranging))
        ranges = [(span.low, span.high) for span in self.spans.values()]
        if not self._ranging or (self._tried and (roughly or ranges == self._tried)) or (all_exact and not roughly):
            return False
        self._tried = self._tried if roughly else ranges
        while True:
            needs, spans = at_means, dict(self.spans)
            if self._scattering:
                needs = needs_in_draws(self._gauges, at_means, self._reaches[0], roughly)
            for name in (name for name in self._ranging if not np.isnan(at_means[name][0])):
                span, (low, high) = spans[name], needs[name]
                fitted = self._fitted(name, *self._limited(name, low, high), at_means[name])
                covered = span.low <= low <= high <= span.high and span.width < _TOO_WIDE * fitted.width
                if not (covered and abs(fitted.centre - span.centre) <= _OFF_CENTRE * fitted.width):
                    spans[name] = fitted
            try:
                return self._change(spans)
            except IsfemError as error:
                self._settle_for_less(error)

    def _limited(self, name: str, low: float, high: float) -> tuple[float, float]:
        span = self.spans[name]
        if self._is_exact(name) or name not in self._gauges[0].readout.point.names.unknowns:
            return low, high
        far = _MOST_GROWTH * span.width
        return tuple(np.clip([low, high], span.low - far, span.high + far).tolist())

    def _fitted(self, name: str, low: float, high: float, at_means: tuple[float, float]) -> Span:
        """A span around these values. Only an unknown's is centred on its value at the means."""
        point, span, centre = self._gauges[0].readout.point, self.spans[name], 0.0
        if name in point.names.unknowns:
            centre = float(np.clip(np.mean(at_means), low, high))
            is_zero = max(abs(low), abs(high)) < 1e-6 * span.width
            least = span.width / 2 if is_zero else _LEAST_HALF * abs(centre)
        else:
            least = around_value(point, name).high
        margin = _MARGIN * (high - low) / 2
        return Span(min(low - margin, centre - least), max(high + margin, centre + least), centre, span.count)


def _coils(estimator: Estimator) -> list[int]:
    """A few of a scan's positions."""
    return np.unique(np.linspace(0, estimator.solved.plan.scan_length - 1, 3).round().astype(int)).tolist()


def _between(old: Spans, new: Spans, share: float) -> Spans:
    def mixed(a: Span, b: Span) -> Span:
        low, high, centre = (x + share * (y - x) for x, y in ((a.low, b.low), (a.high, b.high), (a.centre, b.centre)))
        return Span(low, high, centre, b.count)

    return new if share == 1 else {name: mixed(old[name], new[name]) for name in old}
