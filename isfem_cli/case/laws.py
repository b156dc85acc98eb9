"""From [random] and [[correlation]] to the joint law of the inputs."""

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.random_schema import Random
from isfem_cli.case.schema import CaseFile
from isfem_cli.case.scope import Scope
from isfem_cli.chaos import nataf
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.laws import Beta, Fixed, Gamma, Gumbel, Law, Lognormal, Normal, Truncated, Uniform, Weibull
from isfem_cli.errors import InputError, quoted
from isfem_cli.members import grouped

_BY_MOMENTS = {"normal": Normal, "lognormal": Lognormal.of, "gumbel": Gumbel.of, "gamma": Gamma.of}
_REQUIRED = {
    **dict.fromkeys(_BY_MOMENTS, ("mean",)),
    "uniform": ("lower", "upper"),
    "weibull": ("shape", "scale"),
    "exponential": ("mean",),
    "beta": ("alpha", "beta", "lower", "upper"),
}


def random_inputs(file: CaseFile, scope: Scope) -> tuple[RandomInputs, dict[str, float]]:
    """The joint law, and each variable's mean."""
    laws: dict[str, Law] = {}
    means: dict[str, float] = {}
    for group, members in grouped(file.random).items():
        law, mean = _law(file.random[members[0]], scope, f"random.{group}")
        laws |= dict.fromkeys(members, law)
        means |= dict.fromkeys(members, mean)
    return RandomInputs(list(laws), list(laws.values()), _mixing(file, scope, laws)), means


def _law(table: Random, scope: Scope, key: str) -> tuple[Law, float]:
    kind, given = table.distribution, table.given
    _check_keys(table, key)
    lower = scope.number(table.lower) if table.lower else -math.inf
    upper = scope.number(table.upper) if table.upper else math.inf
    if lower > upper:
        raise InputError(f"`lower` ({lower:g}) is above `upper` ({upper:g})", key, "swap them")
    if lower == upper:
        return Fixed(lower), lower
    if kind == "uniform":
        return Uniform(lower, upper), (lower + upper) / 2
    if kind == "beta":
        alpha, beta = scope.positive(given["alpha"]), scope.positive(given["beta"])
        return Beta(alpha, beta, lower, upper), lower + (upper - lower) * alpha / (alpha + beta)
    law: Law
    if kind == "weibull":
        law = Weibull(scope.positive(given["shape"]), scope.positive(given["scale"]))
        mean = law.mean
    elif kind == "exponential":
        law = Weibull(1.0, mean := scope.positive(given["mean"]))
    else:
        law, mean = _by_moments(table, scope)
    if not (table.lower or table.upper) or (isinstance(law, Fixed) and lower <= mean <= upper):
        return law, mean
    truncated = Truncated(law, lower, upper)
    if not truncated.kept > 1e-12:
        raise InputError("the law has next to no probability between its bounds", key, "move `lower` or `upper`")
    return truncated, truncated.mean


def _check_keys(table: Random, key: str) -> None:
    kind, given = table.distribution, table.given
    spreads = ("std", "cov") if kind in _BY_MOMENTS else ()
    usage = f"a {kind} law takes {quoted(_REQUIRED[kind])}" + (", and `std` or `cov`" if spreads else "")
    for name in given:
        if name not in (*_REQUIRED[kind], *spreads, "lower", "upper"):
            raise InputError(f"`{name}` does not apply to a {kind} law", f"{key}.{name}", usage)
    for name in _REQUIRED[kind]:
        if name not in given:
            raise InputError(f"`{name}` is missing", key, usage)
    if spreads and ("std" in given) == ("cov" in given):
        raise InputError("the spread must be given exactly once", key, usage)


def _by_moments(table: Random, scope: Scope) -> tuple[Law, float]:
    given = table.given
    mean, spread = scope.number(given["mean"]), table.std or given["cov"]
    if (size := scope.number(spread)) < 0:
        raise InputError(f"a spread cannot be negative, but it is {size:g}", spread.key, "drop the sign")
    std = size if table.std else size * abs(mean)
    if std == 0:
        return Fixed(mean), mean
    if table.distribution in ("lognormal", "gamma") and mean <= 0:
        message = f"a {table.distribution} variable is positive, but its mean is {mean:g}"
        raise InputError(message, given["mean"].key, "give the mean of the variable itself, not of its logarithm")
    if (
        not 1e-100 < std < 1e100
        or abs(mean) > 1e14 * std
        or (table.distribution != "normal" and std > 1e30 * abs(mean) > 0)
    ):
        raise InputError(f"a spread of {std:g} is lost beside a mean of {mean:g}", spread.key, "rescale it, or write 0")
    return _BY_MOMENTS[table.distribution](mean, std), mean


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


def _mixing(file: CaseFile, scope: Scope, laws: dict[str, Law]) -> Array:
    names = list(laws)
    matrix = np.eye(len(names))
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
        low, high = _attainable(first, second, -1, 1)
        if not low + 1e-9 < value < high - 1e-9:
            raise InputError(
                f"no pair with the laws of {quoted(between)} has a correlation of {value:g}",
                key,
                f"the attainable range is {low:.4g} to {high:.4g}, ends excluded; for a perfect link, use a formula",
            )
        matrix[i, j] = matrix[j, i] = _normal_correlation(first, second, value)
    if not places:
        return matrix
    if np.linalg.eigvalsh(matrix)[0] <= 1e-10:
        raise _contradiction(matrix, places, laws)
    return nataf.mixing_matrix(matrix)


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
