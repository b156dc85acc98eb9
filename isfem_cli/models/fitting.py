"""Expand a group's field functions by a sparse fit to true solves, each of which gives its gradient by an adjoint."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.sparse_basis import SparseBasis
from isfem_cli.chaos.sparse_fit import SparseFit
from isfem_cli.devices.plan import Plan
from isfem_cli.errors import NumericalError
from isfem_cli.models.discretisation import Discretisation
from isfem_cli.models.readout import Readout, Source
from isfem_cli.running.run import Run

_FIRST_DRAWS, _FEWEST_DRAWS, _GROWTH = 5, 3, 0.3
_ANCHOR_WEIGHT = 1.5  # of a draw at which a failure's check found the fit wanting
_OF_LARGEST, _OF_VALUE = 0.1, 1e-4  # the least scale of a row: against its function's largest std, and its own size
_KEPT_VALUES = 20_000_000  # of the solutions, for the files of the field


@dataclass(frozen=True)
class Stage:
    """The fit after some batches of draws, for the rows of one sweep point."""

    basis: SparseBasis
    coefficients: Array  # (rows, terms)
    solves: int
    draws: Array  # at which the stage before it was tried
    misfits: Array  # (rows, draws): shifts whose mean square is that of its error


class GroupFit:
    """One sparse fit of all the distinct rows of a group's points, which so share every solve."""

    def __init__(self, readouts: Sequence[Readout], solved_on: Callable[[Plan], Discretisation], run: Run) -> None:
        self._solved_on, self._run = solved_on, run
        self._places: dict[tuple, int] = {}
        self._sources: list[Source] = []
        for readout in readouts:
            known = len(self._places)
            places = [self._places.setdefault(key, len(self._places)) for key in _keys(readout)]
            first = {place: row for row, place in reversed(list(enumerate(places))) if place >= known}
            self._sources += [
                x._replace(row=places[x.row]) for x in readout.sources if first.get(places[x.row]) == x.row
            ]
        self._is_complex = np.zeros(len(self._places), dtype=bool)
        for source in self._sources:
            self._is_complex[source.row] = readouts[0].rows.blocks[source.reading].is_complex
        self._positions: dict[tuple[Plan, bool], list[int]] = {}
        for plan, sound, position in dict.fromkeys((x.place.plan, x.sound, x.place.position) for x in self._sources):
            self._positions.setdefault((plan, sound), []).append(position)
        parts = (solved_on(plan).answers[sound] for plan, sound in self._positions)
        self._dimensions = sorted({j for each in parts for j in each.dimensions})
        self._fit = SparseFit(readouts[0].point.inputs, self._dimensions)
        self._misfits = np.zeros((0, readouts[0].point.inputs.count)), np.zeros((0, 0))
        self.solutions: dict[tuple[Plan, int], list[Array]] = {}  # of the part as it is, in the fit's first draws

    @property
    def u(self) -> Array:
        return self._fit.u

    def stage(self, readout: Readout) -> Stage:
        while not self._misfits[1].size:
            self.extend()
        rows, fit = [self._places[key] for key in _keys(readout)], self._fit
        draws, misfits = self._misfits
        return Stage(fit.basis, self._joined(fit.coefficients)[rows], len(fit.u), draws, self._joined(misfits)[rows])

    def extend(self, anchors: Sequence[Array] = ()) -> None:
        """By one batch of draws, on which the fit so far is tried first, and by the `anchors`."""
        fit, known = self._fit, len(self._fit.u)
        least = _FEWEST_DRAWS + 3 * (len(self._dimensions) <= 2)  # few variables give few equations
        u, weights = fit.next_draws(max(round(_GROWTH * known), least) if known else _FIRST_DRAWS)
        fresh = np.arange(len(u) + len(anchors)) < len(u)
        u, weights = np.vstack([u, *anchors]), np.append(weights, [_ANCHOR_WEIGHT] * len(anchors))
        solved = [self._solved(draw) for draw in self._run.track(list(u), "solves")]
        if not (finite := np.array([np.isfinite(data).all() for data, _ in solved]))[fresh].any():
            fix = "bound the laws that reach it, or use `isfem reliability --model direct`"
            raise NumericalError("the field is not finite in many draws, so it has no expansion", fix=fix)
        data = np.array([data for data, _ in solved])
        if known:
            self._misfits = fit.misfits(*(each[fresh & finite] for each in (u, weights, data)))
        fit.add(u[finite], weights[finite], data[finite], self._least_scales(data[finite]))
        for _, solutions in (each for each, kept in zip(solved, finite, strict=True) if kept):
            if sum(len(x) for x in solutions.values()) * len(fit.u) <= _KEPT_VALUES:
                for key, x in solutions.items():
                    self.solutions.setdefault(key, []).append(x)

    def _solved(self, draw: Array) -> tuple[Array, Mapping[tuple[Plan, int], Array]]:
        """The real functions (1 + dimensions, functions), and the solutions."""
        answers = {}
        solutions: dict[tuple[Plan, int], Array] = {}
        for (plan, sound), positions in self._positions.items():
            solved, known = self._solved_on(plan), self.solutions.get((plan, positions[0]))
            iterates = known and solved.analyses[sound].system.nonlinearity
            guess = self._fit.blend(draw, len(known)) @ known if known and iterates else None
            values, fields = solved.answers[sound].gradients(positions, draw, guess)
            answers[plan, sound] = dict(zip(positions, values[..., [0, *np.add(self._dimensions, 1)]], strict=True))
            if not sound:
                solutions |= {(plan, position): x for position, x in zip(positions, fields, strict=False)}
        rows = np.zeros((len(self._places), 1 + len(self._dimensions)), dtype=complex)
        for _, row, (plan, position), sound, request, sign in self._sources:
            rows[row] += sign * answers[plan, sound][position][request]
        return np.vstack([rows.real, rows.imag[self._is_complex]]).T, solutions

    def _joined(self, real: Array) -> Array:
        """From the real functions back to the rows."""
        count = len(self._places)
        if not self._is_complex.any():
            return real
        rows = real[:count].astype(complex)
        rows[self._is_complex] += 1j * real[count:]
        return rows

    def _least_scales(self, data: Array) -> Array:
        """Far from its flaw a scan's signal is nil, and terms for it would be wasted."""
        readings = {source.row: source.reading for source in self._sources}
        rows = [*range(len(readings)), *np.flatnonzero(self._is_complex).tolist()]
        stds = np.sqrt((data[:, 1:] ** 2).sum(axis=1).mean(axis=0))
        largest: dict[object, float] = {}
        for row, std in zip(rows, stds, strict=True):
            largest[readings[row]] = max(largest.get(readings[row], 0), std)
        return np.maximum([_OF_LARGEST * largest[readings[row]] for row in rows], _OF_VALUE * np.abs(data[0, 0]))


def _keys(readout: Readout) -> list[tuple]:
    """For each row, the values that it is made of."""
    keys: list[tuple] = [()] * readout.rows.count
    for source in readout.sources:
        keys[source.row] += source[2:]
    return keys
