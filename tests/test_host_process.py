"""A study leaves the process that it runs in as it was: its signals, its gmsh session and its memory."""

import gc
import subprocess
import sys
import weakref

import numpy as np
import pytest
from helpers import loaded, shipped
from scipy import sparse

import isfem
from isfem_cli import memory
from isfem_cli.geometry.gmsh_session import gmsh_session
from isfem_cli.linalg import solvers

SIGNALS = """
import os, signal
from isfem_cli.geometry.gmsh_session import gmsh_session
signal.signal(signal.SIGHUP, signal.SIG_IGN)
signal.signal(signal.SIGTERM, lambda *_: print("handled"))
with gmsh_session():
    signal.raise_signal(signal.SIGHUP)
signal.raise_signal(signal.SIGTERM)
print(os.environ.get("PETSC_OPTIONS"))
"""


def test_nohup_and_handlers_outlast_gmsh(monkeypatch):
    monkeypatch.setenv("PETSC_OPTIONS", "-mine")
    ran = subprocess.run([sys.executable, "-c", SIGNALS], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.split()) == (0, ["handled", "-mine"])


def test_a_callers_gmsh_session_and_a_study_do_not_change_each_other():
    case = loaded(shipped("maglev"), "set_gap=2", "mesh.refine=0.3")
    alone = isfem.solve(case, nominal=True).document["points"]
    with gmsh_session() as gmsh:
        gmsh.model.occ.addDisk(0, 0, 0, 100, 100)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.RecombineAll", 1)

        def state():
            names = "Mesh.RecombineAll", "Mesh.MeshSizeFromPoints", "General.BoundingBoxSize"
            return gmsh.model.list(), gmsh.model.getEntities(), [gmsh.option.getNumber(name) for name in names]

        before = state()
        assert (isfem.solve(case, nominal=True).document["points"], state()) == (alone, before)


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
