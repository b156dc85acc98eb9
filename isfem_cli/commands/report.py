"""`isfem report`."""

from pathlib import Path
from typing import Annotated

import typer

from isfem_cli.api import files as api
from isfem_cli.commands.options import CasePath, Quiet, Settings
from isfem_cli.commands.reporting import reporting_errors, say, tell
from isfem_cli.commands.waiting import showing_progress

_OUT = typer.Option(metavar="DIR", help="Where the results are, and the page goes.  [default: results/<case name>]")


def report(
    case: CasePath, settings: Settings = None, out: Annotated[Path | None, _OUT] = None, quiet: Quiet = False
) -> None:
    """One HTML page of all that has been computed for a case.

    Example: isfem report maglev.toml
    """
    with reporting_errors(lambda: str(case)):
        with showing_progress("writing the report", not quiet):
            page, stale = api.report(case, out, settings or ())
        if not quiet:
            tell(f"Wrote {page}")
        for command in stale:
            say("warning:", "bold yellow", f"the results of `{command}` are older than the case, and are flagged so")
