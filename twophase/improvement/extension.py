"""A design as a tree, extended to every consumer in reach, with each pipe's cost over its flow."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from twophase.economics.investment import pipe_investment_eur
from twophase.graph.components import connected_components
from twophase.graph.forest import dead_ends, spanning_forest
from twophase.improvement.candidate import Candidate
from twophase.improvement.generation import PlantMix
from twophase.improvement.space import DesignSpace
from twophase.model.arrays import Flags, Floats, Ints, given_or, ratio, sum_by
from twophase.model.district import annual_kwh, matched
from twophase.model.units import GRAVITY_M_S2
from twophase.physics.simultaneity import group_share, part_load_share
from twophase.physics.sizes import loss_w_mk
from twophase.physics.temperatures import DesignPoint
from twophase.routing.cost_curve import CostCurve
from twophase.simulation.limits import MAX_PRESSURE, MIN_PRESSURE, Limit
from twophase.sizing.problem import AS_IT_IS

# A further consumer pays for its own friction, and for about this share of the head.
_HEAD_SHARE = 0.5


class ExtensionTree:
    """Arrays are by node, for the pipe that leads to it. Flows are those of the free consumers.

    Where flows meet, a node hangs on its largest, and the other pipes stay as they are.
    """

    def __init__(
        self, space: DesignSpace, design: Candidate, plants: Flags, shortest: bool
    ) -> None:
        """It extends by the `shortest` ways from the network, or by a minimum spanning tree."""
        self.space, self.design, self.plants, self.district = space, design, plants, space.district
        self.peak = design.simulation.peak
        pipes = space.district.pipes
        self.choices = design.choices
        heat_w = self._spread(design.simulation.plant_heat_w, self.choices.plants)
        point = DesignPoint.at_peak(self.district, heat_w if heat_w.any() else plants.astype(float))
        self.curve = CostCurve(point, space.prices)
        states = design.simulation.states
        self.flow_kg_s = self._spread(
            np.max([abs(s.summed_flow_kg_s) for s in states], axis=0), self.choices.pipes
        )
        roots = self.district.plants.node[plants]
        further = ~space.ways(self.choices.pipes, roots).chords(len(pipes)) if shortest else False
        rank = np.where(
            self.choices.pipes, -self.flow_kg_s, 1 + space.street_weight * ~np.asarray(further)
        )
        self.forest = spanning_forest(space.node_count, pipes.start, pipes.end, roots, rank)
        self.draw_kg_s = self._draws_kg_s()
        self.now_kg_s = self._behind(self.draw_kg_s * (space.free & self.choices.consumers))
        self.other_kg_s, self.capacity_kg_s = self._other_flows_kg_s(), self._capacities_kg_s()
        self.given_eur, self.heat_eur_kwh = self._given_eur(), self._heat_price_eur_kwh()
        self.blocked_by = self._pressure_limits()

    @staticmethod
    def _spread(values: Floats, rows: Flags) -> Floats:
        return sum_by(np.flatnonzero(rows), values, len(rows))

    def _behind(self, by_consumer: Floats) -> Floats:
        return self.forest.behind(
            sum_by(self.district.consumers.node, by_consumer, self.space.node_count)
        )

    def _draws_kg_s(self) -> Floats:
        """As simulated. The others draw as much more than their nominal flow as these do."""
        connected, nominal = self.choices.consumers, np.maximum(self.curve.point.draw_kg_s, 1e-6)
        simulated = self._spread(self.peak.consumer_flow_kg_s, connected)
        more = simulated.sum() / nominal[connected].sum() if simulated.any() else 1.0
        return np.where(simulated > 0, simulated, more * nominal)

    def _other_flows_kg_s(self) -> Floats:
        """What a pipe carries whoever is connected: for the others, in a loop, or in an outage."""
        pipes, rows = self.district.pipes, np.flatnonzero(self.choices.pipes)
        meshed = self.choices.pipes.copy()
        forest, dead = dead_ends(
            self.space.node_count,
            pipes.start[rows],
            pipes.end[rows],
            self.district.plants.node[self.plants],
        )
        meshed[rows[forest.pipe[dead]]] = False
        certain = replace(self.choices, consumers=self.choices.consumers & ~self.space.free)
        terminals = np.bincount(self.space.terminals(certain), minlength=self.space.node_count)
        needed = meshed[self.forest.pipe] | (self.forest.behind(1.0 * terminals) > 0.5)
        return np.maximum(self.flow_kg_s[self.forest.pipe] - self.now_kg_s, 1e-9) * needed

    def _capacities_kg_s(self) -> Floats:
        """Before simultaneity, and no less than is carried now. Nothing leaves a building."""
        existing, case = self.space.task.existing, self.curve.point.case
        design_kg_s = existing.capacity_kg_s(self.district, case)
        share = self.curve.design_kg_s(design_kg_s) / design_kg_s
        most_kg_s = np.maximum(design_kg_s / share, self.flow_kg_s * (1 + 1e-9) * ~self._relaid)
        return np.asarray(most_kg_s[self.forest.pipe] * ~self.space.no_exit[self.forest.parent])

    @property
    def _relaid(self) -> Flags:
        return (
            self._spread(1.0 * (self.design.trial.size != AS_IT_IS), self.choices.pipes) > 0
        ) & self.district.pipes.existing

    def _given_eur(self) -> Floats:
        """By pipe: of one with a size, once it carries anything. NaN for the others."""
        lost_eur = (
            self.curve.loss_eur_w_mk * loss_w_mk(self.district) * self.district.pipes.length_m
        )
        annuity_eur = self.space.prices.pipe_investment * pipe_investment_eur(self.district)
        return np.asarray(annuity_eur + lost_eur)

    def _heat_price_eur_kwh(self) -> float:
        return float(
            np.average(self.space.prices.heat_delivered, weights=self.curve.point.plant_weights)
        )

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

    @cached_property
    def consumer_eur(self) -> Floats:
        """By consumer: its connection, heat and pumping, less its sales."""
        head_pa = float(self.peak.component_head_pa.max(initial=0.0))
        pumping_eur = self.curve.consumers_pumping_eur(_HEAD_SHARE * head_pa)
        return (
            self.space.prices.consumer + self.heat_eur_kwh * annual_kwh(self.district) + pumping_eur
        )

    def pipe_eur(self, node: Ints | int, free_kg_s: Floats) -> Floats:
        """Infinite beyond its capacity, unless it can be relaid."""
        pipes, row = self.district.pipes, self.forest.pipe[node]
        flow_kg_s = self.other_kg_s[node] + free_kg_s
        design_kg_s = self.curve.design_kg_s(flow_kg_s)
        laid_eur = self.curve.total_eur_m(design_kg_s, pipes.cost_factor[row]) * pipes.length_m[row]
        relayable = (
            pipes.existing[row] & pipes.replaceable[row] & (design_kg_s <= self.curve.largest_kg_s)
        )
        fitting_eur = np.where(np.isnan(self.given_eur[row]), laid_eur, self.given_eur[row])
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
        joined = self.choices.pipes | ~self.forest.chords(len(self.district.pipes))
        return connected_components(self.space.node_count, pipes.start[joined], pipes.end[joined])

    def generation_eur(self, mix: PlantMix, network: int, free_kg_s: Floats) -> Floats:
        """What the plants cost beyond the mean price of heat, at these free flows."""
        district = self.district
        cases = self.space.cases
        here = self.network[self.district.consumers.node] == network
        free, fixed = here & self.space.free, here & self.choices.consumers & ~self.space.free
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
            found = mix.cheapest(
                plants, load_w @ taken + lost_w * taken.any(), year * kwh, 0 * year
            )
            costs.append(found.cost_eur - self.heat_eur_kwh * kwh)
        return np.array(costs)
