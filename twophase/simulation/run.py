"""Simulate a sized district in each of its load cases."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twophase.economics.objective import AnnualCosts
from twophase.graph.components import reached
from twophase.model.arrays import Floats, best_by, given_or
from twophase.model.cases import Case, Outages, largest_plants, load_cases
from twophase.model.design import Violation
from twophase.model.district import District, matched, part_of
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.tables import Plants
from twophase.simulation.costs import annual_costs
from twophase.simulation.dispatch import dispatched_state
from twophase.simulation.dispatch_merit import MARGIN
from twophase.simulation.limits import BY_KIND
from twophase.simulation.network import Network
from twophase.simulation.state import State
from twophase.simulation.violations import NO_NETWORK, Breach, ExistingNetwork, breaches

_SAME_EUR = 1e-3  # the simulator's rounding


@dataclass(frozen=True, eq=False)
class Simulation:
    """A network's state in each load case, the peak first; and the network that was there."""

    states: Sequence[State]
    existing: ExistingNetwork = NO_NETWORK

    @property
    def peak(self) -> State:
        return self.states[0]

    @property
    def district(self) -> District:
        return self.peak.district

    def state(self, case_name: str) -> State:
        return next(state for state in self.states if state.case.name == case_name)

    @cached_property
    def breaches(self) -> list[Breach]:
        return [found for state in self.states for found in breaches(state, self.existing)]

    @property
    def holds(self) -> bool:
        """It breaks no limit but those that the existing network does."""
        return all(breach.preexisting.all() for breach in self.breaches)

    @cached_property
    def violations(self) -> list[Violation]:
        return [found for breach in self.breaches for found in breach.violations()]

    @property
    def new_violations(self) -> list[Violation]:
        return [found for found in self.violations if not found.preexisting]

    @property
    def plant_heat_w(self) -> Floats:
        """The most that each plant gives in any case."""
        return np.asarray(np.max([state.plant_heat_w for state in self.states], axis=0))

    @property
    def added_w(self) -> Floats:
        return _shortfall_w(self.district.plants, self.plant_heat_w)

    @cached_property
    def costs(self) -> AnnualCosts:
        return annual_costs(self.states, self.added_w)

    def beats(self, other: "Simulation") -> bool:
        """It holds, and costs less; but no saving pays for leaving more limits broken."""
        if not (self.holds and other.holds):
            return self.holds
        own, others = (sum(len(b.rows) for b in each.breaches) for each in (self, other))
        cheaper = self.costs.net < other.costs.net - _SAME_EUR
        return (cheaper and own <= others) or (own == 0 < others)

    def remedy(self, violation: Violation) -> str:
        return BY_KIND[violation.kind].remedy(self.state(violation.case))

    def explanation(self) -> str:
        """The worst new violations of each kind, each kind with its remedy."""
        lines = []
        for kind in dict.fromkeys(found.kind for found in self.new_violations):
            alike = [found for found in self.new_violations if found.kind == kind]
            alike.sort(key=lambda found: -abs(found.value - found.limit))
            lines += [f"  - {found.message}" for found in alike[:3]]
            lines += [f"    ... and {len(alike) - 3} more like this"] * (len(alike) > 3)
            lines.append(f"    {self.remedy(alike[0])}")
        return "\n".join(lines)


def _shortfall_w(plants: Plants, heat_w: Floats) -> Floats:
    """The capacity to buy for this heat, with the room that a dispatch leaves itself."""
    short = heat_w > plants.standing_w + 1e-6
    short_w = np.where(short, heat_w / (1 - MARGIN) - plants.standing_w, 0.0)
    return np.asarray(np.minimum(short_w, plants.addable_w))


def enlarged(district: District, heat_w: Floats) -> District:
    """The district with its plants enlarged for this heat, as far as they can be."""
    plants = district.plants
    added_w = _shortfall_w(plants, heat_w)
    grown = replace(
        plants, capacity_w=plants.capacity_w + added_w, max_added_w=plants.max_added_w - added_w
    )
    return replace(district, plants=grown)


def simulate_cases(
    network: Network,
    cases: Sequence[Case],
    existing: ExistingNetwork = NO_NETWORK,
    planned_w: Floats | None = None,
    near: Simulation | None = None,
) -> Simulation:
    """Set flows hold at the peak; in the other cases every running plant is dispatched."""
    plants = network.district.plants
    planned_w = plants.standing_w if planned_w is None else planned_w
    earlier = {state.case.name: state for state in near.states} if near else {}
    states: list[State] = []
    for case in cases:
        set_flows = _set_flows(network, case) if case.kind == "peak" else None
        start = earlier.get(case.name, states[0] if case.kind == "outage" else None)
        state = dispatched_state(network, case, planned_w, set_flows, start, existing)
        shared = case.kind == "period" and len(plants) > 1
        if shared and _breaks_a_limit(state, existing) and not _breaks_a_limit(states[0], existing):
            # The dispatch is a local search, and the peak's may be a better start.
            start = replace(states[0], case=case)
            other = dispatched_state(network, case, planned_w, None, start, existing)
            state = state if _breaks_a_limit(other, existing) else other
        states.append(state)
        # What one case has to buy, the next may use.
        planned_w = np.maximum(planned_w, states[-1].plant_heat_w / (1 - MARGIN))
        planned_w = np.minimum(planned_w, plants.most_w)
    return Simulation(states, existing)


def _breaks_a_limit(state: State, existing: ExistingNetwork) -> bool:
    return not Simulation([state], existing).holds


def simulate_as_it_stands(
    district: District, failing: tuple[str, ...] = (), existing: ExistingNetwork = NO_NETWORK
) -> Simulation:
    """With the plants as they are, and nothing added to them."""
    plants = replace(district.plants, max_added_w=np.zeros(len(district.plants)))
    standing = replace(district, plants=plants)
    return simulate_cases(Network.of(standing), load_cases(standing, failing), existing)


def check_set_flows(peak: State) -> None:
    """The simulator scales down set flows that nobody draws; a user must hear of it."""
    plants = peak.district.plants
    cut = peak.plant_flow_kg_s < peak.dispatch.set_flow_kg_s * (1 - 1e-6)
    if cut.any():
        cause = (
            f"mass_flow_kg_s of {name_some(plants.id[cut])} is "
            f"{peak.dispatch.set_flow_kg_s[cut].sum():.4g} "
            f"kg/s in all, but the consumers draw only {peak.plant_flow_kg_s[cut].sum():.4g}"
        )
        raise InputError(Problem(cause, "Lower it, or leave it blank.", plants.file))


def overridden_set_flows(given: Plants, peak: State, why: str) -> list[str]:
    """A warning for the plants that do not run at the flow that they were given."""
    plants = peak.district.plants
    set_kg_s, flow_kg_s = matched(given.set_flow_kg_s, given, plants), peak.plant_flow_kg_s
    return [
        f"Plant {quoted(plants.id[row])} runs at {flow_kg_s[row]:.3g} kg/s, and not at its "
        f"mass_flow_kg_s of {set_kg_s[row]:.3g}: {why}."
        for row in np.flatnonzero(abs(flow_kg_s - set_kg_s) > 0.01 * set_kg_s + 1e-3)
    ]


def _set_flows(network: Network, case: Case) -> Floats:
    """Where every plant of a component has a set flow, the one with the largest balances."""
    set_flows = network.district.plants.set_flow_kg_s.copy()
    priority = np.where(case.running, given_or(set_flows, np.inf), -1.0)
    set_flows[best_by(network.topology.plant_component, priority)] = np.nan
    return set_flows


def simulate_existing(district: District, failing: tuple[str, ...] = ()) -> ExistingNetwork:
    """The network in the ground with its present consumers, if it has any and a plant."""
    standing = district.plants.standing_w > 0
    fed = reached(district, district.pipes.existing, standing)[district.consumers.node]
    if not (served := district.consumers.existing & fed).any():
        return NO_NETWORK
    existing = part_of(district, district.pipes.existing, served, standing)
    unset = replace(existing.plants, set_flow_kg_s=np.full(len(existing.plants), np.nan))
    return ExistingNetwork(simulate_as_it_stands(replace(existing, plants=unset), failing).states)


def unplanned_outages(
    simulation: Simulation, outages: Outages, failing: tuple[str, ...]
) -> tuple[str, ...]:
    """A design can dodge an outage by leaving a plant out, or by making another the largest."""
    largest = largest_plants(enlarged(simulation.district, simulation.plant_heat_w), outages)
    return tuple(plant for plant in largest if plant not in failing)
