"""The search on the heat-flow model: reduce, start, cut, branch."""

from dataclasses import replace
from math import inf

import numpy as np

from twophase.model.arrays import Floats
from twophase.progress import log
from twophase.routing.heat_data import heat_flow_problem
from twophase.routing.heat_flow import lagrangian
from twophase.routing.heat_flow.chain_formulation import ChainFormulation
from twophase.routing.heat_flow.folding import folded
from twophase.routing.heat_flow.formulation import OMITTED, printed_milp
from twophase.routing.plan import Plan
from twophase.routing.problem import HeatFlowProblem
from twophase.routing.proof import Proof
from twophase.routing.route import Route
from twophase.routing.search import Step, run_steps
from twophase.routing.start import searched_plan
from twophase.routing.task import Formulation, RoutingTask
from twophase.solvers.milp import Solved
from twophase.solvers.outcome import Outcome
from twophase.solvers.session import MilpSession

_MOST_CUT_ROUNDS = 60
_STALLED = 0.2  # of the wanted gap: a round of cuts that gains less is the last
# From this many loops, the Lagrangian bound and annealing get further than the solver alone.
_LARGE_FROM_LOOPS = 60
_ANNEALING_SWEEPS = 50
# The gap is relative to the pipes of the route found, and sizing cuts come one at a time.
_MOST_BRANCHINGS = 12
# Where the pressure is too high by the whole limit, a metre of detour for all heat costs as much
# as this many metres of pipe.
_DETOUR_WEIGHT = 1e3


def route(task: RoutingTask) -> Route:
    problem = heat_flow_problem(task)
    # Corrections only restrict this model, so the bounds of earlier rounds hold for it.
    proof = Proof[Plan](task.gap)
    for earlier in task.earlier:
        proof.raise_bound(-inf if earlier.bound_eur is None else earlier.bound_eur)
    if not task.corrections.head_pa:
        plan = HeatFlowSearch(problem, task, proof).run()
        return plan.route(task, proof.report("heat-flow", plan.objective_eur))
    # The model has no pressures. Told that they are too high, it can only go more directly.
    direct = Proof[Plan](task.gap)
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


class HeatFlowSearch:
    def __init__(self, problem: HeatFlowProblem, task: RoutingTask, proof: Proof[Plan]) -> None:
        self.problem, self.task, self.proof = problem, task, proof
        self.model = ChainFormulation(folded(problem))
        self.session = MilpSession(self.model.milp, task.solver)
        self.relaxed: Floats | None = None
        self.mode_shares: Floats = np.zeros(0)  # of the best relaxation
        self.large = self.model.loop_count >= _LARGE_FROM_LOOPS
        chains = len(self.model.chains)
        log.info(f"Routing: {len(problem.edges):,} pipes reduce to {chains:,} chains")

    def steps(self) -> list[Step]:
        def fractional() -> bool:
            return self.relaxed is not None and not self._is_integer(self.relaxed)

        def city() -> bool:
            return fractional() and self.large and lagrangian.worthwhile(self.model)

        def worth_branching() -> bool:
            return not self.proof.timed_out and self.proof.gap > self.task.start_gap

        branch = Step("branch", self._branch, worth_branching)
        return [
            Step("start from edge swaps", self._start, time_share=0.3),
            Step("solve the LP relaxation", self._relax),
            Step("add connectivity cuts", self._cut, fractional, time_share=0.35),
            Step("raise the Lagrangian bound", self._raise_bound, city, time_share=0.45),
            Step("swap edges from the relaxation", self._round, fractional, time_share=0.8),
            *[branch] * _MOST_BRANCHINGS,
        ]

    def run(self) -> Plan:
        """The best plan, or else the one that overloads least."""
        run_steps(self.steps(), self.proof.done, self.task.deadline)
        return self.proof.best or self.first

    def _start(self, deadline: float) -> None:
        self.first = searched_plan(self.problem, self.problem.sinks.required, deadline)
        self._offer(self.first)
        self.proof.raise_bound(self.model.least_eur() if self.model.milp.possible else inf)

    def _offer(self, plan: Plan) -> None:
        if plan.within_capacity:
            self.proof.offer(plan)

    def _is_integer(self, values: Floats) -> bool:
        return bool(np.all(abs(values - values.round())[self.model.milp.binary] < 1e-9))

    def _relax(self, deadline: float) -> Floats | None:
        solved = self.session.relaxation(deadline)
        self.proof.raise_bound(inf if solved.status == Outcome.INFEASIBLE else solved.bound)
        if (values := solved.values) is not None:
            self.relaxed, self.mode_shares = values, self.model.chosen.at(values)
            if self._is_integer(values):
                self.proof.offer(self.model.plan(values))
        return values

    def _cut(self, deadline: float) -> None:
        values, proof = self.relaxed, self.proof
        least_gain_eur = _STALLED * proof.allowed_eur(self.first)
        for _ in range(_MOST_CUT_ROUNDS):
            if (
                values is None
                or proof.done()
                or not self.model.arcs.add_violated_cuts(self.model.milp, values)
            ):
                break
            before_eur, values = self.model.milp.costs @ values, self._relax(deadline)
            if values is not None and self.model.milp.costs @ values - before_eur < least_gain_eur:
                break

    def _raise_bound(self, deadline: float) -> None:
        log.info(f"Routing: raising the bound from a gap of {self.proof.gap:.3%}")
        bound_eur, shares = lagrangian.LagrangianBound(self.model).raised(deadline)
        self.proof.raise_bound(bound_eur)
        self.mode_shares = shares if shares.any() else self.mode_shares

    def _round(self, deadline: float) -> None:
        assert self.relaxed is not None
        connected = self.model.consumers(self.relaxed)
        hint = self.model.built_shares(self.mode_shares)
        sweeps = _ANNEALING_SWEEPS * self.large
        self._offer(searched_plan(self.problem, connected, deadline, sweeps, hint))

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
