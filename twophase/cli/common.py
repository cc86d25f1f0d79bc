"""What all commands share: options, the terminal, and how errors end a run."""

import logging
import sys
import time
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from twophase.io.setting_values import setting_value
from twophase.model.errors import InputError, Problem, quoted
from twophase.progress import log

DistrictArgument = Annotated[
    Path,
    typer.Argument(
        metavar="DISTRICT",
        help="A district or design: a folder, zip or workbook.",
        show_default=False,
    ),
]
OutOption = Annotated[
    Path,
    typer.Option("--out", metavar="DIR", help="A new folder, or an earlier result to replace."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a setting. Repeatable."),
]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    """The settings of `--set`."""
    changes = {}
    for assignment in assignments or []:
        key, equals, text = assignment.partition("=")
        if not equals:
            remedy = "Write section.key=value, as in --set temperatures.supply_c=75."
            raise InputError(Problem(f"--set {quoted(assignment)} gives no value", remedy))
        changes[key.strip()] = setting_value(text)
    return changes


def harmless(text: str) -> str:
    """Text in which control characters are spelled out, so that an id cannot steer the terminal."""
    return "".join(
        ascii(c)[1:-1] if c != "\n" and unicodedata.category(c) in ("Cc", "Cf", "Cs") else c
        for c in text
    )


def remarks(notes: Iterable[str], warnings: Iterable[str]) -> list[str]:
    return [*(f"Note: {note}" for note in notes), *(f"Warning: {text}" for text in warnings)]


def say(text: str) -> None:
    """Print a result to standard output."""
    print(harmless(text))


def tell(text: str) -> None:
    """Print progress or an error to standard error."""
    print(harmless(text), file=sys.stderr, flush=True)


class _Progress(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.started = time.monotonic()
        # Solver wrappers swap the streams while they run; progress must not end in their logs.
        self.stream = sys.stderr

    def emit(self, record: logging.LogRecord) -> None:
        line = f"[{time.monotonic() - self.started:5.1f} s] {record.getMessage()}"
        print(harmless(line), file=self.stream, flush=True)


@contextmanager
def showing_progress() -> Iterator[None]:
    handler, level = _Progress(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
