"""Cost items in pairs: with each other, and with the settings of hydraulic routing."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import twophase
from tests.plans import district
from twophase.economics.objective import Prices
from twophase.routing.hydraulic.data import expansion_prices

SETTINGS = {
    "grant": {"economics.grant_share": 0.9},
    "short": {"economics.period_years": 5},
    "linear": {"economics.residual_value": "linear", "economics.period_years": 12},
    "loan": {"economics.loan_share": 1, "economics.loan_interest_rate": 0},
    "planning": {"economics.planning_share": 0.2},
    "upkeep": {"economics.pipe_maintenance_share": 0.02},
    "dearer": {"economics.price_change": 0.06, "economics.plant_lifetime_years": 7},
    "carbon": {"emissions.price_eur_t": 120},
    "slow": {"demand.connection_rate": 0.6, "demand.build_up_years": 4},
    "equity": {"expansion.debt_share": 0},
    "society": {"economics.objective": "society"},
}
PAIRS = pytest.mark.parametrize("pair", list(itertools.combinations(SETTINGS, 2)), ids="-".join)
PUMP = {"id": "g", "node": "P", "capacity_kw": 0, "invest_eur_kw": 500, "carnot_share": 0.45}


def street(pair, cost_factor=1.0, **more):
    pipes = [("P", "a", 200, {"dn": 50, "cost_factor": cost_factor})]
    plants = [PUMP | {"co2_kg_kwh": 0.1, "heat_cost_eur_kwh": 0.01}]
    settings = SETTINGS[pair[0]] | SETTINGS[pair[1]] | more
    return district(pipes, [("a", 150, {"connection_eur": 5000})], plants, settings)


@PAIRS
def test_the_search_is_told_the_true_price_of_a_pipe_and_it_is_positive(pair):
    plant = {"plants": [{"id": "g", "node": "P"}]}
    cheap, dear = (
        twophase.simulate(
            twophase.make_district(**s.tables() | plant, settings=s.settings.as_dict())
        )
        for s in (street(pair), street(pair, 2.0))
    )
    more_eur = dear.summary["annual_eur"]["net"] - cheap.summary["annual_eur"]["net"]
    assert more_eur == pytest.approx(Prices.of(street(pair)).pipe_investment * 200 * 498)
    assert more_eur > 0
    assert (
        dear.summary["economics"]["net_present_value_eur"]
        < cheap.summary["economics"]["net_present_value_eur"]
    )
    for prices in (Prices.of(street(pair)), expansion_prices(street(pair))):
        assert prices.pipe_investment > 0 and np.all(prices.plant_investment > 0)


@PAIRS
def test_with_a_reward_no_item_is_charged_on_heat(pair):
    prices = expansion_prices(street(pair, **{"expansion.reward_eur_kwh": 0.03}))
    assert not prices.heat_delivered.any() and not prices.heat_lost.any()


def test_a_carbon_price_changes_no_route_that_a_reward_chooses():
    def routing(eur_t):
        settings = {"expansion.reward_eur_kwh": 0.03, "emissions.price_eur_t": eur_t}
        given = district([("P", "a", 200)], [("a", 150, {"status": "optional"})], settings=settings)
        summary = twophase.design(given, "round", routing="hydraulic").summary
        return summary["consumers_connected"], summary["routing"]["objective_eur"]

    assert routing(300) == routing(0)
    assert routing(0)[0] == 1


def test_only_the_operators_own_share_has_a_residual_value():
    folder = Path(__file__).parents[1] / "search" / "cases" / "grant-residual"
    changes = {"economics.grant_share": 0.5, "economics.period_years": 10}
    found = twophase.design(twophase.read_district(folder, changes))
    invested_eur, annual = found.summary["investment_eur"], found.summary["annual_eur"]
    annuity = 0.04 / (1 - 1.04**-40)
    assert annual["pipes"] + annual["grant"] == pytest.approx(0.5 * annuity * invested_eur)
    assert found.summary["economics"]["grant_eur"] == pytest.approx(0.5 * invested_eur)
    left_share = annuity / (0.04 / (1 - 1.04**-30))
    residual_eur = found.tables["cash_flow"].residual_value_eur.sum()
    assert residual_eur == pytest.approx(0.5 * left_share * invested_eur)
