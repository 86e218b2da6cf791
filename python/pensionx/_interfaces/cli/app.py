"""The commands, and the message that each failure gets."""

import io
import sys
import warnings
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from pensionx._core import InputError, SolveError
from pensionx._interfaces.cli import commands, output
from pensionx._version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in iter_modules(commands.__path__):
    app.command()(getattr(import_module(f"{commands.__name__}.{_module.name}"), _module.name))


def _print_version(asked: bool) -> None:
    if asked:
        output.say(f"pensionx {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Find the best contribution and investment policy for a pension plan or a saver."""


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Without Python's file and line, which mean nothing to a user of the command."""
    output.say(f"Warning: {message}", err=True)


def run_command() -> None:
    """Exit with 2 on bad input and 1 on a failed solve, each with one message."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(prog_name="pensionx")
    except (InputError, SolveError) as error:
        output.say(str(error), err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        output.say(f"{error.filename or 'pensionx'}: {error.strerror or error}.", err=True)
        sys.exit(2 if error.filename else 1)
    except MemoryError:
        output.say("The machine ran out of memory. Use fewer paths or steps a year.", err=True)
        sys.exit(1)
