"""The quantities of a simulated network on which the cost items are charged."""

from collections.abc import Sequence

import numpy as np

from twophase.economics.investment import pipe_investment_eur, plant_investment_eur
from twophase.economics.items import Basis
from twophase.economics.objective import AnnualCosts, Prices, Quantities
from twophase.economics.supply import power_share
from twophase.model.arrays import Floats, ratio
from twophase.model.cases import Case
from twophase.model.units import KW
from twophase.simulation.state import State


def case_quantities(state: State, case: Case | None = None) -> dict[Basis, Floats | float]:
    """For the hours of the state's own case, or of another. Plants share all heat as they run."""
    case, heat_w = case or state.case, np.maximum(state.plant_heat_w, 0.0)
    share = ratio(heat_w, heat_w.sum(keepdims=True))
    lost_kwh = share * state.heat_loss_w.sum() / KW * case.loss_hours
    delivered_kwh, power = share * case.delivered_kwh, power_share(state.district, case)
    return {
        Basis.ELECTRICITY: state.pump_power_w / KW * case.pumping_hours,
        Basis.HEAT_LOST: lost_kwh,
        Basis.HEAT_DELIVERED: delivered_kwh,
        Basis.POWER_LOST: power * lost_kwh,
        Basis.POWER_DELIVERED: power * delivered_kwh,
    }


def annual_costs(states: Sequence[State], added_w: Floats) -> AnnualCosts:
    district, by_case = states[0].district, [case_quantities(state) for state in states]
    built: Quantities = {
        Basis.PIPE_INVESTMENT: float(pipe_investment_eur(district).sum()),
        Basis.PLANT_INVESTMENT: plant_investment_eur(district, added_w),
        Basis.CONSUMER: np.ones(len(district.consumers)),
    }
    running = {basis: sum(each[basis] for each in by_case) for basis in by_case[0]}
    return AnnualCosts(district, {**built, **running})


def running_costs(state: State, case: Case | None = None) -> AnnualCosts:
    """Of one case alone."""
    return AnnualCosts(state.district, dict.fromkeys(Basis, 0.0) | case_quantities(state, case))


def loss_price_eur_w(state: State, prices: Prices) -> float:
    """What a watt that is lost in this state costs in a year."""
    heat_w = np.maximum(state.plant_heat_w, 0.0)
    eur_kwh = (
        np.average(prices.in_case(state.case).heat_lost, weights=heat_w) if heat_w.any() else 0.0
    )
    return float(eur_kwh * state.case.loss_hours / KW)
