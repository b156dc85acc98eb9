"""The tables of a case file that describe its random variables."""

from typing import Annotated, Literal

from pydantic import Field

from isfem_cli.case.formula import Formula
from isfem_cli.case.keys import AnyCase, Quantity, Table, bare, key

_NOT_OF_THE_LAW = "count", "correlation_length", "terms", "cost"


class Random(Table):
    """A random variable, under its name. A spread of 0 fixes it."""

    distribution: Annotated[
        Literal["normal", "lognormal", "uniform", "gumbel", "gamma", "weibull", "exponential", "beta"], AnyCase
    ] = key("`gumbel` is that of maxima.", ...)
    mean: Quantity | None = key(
        "Of the variable itself, for `normal`, `lognormal`, `gumbel`, `gamma` and `exponential`."
    )
    std: Quantity | None = key("For the first four of those.")
    cov: Quantity | None = key("The std over the mean, in place of `std`.")
    lower: Quantity | None = key("An end of a `uniform` or `beta` law. It truncates any other.")
    upper: Quantity | None = key("The other end, likewise.")
    shape: Quantity | None = key("Of `weibull`.")
    scale: Quantity | None = key("Of `weibull`.")
    alpha: Quantity | None = key("Of `beta`.")
    beta: Quantity | None = key("Of `beta`.")
    count: Quantity | None = key("Makes it a group of n independent variables of this law, `name[0]` to `name[n-1]`.")
    correlation_length: Quantity | None = key(
        "ℓ, which makes it a random field, for `mu_r`, `conductivity` or `remanence`."
    )
    kernel: Annotated[Literal["gaussian", "exponential"], AnyCase] | None = key(
        "A field's correlation: exp(−d²/ℓ²), the default, or exp(−d/ℓ)."
    )
    terms: Quantity | None = key(
        "So many leading Karhunen–Loève terms of a field. By default, terms are chosen for the outputs."
    )

    @classmethod
    def uniform(cls, lower: float, upper: float) -> "Random":
        return cls.model_validate({"distribution": "uniform", "lower": lower, "upper": upper})

    @property
    def given(self) -> dict[str, Formula]:
        """The keys of the law."""
        return {name: x for name, x in self if isinstance(x, Formula) and name not in _NOT_OF_THE_LAW}


class Correlation(Table):
    """The correlation of two random variables."""

    between: Annotated[list[str], Field(min_length=2, max_length=2)] = key(
        "Two random variables. Two groups pair off member by member, a group with itself means all its pairs, and a "
        "group with one variable means each member.",
        ...,
    )
    value: Quantity = key("The Pearson correlation of the variables themselves.", ...)


# An entry of [random].
RandomEntry = Annotated[Random, bare("tolerance", str)]
