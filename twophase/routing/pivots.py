"""The inner loop of the edge swaps: one sweep over the cycles of a spanning tree."""

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from twophase.compiled import compiled, helper
from twophase.graph.heap import popped, pushed, uniform
from twophase.model.arrays import Flags, Floats, Ints

# The columns of `Network.costs`. The two capacities are along the edge and against it.
FIXED, SLOPE, KNEE, SURCHARGE, TRENCH, RUNNING, FREE, FORWARD, BACKWARD, STREET, MARGINAL = range(
    11
)
_DETOUR_NOISE = 0.6  # by which annealing varies the ways to idle nodes, to try other Steiner points
_CLOSED = 1e6  # times a street's cost: the way to an idle node over an edge without capacity


class Network(NamedTuple):
    start: Ints
    end: Ints
    first: Ints  # by node: where its edges begin in `touching`
    touching: Ints
    costs: Floats  # by edge
    # Of the trench and of running it, over the flow's fourth root in steps of 1 / `curve_scale`.
    curve: Floats
    curve_scale: float
    penalty: float  # for a unit past a capacity
    empty: float  # a flow below this is none
    street_eur: float  # the mean


class Tree(NamedTuple):
    """A spanning tree, by node; and by edge, a flow that only full edges have outside the tree."""

    parent: Ints
    edge: Ints
    flow: Floats


class _Cycle(NamedTuple):
    """The entering edge, those from its end up to the apex, then those from its start."""

    edge: Ints
    sense: Floats  # +1 where a push along the entering edge runs along this one
    score: Floats


@helper
def edge_cost(network: Network, edge: int, flow: float) -> float:
    size, costs = abs(flow), network.costs
    if size <= network.empty:
        return 0.0
    if flow < 0 and network.start[edge] == len(network.first) - 2:
        return np.inf  # back into a plant
    cost = costs[edge, FIXED] + costs[edge, SLOPE] * size
    if size > costs[edge, FREE]:
        step = min(int(sqrt(sqrt(size)) * network.curve_scale), len(network.curve) - 1)
        cost += costs[edge, TRENCH] * network.curve[step, 0]
        cost += costs[edge, RUNNING] * network.curve[step, 1]
    if size > costs[edge, KNEE]:
        cost += costs[edge, SURCHARGE] * (size - costs[edge, KNEE])
    over = size - (costs[edge, FORWARD] if flow > 0 else costs[edge, BACKWARD])
    return float(cost + network.penalty * over if over > 0 else cost)


@compiled(30_000)
def total_cost(network: Network, flow: Floats) -> float:
    total = 0.0
    for edge in range(len(flow)):
        total += edge_cost(network, edge, flow[edge])
    return total


@compiled(10_000)
def sweep(network: Network, tree: Tree, temperature: float, breadth: int, random: Ints) -> int:
    """Try the cycle of every edge outside the tree once, and count the moves made."""
    count, moves = len(tree.parent), 0
    rehang_idle_nodes(network, tree, _DETOUR_NOISE * (temperature > 0), 1.0, random)
    cycle = _Cycle(np.empty(count + 1, np.int64), np.empty(count + 1), np.empty(count + 1))
    chords, found, seen = np.empty(len(tree.flow), np.int64), 0, np.zeros(count, np.int64)
    for edge in range(len(tree.flow)):
        start, end = network.start[edge], network.end[edge]
        if tree.parent[end] >= 0 and tree.edge[start] != edge and tree.edge[end] != edge:
            place = int(uniform(random) * (found + 1))  # shuffled as they come
            chords[found] = chords[place]
            chords[place] = edge
            found += 1
    for number in range(found):
        rising, length = _trace(network, tree, chords[number], cycle, seen, 2 * number + 1)
        push, place = _best_push(network, tree, cycle, rising, length, temperature, breadth, random)
        if push != 0:
            _pivot(network, tree, cycle, rising, length, push, place)
            moves += 1
    return moves


@helper
def rehang_idle_nodes(
    network: Network, tree: Tree, noise: float, directness: float, random: Ints
) -> None:
    """On their shortest ways from the route, so that a swap exchanges a whole key path.

    As `directness` falls from 1 to 0, those ways turn into a minimum spanning tree.
    """
    count = len(tree.parent)
    needed = np.zeros(count, np.bool_)
    needed[count - 1] = True
    for edge in range(len(tree.flow)):
        if abs(tree.flow[edge]) > network.empty:
            _mark_up(tree, needed, network.start[edge])
            _mark_up(tree, needed, network.end[edge])
    distance = np.full(count, np.inf)
    keys, items, size = (
        np.empty(len(network.touching) + 1),
        np.empty(len(network.touching) + 1, np.int64),
        0,
    )
    for node in range(count):
        if needed[node]:
            size = _reach_from(
                network, tree, needed, node, 0.0, distance, keys, items, size, noise, random
            )
    while size:
        way, node, size = popped(keys, items, size)
        if not needed[node]:
            needed[node] = True
            size = _reach_from(
                network,
                tree,
                needed,
                node,
                directness * way,
                distance,
                keys,
                items,
                size,
                noise,
                random,
            )


@helper
def _mark_up(tree: Tree, marked: Flags, node: int) -> None:
    while node >= 0 and not marked[node]:
        marked[node], node = True, tree.parent[node]


@helper
def _reach_from(
    network: Network, tree: Tree, settled: Flags, node: int, way: float, distance: Floats,
    keys: Floats, items: Ints, size: int, noise: float, random: Ints,
) -> int:  # fmt: skip
    for place in range(network.first[node], network.first[node + 1]):
        edge = network.touching[place]
        other = network.start[edge] + network.end[edge] - node
        if not settled[other]:
            further = way + network.costs[edge, STREET] * (1 + noise * uniform(random))
            if network.costs[edge, FORWARD if other == network.end[edge] else BACKWARD] <= 0:
                further += _CLOSED * network.street_eur
            if further < distance[other]:
                distance[other], tree.parent[other], tree.edge[other] = further, node, edge
                size = pushed(keys, items, size, further, other)
    return size


@helper
def _trace(
    network: Network, tree: Tree, entering: int, cycle: _Cycle, seen: Ints, stamp: int
) -> tuple[int, int]:
    """Fill in the cycle. Returns where its second side begins, and its length."""
    head, tail = network.end[entering], network.start[entering]
    one, other = head, tail
    seen[one], seen[other] = stamp, stamp + 1
    while True:  # both climb in turn, so that a short cycle costs little however deep it lies
        if tree.parent[one] >= 0:
            one = apex = tree.parent[one]
            if seen[one] == stamp + 1:
                break
            seen[one] = stamp
        if tree.parent[other] >= 0:
            other = apex = tree.parent[other]
            if seen[other] == stamp:
                break
            seen[other] = stamp + 1
    cycle.edge[0], cycle.sense[0] = entering, 1.0
    rising = _climb(network, tree, head, apex, 1.0, cycle, 1)
    return rising, _climb(network, tree, tail, apex, -1.0, cycle, rising)


@helper
def _climb(
    network: Network, tree: Tree, node: int, apex: int, sense: float, cycle: _Cycle, place: int
) -> int:
    while node != apex:
        cycle.edge[place] = tree.edge[node]
        cycle.sense[place] = sense if network.start[tree.edge[node]] == node else -sense
        node, place = tree.parent[node], place + 1
    return place


@helper
def _best_push(
    network: Network, tree: Tree, cycle: _Cycle, rising: int, length: int,
    temperature: float, breadth: int, random: Ints,
) -> tuple[float, int]:  # fmt: skip
    """The amount to push, which may be 0, and the place on the cycle that it empties or fills."""
    _estimate(network, tree, cycle, rising, length, temperature, random)
    now = _cost(network, tree, cycle, length, 0.0)
    least, best = now - 1e-9 * abs(now) - 1e-9 - _gumbel(temperature, random), (0.0, 0)
    for attempt in range(breadth + 6):
        if attempt < breadth:
            place = int(cycle.score[:length].argmin())
            push = (
                -cycle.sense[place] * tree.flow[cycle.edge[place]] * (cycle.score[place] < np.inf)
            )
            cycle.score[place] = np.inf
        else:
            push, place = _filling(network, tree, cycle, length, attempt - breadth)
        if abs(push) > network.empty:
            cost = _cost(network, tree, cycle, length, push) - _gumbel(temperature, random)
            if cost < least:
                least, best = cost, (push, place)
    return best


@helper
def _gumbel(temperature: float, random: Ints) -> float:
    """Taking the least after this noise is the heat bath of simulated annealing."""
    return -temperature * log(-log(uniform(random))) if temperature else 0.0


@helper
def _estimate(
    network: Network,
    tree: Tree,
    cycle: _Cycle,
    rising: int,
    length: int,
    temperature: float,
    random: Ints,
) -> None:
    """By place: roughly what emptying it would cost, were all costs linear; with noise.

    Flows grow from the entering edge towards the apex, so the edges before a place turn round.
    """
    drift, noise = 0.0, 2 * temperature + network.street_eur
    for place in range(length):
        edge = cycle.edge[place]
        if abs(tree.flow[edge]) > network.empty:
            drift += network.costs[edge, MARGINAL] * np.sign(cycle.sense[place] * tree.flow[edge])
    turning = carried = idle = saved = before = 0.0
    for place in range(length):
        edge = cycle.edge[place]
        along, marginal = cycle.sense[place] * tree.flow[edge], network.costs[edge, MARGINAL]
        if place == rising:
            turning = carried = 0.0
        if abs(along) <= network.empty:
            cycle.score[place], idle = np.inf, idle + marginal
            continue
        # The edges of a key path have one flow, and are emptied together.
        saved = network.costs[edge, STREET] + (
            saved if abs(along - before) <= network.empty else 0.0
        )
        if abs(along - before) <= network.empty:
            cycle.score[place - 1] = np.inf
        moved = 2 * (turning * abs(along) - carried) + idle * abs(along) - along * drift
        cycle.score[place] = moved * (0.2 + uniform(random)) - saved - noise * uniform(random)
        turning, carried, before = turning + marginal, carried + marginal * abs(along), along


@helper
def _filling(
    network: Network, tree: Tree, cycle: _Cycle, length: int, kind: int
) -> tuple[float, int]:
    """Either way round, the push to the first capacity or knee, or that stops a plant."""
    sign, root = 1.0 - 2 * (kind % 2), len(tree.parent) - 1
    least, tightest, largest = np.inf, 0, 0.0
    for place in range(length):
        edge = cycle.edge[place]
        forward, along = sign * cycle.sense[place] > 0, sign * cycle.sense[place] * tree.flow[edge]
        if kind < 2:
            room = network.costs[edge, FORWARD if forward else BACKWARD] - along
        elif kind < 4:
            room = network.costs[edge, KNEE] - along
        else:
            room = -along if network.start[edge] == root and not forward else np.inf
        largest = max(largest, abs(along))
        if room < least:
            least, tightest = room, place
    return (sign * least if least <= largest else 0.0), tightest


@helper
def _cost(network: Network, tree: Tree, cycle: _Cycle, length: int, push: float) -> float:
    total = 0.0
    for place in range(length):
        edge = cycle.edge[place]
        total += edge_cost(network, edge, tree.flow[edge] + cycle.sense[place] * push)
    return total


@helper
def _pivot(
    network: Network, tree: Tree, cycle: _Cycle, rising: int, length: int, push: float, leaving: int
) -> None:
    """Push, take the entering edge into the tree, and the one at a place on the cycle out."""
    for place in range(length):
        flow = tree.flow[cycle.edge[place]] + cycle.sense[place] * push
        tree.flow[cycle.edge[place]] = flow if abs(flow) > network.empty else 0.0
    edge = cycle.edge[0]
    node, above = network.end[edge], network.start[edge]
    if leaving >= rising:
        node, above = above, node
    while edge != cycle.edge[leaving]:
        next_node, next_edge = tree.parent[node], tree.edge[node]
        tree.parent[node], tree.edge[node] = above, edge
        above, node, edge = node, next_node, next_edge
