"""A study leaves the process that it runs in as it was: its signals and its gmsh session."""

import subprocess
import sys

import pytest
from helpers import loaded, shipped

import isfem
from isfem_cli.geometry.gmsh_session import gmsh_session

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


@pytest.mark.slow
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
