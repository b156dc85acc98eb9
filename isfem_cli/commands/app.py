"""The `isfem` command."""

import gc
import logging
import os
import sys
from typing import Annotated

import typer

from isfem_cli import __version__
from isfem_cli.commands import (
    allocate,
    batch,
    check,
    compare,
    import_femm,
    infer,
    init,
    mesh,
    motion,
    optimize,
    plot,
    reliability,
    report,
    schema,
    solve,
)

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(init.init)
app.command("import")(import_femm.import_femm)
for command in (check.check, mesh.mesh, solve.solve, reliability.reliability, compare.compare):
    app.command()(command)
for command in (optimize.optimize, allocate.allocate, infer.infer, motion.motion, batch.batch):
    app.command()(command)
for command in (report.report, plot.plot, schema.schema):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"isfem {__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")


@app.callback()
def isfem(version: Annotated[bool, _VERSION] = False) -> None:
    """How a 2D electromagnetic device scatters under its tolerances, and how likely it is to fail.

    Example: isfem init maglev && isfem solve maglev.toml
    """


def main() -> None:
    # Studies use one thread, and starting more only delays the imports.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would look for them in every installed package
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a terminal without Greek letters must not end a run
    if not os.environ.get("ISFEM_DEBUG"):
        logging.disable()  # Dask logs the tracebacks of faults that are reported in words
    gc.set_threshold(20_000)  # few of its objects are garbage, and the large ones are collected by size
    try:
        app(prog_name="isfem")
    finally:
        gc.freeze()  # the process is ending, so a search for garbage would only delay that
