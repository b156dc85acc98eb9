"""How each output changes with a random field at each quadrature point, from the outputs' adjoints.

With x the solution and z an output's adjoint, a change of the materials moves that output by

    δy = zᵀ (δf − δK x) + (the change of its own terms, at x).
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.fem.forms import Form
from isfem_cli.fem.random_fields import FrozenForm
from isfem_cli.fem.reference import TriangleRule, rule_for
from isfem_cli.galerkin.analysis import Analysis, Part
from isfem_cli.galerkin.system import Term
from isfem_cli.physics.magnetics import Physics


def field_sensitivities(
    physics: Physics, analysis: Analysis, positions: Sequence[int], elements: Mapping[str, Array]
) -> dict[str, Array]:
    """For each frozen field, on its sorted `elements`: (2, positions, outputs, elements, points).

    They are the derivatives by the score, and by the rest's variance. Of a real output, the real part counts.
    """
    system = analysis.system
    runs = [
        (state.solutions, analysis.adjoint_parts(state, run, state.solutions))
        for run, state in analysis.states(positions, None)
    ]
    solutions = np.concatenate([own for own, _ in runs])
    parts = [(np.concatenate([own[k][0] for _, own in runs]), part) for k, (_, part) in enumerate(runs[0][1])]
    z = parts[0][0]
    x, driven = np.repeat(solutions[:, None], len(system.outputs), axis=1), np.ones((len(system.outputs), 1))
    for index, output in enumerate(system.outputs):
        if output.own and output.port:  # a port that is driven alone is its own adjoint
            x[:, index], driven[index] = z[:, index] / output.port[1].nominal, 0
    count = len(rule_for(physics.space.order).weights)
    found = {name: np.zeros((2, *z.shape[:2], len(own), count), dtype=z.dtype) for name, own in elements.items()}

    def add(terms: Sequence[Term], outputs: slice, left: Array, right: Array, part: Part = np.asarray) -> None:
        for form, factor in ((each.form, each.factor.nominal) for each in terms if isinstance(each.form, FrozenForm)):
            density = part(factor * _by_point(form, left[:, outputs], right[:, outputs]))
            for name, slopes in form.slopes.items():
                places = np.searchsorted(elements[name], form.elements)
                found[name][:, :, outputs, places] += slopes[:, None, None] * density

    for adjoints, part in parts:
        add(physics.operator.terms, slice(None), -adjoints, x, part)
        add(system.sources, slice(None), adjoints, adjoints * driven, part)
    for index, output in enumerate(system.outputs):
        add(output.terms, slice(index, index + 1), x.conj(), x)
    return found


def _by_point(form: FrozenForm, left: Array, right: Array) -> Array:
    """(..., elements, points): what each point adds to leftᵀ M right, to vᵀ right, or to a number, unweighted."""
    first, second = (np.ascontiguousarray(x.reshape(-1, x.shape[-1]).T)[form.targets] for x in (left, right))
    columns = []
    for local in (each.nominal for each in _at_each_point(form)):
        if local.ndim == 3:
            columns.append(np.einsum("eik,eik->ke", first, local @ second))
        else:
            columns.append(np.einsum("ei,eik->ke", local, second) if local.ndim == 2 else local)
    shape = len(form.elements), len(columns)
    return np.broadcast_to(np.stack(columns, axis=-1), (first.shape[-1], *shape)).reshape(*left.shape[:-1], *shape)


def _at_each_point(form: FrozenForm) -> Iterator[Form]:
    assert form.plain
    return (replace(form, kernel=form.plain, rule=rule) for rule in _single_points(form.space.order))


@cache
def _single_points(order: int) -> list[TriangleRule]:
    rule = rule_for(order)
    return [TriangleRule(rule.barycentric[[k]], rule.weights[[k]]) for k in range(len(rule.weights))]
