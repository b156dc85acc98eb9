"""The true finite-element model, one draw at a time.

Only the elements that move are integrated again, and the nominal factor preconditions the iteration.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.linear import conjugate_gradients
from isfem_cli.fem.forms import Form, assemble_vector, slots_in, with_entries
from isfem_cli.fem.problem import Functional, LinearProblem, Operator, Term
from isfem_cli.fem.separation import RandomMesh

_TOLERANCE = 1e-9  # tight enough for finite differences
_COMPLEX_TOLERANCE = 1e-10  # and for a flaw's signal, which is a small difference
_STEPS = 40  # about the price of a new factorisation
_FEW_LOADS = 4

# A load on the solver's operator, and what is read from its solution.
Job = tuple[LinearProblem, Sequence[Functional]]
# From a draw's number, its matrix and each job's load, each job's field.
Solve = Callable[[int, Any, list[Array]], list[Array]]


class DirectSolver:
    """The solver of one operator at any draws."""

    def __init__(self, operator: Operator, motion: RandomMesh | None) -> None:
        self._operator, self._motion = operator, motion
        self._moving = cache(lambda form: motion.moving(form) if motion else np.zeros(0, dtype=int))
        self._entries = cache(self._nominal_entries)
        self._slots = cache(lambda form: slots_in(operator.matrix, form.targets[self._moving(form)]))

    def __call__(self, jobs: Sequence[Job], u: Array, solve: Solve | None = None) -> Array:
        """(jobs, functionals, draws). `solve` replaces the linear solver."""
        inputs = [*self._operator.terms, *(term for problem, _ in jobs for term in problem.load)]
        readings = [term for _, functionals in jobs for each in functionals for term in each.terms]
        with np.errstate(all="ignore"):
            factors = {term: term.factor(u) for term in (*inputs, *readings)}
        amplitudes = self._motion.amplitudes(u).T if self._motion else np.zeros((len(u), 0))
        values = np.full((len(jobs), len(jobs[0][1]), len(u)), np.nan, dtype=self._operator.matrix.dtype)
        for draw in np.flatnonzero(np.isfinite([factors[term] for term in inputs]).all(axis=0)):
            own = {term: each[draw] for term, each in factors.items()}
            values[..., draw] = self._at(jobs, own, amplitudes[[draw]], partial(solve, int(draw)) if solve else None)
        return values

    def _at(
        self,
        jobs: Sequence[Job],
        factors: dict[Term, complex],
        amplitudes: Array,
        solve: Callable[[Any, list[Array]], list[Array]] | None,
    ) -> list[list[complex]]:
        @cache
        def change(form: Form) -> Array:
            moving = self._moving(form)
            return (
                self._motion.change(form, moving, amplitudes)[0] if self._motion and len(moving) else form.nominal[:0]
            )

        def value(form: Form, x: Array) -> complex:
            return form.value(form.nominal, form.everywhere, x) + form.value(change(form), self._moving(form), x)

        def load_of(problem: LinearProblem) -> Array:
            load = np.zeros(matrix.shape[0], dtype=matrix.dtype)
            for term in problem.load:
                local = term.form.nominal.copy()
                local[self._moving(term.form)] += change(term.form)
                load += factors[term] * assemble_vector(local, term.form.targets, len(load))
            return load

        matrix, problems = self._matrix(factors, change), [problem for problem, _ in jobs]
        loads = map(load_of, problems)
        fields = solve(matrix, list(loads)) if solve else self._solutions(problems, matrix, loads)
        results = []
        for x, (_, functionals) in zip(fields, jobs, strict=True):
            with np.errstate(all="ignore"):
                results.append([sum(factors[t] * value(t.form, x) for t in each.terms) for each in functionals])
        return results

    def _solutions(self, problems: Sequence[LinearProblem], matrix: Any, loads: Iterable[Array]) -> Iterator[Array]:
        operator = self._operator
        own = operator.space.factorise(matrix) if len(problems) > _FEW_LOADS else None
        tolerance = _COMPLEX_TOLERANCE if np.iscomplexobj(matrix) else _TOLERANCE
        for problem, load in zip(problems, loads, strict=True):
            if not own:
                start = _best_multiple(problem.solution, matrix, load)
                x, converged = conjugate_gradients(matrix.dot, operator.factored.solve, load, start, tolerance, _STEPS)
                own = None if converged else operator.space.factorise(matrix)
            yield own.solve(load) if own else x

    def _matrix(self, factors: dict[Term, complex], change: Callable[[Form], Array]) -> Any:
        nominal = self._operator.matrix
        entries = nominal.data.copy()
        for term in self._operator.terms:
            if term.factor.dimensions:
                slots, values = self._entries(term.form)
                entries[slots] += (factors[term] - term.factor.nominal) * values
            if len(change(term.form)):
                entries += factors[term] * np.bincount(self._slots(term.form), change(term.form).ravel(), nominal.nnz)
        return with_entries(nominal, entries)

    def _nominal_entries(self, form: Form) -> tuple[Array, Array]:
        matrix = self._operator.matrix
        values = np.bincount(slots_in(matrix, form.targets), form.nominal.ravel(), matrix.nnz)
        return np.flatnonzero(values), values[values != 0]


def _best_multiple(x: Array, matrix: Any, load: Array) -> Array:
    energy = x @ (matrix @ x)
    return x * ((x @ load) / energy) if energy else x
