"""`isfem allocate`."""

from isfem_cli.commands.job import Job, computing
from isfem_cli.commands.options import CasePath


@computing
def allocate(job: Job, case: CasePath) -> None:
    """The cheapest tolerances that pass every specification.

    Example: isfem allocate inductor.toml
    """
    job.run("allocate", case)
