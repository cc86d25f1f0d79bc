"""The annealing's inner loop for consumers: switch single ones and whole branches on and off."""

from math import log
from typing import NamedTuple

import numpy as np

from twophase.compiled import compiled, helper
from twophase.graph.heap import uniform
from twophase.graph.sweeps import grouped
from twophase.model.arrays import Flags, Floats, Ints
from twophase.routing.pivots import Network, Tree, edge_cost, rehang_idle_nodes

_WAY_NOISE = 0.3
# A switch is priced exactly if it could pay at this many times the usual price of its flow. The
# others are priced now and then, since a main may stand just above a step of size.
_PRICE_RANGE, _UNLIKELY_TRIES = 3.0, 0.1


class Consumers(NamedTuple):
    node: Ints
    draw: Floats
    cost_eur: Floats  # beyond what the edges cost; sales count negative
    free: Flags
    connected: Flags


class _Groups(NamedTuple):
    """By node, a group of consumers: what switching it changes, and its first and last member."""

    draw: Floats
    eur: Floats
    first: Ints
    last: Ints
    following: Ints  # by consumer: the next member, or −1


@compiled(1_000)
def switch_consumers(
    network: Network, tree: Tree, consumers: Consumers, temperature: float, random: Ints
) -> None:
    """One sweep. Idle nodes hang on ways between the shortest and those of a spanning tree."""
    rehang_idle_nodes(network, tree, _WAY_NOISE * (temperature > 0), uniform(random) ** 2, random)
    order = _parents_first(tree)
    price = _flow_prices(network, tree, order, consumers.draw.mean())
    for sign in (-1.0, 1.0):
        _switch_groups(network, tree, consumers, order, price, sign, temperature, random)


@helper
def _parents_first(tree: Tree) -> Ints:
    """The nodes that hang on the root, without it."""
    first, children = grouped(tree.parent + 1, len(tree.parent) + 1)
    order, found, done = np.empty(len(tree.parent), np.int64), 1, 0
    order[0] = len(tree.parent) - 1
    while done < found:
        for place in range(first[order[done] + 1], first[order[done] + 2]):
            order[found] = children[place]
            found += 1
        done += 1
    return order[1:found]


@helper
def _flow_prices(network: Network, tree: Tree, order: Ints, typical_draw: float) -> Floats:
    """By node: roughly what a unit of flow costs in the edges that are in use on its way."""
    price = np.zeros(len(tree.parent))
    for node in order:
        price[node], flow = price[tree.parent[node]], abs(tree.flow[tree.edge[node]])
        if flow > network.empty:
            less = min(0.9 * flow, max(0.5 * flow, typical_draw))
            price[node] -= _more_eur(network, tree, node, -less) / less
    return price


@helper
def _switch_groups(
    network: Network, tree: Tree, consumers: Consumers, order: Ints, price: Floats, sign: float,
    temperature: float, random: Ints,
) -> None:  # fmt: skip
    """From the leaves up, gather consumers with their own pipes, and try each group.

    To switch off (`sign` −1), a group is all that is connected behind a node. To switch on, it is
    those behind an idle edge that seem to pay together.
    """
    count, on = len(tree.parent), sign > 0
    first, at_node = grouped(consumers.node, count)
    none = np.full(count, -1)
    groups = _Groups(np.zeros(count), np.zeros(count), none, none.copy(), np.full(len(at_node), -1))
    for node in order[::-1]:
        for row in at_node[first[node] : first[node + 1]]:
            if consumers.free[row] and consumers.connected[row] != on:
                draw, eur = sign * consumers.draw[row], sign * consumers.cost_eur[row]
                switched = not _is_alone(network, tree, node, draw) and _try_switch(
                    network, tree, consumers, groups, row, node, draw, eur, price, temperature,
                    random,
                )  # fmt: skip
                if not switched and (not on or eur + draw * price[node] < 0):
                    _join(groups, node, draw, eur, row, row)
        member, draw, parent = groups.first[node], groups.draw[node], tree.parent[node]
        if member < 0 or not _is_alone(network, tree, node, draw):
            continue
        eur = groups.eur[node] + _more_eur(network, tree, node, draw)
        switched = not _is_alone(network, tree, parent, draw) and _try_switch(
            network, tree, consumers, groups, member, parent, draw, eur, price, temperature, random
        )
        if not switched and (not on or eur + draw * price[node] < 0):
            _join(groups, parent, draw, eur, member, groups.last[node])


@helper
def _is_alone(network: Network, tree: Tree, node: int, draw: float) -> bool:
    """Whether the edge to a node carries just the flow that is to be switched, before or after."""
    if tree.parent[node] < 0:
        return False
    return bool(abs(abs(tree.flow[tree.edge[node]]) + min(draw, 0.0)) <= network.empty)


@helper
def _join(groups: _Groups, node: int, draw: float, eur: float, first: int, last: int) -> None:
    groups.draw[node] += draw
    groups.eur[node] += eur
    if groups.first[node] < 0:
        groups.first[node] = first
    else:
        groups.following[groups.last[node]] = first
    groups.last[node] = last


@helper
def _try_switch(
    network: Network, tree: Tree, consumers: Consumers, groups: _Groups, member: int, node: int,
    draw: float, eur: float, price: Floats, temperature: float, random: Ints,
) -> bool:  # fmt: skip
    """Switch a group that hangs on a node, if Metropolis's rule accepts what that costs."""
    allowed_eur = -temperature * log(uniform(random)) - 1e-9
    likely = eur + min(_PRICE_RANGE * draw * price[node], 0.0) < allowed_eur
    if not likely and uniform(random) > _UNLIKELY_TRIES:
        return False
    while tree.parent[node] >= 0:
        eur, node = eur + _more_eur(network, tree, node, draw), tree.parent[node]
    if not eur < allowed_eur:
        return False
    while member >= 0:
        consumers.connected[member] = draw > 0
        _add_draw(network, tree, consumers.node[member], consumers.draw[member] * np.sign(draw))
        member = groups.following[member]
    return True


@helper
def _flow_after(network: Network, tree: Tree, node: int, draw: float) -> float:
    """In the edge to a node, if so much more is drawn behind it."""
    edge = tree.edge[node]
    return float(tree.flow[edge] + (draw if network.end[edge] == node else -draw))


@helper
def _more_eur(network: Network, tree: Tree, node: int, draw: float) -> float:
    edge, after = tree.edge[node], _flow_after(network, tree, node, draw)
    return edge_cost(network, edge, after) - edge_cost(network, edge, tree.flow[edge])


@helper
def _add_draw(network: Network, tree: Tree, node: int, draw: float) -> None:
    while tree.parent[node] >= 0:
        flow = _flow_after(network, tree, node, draw)
        tree.flow[tree.edge[node]] = flow if abs(flow) > network.empty else 0.0
        node = tree.parent[node]
