"""Simultaneity, terrain, least temperature and periods, through routing and sizing."""

import re

import pytest

import twophase
from tests.plans import district, rows

METHODS = ["round", "th_1", "discrete"]


@pytest.mark.parametrize("method", METHODS)
def test_simultaneity_shrinks_the_main_and_the_plant_but_not_the_year(method):
    pipes = [("P", "hub", 300), *[("hub", f"h{n}", 10) for n in range(20)]]
    consumers = [(f"h{n}", 40) for n in range(20)]
    plants = [{"id": "p", "node": "P", "capacity_kw": 550}]
    plain = twophase.design(district(pipes, consumers), method=method)
    diverse = twophase.design(
        district(pipes, consumers, plants, {"demand.simultaneity": "thermos"}), method=method
    )
    share, main = 0.62 + 0.38 / 20, rows(diverse.pipes).loc["P-hub"]
    assert main.mass_flow_kg_s == pytest.approx(share * diverse.consumers.flow_kg_s.sum())
    assert diverse.plants.heat_kw[0] == pytest.approx(
        share * 800 + diverse.pipes.heat_loss_kw.sum()
    )
    assert diverse.summary["investment_eur"] < plain.summary["investment_eur"]
    assert diverse.summary["annual_eur"]["revenue"] == plain.summary["annual_eur"]["revenue"]


def hillside(height_m, **hydraulics):
    nodes = [{"id": "P", "x": 0, "y": 0, "z_m": 100}, {"id": "a", "x": 900, "y": 0, "z_m": 100}]
    nodes.append({"id": "b", "x": 950, "y": 0, "z_m": 100 + height_m})
    pipes = [("P", "b", 60), ("b", "a", 2000)]
    return district(
        pipes, [("a", 450), ("b", 20)], nodes=nodes, settings={"hydraulics": hydraulics}
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_valley_gets_larger_pipes(method):
    flat, valley = (
        twophase.design(hillside(z, max_pressure_bar=13), method=method) for z in (0, -70)
    )
    assert valley.summary["max_pressure_bar"] <= 13
    assert rows(valley.pipes).dn["b-a"] > rows(flat.pipes).dn["b-a"]


def test_a_hilltop_is_named_with_the_static_pressure_that_holds():
    with pytest.raises(twophase.InfeasibleError, match="node 'b'") as refusal:
        twophase.design(hillside(60))
    least = float(re.search(r"static_pressure_bar between ([\d.]+) and", str(refusal.value))[1])
    assert least == pytest.approx(980.6 * 9.81 * 60 / 1e5 + 0.5, abs=0.2)
    assert twophase.design(hillside(60, static_pressure_bar=least + 0.1)).feasible


def test_too_high_a_hill_for_any_static_pressure():
    with pytest.raises(twophase.InfeasibleError, match="No static pressure fits"):
        twophase.design(hillside(260))


@pytest.mark.parametrize("method", METHODS)
def test_a_bypass_holds_the_least_temperature_at_a_price(method):
    pipes, consumers = [("P", "a", 100), ("a", "far", 700)], [("a", 80), ("far", 4)]
    cold = twophase.design(district(pipes, consumers), method=method)
    held = twophase.design(
        district(pipes, consumers, settings={"temperatures.min_supply_c": 72}), method=method
    )
    assert cold.summary["min_inlet_c"] < 65
    assert held.summary["min_inlet_c"] == pytest.approx(72)
    assert held.plants.inlet_c[0] > cold.plants.inlet_c[0]
    assert held.summary["annual_eur"]["heat_losses"] > cold.summary["annual_eur"]["heat_losses"]


def test_one_period_at_full_load_is_the_plain_design():
    town = twophase.generate(60, seed=2).with_settings(
        {"economics": {"full_load_hours": 2300, "loss_hours": 2300}}
    )
    periods = [{"id": "all", "hours": 2300, "load_share": 1}]
    periodic = twophase.make_district(
        **town.tables(), periods=periods, settings=town.settings.as_dict()
    )
    plain, found = twophase.design(town).summary, twophase.design(periodic).summary
    assert found["annual_eur"] == pytest.approx(plain["annual_eur"])
    assert found["routing"]["objective_eur"] == pytest.approx(plain["routing"]["objective_eur"])


@pytest.mark.parametrize(("base_eur_kw", "base_share"), [(200, 1.0), (1500, 0.6), (4000, 0.25)])
def test_base_and_peak_plant_follow_the_screening_curve(base_eur_kw, base_share):
    """Base load saves 0.05 €/kWh. Each €/kW more needs 1.01 h a year to pay."""
    site = {"node": "P", "capacity_kw": 0, "max_added_kw": 5000}
    plants = [
        {"id": "base", "invest_eur_kw": base_eur_kw, "heat_cost_eur_kwh": 0.03, **site},
        {"id": "peak", "invest_eur_kw": 100, "heat_cost_eur_kwh": 0.08, **site},
    ]
    periods = [
        {"id": "frost", "hours": 300, "load_share": 1.0},
        {"id": "winter", "hours": 2500, "load_share": 0.6},
        {"id": "summer", "hours": 5900, "load_share": 0.25},
    ]
    result = twophase.design(district([("P", "a", 20)], [("a", 1000)], plants, periods=periods))
    added = rows(result.plants).added_kw
    assert added["base"] == pytest.approx(1000 * base_share, abs=2)
    assert added.sum() == pytest.approx(1000, abs=2)
    heat_eur = sum(
        period["hours"]
        * 1000
        * (
            0.03 * min(period["load_share"], base_share)
            + 0.08 * max(period["load_share"] - base_share, 0)
        )
        for period in periods
    )
    assert result.summary["annual_eur"]["heat_delivered"] == pytest.approx(heat_eur, rel=3e-3)


def test_flow_reverses_between_periods():
    plants = [
        {"id": "waste", "node": "P", "capacity_kw": 300, "heat_cost_eur_kwh": 0.01},
        {"id": "gas", "node": "Q", "heat_cost_eur_kwh": 0.1},
    ]
    periods = [
        {"id": "winter", "hours": 1000, "load_share": 1},
        {"id": "summer", "hours": 7000, "load_share": 0.2},
    ]
    result = twophase.design(
        district([("P", "Q", 200)], [("P", 500), ("Q", 500)], plants, periods=periods)
    )
    heat = result.tables["dispatch"].set_index(["case", "plant"]).heat_kw
    assert result.pipes.loc[0, ["from", "to"]].tolist() == ["Q", "P"]
    assert heat["period summer", "gas"] == pytest.approx(0, abs=1e-3)
    assert heat["period summer", "waste"] > 200
    by_period = result.tables["period_results"]
    assert result.summary["annual_eur"]["heat_losses"] == pytest.approx(
        by_period.heat_losses_eur.sum()
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_period_with_cooler_water_or_a_higher_own_load_sets_the_size(method):
    periods = [
        {"id": "mild", "hours": 3000, "load_share": 0.6, "supply_c": 60},
        {"id": "fair", "hours": 50, "load_share": 0.1},
    ]
    pipes, consumers = (
        [("P", "a", 50), ("P", "b", 50)],
        [("a", 200), ("b", 20, {"load_kw_fair": 400})],
    )
    plain = twophase.design(district(pipes, [("a", 200), ("b", 20)]), method=method)
    result = twophase.design(district(pipes, consumers, periods=periods), method=method)
    assert result.feasible
    assert (result.pipes.dn > plain.pipes.dn).all()
