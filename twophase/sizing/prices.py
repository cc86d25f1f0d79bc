"""What a pipe's heat loss and a pascal of pump head cost in a year, read off a simulation."""

import numpy as np

from twophase.model.arrays import Floats, ratio, sum_by
from twophase.model.units import KW
from twophase.physics import pipe
from twophase.simulation import costs
from twophase.simulation.run import Simulation
from twophase.sizing.problem import SizingProblem


def option_costs_eur(job: SizingProblem, simulation: Simulation) -> Floats:
    """Annuity and heat loss of every option, at the simulation's temperatures."""
    length_m = job.district.pipes.length_m[:, None]
    annuity = costs.pipe_annuity(job.district.settings) * job.options.cost_eur_m
    return np.asarray(
        (annuity + costs.loss_prices(simulation)[:, None] * job.options.loss_w_mk) * length_m
    )


def head_prices_eur_pa(simulation: Simulation) -> Floats:
    """By connected component: of one more pascal of friction head at the peak, over all cases."""
    settings, topology = simulation.district.settings, simulation.peak.network.topology
    substation_pa = settings.hydraulics.substation_pa
    prices = np.zeros(topology.component_count)
    for state in simulation.states:
        flow = sum_by(topology.plant_component, state.plant_flow_kg_s, topology.component_count)
        friction = ratio(
            state.component_head_pa - substation_pa,
            simulation.peak.component_head_pa - substation_pa,
            1.0,
        )
        prices += (
            pipe.pump_power_w(flow, np.maximum(friction, 0.0), settings)
            / KW
            * state.case.pumping_hours
        )
    return prices * settings.economics.electricity_eur_kwh
