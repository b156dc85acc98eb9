"""What a transient's tolerances cost, and its nominal run against stepping in NGSolve."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import ROOT, Finished, Row, Size, command, in_turn, script

ASKED = '[outputs]\namps = "current(coil)"\nb = "b_y(0, 0)"\n[sweep]\ntime = [0.0005, 0.002, 0.005, 0.02]\n'
AMPS = np.array([0.60112, 1.59105, 2.46264, 2.98537])  # by NGSolve in the Laplace domain, with no steps


def transient(size: Size) -> Iterator[Row]:
    device = (ROOT / "cases/voltage_step.toml").read_text(encoding="utf-8").partition("[outputs]")[0]
    runs: dict[str, Finished] = {}
    with tempfile.TemporaryDirectory() as folder:
        (case := Path(folder, "step.toml")).write_text(device + ASKED, encoding="utf-8")
        starts = {
            "script": lambda: script("step_ngsolve.py"),
            "nominal": lambda: command("solve", case, *size.settings, flags=["--nominal"]),
            "whole": lambda: command("solve", case, *size.settings),
        }

        def timed(name: str) -> float:
            runs[name] = starts[name]()
            return runs[name].seconds

        stepped, nominal, whole = in_turn([lambda name=name: timed(name) for name in starts], size.rounds)
    ours = [point["outputs"]["amps"]["nominal"] for point in runs["nominal"].result["points"]]
    yield Row("voltage_step: the NGSolve script [s]", stepped)
    yield Row(
        "  its worst error in the current [%]",
        100 * np.abs([each["amps"] for each in runs["script"].result] / AMPS - 1).max(),
    )
    yield Row("  isfem, nominal [the script]", nominal / stepped, most=1)
    yield Row("    its worst error [%]", 100 * np.abs(ours / AMPS - 1).max())
    yield Row("  with its tolerances [nominal]", whole / nominal, most=2)
