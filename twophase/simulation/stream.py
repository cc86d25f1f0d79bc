"""Sums and mixing along the flow of a network."""

from functools import cached_property
from typing import Any

import numpy as np

from twophase.graph.matrices import Entries, assembled, factorised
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
