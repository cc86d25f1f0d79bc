"""The sizing NLP: the whole physics at the peak, with the flow directions of a simulated start.

The start also scales the variables and rows, so that a service pipe and the main weigh alike.
"""

from typing import Any

import casadi
import numpy as np

from twophase.model.arrays import Flags, Floats, Ints, best_by, given_or, ratio
from twophase.model.district import heat_cost_eur_kwh, return_c
from twophase.model.units import BAR, KW
from twophase.physics import costs, limits, pipe
from twophase.physics.dispatch_step import MARGIN
from twophase.physics.pipe import Value
from twophase.physics.supply import held_c
from twophase.sizing.job import SizingJob, Trial
from twophase.sizing.penalization import Curves
from twophase.sizing.prices import head_prices_eur_pa
from twophase.sizing.solvers.problem import Nlp, Point
from twophase.sizing.windows import Windows

_KELVIN = 10.0  # the unit of temperatures
_LEAST_FLOW = 1e-2  # of a pipe's or consumer's flow at the start


def _dm(values: Floats) -> Any:
    return casadi.DM(np.asarray(values, dtype=float))


def _pick(values: Value, places: Ints | Flags) -> Value:
    index = np.flatnonzero(places) if places.dtype == bool else places
    return values[index.tolist(), 0] if len(index) else casadi.MX(0, 1)


def _sum_at(nodes: Ints, values: Value, count: int) -> Value:
    ones = casadi.DM.triplet(
        nodes.tolist(), list(range(len(nodes))), casadi.DM.ones(len(nodes)), count, len(nodes)
    )
    return casadi.mtimes(ones, values)


class SizingModel:
    """Pipes, consumers, plants and nodes here are those through which water moves."""

    def __init__(
        self,
        job: SizingJob,
        start: Trial,
        windows: Windows,
        curves: Curves,
    ) -> None:
        self.job, self.start, self.state = job, start, start.audit.peak
        self.settings = job.district.settings
        self._blocks: list[tuple[Any, Floats, Floats, Floats]] = []
        self._rows: list[tuple[Any, Floats, Floats]] = []
        self._select()
        self._variables(windows)
        sizes = windows.projected(self.position, curves)
        self.diameter_m, self.loss_w_mk = (_pick(size, self.pipes) for size in sizes[:2])
        self.cost_eur_m = sizes[2]

        self._mass_balance()
        self._pressure_loss()
        self._pipe_limits()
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
        self.pieces, self.piece = np.unique(
            self.job.topology.piece[self.nodes], return_inverse=True
        )
        self.through_kg_s = _dm(stream.through_kg_s[self.nodes])
        self.length_m = state.network.length_m[self.pipes]

    def _variable(
        self, start: Floats, unit: Floats | float, low: Any = -np.inf, high: Any = np.inf
    ) -> Value:
        """A block of variables; its bounds are in units."""
        symbol, ones = casadi.MX.sym("x", len(start)), np.ones(len(start))
        self._blocks.append((symbol, start / unit, low * ones, high * ones))
        return symbol * _dm(unit * ones)

    def _variables(self, windows: Windows) -> None:
        state, ambient_c = self.state, self.state.case.ambient_c
        self.position = self._variable(
            windows.position(state.network.diameter_m), 1.0, 0.0, windows.choosing
        )
        fed = state.summed_plant_flow_kg_s[self.plants]
        self.fed_unit = float(fed.sum())
        self.fed_kg_s = self._variable(fed, self.fed_unit, 0.0)
        flow, draw = state.stream.flow_kg_s[self.pipes], state.consumer_flow_kg_s[self.users]
        self.flow_kg_s = self._variable(flow, flow, _LEAST_FLOW)
        self.draw_kg_s = self._variable(draw, draw, _LEAST_FLOW)
        self.supply_k = self._variable(state.supply_c[self.nodes] - ambient_c, _KELVIN)
        self.return_k = self._variable(state.return_c[self.nodes] - ambient_c, _KELVIN)
        # Each piece's drops count from its plant with the highest head, where the static pressure is.
        lead = best_by(
            self.piece[self.plant_node],
            np.where(fed > 0, -state.drop_pa[self.nodes][self.plant_node], -np.inf),
        )
        free = np.full(len(self.nodes), np.inf)
        free[self.plant_node[lead]] = 0.0
        self.drop_pa = self._variable(state.drop_pa[self.nodes], BAR, -free, free)
        self.head_pa = self._variable(state.piece_head_pa[self.pieces], BAR)
        self.design_kg_s = self.flow_kg_s * _dm(state.coincidence.pipes[self.pipes])

    def _require(self, rows: Value, low: Any = 0.0, high: Any = 0.0) -> None:
        ones = np.ones(rows.shape[0])
        self._rows.append((rows, low * ones, high * ones))

    def _at_nodes(self, nodes: Ints, values: Value) -> Value:
        """Summed at each node, per unit of what flows through it."""
        return _sum_at(nodes, values, len(self.nodes)) / self.through_kg_s

    def _mass_balance(self) -> None:
        entering = self._at_nodes(self.down, self.flow_kg_s) + self._at_nodes(
            self.plant_node, self.fed_kg_s
        )
        leaving = self._at_nodes(self.up, self.flow_kg_s) + self._at_nodes(
            self.user_node, self.draw_kg_s
        )
        self._require(entering - leaving)

    def _gradient_pa_m(self, flow_kg_s: Value) -> Value:
        roughness_m = _dm(self.state.network.roughness_m[self.pipes])
        return pipe.gradient_pa_m(flow_kg_s, self.diameter_m, roughness_m, self.settings, casadi)

    def _pressure_loss(self) -> None:
        """Equation (9). The supply loses the drop on its way out, and the return on its way back."""
        self.gradient_pa_m = self._gradient_pa_m(self.design_kg_s)
        boost_pa = (np.sign(self.state.flow_kg_s) * self.state.booster_pa / 2)[self.pipes]
        fall_pa = _pick(self.drop_pa, self.down) - _pick(self.drop_pa, self.up)
        self._require((fall_pa - self.gradient_pa_m * _dm(self.length_m) + _dm(boost_pa)) / BAR)

    def _pipe_limits(self) -> None:
        """At the peak, and for the flow of any period or outage that is larger."""
        state, limit = self.state, self.settings.hydraulics
        self._at_most(self.gradient_pa_m, limit.max_gradient_pa_m, state.gradient_pa_m[self.pipes])
        if limit.max_velocity_m_s:
            velocity = pipe.velocity_m_s(self.design_kg_s, self.diameter_m, self.settings)
            self._at_most(velocity, limit.max_velocity_m_s, state.velocity_m_s[self.pipes])
        if len(self.start.audit.states) > 1:
            capacity = limits.capacity_kg_s(state)
            used = np.max(
                [abs(s.flow_kg_s) / limits.capacity_kg_s(s) for s in self.start.audit.states[1:]],
                axis=0,
            )
            larger = ((used * capacity > abs(state.flow_kg_s)) & self.job.open)[self.pipes]
            gradient = self._gradient_pa_m(_dm((used * capacity)[self.pipes]))
            self._require(_pick(gradient, larger) / limit.max_gradient_pa_m, -np.inf, 1.0)

    def _at_most(self, values: Value, limit: float, at_start: Floats) -> None:
        """What the existing network breaks already may stay about as it is."""
        allowed = np.where(at_start > limit, (1 + limits.NO_WORSE) * at_start, limit)
        self._require(values / _dm(allowed), -np.inf, 1.0)

    def _pressure_limits(self) -> None:
        state, limit = self.state, self.settings.hydraulics
        self.differential_pa = _pick(self.head_pa, self.piece) - 2 * self.drop_pa
        # Pressure only falls along a pipe, so most nodes cannot be the first to reach a limit.
        feeds_on = np.zeros(len(self.nodes), dtype=bool)
        feeds_on[self.up[state.booster_pa[self.pipes] == 0]] = True
        ends = np.unique(
            self.user_node if state.booster_pa.any() else self.user_node[~feeds_on[self.user_node]]
        )
        self._require((_pick(self.differential_pa, ends) - limit.substation_pa) / BAR, 0.0, np.inf)
        at_rest_pa = (state.return_pa - state.drop_pa)[self.nodes]
        sinking = (at_rest_pa[self.down] > at_rest_pa[self.up]) | (
            state.booster_pa[self.pipes] != 0
        )
        highs = np.unique(np.r_[self.plant_node, self.down[sinking]])
        supply_pa = _dm(at_rest_pa) + self.drop_pa + self.differential_pa
        self._at_most(
            _pick(supply_pa, highs), limit.max_pressure_pa, state.supply_pa[self.nodes][highs]
        )

    def _supply_mixing(self) -> None:
        """Equation (3), and perfect mixing."""
        conductance = self.loss_w_mk * _dm(self.job.district.pipes.length_m[self.pipes])
        self.kept = pipe.retained(self.design_kg_s, conductance, self.settings, casadi)
        self.plant_k = _dm((self.state.case.supply_c - self.state.case.ambient_c)[self.plants])
        piped = self.flow_kg_s * (
            self.kept * _pick(self.supply_k, self.up) - _pick(self.supply_k, self.down)
        )
        fed = self.fed_kg_s * (self.plant_k - _pick(self.supply_k, self.plant_node))
        self._require(
            (self._at_nodes(self.down, piped) + self._at_nodes(self.plant_node, fed)) / _KELVIN
        )

    def _consumer_loads(self) -> None:
        """A consumer with a least inlet temperature may draw more than its load needs: a bypass."""
        state, case = self.state, self.state.case
        inlet_k = _pick(self.supply_k, self.user_node)
        duty = _dm(case.load_w[self.users] / self.settings.water.heat_capacity_j_kgk)
        self.outlet_k = inlet_k - duty / self.draw_kg_s
        held_k = held_c(state.network)[self.users] - case.ambient_c
        held = ~np.isnan(held_k)
        coldest_k = _dm(return_c(state.district)[self.users] - case.ambient_c)
        self._require((self.outlet_k - coldest_k) / _KELVIN, 0.0, np.where(held, np.inf, 0.0))
        self._require(_pick(inlet_k - _dm(given_or(held_k, 0.0)), held) / _KELVIN, 0.0, np.inf)

    def _return_mixing(self) -> None:
        self.kept_back = self.kept if self.settings.pipes.return_losses else 1.0
        piped = self.flow_kg_s * (
            self.kept_back * _pick(self.return_k, self.down) - _pick(self.return_k, self.up)
        )
        drawn = self.draw_kg_s * (self.outlet_k - _pick(self.return_k, self.user_node))
        self._require(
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
            self.fed_kg_s, self.plant_k, _pick(self.return_k, self.plant_node), self.settings
        )
        self.heat_w = heat_w * _dm(share)
        most_w = np.maximum(self.job.planned_w, state.plant_heat_w / (1 - MARGIN))[plants]
        total_w = max(float(state.plant_heat_w.sum()), 1.0)
        self._require(
            _pick(self.heat_w, np.isfinite(most_w)) / total_w,
            -np.inf,
            most_w[np.isfinite(most_w)] / total_w,
        )

    def _annual_eur(self) -> Value:
        """Equation (10), less the fuel that every design burns: pipes, pumping, losses and dispatch."""
        state, audit, district = self.state, self.start.audit, self.job.district
        pipes = costs.pipe_annuity(self.settings) * casadi.dot(
            _dm(district.pipes.length_m), self.cost_eur_m
        )
        piece = self.piece[self.plant_node]
        piece_kg_s = np.bincount(piece, state.plant_flow_kg_s[self.plants])
        per_flow_pa = (
            ratio(head_prices_eur_pa(audit)[self.pieces], piece_kg_s)[piece]
            * state.coincidence.plants[self.plants]
        )
        pumping = casadi.dot(
            _dm(per_flow_pa), self.fed_kg_s * _pick(self.differential_pa, self.plant_node)
        )
        fall_k = _pick(self.supply_k, self.up) * (1 - self.kept) + _pick(
            self.return_k, self.down
        ) * (1 - self.kept_back)
        lost_w = pipe.carried_heat_w(self.design_kg_s, fall_k, 0.0, self.settings)
        per_w = ratio(self.start.costs.heat_losses, state.heat_loss_w.sum(keepdims=True))[0]
        dearer = (heat_cost_eur_kwh(district)[self.plants] - costs.heat_cost_in(state)) / KW
        dispatch = casadi.dot(_dm(dearer * self.settings.economics.full_load_hours), self.heat_w)
        return pipes + pumping + per_w * casadi.sum1(lost_w) + dispatch

    def nlp(self) -> Nlp:
        symbols, _, x_low, x_high = zip(*self._blocks, strict=True)
        rows, row_low, row_high = zip(*self._rows, strict=True)
        per_pipe_eur = max(self.start.costs.network, 1.0) / len(self.job.open) / 10
        return Nlp(
            casadi.vertcat(*symbols), self._annual_eur() / per_pipe_eur, casadi.vertcat(*rows),
            *(np.concatenate(bounds) for bounds in (x_low, x_high, row_low, row_high)),
        )  # fmt: skip

    def start_point(self) -> Point:
        return Point(np.concatenate([start for _, start, _, _ in self._blocks]))

    def positions(self, point: Point) -> Floats:
        return np.asarray(np.clip(point.x[: len(self.job.open)], 0.0, 1.0))

    def plant_flows_kg_s(self, point: Point) -> Floats:
        flows = np.zeros(len(self.job.district.plants))
        flows[self.plants] = point.x[len(self.job.open) :][: len(self.plants)] * self.fed_unit
        return np.maximum(flows, 0.0)
