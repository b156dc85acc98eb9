"""Sparse tables of what touches what, and a colouring by which things that touch nothing in common share work."""

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array


def incidence(rows: Array, columns: Array, shape: tuple[int, int]) -> sparse.csr_array:
    """True at these places, which broadcast against each other and may repeat."""
    rows, columns = (each.ravel() for each in np.broadcast_arrays(rows, columns))
    return sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)


def row_entries(table: sparse.csr_array) -> list[Array]:
    """The columns that each row holds."""
    return [table.indices[start:end] for start, end in zip(table.indptr[:-1], table.indptr[1:], strict=True)]


def colouring(table: sparse.csr_array) -> Array:
    """A colour for each row, from 0 up, such that rows of one colour have no column in common. Greedy."""
    taken = np.zeros((table.shape[1], 8), dtype=bool)
    colours = np.zeros(table.shape[0], dtype=int)
    for row, columns in enumerate(row_entries(sparse.csr_array(table))):
        colours[row] = colour = taken[columns].any(axis=0).argmin()
        taken[columns, colour] = True
        if colour == taken.shape[1] - 1:
            taken = np.hstack([taken, np.zeros_like(taken)])
    return colours
