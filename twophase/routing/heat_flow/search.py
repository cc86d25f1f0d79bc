"""The search on the heat-flow model: start, bound without a solver, reduce, cut, branch."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from math import inf
from typing import Any

import numpy as np

from twophase.compiled import side_by_side
from twophase.model.arrays import Flags, Floats, max_by, ratio
from twophase.model.district import rows_in
from twophase.progress import log
from twophase.routing.heat_data import heat_flow_problem
from twophase.routing.heat_flow.capacity_prices import heat_prices
from twophase.routing.heat_flow.chain_formulation import ChainFormulation
from twophase.routing.heat_flow.formulation import OMITTED, printed_milp
from twophase.routing.heat_flow.lagrangian import MOST_MULTIPLIERS, LagrangianBound, Raised
from twophase.routing.heat_flow.periods import over_periods
from twophase.routing.heat_flow.reduced import ReducedProblem
from twophase.routing.heat_flow.steiner import SteinerRelaxation
from twophase.routing.plan import Plan
from twophase.routing.problem import HeatFlowProblem
from twophase.routing.proof import Proof
from twophase.routing.route import Route
from twophase.routing.start import Effort, searched_plan
from twophase.routing.steps import Step, run_steps
from twophase.routing.task import Formulation, RoutingTask
from twophase.solvers.milp import Solved
from twophase.solvers.outcome import Outcome
from twophase.solvers.session import MilpSession

_MOST_CUT_ROUNDS = 60
_STALLED = 0.2  # of the wanted gap: a round of cuts that gains less is the last
# From this many loops or edges, annealing and the dual bounds get further than the solver alone.
_LARGE_FROM_LOOPS, _LARGE_FROM_EDGES = 60, 6000
# Work, which is divided by the size of a problem: sweeps of annealing, dual ascents in a round, and
# subgradient steps. Each is followed by its least and its most count.
_SWEEPS, _ASCENTS, _STEPS = (2.5e6, 0, 400), (1e6, 0, 100), (6e8, 150, 600)
_LEAST_SWEEPS = 20
_MOST_ASCENT_ROUNDS, _WORTH_A_ROUND = 8, 0.03  # of the gap
_TEMPERATURES = (1.5, 0.4)  # at which the annealings begin; from a relaxation, at a quarter of that
# Chains times periods, beyond which the solver takes minutes: for the LP, and for branching.
_MOST_RELAXED, _MOST_BRANCHED = 4000, 300
_WORTH_BRANCHING = 5  # times the gap that is enough: under that, it takes long and gains little
# The gap is relative to the pipes of the route found, and sizing cuts come one at a time.
_MOST_BRANCHINGS = 12
# Where the pressure is too high by the whole limit, a metre of detour for all heat costs as much
# as this many metres of pipe.
_DETOUR_WEIGHT = 1e3


def route(task: RoutingTask) -> Route:
    problem = heat_flow_problem(task)
    # Corrections only restrict this model, so the bounds of earlier rounds hold for it.
    proof = Proof[Plan](task.gap, task.enough_gap)
    for earlier in task.earlier:
        proof.raise_bound(-inf if earlier.bound_eur is None else earlier.bound_eur)
    if not task.corrections.head_pa:
        plan = HeatFlowSearch(problem, task, proof).run()
        return plan.route(task, proof.report("heat-flow", plan.objective_eur))
    # The model has no pressures. Told that they are too high, it can only go more directly.
    direct = Proof[Plan](task.gap, task.enough_gap)
    plan = replace(
        HeatFlowSearch(_with_dearer_detours(problem, task), task, direct).run(), problem=problem
    )
    proof.record(Solved(direct.status))
    if direct.best:
        proof.offer(plan)
    return plan.route(task, proof.report("heat-flow", plan.objective_eur))


def _with_dearer_detours(problem: HeatFlowProblem, task: RoutingTask) -> HeatFlowProblem:
    edges, length_m = problem.edges, task.district.pipes.length_m
    over = task.corrections.head_pa / task.district.settings.hydraulics.max_pressure_pa
    eur_m = edges.fixed_eur.sum() / max(length_m.sum(), 1.0)
    eur_kw = _DETOUR_WEIGHT * over * eur_m * length_m[edges.pipe] / problem.sinks.load_kw[0].sum()
    return replace(problem, edges=replace(edges, slope_eur=edges.slope_eur + eur_kw * ~edges.free))


def _count(work: tuple[float, int, int], size: float) -> int:
    return int(np.clip(work[0] / max(size, 1), work[1], work[2]))


class HeatFlowSearch:
    def __init__(self, problem: HeatFlowProblem, task: RoutingTask, proof: Proof[Plan]) -> None:
        self.problem, self.task, self.proof = problem, task, proof
        edges, sinks = problem.edges, problem.sinks
        self.loops = max(len(edges) - problem.node_count + 1, 0)
        self.large = self.loops >= _LARGE_FROM_LOOPS or len(edges) >= _LARGE_FROM_EDGES
        # With few loads among many streets, a route is mostly a Steiner tree.
        self.sparse = int(np.sum(sinks.required | sinks.optional)) < 3 * self.loops
        self.relaxed: Floats | None = None
        self.raised: Raised | None = None
        log.info(f"Routing: {len(edges):,} pipes, {self.loops:,} loops")

    @cached_property
    def reduced(self) -> ReducedProblem:
        return ReducedProblem(self.problem)

    @cached_property
    def session(self) -> MilpSession:
        return self.task.session(self.model.milp)

    @cached_property
    def model(self) -> ChainFormulation:
        return ChainFormulation(self.reduced)

    def steps(self) -> list[Step]:
        proof = self.proof

        def fractional() -> bool:
            return self.relaxed is not None and not self._is_integer(self.relaxed)

        def within(most: int) -> bool:
            """Reducing takes time too, and leaves about three chains to a loop."""
            periods, unlimited = self.problem.period_count, not (self.task.bounded and self.large)
            return unlimited or (
                2 * self.loops * periods <= most and len(self.reduced.chains) * periods <= most
            )

        def worth_annealing() -> bool:
            return self.large and self._effort(0.0, 0).sweeps >= _LEAST_SWEEPS

        def worth_relaxing() -> bool:
            """The LP adds little to the Lagrangian bound, or to dual ascent on a Steiner tree."""
            bounded_well = proof.best and (self.raised or self.sparse)
            return within(_MOST_BRANCHED if bounded_well else _MOST_RELAXED)

        def worth_branching() -> bool:
            if proof.stopped or proof.gap < _WORTH_BRANCHING * self.task.enough_gap:
                return False
            return within(_MOST_BRANCHED if proof.best else _MOST_RELAXED)

        return [
            Step("start from edge swaps", self._start, time_share=0.3),
            Step("ascend the dual", self._ascend),
            Step("anneal, and raise the Lagrangian bound", self._anneal, worth_annealing, 0.5),
            Step("anneal from the Lagrangian flows", self._follow, lambda: self.raised, 0.5),
            Step("ascend again, and fix edges", self._fix, lambda: self.large and self.sparse, 0.5),
            Step("solve the LP relaxation", self._relax, worth_relaxing),
            Step("add connectivity cuts", self._cut, fractional, time_share=0.35),
            Step("swap edges from the relaxation", self._round, fractional, time_share=0.8),
            *[Step("branch", self._branch, worth_branching)] * _MOST_BRANCHINGS,
        ]

    def run(self) -> Plan:
        """The best plan, or else the one that overloads least."""
        run_steps(self.steps(), self.proof.done, self.task.deadline)
        self.proof.timed_out |= time.monotonic() > self.task.deadline
        return self.proof.best or self.first

    def _search_plan(
        self, connected: Flags, deadline: float, effort: Effort, hint: Floats | None = None
    ) -> Plan:
        plan = searched_plan(self.problem, connected, deadline, effort, hint)
        shared = self.problem.period_count > 1 and len(self.problem.sources.node) > 1
        return over_periods(plan, deadline, effort) if shared else plan

    def _effort(self, temperature: float, seed: int) -> Effort:
        sweeps = _count(_SWEEPS, len(self.problem.edges) + 10 * self.loops)
        return Effort(sweeps, temperature, seed, key_vertices=self.sparse and seed == 0)

    def _offer(self, *plans: Plan) -> None:
        for plan in plans:
            if plan.within_capacity:
                self.proof.offer(plan)

    def _start(self, deadline: float) -> None:
        self.first = self._search_plan(
            self.problem.sinks.required, deadline, Effort(), self._earlier()
        )
        self._offer(self.first)

    def _earlier(self) -> Floats | None:
        """The route that failed in simulation needs only a little change."""
        if (latest := self.task.corrections.latest) is None or not self.large:
            return None
        built = rows_in(self.task.district.pipes, latest.district.pipes) >= 0
        return built[self.problem.edges.pipe].astype(float)

    def _ascend(self, deadline: float) -> None:
        self.prices = heat_prices(
            self.problem, float(self.problem.edges.loss_kw @ self.first.built)
        )
        self.steiner = SteinerRelaxation(self.problem, self.prices)
        self.ascent = self.steiner.ascent()
        self.proof.raise_bound(self.ascent.bound_eur)
        if self.problem.sinks.optional.any():
            self._offer(
                self._search_plan(self.ascent.connected, deadline, Effort(), self._paid_shares())
            )

    def _paid_shares(self) -> Floats:
        """By edge: how nearly dual ascent has paid for it."""
        paid = 1 - ratio(self.ascent.reduced_eur, self.steiner.cost_eur)
        return max_by(self.steiner.edge, paid, len(self.problem.edges), empty=0.0)

    def _anneal(self, deadline: float) -> None:
        connected, efforts = self.ascent.connected, map(self._effort, _TEMPERATURES, range(2))
        annealings = [partial(self._search_plan, connected, deadline, effort) for effort in efforts]
        tasks: list[Callable[[], Any]] = [partial(self._lagrangian, deadline), *annealings]
        self.raised, *plans = side_by_side(tasks)
        self._offer(*plans)
        self.proof.raise_bound(self.raised.bound_eur if self.raised else -inf)

    def _lagrangian(self, deadline: float) -> Raised | None:
        """It adds to dual ascent that ways and trenches depend on each other, in one period."""
        problem, sinks = self.problem, self.problem.sinks
        optional, required = int(sinks.optional.sum()), int(sinks.required.sum())
        commodities, arcs = optional + min(required, self.loops), 4 * self.loops + 2 * optional
        if (
            problem.period_count > 1
            or not problem.edges.slope_eur.any()
            or not 0 < commodities * arcs <= MOST_MULTIPLIERS
        ):
            return None
        bound = LagrangianBound(
            ReducedProblem(self.prices.without_capacities(problem), not self.sparse)
        )
        if not 0 < bound.size <= MOST_MULTIPLIERS:
            return None
        return bound.raise_bound(
            _count(_STEPS, bound.size), deadline, self.steiner if self.sparse else None
        )

    def _follow(self, deadline: float) -> None:
        assert self.raised is not None
        search = partial(self._search_plan, self.raised.connected, deadline, hint=self.raised.built)
        efforts = (self._effort(t / 4, seed) for seed, t in enumerate(_TEMPERATURES, start=2))
        self._offer(*side_by_side([partial(search, effort) for effort in efforts]))

    def _fix(self, deadline: float) -> None:
        """Drop the edges whose reduced costs show that no better plan has them."""
        if (best := self.proof.best) is None:
            return
        for number in range(_MOST_ASCENT_ROUNDS):
            if time.monotonic() > deadline:
                return
            tries, before = _count(_ASCENTS, len(self.steiner.edge)), self.proof.gap
            seeds = (2 * number, 2 * number + 1)
            ascents = side_by_side(
                [partial(self.steiner.improve_ascent, self.ascent, tries, s) for s in seeds]
            )
            self.ascent = max(ascents, key=lambda ascent: ascent.bound_eur)
            self.proof.raise_bound(min(self.ascent.bound_eur, best.objective_eur))
            if self.proof.done() or self.proof.gap > (1 - _WORTH_A_ROUND) * before:
                break
        if self.problem.period_count == 1:
            least_eur = self.steiner.least_with_eur(self.ascent)
            kept = (least_eur <= best.objective_eur) | (best.size_kw > 0) | self.problem.edges.free
            self.problem = replace(self.problem, edges=self.problem.edges.take(kept))
            self.proof.best = best.on(self.problem, kept)
            used = np.union1d(self.problem.edges.start, self.problem.edges.end)
            self.loops = max(len(self.problem.edges) - len(used) + 1, 0)

    def _is_integer(self, values: Floats) -> bool:
        return bool(np.all(abs(values - values.round())[self.model.milp.binary] < 1e-9))

    def _relax(self, deadline: float) -> Floats | None:
        solved = self.session.relaxation(deadline)
        self.proof.raise_bound(inf if solved.status == Outcome.INFEASIBLE else solved.bound)
        if (values := solved.values) is not None:
            self.relaxed = values
            if self._is_integer(values):
                self.proof.offer(self.model.plan(values))
        return values

    def _cut(self, deadline: float) -> None:
        values, milp = self.relaxed, self.model.milp
        least_gain_eur = _STALLED * self.proof.allowed_eur(self.first)
        for _ in range(_MOST_CUT_ROUNDS):
            if (
                values is None
                or self.proof.done()
                or not self.model.arcs.add_violated_cuts(milp, values)
            ):
                break
            before_eur, values = milp.costs @ values, self._relax(deadline)
            if values is not None and milp.costs @ values - before_eur < least_gain_eur:
                break

    def _round(self, deadline: float) -> None:
        assert self.relaxed is not None
        hint = self.reduced.built_shares(self.model.chosen.at(self.relaxed))
        effort = self._effort(_TEMPERATURES[1] / 4, 4) if self.large else Effort()
        self._offer(self._search_plan(self.model.consumers(self.relaxed), deadline, effort, hint))

    def _branch(self, deadline: float) -> None:
        model, proof = self.model, self.proof
        proof.announce_branching()
        start = model.values_of(proof.best) if proof.best else None
        solved = self.session.solve(proof.allowed_eur(proof.best or self.first), deadline, start)
        proof.record(solved)
        if solved.values is not None:
            proof.offer(model.plan(solved.values))
            if self.problem.period_count > 1 and not proof.done():
                model.add_sizing_cuts(solved.values)


FORMULATION = Formulation(
    route, OMITTED, splits_flows=False, milp=lambda task: printed_milp(heat_flow_problem(task))
)
