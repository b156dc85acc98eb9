"""The outputs and failures of a case that flies: those that rest on `final`, and those of the part where it starts."""

import math
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.final import FINAL, STATES, finals_in, state_of
from isfem_cli.case.formula import Formula
from isfem_cli.case.load import Case
from isfem_cli.case.margins import Margin
from isfem_cli.case.places import Where
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.specifications import outside, whole_output
from isfem_cli.cautions import Kind
from isfem_cli.chaos.moments import Moments, quasi_random
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.errors import InputError, IsfemError
from isfem_cli.models.formulas import FormulaSimulator
from isfem_cli.models.limit_states import fails_at_nominal, margins_in
from isfem_cli.models.model import Model
from isfem_cli.models.precedent import Precedent
from isfem_cli.models.surrogate import surrogate_of
from isfem_cli.models.sweep import simulator_at
from isfem_cli.reliability.estimate import Estimate
from isfem_cli.running.run import Run
from isfem_cli.studies.bounds import bounds_around
from isfem_cli.studies.motion.at_rest import field_calls_at_rest, has_state_at_rest, only
from isfem_cli.studies.motion.integrate import Flown
from isfem_cli.studies.motion.mover import Mover
from isfem_cli.studies.motion.rare import Sample, estimated
from isfem_cli.studies.results import FailureResult, Findings, OutputResult
from isfem_cli.studies.sampled import with_moments
from isfem_cli.studies.solve import full_findings
from isfem_cli.studies.specifications import judged

_NEAREST = 16  # flights on each side of a limit, which are flown again with each of the field's errors
_SAFETY = 1.5  # those errors are estimates, and no bounds
_OF_STEPS = 2e-5  # the error of a final state, against its size


def flight_draws(mover: Mover, flights: int, seed: int) -> Array:
    inputs = mover.inputs
    if not inputs.dimensions(inputs.names):
        return np.zeros((1, inputs.count))
    return quasi_random(inputs.count, int(np.ceil(np.log2(flights))), seed)[:flights]


def asks_final(case: Case) -> bool:
    return bool(finals_in(case.names, case.asked))


class FlightFindings:
    """What the flights of one sweep point show of the case's formulas."""

    def __init__(self, case: Case, mover: Mover, u: Array, flown: Flown, run: Run) -> None:
        self._case, self._mover, self._u, self._flown, self._run = case, mover, u, flown, run
        names, finals = case.names, finals_in(case.names, case.asked)
        flying = [each for each in case.asked if finals_in(names, [each])]
        resting = [each for each in case.asked if each not in flying]
        objective = [each for each in resting if each.key.startswith("design.")]
        if not has_state_at_rest(case):
            limits = [case.file.failure.get(each) for name in case.file.specification for each in (name, outside(name))]
            field_calls_at_rest(case, [each for each in (*limits, *objective) if each in resting])
            resting = [each for each in resting if not names.simulated_calls_in([each])]
        self._at_rest, self._rest = self._resting(only(case, resting), field_calls_at_rest(case, [*flying, *resting]))
        self._point = replace(SweepPoint.of(only(case, flying), mover.parameters), inputs=mover.inputs)
        self._rows, self._states = self._rest.rows, [STATES.index(state_of(call)) for call in finals]
        for call in finals:
            self._rows = self._rows.with_block((call, Where()), {}, False, {})
        self._reads_rest = any(call.function != FINAL for call in names.simulated_calls_in([*flying, *objective]))
        if self._reads_rest and self._rest.point.inputs.fields:
            message = "with a random field, a formula cannot join `final` and a field function"
            raise InputError(message, [*flying, *objective][0].key, "ask for each in a formula of its own")
        self.model = self._model(u, flown.last, self._rest)

    def _resting(self, case: Case, further: list[Formula]) -> tuple[Findings, Model]:
        point, precedent = SweepPoint.of(case, self._mover.parameters), Precedent()
        if not further:
            point = replace(point, case=replace(case, file=case.file.model_copy(update={"model": None})))
            simulator = FormulaSimulator(point, self._run)
            return full_findings(simulator, None, precedent), simulator.exact
        field = simulator_at(replace(point, asked=[*point.asked, *further]), self._run)
        field.require_valid()
        surrogate = surrogate_of(field, precedent)
        return full_findings(field, surrogate, precedent), surrogate.model if surrogate else field.exact

    def _model(self, u: Array, last: Array, rest: Model) -> Model:
        """Good for these draws alone."""
        finals = (last[:3] * [[1], [1], [self._mover.si]])[self._states]
        others = rest.values(u) if self._reads_rest else np.zeros((rest.rows.count, len(u)))
        table, nominal = np.vstack([others, finals[:, 1:]]), np.append(rest.values.nominal, finals[:, 0])
        inputs = self._point.inputs
        return Model(self._point, self._rows, RandomFunction(lambda _: table, inputs.dimensions(inputs.names), nominal))

    def moments(self, formula: Formula) -> tuple[float, float]:
        """Its nominal value, and its std."""
        values = np.broadcast_to(self.model.scope(self._u).real(formula), len(self._u))
        return self.model.nominal.number(formula), Moments.of(values).std

    def findings(self) -> Findings:
        found = {name: self._estimated(name, margin) for name, margin in self._point.margins.items()}
        nearest = [sample.u[_nearest(sample)] for _, sample in found.values()]
        u = np.vstack([self._u[:1], *nearest])
        own, *erring = self._erring(u) if self._point.asked else [self.model]
        failures, ends = {}, np.cumsum([1, *map(len, nearest)])
        for (name, (estimate, sample)), start, stop in zip(found.items(), ends, ends[1:], strict=False):
            margin = self._point.margins[name]
            here, *others = (self._margins(each, margin, u)[:, start:stop] for each in (own, *erring))
            errors = np.quantile(np.abs(np.array(others) - here).sum(axis=0), 0.75, axis=1, keepdims=True)
            failures[name] = self._failure(margin, estimate, sample, _SAFETY * errors)
        flown = judged(self.model, Findings(self._point.inputs, self._outputs(own, erring), failures))
        rest, file = self._at_rest, self._case.file
        outputs, failures = {**rest.outputs, **flown.outputs}, {**rest.failures, **flown.failures}
        specification, places = {**rest.specification, **flown.specification}, list(file.outputs)
        return Findings(
            self._point.inputs if not rest.inputs.fields else rest.inputs,
            dict(sorted(outputs.items(), key=lambda each: places.index(whole_output(file, each[0]) or ""))),
            {name: failures[name] for name in file.failure if name in failures},
            rest.chaos,
            {name: specification[name] for name in file.specification},
        )

    def _erring(self, u: Array) -> list[Model]:
        """For these draws: the model itself, and then one with each error of the steps, the field and that at rest."""
        own, *others = (each.last for each in self._mover.fly_erring(u))
        models = [
            self._model(u, each, self._rest) for each in (own, own * (1 + _OF_STEPS * self._unsure(own)), *others)
        ]
        return models + [self._model(u, own, each) for each in (self._rest.erring(None) if self._reads_rest else ())]

    def _unsure(self, last: Array) -> Array:
        """A flight ends exactly at a limit or at its duration, so the steps' error is in the rest of its state."""
        timed_out = last[0] >= self._mover.duration
        return np.array([~timed_out, timed_out, *np.ones((len(last) - 2, len(timed_out)))])

    def _outputs(self, own: Model, erring: list[Model]) -> dict[str, OutputResult]:
        results, scope, u = {}, self.model.scope(self._u), self._u
        for name, output in self.model.outputs.items():
            nominal, here, *others = (float(output.part(x.nominal(output.formula))) for x in (self.model, own, *erring))
            error = math.hypot(*(each - here for each in others)) if self._mover.mesh else None
            results[name] = OutputResult(nominal, output.unit, mesh_error=error, draws=len(u))
            if np.isfinite(values := np.broadcast_to(output.part(scope(output.formula)), len(u))).all():
                results[name] = with_moments(results[name], [values], stratified=False)
            else:
                self._run.warn(Kind.UNDEFINED, f"`{name}` is not finite in some flights, so it has no moments")
        return results

    def _margins(self, model: Model, margin: Margin, u: Array) -> Array:
        """(ways to fail, draws)."""
        values = margins_in(scope := model.scope(u), margin, len(u))
        if np.isnan(margin.combine(list(values))).any():
            sides = (side for each in margin.comparisons for side in (each.low, each.high))
            raise scope.not_finite(
                next((x for x in sides if np.isnan(scope(x)).any()), margin.formula), " in some flights"
            )
        found = np.array([margin.combine(list(values), branch) for branch in margin.branches])
        return np.nan_to_num(found, nan=1e300, posinf=1e300, neginf=-1e300)

    def _estimated(self, name: str, margin: Margin) -> tuple[Estimate, Sample]:
        u = self._u
        plain = Sample(u, self._margins(self.model, margin, u), np.full(len(u), 1 / len(u)))
        if not self.model.values.dimensions:
            pf = float(plain.failing[0])
            return Estimate("exact", pf, (pf, pf)), plain

        def margins_at(draws: Array) -> Array | None:
            try:
                return self._margins(
                    self._model(draws, self._mover.fly(draws, traced=False).last, self._rest), margin, draws
                )
            except IsfemError:  # the count among the plain flights still holds
                return None

        with self._run.timed("reliability"), self._run.doing("failure probability"):
            return estimated(plain, margins_at, max(len(u) // 2, min(len(u), 256)), self._run.random("flights", name))

    def _failure(self, margin: Margin, estimate: Estimate, sample: Sample, errors: Array) -> FailureResult:
        """Its bounds take in the flights whose margins lie within these errors of the limit."""
        fewest, most = (sample.weights[(sample.margins + x).min(axis=0) <= 0].sum() for x in (errors, -errors))
        dimensions = self.model.values.dimensions
        bounds = bounds_around(estimate, float(fewest), float(most)) if dimensions else (float(fewest), float(most))
        return FailureResult(
            fails_at_nominal(self.model, margin), estimate, dimensions, evaluations=len(sample.u), bounds=bounds
        )


def _nearest(sample: Sample) -> Array:
    """The draws that lie nearest to each way's limit, on either side."""
    picks = []
    for margins in sample.margins:
        order, failing = np.argsort(margins), int((margins <= 0).sum())
        picks.append(order[max(failing - _NEAREST, 0) : failing + _NEAREST])
    return np.unique(np.concatenate(picks))
