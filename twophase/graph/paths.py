"""Shortest paths."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from twophase.graph.forest import Forest, spanning_forest
from twophase.graph.matrices import sparse
from twophase.model.arrays import Flags, Floats, Ints, best_by
from twophase.model.district import District

# SciPy takes an edge of no length for a missing one.
_LEAST_WEIGHT = 1e-9


class ShortestPaths:
    """On an undirected graph. Of parallel edges, the lightest counts."""

    def __init__(self, node_count: int, start: Ints, end: Ints, weight: Floats) -> None:
        low, high = np.minimum(start, end), np.maximum(start, end)
        lightest = best_by(low.astype(np.int64) * node_count + high, -weight)
        self.start, self.end, self.lightest = start, end, lightest
        weight = np.maximum(weight[lightest], _LEAST_WEIGHT)
        self._graph = sparse(weight, low[lightest], high[lightest], (node_count, node_count))

    def from_each(self, sources: Ints) -> Floats:
        """Distances by source and node."""
        return np.asarray(dijkstra(self._graph, directed=False, indices=sources))

    def from_nearest(self, sources: Ints) -> tuple[Floats, Ints]:
        """By node: the distance to the nearest source, and the next node on the way, or -1."""
        distance, nearer, _ = dijkstra(
            self._graph, directed=False, indices=sources, min_only=True, return_predecessors=True
        )
        return distance, np.maximum(nearer, -1)

    def tree_edges(self, sources: Ints) -> Flags:
        """The edges on each node's shortest path from the nearest source."""
        nearer, used = self.from_nearest(sources)[1], np.zeros(len(self.start), dtype=bool)
        start, end = self.start[self.lightest], self.end[self.lightest]
        used[self.lightest] = (nearer[start] == end) | (nearer[end] == start)
        return used

    def forest(self, sources: Ints) -> Forest:
        rows, count = np.flatnonzero(self.tree_edges(sources)), self._graph.shape[0]
        forest = spanning_forest(count, self.start[rows], self.end[rows], sources)
        return replace(forest, pipe=np.r_[rows, -1][forest.pipe])


def along_pipes(district: District, weight: Floats) -> ShortestPaths:
    return ShortestPaths(len(district.nodes), district.pipes.start, district.pipes.end, weight)
