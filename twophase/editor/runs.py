"""One long job at a time, in a process of its own, with its progress and a way to cancel it."""

import logging
import pickle
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from twophase.editor.sheet import new_version
from twophase.io.drafts import clear_drafts
from twophase.model.errors import TwophaseError
from twophase.progress import log
from twophase.study.worker import Failure, Task, Worker


class Run:
    """`task` writes the folder `out`, whole or not at all. `then` follows its success."""

    def __init__(
        self, title: str, task: Task, out: Path, scratch: Path, then: Callable[[], None]
    ) -> None:
        self.id, self.title, self.out = new_version(), title, out
        self.status = "running"  # or done, failed, cancelled
        self.error: TwophaseError | None = None
        self._log, self._started = scratch / f"{self.id}.log", time.monotonic()
        self._log.touch()
        self._worker, self._cancelled = Worker(), False
        pickled = pickle.dumps(partial(_logged, task, self._log))
        threading.Thread(target=self._watch, args=[pickled, then], daemon=True).start()

    def cancel(self) -> None:
        self._cancelled = True
        self._worker.kill()

    def shown(self) -> dict[str, Any]:
        lines = self._log.read_text(encoding="utf-8", errors="replace").splitlines()
        return {
            "id": self.id,
            "title": self.title,
            "name": self.out.name,
            "status": self.status,
            "seconds": time.monotonic() - self._started,
            "progress": lines[-1] if lines else "Starting",
        }

    def _watch(self, pickled: bytes, then: Callable[[], None]) -> None:
        answer = self._worker.run(pickled)
        self._worker.close()
        clear_drafts(self.out)
        if isinstance(answer, Failure):
            self.error = answer.error or TwophaseError(f"The run broke off: {answer.reason}.")
            self.status = "cancelled" if self._cancelled else "failed"
            return
        try:
            then()
            self.status = "done"
        except (TwophaseError, OSError) as error:
            self.error = error if isinstance(error, TwophaseError) else TwophaseError(str(error))
            self.status = "failed"


def _logged(task: Task, file: Path) -> None:
    log.addHandler(logging.FileHandler(file, encoding="utf-8", errors="replace"))
    log.setLevel(logging.INFO)
    task()
