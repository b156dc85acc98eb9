"""Probability densities at one sweep point: of the inputs, of the outputs with their limits, and Pearson's."""

from contextlib import suppress
from itertools import cycle

import numpy as np
from scipy.special import ndtr

from isfem_cli.arrays import Array
from isfem_cli.case.specifications import Limits, is_outside
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.laws import Fixed, Law
from isfem_cli.chaos.moments import Moments
from isfem_cli.errors import NumericalError
from isfem_cli.members import grouped
from isfem_cli.output.pictures.sketch import Panel, Sketch
from isfem_cli.output.pictures.wording import amount, named, per_unit, with_unit
from isfem_cli.reliability.estimate import Estimate
from isfem_cli.reliability.pearson import Pearson
from isfem_cli.studies.results import Findings, OutputResult

_LEFT_OUT = 2e-4  # of a density, on each side
_MOST_MEMBERS = 6  # of one group
_FARTHEST_LIMIT = 6  # against the density's width; one farther off would squeeze it into a spike


def varying_groups(inputs: RandomInputs) -> dict[str, dict[str, Law]]:
    """The laws of each variable or group. A random field has that of its value at any one point."""
    own = np.unique(inputs.owners).tolist()
    laws = {inputs.names[j]: inputs.laws[j] for j in own if not isinstance(inputs.laws[j], Fixed)}
    return {group: {name: laws[name] for name in members} for group, members in grouped(laws).items()}


def sketch_inputs(groups: dict[str, dict[str, Law]], title: str) -> Sketch:
    sketch = Sketch(len(groups), title, (3.6, 2.5))
    for axes, (group, members) in zip(sketch.panels, groups.items(), strict=False):
        distinct = {(law.mean, law.std): name for name, law in reversed(members.items())}
        shown = sorted(distinct.values(), key=list(members).index)[:_MOST_MEMBERS]
        for name in shown:
            axes.stairs(*law_density(members[name]), fill=True, alpha=0.45, label=named(name))
        if len(shown) > 1:
            axes.set_title(f"{len(shown)} of its {len(members)} members")
            axes.legend()
        else:
            law, each = members[shown[0]], f"each of {len(members)}: " * (len(members) > 1)
            mean = law.mean if abs(law.mean) > 1e-9 * law.std else 0  # else it is the rule's rounding
            axes.set_title(f"{each}mean {amount(group, mean, 4)}, std {amount(group, law.std, 3)}")
        _name_axes(axes, group)
    return sketch


def law_density(law: Law) -> tuple[Array, Array]:
    """Its exact mean over each of many bins, and their edges. That stays finite where the density has a pole."""
    low, high = law.from_normal(np.array([-3.6, 3.6]))
    edges = np.linspace(low, high, 241)
    with np.errstate(all="ignore"):
        return np.diff(ndtr(law.to_normal(edges))) / np.diff(edges), edges


def sketch_densities(findings: Findings, names: list[str], title: str) -> Sketch:
    count = findings.inputs.count
    u = np.random.default_rng(0).standard_normal((min(100_000, 4_000_000 // count), count))
    sketch = Sketch(len(names), title)
    for axes, name in zip(sketch.panels, names, strict=False):
        output = findings.outputs[name]
        span = _output_density(axes, output, u)
        axes.axvline(output.nominal, color="C0", linestyle=":", label=f"nominal, {amount(name, output.nominal, 4)}")
        own = {failure: each for failure, each in output.limits.items() if not is_outside(failure)}
        for (failure, limits), colour in zip(own.items(), cycle(["C3", "C1", "C4", "C5"])):
            values = np.atleast_2d(limits(u if limits.dimensions else u[:1]))
            _limits(axes, name, f"limit of {named(failure)}", values, span, colour)
        if name in findings.specification and isinstance(asked := findings.specification[name].asked, Limits):
            values = np.array([[each] for each in (asked.lower, asked.upper) if each is not None])
            _limits(axes, name, "specification", values, span, "C2")
        axes.legend()
        _name_axes(axes, name)
    return sketch


def _output_density(axes: Panel, output: OutputResult, u: Array) -> Array:
    """Returns its ends. Where draws are dear, it is the law that has the output's moments."""
    if output.function and (found := histogram(output.function(u))):
        axes.stairs(*found, fill=True, color="C0", alpha=0.45)
        return found[1][[0, -1]]
    if output.statistics and not output.function:
        with suppress(NumericalError):  # no law has these moments
            law = Pearson.of(moments := output.statistics.moments)
            x, y = _pearson_curve(law, moments, moments.mean)
            axes.fill_between(x, y, color="C0", alpha=0.45, label=f"Pearson's fit to four moments, type {law.kind}")
            return x[[0, -1]]
    return np.array([-np.inf, np.inf])


def histogram(values: Array) -> tuple[Array, Array] | None:
    """Heights and edges. The draws that are left out count too, so that the scale is true. None for a constant."""
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [_LEFT_OUT, 1 - _LEFT_OUT]) if len(finite) else (0, 0)
    if high - low <= 1e-12 * abs(high):
        return None
    counts, edges = np.histogram(finite, 60, (low, high))
    return counts / len(values) / np.diff(edges), edges


def _limits(axes: Panel, name: str, label: str, limits: Array, span: Array, colour: str) -> None:
    """Some limits (limits, draws) under one line of the legend. One that scatters is drawn as its density."""
    words, reach = [], _FARTHEST_LIMIT * (span[1] - span[0])
    for values in sorted(limits, key=np.nanmedian):
        found, middle = histogram(values), float(np.nanmedian(values))
        low, high = found[1][[0, -1]] if found else (middle, middle)
        words.append(f"about {amount(name, middle, 3)}" if found else amount(name, middle))
        if high < span[0] - reach or low > span[1] + reach:
            words[-1] += " (off the scale)"
        elif found:
            axes.stairs(*found, color=colour, linewidth=1.2)
        else:
            axes.axvline(middle, color=colour)
    axes.plot([], [], color=colour, label=f"{label}, {' and '.join(words)}")


def sketch_pearson(estimates: dict[str, Estimate], title: str) -> Sketch:
    """The law that was fitted to each failure's margin. Its area below zero is the Pf."""
    note = "A margin is the distance from a failure's limit: the device fails at zero or less."
    sketch = Sketch(len(estimates), title, (5.2, 3.6), note=note)
    for axes, (name, estimate) in zip(sketch.panels, estimates.items(), strict=False):
        stored = estimate.pearson or {}
        moments = Moments(*(stored[key] for key in ("mean", "std", "skewness", "kurtosis")))
        law = Pearson.of(moments)
        x, y = _pearson_curve(law, moments, 0.0)
        parameters = {**law.shapes, "location": law.location, "scale": law.scale}
        axes.plot(x, y, label=", ".join(f"{key} {value:.4g}" for key, value in parameters.items()))
        axes.fill_between(x[x <= 0], y[x <= 0], color="C3", alpha=0.45, label=f"fails: Pf = {estimate.pf:.4g}")
        axes.axvline(0, color="C3", linewidth=0.8)
        axes.set(title=f"Pearson's law, type {law.kind}", xlabel=f"margin of {named(name)}", ylabel="density")
        axes.set_ylim(bottom=0)
        axes.legend()
    return sketch


def _pearson_curve(law: Pearson, moments: Moments, including: float) -> tuple[Array, Array]:
    x = np.union1d(moments.mean + moments.std * np.linspace(-4.5, 4.5, 300), [including])
    return x, np.nan_to_num(law.density(x), posinf=0)


def _name_axes(axes: Panel, name: str) -> None:
    axes.set(xlabel=with_unit(name), ylabel=f"density{per_unit(name)}")
    axes.set_ylim(bottom=0)
