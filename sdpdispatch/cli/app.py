"""The `sdpdispatch` program."""

import atexit
import errno
import gc
import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, Any

import typer

from sdpdispatch.cli import clock
from sdpdispatch.cli.help import COMMANDS, PROGRAM, Command, Program
from sdpdispatch.cli.output import note, output_failed, say, warn
from sdpdispatch.errors import InputError, SoundnessError
from sdpdispatch.files import guarding_files
from sdpdispatch.report.fonts import IllegibleName

_YOUNG_OBJECTS = 10_000  # between two collections; with Python's 700 they take a tenth of a short command


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(version("sdpdispatch"))
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Economic-emission dispatch with bounds that a small, separate checker proves."""


def _application(arguments: list[str]) -> typer.Typer:
    """Only the module of the command that runs is imported."""
    app = typer.Typer(
        cls=Program, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_program)
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        app.command(name, cls=Command)(import_module(f"sdpdispatch.cli.commands.{name}").command)
    return app


@contextmanager
def _own_warnings_as_notes() -> Iterator[None]:
    show_as_usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, IllegibleName):
            note(str(message))
        else:
            show_as_usual(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", IllegibleName)
        warnings.showwarning = show
        yield


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its code."""
    clock.start()
    if arguments is None:  # the process is ours
        arguments = sys.argv[1:]
        gc.set_threshold(_YOUNG_OBJECTS)
        atexit.register(gc.freeze)  # or Python would search every module for garbage on its way out
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a unit's name must not crash an ASCII terminal
    try:
        with guarding_files(), _own_warnings_as_notes():
            _application(arguments)(arguments, prog_name=PROGRAM)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        warn(f"error: {output_failed(error)}")  # typer prints the help itself
        sys.exit(2)
    except InputError as error:
        warn(f"error: {error}")
        sys.exit(2)
    except SoundnessError as error:
        warn(f"SOUNDNESS ERROR: {error}. This is a bug in sdpdispatch; please report it with the case.")
        sys.exit(4)
