"""Buildings that a main may not run through."""

import numpy as np

from twophase.graph.components import reached
from twophase.model.arrays import Flags
from twophase.model.district import District


def buildings(district: District) -> Flags:
    """Consumers' nodes with nothing but candidate pipes whose `kind` is `service`.

    Where the only way to a node leads through a building, the heat must pass on after all.
    """
    pipes, count = district.pipes, len(district.nodes)
    other = (pipes.label("kind") != "service") | pipes.existing
    passable = np.r_[pipes.start[other], pipes.end[other], district.plants.node]
    closed = np.isin(np.arange(count), np.setdiff1d(district.consumers.node, passable))
    start, end = pipes.start[~pipes.forbidden], pipes.end[~pipes.forbidden]
    here, there = np.r_[start, end], np.r_[end, start]
    served = reached(district, ~closed[pipes.start] & ~closed[pipes.end] & ~pipes.forbidden)
    served[there[served[here]]] = True
    closed[here[~served[there]]] = False
    return closed
