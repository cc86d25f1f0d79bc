"""Where runs are carried out: in local processes, or on a Dask cluster."""

import pickle
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any

from twophase.compiled import cores
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.version import __version__
from twophase.progress import log
from twophase.study.worker import Failure, Task, Worker, run_apart

_CONNECT_S = 10.0
_WITHOUT_WORKERS_S = 300.0  # long enough for a cluster that starts its workers on demand


class Pool(ABC):
    """Each task's answer, or its `Failure`, goes to a callback in the thread that calls `drain`."""

    def __init__(self) -> None:
        self._waiting: dict[Any, Callable[[Any], None]] = {}
        self._done: SimpleQueue[Any] = SimpleQueue()

    def submit(self, task: Task, then: Callable[[Any], None]) -> None:
        try:
            future = self._start(pickle.dumps(task))
        except Exception as error:
            then(Failure(f"it could not be started: {error}"))
            return
        self._waiting[future] = then
        future.add_done_callback(self._done.put)

    def drain(self) -> None:
        """Until no task is left; a callback may submit more."""
        while self._waiting:
            try:
                future = self._done.get(timeout=1.0)
            except Empty:
                self._give_up_if_stalled()
            else:
                if future in self._waiting:
                    self._waiting.pop(future)(_answer_of(future))

    def _give_up_if_stalled(self) -> None:
        if reason := self._stalled():
            while self._waiting:
                self._waiting.popitem()[1](Failure(reason))

    def _stalled(self) -> str | None:
        return None

    @abstractmethod
    def _start(self, pickled_task: bytes) -> Any:
        """A future."""

    @abstractmethod
    def close(self) -> None:
        """Stop whatever still runs."""


def _answer_of(future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


class LocalPool(Pool):
    """Each thread waits on a process of its own, and replaces it if it dies."""

    def __init__(self, jobs: int | None) -> None:
        super().__init__()
        self._threads = ThreadPoolExecutor(jobs or cores())
        self._workers: dict[int, Worker] = {}
        self._lock, self._closed = threading.Lock(), False

    def _start(self, pickled_task: bytes) -> Any:
        return self._threads.submit(lambda: self._worker().run(pickled_task))

    def _worker(self) -> Worker:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise RuntimeError("the study has stopped")
            if thread in self._workers and not self._workers[thread].alive:
                self._workers.pop(thread).close()
            if thread not in self._workers:
                self._workers[thread] = Worker()
            return self._workers[thread]

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for worker in self._workers.values():
            worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()


class DaskPool(Pool):
    """Tasks carry all their data, so workers need twophase and none of the client's files."""

    def __init__(self, address: str) -> None:
        super().__init__()
        self._client = _connected(address)
        self._alone_since: float | None = None

    def _start(self, pickled_task: bytes) -> Any:
        return self._client.submit(run_apart, pickled_task, __version__, pure=False)

    def _stalled(self) -> str | None:
        try:
            workers = self._client.nthreads()
        except Exception as error:
            return f"the Dask scheduler was lost: {error}"
        if workers:
            self._alone_since = None
        elif self._alone_since is None:
            self._alone_since = time.monotonic()
            log.warning(f"The Dask cluster has no workers; waiting {_WITHOUT_WORKERS_S:.0f} s")
        elif time.monotonic() - self._alone_since > _WITHOUT_WORKERS_S:
            return "the Dask cluster has no workers"
        return None

    def close(self) -> None:
        self._client.close()


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        problem = Problem("a scheduler needs Dask", "Install it: pip install distributed.")
        raise InputError(problem) from error
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cause = f"no Dask scheduler answers at {quoted(address)}: {quoted(error)}"
        remedy = "Give the address that `dask scheduler` prints, as in tcp://127.0.0.1:8786."
        raise InputError(Problem(cause, remedy)) from error
