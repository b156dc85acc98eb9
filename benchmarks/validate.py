"""Run every reference, and rewrite the table at the end of a page.

Usage: python benchmarks/validate.py docs/validation.md
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scipy.interpolate import CubicSpline

ROOT = Path(__file__).parent.parent
HEAD = "| Case | Quantity | Source | Reference | isfem | Error |\n|---|---|---|--:|--:|--:|\n"


def solved_points(reference: dict[str, Any]) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        command, name, *options = reference["run"].split()
        Path(folder, name).write_text(reference.get("case", ""))
        case = name if "case" in reference else ROOT / "cases" / name
        arguments = [Path(sys.executable).with_name("isfem"), command, case, *options, "--json", "--no-plots"]
        return json.loads(subprocess.check_output(arguments, cwd=folder))["points"]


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


def rows() -> Iterator[str]:
    for reference in tomllib.loads((ROOT / "benchmarks/references.toml").read_text(encoding="utf-8"))["reference"]:
        for quantity, value, ours in pairs(reference):
            error = f"{100 * (ours / value - 1):+.2f} %".replace("-0.00", "0.00").replace("+0.00", "0.00")
            yield f"| {reference['name']} | {quantity} | {reference['source']} | {value:.5g} | {ours:.5g} | {error} |\n"


if __name__ == "__main__":
    page = Path(sys.argv[1])
    page.write_text(page.read_text(encoding="utf-8").partition(HEAD)[0] + HEAD + "".join(rows()), encoding="utf-8")
