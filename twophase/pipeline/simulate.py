"""Simulate a network as it stands. No solver is loaded for that."""

from twophase.model.cases import Outages, largest_plants
from twophase.model.design import Design
from twophase.model.district import District
from twophase.results.tables import as_design
from twophase.simulation.standing import standing_part
from twophase.supply.load_cases import check_set_flows, overridden_set_flows, simulate_as_it_stands


def simulate(district: District, *, outages: Outages = 0) -> Design:
    """Simulate a network as it stands: at the peak, in each period, and with plants out.

    A broken limit is no error: see `feasible` and `summary["violations"]`.
    """
    network, warnings = standing_part(district)
    simulation = simulate_as_it_stands(network, largest_plants(network, outages))
    check_set_flows(simulation.peak)
    result = as_design(simulation, network, district)
    balancing = "one plant of each network must feed what the consumers draw"
    warnings += overridden_set_flows(district.plants, simulation.peak, balancing)
    result.summary["warnings"] += warnings
    return result
