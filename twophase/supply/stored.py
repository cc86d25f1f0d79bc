"""A simulated design as a district that simulates to the same state."""

from dataclasses import replace

import numpy as np

from twophase.model.arrays import Floats, best_by, max_by
from twophase.model.district import District
from twophase.simulation.network import Network
from twophase.simulation.result import Simulation
from twophase.simulation.state import State
from twophase.supply.capacity import enlarge_plants
from twophase.supply.load_cases import simulate_cases

_SAME_FLOW = 1e-4  # of all plants' flow


def stored_district(simulation: Simulation) -> District:
    """The district with its plants enlarged, and with set flows that repeat the peak's dispatch.

    Under simultaneity, a plant's flow stays that of its largest consumer over a range of states,
    so its set flow may lead to another. Then that plant must be the one to balance.
    """
    district, peak = simulation.district, simulation.peak
    rank, feeders = _balancing_rank(simulation), np.flatnonzero(peak.plant_flow_kg_s > 0)
    best = _with_set_flows(peak, rank)
    if district.settings.demand.simultaneity != "none" and len(feeders) > 1:
        least_kg_s = _off_kg_s(best, peak)
        for plant in feeders:
            if least_kg_s < _SAME_FLOW * peak.plant_flow_kg_s.sum():
                break
            other = _with_set_flows(peak, np.where(np.arange(len(rank)) == plant, np.inf, rank))
            if (off_kg_s := _off_kg_s(other, peak)) < least_kg_s:
                best, least_kg_s = other, off_kg_s
    return enlarge_plants(best, simulation.plant_heat_w)


def _balancing_rank(simulation: Simulation) -> Floats:
    """The large feeder with the most to spare. A small one could settle at no flow, and go cold."""
    peak, topology = simulation.peak, simulation.peak.network.topology
    capacity_w = simulation.district.plants.standing_w + simulation.added_w
    largest = max_by(topology.plant_component, peak.plant_flow_kg_s, topology.component_count)
    large = peak.plant_flow_kg_s >= largest[topology.plant_component] / 4
    return np.where(large, np.minimum(capacity_w - peak.plant_heat_w, 1e15), -np.inf)


def _with_set_flows(peak: State, balancing_rank: Floats) -> District:
    set_flows = peak.plant_flow_kg_s.copy()
    set_flows[best_by(peak.network.topology.plant_component, balancing_rank)] = np.nan
    return replace(peak.district, plants=replace(peak.district.plants, set_flow_kg_s=set_flows))


def _off_kg_s(stored: District, peak: State) -> float:
    again = simulate_cases(Network.of(stored), [peak.case]).peak
    return float(abs(again.summed_plant_flow_kg_s - peak.summed_plant_flow_kg_s).sum())
