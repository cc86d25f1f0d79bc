"""The inner loops of the bound: Lagrangian relaxation of a multicommodity flow, by tolls.

Each commodity pays a toll for each kg/s on each arc, and takes its cheapest way. Each edge may
build any size, and collects the tolls of the flows that fit into it. What the commodities pay, less
what the edges can gain, is a lower bound whatever the tolls are.

A block holds neighbouring commodities, one to a lane. On the arcs near it each lane has a toll of
its own, and on the others all have the same. The tolls lie in one array, arc by arc.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from twophase.compiled import compiled, helper
from twophase.model.arrays import Flags, Floats, Ints

_FAR = 1e30
_ROUNDING = 2e-5  # of sums in single precision
# A step sorts an arc's tolls roughly, by the leading bits of their floats: 16 bins to an octave.
_BIN_SHIFT, _BINS = 19, 256
_MEMORY, _AWAKE_STEPS = 0.8, 6  # the share of its drift that a toll keeps; the steps until it fades
_SOFTNESS = 0.08  # of a step's length times an edge's least cost
_CLEAR = 4.0  # times the softness: a choice that gains this much less is never taken


class Market(NamedTuple):
    """What stays the same from step to step."""

    node_count: int
    tail: Ints
    head: Ints
    edge: Ints
    cost_eur: Floats  # by edge and level of flow
    relief_eur: Floats  # by arc: the part of that cost which dual ascent has used up
    levels_kg_s: Floats
    first_toll: Ints  # by arc
    toll_place: Ints  # by block and arc
    near: Flags  # likewise
    toll_kg_s: Floats  # by toll: the flow that would pay it
    lanes: int
    first_sink: Ints  # by block
    sink_node: Ints
    sink_lane: Ints
    sink_kg_s: Floats
    sink_prize_eur: Floats  # a sink that would pay more stays unconnected


class Tolls(NamedTuple):
    eur_kg_s: Floats
    drift: Floats  # the subgradient, with what is left of the earlier ones
    order: Ints  # by block: the arcs by their tails' distance from the root, as last seen
    awake: Ints  # by arc: for how many more steps to look at it, unless it is used or built


@compiled(0)
def bound_at_tolls(market: Market, tolls: Tolls) -> float:
    paid_eur = _send_commodities(market, tolls, 0.0, False)
    gain_eur, by_level = np.zeros(len(market.cost_eur)), np.empty((2, len(market.levels_kg_s)))
    for arc in range(len(market.edge)):
        start, end, edge = market.first_toll[arc], market.first_toll[arc + 1], market.edge[arc]
        rising = start + np.argsort(tolls.eur_kg_s[start:end])
        flows = market.toll_kg_s[rising].astype(np.float64)
        incomes = flows * tolls.eur_kg_s[rising] * (1 + _ROUNDING)
        most_eur = _fill_levels(flows, incomes, market.levels_kg_s, market.cost_eur[edge], by_level)
        gain_eur[edge] = max(gain_eur[edge], most_eur + market.relief_eur[arc])
    return float(paid_eur * (1 - _ROUNDING) - gain_eur.sum())


@compiled(0)
def adjust_tolls(market: Market, tolls: Tolls, lengths: Floats) -> None:
    """Take a subgradient step of each length."""
    bins, taken = np.zeros((2, _BINS)), np.zeros(_BINS, np.float32)
    by_level, places = np.empty((2, len(market.levels_kg_s))), np.empty(len(tolls.drift), np.uint8)
    first_toll, toll_kg_s, levels_kg_s = market.first_toll, market.toll_kg_s, market.levels_kg_s
    for step, length in enumerate(lengths):
        _send_commodities(market, tolls, 1 - _MEMORY, step == 0)
        for arc in np.flatnonzero(tolls.awake):
            start, end = first_toll[arc], first_toll[arc + 1]
            eur_kg_s, drift = tolls.eur_kg_s[start:end], tolls.drift[start:end]
            cost_eur = market.cost_eur[market.edge[arc]]
            soft_eur = _SOFTNESS * length * cost_eur[0] + 1e-9
            _sort_into_bins(eur_kg_s, toll_kg_s[start:end], places, bins)
            most_eur = _fill_levels(bins[0], bins[1], levels_kg_s, cost_eur, by_level)
            gain = (most_eur + market.relief_eur[arc]) / soft_eur
            tolls.awake[arc] -= 1
            if gain > -_CLEAR:
                tolls.awake[arc] = max(tolls.awake[arc], 1)
                _share_bins(by_level, most_eur, soft_eur, (1 - _MEMORY) / (1 + exp(-gain)), taken)
                for toll in range(len(drift)):
                    drift[toll] -= taken[places[toll]]
            _move_tolls(eur_kg_s, drift, length)


@helper
def _send_commodities(market: Market, tolls: Tolls, weight: float, sorting: bool) -> float:
    """Each sink takes its cheapest way, or gives up its prize. Returns what they all pay."""
    distance = np.empty((market.node_count, market.lanes), np.float32)
    last_arc, paid_eur = np.empty(distance.shape, np.int32), 0.0
    tail, toll_kg_s, (eur_kg_s, drift, order, awake) = market.tail, market.toll_kg_s, tolls
    for block in range(len(market.near)):
        place, near = market.toll_place[block], market.near[block]
        _find_ways(tail, market.head, order[block], place, near, eur_kg_s, distance, last_arc)
        if sorting:
            order[block] = np.argsort(distance[:, 0][tail])
        for sink in range(market.first_sink[block], market.first_sink[block + 1]):
            node, lane, flow = (
                market.sink_node[sink],
                market.sink_lane[sink],
                market.sink_kg_s[sink],
            )
            way_eur = flow * distance[node, lane]
            paid_eur += min(way_eur, market.sink_prize_eur[sink])
            arc = last_arc[node, lane] if way_eur < market.sink_prize_eur[sink] else -1
            while arc >= 0:
                toll = place[arc] + lane * near[arc]
                drift[toll] += weight * flow / toll_kg_s[toll]
                awake[arc] = _AWAKE_STEPS
                arc = last_arc[tail[arc], lane]
    return paid_eur


@helper
def _find_ways(
    tail: Ints,
    head: Ints,
    order: Ints,
    place: Ints,
    near: Flags,
    eur_kg_s: Floats,
    distance: Floats,
    last_arc: Ints,
) -> None:
    """From the last node, by Bellman and Ford's method: outwards and inwards in turn."""
    count, lanes = distance.shape
    distance[:-1], distance[-1], last_arc[:] = _FAR, 0.0, -1
    changed, looked = np.zeros(count, np.int32), np.zeros(len(tail), np.int32)
    changed[-1], clock, before, outwards = 1, 1, 0, False
    ways = np.empty(lanes, np.float32)
    while clock > before:
        before, outwards = clock, not outwards
        for step in range(len(tail)):
            arc = np.uint32(order[step if outwards else len(tail) - 1 - step])
            here, there, first = np.uint64(tail[arc]), np.uint64(head[arc]), np.uint64(place[arc])
            if changed[here] <= looked[arc]:
                continue
            looked[arc], nearer = clock, False
            if near[arc]:
                for lane in range(lanes):
                    ways[lane] = distance[here, lane] + eur_kg_s[first + np.uint64(lane)]
                    nearer |= ways[lane] < distance[there, lane]
            else:
                toll = eur_kg_s[first]
                for lane in range(lanes):
                    ways[lane] = distance[here, lane] + toll
                    nearer |= ways[lane] < distance[there, lane]
            if nearer:
                clock += 1
                changed[there] = clock
                for lane in range(lanes):
                    shorter = ways[lane] < distance[there, lane]
                    last_arc[there, lane] = np.int32(arc) if shorter else last_arc[there, lane]
                    distance[there, lane] = ways[lane] if shorter else distance[there, lane]


@helper
def _sort_into_bins(eur_kg_s: Floats, flows: Floats, places: Ints, bins: Floats) -> None:
    """Fill in each toll's bin; and by bin, the flow and what it would pay."""
    bits, highest = eur_kg_s.view(np.int32), np.int32(0)
    for toll in range(len(bits)):
        highest = max(highest, bits[toll])
    lowest_bin = (highest >> _BIN_SHIFT) - _BINS + 1
    for toll in range(len(bits)):
        places[toll] = max((bits[toll] >> _BIN_SHIFT) - lowest_bin, 0)
    for place in range(_BINS):
        bins[0, place] = bins[1, place] = 0.0
    for toll in range(len(bits)):
        place = places[toll]
        bins[0, place] += flows[toll]
        bins[1, place] += flows[toll] * eur_kg_s[toll]


@helper
def _fill_levels(
    flows: Floats, incomes: Floats, levels: Floats, cost_eur: Floats, by_level: Floats
) -> float:
    """A continuous knapsack for each level of flow, from the last item down. Returns the best gain.

    Fills in each level's gain, and the item down to which it takes.
    """
    item, flow, income, most_eur = len(flows) - 1, 0.0, 0.0, -np.inf
    for level in range(len(levels)):
        while item >= 0 and flow + flows[item] <= levels[level]:
            flow, income, item = flow + flows[item], income + incomes[item], item - 1
        part = (levels[level] - flow) / flows[item] if item >= 0 else 0.0
        gain_eur = income + part * incomes[item] - cost_eur[level]
        by_level[0, level], by_level[1, level] = gain_eur, item + 1 - part
        most_eur = max(most_eur, gain_eur)
    return most_eur


@helper
def _share_bins(
    by_level: Floats, most_eur: float, scale_eur: float, built: float, taken: Floats
) -> None:
    """How fully each bin is taken. Levels that gain nearly the most share, which damps zigzags."""
    taken[:] = 0.0
    total = 0.0
    for level in range(by_level.shape[1]):
        if by_level[0, level] > most_eur - _CLEAR * scale_eur:
            weight = exp((by_level[0, level] - most_eur) / scale_eur)
            place = min(int(by_level[1, level]), _BINS - 1)
            part = place + 1 - by_level[1, level]
            taken[place] += weight * part
            taken[min(place + 1, _BINS - 1)] += weight * (1 - part)
            total += weight
    so_far, factor = np.float32(0), np.float32(built / total)
    for place in range(_BINS):
        so_far += taken[place]
        taken[place] = so_far * factor


@helper
def _move_tolls(eur_kg_s: Floats, drift: Floats, length: float) -> None:
    """By a factor, since tolls span many orders of magnitude."""
    step, fading, one = np.float32(length / 2), np.float32(_MEMORY), np.float32(1)
    for toll in range(len(drift)):
        half = step * drift[toll]
        moved = eur_kg_s[toll] * (one + half) / (one - half)
        eur_kg_s[toll] = min(max(moved, np.float32(1e-12)), np.float32(1e12))
        drift[toll] = fading * drift[toll] if abs(drift[toll]) > np.float32(1e-4) else np.float32(0)
