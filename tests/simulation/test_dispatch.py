"""How plants share a load, against a scan of every split."""

import numpy as np
import pytest
from pytest import approx

import twophase
from tests.networks import network
from twophase import simulate

LOSSY = {"loss_w_mk": 0.2}


def two_plants(cheap, dear, bore_m=0.1, settings=None, **tables):
    """A cheap and a dear plant at opposite sides of a loop."""
    pipes = [
        ("cheap", "a", 900, bore_m, LOSSY), ("a", "b", 300, 0.08, LOSSY),
        ("b", "c", 300, 0.08, LOSSY), ("a", "c", 500, 0.07, LOSSY),
        ("c", "dear", 200, 0.125, LOSSY),
    ]  # fmt: skip
    plants = [
        ("cheap", {"heat_cost_eur_kwh": 0.04, **cheap}),
        ("dear", {"heat_cost_eur_kwh": 0.08, **dear}),
    ]
    return network(pipes, [("a", 300), ("b", 400), ("c", 300)], plants, settings, **tables)


def hourly_eur(result):
    plants = result.plants
    pumping_eur = result.summary["annual_eur"]["pumping"] / 2000
    return (plants.heat_kw * plants.heat_cost_eur_kwh).sum() + pumping_eur


@pytest.mark.parametrize(
    ("cheap", "options"),
    [
        ({"capacity_kw": 600}, {}),
        ({"capacity_kw": 600, "supply_c": 95}, {}),
        ({}, {"bore_m": 0.07}),
        ({}, {"settings": {"hydraulics.max_pressure_bar": 5.5}}),
        ({}, {"settings": {"hydraulics.max_velocity_m_s": 0.7}}),
        ({"heat_cost_eur_kwh": 0.08}, {}),
    ],
    ids=["capacity", "warmer", "gradient", "pressure", "velocity", "pumping only"],
)
def test_no_split_within_the_limits_is_cheaper(cheap, options):
    chosen = simulate(two_plants(cheap, {}, **options))
    # From above zero: the dispatch does not seek the losses that a pipe at a standstill saves.
    scan = [
        simulate(two_plants({**cheap, "mass_flow_kg_s": flow}, {}, **options))
        for flow in np.linspace(0.5, 5 if "supply_c" in cheap else 8, 16)
    ]
    assert chosen.feasible
    assert hourly_eur(chosen) <= 1.001 * min(hourly_eur(each) for each in scan if each.feasible)


def test_the_cheap_plant_runs_full_and_alone_at_low_load():
    periods = [{"id": "summer", "hours": 4000, "load_share": 0.3}]
    result = simulate(two_plants({"capacity_kw": 600}, {}, periods=periods))
    heat = result.tables["dispatch"].set_index(["case", "plant"]).heat_kw
    assert 599 < heat["peak", "g0"] <= 600
    assert heat["period summer", "g1"] == approx(0, abs=1e-6)


def test_too_little_capacity_is_reported_rather_than_hidden():
    result = simulate(two_plants({"capacity_kw": 500}, {"capacity_kw": 400}))
    assert {breach["kind"] for breach in result.summary["violations"]} == {"plant_capacity"}
    assert result.plants.heat_kw.sum() == approx(1000 + result.pipes.heat_loss_kw.sum())


def test_an_outage_that_cuts_consumers_off_names_them():
    pipes = [("north", "a", 100, 0.05), ("south", "b", 100, 0.05)]
    result = simulate(network(pipes, [("a", 30), ("b", 70)], ["north", "south"]), outages="all")
    assert result.tables["outages"].unsupplied_kw.tolist() == [30, 70]
    breaches = [(v["kind"], v["id"], v["case"]) for v in result.summary["violations"]]
    assert breaches == [("unsupplied", "c0", "outage g0"), ("unsupplied", "c1", "outage g1")]


def test_a_booster_that_would_overload_its_loop_is_turned_down_in_an_outage():
    pipes = [("plant", "a", 100, 0.05, {"booster_bar": 2}), ("plant", "a", 100, 0.05)]
    result = simulate(network(pipes, [("a", 100)], ["plant", "plant"]), outages=1)
    assert {breach["case"] for breach in result.summary["violations"]} == {"peak"}


def test_a_far_plant_does_not_trickle_through_a_cold_pipe():
    pipes = [
        {"id": "far", "from": "P", "to": "a", "length_m": 900, "dn": 65},
        {"id": "near", "from": "Q", "to": "a", "length_m": 50, "dn": 65},
    ]
    plants = [
        {"id": name, "node": name, "capacity_kw": kw} for name, kw in (("P", 900), ("Q", 500))
    ]
    district = twophase.make_district(pipes, [{"id": "c", "node": "a", "peak_kw": 400}], plants)
    assert twophase.simulate(district).pipes.heat_loss_kw[0] == 0
