"""The caller's own model, as a function that formulas may call."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Complex
from typing import Any

import numpy as np

from isfem_cli.case.functions import FUNCTIONS, NOMINAL, SOUND
from isfem_cli.case.reductions import REDUCTIONS
from isfem_cli.case.syntax import IDENTIFIER, KEYWORDS
from isfem_cli.case.vocabulary import Signature, Vocabulary
from isfem_cli.errors import InputError

Arguments = tuple[complex, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnFunction(Signature):
    """A Python function of numbers that is taken to be dear, with every answer that it has given."""

    name: str
    function: Callable[..., Any]
    answers: dict[Arguments, complex | InputError] = field(default_factory=dict)

    def __reduce__(self) -> tuple:
        """A worker needs none of the answers."""
        return partial(OwnFunction, takes="values", name=self.name, function=self.function), ()

    def answer(self, arguments: Arguments) -> complex | InputError:
        """Call it. A fault is returned, so that it is remembered like any other answer."""
        written = f"`{self.name}({', '.join(map(repr, arguments))})`"
        try:
            value = self.function(*arguments)
        except Exception as cause:  # the caller's code may raise anything
            fix = "mend the function, or bound the laws that take it there"
            error = InputError(f"{written} raised {type(cause).__name__}: {cause}", fix=fix)
            error.__cause__ = cause
            return error
        number = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
        if not isinstance(number, Complex):
            return InputError(f"{written} returned {str(value)[:60]}", fix="make it return one number")
        return complex(number) if isinstance(number, complex) else float(number)  # type: ignore[arg-type]


def with_own_functions(vocabulary: Vocabulary, functions: Mapping[str, Callable[..., Any]]) -> Vocabulary:
    built_in = {*KEYWORDS, *FUNCTIONS, *REDUCTIONS, SOUND, NOMINAL, *vocabulary.functions}
    for name, function in functions.items():
        if not IDENTIFIER.fullmatch(name) or name in built_in:
            raise InputError(
                f"`{name}` cannot name a function", fix="use letters, digits and `_`, and no built-in name"
            )
        if not callable(function):
            raise InputError(f"the function `{name}` cannot be called", fix="give a Python function of numbers")
    own = {name: OwnFunction(takes="values", name=name, function=each) for name, each in functions.items()}
    return replace(vocabulary, functions={**vocabulary.functions, **own})


def own_functions(vocabulary: Vocabulary) -> dict[str, OwnFunction]:
    return {name: each for name, each in vocabulary.functions.items() if isinstance(each, OwnFunction)}
