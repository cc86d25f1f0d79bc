"""Shortest ways and subgradient steps for many commodities at once.

Arrays are by block, then by node or arc, then by the block's commodities: those fill a processor's
vector registers, and a block stays in its cache.
"""

from typing import NamedTuple

import numpy as np

from twophase.compiled import compiled
from twophase.model.arrays import Floats, Ints

LANES = 32
FAR, NO_ARC = 1e30, 2**32 - 1


class Ways(NamedTuple):
    """The arcs come in the order of their tails' distance from the plants."""

    tail: Ints
    head: Ints
    carry_eur_kw: Floats  # by arc
    start_eur_kw: Floats  # by node: a plant's price; `FAR` elsewhere
    load_kw: Floats  # by block and lane


@compiled(0)
def find_ways(ways: Ways, multipliers: Floats, distance: Floats, last_arc: Ints) -> None:
    """By Bellman and Ford's method, outwards and inwards in turn.

    Only arcs whose tail has come nearer are looked at again.
    """
    count, lanes = distance.shape[1:]
    shorter = np.empty(lanes, np.float32)
    for block in range(len(distance)):
        near, load_kw, tolls = distance[block], ways.load_kw[block], multipliers[block]
        changed, looked = np.zeros(count, np.int64), np.zeros(len(ways.tail), np.int64)
        for node in range(count):
            plant = ways.start_eur_kw[node] < FAR / 2
            changed[node] = plant
            for lane in range(lanes):
                near[node, lane] = ways.start_eur_kw[node] * load_kw[lane] if plant else FAR
                last_arc[block, node, lane] = NO_ARC
        clock, before, done = 1, 0, 0
        while clock > before:
            before, done = clock, done + 1
            for step in range(len(ways.tail)):
                arc = np.uint32(step if done % 2 else len(ways.tail) - 1 - step)
                tail, head = np.uint64(ways.tail[arc]), np.uint64(ways.head[arc])
                if changed[tail] <= looked[arc]:
                    continue
                looked[arc], carry, nearer = clock, ways.carry_eur_kw[arc], False
                for lane in range(lanes):
                    shorter[lane] = near[tail, lane] + tolls[arc, lane] + carry * load_kw[lane]
                    nearer |= shorter[lane] < near[head, lane]
                if nearer:
                    clock += 1
                    changed[head] = clock
                    for lane in range(lanes):
                        if shorter[lane] < near[head, lane]:
                            near[head, lane], last_arc[block, head, lane] = shorter[lane], arc


@compiled(0)
def load_ways(tail: Ints, last_arc: Ints, ends: Ints, amounts: Floats, flow: Floats) -> None:
    """Add each commodity's amounts to `flow`, along its shortest ways to its two ends."""
    for commodity in range(len(ends)):
        block, lane = commodity // LANES, commodity % LANES
        for side in range(2):
            arc, amount = last_arc[block, ends[commodity, side], lane], amounts[commodity, side]
            while arc != NO_ARC and amount > 1e-4:
                flow[block, arc, lane] += amount
                arc = last_arc[block, tail[arc], lane]


@compiled(0)
def step_multipliers(
    multipliers: Floats, flow: Floats, built: Floats, length: Floats, memory: Floats
) -> Floats:
    """Raise those of arcs that carry more than is built, and fade the flows. Returns their sums."""
    sums, zero = np.zeros((len(built), LANES), np.float32), np.float32(0)
    for block in range(len(flow)):
        for arc in range(len(built)):
            step, share, fading = length[arc], built[arc], memory[0]
            for lane in range(flow.shape[2]):
                carried = flow[block, arc, lane]
                toll = max(multipliers[block, arc, lane] + step * (carried - share), zero)
                multipliers[block, arc, lane] = toll
                sums[arc, lane] += toll
                flow[block, arc, lane] = carried * fading if carried > np.float32(1e-6) else zero
    return sums
