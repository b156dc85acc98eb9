"""Whatever a reader is given, it answers with a result or a clean error."""

import re
from contextlib import suppress

import numpy as np
import pytest
from helpers import case_of, shipped, sweep_of
from hypothesis import given
from hypothesis import strategies as st
from spoiling import seeded, spoilt
from table_files import SAME

from isfem_cli.case.bh import magnetisation_points
from isfem_cli.case.formula import Formula
from isfem_cli.case.measured import measurement
from isfem_cli.case.scope import Scope
from isfem_cli.case.tables import read_columns
from isfem_cli.errors import IsfemError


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


@pytest.mark.slow
@seeded
@given(st.lists(st.sampled_from(TOKENS), max_size=8).map("".join) | st.text())
def test_formulas(text):
    with suppress(IsfemError):
        Formula.read(text)
        case = case_of("[parameters]\nx = 3\n[outputs]\ny = 1", f'outputs.y="({text}) + 0"')
        assert Scope(case.names, {})(case.file.outputs["y"]).shape == ()


CASES = ["holding_magnet", "rotor_eccentricity", "pancake", "two_variable_design", "own_mesh"]


@pytest.mark.slow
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
