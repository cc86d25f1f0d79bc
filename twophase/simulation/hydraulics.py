"""Flows and pressures for given draws.

Supply and return have the same pipes, the same water and mirrored feeds, so the return's flows
mirror the supply's, and one line is solved for both.
"""

import numpy as np

from twophase.graph.matrices import assembled, factorised
from twophase.model.arrays import Floats
from twophase.model.errors import SolverError
from twophase.simulation.network import Network

_MOST_STEPS = 100
# Shares of the largest drop by which a loop may fail to close: the aim, and what is accepted when
# rounding errors stop the last digits.
_TOLERANCE, _ROUNDING = 1e-13, 1e-9
_LEAST_DROP_PA = 1e-6


class FlowSensitivity:
    """How the flows and the nodes' drops answer a small change of the draws, at some flows."""

    def __init__(self, network: Network, flow_kg_s: Floats, coincidence: Floats) -> None:
        self.topology = topology = network.topology
        self.resistance = coincidence * network.resistance(coincidence * flow_kg_s)
        if topology.chords.any():
            # Too wide a range of conductances would cost the factors their accuracy.
            self.conductance = 1 / np.maximum(self.resistance, 1e-13 * self.resistance.max())
            joined, start, end = self.conductance, topology.start, topology.end
            entries = [(joined, start, start), (joined, end, end)]
            entries += [(-joined, start, end), (-joined, end, start)]
            earth = (joined.max(), topology.roots, topology.roots)
            self.factors = factorised(assembled(topology.node_count, [*entries, earth]))

    def flow_change(self, draw_kg_s: Floats, excess_pa: Floats) -> Floats:
        """The change that serves a change of draws and cancels an excess drop in each pipe."""
        topology = self.topology
        if not topology.chords.any():
            return topology.balanced(draw_kg_s, excess_pa)
        drop = self.factors.solve(draw_kg_s + topology.incidence @ (self.conductance * excess_pa))
        change = self.conductance * (drop[topology.end] - drop[topology.start] - excess_pa)
        return topology.balanced(draw_kg_s, change)


def solve_flows(
    network: Network, draw_kg_s: Floats, coincidence: Floats, booster_pa: Floats, guess: Floats
) -> Floats:
    """The pipes' flows, by Newton's method until the drops around every loop cancel."""
    topology = network.topology
    flow = topology.balanced(draw_kg_s, guess)
    if not topology.chords.any():
        return flow
    excess, error = _loop_excess_pa(network, coincidence * flow, booster_pa)
    for _ in range(_MOST_STEPS):
        if error <= _TOLERANCE:
            return flow
        step = FlowSensitivity(network, flow, coincidence).flow_change(0 * draw_kg_s, excess)
        # The loop equations are the gradient of a convex function: step until it nearly levels.
        descent, before = excess @ step, error
        for _ in range(60):
            excess, error = _loop_excess_pa(network, coincidence * (flow + step), booster_pa)
            if excess @ step <= -0.5 * descent or error <= _ROUNDING:
                break
            step = step / 2
        flow = flow + step
        if 0.5 * before < error <= _ROUNDING:
            return flow
    raise SolverError(
        "The simulator found no flows that balance the loops. "
        "Look for a pipe whose diameter, length or booster is far out of scale."
    )


def _loop_excess_pa(
    network: Network, flow_kg_s: Floats, booster_pa: Floats
) -> tuple[Floats, float]:
    """The drop around the loop that each chord closes, and the worst as a share of all drops."""
    topology = network.topology
    drop = network.drop_pa(flow_kg_s, booster_pa)
    summed = topology.summed(drop)
    excess = (drop - summed[topology.end] + summed[topology.start]) * topology.chords
    scale_pa = abs(summed).max() + abs(booster_pa).max() + _LEAST_DROP_PA
    return excess, float(abs(excess).max() / scale_pa)
