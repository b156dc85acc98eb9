"""Whatever the mesh reader is given, it answers with a mesh or a clean error."""

import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st
from msh_files import write_coax
from spoiling import seeded, spoilt

from isfem_cli.errors import IsfemError
from isfem_cli.geometry.edges import cross
from isfem_cli.geometry.msh import read_msh
from isfem_cli.geometry.triangulation import triangulate


@cache
def meshes():
    with tempfile.TemporaryDirectory() as folder:
        options = ({"MshFileVersion": version, "Binary": binary} for version in (2.2, 4.1) for binary in (0, 1))
        coarse = {"MeshSizeFromCurvature": 0, "MeshSizeMin": 20, "ElementOrder": 1}
        return [write_coax(Path(folder, "m.msh"), **coarse, **each).read_bytes() for each in options]


@seeded
@given(st.data())
def test_meshes(data):
    with suppress(IsfemError):
        mesh = triangulate(read_msh(data.draw(spoilt(meshes()))))
        a, b, c = mesh.points[mesh.triangles].T
        assert (cross(b - a, c - a) > 0).all()
