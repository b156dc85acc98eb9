"""Where an output's mesh error comes from, by the method of dual-weighted residuals.

Let x be the solution and z the output's adjoint, both on elements of one order more than the mesh's own, and let d be
the part of a field that the mesh's own elements cannot interpolate. Then a triangle adds about

    η = a(d z, d x) − q(d x, d x)

to the error, where a is its share of the system's tangent, and q that of the output's quadratic part.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.fem.forms import Form, assemble_vector
from isfem_cli.galerkin.analysis import Analysis, State
from isfem_cli.galerkin.system import Term
from isfem_cli.physics.magnetics import Physics
from isfem_cli.physics.saturation import Saturation

_BATCH_VALUES = 1_000_000


def contributions(
    physics: Physics, analysis: Analysis, positions: Sequence[int], draw: Array | None
) -> Iterator[Array]:
    """η (outputs, triangles) at each position, in one draw or, for None, at the inputs' means.

    Of a real output, the real part counts. The forms stand where they do at the means, which is near enough.
    """
    space, outputs = physics.space, analysis.system.outputs
    state = analysis.state(positions, draw)
    step = max(_BATCH_VALUES // (space.size * max(len(outputs), 1)), 1)
    for start in range(0, len(positions), step):
        batch, x = positions[start : start + step], state.solutions[start : start + step]
        gradients = np.array([output_gradients(analysis, state, *each) for each in zip(batch, x, strict=True)])
        z = state.tangent.solve(gradients.reshape(-1, space.size).T).T.reshape(gradients.shape)
        dz = space.top_degree(z)
        dx = np.repeat(space.top_degree(x)[:, None], len(outputs), axis=1)
        for index, output in enumerate(outputs):
            if output.own and output.port:  # a port that is driven alone is its own adjoint
                dx[:, index] = dz[:, index] / output.port[1].nominal
        shares = np.zeros((*dz.shape[:2], len(space.mesh.triangles)), dtype=dz.dtype)
        for form, local in _tangent(physics, state, draw):
            shares[..., form.elements] += _products(form, local, dz, dx)
        for index, output in enumerate(outputs):
            for term in (term for term in output.terms if term.form.nominal.ndim == 3):
                squares = _products(term.form, term.form.nominal, dx[:, index].conj(), dx[:, index])
                shares[:, index, term.form.elements] -= term.factor.nominal * squares
        yield from shares


def output_gradients(analysis: Analysis, state: State, position: int, x: Array) -> Array:
    """(outputs, unknowns): each output changes by gᵀδx."""
    found = np.zeros((len(analysis.system.outputs), len(x)), dtype=x.dtype)
    for row, output, terms in zip(found, analysis.system.outputs, analysis.readings(position), strict=True):
        for term in (term for term in terms if term.form.nominal.ndim > 1):
            row += _gradient(term, x)
        if output.energy and state.nonlinear:
            row += output.energy.nominal * state.nonlinear.residual(x)
    return found


def _gradient(term: Term, x: Array) -> Array:
    """Of c lᵀx it is c l. Of the real part of c xᴴMx, it is c Mᵀx̄ plus the conjugate of c Mx."""
    form, factor = term.form, term.factor.nominal
    if form.nominal.ndim == 2:
        return factor * assemble_vector(form.nominal, form.targets, len(x))
    own = x[form.targets]
    local = factor * np.einsum("ei,eij->ej", own.conj(), form.nominal)
    local = local + np.conj(factor * np.einsum("eij,ej->ei", form.nominal, own))
    real = assemble_vector(local.real, form.targets, len(x))
    return real + 1j * assemble_vector(local.imag, form.targets, len(x)) if np.iscomplexobj(local) else real


def _tangent(physics: Physics, state: State, draw: Array | None) -> Iterator[tuple[Form, Array]]:
    """Forms, with the local matrices that they add."""
    for term in physics.operator.terms:
        factor = term.factor.nominal if draw is None else term.factor(draw[None])[0]
        yield term.form, factor * term.form.nominal
    if isinstance(state.nonlinear, Saturation):
        yield from ((patch.form, patch.tangent(state.solutions[0], scale)) for patch, scale in state.nonlinear.patches)


def _products(form: Form, local: Array, left: Array, right: Array) -> Array:
    """leftᵀ · local · right in each element: from (..., unknowns) to (..., elements)."""
    first, second = (np.ascontiguousarray(x.reshape(-1, x.shape[-1]).T)[form.targets] for x in (left, right))
    return np.einsum("eik,eik->ke", first, local @ second).reshape(*left.shape[:-1], -1)
