"""SNOPT, as Lambert and Spliethoff use it, SLSQP and IPOPT, through pyOptSparse.

Its optimizers take first derivatives only, and no multipliers from the stage before.
"""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyoptsparse

from twophase.model.arrays import Floats
from twophase.model.errors import InputError, Problem
from twophase.solvers.interrupts import interruptible
from twophase.solvers.nlp import ipopt
from twophase.solvers.nlp.callbacks import Callbacks
from twophase.solvers.nlp.problem import Iterate, Nlp, NlpResult, NlpSolver
from twophase.solvers.outcome import Outcome

_MOST_DENSE_VARIABLES = 600


class _Optimizer(NamedTuple):
    options: Mapping[str, Any]  # above all, to write no files
    outcomes: Mapping[int, Outcome]
    how_to_install: str


_OPTIMIZERS = {
    "SNOPT": _Optimizer(
        {"iPrint": 0, "iSumm": 0},
        {
            1: Outcome.OPTIMAL,
            3: Outcome.ACCEPTABLE,
            **dict.fromkeys(range(10, 17), Outcome.INFEASIBLE),
            **dict.fromkeys((31, 32), Outcome.ITERATION_LIMIT),
            34: Outcome.TIME_LIMIT,
        },
        "SNOPT needs a licence. Put its sources into pyOptSparse's pySNOPT/source, and build that.",
    ),
    "SLSQP": _Optimizer(
        {"IPRINT": -1, "ACC": 1e-7},
        {0: Outcome.OPTIMAL, 4: Outcome.INFEASIBLE, 9: Outcome.ITERATION_LIMIT},
        "Build pyOptSparse with a Fortran compiler.",
    ),
    "IPOPT": _Optimizer(
        ipopt.options(output_file=os.devnull, limited_memory_max_history=30),
        ipopt.OUTCOMES_BY_CODE,
        "It needs cyipopt: pip install cyipopt.",
    ),
}


def solver(name: str) -> NlpSolver:
    _optimizer(name)  # a missing one is refused before any routing
    return partial(_solve, name)


def _optimizer(name: str) -> Any:
    try:
        return pyoptsparse.OPT(name, options=dict(_OPTIMIZERS[name].options))
    except ImportError as error:
        cause = f"this build of pyOptSparse has no {name}"
        raise InputError(Problem(cause, _OPTIMIZERS[name].how_to_install)) from error


def _solve(name: str, nlp: Nlp, start: Iterate) -> NlpResult:
    if name == "SLSQP":
        nlp.refuse_above(_MOST_DENSE_VARIABLES, "the dense SLSQP")
    callbacks = Callbacks(nlp)
    with interruptible():
        found = _optimizer(name)(_problem(nlp, start, callbacks), sens=partial(_slopes, callbacks))
    x, ending = found.xStar["x"], found.optInform
    code, message = (
        (ending["value"], ending["text"])  # as older releases have it
        if isinstance(ending, dict)
        else (ending.value, ending.message)
    )
    status = _OPTIMIZERS[name].outcomes.get(int(code), Outcome.FAILED)
    rows = callbacks.constraints(x)
    if status.converged and not np.allclose(rows, rows.clip(nlp.row_low, nlp.row_high), atol=1e-4):
        # SLSQP reports success also where it has merely stopped moving.
        status, message = Outcome.INFEASIBLE, f"{name} stopped at a point that breaks a constraint"
    return NlpResult(status, Iterate(x), callbacks.objective(x), found.userSensCalls, message)


def _problem(nlp: Nlp, start: Iterate, callbacks: Callbacks) -> Any:
    problem = pyoptsparse.Optimization("sizing", partial(_values, callbacks))
    problem.addVarGroup("x", len(start.x), value=start.x, **_bounds(nlp.x_low, nlp.x_high))
    pattern, bounds = _slopes(callbacks, {"x": start.x})["rows"], _bounds(nlp.row_low, nlp.row_high)
    problem.addConGroup("rows", len(nlp.row_low), wrt=["x"], jac=pattern, **bounds)
    problem.addObj("cost")
    return problem


def _bounds(low: Floats, high: Floats) -> dict[str, list[float | None]]:
    """No bound is None to pyOptSparse: an infinite one makes SLSQP step to NaN."""
    sides = {"lower": low, "upper": high}
    return {name: [b if np.isfinite(b) else None for b in side] for name, side in sides.items()}


def _values(callbacks: Callbacks, at: Mapping[str, Any]) -> dict[str, Any]:
    return {"cost": callbacks.objective(at["x"]), "rows": callbacks.constraints(at["x"])}


def _slopes(callbacks: Callbacks, at: Mapping[str, Any], _values: Any = None) -> dict[str, Any]:
    entries = [*callbacks.jacobianstructure(), callbacks.jacobian(at["x"])]
    return {
        "cost": {"x": callbacks.gradient(at["x"])},
        "rows": {"x": {"coo": entries, "shape": list(callbacks.shape)}},
    }
