"""The least Steiner tree of a few terminals, by Dreyfus and Wagner's dynamic programme."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from twophase.model.arrays import Flags, Floats, Ints, best_by


class _Spreading:
    """Shortest paths from labels on the nodes, through a last node that has an arc to each."""

    def __init__(self, count: int, start: Ints, end: Ints, weight: Floats) -> None:
        self.count, pair = count, np.r_[start, end] * count + np.r_[end, start]
        arcs = best_by(pair, -np.tile(weight, 2))  # of parallel edges the lightest, sorted by tail
        self.pair, self.edge = pair[arcs], arcs % len(start)
        self.weight = weight[self.edge]
        self.heads = np.r_[self.pair % count, np.arange(count)].astype(np.int32)
        first = self.pair.searchsorted(np.arange(count + 1) * count)
        self.first = np.r_[first, len(self.heads)].astype(np.int32)

    def __call__(self, labels: Floats, limit: float) -> tuple[Floats, Ints]:
        """By node its label, and the node before it: `count` where it keeps its own."""
        weights = np.r_[self.weight, np.minimum(labels, 2 * limit)] + 1e-9 * limit
        graph = csr_array((weights, self.heads, self.first), (self.count + 1, self.count + 1))
        distance, before = dijkstra(
            graph, indices=self.count, limit=limit, return_predecessors=True
        )
        return distance[:-1], before[:-1]


def steiner_tree(
    count: int, start: Ints, end: Ints, weight: Floats, terminals: Ints, limit: float
) -> Flags | None:
    """Its edges, if it weighs less than `limit`. The work trebles with each terminal."""
    spread, (root, *others) = _Spreading(count, start, end, weight), terminals.tolist()
    # By set of terminals, as bits, and by node: the least tree that joins them to the node.
    least, before = np.full((2 ** len(others), count), np.inf), {}
    for members in range(1, len(least)):
        if len(parts := _parts(members)):
            labels = (least[parts] + least[members - parts]).min(axis=0)
        else:
            labels = np.where(np.arange(count) == others[members.bit_length() - 1], 0.0, np.inf)
        least[members], before[members] = spread(labels, limit)
    if not least[-1, root] < limit:
        return None
    edges, pending = np.zeros(len(start), dtype=bool), [(len(least) - 1, root)]
    for members, node in pending:
        while (nearer := int(before[members][node])) != count:
            edges[spread.edge[spread.pair.searchsorted(nearer * count + node)]], node = True, nearer
        if len(parts := _parts(members)):
            part = int(parts[(least[parts, node] + least[members - parts, node]).argmin()])
            pending += [(part, node), (members - part, node)]
    return edges


def _parts(members: int) -> Ints:
    """One half of each way to split a set in two."""
    sets = np.arange(1, members)
    return np.asarray(sets[(sets & members == sets) & (2 * sets < members)])
