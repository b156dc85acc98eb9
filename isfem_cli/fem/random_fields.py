"""Separate a term whose factor varies through the part: θ(x, u) ≈ θ₀ + Σ_q θ_q(u) p_q(x), at the quadrature points.

θ(x, u) is the factor's expectation over what a field's terms leave out, so that dropping terms biases no coefficient.
"""

import itertools
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import qr, solve_triangular

from isfem_cli.arrays import Array
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.karhunen_loeve import Modes, rest_variance
from isfem_cli.chaos.random_field import RandomField
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.fem.elements import Cells
from isfem_cli.fem.forms import Form, Kernel, Space
from isfem_cli.galerkin.system import Term

_TOLERANCE = 0.01  # in the worst draw, of the factor's scatter; what is left varies fast, and averages out in the field
_MOST_PATTERNS = 150
_SNAPSHOTS, _SAMPLED_POINTS = 200, 400
_BATCH_VALUES = 2_000_000
_STEP = 0.05  # in a normal score


@dataclass(frozen=True, eq=False)
class FrozenForm(Form):
    """A form that is weighted by one draw of its random fields, and knows how the weight changes with them."""

    plain: Kernel | None = None  # without the weight
    # For each field (2, elements, points): the weight's derivatives by the score, and by the rest's variance.
    slopes: Mapping[str, Array] = field(default_factory=dict)


def quadrature_points(space: Space, elements: Array, field: RandomField) -> tuple[Array, Array]:
    """Where in a field the elements' points lie, and the area that each stands for: (elements, points)."""
    mesh = space.mesh
    cells = space.cells(mesh.points[mesh.triangles[elements]], elements, True)
    offsets = np.array([field.offsets.get(region, 0) for region in range(mesh.region.max() + 1)])
    return cells.position + offsets[mesh.region[elements], None], np.abs(cells.area) * cells.weights


def localised(term: Term, inputs: RandomInputs) -> list[Term]:
    form, factor = term.form, term.factor
    named = {name: each for name, each in inputs.fields.items() if each.columns[0] in factor.dimensions}
    if not named or not len(form.elements):
        return [term]
    fields = list(named.values())
    if fields[0].frozen:
        return _frozen(term, named, inputs.count)
    modes = [_modes_at(each.modes, quadrature_points(form.space, form.elements, each)[0].tobytes()) for each in fields]
    rests = [rest_variance(each) for each in modes]

    def values(points: Array, u: Array) -> Array:
        """(points, draws), less the nominal value."""
        rows = []
        for batch in np.array_split(points, min(len(points) * u.size // _BATCH_VALUES + 1, len(points))):
            left = [rest[batch, None] for rest in rests]
            parts = zip(fields, modes, left, strict=True)
            scores = [own[batch] @ u[:, each.columns].T + each.drift * rest for each, own, rest in parts]
            rows.append(_expected(factor, fields, scores, left, u) - factor.nominal)
        return np.concatenate(rows)

    # A sample of the points tells which draws span all others, so only those are evaluated everywhere.
    draws = 1.3 * np.random.default_rng(0).standard_normal((_SNAPSHOTS, inputs.count))
    draws[0] = 0
    sample = _representatives(np.hstack(modes))
    snapshots = _real_columns(values(sample, draws))
    scatter = np.linalg.norm(snapshots.reshape(len(sample), -1, len(draws)).std(axis=2))
    picked = _spanning(snapshots, float(_TOLERANCE * scatter))
    constant = Term(form, RandomFunction.constant(factor.nominal))
    if not (count := len(picked)):
        return [constant]
    whole = _real_columns(values(np.arange(len(rests[0])), draws[picked % len(draws)]))
    whole = whole[:, np.arange(count) + count * (picked // len(draws))]
    patterns = solve_triangular(np.linalg.qr(whole[sample], mode="r"), whole.T, trans="T").T
    spread = np.linspace(0, len(sample) - 1, count + 10).astype(int)
    picks = sample[np.union1d(qr(patterns[sample].T, mode="r", pivoting=True)[1][:count], spread)]
    fit = np.linalg.pinv(patterns[picks])
    dimensions = tuple(sorted({*factor.dimensions, *(j for each in fields for j in each.columns)}))
    weights = RandomFunction(lambda u: fit @ values(picks, u), dimensions, np.zeros(count)).remembering()
    kernels = [_weighted(form.kernel, pattern.reshape(len(form.elements), -1)) for pattern in patterns.T]
    changes = [Term(replace(form, kernel=x), weights.map(lambda w, q=q: w[q])) for q, x in enumerate(kernels)]
    return [constant, *changes]


@lru_cache(maxsize=4)
def _modes_at(modes: Modes, points: bytes) -> Array:
    """Several terms share their elements."""
    return modes(np.frombuffer(points, dtype=complex))


def _expected(
    factor: RandomFunction, fields: Sequence[RandomField], scores: Sequence[Array], rests: Sequence[Array], u: Array
) -> Array:
    """(points, draws): E[θ] by Gauss's rule, for normal scores with these means and variances."""
    rules = [np.polynomial.hermite_e.hermegauss(1 if x.max() < 1e-6 else 3 if x.max() < 0.1 else 5) for x in rests]
    local, total = np.tile(u, (len(scores[0]), 1)), np.zeros(1)
    for nodes in itertools.product(*(zip(x, w / w.sum(), strict=True) for x, w in rules)):
        for each, score, rest, (node, _) in zip(fields, scores, rests, nodes, strict=True):
            local[:, each.columns[0]] = (score + node * np.sqrt(rest)).ravel()  # its own column carries the score
        total = total + np.prod([weight for _, weight in nodes]) * factor(local.view())  # a view is not remembered
    return total.reshape(-1, len(u))


def _representatives(modes: Array) -> Array:
    """Points spread over the list, and those at which the field is highest and lowest in each of many draws."""
    scores = modes @ np.random.default_rng(0).standard_normal((modes.shape[1], 32))
    spread = np.random.default_rng(0).permutation(len(modes))[:_SAMPLED_POINTS]
    return np.unique(np.concatenate([spread, scores.argmin(axis=0), scores.argmax(axis=0)]))


def _real_columns(values: Array) -> Array:
    return np.hstack([values.real, values.imag]) if np.iscomplexobj(values) else values


def _spanning(snapshots: Array, tolerance: float) -> Array:
    """The fewest columns that leave so little of any other, by pivoted QR."""
    triangle, order = qr(snapshots, mode="r", pivoting=True)
    sizes = np.abs(np.diagonal(triangle))
    return order[: min(int((sizes > max(tolerance, 1e-9 * sizes[0])).sum()), _MOST_PATTERNS)]


def _frozen(term: Term, fields: Mapping[str, RandomField], count: int) -> list[Term]:
    """The other variables stand at their medians."""
    form, drawn = term.form, [each.frozen for each in fields.values() if each.frozen]
    scores = np.array([each.scores[form.elements].reshape(-1, 1) for each in drawn])
    rests = [each.rest[form.elements].reshape(-1, 1) for each in drawn]

    def weight(steps: Array) -> Array:
        moved = list(scores + steps[:, None, None])
        found = _expected(term.factor, list(fields.values()), moved, rests, np.zeros((1, count)))
        return found.reshape(len(form.elements), -1)

    here, slopes = weight(np.zeros(len(fields))), {}
    for name, step in zip(fields, _STEP * np.eye(len(fields)), strict=True):
        ahead, behind = weight(step), weight(-step)
        slopes[name] = np.array([(ahead - behind) / (2 * _STEP), (ahead - 2 * here + behind) / (2 * _STEP**2)])
    terms = []
    for part, unit in ((np.real, 1 + 0j), (np.imag, 1j)) if np.iscomplexobj(here) else ((np.real, 1.0),):
        if part(here).any():
            kernel, own = _weighted(form.kernel, part(here)), {name: part(each) for name, each in slopes.items()}
            frozen = FrozenForm(form.space, form.elements, kernel, form.unknowns, plain=form.kernel, slopes=own)
            frozen = replace(frozen, anchored=form.anchored, symmetric=form.symmetric)
            terms.append(Term(frozen, RandomFunction.constant(unit)))
    return terms


def _weighted(kernel: Kernel, pattern: Array) -> Kernel:
    """The pattern (elements, points) goes into the measure, which every integral over a material has once."""

    def weighted(cells: Cells, picks: Array) -> Array:
        scaled = copy(cells)
        scaled.volume = cells.volume * pattern[picks]
        return kernel(scaled, picks)

    return weighted
