"""Separate a term whose factor varies through the part: θ(x, u) ≈ θ₀ + Σ_q θ_q(u) m_q(x), constant in each element."""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from isfem_cli.arrays import Array
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.fem.elements import Cells
from isfem_cli.fem.forms import Form
from isfem_cli.galerkin.system import Term

_TOLERANCE = 5e-3  # of the factor's scatter; what is left varies fast, and averages out in the field
_MOST_PATTERNS = 150


def localised(term: Term, inputs: RandomInputs) -> list[Term]:
    form, factor = term.form, term.factor
    fields = [field for field in inputs.fields.values() if field.columns[0] in factor.dimensions]
    if not fields or not len(form.elements):
        return [term]
    mesh = form.space.mesh
    corners = mesh.points[mesh.triangles[form.elements, :3]]
    scores = [field.modes(corners.mean(axis=1)) for field in fields]

    def values(elements: Array, u: Array) -> Array:
        """(elements, draws), less the nominal value. A field's own column carries its normal score at each element."""
        rows = []
        for batch in np.array_split(elements, len(elements) * u.size // 2_000_000 + 1):
            local = np.tile(u, (len(batch), 1))
            for field, weights in zip(fields, scores, strict=True):
                local[:, field.columns[0]] = (weights[batch] @ u[:, field.columns].T).ravel()
            rows.append(factor(local).reshape(len(batch), len(u)) - factor.nominal)
        return np.concatenate(rows)

    snapshots = values(form.everywhere, 1.2 * np.random.default_rng(0).standard_normal((400, inputs.count)))
    snapshots = np.hstack([snapshots.real, snapshots.imag]) if np.iscomplexobj(snapshots) else snapshots
    squares, directions = np.linalg.eigh(snapshots.T @ snapshots)
    count = min(int((np.cumsum(squares) > _TOLERANCE**2 * squares.sum()).sum()), _MOST_PATTERNS, len(snapshots))
    if not count:
        return [Term(form, RandomFunction.constant(factor.nominal))]
    patterns = snapshots @ (directions[:, -count:] / np.sqrt(squares[-count:]))
    spread = np.linspace(0, len(patterns) - 1, count + 10).astype(int)
    picks = np.union1d(qr(patterns.T, mode="r", pivoting=True)[1][:count], spread)
    fit, dimensions = (
        np.linalg.pinv(patterns[picks]),
        tuple(sorted({*factor.dimensions, *(j for f in fields for j in f.columns)})),
    )
    weights = RandomFunction(lambda u: fit @ values(picks, u), dimensions, np.zeros(count)).remembering()
    changes = [Term(_weighted(form, pattern), weights.map(lambda x, q=q: x[q])) for q, pattern in enumerate(patterns.T)]
    return [Term(form, RandomFunction.constant(factor.nominal)), *changes]


def _weighted(form: Form, pattern: Array) -> Form:
    def kernel(cells: Cells, picks: Array) -> Array:
        return (form.kernel(cells, picks).T * pattern[picks]).T

    return replace(form, kernel=kernel)
