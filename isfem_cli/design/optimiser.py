"""SciPy's SLSQP, with the objective and each constraint scaled by its own slope, so that units do not matter."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize, nnls

from isfem_cli.arrays import Array
from isfem_cli.design.problem import Optimum, Problem

_STEP = 1e-6
_PATIENCE = 10
_UNDEFINED = 1e3  # stands in for a scaled value that is not finite, so that the line search turns back
# From designs (designs, parameters): objectives, of which the largest is minimised, and constraints that must be ≥ 0.
Values = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Formulation:
    """A deterministic problem for the optimiser: min max(objectives(d)), with constraints(d) ≥ 0."""

    values: Values
    # Stands in for `values` close to a design. An inner loop's answer is stationary, so it need not be redone there.
    frozen: Callable[[Array], Values] | None = None


def minimise(problem: Problem, formulation: Formulation, start: Array) -> Optimum:
    """A search that ends far from where it was scaled, or gives up, starts again from there."""
    search = _Search(problem, formulation)
    design, converged = np.clip(start, problem.lower, problem.upper), False
    if not np.isfinite(search.values(design)).all():
        return Optimum(design, np.inf, np.full(len(search.values(design)) - search.objectives, np.inf), False)
    scales = search.scales(design)
    for _ in range(4):
        before, (design, converged) = design, search.run(design, scales)
        earlier, scales = scales, search.scales(design)
        converged = converged or search.stationary(design, scales, 1e-5, 3e-3)  # a line search may drown in rounding
        active = search.values(design) < 1e-3 * scales
        active[: search.objectives] = False
        well_scaled = (scales[active] > earlier[active] / 30).all() and scales[0] > earlier[0] / 1e3
        if (converged and well_scaled) or np.abs(design - before).max() < 1e-7:
            break
    values = search.values(design)
    violations = np.nan_to_num(np.maximum(-values / scales, 0), nan=np.inf)[search.objectives :]
    return Optimum(design, float(values[: search.objectives].max()), violations, converged)


class _EndedError(Exception):
    """Stops SLSQP where it would only spend evaluations. Holds the design, and whether it is an optimum."""


class _Search:
    def __init__(self, problem: Problem, formulation: Formulation) -> None:
        self._problem, self._formulation = problem, formulation
        self._values: dict[bytes, Array] = {}
        self._slopes: dict[bytes, Array] = {}
        self.objectives = 1

    def values(self, d: Array) -> Array:
        if (key := d.tobytes()) not in self._values:
            objectives, constraints = self._formulation.values(d[None])
            self.objectives, self._values[key] = objectives.shape[1], np.hstack([objectives, constraints])[0]
        return self._values[key]

    def slopes(self, d: Array) -> Array:
        if (key := d.tobytes()) not in self._slopes:
            nearby = self._formulation.frozen(d) if self._formulation.frozen else self._formulation.values
            steps = np.where(d + _STEP > self._problem.upper, -_STEP, _STEP)
            values = np.hstack(nearby(np.vstack([d, d + np.diag(steps)])))
            with np.errstate(invalid="ignore"):
                self._slopes[key] = np.nan_to_num((values[1:] - values[0]).T / steps, posinf=0, neginf=0)
        return self._slopes[key]

    def scales(self, d: Array) -> Array:
        slopes = np.linalg.norm(self.slopes(d), axis=1)
        values = np.abs(np.nan_to_num(self.values(d), posinf=0, neginf=0))
        # The floors are for a start on a flat spot. An objective's value may be mostly a constant.
        scales = np.maximum(slopes, values * np.where(np.arange(len(values)) < self.objectives, 1e-5, 1e-2))
        scales[: self.objectives] = scales[: self.objectives].max()
        return np.where(scales > 0, scales, 1.0)

    def stationary(self, d: Array, scales: Array, active: float, slope: float) -> bool:
        """Karush, Kuhn and Tucker's test: the constraints below `active` hold back all but this much of the slope."""
        slopes, values, unit = self.slopes(d) / scales[:, None], self.values(d) / scales, np.eye(len(d))
        normals = [*slopes[self.objectives :][values[self.objectives :] < active], np.zeros(len(d))]
        normals += [*unit[d < self._problem.lower + 1e-7], *-unit[d > self._problem.upper - 1e-7]]
        return self.objectives == 1 and bool(
            values[1:].min(initial=0) > -min(active, 1e-6) and nnls(np.array(normals).T, slopes[0])[1] < slope
        )

    def run(self, start: Array, scales: Array) -> tuple[Array, bool]:
        """Several objectives become constraints on one more variable, which is minimised."""
        problem, count, first = self._problem, len(start), self.objectives
        offset = np.where(np.arange(len(scales)) < first, self.values(start)[:first].max(), 0)
        signs, slack = np.where(np.arange(len(scales)) < first, -1.0, 1.0), first > 1

        shortfalls: list[float] = []

        def design(x: Array) -> Array:
            return np.clip(x[:count], problem.lower, problem.upper)

        def rows(x: Array) -> Array:
            scaled = signs * (self.values(design(x)) - offset) / scales
            scaled = np.nan_to_num(scaled, nan=-_UNDEFINED, posinf=_UNDEFINED, neginf=-_UNDEFINED)
            return np.append(-x[-1], scaled + x[-1] * (signs < 0)) if slack else scaled

        def jacobian(x: Array) -> Array:
            d = design(x)
            slopes, values = self.slopes(d) * (signs / scales)[:, None], self.values(d)
            if not (path := problem.log.path) or (path[-1][0] != d).any():
                shortfalls.append(float(np.max(-values[first:] / scales[first:], initial=0)))
                path.append((d, float(values[:first].max()), shortfalls[-1]))
            earlier, lately = shortfalls[:-_PATIENCE], shortfalls[-_PATIENCE:]
            if earlier and min(lately) > max(0.9 * min(earlier), 0.02):  # it is coming no nearer to feasible
                raise _EndedError(d, False)
            # SLSQP's own test asks for more digits than the differences have, and then its cost is down to chance.
            if self.stationary(d, scales, 1e-7, 1e-5):
                raise _EndedError(d, True)
            return np.vstack([-np.eye(count + 1)[-1], np.column_stack([slopes, signs < 0])]) if slack else slopes

        constraints = [{"type": "ineq", "fun": lambda x: rows(x)[1:], "jac": lambda x: jacobian(x)[1:]}]
        bounds = [*zip(problem.lower, problem.upper, strict=True), *[(None, None)] * slack]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # SLSQP may step an ulp out of its bounds
                result = minimize(
                    lambda x: -rows(x)[0],
                    np.append(start, 0.0) if slack else start,
                    jac=lambda x: -jacobian(x)[0],
                    bounds=bounds,
                    constraints=constraints if len(scales) > 1 else (),
                    method="SLSQP",
                    options={"maxiter": 50 + 10 * count, "ftol": 1e-8},
                )
        except _EndedError as ended:
            return ended.args[0], ended.args[1]
        end = design(np.nan_to_num(result.x))
        return (end, bool(result.success)) if np.isfinite(self.values(end)).all() else (start, False)
