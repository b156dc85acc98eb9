"""Every form of [measured], as it is read and as `solve` compares with it."""

import re

import numpy as np
import pytest
from helpers import near, normals, outputs
from table_files import workbook

import isfem
from isfem_cli.case.load import parse_case
from isfem_cli.errors import InputError
from isfem_cli.physics.table import VOCABULARY

BASE = normals(1) + outputs(z="f + x1 + 1j * g", wall="10 + x1", y="f * g + x1") + "[parameters]\nf = 1\ng = 2\n"
BASE += "[units]\nz = 'Ω'\nwall = 'mm'\nf = 'Hz'\n"
ONE, TWO = "[sweep]\nf = [1, 2, 3]\n", "[sweep]\nf = [1, 3]\ng = [2, 4]\n"


def text_of(folder, entry, sweep="", content=""):
    (folder / "m.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return f"{BASE}{sweep}[measured]\n{entry}\n"


def read(folder, *arguments):
    (found,) = parse_case(text_of(folder, *arguments), VOCABULARY, folder=folder).measurements.values()
    return found


def compared(folder, *arguments):
    return isfem.solve(isfem.loads(text_of(folder, *arguments), folder=folder)).document


@pytest.mark.parametrize(
    "content",
    [
        "f,z_re,z_im\n3,3,4\n1,6,8\n",
        "z_im [mΩ];f [kHz];z_re [Ω]\n4000;0,003;3\n8000;0,001;6,0\n",
        "f\tRe(z)\tIm(z)\n3\t3\t4\n2\tNA\t1\n1\t6\t8\n",
        "frequency,z_re,z_im\n3,3,4\n1,6,8\n",
    ],
)
def test_a_complex_output_has_two_columns_and_one_noise(tmp_path, content):
    found = read(tmp_path, "z = { file = 'm.csv', cov = 0.1 }", ONE, content)
    assert (found.at["f"], found.values, found.std) == (
        near([3, 1], 1e-12),
        near([3 + 4j, 6 + 8j], 1e-12),
        near([0.5, 1], 1e-12),
    )


@pytest.mark.parametrize(
    "content",
    [
        "10.02\n9.98\n10\n",
        "wall\n10,02\n9,98\n10,0\n",
        "10,02\n9,98\n10\n",
        "Wall, mm\n10,02\n9,98\n10,0\n",
        "Batch 7\n\nwall [µm]\n10020\n9980\nNA\n10000\n",
        "wall\nµm\n10020\n9980\n10000\n",
        "part,wall\n1,10.02\n2,9.98\n3,10\n",
        "part;wall\nA;10,02\nB;9,98\nC;10\nmean;10\n",
        "part,wall [cm]\nA,1.002\nB,0.998\nC,1\n",
        "part wall\nA 10.02\nB 9.98\nC 10\n",
        workbook([["wall [cm]"], [1.002], [0.998], [1]]),
    ],
    ids=lambda content: repr(content[:20]),
)
def test_repeated_measurements_need_only_one_column(tmp_path, content):
    found = read(tmp_path, "wall = { file = 'm.csv', std = 0.1 }", "", content)
    assert (found.at, found.values) == ({}, near([10.02, 9.98, 10], 1e-12))


def test_the_noise_may_change_along_the_sweep(tmp_path):
    assert read(tmp_path, "y = { values = [2, 4, 6], std = '0.1 * f' }", ONE).std == near([0.1, 0.2, 0.3], 1e-12)


FILE = "{ file = 'm.csv', std = 1 }"
FAULTS = [
    ("y = { std = 1 }", "", "", "exactly once"),
    ("y = { file = 'm.csv', values = [1] }", "", "1", "exactly once"),
    ("y = { values = [1], std = 1, cov = 1 }", "", "", "noise is given twice"),
    ("y = { values = [1], std = 0 }", "", "", "noise must be positive"),
    ("y = { values = [1], std = 1e-20 }", "", "", "lost in the rounding"),
    ("y = { values = [1, 0], cov = 0.1 }", "", "", "`cov` gives it no noise"),
    ("y = { values = [1], std = 'x1' }", "", "", "cannot be random"),
    ("y = { values = ['1 / 0'], std = 1 }", "", "", "not finite"),
    ("y = { values = [1, 2], std = 1 }", ONE, "", "2 values for 3 sweep points"),
    ("z = { values = [1], std = 1 }\nz_re = { values = [1], std = 1 }", "", "", "measured twice"),
    (f"z = {FILE}", ONE, "f,z_re\n1,2\n2,3\n", "but no `z_im`"),
    (f"z = {FILE}", ONE, "run,f,z_re,z_im\n1,1 000,2,3\n2,2 000,3,4\n", "line 2 has `1 000`"),
    (f"z = {FILE}", TWO, "a,z_re,z_im\n1,2,3\n2,3,4\n", "which swept parameter"),
    (f"wall = {FILE}", "", "1,10.1\n2,10.2\n", "which column is `wall`"),
    (f"wall = {FILE}", "", "10,1\n10,2\n", "which column is `wall`"),
    (f"wall = {FILE}", "", "wall, batch\n10,1\n10,2\n", "one number or two"),
    (f"wall = {FILE}", "", "wall\n10.1\nbroken\n10.2\n", "line 3 has `broken`"),
    (f"wall = {FILE}", "", "wall\n10.1\n10.2\n10.3 mm\n", "line 4 has `10.3 mm`"),
    (f"wall = {FILE}", "", "wall [kg]\n10.1\n10.2\n", "in kg, and the case in mm"),
    (f"wall = {FILE}", "", "wall\nabout 10\n10.2\n10.3\n", "line 2 has `about 10`"),
    (f"wall = {FILE}", "", "wall\n", "no column of numbers"),
]


@pytest.mark.parametrize(("entry", "sweep", "content", "cause"), FAULTS, ids=[each[-1] for each in FAULTS])
def test_bad_measurements_get_their_cause(tmp_path, entry, sweep, content, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(tmp_path, entry, sweep, content)


def test_solve_compares_both_parts_of_a_complex_output(tmp_path):
    found = compared(tmp_path, "z = 'm.csv'", ONE, "f,z_re,z_im\n2.5,2.4,2\n1,1,2.3\n")["measured"]
    assert (found["z_re"]["at"], found["z_re"]["predicted"]) == ([2.5, 1], near([2.5, 1], 1e-9))
    assert (found["z_re"]["max_error"], found["z_im"]["max_error"]) == near((0.1, 0.3), 1e-9)


def test_solve_compares_over_two_parameters(tmp_path):
    tabled = compared(tmp_path, "y = 'm.csv'", TWO, "g,f,y\n3,2,6.5\n4,1,4\n")["measured"]["y"]
    listed = compared(tmp_path, "y = { values = [2, 4, 6, 13] }", TWO)["measured"]["y"]
    assert (tabled["points"], tabled["predicted"]) == ({"f": [2, 1], "g": [3, 4]}, near([6, 4], 1e-9))
    assert np.subtract(listed["values"], listed["predicted"]) == pytest.approx([0, 0, 0, 1], abs=1e-9)


def test_solve_compares_repeated_measurements(tmp_path):
    document = compared(tmp_path, "wall = { values = [10.5, 13], std = 0.1 }")
    found = document["measured"]["wall"]
    assert (found["mean_error"], found["inside_band"], document["warnings"]) == (near(-1.75, 1e-9), 0.5, [])
