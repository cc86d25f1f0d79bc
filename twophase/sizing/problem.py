"""A routed network that waits for its sizes, and what each choice of sizes gives."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twophase.economics.investment import catalogue_price_eur_m, pipe_price_eur_m
from twophase.economics.objective import AnnualCosts, Prices
from twophase.model.arrays import Flags, Floats, Ints, given_or, sum_by
from twophase.model.cases import Case, load_cases
from twophase.model.decisions import Decisions
from twophase.model.district import District, on_offer, part_of
from twophase.physics import pipe
from twophase.physics.sizes import (
    bore_m,
    catalogue_loss_w_mk,
    catalogue_roughness_m,
    loss_w_mk,
    roughness_m,
    with_catalogue_sizes,
)
from twophase.physics.temperatures import DesignPoint
from twophase.simulation.capacity import catalogue_flows_kg_s, largest_flow_kg_s, max_flow_kg_s
from twophase.simulation.limits import PIPE_LIMITS, PipeLimit
from twophase.simulation.network import Network, Topology
from twophase.simulation.result import Simulation
from twophase.simulation.state import State
from twophase.simulation.violations import ExistingNetwork
from twophase.supply.load_cases import simulate_cases

AS_IT_IS = -1  # in place of a catalogue row: the pipe keeps the size that it was given
_HOT_WATER_RETURN_C = 25.0  # from a heat exchanger that warms cold tap water


class SizeTable(NamedTuple):
    """By pipe, or by pipe and option."""

    diameter_m: Floats
    loss_w_mk: Floats
    cost_eur_m: Floats


@dataclass(frozen=True, eq=False)
class Trial:
    """Some decisions with a catalogue row for each pipe, and the simulation of that network."""

    problem: "SizingProblem"
    size: Ints
    simulation: Simulation

    @property
    def decisions(self) -> Decisions:
        return self.problem.decisions

    @property
    def net_eur(self) -> float:
        return self.simulation.costs.net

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
        self,
        source: District,
        decisions: Decisions,
        flow_kg_s: Floats,
        failing: tuple[str, ...],
        existing: ExistingNetwork,
    ) -> None:
        """`flow_kg_s` is a first guess at the most that each pipe of `source` carries."""
        self.source, self.decisions = source, decisions
        self.failing, self.existing = failing, existing
        # A district needs a plant, even if it serves nobody.
        self.plants: Flags = decisions.plants | (not decisions.plants.any())
        part = part_of(source, decisions.pipes, decisions.consumers, self.plants)
        unset = np.full(len(part.plants), np.nan)
        self.district = replace(part, plants=replace(part.plants, set_flow_kg_s=unset))
        self.trial_count, self._capacities_kg_s = 0, dict[bool, Floats]()
        self.topology = Topology(self.district)
        self.cases = load_cases(self.district, failing)
        self.open: Flags = ~part.pipes.sized
        self.prices = Prices.of(self.district)
        self.flow_kg_s: Floats = flow_kg_s[decisions.pipes]
        added_w = np.zeros(len(self.plants)) if decisions.added_w is None else decisions.added_w
        self.added_w: Floats = added_w[self.plants]
        self.planned_w: Floats = part.plants.standing_w + self.added_w

    @cached_property
    def options(self) -> SizeTable:
        district, pipes, offer = self.district, self.district.pipes, self.district.catalogue
        own_loss = np.where(self.open, pipes.loss_w_mk, np.nan)[:, None]
        losses = np.where(np.isnan(own_loss), catalogue_loss_w_mk(district), own_loss)
        bores_m = np.tile(offer.inner_diameter_m, (len(pipes), 1))
        costs = np.outer(pipes.cost_factor, catalogue_price_eur_m(district))
        return SizeTable(
            np.c_[bores_m, given_or(bore_m(district), 1.0)],
            np.c_[losses, given_or(loss_w_mk(district), 0.0)],
            np.c_[costs, given_or(pipe_price_eur_m(district), 0.0)],
        )

    @cached_property
    def possible(self) -> Flags:
        """An open pipe takes any size, and a replaceable one any larger than its own."""
        pipes, diameter_m = self.district.pipes, self.options.diameter_m
        larger = diameter_m[:, :-1] > diameter_m[:, -1:] + 1e-9
        relaid = (pipes.existing & pipes.replaceable)[:, None] & larger
        return np.asarray(np.c_[self.open[:, None] | relaid, ~self.open])

    @cached_property
    def allowed(self) -> Flags:
        """The possible options that stand the supply temperature and carry the taps' flow."""
        allowed = self.possible.copy()
        allowed[:, :-1] &= on_offer(self.district)
        allowed[self.open, :-1] &= self._enough_for_hot_water()[self.open]
        return allowed

    def _enough_for_hot_water(self) -> Flags:
        """Taps open too seldom to load the mains, but a building's own pipe must carry them."""
        district, pipes = self.district, self.district.pipes
        degree = np.bincount(np.r_[pipes.start, pipes.end], minlength=len(district.nodes))
        tapped_w = sum_by(district.consumers.node, district.consumers.hot_water_w, len(degree))
        w_per_kg_s = DesignPoint.at_peak(district).heat_w_per_kg_s(
            min(case.supply_c.min() for case in self.cases), _HOT_WATER_RETURN_C
        )
        own_kg_s = tapped_w * (degree == 1) / w_per_kg_s
        needed_kg_s = np.maximum(own_kg_s[pipes.start], own_kg_s[pipes.end])
        needed_kg_s = np.minimum(needed_kg_s, largest_flow_kg_s(district))
        return np.asarray(needed_kg_s[:, None] <= catalogue_flows_kg_s(district))

    @cached_property
    def roughness_m(self) -> Floats:
        district, pipes = self.district, self.district.pipes
        given_m = np.where(pipes.existing, np.nan, pipes.roughness_m)[:, None]
        laid_m = given_or(given_m, catalogue_roughness_m(district))
        return np.asarray(np.c_[laid_m, roughness_m(district)])

    def gradients_pa_m(self, state: State, among: Flags | bool = True) -> Floats:
        """Of some options, at this state's flows; zero for the others."""
        gradients = np.zeros(self.allowed.shape)
        where = np.nonzero(np.broadcast_to(among, gradients.shape))
        flow, diameter_m = abs(state.flow_kg_s)[where[0]], self.options.diameter_m[where]
        gradients[where] = pipe.gradient_pa_m(
            flow, diameter_m, self.roughness_m[where], self.district.settings
        )
        return gradients

    def capacities_kg_s(self, case: Case) -> Floats:
        """The most that each option may carry."""
        outage = case.kind == "outage"
        if outage not in self._capacities_kg_s:
            bounds = {limit: self._bounds(limit, case) for limit in PIPE_LIMITS}
            self._capacities_kg_s[outage] = max_flow_kg_s(
                self.options.diameter_m, self.roughness_m, self.district.settings, bounds
            )
        return self._capacities_kg_s[outage]

    def carries(self, flow_kg_s: Floats, state: State) -> Flags:
        """The options that carry a flow within the limits of a state's case, at its pressures."""
        district = self.district
        carrying = abs(flow_kg_s[:, None]) <= self.capacities_kg_s(state.case)
        rated_pa = district.catalogue.max_pressure_pa
        weak = np.flatnonzero(rated_pa < district.settings.hydraulics.max_pressure_pa)
        at_ends_pa = state.highest_pa[[district.pipes.start, district.pipes.end]]
        carrying[:, weak] &= at_ends_pa.max(axis=0)[:, None] <= rated_pa[weak]
        return carrying

    def _bounds(self, limit: PipeLimit, case: Case) -> Floats:
        by_size = np.tile(limit.by_size(self.district, case), (len(self.open), 1))
        return np.column_stack([by_size, limit.bound(self.district, case)])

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

    @property
    def smallness(self) -> Floats:
        """Options go by their bore; or where families compete, by their price."""
        by_price = self.district.catalogue.has_families
        return self.options.cost_eur_m if by_price else self.options.diameter_m

    def smallest(self, among: Flags) -> Ints:
        return self.least(self.smallness, among)

    def grow_sizes(self, size: Ints, fits: Flags) -> Ints:
        """Each pipe's own option if that fits, and else the smallest later one that does."""
        later = fits & (np.r_[np.arange(len(self.district.catalogue)), AS_IT_IS] > size[:, None])
        stays = fits[np.arange(len(size)), size] | ~later.any(axis=1)
        return np.where(stays, size, self.smallest(later))

    def simulate(self, network: Network, near: Simulation | None = None) -> Simulation:
        return simulate_cases(network, self.cases, self.existing, self.planned_w, near)

    def trial(
        self, size: Ints, near: Simulation | None = None, enlargeable: Flags | None = None
    ) -> Trial:
        """The dispatch loads `enlargeable` pipes, by default the new, like the largest size."""
        network = Network.of(with_catalogue_sizes(self.district, size), self.topology)
        enlargeable = size != AS_IT_IS if enlargeable is None else enlargeable
        self.trial_count += 1
        return Trial(self, size, self.simulate(replace(network, enlargeable=enlargeable), near))

    def step(self, size: Ints, by: int) -> Ints:
        """Each pipe's next wider (+1) or narrower (−1) option, or its own where it has none."""
        diameter_m = self.options.diameter_m
        beyond_m = by * (diameter_m - diameter_m[np.arange(len(size)), size][:, None])
        further = self.allowed & (beyond_m > 0)
        return np.where(further.any(axis=1), self.least(beyond_m, further), size)
