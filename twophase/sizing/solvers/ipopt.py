"""IPOPT as CasADi's wheel carries it."""

from typing import Any

import casadi

from twophase.model.interrupts import interruptible
from twophase.model.outcome import Outcome
from twophase.sizing.solvers.problem import Nlp, NlpResult, Point

_OUTCOMES = {
    "Solve_Succeeded": Outcome.OPTIMAL,
    "Solved_To_Acceptable_Level": Outcome.ACCEPTABLE,
    "Maximum_Iterations_Exceeded": Outcome.ITERATION_LIMIT,
    "Infeasible_Problem_Detected": Outcome.INFEASIBLE,
}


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
        "mu_init": 1e-3,
        "bound_push": 1e-3,
        "bound_frac": 1e-3,
        "mumps_pivot_order": 0,  # minimum degree suits a matrix that is nearly a tree
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 0,
    }
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    warmed = {"warm_start_init_point": "yes", "mu_init": 1e-4} | {
        f"warm_start_{p}": 1e-4 for p in pushes
    }
    return chosen | warmed if warm else chosen


def solve(nlp: Nlp, start: Point) -> NlpResult:
    warm = start.row_multipliers is not None
    quiet = {
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
    }
    multipliers = {"lam_x0": start.x_multipliers, "lam_g0": start.row_multipliers} if warm else {}
    with interruptible():
        problem = {"x": nlp.x, "f": nlp.objective, "g": nlp.rows}
        solver = casadi.nlpsol("sizing", "ipopt", problem, {"ipopt": options(warm), **quiet})
        found = solver(
            x0=start.x,
            lbx=nlp.x_low,
            ubx=nlp.x_high,
            lbg=nlp.row_low,
            ubg=nlp.row_high,
            **multipliers,
        )
    stats = solver.stats()
    point = Point(*(found[key].full().ravel() for key in ("x", "lam_x", "lam_g")))
    status = _OUTCOMES.get(stats["return_status"], Outcome.FAILED)
    return NlpResult(status, point, float(found["f"]), stats["iter_count"], stats["return_status"])
