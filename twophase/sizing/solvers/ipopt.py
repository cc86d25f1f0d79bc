"""IPOPT as CasADi's wheel carries it, and the settings that every IPOPT gets."""

from typing import Any

from twophase.model.outcome import Outcome
from twophase.sizing.solvers.bundled import solve_with
from twophase.sizing.solvers.problem import Nlp, NlpResult, Point

_ENDINGS = [
    (0, "Solve_Succeeded", Outcome.OPTIMAL),
    (1, "Solved_To_Acceptable_Level", Outcome.ACCEPTABLE),
    (2, "Infeasible_Problem_Detected", Outcome.INFEASIBLE),
    (-1, "Maximum_Iterations_Exceeded", Outcome.ITERATION_LIMIT),
    (-4, "Maximum_CpuTime_Exceeded", Outcome.TIME_LIMIT),
]
OUTCOMES_BY_CODE = {code: outcome for code, _, outcome in _ENDINGS}
_OUTCOMES = {name: outcome for _, name, outcome in _ENDINGS}


def options(warm: bool) -> dict[str, Any]:
    """Both starts are nearly feasible, so the barrier starts low and nothing is pushed far inside."""
    chosen = {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-6,
        "acceptable_tol": 1e-3,
        "acceptable_constr_viol_tol": 1e-5,
        "max_iter": 600,
        "bound_relax_factor": 0.0,  # a penalty need not be defined outside 0 to 1
        "mu_init": 0.1,
        "bound_push": 1e-2,
        "bound_frac": 1e-2,
        "mumps_pivot_order": 0,  # minimum degree suits a matrix that is nearly a tree
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 0,
        "mumps_mem_percent": 50,
        "min_refinement_steps": 0,
    }
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    warmed = {"warm_start_init_point": "yes", "mu_init": 1e-4} | {
        f"warm_start_{p}": 1e-4 for p in pushes
    }
    return chosen | warmed if warm else chosen


def solve(nlp: Nlp, start: Point) -> NlpResult:
    chosen = options(warm=start.row_multipliers is not None)
    return solve_with("ipopt", {"ipopt": chosen}, _OUTCOMES, nlp, start)
