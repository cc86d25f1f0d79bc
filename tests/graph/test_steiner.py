"""Dual ascent and the exact tree of a few terminals, against enumeration."""

import itertools

import networkx as nx
import numpy as np
import pytest

from twophase.graph.dual_ascent import Arcs, Ledger, ascend
from twophase.graph.steiner_tree import steiner_tree

NODES = 9


def instance(seed):
    random = np.random.default_rng(seed)
    start = np.r_[np.arange(1, NODES), random.integers(0, NODES, 7)]
    end = np.r_[random.integers(0, np.arange(1, NODES)), random.integers(0, NODES, 7)]
    start, end = start[start != end], end[start != end]
    terminals = np.r_[0, 1 + random.choice(NODES - 1, 4, replace=False)]
    return start, end, random.uniform(1, 10, len(start)), terminals


def least_weight(start, end, weight, terminals):
    """The least spanning tree over the terminals and any set of the other nodes."""
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(zip(start, end, weight, strict=True))
    others = sorted(set(graph) - set(terminals))
    sets = (c for size in range(len(others) + 1) for c in itertools.combinations(others, size))
    parts = (graph.subgraph([*terminals, *chosen]) for chosen in sets)
    return min(nx.minimum_spanning_tree(p).size("weight") for p in parts if nx.is_connected(p))


def ascended(start, end, weight, terminals, prize):
    arcs = Arcs(np.r_[start, end], np.r_[end, start], np.tile(weight, 2))
    spare = Ledger(np.full(4, -1), np.full(len(arcs.tail), -1), np.zeros((1, 1), np.float32))
    raised = ascend(arcs, np.arange(NODES) == 0, terminals[1:], prize, np.ones(4), spare)
    assert arcs.cost.min() >= -1e-9
    return raised.sum()


@pytest.mark.parametrize("seed", range(20))
def test_the_tree_is_the_least_and_dual_ascent_lies_just_under_it(seed):
    start, end, weight, terminals = instance(seed)
    least = least_weight(start, end, weight, terminals)
    assert weight @ steiner_tree(NODES, start, end, weight, terminals, 100.0) == pytest.approx(
        least
    )
    assert steiner_tree(NODES, start, end, weight, terminals, 0.999 * least) is None
    assert (
        0.85 * least <= ascended(start, end, weight, terminals, np.full(4, np.inf)) <= least + 1e-9
    )


@pytest.mark.parametrize("seed", range(8))
def test_dual_ascent_bounds_the_tree_with_the_prizes_that_it_forgoes(seed):
    start, end, weight, terminals = instance(seed)
    prize = np.random.default_rng(seed).uniform(1, 9, 4)
    least = min(
        least_weight(start, end, weight, terminals[[True, *taken]]) + prize @ ~np.array(taken)
        for taken in itertools.product((False, True), repeat=4)
    )
    assert 0.85 * least <= ascended(start, end, weight, terminals, prize) <= least + 1e-9
