"""The supply side: the flow at which each consumer gets its load, and its least temperature.

A consumer's flow depends on its inlet temperature, which depends on every flow upstream. Its
condition is written as the temperature that a flow needs. That has no pole where the inlet nears
the return temperature, so a tiny load at the end of a long pipe converges like any other.
"""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from twophase.model.arrays import Floats, Ints, best_by, given_or, ratio, sum_by
from twophase.model.cases import Case
from twophase.model.district import District, min_supply_c
from twophase.physics import pipe
from twophase.simulation.hydraulics import solve_flows
from twophase.simulation.network import Dispatch, Network
from twophase.simulation.state import Coincidence
from twophase.simulation.stream import Stream

# Weighs the flow of a consumer without load against kelvins of its inlet temperature.
BYPASS_K_S_KG = 1e3
_STILL = 1e-14  # a flow below this share of the whole is rounding noise
# What a closed bypass lets through, so that its inlet keeps a temperature that can be held.
TRICKLE_KG_S = 1e-9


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
    kept = pipe.retained(flow, network.conductance_w_k, network.district.settings)
    return np.asarray(kept * moving)


def held_c(network: Network) -> Floats:
    """The least inlet temperature, for the one consumer on each node whose bypass holds it."""
    district = network.district
    least = min_supply_c(district)
    strictest = best_by(district.consumers.node, given_or(least, -np.inf))
    held = np.full(len(least), np.nan)
    held[strictest] = least[strictest]
    return held


def booster_pa(district: District, case: Case) -> Floats:
    """By pipe. A booster's speed follows the load, and its lift the square of its speed."""
    peak_w = district.consumers.peak_w.sum()
    level = min(case.load_w.sum() / peak_w, 1.0) if peak_w > 0 else 1.0
    return np.asarray(district.pipes.booster_pa * level**2)


class SupplyProblem:
    """The supply side of one case, with the plants' dispatch and the simultaneity given."""

    def __init__(
        self, network: Network, case: Case, dispatch: Dispatch, coincidence: Coincidence
    ) -> None:
        district, topology = network.district, network.topology
        self.network, self.case, self.dispatch = network, case, dispatch
        self.coincidence = coincidence
        held = held_c(network)
        fed = topology.plant_component[case.running]
        live = np.isin(topology.component[district.consumers.node], fed)
        self.drawing: Ints = np.flatnonzero(live & ((case.load_w > 0) | (held > case.ambient_c)))
        self.node: Ints = district.consumers.node[self.drawing]
        # Load over heat capacity: flow times cooling.
        self.duty = case.load_w[self.drawing] / district.settings.water.heat_capacity_j_kgk
        self.held_k = held[self.drawing] - case.ambient_c
        self.return_k = case.return_c[self.drawing] - case.ambient_c
        self.plant_k = case.supply_c - case.ambient_c
        self.booster_pa = booster_pa(district, case) * dispatch.booster_level

    def with_shares(self, coincidence: Coincidence) -> Self:
        changed = copy(self)
        changed.coincidence = coincidence
        return changed

    def by_consumer(self, values: Floats) -> Floats:
        """Values of the drawing consumers among zeros for the others."""
        return sum_by(self.drawing, values, len(self.case.load_w))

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
        spare = np.where(self.duty > 0, spare, BYPASS_K_S_KG * (draw_kg_s - TRICKLE_KG_S))
        margin = inlet - self.held_k
        # Fischer and Burmeister's function: zero where both are at least zero, and one is zero.
        shortfall = np.where(np.isnan(margin), spare, spare + margin - np.hypot(spare, margin))
        return Supply(draw_kg_s, flow, plant_flow, stream, kept, excess, spare, margin, shortfall)

    def _plant_flows(self, draw_kg_s: Floats) -> Floats:
        """Set flows beyond the draw shrink to it, so that no plant ever runs backwards."""
        topology = self.network.topology
        set_flow = self.dispatch.set_flow_kg_s / self.coincidence.plants
        drawn = sum_by(topology.component[self.node], draw_kg_s, topology.component_count)
        fixed = sum_by(topology.plant_component, set_flow, topology.component_count)
        honoured = np.minimum(ratio(drawn, fixed), 1.0)[topology.plant_component]
        rest = np.maximum(drawn - fixed, 0.0)[topology.plant_component]
        return np.asarray(set_flow * honoured + self.dispatch.share * rest)

    def lossless(self, flow_kg_s: Floats) -> Supply:
        """With the draws that would do if the pipes lost no heat."""
        cooling = np.maximum(self.hot_k - self.return_k, 1.0)
        return self.evaluate(np.maximum(self.duty / cooling, TRICKLE_KG_S), flow_kg_s)

    @property
    def hot_k(self) -> float:
        return float(self.plant_k[self.case.running].max(initial=0.0))
