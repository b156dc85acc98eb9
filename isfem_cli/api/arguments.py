"""Check the arguments of a public function against its annotations, so that a wrong one is named where it is given."""

import inspect
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from numbers import Real
from types import NoneType, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, Unpack, get_args, get_origin, get_type_hints

from isfem_cli.errors import InputError, did_you_mean

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_IN_WORDS: dict[Any, str] = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "a string",
    Literal: "a name",
    NoneType: "None",
    os.PathLike: "a path",
    Mapping: "a dict",
    Callable: "a function",
}


def checked(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    signature, title = inspect.signature(function), function.__qualname__.removesuffix(".__init__")
    hints = {name: each.annotation for name, each in signature.parameters.items() if name != "self"}
    rest = next((name for name, each in signature.parameters.items() if each.kind is each.VAR_KEYWORD), "")
    rest_hint = hints.pop(rest, None)
    if get_origin(rest_hint) is Unpack:
        hints |= get_type_hints(get_args(rest_hint)[0])
    takes_any_name = bool(rest) and get_origin(rest_hint) is not Unpack

    def check(name: str, value: Any) -> Any:
        try:
            return _conformed(value, hints.get(name, Any))
        except (TypeError, OverflowError, ValueError):
            message = f"`{name}` of `{title}` cannot be {reprlib.repr(value)}"
            raise InputError(message, fix=f"give {_in_words(hints[name])}") from None

    @wraps(function)
    def wrapper(*arguments: Any, **keywords: Any) -> Value:
        for name in keywords:
            if name not in hints and not takes_any_name:
                raise InputError(f"`{title}` has no argument `{name}`", fix=did_you_mean(name, hints))
        try:
            bound = signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise InputError(f"`{title}` cannot be called so: {error}", fix=f"see help(isfem.{title})") from None
        for name, value in bound.arguments.items():
            if name != rest:
                bound.arguments[name] = check(name, value)
            elif not takes_any_name:
                bound.arguments[name] = {key: check(key, item) for key, item in value.items()}
        return function(*bound.args, **bound.kwargs)

    return wrapper


def _conformed(value: Any, hint: Any) -> Any:
    """The value as its annotation has it: 1e6 or NumPy's integer as an int, any iterable as a list. Else it raises."""
    kind, inner = get_origin(hint) or hint, get_args(hint)
    if kind in (Union, UnionType):
        for each in inner:
            try:
                return _conformed(value, each)
            except TypeError:
                continue
    elif kind is bool:
        if value in (0, 1):
            return bool(value)
    elif kind is int:
        if isinstance(value, Real) and not isinstance(value, bool) and value == (whole := int(value)):  # type: ignore[call-overload]
            return whole
    elif kind is float:
        if isinstance(value, Real) and not isinstance(value, bool):
            return float(value)
    elif kind is Sequence:
        if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
            return [_conformed(each, inner[0]) for each in value]
    elif kind is Mapping:
        if hasattr(value, "keys"):  # as a table of pandas has
            return {_conformed(key, inner[0]): item for key, item in dict(value).items()}
    elif kind is Any or isinstance(value, str if kind is Literal else kind):
        return value
    raise TypeError


def _in_words(hint: Any) -> str:
    kind, inner = get_origin(hint) or hint, get_args(hint)
    if kind in (Union, UnionType):
        return ", or ".join(map(_in_words, inner))
    if kind is Sequence:
        return f"a list in which each is {_in_words(inner[0])}"
    return _IN_WORDS.get(kind) or f"what `isfem.load` returns, an isfem.{kind.__name__}"
