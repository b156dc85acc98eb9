"""`isfem plot`."""

from pathlib import Path
from typing import Annotated

import typer

from isfem_cli.commands.options import Quiet, Settings
from isfem_cli.commands.reporting import reporting_errors, say, tell
from isfem_cli.commands.waiting import showing_progress

_CASES = typer.Argument(metavar="CASE...", help="The case, or those that were compared.", show_default=False)
_ONLY = typer.Option(metavar="NAME", help="Only this picture, such as sweep or flux_0. May be repeated.")
_OUT = typer.Option(metavar="DIR", help="Where the results are.  [default: results/<case name>]")
_TO = typer.Option(metavar="DIR", help="Where the pictures go.  [default: pictures/ in the results]")


def plot(
    paths: Annotated[list[Path], _CASES],
    format: Annotated[str, typer.Option(metavar="png|svg|pdf", help="Of the files.")] = "png",
    only: Annotated[list[str] | None, _ONLY] = None,
    width: Annotated[float | None, typer.Option(metavar="MM", help="The width in print, with text of 8 pt.")] = None,
    no_title: Annotated[bool, typer.Option("--no-title", help="Leave the title to a caption.")] = False,
    settings: Settings = None,
    out: Annotated[Path | None, _OUT] = None,
    to: Annotated[Path | None, _TO] = None,
    quiet: Quiet = False,
) -> None:
    """Draw the pictures again from stored results, solving nothing.

    Example: isfem plot maglev.toml --format pdf --width 85 --only sweep
    """
    with reporting_errors(lambda: " or ".join(map(str, paths))):
        with showing_progress("drawing", not quiet) as progress:
            from isfem_cli.api import plotting  # slow import

            files, warnings = plotting.plot(
                paths,
                out,
                settings or (),
                format=format,
                only=only or (),
                width=width,
                title=not no_title,
                to=to,
                progress=progress,
            )
        for file in () if quiet else files:
            tell(f"Wrote {file}")
        for warning in warnings:
            say("warning:", "bold yellow", warning)
