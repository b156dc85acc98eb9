"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any, get_args

import typer

CasePath = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.", show_default=False)]
CasePaths = Annotated[
    list[Path], typer.Argument(metavar="PATH...", help="Case files, or folders of them.", show_default=False)
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Replace a parameter or, by its dotted name, any key."),
]
Samples = Annotated[int | None, typer.Option(metavar="N", help="Draws of a sampling method.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Seed of all sampling.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result document, and nothing else.")]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Skip the pictures.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that are there already.")]


def one_of(choices: Any, note: str = "") -> Any:
    names = get_args(choices)
    return typer.Option(metavar="NAME", help=f"{', '.join(names)}.  {note}".strip(), autocompletion=lambda: list(names))
