"""Edges in series."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from twophase.model.arrays import Flags, Floats, Ints


class Series(NamedTuple):
    nodes: Ints  # one more than the edges
    edges: Ints
    sense: Floats  # +1 for an edge that is drawn along the series, else −1


def in_series(start: Ints, end: Ints, among: Flags, passable: Flags) -> list[Series]:
    """Some edges as the longest paths whose inner nodes are passable and have just two of them."""
    starts, ends = start.tolist(), end.tolist()
    touching: dict[int, list[int]] = defaultdict(list)
    for edge in np.flatnonzero(among).tolist():
        touching[starts[edge]].append(edge)
        touching[ends[edge]].append(edge)
    inner = {node for node, edges in touching.items() if len(edges) == 2 and passable[node]}

    def walk(node: int, edge: int) -> Series:
        nodes, edges = [node], []
        while True:
            node = ends[edge] if starts[edge] == node else starts[edge]
            nodes.append(node)
            edges.append(edge)
            if node not in inner:
                sense = np.where(start[edges] == nodes[:-1], 1.0, -1.0)
                return Series(np.array(nodes), np.array(edges), sense)
            one, other = touching[node]
            edge = other if one == edge else one

    found: list[Series] = []
    walked: set[int] = set()
    for fork in sorted(set(touching) - inner):
        for edge in touching[fork]:
            if edge not in walked:
                found.append(walk(fork, edge))
                walked.add(int(found[-1].edges[-1]))
    return found
