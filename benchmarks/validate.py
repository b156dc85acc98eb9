"""Run every reference, and the cases with an exact Pf, and rewrite the two tables of a page.

Usage: python -m benchmarks.validate docs/validation.md [--count N] [--jobs N] [--only TABLE]
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from scipy.interpolate import CubicSpline

from benchmarks import bounds

ROOT = Path(__file__).parent.parent
REFERENCES_HEAD = "| Case | Quantity | Source | Reference | isfem | Error |\n|---|---|---|--:|--:|--:|\n"
BOUNDS_HEAD = (
    "| Family | Cases | Bounds hold | Median width | Within tolerance | Estimate: median | Within 3 "
    "| Above 1e-5: median | Within 3 |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|\n"
)


def solved_points(reference: dict[str, Any]) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        command, name, *options = reference["run"].split()
        Path(folder, name).write_text(reference.get("case", ""))
        case = name if "case" in reference else ROOT / "cases" / name
        arguments = [Path(sys.executable).with_name("isfem"), command, case, *options, "--json", "--no-plots"]
        ran = subprocess.run(arguments, cwd=folder, stdout=subprocess.PIPE)
        if ran.returncode != 4:  # a run that misses its specification has all its results
            ran.check_returncode()
        return json.loads(ran.stdout)["points"]


def entry(document: Any, place: str) -> float:
    """What stands at a dotted place, such as `0.outputs.lift.mean`."""
    for key in place.split("."):
        document = document[int(key) if key.isdigit() else key]
    return document


def pairs(reference: dict[str, Any]) -> Iterator[tuple[str, float, float]]:
    """Each quantity, its reference value and ours."""
    points = solved_points(reference)
    for quantity, (place, value) in reference.get("values", {}).items():
        yield quantity, value, entry(points, place)
    for quantity, (output, parameter, value) in reference.get("zeros", {}).items():
        curve = CubicSpline([entry(each, parameter) for each in points], [entry(each, output) for each in points])
        (zero,) = curve.roots(extrapolate=False)
        yield quantity, value, zero


def reference_rows() -> Iterator[str]:
    for reference in tomllib.loads((ROOT / "benchmarks/references.toml").read_text(encoding="utf-8"))["reference"]:
        for quantity, value, ours in pairs(reference):
            error = f"{100 * (ours / value - 1):+.2f} %".replace("-0.00", "0.00").replace("+0.00", "0.00")
            yield f"| {reference['name']} | {quantity} | {reference['source']} | {value:.5g} | {ours:.5g} | {error} |\n"


def bounds_rows(count: int, jobs: int) -> Iterator[str]:
    trials = list(bounds.run_cases(range(count), jobs=jobs))
    for trial in trials:
        if not trial.holds:
            print(trial, file=sys.stderr)
    for family, group in bounds.by_family(trials).items():
        columns = bounds.bounds_columns(group)
        cells = [columns[head] for head in ("cases", "hold", "median width", "in tolerance")]
        for least_error in (0, bounds.NOTABLE_ERROR):
            columns = bounds.estimate_columns(group, least_error)
            cells += [columns["median"], columns["within 3"]]
        yield f"| {family.replace('_', ' ').capitalize()} | {' | '.join(cells).replace('%', ' %')} |\n"


def rewrite(page: Path, head: str, rows: Iterable[str]) -> None:
    """Replace the rows of the table that has this head."""
    before, found, after = page.read_text(encoding="utf-8").partition(head)
    if not found:
        raise SystemExit(f"error: {page} has no table with the head\n{head}")
    page.write_text(before + head + "".join(rows) + re.sub(r"\A(\|.*\n)*", "", after), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("page", type=Path)
    parser.add_argument("--count", type=int, default=210, help="how many cases the bounds are measured on")
    parser.add_argument("--jobs", type=int, default=2, help="how many of those to run at once")
    parser.add_argument("--only", choices=["references", "bounds"], help="leave the other table as it is")
    options = parser.parse_args()
    if options.count < 1 or options.jobs < 1:
        parser.error("--count and --jobs must be at least 1")
    if options.only != "bounds":
        rewrite(options.page, REFERENCES_HEAD, reference_rows())
    if options.only != "references":
        rewrite(options.page, BOUNDS_HEAD, bounds_rows(options.count, options.jobs))


if __name__ == "__main__":
    main()
