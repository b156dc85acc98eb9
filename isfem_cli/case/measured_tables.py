"""From a table of measurements to values in the units of the case."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.headings import word
from isfem_cli.case.tables import Columns
from isfem_cli.case.units import split_header, unit_named
from isfem_cli.errors import InputError, quoted


@dataclass(frozen=True)
class Measurement:
    """The measured values of one output, which may be complex, and where on the sweep each was taken."""

    at: Mapping[str, Array]  # by swept parameter; with none, the values are repeated measurements
    values: Array
    std: Array | None = None  # of the noise on each value, and on each part of a complex one


def measurement(
    table: Columns, output: str, unit: str, swept: Mapping[str, str], length_unit: str, level: bool = False
) -> Measurement:
    """`swept` gives each parameter's label, and `level` says that the output does not change along the sweep.

    A row with no measured value is passed over.
    """
    own = _parts(table, output)
    along = _named_parameters(table, list(swept), [*own.values()] or table.heading.find(output))
    if not swept or (level and not along and len(table.numeric) == max(len(own), 1)):
        own = own or {output: table.only_column(output)}
    elif not own and len(along) < 2:
        parameter, column, values = _columns(table, output, list(swept))
        along, own = {parameter: column}, {output: values}
    elif not own:
        rest = [column for column in table.numeric if column not in along.values()]
        own = {output: _one([i for i in table.heading.find(output) if i in rest] or rest, output)}
    elif not along:
        rest = [column for column in table.numeric if column not in own.values()]
        if len(swept) > 1:
            raise _no_parameter()
        # A column that it heads counts even if its numbers are unreadable, lest another be taken for it.
        headed = {name: [i for i in table.heading.find(name) if i not in own.values()] for name in swept}
        along = {name: _one(headed[name] or rest, name) for name in swept}

    numbers = table.numbers([*along.values(), *own.values()], optional=list(own.values()))[0].T
    at = {}
    for (name, column), x in zip(along.items(), numbers, strict=False):
        given = unit_named(written := table.heading.unit(column, name, swept[name]))
        at[name] = x * unit_factor(written, swept[name] or (length_unit if given and given.base == "m" else ""), name)
    stated = {name: table.heading.unit(column, name, unit) for name, column in own.items()}
    # The bracket of `Re(z)` holds no unit.
    factors = [
        1.0 if each.lower() == output.lower() != name.lower() else unit_factor(each, unit, name)
        for name, each in stated.items()
    ]
    first, *second = numbers[len(along) :] * np.array(factors)[:, None]
    return Measurement(at, first + 1j * second[0] if second else first)


def _no_parameter() -> InputError:
    return InputError("it is not clear which swept parameter it runs along", fix="head its column with that name")


def _one(columns: list[int], name: str) -> int:
    if len(columns) != 1:
        raise InputError(f"it is not clear which column is `{name}`", fix=f"head one column `{name}`")
    return columns[0]


def _parts(table: Columns, output: str) -> dict[str, int]:
    """The columns of a complex output's real and imaginary parts, or none."""
    names = [split_header(header)[0] for header in table.heading.headers]

    def headed(suffix: str, spelt: str) -> list[int]:
        pattern = rf"(?i){re.escape(output)}[ _.]?(?:{spelt})|(?:{spelt})[ _(]+{re.escape(output)}\)?"
        spellings = zip(names, table.heading.headers, strict=True)
        found = [i for i, each in enumerate(spellings) if any(re.fullmatch(pattern, text) for text in each)]
        return table.heading.find(output + suffix) or found

    found = {f"{output}_re": headed("_re", "re|real"), f"{output}_im": headed("_im", "im|imag")}
    if not any(found.values()):
        return {}
    if not all(found.values()):
        there, missing = sorted(found, key=lambda name: not found[name])
        fix = f"add it or, if only one part was measured, write `{there}` in [measured]"
        raise InputError(f"it has the column `{there}`, but no `{missing}`", fix=fix)
    return {name: _one(columns, name) for name, columns in found.items()}


def _named_parameters(table: Columns, swept: list[str], taken: list[int]) -> dict[str, int]:
    """The swept parameters that head a column of numbers."""
    others = set(table.numeric) - set(taken)
    found = {name: [column for column in table.heading.find(name) if column in others] for name in swept}
    along = {name: columns[0] for name, columns in found.items() if len(columns) == 1}
    if len(set(along.values())) < len(along):
        raise InputError(f"one column is headed by both of {quoted(along)}", fix="head each with one name")
    return along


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
        raise _no_parameter()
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


def unit_factor(written: str, wanted: str, name: str) -> float:
    given, own = unit_named(written), unit_named(wanted)
    if written in ("", "-", wanted) or (given and given.factor == 1 and not wanted):
        return 1.0
    if given and own and given.base == own.base:
        return given.factor / own.factor
    fix = f"give both the same unit; that of `{name}` is set in [units]"
    raise InputError(f"it gives `{name}` in {written}, and the case in {wanted or 'no stated unit'}", fix=fix)
