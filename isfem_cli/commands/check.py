"""`isfem check`."""

from isfem_cli.commands.options import CasePath, Quiet, Settings
from isfem_cli.commands.reporting import reporting_errors, say, tell
from isfem_cli.commands.waiting import showing_progress


def check(case: CasePath, settings: Settings = None, quiet: Quiet = False) -> None:
    """Check a case, without meshing or solving.

    Example: isfem check maglev.toml
    """
    with reporting_errors(lambda: str(case)):
        from isfem_cli.api.case import load

        loaded = load(case, settings or ())
        with showing_progress("checking the case", not quiet) as progress:
            warnings, data = loaded.check(progress), loaded.data
        nouns = {"region": "region", "random": "random variable", "outputs": "output", "failure": "failure"}
        counts = {noun: len(data.get(table, ())) for table, noun in (nouns | {"sweep": "swept parameter"}).items()}
        summary = ", ".join(f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count)
        if not quiet:
            tell(f"{case} is valid: {summary}")
        for warning in warnings:
            say("warning:", "bold yellow", warning)
