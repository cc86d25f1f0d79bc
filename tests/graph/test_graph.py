"""Against NetworkX, on random multigraphs."""

import networkx as nx
import numpy as np
import pytest

from twophase.graph.chains import in_series
from twophase.graph.forest import dead_ends, in_loops
from twophase.graph.paths import ShortestPaths

SEEDS = pytest.mark.parametrize("seed", range(15))
NODES = 14


def random_graph(seed):
    rng = np.random.default_rng(seed)
    start, end = np.array([rng.choice(NODES, 2, replace=False) for _ in range(15)]).T
    weight, graph = rng.uniform(0, 9, len(start)).round(), nx.empty_graph(NODES, nx.MultiGraph)
    for edge, (a, b) in enumerate(zip(start, end, strict=True)):
        graph.add_edge(a, b, edge, weight=weight[edge])
    return start, end, weight, graph


@SEEDS
def test_dead_ends_are_what_peeling_leaves_removes(seed):
    start, end, _, graph = random_graph(seed)
    roots = {0, 1}
    graph = graph.subgraph(
        set().union(*(nx.node_connected_component(graph, r) for r in roots))
    ).copy()
    peeled = set()
    while leaves := {node for node, degree in graph.degree if degree == 1} - roots:
        graph.remove_nodes_from(leaves)
        peeled |= leaves
    assert set(np.flatnonzero(dead_ends(NODES, start, end, np.array([0, 1]))[1])) == peeled


@SEEDS
def test_an_edge_is_in_a_loop_unless_it_is_a_bridge(seed):
    start, end, _, graph = random_graph(seed)
    bridges = {next(iter(graph[a][b])) for a, b in nx.bridges(graph)}
    assert set(np.flatnonzero(~in_loops(NODES, start, end, start >= 0))) == bridges


@SEEDS
def test_shortest_paths_take_the_lightest_of_parallel_edges(seed):
    start, end, weight, graph = random_graph(seed)
    expected = nx.multi_source_dijkstra_path_length(graph, {0, 1})
    found = ShortestPaths(NODES, start, end, weight).from_nearest(np.array([0, 1]))[0]
    assert found == pytest.approx([expected.get(node, np.inf) for node in range(NODES)], abs=1e-6)


@SEEDS
def test_series_are_paths_that_cover_each_edge_once(seed):
    start, end, _, graph = random_graph(seed)
    found = in_series(start, end, start >= 0, np.arange(NODES) > 3)
    assert sorted(edge for series in found for edge in series.edges) == list(range(len(start)))
    for nodes, edges, sense in found:
        assert list(np.where(sense > 0, start[edges], end[edges])) == list(nodes[:-1])
        assert list(np.where(sense > 0, end[edges], start[edges])) == list(nodes[1:])
        inner = [node > 3 and graph.degree[node] == 2 for node in nodes]
        assert inner == [False, *[True] * (len(edges) - 1), False]
