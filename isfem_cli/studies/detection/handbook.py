"""What MIL-HDBK-1823A makes of a set of specimens: a50, a90, a90/95, the false calls, and the diagnostics."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtr

from isfem_cli.arrays import Array
from isfem_cli.case.schema import Detection
from isfem_cli.case.scope import Scope
from isfem_cli.case.specimens import Specimens
from isfem_cli.errors import InputError, NumericalError
from isfem_cli.studies.detection.hits import HitFit
from isfem_cli.studies.detection.likelihood import Scale
from isfem_cli.studies.detection.signals import SignalFit, Signals, noise_law

Fit = dict[str, Any]
_CHANCES = np.array([0.005, 0.01, 0.02, 0.035, *np.arange(5, 96, 2.5) / 100, 0.965, 0.98, 0.99, 0.995])
_FEWEST = {"signals": 40, "hits": 60}  # that the handbook asks for
_UNLIKELY = 0.01
_PILE = 3  # equal signals at an end of their range
_ASSUMPTIONS = {
    "straight": "the response is not straight on the fitted scales",
    "even_scatter": "the signals' scatter changes with the size",
    "normal": "the signals' scatter is not normal",
}


@dataclass(frozen=True)
class Levels:
    """The levels of the instrument: where a signal counts as a find, and the range in which it can be read."""

    threshold: float
    floor: float = -np.inf
    saturation: float = np.inf

    @classmethod
    def of(cls, wanted: Detection, scope: Scope, threshold: float) -> "Levels":
        limits = {key: formula for key in ("floor", "saturation") if (formula := getattr(wanted, key))}
        levels = cls(threshold, **{key: scope.number(formula) for key, formula in limits.items()})
        if levels.floor >= levels.saturation:
            raise InputError("`floor` is not below `saturation`", "detection.floor", "lower it")
        for key in ("threshold", *limits) if "signal" in wanted.logarithms else ():
            if (value := getattr(levels, key)) <= 0:
                fix = 'raise it above 0, or take "signal" out of `log`'
                raise InputError(f"`{key}` is {value:g}, which has no logarithm", f"detection.{key}", fix)
        return levels

    def read(self, signals: Array, scale: Scale) -> Signals:
        floor = scale.of(self.floor) if np.isfinite(self.floor) else -np.inf
        return Signals.clipped(scale.of(signals), float(floor), float(scale.of(self.saturation)))


def analysed(specimens: Specimens, wanted: Detection, levels: Levels | None) -> Fit:
    """An entry of `detection.fits`. Without levels, the responses are hits. With no bound, it has a `cause`."""
    flawed, (size, signal) = specimens.flawed, (Scale(name in wanted.logarithms) for name in ("size", "signal"))
    fit: Fit = {
        "kind": "signals" if levels else "hits",
        "simulated": wanted.data is None,
        "log": wanted.logarithms,
        "count": len(flawed.sizes),
        **dict.fromkeys(("a50", "a90", "a90_95", "cause")),
        **(vars(levels) if levels else {}),
        "specimens": {"size": specimens.sizes.tolist(), "response": specimens.responses.tolist()},
        "false_calls": None,
    }
    try:
        _require_usable(specimens, signal, levels)
        fit["false_calls"] = _false_calls(specimens.blanks, signal, levels)
        found = _of_signals(flawed, size, signal, levels, fit["false_calls"]) if levels else _of_hits(flawed, size)
        if not 0 < found["a90"] <= found["a90_95"] < np.inf:
            message = "the fitted curve reaches 90 % at no size above 0 that can be bounded"
            raise NumericalError(message, fix="add specimens on both sides of the size that is found half the time")
    except NumericalError as error:
        return fit | {"cause": str(error)}
    return fit | found | {"a50": found["a50"] if found["a50"] > 0 else None}


def _require_usable(specimens: Specimens, signal: Scale, levels: Levels | None) -> None:
    if not len((flawed := specimens.flawed).sizes):
        raise NumericalError("no specimen has a flaw", fix="add some whose size is above 0")
    if not np.isfinite(specimens.responses).all():
        raise NumericalError("the model is undefined for some specimens", fix="mend its formulas, or narrow its laws")
    if (flawed.sizes < 0).any():
        raise NumericalError("some sizes are negative", fix="sweep the size itself")
    if levels and signal.logarithmic and levels.floor <= 0 and (flawed.responses <= 0).any():
        fix = 'give a `floor`, or take "signal" out of `log`'
        raise NumericalError("some signals are not above 0, and have no logarithm", fix=fix)


def _false_calls(blanks: Array, scale: Scale, levels: Levels | None) -> Fit | None:
    """Their count, with its exact one-sided bound; and for signals, a normal law of the noise on the fitted scale."""
    if not (count := len(blanks)):
        return None
    calls = int((blanks > (levels.threshold if levels else 0)).sum())
    bound = float(betaincinv(calls + 1, count - calls, 0.95)) if calls < count else 1.0
    found: Fit = {"blanks": count, "calls": calls, "rate": calls / count, "rate_95": bound}
    found |= {"noise": None, "fitted_rate": None}
    if levels and (law := noise_law(levels.read(blanks, scale))):
        found["noise"] = {"mean": law[0], "std": law[1]}
        found["fitted_rate"] = float(ndtr((law[0] - scale.of(levels.threshold)) / law[1]))
    return found


def _of_signals(flawed: Specimens, size: Scale, signal: Scale, levels: Levels, false_calls: Fit | None) -> Fit:
    signals, threshold = levels.read(flawed.responses, signal), signal.of(levels.threshold)
    fit = SignalFit(size.of(flawed.sizes), signals)
    thresholds = np.linspace(min(signals.values.min(), threshold), max(np.median(signals.values), threshold), 30)
    traded = {"threshold": signal.back(thresholds).tolist()}
    traded |= zip(("a90", "a90_95"), size.back(np.array(fit.sizes(0.9, thresholds))).tolist(), strict=True)
    if noise := false_calls and false_calls["noise"]:
        traded["false_calls"] = ndtr((noise["mean"] - thresholds) / noise["std"]).tolist()
    return _curve(*(size.back(each) for each in fit.sizes(_CHANCES, threshold))) | {
        "line": fit.line,
        "tests": fit.tests(),
        "censored": {"floor": int((signals.sides < 0).sum()), "saturation": int((signals.sides > 0).sum())},
        "residuals": fit.residuals.tolist(),
        "by_threshold": traded,
    }


def _of_hits(flawed: Specimens, size: Scale) -> Fit:
    fit = HitFit(size.of(flawed.sizes), flawed.responses)
    deviances = {}
    for name, scale in (("linear", Scale(False)), ("log", Scale(True))):
        with suppress(NumericalError):
            deviances[name] = HitFit(scale.of(flawed.sizes), flawed.responses).deviance
    tried = fit.size(0.9) + np.linspace(-1, 1.4, 49) * (fit.bound(0.9) - fit.size(0.9))
    return _curve(*(size.back(np.array([of(each) for each in _CHANCES])) for of in (fit.size, fit.bound))) | {
        "line": fit.line,
        "tests": fit.tests(),
        "deviances": deviances,
        "profile": {"a90": size.back(tried).tolist(), "rise": [float(fit.profile(0.9, each)) for each in tried]},
    }


def _curve(sizes: Array, bounds: Array) -> Fit:
    half, most = (_CHANCES.tolist().index(each) for each in (0.5, 0.9))
    marks = {"a50": float(sizes[half]), "a90": float(sizes[most]), "a90_95": float(bounds[most])}
    return marks | {"curve": {"pod": _CHANCES.tolist(), "size": sizes.tolist(), "size_95": bounds.tolist()}}


def doubts(fit: Fit) -> Iterator[str]:
    """The warnings about an entry."""
    if fit["cause"]:
        yield f"the specimens give no a90/95: {fit['cause']}"
        return
    flawed = Specimens(*map(np.array, fit["specimens"].values())).flawed
    if fit["count"] < (fewest := _FEWEST[fit["kind"]]):
        yield f"a90/95 rests on {fit['count']} flaws, and MIL-HDBK-1823A asks for {fewest} or more with {fit['kind']}"
    if fit["a90_95"] > flawed.sizes.max():
        yield f"a90/95 lies beyond the largest flaw, of {flawed.sizes.max():g}, so it is extrapolated: add larger ones"
    if fit["a90"] < flawed.sizes.min():
        yield f"a90 lies below the smallest flaw, of {flawed.sizes.min():g}, so it is extrapolated: add smaller ones"
    for name, chance in fit["tests"].items():
        if chance is not None and chance < _UNLIKELY:
            yield (
                f"{_ASSUMPTIONS[name]} (p {f'= {chance:.1g}' if chance > 1e-9 else '< 1e-9'}), so a90/95 may be wrong: "
                "look at the fit's pictures, and try another `log` or a narrower range of sizes"
            )
    if fit["kind"] == "signals":
        yield from _doubts_of_levels(fit, flawed.responses)


def _doubts_of_levels(fit: Fit, signals: Array) -> Iterator[str]:
    if not fit["floor"] <= fit["threshold"] < fit["saturation"]:
        yield "`threshold` lies outside the range from `floor` to `saturation`, in which signals can be read"
    counts = np.unique(signals, return_counts=True)[1]
    for key, end, count in (("floor", signals.min(), counts[0]), ("saturation", signals.max(), counts[-1])):
        # Signals that are coarsely rounded tie everywhere.
        if count >= max(_PILE, 2 * counts[1:-1].max(initial=0)) and fit["floor"] < end < fit["saturation"]:
            yield f"{count} signals are {end:g}, and none is beyond: if the instrument ends there, give it as `{key}`"
