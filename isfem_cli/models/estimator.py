"""Estimate the mesh error of a discretisation's field functions, from elements of the next order on the same mesh."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.geometry.corners import SINGULAR, SQUARE_CORNER
from isfem_cli.models.discretisation import Discretisation
from isfem_cli.physics.dual_weights import contributions
from isfem_cli.physics.quantities.gross import gross

# The next order removes half of the error at a singular corner, and nearly all of it where the field is smooth.
CHANGE_TO_ERROR = 1.4
# Errors of opposite signs may cancel at one order and not at the next. So the triangles' shares are also summed with
# random signs, several times over, and that counts by this weight.
_SHUFFLES, _SHUFFLED_WEIGHT = 6, 0.3
ERRORS = 1 + _SHUFFLES
_FEW_ANGLES, _GOLDEN, _MOST_OF_CHANGE = 5, 0.618034, 1.0
_FEW_VARIABLES = 3  # for more, one adjoint solve is cheaper than a solve for each

# One draw, or None for the inputs' means.
Draw = tuple[float, ...] | None


class Estimator:
    """The errors and the rough scatter of one discretisation's field functions, each as (positions, requests, ...)."""

    def __init__(self, solved: Discretisation, enrich: Callable[[Discretisation], Discretisation]) -> None:
        """`enrich` keeps the last few of its results, which are too large to keep for every mesh of a sweep."""
        self.solved, self._enrich = solved, enrich
        self.positions = range(solved.plan.scan_length * len(solved.plan.stations))
        self.values, self.errors = cache(self._values), cache(self._errors)
        self.gross, self.slopes = cache(self._gross), cache(self._slopes)
        self._summed = cache(self._summed_shares)

    @cached_property
    def exponents(self) -> Array:
        """For each triangle, that of the singular vertex which it touches, or 1."""
        mesh = self.solved.mesh
        own, at_nodes = self.solved.plan.demands.exponents[: len(mesh.vertex_nodes)], np.ones(len(mesh.points))
        at_nodes[mesh.vertex_nodes] = np.where(own < SINGULAR, own, 1)
        return at_nodes[mesh.triangles].min(axis=1)

    @cached_property
    def _unseen(self) -> Array:
        """For each triangle, by how many times its share the next order understates its error, beyond the usual.

        At a singular vertex the error falls with the order p only as p^(−4λ).
        """
        order = self.solved.lattice.order

        def factor(exponent: Array | float) -> Array:
            return 1 / (1 - (order / (order + 1)) ** (4 * np.asarray(exponent)))

        return np.maximum(factor(self.exponents) - factor(SQUARE_CORNER), 0)

    def _at(self, solved: Discretisation, sound: bool, draw: Draw) -> Array:
        answers = solved.answers[sound]
        if draw is None or not answers.dimensions:
            return answers.nominal(self.positions)
        return answers.sample(self.positions, np.array([draw]))[..., 0]

    def _values(self, sound: bool, draw: Draw) -> Array:
        return self._at(self.solved, sound, draw)

    def _errors(self, sound: bool, draw: Draw) -> Array:
        """(..., ERRORS): shifts of the values, whose effects on any formula add in squares to its error."""
        return self._summed(sound) + CHANGE_TO_ERROR * self._change(sound, draw)[..., None] * np.eye(ERRORS)[0]

    def _change(self, sound: bool, draw: Draw) -> Array:
        return self._at(self._enrich(self.solved), sound, draw) - self.values(sound, draw)

    def _summed_shares(self, sound: bool) -> Array:
        """(..., ERRORS): what the sharpest corners add unseen, and then the sums with random signs."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(self._unseen), _SHUFFLES))
        weights = np.column_stack([self._unseen / (1 + self._unseen), signs * _SHUFFLED_WEIGHT / np.sqrt(_SHUFFLES)])
        plan = self.solved.plan
        positions = self.telling(range(plan.scan_length))
        summed = np.array([each @ weights for each in self.shares(sound, positions, None)])
        if len(positions) < plan.scan_length:  # they rise and fall with the change, and cancel where it does
            change = self._change(sound, None)[: plan.scan_length]
            size = np.sqrt(np.mean(np.abs(change) ** 2, axis=0)) + 1e-300
            ratios = np.minimum(np.sqrt(np.mean(np.abs(summed) ** 2, axis=0)) / size[:, None], _MOST_OF_CHANGE)
            summed = change[..., None] * ratios
        return np.concatenate([plan.lift.tilt(station) * summed for station in plan.stations])

    def telling(self, positions: Sequence[int]) -> Sequence[int]:
        """Those that stand for all of these. Angles and instants are so alike that the first and a few more do."""
        if not self.solved.plan.device.positions or len(positions) <= _FEW_ANGLES:
            return positions
        spread = (np.arange(_FEW_ANGLES - 1) * _GOLDEN % 1 * len(positions)).astype(int)
        return list(dict.fromkeys([positions[0], *np.sort(positions)[spread].tolist()]))

    def shares(self, sound: bool, positions: Sequence[int], draw: Draw) -> Iterator[Array]:
        """For each position of the coils, what each triangle adds to the error: (requests, triangles)."""
        richer, u = self._enrich(self.solved), None if draw is None else self.solved.plan.lift(np.array([draw]))[0]
        found = contributions(richer.physics[sound], richer.analyses[sound], positions, u)
        return (each * (1 + self._unseen) for each in found)

    def _gross(self, sound: bool) -> Array:
        """The sizes that the values would have if nothing in them cancelled. One position stands for all."""
        physics, analysis = self.solved.physics[sound], self.solved.analyses[sound]
        requests = self.solved.plan.requests[sound].values()
        x = analysis.solution(len(physics.device.instants[1:]))  # at first, a transient may have no field
        sizes = [gross(physics, analysis.system, each, x) for each in requests]
        return np.maximum(np.abs(self.values(sound, None)), sizes)

    def _slopes(self, sound: bool) -> Array:
        """(..., 1 + variables): the values at the medians, and their changes a standard normal from there."""
        answers, inputs = self.solved.answers[sound], self.solved.plan.lift.outer.inputs
        dimensions = list(answers.dimensions)
        nominal = self.values(sound, None)
        found = np.zeros((*nominal.shape, 1 + inputs.count), dtype=nominal.dtype)
        found[..., 0] = nominal
        if len(dimensions) > _FEW_VARIABLES:
            # A little off the medians, where an output that is level there has a slope too.
            u = inputs.embed(dimensions, np.random.default_rng(0).choice([-0.3, 0.3], (1, len(dimensions))))[0]
            found = np.nan_to_num(answers.gradients(self.positions, u)[0])
            found[..., 0] -= found[..., 1:] @ u
        elif dimensions:
            values = answers.sample(
                self.positions, np.vstack([np.zeros(inputs.count), np.eye(inputs.count)[dimensions]])
            )
            found[..., 0] = values[..., 0]
            found[..., np.add(dimensions, 1)] = np.nan_to_num(values[..., 1:] - values[..., :1])
        return found
