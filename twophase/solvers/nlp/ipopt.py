"""IPOPT as CasADi's wheel carries it, and the settings that every IPOPT gets."""

import time
from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

from twophase.solvers.nlp.bundled import solve_with
from twophase.solvers.nlp.problem import Iterate, Nlp, NlpResult
from twophase.solvers.outcome import Outcome

_ENDINGS = [
    (0, "Solve_Succeeded", Outcome.OPTIMAL),
    (1, "Solved_To_Acceptable_Level", Outcome.ACCEPTABLE),
    (2, "Infeasible_Problem_Detected", Outcome.INFEASIBLE),
    (-1, "Maximum_Iterations_Exceeded", Outcome.ITERATION_LIMIT),
    (-4, "Maximum_CpuTime_Exceeded", Outcome.TIME_LIMIT),
    (-5, "Maximum_WallTime_Exceeded", Outcome.TIME_LIMIT),
]
OUTCOMES_BY_CODE = {code: outcome for code, _, outcome in _ENDINGS}
_OUTCOMES = {name: outcome for _, name, outcome in _ENDINGS}

_COLD = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "acceptable_tol": 1e-3,
    "acceptable_constr_viol_tol": 1e-5,
    "max_iter": 1000,
    "bound_relax_factor": 0.0,
    # The matrix is well scaled and nearly a tree: minimum degree suits it, and leaves little fill.
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 50,
    "min_refinement_steps": 0,
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_WARM: dict[str, Any] = {"warm_start_init_point": "yes"} | {
    f"warm_start_{push}": 1e-4 for push in _PUSHES
}
# A low barrier keeps close to the start. But if many pipes must go to another bound, it lets
# them go only one at a time.
_LOW_BARRIER, _HIGH_BARRIER = 1e-4, 1e-2


def options(**changes: Any) -> dict[str, Any]:
    return _COLD | changes


def attempted(
    run: Callable[[dict[str, Any]], NlpResult], start: Iterate, deadline: float
) -> NlpResult:
    """A warm start that does not converge with the likelier barrier is tried with the other."""

    def run_in_time(**changes: Any) -> NlpResult:
        if deadline < inf:
            changes["max_wall_time"] = max(deadline - time.monotonic(), 1e-9)
        return run(options(**changes))

    if start.row_multipliers is None:
        return run_in_time()
    likely, other = (
        (_LOW_BARRIER, _HIGH_BARRIER) if start.nearly_optimal else (_HIGH_BARRIER, _LOW_BARRIER)
    )
    first = run_in_time(**_WARM, mu_init=likely)
    if first.status.converged or first.status == Outcome.TIME_LIMIT:
        return first
    second = run_in_time(**_WARM, mu_init=other)
    return replace(second, iterations=first.iterations + second.iterations)


def solve(nlp: Nlp, start: Iterate) -> NlpResult:
    return attempted(
        lambda o: solve_with("ipopt", {"ipopt": o}, _OUTCOMES, nlp, start), start, nlp.deadline
    )
