"""The state of the search: what it has evaluated, and the best design among that."""

from itertools import count

from twophase.model.decisions import Decisions
from twophase.search.budget import Budget
from twophase.search.evaluation import Evaluator
from twophase.search.follow_ups import FOLLOW_UPS
from twophase.search.space import DesignSpace
from twophase.sizing.problem import Trial
from twophase.supply.load_cases import unplanned_outages

_LEAST_PROPOSALS = 2  # that are simulated, however large the district
_POLISH_GAIN = 0.03  # of the annual total: single steps of size gain no more


class Search:
    def __init__(self, space: DesignSpace, budget: Budget, routed: Trial) -> None:
        self.space, self.budget, self.evaluator = space, budget, Evaluator(space, budget)
        self.tried: dict[tuple[bytes, ...], Trial] = {}
        self.seeds = count()
        self.best = routed
        if not budget.out_of_time:
            sized = self.consider(routed.decisions)
            if self._is_valid(sized):
                self.best = sized  # even if the taper makes it dearer than rounding up
        self.start = self.best

    @property
    def is_over(self) -> bool:
        enough = self.budget.is_used() and len(self.tried) > _LEAST_PROPOSALS
        return enough or self.budget.out_of_time

    def repeats_best(self, decisions: Decisions) -> bool:
        """The same network counts as new if it may get by with fewer outages to plan for."""
        fewest = self.best.problem.failing == self.evaluator.first_outages
        return fewest and decisions.same_network(self.best.decisions)

    def consider(self, decisions: Decisions, near: Trial | None = None) -> Trial:
        """Evaluate some decisions and their follow-ups. The result may become the best design."""
        if decisions.key not in self.tried:
            trial = self.evaluator.evaluate(decisions, near or self.best)
            trial = self._follow_up(trial)
            if self._is_promising(trial) and not trial.problem.topology.radial:
                trial = self.evaluator.polish(trial)
            if trial.beats(self.best) and self._is_valid(trial):
                self.best = trial
            self.tried[decisions.key] = trial
        return self.tried[decisions.key]

    def _follow_up(self, trial: Trial) -> Trial:
        for follow_up in FOLLOW_UPS:
            for decisions in follow_up(trial):
                if self.budget.out_of_time:
                    return trial
                other = self.evaluator.evaluate(decisions, trial)
                trial = other if other.beats(trial) else trial
        return trial

    def _is_promising(self, trial: Trial) -> bool:
        bar_eur = self.best.net_eur + _POLISH_GAIN * self.best.costs.total
        return trial.holds and (not self.best.holds or trial.net_eur < bar_eur)

    def _is_valid(self, trial: Trial) -> bool:
        """It holds, and does not dodge an outage by making another plant the largest."""
        failing = trial.problem.failing
        return trial.holds and not unplanned_outages(trial.simulation, self.space.outages, failing)
