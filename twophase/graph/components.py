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
    """The nodes that some plants reach through some pipes; by default, all that may be."""
    lines = ~district.pipes.forbidden if pipes is None else pipes
    start, end = district.pipes.start[lines], district.pipes.end[lines]
    component = connected_components(len(district.nodes), start, end)
    sources = district.plants.node if plants is None else district.plants.node[plants]
    return np.isin(component, component[sources])


def unreachable(district: District) -> list[Problem]:
    """The consumers that must be served, and the pipes that must be built."""
    consumers, pipes, names = district.consumers, district.pipes, district.nodes.id
    cut_off = ~reached(district) & (names != "")
    remedy = (
        "Allow a forbidden pipe or add one" if pipes.forbidden.any() else "Add the missing pipe"
    )
    return at_rows(
        consumers,
        cut_off[consumers.node] & consumers.must_be_served,
        lambda i: (
            "unreachable: no pipes lead from a plant to its node "
            + quoted(names[consumers.node[i]])
        ),
        f"{remedy}, or set its status to optional.",
    ) + at_rows(
        pipes,
        cut_off[pipes.start] & pipes.required,
        "it is required, but no pipes lead to it from a plant",
        f"{remedy}, or set its status to candidate.",
    )
