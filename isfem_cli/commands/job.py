"""What every computing command does around its study: take the common options, load, run, show."""

import inspect
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from isfem_cli.commands.options import Json, NoPlots, Quiet, Scheduler, Seed, Settings
from isfem_cli.commands.reporting import INTERRUPTED, console, reporting_errors, say, tell
from isfem_cli.commands.startup import quick_imports
from isfem_cli.commands.waiting import showing_progress
from isfem_cli.files import default_folder

_OUT = typer.Option(metavar="DIR", help="Where results go.  [default: results/<case name>]", show_default=False)
_JOBS = typer.Option(
    "--jobs", "-j", metavar="N", help="Processes to work in; 0 is one for each core.  [default: 1, and 1 for pictures]"
)


@dataclass(frozen=True)
class Job:
    """The options that all computing commands share, and the way to run a study with them."""

    settings: Settings = None
    out: Annotated[Path | None, _OUT] = None
    seed: Seed = 0
    jobs: Annotated[int | None, _JOBS] = None
    scheduler: Scheduler = None
    quiet: Quiet = False
    json: Json = False
    no_plots: NoPlots = False

    def run(self, study: str, paths: Path | Sequence[Path], **own: Any) -> None:
        """The numerics are imported here, so that `--help` is quick and Ctrl-C during the imports is caught."""
        working_on = listed = [paths] if isinstance(paths, Path) else paths
        with reporting_errors(lambda: " or ".join(map(str, working_on))):
            with quick_imports():
                from isfem_cli.api import studies
                from isfem_cli.api.case import load
                from isfem_cli.output.document import as_json
                from isfem_cli.output.requirements import NOT_PASSED, shortfalls
                from isfem_cli.output.terminal import show
                from isfem_cli.running.published import DefaultFolder

            cases = []
            for path in listed:
                working_on = [path]
                cases.append(load(path, self.settings or ()))
            working_on, out = listed, self.out or default_folder([case.name for case in cases])
            own |= {"out": self.out or DefaultFolder(out), "seed": self.seed, "jobs": self.jobs}
            own |= {"scheduler": self.scheduler, "plots": not self.no_plots}
            own |= {"notify": partial(say, "note:", "bold cyan")}
            with showing_progress("working", not self.quiet) as progress:
                result = getattr(studies, study)(cases[0] if len(cases) == 1 else cases, progress=progress, **own)
            if self.json:
                sys.stdout.write(as_json(result.document))
            elif not self.quiet:
                show(console(), result.document)
                tell(f"Done in {result.document['seconds']['total']:.1f} s. Results are in {out}")
            for warning in result.warnings:
                say("warning:", "bold yellow", warning)
            for text in shortfalls(result.document):
                say("failed:", "bold red", text)
            if result.passes is None:
                say("warning:", "bold yellow", "without the scatter, a specification cannot pass: run a full `solve`")
        if result.interrupted:
            raise typer.Exit(INTERRUPTED)
        if result.passes is False:
            raise typer.Exit(NOT_PASSED)


def computing(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Job` in place of the command's first parameter."""
    common = inspect.signature(Job).parameters

    @wraps(command)
    def wrapper(**given: Any) -> None:
        command(Job(**{name: given.pop(name) for name in common}), **given)

    parameters = [*list(inspect.signature(command).parameters.values())[1:], *common.values()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper
