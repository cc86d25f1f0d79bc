"""The one evaluation: size some decisions, simulate them in every load case, and price them."""

from dataclasses import replace

import numpy as np

from twophase.model.arrays import Ints
from twophase.model.cases import largest_plants
from twophase.model.decisions import Decisions
from twophase.search.budget import Budget
from twophase.search.estimate import Estimator
from twophase.search.space import DesignSpace
from twophase.simulation.violations import ExistingNetwork
from twophase.sizing.discrete import optimise_sizes, settle_sizes
from twophase.sizing.polish import polish_sizes
from twophase.sizing.problem import AS_IT_IS, SizingProblem, Trial
from twophase.sizing.relief import relieve_overloads
from twophase.sizing.rounding import round_up_sizes
from twophase.supply.load_cases import simulate_existing, unplanned_outages


class Evaluator:
    def __init__(self, space: DesignSpace, budget: Budget) -> None:
        self.space, self.budget, self.estimate = space, budget, Estimator(space)
        self.first_outages = largest_plants(space.district, space.outages)
        self._existing: dict[tuple[str, ...], ExistingNetwork] = {space.failing: space.existing}

    def evaluate(self, decisions: Decisions, near: Trial) -> Trial:
        """`near` is a similar design, whose sizes are a start where flows are hard to guess."""
        # Decisions with a plan of capacity come from `near`, and so do its outages.
        failing = self.first_outages if decisions.added_w is None else near.problem.failing
        with self.budget.timing_an_evaluation():
            while True:
                start = self._first_trial(self._sizing_problem(decisions, failing), near)
                trial = self._choose_sizes(start)
                more = unplanned_outages(trial.simulation, self.space.outages, failing)
                if not more or not trial.holds:
                    return trial
                failing += more

    def polish(self, trial: Trial) -> Trial:
        """Try single steps of size too. That takes many simulations, and gains little."""
        before = trial.problem.trial_count
        trial = polish_sizes(trial.problem, trial, self.budget.search_deadline)
        self._charge(trial.problem, trial.problem.trial_count - before)
        return trial

    def _sizing_problem(self, decisions: Decisions, failing: tuple[str, ...]) -> SizingProblem:
        space, estimate = self.space, self.estimate(decisions)
        if failing not in self._existing:
            self._existing[failing] = simulate_existing(space.district, failing)
        if decisions.added_w is None:
            decisions = replace(decisions, added_w=space.plant_mix.plan_w(estimate.added_w))
        return SizingProblem(
            space.district, decisions, estimate.flow_kg_s, failing, self._existing[failing]
        )

    def _first_trial(self, problem: SizingProblem, near: Trial) -> Trial:
        decisions = problem.decisions
        if not decisions.same_network(near.decisions):
            return problem.trial(self._guess_sizes(problem, near))
        if decisions.spared is not None:
            spared = decisions.spared[decisions.pipes]
            unlaid = problem.trial(np.where(spared, AS_IT_IS, near.size), near.simulation)
            return relieve_overloads(problem, unlaid, spared)
        if decisions.relaid is not None:
            growing = (near.size != AS_IT_IS) | decisions.relaid[decisions.pipes]
            return problem.trial(near.size, near.simulation, growing)
        same_cases = problem.failing == near.problem.failing
        if same_cases and np.array_equal(problem.added_w, near.problem.added_w):
            return replace(near, problem=problem)
        return problem.trial(near.size)

    def _guess_sizes(self, problem: SizingProblem, near: Trial) -> Ints:
        """Pipes in loops start from their sizes in `near`: the estimate only guesses there."""
        built = problem.decisions.pipes
        earlier = np.full(len(built), AS_IT_IS)
        earlier[near.decisions.pipes] = near.size
        known = self.estimate(problem.decisions).looped & (earlier != AS_IT_IS)
        return np.where(problem.open & known[built], earlier[built], round_up_sizes(problem))

    def _choose_sizes(self, start: Trial) -> Trial:
        problem, trial = start.problem, settle_sizes(start.problem, start)
        if trial.holds:
            trial = optimise_sizes(problem, trial, rounds=1)
        self._charge(problem, problem.trial_count)
        return trial

    def _charge(self, problem: SizingProblem, trials: int) -> None:
        pipes, plants = len(problem.district.pipes), len(problem.district.plants)
        self.budget.charge_simulations(trials * len(problem.cases), pipes, plants)
