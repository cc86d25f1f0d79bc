"""Connectivity cuts: whatever is fed lies behind a chosen arc in every cut from the plants."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from twophase.model.arrays import Flags, Floats, Ints
from twophase.solvers.linear import Linear
from twophase.solvers.milp import Milp

_SCALE = 1_000_000  # SciPy's maximum flow takes integers
_VIOLATED = 1e-3  # a cut that is broken by less hardly moves the bound
_MOST_FLOWS = 400  # maximum flows in one round, after which the LP is cheaper to solve again


@dataclass(frozen=True, eq=False)
class Arborescence:
    """Arcs along which the plants feed the other nodes. Node 0 stands for all plants."""

    tail: Ints
    head: Ints
    chosen: Linear  # by arc
    fed: Linear  # by node

    def add_violated_cuts(self, milp: Milp, values: Floats) -> int:
        """Add the cuts that a relaxed solution breaks, and count them."""
        cuts = list(_weak_cuts(self.tail, self.head, self.chosen.at(values), self.fed.at(values)))
        if cuts:
            row, arc = np.nonzero([inside[self.head] & ~inside[self.tail] for _, inside in cuts])
            entering = self.chosen[arc].summed_by(row, len(cuts))
            milp.at_most("connectivity_cut", self.fed[np.array([n for n, _ in cuts])], entering)
        return len(cuts)


def _weak_cuts(tail: Ints, head: Ints, chosen: Floats, fed: Floats) -> Iterator[tuple[int, Flags]]:
    """Sets of nodes into which less is chosen than one of them is fed, each with that node."""
    size = len(fed)
    # A little capacity on every arc makes the cut with the fewest arcs the least: the strongest.
    capacity = csr_array(
        (np.round(_SCALE * np.maximum(chosen, 0.0)).astype(np.int32) + 1, (tail, head)),
        (size, size),
    )
    whole = chosen > 1 - _VIOLATED
    sure = csr_array((np.ones(whole.sum()), (tail[whole], head[whole])), (size, size))
    settled = fed < 2 * _VIOLATED
    settled[breadth_first_order(sure, 0, return_predecessors=False)] = True
    flows = 0
    for target in np.argsort(-fed, stable=True).tolist():
        if settled[target] or flows > _MOST_FLOWS:
            continue
        flows += 1
        found = maximum_flow(capacity, 0, target)
        # What a node feeds wholly is as well connected as it is.
        settled[breadth_first_order(sure, target, return_predecessors=False)] = True
        if found.flow_value < _SCALE * (fed[target] - _VIOLATED):
            residual = (capacity - found.flow) > 0
            inside = np.zeros(size, dtype=bool)
            inside[breadth_first_order(residual.T, target, return_predecessors=False)] = True
            yield target, inside
