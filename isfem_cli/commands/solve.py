"""`isfem solve`."""

from typing import Annotated

import typer

from isfem_cli.commands.job import Job, computing
from isfem_cli.commands.options import CasePath


@computing
def solve(
    job: Job,
    case: CasePath,
    nominal: Annotated[bool, typer.Option("--nominal", help="One deterministic solve at the inputs' means.")] = False,
    verify: Annotated[bool, typer.Option("--verify", help="Check the mesh error on a finer mesh.")] = False,
) -> None:
    """Moments, Sobol' indices and Pf, from one Galerkin solve.

    Example: isfem solve maglev.toml --set set_gap=2
    """
    job.run("solve", case, nominal=nominal, verify=verify)
