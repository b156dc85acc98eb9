"""From [random] and [[correlation]] to the joint law of the inputs."""

import math

from isfem_cli.case.correlations import mixing
from isfem_cli.case.law_keys import check_keys
from isfem_cli.case.random_schema import Random
from isfem_cli.case.samples import degrees_of_freedom, fitted_law
from isfem_cli.case.schema import CaseFile
from isfem_cli.case.scope import Scope
from isfem_cli.case.tolerances import Band, band_of
from isfem_cli.chaos.heavy_laws import Student
from isfem_cli.chaos.inputs import FIT, RandomInputs
from isfem_cli.chaos.laws import (
    Beta,
    Fixed,
    Gamma,
    Gumbel,
    Law,
    Lognormal,
    Normal,
    Triangular,
    Truncated,
    Uniform,
    Weibull,
)
from isfem_cli.chaos.shared_fit import SharedFit
from isfem_cli.errors import InputError
from isfem_cli.members import grouped

_BY_MOMENTS = {"normal": Normal, "lognormal": Lognormal.of, "gumbel": Gumbel.of, "gamma": Gamma.of}


def random_inputs(file: CaseFile, scope: Scope) -> tuple[RandomInputs, dict[str, float]]:
    """The joint law, and each variable's mean."""
    laws: dict[str, Law] = {}
    means: dict[str, float] = {}
    for group, members in grouped(file.random).items():
        law, mean = law_of(file.random[members[0]], scope, f"random.{group}")
        laws |= dict.fromkeys(members, law)
        means |= dict.fromkeys(members, mean)
    fits, names = dict[int, SharedFit](), list(laws)
    for group, members in grouped(file.random).items():
        if len(members) > 1 and (data := file.random[members[0]].data):
            fits |= dict.fromkeys(map(names.index, members), SharedFit(len(laws), len(data) - 1))
            laws[group + FIT] = Normal(0, 1)
    return RandomInputs(list(laws), list(laws.values()), mixing(file, scope, laws, fits), fits=fits), means


def band(table: Random, scope: Scope) -> Band:
    assert table.tolerance
    return band_of(table.tolerance, [scope.number(each) for each in table.tolerance])


def law_of(table: Random, scope: Scope, key: str) -> tuple[Law, float]:
    """One variable's law, and its mean."""
    check_keys(table, key)
    lower = scope.number(table.lower) if table.lower else -math.inf
    upper = scope.number(table.upper) if table.upper else math.inf
    if lower > upper:
        raise InputError(f"`lower` ({lower:g}) is above `upper` ({upper:g})", key, "swap them")
    if lower == upper:
        return Fixed(lower), lower
    if table.tolerance:
        law, mean = _in_band(table, scope)
    elif table.data is not None:
        law = fitted_law(table, scope, lower, upper, key)
        if table.distribution == "beta":
            return law, law.mean
        mean = law.mean
    elif table.distribution in ("uniform", "triangular", "beta"):
        return _between(table, scope, lower, upper)
    else:
        law, mean = _unbounded(table, scope)
    if not (table.lower or table.upper) or (isinstance(law, Fixed) and lower <= mean <= upper):
        return law, mean
    truncated = Truncated(law, lower, upper)
    if not truncated.kept > 1e-12:
        raise InputError("the law has next to no probability between its bounds", key, "move `lower` or `upper`")
    return truncated, truncated.mean


def _in_band(table: Random, scope: Scope) -> tuple[Law, float]:
    own, key = band(table, scope), table.given["tolerance.0"].key
    if table.distribution not in ("uniform", "triangular") or not own.half:
        std = own.half / 3 / (scope.positive(table.cpk) if table.cpk else 1)
        return _of_moments(table, scope, own.centre, std, key, key), own.centre
    _require_resolved(own.centre, own.half, key)
    lower, upper = own.centre - own.half, own.centre + own.half
    return Uniform(lower, upper) if table.distribution == "uniform" else Triangular(
        lower, own.centre, upper
    ), own.centre


def _between(table: Random, scope: Scope, lower: float, upper: float) -> tuple[Law, float]:
    given, middle = table.given, (lower + upper) / 2
    if table.distribution == "uniform":
        return Uniform(lower, upper), middle
    if table.distribution == "beta":
        alpha, beta = scope.positive(given["alpha"]), scope.positive(given["beta"])
        return Beta(alpha, beta, lower, upper), lower + (upper - lower) * alpha / (alpha + beta)
    mode = scope.number(table.mode) if table.mode else middle
    if not lower <= mode <= upper:
        raise InputError(
            f"`mode` ({mode:g}) is outside {lower:g} to {upper:g}", given["mode"].key, "move it between them"
        )
    return Triangular(lower, mode, upper), (lower + mode + upper) / 3


def _unbounded(table: Random, scope: Scope) -> tuple[Law, float]:
    kind, given = table.distribution, table.given
    if kind == "weibull":
        law = Weibull(scope.positive(given["shape"]), scope.positive(given["scale"]))
        return law, law.mean
    if kind == "exponential":
        return Weibull(1.0, mean := scope.positive(given["mean"])), mean
    if kind == "rayleigh":
        mean = scope.positive(table.mean) if table.mean else scope.positive(given["scale"]) * math.sqrt(math.pi / 2)
        return Weibull(2.0, 2 * mean / math.sqrt(math.pi)), mean
    if table.scale:
        mean, scale = scope.number(given["mean"]), scope.positive(table.scale)
        _require_resolved(mean, scale, table.scale.key)
        return Student(mean, scale, degrees_of_freedom(table, scope)), mean
    mean, spread = scope.number(given["mean"]), table.std or given["cov"]
    if (size := scope.number(spread)) < 0:
        raise InputError(f"a spread cannot be negative, but it is {size:g}", spread.key, "drop the sign")
    return _of_moments(table, scope, mean, size if table.std else size * abs(mean), given["mean"].key, spread.key), mean


def _of_moments(table: Random, scope: Scope, mean: float, std: float, mean_key: str, spread_key: str) -> Law:
    if std == 0:
        return Fixed(mean)
    if table.distribution in ("lognormal", "gamma") and mean <= 0:
        message = f"a {table.distribution} variable is positive, but its mean is {mean:g}"
        raise InputError(message, mean_key, "give the mean of the variable itself, not of its logarithm")
    _require_resolved(mean, std, spread_key, skewed=table.distribution != "normal")
    if table.dof:
        if (dof := degrees_of_freedom(table, scope)) <= 2:
            message = f"Student's law has no std with {dof:g} degrees of freedom"
            raise InputError(message, table.dof.key, "give more than 2, or give its `mean` and `scale`")
        return Student(mean, std * math.sqrt(1 - 2 / dof), dof)
    return _BY_MOMENTS[table.distribution](mean, std)


def _require_resolved(mean: float, spread: float, key: str, skewed: bool = False) -> None:
    if not 1e-100 < spread < 1e100 or abs(mean) > 1e14 * spread or (skewed and spread > 1e30 * abs(mean) > 0):
        raise InputError(f"a spread of {spread:g} is lost beside a mean of {mean:g}", key, "rescale it, or write 0")
