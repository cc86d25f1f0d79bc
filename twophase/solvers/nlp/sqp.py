"""Uno's trust-region filter SQP with exact second derivatives, as CasADi's wheel carries it."""

from twophase.solvers.nlp.bundled import solve_with
from twophase.solvers.nlp.problem import Iterate, Nlp, NlpResult
from twophase.solvers.outcome import Outcome

_MOST_VARIABLES = 5_000

_OPTIONS = {
    "no_nlp_grad": False,
    "uno": {"preset": "filtersqp", "logger": "SILENT", "max_iterations": 300},
}
_OUTCOMES = {
    "Converged with feasible KKT point": Outcome.OPTIMAL,
    "Converged with infeasible stationary point": Outcome.INFEASIBLE,
    "Terminated with infeasible small step": Outcome.INFEASIBLE,
}


def solve(nlp: Nlp, start: Iterate) -> NlpResult:
    nlp.refuse_above(_MOST_VARIABLES, "sqp")
    return solve_with("uno", _OPTIONS, _OUTCOMES, nlp, start)
