"""Routing by the heat-flow MILP of Lambert and Spliethoff (2024): reduce, start, cut, branch."""

import time
from dataclasses import replace
from math import inf

from twophase.model.district import District
from twophase.progress import log
from twophase.routing.cuts import add_violated_cuts
from twophase.routing.heat_flow import lagrangian
from twophase.routing.heat_flow.chain_formulation import ChainModel
from twophase.routing.heat_flow.folding import folded
from twophase.routing.options import RoutingOptions, gap_scale_eur, relative_gap
from twophase.routing.plan import Plan
from twophase.routing.problem import HeatFlowProblem, heat_flow_problem, with_dearer_detours
from twophase.routing.route import Route, RoutingReport
from twophase.routing.start import searched_plan
from twophase.solvers.outcome import Outcome
from twophase.solvers.session import MilpSession

_MOST_CUT_ROUNDS = 60
_SWEEPS = 50
# Below this, the solver finds the optimum sooner than tolls and annealing would.
_LARGE_FROM_LOOPS = 60


def route(district: District, options: RoutingOptions) -> Route:
    """The best route within the time limit.

    If the model is infeasible, the route that overloads least comes back with that status: the
    linear losses may be to blame, and the simulator has the last word.
    """
    started = time.monotonic()
    problem = heat_flow_problem(district, options.tightening)
    # The model has no pressures. Told that they are too high, it can only go more directly.
    directness = options.tightening.head_pa / district.settings.hydraulics.max_pressure_pa
    tolled = (
        with_dearer_detours(problem, district.pipes.length_m, 1e3 * directness)
        if directness
        else problem
    )
    search = Search(tolled, options, started + options.time_limit_s)
    status = search.run()
    plan = replace(search.best, problem=problem)
    proven = search.bound > -inf and not directness
    report = RoutingReport(
        formulation="heat-flow",
        status=status,
        objective_eur=plan.objective_eur,
        bound_eur=min(search.bound, plan.objective_eur) if proven else None,
        gap=search.gap if proven else None,
        seconds=time.monotonic() - started,
    )
    return plan.route(district, report)


class Search:
    """Holds the best plan and the best bound, while each step improves one of them."""

    def __init__(self, problem: HeatFlowProblem, options: RoutingOptions, deadline: float) -> None:
        self.problem, self.options = problem, options
        self.best = searched_plan(problem, problem.sinks.required, self._share_of(deadline, 0.3))
        self.chains = ChainModel(folded(problem))
        self.session = MilpSession(self.chains.model, options.solver, deadline)
        self.bound = -inf
        log.info(
            f"Routing: {len(problem.edges):,} pipes reduce to {len(self.chains.chains):,} chains"
        )

    @staticmethod
    def _share_of(deadline: float, share: float) -> float:
        now = time.monotonic()
        return now + share * (deadline - now)

    @property
    def gap(self) -> float:
        if not self.best.within_capacity:
            return inf
        return relative_gap(self.best.objective_eur, self.bound, self.best.new_pipes_eur)

    def run(self) -> Outcome:
        if not self.chains.possible:
            return Outcome.INFEASIBLE
        self.bound = self.chains.least_eur()
        status = self._cut()
        if status == Outcome.OPTIMAL and self.gap > self.options.gap:
            self._improve()
        # The gap is relative to the pipes of the plan found, so a smaller one needs a rerun.
        for _ in range(3):
            if status == Outcome.OPTIMAL and self.gap > self.options.gap:
                status = self._branch()
        if not self.best.within_capacity:
            self.bound = -inf
        return Outcome.OPTIMAL if self.gap <= self.options.gap else status

    def _offer(self, plan: Plan, by_solver: bool = False) -> None:
        better = plan.objective_eur < self.best.objective_eur or not self.best.within_capacity
        if better and (by_solver or plan.within_capacity):
            self.best = plan

    def _cut(self) -> Outcome:
        """Tighten the relaxation, while cuts raise it and for a third of the time at most."""
        enough = self._share_of(self.session.deadline, 0.35)
        for _ in range(_MOST_CUT_ROUNDS):
            relaxed = self.session.relaxed()
            stalled = relaxed.bound - self.bound < 0.2 * self.options.gap * self.best.new_pipes_eur
            self.bound = max(self.bound, relaxed.bound)
            log.debug(f"relaxation {relaxed.bound:,.2f}, gap {self.gap:.4%}")
            if relaxed.status != Outcome.OPTIMAL or self.gap <= self.options.gap:
                break
            if stalled or time.monotonic() > enough or not add_violated_cuts(self.chains):
                break
        return relaxed.status

    def _improve(self) -> None:
        """Take the relaxation's solution if it is whole, or else search on from it."""
        values = (variable.value or 0.0 for variable in self.chains.model.binaries.values())
        if all(min(value, 1 - value) < 1e-9 for value in values):
            self._offer(self.chains.plan(), by_solver=True)
            return
        large = self.chains.loop_count >= _LARGE_FROM_LOOPS
        if large and lagrangian.worthwhile(self.chains):
            log.info(f"Routing: raising the bound from a gap of {self.gap:.3%}")
            tolls = lagrangian.TollBound(self.chains)
            self.bound = max(self.bound, tolls.raised(self._share_of(self.session.deadline, 0.45)))
        if self.gap > self.options.gap:
            deadline, connected = (
                self._share_of(self.session.deadline, 0.8),
                self.chains.connected(),
            )
            hint = self.chains.built_shares()
            self._offer(searched_plan(self.problem, connected, deadline, _SWEEPS * large, hint))

    def _branch(self) -> Outcome:
        warm = self.best.within_capacity
        log.info(
            f"Routing: branching from a gap of {self.gap:.3%}"
            if self.gap < 1
            else "Routing: branching"
        )
        if warm:
            self.chains.start_from(self.best)
        solved = self.session.solve(
            0.999 * self.options.gap * gap_scale_eur(self.best.new_pipes_eur), warm
        )
        self.bound = max(self.bound, solved.bound)
        if solved.objective < inf:
            self._offer(self.chains.plan(), by_solver=True)
        return solved.status
