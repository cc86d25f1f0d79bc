"""Spanning forests, and what they show: bridges, loops and dead ends."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from twophase.graph.components import connected_components
from twophase.graph.matrices import sparse
from twophase.graph.sweeps import passed_on
from twophase.model.arrays import Flags, Floats, Ints, best_by, sum_by


@dataclass(frozen=True, eq=False)
class Forest:
    """Rooted trees. `order` lists the nodes that are not roots, each after its parent."""

    order: Ints
    parent: Ints  # by node; -1 for a root or a node that is not reached
    pipe: Ints  # by node: the pipe to its parent, or -1

    def chords(self, edge_count: int) -> Flags:
        """The edges outside the forest. Each closes a loop, or joins two trees."""
        outside = np.ones(edge_count, dtype=bool)
        outside[self.pipe[self.order]] = False
        return outside

    def path(self, first: int, second: int) -> Ints:
        """The edges between two nodes of a tree, or else from each of them to its root."""
        ends = sum_by(np.array([first, second]), np.array([1.0, -1.0]), len(self.parent))
        return self.pipe[(abs(self.behind(ends)) > 0.5) & (self.parent >= 0)]

    def behind(self, values: Floats) -> Floats:
        """For each node, the sum of `values` over it and the nodes behind it."""
        nodes = self.order[::-1]
        return passed_on(values, nodes, self.parent[nodes], np.ones(len(nodes)))

    def ahead(self, values: Floats) -> Floats:
        """For each node, the sum of `values` over its path from the root."""
        return passed_on(values, self.parent[self.order], self.order, np.ones(len(self.order)))


def spanning_forest(
    node_count: int, start: Ints, end: Ints, roots: Ints | None, weight: Floats | None = None
) -> Forest:
    """A tree from each root, or in each component: breadth first, or of least total `weight`."""
    if roots is None:
        roots = np.unique(connected_components(node_count, start, end), return_index=True)[1]
    low, high = np.minimum(start, end), np.maximum(start, end)
    pair = low.astype(np.int64) * (node_count + 1) + high
    lightest = best_by(pair, np.zeros(len(pair)) if weight is None else -weight)  # sorted by pair
    rank = np.ones(len(lightest))
    if weight is not None:
        rank = weight[lightest].argsort(stable=True).argsort().astype(float)
    top, roots = node_count, np.unique(roots)
    edges = (np.r_[low[lightest], roots], np.r_[high[lightest], np.full(len(roots), top)])
    graph = sparse(np.r_[rank + 2.0, np.ones(len(roots))], *edges, (top + 1, top + 1)).tocsr()
    if weight is not None:
        graph = minimum_spanning_tree(graph)
    order, parent = breadth_first_order(graph, top, directed=False)
    parent = np.where((parent[:top] < 0) | (parent[:top] == top), -1, parent[:top]).astype(np.int64)
    order = order[1:][parent[order[1:]] >= 0].astype(np.int64)
    found = np.minimum(order, parent[order]) * (top + 1) + np.maximum(order, parent[order])
    pipe = np.full(node_count, -1)
    pipe[order] = lightest[pair[lightest].searchsorted(found)]
    return Forest(order, parent, pipe)


def behind_bridges(forest: Forest, start: Ints, end: Ints) -> Flags:
    """The nodes whose pipe in a spanning forest from the plants is the only way to them.

    Each pipe outside the forest marks its ends with a random number and its negative. Behind a
    bridge, and only there, the marks cancel.
    """
    count = len(forest.parent)
    mark = np.random.default_rng(0).integers(1, 2**31, len(start)).astype(float)
    mark[forest.pipe[forest.order]] = 0
    marks = forest.behind(sum_by(start, mark, count) - sum_by(end, mark, count))
    return np.asarray((abs(marks) < 0.5) & (forest.parent >= 0))


def in_loops(node_count: int, start: Ints, end: Ints, among: Flags) -> Flags:
    """Those of some edges that lie in a loop of them."""
    rows, looped = np.flatnonzero(among), among.copy()
    forest = spanning_forest(node_count, start[rows], end[rows], None)
    looped[rows[forest.pipe[behind_bridges(forest, start[rows], end[rows])]]] = False
    return looped


def dead_ends(node_count: int, start: Ints, end: Ints, roots: Ints) -> tuple[Forest, Flags]:
    """A forest from the roots, and the nodes that have no loop and no other root behind them."""
    forest = spanning_forest(node_count, start, end, roots)
    chords = forest.chords(len(start))
    looped = sum_by(start, chords, node_count) + sum_by(end, chords, node_count)
    return forest, (forest.behind(looped) < 0.5) & (forest.parent >= 0)
