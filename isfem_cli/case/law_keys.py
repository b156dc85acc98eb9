"""Which keys each law takes, when it is given by its own numbers and when by a tolerance."""

from dataclasses import dataclass

from isfem_cli.case.random_schema import Random
from isfem_cli.errors import InputError, quoted

_OF_ANY_LAW = "distribution", "lower", "upper", "count", "correlation_length", "kernel", "terms"
_OF_A_TOLERANCE = "cpk", "cost", "tolerance_bounds"


@dataclass(frozen=True)
class _Keys:
    """The keys of one way to give a law."""

    required: tuple[str, ...]
    one_of: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    def __str__(self) -> str:
        parts = quoted(self.required), " or ".join(f"`{name}`" for name in self.one_of)
        return ", and ".join(filter(None, parts))


_BY_NUMBERS = {
    **dict.fromkeys(("normal", "lognormal", "gumbel", "gamma"), _Keys(("mean",), ("std", "cov"))),
    "uniform": _Keys(("lower", "upper")),
    "triangular": _Keys(("lower", "upper"), optional=("mode",)),
    "weibull": _Keys(("shape", "scale")),
    "exponential": _Keys(("mean",)),
    "rayleigh": _Keys((), ("mean", "scale")),
    "beta": _Keys(("alpha", "beta", "lower", "upper")),
}
_BY_TOLERANCE = {
    **dict.fromkeys(("normal", "lognormal", "gumbel", "gamma"), _Keys(("tolerance",), optional=_OF_A_TOLERANCE)),
    **dict.fromkeys(("uniform", "triangular"), _Keys(("tolerance",), optional=_OF_A_TOLERANCE[1:])),
}


def check_keys(table: Random, key: str) -> None:
    kind, given = table.distribution, [name for name, value in table if value is not None]
    law, keys = f"a {kind} law", _BY_NUMBERS[kind]
    if table.tolerance:
        if kind not in _BY_TOLERANCE:
            raise InputError(f"{law} cannot be given by a tolerance", key, f"choose from {quoted(_BY_TOLERANCE)}")
        law, keys = f"{law} with a tolerance", _BY_TOLERANCE[kind]
    usage = "the band sets its centre and its spread: remove the key" if table.tolerance else f"{law} takes {keys}"
    for name in given:
        if name in _OF_A_TOLERANCE and not table.tolerance:
            raise InputError(
                f"`{name}` needs a `tolerance`", f"{key}.{name}", 'give the law as `tolerance = "10 ±0.05"`'
            )
        if name not in (*keys.required, *keys.one_of, *keys.optional, *_OF_ANY_LAW):
            raise InputError(f"`{name}` does not apply to {law}", f"{key}.{name}", usage)
    for name in keys.required:
        if name not in given:
            raise InputError(f"`{name}` is missing", key, usage)
    if keys.one_of and sum(name in given for name in keys.one_of) != 1:
        raise InputError("the spread must be given exactly once", key, usage)
    if table.tolerance_bounds and not table.cost:
        raise InputError("only a tolerance with a `cost` is allocated", f"{key}.tolerance_bounds", "add its `cost`")
