"""`isfem batch`."""

import sys
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from isfem_cli.commands.options import CasePaths, Json, NoPlots, Quiet, Scheduler, Seed, Settings
from isfem_cli.commands.reporting import console, reporting_errors, say, say_error, tell
from isfem_cli.commands.startup import quick_imports
from isfem_cli.commands.waiting import showing_progress

_BASELINE = typer.Option(metavar="DIR", help="Earlier results, from which these must not drift.")
_OUT = typer.Option(metavar="DIR", help="Where results go, each case's in a folder of its name.  [default: results]")
_JOBS = typer.Option("--jobs", "-j", metavar="N", help="Processes to work in.  [default: one for each core]")


def batch(
    paths: CasePaths,
    baseline: Annotated[Path | None, _BASELINE] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a report for a CI server.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Run unchanged cases too.")] = False,
    settings: Settings = None,
    out: Annotated[Path | None, _OUT] = None,
    seed: Seed = 0,
    jobs: Annotated[int | None, _JOBS] = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
    json: Json = False,
    no_plots: NoPlots = False,
) -> None:
    """Many cases, held against their specifications and a baseline.

    Example: isfem batch cases --baseline approved --junit report.xml
    """
    with reporting_errors(
        lambda: "", interrupted="the cases that have finished are kept, and the same command goes on"
    ):
        with quick_imports():
            from isfem_cli.api import batch as api
            from isfem_cli.output.batch.tables import batch_summary
            from isfem_cli.output.document import as_json
            from isfem_cli.output.terminal import print_table

        options: dict[str, Any] = {"out": out, "seed": seed, "jobs": jobs, "scheduler": scheduler}
        options |= {"plots": not no_plots, "notify": partial(say, "note:", "bold cyan")}
        with showing_progress("running the cases", not quiet) as progress:
            options |= {"baseline": baseline, "junit": junit, "force": force, "progress": progress}
            result = api.batch(paths, settings or (), **options)
        document = result.document
        if json:
            sys.stdout.write(as_json(document))
        elif not quiet:
            for table in batch_summary(document, result._runs):
                print_table(console(), table)
            counts = ", ".join(f"{count} {status}" for status, count in Counter(result.statuses.values()).items())
            tell(f"\n{counts}, in {document['seconds']['total']:.1f} s. Results are in {out or 'results'}")
        _say_what_is_amiss(document)
    raise typer.Exit(document["exit_status"])


def _say_what_is_amiss(document: dict[str, Any]) -> None:
    """The gravest comes last, where a log ends."""
    if missing := document["only_in_baseline"]:
        say("note:", "bold cyan", f"in the baseline, but not in this batch: {', '.join(missing)}")
    kinds = {"not_compared": ("note:", "cyan"), "warnings": ("warning:", "yellow")}
    for key, (label, colour) in (kinds | {"drifted": ("drifted:", "red"), "failed": ("failed:", "red")}).items():
        for case in document["cases"]:
            for text in case[key]:
                say(label, f"bold {colour}", f"{case['case']}: {text}")
    for case in document["cases"]:
        if error := case["error"]:
            say_error(error["message"], ", ".join(filter(None, [case["file"], error["where"]])), error["fix"])
