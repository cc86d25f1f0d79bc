"""A design as a tree, extended to every consumer in reach, with each pipe's cost over its flow."""

from functools import cached_property

import numpy as np

from twophase.graph.components import connected_components
from twophase.graph.forest import dead_ends, spanning_forest
from twophase.model.arrays import Flags, Floats, Ints, given_or, ratio, sum_by
from twophase.model.district import annual_kwh, matched
from twophase.model.units import GRAVITY_M_S2
from twophase.physics.simultaneity import group_share, part_load_share
from twophase.search.marginal import MarginalCosts
from twophase.search.space import DesignSpace
from twophase.simulation.limits import MAX_PRESSURE, MIN_PRESSURE, Limit
from twophase.sizing.problem import Trial


class ExtensionTree:
    """Arrays are by node, for the pipe that leads to it. Flows are those of the free consumers.

    Where flows meet, a node hangs on its largest, and the other pipes stay as they are.
    """

    def __init__(self, space: DesignSpace, design: Trial, plants: Flags, shortest: bool) -> None:
        """It extends by the `shortest` ways from the network, or by a minimum spanning tree."""
        self.space, self.design, self.plants, self.district = space, design, plants, space.district
        self.peak = design.simulation.peak
        pipes = space.district.pipes
        self.decisions, self.costs = design.decisions, MarginalCosts(space, design, plants)
        self.curve, self.flow_kg_s = self.costs.curve, self.costs.flow_kg_s
        self.draw_kg_s, self.consumer_eur = self.costs.draw_kg_s, self.costs.consumer_eur
        roots = self.district.plants.node[plants]
        further = (
            ~space.cheapest_ways(self.decisions.pipes, roots).chords(len(pipes))
            if shortest
            else False
        )
        rank = np.where(
            self.decisions.pipes, -self.flow_kg_s, 1 + space.street_weight * ~np.asarray(further)
        )
        self.forest = spanning_forest(space.node_count, pipes.start, pipes.end, roots, rank)
        self.now_kg_s = self._behind(self.draw_kg_s * (space.free & self.decisions.consumers))
        self.other_kg_s, self.blocked_by = self._other_flows_kg_s(), self._pressure_limits()
        # Nothing leaves a building.
        leaves_building = space.no_exit[self.forest.parent]
        self.capacity_kg_s = self.costs.capacity_kg_s[self.forest.pipe] * ~leaves_building

    def _behind(self, by_consumer: Floats) -> Floats:
        return self.forest.behind(
            sum_by(self.district.consumers.node, by_consumer, self.space.node_count)
        )

    def _other_flows_kg_s(self) -> Floats:
        """What a pipe carries whoever is connected: for the others, in a loop, or in an outage."""
        pipes, rows = self.district.pipes, np.flatnonzero(self.decisions.pipes)
        meshed = self.decisions.pipes.copy()
        forest, dead = dead_ends(
            self.space.node_count,
            pipes.start[rows],
            pipes.end[rows],
            self.district.plants.node[self.plants],
        )
        meshed[rows[forest.pipe[dead]]] = False
        certain = self.decisions.consumers & ~self.space.free
        terminals = np.bincount(self.space.terminals(certain), minlength=self.space.node_count)
        needed = meshed[self.forest.pipe] | (self.forest.behind(1.0 * terminals) > 0.5)
        return np.maximum(self.flow_kg_s[self.forest.pipe] - self.now_kg_s, 1e-9) * needed

    def _pressure_limits(self) -> list[Limit | None]:
        """By node: the limit that its height, or that of a node on its way, would break."""
        district = self.district
        hydraulics = self.district.settings.hydraulics
        case = self.curve.point.case
        height_m = given_or(district.nodes.z_m, 0.0)
        above_m = height_m - height_m[district.plants.node[self.plants]].min()
        resting_pa = (
            hydraulics.static_pressure_pa
            - district.settings.water.density_kg_m3 * GRAVITY_M_S2 * above_m
        )
        drop_pa = matched(self.peak.drop_pa, self.peak.district.nodes, district.nodes)
        floor_pa = MIN_PRESSURE.bound(district, case)
        limits: list[Limit | None] = [None] * len(height_m)
        for node in self.forest.order[np.isnan(drop_pa[self.forest.order])].tolist():
            parent = self.forest.parent[node]
            drop_pa[node], limits[node] = np.nan_to_num(drop_pa[parent]), limits[parent]
            if resting_pa[node] + drop_pa[node] < floor_pa:
                limits[node] = MIN_PRESSURE
            elif resting_pa[node] + hydraulics.substation_pa > hydraulics.max_pressure_pa:
                limits[node] = MAX_PRESSURE
        return limits

    def pipe_eur(self, node: Ints | int, free_kg_s: Floats) -> Floats:
        """Infinite beyond its capacity, unless it can be relaid."""
        pipes, row = self.district.pipes, self.forest.pipe[node]
        flow_kg_s = self.other_kg_s[node] + free_kg_s
        design_kg_s = self.curve.design_kg_s(flow_kg_s)
        laid_eur = self.curve.total_eur_m(design_kg_s, pipes.cost_factor[row]) * pipes.length_m[row]
        relayable = (
            pipes.existing[row] & pipes.replaceable[row] & (design_kg_s <= self.curve.largest_kg_s)
        )
        fitting_eur = np.where(
            np.isnan(self.costs.given_eur[row]), laid_eur, self.costs.given_eur[row]
        )
        eur = np.where(
            flow_kg_s <= self.capacity_kg_s[node],
            fitting_eur,
            np.where(relayable, laid_eur, np.inf),
        )
        return np.where(flow_kg_s > 0, eur, 0.0)

    @cached_property
    def network(self) -> Ints:
        """By node: roots that the design joins count as one network."""
        pipes = self.district.pipes
        joined = self.decisions.pipes | ~self.forest.chords(len(self.district.pipes))
        return connected_components(self.space.node_count, pipes.start[joined], pipes.end[joined])

    def generation_eur(self, network: int, free_kg_s: Floats) -> Floats:
        """What the plants cost beyond the mean price of heat, at these free flows."""
        district = self.district
        cases = self.space.cases
        here = self.network[self.district.consumers.node] == network
        free, fixed = here & self.space.free, here & self.decisions.consumers & ~self.space.free
        share = np.array(group_share(district.consumers.peak_w[free | fixed], district.settings))
        load_w = np.array(
            [
                case.load_w * part_load_share(share, case.load_w, district.consumers.peak_w)
                for case in cases
            ]
        )
        year = ratio(
            np.array([case.delivered_kwh for case in cases]),
            annual_kwh(district).sum(keepdims=True),
        )
        served = matched(
            np.ones(len(self.peak.district.plants)), self.peak.district.plants, district.plants
        )
        plants = self.plants & (self.network[district.plants.node] == network)
        lost_w = (
            self.peak.heat_loss_w.sum() * np.nansum(served * plants) / max(np.nansum(served), 1.0)
        )
        costs = []
        for part in free_kg_s / max(self.draw_kg_s[free].sum(), 1e-12):
            taken = fixed + part * free
            kwh = annual_kwh(district) @ taken
            found = self.space.plant_mix.cheapest_generation(
                plants, load_w @ taken + lost_w * taken.any(), year * kwh, 0 * year
            )
            costs.append(found.cost_eur - self.costs.heat_eur_kwh * kwh)
        return np.array(costs)
