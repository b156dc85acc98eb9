"""Choose a span's width or its number of nodes, so that a polynomial through them follows the model."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.spans import Span

_HALF = 0.013  # of a derivative's span, against its parameter; the nodes then lie 1 % to either side
_TOLERANCE = 3e-4  # of the polynomial, against the values' range
_ROUNDING, _FAINT = 3e-7, 1e-5  # against the values' sizes
_COUNTS = 3, 4, 5, 7, 9, 13
_MOST_NARROWINGS = 4


class Misfit(NamedTuple):
    """How well the polynomial through a span's nodes follows the values between and beyond them."""

    excess: float  # its error, over what is allowed
    exact: bool  # then it holds outside the span too
    faint: bool  # the values hardly change

    @classmethod
    def of(cls, span: Span, values_at: Callable[[float], Array], sizes: Array) -> "Misfit":
        """`sizes` are those that the values would have if nothing in them cancelled."""
        nodes = span.nodes
        tried = np.array([span.low, span.high, *((nodes[1:] + nodes[:-1]) / 2)[1:-1]])
        known, found = (np.array([values_at(x) for x in each.tolist()]) for each in (nodes, tried))
        errors = np.abs(np.tensordot(span.weights(tried).T, known, axes=1) - found).max(axis=0)
        ranges, sizes = np.abs(found[:, None] - known).max(axis=(0, 1)), np.maximum(sizes, np.abs(found).max(axis=0))
        excess = np.nan_to_num(errors / (_TOLERANCE * ranges + _ROUNDING * sizes + 1e-300), nan=np.inf)
        exact = span.count == 3 and (errors <= 1e-6 * ranges + 1e-12 * sizes).all()
        return cls(float(excess.max(initial=0)), bool(exact), bool((ranges <= _FAINT * sizes).all()))


def around_value(point: SweepPoint, name: str) -> Span:
    """The first guess at the span of a derivative."""
    size = abs(float(point.nominal.value(name).real))
    if name in point.means:
        size = max(size, 10 * point.inputs.laws[point.inputs.names.index(name)].std)
    elif name in point.names.sweep and (swept := point.swept(name))[0] <= 0 <= swept[-1]:
        size = max(size, float(np.ptp(swept)) / 4)
    return Span.around(0.0, _HALF * (size if np.isfinite(size) and size else 1.0))


def narrowed(span: Span, misfit: Misfit) -> Span:
    """For a derivative, whose error falls with the square of the width."""
    return span.scaled(float(np.clip(0.7 / np.sqrt(misfit.excess), 0.03, 0.5)))


def narrow_enough(span: Span, values_at: Callable[[float], Array]) -> Span | None:
    """One over which a parabola follows values that have no mesh error. None if they are too rough for that."""
    for _ in range(_MOST_NARROWINGS):
        if (misfit := Misfit.of(span, values_at, np.zeros(()))).excess <= 1:
            return span
        span = narrowed(span, misfit)
    return None


def with_enough_nodes(span: Span, misfit_of: Callable[[Span], Misfit], strictness: float) -> tuple[Span, Misfit]:
    """With the fewest more that follow the model, or else the most."""
    for count in (each for each in _COUNTS if each >= span.count):
        misfit = misfit_of(span := replace(span, count=count))
        if misfit.excess * strictness <= 1:
            break
    return span, misfit
