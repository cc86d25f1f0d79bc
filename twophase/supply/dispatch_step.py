"""The linear programme for one step towards a better dispatch."""

from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from twophase.model.arrays import Floats, Ints, best_by, ratio
from twophase.model.errors import SolverError
from twophase.physics import pipe
from twophase.simulation.hydraulics import FlowSensitivity
from twophase.simulation.state import State
from twophase.supply.dispatch_merit import LEAST_PLANT_MARGIN, MARGIN, VIOLATION_PENALTY, Goal

_MOST_ROWS = 300  # of each kind: only the tightest nodes can bind within a step


class LinearModel:
    """The LP around one state.

    Its unknowns are the moves (plant flows as shares of the whole flow, then booster levels), and
    for each component the changes of its highest and lowest drop, in units of the pressure limit.
    """

    def __init__(self, goal: Goal, state: State) -> None:
        self.goal, self.state = goal, state
        self.plants: Ints = np.flatnonzero(goal.free)
        self.whole_kg_s = float(state.summed_plant_flow_kg_s.sum())
        self.top_pa = state.district.settings.hydraulics.max_pressure_pa
        topology = state.network.topology
        fed = np.unique(topology.component[state.district.consumers.node[state.drawing]])
        self.in_component = (topology.component[:, None] == fed[None, :]).astype(float)
        self.by_flow, self.by_drop = self._sensitivities()
        self.by_heat = np.zeros((len(goal.free), self.by_flow.shape[1]))
        self.by_heat[self.plants, np.arange(len(self.plants))] = self._heat_per_move()

    def _sensitivities(self) -> tuple[Floats, Floats]:
        state, district = self.state, self.state.district
        topology = state.network.topology
        linear = FlowSensitivity(state.network, state.summed_flow_kg_s, state.coincidence.pipes)
        nodes, pipes = np.arange(topology.node_count), np.arange(len(district.pipes))
        fed, rating_pa = district.plants.node[self.plants], district.pipes.booster_pa
        moves = [(-self.whole_kg_s * (nodes == node), 0.0 * pipes) for node in fed]
        moves += [(0.0 * nodes, -rating_pa / 2 * (pipes == line)) for line in self.goal.boosters]
        flows = [linear.flow_change(draw, lift) for draw, lift in moves]
        drops = [
            topology.summed(linear.resistance * flow + lift)
            for flow, (_, lift) in zip(flows, moves, strict=True)
        ]
        return np.array(flows).T * state.coincidence.pipes[:, None], np.array(drops).T / self.top_pa

    def _heat_per_move(self) -> Floats:
        state, district = self.state, self.state.district
        back_c = np.average(state.case.return_c, weights=state.consumer_flow_kg_s)
        share = state.coincidence.plants.min()
        idle = pipe.carried_heat_w(share, state.case.supply_c, back_c, district.settings)
        flow = state.summed_plant_flow_kg_s
        per_kg_s = np.where(flow > 1e-3 * self.whole_kg_s, ratio(state.plant_heat_w, flow), idle)
        return np.asarray(per_kg_s[self.plants] * self.whole_kg_s)

    def step(self, radius: float) -> tuple[Floats, Floats, float]:
        """The plants' flows and boosters' levels within `radius`, and the merit predicted."""
        state, goal, count = self.state, self.goal, len(self.plants)
        flow = state.summed_plant_flow_kg_s.copy()
        level = np.ones(len(state.booster_pa)) * state.dispatch.booster_level
        now = np.r_[flow[self.plants] / self.whole_kg_s, level[goal.boosters]]
        reach = np.repeat([radius, 2 * radius], [count, len(goal.boosters)])
        room = np.r_[np.full(count, np.inf), 1 - level[goal.boosters]]
        moves, change = self._solve_lp(-np.clip(now, 0, reach), np.clip(room, 0, reach), radius)
        flow[self.plants] += moves[:count] * self.whole_kg_s
        level[goal.boosters] += moves[count:]
        return np.maximum(flow, 0.0), level, goal.running_eur(state) / goal.unit_eur + change

    def _solve_lp(self, low: Floats, high: Floats, radius: float) -> tuple[Floats, float]:
        """The best moves between two bounds, and the merit that they add to the running cost."""
        from scipy.optimize import linprog  # slow to load, and one plant needs no dispatch

        soft, soft_room, price, constant = self._elastic_rows(radius)
        hard, hard_room = self._head_rows()
        pressure, pressure_room, side = self._pressure_rows()
        drops, slacks = 2 * self.in_component.shape[1], len(price) + 2
        rows = [
            [csr_array(soft), -eye_array(len(price)), None],
            [csr_array(hard), None, None],
            [csr_array(pressure), None, csr_array(-np.eye(2)[side])],
        ]
        balance = self._balance_rows()
        programme = {
            "c": np.r_[self._costs(), price, VIOLATION_PENALTY, VIOLATION_PENALTY],
            "A_ub": block_array(rows),
            "b_ub": np.r_[soft_room, hard_room, pressure_room],
            "A_eq": np.pad(balance, ((0, 0), (0, slacks))),
            "b_eq": np.zeros(len(balance)),
            "bounds": [
                *zip(low, high, strict=True),
                *[(None, None)] * drops,
                *[(0, None)] * slacks,
            ],
        }
        # Staying put is always feasible, so only rounding can fail the LP, most often in presolve.
        for method, presolve in (("highs", True), ("highs-ds", False), ("highs-ipm", False)):
            solved = linprog(**programme, method=method, options={"presolve": presolve})
            if solved.status == 0:
                return solved.x[: len(low)], solved.fun + constant
        name = self.state.case.name
        raise SolverError(f"The dispatch of the plants failed ({name}): {solved.message}")

    def _balance_rows(self) -> Floats:
        """In each component, the heat that one plant gives less another gives more."""
        component = self.state.network.topology.plant_component
        sums = np.array([self.by_heat[component == c].sum(axis=0) for c in np.unique(component)])
        return self._pad_rows(sums / self.goal.total_w)

    def _pad_rows(
        self, by_move: Floats, top: Floats | float = 0.0, low: Floats | float = 0.0
    ) -> Floats:
        blank = np.zeros((len(by_move), self.in_component.shape[1]))
        return np.hstack([by_move, blank + top, blank + low])

    def _costs(self) -> Floats:
        """Heat, and pumping: each plant lifts from twice its own drop to the component's top."""
        state, nodes = self.state, self.state.district.plants.node
        goal = self.goal
        heat, electricity = goal.heat_eur_w / goal.unit_eur, goal.pump_eur_w / goal.unit_eur
        per_flow_pa = electricity * pipe.pump_power_w(1.0, 1.0, state.district.settings)
        lifted = per_flow_pa * self.top_pa * state.plant_flow_kg_s
        moves = heat @ self.by_heat - 2 * lifted @ self.by_drop[nodes]
        head_pa = np.maximum(state.differential_pa[nodes], 0.0) * state.coincidence.plants
        boosted = np.maximum(state.flow_kg_s * state.district.pipes.booster_pa, 0.0)
        pumped = np.r_[self.whole_kg_s * head_pa[self.plants], boosted[goal.boosters]]
        moves += per_flow_pa * pumped
        by_top = 2 * lifted @ self.in_component[nodes]
        return np.concatenate([moves, by_top, 0 * by_top])

    def _head_rows(self) -> tuple[Floats, Floats]:
        """No consumer's drop is above its component's highest, and no plant's below the lowest."""
        state, district = self.state, self.state.district
        users = district.consumers.node[state.drawing]
        spare_pa = state.differential_pa - district.settings.hydraulics.substation_pa
        spare = np.maximum(spare_pa, 0.0) / 2 / self.top_pa
        users = self._tightest_nodes(users, spare[users])
        sources = district.plants.node[state.case.running]
        sources = sources[self.in_component[sources].any(axis=1)]
        rows = [
            self._pad_rows(self.by_drop[users], top=-self.in_component[users]),
            self._pad_rows(-self.by_drop[sources], low=self.in_component[sources]),
        ]
        above = np.maximum(state.drop_pa[sources], 0.0) / self.top_pa
        return np.vstack(rows), np.r_[spare[users], above]

    def _pressure_rows(self) -> tuple[Floats, Floats, Ints]:
        """The supply under its limit (side 0), and the return over its own (side 1)."""
        state, fed = self.state, np.flatnonzero(self.in_component.any(axis=1))
        under, over = (room - MARGIN for room in self.goal.pressure_room(state))
        high = self._tightest_nodes(fed, under[fed])
        low = self._tightest_nodes(fed, over[fed]) if np.isfinite(over).all() else fed[:0]
        at_high, at_low = self.in_component[high], self.in_component[low]
        supply = self._pad_rows(-self.by_drop[high], top=2 * at_high, low=-at_high)
        rows = [supply, self._pad_rows(-self.by_drop[low], low=at_low)]
        side = np.repeat([0, 1], [len(high), len(low)])
        return np.vstack(rows), np.r_[under[high], over[low]], side

    def _tightest_nodes(self, nodes: Ints, room: Floats) -> Ints:
        """Of the nodes that move alike only the tightest matters; keep those of every component."""
        component = self.state.network.topology.component[nodes]
        alike = np.round(self.by_drop[nodes] @ np.sqrt(np.arange(2, self.by_drop.shape[1] + 2)), 9)
        kept = best_by(np.unique(alike + 1e3 * component, return_inverse=True)[1], -room)
        kept = kept[np.argsort(room[kept], stable=True)]
        spread = kept[:: 1 + 3 * len(kept) // _MOST_ROWS]
        chosen = np.concatenate([kept[: _MOST_ROWS // 3], spread, best_by(component, -room)])
        return np.asarray(nodes[np.unique(chosen)])

    def _elastic_rows(self, radius: float) -> tuple[Floats, Floats, Floats, float]:
        """Rows, their room and the price of passing it; and the merit of those that are stuck."""
        state, goal, inside = self.state, self.goal, 1 - MARGIN
        used = state.flow_kg_s / goal.capacity_kg_s
        by_move = self.by_flow / goal.capacity_kg_s[:, None]
        reach = 2 * radius * abs(by_move).sum(axis=1)
        stuck = reach < 1e-9
        passed = np.maximum(abs(used[stuck]) - 1 + MARGIN / 2, 0.0)
        constant = VIOLATION_PENALTY * float(passed.sum())
        parts: list[tuple[Floats, Floats, Any]] = []
        for sign in (1.0, -1.0):
            near = ~stuck & (sign * used + reach > inside)
            parts.append(
                (
                    self._pad_rows(sign * by_move[near]),
                    inside - sign * used[near],
                    VIOLATION_PENALTY,
                )
            )
        for most_w, margin, price in (
            (goal.most_w, LEAST_PLANT_MARGIN, goal.overload_penalty),
            (goal.planned_w, MARGIN, goal.unplanned_penalty),
        ):
            finite = np.isfinite(most_w)
            room = ((1 - margin) * most_w - state.plant_heat_w)[finite] / goal.total_w
            by_heat = self._pad_rows(self.by_heat[finite] / goal.total_w)
            parts.append((by_heat, room, price[finite] * goal.total_w))
        rows = np.vstack([part[0] for part in parts])
        prices = np.concatenate([np.broadcast_to(price, room.shape) for _, room, price in parts])
        return rows, np.concatenate([part[1] for part in parts]), prices, constant
