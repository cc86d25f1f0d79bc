"""Any other MILP solver, through Pyomo. docs/solvers.md names those that were run."""

import logging
import subprocess
from itertools import pairwise
from math import inf, isfinite
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import LinearExpression
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from twophase.model.arrays import Floats, Ints
from twophase.solvers.interrupts import interruptible
from twophase.solvers.linear import ONE
from twophase.solvers.milp import Milp, Solved, milp_failure
from twophase.solvers.outcome import Outcome

_OUTCOMES = {
    "optimal": Outcome.OPTIMAL,
    "globallyOptimal": Outcome.OPTIMAL,
    "maxTimeLimit": Outcome.TIME_LIMIT,
    "feasible": Outcome.TIME_LIMIT,  # GLPK, stopped with a solution
    "intermediateNonInteger": Outcome.TIME_LIMIT,  # CBC, stopped without one
    "infeasible": Outcome.INFEASIBLE,
    "infeasibleOrUnbounded": Outcome.INFEASIBLE,
}
# Each solver's own names for its absolute gap, its relative gap, and its time limit where some of
# its interfaces ignore Pyomo's. GLPK has no absolute gap, and so proves the optimum.
_OPTIONS = {
    "highs": ("mip_abs_gap", "mip_rel_gap"),
    "gurobi": ("MIPGapAbs", "MIPGap", "TimeLimit"),
    "cplex": ("mip_tolerances_absmipgap", "mip_tolerances_mipgap", "timelimit"),
    "cbc": ("allowableGap", "ratioGap"),
    "scip": ("limits/absgap", "limits/gap"),
    "xpress": ("mipabsstop", "miprelstop", "maxtime"),
}


def available(name: str) -> bool:
    with LoggingIntercept(level=logging.WARNING, module="pyomo"):
        return name in pyo.SolverFactory and bool(pyo.SolverFactory(name).available(False))


def solve(
    name: str, milp: Milp, bounds: tuple[Floats, Floats], gap: float, limit_s: float,
    start: Floats | None,
) -> Solved:  # fmt: skip
    model = _model(milp, *bounds, start)
    try:
        results = _run(name, model, gap, max(1, round(min(limit_s, 1e6))), start is not None)
    except subprocess.TimeoutExpired:  # Pyomo kills a program that overruns its limit
        return Solved(Outcome.TIME_LIMIT)
    except Exception as error:  # each interface has errors of its own
        raise milp_failure(name, error) from error
    status = _outcome(name, results.solver)
    values = None if status == Outcome.INFEASIBLE else _values(model, results)
    if values is None or not milp.satisfied_by(values):
        if status == Outcome.OPTIMAL:
            raise milp_failure(name, "an optimum that breaks the constraints")
        return Solved(status)
    bound = results.problem.lower_bound
    bound = bound if isinstance(bound, float) and isfinite(bound) else -inf
    if status == Outcome.OPTIMAL:  # some then give the objective for the bound
        bound = milp.costs @ values - (gap if any(family in name for family in _OPTIONS) else 0.0)
    return Solved(status, values, float(bound))


def _model(milp: Milp, low: Floats, high: Floats, start: Floats | None) -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(milp)), bounds=lambda _, c: (float(low[c]), float(high[c])))
    x = list(model.x.values())
    for column in np.flatnonzero(milp.binary).tolist():
        x[column].domain = pyo.Binary
    for variable, value in zip(x, [] if start is None else start.tolist(), strict=False):
        if variable.is_binary():
            variable.set_value(round(value))

    def total(factors: Floats, columns: Ints) -> Any:
        pairs = zip(factors.tolist(), columns.tolist(), strict=True)
        return LinearExpression([factor * x[column] for factor, column in pairs])

    model.rows = pyo.ConstraintList()
    for rows in milp.rows:
        for (first, last), least, most in zip(
            pairwise(rows.matrix.indptr), rows.low, rows.high, strict=True
        ):
            body = total(rows.matrix.data[first:last], rows.matrix.indices[first:last])
            model.rows.add(body == float(most) if least == most else body <= float(most))
    priced = np.union1d(np.flatnonzero(milp.costs), [ONE])
    model.objective = pyo.Objective(expr=total(milp.costs[priced], priced))
    return model


def _run(name: str, model: Any, gap: float, limit_s: int, warm: bool) -> Any:
    solver = pyo.SolverFactory(name)
    for family, options in _OPTIONS.items():
        if family in name:
            solver.options.update(dict(zip(options, (gap, 0.0, limit_s), strict=False)))
    if isinstance(solver, PersistentSolver):
        solver.set_instance(model)
    can_warm = warm and getattr(solver, "warm_start_capable", bool)()
    with interruptible(), LoggingIntercept(level=logging.WARNING, module="pyomo"):
        warming = {"warmstart": True} if can_warm else {}
        return solver.solve(model, load_solutions=False, timelimit=limit_s, **warming)


def _outcome(name: str, ending: Any) -> Outcome:
    condition = ending.termination_condition.name
    if condition == "other" and "gap limit reached" in str(ending.message):  # SCIP's program
        return Outcome.OPTIMAL
    if condition not in _OUTCOMES:
        raise milp_failure(name, f"the status {condition}")
    return _OUTCOMES[condition]


def _values(model: Any, results: Any) -> Floats | None:
    if not len(results.solution):
        return None
    for variable in model.x.values():
        variable.set_value(None)
    with LoggingIntercept(level=logging.WARNING, module="pyomo"):
        model.solutions.load_from(results)
    # A variable in no row and no cost is left out by some, and a zero by others.
    lowest = {column: max(variable.lb or 0.0, 0.0) for column, variable in model.x.items()}
    return np.array([lowest[c] if x.value is None else x.value for c, x in model.x.items()])
