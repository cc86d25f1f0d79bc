"""The supply side: the flow at which each consumer gets its load, and its least temperature.

A consumer's flow depends on its inlet temperature, which depends on every flow upstream. Newton's
method solves for the logarithm of the consumers' flows, which keeps them positive. The condition
is written as the temperature that a flow needs, which has no pole where the inlet nears the return
temperature, so a tiny load at the end of a long pipe converges like any other.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import block_array, diags_array

from twophase.model.arrays import Floats, Ints, best_by, given_or, ratio, sum_by
from twophase.model.cases import Case
from twophase.model.district import min_supply_c, return_c
from twophase.model.errors import SolverError, quoted
from twophase.physics import pipe
from twophase.physics.graph import Stream, factorised, sparse
from twophase.physics.hydraulics import solve_flows
from twophase.physics.network import Dispatch, Network
from twophase.physics.state import Coincidence

_TOLERANCE_K = 1e-9
_ROUNDING_K = 1e-6  # accepted when rounding errors stop the last digits
_MOST_STEPS = 200
_STILL = 1e-14  # a flow below this share of the whole is rounding noise


@dataclass(frozen=True, eq=False)
class Supply:
    """The supply side for some consumer flows. `shortfall_k` is zero at the solution."""

    draw_kg_s: Floats  # by drawing consumer
    flow_kg_s: Floats
    plant_flow_kg_s: Floats
    stream: Stream
    kept: Floats
    excess_k: Floats  # by node, over ambient
    spare_k: Floats  # inlet temperature beyond what the load needs at this flow
    margin_k: Floats  # inlet temperature beyond the least one; NaN where there is none
    shortfall_k: Floats


def kept_share(network: Network, flow_kg_s: Floats) -> Floats:
    """Equation (3) for every pipe; standing water keeps nothing."""
    moving = flow_kg_s != 0
    flow = np.where(moving, abs(flow_kg_s), 1.0)
    return np.asarray(
        pipe.retained(flow, network.conductance_w_k, network.district.settings) * moving
    )


def held_c(network: Network) -> Floats:
    """The least inlet temperature, for the one consumer on each node whose bypass holds it."""
    district = network.district
    least = min_supply_c(district)
    strictest = best_by(district.consumers.node, given_or(least, -np.inf))
    held = np.full(len(least), np.nan)
    held[strictest] = least[strictest]
    return held


class SupplyProblem:
    def __init__(
        self, network: Network, case: Case, dispatch: Dispatch, coincidence: Coincidence
    ) -> None:
        district, topology = network.district, network.topology
        self.network, self.case, self.dispatch = network, case, dispatch
        self.coincidence = coincidence
        held = held_c(network)
        live = np.isin(topology.piece[district.consumers.node], topology.plant_piece[case.running])
        self.drawing: Ints = np.flatnonzero(live & ((case.load_w > 0) | (held > case.ambient_c)))
        self.node: Ints = district.consumers.node[self.drawing]
        # Load over heat capacity: flow times cooling.
        self.duty = case.load_w[self.drawing] / district.settings.water.heat_capacity_j_kgk
        self.held_k = held[self.drawing] - case.ambient_c
        self.return_k = return_c(district)[self.drawing] - case.ambient_c
        self.plant_k = case.supply_c - case.ambient_c
        peak_w = district.consumers.peak_w.sum()
        level = min(case.load_w.sum() / peak_w, 1.0) if peak_w > 0 else 1.0
        # A booster's speed follows the load, and its lift the square of its speed.
        self.booster_pa = district.pipes.booster_pa * dispatch.booster_level * level**2

    def solve(self, draw_kg_s: Floats | None, flow_kg_s: Floats) -> Supply:
        """From a guess of the consumers' and pipes' flows, or from none for the consumers."""
        if draw_kg_s is not None and np.all(draw_kg_s[self.drawing] > 0):
            found = self._newton(self.evaluate(draw_kg_s[self.drawing], flow_kg_s))
            if _worst(found) <= _ROUNDING_K:
                return found
        for surplus in (1.0, 3.0, 30.0):  # more flow is warmer, and Newton's method likes it warm
            found = self._newton(self._first_guess(flow_kg_s, surplus))
            if _worst(found) <= _ROUNDING_K:
                return found
        worst = self.drawing[np.argmax(given_or(abs(found.shortfall_k), np.inf))]
        raise SolverError(
            f"The simulator found no steady state ({self.case.name}). It is furthest off at consumer "
            f"{quoted(self.network.district.consumers.id[worst])}: check its load and temperatures, "
            "and the set flows of the plants."
        )

    def evaluate(self, draw_kg_s: Floats, guess_kg_s: Floats) -> Supply:
        network, topology = self.network, self.network.topology
        plant_nodes, count = network.district.plants.node, topology.node_count
        plant_flow = self._plant_flows(draw_kg_s)
        fed = sum_by(plant_nodes, plant_flow, count)
        net_draw = sum_by(self.node, draw_kg_s, count) - fed
        flow = solve_flows(network, net_draw, self.coincidence.pipes, self.booster_pa, guess_kg_s)
        if not topology.radial:
            flow = np.where(abs(flow) < _STILL * plant_flow.sum(), 0.0, flow)
        stream = Stream(topology.start, topology.end, flow, fed)
        kept = kept_share(network, self.coincidence.pipes * flow)
        heated = ratio(sum_by(plant_nodes, plant_flow * self.plant_k, count), stream.through_kg_s)
        # A ring that a booster turns without any feed has no temperature of its own.
        excess = stream.carry(heated, np.minimum(kept, 1 - 1e-15))
        inlet = excess[self.node]
        spare = inlet - self.return_k - self.duty / draw_kg_s
        # A consumer without load has only its bypass, which closes when the water is warm enough.
        spare = np.where(self.duty > 0, spare, 1e3 * draw_kg_s)
        margin = inlet - self.held_k
        # Fischer and Burmeister's function: zero where both are at least zero, and one is zero.
        shortfall = np.where(np.isnan(margin), spare, spare + margin - np.hypot(spare, margin))
        return Supply(draw_kg_s, flow, plant_flow, stream, kept, excess, spare, margin, shortfall)

    def _plant_flows(self, draw_kg_s: Floats) -> Floats:
        """Set flows beyond the draw shrink to it, so that no plant ever runs backwards."""
        topology = self.network.topology
        set_flow = self.dispatch.set_flow_kg_s / self.coincidence.plants
        drawn = sum_by(topology.piece[self.node], draw_kg_s, topology.piece_count)
        fixed = sum_by(topology.plant_piece, set_flow, topology.piece_count)
        honoured = np.minimum(ratio(drawn, fixed), 1.0)[topology.plant_piece]
        rest = np.maximum(drawn - fixed, 0.0)[topology.plant_piece]
        return np.asarray(set_flow * honoured + self.dispatch.share * rest)

    def _first_guess(self, flow_kg_s: Floats, surplus: float) -> Supply:
        """Each consumer draws for its load, and for its share of the losses on its way."""
        network, settings = self.network, self.network.district.settings
        hot_k = self.plant_k[self.case.running].max(initial=0.0)
        cooling = np.maximum(hot_k - self.return_k, 1.0)
        allowed = np.maximum(np.fmin(cooling, hot_k - self.held_k), 0.1)
        draw = np.maximum(self.duty / cooling, 1e-9)
        cold = self.evaluate(draw, flow_kg_s)
        stream = cold.stream
        lost = network.conductance_w_k * hot_k / settings.water.heat_capacity_j_kgk * stream.moving
        fall_k = stream.carry(
            ratio(sum_by(stream.down, lost, stream.node_count), stream.through_kg_s)
        )
        growth = np.maximum(1 + fall_k[self.node] / cooling, fall_k[self.node] / allowed)
        return self.evaluate(surplus * draw * growth, cold.flow_kg_s)

    def _newton(self, now: Supply) -> Supply:
        recent: list[float] = []
        for _ in range(_MOST_STEPS):
            if _worst(now) <= _TOLERANCE_K:
                break
            try:
                step = self._step(now)
            except RuntimeError:  # a singular matrix; the caller starts anew
                break
            # Flow reversals and bypasses put kinks in the way, so the error may rise for a while.
            recent = [*recent[-4:], _error(now)]
            for length in 0.4 ** np.arange(12):
                change = np.clip(length * step, -length, 2 * length)
                trial = self.evaluate(now.draw_kg_s * np.exp(change), now.flow_kg_s)
                if _error(trial) < (1 - 1e-4 * length) * max(recent):
                    break
            else:
                break
            if _worst(now) <= _ROUNDING_K and _error(trial) > 0.5 * _error(now):
                break
            now = trial
        return now

    def _step(self, now: Supply) -> Floats:
        """Newton's step for the logarithm of the draws, from the equations of the whole side.

        The unknowns are the draws, the nodes' temperatures, the pipes' flows, each piece's rest
        flow and, where there are loops, the nodes' drops.
        """
        topology, users = self.network.topology, np.arange(len(self.node))
        by_draw, by_inlet = self._shortfall_slopes(now)
        at_node = sparse(1.0, self.node, users, (topology.node_count, len(users)))
        by_flow, by_rest, fed = self._heat_slopes(now)
        blocks = [
            [diags_array(by_draw), diags_array(by_inlet) @ at_node.T, None, None],
            [None, now.stream.mixing(np.minimum(now.kept, 1 - 1e-15)), by_flow, by_rest],
            [-at_node @ diags_array(now.draw_kg_s), None, topology.incidence, fed],
        ]
        if topology.chords.any():
            factor = self.coincidence.pipes
            slope = diags_array(factor * self.network.resistance(factor * now.flow_kg_s))
            blocks = [[*row, None] for row in blocks]
            loose = np.setdiff1d(np.arange(topology.node_count), topology.roots)
            blocks.append([None, None, slope, None, -topology.incidence.tocsr()[loose].T])
        matrix = block_array(blocks, format="csc")
        right = np.r_[-now.shortfall_k, np.zeros(matrix.shape[0] - len(users))]
        return np.nan_to_num(factorised(matrix).solve(right)[: len(users)])

    def _shortfall_slopes(self, now: Supply) -> tuple[Floats, Floats]:
        """By the logarithm of a consumer's draw, and by its inlet temperature."""
        radius = np.hypot(now.spare_k, now.margin_k)
        by_spare = given_or(1 - ratio(now.spare_k, radius), 1.0) + 1e-12
        by_margin = given_or(1 - ratio(now.margin_k, radius), 0.0)
        loaded = self.duty > 0
        by_draw = by_spare * np.where(loaded, self.duty / now.draw_kg_s, now.spare_k)
        return by_draw, by_spare * loaded + by_margin

    def _heat_slopes(self, now: Supply) -> tuple[Any, Any, Any]:
        """How the nodes' mixing answers the flows and the rest flows, and where those enter."""
        network, topology, stream = self.network, self.network.topology, now.stream
        plant_nodes, count = network.district.plants.node, topology.node_count
        arriving = now.kept * now.excess_k[stream.up]
        warming = arriving * (1 - np.log(np.maximum(now.kept, 1e-300))) - now.excess_k[stream.down]
        slope = -np.sign(now.flow_kg_s) * ratio(warming, stream.through_kg_s[stream.down])
        by_flow = sparse(slope, stream.down, np.arange(len(slope)), (count, len(slope)))
        total = sum_by(topology.plant_piece, now.plant_flow_kg_s, topology.piece_count)
        flooded = sum_by(
            topology.plant_piece, self.dispatch.share * now.plant_flow_kg_s, len(total)
        )
        pro_rata = ratio(now.plant_flow_kg_s, total[topology.plant_piece])
        share = np.where(flooded[topology.plant_piece] > 0, self.dispatch.share, pro_rata)
        heating = ratio(self.plant_k - now.excess_k[plant_nodes], stream.through_kg_s[plant_nodes])
        shape = (count, topology.piece_count)
        by_rest = sparse(-share * heating, plant_nodes, topology.plant_piece, shape)
        idle = np.flatnonzero(total == 0)
        fed = sparse(share, plant_nodes, topology.plant_piece, shape)
        return by_flow, by_rest, fed + sparse(1.0, topology.roots[idle], idle, shape)


def _worst(supply: Supply) -> float:
    return float(given_or(abs(supply.shortfall_k), np.inf).max(initial=0.0))


def _error(supply: Supply) -> float:
    return float(np.linalg.norm(supply.shortfall_k))
