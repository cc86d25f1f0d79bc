"""What other prices or demand do to the value of a design as it is built."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from twophase.economics import supply
from twophase.economics.appraisal import Appraisal
from twophase.economics.items import Basis
from twophase.economics.objective import AnnualCosts
from twophase.model.district import annual_kwh

STEP = 0.2


def _scaled(costs: AnnualCosts, factor: float, *bases: Basis) -> AnnualCosts:
    scaled = {basis: factor * costs.quantities[basis] for basis in bases}
    return replace(costs, quantities={**costs.quantities, **scaled})


def _demand(costs: AnnualCosts, factor: float) -> AnnualCosts:
    """The year's heat, in more or fewer hours at the same peak."""
    district = costs.district
    consumers = replace(district.consumers, annual_kwh=factor * annual_kwh(district))
    costs = replace(costs, district=replace(district, consumers=consumers))
    return _scaled(costs, factor, Basis.HEAT_DELIVERED, Basis.POWER_DELIVERED, Basis.ELECTRICITY)


def _heat_cost(costs: AnnualCosts, factor: float) -> AnnualCosts:
    district = costs.district
    plants = replace(district.plants, heat_cost_eur_kwh=factor * supply.heat_eur_kwh(district))
    power = {"economics.heat_pump_eur_kwh": factor * supply.power_eur_kwh(district)}
    return replace(costs, district=replace(district, plants=plants).with_settings(power))


def _connection_rate(costs: AnnualCosts, factor: float) -> AnnualCosts:
    """No more than all."""
    demand = costs.district.settings.demand
    rates = {
        "connection_rate": demand.connection_rate,
        "initial_connection_rate": demand.initial_connection_rate,
    }
    changed = {name: min(factor * rate, 1.0) for name, rate in rates.items() if rate}
    return replace(costs, district=costs.district.with_settings({"demand": changed}))


_INPUTS: dict[str, Callable[[AnnualCosts, float], AnnualCosts]] = {
    "demand": _demand,
    "pipe prices": lambda costs, factor: _scaled(costs, factor, Basis.PIPE_INVESTMENT),
    "heat cost": _heat_cost,
    "connection rate": _connection_rate,
}


def sensitivity(appraisal: Appraisal) -> pd.DataFrame:
    """The net present value with a fifth less and a fifth more of each input."""

    def value_eur(name: str, factor: float) -> float:
        costs, before, change = appraisal.costs, appraisal.before, _INPUTS[name]
        return Appraisal(
            change(costs, factor), before and change(before, factor)
        ).net_present_value_eur

    return pd.DataFrame(
        {
            "input": list(_INPUTS),
            "less_eur": [value_eur(name, 1 - STEP) for name in _INPUTS],
            "as_planned_eur": appraisal.net_present_value_eur,
            "more_eur": [value_eur(name, 1 + STEP) for name in _INPUTS],
        }
    )
