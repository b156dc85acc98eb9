"""Tell the user of warnings and errors, on stderr. No traceback gets past here."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.text import Text

from isfem_cli.errors import IsfemError
from isfem_cli.output.text import plain

INTERRUPTED = 130  # the exit status


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def tell(text: str) -> None:
    console().print(plain(text), soft_wrap=True)


def say(label: str, style: str, text: str) -> None:
    console(stderr=True).print(Text.assemble((label, style), " ", plain(text)), soft_wrap=True)


def say_error(message: str, place: str, fix: str | None) -> None:
    say("error:", "bold red", message)
    if place:
        say("  in:", "bold blue", place)
    if fix:
        say("help:", "bold cyan", fix)


@contextmanager
def reporting_errors(
    source: Callable[[], str], interrupted: str = "earlier results are as they were"
) -> Iterator[None]:
    """`source` names the file that is being worked on."""
    try:
        yield
    except IsfemError as error:
        say_error(error.message, ", ".join(filter(None, [source(), error.where])), error.fix)
        raise typer.Exit(error.status) from None
    except KeyboardInterrupt:
        say("interrupted:", "bold red", interrupted)
        raise typer.Exit(INTERRUPTED) from None
    except MemoryError:
        say("error:", "bold red", "the run needs more memory than there is")
        say("help:", "bold cyan", "lower `mesh.refine`, `chaos.order` or `--samples`")
        raise typer.Exit(2) from None
    except BrokenPipeError:
        raise  # the reader has gone, and Typer ends quietly
    except Exception as error:
        if os.environ.get("ISFEM_DEBUG"):
            raise
        say("error:", "bold red", f"isfem met a fault of its own: {type(error).__name__}: {error}")
        say("help:", "bold cyan", "please report it with the case file; ISFEM_DEBUG=1 shows where it happened")
        raise typer.Exit(1) from None
