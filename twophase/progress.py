"""Progress goes to the `twophase` logger: the command line shows it, and a program may."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")

log = logging.getLogger("twophase")
log.addHandler(logging.NullHandler())

# Ctrl-C reaches the main thread alone, which passes it on to its helpers by this.
stop = threading.Event()

_EVERY_S = 5.0


class _Silence(logging.Filter):
    since = time.monotonic()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno >= logging.INFO:
            self.since = time.monotonic()
        return True


_silence = _Silence()
log.addFilter(_silence)


def now_and_then(message: str) -> None:
    """Say it, unless something was said a moment ago."""
    if time.monotonic() - _silence.since > _EVERY_S:
        log.info(message)


def tracked(rounds: Sequence[T], doing: str) -> Iterator[T]:
    """The rounds of a long phase, with an estimate of the rest."""
    started = time.monotonic()
    for done, item in enumerate(rounds):
        if stop.is_set():
            raise KeyboardInterrupt
        if done and (left_s := (time.monotonic() - started) * (len(rounds) / done - 1)) > 1:
            now_and_then(f"{doing}: {done / len(rounds):.0%} done, about {left_s:.0f} s to go")
        yield item
