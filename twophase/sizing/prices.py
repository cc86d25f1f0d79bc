"""What a pipe's heat loss and a pascal of pump head cost in a year, at a simulation's flows."""

import numpy as np

from twophase.economics.objective import Prices
from twophase.model.arrays import Floats, ratio, sum_by
from twophase.model.units import KW
from twophase.physics import pipe
from twophase.simulation.costs import loss_price_eur_w
from twophase.simulation.result import Simulation
from twophase.sizing.problem import SizingProblem


def loss_prices(simulation: Simulation, prices: Prices) -> Floats:
    """By pipe: what a metre of it loses in a year for each W/mK, in euros."""
    lost_eur = sum(s.heat_loss_w * loss_price_eur_w(s, prices) for s in simulation.states)
    return ratio(lost_eur, simulation.peak.network.conductance_w_k)


def option_costs_eur(problem: SizingProblem, simulation: Simulation) -> Floats:
    """Of every option: the pipe and its heat loss."""
    options, prices = problem.options, problem.prices
    eur_m = prices.pipe_investment * options.cost_eur_m
    eur_m = eur_m + loss_prices(simulation, prices)[:, None] * options.loss_w_mk
    return np.asarray(eur_m * problem.district.pipes.length_m[:, None])


def head_prices_eur_pa(simulation: Simulation, prices: Prices) -> Floats:
    """By connected component: of one more pascal of friction head at the peak, over all cases."""
    settings, topology = simulation.district.settings, simulation.peak.network.topology
    substation_pa, kwh = settings.hydraulics.substation_pa, np.zeros(topology.component_count)
    at_peak_pa = simulation.peak.component_head_pa - substation_pa
    for state in simulation.states:
        flow = sum_by(topology.plant_component, state.plant_flow_kg_s, topology.component_count)
        friction = np.maximum(ratio(state.component_head_pa - substation_pa, at_peak_pa, 1.0), 0.0)
        kwh += pipe.pump_power_w(flow, friction, settings) / KW * state.case.pumping_hours
    return kwh * prices.electricity
