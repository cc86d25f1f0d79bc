"""Flows and pressures for given draws.

Supply and return have the same pipes, the same water and mirrored feeds, so the return's flows
mirror the supply's, and one line is solved for both.
"""

import numpy as np
from scipy.sparse import diags_array

from twophase.model.arrays import Floats
from twophase.model.errors import SolverError
from twophase.physics.graph import factorised, sparse
from twophase.physics.network import Network

_MOST_STEPS = 100


class Linearised:
    """How the flows and the nodes' drops answer a small change of the draws, at some flows."""

    def __init__(self, network: Network, flow_kg_s: Floats, coincidence: Floats) -> None:
        self.topology = topology = network.topology
        self.resistance = coincidence * network.resistance(coincidence * flow_kg_s)
        if topology.chords.any():
            # Too wide a range of conductances would cost the factors their accuracy.
            self.conductance = 1 / np.maximum(self.resistance, 1e-11 * self.resistance.max())
            nodal = topology.incidence @ diags_array(self.conductance) @ topology.incidence.T
            earth = sparse(self.conductance.max(), topology.roots, topology.roots, nodal.shape)
            self.factors = factorised(nodal + earth)

    def flow_change(self, draw_kg_s: Floats, excess_pa: Floats) -> Floats:
        """The change that serves a change of draws and cancels an excess drop in each pipe."""
        topology = self.topology
        if not topology.chords.any():
            return topology.balanced(draw_kg_s, excess_pa)
        drop = self.factors.solve(draw_kg_s + topology.incidence @ (self.conductance * excess_pa))
        change = self.conductance * (topology.incidence.T @ drop - excess_pa)
        return topology.balanced(draw_kg_s, change)


def solve_flows(
    network: Network, draw_kg_s: Floats, coincidence: Floats, booster_pa: Floats, guess: Floats
) -> Floats:
    """The pipes' flows, by Newton's method until the drops around every loop cancel."""
    topology = network.topology
    flow = topology.balanced(draw_kg_s, guess)
    if not topology.chords.any():
        return flow

    def mismatch(flow_kg_s: Floats) -> tuple[Floats, float]:
        drop = network.drop_pa(coincidence * flow_kg_s, booster_pa)
        excess = np.where(topology.chords, drop - topology.incidence.T @ topology.summed(drop), 0.0)
        return excess, float(abs(drop).sum())

    excess, scale_pa = mismatch(flow)
    for _ in range(_MOST_STEPS):
        if abs(excess).max() <= 1e-13 * scale_pa + 1e-10:
            return flow
        step = Linearised(network, flow, coincidence).flow_change(0 * draw_kg_s, excess)
        # The loop equations are the gradient of a convex function: step until it nearly levels.
        descent = excess @ step
        for _ in range(60):
            excess, scale_pa = mismatch(flow + step)
            if excess @ step <= -0.5 * descent:
                break
            step = step / 2
        flow = flow + step
    if abs(excess).max() <= 1e-8 * scale_pa:  # rounding allows no better
        return flow
    raise SolverError(
        "The simulator found no flows that balance the loops. "
        "Look for a pipe whose diameter, length or booster is far out of scale."
    )
