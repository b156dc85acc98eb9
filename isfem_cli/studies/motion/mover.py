"""The moving part of a case, which flies for any draws."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.final import position_unit, state_units
from isfem_cli.case.formula import Formula, named_arguments, signature_of
from isfem_cli.case.functions import NOMINAL, SOUND
from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.reductions import REDUCTIONS
from isfem_cli.case.schema import TIME
from isfem_cli.case.scope import Scope
from isfem_cli.case.syntax import Call, Name
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.errors import InputError, NumericalError
from isfem_cli.models.boxes import Boxes
from isfem_cli.models.sweep import check_point
from isfem_cli.models.views import MeshView
from isfem_cli.running.run import Run
from isfem_cli.studies.motion.coils import wiring_of
from isfem_cli.studies.motion.eddies import EddyField, pace_of
from isfem_cli.studies.motion.equation import OF_CIRCUITS
from isfem_cli.studies.motion.expanded import ExpandedField
from isfem_cli.studies.motion.field import Field, OutOfRangeError, Values
from isfem_cli.studies.motion.integrate import Flown
from isfem_cli.studies.motion.launch import Launch
from isfem_cli.studies.motion.learnt import LearntField
from isfem_cli.studies.motion.trace import band_of
from isfem_cli.studies.motion.validity import require_valid_along

_WIDENINGS = 8
_PROBED_SHARES = np.unique([*np.linspace(0, 1, 201) ** 1.1, *np.geomspace(1e-6, 0.01, 20)])
_PROBED_FLIGHTS, _PACED_SHARES = 128, np.linspace(0, 1, 4099)


class Mover:
    """The moving part of a case at one sweep point. Building one checks its [motion]."""

    def __init__(
        self,
        case: Case,
        parameters: Mapping[str, float],
        run: Run,
        designs: Mapping[str, Array] | None = None,
        slack: float = 1.0,
    ) -> None:
        """`designs` are the ranges of further parameters, of which each flight may have values of its own.

        `slack` multiplies the mesh's tolerance.
        """
        if not case.file.motion:
            fix = "add it, with `position`, `limits`, `mass`, `force` and `duration`"
            raise InputError("the case has no [motion]", "motion", fix)
        self._wiring, self._induces = wiring_of(case), bool(case.physics and case.physics.timed)
        self._case, self._run, self._designs = self._wiring.case, run, designs or {}
        self.parameters = {name: x for name, x in parameters.items() if name != TIME}
        assert self._case.file.motion
        self._table = table = self._case.file.motion
        self._point = replace(SweepPoint.of(self._case, self.parameters), asked=self._asked(), slack=slack)
        scope, inertia = self._point.nominal, table.mass or table.inertia
        assert inertia
        scope.positive(inertia)
        self.duration = scope.positive(table.duration)
        if not self._designs.keys().isdisjoint(self._case.names.used_by([table.duration])):
            raise InputError("`duration` cannot depend on the design", table.duration.key, "give the longest of them")
        low, high = (scope.number(each) for each in table.limits)
        if not (low <= (start := scope.number(Formula.read(table.position))) <= high and low < high):
            fix = "write [lower, upper], around the position's own value"
            raise InputError(f"the motion starts at {start:g}, which is not between its limits", "motion.limits", fix)
        self.units, self.si = state_units(case.file), position_unit(case.file)
        self._moving = list(
            dict.fromkeys([table.position, *table.drive, *(x.parameter for x in self._wiring.circuits), *self._designs])
        )
        self._ranges = {**self._designs, table.position: self._travel()}
        self._field: Field | None = None
        self._probed = self._validated = False

    def check(self) -> None:
        """Every check of its field that needs no mesh."""
        assert self.inputs

    def _travel(self) -> Array:
        """Between the limits of all designs."""
        used = self._case.names.used_by(self._table.limits)
        ranges = {name: ends for name, ends in self._designs.items() if name in used}
        corners = (dict(zip(ranges, each, strict=True)) for each in itertools.product(*ranges.values()))
        scopes = (Scope(self._case.names, self.parameters | each) for each in corners)
        ends = [scope.number(each) for scope in scopes for each in self._table.limits]
        return np.array([min(ends), max(ends)])

    def _asked(self) -> list[Formula]:
        """Only the simulated calls in the force are expanded, and the circuits' fluxes."""
        names, force, wiring = self._case.names, self._table.force, self._wiring
        if names.calls_in([force]) & {*REDUCTIONS, SOUND, NOMINAL}:
            message = "`sound`, `nominal` and functions over a parameter have no meaning in flight"
            raise InputError(message, force.key, "remove them")
        calls = names.simulated_calls_in([force])
        if (calls or wiring.circuits) and names.field_unknowns:
            message = "a flight cannot solve unknowns that the field both uses and decides"
            raise InputError(message, force.key, "drive that value in [motion.drive] instead")
        driven, phasors = {each.coil for each in wiring.circuits}, self._case.physics and self._case.physics.phasors
        for call in (call for call in calls if call.function == "emf" and not phasors):
            if (coil := named_arguments(call)[0]) not in driven:
                fix = f"drive `{coil}` by a `voltage`; 0 through a large `resistance` leaves it open"
                raise InputError("in flight, only a coil that a voltage drives has an `emf`", force.key, fix)
        if wiring.circuits or self._induces:
            for call in (call for call in calls if not signature_of(call).of_field):
                message = f"a flight with circuits cannot call `{call.function}` in its force"
                raise InputError(message, force.key, "write it as a formula")

        def of_field(call: Call) -> bool:
            return not (call.function in OF_CIRCUITS and named_arguments(call)[0] in wiring.parameters)

        linkages = {each.linkage: each.voltage for each in wiring.circuits}
        return [each.part(call) for call, each in (calls | linkages).items() if of_field(call)]

    @cached_property
    def _boxes(self) -> Boxes | None:
        if not self._point.asked:
            return None
        check_point(self._point, self._run)
        return Boxes(self._point, self._moving, self._run)

    @cached_property
    def inputs(self) -> RandomInputs:
        """With the terms of the random fields."""
        point, boxes = self._point, self._boxes
        if boxes and boxes.rough and (self._wiring.circuits or self._induces):
            message = f"a flight with circuits cannot follow the random field `{boxes.rough[0]}`"
            raise InputError(message, f"random.{boxes.rough[0]}", "remove its `correlation_length`")
        ends = [self._ranges.get(name, np.full(2, point.nominal.value(name))) for name in self._moving]
        fields = boxes.share_fields(*np.array(ends).T) if boxes else None
        return point.inputs.with_fields(fields) if fields else point.inputs

    @property
    def usual_flights(self) -> int:
        return self._kind.usual_flights

    @property
    def mesh(self) -> MeshView | None:
        return self._field.mesh if self._field else None

    @cached_property
    def _kind(self) -> type[Field]:
        if self._induces and self._boxes:
            return EddyField
        calls, rules = self._case.names.simulated_calls_in(self._point.asked), self._case.physics
        has_slopes = self._boxes and not self._boxes.rough and all(signature_of(call).of_field for call in calls)
        saturates = self._case.curves and rules and not rules.phasors
        return LearntField if self._wiring.circuits or (saturates and has_slopes) else ExpandedField

    def fly(self, u: Array, designs: Values | None = None, traced: bool = True) -> Flown:
        """The nominal flight, and then one for each draw. `designs` have a value for each of them."""
        for name in (name for name in self._moving if name not in self._ranges):
            scopes = self._point.nominal, self._point.scope(u[:, : self._point.inputs.count])
            self._ranges[name] = _widened(np.append(*(each.real(Formula.read(name)) for each in scopes)))
        for _ in range(_WIDENINGS):
            try:
                return self._flown(self._launch(u, designs or {}), traced)
            except OutOfRangeError as error:
                name, values = error.args
                self._ranges[name], self._field = _widened(np.append(self._ranges[name], values)), None
        raise NumericalError("a driven parameter grows without bound", "motion.drive", "clamp it with `min` and `max`")

    def fly_erring(self, u: Array) -> list[Flown]:
        """Draws that it has flown before: again, and then with each of the field's errors."""
        launch = self._launch(u, {}, bounded=False)
        with self._run.doing("the flights' errors"):
            fields = self._field, *(self._field.erring() if self._field else ())
            return [launch.flown(each, launch.everyone, traced=False) for each in fields]

    def drawn(self, u: Array, designs: Values, variables: Sequence[str]) -> dict[str, Array]:
        """The random variables at the start of those flights."""
        launch = self._launch(u, designs)
        return {name: launch.at_start(Formula(Name(name))) for name in variables}

    def currents(self, u: Array, flown: Flown) -> dict[str, Array]:
        """The bands of the currents that voltages drive, for the flights of these draws."""
        if not (self._field and self._wiring.circuits):
            return {}
        launch = self._launch(u[: flown.states.shape[2] - 1], {}, bounded=False)
        found = launch.currents(self._field, launch.everyone, flown.states)
        return {each.coil: band_of(x) for each, x in zip(self._wiring.circuits, found, strict=True)}

    def _launch(self, u: Array, designs: Values, bounded: bool = True) -> Launch:
        boxes, names = self._boxes, set(self._case.law_parameters)
        names |= set(boxes.direct if boxes else ()) - set(self._linear)
        names -= {self._table.position, *self._designs}
        self._ranges = {name: self._ranges[name] for name in self._moving}
        variables = boxes.variables if boxes else []
        return Launch(
            self._point, self._wiring, self.inputs, u, designs, self._ranges, names if bounded else (), variables
        )

    @property
    def _linear(self) -> list[str]:
        """The currents, if the field holds for any values of theirs."""
        return list(self._wiring.parameters.values()) if self._kind is EddyField else []

    def _flown(self, launch: Launch, traced: bool) -> Flown:
        run = self._run
        if self._boxes:
            self._field = self._field or self._new_field(self._boxes, launch)
            with run.doing("solving the field along the way"):
                self._field.rehearse(launch.rehearsal(self._field))
        with run.doing("flights"), run.progress.counting("flight", 100) as percent:
            reach = partial(percent.reach, first_sets_up=True)  # the field is solved for the first step
            flown = launch.flown(self._field, launch.everyone, traced, lambda share: reach(int(100 * share)))
        if self._field and not (self._validated or self._induces):
            moved = np.abs(flown.last[1] - launch.resting[self._table.position])
            own = launch.everyone[[0 if moved[0] else moved.argmax()]]
            states = flown.states if traced and not own[0] else launch.flown(self._field, own).states
            require_valid_along(self._point, launch.equation.through(self._field, own).path(states[..., 0]), run)
            self._validated = True
        return flown

    def _new_field(self, boxes: Boxes, launch: Launch) -> Field:
        currents = list(self._wiring.parameters.values())
        if self._kind is EddyField:
            courses = [each[:, 0, 0] for each in launch.probed(currents, _PACED_SHARES, np.zeros(1, int)).values()]
            return EddyField(boxes, self._ranges, self._wiring, pace_of(courses, self.duration), self._run)
        if not self._probed:  # a field is dear to build again, so its ranges take in what a flight may come to
            fixed = {self._table.position, *self._designs, *self._case.law_parameters}
            names = [name for name in boxes.direct if name not in fixed] if self._kind is LearntField else currents
            for name, values in launch.probed(names, _PROBED_SHARES, launch.everyone[:_PROBED_FLIGHTS]).items():
                self._ranges[name] = _widened(np.append(launch.resting[name], values[np.isfinite(values)]), 0.15)
            self._probed = True
        if self._kind is LearntField:
            return LearntField(boxes, self._ranges, self._wiring.circuits, self._run)
        return ExpandedField(boxes, self._ranges, self._run)


def _widened(values: Array, share: float = 0.5) -> Array:
    """By this share of its width on each side, but not across zero if it lies clear of it."""
    low, high = values.min(), values.max()
    margin = max(high - low, abs(low + high) / 4) * share or 1.0
    return np.array(
        [
            max(low - margin, low / 3) if low > 0 else low - margin,
            min(high + margin, high / 3) if high < 0 else high + margin,
        ]
    )
