"""The measurements of a case as one vector of real numbers, and their misfits at any draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.load import Case
from isfem_cli.case.measured import output_behind, places_of
from isfem_cli.case.measured_tables import Measurement
from isfem_cli.case.scope import Scope
from isfem_cli.errors import InputError, quoted
from isfem_cli.studies.inference.forward import Forward, Parameters, Station, View

_UNSHAPED = 0.5  # the share of a model's error that is taken to have no known pattern over the points


@dataclass(frozen=True)
class Series:
    """The measurements of one output. Those at one place count as their weighted mean."""

    name: str
    formula: Formula
    measured: Measurement
    places: Sequence[Parameters]  # distinct
    place_of: Array  # for each measurement
    at_once: bool  # whether one formula gives all places together, with no model of their own

    @classmethod
    def of(cls, case: Case, name: str) -> "Series":
        key, names, measured = f"measured.{name}", case.names, case.measurements.get(name)
        if measured is None or measured.std is None:
            fix = f"write {name} = {{ file = …, std = … }}, or give `cov`, its share of the measured magnitude"
            raise InputError(f"inference needs the noise of the measurements of `{name}`", key, fix)
        if (places := places_of(measured, case.file, names, name)) is None:
            left_open = quoted(each for each in case.file.sweep if each not in measured.at)
            fix = "give the table a column for each swept parameter, or fix the others with `--set`"
            raise InputError(f"the measurements of `{name}` do not say at which {left_open} they were taken", key, fix)
        numbers: dict[tuple, int] = {}
        place_of = np.array([numbers.setdefault(tuple(each.items()), len(numbers)) for each in places])
        formula = case.file.outputs[output_behind(case.file, name)]
        plain = names.is_plain(formula) and set(names.used_by([formula])).isdisjoint(names.unknowns)
        at_once = plain and set(places[0]).isdisjoint(case.law_parameters)
        return cls(name, formula, measured, [dict(each) for each in numbers], place_of, at_once)

    @property
    def parts(self) -> dict[str, Array]:
        """The measured values, by the name of the real output."""
        values = self.measured.values
        if np.iscomplexobj(values):
            return {f"{self.name}_re": values.real, f"{self.name}_im": values.imag}
        return {self.name: values}

    @property
    def std(self) -> Array:
        assert self.measured.std is not None
        return self.measured.std

    def predicted(self, forward: Forward, scope_at: Callable[[Station], Scope], u: Array) -> Array:
        """(parts × places, draws)."""
        if self.at_once:
            first = forward.stations[0]
            columns = {name: np.array([[each[name]] for each in self.places]) for name in self.places[0]}
            point = replace(first.simulator.point, parameters=columns)  # type: ignore[arg-type]
            values = np.broadcast_to(point.scope(first.own_draws(u))(self.formula), (len(self.places), len(u)))
        else:
            values = np.array([np.broadcast_to(scope_at(forward.at(x))(self.formula), len(u)) for x in self.places])
        return np.vstack([part(values) for part in self._takers(np.iscomplexobj(values), forward)])

    def _takers(self, is_complex: bool, forward: Forward) -> list:
        key, whole = f"measured.{self.name}", output_behind(forward.stations[0].simulator.point.case.file, self.name)
        both = np.iscomplexobj(self.measured.values)
        if both and (whole != self.name or not is_complex):
            raise InputError(f"`{self.name}` is real, but its measurements are complex", key, "give real values")
        if whole != self.name and not is_complex:
            raise InputError(f"`{whole}` is real, so it has no part `{self.name}`", key, f"measure `{whole}`")
        if whole == self.name and is_complex and not both:
            fix = (
                f"give the columns `{whole}_re` and `{whole}_im`, or measure one of those, or an output `abs({whole})`"
            )
            raise InputError(f"`{whole}` is complex, but its measurements are real", key, fix)
        return [np.real, np.imag] if both else [np.imag if self.name == f"{whole}_im" else np.real]


class Data:
    """All the series of a case: for each part and place, the mean of its measurements and the std of that mean."""

    def __init__(self, case: Case) -> None:
        if not case.file.measured:
            fix = "add [measured], as in y = { values = [10.1, 10.2], std = 0.1 }"
            raise InputError("the case has no measurements to infer from", "measured", fix)
        self.series = [Series.of(case, name) for name in case.file.measured]
        rows, start = [], 0
        for each in self.series:
            for _ in each.parts:
                rows.append(start + each.place_of)
                start += len(each.places)
        # Of each single measurement:
        self.row_of = np.concatenate(rows)
        self.values = np.concatenate([values for each in self.series for values in each.parts.values()])
        self.noise = np.concatenate([each.std for each in self.series for _ in each.parts])
        weights = np.bincount(self.row_of, self.noise**-2)
        self.means, self.stds = np.bincount(self.row_of, self.values / self.noise**2) / weights, weights**-0.5
        # The part of χ² that no model changes.
        self.scatter = float((((self.values - self.means[self.row_of]) / self.noise) ** 2).sum())

    @property
    def places(self) -> list[Parameters]:
        """Those that need a model of their own."""
        return [place for each in self.series if not each.at_once for place in each.places]

    def predicted(self, forward: Forward, view: View, u: Array) -> Array:
        """(rows, draws)."""
        scope_at = cache(lambda station: view(station, u))  # the series share it
        with np.errstate(all="ignore"):
            return np.vstack([each.predicted(forward, scope_at, u) for each in self.series])

    def misfits(self, forward: Forward, view: View, u: Array) -> Array:
        """(draws, rows), in units of the noise."""
        return (self.predicted(forward, view, u).T - self.means) / self.stds

    def dimensions(self, forward: Forward) -> list[int]:
        """The columns of u that the measurements depend on."""
        formulas = [each.formula for each in self.series]
        return sorted({j for station in forward.stations for j in station.model.dimensions(formulas)})


def whitener(*errors: Array) -> Array:
    """W such that W r is standard normal, if r holds the model's errors besides the noise.

    Each argument has patterns (patterns, rows) in units of the noise, whose amplitudes are standard normals.
    """
    patterns = np.nan_to_num(np.vstack(errors), posinf=0, neginf=0)
    own = np.sqrt(1 + _UNSHAPED**2 * (patterns**2).sum(axis=0))
    _, sizes, axes = np.linalg.svd(patterns / own, full_matrices=False)
    return (np.eye(len(own)) - axes.T * (1 - 1 / np.sqrt(1 + sizes**2)) @ axes) / own
