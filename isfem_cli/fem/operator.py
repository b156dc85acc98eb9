"""A system's terms as integrals over a mesh: at the inputs' means, at any draw, and separated for Galerkin's method."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.differences import Differences
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.fem.forms import Form, Space, assemble_matrix, slots_in
from isfem_cli.fem.sensitivity import Nudged, products
from isfem_cli.fem.separation import RandomMesh, Separated
from isfem_cli.galerkin.affine import AffineTerm
from isfem_cli.galerkin.system import DrawnValues, Term
from isfem_cli.linalg.condensation import Condensed, Trace
from isfem_cli.linalg.solvers import Factored, factorise, with_entries


class Integrals:
    """The forms on one space, whose mesh may move. Each is separated once."""

    def __init__(self, space: Space, motion: RandomMesh | None) -> None:
        self.space, self.motion = space, motion
        self.separated = cache(partial(Separated, mesh=motion))
        self.moving = cache(lambda form: motion.moving(form) if motion else np.zeros(0, dtype=int))


class FormOperator:
    """The `Operator` of a finite element system: a sum of terms whose forms are matrices."""

    def __init__(self, integrals: Integrals, terms: Sequence[Term]) -> None:
        self.integrals, self.terms, self._space = integrals, terms, integrals.space
        self.dense = integrals.space.dense
        self.symmetric = all(term.form.symmetric for term in terms)
        self._entries: dict[Form, tuple[Array, Array]] = {}
        self._slots: dict[Form, Array] = {}

    @cached_property
    def matrix(self) -> Any:
        """The terms of a random field share their elements, and are summed first."""
        sums: dict[int, tuple[Form, Array]] = {}
        for term in self.terms:
            earlier = sums.get(key := id(term.form.unknowns))
            local = term.factor.nominal * term.form.nominal
            sums[key] = term.form, local + earlier[1] if earlier else local
        forms, locals_ = zip(*sums.values(), strict=True)
        return assemble_matrix(locals_, [form.targets for form in forms], self._space.size)

    @cached_property
    def factored(self) -> Factored:
        """The only factorisation of a linear stochastic solve."""
        return self.factorise(self.matrix)

    def factorise(self, matrix: Any) -> Factored:
        return factorise(matrix, self.dense, self._space.elimination_order, self.symmetric)

    @property
    def elimination_order(self) -> Array:
        return np.append(self._space.elimination_order, np.arange(self._space.size - self.dense, self._space.size))

    def condense(self, matrix: Any, traces: Sequence[Trace]) -> Condensed:
        return Condensed(matrix, self.dense, self._space.elimination_order, self.symmetric, traces)

    @cached_property
    def dimensions(self) -> tuple[int, ...]:
        motion = self.integrals.motion
        own = (j for term in self.terms for j in term.factor.dimensions)
        return tuple(sorted({*own, *(motion.amplitudes.dimensions if motion else ())}))

    def vector(self, terms: Sequence[Term]) -> Array:
        total = np.zeros(
            self._space.size, dtype=np.result_type(float, *{np.asarray(t.factor.nominal).dtype for t in terms})
        )
        for term in terms:
            np.add.at(total, term.form.targets, term.factor.nominal * term.form.nominal)
        return total

    def value(self, terms: Sequence[Term], x: Array, rate: Array | None = None) -> complex:
        return sum(
            t.factor.nominal * t.form.value(t.form.nominal, t.form.everywhere, *t.fields(x, rate)) for t in terms
        )

    def gradient(self, terms: Sequence[Term], x: Array) -> Array:
        found = np.zeros_like(x)
        for term in terms:
            term.form.add_gradient(found, term.form.nominal, term.factor.nominal, x)
        return found

    def changes(self) -> list[AffineTerm]:
        return [each for term in self.terms for each in self.integrals.separated(term.form).changes(term.factor)]

    def affine(self, terms: Sequence[Term]) -> list[AffineTerm]:
        arrays = (term for term in terms if term.form.nominal.ndim > 1)
        return [each for term in arrays for each in self.integrals.separated(term.form).terms(term.factor)]

    def numbers(self, terms: Sequence[Term]) -> list[RandomFunction]:
        return [t.factor * self.integrals.separated(t.form).total for t in terms if t.form.nominal.ndim == 1]

    def at(self, u: Array, loads: Sequence[Term], outputs: Sequence[Term]) -> Iterator[tuple[int, DrawnValues]]:
        motion = self.integrals.motion
        with np.errstate(all="ignore"):
            factors = {term: term.factor(u) for term in (*self.terms, *loads, *outputs)}
        amplitudes = motion.amplitudes(u).T if motion else np.zeros((len(u), 0))
        finite = np.isfinite([factors[term] for term in (*self.terms, *loads)]).all(axis=0)
        for draw in np.flatnonzero(finite).tolist():
            known = {term: each[draw] for term, each in factors.items()}
            yield draw, _Drawn(self, _Factors(known, u[[draw]]), amplitudes[[draw]])

    def entries_of(self, form: Form) -> tuple[Array, Array]:
        """Where in the matrix's entries a form's nominal values go, and their sums there."""
        if form not in self._entries:
            values = np.bincount(slots_in(self.matrix, form.targets), form.nominal.ravel(), self.matrix.nnz)
            self._entries[form] = np.flatnonzero(values), values[values != 0]
        return self._entries[form]

    def moving_slots_of(self, form: Form) -> Array:
        """Where the local values of its moving elements go."""
        if form not in self._slots:
            self._slots[form] = slots_in(self.matrix, form.targets[self.integrals.moving(form)])
        return self._slots[form]


class _Factors(dict[Term, complex]):
    """The terms' factors at one draw. Those that were not asked for beforehand are worked out as they come."""

    def __init__(self, known: Mapping[Term, complex], u: Array) -> None:
        super().__init__(known)
        self._u = u

    def __missing__(self, term: Term) -> complex:
        return term.factor(self._u)[0]


class _Drawn:
    """The terms at one draw. Only the elements that move are integrated again."""

    def __init__(self, operator: FormOperator, factors: Mapping[Term, complex], amplitudes: Array) -> None:
        self._operator, self._factors, self._amplitudes = operator, factors, amplitudes
        self._moving = operator.integrals.moving
        self._changes: dict[Form, Array] = {}
        self._nudges: dict[Form, tuple[Nudged, Array]] = {}

    def _change(self, form: Form) -> Array:
        """Of the local values of its moving elements."""
        motion, moving = self._operator.integrals.motion, self._moving(form)
        if not (motion and len(moving)):
            return form.nominal[:0]
        if form not in self._changes:
            self._changes[form] = motion.change(form, moving, self._amplitudes)[0]
        return self._changes[form]

    def _local(self, form: Form) -> Array:
        if not len(moving := self._moving(form)):
            return form.nominal
        local = form.nominal.copy()
        local[moving] += self._change(form)
        return local

    @cached_property
    def matrix(self) -> Any:
        operator, entries = self._operator, self._operator.matrix.data.copy()
        for term in operator.terms:
            factor = self._factors[term]
            if term.factor.dimensions:
                slots, values = operator.entries_of(term.form)
                entries[slots] += (factor - term.factor.nominal) * values
            if len(change := self._change(term.form)):
                entries += factor * np.bincount(operator.moving_slots_of(term.form), change.ravel(), len(entries))
        return with_entries(operator.matrix, entries)

    def vector(self, terms: Sequence[Term]) -> Array:
        total = np.zeros(self._operator.matrix.shape[0], dtype=self._operator.matrix.dtype)
        for term in terms:
            np.add.at(total, term.form.targets, self._factors[term] * self._local(term.form))
        return total

    def value(self, terms: Sequence[Term], x: Array, rate: Array | None = None) -> complex:
        def total(form: Form, left: Array, right: Array) -> complex:
            nominal = form.value(form.nominal, form.everywhere, left, right)
            return nominal + form.value(self._change(form), self._moving(form), left, right)

        with np.errstate(all="ignore"):
            return sum(self._factors[term] * total(term.form, *term.fields(x, rate)) for term in terms)

    def gradient(self, terms: Sequence[Term], x: Array) -> Array:
        found = np.zeros_like(x)
        for term in terms:
            term.form.add_gradient(found, self._local(term.form), self._factors[term], x)
        return found

    def add_slopes(
        self, slopes: Array, near: Differences, terms: Sequence[Term], left: Array | None, right: Array
    ) -> None:
        for term in terms:
            form, factor = term.form, term.factor
            if factor.dimensions:
                total = products(form, self._local(form), slice(None), left, right).sum(axis=-1)
                slopes[..., list(factor.dimensions)] += total[..., None] * near.slopes(factor)
            if len(self._moving(form)):
                nudged, change = self._nudged(form)
                nudged.add_slopes(slopes, self._factors[term] * products(form, change, nudged.picks, left, right), near)

    @cached_property
    def _points(self) -> Array:
        assert self._operator.integrals.motion
        return self._operator.integrals.motion.morph.points(self._amplitudes[0])

    def _nudged(self, form: Form) -> tuple[Nudged, Array]:
        """With what that changes in the local values."""
        if form not in self._nudges:
            assert self._operator.integrals.motion
            nudged = Nudged(form, self._operator.integrals.motion, self._points)
            self._nudges[form] = nudged, form.local(nudged.nodes, nudged.picks) - self._local(form)[nudged.picks]
        return self._nudges[form]
