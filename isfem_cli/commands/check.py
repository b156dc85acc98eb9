"""`isfem check`."""

from collections.abc import Sequence
from pathlib import Path

import typer

from isfem_cli.commands.options import CasePaths, Quiet, Settings
from isfem_cli.commands.reporting import INTERRUPTED, reporting_errors, say, tell
from isfem_cli.commands.waiting import showing_progress


def check(paths: CasePaths, settings: Settings = None, quiet: Quiet = False) -> None:
    """Check cases, without meshing or solving.

    Example: isfem check maglev.toml
    """
    with reporting_errors(lambda: ""):
        from isfem_cli.api.case_files import case_files

        files = case_files(paths, settings or ())
    worst = 0
    for file in files:
        try:
            _check(file.path, file.settings, quiet, named=len(files) > 1)
        except typer.Exit as ended:  # it has been reported, and the other cases go on
            if ended.exit_code == INTERRUPTED:
                raise
            worst = max(worst, ended.exit_code)
    raise typer.Exit(worst)


def _check(case: Path, settings: Sequence[str], quiet: bool, named: bool) -> None:
    with reporting_errors(lambda: str(case)):
        from isfem_cli.api.case import load

        loaded = load(case, settings)
        with showing_progress("checking the case", not quiet) as progress:
            warnings, data = loaded.check(progress), loaded.data
        nouns = {"region": "region", "random": "random variable", "outputs": "output", "failure": "failure"}
        nouns |= {"specification": "specification", "sweep": "swept parameter"}
        counts = {noun: len(data.get(table, ())) for table, noun in nouns.items()}
        counts["specimen"] = len(specimens.sizes) if (specimens := loaded._checked.specimens) else 0
        summary = ", ".join(f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count)
        if not quiet:
            tell(f"{case} is valid: {summary}")
        for warning in warnings:
            say("warning:", "bold yellow", f"{case}: {warning}" if named else warning)
