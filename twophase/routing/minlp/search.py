"""Size the candidates, fit the laws, solve to the gap, and check the decision by simulation."""

from dataclasses import dataclass, replace

import numpy as np

from twophase.economics.items import Basis
from twophase.model.units import BAR, KW
from twophase.progress import log
from twophase.routing.minlp.data import MinlpData
from twophase.routing.minlp.decision import Decision, required_only
from twophase.routing.minlp.scope import check_scope
from twophase.routing.minlp.sizes import one_size_up, provisional_sizes
from twophase.routing.minlp.tree import RootedDistrict
from twophase.routing.proof import Proof
from twophase.routing.route import Route, RoutingReport
from twophase.routing.steps import Step, run_steps
from twophase.routing.task import Formulation, RoutingTask
from twophase.solvers.milp import Solved
from twophase.solvers.outcome import Outcome

_MOST_ENLARGEMENTS = 3
# The gap is a share of the decision's own pipes, so a small decision needs the search to go on.
_MOST_BRANCHINGS = 20


@dataclass(frozen=True, eq=False)
class ValuedDecision:
    decision: Decision
    objective_eur: float

    @property
    def new_pipes_eur(self) -> float:
        """Without new pipes, the gap is a share of pumping and heat losses."""
        costs, prices = self.decision.simulation.costs, self.decision.data.prices
        pipes_eur = prices.pipe_investment * costs.quantities[Basis.PIPE_INVESTMENT]
        return float(pipes_eur) or costs.network


class MinlpSearch:
    def __init__(self, task: RoutingTask) -> None:
        self.task, self.tree = task, RootedDistrict(task.district, task.corrections.excluded)
        self.size = provisional_sizes(self.tree)
        self._set_up()

    def _set_up(self) -> None:
        from twophase.routing.minlp.solver import ScipSession  # SCIP is optional

        self.data = data = MinlpData(self.task, self.tree, self.size)
        log.info(
            f"Routing: deciding on {self.tree.optional.sum()} optional consumer(s); "
            f"the polynomials fit within {data.error_k:.2g} K"
        )
        self.scip = ScipSession(data, self.task.bounded)
        self.proof = Proof[ValuedDecision](self.task.gap)

    def steps(self) -> list[Step]:
        def too_narrow() -> bool:  # the sizes know nothing of the pressure limit
            larger = one_size_up(self.task.district, self.size)
            return self.proof.status == Outcome.INFEASIBLE and bool(np.any(larger != self.size))

        branching = [Step("branch", self._branch, lambda: not self.proof.done())] * _MOST_BRANCHINGS
        widening = Step("widen the candidate pipes", self._widen, too_narrow)
        return branching + [widening, *branching] * _MOST_ENLARGEMENTS

    def _widen(self, _: float) -> None:
        self.size = one_size_up(self.task.district, self.size)
        self._set_up()

    def _branch(self, deadline: float) -> None:
        if self.proof.best:
            gap_eur = self.proof.allowed_eur(self.proof.best)
        else:
            all_eur = self.data.pipe_eur.sum() or required_only(self.data).simulation.costs.network
            gap_eur = 0.99 * self.task.gap * float(all_eur)
        self.proof.record(Solved(self.scip.run(gap_eur, deadline), bound=self.scip.bound_eur))
        if decision := self.scip.decision():
            self.proof.offer(ValuedDecision(decision.nudge_supply(), self.scip.objective_eur))

    def route(self) -> Route:
        run_steps(self.steps(), lambda: self.proof.stopped, self.task.deadline)
        best, report = self.proof.best, self.proof.report("global", 0.0)
        decision = best.decision if best and self.proof.done() else self._best_at_hand()
        if best is None or decision is not best.decision:
            report = self._simulated_report(decision)
        decision = decision.settle_supply()
        return decision.route(replace(report, details=self._details(decision)))

    def _best_at_hand(self) -> Decision:
        """An early solution may have a poor supply temperature, or be worse than doing nothing."""
        best, other = self.proof.best, required_only(self.data)
        if best is None:
            return other
        other = min(best.decision.scan_supply(), other, key=lambda decision: decision.rank)
        misfit_eur = abs(best.objective_eur - best.decision.simulated_eur)
        no_worse = best.decision.rank <= (other.rank[0], other.rank[1] + misfit_eur)
        return best.decision if no_worse else other

    def _simulated_report(self, decision: Decision) -> RoutingReport:
        """Of a decision that is not the solver's. The fits' error may put it under their bound."""
        proof = Proof[ValuedDecision](self.task.gap)
        if decision.holds and self.proof.bound_eur <= decision.simulated_eur:
            proof.raise_bound(self.proof.bound_eur)
            proof.offer(ValuedDecision(decision, decision.simulated_eur))
        return replace(proof.report("global", decision.simulated_eur), status=self.proof.status)

    def _details(self, decision: Decision) -> dict[str, float]:
        return {
            "supply_c": float(decision.supply_c),
            "simulated_eur": decision.simulated_eur,
            "polynomial_degree": self.data.settings.routing.polynomial_degree,
            "fit_error_k": self.data.error_k,
            "fit_error_kw": self.data.error_w / KW,
            "friction_error_bar": float(self.data.error_pa.max()) / BAR,
            "nodes": self.scip.nodes,
        }


def route(task: RoutingTask) -> Route:
    check_scope(task.district)
    return MinlpSearch(task).route()


FORMULATION = Formulation(route, omitted={}, nonlinear=True)
