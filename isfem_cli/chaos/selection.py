"""Choose the terms of a sparse basis: grow it where the residual of a least-squares fit says, and prune it again."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from isfem_cli.arrays import Array
from isfem_cli.chaos.least_squares import Columns, Design
from isfem_cli.chaos.sparse_basis import Term

MOST_DEGREE = 14
_MOST_PRODUCTS = 3000  # terms above the first degree
_PASSES = 4
_SIGNIFICANT = 4.0  # a term's gain against the noise of an equation; many candidates raise it by their logarithm
_NEGLIGIBLE = 2e-4  # a coefficient, against the functions' std
_FILL = 0.6  # terms that one variable's slopes must tell, against the draws, each of which gives one
_MOST_CHANCE = 0.8
_PARENTS = 100
_RIDGE = 1e-10


class Regression:
    """The least-squares fit of weighted data by some terms."""

    def __init__(self, design: Design, terms: Sequence[Term], data: Array) -> None:
        self.terms, self.columns = terms, Columns(design, terms)
        gram = self.columns.products(self.columns)
        gram[np.diag_indices_from(gram)] *= 1 + _RIDGE
        self.factor = cho_factor(gram, lower=True, overwrite_a=True, check_finite=False)
        self.coefficients = cho_solve(self.factor, self.columns.project(data), check_finite=False)
        self.residuals = data - self.columns.predict(self.coefficients)


def chosen_terms(design: Design, terms: Sequence[Term], data: Array) -> list[Term]:
    """`terms` are those to start from. The weighted data are of functions whose std is about 1."""
    fit = Regression(design, terms, data)
    for _ in range(_PASSES):
        if not (added := _additions(design, fit)):
            break
        fit = Regression(design, [*fit.terms, *added], data)
        if len(kept := _needed(design, fit)) < len(fit.terms):
            fit = Regression(design, kept, data)
    return list(fit.terms)


def _degree(term: Term) -> int:
    return sum(degree for _, degree in term)


def _raised(term: Term, variable: int, by: int = 1) -> Term:
    degrees = dict(term)
    return tuple(sorted((degrees | {variable: degrees.get(variable, 0) + by}).items()))


def _candidates(design: Design, fit: Regression) -> list[Term]:
    """The neighbours of the larger terms. Of those with one more variable, only the ones that its slope calls for."""
    sizes = np.linalg.norm(fit.coefficients, axis=1)
    variables = design.values.shape[1]
    parents = np.argsort(-sizes, kind="stable")[: variables + _PARENTS]
    found = [_raised(fit.terms[p], variable, by) for p in parents for variable, _ in fit.terms[p] for by in (1, 2)]
    values, first = fit.columns.values[parents], design.slopes[1].T  # (parents, draws) and (draws, variables)
    scores = sum((values @ (first * residual)) ** 2 for residual in np.moveaxis(fit.residuals[:, 1:], 2, 0))
    scores = scores / (values**2 @ first**2 + 1e-300)
    best = np.argsort(-scores, axis=None, kind="stable")[: 200 + 2 * variables]
    found += [
        _raised(fit.terms[parents[p]], int(j)) for p, j in zip(*np.unravel_index(best, scores.shape), strict=True)
    ]
    known = set(fit.terms)
    return [term for term in dict.fromkeys(found) if term not in known and _degree(term) <= MOST_DEGREE]


def _least_gains(design: Design, columns: Columns, residuals: Array) -> Array:
    """What each term must take off the sum of squares, to be more than a fit of the noise, and to matter."""
    draws, variables, functions = len(residuals), residuals.shape[1] - 1, residuals.shape[2]
    chance = _SIGNIFICANT + 2 * np.log(variables) / np.sqrt(functions)
    return np.maximum(
        min(chance, _MOST_CHANCE * draws) * columns.noise(residuals), _NEGLIGIBLE**2 * (design.weights**2).sum()
    )


def _additions(design: Design, fit: Regression) -> list[Term]:
    """Forward selection: each step takes the candidate that lowers the residual most, beside all taken so far."""
    if not (candidates := _candidates(design, fit)):
        return []
    columns = Columns(design, candidates)
    shared = solve_triangular(fit.factor[0], fit.columns.products(columns), lower=True, check_finite=False)
    gram = columns.products(columns)
    whole, left = gram.diagonal().copy(), gram.diagonal() - (shared**2).sum(axis=0)
    gram -= shared.T @ shared
    overlaps, least = columns.project(fit.residuals), _least_gains(design, columns, fit.residuals)
    held: Counter[int] = Counter()
    for term in sorted(fit.terms, key=len):
        held.update(_least_held(term, held))
    room = _MOST_PRODUCTS - sum(_degree(term) > 1 for term in fit.terms)
    # Of two that fit alike, the lower degree is the likelier.
    preference, steps = 0.9 ** columns.powers.sum(axis=1), np.empty((len(candidates), len(candidates)))
    added: list[Term] = []
    while len(added) < room:
        gains = np.where(left > 1e-3 * whole, (overlaps**2).sum(axis=1) / np.maximum(left, 1e-300), 0)
        best = int(np.argmax(np.where(gains > least, gains * preference, 0)))
        if not gains[best] > least[best]:
            break
        (holder,) = _least_held(candidates[best], held)
        if held[holder] + 1 > _FILL * len(fit.residuals):
            least[best] = np.inf
            continue
        taken = steps[: len(added)]
        steps[len(added)] = step = (gram[best] - taken[:, best] @ taken) / np.sqrt(left[best])
        overlaps -= np.outer(step, overlaps[best] / np.sqrt(left[best]))
        left -= step**2
        held[holder] += 1
        added.append(candidates[best])
    return added


def _least_held(term: Term, held: Counter[int]) -> list[int]:
    """The variable whose slopes are to tell this term's coefficient; none for the constant."""
    return sorted((variable for variable, _ in term), key=held.__getitem__)[:1]


def _needed(design: Design, fit: Regression) -> list[Term]:
    """Without the products that later ones have made idle."""
    products = np.flatnonzero([_degree(term) > 1 for term in fit.terms])
    inverse = solve_triangular(fit.factor[0], np.eye(len(fit.terms))[:, products], lower=True, check_finite=False)
    losses = (fit.coefficients[products] ** 2).sum(axis=1) / (inverse**2).sum(axis=0)
    idle = set(products[losses < _least_gains(design, fit.columns, fit.residuals)[products] / 2].tolist())
    return [term for index, term in enumerate(fit.terms) if index not in idle]
