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


def tracked(rounds: Sequence[T], doing: str) -> Iterator[T]:
    """The rounds of a long phase, with an estimate of the rest now and then."""
    started = said = time.monotonic()
    for done, item in enumerate(rounds):
        if stop.is_set():
            raise KeyboardInterrupt
        if done and (now := time.monotonic()) - said > _EVERY_S:
            said, left_s = now, (now - started) * (len(rounds) / done - 1)
            log.info(f"{doing}: {done / len(rounds):.0%} done, about {left_s:.0f} s to go")
        yield item
