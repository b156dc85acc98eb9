"""How well the model explains the data, and the refusal where no value of the inputs does."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from isfem_cli.arrays import Array
from isfem_cli.case.sweep import describe_point
from isfem_cli.cautions import Kind
from isfem_cli.errors import InputError, NumericalError
from isfem_cli.posterior.peaks import climbed
from isfem_cli.posterior.sampling import Posterior, tempered
from isfem_cli.studies.inference.inversion import Inversion
from isfem_cli.studies.measured import placed

_UNEXPLAINED, _SUSPECT = 1e-5, 1e-3  # the chance of so large a χ²
_NO_PRIOR = 1e6  # a power of the likelihood, beside which the priors count only by their ranges
_MOST_LESSONS = 5


def _chance(inversion: Inversion, chi_squared: float) -> float:
    """The true values would give χ² with as many degrees of freedom as there are data, and the best fit gives less."""
    return float(chdtrc(len(inversion.data.values), chi_squared + inversion.data.scatter))


def require_explained(inversion: Inversion) -> None:
    def explained(u: Array) -> bool:
        return _chance(inversion, inversion.target.chi_squared(u).min()) > _UNEXPLAINED

    if explained(np.array([each.u for each in inversion.peaks])):
        return
    # Slopes miss a fit where the model has steps, which the walkers may find.
    with suppress(NumericalError):
        inversion.climb(tempered(inversion.target, inversion.peaks, inversion.random)[0][:16])
    best = np.array([each.u for each in inversion.peaks])
    for _ in range(_MOST_LESSONS if inversion.is_dear else 1):
        best = climbed(replace(inversion.target, power=_NO_PRIOR), best)[0]
        best = best[[inversion.target.chi_squared(best).argmin()]]
        if not explained(best):
            break
        truth = inversion.target_of(inversion.forward.true, inversion.mesh, inversion.expansion)
        if _chance(inversion, truth.chi_squared(best)[0]) > _UNEXPLAINED:
            return
        inversion.forward.learn(inversion.whole(best))
    raise unexplained(inversion, best[0])


def unexplained(inversion: Inversion, best: Array) -> InputError:
    data, u = inversion.data, inversion.whole(best[None])
    predicted = data.predicted(inversion.forward, inversion.forward.true, u)
    if not np.isfinite(predicted).all():
        predicted = data.predicted(inversion.forward, inversion.forward.cheap, u)
    worst = _worst(_by_output(inversion, predicted))
    where = f" at {describe_point(worst['parameters'])}" if worst["parameters"] else ""
    name = next(each.name for each in data.series if worst["output"] in each.parts)
    return InputError(
        f"no value of the inputs explains the data: at the best fit, `{worst['output']}`{where} is "
        f"{worst['predicted']:.6g}, but {worst['measured']:.6g} was measured, which is {abs(worst['misfit']):.3g} "
        "standard deviations of the noise away",
        f"measured.{name}",
        "check the measurements, their units and their noise; widen the laws of [random], or add what else may vary",
    )


def _by_output(inversion: Inversion, predicted: Array) -> dict[str, Any]:
    """Each measurement beside its prediction (rows, draws)."""
    data, found, start = inversion.data, {}, 0
    means, stds = predicted.mean(axis=1)[data.row_of], predicted.std(axis=1)[data.row_of]
    for series in data.series:
        columns = {name: values.tolist() for name, values in series.measured.at.items()}
        for name, values in series.parts.items():
            own = slice(start, start := start + len(values))
            found[name] = placed(columns, len(values)) | {
                "values": values.tolist(),
                "std": series.std.tolist(),
                "predicted": means[own].tolist(),
                "predicted_std": stds[own].tolist(),
                "misfits": ((values - means[own]) / series.std).tolist(),
            }
    return found


def _worst(measured: dict[str, Any]) -> dict[str, Any]:
    name = max(measured, key=lambda each: np.abs(measured[each]["misfits"]).max())
    own = measured[name]
    row = int(np.abs(own["misfits"]).argmax())
    return {
        "output": name,
        "parameters": {parameter: values[row] for parameter, values in own["points"].items()},
        "measured": own["values"][row],
        "predicted": own["predicted"][row],
        "misfit": own["misfits"][row],
    }


def goodness(inversion: Inversion, posterior: Posterior) -> dict[str, Any]:
    """The parts `fit` and `measured` of the document, with a warning if the data are hard to believe."""
    data, forward, peak, count = inversion.data, inversion.forward, posterior.peaks[0], len(inversion.data.values)
    measured = _by_output(inversion, data.predicted(forward, forward.cheap, inversion.whole(posterior.some(2000))))
    chi_squared = float(peak.misfits @ peak.misfits) + data.scatter
    # Each direction that the data fix takes one degree of freedom. One that the prior shares takes a part.
    freedom = max(count - float((peak.stiffness**2 / (1 + peak.stiffness**2)).sum()), 0.0)
    chance, worst = float(chdtrc(max(freedom, 1), chi_squared)), _worst(measured)
    nearest = min(float(each.u @ each.u + each.misfits @ each.misfits) for each in posterior.peaks)
    distance = float(np.linalg.norm(peak.u))
    if chance < _SUSPECT:
        text = (
            f"the fit is poor: χ² is {chi_squared:.3g} for {count} measurements, and `{worst['output']}` is off by up "
            f"to {abs(worst['misfit']):.2g} std of its noise; the priors, the noise or the model may be wrong"
        )
        inversion.run.warn(Kind.MEASUREMENT, text)
    fit = {"measurements": count, "chi_squared": chi_squared, "degrees_of_freedom": freedom, "p_value": chance}
    surprise = {"prior_distance": distance, "prior_p_value": float(chdtrc(len(data.means), nearest))}
    return {"fit": fit | surprise | {"worst": worst}, "measured": measured}
