"""Dispatch the plants of a sized network in each of its load cases."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twophase.graph.components import reached
from twophase.model.arrays import Floats, best_by, given_or
from twophase.model.cases import Case, Outages, largest_plants, load_cases
from twophase.model.district import District, matched, part_of
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.tables import Plants
from twophase.simulation.network import Network
from twophase.simulation.result import Simulation
from twophase.simulation.state import State
from twophase.simulation.violations import NO_NETWORK, ExistingNetwork, breaches
from twophase.supply.capacity import capacity_to_add_w, enlarge_plants
from twophase.supply.dispatch import dispatched_state
from twophase.supply.dispatch_merit import MARGIN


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
    heat_w = np.max([state.plant_heat_w for state in states], axis=0)
    return Simulation(states, existing, capacity_to_add_w(plants, heat_w))


def _breaks_a_limit(state: State, existing: ExistingNetwork) -> bool:
    return not all(breach.preexisting.all() for breach in breaches(state, existing))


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
    largest = largest_plants(enlarge_plants(simulation.district, simulation.plant_heat_w), outages)
    return tuple(plant for plant in largest if plant not in failing)
