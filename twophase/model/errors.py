"""The errors that users see. Each names the cause and the remedy."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

MOST_PROBLEMS_SHOWN = 50
GIVEN = "settings"  # in place of a file, for the settings that a caller passes


class TwophaseError(Exception):
    """Base of every error that is the user's to act on."""

    exit_status = 1


@dataclass(frozen=True)
class Problem:
    """One fault in the input: what is wrong, what to do, and where."""

    cause: str
    remedy: str = ""
    file: str = ""
    row: int | None = None
    id: str = ""

    def __str__(self) -> str:
        row = f"row {self.row}" if self.row and self.row > 0 else ""
        name = f"id {quoted(self.id)}" if self.id else ""
        place = ", ".join(part for part in (self.file, row, name) if part)
        return f"{place}{': ' if place else ''}{self.cause.rstrip('.')}. {self.remedy}".strip()


class InputError(TwophaseError):
    """The input is wrong. `problems` holds every fault found."""

    exit_status = 2

    def __init__(self, problems: str | Problem | Iterable[Problem]) -> None:
        if isinstance(problems, str):
            problems = Problem(problems)
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(_listing(self.problems))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.problems,)


class InfeasibleError(TwophaseError):
    """No design or operating point keeps the limits."""

    exit_status = 3


class SolverError(TwophaseError):
    """A solver, or the simulator, did not reach an answer."""

    exit_status = 4


def _listing(problems: Sequence[Problem]) -> str:
    """All problems in one text. One fault on many rows must not hide the other faults."""
    if len(problems) == 1:
        return str(problems[0])
    kinds: dict[tuple[str, str], list[Problem]] = {}
    for problem in problems:
        kinds.setdefault((problem.file, problem.remedy), []).append(problem)
    each = len(problems) if len(problems) <= MOST_PROBLEMS_SHOWN else 10
    lines = [f"{len(problems)} problems in the input:"]
    for alike in list(kinds.values())[:MOST_PROBLEMS_SHOWN]:
        lines += [f"  - {problem}" for problem in alike[:each]]
        if len(alike) > each:
            lines.append(f"    ... and {len(alike) - each} more like this")
    if len(kinds) > MOST_PROBLEMS_SHOWN:
        lines.append("  ... and more")
    return "\n".join(lines)


def quoted(text: object) -> str:
    """Users' text for a message: quoted, short, and with control characters spelled out."""
    plain = str(text)
    return repr(plain if len(plain) <= 80 else plain[:77] + "...")


def name_some(names: Iterable[object], most: int = 5) -> str:
    """The first few of many ids, for a message."""
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(quoted(name) for name in listed[:most]) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown word: the nearest known one, or the whole choice."""
    choices = list(known)
    nearest = get_close_matches(word.lower(), choices, n=1, cutoff=0.6)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(choices)}."


def choice(what: str, word: str, known: Iterable[str]) -> str:
    """`word`, if it is one of `known`; otherwise an error that suggests one."""
    choices = list(known)
    if word not in choices:
        cause = f"unknown {what} {quoted(word)}; known are {', '.join(choices)}"
        hint = suggestion(word, choices)
        raise InputError(Problem(cause, hint if hint.endswith("?") else ""))
    return word
