"""Which nodes are connected to which."""

import numpy as np
from scipy.sparse import csgraph

from twophase.graph.matrices import sparse
from twophase.model.arrays import Flags, Ints
from twophase.model.checks import at_rows
from twophase.model.district import District
from twophase.model.errors import Problem, quoted


def connected_components(node_count: int, start: Ints, end: Ints) -> Ints:
    """For each node, the number of its connected component."""
    joins = sparse(1.0, start, end, (node_count, node_count))
    return np.asarray(csgraph.connected_components(joins, directed=False)[1], dtype=int)


def reached(district: District, pipes: Flags | None = None, plants: Flags | None = None) -> Flags:
    """The nodes that some plants reach through some pipes; by default, all of them."""
    lines = slice(None) if pipes is None else pipes
    start, end = district.pipes.start[lines], district.pipes.end[lines]
    component = connected_components(len(district.nodes), start, end)
    sources = district.plants.node if plants is None else district.plants.node[plants]
    return np.isin(component, component[sources])


def unreachable_consumers(district: District) -> list[Problem]:
    consumers, names = district.consumers, district.nodes.id[district.consumers.node]
    return at_rows(
        consumers,
        ~reached(district)[consumers.node] & ~consumers.optional & (names != ""),
        lambda i: f"unreachable: no pipes lead from a plant to its node {quoted(names[i])}",
        "Add the missing pipe, or set its status to optional.",
    )
