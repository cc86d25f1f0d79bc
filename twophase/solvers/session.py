"""One MILP and the solver that the user chose for it."""

import time
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from twophase.model.arrays import Flags, Floats, Ints
from twophase.model.errors import InputError, Problem, quoted
from twophase.solvers.highs import Highs
from twophase.solvers.linear import ONE
from twophase.solvers.milp import Milp, Solved
from twophase.solvers.outcome import Outcome


def check_solver(name: str) -> None:
    """Refuse an unknown or missing solver before any work is done."""
    if name != "highs" and not _pyomo().available(name):
        remedy = "Install it so that Pyomo finds it, or use highs, which comes with twophase."
        raise InputError(Problem(f"the MILP solver {quoted(name)} is not available", remedy))


def _pyomo() -> Any:
    """It takes a second to load, and HiGHS does without it."""
    return import_module("twophase.solvers.pyomo")


class MilpSession:
    """Deadlines are on the clock of `time.monotonic`. Relaxations always go to HiGHS."""

    def __init__(self, milp: Milp, solver: str = "highs", bounded: bool = False) -> None:
        """If `bounded`, HiGHS ends a search after a count of nodes, and calls it acceptable."""
        self.milp, self.solver, self._highs = milp, solver, Highs(milp, bounded)

    def relaxation(self, deadline: float) -> Solved:
        """Without integrality. It has values and a bound only if it is optimal."""
        if not self.milp.possible:
            return Solved(Outcome.INFEASIBLE)
        return self._highs.relaxation(deadline)

    def solve(
        self,
        gap: float,
        deadline: float,
        start: Floats | None = None,
        fixed: Sequence[tuple[Ints, Floats | Flags | float]] = (),
    ) -> Solved:
        """To an absolute gap, from the binaries of `start`, with some columns `fixed` at values."""
        if not self.milp.possible:
            return Solved(Outcome.INFEASIBLE)
        low, high = self.milp.low.copy(), self.milp.high.copy()
        for columns, values in fixed:
            real = columns > ONE
            low[columns[real]] = high[columns[real]] = np.broadcast_to(values, len(columns))[real]
        if (left_s := deadline - time.monotonic()) <= 0:
            return Solved(Outcome.TIME_LIMIT)
        if self.solver == "highs":
            return self._highs.solve(low, high, gap, deadline, start)
        solved: Solved = _pyomo().solve(self.solver, self.milp, (low, high), gap, left_s, start)
        return solved
