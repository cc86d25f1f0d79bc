"""The quadrature against closed forms, the simulator, enumeration and independent figures."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import twophase
from experiments.hohmann import paper_network
from tests.operation.networks import line, random_network
from twophase.operation.exact import ExactModel

FEATURES = ("loops", "plants", "terrain", "bypass", "simultaneity", "booster")


def rows(district, load=(0.5, 1), **options):
    return twophase.operate(district, load=load, **options).strategies.set_index("strategy")


@pytest.mark.parametrize(
    ("design", "costs", "set_points"),
    [
        ((90, 100), [5.475, 5.533, 5.482], [97.1, 76.4]),
        ((120, 1000), [7.536, 7.536, 11.107], [120, 53.6]),
    ],
)
def test_the_papers_network_costs_what_an_independent_quadrature_found(design, costs, set_points):
    found = rows(paper_network(*design), "uniform:0.5:1")
    assert found.expected_eur_h.tolist() == pytest.approx(costs, rel=2e-3)
    assert found.set_point.tolist()[1:] == pytest.approx(set_points, rel=2e-3)
    assert found.expected_eur_h["vt-vf"] == found.expected_eur_h.min()
    assert (found.std_supply_c["ct-vf"], found.std_flow_kg_s["vt-cf"]) == (0, 0)


def test_the_shipped_district_is_sized_by_the_papers_rule(districts):
    shipped, made = twophase.read_district(districts / "hohmann"), paper_network()
    assert shipped.tables()["pipes"].equals(made.tables()["pipes"])
    assert shipped.settings == made.settings
    simulated = twophase.simulate(shipped)
    assert simulated.feasible
    assert simulated.pipes.gradient_pa_m.between(100, 102).all()


def test_one_pipe_agrees_with_its_equations_written_out():
    """No return loss, and friction by Nikuradse, so that every loss has a closed form."""
    district = line(pipes__friction="nikuradse", pipes__return_losses=False)
    friction = (1.138 - 2 * np.log10(0.05e-3 / 0.07)) ** -2

    def supply_c(share, flow):
        return 8 + (42 + share * 500e3 / (4187 * flow)) * np.exp(0.25 * 400 / (4187 * flow))

    def flow_at(share, celsius):
        return brentq(lambda flow: supply_c(share, flow) - celsius, 0.1, 100)

    def cost(share, flow):
        head_pa = 2 * 8 * 400 * friction * flow**2 / (980.6 * np.pi**2 * 0.07**5)
        head_pa += 0.7e5 * (flow / flow_at(1, 80)) ** 2
        lost_kw = 4.187 * flow * (supply_c(share, flow) - 50) - share * 500
        return 0.06 * lost_kw + 0.2 * flow * head_pa / (980.6 * 0.7) / 1e3

    def least(function, low, high):
        return minimize_scalar(function, bounds=(low, high), method="bounded")

    free = [least(lambda flow, r=r: cost(r, flow), flow_at(r, 120), 9).fun for r in (0.5, 1)]
    warm = least(
        lambda c: 0.75 * cost(0.5, flow_at(0.5, c)) + 0.25 * cost(1, flow_at(1, c)), 60, 120
    )
    steady = least(lambda flow: 0.75 * cost(0.5, flow) + 0.25 * cost(1, flow), flow_at(1, 120), 9)
    found = rows(district, hours=[3, 1])
    expected = [0.75 * free[0] + 0.25 * free[1], warm.fun, steady.fun]
    assert found.expected_eur_h.tolist() == pytest.approx(expected, rel=1e-4)
    assert found.set_point.tolist()[1:] == pytest.approx([warm.x, steady.x], rel=2e-3)
    spread = (flow_at(1, warm.x) - flow_at(0.5, warm.x)) * np.sqrt(0.75 * 0.25)
    assert found.std_flow_kg_s["ct-vf"] == pytest.approx(spread, rel=5e-3)


@pytest.mark.parametrize("feature", FEATURES)
def test_at_the_design_point_the_losses_are_those_of_simulate(feature):
    district = random_network(1, features=[feature])
    annual = twophase.simulate(district).summary["annual_eur"]
    point = ExactModel(district).point(1, 80)
    assert 2000 * point.pumping_eur_h == pytest.approx(annual["pumping"])
    assert 8760 * point.heat_losses_eur_h == pytest.approx(annual["heat_losses"])


@pytest.mark.parametrize("feature", FEATURES)
def test_no_temperature_on_a_grid_beats_the_set_point(feature):
    district = random_network(FEATURES.index(feature), features=[feature])
    result, model = twophase.operate(district, load=[0.4, 1]), ExactModel(district)
    grid = [[model.point(share, c) for share in (0.4, 1)] for c in range(66, 121, 6)]
    costs = np.array([[p.cost_eur_h if p.violation <= 0 else np.inf for p in row] for row in grid])
    free, warm, steady = result.strategies.expected_eur_h
    slack = 1.005 if feature == "plants" else 1.0001  # a dispatch stops near its optimum
    assert free <= min(warm, steady, slack * costs.min(axis=0).mean())
    assert warm / slack <= costs.mean(axis=1).min() <= 1.03 * warm
    held = result.curves.query("strategy == 'vt-cf'")
    assert held.flow_kg_s.tolist() == pytest.approx([result.strategies.set_point[2]] * 2, rel=1e-3)


def test_the_set_point_serves_a_peak_that_has_hardly_any_weight():
    district = line(hydraulics__max_pressure_bar=4.6, economics__electricity_eur_kwh=0.01)
    found = rows(district, [0.3, 1], hours=[1e6, 1])
    assert found.max_head_bar.tolist() == pytest.approx([0.6] * 3, rel=1e-3)
    assert (found.max_head_bar <= 0.6 + 1e-8).all()


def test_dear_pumping_stops_at_the_highest_supply_temperature():
    found = rows(line(economics__electricity_eur_kwh=50, temperatures__max_supply_c=95))
    assert found.set_point["ct-vf"] == 95
    assert found.mean_supply_c["vt-vf"] == 95


def test_a_plants_capacity_caps_the_temperature():
    district = line(plant={"capacity_kw": 511.5}, economics__electricity_eur_kwh=50)
    curves = twophase.operate(district, load=[1]).curves
    assert curves.plant_heat_kw.tolist() == pytest.approx([511.5] * 3, abs=1e-3)
    assert (curves.supply_c < 90).all()


def test_on_a_hill_the_water_must_not_boil():
    tables = line().tables()
    tables["nodes"] = [
        {"id": "a", "x": 0, "y": 0, "z_m": 0},
        {"id": "b", "x": 1, "y": 0, "z_m": 33},
    ]
    district = twophase.make_district(**tables, settings={"economics.electricity_eur_kwh": 50})
    set_point = rows(district, [1]).set_point["ct-vf"]
    assert 100 < set_point < 119
    for step, feasible in ((-0.01, True), (0.1, False)):
        hotter = district.with_settings({"temperatures.supply_c": set_point + step})
        assert twophase.simulate(hotter).feasible == feasible


def test_bypasses_hold_the_least_inlet_temperature_at_every_load():
    curves = twophase.operate(line(temperatures__min_supply_c=70), load=[0, 1]).curves
    assert (curves.min_inlet_c > 70 - 1e-5).all()
    assert (curves.bypass_kg_s[curves.load_share < 0.01] > 0.05).all()


def test_a_booster_follows_the_flow_and_not_the_load():
    model = ExactModel(line(pipe={"booster_bar": 0.8}))
    assert model.state(0.5, 65).booster_pa == pytest.approx([0.8e5], rel=0.05)
    assert model.state(0.5, 80).booster_pa == pytest.approx([0.2e5])


def test_a_cooler_plant_does_not_go_above_its_own_temperature():
    model = ExactModel(random_network(1, features=["plants"]))
    assert model.state(1, 100).case.supply_c.tolist() == [100, 75]
    assert model.state(1, 70).case.supply_c.tolist() == [70, 70]


def test_a_strategy_that_cannot_serve_the_load_is_a_row_that_says_so():
    """At a held flow and no load, nearly all the water must pass the thin pipe."""
    district = twophase.make_district(
        [{"id": "p", "from": "a", "to": "b", "length_m": 300, "dn": 20}],
        [{"id": "near", "node": "a", "peak_kw": 900}, {"id": "far", "node": "b", "peak_kw": 10}],
        [{"id": "plant", "node": "a"}],
    )
    result = twophase.operate(district, load=[0, 1])
    steady = result.strategies.iloc[2]
    assert result.feasible
    assert result.strategies.feasible.tolist() == [True, True, False]
    assert steady[["set_point", "expected_eur_h"]].isna().all()
    assert "cannot serve the load: at 0.1 % of the peak" in steady.note
    assert "max_pressure_bar" in steady.note
    assert set(result.curves.strategy) == {"vt-vf", "ct-vf"}


@pytest.mark.parametrize(
    ("district", "words"),
    [
        (line(hydraulics__max_pressure_bar=4.1), "120.0 °C (temperatures.max_supply_c), a pump"),
        (line(plant={"capacity_kw": 400}), "over its capacity_kw (400.0)"),
    ],
)
def test_where_no_strategy_serves_each_row_names_the_limit(district, words):
    result = twophase.operate(district, load=[1])
    assert not result.feasible
    assert all(words in note for note in result.strategies.note)


@pytest.mark.parametrize("most_c", [45, 50])
def test_a_limit_under_the_return_temperature_serves_nobody(most_c):
    found = rows(line(temperatures__max_supply_c=most_c))
    assert not found.feasible.any()
    assert found.note.str.contains("is not above the 50 °C").all()


def test_a_flow_beyond_the_sizing_rule_is_a_warning():
    warnings = twophase.operate(line(economics__electricity_eur_kwh=0.001), load=[1]).summary
    assert "sized for 250 Pa/m" in warnings["warnings"][0]
    assert not twophase.operate(line(), load=[1]).summary["warnings"]


def test_a_network_without_sizes_load_or_plant_is_refused():
    unsized = line(pipe={"status": "", "inner_diameter_m": None})
    with pytest.raises(twophase.InputError, match="Run twophase design first"):
        twophase.operate(unsized)
    with pytest.raises(twophase.InputError, match="no load to serve"):
        twophase.operate(line(peak_kw=0))
    with pytest.raises(twophase.InfeasibleError, match="No plant with a capacity"):
        twophase.operate(line(plant={"capacity_kw": 0, "max_added_kw": 900, "invest_eur_kw": 1}))


def test_a_design_can_be_operated_as_it_comes():
    design = twophase.design(line(pipe={"status": "", "inner_diameter_m": None}))
    assert rows(design, [1]).feasible.all()


def test_a_failed_simulation_is_not_passed_over_in_silence(monkeypatch):
    simulate = ExactModel.state

    def failing(model, share, supply_c):
        if supply_c > 85:
            raise twophase.SolverError("no steady state")
        return simulate(model, share, supply_c)

    monkeypatch.setattr(ExactModel, "state", failing)
    result = twophase.operate(line(economics__electricity_eur_kwh=50), load=[1])
    assert result.strategies.set_point[1] == pytest.approx(85, abs=0.01)
    assert "no steady state" in result.summary["warnings"][-1]


def test_with_friction_in_one_line_the_worst_case_nears_the_papers():
    """Half the length at twice the loss coefficient halves the friction and keeps the heat loss."""
    district = paper_network(120, 1000)
    tables = district.tables()
    tables["pipes"] = tables["pipes"].eval("length_m = length_m / 2\nloss_w_mk = loss_w_mk * 2")
    halved = twophase.make_district(**tables, settings=district.settings.as_dict())
    cost = rows(halved, "uniform:0.5:1").expected_eur_h
    assert cost["vt-cf"] / cost["ct-vf"] - 1 == pytest.approx(0.28, abs=0.005)
