"""Laws whose tails fall like a power: Student's, and those that carry the uncertainty of a fit."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from isfem_cli.arrays import Array
from isfem_cli.chaos.laws import Law, TwoTailed, beta_quantile
from isfem_cli.constants import FARTHEST

_LARGEST_LOG = 200.0  # so that a square still is finite


@dataclass(frozen=True)
class Student(TwoTailed):
    """Student's t with ν = `dof`, shifted and scaled. Only its moments below the ν-th exist."""

    centre: float
    scale: float
    dof: float
    heavy = True

    def has_moment(self, power: int) -> bool:
        return power < self.dof

    @cached_property
    def mean(self) -> float:
        return self.centre

    @cached_property
    def std(self) -> float:
        return self.scale * math.sqrt(self.dof / (self.dof - 2)) if self.dof > 2 else super().std

    def _tails(self, x: Array) -> tuple[Array, Array]:
        t = (x - self.centre) / self.scale
        tail = special.stdtr(self.dof, -np.abs(t))
        return np.where(t < 0, tail, 1 - tail), np.where(t < 0, 1 - tail, tail)

    def _low_quantile(self, p: Array) -> Array:
        return self.centre - self.scale * self._size(p)

    def _high_quantile(self, p: Array) -> Array:
        return self.centre + self.scale * self._size(p)

    def _size(self, p: Array) -> Array:
        """t² / (ν + t²) follows a beta law. The smaller of it and its complement keeps its digits."""
        far, ratio = p < special.stdtr(self.dof, -math.sqrt(self.dof)), np.empty(p.shape)
        rest = np.maximum(beta_quantile(self.dof / 2, 0.5, 2 * p[far]), math.exp(-2 * _LARGEST_LOG))
        share = special.betainccinv(0.5, self.dof / 2, 2 * p[~far])
        ratio[far], ratio[~far] = (1 - rest) / rest, share / (1 - share)
        return np.sqrt(self.dof * ratio)


@dataclass(frozen=True)
class Exponentiated(Law):
    """The law of exp(y), where y follows the parent law."""

    parent: Law
    heavy = positive = True

    def from_normal(self, u: Array) -> Array:
        return np.exp(np.clip(self.parent.from_normal(u), -_LARGEST_LOG, _LARGEST_LOG))

    def to_normal(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self.parent.to_normal(np.log(np.maximum(x, 0)))


@dataclass(frozen=True)
class Squeezed(Law):
    """The law of lower + (upper − lower) / (1 + exp(−y)), where y follows the parent law."""

    parent: Law
    lower: float
    upper: float

    def from_normal(self, u: Array) -> Array:
        return self.lower + (self.upper - self.lower) * special.expit(self.parent.from_normal(u))

    def to_normal(self, x: Array) -> Array:
        return self.parent.to_normal(special.logit(np.clip((x - self.lower) / (self.upper - self.lower), 0, 1)))


@dataclass(frozen=True)
class Tabulated(Law):
    """The law x = centre + scale · sinh(w), where w rises smoothly through its `levels` at some normal `scores`.

    The sinh lets a few knots follow a heavy tail. Past the last knot, w runs straight on.
    """

    centre: float
    scale: float
    scores: tuple[float, ...]
    levels: tuple[float, ...]
    heavy = True

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import PchipInterpolator  # slow to import

        u, w = np.array(self.scores), np.array(self.levels)
        ends = np.array([min(u[0], -FARTHEST) - 1, max(u[-1], FARTHEST) + 1])
        low, high = w[[0, -1]] + (ends - u[[0, -1]]) * (np.diff(w) / np.diff(u))[[0, -1]]
        return PchipInterpolator([ends[0], *u, ends[1]], [low, *w, high])

    def from_normal(self, u: Array) -> Array:
        w = self._spline(np.clip(u, -FARTHEST, FARTHEST))
        return self.centre + self.scale * np.sinh(np.clip(w, -_LARGEST_LOG, _LARGEST_LOG))

    def to_normal(self, x: Array) -> Array:
        w, knots = np.arcsinh((x - self.centre) / self.scale), self._spline.x
        inside = np.clip(w, *self._spline(knots[[0, -1]]))
        u = np.interp(inside, self._spline(knots), knots)
        for _ in range(5):
            u = u - (self._spline(u) - inside) / np.maximum(self._spline(u, 1), 1e-300)
        return np.where(w == inside, u, np.copysign(np.inf, w))
