"""The figures of the business case, and what they rest on."""

from typing import Any

import numpy as np

from twophase.economics.appraisal import Appraisal
from twophase.economics.emissions import final_rate
from twophase.economics.investment import pipe_investment_eur
from twophase.economics.items import Basis
from twophase.economics.objective import AnnualCosts, Prices
from twophase.graph.paths import along_pipes
from twophase.model.arrays import Floats, ratio, sum_by
from twophase.model.catalogue import default_catalogue
from twophase.model.district import District, annual_kwh
from twophase.model.sections.business import Economics
from twophase.results.density import service_pipes
from twophase.simulation.result import Simulation


def economics(annual: AnnualCosts, appraisal: Appraisal) -> dict[str, float | None]:
    """The heat is that of a year once the connection rate has built up."""
    district, years = annual.district, appraisal.timeline
    planned_mwh = float(annual_kwh(district).sum()) / 1e3
    sold_mwh, old = planned_mwh * final_rate(annual), annual.existing_share
    level_mwh = planned_mwh * (old + (1 - old) * float(years.level(years.yearly(0.0, True))))
    lost_mwh = float(np.sum(annual.quantities[Basis.HEAT_LOST])) / 1e3
    length_m = float(district.pipes.length_m.sum())
    mains_m = float(district.pipes.length_m[~service_pipes(district)].sum())
    investments = {f"{key}_investment_eur": eur for key, eur in appraisal.investments_eur().items()}
    own_eur = AnnualCosts(district, annual.quantities, "society")["revenue"]
    return {
        **investments,
        "total_investment_eur": sum(investments.values()),
        "heat_delivered_mwh": sold_mwh,
        "heat_lost_mwh": lost_mwh,
        "loss_share": lost_mwh / (lost_mwh + sold_mwh) if sold_mwh else None,
        "cost_eur_mwh": annual.total / level_mwh if sold_mwh else None,
        "alternative_eur_mwh": own_eur / level_mwh if sold_mwh else None,
        "linear_heat_density_mwh_m": sold_mwh / length_m if length_m else None,
        "mains_heat_density_mwh_m": sold_mwh / mains_m if mains_m else None,
        "sales_eur": appraisal.costs["revenue"],
        **appraisal.figures(),
    }


def caveats(source: District, appraisal: Appraisal) -> dict[str, list[str]]:
    """With any that is `decisive`, a payback would mislead."""
    district, invested = appraisal.costs.district, appraisal.investments_eur()
    money, usual, offer = source.settings.economics, Economics(), source.catalogue
    examples = default_catalogue()
    row, any_new = examples.index_of(offer.dn), bool((~district.consumers.existing).any())
    decisive = {
        "the pipe prices are examples": invested["pipes"] > 0
        and np.array_equal(offer.cost_eur_m[row >= 0], examples.cost_eur_m[row[row >= 0]])
        and (row >= 0).any(),
        "the plant costs nothing": any_new and not invested["plants"] and not appraisal.before,
        "the connections cost nothing": any_new and not invested["connections"],
    }
    by_setting = np.isnan(district.plants.heat_cost_eur_kwh) & ~district.plants.heat_pump
    further = {
        "the price of heat is an example": money.heat_price_eur_kwh == usual.heat_price_eur_kwh,
        "the cost of heat is an example": by_setting.any()
        and money.heat_cost_eur_kwh == usual.heat_cost_eur_kwh,
        "there is no maintenance": any(invested.values()) and not appraisal.costs["maintenance"],
        "every building connects at once": any_new and appraisal.timeline.connection_rate[1] == 1,
    }
    found: dict[str, dict[str, Any]] = {"decisive": decisive, "further": further}
    return {kind: [text for text, holds in texts.items() if holds] for kind, texts in found.items()}


def savings_eur_mwh(simulation: Simulation, annual: AnnualCosts) -> Floats:
    """By pipe: what the network behind it saves over its buildings' individual heating.

    Plants and heat count at their mean cost. In a loop, each building takes its shortest way.
    """
    district = annual.district.with_settings({"economics.objective": "society"})
    pipes, count, heat_kwh = district.pipes, len(district.nodes), annual_kwh(district)
    prices, used = Prices.of(district), annual.quantities

    def paid_eur(*bases: Basis) -> float:
        return prices.value_eur({basis: used[basis] for basis in bases})

    loss_w = simulation.peak.heat_loss_w
    pipe_eur = prices.pipe_investment * pipe_investment_eur(district)
    pipe_eur += paid_eur(Basis.HEAT_LOST, Basis.POWER_LOST) * ratio(loss_w, loss_w.sum())
    shared_eur = paid_eur(
        Basis.PLANT_INVESTMENT, Basis.ELECTRICITY, Basis.HEAT_DELIVERED, Basis.POWER_DELIVERED
    )
    saved_eur = -prices.consumer - shared_eur * ratio(heat_kwh, heat_kwh.sum())
    forest = along_pipes(district, pipes.length_m).forest(district.plants.node)
    nodes, rows = forest.order, forest.pipe[forest.order]
    by_node = sum_by(district.consumers.node, saved_eur, count) - sum_by(
        nodes, pipe_eur[rows], count
    )
    behind_mwh = forest.behind(sum_by(district.consumers.node, heat_kwh / 1e3, count))
    savings = np.full(len(pipes), np.nan)
    savings[rows] = ratio(forest.behind(by_node), behind_mwh, np.nan)[nodes]
    return savings
