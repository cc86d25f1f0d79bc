"""What the search has estimated and simulated so far, and the best design among that."""

from twophase.improvement.candidate import Candidate, Confirmer
from twophase.improvement.estimate import Estimate, Estimator
from twophase.improvement.space import Choices, DesignSpace
from twophase.model.cases import Outages
from twophase.simulation.run import unplanned_outages

_POLISH_GAIN = 0.03  # of the annual total: single steps of size gain no more


class Record:
    def __init__(self, space: DesignSpace, outages: Outages, start: Candidate) -> None:
        self.space, self.estimator = space, Estimator(space)
        self.confirmer = Confirmer(space, outages, start.problem.route.report)
        self.estimates: dict[bytes, Estimate] = {}
        self.confirmed: dict[bytes, Candidate] = {}
        self.best = start
        self.consider(start)
        self.start = self.best

    def figures(self) -> dict[str, float]:
        saving_eur = self.start.net_eur - self.best.net_eur if self.start.trial.holds else 0.0
        return {"saving_eur": saving_eur, "candidates": len(self.confirmed)}

    def consider(self, start: Candidate) -> None:
        """A route from outside, with sizes to begin from."""
        if start is not self.best and self._dodges_an_outage(start):
            self.confirm(start.choices)
            return
        found = self.confirmer.sized(start.problem, start.trial)
        if self.best is start and found.trial.holds and not self._dodges_an_outage(found):
            self.best = found  # even if the taper makes it dearer
        self._offer(found if found.trial.holds else start)

    def estimate(self, choices: Choices) -> Estimate:
        if choices.key not in self.estimates:
            self.estimates[choices.key] = self.estimator(choices)
        return self.estimates[choices.key]

    def confirm(self, choices: Choices) -> Candidate:
        if choices.key not in self.confirmed:
            found = self.confirmer(choices, self.estimate(choices), self.best)
            self.confirmed[choices.key] = self._offer(found)
        return self.confirmed[choices.key]

    def _offer(self, found: Candidate) -> Candidate:
        margin_eur = _POLISH_GAIN * self.best.simulation.costs.total
        near = not self.best.trial.holds or found.net_eur < self.best.net_eur + margin_eur
        if found.trial.holds and near and not found.problem.topology.radial:
            found = self.confirmer.polished(found)
        if found.beats(self.best) and not self._dodges_an_outage(found):
            self.best = found
        return found

    def _dodges_an_outage(self, design: Candidate) -> bool:
        failing = design.problem.failing
        return bool(unplanned_outages(design.simulation, self.confirmer.outages, failing))
