"""Solve one hydraulic model: cut, start, branch, and add pressures where a solution needs them."""

import time
from collections.abc import Callable, Sequence
from math import inf
from typing import Self, TypeAlias

import numpy as np

from twophase.model.arrays import Flags, Floats, Ints
from twophase.routing.hydraulic.formulation import HydraulicFormulation, Solution
from twophase.routing.hydraulic.pressure_check import PressureCheck
from twophase.routing.hydraulic.reduced import ReducedNetwork
from twophase.routing.proof import Proof, gap_scale_eur
from twophase.routing.steps import Step, run_steps, share_of_time
from twophase.solvers.milp import Solved
from twophase.solvers.outcome import Outcome

_MOST_CUT_ROUNDS = 40
_MOST_BRANCHINGS = 4  # beside one for each case, after which that case gains its pressures
_ELASTIC_GAP = 0.01  # the least overload only serves to name the cause
_RESERVED_S = 30.0  # enough for the short steps that follow a long one
_WORTH_REBUILDING = 0.01  # of the new pipes' cost
# A start is solved to this share of the wanted gap, and to no less than this gap.
_START_GAP_SHARE, _LEAST_START_GAP = 0.2, 2e-3

Fixings: TypeAlias = Sequence[tuple[Ints, Floats | Flags | float]]


class HydraulicSearch:
    """A `candidate` solves the model so far, but violates pressure equations that it lacks."""

    def __init__(
        self, network: ReducedNetwork, model: HydraulicFormulation, gap_share: float = 1.0
    ) -> None:
        self.network, self.model, self.check = network, model, PressureCheck(model)
        task = network.task
        self.session = task.session(model.milp)
        gap = max(gap_share * task.gap, _ELASTIC_GAP * model.elastic)
        self.proof = Proof[Solution](gap, gap_share * task.enough_gap * (not model.elastic))
        self.relaxed: Solution | None = None
        self.candidate: Solution | None = None
        self.pending: Solution | None = None  # the last branching's candidate
        self.scouted: Solution | None = None
        self.outworked = False  # even the model with one outage used up its nodes
        self.lead_eur = 0.0  # by which a candidate undercuts the best, for the bound to make up

    def steps(self) -> list[Step]:
        model, proof = self.model, self.proof
        in_mesh, earlier = model.extends_a_mesh, self.network.latest_edges()

        def many_outages() -> bool:
            outages = model.problem.cases.outage[model.cases].sum()
            return in_mesh and not model.elastic and outages > 1

        def new_network() -> bool:  # neither start knows how flows split among existing pipes
            return bool(self.relaxed and not in_mesh and len(model.connectivity.streets))

        def worth_branching() -> bool:
            return not (proof.stopped or self._is_settled())

        def completing(streets: Callable[[], Flags]) -> Callable[[float], None]:
            return lambda deadline: self.complete(streets(), deadline)

        branching = [
            Step(
                "branch",
                self._branch,
                worth_branching,
                0.65 if in_mesh else 0.9,
                _RESERVED_S,
            ),
            Step("drop streets that close loops", self._open_loops, self._has_new_loops, 0.4),
            Step("replace streets that close loops", self._rebuild_loops, self._loops_matter, 0.7),
            Step(
                "add the violated pressure equations",
                self._add_pressures,
                lambda: self.pending,
                0.6,
            ),
        ]
        return [
            Step("solve for one outage", self._scout, many_outages, 0.7, _RESERVED_S),
            Step(
                "complete its streets",
                completing(lambda: _built(self.scouted)),
                lambda: self.scouted,
                0.8,
            ),
            Step("solve the LP relaxation", self._relax, worth_branching),
            Step(
                "add connectivity cuts",
                self._cut,
                lambda: self.relaxed and worth_branching(),
                1 / 3,
            ),
            Step(
                "complete the last round's streets",
                completing(lambda: earlier),
                lambda: len(earlier) and not proof.best,
                0.6,
            ),
            Step(
                "complete the relaxation's streets",
                completing(lambda: _built(self.relaxed)),
                new_network,
                0.2,
            ),
            Step("complete streets from edge swaps", self._swap, new_network, 0.5),
            *branching * (_MOST_BRANCHINGS + len(model.cases)),
        ]

    def run(self, deadline: float) -> Self:
        run_steps(self.steps(), self.proof.done, deadline)
        return self

    @property
    def found(self) -> Solution | None:
        return self.proof.best or self.candidate

    def _scout(self, deadline: float) -> None:
        """Streets that suit one outage mostly suit all, and a far smaller model finds them."""
        problem = self.model.problem
        priced = np.flatnonzero(problem.plants.heat_eur.any(axis=0)).tolist()
        model = HydraulicFormulation(problem, cases=[*priced, int(problem.cases.outage.argmax())])
        scout = HydraulicSearch(self.network, model, gap_share=0.9).run(deadline)
        self.proof.raise_bound(scout.proof.bound_eur)
        self.outworked = scout.proof.stopped and not scout.proof.timed_out
        self.relaxed, self.scouted = scout.relaxed, scout.found

    def _relax(self, deadline: float) -> Floats | None:
        solved = self.session.relaxation(deadline)
        self.proof.raise_bound(inf if solved.status == Outcome.INFEASIBLE else solved.bound)
        if solved.values is not None:
            self.relaxed = self.model.solution(solved.values)
        return solved.values

    def _cut(self, deadline: float) -> None:
        values = self.relaxed.values if self.relaxed else None
        for _ in range(_MOST_CUT_ROUNDS):
            if values is None or len(values) < len(self.model.milp) or self.proof.done():
                break
            cut = self.model.connectivity.add_violated_cuts(values)
            values = self._relax(deadline) if cut else None

    def _swap(self, deadline: float) -> None:
        assert self.relaxed is not None
        shares = self.model.built.at(self.relaxed.values)
        until = share_of_time(deadline, 0.4)
        built = self.network.swapped_edges(self.relaxed.connected, shares, until)
        self.complete(built, deadline)

    def _take(self, solved: Solved) -> list[int]:
        """Keep a solution as the best or as the candidate. Returns the cases that it violates."""
        if solved.values is None:
            return []
        solution = self.model.solution(solved.values)
        violated = [] if self.model.elastic else self.check.violated_cases(solution)
        if violated:
            self.candidate = solution
        else:
            self.proof.offer(solution)
        return violated

    def _gap_eur(self, share: float = 1.0, least: float = 0.0) -> float:
        if (like := self.proof.best or self.scouted or self.relaxed) is None:
            return 0.0
        return max(share * self.proof.allowed_eur(like), least * gap_scale_eur(like))

    def _solve_part(self, fixed: Fixings, deadline: float) -> None:
        """With some decisions fixed, so that nothing is proven."""
        gap_eur = self._gap_eur(_START_GAP_SHARE, _LEAST_START_GAP)
        while violated := self._take(self.session.solve(gap_eur, deadline, fixed=fixed)):
            if time.monotonic() >= deadline:
                break
            for case in violated:
                self.model.add_pressures(case)

    def complete(self, built: Flags, deadline: float, connected: Flags | None = None) -> None:
        """With just these streets in the mesh."""
        decisions = self.model.decisions
        consumers = [] if connected is None else [(decisions.consumer_columns, connected)]
        self._solve_part([(decisions.street_columns, built), *consumers], deadline)

    def _branch(self, deadline: float) -> None:
        self.proof.announce_branching()
        start = self.proof.best.values if self.proof.best else None
        solved = self.session.solve(max(self._gap_eur() - self.lead_eur, 0.0), deadline, start)
        self.proof.record(solved)
        self.pending = self.candidate if self._take(solved) else None

    def _pending_lead_eur(self) -> float:
        best, pending = self.proof.best, self.pending
        return best.objective_eur - pending.objective_eur if best and pending else inf

    def _has_new_loops(self) -> bool:
        problem, pending = self.model.problem, self.pending
        return bool(pending and np.any(problem.in_loops(pending.built) & problem.edges.new))

    def _loops_matter(self) -> bool:
        worth_eur = self._gap_eur(0.0, _WORTH_REBUILDING)
        return self._has_new_loops() and self._pending_lead_eur() > worth_eur

    def _open_loops(self, deadline: float, rebuilding: bool = False) -> None:
        """New loops are hard on pressures, and seldom pay."""
        built = _built(self.pending)
        settled = ~self.model.problem.in_loops(built) & (built | (not rebuilding))
        streets = (self.model.decisions.street_columns[settled], built[settled])
        self._solve_part([streets, (self.model.connectivity.loop_columns, 0.0)], deadline)

    def _rebuild_loops(self, deadline: float) -> None:
        self._open_loops(deadline, rebuilding=True)

    def _is_settled(self) -> bool:
        """It has a solution, and no branching will follow."""
        return bool(self.proof.best and (self.proof.stopped or self.outworked))

    def _add_pressures(self, deadline: float) -> None:
        pending, lead_eur, self.pending = self.pending, self._pending_lead_eur(), None
        if self.lead_eur < lead_eur < 0.9 * self._gap_eur():
            self.lead_eur = lead_eur  # a closer bound will do, and comes cheaper than pressures
            return
        self.lead_eur = 0.0
        if pending is None or time.monotonic() >= deadline or self._is_settled():
            return
        for case in self.check.violated_cases(pending):
            self.model.add_pressures(case)
        self.complete(pending.built, share_of_time(deadline, 0.6))
        if self.proof.best:  # it lacks values for the new variables
            self.complete(self.proof.best.built, deadline)


def _built(solution: Solution | None) -> Flags:
    assert solution is not None
    return solution.built
