"""Pruning of candidate streets: Section 4.2 of Vieth et al. (2026). It may lose the optimum."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from twophase.model.arrays import Flags, Floats, Ints, best_by
from twophase.model.district import District
from twophase.physics.graph import sparse

_SOURCES_AT_ONCE = 64
_MOST_WORK = 5e7  # sources times streets; beyond it nothing is pruned
_TIE_M = 1e-6
_SERVICE_M = 1e4  # added to a service pipe, so that no way leads through a building


def on_shortest_paths(district: District) -> Flags:
    """The existing pipes, and the streets on a shortest path between two terminals.

    Terminals are the nodes with a consumer, a plant or an existing pipe.
    """
    pipes, count = district.pipes, len(district.nodes)
    terminal = np.zeros(count, dtype=bool)
    terminal[np.r_[district.consumers.node, district.plants.node]] = True
    terminal[np.r_[pipes.start[pipes.existing], pipes.end[pipes.existing]]] = True
    streets = np.flatnonzero(~pipes.existing)
    kept = pipes.existing.copy()
    # Each metre counts a little, so that streets of no length cannot make a tie.
    length_m = pipes.length_m[streets] + 1e3 * _TIE_M
    length_m += _SERVICE_M * (pipes.extra.get("kind", pipes.status) == "service")[streets]
    kept[streets] = _between(terminal, pipes.start[streets], pipes.end[streets], length_m)
    return kept


def _between(terminal: Flags, start: Ints, end: Ints, length_m: Floats) -> Flags:
    count = len(terminal)
    kept, meshed, terminal = _peeled(terminal, start, end)
    sources = np.flatnonzero(
        terminal & np.isin(np.arange(count), np.r_[start[meshed], end[meshed]])
    )
    if len(sources) * len(meshed) > _MOST_WORK:
        kept[meshed] = True
        return kept
    start, end, length_m = start[meshed], end[meshed], length_m[meshed]
    shortest = best_by(np.minimum(start, end) * count + np.maximum(start, end), -length_m)
    graph = sparse(length_m[shortest], start[shortest], end[shortest], (count, count))
    for first in range(0, len(sources), _SOURCES_AT_ONCE):
        for away_m in dijkstra(graph, False, sources[first : first + _SOURCES_AT_ONCE]):
            if not kept[meshed].all():
                kept[meshed] |= _leading_to(terminal, away_m, start, end, length_m)
    return kept


def _peeled(terminal: Flags, start: Ints, end: Ints) -> tuple[Flags, Ints, Flags]:
    """Dead ends need no search: those that lead to a terminal stay, and make their root one."""
    kept, left, terminal = np.zeros(len(start), dtype=bool), np.arange(len(start)), terminal.copy()
    while True:
        leaf = np.bincount(np.r_[start[left], end[left]], minlength=len(terminal)) == 1
        outer = leaf[start[left]] | leaf[end[left]]
        if not outer.any():
            return kept, left, terminal
        peeled, left = left[outer], left[~outer]
        tip = np.where(leaf[start[peeled]], start[peeled], end[peeled])
        kept[peeled] = terminal[tip]
        terminal[(start[peeled] + end[peeled] - tip)[terminal[tip]]] = True


def _leading_to(terminal: Flags, away_m: Floats, start: Ints, end: Ints, length_m: Floats) -> Flags:
    """The streets on a shortest path from one source to a terminal, given the nodes' distances."""
    away_m = np.where(np.isfinite(away_m), away_m, 0.0)
    tight = abs(abs(away_m[start] - away_m[end]) - length_m) < _TIE_M
    far = np.where(away_m[start] > away_m[end], start, end)
    near, wanted = start + end - far, terminal.copy()
    while (more := tight & wanted[far] & ~wanted[near]).any():
        wanted[near[more]] = True
    return np.asarray(tight & wanted[far])
