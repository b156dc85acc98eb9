"""The formula language's grammar: text in, tree out. Nothing here is ever run as Python."""

import re
from dataclasses import dataclass

from isfem_cli import limits
from isfem_cli.case.vocabulary import Signature
from isfem_cli.errors import InputError


@dataclass(frozen=True)
class Number:
    """A literal in a formula."""

    value: float | complex


@dataclass(frozen=True)
class Name:
    """A name in a formula, such as that of a parameter or a random variable."""

    name: str


@dataclass(frozen=True)
class Call:
    """A function or an operator. Sums, `and` and `or` take any number of arguments, so long ones stay shallow."""

    function: str
    arguments: tuple["Node", ...]
    signature: Signature | None = None  # of a simulated function, once the case has been read


Node = Number | Name | Call

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
KEYWORDS = ("and", "or", "not")
NEGATE = "(-)"
INDEX = "[]"  # of a name and a formula, until the repeats are written out
COMPLEX = "(j)"  # of a real and an imaginary part
RISE = "(rise)"  # from the value at the start of a segment to that at its end
IDENTIFIER = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:j\b)?|[^\W\d]\w*|\*\*|[<>=!]=|\S")
_PRECEDENCE = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "**": 8}
_SPELLINGS = {"^": "**", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="}
_NOT, _SIGN = 3, 7


def parse(text: str) -> Node:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(
            f"the formula is longer than {limits.FORMULA_CHARACTERS} characters", fix="split it into parameters"
        )
    return _Parser(text).whole()


class _Parser:
    """Precedence climbing."""

    def __init__(self, text: str) -> None:
        self.text = text if len(text) < 80 else text[:77] + "..."
        self.tokens = [_SPELLINGS.get(token, token) for token in _TOKEN.findall(text)] + [""]
        self.position = 0

    @property
    def ahead(self) -> str:
        return self.tokens[self.position]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1]

    def whole(self) -> Node:
        node = self.expression(0, 0)
        if self.ahead:
            raise self.unexpected()
        return node

    def expression(self, weakest: int, depth: int) -> Node:
        left = self.operand(depth)
        while (strength := _PRECEDENCE.get(self.ahead, 0)) > weakest:
            depth += 1
            if self.ahead in ("*", "/", "**"):
                operator = self.take()
                left = Call(operator, (left, self.expression(_SIGN - 1 if operator == "**" else strength, depth)))
                continue
            operators, operands = [], [left]
            while _PRECEDENCE.get(self.ahead) == strength:
                operators.append(self.take())
                operands.append(self.expression(strength, depth))
            left = _chain(operators, operands)
        return left

    def operand(self, depth: int) -> Node:
        if depth > limits.FORMULA_DEPTH:
            raise InputError(f"the formula nests deeper than {limits.FORMULA_DEPTH}", fix="split it into parameters")
        token = self.ahead
        if token in ("+", "-", "not"):
            self.take()
            inner = self.expression(_NOT if token == "not" else _SIGN, depth + 1)
            return inner if token == "+" else Call(NEGATE if token == "-" else "not", (inner,))
        if token == "(":
            self.take()
            inner = self.expression(0, depth + 1)
            self.close()
            return inner
        if _is_number(token):
            self.take()
            return Number(complex(token) if token.endswith("j") else float(token))
        if not IDENTIFIER.fullmatch(token) or token in KEYWORDS:
            raise self.unexpected()
        self.take()
        if self.ahead == "[":
            self.take()
            index = self.expression(0, depth + 1)
            self.close("]")
            return Call(INDEX, (Name(token), index))
        return Call(token, self.arguments(depth + 1)) if self.ahead == "(" else Name(token)

    def arguments(self, depth: int) -> tuple[Node, ...]:
        self.take()
        found = [] if self.ahead == ")" else [self.expression(0, depth)]
        while self.ahead == ",":
            self.take()
            found.append(self.expression(0, depth))
        self.close()
        return tuple(found)

    def close(self, bracket: str = ")") -> None:
        if self.ahead != bracket:
            raise self.unexpected()
        self.take()

    def unexpected(self) -> InputError:
        token, before = self.ahead, self.tokens[self.position - 1]
        if not token:
            return InputError(f"the formula `{self.text}` ends too early", fix="complete it, and close every bracket")
        if token == "," and _is_number(before):
            fix = "write a decimal point, not a decimal comma"
        elif _is_number(before) and (IDENTIFIER.fullmatch(token) or token in "%°"):
            fix = (
                "numbers carry no unit: lengths are in `model.length_unit`, angles in degrees, and all else is SI; "
                "to multiply, write `*`"
            )
        elif token == "=":
            fix = "compare with `<`, `<=`, `>`, `>=` or `==`"
        else:
            fix = "a formula holds numbers, names, + - * / ^, comparisons, `and`, `or`, `not` and function calls"
        return InputError(f"unexpected `{token}` in the formula `{self.text}`", fix=fix)


def _is_number(token: str) -> bool:
    return bool(re.match(r"\.?[0-9]", token))


def _chain(operators: list[str], operands: list[Node]) -> Node:
    """Join operators of equal strength: a - b + c is one sum, and a < b < c means a < b and b < c."""
    if operators[0] in COMPARISONS:
        pairs = tuple(Call(operator, (operands[i], operands[i + 1])) for i, operator in enumerate(operators))
        return pairs[0] if len(pairs) == 1 else Call("and", pairs)
    if operators[0] in KEYWORDS:
        return Call(operators[0], tuple(operands))
    signed = (Call(NEGATE, (x,)) if sign == "-" else x for sign, x in zip(["+", *operators], operands, strict=True))
    return Call("+", tuple(signed))
