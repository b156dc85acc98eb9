"""The diagnostic plots of MIL-HDBK-1823A, by which a fit to specimens is judged."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from scipy.special import logit, ndtri

from isfem_cli.arrays import Array
from isfem_cli.output.document import Document
from isfem_cli.output.pictures.sketch import Panel, Sketch, Sketches
from isfem_cli.output.pictures.wording import amount, at_point, case_title, unit_of, with_unit
from isfem_cli.studies.detection.hits import RISE
from isfem_cli.studies.detection.likelihood import Scale

_GROUPS = 8
_LEVELS = {"threshold": ("C3", "--"), "floor": ("0.5", ":"), "saturation": ("0.5", "-.")}


def check_sketches(document: Document) -> Sketches:
    """Of the first fit."""
    detection = document["detection"]
    fit = detection["fits"][0]
    plots = _Plots(fit, detection["size"], detection["signal"] or "")
    if not len(plots.sizes):
        return
    if fit["kind"] == "signals":
        yield "_detection_scales", plots.scales()
    if not fit["cause"]:
        noise = [plots.noise] * bool(fit["false_calls"])
        of_signals = [plots.line, plots.residuals, plots.thresholds, *noise]
        yield (
            "_detection_checks",
            plots.sketch(of_signals if fit["kind"] == "signals" else [plots.logits, plots.profile]),
        )


class _Plots:
    """The panels about one fit."""

    def __init__(self, fit: Document, size: str, signal: str) -> None:
        self._fit, self._size, self._signal = fit, size, signal
        sizes, responses = (np.array(fit["specimens"][key], dtype=float) for key in ("size", "response"))
        flawed = (sizes > 0) & np.isfinite(responses)
        self.sizes, self._responses, self._blanks = sizes[flawed], responses[flawed], responses[sizes == 0]
        self._x, self._y = (Scale(name in fit["log"]) for name in ("size", "signal"))
        self._note = at_point(fit["parameters"])

    def sketch(self, panels: Sequence[Callable[[Panel], None]]) -> Sketch:
        sketch = Sketch(len(panels), case_title(), (4.6, 3.5), note=self._note)
        for axes, draw in zip(sketch.panels, panels, strict=True):
            draw(axes)
            axes.grid(alpha=0.3)
        return sketch

    def scales(self) -> Sketch:
        note = f"Choose the `log` on which the signals are straight, and scatter evenly. {self._note}".strip()
        sketch = Sketch(4, case_title(), (4.2, 3.1), columns=2, note=note)
        for axes, (y, x) in zip(sketch.panels, product(map(Scale, (False, True)), repeat=2), strict=True):
            self._draw_signals(axes, x, y)
            names = ", ".join(f'"{name}"' for name, scale in (("size", x), ("signal", y)) if scale.logarithmic)
            axes.set(title=f"log = [{names}]" + ", as fitted" * ((x, y) == (self._x, self._y)))
        return sketch

    def _draw_signals(self, axes: Panel, x: Scale, y: Scale) -> None:
        fit = self._fit
        read = np.fmin(np.fmax(self._responses, np.float64(fit["floor"])), np.float64(fit["saturation"]))
        shown, censored = (read > 0) | (not y.logarithmic), (read == fit["floor"]) | (read == fit["saturation"])
        axes.plot(self.sizes[shown & ~censored], read[shown & ~censored], ".", color="C0")
        if (shown & censored).any():
            axes.plot(self.sizes[shown & censored], read[shown & censored], "x", color="0.3", label="censored")
        for name, (color, dashes) in _LEVELS.items():
            if fit[name] is not None and (fit[name] > 0 or not y.logarithmic):
                axes.axhline(fit[name], color=color, linestyle=dashes, linewidth=1, label=name)
        for which in "x" * x.logarithmic + "y" * (y.logarithmic and bool(shown.any())):
            axes.logarithmic(which)
        axes.set(xlabel=with_unit(self._size), ylabel=with_unit(self._signal))

    def _fitted(self) -> tuple[Array, Array]:
        """Two sizes, and the line's values there."""
        ends, line = np.array([self.sizes.min(), self.sizes.max()]), self._fit["line"]
        return ends, line["intercept"] + line["slope"] * self._x.of(ends)

    def line(self, axes: Panel) -> None:
        (ends, middle), half = self._fitted(), ndtri(0.9) * self._fit["line"]["scatter"]
        axes.plot(ends, self._y.back(middle), color="C1", label="fit")
        band = (self._y.back(middle + each) for each in (-half, half))
        axes.fill_between(ends, *band, color="C1", alpha=0.2, linewidth=0, label="8 signals in 10")
        self._draw_signals(axes, self._x, self._y)
        axes.set(title="Is it straight, with an even scatter?")
        axes.legend()

    def residuals(self, axes: Panel) -> None:
        residuals = np.sort(self._fit["residuals"])
        expected = _normal_scores(len(residuals))
        axes.plot(expected[[0, -1]], expected[[0, -1]], color="C1")
        axes.plot(expected, residuals, ".", color="C0")
        axes.set(title="Is the scatter normal?", xlabel="normal quantile", ylabel="standard residual")

    def thresholds(self, axes: Panel) -> None:
        traded = {key: np.array(values, dtype=float) for key, values in self._fit["by_threshold"].items()}
        axes.plot(traded["threshold"], traded["a90"], color="C0", label="a90")
        axes.plot(traded["threshold"], traded["a90_95"], "--", color="C3", label="a90/95")
        axes.plot(self._fit["threshold"], self._fit["a90_95"], "o", color="C3", label="as set")
        if noise := (self._fit["false_calls"] or {}).get("noise"):
            for rate, dashes in ((0.1, ":"), (0.01, "-."), (0.001, "-")):
                level = float(self._y.back(noise["mean"] - ndtri(rate) * noise["std"]))
                axes.axvline(level, color="0.5", linestyle=dashes, linewidth=1, label=f"{100 * rate:g} % false calls")
        axes.set(title="What does the threshold trade?", xlabel=f"threshold{unit_of(self._signal)}")
        axes.set(ylabel=with_unit(self._size))
        axes.legend()

    def noise(self, axes: Panel) -> None:
        fit, blanks = self._fit, np.sort(self._blanks)
        scores = _normal_scores(len(blanks))
        shown = np.isfinite(self._y.of(blanks)) & (blanks > (-np.inf if fit["floor"] is None else fit["floor"]))
        axes.plot(scores[shown], blanks[shown], ".", color="C0", label="blanks")
        if noise := fit["false_calls"]["noise"]:
            ends = np.array([scores[0], max(scores[-1], 3.1)])
            axes.plot(ends, self._y.back(noise["mean"] + noise["std"] * ends), color="C1", label="fitted noise")
        axes.axhline(fit["threshold"], color="C3", linestyle="--", linewidth=1, label="threshold")
        if self._y.logarithmic:
            axes.logarithmic("y")
        axes.set(title="Does noise reach the threshold?", xlabel="normal quantile", ylabel=with_unit(self._signal))
        axes.legend()

    def logits(self, axes: Panel) -> None:
        x = self._x.of(self.sizes)
        groups = np.searchsorted(np.quantile(x, np.arange(1, _GROUPS) / _GROUPS), x)
        members = [groups == each for each in np.unique(groups)]
        centres = self._x.back(np.array([x[each].mean() for each in members]))
        hits, counts = np.array([(self._responses[each].sum(), each.sum()) for each in members]).T
        # Half a hit and half a miss more keep a group of one outcome finite.
        odds, mixed = logit((hits + 0.5) / (counts + 1)), (hits > 0) & (hits < counts)
        errors = np.sqrt(1 / (hits + 0.5) + 1 / (counts - hits + 0.5))
        axes.plot(*self._fitted(), color="C1", label="fit")
        if mixed.any():
            axes.errorbar(centres[mixed], odds[mixed], yerr=errors[mixed], fmt="o", color="C0", label="groups of sizes")
        for alike, marker, words in ((hits == 0, "v", "all missed"), (hits == counts, "^", "all found")):
            if alike.any():
                axes.plot(centres[alike], odds[alike], marker, color="0.4", label=words)
        if self._x.logarithmic:
            axes.logarithmic("x")
        deviances = ", ".join(f"{value:.1f} on {name} size" for name, value in self._fit["deviances"].items())
        axes.set(title=f"Is the logit straight?\nDeviance: {deviances}", xlabel=with_unit(self._size))
        axes.set(ylabel="logit of a hit", ylim=(odds.min() - 3, odds.max() + 3))
        axes.legend()

    def profile(self, axes: Panel) -> None:
        profile, bound = self._fit["profile"], self._fit["a90_95"]
        axes.plot(np.array(profile["a90"], dtype=float), profile["rise"], color="C0")
        axes.axhline(RISE, color="0.5", linestyle=":", label=f"{RISE:.2f}")
        axes.plot(bound, RISE, "o", color="C3", label=f"a90/95 = {amount(self._size, bound, 3)}")
        axes.set(title="How well is a90 known?", xlabel=f"a90{unit_of(self._size)}", ylabel="rise of the deviance")
        axes.set(ylim=(0, 2.5 * RISE))
        axes.legend()


def _normal_scores(count: int) -> Array:
    return ndtri((np.arange(count) + 0.5) / count)
