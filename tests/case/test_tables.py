"""Tables as people save them, measurements, and case files as people type them."""

import io
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import near, normals, outputs, shipped
from table_files import SAME, SHEET, B, H, table, workbook

from isfem_cli.case.bh import magnetisation_points
from isfem_cli.case.measured_tables import measurement
from isfem_cli.case.tables import read_columns
from isfem_cli.errors import InputError
from isfem_cli.files import decoded


def points(content):
    return magnetisation_points(read_columns(content if isinstance(content, bytes) else content.encode()))


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_same_curve(name):
    assert np.array(points(SAME[name])) == near(np.array([B, H]), 1e-10)


UNCLEAR = {
    "`1,500` in line 3 is ambiguous": '0,0\n125,0.5\n"1,500",1.25\n',
    "may group thousands": "125;1\n1,500;2\n",
    "line 3 has `15OO`": table().replace("1500", "15OO"),
    "line 4 has no number in column 2": table().replace("1.75", ""),
    "line 2 has `#REF!` in the column `H`": table("H,B\n").replace("0,0\n", "#REF!,0\n"),
    "line 4 has `(1.75)`": table().replace("1.75", "(1.75)"),
    "a line of over": "1," * 20_000,
    "only one row": "H [A/m],B [T]\n100,0.3\n",
    "it has only one row": workbook([["H", "B"], [100, 0.3]]),
    "two units": table("# H in kA/m\nH [A/m],B [T]\n"),
    "`A/ft` is not one of H": table("# H in A/ft\nH,B\n"),
    "whether `# up to 24 kA/m` gives the unit of `H`": table("# up to 24 kA/m\nH,B\n"),
    "which column has which unit": table("# B in mT\n"),
    "has a factor": table("H x1000 [A/m],B [T]\n"),
    "does not rise with H at line 3": table().replace("1.25", "0.25"),
    "is no material's": table(columns=(H, B * 1e4)).replace("0,0", "H,B"),
    "not one of H": table("H [A/ft],B [T]\n"),
    "J + μ0 H": table("H [A/m],J [T]\n"),
    "which of its 4 columns": "125,5,0,5\n1500,5,1,25\n",
    "all hold numbers": workbook(SHEET, SHEET),
    "not an .xlsx workbook": workbook(SHEET)[:500],
}


@pytest.mark.parametrize("cause", UNCLEAR)
def test_what_is_unclear_is_named(cause):
    with pytest.raises(InputError) as caught:
        points(UNCLEAR[cause])
    assert cause in caught.value.message + caught.value.fix


def measured(content):
    columns = read_columns(content if isinstance(content, bytes) else content.encode())
    found = measurement(columns, "lift", "N", {"gap": "mm"}, "mm")
    return np.array([found.at["gap"], found.values])


def with_stored_zeros(raw):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(raw)) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", source.read(name)))
    return stream.getvalue()


KILO = "1,4\n2,3\n4,1\n"
# Each holds 4000 N at 1 mm, 3000 N at 2 mm, and 1000 N at 4 mm.
LIFTS = {
    "an empty cell": "gap,lift,temperature\n1,4000,\n2,3000,\n3,,50\n4,1000,\n",
    "empty cells between tabs": "gap\tT\tlift\n1\t\t4000\n2\t20\t3000\n3\t50\t\n4\t\t1000\n",
    "an empty last column": "gap [mm],lift [kN],remark\n1,4,\n2,3,\n4,1,\n",
    "an empty middle column": "gap [mm];remark;lift [kN]\n1;;4\n2;;3\n4;;1\n",
    "empty first columns": ",,lift [kN],,gap\n,,4,,1\n,,3,,2\n,,1,,4\n",
    "remarks at the ends": "gap,lift [kN],remark\n1,4,at 20 °C\n2,3,ok\n4,1,run 2 of 3\n",
    "remarks between spaces": "gap lift [kN] remark\n1 4 at 20 °C\n2 3\n4 1 run 2 of 3\n",
    "remarks with numbers in every row": "gap,lift [kN],note\n1,4,run 1 of 3\n2,3,run 2 of 3\n4,1,run 3 of 3\n",
    "a remark with a comma": "gap,lift [kN],note\n1,4,cold, dry\n2,3,\n4,1,\n",
    "ditto marks": 'gap,lift [kN],note\n1,4,"\n2,3,"\n4,1,cold\n',
    "a text column first": "sample,force [kN],gap\nfirst,4,1\nsecond,3,2\nthird,1,4\nTotal,8,7\n",
    "anything in other columns": 'id,gap,cost,lift_kN\nref,1,"1,500",4\n2,2,NA,3\n3,3,#REF!,NA\nlast,4,2.5,1\n',
    "NA between spaces": "gap T lift_kN\n1 NA 4\n2 20 3\n3 20 NA\n4 21 1\n",
    "units on a second line": "gap,lift,remark\nmm,kN,\n" + KILO,
    "one unit on a second line": "gap,lift\n,[kN]\n" + KILO,
    "units on a first line": "mm,kN\ngap,lift\n" + KILO,
    "letters as units": "gap,lift\nm,N\n0.001,4000\n0.002,3000\n0.004,1000\n",
    "names on two lines": "lift [kN],gap [mm]\nmeasured,set\n4,1\n3,2\n1,4\n",
    "brackets on two lines": "gap [mm],lift [kN]\n(set),(measured)\n" + KILO,
    "a line break in a header": 'gap,"lift\n[kN]"\n' + KILO,
    "a comment under the header": "gap,lift [kN]\n# second run, cold\n---,---\n" + KILO,
    "a unit inside a header": "gap,lift [kN] measured\n" + KILO,
    "a unit in a title": "Lift in kN, gap in mm\n\nRig,2\ngap,lift\n" + KILO,
    "a unit in a comment": "# lift (kN)\n" + KILO,
    "a harmless title": "Lift of a 5 mm plate, at 50 Hz\ngap,lift\n1,4000\n2,3000\n4,1000\nMean,2667\n",
    "a sheet": workbook(
        [
            ["gap", None, "T", "lift"],
            ["mm", None, None, "kN"],
            [1, None, None, 4, "at 20 °C"],
            [2, None, "=A4", 3],
            [3, None, 50],
            [4, None, None, 1],
        ]
    ),
}


@pytest.mark.parametrize("name", LIFTS)
def test_a_cell_stays_in_its_column_and_keeps_its_unit(name):
    assert measured(LIFTS[name]) == near(np.array([[1, 2, 4], [4000, 3000, 1000]]), 1e-12)


FORMULAS = workbook([["gap", "lift", "T"], [1, "=A2*4", 20], [2, "=A3*4", 20], [3, 1, 20]])
UNCLEAR_LIFTS = [
    ("gap,lift\n1,4\n,3\n4,1\n", "line 3 has no number in the column `gap`"),
    ("gap,lift\n1,overload\n2,3\n4,1\n", "line 2 has `overload`"),
    ("gap,lift\n1,4\n2,3\n4 mm,1 kN\n", "line 4 has `4 mm`"),
    ("gap,lift,T\n1,,20\n2,,21\n", "hold no numbers"),
    ("gap,force,T\n1,,20\n2,,21\n", "which column is `lift`"),
    ("gap lift T\n1 4 20\n2 50\n4 1 20\n", "line 3 is not 3 numbers"),
    ("gap lift\n1 4\n2 3 000\n4 1\n", "line 3 is not 2 numbers"),
    ("gap,lift\n1,4,000\n2,300\n", "line 2 has more numbers"),
    ("gap,lift\n1,4\ngap,lift [kN]\n2,3\n", "line 3 has `gap`"),
    ("gap,lift,lift\n1,4,5\n2,3,4\n", "which column is `lift`"),
    ("# lift and gap\n" + KILO, "which column is `lift`"),
    ("# all forces in kN\ngap,lift\n" + KILO, "whether `# all forces in kN` gives the unit of `lift`"),
    ("# lengths in m\ngap,lift\n" + KILO, "gives the unit of `gap`"),
    ("gap,lift,unit\n1,4,kN\n2,3,kN\n", "whether `kN` gives the unit"),
    ("# lift in tonnes\ngap,lift\n" + KILO, "in tonnes, and the case in N"),
    ("gap,lift\nmm,tonnes\n" + KILO, "in tonnes, and the case in N"),
    ("gap,lift_kg\n" + KILO, "in kg, and the case in N"),
    ("gap,lift [N]\n,kN\n" + KILO, "gives `lift` two units"),
    ("gap,lift\n1,4\n# lift in kN from here\n2,3\n", "two units, in `# lift in kN from here`"),
    ("gap,lift\n1,4\n2;3\n4,1\n", "line 3 has `2;3`"),
    ("gap,lift\nclosed,5\n" + KILO, "line 2 has `closed`"),
    ("gap,lift\n" + KILO + "about 5,0.5\n", "line 5 has `about 5`"),
    ("Lift curve\n1 4\n2 3\n", "which column is `gap`"),
    (FORMULAS, "line 2 has a formula with no stored value in the column `lift`"),
    (with_stored_zeros(FORMULAS), "line 2 has a formula with no stored value"),
]


@pytest.mark.parametrize(("content", "cause"), UNCLEAR_LIFTS, ids=[cause for _, cause in UNCLEAR_LIFTS])
def test_an_unclear_measurement_is_named(content, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        measured(content)


CURVE = (
    "[parameters]\ngap = 1\n[sweep]\ngap = [1, 2, 3, 4]\n[units]\ngap = 'mm'\npull = 'N'\n"
    + "[measured]\npull = 'pull.csv'\n"
    + normals(1)
    + outputs(pull="gap^2 + 0.1 * x1")
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "content",
    [
        "1.5,2.35\n2.5,6.25\n3.5,12.75\n9,81\n",
        "pull [mN];gap [cm]\n2350;0,15\n6250;0,25\n12750;0,35\n81000;0,9\n",
        "gap_mm,model_N,measured_N\n1.5,0,2.35\n2.5,0,6.25\n3.5,0,12.75\n9,0,81\n",
    ],
)
def test_measurements_are_compared_between_the_points_of_the_sweep(isfem, content):
    Path("pull.csv").write_text(content)
    document = json.loads(isfem("solve", CURVE, "--json").stdout)
    found = document["measured"]["pull"]
    errors = [found[key] for key in ("mean_error", "rms_error", "max_error", "inside_band")]
    assert errors == near([-0.2, np.sqrt(0.26 / 3), 0.5, 2 / 3], 1e-9)
    assert document["warnings"] == ["1 of the measurements of `pull` lie outside the sweep, and are not compared"]


def test_a_measurement_in_another_kind_of_unit_is_refused(isfem):
    Path("pull.csv").write_text("gap,pull [kg]\n1,2\n2,3\n")
    result = isfem("check", CURVE)
    assert (result.exit_code, "key `measured.pull`" in result.stderr) == (2, True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_text_comes_back_from_every_encoding(encoding):
    for remark in ("", "μm", "µm", "°C", "ΔZ [Ω]", "é é è ü", "±5 % – ½ × §§ €", "──── 铁芯", "coding: latin-1 é"):
        for text in (f"# {remark}\ngap,lift\n1,2\n", f"#{remark}\ngap,lift\n1,2\n"):
            raw = text.encode(encoding, errors="ignore")
            assert decoded(raw) == raw.decode(encoding)


def test_a_comment_in_another_code_page_does_no_harm():
    assert np.array(points(table("# 鉄心、測定\nH,B\n").encode("shift_jis"))) == near(np.array([B, H]), 1e-10)


@pytest.mark.slow
def test_a_case_from_a_windows_editor(isfem):
    Path("Données").mkdir()
    Path("Données/tôle.csv").write_text(table())
    text = shipped(
        "holding_magnet", ("steel_bh.csv", "données\\Tôle.CSV"), ('"uniform"', '"Uniform"'), ("gap", "écart")
    )
    result = isfem("solve", "\ufeff" + text.replace("\n", "\r\n"), "--nominal", "--json", "--no-plots")
    clean = isfem("solve", shipped("holding_magnet", ("steel_bh", "Données/tôle")), "--nominal", "--json", "--no-plots")
    (point,) = json.loads(result.stdout)["points"]
    point["inputs"]["gap"] = point["inputs"].pop("écart")
    assert [point] == json.loads(clean.stdout)["points"]


def test_decimal_commas_in_a_sweep_are_suspected(isfem):
    assert "is read as 4 numbers" in isfem("check", shipped("maglev", ("[1, 2, 3]", "[1,5, 2,5]"))).stderr
    assert isfem("check", shipped("maglev", ("[1, 2, 3]", "[1,2,3]"))).stderr == ""
