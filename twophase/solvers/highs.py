"""HiGHS on a `Milp`. It keeps its basis while the model gains rows."""

import time
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from twophase.model.arrays import Floats
from twophase.solvers.interrupts import interruptible
from twophase.solvers.milp import Milp, Solved, milp_failure
from twophase.solvers.outcome import Outcome

# The nodes of a bounded search, times its variables. With very many, the root alone takes seconds.
_WORK, _ROOT_ONLY_FROM = 1_000_000, 3_000
_STATUS = highspy.HighsModelStatus
_OUTCOMES = {
    _STATUS.kOptimal: Outcome.OPTIMAL,
    _STATUS.kTimeLimit: Outcome.TIME_LIMIT,
    _STATUS.kSolutionLimit: Outcome.ACCEPTABLE,  # the limit on nodes
    _STATUS.kInfeasible: Outcome.INFEASIBLE,
    _STATUS.kUnboundedOrInfeasible: Outcome.INFEASIBLE,  # every model here is bounded
}


class Highs:
    def __init__(self, milp: Milp, bounded: bool = False) -> None:
        self.milp, self._highs, self._row_blocks = milp, highspy.Highs(), 0
        self.bounded = bounded
        self._highs.silent()
        self._highs.HandleKeyboardInterrupt = True  # its callbacks let Python see a signal

    def relaxation(self, deadline: float) -> Solved:
        self._update(self.milp.low, self.milp.high)
        return self._run(deadline, solve_relaxation=True)

    def solve(
        self, low: Floats, high: Floats, gap: float, deadline: float, start: Floats | None
    ) -> Solved:
        """Within these bounds on the variables, to an absolute gap."""
        self._update(low, high)
        if start is not None:
            given = np.flatnonzero(self.milp.binary[: len(start)]).astype(np.int32)
            self._highs.setSolution(len(given), given, start[given].round())
        if self.bounded:
            size = len(self.milp)
            nodes = _WORK // size if size < _ROOT_ONLY_FROM else 1
            self._highs.setOptionValue("mip_max_nodes", nodes)
        relaxed = not self.milp.binary.any()
        return self._run(deadline, solve_relaxation=relaxed, mip_abs_gap=gap, mip_rel_gap=0.0)

    def write(self, path: Path) -> None:
        """In the format of the file's suffix: `.lp` or `.mps`."""
        self._update(self.milp.low, self.milp.high)
        model = self._highs.getLp()
        model.col_names_, model.row_names_ = self.milp.names()
        self._checked(self._highs.passModel(model))
        self._checked(self._highs.writeModel(str(path)))

    def _update(self, low: Floats, high: Floats) -> None:
        milp, highs, known = self.milp, self._highs, self._highs.getNumCol()
        columns = np.arange(len(milp), dtype=np.int32)
        if len(new := columns[known:]):
            self._checked(highs.addVars(len(new), low[new], high[new]))
            self._checked(highs.changeColsCost(len(new), new, milp.costs[new]))
            highs.changeColsIntegrality(len(new), new, milp.binary[new].astype(np.uint8))
        self._checked(highs.changeColsBounds(len(milp), columns, low, high))
        for rows in milp.rows[self._row_blocks :]:
            matrix = rows.matrix
            entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
            self._checked(highs.addRows(len(rows.low), rows.low, rows.high, *entries))
        self._row_blocks = len(milp.rows)

    def _run(self, deadline: float, **options: float) -> Solved:
        highs, relaxed = self._highs, options["solve_relaxation"]
        if (left_s := deadline - time.monotonic()) <= 0:
            return Solved(Outcome.TIME_LIMIT)
        # For an LP, HiGHS counts the time of its earlier runs against the limit.
        for name, value in {**options, "time_limit": left_s + relaxed * highs.getRunTime()}.items():
            highs.setOptionValue(name, value)
        with interruptible():
            highs.run()
        if (status := _OUTCOMES.get(highs.getModelStatus())) is None:
            raise milp_failure("highs", highs.modelStatusToString(highs.getModelStatus()))
        info, values = highs.getInfo(), np.array(highs.getSolution().col_value)
        if status == Outcome.INFEASIBLE or (relaxed and status != Outcome.OPTIMAL):
            return Solved(status)
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible or relaxed
        bound = info.objective_function_value if relaxed else info.mip_dual_bound
        return Solved(status, values if found else None, bound)

    @staticmethod
    def _checked(status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise milp_failure("highs", "a refusal of the model")
