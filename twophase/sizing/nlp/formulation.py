"""The sizing NLP: the whole physics at the peak, with the flow directions of a simulated start.

The start also scales the variables and rows, so that a service pipe and the main weigh alike.
"""

from collections.abc import Callable

import casadi
import numpy as np

from twophase.economics.items import Basis
from twophase.graph.components import connected_components
from twophase.model.arrays import Flags, Floats, Ints, best_by, given_or, max_by, ratio
from twophase.model.cases import Case
from twophase.model.units import BAR, KW
from twophase.physics import pipe
from twophase.physics.pipe import Value
from twophase.simulation.capacity import load_share, own_flows_kg_s
from twophase.simulation.limits import (
    MAX_PRESSURE,
    MAX_TEMPERATURE,
    MIN_PRESSURE,
    PIPE_LIMITS,
    UNSUPPLIED,
    Law,
    Limit,
    Omissions,
)
from twophase.simulation.state import State
from twophase.sizing.nlp.mains import loads_on
from twophase.sizing.nlp.penalization import Curves
from twophase.sizing.nlp.windows import Windows
from twophase.sizing.problem import SizingProblem, Trial
from twophase.solvers.nlp.builder import NlpBuilder, constant, pick, sum_at
from twophase.solvers.nlp.problem import Nlp
from twophase.supply.dispatch_merit import MARGIN

OMITTED: Omissions = {
    Basis.CONSUMER: "the consumers are given",
    Basis.PLANT_INVESTMENT: "the capacities are those that routing planned",
    UNSUPPLIED: "the route is given",
    MAX_TEMPERATURE: "each pipe stays within its family",
    MIN_PRESSURE: "height sets it; the simulation judges the result",
}

_KELVIN = 10.0  # the unit of temperatures
_LEAST_FLOW = 1e-2  # of a pipe's or consumer's flow at the start


class SizingNlp:
    """Pipes, consumers, plants and nodes here are those of the `mains`, where water moves."""

    def __init__(
        self,
        problem: SizingProblem,
        start: Trial,
        windows: Windows,
        curves: Curves,
        mains: Flags | bool = True,
    ) -> None:
        self.problem, self.start, self.state = problem, start, start.simulation.peak
        self.settings = problem.district.settings
        self.builder = NlpBuilder()
        # The solver sees the cost less the fuel that every design burns, in a unit in which a step
        # of one pipe's size is worth about 1, however large the district.
        delivered_kwh = start.costs.quantities[Basis.HEAT_DELIVERED]
        self.fuel_eur = problem.prices.value_eur({Basis.HEAT_DELIVERED: delivered_kwh})
        self.unit_eur = max(start.costs.network, 1.0) / len(problem.open) / 10
        self._select(mains)
        self._variables(windows)
        sizes = windows.projected(self.position.value, curves)
        self.diameter_m, self.loss_w_mk = (pick(size, self.pipes) for size in sizes[:2])
        self.cost_eur_m = sizes[2]

        self._mass_balance()
        self._pressure_loss()
        self._pipe_limits()
        self._pressure_limits()
        self._supply_mixing()
        self._consumer_loads()
        self._return_mixing()
        self._plant_capacities()

    def _select(self, mains: Flags | bool) -> None:
        state, district, stream = self.state, self.problem.district, self.state.stream
        wet = stream.through_kg_s > 0
        wet[stream.down[stream.moving & ~np.asarray(mains)]] = False
        number, self.nodes = np.cumsum(wet) - 1, np.flatnonzero(wet)
        self.pipes = np.flatnonzero(stream.moving & wet[stream.up] & wet[stream.down])
        self.loads = loads_on(state, wet)
        self.plants = np.flatnonzero(state.case.running & wet[district.plants.node])
        self.up, self.down = number[stream.up[self.pipes]], number[stream.down[self.pipes]]
        self.user_node = number[self.loads.node]
        self.plant_node = number[district.plants.node[self.plants]]
        self.components, self.component = np.unique(
            self.problem.topology.component[self.nodes], return_inverse=True
        )
        self.through_kg_s = constant(stream.through_kg_s[self.nodes])
        self.length_m = state.network.length_m[self.pipes]

    def _variables(self, windows: Windows) -> None:
        state, ambient_c, block = self.state, self.state.case.ambient_c, self.builder.block
        position = windows.position(state.network.diameter_m)
        self.position = block(position, 1.0, 0.0, 1.0, free=windows.choosing)
        fed = state.summed_plant_flow_kg_s[self.plants]
        self.fed = block(fed, float(fed.sum()), 0.0)
        flow, draw = state.stream.flow_kg_s[self.pipes], self.loads.flow_kg_s
        self.flow_kg_s = block(flow, flow, _LEAST_FLOW).value
        self.draw_kg_s = block(draw, draw, _LEAST_FLOW).value
        self.supply_k = block(state.supply_c[self.nodes] - ambient_c, _KELVIN).value
        self.return_k = block(state.return_c[self.nodes] - ambient_c, _KELVIN).value
        self.drop_pa = block(state.drop_pa[self.nodes], BAR, free=~self._datum_nodes()).value
        self.head_pa = block(state.component_head_pa[self.components], BAR).value
        self.design_kg_s = self.flow_kg_s * constant(state.coincidence.pipes[self.pipes])

    def _datum_nodes(self) -> Flags:
        """Drops count from a component's plant of highest head, which has the static pressure."""
        feeding = self.state.summed_plant_flow_kg_s[self.plants] > 0
        drop_pa = self.state.drop_pa[self.nodes][self.plant_node]
        # Mains that only other pipes link each keep their own.
        part = connected_components(len(self.nodes), self.up, self.down)
        lead = best_by(part[self.plant_node], np.where(feeding, -drop_pa, -np.inf))
        return np.isin(np.arange(len(self.nodes)), self.plant_node[lead])

    def _at_nodes(self, nodes: Ints, values: Value) -> Value:
        """Summed at each node, per unit of what flows through it."""
        return sum_at(nodes, values, len(self.nodes)) / self.through_kg_s

    def _mass_balance(self) -> None:
        piped = self._at_nodes(self.down, self.flow_kg_s) - self._at_nodes(self.up, self.flow_kg_s)
        fed = self._at_nodes(self.plant_node, self.fed.value)
        self.builder.require(piped + fed - self._at_nodes(self.user_node, self.draw_kg_s))

    def _pressure_loss(self) -> None:
        """Equation (9). The supply loses the drop on its way out, the return on its way back."""
        gradient_pa_m = self._along_pipes(pipe.gradient_pa_m, self.design_kg_s)
        boost_pa = self.state.boost_pa[self.pipes]
        fall_pa = pick(self.drop_pa, self.down) - pick(self.drop_pa, self.up)
        self.builder.require(
            (fall_pa - gradient_pa_m * constant(self.length_m) + constant(boost_pa)) / BAR
        )

    def _pipe_limits(self) -> None:
        """Where a period or an outage loads a pipe more than the peak, that flow must fit too."""
        peak, *others = self.start.simulation.states
        used = np.max([0 * peak.flow_kg_s, *map(load_share, others)], axis=0)
        off_peak_kg_s = used * own_flows_kg_s(peak.network, peak.case)
        larger = ((used > load_share(peak)) & self.position.free & (used <= 1))[self.pipes]
        for limit in PIPE_LIMITS:
            if np.isfinite(limit.bound(peak.district, peak.case)).any():
                self._at_most(limit, self._along_pipes(limit.law, self.design_kg_s), self.pipes)
                off_peak = self._along_pipes(limit.law, constant(off_peak_kg_s[self.pipes]))
                self._at_most(limit, pick(off_peak, larger), self.pipes[larger])

    def _along_pipes(self, law: Law, flow_kg_s: Value) -> Value:
        roughness = constant(self.state.network.roughness_m[self.pipes])
        return law(flow_kg_s, self.diameter_m, roughness, self.settings, casadi)

    def _at_most(self, limit: Limit, values: Value, rows: Ints) -> None:
        allowed = self.problem.existing.allowed(limit, self.state.district, self.state.case)
        self.builder.require(values / constant(allowed[rows]), -np.inf, 1.0)

    def _pressure_limits(self) -> None:
        state, limit = self.state, self.settings.hydraulics
        self.differential_pa = pick(self.head_pa, self.component) - 2 * self.drop_pa
        # Pressure only falls along a pipe, so most nodes cannot be the first to reach a limit.
        feeds_on = np.zeros(len(self.nodes), dtype=bool)
        feeds_on[self.up[state.booster_pa[self.pipes] == 0]] = True
        beyond_pa = max_by(self.user_node, self.loads.beyond_pa, len(self.nodes))
        critical = ~feeds_on | (beyond_pa > 0) | state.booster_pa.any()
        ends = np.flatnonzero(critical & np.isfinite(beyond_pa))
        spare_pa = pick(self.differential_pa, ends) - constant(
            limit.substation_pa + 2 * beyond_pa[ends]
        )
        self.builder.require(spare_pa / BAR, 0.0, np.inf)
        at_rest_pa = (state.return_pa - state.drop_pa)[self.nodes]
        boosted = state.booster_pa[self.pipes] != 0
        sinking = (at_rest_pa[self.down] > at_rest_pa[self.up]) | boosted
        highs = np.unique(np.r_[self.plant_node, self.down[sinking]])
        supply_pa = constant(at_rest_pa) + self.drop_pa + self.differential_pa
        self._at_most(MAX_PRESSURE, pick(supply_pa, highs), self.nodes[highs])

    def _supply_mixing(self) -> None:
        """Equation (3), and perfect mixing."""
        conductance = self.loss_w_mk * constant(self.problem.district.pipes.length_m[self.pipes])
        self.kept = pipe.retained(self.design_kg_s, conductance, self.settings, casadi)
        self.plant_k = constant((self.state.case.supply_c - self.state.case.ambient_c)[self.plants])
        piped = self.flow_kg_s * (
            self.kept * pick(self.supply_k, self.up) - pick(self.supply_k, self.down)
        )
        fed = self.fed.value * (self.plant_k - pick(self.supply_k, self.plant_node))
        self.builder.require(
            (self._at_nodes(self.down, piped) + self._at_nodes(self.plant_node, fed)) / _KELVIN
        )

    def _consumer_loads(self) -> None:
        """A consumer with a least inlet temperature may draw more than it needs: a bypass."""
        loads, ambient_c = self.loads, self.state.case.ambient_c
        inlet_k = pick(self.supply_k, self.user_node)
        duty = constant(loads.load_w / self.settings.water.heat_capacity_j_kgk)
        self.outlet_k = inlet_k - duty / self.draw_kg_s
        held_k = loads.held_c - ambient_c
        held = ~np.isnan(held_k)
        coldest_k = constant(loads.return_c - ambient_c)
        bypassed = np.where(held, np.inf, 0.0)
        self.builder.require((self.outlet_k - coldest_k) / _KELVIN, 0.0, bypassed)
        spare_k = inlet_k - constant(given_or(held_k, 0.0))
        self.builder.require(pick(spare_k, held) / _KELVIN, 0.0, np.inf)

    def _return_mixing(self) -> None:
        self.kept_back = self.kept if self.settings.pipes.return_losses else 1.0
        piped = self.flow_kg_s * (
            self.kept_back * pick(self.return_k, self.down) - pick(self.return_k, self.up)
        )
        drawn = self.draw_kg_s * (self.outlet_k - pick(self.return_k, self.user_node))
        self.builder.require(
            (self._at_nodes(self.up, piped) + self._at_nodes(self.user_node, drawn)) / _KELVIN
        )

    def _plant_capacities(self) -> None:
        """A plant may give what routing planned for it, or what the start needed beyond that."""
        state, plants = self.state, self.plants
        back_k = (state.return_c - state.case.ambient_c)[self.nodes][self.plant_node]
        summed_w = pipe.carried_heat_w(
            state.summed_plant_flow_kg_s[plants], self.plant_k.full().ravel(), back_k, self.settings
        )
        as_simulated = ratio(state.plant_heat_w[plants], summed_w)
        share = np.where(summed_w > 0, as_simulated, state.coincidence.plants[plants])
        heat_w = pipe.carried_heat_w(
            self.fed.value, self.plant_k, pick(self.return_k, self.plant_node), self.settings
        )
        self.heat_w = heat_w * constant(share)
        most_w = np.maximum(self.problem.planned_w, state.plant_heat_w / (1 - MARGIN))[plants]
        total_w = max(float(state.plant_heat_w.sum()), 1.0)
        limited = np.isfinite(most_w)
        heat = pick(self.heat_w, limited) / total_w
        self.builder.require(heat, -np.inf, most_w[limited] / total_w)

    def annual_eur(self) -> Value:
        """Equation (10): pumping, fuel and pipes."""
        prices, length_m = self.problem.prices, constant(self.state.district.pipes.length_m)
        pumping_hours = self._hours(lambda s: s.pump_power_w, lambda case: case.pumping_hours)
        loss_hours = self._hours(lambda s: s.heat_loss_w.sum(), lambda case: case.loss_hours)
        delivered_kwh = float(np.sum(self.start.costs.quantities[Basis.HEAT_DELIVERED]))

        pumping = prices.electricity * pumping_hours * self._pump_power_w() / KW
        fuel = self._mean(prices.heat_delivered, Basis.HEAT_DELIVERED) * delivered_kwh
        # To first order about the start: the product of mix and loss would fill the Hessian.
        start_kwh = self.start.costs.quantities[Basis.HEAT_LOST] * np.ones(len(prices.heat_lost))
        start_eur_kwh = np.average(prices.heat_lost, weights=start_kwh + 1e-9)
        fuel += self._mean(prices.heat_lost, Basis.HEAT_LOST) * start_kwh.sum()
        fuel += start_eur_kwh * (loss_hours * self._lost_w() / KW - start_kwh.sum())
        pipes = prices.pipe_investment * casadi.dot(length_m, self.cost_eur_m)
        return pumping + fuel + pipes

    def _pump_power_w(self) -> Value:
        fed_kg_s = self.fed.value * constant(self.state.coincidence.plants[self.plants])
        head_pa = pick(self.differential_pa, self.plant_node)
        plants = pipe.pump_power_w(fed_kg_s, head_pa, self.settings)
        lift_pa = constant(2 * np.maximum(self.state.boost_pa[self.pipes], 0.0))
        return casadi.sum1(plants) + casadi.sum1(
            pipe.pump_power_w(self.design_kg_s, lift_pa, self.settings)
        )

    def _lost_w(self) -> Value:
        out_k = pick(self.supply_k, self.up) * (1 - self.kept)
        back_k = pick(self.return_k, self.down) * (1 - self.kept_back)
        lost_w = pipe.carried_heat_w(self.design_kg_s, out_k + back_k, 0.0, self.settings)
        return casadi.sum1(lost_w)

    def _hours(self, power: Callable[[State], float], hours: Callable[[Case], float]) -> float:
        """At the peak's power. With periods, as many as give the start's energy over the year."""
        energy = sum(power(state) * hours(state.case) for state in self.start.simulation.states)
        return energy / power(self.state) if power(self.state) else hours(self.state.case)

    def _mean(self, eur_kwh: Floats, basis: Basis) -> Value:
        """Of the plants. With periods, the year's mix is taken to shift as the peak's does."""
        if np.ptp(eur_kwh) == 0:
            return eur_kwh[0]
        at_peak = np.average(eur_kwh, weights=np.maximum(self.state.plant_heat_w, 1e-9))
        in_year = np.average(
            eur_kwh, weights=self.start.costs.quantities[basis] + 1e-9 * np.ones(len(eur_kwh))
        )
        now = casadi.dot(constant(eur_kwh[self.plants]), self.heat_w) / casadi.sum1(self.heat_w)
        return now + (in_year - at_peak)

    def nlp(self) -> Nlp:
        return self.builder.minimising((self.annual_eur() - self.fuel_eur) / self.unit_eur)

    def plant_flows_kg_s(self, x: Floats) -> Floats:
        flows = np.zeros(len(self.problem.district.plants))
        flows[self.plants] = np.maximum(self.fed.read(x), 0.0)
        return flows
