import time
from dataclasses import replace
from itertools import combinations, compress, pairwise, product

import networkx as nx
import numpy as np
import pytest

import twophase
from tests.plans import district, random_district
from twophase.economics.investment import plant_investment_eur
from twophase.model.cases import largest_plants
from twophase.routing.heat_flow import search as heat_flow
from twophase.routing.hydraulic import search as hydraulic
from twophase.routing.hydraulic.pruning import on_shortest_paths
from twophase.routing.task import RoutingTask

CURVE = [[100, 90_000], [250, 160_000], [500, 220_000]]
PAPER = {
    "expansion.reward_eur_kwh": 0.04,
    "expansion.debt_share": 0.29,
    "expansion.generation_cost_kw_eur": CURVE,
    "economics.plant_lifetime_years": 15,
    "routing.cost_intercept": 600,
    "routing.cost_slope": 0,
    "routing.loss_intercept": 0,
    "routing.loss_slope": 0,
}
OPTIONAL, EXISTING = {"status": "optional"}, {"status": "existing"}


def routed(source, outages=0, time_limit_s=np.inf, **options):
    task = RoutingTask.of(source, largest_plants(source, outages), **options)
    return hydraulic.route(replace(task, deadline=time.monotonic() + time_limit_s))


def built(source, route):
    return set(source.pipes.id[route.pipes & ~source.pipes.existing])


def connected(source, route):
    return set(source.consumers.id[route.consumers])


def paper_annuity(years):
    return 0.29 * 0.04 / (1 - 1.04**-years) + 0.71 / years


def small_town(seed):
    """Seven streets, three optional consumers, and two plants that can be enlarged."""
    rng = np.random.default_rng(seed)
    pairs = [(rng.integers(node), node) for node in range(1, 6)]
    pairs += [rng.choice(6, 2, replace=False) for _ in range(2)]
    pipes = [(f"n{a}", f"n{b}", rng.uniform(30, 400), {"id": f"p{row}"})
             for row, (a, b) in enumerate(pairs)]  # fmt: skip
    consumers = [
        (f"n{rng.integers(6)}", rng.uniform(30, 150), {"id": f"c{row}", **OPTIONAL} if row else {})
        for row in range(4)
    ]
    plants = [
        {"id": f"g{row}", "node": f"n{node}", "capacity_kw": rng.uniform(60, 250),
         "max_added_kw": 500}
        for row, node in enumerate(rng.choice(6, 2, replace=False))
    ]  # fmt: skip
    return district(pipes, consumers, plants, PAPER)


def generation_eur(needed_kw, standing_kw, outages):
    """For plants on one network. The curve is concave, so two never share an addition."""
    if len(standing_kw) <= bool(outages):
        return np.inf if needed_kw else 0.0
    needed_kw /= 0.998  # the room that the model leaves to the dispatch
    short_kw = needed_kw - (standing_kw if outages else standing_kw.sum(keepdims=True))
    if short_kw.max() > 500:
        return np.inf
    return np.interp(short_kw, *np.array([[0, 0], *CURVE]).T).sum()


def enumerated_eur(source, outages):
    """Equation (6d) of every set of streets and consumers."""
    pipes, users, plants = source.pipes, source.consumers, source.plants
    best = np.inf
    for streets in product([False, True], repeat=len(pipes)):
        graph = nx.empty_graph(len(source.nodes))
        graph.add_edges_from(compress(zip(pipes.start, pipes.end, strict=True), streets))
        parts = [
            (np.isin(users.node, list(nodes)), plants.capacity_w[np.isin(plants.node, list(nodes))])
            for nodes in nx.connected_components(graph)
        ]
        for taken in product([False, True], repeat=len(users) - 1):
            kw = users.peak_w / 1e3 * np.r_[True, taken]
            added_eur = sum(generation_eur(kw[on].sum(), w / 1e3, outages) for on, w in parts)
            eur = paper_annuity(40) * 600 * (pipes.length_m @ streets)
            best = min(best, eur + paper_annuity(15) * added_eur - 0.04 * 2000 * kw[1:].sum())
    return best


@pytest.mark.parametrize("outages", [0, "all"])
@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_that_of_enumeration(seed, outages):
    source = small_town(seed)
    report = routed(source, outages, gap=0).report
    assert report.status == "optimal"
    assert report.objective_eur == pytest.approx(enumerated_eur(source, outages), abs=0.05)
    assert report.bound_eur == pytest.approx(report.objective_eur, abs=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_the_heat_flow_model_where_no_pressure_binds(seed):
    source = random_district(seed, optional=0.4, settings={"routing.loss_slope": 0})
    other = heat_flow.route(RoutingTask.of(source, gap=0))
    route = routed(source, gap=0)
    assert route.report.objective_eur == pytest.approx(other.report.objective_eur, rel=1e-4)
    assert built(source, route) == built(source, other)


@pytest.mark.parametrize(
    ("seed", "outages", "most_bar"), [(0, 0, 25), (1, 2, 25), (2, 0, 6.4), (3, 1, 6.6)]
)
def test_aggregation_leaves_the_optimum(seed, outages, most_bar):
    city = twophase.generate(30, layout="city", candidates=5, loops=2, seed=seed).with_settings(
        {"hydraulics.max_pressure_bar": most_bar, "expansion.reward_eur_kwh": 0.2}
    )
    small = routed(city, outages, gap=0)
    whole = routed(city.with_settings({"expansion.aggregate_network": False}), outages, gap=0)
    assert small.report.details["aggregated_pipes"] > 30
    assert whole.report.details["aggregated_pipes"] == 0
    assert small.report.status == whole.report.status == "optimal"
    assert small.report.objective_eur == pytest.approx(whole.report.objective_eur, abs=0.01)
    assert small.report.objective_eur < 0


def long_branch(settings, far_m=1500, **main):
    """The existing consumer at the end of a branch sets the head; the candidate shares the main."""
    pipes = [
        ("P", "a", 300, {**EXISTING, "dn": 80, **main}),
        ("b", "a", 400, {**EXISTING, "dn": 80}),
        ("b", "fork", 300, {**EXISTING, "dn": 80}),
        ("fork", "far", far_m, {**EXISTING, "dn": 50}),
        ("fork", "new", 20),
    ]
    consumers = [("far", 200, EXISTING), ("new", 350, OPTIONAL)]
    return district(pipes, consumers, settings=settings)


@pytest.mark.parametrize("aggregate", [True, False])
def test_the_pressure_at_the_end_of_an_aggregated_branch_counts(aggregate):
    today_bar = twophase.simulate(long_branch({})).summary["max_pressure_bar"]
    for room_bar, joins in ((0.2, False), (4, True)):
        source = long_branch(
            {
                "hydraulics.max_pressure_bar": today_bar + room_bar,
                "expansion.aggregate_network": aggregate,
            }
        )
        assert ("at_new" in connected(source, routed(source))) == joins


@pytest.mark.parametrize(("target", "joins"), [(90, True), (110, False)])
def test_a_new_pipe_loses_the_target_gradient(target, joins):
    """4 bar at rest, 0.7 at the substation, and 2 km out and back at 100 Pa/m make 8.7."""
    settings = {"hydraulics.max_pressure_bar": 8.7, "expansion.target_gradient_pa_m": target}
    source = district([("P", "a", 2000)], [("a", 2000, OPTIONAL)], settings=settings)
    assert routed(source).consumers[0] == joins


@pytest.mark.parametrize(("booster_bar", "joins"), [(0, False), (2, True), (-2, False)])
def test_a_booster_extends_the_reach(booster_bar, joins):
    pipes = [("P", "a", 1000), ("a", "b", 1000, {"booster_bar": booster_bar})]
    settings = {"hydraulics.max_pressure_bar": 8, "expansion.target_gradient_pa_m": 100}
    source = district(pipes, [("b", 2000, OPTIONAL)], settings=settings)
    assert routed(source).consumers[0] == joins


def test_pressure_makes_the_route_go_directly():
    pipes = [("P", "a", 900), ("a", "b", 900), ("P", "b", 1000)]
    source = district(pipes, [("a", 300), ("b", 300)])
    assert built(source, routed(source)) == {"P-a", "a-b"}
    source = source.with_settings(
        {"hydraulics.max_pressure_bar": 7, "expansion.target_gradient_pa_m": 100}
    )
    assert built(source, routed(source)) == {"P-a", "P-b"}


def test_a_target_that_the_user_did_not_set_gives_way():
    source = district([("P", "a", 2000)], [("a", 300)], settings={"hydraulics.max_pressure_bar": 7})
    report = routed(source).report
    assert (report.status, report.details["target_gradient_pa_m"]) == ("optimal", 30)
    insisting = source.with_settings({"expansion.target_gradient_pa_m": 100})
    assert routed(insisting).report.status == "infeasible"


@pytest.mark.parametrize(("z_m", "joins"), [(10, True), (60, False), (-250, False)])
def test_terrain_limits_who_can_join(z_m, joins):
    nodes = [{"id": "P", "x": 0, "y": 0, "z_m": 0}, {"id": "a", "x": 300, "y": 0, "z_m": z_m}]
    source = district([("P", "a", 300)], [("a", 900, OPTIONAL)], nodes=nodes)
    assert routed(source).consumers[0] == joins


def test_a_loop_without_nominal_flow_is_linearised():
    """By symmetry nothing flows between a and b today. The candidate at a needs that pipe."""
    old = {**EXISTING, "dn": 50}
    pipes = [("P", "a", 200, old), ("P", "b", 200, old), ("a", "b", 10, old), ("a", "new", 10)]
    consumers = [("a", 100, EXISTING), ("b", 100, EXISTING), ("new", 220, OPTIONAL)]
    source = district(pipes, consumers)
    route = routed(source)
    assert route.consumers.all()
    assert route.flow_kg_s[2] == pytest.approx(110e3 / (4187 * 30), rel=0.1)


def test_a_period_above_the_peak_is_a_case():
    pipes = [("P", "a", 100, {**EXISTING, "dn": 50}), ("a", "new", 10)]
    consumers = [("a", 100, EXISTING), ("new", 120, OPTIONAL)]
    for share, joins in ((1.0, True), (1.6, False)):
        periods = [{"id": "cold", "hours": 2000, "load_share": share}]
        assert routed(district(pipes, consumers, periods=periods)).consumers[1] == joins


def test_connection_cost_and_cost_factor_count():
    def joins(connection_eur, cost_factor):
        pipes = [("P", "a", 100, {"cost_factor": cost_factor})]
        users = [("a", 100, {**OPTIONAL, "connection_eur": connection_eur})]
        return routed(district(pipes, users, settings=PAPER)).consumers[0]

    worth_eur = 0.04 * 2000 * 100 / paper_annuity(40)
    assert joins(worth_eur - 60_100, 1)
    assert not joins(worth_eur - 59_900, 1)
    assert not joins(worth_eur - 60_100, 1.01)


def test_no_main_runs_through_a_building():
    service = {"kind": "service"}
    pipes = [("P", "house", 10, service), ("house", "b", 10, service), ("P", "b", 200)]
    source = district(pipes, [("house", 20), ("b", 20)], settings={"expansion.prune_streets": True})
    assert built(source, routed(source)) == {"P-house", "P-b"}


@pytest.mark.parametrize("seed", range(10))
def test_pruning_keeps_just_the_shortest_paths(seed):
    source = random_district(seed, nodes=20, loops=8)
    pipes, graph = source.pipes, nx.MultiGraph()
    for row in range(len(pipes)):
        graph.add_edge(pipes.start[row], pipes.end[row], row, weight=pipes.length_m[row])
    expected = {
        min(graph[a][b], key=lambda row: pipes.length_m[row])
        for ends in combinations({*source.consumers.node, *source.plants.node}, 2)
        for a, b in pairwise(nx.shortest_path(graph, *ends, weight="weight"))
    }
    assert set(np.flatnonzero(on_shortest_paths(source))) == expected


def test_pruning_can_lose_the_optimum():
    pipes = [("P", "a", 100), ("a", "b", 100), ("b", "P", 100)]
    pipes += [(corner, "middle", 58) for corner in "Pab"]
    source = district(pipes, [("a", 50), ("b", 50)])
    pruned = routed(source.with_settings({"expansion.prune_streets": True}))
    assert source.pipes.length_m @ routed(source).pipes == 174
    assert source.pipes.length_m @ pruned.pipes == 200
    assert pruned.report.details["pruned_pipes"] == 3


def test_pruned_streets_come_back_if_nothing_else_fits():
    pipes = [("P", "a", 100, {"dn": 25}), ("P", "b", 100), ("b", "a", 100)]
    source = district(pipes, [("a", 900)], settings={"expansion.prune_streets": True})
    assert built(source, routed(source)) == {"P-b", "b-a"}


def test_an_infeasible_model_overloads_least():
    pipes = [("P", "a", 100, {"dn": 25}), ("P", "a", 900, {"id": "wide", "dn": 50})]
    route = routed(district(pipes, [("a", 900), ("a", 500, {"id": "extra", **OPTIONAL})]))
    assert route.report.status == "infeasible"
    assert route.pipes.all()
    assert list(route.consumers) == [True, False]


def test_without_time_there_is_still_a_route_for_every_outage():
    plants = [{"id": name, "node": name} for name in "PQ"]
    source = district([("P", "a", 50), ("a", "Q", 500)], [("a", 100)], plants)
    route = routed(source, "all", time_limit_s=1e-6)
    assert (route.report.status, route.report.gap) == ("time_limit", None)
    assert route.pipes.all()


def test_the_cost_curve_goes_on_at_its_last_slope():
    source = small_town(0)
    eur = plant_investment_eur(source, np.array([175e3, 750e3]))
    assert eur == pytest.approx([125_000, 280_000])


@pytest.mark.parametrize("curve", [[], [1, 2], [[2, 1], [1, 2]], [[1, 2], [2, 1]], "steep"])
def test_a_faulty_cost_curve_is_explained(curve):
    with pytest.raises(twophase.InputError, match="rising pairs of kW and €"):
        small_town(0).with_settings({"expansion.generation_cost_kw_eur": curve})
