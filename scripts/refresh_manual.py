"""Rewrite the parts of the manual that come from the code: `python scripts/refresh_manual.py [PAGE ...]`.

A comment in a page says what the block under it holds:

    <!-- table: field functions -->                  a table of `TABLES`
    <!-- output: isfem solve brake.toml -->          what the page's last run of that command printed
    <!-- output 2-3,5: isfem solve brake.toml -->    only those paragraphs of it, of which the title is the first
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from isfem_cli.case.reductions import REDUCTIONS
from isfem_cli.physics.quantities import QUANTITIES

ROOT = Path(__file__).parents[1]
PAGES = "README.md", "docs/tutorial.md", "docs/inspection-tutorial.md", "docs/formulas.md"
CASE = "brake.toml"  # a page's TOML blocks add up to this file
ARGUMENTS = {"regions": "region, ...", "coil": "coil", "point": "x, y", "circle": "n, radius", "nothing": ""}
ARGUMENTS["segment"] = "x0, y0, x1, y1"
TABLE = re.compile(r"(?m)^(<!-- table: (.+) -->\n)(?:\|.*\n)*")
BLOCK = re.compile(
    r"(?ms)^(?P<comment><!-- output(?: (?P<wanted>[\d,-]+))?: (?P<command>[^\n]+) -->\n)?"
    r"```(?P<language>\w+)\n(?P<text>.*?)^```"
)


def field_functions() -> Iterator[str]:
    yield from ("| Function | Unit | Value |", "|---|---|---|")
    for name, quantity in QUANTITIES.items():
        yield f"| `{name}({ARGUMENTS[quantity.takes]})` | {quantity.unit} | {quantity.description} |"


def reductions() -> Iterator[str]:
    yield from ("| Function | Value |", "|---|---|")
    for name, reduction in REDUCTIONS.items():
        yield f"| `{reduction.usage(name)}` | {reduction.description} |"


TABLES = {"field functions": field_functions, "functions over a parameter": reductions}


def with_tables(page: str) -> str:
    return TABLE.sub(lambda found: found[1] + "".join(f"{row}\n" for row in TABLES[found[2]]()), page)


def printed_by(command: str, folder: Path) -> list[str]:
    """The paragraphs on stdout, without the last line, which gives the time."""
    program, *arguments = shlex.split(command)
    environment = os.environ | {"NO_COLOR": "1", "PYTHONUTF8": "1"}
    line = [Path(sys.executable).with_name(program), *arguments]
    ran = subprocess.run(line, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    if ran.returncode not in (0, 4):  # the tutorial shows a specification that fails
        raise RuntimeError(f"`{command}` failed:\n{ran.stderr}")
    lines = [each.rstrip() for each in ran.stdout.splitlines() if not each.startswith("Done in ")]
    return "\n".join(lines).strip().split("\n\n")


def chosen(paragraphs: list[str], wanted: str | None) -> Iterator[str]:
    for span in (wanted or f"1-{len(paragraphs)}").split(","):
        first, _, last = span.partition("-")
        yield from paragraphs[int(first) - 1 : int(last or first)]


def with_outputs(page: str, folder: Path) -> str:
    """Follow the page in an empty folder, as a reader would, and show what its commands print."""
    printed: dict[str, list[str]] = {}

    def followed(block: re.Match[str]) -> str:
        if block["language"] == "toml":
            with (folder / CASE).open("a", encoding="utf-8") as case:
                print(block["text"], file=case)
        if block["language"] == "sh":
            for command in re.findall(r"(?m)^isfem [^#\n]*", block["text"]):
                printed[command.strip()] = printed_by(command, folder)
        if not block["comment"]:
            return block[0]
        shown = "\n\n".join(chosen(printed[block["command"]], block["wanted"]))
        return f"{block['comment']}```text\n{shown}\n```"

    return BLOCK.sub(followed, page)


def refresh(path: Path) -> None:
    page = with_tables(path.read_text(encoding="utf-8"))
    if "<!-- output" in page:
        with tempfile.TemporaryDirectory() as folder:
            page = with_outputs(page, Path(folder))
    path.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:] or [ROOT / each for each in PAGES]:
        refresh(Path(name))
