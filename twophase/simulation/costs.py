"""What a simulated network costs and earns in a year."""

from dataclasses import dataclass

import numpy as np

from twophase.model.arrays import Floats, given_or, ratio
from twophase.model.district import District, annual_kwh, heat_cost_eur_kwh
from twophase.model.settings import Settings
from twophase.model.units import KW
from twophase.physics.sizes import pipe_sizes
from twophase.simulation.run import Simulation
from twophase.simulation.state import State


def annuity(interest_rate: float, years: float) -> float:
    """The share of an investment to pay each year: equation (7) of Lambert and Spliethoff."""
    return (
        1 / years
        if interest_rate < 1e-12
        else float(interest_rate / (1 - (1 + interest_rate) ** -years))
    )


def pipe_annuity(settings: Settings) -> float:
    return annuity(settings.economics.interest_rate, settings.economics.lifetime_years)


def plant_annuity(settings: Settings) -> float:
    economics = settings.economics
    return annuity(
        economics.interest_rate, economics.plant_lifetime_years or economics.lifetime_years
    )


def pipe_investment_eur(district: District) -> Floats:
    pipes = district.pipes
    return np.where(pipes.existing, 0.0, pipe_sizes(district).cost_eur_m * pipes.length_m)


def plant_investment_eur(district: District, added_w: Floats) -> Floats:
    """By plant, along the last axis. A cost curve goes on at its last slope."""
    curve = district.settings.expansion.generation_cost_kw_eur
    if curve is None:
        return added_w * given_or(district.plants.invest_eur_w, 0.0)
    kw, eur = np.array([(0.0, 0.0), *curve]).T
    beyond_eur = np.maximum(added_w / KW - kw[-1], 0.0) * (eur[-1] - eur[-2]) / (kw[-1] - kw[-2])
    return np.asarray(np.interp(added_w / KW, kw, eur) + beyond_eur)


def heat_cost_in(state: State) -> float:
    """The mean cost of a kWh from the plants, as they run in this state."""
    costs, heat_w = heat_cost_eur_kwh(state.district), np.maximum(state.plant_heat_w, 0.0)
    return float(np.average(costs, weights=heat_w)) if heat_w.any() else 0.0


def pumping_eur(state: State) -> float:
    price = state.district.settings.economics.electricity_eur_kwh
    return state.pump_power_w / KW * state.case.pumping_hours * price


def lost_kwh(state: State) -> float:
    return float(state.heat_loss_w.sum()) / KW * state.case.loss_hours


def heat_losses_eur(state: State) -> float:
    return lost_kwh(state) * heat_cost_in(state)


@dataclass(frozen=True)
class AnnualCosts:
    """In euros a year."""

    pipes: float
    pumping: float
    heat_losses: float
    plants: float
    connections: float
    heat_delivered: float
    revenue: float

    @property
    def network(self) -> float:
        return self.pipes + self.pumping + self.heat_losses

    @property
    def total(self) -> float:
        return self.network + self.plants + self.connections + self.heat_delivered

    @property
    def cash_flow(self) -> float:
        """Sales less running costs, before paying for any investment."""
        return self.revenue - self.pumping - self.heat_losses - self.heat_delivered


def connection_investment_eur(district: District) -> float:
    return float(district.consumers.connection_eur[~district.consumers.existing].sum())


def annual_costs(simulation: Simulation) -> AnnualCosts:
    district, settings = simulation.district, simulation.district.settings
    sold_kwh = float(annual_kwh(district).sum())
    return AnnualCosts(
        pipes=pipe_annuity(settings) * float(pipe_investment_eur(district).sum()),
        pumping=sum(pumping_eur(state) for state in simulation.states),
        heat_losses=sum(heat_losses_eur(state) for state in simulation.states),
        plants=plant_annuity(settings)
        * float(plant_investment_eur(district, simulation.added_w).sum()),
        connections=pipe_annuity(settings) * connection_investment_eur(district),
        heat_delivered=sold_kwh * _mean_heat_cost(simulation),
        revenue=sold_kwh * settings.economics.heat_price_eur_kwh,
    )


def _mean_heat_cost(simulation: Simulation) -> float:
    weights = [state.case.pumping_hours * state.case.load_w.sum() for state in simulation.states]
    costs = [heat_cost_in(state) for state in simulation.states]
    return float(np.average(costs, weights=weights)) if any(weights) else costs[0]


def loss_prices(simulation: Simulation) -> Floats:
    """By pipe: what a metre of it loses in a year for each W/mK, in euros."""
    lost_eur = sum(
        s.heat_loss_w / KW * s.case.loss_hours * heat_cost_in(s) for s in simulation.states
    )
    return ratio(lost_eur, simulation.peak.network.conductance_w_k)
