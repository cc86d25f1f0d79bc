import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twophase
from tests.plans import district, random_district, rows
from tests.routing.test_heat_flow import NARROW, TOPOTHERM
from twophase.sizing.methods import METHODS

PHYSICAL = ["mass_flow_kg_s", "gradient_pa_m", "heat_loss_kw"]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_a_design_that_holds(districts, method):
    result = twophase.design(twophase.read_district(districts / "village"), method=method)
    assert result.feasible
    assert result.summary["method"] == method
    assert result.summary["consumers_connected"] == len(result.source.consumers)
    assert result.pipes.gradient_pa_m.max() <= result.district.settings.hydraulics.max_gradient_pa_m
    assert result.pipes.dn.isin(result.district.catalogue.dn).all()


def test_rounding_on_district4(data):
    summary = twophase.design(
        twophase.read_district(data / "district4", TOPOTHERM), method="round"
    ).summary
    annual = [
        summary["annual_eur"][part] for part in ("pipes", "pumping", "heat_losses", "network")
    ]
    assert annual == pytest.approx([1_392_638, 50_556, 185_628, 1_628_822], abs=2)
    assert summary["sizing"]["repaired_pipes"] == 9


def test_the_money_of_one_pipe_by_hand():
    plants = [
        {"id": "p", "node": "P", "capacity_kw": 60, "max_added_kw": 100, "invest_eur_kw": 300}
    ]
    consumers = [("a", 100, {"annual_kwh": 250_000, "connection_eur": 5000})]
    result = twophase.design(district([("P", "a", 80, {"cost_factor": 1.5})], consumers, plants))
    annuity, pipe, plant = 0.04 / (1 - 1.04**-40), result.pipes.iloc[0], result.plants.iloc[0]
    assert (pipe.dn, pipe.investment_eur) == (32, pytest.approx(80 * 1.5 * 430))
    assert plant.added_kw == pytest.approx(100 + pipe.heat_loss_kw - 60, rel=2e-3)
    pumped_kw = plant.flow_kg_s * (2 * 80 * pipe.gradient_pa_m + 0.7e5) / (980.6 * 0.7) / 1e3
    running = {
        "pumping": pumped_kw * 2000 * 0.2,
        "heat_losses": pipe.heat_loss_kw * 8760 * 0.06,
        "heat_delivered": 15_000,
    }
    invested = {"pipes": pipe.investment_eur, "plants": 300 * plant.added_kw, "connections": 5000}
    annual, economics = result.summary["annual_eur"], result.summary["economics"]
    expected = {**running, **{part: annuity * eur for part, eur in invested.items()}}
    assert {part: annual[part] for part in expected} == pytest.approx(expected)
    assert annual["total"] == pytest.approx(sum(expected.values()))
    cash_flow, investment = 35_000 - sum(running.values()), sum(invested.values())
    discounted = sum(cash_flow / 1.04**year for year in range(1, 41))
    assert economics["net_present_value_eur"] == pytest.approx(discounted - investment)
    assert economics["payback_years"] == pytest.approx(investment / cash_flow)
    assert economics["cost_eur_mwh"] == pytest.approx(annual["total"] / 250)
    assert economics["loss_share"] == pytest.approx(1 / (1 + 250_000 / (pipe.heat_loss_kw * 8760)))


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), plants=st.integers(1, 3), existing=st.sampled_from([0.0, 0.5]))
def test_a_written_design_simulates_to_the_same_figures(tmp_path_factory, seed, plants, existing):
    result = twophase.design(
        random_district(seed, plants=plants, existing=existing), method="round"
    )
    folder = tmp_path_factory.mktemp("design")
    twophase.write_design(result, folder)
    again = twophase.simulate(twophase.read_district(folder))
    assert again.feasible
    pd.testing.assert_frame_equal(
        again.pipes[PHYSICAL], result.pipes[PHYSICAL], rtol=1e-6, atol=1e-7
    )
    assert again.plants.heat_kw.tolist() == pytest.approx(result.plants.heat_kw.tolist(), abs=1e-5)
    assert again.pipes["from"].tolist() == result.pipes["from"].tolist()


@settings(max_examples=6)
@given(seed=st.integers(0, 1000))
def test_order_names_and_directions_do_not_matter(seed):
    plain, rng = random_district(seed, nodes=20), np.random.default_rng(seed)
    tables = {
        name: table.sample(frac=1, random_state=seed) for name, table in plain.tables().items()
    }
    pipes, turn = tables["pipes"], rng.random(len(plain.pipes)) < 0.5
    pipes.loc[turn, ["from", "to"]] = pipes.loc[turn, ["to", "from"]].to_numpy()
    for name in ("pipes", "consumers", "plants"):
        for column in {"id", "from", "to", "node"} & set(tables[name]):
            tables[name][column] = tables[name][column].str[::-1]
    first, second = twophase.design(plain), twophase.design(twophase.make_district(**tables))
    assert second.summary["annual_eur"] == pytest.approx(first.summary["annual_eur"], rel=1e-7)
    assert (
        dict(zip(second.pipes.id.str[::-1], second.pipes.dn, strict=True))
        == rows(first.pipes).dn.to_dict()
    )


def test_the_same_input_gives_the_same_design():
    town = twophase.generate(150, seed=3)
    pd.testing.assert_frame_equal(
        twophase.design(town).pipes, twophase.design(town).pipes, check_exact=True
    )


@pytest.mark.parametrize("method", ["round", "th_1", "discrete"])
def test_larger_pipes_keep_the_pressure_limit(method):
    pipes, consumers = (
        [("P", "a", 1500), ("a", "b", 1500), ("a", "c", 50)],
        [("b", 450), ("c", 400)],
    )
    free = twophase.design(district(pipes, consumers), method=method).summary
    limit = 6.0
    tight = twophase.design(
        district(pipes, consumers, settings={"hydraulics.max_pressure_bar": limit}), method=method
    )
    assert free["max_pressure_bar"] > limit >= tight.summary["max_pressure_bar"]
    assert tight.summary["mean_diameter_m"] > free["mean_diameter_m"]


def test_a_pipe_that_cannot_carry_load_and_losses_is_named():
    with pytest.raises(twophase.InfeasibleError, match=r"(?s)pipe 'P-a' loses .* larger size"):
        twophase.design(
            district(
                [("P", "a", 9000)],
                [("a", 600)],
                catalogue=NARROW,
                settings={"hydraulics.max_pressure_bar": 99},
            )
        )


def test_a_plant_that_cannot_cover_the_losses_is_named():
    plants = [{"id": "boiler", "node": "P", "capacity_kw": 101}]
    with pytest.raises(
        twophase.InfeasibleError, match=r"(?s)plant 'boiler' must give .* capacity_kw"
    ):
        twophase.design(district([("P", "a", 500)], [("a", 100)], plants))


def test_the_simulator_overrules_a_linear_model_that_overstates_losses():
    plants = [{"id": "boiler", "node": "P", "capacity_kw": 115}]
    result = twophase.design(
        district([("P", "a", 500)], [("a", 100)], plants, {"routing.loss_intercept": 0.1})
    )
    assert result.feasible
    assert result.summary["routing"]["gap"] is None


def test_a_second_plant_is_reached_when_the_linear_model_understates_losses():
    plants = [
        {"id": "near", "node": "P", "capacity_kw": 102},
        {"id": "far", "node": "Q", "capacity_kw": 90},
    ]
    given = district(
        [("P", "a", 500), ("a", "Q", 600)], [("a", 100)], plants, {"routing.loss_intercept": 0}
    )
    result = twophase.design(given)
    assert result.summary["routing"]["rounds"] > 1
    assert (result.plants.heat_kw <= result.plants.capacity_kw).all()
    assert len(result.pipes) == 2


@pytest.mark.parametrize("method", ["round", "th_3", "discrete"])
def test_a_consumer_at_the_plant_needs_no_pipe(method):
    result = twophase.design(district([("P", "a", 50)], [("P", 30)]), method=method)
    assert (len(result.pipes), result.plants.heat_kw[0]) == (0, pytest.approx(30))


def test_separate_villages_each_get_their_own_network():
    plants = [{"id": name, "node": name} for name in ("P", "Q", "idle")]
    pipes = [("P", "a", 50), ("Q", "b", 900), ("idle", "c", 10)]
    result = twophase.design(district(pipes, [("a", 30), ("b", 200)], plants))
    assert result.plants.id.tolist() == ["P", "Q"]
    assert result.consumers.differential_bar.tolist() == pytest.approx([0.7, 0.7])


def test_own_columns_and_ids_come_through(tmp_path):
    given = district(
        [("P", "007", 50, {"id": "01", "Street": "Mühlweg"})], [("007", 30, {"owner": "=1+1"})]
    )
    twophase.write_design(twophase.design(given), tmp_path / "out")
    tables = twophase.read_district(tmp_path / "out").tables()
    assert tables["pipes"].loc[0, ["id", "to", "Street", "status"]].tolist() == [
        "01",
        "007",
        "Mühlweg",
        "existing",
    ]
    assert tables["consumers"].owner[0] == "=1+1"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "th1"}, "Did you mean th_1"),
        ({"routing": "heatflow"}, "Did you mean heat-flow"),
        ({"milp_solver": "nonesuch"}, "not available"),
        ({"gap": -1}, "gap"),
        ({"time_limit": float("nan")}, "time limit"),
        ({"outages": 1, "routing": "heat-flow"}, "hydraulic"),
        ({"outages": -1}, "count of plants"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(twophase.InputError, match=words):
        twophase.design(district([("P", "a", 50)], [("a", 30)]), **options)


def test_no_time_at_all_still_gives_limited_plants_a_design_that_holds():
    result = twophase.design(twophase.generate(200, plants=4, seed=2), "round", time_limit=1e-6)
    assert result.feasible
    assert result.summary["routing"]["status"] == "time_limit"
    assert result.summary["routing"]["gap"] > 0
