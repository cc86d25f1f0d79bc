"""The pipes that are the only way from the plants to a part of the network."""

import numpy as np

from twophase.model.arrays import Flags, Ints, sum_by
from twophase.model.district import pieces
from twophase.physics.graph import Forest, spanning_forest


def behind_bridges(forest: Forest, start: Ints, end: Ints) -> Flags:
    """The nodes whose pipe in a spanning forest from the plants is the only way to them.

    Each pipe outside the forest marks its ends with a random number and its negative. Behind a
    bridge, and only there, the marks cancel.
    """
    count = len(forest.parent)
    mark = np.random.default_rng(0).integers(1, 2**31, len(start)).astype(float)
    mark[forest.pipe[forest.order]] = 0
    marks = forest.behind(sum_by(start, mark, count) - sum_by(end, mark, count))
    return np.asarray((abs(marks) < 0.5) & (forest.parent >= 0))


def in_loops(node_count: int, start: Ints, end: Ints) -> Flags:
    """The pipes that are no bridges, whichever way one comes."""
    roots = np.unique(pieces(node_count, start, end), return_index=True)[1]
    forest, looped = spanning_forest(node_count, start, end, roots), np.ones(len(start), dtype=bool)
    looped[forest.pipe[behind_bridges(forest, start, end)]] = False
    return looped
