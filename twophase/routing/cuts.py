"""Connectivity cuts: whatever is fed lies behind a chosen chain in every cut from the plants."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from twophase.model.arrays import Flags, Floats, Ints
from twophase.routing.heat_flow.chain_formulation import ChainModel
from twophase.solvers.milp import total

_SCALE = 1_000_000  # SciPy's maximum flow takes integers
_VIOLATED = 1e-3
_MOST_FLOWS = 400  # in one round


def add_violated_cuts(chains: ChainModel) -> int:
    """Add the cuts that the relaxed solution in the variables breaks, and count them."""
    groups = list(chains.fed)
    number = {group: place + 1 for place, group in enumerate(groups)}  # 0 stands for all plants
    tail = np.array([number.get(arc.tail, 0) for arc in chains.arcs], dtype=int)
    head = np.array([number.get(arc.head, 0) for arc in chains.arcs], dtype=int)
    chosen = np.array([arc.chosen.value or 0.0 for arc in chains.arcs])
    fed = np.array([0.0, *(chains.fed[group].value or 0.0 for group in groups)])
    count = 0
    for target, inside in weak_cuts(tail, head, chosen, fed):
        crossing = [
            (1.0, chains.arcs[arc].chosen) for arc in np.flatnonzero(inside[head] & ~inside[tail])
        ]
        chains.model.rows.add(total([*crossing, (-1.0, chains.fed[groups[target - 1]])]) >= 0)
        count += 1
    return count


def weak_cuts(tail: Ints, head: Ints, chosen: Floats, fed: Floats) -> Iterator[tuple[int, Flags]]:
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
