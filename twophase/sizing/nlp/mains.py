"""A large network reduced to its mains, on which each branch is one load."""

from typing import NamedTuple

import numpy as np

from twophase.model.arrays import Flags, Floats, Ints, max_by, sum_by
from twophase.physics import pipe
from twophase.simulation.state import State
from twophase.simulation.supply import held_c, kept_share


class Loads(NamedTuple):
    node: Ints
    flow_kg_s: Floats
    load_w: Floats
    return_c: Floats
    held_c: Floats  # the least inlet temperature, or NaN
    beyond_pa: Floats  # the drop on the way from the node to the worst consumer


def mains_of(state: State, most: int) -> Flags:
    """About `most` pipes with the largest flows, and all that feed the same nodes or lie before."""
    stream = state.stream
    if np.count_nonzero(stream.moving) <= most:
        return np.ones(len(stream.up), dtype=bool)
    largest = np.argsort(-stream.flow_kg_s, stable=True)[:most]
    ends = np.r_[stream.down[largest], state.district.plants.node]
    return (stream.trace(sum_by(ends, np.ones(len(ends)), stream.node_count)) > 0)[stream.down]


def loads_on(state: State, nodes: Flags) -> Loads:
    """The consumers at some nodes, and as further ones the pipes that leave them."""
    district, stream, case = state.district, state.stream, state.case
    users = np.flatnonzero(state.drawing & nodes[district.consumers.node])
    out = np.flatnonzero(stream.moving & nodes[stream.up] & ~nodes[stream.down])
    at, flow_kg_s = stream.up[out], stream.flow_kg_s[out]
    kept = (
        kept_share(state.network, state.flow_kg_s)[out]
        if district.settings.pipes.return_losses
        else 1.0
    )
    back_c = case.ambient_c + kept * (state.return_c[stream.down[out]] - case.ambient_c)
    drawing = district.consumers.node[state.drawing]
    worst_pa = stream.largest_behind(max_by(drawing, state.drop_pa[drawing], stream.node_count))
    return Loads(
        node=np.r_[district.consumers.node[users], at],
        flow_kg_s=np.r_[state.consumer_flow_kg_s[users], flow_kg_s],
        load_w=np.r_[
            case.load_w[users],
            pipe.carried_heat_w(flow_kg_s, state.supply_c[at], back_c, district.settings),
        ],
        return_c=np.r_[case.return_c[users], back_c],
        held_c=np.r_[held_c(state.network)[users], np.full(len(out), np.nan)],
        beyond_pa=np.r_[np.zeros(len(users)), worst_pa[stream.down[out]] - state.drop_pa[at]],
    )
