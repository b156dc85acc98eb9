"""The cheapest choice of one value for each variable, under constraints that are sums over the variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from isfem_cli.arrays import Array

_FIRST_GRID, _FINER_GRID, _ZOOMS = 129, 17, 2
_PENALTY = 1e5  # for a violation, against the whole range of the cost
_MOST_NODES = 2000  # of branch and bound

# A variable's cost, at an array of its values.
Cost = Callable[[Array], Array]


@dataclass(frozen=True)
class Budget:
    """The constraints excess + slopes @ (exp(2 (x − at)) − 1) ≤ 0.

    Where x are the logarithms of spreads, they are linear in the variances, as a stack of tolerances is.
    """

    at: Array
    excess: Array  # (constraints,)
    slopes: Array  # (constraints, variables)
    scales: Array  # by which each constraint has been divided

    def __call__(self, x: Array) -> Array:
        return self.excess + self.slopes @ np.expm1(2 * (x - self.at))

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.excess).all() and np.isfinite(self.slopes).all())

    def joined(self, other: "Budget") -> "Budget":
        """The constraints of both."""
        slopes = other.slopes * np.exp(2 * (self.at - other.at))
        excess, scales = np.append(self.excess, other(self.at)), np.append(self.scales, other.scales)
        return Budget(self.at, excess, np.vstack([self.slopes, slopes]), scales)

    def with_cuts(self, earlier: Sequence["Budget"]) -> "Budget":
        """With those earlier forms of its constraints that lie below them here, as tangents of a convex one do.

        They keep the steps from swinging across a valley, such as that of two errors which cancel.
        """
        whole = self
        for each in earlier:
            below = each(self.at) * each.scales < self.excess * self.scales
            whole = whole.joined(Budget(each.at, each.excess[below], each.slopes[below], each.scales[below]))
        return whole


def cheapest(costs: Sequence[Cost], budget: Budget, lower: Array, upper: Array) -> Array:
    """Within bounds, on finer and finer grids. Where nothing meets the budget, what comes nearest."""
    low, high, count = lower, upper, _FIRST_GRID
    for _ in range(_ZOOMS + 1):
        x = cheapest_of(costs, budget, list(np.linspace(low, high, count).T), between=True)
        step = 2 * (high - low) / (count - 1)
        low, high, count = np.maximum(x - step, lower), np.minimum(x + step, upper), _FINER_GRID
    return np.clip(x, lower, upper)


def cheapest_of(costs: Sequence[Cost], budget: Budget, options: Sequence[Array], between: bool = False) -> Array:
    """Among each variable's rising options, by a mixed-integer programme with a weight for each option.

    With `between`, a variable whose cost is convex may blend its options. One with steps in its price must choose.
    """
    variances = [np.exp(2 * (each - at)) for each, at in zip(options, budget.at, strict=True)]
    prices = [cost(each) for cost, each in zip(costs, options, strict=True)]
    whole = [np.full(len(s), not (between and _convex(s, price))) for s, price in zip(variances, prices, strict=True)]
    scale = sum(np.ptp(each) for each in prices) or 1.0
    # Of two options at one price, the wider is taken.
    objective = [(price - price.min()) / scale - 1e-5 * np.linspace(0, 1, len(price)) for price in prices]
    rows = np.hstack([np.outer(slopes, s - 1) for slopes, s in zip(budget.slopes.T, variances, strict=True)])
    one_each = sparse.block_diag([*(np.ones((1, len(each))) for each in options), np.zeros((0, len(rows)))])
    constraints = [
        LinearConstraint(np.hstack([1e3 * rows, -np.eye(len(rows))]), ub=-1e3 * budget.excess),  # for more digits
        LinearConstraint(one_each, 1, 1),
    ]
    weights = milp(
        np.concatenate([*objective, np.full(len(rows), _PENALTY / 1e3)]),
        constraints=constraints,
        integrality=np.concatenate([*whole, np.zeros(len(rows))]),
        bounds=Bounds(0, np.inf),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-3, "presolve": False},
    ).x
    if weights is None:
        return np.array([each[0] for each in options])
    shares = np.split(weights, np.cumsum([len(each) for each in options]))
    return np.array(
        [
            each[share.argmax()] if share.max() > 1 - 1e-5 * is_whole[0] - 1e-12 else at + np.log(share @ s) / 2
            for each, share, s, at, is_whole in zip(options, shares, variances, budget.at, whole, strict=False)
        ]
    )


def _convex(x: Array, y: Array) -> bool:
    if len(x) < 3 or not (np.diff(x) > 0).all():
        return True
    chords = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    return bool((y[1:-1] <= chords + 1e-9 * np.abs(y).max()).all())
