"""A factorisation frees what is dead first, and tells a lack of memory from a singular matrix."""

import gc
import weakref

import numpy as np
import pytest
from scipy import sparse

import isfem
from isfem_cli import memory
from isfem_cli.linalg import solvers


def test_a_factor_in_a_dead_cycle_is_freed_before_the_next_is_made(monkeypatch):
    monkeypatch.setattr(memory, "_lowest", memory._size())
    matrix = sparse.eye_array(3, format="csr")
    gc.disable()
    try:
        cycle = [solvers.factorise(matrix), np.empty(2 * memory._GROWTH, dtype=np.uint8)]
        cycle.append(cycle)
        factor = weakref.ref(cycle[0])
        del cycle
        solvers.factorise(matrix)
    finally:
        gc.enable()
    assert factor() is None


def test_lack_of_memory_is_not_taken_for_a_singular_matrix(monkeypatch):
    with pytest.raises(isfem.NumericalError, match="no unique solution"):
        solvers.factorise(sparse.csr_array(np.ones((2, 2))))

    def failing(*_, **__):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173 in file memory.c")

    monkeypatch.setattr(solvers, "splu", failing)
    with pytest.raises(MemoryError):
        solvers.factorise(sparse.eye_array(2, format="csr"))
