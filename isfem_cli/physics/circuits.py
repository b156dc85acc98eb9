"""Coils that a voltage drives through a resistance. Each has one more unknown: the charge q, whose rate is its current.

With g the coil's linkage and ℓ the depth, the field gets the load g q̇, and  v = R q̇ + ℓ gᵀẋ  is divided by −ℓ.
So both go into the matrix of the rates, and keep it symmetric.
"""

from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.fem.elements import Cells
from isfem_cli.fem.forms import Form
from isfem_cli.galerkin.system import Term, scaled
from isfem_cli.physics.magnetics import Physics


def circuit_terms(physics: Physics) -> list[Term]:
    terms = []
    for name, winding in physics.device.windings.items():
        if winding.supply:
            charge = physics.unknowns.charge_of[name]
            outside = Term(unity(physics), winding.supply.resistance / physics.device.depth)
            for term in (outside, *physics.own_resistance(name)):
                terms.append(Term(times(times(term.form, charge, None), charge, False), term.factor))
            for source in (each for each in physics.sources if each.coil == name):
                terms.append(Term(times(source.linkage.form, charge, True), source.linkage.factor))
    return scaled(terms, -1)


def supply_terms(physics: Physics, coil: str) -> list[Term]:
    """The load of one volt."""
    return [
        Term(times(unity(physics), physics.unknowns.charge_of[coil], None), physics.device.depth.map(lambda x: -1 / x))
    ]


def unity(physics: Physics) -> Form:
    """The number 1."""
    return physics.space.form(np.zeros(1, dtype=int), lambda _, picks: np.ones(len(picks)))


def times(form: Form, unknown: int, mirrored: bool | None) -> Form:
    """For None, a number times an unknown. Else that, on the left, times a vector; `mirrored` adds the transpose."""
    column = np.full((len(form.elements), 1), unknown)
    if mirrored is None:
        return replace(form, kernel=lambda cells, picks: form.kernel(cells, picks)[:, None], unknowns=column)

    def kernel(cells: Cells, picks: Array) -> Array:
        vectors = form.kernel(cells, picks)
        local = np.zeros((len(vectors), vectors.shape[1] + 1, vectors.shape[1] + 1))
        local[:, -1, :-1] = vectors
        return local + local.swapaxes(1, 2) if mirrored else local

    symmetric = mirrored or (form.unknowns == unknown).all()
    return replace(form, kernel=kernel, unknowns=np.hstack([form.unknowns, column]), symmetric=bool(symmetric))


def carried(physics: Physics, term: Term, first: str | None, second: str | None = None) -> Term:
    """A term times the conjugate of the first coil's current, and times the second's. With a second, it is a number."""
    charges, is_number = physics.unknowns.charge_of, bool(second)
    if second and second in charges:
        term, is_number = (
            physics.changing(replace(term, form=times(term.form, charges[second], None)), right=True),
            False,
        )
    elif second:
        term = physics.times_current(term, second)
    if not first:
        return term
    if first not in charges:
        return physics.times_current(term, first, conjugate=True)
    if is_number:  # only its real part counts
        return carried(physics, replace(term, factor=term.factor.map(np.conj)), None, first)
    return physics.changing(replace(term, form=times(term.form, charges[first], False)), left=True)
