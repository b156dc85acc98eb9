"""From [[correlation]] to the matrix that mixes the inputs' independent normals."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.schema import CaseFile
from isfem_cli.case.scope import Scope
from isfem_cli.chaos import nataf
from isfem_cli.chaos.laws import Fixed, Law
from isfem_cli.chaos.shared_fit import SharedFit
from isfem_cli.errors import InputError, quoted
from isfem_cli.members import grouped


def _pairs(file: CaseFile, scope: Scope) -> Iterator[tuple[int, int, float, str]]:
    """The places of each two variables that are correlated, with the value and its key."""
    place, groups = {name: i for i, name in enumerate(file.random)}, grouped(file.random)
    for entry in file.correlation:
        first, second = ([place[each] for each in groups.get(name, [name])] for name in entry.between)
        pairs: Iterable[tuple[int, int]]
        if min(len(first), len(second)) == 1:
            pairs = itertools.product(first, second)
        elif first == second:
            pairs = itertools.combinations(first, 2)
        elif len(first) == len(second):
            pairs = zip(first, second, strict=True)
        else:
            message = f"the groups {quoted(entry.between)} differ in size, so their members do not pair off"
            raise InputError(message, entry.value.key, "name single members")
        value = scope.number(entry.value)
        yield from ((min(pair), max(pair), value, entry.value.key) for pair in pairs)


def mixing(file: CaseFile, scope: Scope, laws: dict[str, Law], fits: Mapping[int, SharedFit]) -> Array:
    names = list(laws)
    matrix = np.eye(len(names))
    for fit in set(fits.values()):
        members = [index for index, own in fits.items() if own == fit]
        matrix[np.ix_(members, members)] = 1 / (fit.dof + 2)  # the fitted mean's share of their variance
    np.fill_diagonal(matrix, 1)
    places: dict[tuple[int, int], str] = {}
    for i, j, value, key in _pairs(file, scope):
        between = names[i], names[j]
        if i == j or (i, j) in places:
            message = f"the correlation of {quoted(between)} is " + ("1 by itself" if i == j else "given twice")
            raise InputError(message, key, "name two different variables, once")
        places[i, j] = key
        first, second = laws[names[i]], laws[names[j]]
        if isinstance(first, Fixed) or isinstance(second, Fixed) or value == 0:
            continue
        for index in (i, j):
            _require_correlatable(names[index], laws[names[index]], index in fits, key)
        low, high = _attainable(first, second, -1, 1)
        if not low + 1e-9 < value < high - 1e-9:
            raise InputError(
                f"no pair with the laws of {quoted(between)} has a correlation of {value:g}",
                key,
                f"the attainable range is {low:.4g} to {high:.4g}, ends excluded; for a perfect link, use a formula",
            )
        matrix[i, j] = matrix[j, i] = _normal_correlation(first, second, value)
    if not (places or fits):
        return matrix
    if np.linalg.eigvalsh(matrix)[0] <= 1e-10:
        raise _contradiction(matrix, places, laws)
    return nataf.mixing_matrix(matrix)


def _require_correlatable(name: str, law: Law, shares_fit: bool, key: str) -> None:
    if shares_fit:
        message = f"`{name}` shares the fit to its `data` with its group, and can take no other correlation"
        raise InputError(message, key, "give the group's `mean` and `std`, or add a common variable by a formula")
    if not _has_variance(law):
        message = f"the tails of `{name}` are too heavy for a variance, so it has no correlation"
        raise InputError(message, key, "give it more data or a higher `dof`, or bound it with `lower` and `upper`")


@lru_cache(maxsize=4096)
def _has_variance(law: Law) -> bool:
    return law.has_moment(2)


_normal_correlation = lru_cache(maxsize=4096)(nataf.normal_correlation)


@lru_cache(maxsize=4096)
def _attainable(first: Law, second: Law, low: float, high: float) -> tuple[float, float]:
    return nataf.pearson_correlation(first, second, low), nataf.pearson_correlation(first, second, high)


def _contradiction(matrix: Array, places: dict[tuple[int, int], str], laws: dict[str, Law]) -> InputError:
    message, names = "the correlations contradict each other: their matrix is not positive definite", list(laws)
    for (i, j), key in itertools.islice(reversed(places.items()), 20_000 // len(names) ** 2 + 1):
        if span := nataf.definite_range(matrix, i, j):
            low, high = _attainable(laws[names[i]], laws[names[j]], *span)
            pair = quoted([names[i], names[j]])
            return InputError(
                message, key, f"given the others, the attainable range for {pair} is {low:.4g} to {high:.4g}"
            )
    return InputError(message, "correlation", "no single value mends it: weaken several; pairs not listed count as 0")
