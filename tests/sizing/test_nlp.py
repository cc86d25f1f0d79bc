"""The NLP against the simulator, which solves the same physics in another way."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import twophase
from tests.plans import district, verified_route
from twophase.sizing.nlp import windows
from twophase.sizing.nlp.continuation import simulate_stage, solve_stages
from twophase.sizing.nlp.penalization import BUILT_IN, UNPENALIZED, stages_of
from twophase.sizing.rounding import continuous_diameters_m
from twophase.solvers.nlp import ipopt

PERIODS = pd.DataFrame({"id": ["a", "b"], "hours": [1000, 7760], "load_share": [1, 0.2]})


def solved(source, method=UNPENALIZED):
    baseline = verified_route(source, gap=0.01).baseline
    problem, start = baseline.problem, baseline.final
    frames = windows.around_routing(problem, start.size, method.sizes)
    return problem, start, frames, solve_stages(problem, start, frames, method, ipopt.solve)


def varied(source, settings=None, **tables):
    settings = source.settings.changed(settings or {}).as_dict()
    return twophase.make_district(**{**source.tables(), **tables}, settings=settings)


def town(settings=None, **tables):
    return varied(twophase.generate(20, seed=1), settings, **tables)


def hilly():
    nodes = town().tables()["nodes"]
    return town(nodes=nodes.assign(z_m=20 * np.sin(nodes["x"] / 80)))


def city():
    source = twophase.generate(40, seed=1, layout="city", loops=3, plants=1)
    consumers = source.tables()["consumers"]
    consumers.loc[consumers["status"] == "optional", ["status", "peak_kw"]] = "required", 45
    return varied(source, consumers=consumers)


ONE_PLANT = {
    "plain": town,
    "bypass": lambda: town(
        {"temperatures.min_supply_c": town().settings.temperatures.supply_c - 3}
    ),
    "simultaneity": lambda: town({"demand.simultaneity": "thermos"}),
    "velocity": lambda: town({"hydraulics.max_velocity_m_s": 0.5}),
    "terrain": hilly,
    "no return losses": lambda: town({"pipes.return_losses": False}),
    "existing loops and a booster": city,
}


@pytest.mark.parametrize("case", ONE_PLANT)
def test_the_simulator_confirms_the_optimum(case):
    problem, start, _, [stage] = solved(ONE_PLANT[case]())
    simulation, network_eur = simulate_stage(problem, start, stage)
    assert stage.status == "optimal"
    assert stage.plant_flow_kg_s == pytest.approx(simulation.peak.summed_plant_flow_kg_s, rel=1e-5)
    objective_eur = stage.annual_eur - start.costs["heat_delivered"]
    assert objective_eur == pytest.approx(network_eur, rel=1e-5)
    assert network_eur < start.costs.network
    assert all(
        violation.value <= 1.0001 * violation.limit for violation in simulation.new_violations
    )


@pytest.mark.parametrize(
    "source",
    [
        lambda: twophase.generate(30, seed=1, layout="grid", plants=3),
        lambda: varied(twophase.generate(40, seed=2, layout="city", loops=3), periods=PERIODS),
    ],
    ids=["plants", "plants, loops and periods"],
)
def test_every_stage_converges_with_several_plants(source):
    problem, start, _, stages = solved(source(), BUILT_IN["th_4"])
    simulation, network_eur = simulate_stage(problem, start, stages[0])
    assert [stage.status for stage in stages] == ["optimal"] * 3
    assert network_eur < start.costs.network
    # The simulator dispatches the plants anew, which shifts the flows a little.
    assert all(violation.value <= 1.03 * violation.limit for violation in simulation.new_violations)


def test_a_search_in_the_simulator_finds_the_same_optimum():
    """Dear electricity puts the optimum inside the windows, away from the gradient limit."""
    source = district(
        [("P", "A", 300), ("A", "B", 200)],
        [("A", 500), ("B", 300)],
        settings={"economics": {"electricity_eur_kwh": 1.2}},
    )
    problem, start, frames, [stage] = solved(source)

    def network_eur(position):
        sizes = frames.sizes(position, stages_of(UNPENALIZED)[0])
        simulation = problem.simulate(
            start.simulation.peak.network.resized(sizes.diameter_m, sizes.loss_w_mk)
        )
        costs = simulation.costs
        pipes = 0.04 / (1 - 1.04**-40) * sizes.cost_eur_m @ problem.district.pipes.length_m
        return pipes + costs["pumping"] + costs["heat_losses"]

    best = minimize(network_eur, [0.5, 0.5], bounds=[(0, 1)] * 2, options={"eps": 1e-5})
    assert any(0.05 < position < 0.95 for position in best.x)
    assert stage.position == pytest.approx(best.x, abs=5e-3)


def test_one_map_for_all_terms_only_renames_the_variable():
    *_, (first, _, last) = solved(town(), BUILT_IN["ramp_1"])
    assert last.sizes.diameter_m == pytest.approx(first.sizes.diameter_m, rel=1e-4)
    assert last.position.sum() < 0.5 * first.position.sum()


@pytest.mark.parametrize(("count", "steps"), [(2, [0, 1]), (3, [-1, 0, 1])])
def test_windows_start_from_the_nearest_size(count, steps):
    loads = [(f"n{number}", kw) for number, kw in enumerate([90, 130, 200, 310, 450, 800])]
    baseline = verified_route(district([("P", node, 50) for node, _ in loads], loads)).baseline
    problem, sizes_m = baseline.problem, baseline.problem.district.catalogue.inner_diameter_m
    nearest = [abs(sizes_m - wanted).argmin() for wanted in continuous_diameters_m(problem)]
    found = windows.around_routing(problem, baseline.final.size, count)
    assert found.columns.tolist() == [[row + step for step in steps] for row in nearest]


@pytest.mark.parametrize("rows", [[5], [4, 5], [2, 5]])
@pytest.mark.parametrize("method", ["ramp_2", "th_3"])
def test_a_catalogue_may_be_shorter_than_the_window(rows, method):
    design = twophase.design(town(catalogue=town().tables()["catalogue"].iloc[rows]), method)
    assert design.summary["sizing"]["status"] == "optimal"
    assert design.feasible
