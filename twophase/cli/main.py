"""The `twophase` command: its subcommands, and its exit statuses."""

import gc
import io
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import typer

from twophase.cli import compare, export, generate, imports, operate, plan, serve, variants
from twophase.cli.common import say, showing_progress, tell
from twophase.model.errors import GIVEN, InputError, TwophaseError
from twophase.model.version import __version__

INTERRUPTED = 130
_YOUNG_OBJECTS = 100_000  # between collections of garbage; imports make millions, and leave none

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (plan, serve, variants, operate, compare, imports, export, generate):
    commands.register(app)


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
) -> None:
    """Plan district heating networks: route, size, and prove by simulation.

    Exit status: 0 done and within all limits; 2 bad input; 3 infeasible, or a limit is broken;
    4 a solver failed.
    """
    if version:
        say(f"twophase {__version__}")
        raise typer.Exit


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status. `--debug` may stand anywhere in it."""
    try:
        with showing_progress():
            app([word for word in arguments if word != "--debug"], prog_name="twophase")
    except SystemExit as end:
        if end.code == INTERRUPTED:
            tell("Interrupted. Earlier results are untouched.")
        return int(end.code or 0)
    except Exception as error:
        if "--debug" in arguments:
            raise
        if isinstance(error, TwophaseError):
            tell(f"Error: {_in_command_terms(error)}")
            return error.exit_status
        tell(f"Internal error: {error!r}. Please report it, with the output of --debug.")
        return 1
    return 0


def _in_command_terms(error: TwophaseError) -> TwophaseError:
    if not isinstance(error, InputError):
        return error
    return InputError(replace(p, file="--set") if p.file == GIVEN else p for p in error.problems)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every terminal has € or every id
    gc.set_threshold(_YOUNG_OBJECTS)
    status = run(sys.argv[1:])
    gc.freeze()  # or the exit would search every library's objects for garbage
    sys.exit(status)
