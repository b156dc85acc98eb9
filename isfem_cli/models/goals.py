"""What a mesh is adapted for: the case's outputs and its failures' margins, and the errors that they may have."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula, signature_of
from isfem_cli.case.margins import Comparison
from isfem_cli.case.places import Reading
from isfem_cli.case.scope import Scope
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.plan import Plan
from isfem_cli.models.estimator import CHANGE_TO_ERROR, ERRORS, Draw, Estimator
from isfem_cli.models.model import Model
from isfem_cli.models.readout import Readout

# The errors that are allowed, in units of the tolerance, whose default is 0.002.
_OF_STD = 50  # of an output, against its std; but this never asks for more than ten times the tolerance's accuracy
_IN_STD = 2.5  # of an output's std, against itself
_IN_BETA = 15  # in β, which moves a Pf by about 7 %; further out than `_STEEP`, that takes less
_OF_MARGIN = 10  # against the part of a margin that lies beyond `_FAR` standard deviations
_NULL = 5e-3  # of an output that cancels to nothing, against the largest field function in it
_OF_SWING = 0.1  # of one that does so in an `average` or a `harmonic`, against that function's range
_LEAST = {False: 1e-4, True: 5e-4}  # against that function, for any output and any margin
_STEEP, _FAR = 2.5, 6.0
# The least that an output's size is taken to be, against its range along a scan; and along a turn, where it is a wave.
_OF_RANGE = {False: 0.1, True: 0.5}
_OF_PART = 1e-4  # a flaw's signal is a difference on one mesh, so only this share of the whole part's value can cancel


@dataclass(frozen=True, eq=False)
class Goal:
    """A real number that follows from the field functions."""

    key: str  # in the case file
    value: Callable[[Scope, Callable[[Reading], Array]], Array]  # from the formulas' scope, and each reading's rows
    is_margin: bool = False


class Gauge:
    """The goals of one sweep point on the present meshes: their values, errors, scatter and sensitivities."""

    def __init__(self, readout: Readout, estimator_of: Callable[[Plan], Estimator], at_means: bool) -> None:
        self.readout, self._estimator_of, self._at_means = readout, estimator_of, at_means
        self._origin = np.zeros(readout.point.inputs.count)
        self._seen: dict[Draw, tuple[Array, Array]] = {}
        self.gradients = cache(self._gradients)
        self.goals = list(self._goals())

    def _goals(self) -> Iterator[Goal]:
        """A formula that shows nothing of its field functions at the means is replaced by them."""
        point, rows = self.readout.point, self.values(None)
        scope = self._scope(rows[:, None] * [1, 1.001, 0.9], np.tile(self._origin, (3, 1)))
        margins = {each.formula: each for each in point.case.margins.values()}
        for formula in point.asked:
            readings = [each for each in point.names.readings([formula]) if signature_of(each[0]).of_field]
            plain = all(signature_of(call).of_field for call in point.names.simulated_calls_in([formula]))
            goals: list[Goal] = []
            if readings and plain and formula in margins:
                goals = [Goal(formula.key, partial(_margin, each), True) for each in margins[formula].comparisons]
            elif readings and plain:
                parts = (np.real, np.imag) if np.iscomplexobj(scope(formula)) else (np.real,)
                goals = [Goal(formula.key, partial(_part, part, formula)) for part in parts]
            values = np.array([np.broadcast_to(each.value(scope, lambda _: rows), 3) for each in goals])
            if goals and np.isfinite(values).all() and (values.any() or formula in margins):
                yield from goals
            else:
                yield from (Goal(formula.key, partial(_largest, each)) for each in readings)

    @cached_property
    def keys(self) -> list[tuple[str, int]]:
        """What tells each goal from the others, and is the same for its like at another point."""
        counts: dict[str, Iterator[int]] = defaultdict(itertools.count)
        return [(each.key, next(counts[each.key])) for each in self.goals]

    def _scope(self, table: Array, u: Array, nominal: Array | None = None) -> Scope:
        values = RandomFunction(lambda _: table, (), self.values(None) if nominal is None else nominal)
        return Model(self.readout.point, self.readout.rows, values).scope(u)

    @cached_property
    def nominal(self) -> Scope:
        return self.readout.point.scope(None, partial(self.readout.rows.read, self.values(None)))

    def _evaluate(self, table: Array, u: Array, nominal: Array | None = None) -> Array:
        """(goals, columns), from the field functions (rows, columns) and a draw for each column, or one for all."""
        count, blocks = table.shape[1], self.readout.rows.blocks
        scope = self._scope(table, np.broadcast_to(u, (count, len(self._origin))), nominal)
        found = [each.value(scope, lambda reading: table[blocks[reading].rows]) for each in self.goals]
        return np.array([np.broadcast_to(each, count) for each in found], dtype=float).reshape(len(found), count)

    def at_medians(self, table: Array) -> Array:
        """(goals, columns), from the field functions (rows, columns)."""
        return self._evaluate(table, self._origin)

    def _changes(self, shifts: Array, draw: Draw) -> tuple[Array, Array]:
        """The goals in a draw, and how far each shift (rows, shifts) of the field functions moves them."""
        shifts = np.column_stack([np.zeros(len(shifts)), shifts])
        table, nominal = (self.values(each)[:, None] + shifts for each in (draw, None))
        found = self._evaluate(table, np.array(draw or self._origin), nominal)
        with np.errstate(invalid="ignore"):
            return found[:, 0], np.nan_to_num(found[:, 1:] - found[:, :1], posinf=0, neginf=0)

    def values(self, draw: Draw) -> Array:
        """Of the field functions: (rows,)."""
        return self.readout.gather(lambda plan, sound, at: self._estimator_of(plan).values(sound, draw)[at])

    def errors(self, draw: Draw) -> Array:
        """Of the field functions: (rows, ERRORS)."""
        return self.readout.gather(lambda plan, sound, at: self._estimator_of(plan).errors(sound, draw)[at], (ERRORS,))

    def seen(self, draw: Draw) -> tuple[Array, Array]:
        """The goals' values, and their errors (goals, ERRORS)."""
        if draw not in self._seen:
            self._seen[draw] = self._changes(self.errors(draw), draw)
        return self._seen[draw]

    @cached_property
    def _slopes(self) -> Array:
        count = len(self._origin)
        return self.readout.gather(lambda plan, sound, at: self._estimator_of(plan).slopes(sound)[at], (1 + count,))

    def roughly(self, u: Array) -> Array:
        """(goals, draws), with the field functions taken as linear in the variables."""
        return self._evaluate(self.rough_values(u), u)

    def rough_values(self, u: Array) -> Array:
        """(rows, draws): those linear field functions."""
        inputs, steps = self.readout.point.inputs, u.copy()
        for column in (j for j in range(len(inputs.names)) if not inputs.correlated([j])):
            values = inputs.laws[column].from_normal(np.append([0, 1], u[:, column]))
            steps[:, column] = (values[2:] - values[0]) / (values[1] - values[0] or 1)
        return self._slopes[:, :1] + self._slopes[:, 1:] @ steps.T

    def _gradients(self, draw: Draw) -> Array:
        """(goals, variables): roughly, the change for a standard normal of each variable."""
        count = len(self._origin)
        if self._at_means:
            return np.zeros((len(self.goals), count))
        step = 0.1 if draw else 1.0  # a long one also sees an output that is level at the medians
        found = self.roughly(np.array(draw or self._origin) + step * np.vstack([self._origin, np.eye(count)]))
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(found[:, 1:] - found[:, :1], posinf=0, neginf=0) / step

    def _by_reading(self, sizes: Array, draw: Draw) -> Array:
        """(goals, readings): the change as all rows of a reading rise by their sizes, plus i times that for i times."""
        blocks = list(self.readout.rows.blocks.values())
        shifts = np.zeros((len(sizes), len(blocks)))
        for column, block in enumerate(blocks):
            shifts[block.rows, column] = (sizes * self.readout.tilts)[block.rows]
        if not any(block.is_complex for block in blocks):
            return self._changes(shifts, draw)[1]
        real, imaginary = np.hsplit(self._changes(np.hstack([shifts, 1j * shifts]), draw)[1], 2)
        return real + 1j * imaginary

    def _by_rise(self, sizes: Array, draw: Draw) -> Array:
        """The same. A `peak_to_peak` is blind to a rise that is the same all along, so it also gets one that grows."""
        changes = self._by_reading(sizes, draw)
        if not (chords := self._calling("peak_to_peak")).any():
            return changes
        ramps = [
            np.repeat(sum(np.ix_(*(np.linspace(0, 1, len(x)) for x in each.nodes.values()))), len(each.stations))
            for each in self.readout.rows.blocks.values()
        ]
        growing = self._by_reading(sizes * np.concatenate(ramps), draw)
        return np.where(chords[:, None] & (np.abs(growing) > np.abs(changes)), growing, changes)

    def _calling(self, *functions: str) -> Array:
        """Which goals rest on any of these."""
        point = self.readout.point
        keys = {each.key for each in point.asked if point.names.calls_in([each]).intersection(functions)}
        return np.array([each.key in keys for each in self.goals], dtype=bool)

    @cached_property
    def _gross(self) -> Array:
        """For each goal, the largest field function in it, as that would be if nothing in it cancelled."""
        sizes = np.abs(self.values(None))
        for (call, _), row, (plan, position), sound, request, _ in self.readout.sources:
            share = _OF_PART if signature_of(call).less_sound else 1
            sizes[row] = max(sizes[row], share * self._estimator_of(plan).gross(sound)[position, request])
        gross = np.abs(self._by_rise(1e-3 * sizes, None)).max(axis=1) / 1e-3
        return np.where(self._averaging, np.maximum(gross, self._swings), gross) if self._averaging.any() else gross

    @cached_property
    def _averaging(self) -> Array:
        """Which goals take a mean along a parameter, in which much may cancel."""
        return self._calling("average", "harmonic")

    @property
    def _swings(self) -> Array:
        """What a wave as high as each field function's range or std, at any frequency, would do to each goal."""
        values, sizes = self.values(None), np.zeros(self.readout.rows.count)
        stds = 0 * sizes if self._at_means else np.linalg.norm(self._slopes[:, 1:], axis=1)
        for rows in (block.rows for block in self.readout.rows.blocks.values() if block.nodes):
            swing = max(np.ptp(values[rows].real), np.ptp(values[rows].imag), stds[rows].max())
            sizes[rows] = swing * np.sqrt((rows.stop - rows.start) / 2)  # white noise, with so much in each frequency
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (4, len(sizes)))
        changes = [np.abs(self._by_reading(1e-3 * sizes * each, None)).max(axis=1) for each in signs]
        return _OF_SWING / _NULL * np.mean(changes, axis=0) / 1e-3

    def weights(self, draw: Draw) -> Array:
        """(goals, readings): w such that a goal changes by the real part of w times a reading's change."""
        errors, blocks = np.abs(self.errors(draw)).max(axis=1), self.readout.rows.blocks.values()
        steps = np.array([1e-2 * errors[block.rows].max() or 1.0 for block in blocks])
        sizes = np.repeat(steps, [block.rows.stop - block.start for block in blocks])
        weights = self._by_rise(sizes, draw).conj() / steps
        if self._averaging.any():  # a harmonic is blind to a change that is the same all along
            patterned = self._by_reading(1e-2 * self.errors(draw)[:, 0].real, draw).conj() / steps
            weights = np.where(self._averaging[:, None] & (np.abs(patterned) > np.abs(weights)), patterned, weights)
        return weights

    def sizes(self, ranges: Array) -> Array:
        """What each goal's error is weighed against. `ranges` are the goals' own, over the points of a scan."""
        value, errors = self.seen(None)
        settled = np.abs(value + errors[:, 0] / CHANGE_TO_ERROR)
        return np.max(
            [
                settled,
                np.linalg.norm(self.gradients(None), axis=1),
                _OF_RANGE[bool(self.readout.own.plan.device.rotor)] * ranges,
            ],
            axis=0,
        )

    def excess(self, draw: Draw, ranges: Array, tolerance: float) -> tuple[Array, Array]:
        """Each goal's error, and that over what it may have. Away from the means, an output's is that of its std."""
        (middle, at_middle), (value, errors) = self.seen(None), self.seen(draw)
        std, radius = np.linalg.norm(self.gradients(None), axis=1), float(np.linalg.norm(draw or 0))
        margins, size = np.array([each.is_margin for each in self.goals], dtype=bool), self.sizes(ranges)
        error = np.linalg.norm(errors, axis=1)
        # Where a wave or a transient has no value to speak of, it has no std to speak of either.
        finest = np.maximum(size / 10, _OF_RANGE[False] * ranges * bool(self.readout.own.plan.device.positions))
        allowed = np.where(std > 0, np.clip(_OF_STD * std, finest, size), size)
        with np.errstate(all="ignore"):
            if draw:
                error = np.where(margins, error, np.abs(errors[:, 0] - at_middle[:, 0]))
                allowed = np.maximum(_IN_STD * np.maximum(std, np.abs(value - middle)), allowed / 3)
            slope = np.linalg.norm(self.gradients(draw), axis=1) if margins.any() else std
            in_beta = _IN_BETA * slope / np.fmax(np.fmin(np.abs(middle) / std, _FAR) / _STEEP, 1)
            beyond = _OF_MARGIN * np.maximum(np.abs(value) - (_FAR - radius) * slope, 0)
            allowed = tolerance * np.where(margins, in_beta + beyond, allowed)
            if (error > allowed).any():
                null = ~margins & (
                    size < np.maximum(_NULL * tolerance * self._gross, np.linalg.norm(at_middle, axis=1))
                )
                least = np.where(null, _NULL, np.where(margins, _LEAST[True], _LEAST[False]))
                allowed = np.maximum(allowed, least * tolerance * self._gross)
            return error, np.nan_to_num(error / allowed, posinf=0)


def _margin(comparison: Comparison, scope: Scope, _: object) -> Array:
    return comparison.margin(scope(comparison.low), scope(comparison.high))


def _part(part: Callable[[Array], Array], formula: Formula, scope: Scope, _: object) -> Array:
    return part(scope(formula))


def _largest(reading: Reading, _: Scope, rows: Callable[[Reading], Array]) -> Array:
    return np.abs(rows(reading)).max(axis=0)


def ranges_of(gauges: Sequence[Gauge]) -> list[Array]:
    """For each gauge, the range of each of its goals over all the gauges that have the like."""
    found: dict[tuple[str, int], list[float]] = {}
    keys = [gauge.keys for gauge in gauges]
    for own, gauge in zip(keys, gauges, strict=True):
        for key, value in zip(own, np.nan_to_num(gauge.seen(None)[0]) if own else (), strict=True):
            found.setdefault(key, []).append(value)
    ranges = {key: np.ptp(values) for key, values in found.items()}
    return [np.array([ranges[key] for key in own]) for own in keys]
