"""The static field over one stretch, fitted to true solves as a function of the circuits' fluxes.

So a flight inverts nothing, and a force, which goes with the flux squared, hardly shows the steel's knee.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.places import Where
from isfem_cli.chaos.kernel_fit import KernelFit
from isfem_cli.errors import NumericalError
from isfem_cli.models.box_solves import BoxSolves
from isfem_cli.models.boxes import relative_mesh_errors
from isfem_cli.models.simulator import Simulator
from isfem_cli.studies.motion.coils import Circuit
from isfem_cli.studies.motion.field import Values

_FAR = 0.6  # from the nearest solve, in halves of the ranges: a flight that gets so far has the field solved there
_MOST_SOLVES, _NEWTON_STEPS = 100, 40
_CANDIDATES, _WATCHED = 500, 128
_LENGTHS = 2.0, 8.0  # the first guesses for a parameter that moves, and for a tolerance
_GROWTH = 1.15  # of the solves, before the lengths are sought again
_STEEP = 8.0  # times the current rises faster with the flux in some solves than in others, where steel saturates


@dataclass(frozen=True)
class _Stage:
    """The fit after some solves. Past its `knees`, a current rises about exponentially, and its asinh is fitted."""

    fit: KernelFit
    rows: list[int]
    zeros: Array
    knees: Array

    def __call__(self, points: Array) -> Array:
        found = self.fit(points)
        for row, zero, knee in zip(self.rows, self.zeros, self.knees, strict=True):
            found[row] = zero + knee * np.sinh(np.clip(found[row], -20, 20)) if knee else found[row]
        return found


class FluxFit:
    """The fit over one stretch. Its coordinates are the box's, with a flux in place of each circuit's current.

    Its functions are the simulator's rows, with a current in place of each circuit's flux.
    """

    def __init__(self, simulator: Simulator, circuits: Sequence[Circuit], moving: Sequence[str]) -> None:
        self._box = box = BoxSolves(simulator)
        self.rows, self._circuits, point = simulator.rows, circuits, simulator.point
        self._tolerance = point.slack * point.nominal.number(point.case.file.mesh.tolerance)
        self._currents = [box.names.index(each.parameter) for each in circuits]
        self.linkages = [self.rows.blocks[each.linkage, Where()].start for each in circuits]
        self._moving = np.isin(box.names, moving)
        self._places = self._points = np.zeros((0, len(box.names)))
        self._data: list[Array] = []
        self._stages: list[_Stage] = []  # the last three
        self._sizes, self._tuned, self._guess = np.zeros(self.rows.count), 2, np.ones(1)
        self._passed = 0.0  # the fit's largest variance among the states for which it was last found to be right
        self._to_flux, self._origin = np.eye(len(circuits)), np.zeros(len(circuits))
        self.error = 0.0

    def _solve(self, place: Array) -> None:
        values, slopes = self._box.solve(place)
        self._sizes, currents, linkages = np.maximum(self._sizes, np.abs(values)), self._currents, self.linkages
        if not self._data and currents:  # fluxes are measured in the currents that would give them here
            self._to_flux = slopes[np.ix_(linkages, currents)]
            self._origin = values[linkages] - self._to_flux @ place[currents]
            if not np.linalg.cond(self._to_flux / np.diag(self._to_flux)) < 1e7:
                fix = "draw each coil in regions of its own, or give all but one of them a `current`"
                raise NumericalError("the coils that voltages drive link the very same flux", "motion", fix)
        point, turn = place.copy(), np.eye(len(place))
        point[currents] = np.linalg.solve(self._to_flux, values[linkages] - self._origin)
        turn[currents] = np.linalg.solve(self._to_flux, slopes[linkages])
        values[linkages], slopes[linkages] = place[currents], np.eye(len(place))[currents]
        self._places, self._points = np.vstack([self._places, place]), np.vstack([self._points, point])
        self._data.append(np.vstack([values, np.linalg.solve(turn.T, slopes.T)]))
        self._stages = [*self._stages[-2:], self._fitted()]

    def _fitted(self) -> _Stage:
        data, points, currents = np.array(self._data), self._points, self._currents
        spans, zeros = np.ptp(points, axis=0), -(self._box.middle / self._box.half)[currents]
        slopes = np.abs(data[:, np.add(currents, 1).astype(int), self.linkages])
        knees = 0.3 * slopes.min(axis=0) * spans[currents] * (slopes.max(axis=0) > _STEEP * slopes.min(axis=0))
        for row, zero, knee in zip(self.linkages, zeros, knees, strict=True):
            if knee:
                data[:, 1:, row] /= np.hypot(data[:, :1, row] - zero, knee)
                data[:, 0, row] = np.arcsinh((data[:, 0, row] - zero) / knee)
        # Saturation squeezes a wide range of currents into a narrow one of fluxes.
        guess = np.where(self._moving, *_LENGTHS) * np.minimum(
            (spans + 0.01) / (np.ptp(self._places, axis=0) + 0.01), 1
        )
        lengths, self._guess = self._stages[-1].fit.lengths * guess / self._guess if self._stages else guess, guess
        if len(points) < _GROWTH * self._tuned:
            return _Stage(KernelFit.of(points, data, lengths), self.linkages, zeros, knees)
        self._tuned = len(points)
        return _Stage(KernelFit.likeliest(points, data, lengths, guess), self.linkages, zeros, knees)

    def begin(self, values: Values, currents: Array) -> None:
        if not self._data:
            own = {each.parameter: x for each, x in zip(self._circuits, currents, strict=True)}
            self._solve(np.clip(self._box.places({**values, **own})[0], -1, 1))

    def points(self, values: Values, fluxes: Array) -> Array:
        """(points, coordinates)."""
        points = self._box.places({**values, **dict.fromkeys((each.parameter for each in self._circuits), 0.0)})
        points[:, self._currents] = (fluxes.T - self._origin) @ np.linalg.inv(self._to_flux).T
        return points

    def amperes(self, found: Array) -> Array:
        return self._box.middle[self._currents, None] + self._box.half[self._currents, None] * found[self.linkages]

    def _place(self, points: Array, found: Array) -> Array:
        places = points.copy()
        places[:, self._currents] = found[self.linkages].T
        return np.clip(places, -1, 1)

    def found(self, points: Array) -> Array:
        """(functions, points). Where a flight has gone far from all solves, there is another first."""
        while True:
            found, some = self._stages[-1](points), slice(None, None, -(-len(points) // _WATCHED))
            places = self._place(points[some], found[:, some])
            gaps = ((places[:, None, self._moving] - self._places[:, self._moving]) ** 2).sum(axis=2).min(axis=1)
            if not (gaps > _FAR**2).any() or len(self._data) >= _MOST_SOLVES:
                return found
            self._solve(places[np.nanargmax(gaps)])

    def roughly(self, points: Array) -> Array:
        """The same without the last two solves, which is further from the truth."""
        return self._stages[0](points)

    def steady(self, values: Values) -> Array:
        """The fluxes at the currents among these values, by Newton's method on the fit."""
        points, currents = self._box.places(values), self._currents
        wanted, apart = (
            points[:, currents].T.copy(),
            np.linalg.norm((self._places - points[0])[:, self._moving], axis=1),
        )
        if apart.min() > _FAR / 10:
            self._solve(np.clip(points[0], -1, 1))
        points[:, currents] = self._points[apart.argmin() if apart.min() <= _FAR / 10 else -1, currents]
        for _ in range(_NEWTON_STEPS):
            stage = self._stages[-1]
            here, lengths = stage(points)[self.linkages], stage.fit.lengths
            if np.abs(here - wanted).max() < 1e-7:
                break
            nudged = (points + 1e-4 * lengths * np.eye(len(lengths))[each] for each in currents)
            slopes = np.array([(stage(each)[self.linkages] - here) / 1e-4 for each in nudged]).T
            steps = np.linalg.solve(slopes, (wanted - here).T[..., None])[..., 0]
            points[:, currents] += lengths[currents] * steps / np.maximum(np.abs(steps).max(axis=1)[:, None] / 0.2, 1)
        if not np.abs(here - wanted).max() < 1e-4:
            raise NumericalError("no steady field was found before time 0", "motion", "check each `initial_current`")
        return self._to_flux @ points[:, currents].T + self._origin[:, None]

    def learn(self, points: Array) -> float:
        """Solve where the fit is least sure among these points, until it is right there twice running.

        It gives the largest error that it has mended, against the tolerance.
        """
        points = points[np.random.default_rng(0).permutation(len(points))[:_CANDIDATES]]
        worst, passes = 0.0, 0
        while passes < 2 and len(self._data) < _MOST_SOLVES:
            stage = self._stages[-1]
            found = stage(points)
            # No solve can check a current that lies outside the box.
            variances = stage.fit.variances(points) * (np.abs(found[self.linkages]) <= 1).all(axis=0)
            if not variances.any() or (not worst and variances.max() <= 2 * self._passed):
                break
            sizes = np.maximum(np.abs(found).max(axis=1), 0.03 * self._sizes) + 1e-300
            amperes = np.abs(self.amperes(np.clip(found, -1, 1))).max(axis=1)
            sizes[self.linkages] = np.maximum(amperes / self._box.half[self._currents], 1e-4)
            self._solve(self._place(points, found)[wanted := variances.argmax()])
            # The solve has landed at another flux, so its slopes tell what is true at the one that was wanted.
            true = self._data[-1][0] + (points[wanted] - self._points[-1]) * self._moving @ self._data[-1][1:]
            inside = np.where(self._moving, points[wanted], self._points[-1])
            errors = np.abs(stage(np.array([inside, self._points[-1]])).T - [true, self._data[-1][0]])
            # On a steep curve, a current that is off is a flux that is off by far less.
            steepness = np.abs(self._data[-1][np.add(self._currents, 1).astype(int), self.linkages])
            sizes[self.linkages] = np.maximum(
                sizes[self.linkages], steepness * np.ptp(points[:, self._currents], axis=0) / 4
            )
            self.error = float((errors / sizes).max())
            worst, passes = max(worst, self.error / self._tolerance), (passes + 1) * (self.error <= self._tolerance)
        self._passed = max(self._passed * (not worst), self._stages[-1].fit.variances(points).max())
        return worst

    @cached_property
    def mesh_errors(self) -> Array:
        """Of each row, against itself."""
        return relative_mesh_errors(self._box.simulator, self._sizes / 2)
