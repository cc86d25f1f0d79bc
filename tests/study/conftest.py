from concurrent.futures import Future

import pytest

from tests.study.studies import method_of
from twophase.study import compare, pools, worker


@pytest.fixture
def ran(monkeypatch):
    """Runs go on in this process, which is quicker. The list names them."""
    started = []

    class InProcess(pools.Pool):
        def __init__(self, _jobs):
            super().__init__()

        def submit(self, task, then):
            started.append(method_of(task))
            super().submit(task, then)

        def _start(self, pickled_task):
            future = Future()
            future.set_result(worker.answer(pickled_task))
            return future

        def close(self):
            pass

    monkeypatch.setattr(compare, "LocalPool", InProcess)
    return started


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("twophase.report.comparison.save", lambda figure, file: None)
