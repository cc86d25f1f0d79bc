"""Sums along the arcs of a directed graph without cycles, in linear time."""

import numpy as np

from twophase.compiled import compiled, helper
from twophase.model.arrays import Floats, Ints

_LARGE = 20_000


@compiled(_LARGE)
def pass_on(values: Floats, source: Ints, target: Ints, factor: Floats) -> None:
    """Arc by arc, add a share of the row at its source to that at its target."""
    for arc in range(len(source)):
        for column in range(values.shape[1]):
            values[target[arc], column] += factor[arc] * values[source[arc], column]


def passed_on(values: Floats, source: Ints, target: Ints, factor: Floats) -> Floats:
    """The arcs into a node must come before those out of it."""
    summed = np.array(values, dtype=float, order="C")
    pass_on(summed if summed.ndim == 2 else summed[:, None], source, target, factor)
    return summed


@compiled(_LARGE)
def pass_on_largest(
    values: Floats, source: Ints, target: Ints, scale: Floats, step: Floats
) -> None:
    for arc in range(len(source)):
        values[target[arc]] = max(values[target[arc]], values[source[arc]] * scale[arc] + step[arc])


@helper
def grouped(group: Ints, count: int) -> tuple[Ints, Ints]:
    """The members of group g are `members[first[g] : first[g + 1]]`."""
    first = np.zeros(count + 2, np.int64)
    for each in group:
        first[each + 2] += 1
    for each in range(count):
        first[each + 2] += first[each + 1]
    members = np.empty(len(group), np.int64)
    for member in range(len(group)):
        members[first[group[member] + 1]] = member
        first[group[member] + 1] += 1
    return first, members


@compiled(_LARGE)
def upstream_order(tail: Ints, head: Ints, node_count: int) -> Ints:
    """The arcs, each before those into its tail. Those in and before a cycle are left out."""
    first, entering = grouped(head, node_count)
    waiting, order, found = np.zeros(node_count, np.int64), np.empty(len(tail), np.int64), 0
    for node in tail:
        waiting[node] += 1
    for arc in range(len(tail)):
        if waiting[head[arc]] == 0:
            order[found] = arc
            found += 1
    done = 0
    while done < found:
        node = tail[order[done]]
        waiting[node] -= 1
        done += 1
        if waiting[node] == 0:
            for place in range(first[node], first[node + 1]):
                order[found] = entering[place]
                found += 1
    return order[:found]
