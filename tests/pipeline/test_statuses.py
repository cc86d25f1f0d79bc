"""Required and forbidden pipes, and excluded consumers."""

import itertools

import networkx as nx
import numpy as np
import pytest

import twophase
from tests.marks import seeds
from tests.plans import district, random_district

LINEAR = ["heat-flow", "hydraulic"]
ROUTINGS = [*LINEAR, "global"]
COOL = {"temperatures.max_supply_c": 80, "temperatures.min_supply_c": 70}
REQUIRED, FORBIDDEN = {"status": "required"}, {"status": "forbidden"}


def built(source, method="discrete", **options):
    design = twophase.design(source, method, **options)
    assert design.feasible
    return set(design.pipes["id"])


@pytest.mark.parametrize("method", ["discrete", "round", "th_1"])
@pytest.mark.parametrize("routing", ROUTINGS)
def test_the_three_statuses_hold(routing, method):
    pipes = [("P", "a", 50, FORBIDDEN), ("P", "b", 90), ("b", "a", 90), ("b", "c", 30),
             ("P", "x", 70), ("x", "y", 40, REQUIRED), ("y", "z", 60)]  # fmt: skip
    source = district(pipes, [("a", 200), ("c", 900, {"status": "excluded"})], settings=COOL)
    design = twophase.design(source, method, routing=routing)
    assert set(design.pipes["id"][design.pipes["action"] == "new"]) == {"P-b", "b-a", "P-x", "x-y"}
    assert design.consumers["id"].tolist() == ["at_a"]
    assert design.tables["left_out"]["reason"].tolist() == ["its status is excluded"]
    model_eur, real_eur = (design.summary["routing"][k] for k in ("objective_eur", "design_eur"))
    assert model_eur == pytest.approx(real_eur, rel=0.06)


@pytest.mark.parametrize("routing", LINEAR)
def test_a_required_pipe_is_used_where_that_saves_another(routing):
    pipes = [("P", "a", 100), ("P", "b", 150, REQUIRED), ("b", "a", 40)]
    assert built(district(pipes, [("a", 100)]), "round", routing=routing) == {"P-b", "b-a"}


@pytest.mark.parametrize("routing", ROUTINGS)
def test_a_consumer_pays_once_its_street_is_built_anyway(routing):
    def connected(columns):
        pipes = [("P", "a", 20), ("a", "b", 600, columns)]
        source = district(pipes, [("a", 100), ("b", 70, {"status": "optional"})], settings=COOL)
        return len(twophase.design(source, routing=routing).consumers)

    assert (connected({}), connected(REQUIRED)) == (1, 2)


@pytest.mark.parametrize("routing", LINEAR)
@seeds(range(2), slow=range(2, 8))
def test_the_statuses_hold_on_random_meshes(seed, routing):
    tables = random_district(seed, optional=1.0, plants=1 + seed % 2, existing=0.1).tables()
    pipes, rng = tables["pipes"], np.random.default_rng(seed)
    drawn = rng.choice(["candidate", "required"], len(pipes), p=[0.8, 0.2])
    pipes["status"] = np.where(pipes["status"] == "existing", "existing", drawn)
    pipes.loc[len(pipes) - 2 :, "status"] = "forbidden"  # these two close loops
    tables["consumers"].loc[0, "status"] = "excluded"
    design = twophase.design(twophase.make_district(**tables), routing=routing)
    laid = pipes["id"].isin(design.pipes["id"])
    assert (
        laid[pipes["status"] == "required"].all() and not laid[pipes["status"] == "forbidden"].any()
    )
    assert "c0" not in design.consumers["id"].tolist()
    graph = nx.from_pandas_edgelist(pipes[laid], "from", "to")
    for node in pipes["from"][pipes["status"] == "required"]:
        assert nx.node_connected_component(graph, node) & set(tables["plants"]["node"])


@seeds(range(2), slow=range(2, 4))
def test_the_route_is_the_best_of_all_that_have_the_required_pipe(seed):
    tables = random_district(seed, nodes=5, loops=2).tables()
    pipes, costs = tables["pipes"], []
    pipes.loc[5, "status"] = "required"
    for allowed in itertools.product(["required", "forbidden"], repeat=5):
        if allowed.count("required") <= 4:
            try:
                trial = twophase.make_district(
                    **tables | {"pipes": pipes.assign(status=[*allowed, "required"])}
                )
            except twophase.InputError:
                continue
            costs.append(twophase.design(trial, "round").summary["annual_eur"]["net"])
    annual = twophase.design(twophase.make_district(**tables)).summary["annual_eur"]
    assert annual["net"] <= min(costs) + 1e-4 * annual["total"]


def test_no_main_runs_through_an_excluded_building():
    service = {"kind": "service"}
    pipes = [("P", "h", 5, service), ("h", "a", 5, service), ("P", "a", 200)]
    assert built(district(pipes, [("a", 50), ("h", 10, {"status": "excluded"})])) == {"P-a"}


@pytest.mark.parametrize(
    ("pipes", "words"),
    [
        ([("P", "a", 50, FORBIDDEN)], "unreachable.*Allow a forbidden pipe"),
        ([("P", "a", 50), ("x", "y", 9, REQUIRED)], "'x-y': it is required, but no pipes lead"),
    ],
)
def test_what_is_cut_off_is_named(pipes, words):
    with pytest.raises(twophase.InputError, match=words):
        district(pipes, [("a", 50)])


def test_simulate_keeps_the_statuses():
    size = {"dn": 50}
    pipes = [("P", "a", 50, size), ("P", "a", 9, size | FORBIDDEN | {"id": "short"}),
             ("a", "b", 20, size), ("a", "c", 20, size),
             ("c", "d", 20, size | REQUIRED)]  # fmt: skip
    found = twophase.simulate(district(pipes, [("a", 50), ("b", 50, {"status": "excluded"})]))
    assert (set(found.pipes["id"]), len(found.consumers)) == ({"P-a", "a-c", "c-d"}, 1)
