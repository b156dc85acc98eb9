"""The unit that a name is labelled with."""

from isfem_cli.case.final import FINAL, state_of, state_units
from isfem_cli.case.functions import NOMINAL, SOUND
from isfem_cli.case.places import parameter_of
from isfem_cli.case.reductions import REDUCTIONS
from isfem_cli.case.schema import CaseFile
from isfem_cli.case.syntax import COMPLEX, NEGATE, RISE, Call, Name, Node

_KEEPERS = {NEGATE, COMPLEX, RISE, SOUND, NOMINAL, "abs", "real", "imag", "conj"}


def unit_of(file: CaseFile, name: str) -> str:
    """The label from [units] or, for an output, what follows from the one field function or name in it."""
    if name in file.units:
        return file.units[name]
    return _of_node(file, file.outputs[name].tree) if name in file.outputs else ""


def _of_node(file: CaseFile, node: Node) -> str:
    if not isinstance(node, Call):
        return unit_of(file, node.name) if isinstance(node, Name) else ""
    if node.function == FINAL:
        return state_units(file)[state_of(node)]
    if node.signature:
        return node.signature.unit
    if node.function not in {*_KEEPERS, *REDUCTIONS}:
        return ""
    own = _of_node(file, node.arguments[0])
    if node.function in _KEEPERS or (kind := REDUCTIONS[node.function].unit) == "formula":
        return own
    per = unit_of(file, parameter_of(node))
    if kind == "parameter":
        return per
    return f"{own}/{per if per.isalpha() else f'({per})'}" if own and per else ""
