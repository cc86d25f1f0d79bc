"""A routed network that waits for its sizes, and what each choice of sizes gives."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twophase.economics.investment import pipe_price_eur_m
from twophase.economics.objective import AnnualCosts, Prices
from twophase.model.arrays import Flags, Floats, Ints, given_or
from twophase.model.cases import load_cases
from twophase.model.district import District, part_of
from twophase.model.units import MM
from twophase.physics import pipe
from twophase.physics.sizes import (
    bore_m,
    catalogue_loss_w_mk,
    loss_w_mk,
    roughness_m,
    with_catalogue_sizes,
)
from twophase.routing.route import Route
from twophase.simulation.capacity import max_flow_kg_s
from twophase.simulation.limits import case_settings
from twophase.simulation.network import Network, Topology
from twophase.simulation.run import Simulation, simulate_cases
from twophase.simulation.state import State
from twophase.simulation.violations import ExistingNetwork

AS_IT_IS = -1  # in place of a catalogue row: the pipe keeps the size that it was given


class SizeTable(NamedTuple):
    """By pipe, or by pipe and option."""

    diameter_m: Floats
    loss_w_mk: Floats
    cost_eur_m: Floats


@dataclass(frozen=True, eq=False)
class Trial:
    """A catalogue row for each pipe, and the simulation of that network."""

    size: Ints
    simulation: Simulation

    @property
    def costs(self) -> AnnualCosts:
        return self.simulation.costs

    @property
    def holds(self) -> bool:
        return self.simulation.holds

    def beats(self, other: "Trial") -> bool:
        return self.simulation.beats(other.simulation)


class SizingProblem:
    """Tables of options have a column for each catalogue row, and a last one for `AS_IT_IS`."""

    def __init__(
        self, source: District, route: Route, failing: tuple[str, ...], existing: ExistingNetwork
    ) -> None:
        self.source, self.route, self.failing, self.existing = source, route, failing, existing
        self.plants: Flags = _plants_on(source, route)
        part = part_of(source, route.pipes, route.consumers, self.plants)
        unset = np.full(len(part.plants), np.nan)
        supply_c = np.where(route.supply_c is None, part.plants.supply_c, route.supply_c or 0.0)
        plants = replace(part.plants, set_flow_kg_s=unset, supply_c=supply_c)
        self.district = replace(part, plants=plants)
        self.trial_count, self._capacities_kg_s = 0, dict[bool, Floats]()
        self.topology = Topology(self.district)
        self.cases = load_cases(self.district, failing)
        self.open: Flags = ~part.pipes.sized
        self.prices = Prices.of(self.district)
        self.flow_kg_s: Floats = route.flow_kg_s[route.pipes]
        self.planned_w: Floats = part.plants.standing_w + route.added_w[self.plants]

    @cached_property
    def options(self) -> SizeTable:
        district, pipes, offer = self.district, self.district.pipes, self.district.catalogue
        own_loss = np.where(self.open, pipes.loss_w_mk, np.nan)[:, None]
        losses = np.where(np.isnan(own_loss), catalogue_loss_w_mk(district), own_loss)
        bores_m = np.tile(offer.inner_diameter_m, (len(pipes), 1))
        costs = np.outer(pipes.cost_factor, offer.cost_eur_m)
        return SizeTable(
            np.c_[bores_m, given_or(bore_m(district), 1.0)],
            np.c_[losses, given_or(loss_w_mk(district), 0.0)],
            np.c_[costs, given_or(pipe_price_eur_m(district), 0.0)],
        )

    @cached_property
    def allowed(self) -> Flags:
        """An open pipe takes any size, and a replaceable one any larger than its own."""
        pipes, diameter_m = self.district.pipes, self.options.diameter_m
        relaid = (pipes.existing & pipes.replaceable)[:, None] & (
            diameter_m[:, :-1] > diameter_m[:, -1:] + 1e-9
        )
        return np.asarray(np.c_[self.open[:, None] | relaid, ~self.open])

    @cached_property
    def roughness_m(self) -> Floats:
        own, new = roughness_m(self.district), self.district.settings.pipes.roughness_mm * MM
        laid = np.where(self.district.pipes.existing, new, own)
        return np.asarray(np.c_[np.tile(laid[:, None], len(self.district.catalogue)), own])

    def gradients_pa_m(self, state: State, among: Flags | bool = True) -> Floats:
        """Of some options, at this state's flows; zero for the others."""
        gradients = np.zeros(self.allowed.shape)
        where = np.nonzero(np.broadcast_to(among, gradients.shape))
        flow, diameter_m = abs(state.flow_kg_s)[where[0]], self.options.diameter_m[where]
        gradients[where] = pipe.gradient_pa_m(
            flow, diameter_m, self.roughness_m[where], self.district.settings
        )
        return gradients

    def carries(self, flow_kg_s: Floats, state: State) -> Flags:
        """The options that carry a flow within the limits of a state's case."""
        outage = state.case.kind == "outage"
        if outage not in self._capacities_kg_s:
            settings = case_settings(self.district.settings, state.case)
            self._capacities_kg_s[outage] = max_flow_kg_s(
                self.options.diameter_m, self.roughness_m, settings
            )
        return abs(flow_kg_s[:, None]) <= self._capacities_kg_s[outage]

    def fitting(self, carrying: Flags) -> Flags:
        """The allowed options among those that carry a flow; the widest where none does."""
        fits = carrying & self.allowed
        none = np.flatnonzero(~fits.any(axis=1))
        fits[none, np.where(self.allowed, self.options.diameter_m, 0.0)[none].argmax(axis=1)] = True
        return fits

    def fitting_all_cases(self, simulation: Simulation) -> Flags:
        by_case = [self.carries(state.flow_kg_s, state) for state in simulation.states]
        return self.fitting(np.all(by_case, axis=0))

    def least(self, score: Floats, among: Flags) -> Ints:
        """For each pipe, the option of lowest score."""
        column = np.where(among, score, np.inf).argmin(axis=1)
        return np.where(column == len(self.district.catalogue), AS_IT_IS, column)

    def simulate(self, network: Network, near: Simulation | None = None) -> Simulation:
        return simulate_cases(network, self.cases, self.existing, self.planned_w, near)

    def trial(
        self, size: Ints, near: Simulation | None = None, enlargeable: Flags | None = None
    ) -> Trial:
        """The dispatch loads `enlargeable` pipes, by default the new, like the largest size."""
        network = Network.of(with_catalogue_sizes(self.district, size), self.topology)
        enlargeable = size != AS_IT_IS if enlargeable is None else enlargeable
        self.trial_count += 1
        return Trial(size, self.simulate(replace(network, enlargeable=enlargeable), near))

    def step(self, size: Ints, by: int) -> Ints:
        """Each pipe's next wider (+1) or narrower (−1) option, or its own where it has none."""
        diameter_m = self.options.diameter_m
        beyond_m = by * (diameter_m - diameter_m[np.arange(len(size)), size][:, None])
        further = self.allowed & (beyond_m > 0)
        return np.where(further.any(axis=1), self.least(beyond_m, further), size)


def _plants_on(district: District, route: Route) -> Flags:
    """The plants that the network touches. A site stays out unless routing buys capacity there."""
    pipes, plants = district.pipes, district.plants
    nodes = np.r_[
        pipes.start[route.pipes], pipes.end[route.pipes], district.consumers.node[route.consumers]
    ]
    wanted = (plants.standing_w > 0) | (route.added_w > 1e-3) | (route.plant_heat_w > 1e-3)
    on = np.isin(plants.node, nodes) & wanted
    return on if on.any() else np.ones(len(plants), dtype=bool)
