"""Sums and mixing along the flow of a network."""

from functools import cached_property
from typing import Any

import numpy as np

from twophase.graph.matrices import Entries, assembled, factorised
from twophase.graph.sweeps import pass_on_largest, passed_on, upstream_order
from twophase.model.arrays import Flags, Floats, Ints, ratio, sum_by

# Where a booster circulates water in a loop that nothing feeds, the mixing matrix is singular
# unless each pipe loses a trace of its heat.
_MOST_KEPT = 1 - 1e-14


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

    def _mixing(self, brought: Floats) -> Any:
        """The factors of the matrix of a node's value less the mix of what its pipes bring."""
        return factorised(assembled(self.node_count, self.mixing_entries(brought)))

    def brought(self, kept: Floats | float) -> Floats:
        """By pipe: how much of a value at its start goes into that at its end."""
        return self.share * np.minimum(kept, _MOST_KEPT)

    def mixing_entries(self, brought: Floats) -> list[Entries]:
        nodes = np.arange(self.node_count)
        return [(1.0, nodes, nodes), (-brought, self.down, self.up)]

    def carry(self, added: Floats, kept: Floats | float = 1.0) -> Floats:
        """Carry a value downstream: each pipe keeps a share of it, and each node adds to it."""
        if self._circulates:
            return np.asarray(self._mixing(self.brought(kept)).solve(added))
        pipes = self.upstream_order[::-1]
        return passed_on(added, self.up[pipes], self.down[pipes], self.brought(kept)[pipes])

    def trace(self, amount: Floats, gain: Floats | float = 1.0) -> Floats:
        """For each node, how much of the nodes' `amount` is served through it.

        On its way up, an amount grows by each pipe's `gain`.
        """
        if self._circulates:
            return np.asarray(self._mixing(self.brought(1.0) * gain).solve(amount, trans="T"))
        pipes = self.upstream_order
        return passed_on(
            amount, self.down[pipes], self.up[pipes], (self.brought(1.0) * gain)[pipes]
        )

    def largest_behind(
        self, values: Floats, step: Floats | None = None, scale: Floats | None = None
    ) -> Floats:
        """For each node, the largest of `values` downstream.

        On its way up, a value is multiplied by each pipe's `scale` and raised by its `step`.
        """
        pipes, count = self.upstream_order, len(self.up)
        if self._circulates:
            pipes = np.r_[pipes, np.setdiff1d(np.flatnonzero(self.moving), pipes)]
        scale, step = (
            np.ones(count) if scale is None else scale,
            np.zeros(count) if step is None else step,
        )
        largest = values.astype(float)
        pass_on_largest(largest, self.down[pipes], self.up[pipes], scale[pipes], step[pipes])
        return largest

    @cached_property
    def upstream_order(self) -> Ints:
        """The moving pipes, each before those that feed it."""
        moving = np.flatnonzero(self.moving)
        return moving.take(upstream_order(self.up[moving], self.down[moving], self.node_count))

    @property
    def _circulates(self) -> bool:
        """A booster drives water round a loop, so that the pipes have no order."""
        return len(self.upstream_order) < int(self.moving.sum())
