"""Periods from the weather or a measured load, and the plants that they size."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.sparse import eye_array, hstack

import twophase
from tests.io.drawings import imported
from tests.plans import district
from twophase.io.weather import read_weather
from twophase.model.remarks import Remarks

HOURS = np.arange(8760)
OUTDOOR_C = (7 - 12 * np.cos(2 * np.pi * HOURS / 8760) + 5 * np.sin(HOURS / 31)).round(1)
BOILER = {
    "id": "boiler",
    "node": "P",
    "capacity_kw": 0,
    "invest_eur_kw": 100,
    "heat_cost_eur_kwh": 0.09,
}


def town(plants=None, hours=2000, **settings):
    return district([("P", "a", 1)], [("a", 1000, {"annual_kwh": 1000 * hours})], plants, settings)


def hourly_kw(outdoor_c, annual_kwh=2e6):
    cold = np.maximum(15 - outdoor_c, 0)
    return annual_kwh * (0.16 / 8760 + 0.84 * cold / cold.sum())


def epw(folder, values):
    head = ["LOCATION,Nowhere,-,-,-,0,50,9,1,100", *["COMMENTS 1,"] * 7]
    (folder / "w.epw").write_text(
        "\r\n".join([*head, *(f"2020,1,1,1,0,?9,{c},0,80" for c in values)])
    )
    return folder / "w.epw"


def test_periods_keep_the_heat_the_peak_and_the_duration_curve(tmp_path):
    periods, load_kw = (
        twophase.with_year(town(), epw(tmp_path, OUTDOOR_C)).periods,
        hourly_kw(OUTDOOR_C),
    )
    assert (len(periods), periods.hours.sum()) == (6, 8760)
    assert periods.hours @ periods.load_share == pytest.approx(2000, rel=1e-4)
    assert 1000 * periods.load_share[0] == pytest.approx(load_kw.max(), rel=1e-4)
    steps_kw = np.repeat(1000 * periods.load_share, periods.hours.astype(int))
    assert abs(steps_kw - np.sort(load_kw)[::-1]).mean() < 0.05 * load_kw.max()
    assert (periods.supply_c[[0, -1]].tolist(), (np.diff(periods.outdoor_c) > 0).all()) == (
        [80, 70],
        True,
    )


@pytest.mark.parametrize("hours", [900, 4000, 8700])
def test_no_period_passes_the_peak_in_load_or_flow(hours):
    periods = twophase.with_year(town(hours=hours), "hof").periods
    assert periods.hours @ periods.load_share == pytest.approx(hours, rel=1e-3)
    assert (periods.load_share * 30 / (periods.supply_c - 50)).max() <= 1.003


@pytest.mark.parametrize(
    ("climate", "pump_eur_kw"), [("potsdam", 1271), ("hof", 700), ("essen", 2000)]
)
def test_a_heat_pump_and_a_boiler_cost_what_an_hourly_lp_does(climate, pump_eur_kw):
    pump = {
        "id": "pump",
        "node": "P",
        "capacity_kw": 0,
        "invest_eur_kw": pump_eur_kw,
        "carnot_share": 0.45,
    }
    source = town(
        [pump, BOILER],
        **{"economics.heat_pump_eur_kwh": 0.12, "economics.plant_lifetime_years": 20},
    )
    design = twophase.design(twophase.with_year(source, climate))
    outdoor_c = read_weather(climate, Remarks())
    load_kw, annuity = hourly_kw(outdoor_c), 0.04 / (1 - 1.04**-20)
    supply_c = 70 + 10 * (load_kw - load_kw.min()) / np.ptp(load_kw)
    pump_eur_kwh = 0.12 * (supply_c - outdoor_c) / (0.45 * (supply_c + 273.15))
    # The pump's heat in each hour, and its capacity. The boiler has the rest of the design peak.
    best = linprog(
        np.r_[pump_eur_kwh - 0.09, annuity * (pump_eur_kw - 100)],
        A_ub=hstack([eye_array(8760), -np.ones((8760, 1))]),
        b_ub=np.zeros(8760),
        bounds=np.c_[np.zeros(8761), np.r_[load_kw, 1000]],
    )
    annual = design.summary["annual_eur"]
    assert best.x[-1] > 50
    assert annual["plants"] + annual["heat_delivered"] == pytest.approx(
        best.fun + 0.09 * 2e6 + annuity * 1e5, rel=0.02
    )


def test_plants_of_different_cost_without_periods_get_a_warning():
    source = town([{"id": "old", "node": "P", "capacity_kw": 300}, BOILER])
    warned = [
        any("no periods" in text for text in twophase.design(each).summary["warnings"])
        for each in (source, twophase.with_year(source))
    ]
    assert warned == [True, False]


def test_the_command_takes_a_measured_load(cli, tmp_path):
    twophase.write_district(town(), tmp_path / "in")
    pd.DataFrame({"load_mw": hourly_kw(OUTDOOR_C, 3e6) / 1e3}).to_csv(
        tmp_path / "load.csv", index=False
    )
    ran = cli(
        "year",
        tmp_path / "in",
        "--load",
        tmp_path / "load.csv",
        "--periods",
        4,
        "--out",
        tmp_path / "out",
    )
    periods = twophase.read_district(tmp_path / "out").periods
    assert (len(periods), "3,000 MWh, and is scaled to the consumers' 2,000" in ran.out) == (
        4,
        True,
    )
    assert 1000 * periods.load_share[0] == pytest.approx(hourly_kw(OUTDOOR_C).max(), rel=1e-4)


@pytest.mark.parametrize(
    ("header", "values"),
    [("Temperature [°C]", OUTDOOR_C), ("T2m", OUTDOOR_C), ("outdoor_f", 1.8 * OUTDOOR_C + 32)],
)
def test_a_table_of_temperatures_is_read_in_its_unit(tmp_path, header, values):
    pd.DataFrame({"hour": HOURS, header: values}).to_csv(
        tmp_path / "w.csv", sep=";", decimal=",", index=False
    )
    assert read_weather(tmp_path / "w.csv", Remarks()) == pytest.approx(OUTDOOR_C)


def test_gaps_in_the_weather_are_said_and_a_part_of_a_year_is_refused(tmp_path):
    assert (
        "1 temperatures are missing"
        in twophase.with_year(town(), epw(tmp_path, [99.9, *OUTDOOR_C[1:]])).warnings[0]
    )
    with pytest.raises(twophase.InputError, match="not one year"):
        twophase.with_year(town(), epw(tmp_path, OUTDOOR_C[:4000]))
    with pytest.raises(twophase.InputError, match="no file or climate"):
        twophase.with_year(town(), "atlantis")


def test_an_import_has_a_year_which_global_routing_does_without():
    pytest.importorskip("pyscipopt")
    streets = [[(0, 0), (100, 0), (100, 60)]]
    source = imported(streets, [(88, 10), (100, 70)])
    assert (len(source.periods), len(imported(streets, [(88, 10)], periods=0).periods)) == (6, 0)
    design = twophase.design(source, routing="global")
    assert design.feasible and "leaves out the periods" in design.summary["warnings"][-1]


def test_global_routing_runs_a_heat_pump_as_cool_as_pays():
    pytest.importorskip("pyscipopt")
    plants = [{"id": "pump", "node": "P", "carnot_share": 0.45}]
    source = district([("P", "a", 900, {"dn": 100})], [("a", 500)], plants)
    design = twophase.design(source, "round", routing="global")
    trials = [
        twophase.simulate(source.with_settings({"temperatures.supply_c": celsius}))
        for celsius in range(58, 120, 2)
    ]
    least_eur = min(trial.summary["annual_eur"]["total"] for trial in trials if trial.feasible)
    assert design.summary["routing"]["objective_eur"] == pytest.approx(least_eur, rel=0.02)
    assert design.summary["annual_eur"]["total"] <= least_eur * 1.0001


def test_operation_counts_what_a_hot_supply_costs_a_heat_pump():
    plants = [{"id": "pump", "node": "P", "carnot_share": 0.45}]
    source = district([("P", "a", 900, {"dn": 100})], [("a", 300)], plants)
    point = twophase.operate(source, load=[1.0]).curves.iloc[0]
    now, coolest = ((celsius - 8) / 0.45 / (celsius + 273.15) for celsius in (point.supply_c, 50))
    assert point.heat_losses_eur_h == pytest.approx(
        0.2 * (point.heat_loss_kw * now + 300 * (now - coolest))
    )
