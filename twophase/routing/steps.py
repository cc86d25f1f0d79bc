"""The one search driver: a list of steps, each taken in turn if it applies, until it is done."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import inf
from typing import TypeVar

from twophase.progress import log, tracked

T = TypeVar("T")


def _always() -> bool:
    return True


@dataclass(frozen=True)
class Step:
    name: str
    run: Callable[[float], object]  # given its deadline, on the clock of `time.monotonic`
    applies: Callable[[], object] = _always
    time_share: float = 1.0  # of the time that is left
    most_reserved_s: float = inf  # the later steps need no more than this


def share_of_time(deadline: float, share: float, most_reserved_s: float = inf) -> float:
    """An earlier deadline, which leaves some of the remaining time for later."""
    left_s = deadline - time.monotonic()
    return deadline - min((1 - share) * left_s, most_reserved_s) if 0 < left_s < inf else deadline


def pace_schedule(schedule: Sequence[T], doing: str, deadline: float) -> Iterator[T]:
    """A falling schedule, thinned as far as it takes to reach its end by the deadline.

    Nothing is skipped in the first half of the time, so that a pause, to compile or for another
    process, changes nothing while the deadline is far.
    """
    started = time.monotonic()
    for number, value in enumerate(tracked(schedule, doing), start=1):
        due_share = 0.5 + 0.5 * number / len(schedule)
        if time.monotonic() - started < due_share * (deadline - started):
            yield value


def run_steps(steps: Iterable[Step], done: Callable[[], object], deadline: float = inf) -> None:
    for step in steps:
        if done():
            return
        if step.applies():
            log.debug(f"Step: {step.name}")
            step.run(share_of_time(deadline, step.time_share, step.most_reserved_s))
