"""Size the candidates, fit the laws, solve to the gap, and check the decision by simulation."""

import time
from dataclasses import dataclass, replace

import numpy as np

from twophase.model.district import District
from twophase.model.units import BAR, KW
from twophase.progress import log
from twophase.routing.minlp.decision import Decision, required_only
from twophase.routing.minlp.expansion import MinlpData
from twophase.routing.minlp.scope import check_scope
from twophase.routing.minlp.sizes import one_size_up, provisional_sizes
from twophase.routing.minlp.tree import RootedDistrict
from twophase.routing.options import RoutingOptions, relative_gap
from twophase.routing.route import Route, RoutingReport
from twophase.simulation.limits import inherited_from
from twophase.solvers.outcome import Outcome

_MOST_ENLARGEMENTS = 3


@dataclass(frozen=True, eq=False)
class Result:
    decision: Decision
    status: Outcome
    objective_eur: float
    bound_eur: float | None
    nodes: int

    @property
    def yardstick_eur(self) -> float:
        """What the gap is a share of: the new pipes' annuity, or else pumping and heat losses."""
        costs = self.decision.costs
        return costs.pipes or costs.network

    @property
    def gap(self) -> float | None:
        if self.bound_eur is None:
            return None
        return relative_gap(self.objective_eur, self.bound_eur, self.yardstick_eur)


def route(district: District, options: RoutingOptions) -> Route:
    """The best consumers, pipes and supply temperature within the time limit.

    If the model is infeasible, the route of the required consumers comes back with that status,
    for the simulator to name the cause.
    """
    started = time.monotonic()
    check_scope(district)
    tree, today = RootedDistrict(district, options.tightening.excluded), options.tightening.today
    inherited = inherited_from(today.states if today else [])
    size = provisional_sizes(tree)
    for _ in range(1 + _MOST_ENLARGEMENTS):
        expansion = MinlpData(tree, size, options.tightening, inherited)
        result = _solved(expansion, options.gap, started + options.time_limit_s)
        # The sizes know nothing of the pressure limit, which wider pipes may keep.
        larger = one_size_up(district, size)
        if result.status != Outcome.INFEASIBLE or np.array_equal(larger, size):
            break
        size = larger
    result = replace(result, decision=result.decision.settled())
    return result.decision.route(_report(result, time.monotonic() - started))


def _solved(expansion: MinlpData, gap: float, deadline: float) -> Result:
    from twophase.routing.minlp.solver import ScipSession

    log.info(
        f"Routing: deciding on {expansion.tree.optional.sum()} optional consumer(s); "
        f"the polynomials fit within {expansion.error_k:.2g} K"
    )
    solver = ScipSession(expansion)
    # The gap is a share of the decision's own pipes, so a small decision needs the search to go on.
    gap_eur = gap * float(expansion.annuity_eur.sum())
    gap_eur = gap_eur or gap * required_only(expansion).costs.network
    while True:
        status = solver.run(0.999 * gap_eur, deadline)
        if (decision := solver.decision()) is None:
            return _simulated(required_only(expansion), status, solver.bound_eur, solver.nodes)
        result = Result(
            decision.nudged(), status, solver.objective_eur, solver.bound_eur, solver.nodes
        )
        if solver.exhausted or (result.gap is not None and result.gap <= gap):
            return replace(result, status=Outcome.OPTIMAL)
        if status == Outcome.TIME_LIMIT:
            return _best_at_hand(result)
        gap_eur = min(gap * max(result.yardstick_eur, 1.0), 0.9 * gap_eur)


def _simulated(decision: Decision, status: Outcome, bound_eur: float | None, nodes: int) -> Result:
    """A decision that is not the solver's, valued by the simulator."""
    proven_eur = bound_eur if decision.holds else None
    return Result(decision, status, decision.simulated_eur, proven_eur, nodes)


def _best_at_hand(cut_short: Result) -> Result:
    """An early solution may have a poor supply temperature, or be worse than doing nothing."""
    decision = cut_short.decision
    other = min(decision.scanned(), required_only(decision.expansion), key=lambda d: d.rank)
    misfit_eur = abs(cut_short.objective_eur - decision.simulated_eur)
    if decision.rank <= (other.rank[0], other.rank[1] + misfit_eur):
        return cut_short
    return _simulated(other, cut_short.status, cut_short.bound_eur, cut_short.nodes)


def _report(result: Result, seconds: float) -> RoutingReport:
    decision, expansion, bound_eur = result.decision, result.decision.expansion, result.bound_eur
    return RoutingReport(
        formulation="global",
        status=result.status,
        objective_eur=result.objective_eur,
        bound_eur=None if bound_eur is None else min(bound_eur, result.objective_eur),
        gap=result.gap,
        seconds=seconds,
        details={
            "supply_c": float(decision.supply_c),
            "simulated_eur": decision.simulated_eur,
            "polynomial_degree": expansion.settings.routing.polynomial_degree,
            "fit_error_k": expansion.error_k,
            "fit_error_kw": expansion.error_w / KW,
            "friction_error_bar": float(expansion.error_pa.max()) / BAR,
            "nodes": result.nodes,
        },
    )
