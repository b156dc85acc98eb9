"""What the pull-in of a saturating valve costs with five tolerances, against its nominal flight."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measuring import ROOT, TINY, Row, Size, command, in_turn

MEANS = "d_plunger = 10\nd_bore = 10.65\nseat = 0.05\nr20 = 60\ntemp = 50\n\n"
STEEL = f'materials.steel.bh="{(ROOT / "cases/steel_bh.csv").as_posix()}"'


def flights(size: Size) -> Iterator[Row]:
    text = (ROOT / "cases/valve_pull_in.toml").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        (alone := Path(folder, "nominal.toml")).write_text(re.sub(r"\[random\][^[]*", MEANS, text), encoding="utf-8")
        if size is TINY:
            short = command("motion", alone, STEEL, "motion.limits=[1.9, 2]", *size.settings)
            yield Row("valve_pull_in: the nominal flight [s]", short.seconds)
            return
        runs = [lambda: command("motion", alone, STEEL).seconds, lambda: command("motion", "valve_pull_in").seconds]
        nominal, whole = in_turn(runs, size.long_rounds)
        yield Row("valve_pull_in: the nominal flight [s]", nominal)
        yield Row("  with five tolerances, and a Pf with its bounds [that]", whole / nominal, most=10)
