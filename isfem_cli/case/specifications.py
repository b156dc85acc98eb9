"""[specification]: what each entry asks of a failure or of an output, and its checks.

An output's limits are written out as one more failure, so that the share of parts outside them is found, checked and
bounded as any Pf is.
"""

from dataclasses import dataclass

from scipy.special import ndtr

from isfem_cli.case.formula import Formula
from isfem_cli.case.functions import NOMINAL
from isfem_cli.case.names import Names
from isfem_cli.case.schema import CaseFile, Specification, formulas_in
from isfem_cli.case.scope import Scope
from isfem_cli.case.syntax import Call, Name, Node
from isfem_cli.errors import InputError, did_you_mean

DEFAULT_CPK = 1.33
_PREFIX = "specification."
_PARTS = {"_re": "real", "_im": "imag"}
_USAGE = "give a failure `pf` or `beta`, and an output `lower` or `upper`, with `cpk`"
_FARTHEST_BETA = 37  # beyond it, a Pf rounds to 0


@dataclass(frozen=True)
class Risk:
    """The requirement on a failure: the highest Pf with which it passes."""

    pf: float


@dataclass(frozen=True)
class Limits:
    """The requirement on an output: its limits, of which one may be missing, and the least Cpk with which it passes."""

    lower: float | None
    upper: float | None
    cpk: float


Requirement = Risk | Limits


def outside(output: str) -> str:
    """The name of the failure that an output lies outside its limits."""
    return _PREFIX + output


def is_outside(failure: str) -> bool:
    """Whether this failure stands for an output's limits, and so is none of the user's own."""
    return failure.startswith(_PREFIX)


def limited_outputs(file: CaseFile) -> list[str]:
    return [name for name, entry in file.specification.items() if entry.lower or entry.upper]


def with_limits_as_failures(file: CaseFile) -> CaseFile:
    """Its formulas must have been bound."""
    for name in filter(is_outside, file.failure):
        raise InputError(f"`{name}` cannot be a failure's name", "failure", "rename it")
    for name, entry in file.specification.items():
        _check_keys(file, name, entry)
    added = {outside(name): _beyond_limits(file, name) for name in limited_outputs(file)}
    return file.model_copy(update={"failure": file.failure | added}) if added else file


def whole_output(file: CaseFile, name: str) -> str | None:
    """The entry of [outputs] that is this output, or has it as its real or imaginary part."""
    if name in file.outputs:
        return name
    return name[:-3] if name[-3:] in _PARTS and name[:-3] in file.outputs else None


def _check_keys(file: CaseFile, name: str, entry: Specification) -> None:
    key, is_output, is_failure = _PREFIX + name, bool(whole_output(file, name)), name in file.failure
    of_failure, of_output = entry.pf or entry.beta, entry.lower or entry.upper or entry.cpk
    if not (is_output or is_failure):
        fix = did_you_mean(name, [*file.outputs, *file.failure])
        if name in file.parameters or name in file.random or name in file.unknowns:
            fix = f'name it in [outputs], as in {name}_out = "{name}", and specify that'
        raise InputError(f"`{name}` is neither an output nor a failure", key, fix)
    if of_failure and of_output:
        raise InputError("the specification has the keys of a failure and those of an output", key, _USAGE)
    if entry.pf and entry.beta:
        raise InputError("the target is given twice", key, "give `pf` or `beta`")
    if of_failure and not is_failure:
        raise InputError(f"`{name}` is an output, so it has limits and no Pf", key, _USAGE)
    if of_output and not is_output:
        raise InputError(f"`{name}` is a failure, so it has a Pf and no limits", key, _USAGE)
    if not (of_failure or entry.lower or entry.upper):
        raise InputError(f"the specification of `{name}` has no {'limit' if is_output else 'target'}", key, _USAGE)


def _beyond_limits(file: CaseFile, name: str) -> Formula:
    entry = file.specification[name]
    value: Node = Name(name) if name in file.outputs else Call(_PARTS[name[-3:]], (Name(name[:-3]),))
    sides = [Call(sign, (value, limit.tree)) for sign, limit in (("<", entry.lower), (">", entry.upper)) if limit]
    return Formula(Call("or", tuple(sides)) if len(sides) > 1 else sides[0], outside(name))


def require_fixed(file: CaseFile, names: Names) -> None:
    """A requirement is the same for every part that is made."""
    for _, formula in formulas_in(file.specification):
        if cause := _scattering(formula, names):
            fix = "use fixed parameters, or `nominal(...)`; to compare two scattering values, specify their difference"
            raise InputError(f"a specification cannot be random, but it depends on `{cause}`", formula.key, fix)


def _scattering(formula: Formula, names: Names) -> str | None:
    """A random variable or a simulated function that reaches the formula, other than through `nominal`."""
    waiting, seen = [formula.tree], set()
    while waiting:
        node = waiting.pop()
        if isinstance(node, Call) and node.signature:
            return node.function
        if isinstance(node, Call) and node.function != NOMINAL:
            waiting += node.arguments
        elif isinstance(node, Name) and node.name not in seen:
            seen.add(node.name)
            if node.name in names.random or (node.name in names.unknowns and names.random_in([formula.part(node)])):
                return node.name
            waiting += [names.definitions[node.name].tree] if node.name in names.definitions else []
    return None


def requirement(entry: Specification, scope: Scope) -> Requirement:
    """In numbers, at one sweep point. The scope is that at the inputs' means."""
    if entry.pf:
        if not 0 < (pf := scope.number(entry.pf)) < 1:
            fix = "give a probability above 0 and below 1: 1e-6 is one part in a million"
            raise InputError(f"`pf` cannot be {pf:g}", entry.pf.key, fix)
        return Risk(pf)
    if entry.beta:
        if not 0 <= (beta := scope.number(entry.beta)) <= _FARTHEST_BETA:
            raise InputError(f"`beta` cannot be {beta:g}", entry.beta.key, f"give it from 0 to {_FARTHEST_BETA}")
        return Risk(float(ndtr(-beta)))
    lower, upper = (scope.number(each) if each else None for each in (entry.lower, entry.upper))
    if entry.lower and lower is not None and upper is not None and lower >= upper:
        key = entry.lower.key.removesuffix(".lower")
        if lower == upper:
            raise InputError(f"`lower` and `upper` are both {lower:g}, which leaves no room", key, "move them apart")
        message = f"the limits are in the wrong order: `lower` ({lower:g}) is above `upper` ({upper:g})"
        raise InputError(message, key, "swap them")
    return Limits(lower, upper, scope.positive(entry.cpk) if entry.cpk else DEFAULT_CPK)
