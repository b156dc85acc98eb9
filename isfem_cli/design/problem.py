"""The one problem type that every method solves.

Designs d are scaled to the unit box. Values come as (points, 1 + limit states): the objective, which is minimised,
and then the margins, which fail at zero or less.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.quadrature import Rule


class DesignModel(Protocol):
    """An objective and margins, as functions of a design d and a draw u."""

    dimension: int  # of the draws
    varying: Array  # (1 + limit states, dimension): which columns of a draw reach which value

    def values(self, d: Array, u: Array) -> Array:
        """For pairs of a design and a draw; NaN where undefined."""

    def around_means(self, d: Array, z: Array) -> Array:
        """The draws at which each variable is z standard deviations from its mean."""

    def rule(self, d: Array) -> Rule:
        """For the objective's moments."""


@dataclass
class Log:
    """The record of what a search has cost, and of where it has been."""

    evaluations: int = 0
    path: list[tuple[Array, float, float]] = field(default_factory=list)  # design, objective, and worst violation


@dataclass(frozen=True, eq=False)
class Problem:
    """A design problem: a model, a target β for each limit state, and bounds. It remembers every evaluation."""

    model: DesignModel
    targets: Array  # β of each limit state
    lower: Array
    upper: Array
    box: float  # the worst case's reach, in each standard normal
    robustness: float = 1.0
    log: Log = field(default_factory=Log)
    _known: dict[bytes, Array] = field(default_factory=dict)

    @property
    def random(self) -> Array:
        """Which limit states hold randomness; the others are plain constraints."""
        return np.any(self.model.varying[1:], axis=1)

    def __call__(self, d: Array, u: Array) -> Array:
        """d (..., parameters) and u (..., dimension) broadcast. No point is evaluated, or counted, twice."""
        shape = np.broadcast_shapes(d.shape[:-1], u.shape[:-1])
        points = np.concatenate([np.broadcast_to(each, (*shape, each.shape[-1])) for each in (d, u)], axis=-1) + 0.0
        points = points.reshape(-1, points.shape[-1])
        keys = [point.tobytes() for point in points]
        if fresh := list({key: index for index, key in enumerate(keys) if key not in self._known}.values()):
            values = self.model.values(*np.split(points[fresh], [d.shape[-1]], axis=1))
            self._known.update(zip((keys[index] for index in fresh), values, strict=True))
            self.log.evaluations += len(fresh)
        return np.array([self._known[key] for key in keys]).reshape(*shape, len(self.model.varying))

    def means(self, d: Array) -> Array:
        """The draw (designs, dimension) at which the inputs take their means."""
        return np.array([self.model.around_means(each, np.zeros((1, self.model.dimension)))[0] for each in d])

    def at_draws(self, d: Array, draws: Array | None) -> tuple[Array, Array]:
        """For designs (designs, parameters): the objective at the means, and each margin at its own draw.

        `draws` is (limit states, dimension), or one such for each design; None stands for the means.
        """
        means = self.means(d)[:, None]
        own = means if draws is None else np.where(self.random[:, None], draws, means)
        own = np.broadcast_to(own, (len(d), len(self.targets), means.shape[-1]))
        values = self(d[:, None], np.concatenate([means, own], axis=1))
        return values[:, 0, :1], np.diagonal(values[:, 1:, 1:], axis1=1, axis2=2)

    def margins_and_slopes(self, d: Array, draws: Array, which: Array, step: float = 1e-4) -> tuple[Array, Array]:
        """Of some limit states, each at its own draw (which, dimension): the margins, and their gradients in u."""
        offsets = step * np.eye(self.model.dimension) * self.model.varying[1 + which, None]
        values = self(d, draws[:, None] + np.concatenate([np.zeros((len(which), 1, draws.shape[1])), offsets], axis=1))
        own = values[np.arange(len(which)), :, 1 + which]
        with np.errstate(invalid="ignore"):
            return own[:, 0], (own[:, 1:] - own[:, :1]) / step


@dataclass(frozen=True)
class Optimum:
    """The design at which a search ended, with its merit and its violations."""

    design: Array
    merit: float  # what the method minimised
    violations: Array  # of each limit state, as a distance in the scaled design space; 0 where it is met
    converged: bool
    claims: Array | None = None  # the β that the method itself believes

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.merit) and (self.violations <= 2e-5).all())


Method = Callable[[Problem, Array], Optimum]
