"""The MILP of Vieth et al. (2026), with their equation numbers. `add_pressures` completes it."""

from dataclasses import dataclass

import numpy as np

from twophase.economics.items import Basis
from twophase.graph.matrices import incidence
from twophase.model.arrays import Flags, Floats, sum_by
from twophase.routing.hydraulic.connectivity import Connectivity
from twophase.routing.hydraulic.decisions import Decisions
from twophase.routing.hydraulic.problem import HydraulicProblem
from twophase.simulation.limits import MAX_TEMPERATURE, Omissions
from twophase.solvers.linear import ZERO, Linear
from twophase.solvers.milp import Milp

OMITTED: Omissions = {
    Basis.ELECTRICITY: "flow times head is not linear",
    MAX_TEMPERATURE: "no route changes the supply temperature",
}

# A pipe can run beyond its limit; a plant cannot.
_PLANT_OVERLOAD = 10.0


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats
    built: Flags  # by edge; the existing ones too
    connected: Flags  # by candidate
    flow_kg_s: Floats  # by edge and case
    plant_kg_s: Floats  # by plant and case
    cost_eur: float
    objective_eur: float  # with the price of any overload
    new_pipes_eur: float


class HydraulicFormulation:
    """If `elastic`, pipes and plants may be overloaded, at a price that outweighs all else.

    With only some `cases`, the others ask just that the plants can give the whole flow.
    """

    def __init__(
        self, problem: HydraulicProblem, elastic: bool = False, cases: list[int] | None = None
    ) -> None:
        self.cases = list(range(problem.case_count)) if cases is None else cases
        self.problem, self.elastic = problem, elastic
        self.milp = Milp()
        self.decisions = Decisions(problem, self.milp)
        self.built = self.decisions.built
        running = problem.plants.running
        self.connectivity = Connectivity(self.decisions, running[:, :1] if elastic else running)
        self.incidence = incidence(len(problem.nodes), problem.edges.start, problem.edges.end)
        self.overload_kg_s = Linear.of(np.array([ZERO]))
        self.flows: list[Linear] = []
        self.plant_flows: list[Linear] = []
        self.lifts: dict[int, Linear] = {}
        self.drops: dict[int, Linear] = {}  # by case that has its pressure equations

        self.added_kw, self.generation_eur = problem.plants.added.added_to(self.milp)  # (6b)
        self.size_kg_s = self._sizes_of_built_pipes()
        self.relaid_kg_s, self.relaying_eur = self._relaid_pipes()
        self._no_main_through_a_building()
        self.looped = problem.in_loops(~problem.edges.new)
        for case in range(problem.case_count):
            self.milp.scope = f"case{case},"
            self._mass_balance(case)
            self._plant_capacities(case)
            if case in self.cases:
                self._pipe_capacities(case)
                self._boosters(case)
                self._existing_loops_balance(case)
        self.cost_eur, self.new_pipes_eur = self._costs()
        self.penalty_eur = self.overload_kg_s * self._overload_price()
        self.milp.objective = self.cost_eur + self.penalty_eur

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

    def _sizes_of_built_pipes(self) -> Linear:
        """(7a): a new pipe is sized for its worst case, and carries nothing unless it is built."""
        problem, decisions, share = self.problem, self.decisions, self.problem.cases.sizing_share
        streets = decisions.meshed & problem.edges.new
        most = np.full(len(streets), problem.whole_kg_s * share.max())
        if not self.elastic:
            most = np.minimum(most, (problem.edges.capacity_kg_s * share).max(axis=1))
        size = self.milp.reals("size_kg_s", streets)
        worst = [(d.draw_kg_s * share).max(axis=1) for d in (problem.nodes, problem.candidates)]
        behind = self._behind_kg_s(*worst)
        whole, own = self.connectivity.chains(behind.at(np.ones(len(self.milp))))
        own = np.minimum(own, most)
        self.milp.at_most(
            "eq7a_flow_only_if_built", size, self.built * own + whole * (most - own), streets
        )
        return size + decisions.dead_end_flows(behind)

    def _relaid_pipes(self) -> tuple[Linear, Linear]:
        edges, milp = self.problem.edges, self.milp
        where = edges.relay_kg_s > 0
        relaid, gained = milp.binaries("relaid", where), milp.reals("gained_kg_s", where)
        room = np.maximum(self.problem.whole_kg_s - edges.capacity_kg_s.min(axis=1), 0.0)
        most_kg_s = np.minimum(edges.relay_kg_s, room)
        milp.at_most("gain_only_if_relaid", gained, relaid * most_kg_s, where)
        return gained, (relaid * edges.relay_eur + gained * edges.relay_slope_eur).sum()

    def _no_main_through_a_building(self) -> None:
        laid = (self.built * self.decisions.meshed).mapped(abs(self.incidence))
        self.milp.at_most("no_main_through_building", laid, 1.0, self.problem.nodes.no_exit)

    def _mass_balance(self, case: int) -> None:
        """(8a) and (9)."""
        problem, decisions, milp = self.problem, self.decisions, self.milp
        edges, plants = problem.edges, problem.plants
        most = np.where(self._yielding, np.inf, edges.capacity_kg_s[:, case])
        flow = milp.reals("flow_kg_s", decisions.meshed & (case in self.cases), -most, most)
        fed = milp.reals("plant_kg_s", plants.running[:, 0 if self.elastic else case])
        nodes, candidates = problem.nodes, problem.candidates
        behind = self._behind_kg_s(nodes.draw_kg_s[:, case], candidates.draw_kg_s[:, case])
        arriving = flow.mapped(self.incidence) + fed.summed_by(plants.node, len(behind))
        if case in self.cases:
            milp.equal("eq8a_mass_balance", arriving, behind, ~decisions.dead)
        else:
            milp.equal("eq8a_summed", fed.sum(), behind[~decisions.dead].sum())
        self.flows.append(flow + decisions.dead_end_flows(behind) * decisions.outward)
        self.plant_flows.append(fed)

    @property
    def _yielding(self) -> Flags:
        """The edges whose capacity is more than a bound on one variable."""
        return np.asarray((self.problem.edges.relay_kg_s > 0) | self.elastic)

    def _pipe_capacities(self, case: int) -> None:
        edges, decisions, milp = self.problem.edges, self.decisions, self.milp
        flow, capacity = self.flows[case], edges.capacity_kg_s[:, case]
        fullest = abs(flow.at(np.ones(len(milp))))
        tight = np.where(decisions.meshed, self._yielding, fullest > capacity)
        over = milp.reals("pipe_overload_kg_s", tight & self.elastic)
        self.overload_kg_s += over.sum()
        allowed = self.built * capacity + self.relaid_kg_s + over
        sized_for = flow * self.problem.cases.sizing_share[case]
        for sign in (1.0, -1.0):
            can_bind = tight & (decisions.outward != -sign)
            milp.at_most("pipe_capacity", flow * sign, allowed, can_bind)
            streets = decisions.meshed & edges.new
            milp.at_most("eq7a_sized_for_flow", sized_for * sign, self.size_kg_s, streets)

    def _plant_capacities(self, case: int) -> None:
        """(11)."""
        plants = self.problem.plants
        over = self.milp.reals("plant_overload_kg_s", plants.running[:, 0] & self.elastic)
        self.overload_kg_s += over.sum() * _PLANT_OVERLOAD
        heat_kw = (self.plant_flows[case] - over) * plants.kw_per_kg_s[:, case]
        added_kw = self.added_kw * (plants.share * plants.running[:, case])
        self.milp.at_most("eq11_plant_capacity", heat_kw, added_kw + plants.standing_kw[:, case])

    def _boosters(self, case: int) -> None:
        """As in the simulator, a booster runs at its rating, or below it in an outage."""
        lift_kpa = self.problem.edges.lift_kpa[:, case]
        free = (lift_kpa != 0) & self.problem.cases.outage[case]
        turned_down = self.milp.reals("booster_turned_down", free, 0.0, 1.0)
        on_new = free & self.problem.edges.new
        self.milp.at_most("booster_only_if_built", turned_down, self.built, on_new)
        self.lifts[case] = (self.built - turned_down) * lift_kpa

    def sized_drop_kpa(self, case: int) -> Linear:
        """By edge: (4) less a booster's lift. A pipe of open size has only the latter."""
        edges = self.problem.edges
        friction = self.flows[case] * edges.resistance[:, case]
        return friction + self.built * edges.offset_kpa[:, case] - self.lifts[case]

    def _existing_loops_balance(self, case: int) -> None:
        """(8b) where it decides how the flow splits."""
        touched = abs(self.incidence) @ self.looped > 0
        drop = self.milp.reals("loop_drop_kpa", touched, -np.inf)
        fall = drop.mapped(self.incidence.T)
        self.milp.equal("eq8b_existing_loops", fall, self.sized_drop_kpa(case), self.looped)

    def add_pressures(self, case: int) -> None:
        """(5), (7b), (8b) and (10) for one case."""
        self.milp.scope = f"case{case},"
        plants, nodes, present = self.problem.plants, self.problem.nodes, self.problem.present
        source = np.isin(np.arange(len(nodes)), plants.node[plants.running[:, case]])
        # Drops count from the plant with the highest head; where only one runs, that is known.
        alone = source & (sum_by(nodes.component, source, len(nodes))[nodes.component] == 1)
        drop = self.milp.reals("drop_kpa", present & ~alone, np.where(source, 0.0, -np.inf))
        ceiling, lifts = nodes.ceiling_kpa[present, case], self.problem.edges.lift_kpa[:, case]
        big_m = float(abs(ceiling).max() + np.ptp(ceiling) + 2 * abs(lifts).sum() + 1.0)
        self._pressure_losses(case, drop.mapped(self.incidence.T), big_m)
        self._pressure_limits(case, drop, big_m)
        self.drops[case] = drop

    def _pressure_losses(self, case: int, fall: Linear, big_m: float) -> None:
        """(5), (7b) and (8b). In a loop a new pipe may be made narrower, and lose more than (5)."""
        problem, milp, built, edges = self.problem, self.milp, self.built, self.problem.edges
        target, steepest = problem.target_kpa, problem.steepest_kpa(case)
        excess, streets = fall - self.sized_drop_kpa(case), self.decisions.meshed & edges.new
        outward = self.decisions.outward
        milp.equal("eq8b_pressure_loss", excess, built * (target * outward), ~streets)
        unbuilt, open_ = (built - 1.0) * -big_m, streets & ~edges.sized
        ways = [milp.binaries("forward", open_), milp.binaries("backward", open_)]
        milp.at_most("one_direction", ways[0] + ways[1], built, open_)
        most_kg_s = np.minimum(edges.capacity_kg_s[:, case], problem.whole_kg_s)
        for sign, way in zip((1.0, -1.0), ways, strict=True):
            milp.at_most("eq5_direction", self.flows[case] * sign, way * most_kg_s, open_)
            least = way * target - (built - way) * (steepest * open_) - unbuilt
            milp.at_most("eq5_eq7b_new_pipe_loss", least, excess * sign, streets)

    def _pressure_limits(self, case: int, drop: Linear, big_m: float) -> None:
        """(10). The consumer with the largest drop, `top`, sets the pump head."""
        milp, decisions, nodes = self.milp, self.decisions, self.problem.nodes
        present, joining = self.problem.present, self.problem.candidates.node
        pumped = np.isin(np.arange(len(nodes)), nodes.component[present])
        top = milp.reals("top_drop_kpa", pumped)[nodes.component]
        beyond, floor, ceiling = (
            kpa[:, case] for kpa in (nodes.beyond_kpa, nodes.floor_kpa, nodes.ceiling_kpa)
        )
        milp.at_most("head_for_consumer", drop + _finite(beyond), top, np.isfinite(beyond))
        waived = (decisions.connected - 1.0) * big_m
        milp.at_most("head_for_candidate", drop[joining] + waived, top[joining])
        fed = decisions.dead_end_fed + self.connectivity.fed[self.connectivity.group]
        off = (fed - 1.0) * (-3 * big_m * ~nodes.warm)
        milp.at_most("eq10_max_pressure", top * 2.0 - drop - off, _finite(ceiling), present)
        floored = present & np.isfinite(floor)
        milp.at_most("eq10_min_pressure", off * -1.0 - drop, -_finite(floor), floored)

    def _costs(self) -> tuple[Linear, Linear]:
        """(6d) with the heat that is burnt, and the part of it that is the new pipes' cost."""
        problem, edges, size = self.problem, self.problem.edges, self.size_kg_s
        pipes = (self.built * edges.fixed_eur + size * edges.slope_eur).sum()
        new_pipes = (self.built * edges.pipe_fixed_eur + size * edges.pipe_slope_eur).sum()
        by_case = zip(self.plant_flows, problem.plants.heat_eur.T, strict=True)
        heat = sum((flow * eur).sum() for flow, eur in by_case)
        consumers = (self.decisions.connected * problem.candidates.cost_eur).sum()
        rest = self.generation_eur + heat + consumers + problem.constant_eur
        return pipes + self.relaying_eur + rest, new_pipes + self.relaying_eur

    def _overload_price(self) -> float:
        """An overload of 1 % of the whole flow costs all that could be built or earned."""
        problem, edges = self.problem, self.problem.edges
        whole_eur = edges.fixed_eur.sum() + edges.relay_eur.sum() + problem.plants.added.eur.max()
        whole_eur += abs(problem.candidates.cost_eur).sum() + 1.0
        heat_eur = problem.plants.heat_eur.sum(axis=1).max()
        return float(100 * whole_eur / problem.whole_kg_s + heat_eur)

    def solution(self, values: Floats) -> Solution:
        cost_eur, penalty_eur = self.cost_eur.at(values)[0], self.penalty_eur.at(values)[0]
        return Solution(
            values=values,
            built=self.built.at(values) > 0.5,
            connected=self.decisions.connected.at(values) > 0.5,
            flow_kg_s=np.column_stack([flow.at(values) for flow in self.flows]),
            plant_kg_s=np.column_stack([flow.at(values) for flow in self.plant_flows]),
            cost_eur=float(cost_eur),
            objective_eur=float(cost_eur + penalty_eur),
            # An overload need not be minimised to the last digit.
            new_pipes_eur=float(self.new_pipes_eur.at(values)[0] + 0.1 * penalty_eur),
        )


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
