"""The heat-flow MILP on the reduced graph. Exact: it has the optimum of the model as printed."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from twophase.graph.components import connected_components
from twophase.model.arrays import Flags, Floats
from twophase.routing.heat_flow.chains import Affine, Chain, Mode, chains_of
from twophase.routing.heat_flow.folding import Core, Option, unfold
from twophase.routing.plan import Plan
from twophase.solvers.milp import total

Terms: TypeAlias = list[tuple[float, Any]]


@dataclass(frozen=True, eq=False)
class Choice:
    """A mode with its variables: whether it is chosen, and its flow if it has one."""

    mode: Mode
    chosen: Any
    flow: Any

    def terms(self, affine: Affine) -> Terms:
        return [
            (affine.at_zero, self.chosen),
            *([(affine.slope, self.flow)] if affine.slope else []),
        ]


@dataclass(frozen=True, eq=False)
class Arc:
    """Heat running through a chain at the peak, from one group of nodes to another."""

    tail: int
    head: int
    chosen: Any


class ChainModel:
    """Nodes that existing pipes join form a group: if one is fed, all are."""

    def __init__(self, core: Core) -> None:
        self.core, self.problem = core, core.problem
        edges = core.problem.edges
        self.periods = range(core.problem.period_count)
        self.group: list[int] = connected_components(
            core.problem.node_count, edges.start[edges.free], edges.end[edges.free]
        ).tolist()
        self.plant_groups = {self.group[node] for node in core.problem.sources.node}
        self.meeting = _can_bind(core)
        self.model = model = pyo.ConcreteModel()
        model.binaries, model.reals = pyo.VarList(domain=pyo.Binary), pyo.VarList()
        model.rows = pyo.ConstraintList()
        self.cost: Terms = []
        self.taken: dict[tuple[int, int], Terms] = defaultdict(list)  # by period and node
        self.fed: dict[int, Any] = {}  # by group without a plant
        self.arcs: list[Arc] = []
        self.possible = True

        self.chains = {chain: self._one_mode(chain) for chain in chains_of(core)}
        self.free_flows = self._existing_pipes()
        self.plant_flows = self._plants()
        self.options = self._optional_consumers()
        self._node_balances()
        self._no_heat_from_an_unfed_node()
        model.objective = pyo.Objective(expr=total(self.cost) + core.constant_eur)

    def real(self, low: float | None, high: float | None) -> Any:
        variable = self.model.reals.add()
        variable.bounds = (low, None if high is None or np.isinf(high) else high)
        return variable

    def _one_mode(self, chain: Chain) -> list[list[Choice]]:
        """A cut holds in every period; a closed chain's flow may turn round between them."""
        modes = [chain.modes(period, self.meeting) for period in self.periods]
        reaches = set.intersection(*({m.reach for m in each if m.kind == "cut"} for each in modes))
        cuts = {reach: self.model.binaries.add() for reach in sorted(reaches)}
        choices = [
            [self._choice(m, cuts) for m in each if m.kind != "cut" or m.reach in cuts]
            for each in modes
        ]
        dearest = self.real(None, None) if len(choices) > 1 else None
        for period, each in enumerate(choices):
            self.possible &= bool(each)
            if not each:
                continue
            self.model.rows.add(total((1, choice.chosen) for choice in each) == 1)
            for side, node in enumerate(chain.ends):
                self.taken[period, node] += [t for c in each for t in c.terms(c.mode.taken[side])]
            cost = [term for choice in each for term in choice.terms(choice.mode.cost_eur)]
            if dearest is None:
                self.cost += cost
            else:
                self.model.rows.add(total([*cost, (-1, dearest)]) <= 0)
        self.cost += [(1, dearest)] * (dearest is not None)
        return choices

    def _choice(self, mode: Mode, cuts: dict[tuple[int, int], Any]) -> Choice:
        if mode.kind == "cut":
            return Choice(mode, cuts[mode.reach], None)
        low, high = mode.flow_kw
        chosen, flow = self.model.binaries.add(), self.real(0, high)
        self.model.rows.add(total([(1, flow), (-high, chosen)]) <= 0)
        if low > 0:
            self.model.rows.add(total([(1, flow), (-low, chosen)]) >= 0)
        return Choice(mode, chosen, flow)

    def _existing_pipes(self) -> dict[tuple[int, int], Any]:
        edges, flows = self.problem.edges, {}
        for edge in np.flatnonzero(self.core.kept & edges.free).tolist():
            most_kw = float(edges.capacity_kw[edge])
            for period in self.periods:
                flows[period, edge] = flow = self.real(-most_kw, most_kw)
                self.taken[period, int(edges.start[edge])].append((1, flow))
                self.taken[period, int(edges.end[edge])].append((-1, flow))
        return flows

    def _plants(self) -> dict[tuple[int, int], Any]:
        sources, flows = self.problem.sources, {}
        for plant, node in enumerate(sources.node.tolist()):
            added = self.real(0, sources.addable_kw[plant]) if sources.addable_kw[plant] else None
            self.cost += [(sources.invest_eur[plant], added)] * (added is not None)
            for period in self.periods:
                flows[period, plant] = heat = self.real(0, sources.most_kw[plant])
                self.taken[period, node].append((-1, heat))
                self.cost.append((sources.heat_eur[period, plant], heat))
                if added is not None:
                    self.model.rows.add(heat - added <= sources.standing_kw[plant])
        return flows

    def _optional_consumers(self) -> list[tuple[int, Option, Any]]:
        options = []
        for node, here in self.core.options.items():
            for option in here:
                connected = self.model.binaries.add()
                options.append((node, option, connected))
                self.cost.append((option.cost_eur, connected))
                for period in self.periods:
                    self.taken[period, node].append((option.load_kw[period], connected))
        return options

    def _node_balances(self) -> None:
        """Equation (6)."""
        for (period, node), terms in self.taken.items():
            load_kw = self.core.load_kw[node, period]
            if any(factor for factor, _ in terms):
                self.model.rows.add(total(terms) == -load_kw)
            else:
                self.possible &= not load_kw

    def _no_heat_from_an_unfed_node(self) -> None:
        """These rows cut off no optimum, but they close most of the gap that the big-M leaves."""
        for period, node in self.taken:
            group = self.group[node]
            if period == 0 and group not in self.plant_groups:
                self.fed[group] = self.fed[group] if group in self.fed else self.real(0, 1)
                if self.core.load_kw[node, 0] > 0:
                    self.fed[group].lower = 1
        entering: dict[int, Terms] = defaultdict(list)
        for chain, (choices, *_) in self.chains.items():
            groups = [self.group[node] for node in chain.ends]
            for side in (0, 1) if groups[0] != groups[1] else ():
                arcs = [
                    Arc(groups[1 - side], groups[side], c.chosen)
                    for c in choices
                    if c.mode.enters(side)
                ]
                self.arcs += arcs
                entering[groups[side]] += [(1, arc.chosen) for arc in arcs]
                touching: Terms = [
                    (1, c.chosen) for c in choices if c.mode.reach[side] or c.mode.enters(side)
                ]
                self._only_if_fed(groups[side], touching)
        for node, _, connected in self.options:
            self._only_if_fed(self.group[node], [(1, connected)])
        for group, fed in self.fed.items():
            surplus = total([*entering[group], (-1, fed)])
            self.model.rows.add(surplus >= 0 if self.meeting else surplus == 0)

    def _only_if_fed(self, group: int, terms: Terms) -> None:
        if group in self.fed and terms and not self.fed[group].lower:
            self.model.rows.add(total([*terms, (-1, self.fed[group])]) <= 0)

    def least_eur(self) -> float:
        """A bound that needs no solver: each chain's cheapest mode, and the cheapest heat."""
        price = self.problem.sources.heat_eur.min(axis=1)
        nodes = sorted({node for _, node in self.taken})
        least = self.core.constant_eur + float((self.core.load_kw[nodes] @ price).sum())
        least += sum(min(0.0, o.cost_eur + float(o.load_kw @ price)) for _, o, _ in self.options)
        for chain, (choices, *_) in self.chains.items():
            least += min(
                c.mode.cost_eur.at_zero + min(0.0, c.mode.cost_eur.slope) * c.mode.flow_kw[1]
                for c in choices
            )
            least += float((chain.load_kw @ price).sum())
        return float(least)

    def start_from(self, plan: Plan) -> None:
        """Set the binaries to a plan's; the solver completes the flows."""
        for variable in self.model.reals.values():
            variable.value = None
        for chain, by_period in self.chains.items():
            for choices, inflow_kw in zip(by_period, plan.inflow_kw, strict=True):
                reach = chain.reach_of(inflow_kw)
                for choice in choices:
                    choice.chosen.value = int(choice.mode.reach == reach)
        for _, option, connected in self.options:
            connected.value = int(plan.connected[option.consumer])

    def connected(self) -> Flags:
        """The consumers, by the values that the variables hold."""
        connected = self.problem.sinks.required.copy()
        for _, option, variable in self.options:
            connected[option.consumer] = (variable.value or 0) > 0.5
        return connected

    def built_shares(self) -> Floats:
        """How fully the values that the variables hold build each edge."""
        shares = (~self.core.kept).astype(float)
        for chain, (choices, *_) in self.chains.items():
            for choice in choices:
                shares[chain.reached(choice.mode)] += choice.chosen.value or 0.0
        return shares

    @property
    def loop_count(self) -> int:
        return len(self.chains) - len(self.fed)

    def plan(self) -> Plan:
        """The solution that the variables hold, on the whole graph."""
        problem, connected = self.problem, self.connected()
        built = np.zeros(len(problem.edges), dtype=bool)
        inflow_kw = np.zeros((len(self.periods), len(built)))
        for chain, by_period in self.chains.items():
            for period, choices in enumerate(by_period):
                choice = max(choices, key=lambda c: c.chosen.value or 0)
                flow_kw = 0.0 if choice.flow is None else choice.flow.value or 0.0
                inflow_kw[period, chain.edges] = chain.inflows_kw(period, choice.mode, flow_kw)
            built[chain.reached(choice.mode)] = True
        for place, flow in self.free_flows.items():
            inflow_kw[place] = flow.value or 0.0
        plant_kw = np.zeros(problem.sources.heat_eur.shape)
        for place, heat in self.plant_flows.items():
            plant_kw[place] = max(heat.value or 0.0, 0.0)
        unfold(self.core, connected, built, inflow_kw)
        return Plan(problem, built, connected, inflow_kw, plant_kw)


def _can_bind(core: Core) -> bool:
    """Whether some optimum may need a node that is fed from two sides.

    Where costs are concave and no capacity binds, one of the optima is a forest.
    """
    problem = core.problem
    in_loop = core.kept & core.forward & core.backward
    most_kw = core.most_kw[in_loop]
    if not in_loop.any():
        return False
    plants_bind = (
        len(problem.sources.node) > 1 and (problem.sources.standing_kw < most_kw.max()).any()
    )
    return bool(
        problem.period_count > 1
        or plants_bind
        or (problem.edges.capacity_kw[in_loop] < most_kw).any()
    )
