"""Run one of the solvers that CasADi's wheel carries."""

from collections.abc import Mapping
from typing import Any

import casadi

from twophase.solvers.interrupts import interruptible
from twophase.solvers.nlp.problem import Iterate, Nlp, NlpResult
from twophase.solvers.outcome import Outcome

_QUIET = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}


def solve_with(
    plugin: str,
    options: Mapping[str, Any],
    outcomes: Mapping[str, Outcome],
    nlp: Nlp,
    start: Iterate,
) -> NlpResult:
    given = {"lbx": nlp.x_low, "ubx": nlp.x_high, "lbg": nlp.row_low, "ubg": nlp.row_high}
    if start.x_multipliers is not None and start.row_multipliers is not None:
        given |= {"lam_x0": start.x_multipliers, "lam_g0": start.row_multipliers}
    with interruptible():
        problem = {"x": nlp.x, "f": nlp.objective, "g": nlp.rows}
        solver = casadi.nlpsol("sizing", plugin, problem, {**_QUIET, **options})
        found = solver(x0=start.x, **given)
    stats = solver.stats()
    point = Iterate(*(found[key].full().ravel() for key in ("x", "lam_x", "lam_g")))
    ending = str(stats["return_status"])
    return NlpResult(
        outcomes.get(ending, Outcome.FAILED), point, float(found["f"]), stats["iter_count"], ending
    )
