"""`isfem optimize`."""

from typing import Annotated

import typer

from isfem_cli.choices import DesignMethod
from isfem_cli.commands.job import Job, computing
from isfem_cli.commands.options import CasePath, one_of

_STARTS = typer.Option(metavar="N", help="The first is the case's own design.  [default: 30; 4 on a field model]")


@computing
def optimize(
    job: Job,
    case: CasePath,
    method: Annotated[str | None, one_of(DesignMethod, "[default: sora, calibrated]")] = None,
    starts: Annotated[int | None, _STARTS] = None,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Adjust the targets until the true Pf meets them.")
    ] = False,
) -> None:
    """The best design at a target reliability.

    Example: isfem optimize two_variable_design.toml --method all
    """
    job.run("optimize", case, method=method, starts=starts, calibrate=calibrate)
