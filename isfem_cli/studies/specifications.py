"""Judge a study's findings against the case's specifications."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from isfem_cli.case.formula import signature_of
from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import formulas_in
from isfem_cli.case.specifications import Limits, Risk, is_outside, limited_outputs, outside, requirement, whole_output
from isfem_cli.errors import InputError
from isfem_cli.models.model import Model
from isfem_cli.running.run import Run
from isfem_cli.studies.results import FailureResult, Findings, Judgement, OutputResult

_ROUNDING = 1e-9  # a Cpk that meets its target on paper must not miss it by the last bit


def check_specifications(case: Case, sweep: Sequence[Mapping[str, float]], run: Run) -> None:
    """At every point, before any is solved. A limit that needs the field is checked once that is known."""
    entries = [
        entry
        for entry in case.file.specification.values()
        if all(case.names.is_plain(formula) for _, formula in formulas_in(entry))
    ]
    for index, parameters in enumerate(sweep if case.file.specification else ()):
        with run.at(parameters):
            point = SweepPoint.of(case, parameters)
            for entry in entries:
                requirement(entry, point.nominal)
        if not index:
            _require_real(point)


def _require_real(point: SweepPoint) -> None:
    """Whether an output is complex does not depend on the simulated values."""
    file, phasors = point.case.file, bool(point.case.physics and point.case.physics.phasors)
    scope = point.scope(None, lambda call, _: 1j if phasors and signature_of(call).phasor else 1.0)
    for name in limited_outputs(file):
        whole = whole_output(file, name) or name
        is_complex = np.iscomplexobj(scope(file.outputs[whole]))
        if is_complex and whole == name:
            fix = f"specify `{name}_re` or `{name}_im`, or add an output for `abs({name})`"
            raise InputError(f"`{name}` is complex, so it cannot lie between limits", outside(name), fix)
        if whole != name and not is_complex:
            raise InputError(f"`{whole}` is real, so it has no part `{name}`", outside(name), f"specify `{whole}`")


def judged(model: Model, findings: Findings) -> Findings:
    """With a judgement on each specification. `model` is any of that point's, and gives the limits their values.

    The findings must have a result for each of the case's `margins`. Those that stand for an output's limits leave
    `failures`, and become the judgements' `failure`.
    """
    judgements = {}
    for name, entry in model.point.case.file.specification.items():
        if outside(name) in model.point.case.margins.keys() - model.point.margins.keys():
            continue
        asked = requirement(entry, model.nominal)
        if isinstance(asked, Risk):
            judgements[name] = judge_risk(asked, findings.failures[name])
        else:
            judgements[name] = judge_limits(asked, findings.outputs[name], findings.failures[outside(name)])
    own = {name: each for name, each in findings.failures.items() if not is_outside(name)}
    return replace(findings, failures=own, specification=judgements)


def judge_risk(asked: Risk, failure: FailureResult) -> Judgement:
    """A Pf without bounds, as FORM's on a field model, cannot be shown to pass."""
    if not failure.estimate:
        return Judgement(asked, failure, False if failure.fails_at_nominal and asked.pf < 0.5 else None)
    bounds = failure.bounds or failure.estimate.interval
    return Judgement(asked, failure, bool(bounds and bounds[1] <= asked.pf))


def judge_limits(asked: Limits, output: OutputResult, failure: FailureResult) -> Judgement:
    """Cp = (upper − lower) / 6σ, and Cpk = (the distance from the mean to the nearer limit) / 3σ."""
    if not output.statistics:
        # Sampling leaves an undefined output without statistics, and so gives it no Cpk with which to pass.
        return Judgement(asked, failure, False if failure.fails_at_nominal or output.draws else None)
    mean, std = output.statistics.moments.mean, output.statistics.moments.std
    if std == 0:  # its Cpk is infinite, with either sign
        return Judgement(asked, failure, not (failure.bounds[1] if failure.bounds else failure.fails_at_nominal))
    lower, upper = -math.inf if asked.lower is None else asked.lower, math.inf if asked.upper is None else asked.upper
    cp, cpk = (upper - lower) / (6 * std), min(mean - lower, upper - mean) / (3 * std)
    in_mean = math.hypot(output.mesh_error or 0, output.mean_error or 0) / std
    in_std = max((output.std_error or 0) / std, output.statistics.sampling_error or 0)
    passes = bool(cpk >= asked.cpk * (1 - _ROUNDING))
    return Judgement(asked, failure, passes, cp, cpk, math.hypot(in_mean / 3, cpk * in_std))
