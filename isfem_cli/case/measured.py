"""From a table of measurements to values in the units of the case."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from isfem_cli.arrays import Array
from isfem_cli.case.headings import word
from isfem_cli.case.schema import CaseFile
from isfem_cli.case.tables import Columns, read_columns
from isfem_cli.case.units import split_header, unit_named
from isfem_cli.errors import InputError
from isfem_cli.files import reading


@dataclass(frozen=True)
class Measurement:
    """The measured values of one output, at some values of one swept parameter."""

    parameter: str
    at: Array
    values: Array


def measurement(table: Columns, output: str, unit: str, swept: Mapping[str, str], length_unit: str) -> Measurement:
    """`swept` gives each parameter's label. A row with no measured value is passed over."""
    parameter, along, own = _columns(table, output, list(swept))
    at, values = table.numbers([along, own], optional=[own])[0].T
    written = table.heading.unit(along, parameter, swept[parameter])
    given = unit_named(written)
    label = swept[parameter] or (length_unit if given and given.base == "m" else "")
    at = at * _factor(written, label, parameter)
    return Measurement(parameter, at, values * _factor(table.heading.unit(own, output, unit), unit, output))


def _columns(table: Columns, output: str, swept: list[str]) -> tuple[str, int, int]:
    """The parameter, its column, and the output's. The parameter's comes first, unless the headers say otherwise."""
    heading = table.heading
    complete = (
        line
        for line in (heading.headers, *heading.higher)
        if any(set(heading.find(name, line)) - set(heading.find(output, line)) for name in swept)
        and heading.find(output, line)
    )
    headers = next(complete, heading.headers)

    def headed(name: str) -> list[int]:
        found = heading.find(name, headers)
        return [column for column in found if column in table.numeric] or found

    parameters = [name for name in swept if headed(name)] or swept
    if len(parameters) > 1:
        raise InputError("it is not clear which swept parameter it runs along", fix="head its column with that name")
    (parameter,) = parameters
    along = headed(parameter)
    own = [column for column in headed(output) or headed("measured") if [column] != along]
    along = [column for column in along if [column] != own]
    # A column with a header counts even if it is empty, lest its neighbour be taken for it.
    empty = [i for i, header in enumerate(headers) if header and not any(row.cell(i) for row in table.rows)]
    rest = sorted({*table.numeric, *(i for i in empty if i < max(table.numeric, default=0))} - {*along, *own})
    if own and not along and own == table.numeric[:1] and not any(split_header(each)[1] for each in headers):
        rest = []  # a title such as `Lift curve` is too little to turn the usual order round
    if along or own:
        along, own = along or rest, own or rest
    else:
        # Words that could not be set over the columns may still give another order.
        other_order = f"{word(output)}.*{word(parameter)}"
        if any(len(row.cells) > 2 for row in table.rows):
            other_order += f"|{word(parameter)}.*{word(output)}"
        doubted = not any(headers) and any(re.search(other_order, remark.text) for remark in heading.remarks)
        along, own = rest[:1], [] if doubted else rest[1:]
    for name, found in ((output, own), (parameter, along)):
        if len(found) != 1:
            fix = f"head one column `{parameter}`, and one `{output}`"
            raise InputError(f"it is not clear which column is `{name}`", fix=fix)
    return parameter, along[0], own[0]


def _factor(written: str, wanted: str, name: str) -> float:
    given, own = unit_named(written), unit_named(wanted)
    if written in ("", "-", wanted) or (given and given.factor == 1 and not wanted):
        return 1.0
    if given and own and given.base == own.base:
        return given.factor / own.factor
    fix = f"give both the same unit; that of `{name}` is set in [units]"
    raise InputError(f"it gives `{name}` in {written}, and the case in {wanted or 'no stated unit'}", fix=fix)


def measurements_of(
    file: CaseFile, files: Mapping[str, bytes], unit_of: Callable[[str], str]
) -> dict[str, Measurement]:
    """By output. There are none without a sweep."""
    swept, found = {name: unit_of(name) for name in file.sweep}, {}
    length_unit = file.model.length_unit if file.model else ""
    for name, measured in file.measured.items():
        if swept and measured.file:
            with reading(measured.file, f"measured.{name}"):
                unit = unit_of(name if name in file.outputs else name[:-3])
                found[name] = measurement(read_columns(files[measured.file]), name, unit, swept, length_unit)
    return found
