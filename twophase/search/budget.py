"""How much work a design gets, and until when.

Work is counted and not timed, so that the same input gives the same design on any machine. A time
limit ends the work early, or lets it go on at a higher effort.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf

import numpy as np

from twophase.model.errors import InputError, Problem, quoted
from twophase.routing.steps import share_of_time

# Without a time limit, this guards against a solver that hangs.
LAST_RESORT_S = 1800.0
_SHORTEST_STEP = 0.2  # the least share of the time at which any step is cut short
_MOST_IDLE_DOUBLINGS = 3  # of the effort in a row, each without a gain
_FINAL_EVALUATIONS = 3  # the last sizing and checks take about as long as so many evaluations
# A steady state takes as long to set up as to solve for this many pipes, and a dispatch takes
# about this many steady states.
_OVERHEAD_PIPES, _DISPATCH_ROUNDS = 300, 4
_SIMULATED_PIPES = 600_000
# Tolls that the bound's first run may move: a few seconds' worth, or so many for each second of a
# time limit.
_BOUND_WORK, _BOUND_WORK_S, _MOST_BOUND_S = 3.3e8, 5e7, 200.0


class Budget:
    def __init__(self, pipe_count: int, time_limit_s: float | None = None) -> None:
        if time_limit_s is not None and not time_limit_s > 0:
            cause = f"the time limit is {quoted(time_limit_s)}"
            raise InputError(Problem(cause, "Give more than 0 seconds."))
        self.pipe_count, self.timed = max(pipe_count, 1), time_limit_s is not None
        self.started = time.monotonic()
        self.deadline = self.started + (time_limit_s or LAST_RESORT_S)
        self.effort = 1
        self.simulated_pipes = 0
        self.evaluation_s = 0.0  # of the longest so far

    def count(self, work: float, least: int = 0, most: float = inf) -> int:
        """How often to repeat a step whose time grows with the district."""
        return int(self.effort * np.clip(work // self.pipe_count, least, most))

    @property
    def bound_work(self) -> float:
        granted_s = min(self.deadline - self.started, _MOST_BOUND_S) if self.timed else 0.0
        return max(_BOUND_WORK, _BOUND_WORK_S * granted_s)

    def deadline_for(self, share: float) -> float:
        """For a phase that gets this share of the time that is left."""
        return share_of_time(self.deadline, share)

    @property
    def search_deadline(self) -> float:
        return self.deadline - _FINAL_EVALUATIONS * self.evaluation_s

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.search_deadline

    @property
    def near_last_resort(self) -> bool:
        elapsed_s = time.monotonic() - self.started
        return not self.timed and elapsed_s > _SHORTEST_STEP * LAST_RESORT_S

    def is_used(self, share: float = 1.0) -> bool:
        """Whether the time is up, or this share of the simulations is done."""
        return self.out_of_time or self.simulated_pipes > share * self.effort * _SIMULATED_PIPES

    def charge_simulations(self, count: int, pipes: int, plants: int) -> None:
        rounds = _DISPATCH_ROUNDS if plants > 1 else 1
        self.simulated_pipes += count * rounds * (pipes + _OVERHEAD_PIPES)

    @contextmanager
    def timing_an_evaluation(self) -> Iterator[None]:
        started = time.monotonic()
        yield
        self.evaluation_s = max(self.evaluation_s, time.monotonic() - started)

    def allows_more_effort(self, idle_doublings: int = 0) -> bool:
        return self.timed and not self.out_of_time and idle_doublings < _MOST_IDLE_DOUBLINGS

    def start_anew(self, effort: int = 1) -> None:
        """Count the work from zero, at this multiple of the default."""
        self.effort, self.simulated_pipes = effort, 0
