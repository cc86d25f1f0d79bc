"""Problem (20) of Roland and Schmidt (2020), whose equation numbers these are.

Flows are in kg/s, pressures in bar, and temperatures in kelvin over the ground's. Heat in the
pipes is flow times temperature, which leaves the heat capacity out. A pipe goes by the node that
it leads to, and one binary builds both its lines.
"""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from pyscipopt import Model, quicksum

from twophase.model.arrays import given_or
from twophase.model.units import BAR, GRAVITY_M_S2, KW
from twophase.physics import pipe
from twophase.physics.pipe import Value
from twophase.routing.minlp.data import MinlpData, PipeLine
from twophase.routing.minlp.objective import annual_eur
from twophase.simulation.pressure import min_pressure_pa
from twophase.supply.capacity_cost import CapacityCost

# Branch on the decisions first. Once they are fixed, every other variable follows by propagation.
_CONSUMERS_FIRST, _THEN_PIPES, _THEN_SUPPLY = 30, 20, 10
_TINY_SHARE = 1e-4  # a flow this small beside its pipe's capacity could slip through (13b)
_BOILING_STEP_K = 1.0  # between the chords that follow the boiling curve


class MinlpFormulation:
    def __init__(self, data: MinlpData) -> None:
        self.data, self.tree, self.district = data, data.tree, data.district
        self.scip: Any = Model()
        self._counts = Counter[str]()
        self.losses: list[Value] = []
        self._decisions()
        self._path_inequalities()
        self._flows()
        self._idleness()
        self._supply_temperatures()
        self._consumers()
        self._mass_conservation()
        self._return_mixing()
        self._momentum()
        self._pressure_limits()
        self._plants()
        self._pump()
        self.scip.setObjective(annual_eur(self))

    def _unique_name(self, name: str) -> str:
        self._counts[name] += 1
        return f"{name}({self._counts[name]})"

    def variable(self, name: str, low: float, high: float) -> Value:
        bounds = {side: b if np.isfinite(b) else None for side, b in (("lb", low), ("ub", high))}
        return self.scip.addVar(self._unique_name(name), **bounds)

    def _scale_variable(self, variable: Value) -> Value:
        """The same value as a multiple of a variable within ±1, whose powers stay in range."""
        low, high = variable.getLbOriginal(), variable.getUbOriginal()
        scale = max(-low, high, 1e-6)
        unit = self.variable("scaled", low / scale, high / scale)
        self.scip.markDoNotAggrVar(unit)
        self.scip.markDoNotMultaggrVar(unit)
        self.require("scaling", scale * unit == variable)
        return scale * unit

    def _binary(self, name: str, priority: int = 0) -> Value:
        binary = self.scip.addVar(self._unique_name(name), vtype="B")
        self.scip.chgVarBranchPriority(binary, priority)
        return binary

    def require(self, name: str, constraint: Value) -> None:
        self.scip.addCons(constraint, self._unique_name(name))

    def _children(self, node: int) -> list[int]:
        return [child for child in self.data.trenches if self.tree.forest.parent[child] == node]

    def _drawing_at(self, node: int) -> list[int]:
        at_node = self.tree.drawing & (self.district.consumers.node == node)
        return [int(user) for user in np.flatnonzero(at_node)]

    def _decisions(self) -> None:
        tree = self.tree
        self.connected: dict[int, Value] = {
            user: self._binary("connected", _CONSUMERS_FIRST) if tree.optional[user] else 1.0
            for user in np.flatnonzero(tree.possible).tolist()
        }
        candidates = tree.nodes[~self.district.pipes.existing[tree.forest.pipe[tree.nodes]]]
        self.built: dict[int, Value] = {
            n: self._binary("built", _THEN_PIPES) for n in candidates.tolist()
        }
        self.plant_k = self.variable("plant_k", tree.coolest_k, tree.hottest_k)
        self.scip.chgVarBranchPriority(self.plant_k, _THEN_SUPPLY)
        for user, connected in self.connected.items():
            self.require("warm_enough_for", self.plant_k >= tree.plant_k[user] * connected)

    def _candidates_to(self, node: int) -> list[Value]:
        """The binaries on the way from a node to the plants, the nearest first."""
        return [self.built[step] for step in self.tree.path(node) if step in self.built]

    def _path_inequalities(self) -> None:
        """Equation (18). A consumer that draws next to nothing needs them to get its pipes."""
        wanted = self.data.settings.routing.path_inequalities
        tiny_kg_s = _TINY_SHARE * self.data.most_flow_kg_s.max()
        for user, connected in self.connected.items():
            if wanted or self.data.least_draw_kg_s[user] < tiny_kg_s:
                for built in self._candidates_to(self.district.consumers.node[user]):
                    self.require("eq18_consumer_path", built >= connected)
        for node, built in self.built.items() if wanted else ():
            for upstream in self._candidates_to(node)[1:]:
                self.require("eq18_pipe_path", built <= upstream)

    def _flows(self) -> None:
        """Equation (13)."""
        self.flow: dict[int, Value] = {}
        for node in self.data.trenches:
            most = self.data.flow_limit_kg_s[node]
            self.flow[node] = self.variable("flow_kg_s", 0.0, most)
            if node in self.built:
                self.require("eq13_flow_only_if_built", self.flow[node] <= most * self.built[node])

    def _idleness(self) -> None:
        """A variable for each pipe that is 0 once a consumer behind it draws heat."""
        self.idle = {node: self.variable("idle", 0.0, 1.0) for node in self.data.trenches}
        for node, idle in self.idle.items():
            for child in self._children(node):
                self.require("idle_behind", idle <= self.idle[child])
            for user in self._drawing_at(node):
                if self.tree.duty[user] > 0:
                    self.require("idle_unless_drawn", idle <= 1 - self.connected[user])

    def _supply_temperatures(self) -> None:
        tree = self.tree
        self.supply_k = {
            node: self.variable("supply_k", 0.0, tree.hottest_k) for node in self.data.trenches
        }
        self.supply_k[tree.root] = self.plant_k
        for node, trench in self.data.trenches.items():
            inlet = self.supply_k[tree.forest.parent[node]]
            self._thermal_energy(node, trench.supply, inlet, self.supply_k[node])

    def _thermal_energy(self, node: int, line: PipeLine, inlet: Value, outlet: Value) -> Value:
        """Equation (21) for one pipe. Returns the heat that it loses."""
        if line.fit is None:
            self.require("eq21_lossless", outlet == inlet)
            return 0.0
        flow, low, high = self.flow[node], min(line.inlets_k[0], 0.0), max(line.inlets_k[1], 0.0)
        heat_capacity = self.data.settings.water.heat_capacity_j_kgk
        conductance = self.data.trenches[node].conductance_w_k / heat_capacity
        slack = 1.5 * line.fit.error_w / heat_capacity + 1e-6
        fall = self.variable("fall_k", low, high)
        least, most = conductance * low - slack * (low < 0), conductance * high + slack
        lost = self.variable("lost", least, most)
        self.require("temperature_fall", fall == inlet - outlet)
        self.require("heat_lost", lost == flow * fall)
        factors = [flow, outlet, fall, lost]
        if self.data.settings.routing.polynomial_degree > 2:
            factors = [self._scale_variable(factor) for factor in factors]
        self.require("eq21_thermal_energy", line.fit.residual(*factors) == 0)
        if low == 0:
            # The loss goes by the logarithmic mean of the ends' temperatures. Linear bounds on it
            # give the relaxation its strength, and rule out the polynomial's other roots.
            units = conductance / self.data.trenches[node].flows_kg_s[0]
            weight = 1 / units - 1 / np.expm1(min(units, 100.0))
            above_outlet = weight * (fall - high * self.idle[node])
            self.require("least_loss", lost >= conductance * outlet - slack)
            self.require("least_loss", lost >= conductance * (outlet + above_outlet) - slack)
            self.require("most_loss", lost <= conductance * (inlet + outlet) / 2 + slack)
        self.losses.append(lost)
        return lost

    def _consumers(self) -> None:
        """Equation (12), and the bypass that holds the least inlet temperature, as simulated."""
        tree = self.tree
        self.draw: dict[int, Value] = {}
        self.returned: dict[int, Value] = {}  # the heat that is left in a consumer's water
        for user in np.flatnonzero(tree.drawing).tolist():
            node, connected = int(self.district.consumers.node[user]), self.connected[user]
            inlet = self.supply_k[node]
            self.require("eq12_least_inlet", inlet >= tree.need_k[user] * connected)
            used = self._substation(user, node) if tree.duty[user] > 0 else 0.0
            bypass = self._bypass(user, node) if tree.bypassing[user] else 0.0
            self.draw[user] = used + bypass
            self.returned[user] = used * tree.return_k[user] + bypass * tree.need_k[user]

    def _substation(self, user: int, node: int) -> Value:
        tree, connected = self.tree, self.connected[user]
        at_plant = node == tree.root
        coldest_k = tree.plant_k[user] if at_plant else tree.need_k[user]
        cooling_k = coldest_k - tree.return_k[user]
        most = tree.duty[user] / cooling_k if cooling_k > 0 else np.inf
        most = most if at_plant else min(most, self.data.most_flow_kg_s[node])
        flow = self.variable("draw_kg_s", 0.0, most)
        self.require("draw_only_if_connected", flow <= most * connected)
        self.require("least_draw", flow >= self.data.least_draw_kg_s[user] * connected)
        cooling = self.supply_k[node] - tree.return_k[user]
        self.require("eq12_load", flow * cooling == tree.duty[user] * connected)
        if tree.required[user] and cooling_k > 0:  # the same, in a form that SCIP sees is convex
            self.require("eq12_load_convex", flow >= tree.duty[user] * cooling**-1)
        return flow

    def _bypass(self, user: int, node: int) -> Value:
        """It opens only where the water is just as warm as it must be."""
        tree, most = self.tree, self.data.most_flow_kg_s[node]
        flow, is_open = self.variable("bypass_kg_s", 0.0, most), self._binary("bypass_open")
        self.require("bypass_only_if_open", flow <= most * is_open)
        self.require("open_only_if_connected", is_open <= self.connected[user])
        spare_k = tree.hottest_k - tree.held_k[user]
        warmest_k = tree.hottest_k - spare_k * is_open
        self.require("open_only_if_needed", self.supply_k[node] <= warmest_k)
        return flow

    def _leaving(self, node: int) -> Value:
        draws = [self.draw[user] for user in self._drawing_at(node)]
        return quicksum(draws + [self.flow[child] for child in self._children(node)])

    def _mass_conservation(self) -> None:
        """Equation (8)."""
        for node, flow in self.flow.items():
            self.require("eq8_mass_balance", flow == self._leaving(node))
        self.plant_flow = self.variable("plant_kg_s", 0.0, np.inf)
        self.require("eq8_mass_balance", self.plant_flow == self._leaving(self.tree.root))

    def _return_mixing(self) -> None:
        """Equation (10), from the far ends inwards."""
        arriving: dict[int, Value] = {}
        for node, trench in self.data.trenches.items():
            low, high = trench.back.inlets_k
            mixed = self.variable("return_k", low, high)
            entering = quicksum(
                [self.returned[user] for user in self._drawing_at(node)]
                + [arriving[child] for child in self._children(node)]
            )
            self.require("eq10_mixing", self.flow[node] * mixed == entering)
            outlet = self.variable("return_outlet_k", min(low, 0.0), max(high, 0.0))
            arriving[node] = entering - self._thermal_energy(node, trench.back, mixed, outlet)

    def _momentum(self) -> None:
        """Equations (4), (9), (11a) and (12e); behind a candidate pipe, the big-M form (17)."""
        tree, hydraulics = self.tree, self.data.settings.hydraulics
        weight_bar_m = self.data.settings.water.density_kg_m3 * GRAVITY_M_S2 / BAR
        column_bar = weight_bar_m * given_or(self.district.nodes.z_m, 0.0)
        nodes = [tree.root, *tree.nodes.tolist()]
        low = hydraulics.static_pressure_bar - np.ptp(column_bar[nodes])
        high = max(self.data.top_bar.max(), low) + np.ptp(column_bar[nodes])
        self.span_bar = high - low
        self.supply_bar = {node: self.variable("supply_bar", low, high) for node in nodes}
        self.return_bar = {node: self.variable("return_bar", low, high) for node in nodes}
        self.require(
            "eq11a_static_pressure", self.return_bar[tree.root] == hydraulics.static_pressure_bar
        )
        for node in tree.nodes.tolist():
            parent, friction = tree.forest.parent[node], self._friction_bar(node)
            rise = column_bar[node] - column_bar[parent]
            for pressure, sign in ((self.supply_bar, 1), (self.return_bar, -1)):
                balance = pressure[node] - pressure[parent] + rise + sign * friction
                if gates := self._candidates_to(node):
                    unbuilt = 1 - gates[0]
                    self.require("eq17_momentum", balance <= (self.span_bar + rise) * unbuilt)
                    self.require("eq17_momentum", balance >= -(self.span_bar - rise) * unbuilt)
                else:
                    self.require("eq4_momentum", balance == 0)
        for user in np.flatnonzero(tree.drawing).tolist():
            node = self.district.consumers.node[user]
            differential = self.supply_bar[node] - self.return_bar[node]
            self.require(
                "eq12e_substation", differential >= hydraulics.substation_bar * self.connected[user]
            )

    def _friction_bar(self, node: int) -> Value:
        if node not in self.data.trenches:
            return 0.0
        friction = self.data.trenches[node].friction
        drop = self.variable("friction_bar", 0.0, self.span_bar)
        self.require("eq4_friction", drop == friction.drop_pa(self.flow[node]) / BAR)
        return drop

    def _pressure_limits(self) -> None:
        """Equation (14), on the nodes that are built. The supply is never below the return."""
        floor, tolerated = self._floor_bar(), self.data.tolerated_floor_bar
        for node in self.supply_bar:
            gates = self._candidates_to(node)
            waived = (self.span_bar + _highest(floor)) * (1 - gates[0]) if gates else 0.0
            self.require("supply_over_return", self.supply_bar[node] >= self.return_bar[node])
            top_bar = self.data.top_bar[node] + waived
            self.require("eq14_max_pressure", self.supply_bar[node] <= top_bar)
            if np.isfinite(tolerated[node]):
                self.require("eq14_min_pressure", self.return_bar[node] >= tolerated[node])
            elif floor is not None:
                self.require("eq14_min_pressure", self.return_bar[node] >= floor - waived)

    def _floor_bar(self) -> Value | None:
        """The least pressure. Where it keeps the water from boiling, it is convex in the supply."""
        tree, case = self.tree, self.data.case
        steps_k = np.arange(tree.coolest_k, tree.hottest_k + 2 * _BOILING_STEP_K, _BOILING_STEP_K)
        cases = [replace(case, supply_c=np.array([tree.ambient_c + k])) for k in steps_k]
        least_bar = [min_pressure_pa(self.district, case) / BAR for case in cases]
        if not np.isfinite(least_bar[0]):
            return None
        floor = self.variable("least_bar", least_bar[0], least_bar[-1] + 1e-5)
        for from_k, (below, above) in zip(steps_k, pairwise(least_bar), strict=False):
            if above > below:
                slope = (above - below) / _BOILING_STEP_K
                chord = below + slope * (self.plant_k - from_k)
                self.require("above_boiling", floor >= chord + 1e-5)
        return floor

    def _plants(self) -> None:
        """Equations (11c) and (16). Summed over the tree, (11c) is loads plus losses."""
        self.loss_kw = pipe.carried_heat_w(quicksum(self.losses), 1.0, 0.0, self.data.settings) / KW
        self.load_kw = self.over_consumers(self.district.consumers.peak_w / KW)
        standing_kw, added = self.data.plant_limits
        plants = np.flatnonzero(self.tree.plants).tolist()
        most_kw = standing_kw + added.most_kw
        self.heat_kw = {p: self.variable("plant_kw", 0.0, most_kw[p]) for p in plants}
        self.added_kw = {p: self._segments(added, p) for p in plants if added.most_kw[p]}
        for plant, segments in self.added_kw.items():
            capacity_kw = standing_kw[plant] + quicksum(segments)
            self.require("eq16_plant_capacity", self.heat_kw[plant] <= capacity_kw)
        given_kw = quicksum(self.heat_kw.values())
        self.require("eq11c_heat_balance", given_kw == self.load_kw + self.loss_kw)
        if np.isfinite(all_kw := most_kw[plants].sum()):
            sure_kw = max(all_kw - self.data.error_w / KW, 0.0)
            self.require("eq16_with_fit_error", given_kw <= sure_kw)

    def _segments(self, added: CapacityCost, plant: int) -> list[Value]:
        """Of a plant's cost curve, as in `CapacityCost.added_to`."""
        widths = added.widths_kw[plant]
        parts = [self.variable("added_kw", 0.0, width) for width in widths]
        for later in range(1, len(parts)) if added.ordered[plant] else ():
            opened = self._binary("segment_open")
            self.require("segment_needs_opening", parts[later] <= widths[later] * opened)
            self.require("segments_fill_in_order", parts[later - 1] >= widths[later - 1] * opened)
        return parts

    def _pump(self) -> None:
        """Equation (11b). The pump makes up at least for all friction, which is a convex bound."""
        settings = self.data.settings
        head_bar = self.supply_bar[self.tree.root] - settings.hydraulics.static_pressure_bar
        kw = pipe.pump_power_w(1.0, BAR, settings) / KW
        self.pump_kw = self.variable("pump_kw", 0.0, np.inf)
        self.require("eq11b_pump", self.pump_kw >= kw * self.plant_flow * head_bar)
        in_pipes = quicksum(
            2 * factor / BAR * self.flow[node] ** (power + 1)
            for node, trench in self.data.trenches.items()
            for factor, power in trench.friction.terms
        )
        in_substations = settings.hydraulics.substation_bar * self.plant_flow
        self.require("least_pumping", self.pump_kw >= kw * (in_pipes + in_substations))

    def over_consumers(self, values: Value) -> Value:
        return quicksum(float(values[user]) * x for user, x in self.connected.items())


def _highest(variable: Value | None) -> float:
    return 0.0 if variable is None else float(variable.getUbOriginal())
