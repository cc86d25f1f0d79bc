"""Solve the hydraulic model: cut, start, branch, and add pressures where a solution needs them."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf

import numpy as np

from twophase.model.arrays import Flags, Floats, Ints
from twophase.progress import log
from twophase.routing.hydraulic.formulation import HydraulicFormulation, Solution
from twophase.routing.hydraulic.pressures import Pressures
from twophase.routing.options import RoutingOptions, gap_scale_eur, relative_gap
from twophase.solvers.outcome import Outcome
from twophase.solvers.session import MilpSession, Solved

_MOST_CUT_ROUNDS = 40
_MOST_BRANCHINGS = 4  # beside those that end by adding pressures
_ELASTIC_GAP = 0.01
KEPT_BACK_S = 30.0  # the most that a long step leaves for the short one after it
_WORTH_REBUILDING = 0.01  # of the new pipes' annuity
_RESTRICTED_GAP_SHARE, _LEAST_RESTRICTED_GAP = 0.2, 2e-3

# Proposes edges to build, given who is connected, the edges' relaxed shares and a deadline.
Proposal = Callable[[Flags, Floats, float], Flags]


class Search:
    """`best` keeps every equation. `hopeful` is the last solution that broke a pressure's."""

    def __init__(
        self, model: HydraulicFormulation, options: RoutingOptions, deadline: float
    ) -> None:
        self.model, self.programme, self.pressures = model, model.programme, Pressures(model)
        self.session = MilpSession(model.programme.model, options.solver, deadline)
        self.wanted_gap = max(options.gap, _ELASTIC_GAP * model.elastic)
        self.best: Solution | None = None
        self.hopeful: Solution | None = None
        self.relaxed: Solution | None = None
        self.bound, self.scale_eur = -inf, 0.0
        self.unproven: list[int] = []  # the cases in which the last solution needs pressures
        self.lead_eur = 0.0  # by which `hopeful` undercuts `best`, to be made up by the bound

    @property
    def gap(self) -> float:
        if self.best is None:
            return inf
        return relative_gap(_merit(self.best), self.bound, _scale_eur(self.best))

    @property
    def done(self) -> bool:
        return self.gap <= self.wanted_gap

    @property
    def _allowed_eur(self) -> float:
        return 0.99 * self.wanted_gap * (_scale_eur(self.best) if self.best else self.scale_eur)

    def follow(self, scout: "Search") -> None:
        """Start from the bound and the streets of a search in fewer cases."""
        self.bound, self.relaxed, found = scout.bound, scout.relaxed, scout.best or scout.hopeful
        if found is not None:
            self.scale_eur = _scale_eur(found)
            with self._within(0.8):
                self._complete(found.built)

    def run(self, propose: Proposal, earlier: Flags | None = None) -> Outcome:
        """`earlier` are the edges of a design that nearly held."""
        if not self.programme.possible:
            return Outcome.INFEASIBLE
        if self.done:
            return Outcome.OPTIMAL
        status, relaxed = self._cut()
        if relaxed is None:
            return status
        self.relaxed, self.scale_eur = relaxed, _scale_eur(relaxed)
        if earlier is not None and self.best is None:
            with self._within(0.6):
                self._complete(earlier)
        self._start(relaxed, propose)
        status, tries = Outcome.OPTIMAL, 0
        while status == Outcome.OPTIMAL and not self.done and tries < _MOST_BRANCHINGS:
            status = self._branch()
            tries += not self._mend()
        return Outcome.OPTIMAL if self.done else status

    @contextmanager
    def _within(self, share_of_time: float) -> Iterator[None]:
        deadline = self.session.deadline
        self.session.deadline = time.monotonic() + share_of_time * self.session.left_s
        yield
        self.session.deadline = deadline

    def _cut(self) -> tuple[Outcome, Solution | None]:
        """Tighten the relaxation, until no cut is broken or a third of the time is gone."""
        enough, last = time.monotonic() + self.session.left_s / 3, None
        for _ in range(_MOST_CUT_ROUNDS):
            relaxed = self.session.relaxed()
            if relaxed.status != Outcome.OPTIMAL:
                return relaxed.status, last if relaxed.status == Outcome.TIME_LIMIT else None
            self.bound, last = max(self.bound, relaxed.bound), self.model.solution()
            log.debug(f"relaxation {relaxed.bound:,.2f}")
            if self.done or time.monotonic() > enough:
                break
            if not self.model.connectivity.add_violated_cuts(last.values):
                break
        return Outcome.OPTIMAL, last

    def _start(self, relaxed: Solution, propose: Proposal) -> None:
        """Neither start knows how flows split among existing pipes, so they suit new networks."""
        if self.done or self.model.extends_a_mesh or not len(self.model.connectivity.streets):
            return
        with self._within(0.2):
            self._complete(relaxed.built)
        if not self.done:
            built = propose(
                relaxed.connected,
                self.model.built.at(relaxed.values),
                time.monotonic() + 0.2 * self.session.left_s,
            )
            with self._within(0.4):
                self._complete(built)

    def _solve(self, gap_eur: float, warm: bool = False) -> Solved:
        """Solve, and take what is found as `best`, or as `hopeful`."""
        self.unproven = []
        if not self.programme.possible:
            return Solved(Outcome.INFEASIBLE)
        solved = self.session.solve(gap_eur, warm)
        if solved.objective < inf:
            solution = self.model.solution()
            self.unproven = [] if self.model.elastic else self.pressures.unproven(solution)
            log.debug(f"solution {solution.objective_eur:,.2f}, unproven in cases {self.unproven}")
            if self.unproven:
                self.hopeful = solution
            elif self.best is None or _merit(solution) <= _merit(self.best) + 1e-6:
                self.best = solution
        return solved

    def _add_pressures(self, cases: list[int]) -> bool:
        missing = [case for case in cases if case not in self.pressures.drops]
        if self.session.left_s <= 0:
            return False
        for case in missing:
            self.pressures.add(case)
        return bool(missing)

    @contextmanager
    def _holding(self, columns: Ints, values: Floats | float) -> Iterator[None]:
        """What is found meanwhile proves no bound."""
        self.programme.bound(columns, values, values)
        yield
        self.programme.bound(columns, 0.0, 1.0)

    def _solve_restricted(self) -> None:
        gap_eur = max(
            _RESTRICTED_GAP_SHARE * self._allowed_eur, _LEAST_RESTRICTED_GAP * self.scale_eur
        )
        self._solve(gap_eur)
        while self._add_pressures(self.unproven):
            self._solve(gap_eur)

    def _complete(self, built: Flags) -> None:
        """With just these streets in the mesh."""
        with self._holding(self.model.decisions.street_columns, built.astype(float)):
            self._solve_restricted()

    def _open_loops(self, hopeful: Solution) -> None:
        """First by dropping streets. If that costs much, by building others in their place too."""
        settled = ~self.model.problem.in_loops(hopeful.built)
        with self._within(0.4):
            self._without_loops(hopeful.built, settled)
        if not self.done and self._lead_eur(hopeful) > _WORTH_REBUILDING * _scale_eur(hopeful):
            with self._within(0.7):
                self._without_loops(hopeful.built, settled & hopeful.built)

    def _lead_eur(self, hopeful: Solution) -> float:
        return _merit(self.best) - _merit(hopeful) if self.best else inf

    def _without_loops(self, built: Flags, settled: Flags) -> None:
        """New loops are hard on pressures, and seldom pay."""
        with (
            self._holding(self.model.decisions.street_columns[settled], 1.0 * built[settled]),
            self._holding(self.model.connectivity.loop_columns, 0.0),
        ):
            self._solve_restricted()

    def _branch(self) -> Outcome:
        best = self.best
        if best is not None:
            self.programme.start_from(best.values)
        log.info(
            f"Routing: branching from a gap of {self.gap:.3%}" if best else "Routing: branching"
        )
        kept_back = 0.35 if self.model.extends_a_mesh else 0.1  # for `_mend`
        with self._within(1 - min(kept_back, KEPT_BACK_S / max(self.session.left_s, 1.0))):
            solved = self._solve(self._allowed_eur - self.lead_eur, warm=best is not None)
        self.bound = max(self.bound, solved.bound) if solved.status != Outcome.INFEASIBLE else -inf
        return solved.status

    def _mend(self) -> bool:
        """After a solution that breaks a pressure's equation. True if the model has gained some."""
        hopeful, cases, problem = self.hopeful, self.unproven, self.model.problem
        if self.done or not cases or hopeful is None:
            return False
        if np.any(problem.in_loops(hopeful.built) & problem.edges.new):
            self._open_loops(hopeful)
        lead_eur = self._lead_eur(hopeful)
        if self.done or (lead_eur < 0.9 * self._allowed_eur and lead_eur > self.lead_eur):
            self.lead_eur = lead_eur  # a closer bound will do, and comes cheaper than pressures
            return False
        self.lead_eur = 0.0
        self._add_pressures(cases)
        for start in filter(None, (hopeful, self.best)):  # `best` lacks the new variables' values
            with self._within(0.4):
                self._complete(start.built)
        return True


def _merit(solution: Solution) -> float:
    return solution.objective_eur + solution.penalty_eur


def _scale_eur(solution: Solution) -> float:
    return gap_scale_eur(solution.new_pipes_eur + 0.1 * solution.penalty_eur)
