"""Equation (19) of Roland and Schmidt (2020), as a cost a year."""

from typing import Protocol

import numpy as np
from pyscipopt import quicksum

from twophase.economics.items import Basis
from twophase.economics.supply import LEAST_LIFT_K, one_over_cop, source_c
from twophase.model.arrays import Floats
from twophase.model.district import District, annual_kwh
from twophase.model.units import KW
from twophase.physics.pipe import Value
from twophase.routing.minlp.data import MinlpData
from twophase.routing.minlp.tree import RootedDistrict

_MOST_SHARE = 10.0  # of electricity in heat: only a bound for the solver


class Variables(Protocol):
    """What the objective needs of the formulation."""

    data: MinlpData
    tree: RootedDistrict
    district: District
    built: dict[int, Value]
    added_kw: dict[int, list[Value]]
    heat_kw: dict[int, Value]
    plant_k: Value
    pump_kw: Value
    loss_kw: Value

    def variable(self, name: str, low: float, high: float) -> Value: ...

    def require(self, name: str, constraint: Value) -> None: ...

    def over_consumers(self, values: Floats) -> Value: ...


def annual_eur(model: Variables) -> Value:
    data, prices = model.data, model.data.prices
    slopes = data.plant_limits[1].slopes_eur_kw
    pipes = quicksum(data.pipe_eur[node] * x for node, x in model.built.items())
    consumers = model.over_consumers(prices.consumer + prices.certain_revenue)
    plants = quicksum(
        slopes[p, s] * kw for p, parts in model.added_kw.items() for s, kw in enumerate(parts)
    )
    pumping = prices.electricity * data.case.pumping_hours * model.pump_kw
    return pipes + consumers + plants + pumping + _heat_eur(model) + _power_eur(model)


def _heat_eur(model: Variables) -> Value:
    """The peak's heat for the full-load hours, whose cost is linear, and what that misses."""
    district, case, prices = model.district, model.data.case, model.data.prices.by_basis
    delivered, lost = prices[Basis.HEAT_DELIVERED], prices[Basis.HEAT_LOST]
    hours, lost_kwh = case.pumping_hours, case.loss_hours * model.loss_kw
    more_sold_kwh = annual_kwh(district) - hours * district.consumers.peak_w / KW
    more_kwh = model.over_consumers(more_sold_kwh.round(6)) + lost_kwh - hours * model.loss_kw
    linear = hours * quicksum(delivered[plant] * kw for plant, kw in model.heat_kw.items())
    dearer = _at_mean_price(model, lost - delivered, lost_kwh)
    return linear + _at_mean_price(model, delivered, more_kwh) + dearer


def _at_mean_price(model: Variables, eur_kwh: Floats, kwh: Value) -> Value:
    """Of the plants, as they share the peak."""
    offered = eur_kwh[model.tree.plants]
    if np.ptp(offered) == 0 or not any(kwh.terms.values()):
        return offered[0] * kwh
    # In cents and megawatt hours, which suit the solver's absolute tolerances.
    cents = model.variable("mean_cents", 100 * offered.min(), 100 * offered.max())
    given_kw = model.variable("given_kw", 0.0, np.inf)
    mwh = model.variable("mwh", -np.inf, np.inf)
    eur = model.variable("heat_eur", -np.inf, np.inf)
    eur_h = quicksum(eur_kwh[plant] * kw for plant, kw in model.heat_kw.items())
    model.require("heat_given", given_kw == quicksum(model.heat_kw.values()))
    model.require("heat_priced", mwh == kwh / 1e3)
    model.require("mean_price", cents * given_kw == 100 * eur_h)
    model.require("heat_cost", eur / 10 >= cents * mwh)
    return eur


def _power_eur(model: Variables) -> Value:
    """The heat pumps' electricity, which the paper has not. It has one price for all plants."""
    pumps = np.flatnonzero(model.district.plants.heat_pump & model.tree.plants).tolist()
    if not pumps:
        return 0.0
    prices, mean = model.data.prices.by_basis, model.variable("mean_power_share", 0.0, _MOST_SHARE)
    power_kw = quicksum(_power_share(model, plant) * model.heat_kw[plant] for plant in pumps)
    model.require("mean_power", mean * quicksum(model.heat_kw.values()) >= power_kw)
    sold = prices[Basis.POWER_DELIVERED][0] * model.over_consumers(annual_kwh(model.district))
    lost = prices[Basis.POWER_LOST][0] * model.data.case.loss_hours * model.loss_kw
    eur = model.variable("power_eur", 0.0, np.inf)
    model.require("power_cost", eur >= mean * (sold + lost))
    return eur


def _power_share(model: Variables, plant: int) -> Value:
    supply_c, share = (
        model.tree.ambient_c + model.plant_k,
        model.variable("power_share", 0.0, _MOST_SHARE),
    )
    carnot_share = float(model.district.plants.carnot_share[plant])
    for lift_k in (supply_c - source_c(model.district, model.data.case)[plant], LEAST_LIFT_K):
        model.require("cop", share >= one_over_cop(supply_c, lift_k, carnot_share))
    return share
