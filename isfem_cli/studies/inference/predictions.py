"""The outputs, failures and specifications of each sweep point, under the posterior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.specifications import Limits, outside
from isfem_cli.cautions import Kind
from isfem_cli.chaos.moments import Moments, Statistics
from isfem_cli.chaos.quantiles import sample_quantiles
from isfem_cli.models.model import RealOutput
from isfem_cli.posterior.sampling import Posterior
from isfem_cli.studies.inference.forward import Station, View
from isfem_cli.studies.inference.inversion import Inversion
from isfem_cli.studies.inference.risks import Risk, assessed
from isfem_cli.studies.results import FailureResult, Findings, OutputResult
from isfem_cli.studies.specifications import judged

_CHECKS = 4  # true solves, that give the error of an output's expansion


def findings_after(
    inversion: Inversion, posterior: Posterior, draws: Array, stations: Sequence[Station], before: Sequence[Findings]
) -> list[Findings]:
    """`draws` are the posterior's, made whole. Whatever the data do not touch stays as it was `before`."""
    touched, margins = set(inversion.dimensions), stations[0].simulator.point.case.margins
    risks = [
        Risk(station, name, inversion, draws)
        for station in dict.fromkeys(stations)
        for name, margin in margins.items()
        if touched.intersection(station.model.dimensions([margin.formula]))
    ]
    with inversion.run.timed("reliability"), inversion.run.doing("failure probability"):
        results = assessed(inversion, posterior, draws, risks)
    found = []
    for station, prior in zip(stations, before, strict=True):
        failures = _all_failures(prior)
        for risk, result in zip(risks, results, strict=True):
            if risk.station is station:
                failures[risk.name] = replace(result, fails_at_nominal=failures[risk.name].fails_at_nominal)
        with inversion.run.at(station.simulator.point.parameters):
            outputs = _outputs(inversion, posterior, draws, station, prior)
            found.append(judged(station.simulator.exact, Findings(prior.inputs, outputs, failures, prior.chaos)))
    return found


def _all_failures(findings: Findings) -> dict[str, FailureResult]:
    """With those that stand for an output's limits."""
    limits = {outside(name): x.failure for name, x in findings.specification.items() if isinstance(x.asked, Limits)}
    return {**findings.failures, **limits}


def _outputs(
    inversion: Inversion, posterior: Posterior, draws: Array, station: Station, prior: Findings
) -> dict[str, OutputResult]:
    forward, model, found = inversion.forward, station.model, {}
    scope, probes = forward.cheap(station, draws), draws[np.linspace(0, len(draws) - 1, _CHECKS).astype(int)]
    erring = forward.erring(inversion.whole(posterior.peaks[0].u[None])[0], station)

    def change(output: RealOutput, view: View) -> float:
        """Its root mean square over the probes."""
        changes = output.part(view(station, probes)(output.formula) - forward.cheap(station, probes)(output.formula))
        return float(np.sqrt(np.mean(np.nan_to_num(changes) ** 2)))

    for name, output in model.outputs.items():
        old = prior.outputs[name]
        if set(inversion.dimensions).isdisjoint(model.dimensions([output.formula])):
            found[name] = replace(old, function=None, limits={})
            continue
        result = OutputResult(old.nominal, old.unit, draws=len(draws))
        values = np.broadcast_to(output.part(scope(output.formula)), len(draws)).astype(float)
        if not np.isfinite(values).all():
            text = f"`{name}` is not finite at some draws, so it has no moments: bound the laws that reach it"
            inversion.run.warn(Kind.UNDEFINED, text)
            found[name] = result
            continue
        moments, size = Moments.of(values), posterior.effective_size_of(values)
        by_expansion = change(output, forward.true) if inversion.is_dear else 0.0
        found[name] = replace(
            result,
            statistics=Statistics(moments),
            quantiles=sample_quantiles(values),
            mean_error=float(np.hypot(moments.std / np.sqrt(size), by_expansion)),
            std_error=moments.std * float(np.sqrt(np.nan_to_num(moments.kurtosis - 1).clip(0) / (4 * size))),
            mesh_error=float(np.linalg.norm([change(output, view) for view in erring])) if erring else None,
        )
    return found
