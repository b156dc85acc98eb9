"""The expansion of a whole field that goes with a sparse fit of its outputs, for files and pictures."""

from collections.abc import Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.basis import Basis, shares_of_terms
from isfem_cli.chaos.sparse_basis import SparseBasis
from isfem_cli.galerkin.analysis import Analysis
from isfem_cli.galerkin.reduced import ChaosSolution

_MOST_VARIABLES, _MOST_VALUES = 128, 20_000_000
_STEP = 1e-4


def fitted_field(
    analysis: Analysis, position: int, basis: Basis, outputs: Array, u: Array, solutions: Sequence[Array]
) -> ChaosSolution | None:
    """Each variable's first degree comes from the tangent. What that leaves of the `solutions` at the first draws `u`
    is fitted by the terms that are largest in the `outputs`' coefficients. None where the fields would be too many.
    """
    count, nominal = len(basis.dimensions), analysis.solution(position)
    # A step needs the tangent itself, and a state holds its transpose.
    if not analysis.system.operator.symmetric:
        return None
    if count > _MOST_VARIABLES or count * len(nominal) > _MOST_VALUES or not solutions:
        return None
    leading = basis.degrees[[0, *(1 + np.argsort(-shares_of_terms(outputs))[: len(solutions) // 2])]]
    own = SparseBasis.of_degrees(basis.inputs, basis.dimensions, np.vstack([leading, np.eye(count, dtype=int)]))
    first, free = own.positions(np.eye(count, dtype=int)), own.positions(leading)
    near = basis.inputs.embed(basis.dimensions, _STEP * np.eye(1 + count, count, -1))
    stepped, psi = _stepped(analysis, position, near), own(near)[first]
    fields = np.zeros((len(own), len(nominal)), dtype=nominal.dtype)
    fields[first] = (stepped[1:] - stepped[0]) / (psi[:, 1:].diagonal() - psi[:, 0])[:, None]
    psi = own(u[: len(solutions)])
    fields[free] += np.linalg.pinv(psi[free].T) @ (np.array(solutions) - psi.T @ fields)
    return ChaosSolution.of_fields(own, fields, 0.0)


def _stepped(analysis: Analysis, position: int, u: Array) -> Array:
    """(draws, unknowns): one step of Newton's method in each, from the solution in the first and on its tangent."""
    state = analysis.state([position], u[0])
    steps = np.zeros((len(u), state.solutions.shape[1]), dtype=state.solutions.dtype)
    for draw, step in analysis.steps(position, state, u):
        steps[draw] = step
    return steps
