"""From [measured] to each output's measurements, with their places on the sweep and their noise."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.measured_tables import Measurement, measurement
from isfem_cli.case.names import Names
from isfem_cli.case.schema import CaseFile, Measured, formulas_in
from isfem_cli.case.scope import Scope
from isfem_cli.case.tables import Columns, read_columns
from isfem_cli.case.units import split_header
from isfem_cli.errors import InputError, quoted
from isfem_cli.files import reading

_FINEST = 1e-12  # noise against the value, below which rounding would pass for a misfit


def output_behind(file: CaseFile, name: str) -> str:
    """The output of which a measured name is the whole, or the part `_re` or `_im`."""
    return name if name in file.outputs else name[:-3]


def measurements_of(
    file: CaseFile, files: Mapping[str, bytes], unit_of: Callable[[str], str]
) -> dict[str, Measurement]:
    """By output. Without a sweep, a file with no noise is left unread: it is of a sweep that `--set` has fixed."""
    if not file.measured:
        return {}
    names, found = Names(file), {}
    swept, length_unit = {name: unit_of(name) for name in file.sweep}, file.model.length_unit if file.model else ""
    for name, table in file.measured.items():
        key, output = f"measured.{name}", output_behind(file, name)
        _check(table, key, names)
        if output != name and output in file.measured:
            raise InputError(f"`{name}` is measured twice: it is a part of `{output}`", key, "keep one of the two")
        level = not any(names.varies_along(file.outputs[output], each) for each in swept)
        if table.values:
            found[name] = _listed(table.values, key, names, level)
        elif table.file and (swept or table.std or table.cov):
            with reading(table.file, key):
                columns = read_columns(files[table.file], least=1 if level else 2)
                noisy = table.std or table.cov  # a bare file's other columns are only remarks
                fixed = {each: unit_of(each) for each in _parameters_heading(columns, file, names) if noisy}
                found[name] = measurement(columns, name, unit_of(output), fixed | swept, length_unit, level)
    return {name: _with_noise(each, file.measured[name], names) for name, each in found.items()}


def _parameters_heading(table: Columns, file: CaseFile, names: Names) -> list[str]:
    """Those that a column sets for each measurement, swept or not."""
    headers = {*table.headers, *(split_header(header)[0] for header in table.headers)}
    return [name for name, formula in file.parameters.items() if name in headers and _is_setting(formula, names)]


def _is_setting(formula: Formula, names: Names) -> bool:
    """Whether its value is known before anything is drawn or simulated."""
    return names.is_plain(formula) and {*names.random, *names.unknowns}.isdisjoint(names.used_by([formula]))


def _check(table: Measured, key: str, names: Names) -> None:
    if bool(table.file) == bool(table.values):
        raise InputError("the measurements must be given exactly once", key, "give either `file` or `values`")
    if table.std and table.cov:
        raise InputError("the noise is given twice", key, "give either `std` or `cov`")
    for _, formula in formulas_in(table):
        if random := names.random_in([formula]):
            fix = "give a number; an uncertain gain or offset belongs in the output's formula"
            raise InputError(f"this value cannot be random, but it depends on {quoted(random)}", formula.key, fix)
        if not _is_setting(formula, names):
            raise InputError("this value is needed before anything is simulated", formula.key, "give a number")


def _listed(values: list[Formula], key: str, names: Names, level: bool) -> Measurement:
    scope = Scope(names, {})
    numbers = np.array([scope(each) for each in values])
    for formula in itertools.compress(values, ~np.isfinite(numbers)):
        raise scope.not_finite(formula)
    points = np.array(list(itertools.product(*map(scope.swept, names.sweep))))
    if len(points) == 1 or (level and len(points) != len(values)):
        return Measurement({}, numbers)
    if len(points) != len(values):
        fix = "give one for each point, in the sweep's order, or a `file` that says where each was measured"
        raise InputError(f"there are {len(values)} values for {len(points)} sweep points", key, fix)
    return Measurement(dict(zip(names.sweep, points.T, strict=True)), numbers)


def _with_noise(measured: Measurement, table: Measured, names: Names) -> Measurement:
    if not (spread := table.std or table.cov):
        return measured
    first = {name: Scope(names, {}).swept(name)[0] for name in names.sweep}
    given = np.broadcast_to(Scope(names, {**first, **measured.at}).real(spread), len(measured.values))
    if not (valid := np.isfinite(given) & (given > 0)).all():
        message = f"the noise must be positive, but it is {given[~valid][0]:g}"
        raise InputError(message, spread.key, "give the instrument's standard deviation")
    std: Array = given * (1 if table.std else np.abs(measured.values))
    if not std.all():
        raise InputError("a measured value is 0, so `cov` gives it no noise", spread.key, "give `std` instead")
    if (std < _FINEST * np.abs(measured.values)).any():
        raise InputError("the noise is lost in the rounding of the measured values", spread.key, "check its unit")
    return replace(measured, std=std)


def places_of(measured: Measurement, file: CaseFile, names: Names, name: str) -> list[dict[str, float]] | None:
    """The parameters of each measurement. None if the output changes along a swept one that they leave open."""
    formula, scope, left_open = file.outputs[output_behind(file, name)], Scope(names, {}), {}
    for parameter in file.sweep:
        values = scope.swept(parameter)
        if parameter not in measured.at and len(set(values)) > 1 and names.varies_along(formula, parameter):
            return None
        left_open[parameter] = values[0]
    # Rounded, so that a converted unit still meets the sweep's own value.
    rows = range(len(measured.values))
    return [left_open | {key: float(f"{x[row]:.13g}") for key, x in measured.at.items()} for row in rows]
