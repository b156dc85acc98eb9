"""The parameter `time`, which a transient has of itself, and where it may stand."""

from isfem_cli.case.formula import Formula, signature_of
from isfem_cli.case.names import Names
from isfem_cli.case.schema import TIME, CaseFile, formulas_in
from isfem_cli.case.vocabulary import Vocabulary
from isfem_cli.errors import InputError


def is_timed(file: CaseFile, vocabulary: Vocabulary) -> bool:
    rules = vocabulary.physics.get(file.model.physics) if file.model else None
    return bool(rules and rules.timed)


def with_clock(file: CaseFile, vocabulary: Vocabulary) -> CaseFile:
    if not is_timed(file, vocabulary):
        return file
    for table in (each for each in ("random", "unknowns", "outputs") if TIME in getattr(file, each)):
        raise InputError(f"in a transient, `{TIME}` is the time itself", f"{table}.{TIME}", "rename this one")
    if not (TIME in file.sweep or TIME in file.parameters or file.motion):
        fix = "list them in seconds, as in `time = [0.001, 0.01]` under [sweep]"
        raise InputError("a transient needs the instants at which to report", "sweep", fix)
    return file.model_copy(
        update={"parameters": {TIME: Formula.read(0), **file.parameters}, "units": {TIME: "s", **file.units}}
    )


def _check_sheets_and_wires(file: CaseFile, vocabulary: Vocabulary) -> None:
    """Neither a direct current nor a flight has the circuits and the eddy currents within them."""
    if not file.model or vocabulary.physics[file.model.physics].phasors:
        return
    timed, fix = is_timed(file, vocabulary), "remove the key, and count the wire in `resistance`"
    for name, coil in file.coils.items():
        if coil.wire and timed and file.motion:
            raise InputError("a transient's flight takes no `wire`", f"coils.{name}.wire", fix)
        if coil.wire and coil.voltage and not timed:
            message = "a static model's `voltage` meets only the `resistance`, and not that of a `wire`"
            raise InputError(message, f"coils.{name}.wire", fix)
    for name, material in file.materials.items():
        if material.lamination and material.conductivity and timed and file.motion:
            fix = "remove the `conductivity` to keep only the fill"
            raise InputError("a flight has no eddy currents within sheets", f"materials.{name}.lamination", fix)


def check_time(file: CaseFile, names: Names, vocabulary: Vocabulary) -> None:
    _check_sheets_and_wires(file, vocabulary)
    if not is_timed(file, vocabulary):
        for name in (name for name, coil in file.coils.items() if coil.initial_current and not file.motion):
            fix = 'remove the key, or set `physics = "transient"`'
            raise InputError("only a transient or a flight has a time before 0", f"coils.{name}.initial_current", fix)
        return
    if file.rotor:
        raise InputError("a rotor does not turn in a transient", "rotor", "remove the table, or use another physics")
    if file.chaos.solver == "assembled":
        raise InputError("a transient has no block matrix to assemble", "chaos.solver", "remove the key")
    sources = {each for coil in file.coils.values() for each in (coil.current, coil.voltage)}
    calls = ((each, call) for _, each in formulas_in(file) for call in each.simulated_calls)
    probes = [
        each.part(x) for each, call in calls if signature_of(call).takes in ("point", "circle") for x in call.arguments
    ]
    fixed = [
        each for _, each in formulas_in([file.device, file.random, file.correlation, file.mesh]) if each not in sources
    ]
    freed = names.freeing(names.field_unknowns)
    for formula in (each for each in (*fixed, *probes) if TIME in freed.used_by([each])):
        fix = "use it only in a coil's `current` or `voltage`; for a part that moves, use `isfem motion`"
        raise InputError(f"this value cannot change with `{TIME}`", formula.key, fix)
