"""The district as a tree that hangs from its plants.

A pipe goes by the node that it leads to. Temperatures are excesses over the ground's, in kelvin.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from twophase.graph.forest import Forest, spanning_forest
from twophase.model.arrays import Flags, Floats, Ints, given_or, sum_by
from twophase.model.district import District, max_supply_c, min_supply_c, part_of, return_c

# The plant's water is this much warmer than any consumer needs, or its flow would have no bound.
HEADROOM_K = 0.1


def usable_plants(district: District) -> Flags:
    """Those that can give heat; or the first, to root a tree in which nobody can be connected."""
    usable = district.plants.most_w > 0
    return usable if usable.any() else np.arange(len(usable)) == 0


def forest_of(district: District) -> Forest:
    pipes, roots = district.pipes, district.plants.node[usable_plants(district)]
    return spanning_forest(len(district.nodes), pipes.start, pipes.end, roots)


class RootedDistrict:
    def __init__(self, district: District, excluded: Flags) -> None:
        self.district, self.forest = district, forest_of(district)
        self.plants = usable_plants(district)
        self.root = int(district.plants.node[self.plants][0])
        consumers, settings = district.consumers, district.settings
        self.ambient_c = settings.temperatures.ambient_c
        # By consumer. Its duty is its flow times its cooling.
        self.duty = consumers.peak_w / settings.water.heat_capacity_j_kgk
        self.return_k = return_c(district) - self.ambient_c
        self.held_k = given_or(min_supply_c(district) - self.ambient_c, -np.inf)
        self.plant_k = np.maximum(np.maximum(self.return_k, self.held_k), 0.0) + HEADROOM_K
        self.hottest_k = max_supply_c(district) - self.ambient_c
        reached = np.isin(consumers.node, np.r_[self.root, self.forest.order])
        self.required: Flags = ~consumers.optional
        servable = reached & (self.plant_k <= self.hottest_k)
        self.optional: Flags = consumers.optional & servable & ~excluded
        self.possible: Flags = self.required | self.optional

    @cached_property
    def coolest_k(self) -> float:
        """The least supply temperature."""
        common_c = self.district.settings.temperatures.min_supply_c or self.ambient_c
        for_anyone = self.plant_k[self.possible].min(initial=self.hottest_k)
        for_required = self.plant_k[self.required].max(initial=for_anyone)
        return float(max(for_required, common_c - self.ambient_c))

    @cached_property
    def need_k(self) -> Floats:
        """By consumer: the inlet temperature that it must pass, or 0 if it never draws water."""
        return np.maximum(np.where(self.duty > 0, self.return_k, 0.0), self.held_k).clip(0.0)

    @cached_property
    def drawing(self) -> Flags:
        return self.possible & ((self.duty > 0) | (self.held_k > 0))

    @cached_property
    def bypassing(self) -> Flags:
        """The consumers that may have to let water past, to hold their least inlet temperature."""
        cold_k = np.where(self.duty > 0, self.return_k, 0.0).clip(0.0)
        away = self.district.consumers.node != self.root
        return np.asarray(self.possible & away & (self.held_k > cold_k))

    @cached_property
    def nodes(self) -> Ints:
        """Those that a network may reach, each after its parent, without the root."""
        pipes = self.district.pipes
        reached, kept = {self.root}, []
        wanted = self.behind(self.possible) > 0
        for node in self.forest.order.tolist():
            if self.forest.parent[node] in reached and (
                wanted[node] or pipes.existing[self.forest.pipe[node]]
            ):
                reached.add(node)
                kept.append(node)
        return np.array(kept, dtype=int)

    def behind(self, by_consumer: Floats | Flags) -> Floats:
        """By node: the sum over the consumers on it and behind it."""
        count = len(self.district.nodes)
        return self.forest.behind(sum_by(self.district.consumers.node, by_consumer, count))

    def least_behind(self, by_consumer: Floats, among: Flags) -> Floats:
        """By node: the least over some consumers on it and behind it; infinite without any."""
        least = np.full(len(self.district.nodes), np.inf)
        np.minimum.at(least, self.district.consumers.node[among], by_consumer[among])
        for node in self.nodes[::-1]:
            parent = self.forest.parent[node]
            least[parent] = min(least[parent], least[node])
        return least

    def path(self, node: int) -> list[int]:
        """The pipes from a node up to the plants."""
        path = []
        while node != self.root:
            path.append(node)
            node = int(self.forest.parent[node])
        return path

    def by_node(self, by_pipe: Floats) -> Floats:
        values = np.zeros(len(self.district.nodes))
        values[self.nodes] = by_pipe[self.forest.pipe[self.nodes]]
        return values

    def pipes_for(self, connected: Flags) -> Flags:
        """The existing pipes, and the candidates that lead to some consumers."""
        pipes = self.district.pipes.existing.copy()
        pipes[self.forest.pipe[self.nodes[self.behind(connected)[self.nodes] > 0.5]]] = True
        return pipes

    def network_for(self, sized: District, connected: Flags, supply_c: float) -> District:
        """The part of the district that serves some consumers, run at a supply temperature."""
        part = part_of(sized, self.pipes_for(connected), connected, self.plants)
        count = len(part.plants)
        plants = replace(
            part.plants, supply_c=np.full(count, supply_c), set_flow_kg_s=np.full(count, np.nan)
        )
        return replace(part, plants=plants)
