"""What a case that flies asks of its part at rest."""

from collections.abc import Collection
from dataclasses import replace

from isfem_cli.case.final import finals_in
from isfem_cli.case.formula import Formula
from isfem_cli.case.load import Case
from isfem_cli.case.schema import TIME, formulas_in
from isfem_cli.case.specifications import outside, whole_output
from isfem_cli.errors import InputError
from isfem_cli.studies.motion.coils import wiring_of


def has_state_at_rest(case: Case) -> bool:
    """Whether its field has one value outside a flight."""
    device = (formula for _, formula in formulas_in(case.file.device))
    return not ((case.physics and case.physics.timed) or TIME in case.names.used_by(device))


def standing(case: Case) -> Case:
    """The part where it starts, with nothing that only a flight gives a value."""
    if not case.file.motion:
        return case
    case = case if has_state_at_rest(case) or TIME in case.file.sweep else wiring_of(case).case
    return only(case, [each for each in case.asked if not finals_in(case.names, [each])])


def field_calls_at_rest(case: Case, formulas: Collection[Formula]) -> list[Formula]:
    """The parts of these formulas that need a simulator, other than `final`."""
    names = case.names
    parts = [
        each.part(node)
        for each in names.behind(formulas)
        for node in each.surface
        if (part := [each.part(node)]) and names.simulated_calls_in(part) and not finals_in(names, part)
    ]
    if parts and not has_state_at_rest(case):
        message = "the field changes in time, so it has no one value for a flight to report"
        raise InputError(message, parts[0].key, "use `final`, or ask `isfem solve` about the part at rest")
    return parts


def only(case: Case, formulas: Collection[Formula]) -> Case:
    """With these of its outputs and failures alone, and the specifications of those."""
    file = case.file
    outputs = {name: each for name, each in file.outputs.items() if each in formulas}
    failure = {name: each for name, each in file.failure.items() if each in formulas}
    specified = {
        name: each
        for name, each in file.specification.items()
        if (
            name in failure
            if each.pf or each.beta
            else whole_output(file, name) in outputs and outside(name) in failure
        )
    }
    file = file.model_copy(update={"outputs": outputs, "failure": failure, "specification": specified, "design": None})
    return replace(case, file=file, margins={name: case.margins[name] for name in failure})
