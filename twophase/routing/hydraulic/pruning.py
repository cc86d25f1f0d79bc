"""Pruning of candidate streets: Section 4.2 of Vieth et al. (2026). It may lose the optimum."""

import numpy as np

from twophase.graph.components import connected_components
from twophase.graph.forest import dead_ends
from twophase.graph.paths import ShortestPaths
from twophase.model.arrays import Flags, Floats, Ints, best_by
from twophase.model.district import District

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
    length_m += _SERVICE_M * (pipes.label("kind") == "service")[streets]
    kept[streets] = _between(terminal, pipes.start[streets], pipes.end[streets], length_m)
    return kept


def _between(terminal: Flags, start: Ints, end: Ints, length_m: Floats) -> Flags:
    """Dead ends need no search: those that lead to a terminal stay, and make their root one."""
    count, kept = len(terminal), np.zeros(len(start), dtype=bool)
    roots = best_by(connected_components(count, start, end), terminal.astype(float))
    forest, dead = dead_ends(count, start, end, roots)
    leading = dead & (forest.behind(terminal.astype(float)) > 0.5)
    kept[forest.pipe[leading]] = True
    terminal = terminal | np.isin(np.arange(count), forest.parent[leading])
    meshed = np.setdiff1d(np.arange(len(start)), forest.pipe[dead])
    start, end, length_m = start[meshed], end[meshed], length_m[meshed]
    sources = np.intersect1d(np.flatnonzero(terminal), np.r_[start, end])
    kept[meshed] = len(sources) * len(meshed) > _MOST_WORK
    paths = ShortestPaths(count, start, end, length_m)
    for first in range(0, len(sources), _SOURCES_AT_ONCE):
        if kept[meshed].all():
            break
        for away_m in paths.from_each(sources[first : first + _SOURCES_AT_ONCE]):
            kept[meshed] |= _leading_to(terminal, away_m, start, end, length_m)
    return kept


def _leading_to(terminal: Flags, away_m: Floats, start: Ints, end: Ints, length_m: Floats) -> Flags:
    """The streets on a shortest path from one source to a terminal, given the nodes' distances."""
    away_m = np.where(np.isfinite(away_m), away_m, 0.0)
    tight = abs(abs(away_m[start] - away_m[end]) - length_m) < _TIE_M
    far = np.where(away_m[start] > away_m[end], start, end)
    near, wanted = start + end - far, terminal.copy()
    while (more := tight & wanted[far] & ~wanted[near]).any():
        wanted[near[more]] = True
    return np.asarray(tight & wanted[far])
