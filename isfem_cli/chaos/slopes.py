"""The mean slope E[∂f/∂x] of a cheap function in each variable x, while the others keep their values."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.even_draws import Effort, even_normals
from isfem_cli.chaos.inputs import FIT, RandomInputs
from isfem_cli.chaos.laws import Fixed
from isfem_cli.chaos.random_function import RandomFunction

_STEP = 0.05  # in a variable's own standard normal: long enough that some draws straddle a jump
_FIRST_EVALUATIONS, _FEWEST_PAIRS, _BATCH_VALUES = 512, 4, 2_000_000
_USABLE = 0.04  # standard error of a slope times its variable's std, against the function's std


@dataclass(frozen=True)
class Slopes:
    """A function's mean slopes, by column of u. NaN for a fixed variable, a random field, or where none settles."""

    variables: Array
    groups: Array  # as all members of a group move together, in its first column
    direction: Array  # the mean gradient in u


def mean_slopes(function: RandomFunction, inputs: RandomInputs, std: float, effort: Effort) -> Slopes:
    """By central differences at pairs of opposite draws, so a quadratic in normal variables comes out exactly."""
    unknown = np.array([np.nan if isinstance(law, Fixed) else 0.0 for law in inputs.laws])
    for each in inputs.fields.values():
        unknown[each.columns] = np.nan
    columns, variables, direction = list(function.dimensions), np.zeros(inputs.count), np.zeros(inputs.count)
    if not (columns and std > 0):
        return Slopes(variables + unknown, variables + unknown, direction)
    random, mixing = np.random.default_rng(3), inputs.mixing[np.ix_(columns, columns)]
    # Each row moves one variable's normal, and no other's.
    moves = np.linalg.inv(mixing).T if inputs.correlated(columns) else mixing
    spreads = np.array([np.ptp(inputs.laws[j].from_normal(np.array([-1.0, 1.0]))) / 2 for j in columns]) / std
    pairs = max(_FIRST_EVALUATIONS // (4 * len(columns)), _FEWEST_PAIRS)
    while True:
        u = even_normals(len(columns), pairs, random)
        u = np.vstack([u, -u])
        changes, z = _changes(function, inputs, u, moves), mixing @ u.T
        whole, steps = inputs.embed(columns, u), np.zeros_like(z)
        for step, j, own in zip(steps, columns, z, strict=True):
            if not inputs.names[j].endswith(FIT):  # which is no variable, and has no slope
                step[:] = inputs.value_at(j, own + _STEP, whole) - inputs.value_at(j, own - _STEP, whole)
        slopes = (
            np.divide(changes, steps, out=np.zeros_like(changes), where=steps > 0).reshape(-1, 2, pairs).mean(axis=1)
        )
        errors = slopes.std(axis=1, ddof=1) / np.sqrt(pairs) * spreads
        if not np.linalg.norm(errors) > effort.aim or 64 * pairs * len(columns) > effort.most:
            break
        pairs *= 4
    direction[columns] = np.nan_to_num(changes.mean(axis=1), posinf=0, neginf=0) @ mixing
    variables[columns], groups = slopes.mean(axis=1), np.zeros(inputs.count)
    for first, places in inputs.sets(columns)[0].items():
        together = slopes[places].sum(axis=0)
        error = together.std(ddof=1) / np.sqrt(pairs) * spreads[places[0]] / np.sqrt(len(places))
        groups[first] = together.mean() if error <= _USABLE else np.nan
        # A member that matters only in rare draws shows no error of its own, but its peers do.
        unknown_members = not np.linalg.norm(errors[places]) <= _USABLE
        variables[np.array(columns)[places]] += np.nan if unknown_members else 0
    return Slopes(variables + unknown, groups + unknown, direction)


def _changes(function: RandomFunction, inputs: RandomInputs, u: Array, moves: Array) -> Array:
    """(moves, draws): the change of the function over a step to either side of each draw."""
    size, found = max(_BATCH_VALUES // (2 * len(u) * inputs.count), 1), []
    for start in range(0, len(moves), size):
        steps = _STEP * moves[start : start + size].T
        moved = u.T[:, None, None, :] + np.stack([steps, -steps], axis=1)[..., None]
        values = function(inputs.embed(function.dimensions, moved.reshape(len(moves), -1).T))
        found.append(np.subtract(*np.reshape(values, (2, -1, len(u))).astype(float)))
    return np.vstack(found)
