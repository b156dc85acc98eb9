"""Every output and failure from one shared set of draws, so that each draw is solved once."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.cautions import Kind
from isfem_cli.chaos.moments import Moments, Statistics
from isfem_cli.chaos.quantiles import sample_quantiles
from isfem_cli.errors import InputError
from isfem_cli.models.limit_states import margins_in
from isfem_cli.models.simulator import Simulator
from isfem_cli.reliability.sampling import count_failures, counted_estimate, latin_hypercubes, random_draws
from isfem_cli.studies.failures import Method, nominal_failures, reported
from isfem_cli.studies.heavy_tails import with_existing_moments
from isfem_cli.studies.outputs import nominal_outputs
from isfem_cli.studies.results import Findings, OutputResult
from isfem_cli.studies.specifications import judged

_FOR_SCATTER = 200  # draws, from which the std of a failure's margin is taken


def sampled_findings(simulator: Simulator, method: Method) -> Findings:
    point, run, model = simulator.point, simulator.run, simulator.exact
    inputs, margins, draws = point.inputs, point.case.margins, method.draws(model.cheap)
    if draws * (kept := len(model.outputs) + len(margins)) > limits.STORED_VALUES:
        raise InputError("too many draws to keep", fix=f"keep `--samples` to {limits.STORED_VALUES // kept}")
    random, stratified = run.random(method.name), method.name == "lhs"
    batch = max(1000, 10**6 // max(inputs.count, 1))
    values: dict[str, list[Array]] = {name: [] for name in model.outputs}
    distances: dict[str, list[Array]] = {name: [] for name in margins}
    batches: Iterable[Array] = (
        latin_hypercubes(draws, inputs.count, random)
        if stratified
        else random_draws(draws, inputs.count, batch, random)
    )
    sizes: list[int] = []
    if not model.cheap:  # all at once, so that no worker waits for the others
        parts = list(batches)
        sizes, batches = [len(each) for each in parts], [np.concatenate(parts)]
    for u in batches:
        scope = model.scope(u)
        for name, output in model.outputs.items():
            values[name].append(np.broadcast_to(output.part(scope(output.formula)), len(u)))
        for name, margin in margins.items():
            distances[name].append(margin.combine(list(margins_in(scope, margin, len(u)))))
    for kept_values in (*values.values(), *distances.values()) if sizes else ():
        kept_values[:] = np.split(kept_values[0], np.cumsum(sizes)[:-1])
    outputs = nominal_outputs(model, run)
    for name, parts in values.items():
        if all(np.isfinite(each).all() for each in parts):
            outputs[name] = with_moments(outputs[name], parts, stratified)
        else:
            outputs[name] = replace(outputs[name], draws=draws)
            run.warn(
                Kind.UNDEFINED,
                f"`{name}` is not finite at some draws, so it has no moments: bound the laws that reach it",
            )
    outputs, failures = with_existing_moments(simulator, outputs), {}
    for name, result in nominal_failures(model).items():
        estimate = counted_estimate(method.name, [count_failures(distances[name])])
        failures[name] = replace(result, estimate=estimate, evaluations=draws)
    return judged(model, Findings(inputs, outputs, reported(simulator, model, failures, solved=u[-_FOR_SCATTER:])))


def with_moments(result: OutputResult, batches: list[Array], stratified: bool) -> OutputResult:
    """The sample's moments, with the standard errors σ / √n of its mean and σ √((kurtosis − 1) / 4n) of its std."""
    values = np.concatenate(batches)
    moments, count = Moments.of(values), len(values)
    result = replace(result, quantiles=sample_quantiles(values))
    if not moments.std:
        return replace(result, statistics=Statistics(moments), mean_error=0.0, std_error=0.0)
    scaled = (values - moments.mean) / moments.std
    errors = np.sqrt(np.array([1, (moments.kurtosis - 1) / 4]) / count)
    if stratified and len(batches) < count:
        # Only the scatter between independent hypercubes shows what stratifying has gained.
        parts = np.split(scaled, np.cumsum([len(each) for each in batches])[:-1])
        errors = np.std([(each.mean(), (each**2).mean() / 2) for each in parts], axis=0, ddof=1) / np.sqrt(len(parts))
    counts = np.unique(np.geomspace(min(5, count), count, 40).round().astype(int))
    first, second = (np.cumsum(scaled**k)[counts - 1] / counts for k in (1, 2))
    stds = moments.std * np.sqrt(np.maximum(second - first**2, 0))
    history = list(zip(counts.tolist(), stds.tolist(), strict=True))
    # Bessel's correction; a hypercube's mean hardly scatters, so it needs none.
    std = moments.std * (1 if stratified else np.sqrt(count / (count - 1)))
    mean_error, std_error = (moments.std * errors).tolist()
    return replace(
        result,
        statistics=Statistics(replace(moments, std=std)),
        mean_error=mean_error,
        std_error=std_error,
        history=history,
        draws=count,
    )
