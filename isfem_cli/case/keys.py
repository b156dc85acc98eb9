"""What the tables of the case file's schema are made of."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema

from isfem_cli.case.formula import Formula
from isfem_cli.errors import InputError


def _read_formula(value: object) -> Formula:
    try:
        return Formula.read(value)
    except InputError as error:
        raise ValueError(error) from None  # pydantic adds the key


def bare(name: str, kind: type) -> BeforeValidator:
    """A table that may be written as the value of one of its keys."""
    return BeforeValidator(
        lambda value: {name: value} if isinstance(value, kind) and not isinstance(value, dict) else value
    )


def key(description: str, default: Any = None, **options: Any) -> Any:
    """`...` as the default makes it required. The descriptions are the manual's reference page."""
    return Field(default, description=description, validate_default=default not in (None, ...), **options)


Quantity = Annotated[Formula, PlainValidator(_read_formula), WithJsonSchema({"type": ["number", "string"]})]
AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


class Table(BaseModel):
    """A table of the case file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
