"""Fail if a shipped case has warned, or is not all in the baseline: an example should show a study that is set up well.

Usage: python scripts/check_warnings.py results/batch.json [results/CASE/allocate.json ...]
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

# maglev_gaps keeps its paper's chaos order of 2, which is too low.
EXPECTED_KINDS = {"maglev_gaps": {"expansion"}}


def complaints(file: str) -> Iterator[str]:
    document = json.loads(Path(file).read_text(encoding="utf-8"))
    alone = document | {"case": Path(file).parent.name, "file": file, "not_compared": []}
    for case in document["cases"] if document["command"] == "batch" else [alone]:
        for kind, text in zip(case["warning_kinds"], case["warnings"], strict=True):
            if kind not in EXPECTED_KINDS.get(case["case"], ()):
                yield f"{case['file']} warns: {text}"
        for text in case["not_compared"]:
            yield f"{case['file']}: {text}; run `make baseline`"


if __name__ == "__main__":
    sys.exit("\n".join(f"error: {each}" for file in sys.argv[1:] for each in complaints(file)) or None)
