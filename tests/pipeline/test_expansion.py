import pytest

import twophase
from tests.plans import district, rows

OLD = {"status": "existing", "dn": 40}
SERVED, OPTIONAL = {"status": "existing"}, {"status": "optional"}


def test_existing_pipes_stay_cost_nothing_and_show_their_flow():
    pipes = [("P", "a", 100, OLD), ("a", "stub", 30, OLD), ("a", "b", 40)]
    result = twophase.design(district(pipes, [("a", 50, SERVED), ("b", 20)]))
    found = rows(result.pipes)
    assert found.action.to_dict() == {"P-a": "kept", "a-stub": "kept", "a-b": "new"}
    assert found.loc["P-a", ["dn", "investment_eur"]].tolist() == [40, 0]
    assert found.mass_flow_kg_s["P-a"] == pytest.approx(result.consumers.flow_kg_s.sum())
    assert found.heat_loss_kw["P-a"] > 0
    assert result.summary["investment_eur"] == pytest.approx(found.investment_eur["a-b"])


@pytest.mark.parametrize(
    ("connection_eur", "connected"), [(0, ["at_a", "at_b"]), (90_000, ["at_a"])]
)
def test_an_optional_consumer_is_connected_only_if_it_pays(connection_eur, connected):
    pipes = [("P", "a", 100, OLD), ("a", "b", 20), ("b", "far", 900)]
    consumers = [
        ("a", 50, SERVED),
        ("b", 25, {**OPTIONAL, "connection_eur": connection_eur}),
        ("far", 9, OPTIONAL),
    ]
    result = twophase.design(district(pipes, consumers))
    assert result.consumers.id.tolist() == connected
    assert rows(result.tables["left_out"]).distance_m["at_far"] == (920 if connection_eur else 900)


def test_net_present_value_is_that_of_the_expansion_alone():
    result = twophase.design(
        district([("P", "a", 100, OLD), ("a", "b", 900)], [("a", 50, SERVED), ("b", 9, OPTIONAL)])
    )
    assert result.summary["economics"]["net_present_value_eur"] == pytest.approx(0, abs=1e-3)


def test_nobody_pays(tmp_path):
    result = twophase.design(district([("P", "a", 900)], [("a", 9, OPTIONAL)]))
    assert (result.summary["consumers_connected"], result.summary["routing"]["objective_eur"]) == (
        0,
        0,
    )
    twophase.write_design(result, tmp_path / "out")
    assert twophase.simulate(twophase.read_district(tmp_path / "out")).summary["length_m"] == 0


def test_a_full_pipe_keeps_a_candidate_out_unless_it_may_be_relaid():
    consumers = [("a", 120, SERVED), ("b", 300, OPTIONAL)]
    fixed = twophase.design(district([("P", "a", 100, OLD), ("a", "b", 20)], consumers))
    assert fixed.consumers.id.tolist() == ["at_a"]
    relaid = twophase.design(
        district([("P", "a", 100, {**OLD, "replaceable": True}), ("a", "b", 20)], consumers)
    )
    main = rows(relaid.pipes).loc["P-a"]
    assert (main.action, main.dn, main.investment_eur) == ("replaced", 65, 100 * 537)


def test_a_required_consumer_behind_a_full_pipe_names_it():
    with pytest.raises(twophase.InfeasibleError, match=r"(?s)pipe 'P-a'.*replaceable"):
        twophase.design(
            district([("P", "a", 100, OLD), ("a", "b", 20)], [("a", 120, SERVED), ("b", 300)])
        )


def test_an_old_breach_is_told_apart_and_not_made_worse():
    pipes = [("P", "a", 100, OLD), ("a", "b", 10), ("P", "c", 20)]
    result = twophase.design(district(pipes, [("a", 300, SERVED), ("b", 60, OPTIONAL), ("c", 40)]))
    assert result.consumers.id.tolist() == ["at_a", "at_c"]
    assert [(v["id"], v["preexisting"]) for v in result.summary["violations"]] == [("P-a", True)]
    assert not result.feasible


@pytest.mark.parametrize("method", ["discrete", "th_1", "round"])
def test_an_existing_loop_is_kept_and_shares_the_flow(method):
    pipes = [("P", "a", 100, OLD), ("P", "b", 60, OLD), ("b", "a", 40, OLD), ("a", "c", 30)]
    result = twophase.design(district(pipes, [("a", 100, SERVED), ("c", 150)]), method=method)
    flows = rows(result.pipes).mass_flow_kg_s
    assert flows["P-a"] == pytest.approx(flows["P-b"])
    assert result.summary["sizing"]["status"] == "optimal"


def test_the_cheap_plant_runs_full_and_the_better_site_is_built():
    site = {"capacity_kw": 0, "max_added_kw": 500, "heat_cost_eur_kwh": 0.07}
    plants = [
        {"id": "old", "node": "P", "capacity_kw": 100, "heat_cost_eur_kwh": 0.03},
        {"id": "dear", "node": "a", "invest_eur_kw": 3000, **site},
        {"id": "cheap", "node": "Q", "invest_eur_kw": 200, **site},
    ]
    result = twophase.design(district([("P", "a", 100, OLD), ("a", "Q", 50)], [("a", 250)], plants))
    found = rows(result.plants)
    assert found.index.tolist() == ["old", "cheap"]
    assert 99.5 < found.heat_kw["old"] <= 100
    assert (
        found.heat_kw["cheap"]
        <= found.added_kw["cheap"]
        == pytest.approx(found.heat_kw["cheap"], rel=2e-3)
    )
    assert found.capacity_kw["cheap"] == found.added_kw["cheap"]


def test_a_generated_city_is_expanded_within_its_limits():
    result = twophase.design(twophase.generate(120, layout="city", plants=3, candidates=30, seed=1))
    assert result.feasible
    assert 120 < result.summary["consumers_connected"] <= 150


def test_an_old_breach_stays_where_relaying_would_worsen_another():
    relayable = {**OLD, "replaceable": True}
    pipes = [("P", "a", 100, relayable), ("a", "b", 100, OLD), ("P", "b", 210, OLD)]
    result = twophase.design(district(pipes, [("b", 450, SERVED)]))
    assert set(result.pipes.action) == {"kept"}
    assert [v["preexisting"] for v in result.summary["violations"]] == [True] * 3
