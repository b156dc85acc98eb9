"""Fail if a shipped case has warned: an example should show a study that is set up well.

Usage: python scripts/check_warnings.py results/CASE ...
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

COMMANDS = "solve", "optimize", "motion"  # those that `make cases` runs
# maglev_gaps keeps its paper's chaos order of 2, which is too low.
EXPECTED_KINDS = {"maglev_gaps": {"expansion"}}


def complaints(folder: Path) -> Iterator[str]:
    files = [file for command in COMMANDS if (file := folder / f"{command}.json").exists()]
    if not files:
        yield f"{folder} holds no result"
    for file in files:
        document = json.loads(file.read_text(encoding="utf-8"))
        for kind, text in zip(document["warning_kinds"], document["warnings"], strict=True):
            if kind not in EXPECTED_KINDS.get(folder.name, ()):
                yield f"{file} warns: {text}"


if __name__ == "__main__":
    found = [f"error: {each}" for folder in sys.argv[1:] for each in complaints(Path(folder))]
    sys.exit("\n".join(found) or None)
