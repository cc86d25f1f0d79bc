"""The same district with its rows in another order."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from twophase.model.arrays import Ints
from twophase.model.district import District, Named, rows_in


def in_id_order(district: District) -> District:
    """So that no tie is broken by the order of a file's rows."""
    return _reordered(district, lambda table: np.argsort(table.id.astype(str), stable=True))


def in_order_of(part: District, whole: District) -> District:
    def order(table: Named) -> Ints:
        return np.argsort(rows_in(table, getattr(whole, table.name)), stable=True)

    return _reordered(part, order)


def _reordered(district: District, order: Callable[[Named], Ints]) -> District:
    nodes = order(district.nodes)
    number = nodes.argsort()
    pipes = district.pipes.take(order(district.pipes))
    users = district.consumers.take(order(district.consumers))
    plants = district.plants.take(order(district.plants))
    return replace(
        district,
        pipes=replace(pipes, start=number[pipes.start], end=number[pipes.end]),
        consumers=replace(users, node=number[users.node]),
        plants=replace(plants, node=number[plants.node]),
        nodes=district.nodes.take(nodes),
    )
