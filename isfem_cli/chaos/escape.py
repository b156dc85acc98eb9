"""The probability of leaving a region around the medians, by directional sampling. Exact in one variable."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import chdtrc, ndtr

from isfem_cli.arrays import Array
from isfem_cli.chaos.inputs import RandomInputs

REACH = 8.3  # the probability beyond it is under the rounding of 1
Test = Callable[[Array], Array]


def exit_radii(outside: Test, start: Array, directions: Array, reach: float, halvings: int = 30) -> Array:
    """How far each ray from `start` runs before it is outside; infinite if it is still inside at `reach`."""
    radii = np.full(len(directions), np.inf)
    steps = reach * np.array([0.25, 0.5, 0.75, 1])
    out = outside(start + (steps[:, None, None] * directions).reshape(-1, len(start))).reshape(len(steps), -1)
    if not (leaving := out.any(axis=0)).any():
        return radii
    high = steps[out.argmax(axis=0)[leaving]]
    width = steps[0]
    for _ in range(halvings):
        width /= 2
        high = np.where(outside(start + (high - width)[:, None] * directions[leaving]), high - width, high)
    radii[leaving] = high
    return radii


def axes(inputs: RandomInputs, dimensions: Sequence[int]) -> Array:
    """Each variable's two directions: all the positive ones, then all the negative ones."""
    return inputs.embed(dimensions, np.vstack([np.eye(len(dimensions)), -np.eye(len(dimensions))]))


def escape_probability(outside: Test, inputs: RandomInputs, dimensions: Sequence[int]) -> tuple[float, Array]:
    """The probability, and the nearest draw found outside.

    In n variables it is the mean of P(χ²_n > r²) over random directions, where r is each one's exit radius.
    """
    count, origin = len(dimensions), np.zeros(inputs.count)
    if outside(origin[None])[0]:
        return 0.5, origin
    along = axes(inputs, dimensions)
    oblique = np.random.default_rng(0).standard_normal((0 if count == 1 else min(32 * count, 256), count))
    oblique = inputs.embed(dimensions, np.vstack([oblique, -oblique]))
    directions = np.vstack([along, oblique / np.linalg.norm(oblique, axis=1, keepdims=True)])
    radii = exit_radii(outside, origin, directions, REACH, halvings=10)
    # Among many variables, random directions miss what a single one does.
    probability = ndtr(-radii[: len(along)]).reshape(2, -1).sum(axis=0).max()
    if len(oblique):
        probability = max(probability, chdtrc(count, radii[len(along) :] ** 2).mean())
    return float(probability), directions[radii.argmin()] * min(radii.min(), REACH)
