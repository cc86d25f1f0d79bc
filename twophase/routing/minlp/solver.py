"""SCIP on the model: its settings, its outcome, and the decision that it holds."""

import time
from math import inf

import numpy as np

from twophase.model.errors import SolverError
from twophase.model.units import KW
from twophase.routing.minlp.data import MinlpData
from twophase.routing.minlp.decision import Decision
from twophase.routing.minlp.formulation import MinlpFormulation
from twophase.solvers.interrupts import interruptible
from twophase.solvers.outcome import Outcome

_OUTCOMES = {
    "optimal": Outcome.OPTIMAL,
    "gaplimit": Outcome.OPTIMAL,
    "timelimit": Outcome.TIME_LIMIT,
    "totalnodelimit": Outcome.ACCEPTABLE,
    "infeasible": Outcome.INFEASIBLE,
    "inforunbd": Outcome.INFEASIBLE,
}
_WORK = 2_000_000  # nodes of a bounded search, times its variables
_SETTINGS: dict[str, object] = {
    # With restarts, SCIP 10.0 has cut off the optimum of this model and called the rest optimal.
    # Each of the next two settings also mended that case.
    "presolving/maxrestarts": 0,
    "misc/allowstrongdualreds": False,
    "nlhdlr/perspective/enabled": False,
    # These two ask for tolerances beyond the LP solver's, which says so on the terminal.
    "constraints/nonlinear/tightenlpfeastol": False,
    "propagating/obbt/freq": -1,
    # These take most of the time on this model, and find nothing.
    "heuristics/mpec/freq": -1,
    "heuristics/multistart/freq": -1,
    "heuristics/undercover/freq": -1,
    "separating/aggregation/freq": -1,
}


class ScipSession:
    def __init__(self, data: MinlpData, bounded: bool = False) -> None:
        self.data, self.model = data, MinlpFormulation(data)
        self.scip = self.model.scip
        self.scip.hideOutput()
        self.scip.setParams(_SETTINGS)
        if bounded:
            self.scip.setParam("limits/totalnodes", max(_WORK // self.scip.getNVars(), 1))

    def run(self, gap_eur: float, deadline: float) -> Outcome:
        """Start the search, or go on with it, until objective and bound are this close."""
        left_s = max(deadline - time.monotonic(), 0.0)
        self.scip.setParam("limits/time", min(self.scip.getSolvingTime() + left_s, 1e20))
        self.scip.setParam("limits/absgap", gap_eur)
        with interruptible():
            try:
                self.scip.optimize()
            except Exception as error:  # PySCIPOpt raises nothing more specific
                raise _failure(str(error)) from error
        status = self.scip.getStatus()
        if status == "userinterrupt":
            raise KeyboardInterrupt
        if status not in _OUTCOMES:
            raise _failure(status)
        return _OUTCOMES[status]

    @property
    def objective_eur(self) -> float:
        return float(self.scip.getPrimalbound())

    @property
    def bound_eur(self) -> float:
        bound = self.scip.getDualbound()
        return -inf if self.scip.isInfinity(abs(bound)) else float(bound)

    @property
    def nodes(self) -> int:
        return int(self.scip.getNTotalNodes())

    def decision(self) -> Decision | None:
        if not self.scip.getNSols():
            return None
        model, tree, best = self.model, self.data.tree, self.scip.getBestSol()
        connected, added_w = tree.required.copy(), np.zeros(len(tree.plants))
        for user in np.flatnonzero(tree.optional).tolist():
            connected[user] = best[model.connected[user]] > 0.5
        for plant, segments in model.added_kw.items():
            added_w[plant] = max(sum(best[kw] for kw in segments), 0.0) * KW
        return Decision(self.data, connected, tree.ambient_c + best[model.plant_k], added_w)


def _failure(reason: str) -> SolverError:
    return SolverError(
        f"SCIP failed on the global model ({reason}). Try another routing.polynomial_degree, "
        "or --routing heat-flow."
    )
