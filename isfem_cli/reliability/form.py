"""FORM: the design points of a limit state, and Pf ≈ Φ(−β) from the nearest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtr

from isfem_cli.arrays import Array
from isfem_cli.cautions import Kind
from isfem_cli.errors import NumericalError
from isfem_cli.reliability.cloud import cloud_search
from isfem_cli.reliability.estimate import DesignPoint, Estimate
from isfem_cli.reliability.hlrf import MANY_VARIABLES, search
from isfem_cli.reliability.limit_state import LimitState

_FRUITLESS = 5  # searches in a row that find nothing new
_CLOUDS = 3


def form(g: LimitState, random: np.random.Generator) -> Estimate:
    points = require_design_points(g, random)
    beta = points[0].beta
    estimate = Estimate("form", float(ndtr(-beta)), points=points, survival=float(ndtr(beta)) if beta < 0 else None)
    if not points[0].smooth:
        estimate = estimate.doubting(
            Kind.APPROXIMATION, "the design point lies on a kink or a jump, where FORM's plane is a poor fit"
        )
    return doubt_other_regions(estimate)


def doubt_other_regions(estimate: Estimate) -> Estimate:
    if rivals := len(significant(list(estimate.points), 0.05)) - 1:
        return estimate.doubting(
            Kind.APPROXIMATION, f"this counts the nearest design point alone, and {rivals} more matter: use `auto`"
        )
    return estimate


def significant(points: list[DesignPoint], share: float) -> list[DesignPoint]:
    """Those whose first-order probability Φ(−|β|) is at least this share of the nearest one's."""
    return [p for p in points if log_ndtr(-abs(p.beta)) >= log_ndtr(-abs(points[0].beta)) + np.log(share)]


def require_design_points(g: LimitState, random: np.random.Generator) -> list[DesignPoint]:
    if points := design_points(g, random):
        return points
    raise NumericalError(
        "no design point was found: the failure may be impossible, or its margin too rough to follow",
        fix="use `--method auto`, which needs none",
    )


def design_points(g: LimitState, random: np.random.Generator) -> list[DesignPoint]:
    """The local minima of |u| on g(u) = 0, nearest first. β is negative where the origin itself fails."""
    if not np.isfinite(g.at_origin):
        return []
    if g.at_origin < 0:
        return [replace(point, alpha=-point.alpha) for point in _Hunt(g.opposite(), random).run(-g.at_origin)]
    return _Hunt(g, random).run(g.at_origin)


def more_design_points(
    g: LimitState, known: list[DesignPoint], leads: Array, random: np.random.Generator
) -> list[DesignPoint]:
    """`leads` are failing draws that another method has met."""
    return _Hunt(g, random, known).follow(leads) if g.at_origin > 0 else known


def _within_cone(draws: Array, axis: Array, cosine: float) -> Array:
    return draws @ axis >= cosine * np.linalg.norm(draws, axis=1) * np.linalg.norm(axis)


class _Hunt:
    """Local searches from the origin, and from every lead that the points found so far do not explain."""

    def __init__(self, g: LimitState, random: np.random.Generator, known: Sequence[DesignPoint] = ()) -> None:
        self._g, self._random = g, random
        self._points = list(known)
        self._clouds = _CLOUDS if g.cheap else 0
        self._many = g.dimension > MANY_VARIABLES
        self._last_evaluation = g.evaluations + 15_000 + 60 * g.dimension  # with many variables

    def run(self, at_origin: float) -> list[DesignPoint]:
        g, origin = self._g, np.zeros(self._g.dimension)
        point, end = search(g, origin, at_origin)
        self._keep(point)
        if not g.cheap:
            return self._points
        probes, margins = self._probe()
        self.follow(probes[margins <= 0])
        # A narrow region slips between the probes, but its margin dips around it.
        for _ in range(2 if self._points else 6):
            apart = np.isfinite(margins) & (margins > 0) & ~self._explained(probes, 0.3)
            if apart.any():
                lowest = np.flatnonzero(apart)[margins[apart].argmin()]
                self._search(probes[lowest], margins[lowest], insist=False)
                margins[_within_cone(probes, probes[lowest], 0.7)] = np.inf
        if (not (point or self._many) and g.at(end) < 0.05 * at_origin) or not self._points:
            self._keep(cloud_search(g, end if np.linalg.norm(end) < 10 else origin, 1.0, self._random))
        if self._points and self._points[0].smooth and g.dimension > 1:
            # A symmetric start can end on a saddle, which a nudge falls off.
            nudge = self._random.standard_normal(g.dimension)
            start = self._points[0].u + 0.3 * nudge / np.linalg.norm(nudge)
            self._search(start, g.at(start), insist=False)
        return self._points

    def _probe(self) -> tuple[Array, Array]:
        """Draws on spheres: around the known β, or else ever larger until some fail."""
        count = self._g.dimension
        beta = self._points[0].beta if self._points else None
        probes, margins = [], []
        for radius in (0.7 * beta, np.sqrt(beta**2 + 10)) if beta is not None else (1, 2, 3, 4.5, 6, 8, 11, 16, 24):
            oblique = self._random.standard_normal((0 if count == 1 else 48 if count <= 4 else 400, count))
            directions = np.vstack([np.eye(count), -np.eye(count), oblique])
            probes.append(radius * directions / np.linalg.norm(directions, axis=1, keepdims=True))
            margins.append(self._g(probes[-1]))
            if beta is None and len(margins) > 1 and (margins[-2] <= 0).any():
                break
        return np.vstack(probes), np.concatenate(margins)

    def follow(self, leads: Array) -> list[DesignPoint]:
        leads = leads[np.argsort(np.linalg.norm(leads, axis=1))]
        fruitless = 0
        for _ in range(min(20 + 3 * self._g.dimension, 320)):  # a sphere has design points without end
            leads = leads[~self._explained(leads, 0.97)]
            if not len(leads) or fruitless >= _FRUITLESS or self._is_spent:
                break
            lead, count = leads[0], len(self._points)
            start = self._crossing(lead)
            self._search(start, self._g.at(start), insist=True)
            fruitless = 0 if len(self._points) > count else fruitless + 1
            leads = leads[~_within_cone(leads, lead, 0.9)]
        return self._points

    @property
    def _is_spent(self) -> bool:
        return self._many and bool(self._points) and self._g.evaluations > self._last_evaluation

    def _crossing(self, lead: Array) -> Array:
        """About the first failing point on the way out to a lead."""
        ray = np.linspace(0, 1, 9)[1:, None] * lead
        failing = self._g(ray[:-1]) <= 0
        return ray[np.append(failing, True).argmax()]

    def _explained(self, draws: Array, share: float) -> Array:
        """Whether each draw lies beyond that share of the way to some design point's tangent plane."""
        explained = np.zeros(len(draws), dtype=bool)
        for point in self._points:
            explained |= draws @ point.alpha >= share * point.beta
        return explained

    def _search(self, start: Array, value: float, insist: bool) -> None:
        point, end = search(self._g, start, value, self._points)
        nearer = bool(self._points) and min(np.linalg.norm(start), np.linalg.norm(end)) < self._points[0].beta
        insist = insist and not (self._many and self._points)  # a cloud needs very many draws there
        if not point and insist and (self._clouds > 0 or (nearer and self._clouds > -_CLOUDS)):
            self._clouds -= 1
            point = cloud_search(self._g, start, 0.3, self._random)
        self._keep(point)

    def _keep(self, point: DesignPoint | None) -> None:
        if point and all(np.linalg.norm(point.u - each.u) > 0.1 for each in self._points):
            self._points = sorted([*self._points, point], key=lambda each: each.beta)
