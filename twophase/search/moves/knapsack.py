"""Who is worth connecting on a fixed tree: a knapsack by dynamic programming from the leaves.

Each subtree has a front: the least cost for each flow that it may draw. So it finds the groups that
pay only together, and the consumer that would tip a main into the next size.
"""

from typing import Any, NamedTuple

import numpy as np

from twophase.model.arrays import Flags, Floats
from twophase.search.extension import ExtensionTree

_MOST_POINTS = 200  # of a front, spread evenly over the logarithm of the flow


class Offers(NamedTuple):
    """The flows rise and the costs fall, apart from a first point that draws nothing."""

    flow_kg_s: Floats
    cost_eur: Floats
    # For the way back: a consumer's row, or the two fronts that were added, with each point's own.
    parts: Any = None


def best_consumers(tree: ExtensionTree) -> Flags:
    space, forest, nodes = tree.space, tree.forest, tree.district.consumers.node
    fronts: dict[int, Offers] = {}
    own_eur = tree.consumer_eur
    for row in np.flatnonzero(space.free & (tree.consumer_eur < 0)).tolist():
        if tree.blocked_by[nodes[row]] is None:
            alone = Offers(np.array([0.0, tree.draw_kg_s[row]]), np.array([0.0, own_eur[row]]), row)
            fronts[nodes[row]] = _add_offers(fronts.get(nodes[row]), alone)
    for node in forest.order[::-1].tolist():
        if (front := fronts.pop(node, None)) is not None:
            piped = front._replace(cost_eur=front.cost_eur + tree.pipe_eur(node, front.flow_kg_s))
            fronts[forest.parent[node]] = _add_offers(fronts.get(forest.parent[node]), piped)
    networks: dict[int, Offers] = {}
    for root in (
        np.intersect1d(list(fronts), tree.district.plants.node[tree.plants]).astype(int).tolist()
    ):
        networks[tree.network[root]] = _add_offers(networks.get(tree.network[root]), fronts[root])
    connected = tree.decisions.consumers & ~space.free
    for network, front in networks.items():
        best = np.argmin(front.cost_eur + tree.generation_eur(network, front.flow_kg_s))
        connected[_members(front, int(best))] = True
    return connected


def _add_offers(first: Offers | None, second: Offers) -> Offers:
    if first is None:
        return second
    flow = (first.flow_kg_s[:, None] + second.flow_kg_s).ravel()
    cost = (first.cost_eur[:, None] + second.cost_eur).ravel()
    kept = np.lexsort((cost, flow))
    kept = kept[np.r_[True, cost[kept][1:] < np.minimum.accumulate(cost[kept])[:-1]]]
    if len(kept) > _MOST_POINTS:
        # The costs fall, so the last point of each band is its cheapest.
        band = np.log(flow[kept[1:]] / flow[kept[1]]) / np.log(flow[kept[-1]] / flow[kept[1]])
        band = np.floor(band * (_MOST_POINTS - 2))
        kept = kept[np.r_[True, np.diff(band, append=np.inf) > 0]]
    return Offers(flow[kept], cost[kept], (first, second, *np.divmod(kept, len(second.flow_kg_s))))


def _members(front: Offers, point: int) -> list[int]:
    rows, pending = [], [(front, point)]
    for each, place in pending:
        if isinstance(each.parts, tuple):
            first, second, in_first, in_second = each.parts
            pending += [(first, in_first[place]), (second, in_second[place])]
        elif place:
            rows.append(each.parts)
    return rows
