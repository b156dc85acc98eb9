"""The manual's commands and examples run, and what it shows and lists is what the code has."""

import json
import os
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest
from helpers import ROOT

import isfem
from isfem_cli.cautions import Kind
from isfem_cli.physics.quantities import QUANTITIES, totals
from isfem_cli.physics.table import PHYSICS, VOCABULARY

BIN = Path(sys.executable).parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *(ROOT / "docs").glob("*.md")]
SCRIPT = runpy.run_path(str(ROOT / "scripts/refresh_manual.py"))
STALE = "run `python scripts/refresh_manual.py`"
COIL_OVER_A_DISC = """
model = { physics = "eddy-current", symmetry = "axisymmetric", length_unit = "mm", boundary = "zero", frequency = 1 }
materials.metal = { conductivity = 1e6 }
region = [
    { name = "space", rectangle = [0, -30, 40, 30] },
    { name = "winding", rectangle = [5, 0, 10, 5] },
    { name = "disc", material = "metal", rectangle = [0, -5, 20, -2] },
]
coils.probe = { turns = 100, current = 1, go = ["winding"] }
outputs = { l = "inductance(probe)", energy = "energy()", squares = "b_squared(space, winding, disc) / (2 * mu0)" }
"""


def shell(line, folder, **variables):
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"} | variables
    return subprocess.run(line, shell=True, cwd=folder, env=environment, capture_output=True, text=True)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def python_of(page):
    return "\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", text_of(page)))


def columns(text):
    """The headers of each table that a command printed."""
    return [re.split(r"\s{2,}", line.strip()) for line in re.findall(r"(?m)^(.*)\n─+$", text)]


def anchors_of(page):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", text_of(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def means(text):
    return [float(each) for each in re.findall(r"(?m)^(?:pull|lift) \[N\] +\S+ +(\S+) +\S+ +\S+ +\S+ +\S", text)]


def follow(page, folder):
    """Run a page's commands. It must show their columns, and the means of its force to within a mesh's error."""
    shown = text_of(page)
    printed = SCRIPT["with_outputs"](shown, folder)
    assert columns(shown) == columns(printed) != [], STALE
    assert means(shown)
    assert means(shown) == pytest.approx(means(printed), rel=5e-3), STALE


@pytest.mark.slow
def test_the_readme(tmp_path):
    follow("README.md", tmp_path)
    assert (tmp_path / "results/maglev/report.html").exists()


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    follow("docs/tutorial.md", tmp_path)
    best = json.loads((tmp_path / "results/brake/optimize.json").read_text())["points"][0]["methods"]["sora"]
    assert [each["beta"] for each in best["failures"].values()] == pytest.approx([3.5, 3.5], abs=0.15)
    assert "Out of date" in (tmp_path / "results/brake/report.html").read_text()


def test_the_tutorial_explains_each_column():
    page = text_of("docs/tutorial.md")
    headers = {header.partition(" [")[0] for table in columns(page) for header in table}
    assert {header for header in headers if f"`{header}`" not in page} == {"output", "failure"}


def test_the_lists_of_functions_are_the_tables():
    page = text_of("docs/formulas.md")
    assert all(f"<!-- table: {name} -->" in page for name in SCRIPT["TABLES"])
    assert SCRIPT["with_tables"](page) == page, STALE


def test_every_kind_of_warning_is_explained():
    section = text_of("docs/results.md").partition("## Kinds of warning")[2].partition("\n## ")[0]
    assert set(re.findall(r"(?m)^\| `(.+?)` \|", section)) == set(Kind)


def test_the_architecture_names_files_that_exist():
    named = re.findall(r"`([\w/]+\.py)`", text_of("docs/architecture.md"))
    assert [name for name in named if not (ROOT / "isfem_cli" / name).exists()] == []


def test_the_architectures_new_field_function_and_physics_work(monkeypatch):
    names = vars(totals) | {"TOTALS": {}}
    exec(python_of("docs/architecture.md"), names)
    monkeypatch.setitem(QUANTITIES, "b_squared", names["TOTALS"]["b_squared"])
    monkeypatch.setitem(VOCABULARY.functions, "b_squared", QUANTITIES["b_squared"])
    monkeypatch.setitem(PHYSICS, "growing", names["Growing"])
    monkeypatch.setitem(VOCABULARY.physics, "growing", names["Growing"].rules)
    case = isfem.loads(COIL_OVER_A_DISC)
    harmonic, growing = (isfem.solve(x, nominal=True) for x in (case, case.set({"model.physics": "growing"})))
    for result in (harmonic, growing):
        assert result.output("squares", "nominal") == pytest.approx(result.output("energy", "nominal"), rel=1e-9, abs=0)
    # At a low rate L(s) = L0 − c s, so L(ω) = Re L(jω) + Im L(jω). The disc adds 1e-5 of L, and the next term 1e-8.
    expected = harmonic.output("l_re", "nominal") + harmonic.output("l_im", "nominal")
    assert growing.output("l", "nominal") == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.slow
def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(python_of("docs/python.md"), names)
    assert names["lift"](gap=2, current=2.5, mu_plate=1000) == pytest.approx(41.5033, rel=1e-3)  # NGSolve
    assert all(f"`{name}" in (ROOT / "docs/python.md").read_text() for name in isfem.__all__)


def test_the_reference_is_the_schemas(capsys):
    runpy.run_path(str(ROOT / "scripts/case_reference.py"), run_name="__main__")
    assert capsys.readouterr().out == (ROOT / "docs/case-file.md").read_text(encoding="utf-8"), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (file := page.parent / target if target else page).exists()
        assert not anchor or anchor in anchors_of(file)


@pytest.mark.slow
def test_the_json_schema_takes_every_example_and_refuses_a_misspelt_key(tmp_path):
    validator = jsonschema.Draft202012Validator(json.loads(shell("isfem schema", tmp_path).stdout))
    for path in (ROOT / "cases").glob("*.toml"):
        validator.validate(data := tomllib.loads(path.read_text(encoding="utf-8")))
    assert not validator.is_valid(data | {"mesh": {"refin": 2}})


@pytest.mark.parametrize("name", isfem.examples())
def test_every_example_stands_alone_once_copied(tmp_path, name):
    case = isfem.load(isfem.init(name, tmp_path)[0])
    assert list(case.data) == list(isfem.load(ROOT / f"cases/{name}.toml").data)


@pytest.mark.slow
def test_init_lists_and_overwrites_nothing(tmp_path):
    assert "holding_magnet " in shell("isfem init", tmp_path).stdout
    (tmp_path / "steel_bh.csv").write_text("mine")
    assert shell("isfem init holding_magnet", tmp_path).returncode == 2
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    assert "did you mean `maglev`?" in shell("isfem init meglev", tmp_path).stderr


@pytest.mark.slow
def test_help_version_and_completion(tmp_path):
    commands = re.findall(r"(?m)^  ([a-z]+)  ", shell("isfem --help", tmp_path).stdout)
    assert set(commands) == set(re.findall(r"(?m)^\| `isfem (\w+)", text_of("docs/commands.md")))
    for command in commands:
        assert f"Example: isfem {command}" in shell(f"isfem {command} --help", tmp_path).stdout
    assert shell("isfem --version", tmp_path).stdout == f"isfem {isfem.__version__}\n"
    asked = {"_ISFEM_COMPLETE": "complete_bash", "COMP_WORDS": "isfem init hol", "COMP_CWORD": "2"}
    assert shell("isfem", tmp_path, **asked).stdout.split() == ["holding_magnet"]


@pytest.mark.slow
def test_colour_is_only_for_a_terminal_that_wants_it(tmp_path):
    def colours(**variables):
        return re.findall(
            r"\x1b\[[\d;]*3\dm", shell("isfem check missing.toml", tmp_path, TERM="xterm", **variables).stderr
        )

    assert colours(FORCE_COLOR="1", NO_COLOR="")
    assert colours(FORCE_COLOR="1", NO_COLOR="1") == []
    assert "\x1b" not in shell("isfem init | head -1; isfem check missing.toml 2>&1", tmp_path).stdout
