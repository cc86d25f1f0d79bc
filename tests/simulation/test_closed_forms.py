"""Small networks whose answers are worked out here, without the product's equations."""

from math import exp, log, log10, pi

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq

from tests.networks import DENSITY, HEAT_CAPACITY, VISCOSITY, network
from twophase import InputError, simulate
from twophase.physics.pipe import boiling_pressure_pa

KW_PER_KG_S = HEAT_CAPACITY * 30 / 1e3  # between the default 80 and 50 °C
LOSSY = {"loss_w_mk": 0.2}


def darcy_pa_m(flow, diameter, law="colebrook"):
    reynolds, rough = 4 * flow / (pi * diameter * VISCOSITY), 0.05e-3 / diameter
    root = brentq(lambda x: x + 2 * log10(rough / 3.71 + 2.51 * x / reynolds), 1, 20)
    factor = {
        "colebrook": root**-2,
        "moody": 0.0055 * (1 + (2e4 * rough + 1e6 / reynolds) ** (1 / 3)),
        "nikuradse": (1.138 - 2 * log10(rough)) ** -2,
    }[law]
    return 8 * factor * flow**2 / (pi**2 * DENSITY * diameter**5)


def cooled(start_c, flow, length, ambient_c=8):
    return ambient_c + (start_c - ambient_c) * exp(-0.2 * length / (HEAT_CAPACITY * flow))


@pytest.mark.parametrize("law", ["colebrook", "moody", "nikuradse"])
def test_a_slow_flow_follows_hagen_and_poiseuille(law):
    pipes, users = [("plant", "a", 100, 0.1)], [("a", 0.005 * KW_PER_KG_S)]
    result = simulate(network(pipes, users, settings={"pipes.friction": law}))
    assert result.pipes.gradient_pa_m[0] == approx(128 * VISCOSITY * 0.005 / (pi * DENSITY * 1e-4))


@pytest.mark.parametrize("law", ["colebrook", "moody", "nikuradse"])
def test_a_fast_flow_follows_darcy_and_sets_the_pump_head(law):
    pipes, users = [("plant", "a", 300, 0.1)], [("a", 8 * KW_PER_KG_S)]
    result = simulate(network(pipes, users, settings={"pipes.friction": law}))
    gradient = darcy_pa_m(8, 0.1, law)
    assert result.pipes.gradient_pa_m[0] == approx(gradient, rel=1e-4)
    assert result.plants.head_bar[0] == approx(2 * 300 * gradient / 1e5 + 0.7, rel=1e-4)


@pytest.mark.parametrize(("peak_kw", "length"), [(100, 500), (1, 2000), (0.001, 20_000)])
@pytest.mark.parametrize("return_c", [50, 35])
def test_one_pipe_cools_exponentially(peak_kw, length, return_c):
    users = [("a", peak_kw, {"return_c": return_c})]
    result = simulate(network([("plant", "a", length, 0.05, LOSSY)], users))
    flow = brentq(
        lambda m: m * HEAT_CAPACITY * (cooled(80, m, length) - return_c) - peak_kw * 1e3, 1e-4, 100
    )
    back_c = cooled(return_c, flow, length)
    assert result.consumers.flow_kg_s[0] == approx(flow)
    assert result.consumers.inlet_c[0] == approx(cooled(80, flow, length))
    assert result.plants.inlet_c[0] == approx(back_c)
    assert result.plants.heat_kw[0] == approx(flow * HEAT_CAPACITY * (80 - back_c) / 1e3)


def test_a_return_colder_than_the_ground_gains_heat():
    pipes, users = [("plant", "a", 1000, 0.05, LOSSY)], [("a", 10, {"return_c": 15})]
    result = simulate(network(pipes, users, settings={"temperatures.ambient_c": 25}))
    back_c = cooled(15, result.consumers.flow_kg_s[0], 1000, ambient_c=25)
    assert result.plants.inlet_c[0] == approx(back_c) and back_c > 16


def test_the_return_may_be_spared_its_losses():
    pipes = [("plant", "a", 1000, 0.05, LOSSY)]
    result = simulate(network(pipes, [("a", 10)], settings={"pipes.return_losses": False}))
    assert result.plants.inlet_c[0] == approx(50)


def test_parallel_pipes_share_the_flow_at_equal_drops():
    pipes = [("plant", "a", 100, 0.05), ("a", "plant", 250, 0.08)]
    result = simulate(network(pipes, [("a", 6 * KW_PER_KG_S)]))
    first = brentq(lambda m: 100 * darcy_pa_m(m, 0.05) - 250 * darcy_pa_m(6 - m, 0.08), 0.1, 5.9)
    assert result.pipes.mass_flow_kg_s.tolist() == approx([first, 6 - first])
    assert result.pipes["from"].tolist() == ["plant", "plant"]


def test_the_bridge_of_a_symmetric_loop_stands_still():
    ends = [("plant", "a"), ("plant", "b"), ("a", "b")]
    result = simulate(network([(*pair, 200, 0.05, LOSSY) for pair in ends], [("a", 50), ("b", 50)]))
    alone = simulate(network([("plant", "a", 200, 0.05, LOSSY)], [("a", 50)]))
    assert result.pipes.mass_flow_kg_s[2] == approx(0, abs=1e-9)
    assert result.consumers.inlet_c.tolist() == approx([alone.consumers.inlet_c[0]] * 2)


def test_without_load_the_water_stands_at_ground_temperature():
    ring = [("plant", "a", 100, 0.05, LOSSY)] * 2
    result = simulate(network(ring, [("a", 0)]))
    assert result.pipes.mass_flow_kg_s.tolist() == [0, 0]
    assert (result.consumers.inlet_c[0], result.plants.heat_kw[0]) == (8, 0)


def test_plants_mix_by_their_flows():
    plants = ["plant", ("hot", {"supply_c": 110, "mass_flow_kg_s": 1})]
    pipes = [("plant", "a", 100, 0.08), ("hot", "a", 100, 0.08)]
    result = simulate(network(pipes, [("a", 5 * KW_PER_KG_S)], plants))
    assert result.plants.flow_kg_s.tolist() == approx([3, 1])
    assert result.consumers.inlet_c[0] == approx((3 * 80 + 110) / 4)


def test_a_set_flow_that_nobody_draws_is_refused():
    plants = ["plant", ("plant", {"mass_flow_kg_s": 5})]
    with pytest.raises(InputError, match="consumers draw only 1"):
        simulate(network([("plant", "a", 100, 0.08)], [("a", KW_PER_KG_S)], plants))


def test_a_booster_relieves_the_plant():
    pipes = [("plant", "a", 1000, 0.08, {"booster_bar": 1.0})]
    result = simulate(network(pipes, [("a", 5 * KW_PER_KG_S)]))
    assert result.plants.head_bar[0] == approx(2000 * darcy_pa_m(5, 0.08) / 1e5 + 0.7 - 1)


@pytest.mark.parametrize("loss", [{}, LOSSY])
def test_a_booster_turns_a_ring_that_nobody_draws_from(loss):
    ring = [("a", "b", 300, 0.05, {"booster_bar": 1.0, **loss}), ("b", "a", 200, 0.05, loss)]
    result = simulate(network([("plant", "a", 50, 0.05), *ring], [("plant", 10)]))
    turning = brentq(lambda m: 2 * 500 * darcy_pa_m(m, 0.05) - 1e5, 0.1, 10)
    assert result.pipes.mass_flow_kg_s.tolist() == approx([0, turning, turning])
    assert result.plants.heat_kw[0] == approx(10)


def test_height_adds_its_static_head():
    nodes = {"id": ["plant", "a"], "x": 0, "y": 0, "z_m": [100, 120]}
    result = simulate(network([("plant", "a", 500, 0.08)], [("a", 4 * KW_PER_KG_S)], nodes=nodes))
    back_bar = 4 + (500 * darcy_pa_m(4, 0.08) - DENSITY * 9.81 * 20) / 1e5
    at = result.nodes.set_index("id").loc["a"]
    assert (at.return_bar, at.supply_bar) == approx((back_bar, back_bar + 0.7))


def test_water_boils_as_in_the_steam_tables():
    assert boiling_pressure_pa(80) == 0
    assert boiling_pressure_pa(120) + 101_325 == approx(198_670, rel=0.01)
    assert boiling_pressure_pa(180) + 101_325 == approx(1_002_800, rel=0.01)


@pytest.mark.parametrize("peak_kw", [0, 5])
def test_a_bypass_holds_the_least_supply_temperature(peak_kw):
    users = [("a", peak_kw, {"min_supply_c": 70})]
    result = simulate(network([("plant", "a", 1000, 0.05, LOSSY)], users))
    flow = 0.2 * 1000 / (HEAT_CAPACITY * log(72 / 62))
    bypass = flow - peak_kw * 1e3 / (HEAT_CAPACITY * 20)
    mixed_c = (bypass * 70 + (flow - bypass) * 50) / flow
    user = result.consumers.iloc[0]
    assert (user.inlet_c, user.flow_kg_s, user.bypass_kg_s) == approx((70, flow, bypass))
    assert result.plants.inlet_c[0] == approx(cooled(mixed_c, flow, 1000))


def test_only_the_last_bypass_of_a_street_opens():
    pipes = [("plant", "a", 500, 0.05, LOSSY), ("a", "b", 500, 0.05, LOSSY)]
    settings = {"temperatures.min_supply_c": 70}
    result = simulate(network(pipes, [("a", 0), ("b", 0)], settings=settings))
    flow = 0.2 * 1000 / (HEAT_CAPACITY * log(72 / 62))
    assert result.consumers.bypass_kg_s.tolist() == approx([0, flow], abs=1e-7)


def test_a_bypass_behind_a_pipe_of_no_length_closes():
    pipes = [("plant", "a", 100, 0.3, LOSSY)] * 2 + [("a", "b", 0, 0.05)]
    users = [("a", 20_000), ("b", 0, {"min_supply_c": 70})]
    result = simulate(network(pipes, users))
    assert result.consumers.bypass_kg_s.tolist() == approx([0, 0], abs=1e-8)
    assert result.consumers.inlet_c[1] == approx(result.consumers.inlet_c[0])


@pytest.mark.parametrize(
    ("rule", "share"),
    [("none", 1), ("thermos", 0.62 + 0.38 / 40), ("winter", 0.795891), (0.7, 0.7)],
)
def test_simultaneity_lowers_the_main_but_no_service_pipe(rule, share):
    homes = [f"home{number}" for number in range(40)]
    pipes = [("plant", "a", 100, 0.1), *[("a", home, 10, 0.03) for home in homes]]
    users, settings = [(home, 20) for home in homes], {"demand.simultaneity": rule}
    result = simulate(network(pipes, users, settings=settings))
    flows = np.r_[800 * share, [20] * 40] / KW_PER_KG_S
    assert result.pipes.mass_flow_kg_s.tolist() == approx(flows, rel=1e-4)
    assert result.pipes.gradient_pa_m[0] == approx(darcy_pa_m(flows[0], 0.1), rel=1e-3)
    assert result.plants.heat_kw[0] == approx(800 * share, rel=1e-4)


@pytest.mark.parametrize("mains", [1, 2])
def test_simultaneity_leaves_the_largest_consumer_its_peak(mains):
    pipes = [("plant", "fork", 100, 0.1), *[("fork", "a", 100, 0.1)] * mains]
    users, settings = [("a", 500), ("a", 10), ("a", 10)], {"demand.simultaneity": "thermos"}
    result = simulate(network(pipes, users, settings=settings))
    assert result.pipes.mass_flow_kg_s[0] == approx(500 / KW_PER_KG_S)


def test_in_a_loop_each_pipe_counts_its_part_of_the_consumers():
    pipes, settings = [("plant", "a", 100, 0.1)] * 2, {"demand.simultaneity": "thermos"}
    result = simulate(network(pipes, [("a", 20)] * 10, settings=settings))
    assert result.pipes.mass_flow_kg_s.tolist() == approx(
        [100 * (0.62 + 0.38 / 5) / KW_PER_KG_S] * 2
    )


@pytest.mark.parametrize("rule", ["none", "winter"])
def test_one_period_at_full_load_is_the_plain_result(rule):
    pipes = [("plant", "a", 400, 0.08, LOSSY), ("a", "b", 300, 0.05, LOSSY)] * 2
    users = [("a", 30)] * 8 + [("b", 25)] * 6
    hours = {"economics.full_load_hours": 3000, "economics.loss_hours": 3000}
    settings = {**hours, "demand.simultaneity": rule}
    plain = simulate(network(pipes, users, settings=settings))
    periods = [{"id": "all", "hours": 3000, "load_share": 1}]
    timed = simulate(network(pipes, users, settings=settings, periods=periods))
    assert timed.summary["annual_eur"] == approx(plain.summary["annual_eur"])
    pd.testing.assert_frame_equal(timed.pipes, plain.pipes)
