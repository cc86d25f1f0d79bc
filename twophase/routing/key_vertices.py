"""Local search by key vertices: cut out a few key paths that meet, and rejoin the parts at best.

A key vertex is a load or a branching of the route, and a key path leads from one to the next. Edge
swaps exchange one key path at a time, and so can hardly move a branching along empty streets.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from twophase.graph.chains import in_series
from twophase.graph.components import connected_components
from twophase.graph.forest import in_loops
from twophase.graph.steiner_tree import steiner_tree
from twophase.model.arrays import Flags, Ints
from twophase.routing.swaps import SwapSearch, tree_flow

_MOST_PARTS = 6
_MOST_TRIALS = 40


def with_moved_vertices(search: SwapSearch, deadline: float) -> SwapSearch:
    graph, tried = search.graph, set[bytes]()
    looped = in_loops(
        len(graph.load), graph.start, graph.end, np.ones(len(graph.start), dtype=bool)
    )
    while len(tried) < _MOST_TRIALS and time.monotonic() < deadline:
        cuts = (cut for cut in _neighbourhoods(search, looped) if cut.tobytes() not in tried)
        if (cut := next(cuts, None)) is None:
            break
        tried.add(cut.tobytes())
        if (other := _rejoin_parts(search, cut)) and other.total_cost < search.total_cost:
            search = other
    return search


def _neighbourhoods(search: SwapSearch, looped: Flags) -> Iterator[Ints]:
    """The edges of a key path and of its dearest neighbours, for the dearest paths first."""
    graph = search.graph
    streets = (search.flow != 0) & (graph.start != graph.root)
    passable = (graph.load == 0) & ~np.isin(
        np.arange(len(graph.load)), graph.end[graph.start == graph.root]
    )
    paths = [
        p for p in in_series(graph.start, graph.end, streets, passable) if looped[p.edges].any()
    ]
    paths.sort(key=lambda path: -search.street[path.edges].sum())
    at: dict[int, list[int]] = defaultdict(list)
    for number, path in enumerate(paths):
        for node in path.nodes[[0, -1]].tolist():
            at[node].append(number)
    for number in range(len(paths)):
        chosen = [number]
        for member in chosen:
            near = sorted(
                {n for end in paths[member].nodes[[0, -1]].tolist() for n in at[end]} - set(chosen)
            )
            ends = Counter(end for n in chosen + near for end in paths[n].nodes[[0, -1]].tolist())
            parts = sum(
                not passable[end] or count < len(at[end]) or count < 3
                for end, count in ends.items()
            )
            chosen += near if parts <= _MOST_PARTS else []
        yield np.sort(np.concatenate([paths[n].edges for n in chosen]))


def _rejoin_parts(search: SwapSearch, cut: Ints) -> SwapSearch | None:
    graph, kept = search.graph, search.flow != 0
    kept[cut] = False
    part = connected_components(len(graph.load), graph.start[kept], graph.end[kept])
    needed = np.r_[graph.root, np.flatnonzero(graph.load)]
    terminals = needed[np.unique(part[needed], return_index=True)[1]]
    if not 1 < len(terminals) <= _MOST_PARTS + 1:
        return None
    closed = (graph.capacity <= 0) | (graph.start == graph.root)
    weight = np.where(kept, 0.0, np.where(closed, np.inf, search.street))
    limit = float(search.street[cut].sum()) * (1 - 1e-5)
    joining = (
        steiner_tree(len(graph.load), graph.start, graph.end, weight, terminals, limit)
        if limit > 0
        else None
    )
    if joining is None:
        return None
    other = SwapSearch(
        graph, tree_flow(graph, search.street + ~(kept | joining) * search.street.sum())
    )
    other.run([])
    return other
