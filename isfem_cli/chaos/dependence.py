"""Many quantities that each depend on a few variables are all tried in a few draws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from isfem_cli.arrays import Array
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.linalg.colouring import colouring, incidence

FEW = 12  # variables, which are simply treated together


@dataclass(frozen=True, eq=False)
class Dependence:
    """The table of the variables that can reach each of some quantities.

    Variables of one colour share no quantity. A draw that gives them all one value therefore shows each quantity a
    true draw of its own variables, and the colours stand in for the variables.
    """

    dimensions: tuple[int, ...]
    table: sparse.csr_array  # (quantities, dimensions)

    @cached_property
    def clusters(self) -> Array:
        """For each variable, the number of the few that quantities link it with; −1 if those are many."""
        if len(self.dimensions) <= 1:
            return np.zeros(len(self.dimensions), dtype=int)
        labels = connected_components(self.table.T @ self.table, directed=False)[1]
        return np.where(np.bincount(labels)[labels] <= FEW, labels, -1)

    @cached_property
    def colours(self) -> Array:
        """They also differ within each cluster."""
        count = len(self.dimensions)
        if not self.clusters.any():
            return np.arange(count)
        members = np.flatnonzero(self.clusters >= 0)
        in_cluster = incidence(members, self.clusters[members], (count, count))
        return colouring(sparse.hstack([self.table.T, in_cluster], format="csr"))

    @property
    def colour_count(self) -> int:
        return int(self.colours.max(initial=-1)) + 1

    def draws(self, inputs: RandomInputs, by_colour: Array) -> Array:
        return inputs.embed(self.dimensions, by_colour[:, self.colours])

    def axes(self, inputs: RandomInputs) -> Array:
        """Each colour's two directions: all the positive ones, then all the negative ones."""
        along = np.eye(self.colour_count)
        return self.draws(inputs, np.vstack([along, -along]))

    def corners(self, inputs: RandomInputs, most: int) -> Array:
        """Some draws with every variable at 1 or −1."""
        count = self.colour_count
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (min(4 ** (count - 1), most), count))
        return self.draws(inputs, signs)

    def by_variable(self, by_colour: Array) -> sparse.csr_array:
        """(quantities, dimensions), from values (colours, quantities)."""
        rows, columns = self.table.nonzero()
        values = sparse.csr_array((by_colour[self.colours[columns], rows], (rows, columns)), shape=self.table.shape)
        values.eliminate_zeros()
        return values

    def groups(self, changed: Array) -> Array:
        """A label for each quantity, which those of one cluster share, and elsewhere those of the same variables.

        `changed` (colours, quantities) tells which variables were seen to matter.
        """
        rows, columns = self.table.nonzero()
        cluster = np.full(self.table.shape[0], -1)
        cluster[rows] = self.clusters[columns]
        signature = self.by_variable(changed) @ np.random.default_rng(0).integers(1, 2**40, len(self.dimensions))
        return np.unique(np.where(cluster >= 0, -1 - cluster, signature), return_inverse=True)[1]

    def packed(self, u: Array) -> tuple[Array, Array, sparse.csr_array]:
        """Sum draws that move few variables each, wherever they reach no quantity in common.

        Gives the sums, the one that holds each draw, and the quantities that each draw reaches.
        """
        moved = sparse.csr_array(u[:, list(self.dimensions)] != 0)
        reached = moved @ self.table.T
        holder = colouring(sparse.hstack([reached, moved], format="csr"))
        return incidence(holder, np.arange(len(u)), (holder.max() + 1, len(u))) @ u, holder, reached

    def any_of(self, flags: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """From a test (draws, quantities) that none meets at the medians, whether any meets it in each draw."""

        def test(u: Array) -> Array:
            if len(self.dimensions) <= FEW:
                return np.asarray(flags(u).any(axis=1))
            sums, holder, reached = self.packed(u)
            draw, quantity = reached.nonzero()
            return np.bincount(draw, flags(sums)[holder[draw], quantity], len(u)) > 0

        return test
