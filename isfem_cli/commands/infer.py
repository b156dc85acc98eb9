"""`isfem infer`."""

from isfem_cli.commands.job import Job, computing
from isfem_cli.commands.options import CasePath


@computing
def infer(job: Job, case: CasePath) -> None:
    """What measurements say about the inputs, and Pf in their light.

    Example: isfem infer sheet.toml
    """
    job.run("infer", case)
