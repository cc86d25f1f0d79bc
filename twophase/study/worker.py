"""A process of its own for runs, so that a crash or a kill costs one run only.

It is started afresh, not by `multiprocessing`, which would run the user's script a second time.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, TypeAlias, cast

from twophase.model.errors import InputError, TwophaseError
from twophase.model.version import __version__

Task: TypeAlias = Callable[[], Any]  # that can be pickled

# Runs share the cores among themselves, so the libraries in them must not.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Failure:
    """In place of a task's answer. `error` is set where the task raised one of ours."""

    reason: str
    error: TwophaseError | None = None


class Worker:
    def __init__(self) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the process)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as worker; worker.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env={**_ONE_THREAD, **os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        self._tasks = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(self, pickled_task: bytes) -> Any:
        try:
            pickle.dump(pickled_task, self._tasks)
            self._tasks.flush()
            return pickle.load(self._answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            return Failure(self._cause_of_death())

    def _cause_of_death(self) -> str:
        status = self._process.wait()
        if status < 0:
            hint = "; the system does that when memory runs out" if status == -9 else ""
            return f"its process was killed by signal {-status}{hint}"
        self._errors.seek(0)
        last_words = self._errors.read().decode(errors="replace").strip().splitlines()[-1:]
        return ": ".join([f"its process ended with status {status}", *last_words])

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        for stream in (self._tasks, self._answers, self._errors):
            with suppress(OSError):
                stream.close()


def run_apart(pickled_task: bytes, version: str) -> Any:
    """One task on a cluster's worker, whose other threads then cannot disturb the solvers."""
    if version != __version__:
        return Failure(f"the Dask worker has twophase {__version__}, and this client {version}")
    worker = Worker()
    try:
        return worker.run(pickled_task)
    finally:
        worker.close()


def answer(pickled_task: bytes) -> Any:
    try:
        return pickle.loads(pickled_task)()
    except InputError as error:
        first, *others = error.problems
        return Failure(f"{first} ({len(others)} more)" if others else str(first), error)
    except TwophaseError as error:
        return Failure(str(error), error)
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


def serve() -> None:
    """The worker's side: answer tasks from standard input until it closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # solvers print
    tasks: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=[_taken_input(), tasks], daemon=True).start()
    while True:
        pickle.dump(answer(tasks.get()), answers)
        answers.flush()


def _taken_input() -> IO[bytes]:
    """Standard input under another descriptor, with the null device in its place.

    On Windows, loading NumPy or a solver probes standard input, and waits for ever behind a thread
    that is reading from it.
    """
    stream = os.fdopen(os.dup(0), "rb")
    with Path(os.devnull).open("rb") as null:
        os.dup2(null.fileno(), 0)
    return stream


def _listen(stream: IO[bytes], tasks: SimpleQueue[bytes]) -> None:
    """Ends the process when the parent is gone, even in the middle of a run."""
    try:
        while True:
            tasks.put(pickle.load(stream))
    finally:
        os._exit(0)
