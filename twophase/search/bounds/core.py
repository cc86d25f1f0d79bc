"""The candidate streets, split into dead ends whose flow is known and a core that is not."""

import numpy as np

from twophase.graph.chains import in_series
from twophase.graph.forest import behind_bridges, dead_ends
from twophase.model.arrays import Flags, Floats, Ints, sum_by
from twophase.search.space import DesignSpace


class Core:
    """A dead end is folded if all its consumers are required, or if it has only one.

    The other pipes are joined into edges between forks. Arc `e` runs along edge `e`, and arc
    `e + edge_count` against it.
    """

    def __init__(self, space: DesignSpace) -> None:
        district, count = space.district, space.node_count
        self.district, pipes, consumers = district, district.pipes, district.consumers
        self.forest, dead = dead_ends(count, pipes.start, pipes.end, district.plants.node)
        self.bridge: Flags = np.zeros(len(pipes), dtype=bool)
        self.bridge[self.forest.pipe[behind_bridges(self.forest, pipes.start, pipes.end)]] = True
        optional, every = self.behind(consumers.optional), self.behind(np.ones(len(consumers)))
        self.folded: Ints = np.flatnonzero(dead & ((optional < 0.5) | (every < 1.5)))  # nodes
        anchor = self._anchors()
        kept = np.ones(len(pipes), dtype=bool)
        kept[self.forest.pipe[self.folded]] = False
        passable = ~space.no_exit
        passable[np.r_[anchor, district.plants.node]] = False
        edges = in_series(pipes.start, pipes.end, kept, passable)
        self.edge_count = len(edges)
        self.pipes: Ints = np.concatenate([np.zeros(0, int), *(edge.edges for edge in edges)])
        self.edge = np.repeat(np.arange(len(edges)), [len(edge.edges) for edge in edges])
        start, end = (np.array([edge.nodes[at] for edge in edges], dtype=int) for at in (0, -1))
        forks = np.unique(np.r_[start, end, anchor, district.plants.node])
        self.node_count = len(forks)
        self.consumer_node: Ints = forks.searchsorted(anchor)
        self.plant_node: Ints = forks.searchsorted(district.plants.node)
        self.tail: Ints = forks.searchsorted(np.concatenate([start, end]))
        self.head: Ints = forks.searchsorted(np.concatenate([end, start]))
        self.usable: Flags = ~space.no_exit[forks[self.tail]] & self._may_run_that_way(start, end)

    def behind(self, by_consumer: Floats | Flags) -> Floats:
        """By node of the district: the sum over the consumers behind it."""
        count = len(self.forest.parent)
        return self.forest.behind(sum_by(self.district.consumers.node, by_consumer, count))

    def along_dead_end(self, by_folded_node: Floats) -> Floats:
        """By consumer: the sum over the folded pipes on its way."""
        at_nodes = sum_by(self.folded, by_folded_node, len(self.forest.parent))
        return self.forest.ahead(at_nodes)[self.district.consumers.node]

    def by_edge(self, by_pipe: Floats) -> Floats:
        return sum_by(self.edge, by_pipe[self.pipes], self.edge_count)

    def _anchors(self) -> Ints:
        """By consumer: the node of the core on which it hangs."""
        above = np.arange(len(self.forest.parent))
        above[self.folded] = self.forest.parent[self.folded]
        while not np.array_equal(above[above], above):
            above = above[above]
        return above[self.district.consumers.node]

    def _may_run_that_way(self, start: Ints, end: Ints) -> Flags:
        """By arc. Heat crosses a bridge only away from the plants."""
        depth = self.forest.ahead(np.ones(len(self.forest.parent)))
        looped = self.by_edge(1.0 * ~self.bridge) > 0
        outward = depth[end] > depth[start]
        return np.asarray(np.r_[looped | outward, looped | ~outward] & np.tile(start != end, 2))
