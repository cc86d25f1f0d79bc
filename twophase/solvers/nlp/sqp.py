"""Uno's trust-region filter SQP with exact second derivatives, as CasADi's wheel carries it."""

from dataclasses import replace

from twophase.solvers.nlp.bundled import solve_with
from twophase.solvers.nlp.problem import Iterate, Nlp, NlpResult
from twophase.solvers.outcome import Outcome

_MOST_VARIABLES = 5_000  # beyond this, its QP solver runs out of workspace
_MOST_ITERATIONS = 300
_OUTCOMES = {
    "Converged with feasible KKT point": Outcome.OPTIMAL,
    "Converged with infeasible stationary point": Outcome.INFEASIBLE,
    "Terminated with infeasible small step": Outcome.INFEASIBLE,
}


def solve(nlp: Nlp, start: Iterate) -> NlpResult:
    nlp.refuse_above(_MOST_VARIABLES, "sqp")
    options = {"preset": "filtersqp", "logger": "SILENT", "max_iterations": _MOST_ITERATIONS}
    result = solve_with("uno", {"no_nlp_grad": False, "uno": options}, _OUTCOMES, nlp, start)
    # Uno's status describes the last point, and not why it stopped there.
    limited = result.status == Outcome.FAILED and result.iterations >= _MOST_ITERATIONS
    return replace(result, status=Outcome.ITERATION_LIMIT) if limited else result
