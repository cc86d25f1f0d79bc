"""A sized network, ready to simulate, and how its plants share the flow."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from twophase.graph.components import connected_components
from twophase.graph.forest import Forest, spanning_forest
from twophase.graph.matrices import incidence
from twophase.model.arrays import Flags, Floats, Ints, sum_by
from twophase.model.district import District
from twophase.physics import pipe
from twophase.physics.sizes import bore_m, equivalent_length_m, loss_w_mk, roughness_m


class Topology:
    """What depends only on which nodes the pipes join."""

    def __init__(self, district: District) -> None:
        self.start, self.end = district.pipes.start, district.pipes.end
        self.node_count = len(district.nodes)
        self.component: Ints = connected_components(self.node_count, self.start, self.end)
        self.component_count = int(self.component.max(initial=-1)) + 1
        self.roots: Ints = np.unique(self.component, return_index=True)[1]
        self.plant_component: Ints = self.component[district.plants.node]
        self.roots[self.plant_component] = district.plants.node
        self.incidence = incidence(self.node_count, self.start, self.end)
        self.forest: Forest = spanning_forest(self.node_count, self.start, self.end, self.roots)
        self.branches: Ints = self.forest.pipe[self.forest.order]
        self.sign = np.where(self.end[self.branches] == self.forest.order, 1.0, -1.0)
        self.chords: Flags = self.forest.chords(len(self.start))

    @property
    def radial(self) -> bool:
        """Whether each consumer has just one way to one plant."""
        return not self.chords.any() and len(set(self.plant_component)) == len(self.plant_component)

    def over_component(self, by_plant: Floats) -> Floats:
        """By plant: the sum over the plants of its connected component."""
        return sum_by(self.plant_component, by_plant, self.component_count)[self.plant_component]

    def balanced(self, draw_kg_s: Floats, flow_kg_s: Floats) -> Floats:
        """`flow_kg_s` in the chords, and in the other pipes what the nodes' draw then demands."""
        flow = np.where(self.chords, flow_kg_s, 0.0)
        behind = self.forest.behind(draw_kg_s - self.incidence @ flow)
        flow[self.branches] = self.sign * behind[self.forest.order]
        return flow

    def summed(self, drop_pa: Floats) -> Floats:
        """The pipes' drops summed from the root to each node."""
        steps = np.zeros(self.node_count)
        steps[self.forest.order] = self.sign * drop_pa[self.branches]
        return self.forest.ahead(steps)


@dataclass(frozen=True, eq=False)
class Network:
    """Every pipe and consumer of `district`, with these diameters and losses."""

    district: District
    topology: Topology
    diameter_m: Floats
    loss_w_mk: Floats
    roughness_m: Floats
    # Pipes still being sized. A dispatch loads them as if they were the catalogue's largest.
    enlargeable: Flags | bool = False

    @classmethod
    def of(cls, district: District, topology: Topology | None = None) -> Self:
        topology = topology or Topology(district)
        return cls(district, topology, bore_m(district), loss_w_mk(district), roughness_m(district))

    def resized(self, diameter_m: Floats, loss_w_mk: Floats) -> Self:
        return replace(self, diameter_m=diameter_m, loss_w_mk=loss_w_mk)

    @cached_property
    def length_m(self) -> Floats:
        return equivalent_length_m(self.district)

    @cached_property
    def conductance_w_k(self) -> Floats:
        return self.loss_w_mk * self.district.pipes.length_m

    def gradient_pa_m(self, flow_kg_s: Floats) -> Floats:
        settings = self.district.settings
        gradient = pipe.gradient_pa_m(flow_kg_s, self.diameter_m, self.roughness_m, settings)
        return np.asarray(gradient)

    def drop_pa(self, flow_kg_s: Floats, booster_pa: Floats) -> Floats:
        """The fall of supply pressure from start to end. A booster lifts each line by half."""
        return self.gradient_pa_m(flow_kg_s) * self.length_m - booster_pa / 2

    def resistance(self, flow_kg_s: Floats) -> Floats:
        """The slope of the drop over the flow, in Pa per kg/s."""
        step = 1e-6 * abs(flow_kg_s) + 1e-9
        rise = self.gradient_pa_m(flow_kg_s + step) - self.gradient_pa_m(flow_kg_s - step)
        return np.asarray(rise / (2 * step) * self.length_m)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Each plant feeds its set flow, plus its share of the rest that its connected component draws.

    `booster_level` turns each pipe's booster down from its rating, 1, to off, 0.
    """

    set_flow_kg_s: Floats
    share: Floats
    booster_level: Floats | float = 1.0
