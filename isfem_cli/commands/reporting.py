"""Tell the user of warnings and errors, on stderr. No traceback gets past here."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.text import Text

from isfem_cli.errors import IsfemError
from isfem_cli.output.text import plain


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def tell(text: str) -> None:
    console().print(plain(text), soft_wrap=True)


def say(label: str, style: str, text: str) -> None:
    console(stderr=True).print(Text.assemble((label, style), " ", plain(text)), soft_wrap=True)


@contextmanager
def reporting_errors(source: Callable[[], str]) -> Iterator[None]:
    """`source` names the file that is being worked on."""
    try:
        yield
    except IsfemError as error:
        say("error:", "bold red", error.message)
        if place := ", ".join(filter(None, [source(), error.where])):
            say("  in:", "bold blue", place)
        if error.fix:
            say("help:", "bold cyan", error.fix)
        raise typer.Exit(error.status) from None
    except KeyboardInterrupt:
        say("interrupted:", "bold red", "earlier results are as they were")
        raise typer.Exit(130) from None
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
