"""The sizing NLP: the whole physics at the peak, with the flow directions of a simulated start.

The start also scales the variables and rows, so that a service pipe and the main weigh alike.
"""

import casadi
import numpy as np

from twophase.model.arrays import Flags, Floats, Ints, best_by, given_or, ratio, sum_by
from twophase.model.district import heat_cost_eur_kwh, return_c
from twophase.model.units import BAR, KW
from twophase.physics import pipe
from twophase.physics.pipe import Value
from twophase.simulation import costs, limits
from twophase.simulation.dispatch_step import MARGIN
from twophase.simulation.supply import held_c
from twophase.sizing.nlp.penalization import Curves
from twophase.sizing.nlp.windows import Windows
from twophase.sizing.prices import head_prices_eur_pa
from twophase.sizing.problem import SizingProblem, Trial
from twophase.solvers.nlp.builder import NlpBuilder, constant, pick, sum_at
from twophase.solvers.nlp.problem import Nlp

_KELVIN = 10.0  # the unit of temperatures
_LEAST_FLOW = 1e-2  # of a pipe's or consumer's flow at the start


class SizingModel:
    """Pipes, consumers, plants and nodes here are those through which water moves."""

    def __init__(self, job: SizingProblem, start: Trial, windows: Windows, curves: Curves) -> None:
        self.job, self.start, self.state = job, start, start.simulation.peak
        self.settings = job.district.settings
        self.builder = NlpBuilder()
        self._select()
        self._variables(windows)
        sizes = windows.projected(self.position.value, curves)
        self.diameter_m, self.loss_w_mk = (pick(size, self.pipes) for size in sizes[:2])
        self.cost_eur_m = sizes[2]

        self._mass_balance()
        self._pressure_loss()
        self._pipe_limits()
        self._pipe_limits_off_peak()
        self._pressure_limits()
        self._supply_mixing()
        self._consumer_loads()
        self._return_mixing()
        self._plant_capacities()

    def _select(self) -> None:
        state, district, stream = self.state, self.job.district, self.state.stream
        wet = stream.through_kg_s > 0
        number, self.nodes = np.cumsum(wet) - 1, np.flatnonzero(wet)
        self.pipes = np.flatnonzero(stream.moving & wet[stream.up])
        self.users = np.flatnonzero(state.drawing)
        self.plants = np.flatnonzero(state.case.running & wet[district.plants.node])
        self.up, self.down = number[stream.up[self.pipes]], number[stream.down[self.pipes]]
        self.user_node = number[district.consumers.node[self.users]]
        self.plant_node = number[district.plants.node[self.plants]]
        self.components, self.component = np.unique(
            self.job.topology.component[self.nodes], return_inverse=True
        )
        self.through_kg_s = constant(stream.through_kg_s[self.nodes])
        self.length_m = state.network.length_m[self.pipes]

    def _variables(self, windows: Windows) -> None:
        state, ambient_c, block = self.state, self.state.case.ambient_c, self.builder.block
        position = windows.position(state.network.diameter_m)
        self.position = block(position, 1.0, 0.0, 1.0, free=windows.choosing)
        fed = state.summed_plant_flow_kg_s[self.plants]
        self.fed = block(fed, float(fed.sum()), 0.0)
        flow, draw = state.stream.flow_kg_s[self.pipes], state.consumer_flow_kg_s[self.users]
        self.flow_kg_s = block(flow, flow, _LEAST_FLOW).value
        self.draw_kg_s = block(draw, draw, _LEAST_FLOW).value
        self.supply_k = block(state.supply_c[self.nodes] - ambient_c, _KELVIN).value
        self.return_k = block(state.return_c[self.nodes] - ambient_c, _KELVIN).value
        self.drop_pa = block(state.drop_pa[self.nodes], BAR, free=~self._datum_nodes()).value
        self.head_pa = block(state.component_head_pa[self.components], BAR).value
        self.design_kg_s = self.flow_kg_s * constant(state.coincidence.pipes[self.pipes])

    def _datum_nodes(self) -> Flags:
        """A component's drops count from its plant of highest head, where the static pressure is."""
        feeding = self.state.summed_plant_flow_kg_s[self.plants] > 0
        drop_pa = self.state.drop_pa[self.nodes][self.plant_node]
        lead = best_by(self.component[self.plant_node], np.where(feeding, -drop_pa, -np.inf))
        return np.isin(np.arange(len(self.nodes)), self.plant_node[lead])

    def _at_nodes(self, nodes: Ints, values: Value) -> Value:
        """Summed at each node, per unit of what flows through it."""
        return sum_at(nodes, values, len(self.nodes)) / self.through_kg_s

    def _mass_balance(self) -> None:
        piped = self._at_nodes(self.down, self.flow_kg_s) - self._at_nodes(self.up, self.flow_kg_s)
        fed = self._at_nodes(self.plant_node, self.fed.value)
        self.builder.require(piped + fed - self._at_nodes(self.user_node, self.draw_kg_s))

    def _gradient_pa_m(self, flow_kg_s: Value) -> Value:
        roughness_m = constant(self.state.network.roughness_m[self.pipes])
        return pipe.gradient_pa_m(flow_kg_s, self.diameter_m, roughness_m, self.settings, casadi)

    def _pressure_loss(self) -> None:
        """Equation (9). The supply loses the drop on its way out, the return on its way back."""
        self.gradient_pa_m = self._gradient_pa_m(self.design_kg_s)
        boost_pa = self.state.boost_pa[self.pipes]
        fall_pa = pick(self.drop_pa, self.down) - pick(self.drop_pa, self.up)
        self.builder.require(
            (fall_pa - self.gradient_pa_m * constant(self.length_m) + constant(boost_pa)) / BAR
        )

    def _pipe_limits(self) -> None:
        state, limit = self.state, self.settings.hydraulics
        self._at_most(self.gradient_pa_m, limit.max_gradient_pa_m, state.gradient_pa_m[self.pipes])
        if limit.max_velocity_m_s:
            velocity = pipe.velocity_m_s(self.design_kg_s, self.diameter_m, self.settings)
            self._at_most(velocity, limit.max_velocity_m_s, state.velocity_m_s[self.pipes])

    def _pipe_limits_off_peak(self) -> None:
        """Where a period or an outage loads a pipe more, that flow of the start must fit too."""
        peak, *others = self.start.simulation.states
        if not others:
            return
        used = np.max([abs(s.flow_kg_s) / limits.capacity_kg_s(s) for s in others], axis=0)
        flow_kg_s = used * limits.capacity_kg_s(peak)
        larger = (flow_kg_s > abs(peak.flow_kg_s)) & self.position.free & (used <= 1)
        gradient = pick(self._gradient_pa_m(constant(flow_kg_s[self.pipes])), larger[self.pipes])
        self.builder.require(gradient / self.settings.hydraulics.max_gradient_pa_m, -np.inf, 1.0)

    def _at_most(self, values: Value, limit: float, at_start: Floats) -> None:
        """What the existing network breaks already may stay about as it is."""
        allowed = np.where(at_start > limit, (1 + limits.NO_WORSE) * at_start, limit)
        self.builder.require(values / constant(allowed), -np.inf, 1.0)

    def _pressure_limits(self) -> None:
        state, limit = self.state, self.settings.hydraulics
        self.differential_pa = pick(self.head_pa, self.component) - 2 * self.drop_pa
        # Pressure only falls along a pipe, so most nodes cannot be the first to reach a limit.
        feeds_on = np.zeros(len(self.nodes), dtype=bool)
        feeds_on[self.up[state.booster_pa[self.pipes] == 0]] = True
        ends = np.unique(
            self.user_node if state.booster_pa.any() else self.user_node[~feeds_on[self.user_node]]
        )
        self.builder.require(
            (pick(self.differential_pa, ends) - limit.substation_pa) / BAR, 0.0, np.inf
        )
        at_rest_pa = (state.return_pa - state.drop_pa)[self.nodes]
        sinking = (at_rest_pa[self.down] > at_rest_pa[self.up]) | (
            state.booster_pa[self.pipes] != 0
        )
        highs = np.unique(np.r_[self.plant_node, self.down[sinking]])
        supply_pa = constant(at_rest_pa) + self.drop_pa + self.differential_pa
        self._at_most(
            pick(supply_pa, highs), limit.max_pressure_pa, state.supply_pa[self.nodes][highs]
        )

    def _supply_mixing(self) -> None:
        """Equation (3), and perfect mixing."""
        conductance = self.loss_w_mk * constant(self.job.district.pipes.length_m[self.pipes])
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
        state, case = self.state, self.state.case
        inlet_k = pick(self.supply_k, self.user_node)
        duty = constant(case.load_w[self.users] / self.settings.water.heat_capacity_j_kgk)
        self.outlet_k = inlet_k - duty / self.draw_kg_s
        held_k = held_c(state.network)[self.users] - case.ambient_c
        held = ~np.isnan(held_k)
        coldest_k = constant(return_c(state.district)[self.users] - case.ambient_c)
        self.builder.require(
            (self.outlet_k - coldest_k) / _KELVIN, 0.0, np.where(held, np.inf, 0.0)
        )
        self.builder.require(
            pick(inlet_k - constant(given_or(held_k, 0.0)), held) / _KELVIN, 0.0, np.inf
        )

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
        share = np.where(
            summed_w > 0,
            ratio(state.plant_heat_w[plants], summed_w),
            state.coincidence.plants[plants],
        )
        heat_w = pipe.carried_heat_w(
            self.fed.value, self.plant_k, pick(self.return_k, self.plant_node), self.settings
        )
        self.heat_w = heat_w * constant(share)
        most_w = np.maximum(self.job.planned_w, state.plant_heat_w / (1 - MARGIN))[plants]
        total_w = max(float(state.plant_heat_w.sum()), 1.0)
        self.builder.require(
            pick(self.heat_w, np.isfinite(most_w)) / total_w,
            -np.inf,
            most_w[np.isfinite(most_w)] / total_w,
        )

    def _pipes_eur(self) -> Value:
        length_m = constant(self.job.district.pipes.length_m)
        return costs.pipe_annuity(self.settings) * casadi.dot(length_m, self.cost_eur_m)

    def _pumping_eur(self) -> Value:
        state, component = self.state, self.component[self.plant_node]
        component_kg_s = sum_by(component, state.plant_flow_kg_s[self.plants], len(self.components))
        price = ratio(head_prices_eur_pa(self.start.simulation)[self.components], component_kg_s)[
            component
        ]
        lifted = self.fed.value * pick(self.differential_pa, self.plant_node)
        return casadi.dot(constant(price * state.coincidence.plants[self.plants]), lifted)

    def _boosters_eur(self) -> Value:
        """In proportion to their flows, from what they cost at the start."""
        kwh = sum(
            np.maximum(pipe.pump_power_w(s.flow_kg_s, s.booster_pa, self.settings), 0.0)
            * (s.case.pumping_hours / KW)
            for s in self.start.simulation.states
        )
        per_flow = ratio(np.asarray(kwh), self.state.stream.flow_kg_s)[self.pipes]
        eur_kwh = self.settings.economics.electricity_eur_kwh
        return eur_kwh * casadi.dot(constant(per_flow), self.flow_kg_s)

    def _heat_losses_eur(self) -> Value:
        out_k = pick(self.supply_k, self.up) * (1 - self.kept)
        back_k = pick(self.return_k, self.down) * (1 - self.kept_back)
        lost_w = pipe.carried_heat_w(self.design_kg_s, out_k + back_k, 0.0, self.settings)
        eur_w = ratio(self.start.costs.heat_losses, self.state.heat_loss_w.sum(keepdims=True))[0]
        return eur_w * casadi.sum1(lost_w)

    def _dispatch_eur(self) -> Value:
        """What the plants' heat costs beyond its mean price at the start."""
        eur_kwh = heat_cost_eur_kwh(self.job.district)[self.plants] - costs.heat_cost_in(self.state)
        return casadi.dot(
            constant(eur_kwh / KW * self.settings.economics.full_load_hours), self.heat_w
        )

    def nlp(self) -> Nlp:
        """Equation (10), less the fuel that every design burns."""
        pumps_eur = self._pumping_eur() + self._boosters_eur()
        annual_eur = self._pipes_eur() + pumps_eur + self._heat_losses_eur() + self._dispatch_eur()
        # In this unit a step of one pipe's size is worth about 1, however large the district.
        unit_eur = max(self.start.costs.network, 1.0) / len(self.job.open) / 10
        return self.builder.minimising(annual_eur / unit_eur)

    def plant_flows_kg_s(self, x: Floats) -> Floats:
        flows = np.zeros(len(self.job.district.plants))
        flows[self.plants] = np.maximum(self.fed.read(x), 0.0)
        return flows
