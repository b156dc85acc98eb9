"""The moments of outputs that a heavy-tailed law reaches. Only some exist, and the others must not be given."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.cautions import Kind
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.laws import HEAVY_REACH
from isfem_cli.chaos.moments import Moments
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.models.model import Model
from isfem_cli.models.simulator import Simulator
from isfem_cli.studies.results import OutputResult

_SCORES = np.array([5.0, HEAVY_REACH])
_NAMES = "mean", "std", "skewness", "kurtosis"
_TOLERATED = 0.002, 0.01, 0.03, 0.03  # what the draws beyond the first score may add to each standardised moment
_ASIDE = 0.5  # where the other variables stand, since a factor might vanish at its median


def with_tails_held(model: Model) -> Model:
    """For taking moments: a rule's farthest nodes would find what no part that is ever made can show."""
    inputs = model.point.inputs
    if not any(law.heavy for law in inputs.laws):
        return model
    return replace(model, point=replace(model.point, inputs=replace(inputs, heavy_reach=HEAVY_REACH)))


def with_existing_moments(simulator: Simulator, results: Mapping[str, OutputResult]) -> dict[str, OutputResult]:
    """Without the moments that rest on the rarest draws, as the true model shows them."""
    truth, inputs, found = simulator.exact, simulator.point.inputs, dict(results)
    for name, result in results.items() if any(law.heavy for law in inputs.laws) else ():
        if not (result.statistics and result.statistics.moments.std > 0):
            continue
        output, statistics = truth.outputs[name], result.statistics
        count = _existing(truth.function(output.formula, output.part), inputs, statistics.moments)
        statistics = replace(statistics, moments=replace(statistics.moments, **dict.fromkeys(_NAMES[count:], np.nan)))
        if count < 2:
            statistics = replace(statistics, first=None, total=None, members=None, expansion=None)
            result = replace(result, mean_error=None, std_error=None)
            text = f"`{name}` has no {_NAMES[count]} that settles, since the tails of its inputs' laws are too heavy"
            simulator.run.warn(Kind.UNDEFINED, f"{text}: give them more data, or bound them with `lower` and `upper`")
        found[name] = replace(result, statistics=statistics)
    return found


def _existing(function: RandomFunction, inputs: RandomInputs, moments: Moments) -> int:
    """How many of the four. Along each heavy tail, the integrand of a moment is taken to fall exponentially."""
    heavy = [j for j in function.dimensions if inputs.laws[j].heavy and inputs.names[j] not in inputs.fields]
    if not heavy:
        return len(_NAMES)
    aside = np.full((1, inputs.count), _ASIDE)
    u = np.vstack([inputs.with_score(aside, j, side * x) for j in heavy for side in (-1, 1) for x in _SCORES])
    with np.errstate(all="ignore"):
        # Where it is undefined so far out, a tail is left to the checks of undefined outputs.
        sizes: Array = np.nan_to_num(np.abs(function(u) - moments.mean) / moments.std).reshape(-1, len(_SCORES))
        for power, allowed in enumerate(_TOLERATED, 1):
            near, far = (sizes**power * np.exp(-(_SCORES**2) / 2) / np.sqrt(2 * np.pi)).T
            tails = np.where(far < near, near / np.log(near / far), np.inf)
            scale = max(moments.kurtosis, 1) if power == 4 else 1
            if not tails[np.maximum(near, far) > 1e-3 * allowed].sum() <= allowed * scale:
                return power - 1
    return len(_NAMES)
