"""Wong's dual ascent for the Steiner arborescence problem, with prizes."""

from typing import NamedTuple

import numpy as np

from twophase.compiled import compiled, helper
from twophase.graph.heap import popped, pushed
from twophase.graph.sweeps import grouped
from twophase.model.arrays import Flags, Floats, Ints

_LEAD = 1.25  # a terminal goes on until its set is this much larger than the next smallest
_MOST_WORK = 1e9  # arcs looked at. Stopping early only weakens the bound


class Arcs(NamedTuple):
    tail: Ints
    head: Ints
    cost: Floats  # the ascent leaves the reduced costs here


class Ledger(NamedTuple):
    """Where to add up what each terminal pays for each arc. Row and column −1 are spare."""

    row: Ints  # by terminal
    column: Ints  # by arc
    paid: Floats


class _Cut(NamedTuple):
    """The nodes that reach a terminal over saturated arcs, and the arcs into that set."""

    inside: Ints  # by node: the number of the last visit that found it inside
    pending: Ints
    arcs: Ints


def no_ledger(terminal_count: int, arc_count: int) -> Ledger:
    return Ledger(np.full(terminal_count, -1), np.full(arc_count, -1), np.zeros((1, 1), np.float32))


def ascend_without_ledger(
    arcs: Arcs, node_count: int, roots: Ints, terminal: Ints, prize: Floats, rank: Floats
) -> Floats:
    rooted = np.isin(np.arange(node_count), roots)
    return ascend(arcs, rooted, terminal, prize, rank, no_ledger(len(terminal), len(arcs.tail)))


@compiled(500)
def ascend(
    arcs: Arcs, rooted: Flags, terminal: Ints, prize: Floats, rank: Floats, ledger: Ledger
) -> Floats:
    """By terminal, the sum of its cuts' dual values. Together they are a lower bound.

    A terminal with a finite `prize` stops there. `rooted` marks the roots, and afterwards all that
    saturated arcs reach from them. Terminals of low `rank` go first and further.
    """
    count = len(rooted)
    first, entering = grouped(arcs.head, count)
    first_out, leaving = grouped(arcs.tail, count)
    cut = _Cut(
        np.zeros(count, np.int64), np.empty(count, np.int64), np.empty(len(arcs.tail), np.int64)
    )
    active, raised = np.zeros(count, np.int64), np.zeros(len(terminal))
    keys, items, size = np.empty(len(terminal) + 1), np.empty(len(terminal) + 1, np.int64), 0
    for node in range(count):
        if rooted[node]:
            _spread(arcs, first_out, leaving, rooted, node, cut.pending)
    for each in range(len(terminal)):
        active[terminal[each]] += prize[each] == np.inf
        size = pushed(keys, items, size, rank[each], each)
    visit = work = 0
    while size and work < _MOST_WORK:
        _, each, size = popped(keys, items, size)
        node, visit = terminal[each], visit + 1
        active[node] -= prize[each] == np.inf
        width, seen = _grow(arcs, first, entering, rooted, active, cut, node, visit, 0)
        while width > 0 and raised[each] < prize[each]:
            width, step = _narrowed(arcs, cut, width, visit)
            key = seen * rank[each]
            if size and key > _LEAD * keys[0]:
                active[node] += prize[each] == np.inf
                size = pushed(keys, items, size, key, each)
                break
            step = min(step, prize[each] - raised[each]) if width else 0.0
            raised[each], work = raised[each] + step, work + width
            for place in range(width):
                arc = cut.arcs[place]
                arcs.cost[arc] -= step
                ledger.paid[ledger.row[each], ledger.column[arc]] += step
                if arcs.cost[arc] <= 0 and rooted[arcs.tail[arc]]:
                    _spread(arcs, first_out, leaving, rooted, arcs.head[arc], cut.pending)
            for place in range(width):
                arc = cut.arcs[place]
                if width > 0 and arcs.cost[arc] <= 0 and cut.inside[arcs.tail[arc]] != visit:
                    width, more = _grow(
                        arcs, first, entering, rooted, active, cut, arcs.tail[arc], visit, width
                    )
                    seen += more
        work += seen
    return raised


@helper
def _grow(
    arcs: Arcs, first: Ints, entering: Ints, rooted: Flags, active: Ints, cut: _Cut,
    start: int, visit: int, width: int,
) -> tuple[int, int]:  # fmt: skip
    """Take a node into the set, with all that reach it. Returns the cut's width and the arcs seen.

    The width is −1 if the set holds a root, or an active terminal that will connect it.
    """
    cut.inside[start], cut.pending[0] = visit, start
    done, found, seen = 0, 1, 0
    while done < found:
        node, done = cut.pending[done], done + 1
        if rooted[node] or active[node]:
            return -1, seen
        for place in range(first[node], first[node + 1]):
            arc, seen = entering[place], seen + 1
            if cut.inside[arcs.tail[arc]] == visit:
                continue
            if arcs.cost[arc] <= 0:
                cut.inside[arcs.tail[arc]], cut.pending[found] = visit, arcs.tail[arc]
                found += 1
            else:
                cut.arcs[width] = arc
                width += 1
    return width, seen


@helper
def _narrowed(arcs: Arcs, cut: _Cut, width: int, visit: int) -> tuple[int, float]:
    """Drop the arcs that have come to lie inside. Returns the width, and the least cost."""
    kept, least = 0, np.inf
    for place in range(width):
        arc = cut.arcs[place]
        if cut.inside[arcs.tail[arc]] != visit:
            cut.arcs[kept], kept, least = arc, kept + 1, min(least, arcs.cost[arc])
    return kept, least


@helper
def _spread(
    arcs: Arcs, first: Ints, leaving: Ints, rooted: Flags, start: int, pending: Ints
) -> None:
    rooted[start], pending[0], waiting = True, start, 1
    while waiting:
        node, waiting = pending[waiting - 1], waiting - 1
        for place in range(first[node], first[node + 1]):
            arc = leaving[place]
            if arcs.cost[arc] <= 0 and not rooted[arcs.head[arc]]:
                rooted[arcs.head[arc]], pending[waiting] = True, arcs.head[arc]
                waiting += 1
