"""Which keys each law takes, when it is given by its own numbers, by a tolerance, or by data."""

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
    "student": _Keys(("mean", "dof"), ("std", "cov", "scale")),
}
_BY_DATA = {
    **dict.fromkeys(_BY_NUMBERS, _Keys(("data",))),
    "beta": _Keys(("data", "lower", "upper")),
    "student": _Keys(("data", "dof")),
}
_BY_TOLERANCE = {
    **dict.fromkeys(("normal", "lognormal", "gumbel", "gamma"), _Keys(("tolerance",), optional=_OF_A_TOLERANCE)),
    **dict.fromkeys(("uniform", "triangular"), _Keys(("tolerance",), optional=_OF_A_TOLERANCE[1:])),
    "student": _Keys(("tolerance", "dof"), optional=_OF_A_TOLERANCE),
}


def check_keys(table: Random, key: str) -> None:
    kind, given = table.distribution, [name for name, value in table if value is not None]
    law, keys = f"a {kind} law", _BY_NUMBERS[kind]
    if table.tolerance:
        if kind not in _BY_TOLERANCE:
            raise InputError(f"{law} cannot be given by a tolerance", key, f"choose from {quoted(_BY_TOLERANCE)}")
        law, keys = f"{law} with a tolerance", _BY_TOLERANCE[kind]
    elif table.data is not None:
        law, keys = f"{law} with data", _BY_DATA[kind]
    usage = f"{law} takes {keys}" + (f", and may take {quoted(keys.optional)}" if keys.optional else "")
    if table.data is not None and table.correlation_length:
        message = "a random field cannot be fitted to `data`, since they do not say where they were taken"
        raise InputError(message, f"{key}.data", "give its `mean` and `std`")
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
