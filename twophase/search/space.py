"""All that may be decided in a district, and the edits that keep some decisions a network."""

from functools import cached_property

import numpy as np

from twophase.economics.objective import Prices
from twophase.graph.components import connected_components
from twophase.graph.forest import Forest, dead_ends
from twophase.graph.paths import along_pipes
from twophase.model.arrays import Flags, Floats, Ints, sum_by
from twophase.model.cases import Outages, load_cases
from twophase.model.decisions import Decisions
from twophase.model.district import District
from twophase.physics.temperatures import DesignPoint
from twophase.routing.buildings import buildings
from twophase.routing.cost_curve import CostCurve
from twophase.routing.required import required_nodes
from twophase.simulation.violations import ExistingNetwork
from twophase.supply.plant_mix import PlantMix

_SERVICE_WEIGHT = 1e3  # times a street's, so that no way leads through a building


class DesignSpace:
    def __init__(
        self,
        district: District,
        existing: ExistingNetwork,
        failing: tuple[str, ...],
        outages: Outages,
        free: Flags,
    ) -> None:
        """`failing` are the plants whose outage routing has planned for, to meet `outages`.

        `free` are the consumers that may be connected or left out.
        """
        self.district, self.existing, self.free = district, existing, free
        self.failing, self.outages = failing, outages
        self.prices, self.cases = Prices.of(district), load_cases(district, self.failing)
        self.curve = CostCurve(DesignPoint.at_peak(district), self.prices)
        self.plant_mix = PlantMix(self.prices, self.cases, existing)
        self.no_exit, self.node_count = buildings(district), len(district.nodes)
        self.required, self.required_nodes = district.pipes.required, required_nodes(district)

    def terminals(self, consumers: Flags) -> Ints:
        """The nodes that the network must reach: of these consumers, and of required pipes."""
        return np.concatenate([self.district.consumers.node[consumers], self.required_nodes])

    @cached_property
    def street_weight(self) -> Floats:
        """What it takes to build each pipe, for finding ways."""
        pipes = self.district.pipes
        metre_eur = self.curve.total_eur_m(np.zeros(len(pipes)), pipes.cost_factor)
        service = self.no_exit[pipes.start] | self.no_exit[pipes.end]
        eur = (metre_eur + 1e-6) * pipes.length_m * ~pipes.existing
        return np.asarray(eur + service * _SERVICE_WEIGHT * eur.mean())

    def cheapest_ways(self, built: Flags, sources: Ints, avoided: int | None = None) -> Forest:
        """From some nodes to all others, where what is built costs nothing."""
        weight = self.street_weight * ~built
        if avoided is not None:
            weight[avoided] = np.inf
        return along_pipes(self.district, weight).forest(sources)

    def pipes_to(self, ways: Forest, nodes: Ints) -> Flags:
        pipes = np.zeros(len(self.district.pipes), dtype=bool)
        wanted = ways.behind(sum_by(nodes, np.ones(len(nodes)), self.node_count)) > 0.5
        pipes[ways.pipe[wanted & (ways.parent >= 0)]] = True
        return pipes

    def connect(self, decisions: Decisions, avoided: int | None = None) -> Decisions | None:
        """Add ways from the plants to all terminals, and prune. None if one is out of reach."""
        pipes, users = decisions.pipes | self.required, self.terminals(decisions.consumers)
        sources = self.district.plants.node[decisions.plants]
        if len(users):
            ways = self.cheapest_ways(pipes, sources, avoided) if len(sources) else None
            if ways is None or np.any((ways.parent[users] < 0) & ~np.isin(users, sources)):
                return None
            pipes = pipes | self.pipes_to(ways, users)
        return self.prune(Decisions(pipes, decisions.consumers, decisions.plants))

    def prune(self, decisions: Decisions) -> Decisions:
        """Remove the new pipes and the sites that serve nobody."""
        pipes, plants, count = self.district.pipes, self.district.plants, self.node_count
        rows, users = np.flatnonzero(decisions.pipes), self.terminals(decisions.consumers)
        component = connected_components(count, pipes.start[rows], pipes.end[rows])
        serving = np.isin(component, component[users])
        roots = plants.node[decisions.plants & serving[plants.node]]
        built = decisions.pipes & serving[pipes.start]
        if len(roots):
            forest, dead = dead_ends(count, pipes.start[rows], pipes.end[rows], roots)
            idle = dead & (forest.behind(sum_by(users, np.ones(len(users)), count)) < 0.5)
            built[rows[forest.pipe[idle]]] = False
        return self.decide(built | pipes.existing, decisions.consumers, decisions.plants)

    def decide(self, pipes: Flags, consumers: Flags, plants: Flags) -> Decisions:
        """Of the plants, those that the network touches. One that stands then runs in any case."""
        district = self.district
        nodes = np.r_[
            district.pipes.start[pipes],
            district.pipes.end[pipes],
            district.consumers.node[consumers],
        ]
        wanted = plants | (district.plants.standing_w > 0)
        return Decisions(pipes, consumers, np.isin(district.plants.node, nodes) & wanted)
