"""The final states of a case's flights over a box of designs, as polynomials that are fitted to many flights."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy.special import ndtr

from isfem_cli.arrays import Array
from isfem_cli.case.final import FINAL, STATES, finals_in, state_of
from isfem_cli.case.schema import formulas_in
from isfem_cli.case.scope import Reader, Scope
from isfem_cli.case.syntax import Call
from isfem_cli.chaos.basis import Basis, term_count
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.laws import Uniform
from isfem_cli.chaos.moments import quasi_random
from isfem_cli.errors import InputError
from isfem_cli.models.boxes import BoxSource
from isfem_cli.running.run import Run
from isfem_cli.studies.design.goal import Goal
from isfem_cli.studies.motion.mover import Mover

_FEWEST_FLIGHTS, _PER_TERM, _HIGHEST_DEGREE = 256, 4, 4
_WIDER = 1.5  # the flights' scatter, against the true one: the optimum rests on the tails
_ARRIVING = 0.3  # so large a share of flights that reach a limit shows the way, even if more do not


def flown_source(
    goal: Goal, lower: Array, upper: Array, reach: float, at_rest: BoxSource | None, run: Run, slack: float
) -> tuple[BoxSource, float]:
    """With its error against the spread over the box. `at_rest` gives all other simulated calls."""
    case, middle = goal.case, dict(zip(goal.names, ((lower + upper) / 2).tolist(), strict=True))
    mover = Mover(
        case, {**goal.parameters, **middle}, run, dict(zip(goal.names, np.array([lower, upper]).T, strict=True)), slack
    )
    if mover.inputs.fields:
        name = next(iter(mover.inputs.fields))
        raise InputError(
            "a design that rests on `final` takes no random field", f"random.{name}", "make it one variable"
        )
    assert case.file.motion
    moving = [case.file.parameters[name] for name in (case.file.motion.position, *case.file.motion.drive)]
    variables = case.names.random_in(each for _, each in formulas_in([case.file.device, case.file.motion, moving]))
    size = len(goal.names) + len(variables)
    count = max(mover.usual_flights // 16, _FEWEST_FLIGHTS, _PER_TERM * term_count(size, 2))
    normals = quasi_random(len(goal.names) + mover.inputs.count, int(np.ceil(np.log2(count))), 0)
    shares = np.vstack([np.full(len(goal.names), 0.5), ndtr(normals[:, : len(goal.names)])])
    designs = dict(zip(goal.names, (lower + shares * (upper - lower)).T, strict=True))
    u = np.clip(_WIDER * normals[:, len(goal.names) :], -reach, reach)
    flown = mover.fly(u, designs, traced=False)
    values = {name: x for name, x in (designs | mover.drawn(u, designs, variables)).items() if np.ptp(x)}
    kept = _alike(np.where(flown.last[0] < mover.duration, flown.stopped, 0))
    degrees = (k for k in range(_HIGHEST_DEGREE, 1, -1) if _PER_TERM * term_count(len(values), k) <= kept.sum())
    laws = [Uniform(x.min(), x.max()) for x in values.values()]
    basis = Basis(RandomInputs(list(values), laws, np.eye(len(laws))), range(len(laws)), next(degrees, 1))
    terms = basis.at_values(np.array(list(values.values())))[:, kept].T
    # The time of arrival rises steeply towards the parts that never arrive.
    states = np.array([np.log(flown.last[0] + 1e-300), flown.last[1], flown.last[2] * mover.si])[:, kept].T
    offsets = np.median(states, axis=0)
    coefficients = np.linalg.lstsq(terms, states - offsets, rcond=None)[0]
    errors = (terms @ coefficients + offsets - states).std(axis=0) / (
        states.std(axis=0) + 1e-6 * np.abs(offsets) + 1e-300
    )

    def read(at: Mapping[str, Array]) -> Reader:
        others = at_rest.read(at) if at_rest else None

        @cache
        def finals() -> Array:
            time, *rest = offsets[:, None] + coefficients.T @ basis.at_values(np.array([at[name] for name in values]))
            return np.array([np.exp(time), *rest])

        def reader(call: Call, scope: Scope) -> Array:
            if call.function == FINAL:
                return scope.of_draws(finals()[STATES.index(state_of(call))])
            assert others
            return others(call, scope)

        return reader

    used = [STATES.index(state_of(call)) for call in finals_in(case.names, goal.formulas)]
    reaching = list(dict.fromkeys([*variables, *(at_rest.variables if at_rest else ())]))
    return BoxSource(reaching, read, {}), float(errors[used].max())


def _alike(endings: Array) -> Array:
    """The flights that end in the commonest way. Among those, the final state is smooth."""
    shares = {ending: (endings == ending).mean() for ending in (-1, 1, 0)}
    arriving = max((-1, 1), key=shares.__getitem__)
    return endings == (arriving if shares[arriving] >= _ARRIVING else 0)
