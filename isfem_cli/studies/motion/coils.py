"""The coils whose currents change in flight. The field sees each such current as one more parameter."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from isfem_cli.case.formula import Formula
from isfem_cli.case.load import Case
from isfem_cli.case.names import Names
from isfem_cli.case.schema import TIME, formulas_in
from isfem_cli.case.syntax import Call, Name
from isfem_cli.errors import InputError


@dataclass(frozen=True)
class Circuit:
    """A coil that a voltage drives."""

    coil: str
    parameter: str  # that stands for its current
    voltage: Formula
    resistance: Formula
    linkage: Call


@dataclass(frozen=True)
class Wiring:
    """A case whose field is that of a part at rest, with the way in which its flight drives the coils."""

    case: Case  # in which the given currents are drives
    parameters: dict[str, str]  # that stand for the coils' currents, by coil
    circuits: list[Circuit]


def wiring_of(case: Case) -> Wiring:
    file, rules = case.file, case.physics
    if not (rules and file.model and file.motion):
        return Wiring(case, {}, [])
    sources = [x for coil in file.coils.values() for x in (coil.current, coil.voltage, coil.resistance) if x]
    _require_timeless(case, () if rules.phasors else sources)
    timed = [name for name, coil in file.coils.items() if coil.current and TIME in case.names.used_by([coil.current])]
    # Any other coil's step from its `initial_current` reaches a circuit too.
    coupled = rules.timed or any(coil.voltage for coil in file.coils.values())
    if rules.phasors or (not (freed := list(file.coils) if coupled else timed) and not rules.timed):
        return Wiring(case, {}, [])
    parameters, drive, coils = dict(file.parameters), dict(file.motion.drive), dict(file.coils)
    names, circuits = {}, []
    for name in freed:
        coil, own = coils[name], "current_of_" + re.sub(r"\W", "_", name)
        while own in case.names.known or own in parameters:
            own += "_"
        names[name], parameters[own] = own, coil.initial_current or Formula.read(0)
        if coil.voltage and coil.resistance:
            linkage = Call("flux_linkage", (Name(name),), case.vocabulary.functions["flux_linkage"])
            circuits.append(Circuit(name, own, coil.voltage, coil.resistance, linkage))
        elif coil.current:
            drive[own] = coil.current
        given = Formula(Name(own), f"coils.{name}.current")
        coils[name] = coil.model_copy(
            update={"current": given, "voltage": None, "resistance": None, "initial_current": None}
        )
    model = file.model.model_copy(update={"physics": "magnetostatic"})
    motion = file.motion.model_copy(update={"drive": drive})
    file = file.model_copy(update={"model": model, "parameters": parameters, "coils": coils, "motion": motion})
    (known := Names(file)).find_field_unknowns()
    return Wiring(replace(case, file=file, names=known), names, circuits)


def _require_timeless(case: Case, sources: Collection[Formula]) -> None:
    for _, formula in formulas_in([case.file.device, case.file.random]):
        if formula not in sources and TIME in case.names.used_by([formula]):
            fix = "use a parameter here, and give that its course in [motion.drive]"
            raise InputError("in flight, this value cannot use `time` itself", formula.key, fix)
