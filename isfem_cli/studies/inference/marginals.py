"""The posterior in the variables' own units: their moments, quantiles, correlations and modes."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.chaos.laws import Law
from isfem_cli.chaos.quantiles import LEVELS
from isfem_cli.posterior.modes import modes_of
from isfem_cli.posterior.sampling import Posterior
from isfem_cli.studies.inference.inversion import Inversion

_SHARES = np.array([*LEVELS.values(), 0.025, 0.975])
_BINS, _SAMPLE = 60, 500
_MOST_CORRELATED = 40  # variables, that the data tell most about


def marginals(inversion: Inversion, posterior: Posterior, point: SweepPoint, draws: Array) -> tuple[dict, dict]:
    """The document's `posterior`, and what `inference` says of the variables together."""
    found: dict[str, Any] = {}
    inputs, values = point.inputs, {}
    for name, law in zip(point.means, inputs.laws, strict=False):
        mean, std = point.means[name], law.std if law.has_moment(2) else np.nan
        prior = _described(mean, std, law.from_normal(ndtri(_SHARES)))
        if set(inputs.dimensions([name])).isdisjoint(inversion.dimensions):
            found[name] = prior | {"mean_error": 0.0, "informed": False, "prior": prior, "density": None}
            continue
        values[name] = x = inputs.value(name, draws)
        error = x.std() / np.sqrt(posterior.effective_size_of(x))
        own = _described(x.mean(), x.std(), np.quantile(x, _SHARES))
        found[name] = own | {"mean_error": error, "informed": True, "prior": prior, "density": _density(x, law)}
    telling = sorted(values, key=lambda name: np.nan_to_num(found[name]["std"] / (found[name]["prior"]["std"] or 1)))
    shown = [name for name in values if name in telling[:_MOST_CORRELATED]]
    picks = np.linspace(0, len(draws) - 1, _SAMPLE).round().astype(int)
    return found, {
        "correlations": _correlations({name: values[name] for name in shown}),
        "modes": _modes(inversion, posterior, point, values),
        "sample": {name: values[name][picks].tolist() for name in shown},
    }


def _described(mean: float, std: float, quantiles: Array) -> dict[str, Any]:
    *levels, low, high = quantiles.tolist()
    return {"mean": mean, "std": std, "quantiles": dict(zip(LEVELS, levels, strict=True)), "interval": [low, high]}


def _density(x: Array, law: Law) -> dict[str, list[float]] | None:
    low, high = np.quantile(x, [5e-4, 1 - 5e-4])
    edges = np.linspace(low, high, _BINS + 1)
    if not (np.diff(edges) > 0).all():
        return None
    with np.errstate(all="ignore"):
        scores = law.to_normal(edges)
    # In the upper tail, only the probability beyond has any digits left.
    before = (np.diff(ndtr(scores)) if scores[0] < 0 else -np.diff(ndtr(-scores))) / np.diff(edges)
    after = np.histogram(x, edges)[0] / len(x) / np.diff(edges)
    return {"edges": edges.tolist(), "prior": before.tolist(), "posterior": after.tolist()}


def _correlations(values: dict[str, Array]) -> dict[str, dict[str, float]]:
    with np.errstate(all="ignore"):
        matrix = np.atleast_2d(np.corrcoef(list(values.values())))
    return {name: dict(zip(values, row, strict=True)) for name, row in zip(values, matrix.tolist(), strict=True)}


def _modes(inversion: Inversion, posterior: Posterior, point: SweepPoint, values: dict[str, Array]) -> list[dict]:
    found = []
    for mode in modes_of(posterior):
        weight, peak = float(mode.members.mean()), inversion.whole(mode.peak.u[None])
        found.append(
            {
                "weight": weight,
                "weight_error": np.sqrt(weight * (1 - weight) / posterior.effective_size_of(mode.members)),
                "peak": {name: float(point.inputs.value(name, peak)[0]) for name in values},
                "mean": {name: x[mode.members].mean() for name, x in values.items()},
                "std": {name: x[mode.members].std() for name, x in values.items()},
            }
        )
    return found
