"""Measure isfem side by side with its yardsticks, in one run, with one thread in each process."""

import argparse
import compileall
import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # before numpy loads

import decisions
import numpy as np
import solver
import workflows
from flights import flights
from inference import inference
from machine import machine
from many import many
from measuring import ROOT, TINY, Row, Size
from notch import notch
from transient import transient
from whole_wait import whole_wait

BENCHMARKS = {
    "wait": whole_wait,
    "many": many,
    "machine": machine,
    "transient": transient,
    "flights": flights,
    "notch": notch,
    "maglev": solver.maglev,
    "ten_steels": solver.ten_steels,
    "saturation": solver.saturation,
    "million": solver.million,
    "start_up": workflows.start_up,
    "cores": workflows.cores,
    "scan": workflows.scan,
    "operating_point": workflows.operating_point,
    "sizing": workflows.sizing,
    "inference": inference,
    "allocation": decisions.allocation,
}


def verdict(row: Row, value: float) -> str:
    if row.most is not None:
        return f"at most {row.most:g}" + ", MISSED" * (value > row.most)
    if row.least is not None:
        return f"at least {row.least:g}" + ", MISSED" * (value < row.least)
    return ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; by default all")
    parser.add_argument("--tiny", action="store_true", help="only show that they run: one round, on small meshes")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark `{unknown[0]}`; choose from {', '.join(BENCHMARKS)}")
    compileall.compile_dir(ROOT / "isfem_cli", quiet=1)  # as an installed package is
    for name in options.names or BENCHMARKS:
        for row in BENCHMARKS[name](TINY if options.tiny else Size()):
            value = float(np.median(row.values))
            if not np.isfinite(value):
                raise SystemExit(f"error: `{row.label.strip()}` came out as {value}")
            print(f"{row.label:64} {value:9.4g}   {'' if options.tiny else verdict(row, value)}".rstrip(), flush=True)


if __name__ == "__main__":
    main()
