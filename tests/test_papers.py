"""The list of the papers' figures, its page in the manual and its commands agree."""

import re
import runpy
import shlex

import pytest
from helpers import ROOT
from typer.main import get_command

import isfem
from isfem_cli.commands.app import app

SCRIPT = runpy.run_path(str(ROOT / "scripts/papers.py"))
PAPERS = SCRIPT["PAPERS"]
PAGE = (ROOT / "docs/papers.md").read_text(encoding="utf-8")


def rows_of(paper):
    """The first two cells of the rows under its heading."""
    (section,) = re.findall(rf"(?ms)^## [^\n]*\(`{paper}`\)$(.*?)(?=^## |\Z)", PAGE)
    return dict(re.findall(r"(?m)^\| (.+?) \| (.+?) \|", section))


@pytest.mark.parametrize("paper", PAPERS)
def test_the_page_has_the_lists_commands_and_files(paper):
    runs, items, rows = PAPERS[paper]["runs"], PAPERS[paper]["items"], rows_of(paper)
    commands = {key.strip("`"): cell.strip("`") for key, cell in rows.items() if cell.startswith("`isfem ")}
    assert commands == {run: f"isfem {arguments}" for run, arguments in runs.items()}
    files = {key: re.findall(r"`(\w+/[\w.]+)`", cell) for key, cell in rows.items() if re.match(r"`\w+/", cell)}
    assert files == items
    made_by = {tuple(re.match(r"(\w+)/([a-z]+)", name).groups()) for names in items.values() for name in names}
    assert made_by == {(run, arguments.split()[0]) for run, arguments in runs.items()}


def test_every_command_is_understood_and_its_settings_fit_its_cases():
    commands = get_command(app).commands
    for arguments in (each for paper in PAPERS.values() for each in paper["runs"].values()):
        name, *words = shlex.split(arguments)
        commands[name].make_context(name, list(words))  # it raises for an unknown option or method
        settings = [words[index + 1] for index, word in enumerate(words) if word == "--set"]
        cases = [isfem.load(ROOT / word, settings) for word in words if word.endswith(".toml")]
        assert cases


@pytest.mark.slow
def test_the_script_makes_the_files_and_reports_a_missing_one(tmp_path):
    runs = {"form": PAPERS["motor"]["runs"]["form"] + " --no-plots"}
    items = {"Problem 1": [*PAPERS["motor"]["items"]["Problem 1"], "form/absent.png"]}
    assert SCRIPT["make"]({"runs": runs, "items": items}, tmp_path) == [f"{tmp_path}/form/absent.png was not made"]
