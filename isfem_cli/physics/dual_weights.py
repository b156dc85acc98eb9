"""Where an output's mesh error comes from, by the method of dual-weighted residuals.

Let x be the solution and z the output's adjoint, both on elements of one order more than the mesh's own, and let d be
the part of a field that the mesh's own elements cannot interpolate. Then a triangle adds about

    η = a(d z, d x) − q(d x, d x)

to the error, where a is its share of the system's tangent, and q that of the output's quadratic part.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.fem.forms import Form
from isfem_cli.fem.sensitivity import products
from isfem_cli.galerkin.analysis import Analysis, State
from isfem_cli.galerkin.system import Evolution, scaled
from isfem_cli.physics.magnetics import Physics
from isfem_cli.physics.saturation import Saturation

_BATCH_VALUES = 1_000_000


def contributions(
    physics: Physics, analysis: Analysis, positions: Sequence[int], draw: Array | None
) -> Iterator[Array]:
    """η (outputs, triangles) at each position, in one draw or, for None, at the inputs' means.

    Of a real output, the real part counts. The tangent's forms stand where they do at the means, which is near enough.
    """
    for run, state in analysis.states(positions, draw):
        yield from _in_state(physics, analysis, run, state)


def _in_state(physics: Physics, analysis: Analysis, positions: Sequence[int], state: State) -> Iterator[Array]:
    space, outputs = physics.space, analysis.system.outputs
    step = max(_BATCH_VALUES // (space.size * max(len(outputs), 1)), 1)
    for start in range(0, len(positions), step):
        batch, x = positions[start : start + step], state.solutions[start : start + step]
        parts = [(space.top_degree(z), part) for z, part in analysis.adjoint_parts(state, batch, x)]
        dz = parts[0][0]
        dx = space.top_degree(x)[:, None]
        dx = np.repeat(dx, len(outputs), axis=1) if any(output.own for output in outputs) else dx
        for index, output in enumerate(outputs):
            if output.own and output.port:  # a port that is driven alone is its own adjoint
                dx[:, index] = dz[:, index] / output.port[1].nominal
        shares = np.zeros((*dz.shape[:2], len(space.mesh.triangles)), dtype=dz.dtype)
        for form, local, conjugating in _tangent(physics, analysis.system.evolution, state):
            for left, part in parts:
                shares[..., form.elements] += part(
                    products(form, local, slice(None), left, dx.conj() if conjugating else dx)
                )
        for index, output in enumerate(outputs):
            for term in (term for term in output.terms if term.form.nominal.ndim == 3):
                own = dx[:, min(index, dx.shape[1] - 1)]
                squares = products(term.form, term.form.nominal, slice(None), own.conj(), own)
                shares[:, index, term.form.elements] -= term.factor.nominal * state.rate ** sum(term.rates) * squares
        yield from shares


def _tangent(physics: Physics, evolution: Evolution | None, state: State) -> Iterator[tuple[Form, Array, bool]]:
    """Forms, with the local matrices that they add, and whether those take a change's conjugate."""
    draw = state.draw
    for term in (*physics.operator.terms, *(scaled(evolution.mass, state.rate) if evolution else ())):
        factor = term.factor.nominal if draw is None else term.factor(draw[None])[0]
        yield term.form, factor * term.form.nominal, False
    if isinstance(state.nonlinear, Saturation):
        yield from state.nonlinear.tangent_parts(state.solutions[0])
