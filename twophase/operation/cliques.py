"""Groups of variables with the running intersection property (10) of Hohmann et al. (2018)."""

from collections.abc import Iterable
from itertools import combinations

import networkx as nx
from networkx.algorithms.approximation import treewidth_min_fill_in


def cliques(together: Iterable[frozenset[str]]) -> list[frozenset[str]]:
    """Small cliques such that each given set lies in one of them.

    They are the maximal cliques of a chordal extension, in the order of a walk over their junction
    tree: what a clique shares with all earlier ones, it shares with its parent.
    """
    groups = [sorted(group) for group in together]
    names = sorted({name for group in groups for name in group})
    number = {name: k for k, name in enumerate(names)}  # sets of text have no repeatable order
    graph = nx.empty_graph(len(names))
    graph.add_edges_from((number[a], number[b]) for g in groups for a, b in combinations(g, 2))
    bags = list(treewidth_min_fill_in(graph)[1])
    largest = [bag for bag in bags if not any(bag < other for other in bags)]
    overlaps = nx.empty_graph(largest)
    overlaps.add_weighted_edges_from((a, b, len(a & b)) for a, b in combinations(largest, 2))
    walk = nx.dfs_preorder_nodes(nx.maximum_spanning_tree(overlaps), largest[0])
    return [frozenset(names[k] for k in bag) for bag in walk]
