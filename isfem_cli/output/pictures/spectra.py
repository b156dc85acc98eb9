"""The harmonics of a machine's outputs over its rotor's turn, with their scatter."""

from collections.abc import Mapping, Sequence

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.output.pictures.sketch import Panel, Sketch, Sketches
from isfem_cli.output.pictures.wording import case_title, with_unit

_FEWEST_ANGLES = 9
_CLOSED = 0.02  # the difference between a period's ends, against its range
_FAINT = 2e-4  # a harmonic that is not shown, against the largest
_NIL = 1e-7  # an output whose nominal value is noise, against its draws


def spectrum_sketches(waves: Sequence[Mapping | None]) -> Sketches:
    """At the last values of any other swept parameters, for the outputs that the sweep takes through a period."""
    known = [each for each in waves if each]
    turn = sorted((each for each in known if each["others"] == known[-1]["others"]), key=lambda each: each["angle"])
    steps = np.diff([each["angle"] for each in turn])
    if len(turn) < _FEWEST_ANGLES or not steps.min() > (1 - 1e-6) * steps.max():
        return
    curves = {name: np.array([each["values"][name] for each in turn]) for name in turn[0]["values"]}
    closed = {name: x for name, x in curves.items() if np.abs(x[-1] - x[0]).max() < _CLOSED * np.ptp(x, axis=0).max()}
    if closed:
        sketch = Sketch(len(closed), case_title(), size=(5.6, 3.2), columns=2)
        for axes, (name, values) in zip(sketch.panels, closed.items(), strict=False):
            _draw(axes, 2 * np.abs(np.fft.rfft(values[:-1], axis=0))[1:] / len(steps), 360 / steps.sum())
            axes.set(xlabel="order: periods in one turn", ylabel=f"amplitude of {with_unit(name)}")
        yield "_spectrum", sketch


def _draw(axes: Panel, amplitudes: Array, lowest_order: float) -> None:
    """`amplitudes` are (harmonics, nominal and draws)."""
    orders, floor = lowest_order * np.arange(1, len(amplitudes) + 1), _FAINT * amplitudes.max()
    nominal, drawn = amplitudes[:, 0], amplitudes[:, 1:]
    if (shown := nominal > floor).any():
        axes.vlines(orders[shown], floor, nominal[shown], color="C0", linewidth=2.5, alpha=0.5, label="nominal")
    if drawn.size and np.ptp(drawn, axis=1).max() > _NIL * floor:
        low, middle, high = np.maximum(np.quantile(drawn, [0.05, 0.5, 0.95], axis=1), floor)
        shown = middle > floor
        spread = np.array([middle - low, high - middle])[:, shown]
        label = "median, and 5 to 95 % of the machines"
        axes.errorbar(orders[shown], middle[shown], spread, fmt="o", markersize=3, capsize=2, color="C1", label=label)
    axes.logarithmic("y")
    axes.set(ylim=(floor, 8 * amplitudes.max()), xlim=(0, 1.08 * orders[amplitudes.max(axis=1) > floor].max()))
    axes.legend()
