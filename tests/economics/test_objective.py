"""Each optimiser's objective against the simulated one, item by item; and each one's limits.

An item's part in an objective is measured from outside: by how far the optimum rises when the
item's price does. The decisions of the district are too clear for that to change them.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import twophase
from tests.plans import district, verified_route
from twophase.economics import items
from twophase.economics.items import ITEMS, Basis, CostItem
from twophase.economics.objective import Prices
from twophase.routing import ROUTINGS, formulation_named
from twophase.routing.task import RoutingTask
from twophase.simulation.limits import (
    GRADIENT,
    LIMITS,
    MAX_PRESSURE,
    MAX_TEMPERATURE,
    MIN_PRESSURE,
    PLANT_CAPACITY,
    UNSUPPLIED,
    VELOCITY,
)
from twophase.simulation.network import Dispatch
from twophase.simulation.steady_state import steady_state
from twophase.simulation.violations import NO_NETWORK
from twophase.sizing import discrete
from twophase.sizing.nlp import formulation as nlp
from twophase.sizing.nlp import windows
from twophase.sizing.nlp.continuation import solve_stages
from twophase.sizing.nlp.penalization import UNPENALIZED
from twophase.sizing.prices import head_prices_eur_pa, option_costs_eur
from twophase.solvers.nlp import ipopt
from twophase.supply import dispatch
from twophase.supply.dispatch_merit import Goal

RISE = 0.01


def everything(settings=None, **main):
    """A district in which no item is zero."""
    pipes = [("P", "a", 400, {"dn": 80, **main}), ("a", "b", 150, {"dn": 50})]
    consumers = [
        ("a", 400, {"connection_eur": 9000, "annual_kwh": 1.1e6}),
        ("b", 220, {"status": "optional", "connection_eur": 4000}),
    ]
    plants = [
        {"id": "old", "node": "P", "capacity_kw": 300, "heat_cost_eur_kwh": 0.04},
        {
            "id": "new",
            "node": "P",
            "capacity_kw": 0,
            "invest_eur_kw": 300,
            "maintenance_share": 0.02,
            "carnot_share": 0.45,
            "heat_cost_eur_kwh": 0.005,
        },
    ]
    common = {
        "temperatures.max_supply_c": 80,
        "temperatures.min_supply_c": 70,
        "economics.plant_lifetime_years": 20,
        "economics.pipe_maintenance_share": 0.01,
        "economics": {
            "connection_maintenance_share": 0.03,
            "planning_share": 0.1,
            "grant_share": 0.2,
            "loan_share": 0.5,
            "loan_interest_rate": 0.02,
        },
        "tariff": {"standing_eur": 200, "capacity_eur_kw": 30, "connection_fee_eur": 3000},
        "emissions.price_eur_t": 50,
    }
    return district(pipes, consumers, plants, {**common, **(settings or {})})


def rounded(source, routing=None):
    baseline = verified_route(source, routing=routing).baseline
    return baseline.problem, baseline.final


def routing_eur(name):
    def objective(source):
        found = formulation_named(name).route(RoutingTask.of(source, gap=1e-7))
        return found.report.objective_eur - Prices.of(source).certain_revenue.sum()

    return objective


def nlp_stage(problem, start):
    frames = windows.below(problem, start.size, problem.open)
    return solve_stages(problem, start, frames, UNPENALIZED, ipopt.solve)[0]


def catalogue_eur(source):
    problem, trial = rounded(source)
    options_eur = option_costs_eur(problem, trial.simulation)[
        np.arange(len(trial.size)), trial.size
    ]
    head_eur_pa = head_prices_eur_pa(trial.simulation, problem.prices)
    return options_eur.sum() + head_eur_pa @ trial.simulation.peak.component_head_pa


def dispatch_eur(source):
    """The linear programme's coefficients."""
    peak, none = rounded(source)[1].simulation.peak, np.zeros(2)
    goal = Goal(
        peak.network, peak.case, NO_NETWORK, none, none, none, none, peak.plant_heat_w.sum()
    )
    return goal.heat_eur_w @ peak.plant_heat_w + goal.pump_eur_w * peak.pump_power_w


# Each optimiser's objective, what it says that it omits, and how near it comes on the rest.
OPTIMISERS = {
    **{name: (routing_eur(name), formulation_named(name).omitted, 0.025) for name in ROUTINGS},
    "nlp": (lambda source: nlp_stage(*rounded(source)).annual_eur, nlp.OMITTED, 2e-3),
    "catalogue": (catalogue_eur, discrete.OMITTED, 1e-6),
    "dispatch": (dispatch_eur, dispatch.OMITTED, 1e-4),
}
FUTURE = [CostItem(f"future_{basis}", "", basis, lambda _: 0.01) for basis in Basis]


# Items that differ in nothing but their price reach an optimiser in the same way.
KINDS = {(item.basis, item.timing, item.revenue, item.only): item for item in ITEMS[::-1]}


@cache
def simulated_eur(routing):
    return lambda source: rounded(source, routing)[1].costs.net


@cache  # most cases start from the same prices, and some share their simulation
def at_prices(measure, objective, listed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(items, "ITEMS", list(listed))
        settings = {"economics.objective": objective, "alternative.fuel_eur_kwh": 0.3}
        return measure(everything(settings))


@cache
def part_eur(measure, item):
    listed = (*ITEMS, item) if item in FUTURE else tuple(ITEMS)
    dearer = replace(item, price=lambda given: (1 + RISE) * item.price(given))
    raised = tuple(dearer if other is item else other for other in listed)
    objective = item.only or "operator"
    return (at_prices(measure, objective, raised) - at_prices(measure, objective, listed)) / RISE


@pytest.mark.parametrize("item", [*KINDS.values(), *FUTURE], ids=lambda item: item.key)
@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_each_item_counts_as_simulated_or_is_declared_omitted(optimiser, item):
    objective, omitted, tolerance = OPTIMISERS[optimiser]
    routing = optimiser if optimiser in ROUTINGS else None
    modelled, simulated = part_eur(objective, item), part_eur(simulated_eur(routing), item)
    assert abs(simulated) > 1e-3, "give this item a price in the district above"
    expected = 0.0 if item.basis in omitted else simulated
    assert modelled == pytest.approx(expected, abs=tolerance * abs(simulated))


@pytest.mark.parametrize("routing", ROUTINGS)
def test_every_routing_charges_the_cost_curve(routing):
    curve = {"expansion.generation_cost_kw_eur": [[100, 200_000], [1000, 400_000]]}
    plain, curved = everything(), everything(curve)
    simulated = rounded(curved)[1].costs.net - rounded(plain)[1].costs.net
    modelled = routing_eur(routing)(curved) - routing_eur(routing)(plain)
    assert modelled == pytest.approx(simulated, rel=0.01)


def heights(b):
    return [{"id": node, "x": 0, "y": 0, "z_m": b * (node == "b")} for node in "Pabx"]


RATED = {
    "dn": 65,
    "inner_diameter_m": 0.07,
    "jacket_diameter_m": 0.14,
    "cost_eur_m": 540,
    "max_temperature_c": 78,
}
# A change to the district below by which its optional consumer breaks just this limit.
BREAKING = {
    UNSUPPLIED: {"spur": "x"},
    PLANT_CAPACITY: {"plants": [{"id": "g", "node": "P", "capacity_kw": 450}]},
    GRADIENT: {"settings": {"hydraulics.max_gradient_pa_m": 90}},
    VELOCITY: {"settings": {"hydraulics.max_velocity_m_s": 0.8}},
    MAX_PRESSURE: {"settings": {"hydraulics.max_pressure_bar": 5.9}},
    MIN_PRESSURE: {"nodes": heights(60)},
    MAX_TEMPERATURE: {"catalogue": [RATED]},
}


def street(spur="a", settings=None, **tables):
    pipes = [("P", "a", 400, {"dn": 65}), (spur, "b", 50, {"dn": 65})]
    consumers = [("a", 300), ("b", 220, {"status": "optional"})]
    settings = {"temperatures.max_supply_c": 80, **(settings or {})}
    return district(pipes, consumers, settings=settings, **tables)


@pytest.mark.parametrize("limit", LIMITS, ids=lambda limit: limit.kind)
@pytest.mark.parametrize("routing", ROUTINGS)
def test_each_routing_keeps_each_limit_or_declares_it_omitted(routing, limit):
    formulation = formulation_named(routing)
    assert formulation.route(RoutingTask.of(street())).consumers[1]
    route = formulation.route(RoutingTask.of(street(**BREAKING[limit])))
    if limit is MAX_TEMPERATURE and route.supply_c:
        assert route.supply_c <= RATED["max_temperature_c"] + 1e-6
    else:
        assert route.consumers[1] == (limit in formulation.omitted)


@pytest.mark.parametrize("optimiser", ["nlp", "catalogue"])
@pytest.mark.parametrize("limit", LIMITS, ids=lambda limit: limit.kind)
def test_sizing_goes_up_to_each_limit_and_no_further(optimiser, limit):
    if limit in OPTIMISERS[optimiser][1]:
        return pytest.skip(f"declared omitted: {OPTIMISERS[optimiser][1][limit]}")
    changes = {"settings": {}, **BREAKING[limit]}
    changes["settings"] = {**changes["settings"], "economics.electricity_eur_kwh": 0.01}
    if limit is PLANT_CAPACITY:
        changes["plants"] = [
            {**changes["plants"][0], "heat_cost_eur_kwh": 0.02},
            {"id": "h", "node": "P"},
        ]
    problem, start = rounded(district([("P", "a", 900)], [("a", 560)], **changes))
    if optimiser == "nlp":
        stage = nlp_stage(problem, start)
        network = start.simulation.peak.network.resized(*stage.sizes[:2])
        shares = Dispatch(
            0 * stage.plant_flow_kg_s, stage.plant_flow_kg_s / stage.plant_flow_kg_s.sum()
        )
        state = steady_state(network, problem.cases[0], shares)
    else:
        state = problem.trial(discrete.sizes_for(problem, start.simulation)).simulation.peak
    used = np.max(limit.value(state) / limit.bound(state.district, state.case))
    assert (0.99 if optimiser == "nlp" else 0.5) < used <= 1 + 1e-5


@pytest.mark.parametrize("routing", ROUTINGS)
def test_maintenance_keeps_a_marginal_consumer_out(routing):
    def design(share):
        settings = {
            "economics.pipe_maintenance_share": share,
            "temperatures.max_supply_c": 80,
            "temperatures.min_supply_c": 75,
        }
        pipes, consumers = [("P", "a", 300, {"dn": 50})], [("a", 150, {"status": "optional"})]
        return twophase.design(
            district(pipes, consumers, settings=settings), "round", routing=routing
        ).summary

    annual = design(0)["annual_eur"]
    break_even = (annual["revenue"] - annual["total"]) / (300 * 498)
    assert [design(f * break_even)["consumers_connected"] for f in (0.95, 1.05)] == [1, 0]


@pytest.mark.parametrize("method", ["discrete", "ramp_2"])
def test_maintenance_makes_a_wide_pipe_less_worth_its_pumping(method):
    def diameter_m(share):
        settings = {"economics.electricity_eur_kwh": 4.0, "economics.pipe_maintenance_share": share}
        source = district([("P", "a", 300)], [("a", 300)], settings=settings)
        return twophase.design(source, method).summary["mean_diameter_m"]

    assert diameter_m(0.5) < diameter_m(0)
