"""The bound on `annual_eur.net`, which is raised on another core while the search runs."""

from twophase.search.bounds.lagrangian import TollBound
from twophase.search.bounds.relaxation import relax
from twophase.search.budget import Budget
from twophase.search.space import DesignSpace
from twophase.sizing.problem import Trial

_WORTH_MORE_STEPS = 1e-4  # of the network's cost


def can_be_bounded(space: DesignSpace) -> bool:
    """The argument knows no outages, and needs all water to be warmer than the ground.

    Where a booster drives water round a loop, simultaneity can count a consumer more than once.
    """
    district = space.district
    circling = district.pipes.booster_pa.any() and district.settings.demand.simultaneity != "none"
    if space.failing or circling or not len(district.consumers):
        return False
    return all(min(c.return_c.min(), c.supply_c.min()) > c.ambient_c for c in space.cases)


class LowerBound:
    def __init__(self, space: DesignSpace, known: Trial, budget: Budget) -> None:
        """The bound holds whatever the `known` design is. It only guides the multipliers."""
        self.budget, self.least_gain_eur = budget, _WORTH_MORE_STEPS * known.costs.network + 0.01
        self.constant_eur, self.flows = relax(space, known)

    def compute_eur(self) -> float:
        """At the default effort; under a time limit, for as long as more steps raise it."""
        flows, budget = self.flows, self.budget
        if not len(flows.sink_node) or not flows.cost_eur[:, 0].any():
            return self.constant_eur
        tolls = TollBound(flows, budget.bound_work)
        best_eur, gain_eur = tolls.raise_bound(budget.search_deadline), float("inf")
        while budget.allows_more_effort() and gain_eur > self.least_gain_eur:
            gain_eur = tolls.raise_bound(budget.search_deadline) - best_eur
            best_eur += max(gain_eur, 0.0)
        return self.constant_eur + best_eur
