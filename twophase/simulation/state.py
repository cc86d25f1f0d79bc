"""A converged steady state, and the figures that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twophase.model.arrays import Flags, Floats, given_or, max_by, sum_by
from twophase.model.cases import Case
from twophase.model.district import District
from twophase.model.units import GRAVITY_M_S2
from twophase.physics import pipe
from twophase.simulation.network import Dispatch, Network
from twophase.simulation.stream import Stream


@dataclass(frozen=True, eq=False)
class Coincidence:
    """The share of the summed consumer flows that each pipe and plant is designed for."""

    pipes: Floats
    plants: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """`summed_*` flows balance at every node. Design flows are their coincident share."""

    network: Network
    case: Case
    dispatch: Dispatch
    coincidence: Coincidence
    summed_flow_kg_s: Floats  # by pipe, positive from start to end
    summed_plant_flow_kg_s: Floats
    consumer_flow_kg_s: Floats  # with its bypass
    bypass_kg_s: Floats
    supply_c: Floats  # by node; ambient where the water stands
    return_c: Floats
    heat_loss_w: Floats  # by pipe, both lines
    plant_heat_w: Floats
    booster_pa: Floats  # by pipe, as run in this case

    @property
    def district(self) -> District:
        return self.network.district

    @cached_property
    def flow_kg_s(self) -> Floats:
        return self.summed_flow_kg_s * self.coincidence.pipes

    @cached_property
    def plant_flow_kg_s(self) -> Floats:
        return self.summed_plant_flow_kg_s * self.coincidence.plants

    @cached_property
    def stream(self) -> Stream:
        district = self.district
        fed = sum_by(district.plants.node, self.summed_plant_flow_kg_s, len(district.nodes))
        return Stream(district.pipes.start, district.pipes.end, self.summed_flow_kg_s, fed)

    @cached_property
    def gradient_pa_m(self) -> Floats:
        return abs(self.network.gradient_pa_m(self.flow_kg_s))

    @cached_property
    def velocity_m_s(self) -> Floats:
        settings = self.district.settings
        return np.asarray(abs(pipe.velocity_m_s(self.flow_kg_s, self.network.diameter_m, settings)))

    @property
    def boost_pa(self) -> Floats:
        """By pipe: what its booster gives back to one line, along the flow."""
        return np.sign(self.flow_kg_s) * self.booster_pa / 2

    @property
    def drawing(self) -> Flags:
        return self.consumer_flow_kg_s > 0

    @cached_property
    def drop_pa(self) -> Floats:
        """By node: what friction takes from one line, from the plant with the highest head."""
        topology, nodes = self.network.topology, self.district.plants.node
        drop = topology.summed(self.network.drop_pa(self.flow_kg_s, self.booster_pa))
        feeding = nodes[self.summed_plant_flow_kg_s > 0]
        highest = -max_by(topology.component[feeding], -drop[feeding], topology.component_count)
        return np.asarray(drop - np.where(np.isfinite(highest), highest, 0.0)[topology.component])

    @cached_property
    def component_head_pa(self) -> Floats:
        """The highest pump head in each connected component: its worst consumer sets it."""
        topology, nodes = self.network.topology, self.district.consumers.node[self.drawing]
        needed = 2 * self.drop_pa[nodes] + self.district.settings.hydraulics.substation_pa
        return max_by(topology.component[nodes], needed, topology.component_count, empty=0.0)

    @cached_property
    def differential_pa(self) -> Floats:
        """By node: supply less return pressure."""
        head_pa = self.component_head_pa[self.network.topology.component]
        return np.asarray(head_pa - 2 * self.drop_pa)

    @cached_property
    def return_pa(self) -> Floats:
        """By node. The static pressure is held at the height of the component's lowest plant."""
        district, topology = self.district, self.network.topology
        height = given_or(district.nodes.z_m, 0.0)
        depth = -height[district.plants.node]
        base = -max_by(topology.plant_component, depth, topology.component_count)
        base = base[topology.component]
        above_m = np.where(np.isfinite(base), height - base, 0.0)
        column_pa = district.settings.water.density_kg_m3 * GRAVITY_M_S2 * above_m
        static_pa = district.settings.hydraulics.static_pressure_pa
        return np.asarray(static_pa + self.drop_pa - column_pa)

    @property
    def supply_pa(self) -> Floats:
        return self.return_pa + self.differential_pa

    @property
    def highest_pa(self) -> Floats:
        return np.asarray(np.maximum(self.supply_pa, self.return_pa))

    @property
    def lowest_pa(self) -> Floats:
        return np.asarray(np.minimum(self.supply_pa, self.return_pa))

    @property
    def plant_head_pa(self) -> Floats:
        head = np.maximum(self.differential_pa[self.district.plants.node], 0.0)
        return np.where(self.summed_plant_flow_kg_s > 0, head, 0.0)

    @property
    def pump_power_w(self) -> float:
        """Of the plants' pumps and the boosters."""
        settings = self.district.settings
        plants = pipe.pump_power_w(self.plant_flow_kg_s, self.plant_head_pa, settings)
        boosters = pipe.pump_power_w(self.flow_kg_s, self.booster_pa, settings)
        return float(plants.sum() + np.maximum(boosters, 0.0).sum())
