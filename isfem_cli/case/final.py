"""The function `final`, which gives the state in which a flight ends; and what else only a flight gives a value."""

import math
from collections.abc import Iterable

from isfem_cli.case.formula import Formula, named_arguments
from isfem_cli.case.names import Names
from isfem_cli.case.places import Where
from isfem_cli.case.schema import TIME, CaseFile, formulas_in
from isfem_cli.case.syntax import Call
from isfem_cli.case.vocabulary import Signature
from isfem_cli.errors import InputError

FINAL, STATES = "final", ("time", "position", "velocity")
OF_FLIGHTS = {FINAL: Signature(takes="state", description="Where, when and how fast a flight ends")}


def finals_in(names: Names, formulas: Iterable[Formula]) -> dict[Call, Formula]:
    """Each call of `final` behind these formulas, with a formula that makes it."""
    return {call: each for call, each in names.simulated_calls_in(formulas).items() if call.function == FINAL}


def state_of(call: Call) -> str:
    return named_arguments(call)[0]


def state_units(file: CaseFile) -> dict[str, str]:
    if file.motion and file.motion.inertia:
        return {"position": "°", "velocity": "rad/s", "time": "s"}
    return {"position": file.model.length_unit if file.model else "m", "velocity": "m/s", "time": "s"}


def position_unit(file: CaseFile) -> float:
    """In metres or radians."""
    return math.pi / 180 if file.motion and file.motion.inertia else file.model.metres if file.model else 1.0


def check_final(call: Call, key: str, file: CaseFile) -> None:
    if len(call.arguments) != 1 or not set(named_arguments(call)) & set(STATES):
        fix = "write `final(time)`, `final(position)` or `final(velocity)`"
        raise InputError("`final` cannot take these arguments", key, fix)
    if not file.motion:
        raise InputError("`final` is about a flight, but there is no [motion]", key, "add [motion]")


def check_uses_of_final(file: CaseFile, names: Names) -> None:
    before = [*(each.equation for each in file.unknowns.values()), *([file.motion.force] if file.motion else [])]
    for formula in (each for each in before if finals_in(names, [each])):
        message = "this value is needed before the flight ends, but it uses `final`"
        raise InputError(message, formula.key, "it belongs in [outputs] and [failure]")
    objective = file.design and (file.design.minimize or file.design.maximize)
    asked = [*file.outputs.values(), *file.failure.values(), *([objective] if objective else [])]
    for formula in (each for each in asked if finals_in(names, [each])):
        if any(call.function == FINAL and where != Where() for call, where in names.readings([formula])):
            message = "`final` cannot stand inside `sound` or a function over a parameter"
            raise InputError(message, formula.key, "sweep that parameter instead")


def refuse_finals(names: Names, formulas: Iterable[Formula]) -> None:
    for call, formula in finals_in(names, formulas).items():
        message = f"`final({state_of(call)})` is known only after a flight, and this command flies none"
        raise InputError(message, formula.key, "use `isfem motion`, `optimize` or `batch`; or remove this entry")


def refuse_unknown_time(file: CaseFile, names: Names) -> None:
    for formula in (x for _, x in formulas_in(file.coils) if TIME not in names.known and TIME in x.names):
        message = "this value uses `time`, which a field at rest has only as a transient"
        raise InputError(message, formula.key, 'use `isfem motion`, or set `physics = "transient"`')
