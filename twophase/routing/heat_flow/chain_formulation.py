"""The heat-flow MILP on the reduced graph: a choice of one mode for each chain and period.

It has the optimum of the model as printed. Nodes that existing pipes join form a group: if one is
fed, all are. Group 0 stands for all that have a plant.
"""

from math import inf

import numpy as np

from twophase.graph.components import connected_components
from twophase.graph.matrices import incidence
from twophase.model.arrays import Flags, Floats, Ints, sum_by
from twophase.routing.cuts import Arborescence
from twophase.routing.heat_flow.folding import unfold
from twophase.routing.heat_flow.reduced import ReducedProblem
from twophase.routing.plan import Plan
from twophase.solvers.linear import Linear
from twophase.solvers.milp import Milp


class ChainFormulation:
    def __init__(self, reduced: ReducedProblem) -> None:
        self.reduced, self.problem, self.milp = reduced, reduced.problem, Milp()
        self.core, self.chains, self.table = reduced.core, reduced.chains, reduced.table
        self.ends, self.forks, self.free = reduced.ends, reduced.forks, reduced.free
        self.options, self.option_node = reduced.options, reduced.option_node
        self.free_flows: list[Linear] = []
        self.plant_flows: list[Linear] = []

        self.mode_columns, self.flow = self._one_mode_for_each_chain()
        self.chosen = Linear.of(self.mode_columns)
        self.option_columns = self.milp.columns("connected", len(self.options))
        self.connected = Linear.of(self.option_columns)
        self.added_kw, added_eur = self.problem.sources.added.added_to(self.milp)
        for period in range(self.problem.period_count):
            self._node_balance(period)
        self.group, self.arcs = self._no_heat_from_an_unfed_node()
        self.chain_eur = self._chain_costs()
        self.milp.objective = self.chain_eur.sum() + added_eur + self._other_costs()  # (8)

    def _affine(self, pairs: Floats) -> Linear:
        """By mode."""
        return self.chosen * pairs[:, 0] + self.flow * pairs[:, 1]

    def _one_mode_for_each_chain(self) -> tuple[Ints, Linear]:
        table, milp, periods = self.table, self.milp, self.problem.period_count
        # A cut is one decision for all periods.
        alike = np.c_[table.chain, table.reach, np.where(table.cut, -1, np.arange(len(table)))]
        _, first, decision = np.unique(alike, axis=0, return_index=True, return_inverse=True)
        columns = milp.columns("mode", np.isin(np.arange(len(table)), first))
        columns = columns[first[decision.ravel()]]
        chosen, (low, high) = Linear.of(columns), table.flow_kw.T
        flow = milp.reals("through_kw", ~table.cut, 0.0, high)
        each = chosen.summed_by(table.chain * periods + table.period, len(self.chains) * periods)
        milp.equal("one_mode", each, 1.0)
        milp.at_most("eq5_flow_only_if_chosen", flow, chosen * high, ~table.cut)
        milp.at_most("least_flow_if_chosen", chosen * low, flow, low > 0)
        return columns, flow

    def _node_balance(self, period: int) -> None:
        """Equation (6). Equation (5) is inside the modes."""
        problem, table, milp, count = self.problem, self.table, self.milp, self.problem.node_count
        edges, sources, now = problem.edges, problem.sources, table.period == period
        old = milp.reals("existing_kw", self.free, -edges.capacity_kw, edges.capacity_kw)
        heat = milp.reals("plant_kw", len(sources.node), 0.0, sources.most_kw)
        optional_kw = np.array([option.load_kw[period] for _, option in self.options])
        taken = (self.connected * optional_kw).summed_by(self.option_node, count)
        for side in (0, 1):
            by_mode = self._affine(table.taken_kw[:, side])[now]
            taken += by_mode.summed_by(self.ends[table.chain[now], side], count)
        arriving = old.mapped(incidence(count, edges.start, edges.end))
        arriving += heat.summed_by(sources.node, count)
        milp.equal("eq6_node_balance", arriving, taken + self.core.load_kw[:, period], self.forks)
        growing = sources.added.most_kw > 0
        standing_kw = np.where(growing, sources.standing_kw, 0.0)
        milp.at_most("plant_capacity", heat, self.added_kw + standing_kw, growing)
        self.free_flows.append(old)
        self.plant_flows.append(heat)

    def _no_heat_from_an_unfed_node(self) -> tuple[Ints, Arborescence]:
        """These rows cut off no optimum, but they close most of the gap that the big-M leaves."""
        problem, table, milp, edges = self.problem, self.table, self.milp, self.problem.edges
        old = edges.free
        group = connected_components(problem.node_count, edges.start[old], edges.end[old])
        others = np.setdiff1d(group[self.forks], group[problem.sources.node])
        group = np.where(np.isin(group, others), others.searchsorted(group) + 1, 0)
        count = len(others) + 1
        needy = sum_by(group[self.forks], self.core.load_kw[self.forks, 0], count) > 0
        unsure = ~needy & (np.arange(count) > 0)
        fed = milp.reals("fed", unsure, 0.0, 1.0) + 1.0 * ~unsure
        ends = group[self.ends]
        between = (table.period == 0) & (ends[:, 0] != ends[:, 1])[table.chain]
        for side, at in enumerate(ends.T):
            touching = between & ((table.reach[:, side] > 0) | table.enters[:, side])
            touched = self.chosen[touching].summed_by(table.chain[touching], len(ends))
            milp.at_most("chain_needs_fed_end", touched, fed[at], unsure[at])
        at = group[self.option_node]
        milp.at_most("consumer_needs_fed_node", self.connected, fed[at], unsure[at])
        mode, end = np.nonzero(table.enters & between[:, None])
        tail, head = ends[table.chain[mode], 1 - end], ends[table.chain[mode], end]
        entering = self.chosen[mode].summed_by(head, count)
        require = milp.at_most if self.reduced.meeting else milp.equal
        require("fed_by_a_chain", fed, entering, np.arange(count) > 0)
        return group, Arborescence(tail, head, self.chosen[mode], fed)

    def _chain_costs(self) -> Linear:
        """Over several periods, at least that of the dearest: see `add_sizing_cuts`."""
        table, count, periods = self.table, len(self.chains), self.problem.period_count
        cost = self._affine(table.cost_eur).summed_by(
            table.chain * periods + table.period, count * periods
        )
        if periods == 1:
            return cost
        dearest = self.milp.reals("chain_eur", count, -inf)
        self.milp.at_most("sized_for_period", cost, dearest[np.repeat(np.arange(count), periods)])
        return dearest

    def _other_costs(self) -> Linear:
        heat_eur = self.problem.sources.heat_eur
        heat = [(kw * eur).sum() for kw, eur in zip(self.plant_flows, heat_eur, strict=True)]
        consumers = self.connected * np.array([option.cost_eur for _, option in self.options])
        return sum(heat, consumers.sum()) + self.core.constant_eur

    def add_sizing_cuts(self, values: Floats) -> int:
        """Price a chain pipe by pipe, where different periods set their sizes. Returns how many."""
        edges, table, plan = self.problem.edges, self.table, self.plan(values)
        real_eur = edges.fixed_eur * plan.built + edges.slope_eur * plan.size_kw
        by_chain = np.array([real_eur[chain.edges].sum() for chain in self.chains])
        short = by_chain > self.chain_eur.at(values) + 1e-7 * by_chain + 1e-4
        fullest, pairs = abs(plan.inflow_kw).argmax(axis=0), np.zeros((len(table), 2))
        for row in np.flatnonzero(short[table.chain]).tolist():
            chain, period, mode = self.chains[table.chain[row]], table.period[row], table.modes[row]
            slopes = (edges.slope_eur * (fullest == period))[chain.edges] * chain.sense
            slopes[len(slopes) - mode.reach[1] :] *= -1  # those are fed from the far end
            at_0, at_1 = (slopes @ chain.inflows_kw(period, mode, kw) for kw in (0.0, 1.0))
            fixed_eur = edges.fixed_eur[chain.built_edges(mode)].sum() if period == 0 else 0.0
            pairs[row] = fixed_eur + at_0, at_1 - at_0
        cost = self._affine(pairs).summed_by(table.chain, len(self.chains))
        self.milp.at_most("sized_pipe_by_pipe", cost, self.chain_eur, short)
        return int(short.sum())

    def values_of(self, plan: Plan) -> Floats:
        """The binaries of a plan; the solver completes the flows."""
        table, values = self.table, np.zeros(len(self.milp))
        reach = np.array([[c.reach_of(kw) for kw in plan.inflow_kw] for c in self.chains])
        reach = reach.reshape(-1, len(plan.inflow_kw), 2)[table.chain, table.period]
        values[self.mode_columns] = np.all(reach == table.reach, axis=1)
        values[self.option_columns] = [plan.connected[o.consumer] for _, o in self.options]
        return values

    def consumers(self, values: Floats) -> Flags:
        return self.reduced.consumers(self.connected.at(values) > 0.5)

    def plan(self, values: Floats) -> Plan:
        """An integer solution, on the whole graph."""
        table, connected, flow_kw = self.table, self.consumers(values), self.flow.at(values)
        built = np.zeros(len(self.problem.edges), dtype=bool)
        inflow_kw = np.array([flow.at(values) for flow in self.free_flows])
        for row in np.flatnonzero(self.chosen.at(values) > 0.5).tolist():
            chain, period, mode = self.chains[table.chain[row]], table.period[row], table.modes[row]
            inflow_kw[period, chain.edges] = chain.inflows_kw(period, mode, flow_kw[row])
            built[chain.built_edges(mode)] = True
        plant_kw = np.maximum([heat.at(values) for heat in self.plant_flows], 0.0)
        unfold(self.core, connected, built, inflow_kw)
        return Plan(self.problem, built, connected, inflow_kw, plant_kw)
