"""Make the counterpart of each computed figure and table that papers.toml lists. Arguments pick some of the papers."""

import argparse
import shlex
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PAPERS = tomllib.loads((ROOT / "scripts/papers.toml").read_text(encoding="utf-8"))


def make(paper: dict[str, Any], folder: Path) -> list[str]:
    """Run one paper's commands, and list its files. Returns what went wrong."""
    faults = []
    for run, arguments in paper["runs"].items():
        print(f"isfem {arguments}", flush=True)
        command = [Path(sys.executable).with_name("isfem"), *shlex.split(arguments), "--quiet", "--out", folder / run]
        if status := subprocess.run(command, cwd=ROOT).returncode:
            faults.append(f"`isfem {arguments}` ended with status {status}")
    for item, names in paper["items"].items():
        files = [folder / name for name in names]
        print(f"  {item}: {', '.join(map(str, files))}")
        faults += [f"{file} was not made" for file in files if not file.is_file()]
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"any of {', '.join(PAPERS)}; all by default")
    parser.add_argument("--out", type=Path, default=ROOT / "results/papers", help="the folder for all results")
    options = parser.parse_args()
    if unknown := set(options.papers) - set(PAPERS):
        parser.error(f"there is no paper `{min(unknown)}`: choose from {', '.join(PAPERS)}")
    faults = []
    for name in options.papers or PAPERS:
        start = time.perf_counter()
        faults += make(PAPERS[name], options.out.resolve() / name)
        print(f"{name} took {time.perf_counter() - start:.0f} s\n", flush=True)
    if faults:
        sys.exit("\n".join(f"error: {fault}" for fault in faults))


if __name__ == "__main__":
    main()
