"""`isfem import`."""

from pathlib import Path
from typing import Annotated

import typer

from isfem_cli.api import files as api
from isfem_cli.commands.options import Force
from isfem_cli.commands.reporting import reporting_errors, say, tell
from isfem_cli.commands.waiting import showing_progress


def import_femm(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .fem or .ans file.", show_default=False)],
    to: Annotated[Path | None, typer.Option(metavar="CASE", help="[default: the same name, with .toml]")] = None,
    force: Force = False,
) -> None:
    """Convert a FEMM model into a case and its B-H tables.

    Example: isfem import plunger.fem --to plunger.toml
    """
    with reporting_errors(lambda: str(file)):
        with showing_progress("converting the model"):
            paths, notes = api.import_femm(file, to, force=force)
        tell(f"Wrote {', '.join(map(str, paths))}. Next: isfem solve {paths[0]}")
        for note in notes:
            say("note:", "bold yellow", note)
