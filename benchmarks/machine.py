"""What a machine's whole revolution costs, against one nominal angle; and with saturating steel, against sampling."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import ROOT, TINY, Row, Size, command, in_turn

OUTPUTS = """[outputs]
shaft = "torque(rotor)"
pull = "sqrt(force_x(rotor)^2 + force_y(rotor)^2)"
"""
ALONG = """mean_torque = "average(shaft, theta)"
ripple = "peak_to_peak(shaft, theta)"
order10 = "harmonic(shaft, theta, 10)"
order12 = "harmonic(shaft, theta, 12)"
order60 = "harmonic(shaft, theta, 60)"
linkage = "harmonic(flux_linkage(a), theta, 5)"
side_pull = "average(force_x(rotor), theta)"
[sweep]
theta = { from = 0, to = 360, points = 721 }
"""
STEEL = f'materials.iron={{ bh = "{(ROOT / "cases/steel_bh.csv").as_posix()}" }}', "amps=10", "theta=1.5"


def machine(size: Size) -> Iterator[Row]:
    device = re.split(r"\[outputs\]", (ROOT / "cases/motor.toml").read_text(encoding="utf-8"))[0]
    with tempfile.TemporaryDirectory() as folder:
        (angle := Path(folder, "angle.toml")).write_text(device + OUTPUTS, encoding="utf-8")
        (turn := Path(folder, "turn.toml")).write_text(device + OUTPUTS + ALONG, encoding="utf-8")

        def one_angle() -> float:
            return command("solve", angle, "theta=1.5", *size.settings, flags=["--nominal"]).seconds

        if size is TINY:  # no coarser machine shows its harmonics
            yield Row("motor: one nominal angle [s]", one_angle())
            return
        turns = [
            lambda own=own: command("solve", turn, own).seconds for own in ("tooth_scatter=0", "tooth_scatter=0.02")
        ]
        one, magnets, teeth = in_turn([one_angle, *turns], size.long_rounds)
        yield Row("motor: one nominal angle [s]", one)
        yield Row("  721 angles and 10 random magnets [that]", magnets / one, most=6)
        yield Row("  with 12 random teeth as well [that]", teeth / one, most=20)
        yield from _against_sampling(angle, size.draws)


def _against_sampling(case: Path, draws: int) -> Iterator[Row]:
    """A sample of n draws gives a std to 1 / √(2n). It is scaled to 1 %, which is looser than the expansion's error."""
    expanded = command("solve", case, *STEEL)
    options = ["--method", "monte-carlo", "--model", "direct"]
    few, more = (
        command("reliability", case, *STEEL, "failure.weak=shaft<2", flags=[*options, f"--samples={count}"]).seconds
        for count in (draws, 2 * draws)
    )
    yield Row("  B-H steel under load, at one angle [s]", expanded.seconds)
    yield Row("    its error, against the std [%]", 100 * expanded.result["points"][0]["chaos"]["error"])
    sampled = few + (more - few) / draws * (np.ceil(0.5 / 0.01**2) - draws)
    yield Row("    times faster than sampling to 1 % of the std", sampled / expanded.seconds, least=10)
