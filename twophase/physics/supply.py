"""The supply side: the flow at which each consumer gets its load, and its least temperature.

A consumer's flow depends on its inlet temperature, which depends on every flow upstream. Newton's
method solves for the logarithm of the consumers' flows, which keeps them positive. The condition
is written as the temperature that a flow needs, which has no pole where the inlet nears the return
temperature, so a tiny load at the end of a long pipe converges like any other.

Where flows reverse, more flow can bring colder water, and a line search stalls in the kinks. So
each consumer's step is damped instead, as its valve would be: by its own error over its own reach,
which shrinks when it overshoots. The damping vanishes with the error.
"""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from twophase.model.arrays import Floats, Ints, best_by, given_or, ratio, sum_by
from twophase.model.cases import Case
from twophase.model.district import min_supply_c, return_c
from twophase.model.errors import SolverError, quoted
from twophase.physics import pipe
from twophase.physics.graph import Stream
from twophase.physics.hydraulics import solve_flows
from twophase.physics.network import Dispatch, Network
from twophase.physics.state import Coincidence
from twophase.physics.supply_step import BYPASS_K_S_KG, newton_step

_TOLERANCE_K = 1e-9
_ROUNDING_K = 1e-6  # accepted when rounding errors stop the last digits
# Each attempt is more cautious: its surplus of flow at the start (more flow is warmer), the most
# that a step may change the logarithm of a flow, and its number of steps.
_ATTEMPTS = ((1.0, 2.0, 60), (3.0, 0.5, 200), (30.0, 0.2, 400))
_STILL = 1e-14  # a flow below this share of the whole is rounding noise
# What a closed bypass lets through, so that its inlet keeps a temperature that can be held.
_TRICKLE_KG_S = 1e-9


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
    """The supply side of one case, with the plants' dispatch and the simultaneity given."""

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

    def with_shares(self, coincidence: Coincidence) -> Self:
        changed = copy(self)
        changed.coincidence = coincidence
        return changed

    def by_consumer(self, values: Floats) -> Floats:
        """Values of the drawing consumers among zeros for the others."""
        return sum_by(self.drawing, values, len(self.case.load_w))

    def solve(self, draw_kg_s: Floats | None, flow_kg_s: Floats) -> Supply:
        """From a guess of the consumers' and pipes' flows, or from none for the consumers."""
        if draw_kg_s is not None and np.all(draw_kg_s[self.drawing] > 0):
            found = self._newton(self.evaluate(draw_kg_s[self.drawing], flow_kg_s), 2.0, 30)
            if _worst(found) <= _ROUNDING_K:
                return found
        for surplus, reach, steps in _ATTEMPTS:
            found = self._newton(self._first_guess(flow_kg_s, surplus), reach, steps)
            if _worst(found) <= _ROUNDING_K:
                return found
        worst = self.drawing[np.argmax(given_or(abs(found.shortfall_k), np.inf))]
        raise SolverError(
            f"The simulator found no steady state ({self.case.name}). It is furthest off at "
            f"consumer {quoted(self.network.district.consumers.id[worst])}: check its load and "
            "temperatures, and the set flows of the plants."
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
        excess = stream.carry(heated, kept)
        inlet = excess[self.node]
        spare = inlet - self.return_k - self.duty / draw_kg_s
        # A consumer without load has only its bypass, which closes when the water is warm enough.
        spare = np.where(self.duty > 0, spare, BYPASS_K_S_KG * (draw_kg_s - _TRICKLE_KG_S))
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

    def lossless(self, flow_kg_s: Floats) -> Supply:
        """With the draws that would do if the pipes lost no heat."""
        cooling = np.maximum(self._hot_k - self.return_k, 1.0)
        return self.evaluate(np.maximum(self.duty / cooling, _TRICKLE_KG_S), flow_kg_s)

    @property
    def _hot_k(self) -> float:
        return float(self.plant_k[self.case.running].max(initial=0.0))

    def _first_guess(self, flow_kg_s: Floats, surplus: float) -> Supply:
        """Each consumer draws for its load, and for its share of the losses on its way."""
        cold, hot_k = self.lossless(flow_kg_s), self._hot_k
        stream, water = cold.stream, self.network.district.settings.water
        lost = self.network.conductance_w_k * hot_k / water.heat_capacity_j_kgk * stream.moving
        at_ends = sum_by(stream.down, lost, stream.node_count)
        fall_k = stream.carry(ratio(at_ends, stream.through_kg_s))[self.node]
        cooling = np.maximum(hot_k - self.return_k, 1.0)
        allowed = np.maximum(np.fmin(cooling, hot_k - self.held_k), 0.1)
        growth = np.maximum(1 + fall_k / cooling, fall_k / allowed)
        return self.evaluate(surplus * cold.draw_kg_s * growth, cold.flow_kg_s)

    def _newton(self, now: Supply, most_reach: float, steps: int) -> Supply:
        reach, stalled = np.full(len(self.node), most_reach), False
        for _ in range(steps):
            if _worst(now) <= _TOLERANCE_K:
                break
            closing = (self.duty == 0) & (now.spare_k < 0.1 * now.margin_k)  # cannot overshoot
            try:
                step = newton_step(self, now, abs(now.shortfall_k) / reach * ~closing, stalled)
            except (RuntimeError, np.linalg.LinAlgError):  # singular; the caller starts anew
                break
            trial = self._moved(now, *step, reach)
            slow = _worst(trial) > 0.5 * _worst(now)
            if slow and _worst(now) <= _ROUNDING_K:
                break
            overshot = trial.shortfall_k * now.shortfall_k < -0.5 * now.shortfall_k**2
            reach = np.where(overshot, 0.5 * reach, np.minimum(1.2 * reach, most_reach))
            now, stalled = trial, stalled or slow
        return now

    def _moved(self, now: Supply, log_step: Floats, flow_step: Floats, reach: Floats) -> Supply:
        change = np.clip(log_step, -reach, reach)
        # A lone bypass may have to close altogether, which no step in its logarithm does.
        closing = (self.duty == 0) & (change < 0)
        factor = np.where(closing, np.maximum(1 + change, 0.02), np.exp(change))
        draw = np.maximum(now.draw_kg_s * factor, _TRICKLE_KG_S * (self.duty == 0))
        trusted = abs(log_step).max() <= 1
        return self.evaluate(draw, now.flow_kg_s + trusted * flow_step)


def _worst(supply: Supply) -> float:
    return float(given_or(abs(supply.shortfall_k), np.inf).max(initial=0.0))
