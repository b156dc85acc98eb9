"""Whatever a reader is given, it answers with a result or a clean error."""

import os
import re
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from femm_files import coax
from helpers import case_of, shipped, sweep_of
from hypothesis import given, settings
from hypothesis import strategies as st
from test_mesh_files import write_coax
from test_tables import SAME

from isfem_cli.api.importing import imported_files
from isfem_cli.case.bh import magnetisation_points
from isfem_cli.case.formula import Formula
from isfem_cli.case.measured import measurement
from isfem_cli.case.scope import Scope
from isfem_cli.case.tables import read_columns
from isfem_cli.errors import IsfemError
from isfem_cli.geometry.edges import cross
from isfem_cli.geometry.msh import read_msh
from isfem_cli.geometry.triangulation import triangulate

seeded = settings(derandomize=True, database=None, deadline=20_000, max_examples=int(os.environ.get("EXAMPLES", 200)))
WORDS = [
    b"",
    b"0",
    b"-1",
    b"1",
    b"2",
    b"7",
    b"0.5",
    b"1e-300",
    b"1e308",
    b"9" * 12,
    b"nan",
    b"inf",
    b"x",
    b"\xff",
    b"\0",
]
WORDS += [b"\n", b'"', b",", b"[]", b"{}", b"true", b'"1/0"', b'"1j"', b'""', b"[1]", b"gap", b"360"]


@st.composite
def spoilt(draw, originals):
    """With a few words replaced, or a line dropped or doubled."""
    raw = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 3))):
        pattern = draw(st.sampled_from([rb"-?[\d.]+", rb"-?[\d.]+", rb'"[^"\n]*"|\w+', rb".*\n", rb"(?s)."]))
        if spans := [found.span() for found in re.finditer(pattern, raw)]:
            start, end = draw(st.sampled_from(spans))
            raw = raw[:start] + draw(st.sampled_from([*WORDS, 2 * raw[start:end]])) + raw[end:]
    return raw


def test_the_spoiler_is_not_too_rough_to_reach_past_the_parser():
    outcomes = set()

    @seeded
    @given(spoilt([shipped("motor_weight").encode()]))
    def collect(raw):
        with suppress(IsfemError):
            outcomes.add(case_of(raw.decode(errors="replace")).sha256)

    collect()
    assert len(outcomes) > 10


TOKENS = ["x", "2", "0", "1e400", ".5", "1j", "+", "-", "*", "/", "^", "(", ")", ",", "<", " and ", " not ", "pi"]
TOKENS += ["sqrt(", "min(", "where(", "atan2(", "peak(", "sound(", "energy(", "é", "'", " "]


@seeded
@given(st.lists(st.sampled_from(TOKENS), max_size=8).map("".join) | st.text())
def test_formulas(text):
    with suppress(IsfemError):
        Formula.read(text)
        case = case_of("[parameters]\nx = 3\n[outputs]\ny = 1", f'outputs.y="({text}) + 0"')
        assert Scope(case.names, {})(case.file.outputs["y"]).shape == ()


CASES = ["holding_magnet", "rotor_eccentricity", "pancake", "two_variable_design", "own_mesh"]


@seeded
@given(spoilt([re.sub(r"#.*", "", shipped(name)).encode() for name in CASES]))
def test_cases(raw):
    with suppress(IsfemError):
        assert sweep_of(raw.decode(errors="replace")).groups()


@seeded
@given(spoilt([each if isinstance(each, bytes) else each.encode() for each in SAME.values()]) | st.binary())
def test_tables(raw):
    with suppress(IsfemError):
        assert (np.diff(magnetisation_points(read_columns(raw))) > 0).all()
    with suppress(IsfemError):
        assert np.isfinite(measurement(read_columns(raw), "B", "T", {"H": "A/m"}, "mm").values).all()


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


@seeded
@given(spoilt([str(each).encode() for each in (coax(ring={"curve": [(0, 0), (1, 100)]}), coax(Frequency=50))]))
def test_femm_models(raw):
    with tempfile.TemporaryDirectory() as folder, suppress(IsfemError):
        Path(folder, "m.fem").write_bytes(raw)
        assert b"[[region]]" in imported_files(Path(folder, "m.fem"), "m.toml")[0]["m.toml"]
