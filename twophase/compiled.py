"""Hot loops, which Numba compiles once a job is large enough to be worth its start.

They are plain Python, and give the same result either way. The machine code is cached on disk.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache, partial, update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from twophase.progress import log, stop

P = ParamSpec("P")
T = TypeVar("T")

_WORTH_LOADING_S = 3.0  # of loops run in Python; Numba starts sooner, but may have to compile
_ONCE_LOADED_S = 0.2  # what is left of that, once any loop has needed Numba
_helpers: list[Callable[..., Any]] = []
_loading = threading.Lock()


def helper(function: Callable[P, T]) -> Callable[P, T]:
    """A function that compiled ones may call."""
    _helpers.append(function)
    return function


def compiled(from_size: int) -> Callable[[Callable[P, T]], "Kernel[P, T]"]:
    """With an array of `from_size` elements, even one call in Python would take too long."""
    return lambda function: Kernel(function, from_size)


class Kernel(Generic[P, T]):
    interpreted_s = 0.0  # of all kernels

    def __init__(self, function: Callable[P, T], from_size: int) -> None:
        self.function, self.from_size = function, from_size
        self._machine_code: Any = None
        update_wrapper(self, function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        arguments: Any = [_uniform(argument) for argument in args]
        if self._machine_code is None:
            if Kernel.interpreted_s < _WORTH_LOADING_S and _size(arguments) < self.from_size:
                started = time.monotonic()
                with np.errstate(all="ignore"):
                    result = self.function(*arguments, **kwargs)
                Kernel.interpreted_s += time.monotonic() - started
                return result
            self._load()
        result = self._machine_code(*arguments, **kwargs)
        return result

    def _load(self) -> None:
        import numba
        from numba.extending import register_jitable

        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        with _loading:
            _announce_compiling()
            Kernel.interpreted_s = max(Kernel.interpreted_s, _WORTH_LOADING_S - _ONCE_LOADED_S)
            while _helpers:
                register_jitable(**options)(_helpers.pop())
            try:
                self._machine_code = numba.njit(cache=True, **options)(self.function)
            except RuntimeError:  # it finds no folder that it may write to
                log.debug("Compiled code cannot be cached; NUMBA_CACHE_DIR names a folder for it")
                self._machine_code = numba.njit(**options)(self.function)


@cache
def _announce_compiling() -> None:
    """Numba tells its listeners when it has found nothing in its cache."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            self.say()

        def on_end(self, _: object) -> None:
            pass

        say = staticmethod(cache(partial(log.info, "Compiling inner loops; later runs reuse them")))

    event.register("numba:compile", Announcer())


def _uniform(argument: Any) -> Any:
    """Each other kind of array would be compiled for anew."""
    if isinstance(argument, np.ndarray):
        kind: Any = np.int64 if argument.dtype.kind == "i" else argument.dtype
        return np.require(argument, kind, ["C", "W"])
    if isinstance(argument, tuple) and hasattr(argument, "_make"):
        return argument._make(map(_uniform, argument))
    return argument


def _size(arguments: Sequence[Any]) -> int:
    sizes = (_size(a) if isinstance(a, tuple) else getattr(a, "size", 0) for a in arguments)
    return max(sizes, default=0)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Independent tasks on as many cores as there are. Compiled loops let other threads run."""
    if len(tasks) < 2 or cores() < 2:
        return [task() for task in tasks]
    pool = ThreadPoolExecutor(min(len(tasks), cores()))
    try:
        return [future.result() for future in [pool.submit(task) for task in tasks]]
    except BaseException:
        stop.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        stop.clear()


@contextmanager
def in_background(task: Callable[[], T]) -> Iterator[Future[T]]:
    """Run a task beside the block, which waits for it. If the block fails, the task is stopped."""
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(task)
        yield future
        wait([future])
    except BaseException:
        stop.set()
        raise
    finally:
        pool.shutdown()
        stop.clear()
