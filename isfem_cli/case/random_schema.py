"""The tables of a case file that describe its random variables."""

from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from isfem_cli.case.formula import Formula
from isfem_cli.case.keys import AnyCase, Quantity, Table, bare, key
from isfem_cli.case.tolerances import read_tolerance
from isfem_cli.errors import InputError

_NOT_OF_THE_LAW = "count", "correlation_length", "terms", "cost"


def _tolerance(value: object) -> list[Formula]:
    try:
        return read_tolerance(value)
    except InputError as error:
        raise ValueError(error) from None  # pydantic adds the key


def _data(value: object) -> tuple[float, ...] | str:
    if isinstance(value, str):
        return value
    for each in value if isinstance(value, list) else [None]:
        if isinstance(each, bool) or not isinstance(each, int | float) or not abs(each) < 1e100:
            fix = "give a list of plain numbers, or the path of a table file"
            raise ValueError(InputError(f"cannot use {str(value if each is None else each)[:60]} as data", fix=fix))
    return tuple(map(float, value))  # type: ignore[call-overload]


Data = Annotated[
    tuple[float, ...] | str,
    PlainValidator(_data),
    WithJsonSchema({"anyOf": [{"type": "array", "items": {"type": "number"}}, {"type": "string"}]}),
]
Distribution = Literal[
    "normal",
    "lognormal",
    "uniform",
    "triangular",
    "gumbel",
    "gamma",
    "weibull",
    "exponential",
    "rayleigh",
    "beta",
    "student",
]
Tolerance = Annotated[list[Formula], PlainValidator(_tolerance), WithJsonSchema({"type": "string"})]


class Random(Table):
    """A random variable, under its name. A bare text is its `tolerance`. A spread of 0 fixes it."""

    distribution: Annotated[Distribution, AnyCase] = key(
        "`gumbel` is that of maxima. It may be left out only beside `tolerance` or `data`.", "normal"
    )
    tolerance: Tolerance | None = key(
        "As on a [drawing](tolerances.md): `10 ±0.05`, `10 +0.1/-0` or `2200 ±25 %`. The law is centred in that band."
    )
    cpk: Quantity | None = key("Of the process that holds `tolerance`: std = half the band ÷ (3 `cpk`). 1 by default.")
    cost: Quantity | None = key("Of holding it: a formula of `tolerance`, the half band. `isfem allocate` needs it.")
    tolerance_bounds: Annotated[list[Quantity], Field(min_length=2, max_length=2)] | None = key(
        "`[tightest, widest]` half band that `isfem allocate` may propose; by default 0.01 to 10 times its own."
    )
    data: Data | None = key(
        "Measured values, as a list or a table file. The law is [fitted](tolerances.md#laws-from-data) to them, and "
        "carries the uncertainty of that fit."
    )
    column: str | None = key("The header of the column in that file, if it is not the variable's name.")
    mean: Quantity | None = key(
        "Of the variable itself, for `normal`, `lognormal`, `gumbel`, `gamma`, `student`, `exponential` and `rayleigh`."
    )
    std: Quantity | None = key("For the first five of those.")
    cov: Quantity | None = key("The std over the mean, in place of `std`.")
    lower: Quantity | None = key("An end of a `uniform`, `triangular` or `beta` law. It truncates any other.")
    upper: Quantity | None = key("The other end, likewise.")
    mode: Quantity | None = key("The peak of a `triangular` law; its middle by default.")
    shape: Quantity | None = key("Of `weibull`.")
    scale: Quantity | None = key("Of `weibull`; of `student`, in place of `std`; of `rayleigh`, in place of `mean`.")
    dof: Quantity | None = key("The degrees of freedom of `student`.")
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

    @model_validator(mode="after")
    def _names_a_law(self) -> Self:
        if "distribution" not in self.model_fields_set and not self.tolerance and self.data is None:
            fix = 'add `distribution = ...`, or give a `tolerance` such as "10 ±0.05"'
            raise ValueError(InputError("`distribution` is missing", fix=fix))
        return self

    @property
    def given(self) -> dict[str, Formula]:
        """The formulas of the law, by their keys. Those of a tolerance are numbered."""
        own = {name: x for name, x in self if isinstance(x, Formula) and name not in _NOT_OF_THE_LAW}
        return own | {f"tolerance.{place}": x for place, x in enumerate(self.tolerance or ())}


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
