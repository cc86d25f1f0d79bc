"""The discrete choices of a design, and what all steps of the search know about them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twophase.economics.objective import Prices
from twophase.graph.components import connected_components
from twophase.graph.forest import Forest, dead_ends
from twophase.graph.paths import along_pipes
from twophase.model.arrays import Flags, Floats, Ints, sum_by
from twophase.model.cases import load_cases
from twophase.physics.temperatures import DesignPoint
from twophase.routing.buildings import buildings
from twophase.routing.cost_curve import CostCurve
from twophase.routing.required import required_nodes
from twophase.routing.task import RoutingTask

_SERVICE_WEIGHT = 1e3  # times a street's, so that no way leads through a building


@dataclass(frozen=True, eq=False)
class Choices:
    """By the rows of the district's tables. Sizes, relaying and capacities follow from these."""

    pipes: Flags  # in the network, the existing ones too
    consumers: Flags
    plants: Flags

    @cached_property
    def key(self) -> bytes:
        return np.packbits(np.r_[self.pipes, self.consumers, self.plants]).tobytes()


class DesignSpace:
    def __init__(self, task: RoutingTask, free: Flags) -> None:
        """`free` are the consumers that may be connected or left out."""
        self.task, self.district, self.free = task, task.district, free
        self.prices, self.cases = Prices.of(task.district), load_cases(task.district, task.failing)
        self.curve = CostCurve(DesignPoint.at_peak(task.district), self.prices)
        self.no_exit, self.node_count = buildings(task.district), len(task.district.nodes)
        self.required, self.required_nodes = (
            task.district.pipes.required,
            required_nodes(task.district),
        )

    def terminals(self, choices: Choices) -> Ints:
        """The nodes that the network must reach: of its consumers, and of required pipes."""
        users = self.district.consumers.node[choices.consumers]
        return np.concatenate([users, self.required_nodes])

    @cached_property
    def street_weight(self) -> Floats:
        """What it takes to build each pipe, for finding ways."""
        pipes = self.district.pipes
        metre_eur = self.curve.total_eur_m(np.zeros(len(pipes)), pipes.cost_factor)
        service = self.no_exit[pipes.start] | self.no_exit[pipes.end]
        eur = (metre_eur + 1e-6) * pipes.length_m * ~pipes.existing
        return np.asarray(eur + service * _SERVICE_WEIGHT * eur.mean())

    def ways(self, built: Flags, sources: Ints, avoided: int | None = None) -> Forest:
        """The cheapest from some nodes to all others, where what is built costs nothing."""
        weight = self.street_weight * ~built
        if avoided is not None:
            weight[avoided] = np.inf
        return along_pipes(self.district, weight).forest(sources)

    def leading_to(self, ways: Forest, nodes: Ints) -> Flags:
        pipes = np.zeros(len(self.district.pipes), dtype=bool)
        wanted = ways.behind(sum_by(nodes, np.ones(len(nodes)), self.node_count)) > 0.5
        pipes[ways.pipe[wanted & (ways.parent >= 0)]] = True
        return pipes

    def connected(self, choices: Choices, avoided: int | None = None) -> Choices | None:
        """With ways from its plants to all its terminals, and without pipes that serve nobody."""
        choices, users = (
            replace(choices, pipes=choices.pipes | self.required),
            self.terminals(choices),
        )
        sources = self.district.plants.node[choices.plants]
        if not len(users):
            return self.pruned(choices)
        ways = self.ways(choices.pipes, sources, avoided) if len(sources) else None
        if ways is None or np.any((ways.parent[users] < 0) & ~np.isin(users, sources)):
            return None
        return self.pruned(replace(choices, pipes=choices.pipes | self.leading_to(ways, users)))

    def pruned(self, choices: Choices) -> Choices:
        """A standing plant that the network touches runs; a plant without consumers does not."""
        pipes, plants, count = self.district.pipes, self.district.plants, self.node_count
        rows, users = np.flatnonzero(choices.pipes), self.terminals(choices)
        component = connected_components(count, pipes.start[rows], pipes.end[rows])
        serving = np.isin(component, component[users])
        roots = plants.node[choices.plants & serving[plants.node]]
        built = choices.pipes & serving[pipes.start]
        if len(roots):
            forest, dead = dead_ends(count, pipes.start[rows], pipes.end[rows], roots)
            idle = dead & (forest.behind(sum_by(users, np.ones(len(users)), count)) < 0.5)
            built[rows[forest.pipe[idle]]] = False
        return self.with_plants(Choices(built | pipes.existing, choices.consumers, choices.plants))

    def with_plants(self, choices: Choices) -> Choices:
        pipes, plants = self.district.pipes, self.district.plants
        users = self.district.consumers.node[choices.consumers]
        touched = np.isin(
            plants.node, np.r_[pipes.start[choices.pipes], pipes.end[choices.pipes], users]
        )
        return replace(choices, plants=touched & (choices.plants | (plants.standing_w > 0)))
