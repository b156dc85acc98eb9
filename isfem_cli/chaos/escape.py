"""The probability of leaving a region around the medians, by directional sampling. Exact in one variable."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import chdtrc, ndtr

from isfem_cli.arrays import Array
from isfem_cli.chaos.dependence import FEW, Dependence
from isfem_cli.chaos.inputs import RandomInputs

REACH = 8.3  # the probability beyond it is under the rounding of 1
_SECANT = 4.0  # standard deviations, over which a margin's slopes are taken
_SLOW = 0.2  # the share of a margin lost over that distance; a straight one would need 0.48 to get out
_ALIKE = 0.9  # the cosine between two ways out that count as one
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


def escape_of_any(
    margins: Callable[[Array], Array], inputs: RandomInputs, dependence: Dependence
) -> tuple[float, Array]:
    """The same for margins (draws, quantities), of which none may be negative or undefined.

    Among many variables no random direction finds a way out. Each margin is then followed down its own slope, and
    the probabilities Φ(−r) of the distinct ways are summed.
    """
    outside, origin = dependence.any_of(lambda u: ~(margins(u) >= 0)), np.zeros(inputs.count)
    if len(dependence.dimensions) <= FEW:
        return escape_probability(outside, inputs, dependence.dimensions)
    steps = np.array([_SECANT, REACH / 4, 3 * REACH / 4, REACH])[:, None, None]
    values = margins(np.vstack([origin, *(steps * dependence.axes(inputs))]))
    values = np.nan_to_num(values, nan=-1.0)
    if (values[0] < 0).any():
        return 0.5, origin
    count, dimensions = dependence.colour_count, dependence.dimensions
    ways = inputs.embed(dimensions, _steepest_ways(values[: 1 + 2 * count], dependence))
    alone = dependence.by_variable(values[1:].reshape(-1, count, values.shape[1]).min(axis=0) < 0).indices
    directions = np.vstack([ways, axes(inputs, [dimensions[j] for j in np.unique(alone)])])
    if not len(directions):
        return 0.0, origin
    radii = exit_radii(outside, origin, directions, REACH, halvings=10)
    leaving = np.argsort(radii)[: np.isfinite(radii).sum()]
    repeated = np.tril(directions[leaving] @ directions[leaving].T > _ALIKE, -1).any(axis=1)
    probability = min(ndtr(-radii[leaving[~repeated]]).sum(), 1.0)
    return float(probability), directions[radii.argmin()] * min(radii.min(), REACH)


def _steepest_ways(values: Array, dependence: Dependence) -> Array:
    """Unit directions, from the margins at the medians and along the colours' axes.

    Of the margins that one end of one variable lowers the most, only that which falls fastest is followed.
    """
    ahead, behind = np.split(1 - values[1:] / (values[0] + 1e-300), 2)
    falls = dependence.by_variable(np.where(ahead > behind, np.maximum(ahead, 0), -np.maximum(behind, 0)))
    speeds = np.sqrt((falls * falls).sum(axis=1))
    fastest = np.argsort(-speeds)[: np.count_nonzero(speeds > _SLOW)]
    if not len(fastest):
        return np.zeros((0, len(dependence.dimensions)))
    leading = abs(falls[fastest]).argmax(axis=1)
    chosen = fastest[np.unique(2 * leading + (falls[fastest, leading] > 0), return_index=True)[1]]
    ways = falls[chosen].toarray()
    ways[np.abs(ways) < 0.02 * speeds[chosen, None]] = 0  # or a variable that reaches everything would link all ways
    return ways / np.linalg.norm(ways, axis=1, keepdims=True)
