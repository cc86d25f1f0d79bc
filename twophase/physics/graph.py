"""Walks over a network of pipes: spanning forests, and sums along the flow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.sparse.linalg import splu

from twophase.model.arrays import Flags, Floats, Ints, best_by, ratio, sum_by

Entries: TypeAlias = tuple[Floats | float, Ints, Ints]  # values, rows and columns of a matrix

# A ring that a booster turns without any feed has no mix of its own, unless its pipes forget.
_MOST_KEPT = 1 - 1e-14


def sparse(values: Floats | float, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    """A sparse matrix from its entries; those at the same place add up."""
    places = (rows.astype(np.int32), columns.astype(np.int32))  # csgraph takes no wider indices
    return csc_array((np.broadcast_to(values, rows.shape).astype(float), places), shape)


def assembled(size: int, parts: Sequence[Entries]) -> Any:
    """A square matrix from groups of entries: much quicker than sums and blocks of matrices."""
    values = np.concatenate([value * np.ones(len(rows)) for value, rows, _ in parts])
    rows, columns = (np.concatenate(side) for side in list(zip(*parts, strict=True))[1:])
    return sparse(values, rows, columns, (size, size))


def incidence(node_count: int, start: Ints, end: Ints) -> Any:
    """Times the pipes' flows, it gives what they bring to each node."""
    pipes, shape = np.arange(len(start)), (node_count, len(start))
    return sparse(1.0, end, pipes, shape) - sparse(1.0, start, pipes, shape)


def factorised(matrix: Any) -> Any:
    """The LU factors of a network's matrix. Supernodes only slow a nearly tree-like one down."""
    return splu(matrix.tocsc(), panel_size=1, relax=1)


@dataclass(frozen=True, eq=False)
class Forest:
    """Rooted trees. `order` lists the nodes that are not roots, each after its parent."""

    order: Ints
    parent: Ints  # by node; -1 for a root or a node that is not reached
    pipe: Ints  # by node: the pipe to its parent, or -1

    def behind(self, values: Floats) -> Floats:
        """For each node, the sum of `values` over it and the nodes behind it."""
        return np.asarray(self._factors.solve(np.asarray(values, dtype=float)))

    def ahead(self, values: Floats) -> Floats:
        """For each node, the sum of `values` over its path from the root."""
        return np.asarray(self._factors.solve(np.asarray(values, dtype=float), trans="T"))

    @cached_property
    def _factors(self) -> Any:
        count = len(self.parent)
        children = sparse(1.0, self.parent[self.order], self.order, (count, count))
        return factorised(eye_array(count) - children)


def spanning_forest(
    node_count: int, start: Ints, end: Ints, roots: Ints, weight: Floats | None = None
) -> Forest:
    """A tree from each root: breadth first, or of least total `weight`."""
    low, high = np.minimum(start, end), np.maximum(start, end)
    pair = low.astype(np.int64) * (node_count + 1) + high
    lightest = best_by(pair, np.zeros(len(pair)) if weight is None else -weight)  # sorted by pair
    rank = (
        np.ones(len(lightest))
        if weight is None
        else weight[lightest].argsort(stable=True).argsort()
    )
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


class Stream:
    """The pipes turned along their flow. At a node, all that enters mixes perfectly."""

    def __init__(self, start: Ints, end: Ints, flow_kg_s: Floats, fed_kg_s: Floats) -> None:
        forward = flow_kg_s >= 0
        self.up: Ints = np.where(forward, start, end)
        self.down: Ints = np.where(forward, end, start)
        self.flow_kg_s: Floats = abs(flow_kg_s)
        self.node_count = len(fed_kg_s)
        self.through_kg_s = sum_by(self.down, self.flow_kg_s, self.node_count) + fed_kg_s
        # Each pipe's share of all that enters the node at its end.
        self.share = ratio(self.flow_kg_s, self.through_kg_s[self.down])

    @property
    def moving(self) -> Flags:
        return self.flow_kg_s > 0

    def mixing(self, kept: Floats | float = 1.0) -> Any:
        """The matrix of a node's value less the mix of what its pipes bring."""
        return assembled(self.node_count, self.mixing_entries(kept))

    def mixing_entries(self, kept: Floats | float) -> list[Entries]:
        nodes, brought = np.arange(self.node_count), self.share * np.minimum(kept, _MOST_KEPT)
        return [(1.0, nodes, nodes), (-brought, self.down, self.up)]

    def carry(self, added: Floats, kept: Floats | float = 1.0) -> Floats:
        """Carry a value downstream: each pipe keeps a share of it, and each node adds to it."""
        return np.asarray(factorised(self.mixing(kept)).solve(added))

    def trace(self, amount: Floats) -> Floats:
        """For each node, how much of the nodes' `amount` is served through it."""
        return np.asarray(factorised(self.mixing()).solve(amount, trans="T"))

    def largest_behind(
        self, values: Floats, step: Floats | None = None, scale: Floats | None = None
    ) -> Floats:
        """For each node, the largest of `values` downstream.

        On its way up, a value is multiplied by each pipe's `scale` and raised by its `step`.
        """
        largest = values.tolist()
        steps = [0.0] * len(self.up) if step is None else step.tolist()
        scales = [1.0] * len(self.up) if scale is None else scale.tolist()
        up, down = self.up.tolist(), self.down.tolist()
        for pipe in self._upstream_order:
            passed = largest[down[pipe]] * scales[pipe] + steps[pipe]
            largest[up[pipe]] = max(largest[up[pipe]], passed)
        return np.array(largest)

    @cached_property
    def _upstream_order(self) -> list[int]:
        """The moving pipes, each before those that feed it. A booster's circuit comes last."""
        moving = np.flatnonzero(self.moving).tolist()
        waiting = np.bincount(self.up[moving], minlength=self.node_count).tolist()
        entering: list[list[int]] = [[] for _ in range(self.node_count)]
        up, down = self.up.tolist(), self.down.tolist()
        for pipe in moving:
            entering[down[pipe]].append(pipe)
        order = [pipe for pipe in moving if not waiting[down[pipe]]]
        for pipe in order:
            waiting[up[pipe]] -= 1
            if not waiting[up[pipe]]:
                order += entering[up[pipe]]
        return order + sorted(set(moving) - set(order))
