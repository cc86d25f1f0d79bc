"""Each item of the business case, worked out by plain sums over the years."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import twophase
from tests.plans import district
from twophase.economics.appraisal import internal_rate_of_return, payback_years
from twophase.economics.timeline import Timeline
from twophase.model.sections.business import Demand, Economics

YEARS = np.arange(1, 21)
PIPES_EUR, KWH, KW = 200 * 498, 200_000, 100
ANNUITY = 0.05 / (1 - 1.05**-20)
PLAIN = {"economics.interest_rate": 0.05, "economics.lifetime_years": 20}


def house(settings=None, connection_eur=8000, status="required", **plant):
    """200 m of DN 50 to one building, from a plant that is bought at 300 € a kW."""
    plants = [{"id": "p", "node": "P", "capacity_kw": 0, "invest_eur_kw": 300, **plant}]
    consumers = [("a", KW, {"connection_eur": connection_eur, "status": status})]
    return district([("P", "a", 200, {"dn": 50})], consumers, plants, {**PLAIN, **(settings or {})})


def designed(*given, **more):
    return twophase.design(house(*given, **more), "round")


def worth(by_year):
    return np.sum(by_year / 1.05**YEARS)


@pytest.fixture(scope="module")
def plain():
    return designed()


def test_the_check_value_of_vdi_2067():
    economics = Economics(interest_rate=0.02, period_years=20, residual_value="linear")
    years = Timeline(economics, Demand())
    assert 10_000 * years.level(years.investment(8, 0.03, False).sum(axis=0)) == pytest.approx(
        1657.4431, abs=1e-4
    )


@given(st.floats(0.001, 0.15), st.floats(1, 60), st.floats(1, 60))
def test_by_default_an_investment_costs_the_annuity_of_its_own_life(rate, period, life):
    years = Timeline(Economics(interest_rate=rate, lifetime_years=period), Demand())
    assert years.level(years.investment(life, 0.0, False).sum(axis=0)) == pytest.approx(
        rate / (1 - (1 + rate) ** -life)
    )
    assert years.level(years.yearly(0.0)) == pytest.approx(1)


def changes(plain):
    """By setting or plant's column: what it adds to the net present value."""
    plant_eur = 300 * plain.plants["added_kw"][0]
    invested, annual = PIPES_EUR + plant_eur + 8000, plain.summary["annual_eur"]
    energy_eur = annual["pumping"] + annual["heat_losses"] + annual["heat_delivered"]
    made_kwh, pumped_kwh = (
        (annual["heat_losses"] + annual["heat_delivered"]) / 0.06,
        annual["pumping"] / 0.2,
    )
    margin_eur = 0.14 * KWH - annual["heat_delivered"] - annual["pumping"]
    rate = np.minimum(0.2 * (YEARS + 1), 0.8)
    instalment = 0.02 / (1 - 1.02**-10)
    return [
        ({"economics.pipe_maintenance_share": 0.01}, {}, -worth(0.01 * PIPES_EUR)),
        ({"economics.connection_maintenance_share": 0.03}, {}, -worth(240)),
        ({}, {"maintenance_share": 0.035}, -worth(0.035 * plant_eur)),
        ({}, {"fixed_eur": 25_000}, -25_000),
        ({"economics.residual_value": "linear"}, {"lifetime_years": 8},
         -plant_eur * (1.05**-8 + 1.05**-16 - 0.5 * 1.05**-20)),
        ({"economics.connection_lifetime_years": 10, "economics.price_change": 0.02}, {},
         -8000 * (1.02 / 1.05) ** 10),
        ({"economics.planning_share": 0.1, "economics.contingency_share": 0.05}, {},
         -0.15 * invested),
        ({"economics.grant_share": 0.4, "economics.planning_share": 0.1}, {},
         (0.4 * 1.1 - 0.1) * invested),
        ({"economics": {"loan_share": 0.8, "loan_interest_rate": 0.02, "loan_years": 10}}, {},
         0.8 * invested * (1 - worth(instalment * (YEARS <= 10)))),
        ({"economics.loan_share": 1, "economics.loan_years": 30}, {}, 0),
        ({"tariff.standing_eur": 500}, {}, worth(500)),
        ({"tariff.capacity_eur_kw": 40}, {}, worth(40 * KW)),
        ({"tariff.connection_fee_eur": 6000}, {}, 6000),
        ({"tariff.price_change": 0.02}, {}, worth(0.14 * KWH * (1.02 ** (YEARS - 1) - 1))),
        ({"economics.energy_price_change": 0.03}, {},
         -worth(energy_eur * (1.03 ** (YEARS - 1) - 1))),
        ({"emissions.price_eur_t": 100}, {"co2_kg_kwh": 0.2},
         -worth(0.1 * (0.2 * made_kwh + 0.56 * pumped_kwh))),
        ({"demand": {"connection_rate": 0.8, "initial_connection_rate": 0.4, "build_up_years": 3},
          "economics.residual_value": "linear"}, {},
         worth(margin_eur * (rate - 1))
         + 8000 * (1 - 0.4 - 0.2 / 1.05 - 0.2 / 1.05**2 + 0.2 * (1 + 2) / 20 * 1.05**-20)),
    ]  # fmt: skip


@pytest.mark.parametrize("number", range(17))
def test_each_item_changes_value_objective_and_cash_flow_alike(plain, number):
    settings, plant, added_eur = changes(plain)[number]
    design = designed(settings, **plant)
    value_eur, flow = (
        design.summary["economics"]["net_present_value_eur"],
        design.tables["cash_flow"],
    )
    assert value_eur - plain.summary["economics"]["net_present_value_eur"] == pytest.approx(
        added_eur, abs=0.01
    )
    assert np.sum(flow["net_eur"] / 1.05 ** flow["year"]) == pytest.approx(value_eur)
    assert flow.loc[:, "pipes_eur":"residual_value_eur"].sum(axis=1).to_numpy() == pytest.approx(
        flow["net_eur"], abs=1e-6
    )
    assert design.summary["annual_eur"]["net"] == pytest.approx(-ANNUITY * value_eur)


def test_each_return_is_where_the_value_is_nothing():
    cheap = {"economics.heat_price_eur_kwh": 0.11}
    losing = designed(cheap)
    found, flow = losing.summary["economics"], losing.tables["cash_flow"]
    invested, surplus = found["total_investment_eur"], flow["net_eur"][1]
    assert found["payback_years"] == pytest.approx(invested / surplus)
    assert found["funding_gap_eur"] == pytest.approx(invested - worth(surplus))
    for settings in (
        {"economics.heat_price_eur_kwh": found["break_even_price_eur_kwh"]},
        {"economics.interest_rate": found["internal_rate_of_return"]},
        {"economics.grant_share": found["funding_gap_eur"] / invested},
    ):
        assert designed(cheap | settings).summary["economics"][
            "net_present_value_eur"
        ] == pytest.approx(0, abs=0.01)


def test_returns_of_odd_cash_flows():
    assert internal_rate_of_return(np.array([-100.0, 110])) == pytest.approx(0.1)
    assert internal_rate_of_return(np.array([-100.0, -5])) is None
    assert internal_rate_of_return(np.array([0.0, 5])) is None
    assert payback_years(np.array([-100.0, 120, -60, 80])) == 2.5


def test_a_fifth_more_or_less(plain):
    found, annual = plain.tables["sensitivity"].set_index("input"), plain.summary["annual_eur"]
    margin_eur = worth(0.14 * KWH - annual["heat_delivered"] - annual["pumping"])
    less = (found["less_eur"] - found["as_planned_eur"]).to_dict()
    assert less == pytest.approx(
        {
            "demand": -0.2 * margin_eur,
            "pipe prices": 0.2 * PIPES_EUR,
            "heat cost": 0.2 * worth(annual["heat_delivered"] + annual["heat_losses"]),
            "connection rate": -0.2 * (margin_eur - 8000),
        }
    )
    assert found["more_eur"]["connection rate"] == pytest.approx(found["as_planned_eur"].iloc[0])


def test_emissions_of_a_heat_pump_and_of_own_boilers():
    design = designed({"alternative.kind": "gas_boiler"}, carnot_share=0.5, source_c=20)
    summary, cop = design.summary, 0.5 * 353.15 / 60
    made_kwh = KWH + 1e3 * summary["economics"]["heat_lost_mwh"]
    assert summary["annual_eur"]["heat_delivered"] == pytest.approx(0.2 * KWH / cop)
    assert summary["emissions"] == pytest.approx(
        {
            "network_t": 0.56e-3 * (made_kwh / cop + summary["annual_eur"]["pumping"] / 0.2),
            "alternative_t": 0.24e-3 * KWH / 0.975,
            "renewable_share": 1 - 1 / cop,
        }
    )
    assert designed(renewable="yes").summary["emissions"]["renewable_share"] == 1


def break_even(plain, lever):
    """The settings at which the one building just pays, as a function of a factor on them."""
    annual = plain.summary["annual_eur"]
    if lever == "maintenance":
        share = (0.2 * KWH - annual["total"]) / PIPES_EUR
        return lambda f: {
            "economics.heat_price_eur_kwh": 0.2,
            "economics.pipe_maintenance_share": share / f,
        }
    if lever == "tariff":
        return lambda f: {
            "economics.heat_price_eur_kwh": 0.1,
            "tariff.standing_eur": f * (annual["total"] - 0.1 * KWH),
        }
    fuel = (annual["total"] - 500 * KW * (ANNUITY + 0.03)) / (KWH / 3.5)
    own = {"invest_eur_kw": 500, "lifetime_years": 20}
    return lambda f: {
        "economics.objective": "society",
        "alternative": own | {"fuel_eur_kwh": f * fuel},
    }


@pytest.mark.parametrize("lever", ["maintenance", "tariff", "alternative"])
def test_a_marginal_consumer_flips_at_its_break_even_point(plain, lever):
    settings = break_even(plain, lever)
    connected = [
        twophase.design(house(settings(f), status="optional")).summary["consumers_connected"]
        for f in (0.99, 1.01)
    ]
    assert connected == [0, 1]


@pytest.mark.parametrize("routing", ["heat-flow", "hydraulic", "global"])
@pytest.mark.parametrize(("fixed_eur", "built"), [(20_000, "cheap"), (80_000, "old")])
def test_a_site_opens_only_if_it_pays_for_its_fixed_cost(routing, fixed_eur, built):
    plants = [  # 0.02 € less for about 230 MWh a year are worth 57,000 €
        {"id": "old", "node": "P", "capacity_kw": 200},
        {
            "id": "cheap",
            "node": "P",
            "capacity_kw": 0,
            "invest_eur_kw": 10,
            "heat_cost_eur_kwh": 0.04,
            "fixed_eur": fixed_eur,
        },
    ]
    source = district(
        [("P", "a", 200)], [("a", KW)], plants, {**PLAIN, "temperatures.max_supply_c": 80}
    )
    found = twophase.design(source, routing=routing).plants
    assert built == "old" or "fixed_eur" not in found  # an extension will not pay it again
    assert found["id"][found["heat_kw"].idxmax()] == built


def test_an_expansion_counts_only_what_it_adds():
    pipes = [("P", "a", 300, {"dn": 80, "status": "existing"}), ("a", "b", 50)]
    consumers = [("a", 300, {"status": "existing"}), ("b", KW)]
    settings = {**PLAIN, "demand.connection_rate": 0.5, "tariff.connection_fee_eur": 1000}
    flow = twophase.design(district(pipes, consumers, settings=settings)).tables["cash_flow"]
    year = flow.loc[1, ["heat_sales_eur", "heat_delivered_eur"]].tolist()
    assert [*year, flow["connection_fees_eur"].sum()] == pytest.approx(
        [0.07 * KWH, -0.03 * KWH, 500]
    )


def test_no_bare_payback_while_things_are_free_or_examples(cli, tmp_path):
    def shown(source):
        twophase.write_district(source, tmp_path / "in")
        out = cli("design", tmp_path / "in", "--out", tmp_path / "out").out
        assert json.loads((tmp_path / "out" / "summary.json").read_text())["economics"][
            "payback_years"
        ]
        return out, (tmp_path / "out" / "report.html").read_text(encoding="utf-8")

    for text in shown(house(connection_eur=0, capacity_kw=500)):
        assert "pipe prices are examples, the plant costs nothing, the connections cost" in text
        assert "pays back" not in text and "Payback" not in text
    tables = house().tables()
    tables["catalogue"]["cost_eur_m"] += 1
    out, page = shown(twophase.make_district(**tables))
    assert "pays back in" in out and "Payback, without" in page
    assert "the price of heat is an example" in out and "the price of heat is an example" in page


def test_the_workbook_has_formats_and_keeps_text_as_text(tmp_path):
    tables = house().tables()
    tables["consumers"]["id"], tables["plants"]["id"] = "=1+1", "a\x07b"
    design = twophase.design(
        twophase.make_district(**tables, settings={"project.title": "=HYPERLINK(1)"})
    )
    twophase.write_design(design, tmp_path / "out")
    book = openpyxl.load_workbook(tmp_path / "out" / "study.xlsx")
    assert book.sheetnames[:4] == ["Results", "Inputs", "Materials", "Cash flow"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {
        "s",
        "inlineStr",
        "n",
    }
    assert (book["Results"]["A1"].value, book["Consumers"]["A2"].value) == ("=HYPERLINK(1)", "=1+1")
    flow = pd.read_excel(tmp_path / "out" / "study.xlsx", "Cash flow")
    assert flow["Net, €"].to_numpy() == pytest.approx(design.tables["cash_flow"]["net_eur"])
    assert book["Cash flow"]["B2"].number_format == "#,##0"
    assert not twophase.read_district(tmp_path / "out").notes


def test_variants_stand_side_by_side_with_a_design_of_format_1(cli, plain, tmp_path, request):
    twophase.write_design(plain, tmp_path / "a")
    twophase.write_design(designed({"economics.grant_share": 0.4}), tmp_path / "<b>")
    old = request.path.parents[1] / "io" / "format_1"
    ran = cli("variants", tmp_path / "a", tmp_path / "<b>", old, "--out", tmp_path / "both")
    table = pd.read_csv(tmp_path / "both" / "variants.csv")
    assert (ran.status, table["name"].tolist()) == (0, ["a", "<b>", "format_1"])
    assert table["settings.economics.grant_share"].tolist() == [0, 0.4, 0]
    assert table["annual_eur.net"][0] == pytest.approx(plain.summary["annual_eur"]["net"])
    assert "<b><" not in (tmp_path / "both" / "report.html").read_text(encoding="utf-8")
    assert cli("variants", tmp_path, "--out", tmp_path / "none").status == 2
