"""Size and simulate some choices: the confirmation of what an estimate proposes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twophase.improvement.estimate import Estimate
from twophase.improvement.space import Choices, DesignSpace
from twophase.model.arrays import Floats
from twophase.model.cases import Outages, largest_plants
from twophase.routing.route import Route, RoutingReport
from twophase.simulation.capacity import load_share
from twophase.simulation.run import Simulation, simulate_existing, unplanned_outages
from twophase.sizing.discrete import optimised, settled
from twophase.sizing.polish import polished
from twophase.sizing.problem import AS_IT_IS, SizingProblem, Trial
from twophase.sizing.relief import relieved
from twophase.sizing.repair import repaired
from twophase.sizing.rounding import rounded_up

_ROOM = 1.01  # for a plant that is to cover a load, which the estimate knows only so well
_FULL = 0.99  # of its capacity: a pipe that may be throttling a plant
# A steady state takes as long to set up as to solve for this many pipes, and a dispatch takes
# about this many of them.
_OVERHEAD_PIPES, _DISPATCH_ROUNDS = 300, 4


@dataclass(frozen=True, eq=False)
class Candidate:
    problem: SizingProblem
    trial: Trial

    @property
    def simulation(self) -> Simulation:
        return self.trial.simulation

    @property
    def net_eur(self) -> float:
        return self.simulation.costs.net

    @cached_property
    def choices(self) -> Choices:
        return Choices(self.problem.route.pipes, self.problem.route.consumers, self.problem.plants)

    def beats(self, other: "Candidate") -> bool:
        return self.trial.beats(other.trial)


def better(first: Candidate, second: Candidate) -> Candidate:
    return second if second.beats(first) else first


class Confirmer:
    """`work` counts pipes simulated, so that the search can stop by effort and not by the clock."""

    def __init__(self, space: DesignSpace, outages: Outages, report: RoutingReport) -> None:
        self.space, self.outages, self.report, self.work = space, outages, report, 0
        self._existing = {space.task.failing: space.task.existing}

    def __call__(self, choices: Choices, estimate: Estimate, near: Candidate) -> Candidate:
        """Pipes in loops start from their sizes in `near`: the estimate only guesses there."""
        opened_w = choices.plants.astype(float)  # any heat keeps a site in the design
        route = Route(
            choices.pipes,
            choices.consumers,
            estimate.flow_kg_s,
            opened_w,
            np.minimum(_ROOM * estimate.added_w, self.space.district.plants.addable_w),
            self.report,
        )
        earlier = np.full(len(choices.pipes), AS_IT_IS)
        earlier[near.choices.pipes] = near.trial.size
        failing = largest_plants(self.space.district, self.outages)
        while True:
            problem = self._problem(route, failing)
            kept = problem.open & (estimate.looped & (earlier != AS_IT_IS))[choices.pipes]
            size = np.where(kept, earlier[choices.pipes], rounded_up(problem))
            found = self.sized(problem, problem.trial(size))
            more = unplanned_outages(found.simulation, self.outages, failing)
            if not more or not found.trial.holds:
                return found
            failing += more

    def _problem(self, route: Route, failing: tuple[str, ...]) -> SizingProblem:
        if failing not in self._existing:
            self._existing[failing] = simulate_existing(self.space.district, failing)
        return SizingProblem(self.space.district, route, failing, self._existing[failing])

    def sized(self, problem: SizingProblem, start: Trial) -> Candidate:
        """With as little relaid as the limits need, and with what else is worth a try."""
        with self._counting(problem):
            found = Candidate(problem, self._optimised(problem, start))
            for other in _other_starts(problem, start, found.trial):
                found = better(found, Candidate(problem, self._optimised(problem, other)))
        for added_w in _larger_plans_w(found):
            larger = self._problem(replace(problem.route, added_w=added_w), problem.failing)
            with self._counting(larger):
                trial = repaired(larger, larger.trial(found.trial.size))
                found = better(found, Candidate(larger, trial))
        return found

    @staticmethod
    def _optimised(problem: SizingProblem, start: Trial) -> Trial:
        trial = settled(problem, start)
        return optimised(problem, trial, rounds=1) if trial.holds else trial

    def polished(self, candidate: Candidate) -> Candidate:
        with self._counting(candidate.problem):
            return replace(candidate, trial=polished(candidate.problem, candidate.trial))

    @contextmanager
    def _counting(self, problem: SizingProblem) -> Iterator[None]:
        before = max(problem.trial_count - 1, 0)
        yield
        dispatched = _DISPATCH_ROUNDS if len(problem.district.plants) > 1 else 1
        each = (len(problem.open) + _OVERHEAD_PIPES) * len(problem.cases) * dispatched
        self.work += (problem.trial_count - before) * each


def _other_starts(problem: SizingProblem, start: Trial, sized: Trial) -> Iterator[Trial]:
    may_grow = np.asarray(problem.allowed[:, :-1].any(axis=1))
    relaid = problem.district.pipes.existing & (sized.size != AS_IT_IS)
    if relaid.any() and not problem.topology.radial:
        # Other wider pipes may spare the relaying.
        unlaid = problem.trial(np.where(relaid, AS_IT_IS, start.size), start.simulation)
        yield relieved(problem, unlaid, relaid)
    full = np.any([load_share(state) > _FULL for state in sized.simulation.states], axis=0)
    if len(problem.district.plants) > 1 and np.any(may_grow & full & (sized.size == AS_IT_IS)):
        # An old pipe may be throttling a cheap plant.
        yield problem.trial(sized.size, sized.simulation, may_grow)


def _larger_plans_w(design: Candidate) -> Iterator[Floats]:
    """Capacities to add, by the district's plants, now that the true loads are known."""
    problem, simulation = design.problem, design.simulation
    plants, rows = problem.district.plants, np.flatnonzero(problem.plants)
    if len(plants) < 2:
        return
    planned_w = problem.route.added_w.copy()
    if np.any(simulation.added_w > planned_w[rows] + 1.0):
        # What a later case had to buy, the dispatch of the earlier ones may use too.
        planned_w[rows] = np.maximum(planned_w[rows], simulation.added_w)
        yield planned_w
    # The cheapest plant that can grow takes over the least that dearer ones give in any case.
    eur_kwh = problem.prices.heat_delivered
    growing = np.flatnonzero((simulation.added_w > 0) & (planned_w[rows] < plants.addable_w))
    for plant in growing[np.argsort(eur_kwh[growing], stable=True)[:1]]:
        dearer_w = [s.plant_heat_w @ (eur_kwh > eur_kwh[plant]) for s in simulation.states]
        if least_w := min((w for w in dearer_w if w > 1.0), default=0.0):
            grown_w = planned_w.copy()
            wanted_w = _ROOM * (simulation.added_w[plant] + least_w)
            grown_w[rows[plant]] = min(wanted_w, plants.addable_w[plant])
            yield grown_w
