import numpy as np
import pytest

import twophase
from tests.plans import district, rows
from twophase.routing.heat_flow import search as heat_flow
from twophase.routing.hydraulic import search as hydraulic
from twophase.routing.task import RoutingTask

OPTIONAL, EXISTING = {"status": "optional"}, {"status": "existing"}
ROUTINGS = pytest.mark.parametrize("routing", ["heat-flow", "hydraulic"])
LOSSLESS = {"routing.loss_intercept": 0, "routing.loss_slope": 0}


def designed(source, routing):
    design = twophase.design(source, "round", routing=routing, gap=0.001)
    assert design.feasible
    return design, design.summary["routing"]["rounds"]


def street(count, kw):
    return [("a", kw + 0.01 * row, {"id": f"c{row}", **OPTIONAL}) for row in range(count)]


@ROUTINGS
def test_unforeseen_losses_cost_one_round_and_little_load(routing):
    plants = [{"id": "plant", "node": "P", "capacity_kw": 1000}]
    design, rounds = designed(
        district([("P", "a", 1500)], street(60, 20), plants, LOSSLESS), routing
    )
    assert rounds == 2
    assert 1000 - 1.5 * 20 < design.plants.heat_kw[0] <= 1000


@ROUTINGS
def test_an_old_loop_is_filled_nearly_to_its_limit(routing):
    """The short side takes most of the flow, and is full long before both are."""
    pipes = [
        ("P", "a", 100, {**EXISTING, "dn": 65}),
        ("P", "a", 900, {**EXISTING, "dn": 65, "id": "long"}),
    ]
    design, rounds = designed(district(pipes, [("a", 150, EXISTING), *street(50, 20)]), routing)
    assert rounds <= 3
    assert design.summary["routing"]["gap"] <= 0.001
    assert 205 < rows(design.pipes).gradient_pa_m["P-a"] <= 250


@ROUTINGS
def test_the_head_is_used_nearly_to_its_limit(routing):
    pipes = [("P", "a", 1500, {**EXISTING, "dn": 80})]
    source = district(pipes, [("a", 200, EXISTING), *street(40, 15)])
    design, rounds = designed(source.with_settings({"hydraulics.max_pressure_bar": 8}), routing)
    assert rounds <= 3
    assert 7.1 < design.summary["max_pressure_bar"] <= 8


@ROUTINGS
def test_a_thin_old_pipe_is_not_left_in_a_loop_with_a_new_main(routing):
    pipes = [
        ("P", "old", 60, {**EXISTING, "dn": 32}),
        ("old", "c", 10),
        ("P", "b", 900),
        ("b", "c", 30),
    ]
    consumers = [("old", 20, EXISTING), ("b", 2500), ("c", 300)]
    steep = {"routing.cost_slope": 0.5}  # so that the model is glad of any flow off the main
    design, rounds = designed(district(pipes, consumers, settings=steep), routing)
    assert rounds <= 2
    assert len(design.consumers) == 3


@ROUTINGS
def test_a_required_load_that_cannot_be_served_ends_with_its_cause(routing):
    plants = [{"id": "plant", "node": "P", "capacity_kw": 1000}]
    source = district([("P", "a", 1500)], [("a", 990), *street(2, 4)], plants, LOSSLESS)
    with pytest.raises(twophase.InfeasibleError, match="'plant' must give"):
        twophase.design(source, routing=routing)


@pytest.mark.parametrize("formulation", [heat_flow, hydraulic])
@pytest.mark.parametrize(
    "correction",
    [
        {"pipe_kg_s": np.array([1.2])},
        {"plant_share": np.array([0.15])},
        {"excluded": np.array([True, False])},
    ],
)
def test_each_correction_is_honoured(formulation, correction):
    plants = [{"id": "plant", "node": "P", "capacity_kw": 1000}]
    source = district([("P", "a", 20)], street(2, 100), plants)
    free = RoutingTask.of(source)
    assert formulation.route(free).consumers.all()
    corrected = formulation.route(free.with_corrections(**correction))
    assert list(corrected.consumers) == [False, True]
