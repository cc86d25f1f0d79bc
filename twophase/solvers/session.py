"""Pyomo's MILP solvers behind one small interface: HiGHS, or any other by name."""

import logging
import time
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.appsi.solvers import Highs

from twophase.model.errors import InputError, Problem, SolverError, quoted
from twophase.solvers.interrupts import interruptible
from twophase.solvers.outcome import Outcome

_OUTCOMES = {
    "optimal": Outcome.OPTIMAL,
    "globallyOptimal": Outcome.OPTIMAL,
    "maxTimeLimit": Outcome.TIME_LIMIT,
    "infeasible": Outcome.INFEASIBLE,
    "infeasibleOrUnbounded": Outcome.INFEASIBLE,
}
# Each solver's own names for its absolute and relative gap.
_GAP_OPTIONS = {
    "highs": ("mip_abs_gap", "mip_rel_gap"),
    "gurobi": ("MIPGapAbs", "MIPGap"),
    "cplex": ("mip_tolerances_absmipgap", "mip_tolerances_mipgap"),
    "cbc": ("allowableGap", "ratioGap"),
    "scip": ("limits/absgap", "limits/gap"),
    "xpress": ("mipabsstop", "miprelstop"),
}


@dataclass(frozen=True)
class Solved:
    """If `objective` is finite, the model's variables hold that solution."""

    status: Outcome
    objective: float = inf
    bound: float = -inf


def check_solver(name: str) -> None:
    """Refuse an unknown or missing solver before any work is done."""
    if name == "highs":
        return
    with LoggingIntercept(level=logging.WARNING, module="pyomo"):
        known = name in pyo.SolverFactory and pyo.SolverFactory(name).available(
            exception_flag=False
        )
    if not known:
        remedy = "Install it so that Pyomo finds it, or use highs, which comes with twophase."
        raise InputError(Problem(f"the MILP solver {quoted(name)} is not available", remedy))


class MilpSession:
    """Solves one minimising model, again and again as it gains constraints, until a deadline.

    `deadline` is on the clock of `time.monotonic`. Relaxations always go to HiGHS.
    """

    def __init__(self, model: Any, solver: str, deadline: float) -> None:
        self.model, self.solver, self.deadline = model, solver, deadline
        self._highs = Highs(only_child_vars=True)
        self._highs.config.load_solution = False
        self._highs.config.log_level = logging.DEBUG
        update = self._highs.update_config
        update.update_constraints = update.update_named_expressions = update.update_params = False
        self._spent_s = 0.0

    @property
    def left_s(self) -> float:
        return self.deadline - time.monotonic()

    def relaxed(self) -> Solved:
        """Without integrality. Only an optimal relaxation is a bound."""
        solved = self._run_highs(relax=True, warm=False, gap_eur=0.0)
        done = solved.status == Outcome.OPTIMAL
        return (
            Solved(solved.status, solved.objective, solved.objective)
            if done
            else Solved(solved.status)
        )

    def solve(self, gap_eur: float, warm: bool = False) -> Solved:
        """To an absolute gap. `warm` starts from the values of the integer variables."""
        if self.solver == "highs":
            return self._run_highs(relax=False, warm=warm, gap_eur=gap_eur)
        return self._run_other(gap_eur, warm) if self.left_s > 0 else Solved(Outcome.TIME_LIMIT)

    def _run_highs(self, relax: bool, warm: bool, gap_eur: float) -> Solved:
        highs = self._highs
        if self.left_s > 0 and not self._spent_s:
            highs.set_instance(self.model)  # takes time that HiGHS's own clock does not see
        if self.left_s <= 0:
            return Solved(Outcome.TIME_LIMIT)
        # For an LP, HiGHS counts the time of its earlier runs against the limit.
        highs.config.time_limit = min(self.left_s + relax * self._spent_s, 1e9)
        highs.config.warmstart = warm
        highs.highs_options = {"solve_relaxation": relax, "mip_abs_gap": gap_eur, "mip_rel_gap": 0}
        started = time.monotonic()
        with interruptible():
            results = highs.solve(self.model)
        self._spent_s += time.monotonic() - started
        status = self._outcome(results.termination_condition.name)
        objective, bound = results.best_feasible_objective, results.best_objective_bound
        found = objective is not None and isfinite(objective)
        if found:
            results.solution_loader.load_vars()
        return Solved(status, objective if found else inf, -inf if bound is None else bound)

    def _run_other(self, gap_eur: float, warm: bool) -> Solved:
        solver = pyo.SolverFactory(self.solver)
        for family, (absolute, relative) in _GAP_OPTIONS.items():
            if family in self.solver:
                solver.options.update({absolute: gap_eur, relative: 0.0})
        can_warm = warm and getattr(solver, "warm_start_capable", bool)()
        limit_s = max(1, round(min(self.left_s, 1e6)))
        try:
            with interruptible():
                results = solver.solve(
                    self.model,
                    load_solutions=False,
                    timelimit=limit_s,
                    **({"warmstart": True} if can_warm else {}),
                )
        except Exception as error:  # each interface has errors of its own
            raise SolverError(
                f"The MILP solver {self.solver} failed: {error}. Try --milp-solver highs."
            ) from error
        status = self._outcome(results.solver.termination_condition.name)
        if status == Outcome.INFEASIBLE or not len(results.solution):
            return Solved(status)
        self.model.solutions.load_from(results)
        objective = pyo.value(next(self.model.component_data_objects(pyo.Objective, active=True)))
        bound = results.problem.lower_bound
        bound = bound if isinstance(bound, float) and isfinite(bound) else -inf
        return Solved(
            status, objective, max(bound, objective - gap_eur) if status.converged else bound
        )

    def _outcome(self, condition: str) -> Outcome:
        if condition not in _OUTCOMES:
            raise SolverError(
                f"The MILP solver {self.solver} ended with status {condition}. "
                "Look for costs or loads far out of scale, or try another --milp-solver."
            )
        return _OUTCOMES[condition]
