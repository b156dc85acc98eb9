"""How a specification fares at one sweep point, as a smooth function of the tolerances.

Each gauge gives a room, which is the distance from the middle of the scatter to the limit, and the reach of the
scatter towards that limit. It passes where reach ≤ room. The draws are fixed, and the true analysis sets the scale.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from isfem_cli.arrays import Array
from isfem_cli.case.specifications import Limits, Risk
from isfem_cli.chaos.even_draws import even_normals
from isfem_cli.chaos.moments import Moments
from isfem_cli.models.limit_states import Failure, margins_in
from isfem_cli.models.model import Model
from isfem_cli.reliability.limit_state import LimitState
from isfem_cli.reliability.tail_draws import draws_near_quantile, weighted_quantile
from isfem_cli.studies.results import FailureResult, Findings

_PAIRS, _TAIL_DRAWS = 2048, 8192
_BANDWIDTH = 0.4  # of the step that counts a draw as failed, against the spread of the margins that do
_NEAR = 20.0  # the factor from its target within which a true Pf sets the scale


class Gauge(ABC):
    """One specification at one sweep point. `anchor` is the stand-in at the tolerances of the findings."""

    dimensions: tuple[int, ...]

    def __init__(self, name: str, index: int) -> None:
        self.name, self.index = name, index

    @abstractmethod
    def __call__(self, model: Model) -> tuple[Array, Array]:
        """The room and the reach, for each limit. They are NaN where the model is undefined."""

    @abstractmethod
    def defined(self, model: Model, u: Array) -> bool:
        """Whether these draws leave it a chance to pass."""

    @abstractmethod
    def redraw(self, model: Model) -> None:
        """Once the tolerances have moved far."""


class CpkGauge(Gauge):
    """An output's limits: the reach is 3 Cpk σ."""

    def __init__(self, name: str, index: int, asked: Limits, anchor: Model, findings: Findings) -> None:
        super().__init__(name, index)
        self._output, self._cpk = anchor.outputs[name], asked.cpk
        self.dimensions = anchor.dimensions([self._output.formula])
        limits = [(side, limit) for side, limit in ((1, asked.lower), (-1, asked.upper)) if limit is not None]
        self._sides, self._limits = np.array(limits).T
        self._u = anchor.point.inputs.embed(self.dimensions, _balanced_normals(len(self.dimensions)))
        self._shift, self._stretch = 0.0, 1.0
        own, statistics = self._moments(anchor), findings.outputs[name].statistics
        if statistics and statistics.moments.std > 0 and own.std > 0:
            self._shift = (statistics.moments.mean - own.mean) / own.std
            self._stretch = statistics.moments.std / own.std

    def _values(self, model: Model, u: Array) -> Array:
        return np.broadcast_to(self._output.part(model.scope(u)(self._output.formula)), len(u)).astype(float)

    def _moments(self, model: Model) -> Moments:
        values = self._values(model, self._u)
        return Moments(values.mean(), values.std())

    def __call__(self, model: Model) -> tuple[Array, Array]:
        own = self._moments(model)
        room = self._sides * (own.mean + self._shift * own.std - self._limits)
        return room, np.full(len(room), 3 * self._cpk * self._stretch * own.std)

    def defined(self, model: Model, u: Array) -> bool:
        return bool(np.isfinite(self._values(model, u)).all())

    def redraw(self, model: Model) -> None:
        """Its draws suit any tolerances."""


def _balanced_normals(count: int) -> Array:
    """With mean 0 and the identity as their covariance, so that a linear stack of normal laws comes out exactly."""
    u = even_normals(count, max(_PAIRS, 2 * count), np.random.default_rng(0))
    if count:
        variances, axes = np.linalg.eigh(u.T @ u / len(u))
        u = u @ (axes / np.sqrt(variances)) @ axes.T
    return np.vstack([u, -u])


class RiskGauge(Gauge):
    """A failure's Pf: the reach ends at the quantile of its margin that the target allows.

    Unlike Pf itself, that has a slope even where bounded laws cannot reach the limit at all.
    """

    def __init__(self, name: str, index: int, asked: Risk, anchor: Model, findings: Findings) -> None:
        super().__init__(name, index)
        self._margin = anchor.point.case.margins[name]
        self._failure, found = Failure(anchor, self._margin), findings.failures[name]
        self.dimensions, self._share = self._failure.dimensions, _allowed(asked, found)
        self._smoothed_share: float = self._share
        self.redraw(anchor)
        highest = found.bounds[1] if found.bounds else 1.0
        if self.dimensions and 1 / _NEAR < highest / asked.pf < _NEAR:
            own = self._below(self._margins(anchor), 0) * self._share / self._smoothed_share
            if 1 / _NEAR < own / highest < _NEAR:
                factor = asked.pf * own / highest / self._share
                self._share, self._smoothed_share = factor * self._share, factor * self._smoothed_share

    def _limit_state(self, model: Model) -> LimitState:
        return self._failure.with_margins(lambda u: margins_in(model.scope(u), self._margin, len(u)))

    def _margins(self, model: Model) -> Array:
        return np.nan_to_num(self._limit_state(model)(self._u), nan=-np.inf, posinf=np.inf, neginf=-np.inf)

    def _below(self, margins: Array, level: float) -> float:
        return float(self._weights @ ndtr((level - margins) / self._width))

    def redraw(self, model: Model) -> None:
        if not self.dimensions:
            return
        random = np.random.default_rng(0)
        self._u, self._weights = draws_near_quantile(self._limit_state(model), self._share, _TAIL_DRAWS, random)
        margins = self._margins(model)
        level = weighted_quantile(margins, self._weights, self._share)
        beyond = (margins <= level) & np.isfinite(margins)
        spread = Moments.of(margins[beyond], self._weights[beyond]).std if beyond.any() else 0
        self._width = _BANDWIDTH * spread or 1e-6 * float(np.abs(margins[np.isfinite(margins)]).max(initial=1e-290))
        self._smoothed_share = self._below(margins, level) if spread else self._share

    def __call__(self, model: Model) -> tuple[Array, Array]:
        room = np.array([self._limit_state(model).at_origin])
        if not self.dimensions:
            return room, np.zeros(1)
        margins = self._margins(model)
        rough = weighted_quantile(margins, self._weights, self._smoothed_share)

        def surplus(widths: float) -> float:
            return self._below(margins, rough + widths * self._width) / self._smoothed_share - 1

        if not (np.isfinite(rough) and surplus(-50) < 0 < surplus(50)):
            return room, room - (rough if np.isfinite(rough) else np.nan)
        return room, room - rough - brentq(surplus, -50, 50, xtol=1e-6) * self._width

    def defined(self, model: Model, u: Array) -> bool:
        return not np.isnan(margins_in(model.scope(u), self._margin, len(u))).any()


def _allowed(asked: Risk, found: FailureResult) -> float:
    """The Pf whose upper bound would be the target, if that lay as far off in β as it does now."""
    pf, bounds = found.estimate.pf if found.estimate else 0, found.bounds or (0, 1)
    gap = float(ndtri(bounds[1]) - ndtri(pf)) if 1e-15 < pf <= bounds[1] < 1 else 0.0
    return float(ndtr(ndtri(asked.pf) - min(gap, 0.5)))
