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
# A new stage moves many pipes to another bound. With a lower barrier they go one at a time.
_WARM = {"warm_start_init_point": "yes", "mu_init": 1e-2} | {
    f"warm_start_{push}": 1e-4 for push in _PUSHES
}


def options(warm: bool) -> dict[str, Any]:
    return _COLD | _WARM if warm else dict(_COLD)


def solve(nlp: Nlp, start: Point) -> NlpResult:
    chosen = options(warm=start.row_multipliers is not None)
    return solve_with("ipopt", {"ipopt": chosen}, _OUTCOMES, nlp, start)
