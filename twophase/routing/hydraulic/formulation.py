"""The MILP of Vieth et al. (2026), whose equations the numbers name. Pressures come on demand."""

from dataclasses import dataclass

import numpy as np

from twophase.graph.matrices import incidence
from twophase.model.arrays import Flags, Floats, ratio
from twophase.routing.hydraulic.connectivity import Connectivity
from twophase.routing.hydraulic.decisions import Decisions
from twophase.routing.hydraulic.problem import HydraulicProblem
from twophase.solvers.milp import ZERO, Linear, Programme

# A pipe can run beyond its limit; a plant cannot.
_PLANT_OVERLOAD = 10.0


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats
    built: Flags  # by edge; the existing ones too
    connected: Flags  # by candidate
    flow_kg_s: Floats  # by edge and case
    plant_kg_s: Floats  # by plant and case
    objective_eur: float
    new_pipes_eur: float
    penalty_eur: float


class HydraulicFormulation:
    """If `elastic`, pipes and plants may be overloaded, at a price that outweighs all else.

    With only some `cases`, the others ask just that the plants can give the whole flow.
    """

    def __init__(
        self, problem: HydraulicProblem, elastic: bool = False, cases: list[int] | None = None
    ) -> None:
        self.cases = list(range(problem.case_count)) if cases is None else cases
        self.problem, self.elastic = problem, elastic
        self.programme = Programme()
        self.decisions = Decisions(problem, self.programme)
        self.built = self.decisions.built
        running = problem.plants.running
        self.connectivity = Connectivity(self.decisions, running[:, :1] if elastic else running)
        self.incidence = incidence(len(problem.nodes), problem.edges.start, problem.edges.end)
        self.overload_kg_s = Linear.of(np.array([ZERO]))
        self.flows: list[Linear] = []
        self.plant_flows: list[Linear] = []
        self.lifts: dict[int, Linear] = {}

        self.added_kw, self.generation_eur = self._added_generation()
        self.size_kg_s = self._sizes_of_built_pipes()
        self.relaid_kg_s, self.relaying_eur = self._relaid_pipes()
        self._no_main_through_a_building()
        self.looped = problem.in_loops(~problem.edges.new)
        for case in range(problem.case_count):
            self._mass_balance(case)
            self._plant_capacities(case)
            if case in self.cases:
                self._pipe_capacities(case)
                self._boosters(case)
                self._existing_loops_balance(case)
        self.cost_eur, self.new_pipes_eur = self._costs()
        self.penalty_eur = self.overload_kg_s * self._overload_price()
        self.programme.minimise(self.cost_eur + self.penalty_eur)

    @property
    def extends_a_mesh(self) -> bool:
        """Whether new pipes could close loops with existing ones."""
        laid = self.decisions.meshed & ~self.problem.edges.new
        return bool(laid.any() and len(self.connectivity.streets))

    def _behind_kg_s(self, fixed_kg_s: Floats, optional_kg_s: Floats) -> Linear:
        """By node: its draw with the dead ends behind it. A pipe's loss is drawn at its ends."""
        problem, decisions = self.problem, self.decisions
        edges, count = problem.edges, len(problem.nodes)
        at_end = (1 + decisions.outward) / 2
        draw = (decisions.connected * optional_kg_s).summed_by(problem.candidates.node, count)
        draw += (self.built * (edges.loss_kg_s * at_end)).summed_by(edges.end, count)
        draw += (self.built * (edges.loss_kg_s * (1 - at_end))).summed_by(edges.start, count)
        behind: Linear = (draw + fixed_kg_s).mapped(decisions.behind)
        return behind

    def _added_generation(self) -> tuple[Linear, Linear]:
        """(6b). A stretch that is cheaper than the one before it opens when that is full."""
        plants, programme = self.problem.plants, self.programme
        width = np.diff(plants.added_kw, axis=1)
        slope = ratio(np.diff(plants.added_eur, axis=1), width)
        ordered = np.any((np.diff(slope, axis=1) < -1e-9) & (width[:, 1:] > 0), axis=1)
        parts = [programme.reals(each > 0, 0.0, each) for each in width.T]
        for later in range(1, len(parts)):
            where = ordered & (width[:, later] > 0)
            opened = programme.binaries(where)
            programme.at_most(parts[later], opened * width[:, later], where)
            programme.at_most(opened * width[:, later - 1], parts[later - 1], where)
        costs = [part * each for part, each in zip(parts, slope.T, strict=True)]
        return sum(parts[1:], parts[0]), sum(costs[1:], costs[0]).sum()

    def _sizes_of_built_pipes(self) -> Linear:
        """(7a): a new pipe is sized for its worst case, and carries nothing unless it is built."""
        problem, decisions, share = self.problem, self.decisions, self.problem.cases.sizing_share
        streets = decisions.meshed & problem.edges.new
        most = np.full(len(streets), problem.whole_kg_s * share.max())
        if not self.elastic:
            most = np.minimum(most, (problem.edges.capacity_kg_s * share).max(axis=1))
        size = self.programme.reals(streets)
        worst = [(d.draw_kg_s * share).max(axis=1) for d in (problem.nodes, problem.candidates)]
        behind = self._behind_kg_s(*worst)
        whole, own = self.connectivity.chains(behind.at(np.ones(len(self.programme.variables))))
        own = np.minimum(own, most)
        self.programme.at_most(size, self.built * own + whole * (most - own), streets)
        return size + decisions.dead_end_flows(behind)

    def _relaid_pipes(self) -> tuple[Linear, Linear]:
        edges, programme = self.problem.edges, self.programme
        where = edges.relay_kg_s > 0
        relaid, gained = programme.binaries(where), programme.reals(where)
        room = np.maximum(self.problem.whole_kg_s - edges.capacity_kg_s.min(axis=1), 0.0)
        programme.at_most(gained, relaid * np.minimum(edges.relay_kg_s, room), where)
        return gained, (relaid * edges.relay_eur + gained * edges.relay_slope_eur).sum()

    def _no_main_through_a_building(self) -> None:
        laid = (self.built * self.decisions.meshed).mapped(abs(self.incidence))
        self.programme.at_most(laid, 1.0, self.problem.nodes.no_exit)

    def _mass_balance(self, case: int) -> None:
        """(8a) and (9)."""
        problem, decisions, programme = self.problem, self.decisions, self.programme
        edges, plants = problem.edges, problem.plants
        most = np.where(self._yielding, np.inf, edges.capacity_kg_s[:, case])
        flow = programme.reals(decisions.meshed & (case in self.cases), -most, most)
        fed = programme.reals(plants.running[:, 0 if self.elastic else case])
        behind = self._behind_kg_s(
            problem.nodes.draw_kg_s[:, case], problem.candidates.draw_kg_s[:, case]
        )
        arriving = flow.mapped(self.incidence) + fed.summed_by(plants.node, len(behind))
        if case in self.cases:
            programme.equal(arriving, behind, ~decisions.dead)
        else:
            programme.equal(fed.sum(), behind[~decisions.dead].sum())
        self.flows.append(flow + decisions.dead_end_flows(behind) * decisions.outward)
        self.plant_flows.append(fed)

    @property
    def _yielding(self) -> Flags:
        """The edges whose capacity is more than a bound on one variable."""
        return np.asarray((self.problem.edges.relay_kg_s > 0) | self.elastic)

    def _pipe_capacities(self, case: int) -> None:
        edges, decisions, programme = self.problem.edges, self.decisions, self.programme
        flow, capacity = self.flows[case], edges.capacity_kg_s[:, case]
        fullest = abs(flow.at(np.ones(len(programme.variables))))
        tight = np.where(decisions.meshed, self._yielding, fullest > capacity)
        over = programme.reals(tight & self.elastic)
        self.overload_kg_s += over.sum()
        allowed = self.built * capacity + self.relaid_kg_s + over
        sized_for = flow * self.problem.cases.sizing_share[case]
        for sign in (1.0, -1.0):
            programme.at_most(flow * sign, allowed, tight & (decisions.outward != -sign))
            programme.at_most(sized_for * sign, self.size_kg_s, decisions.meshed & edges.new)

    def _plant_capacities(self, case: int) -> None:
        """(11)."""
        plants = self.problem.plants
        over = self.programme.reals(plants.running[:, 0] & self.elastic)
        self.overload_kg_s += over.sum() * _PLANT_OVERLOAD
        self.programme.at_most(
            (self.plant_flows[case] - over) * plants.kw_per_kg_s[:, case],
            self.added_kw * (plants.share * plants.running[:, case]) + plants.standing_kw[:, case],
        )

    def _boosters(self, case: int) -> None:
        """As in the simulator, a booster runs at its rating, or below it in an outage."""
        lift_kpa = self.problem.edges.lift_kpa[:, case]
        free = (lift_kpa != 0) & self.problem.cases.outage[case]
        turned_down = self.programme.reals(free, 0.0, 1.0)
        self.programme.at_most(turned_down, self.built, free & self.problem.edges.new)
        self.lifts[case] = (self.built - turned_down) * lift_kpa

    def sized_drop_kpa(self, case: int) -> Linear:
        """By edge: (4) less a booster's lift. A pipe of open size has only the latter."""
        edges = self.problem.edges
        friction = self.flows[case] * edges.resistance[:, case]
        return friction + self.built * edges.offset_kpa[:, case] - self.lifts[case]

    def _existing_loops_balance(self, case: int) -> None:
        """(8b) where it decides how the flow splits."""
        touched = abs(self.incidence) @ self.looped > 0
        drop = self.programme.reals(touched, -np.inf)
        self.programme.equal(drop.mapped(self.incidence.T), self.sized_drop_kpa(case), self.looped)

    def _costs(self) -> tuple[Linear, Linear]:
        """(6d) with the heat that is burnt, and the part of it that is the new pipes' annuity."""
        problem, edges, size = self.problem, self.problem.edges, self.size_kg_s
        pipes = (self.built * edges.fixed_eur + size * edges.slope_eur).sum()
        annuity = (self.built * edges.fixed_annuity_eur + size * edges.slope_annuity_eur).sum()
        heat = (self.plant_flows[0] * problem.plants.heat_eur).sum()
        consumers = (self.decisions.connected * problem.candidates.cost_eur).sum()
        rest = self.generation_eur + heat + consumers + problem.constant_eur
        return pipes + self.relaying_eur + rest, annuity + self.relaying_eur

    def _overload_price(self) -> float:
        """An overload of 1 % of the whole flow costs all that could be built or earned."""
        problem, edges = self.problem, self.problem.edges
        whole_eur = edges.fixed_eur.sum() + edges.relay_eur.sum() + problem.plants.added_eur.max()
        whole_eur += abs(problem.candidates.cost_eur).sum() + 1.0
        return float(100 * whole_eur / problem.whole_kg_s + problem.plants.heat_eur.max())

    def solution(self) -> Solution:
        """Of the values that the variables hold."""
        values = self.programme.values()
        return Solution(
            values=values,
            built=self.built.at(values) > 0.5,
            connected=self.decisions.connected.at(values) > 0.5,
            flow_kg_s=np.column_stack([flow.at(values) for flow in self.flows]),
            plant_kg_s=np.column_stack([flow.at(values) for flow in self.plant_flows]),
            objective_eur=float(self.cost_eur.at(values)[0]),
            new_pipes_eur=float(self.new_pipes_eur.at(values)[0]),
            penalty_eur=float(self.penalty_eur.at(values)[0]),
        )
