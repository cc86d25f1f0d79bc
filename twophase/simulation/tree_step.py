"""The equations of a Newton step on a forest, solved in linear time by elimination from the leaves.

Each node has two unknowns, the changes of its temperature and of the flow from its parent. Each
component has one more, the change of its plants' flow.
"""

from typing import NamedTuple

import numpy as np

from twophase.compiled import compiled
from twophase.model.arrays import Floats, Ints


class TreeEquations(NamedTuple):
    """By node, with t its temperature, q its flow and r that of its component's plants:

    t − from_parent · t[parent] + by_flow · q − Σ (to_parent · t + parent_by_flow · q)[child]
        = heating · r + mixed
    q − Σ q[child] = by_excess · t − fed · r + drawn
    """

    order: Ints
    parent: Ints
    roots: Ints
    from_parent: Floats
    to_parent: Floats
    by_flow: Floats
    parent_by_flow: Floats
    heating: Floats
    by_excess: Floats
    fed: Floats


@compiled(5_000)
def solve_tree(tree: TreeEquations, mixed: Floats, drawn: Floats) -> tuple[Floats, Floats]:
    """The t and q of each node."""
    count = len(mixed)
    # What is left of a node's equations once its children are eliminated.
    own, by_excess = np.ones(count), tree.by_excess.copy()
    mixed, heating, drawn, fed = mixed.copy(), tree.heating.copy(), drawn.copy(), tree.fed.copy()
    for place in range(len(tree.order) - 1, -1, -1):
        node = tree.order[place]
        parent, by_flow = tree.parent[node], tree.by_flow[node]
        # From here on, t = mixed + heating · r + own · t[parent].
        pivot = own[node] + by_flow * by_excess[node]
        mixed[node] = (mixed[node] - by_flow * drawn[node]) / pivot
        heating[node] = (heating[node] + by_flow * fed[node]) / pivot
        own[node] = tree.from_parent[node] / pivot
        passed = tree.to_parent[node] + tree.parent_by_flow[node] * by_excess[node]
        own[parent] -= passed * own[node]
        mixed[parent] += passed * mixed[node] + tree.parent_by_flow[node] * drawn[node]
        heating[parent] += passed * heating[node] - tree.parent_by_flow[node] * fed[node]
        by_excess[parent] += by_excess[node] * own[node]
        drawn[parent] += drawn[node] + by_excess[node] * mixed[node]
        fed[parent] += fed[node] - by_excess[node] * heating[node]
    excess, flow, rest = np.zeros(count), np.zeros(count), np.zeros(count)
    for root in tree.roots:
        pivot = fed[root] * own[root] - by_excess[root] * heating[root]
        if pivot != 0:  # else no plant runs
            rest[root] = (drawn[root] * own[root] + by_excess[root] * mixed[root]) / pivot
        excess[root] = (mixed[root] + heating[root] * rest[root]) / own[root]
    for node in tree.order:
        rest[node] = rest[tree.parent[node]]
        excess[node] = (
            mixed[node] + heating[node] * rest[node] + own[node] * excess[tree.parent[node]]
        )
        flow[node] = by_excess[node] * excess[node] - fed[node] * rest[node] + drawn[node]
    return excess, flow
