"""A user's own IPOPT, through cyipopt. It reads `ipopt.opt` in the working directory."""

from functools import partial
from typing import Any

import cyipopt
import numpy as np

from twophase.solvers.interrupts import interruptible
from twophase.solvers.nlp import ipopt
from twophase.solvers.nlp.callbacks import Callbacks
from twophase.solvers.nlp.problem import Iterate, Nlp, NlpResult
from twophase.solvers.outcome import Outcome


def solve(nlp: Nlp, start: Iterate) -> NlpResult:
    return ipopt.attempted(partial(_run, nlp, start), start, nlp.deadline)


def _run(nlp: Nlp, start: Iterate, options: dict[str, Any]) -> NlpResult:
    callbacks = Callbacks(nlp)
    bounds = (nlp.x_low, nlp.x_high, nlp.row_low, nlp.row_high)
    problem = cyipopt.Problem(len(nlp.x_low), len(nlp.row_low), callbacks, *bounds)
    for name, value in options.items():
        # IPOPT knows no wall time before its version 3.14.
        problem.add_option(name.replace("max_wall_time", "max_cpu_time"), value)
    with interruptible():
        x, info = problem.solve(start.x, *_multipliers(start))
    point = Iterate(x, info["mult_x_U"] - info["mult_x_L"], info["mult_g"])
    status = ipopt.OUTCOMES_BY_CODE.get(info["status"], Outcome.FAILED)
    return NlpResult(
        status, point, info["obj_val"], callbacks.iterations, info["status_msg"].decode()
    )


def _multipliers(start: Iterate) -> list[list[float]]:
    """Of the rows, the lower bounds and the upper bounds."""
    if start.x_multipliers is None or start.row_multipliers is None:
        return []
    lower, upper = np.maximum(-start.x_multipliers, 0), np.maximum(start.x_multipliers, 0)
    return [start.row_multipliers.tolist(), lower.tolist(), upper.tolist()]
