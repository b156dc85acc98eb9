"""Periodic edges: pairs of an outline's outer edges on which the field is the same, or the opposite."""

from dataclasses import dataclass

import numpy as np

from isfem_cli.arrays import Array


@dataclass(frozen=True, eq=False)
class Ties:
    """Pairs of outer edges that are one. A point a share t along the first is that share along the second."""

    edges: Array  # (pairs, 2)
    backwards: Array  # whether the second counts that share from its end
    sign: Array  # +1 if the potential repeats, −1 if it is reversed
    turn: Array  # of the rigid motion from the first to the second: 1 for a shift, and 0 if there is no such motion

    def __len__(self) -> int:
        return len(self.edges)

    def __getitem__(self, picks: Array) -> "Ties":
        return Ties(self.edges[picks], self.backwards[picks], self.sign[picks], self.turn[picks])

    @classmethod
    def joined(cls, parts: list["Ties"]) -> "Ties":
        columns = zip(*((each.edges, each.backwards, each.sign, each.turn) for each in (NO_TIES, *parts)), strict=True)
        return cls(*map(np.concatenate, columns))

    def signs(self, edge_count: int) -> Array:
        """For each edge: +1 if it is periodic, −1 if antiperiodic, and else 0."""
        signs = np.zeros(edge_count, dtype=int)
        signs[self.edges] = self.sign[:, None]
        return signs

    def partners(self, edge_count: int) -> tuple[Array, Array]:
        """For each edge: its partner, or else itself; and whether that runs backwards."""
        partner, backwards = np.arange(edge_count), np.zeros(edge_count, dtype=bool)
        partner[self.edges], backwards[self.edges] = self.edges[:, ::-1], self.backwards[:, None]
        return partner, backwards

    def facing_ends(self, ends: Array) -> Array:
        """(pairs, 2, 2): what stands at both ends of the first edge, and at the same places of the second."""
        first, second = ends[self.edges[:, 0]], ends[self.edges[:, 1]]
        return np.stack([first, np.where(self.backwards[:, None], second[:, ::-1], second)], axis=2)


NO_TIES = Ties(np.zeros((0, 2), dtype=int), np.zeros(0, dtype=bool), np.zeros(0, dtype=int), np.zeros(0, dtype=complex))
