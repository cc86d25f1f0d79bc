from itertools import product

import pandas as pd
import pytest

import twophase
from tests.plans import district, random_district, rows

OPTIONAL, EXISTING = {"status": "optional"}, {"status": "existing"}
MAIN = ("P", "a", 50, {**EXISTING, "dn": 125})


def plant(name, **columns):
    return {"id": name, "node": name, **columns}


def proven(source, outages="all", **options):
    """The design, after an audit of the network as it would be read back."""
    design = twophase.design(source, "round", outages=outages, **options)
    audit = twophase.simulate(design.district, outages=outages)
    assert design.feasible
    assert audit.feasible
    assert not audit.tables["outages"].unsupplied_kw.any()
    return design


def test_two_islands_are_joined_and_sized_for_the_worst_case():
    pipes = [("P", "a", 50), ("a", "b", 600), ("b", "Q", 50)]
    source = district(pipes, [("a", 200), ("b", 900)], [plant("P"), plant("Q")])
    plain = twophase.design(source, "round")
    assert set(plain.pipes.id) == {"P-a", "b-Q"}
    assert not twophase.simulate(plain.district, outages="all").feasible
    design = proven(source)
    assert design.summary["routing"]["formulation"] == "hydraulic"
    assert rows(design.pipes).dn["P-a"] > rows(plain.pipes).dn["P-a"]
    assert set(design.tables["outages"].plant) == {"P", "Q"}


def test_only_the_largest_plants_may_fail():
    plants = [plant("P", capacity_kw=900), plant("Q", capacity_kw=500)]
    source = district([MAIN, ("a", "Q", 50)], [("a", 400)], plants)
    assert list(proven(source, 1).tables["outages"].plant) == ["P"]


def test_a_design_cannot_evade_the_outage_by_leaving_the_largest_plant_out():
    plants = [plant("P", capacity_kw=900), plant("Q", capacity_kw=500)]
    source = district([("P", "a", 900), ("a", "Q", 50)], [("a", 400)], plants)
    assert set(proven(source, 1).plants.id) == {"P", "Q"}


def test_capacity_is_bought_where_it_is_cheapest():
    plants = [
        plant("P", capacity_kw=1200),
        plant("Q", capacity_kw=300, max_added_kw=2000, invest_eur_kw=900),
        plant("S", capacity_kw=0, max_added_kw=2000, invest_eur_kw=300),
    ]
    source = district([MAIN, ("Q", "a", 50), ("S", "a", 50)], [("a", 1000)], plants)
    design = proven(source, 1)
    added_kw = rows(design.plants).added_kw
    assert (added_kw["P"], added_kw["Q"]) == (0, 0)
    assert added_kw["S"] == pytest.approx(700, abs=10)


def test_the_cost_curve_prices_the_design():
    plants = [plant("P", capacity_kw=1200), plant("S", capacity_kw=0, max_added_kw=2000)]
    curve = {"expansion.generation_cost_kw_eur": [[500, 4e5], [1500, 9e5]]}
    design = proven(district([MAIN, ("S", "a", 50)], [("a", 1000)], plants, curve), 1)
    expected_eur = 4e5 + 500 * (rows(design.plants).added_kw["S"] - 500)
    assert design.summary["economics"]["plants_investment_eur"] == pytest.approx(expected_eur)


def thin_link(bypass_m=450, **link):
    """Either plant serves its own side today, but the link cannot carry a whole side."""
    pipes = [
        ("P", "a", 50, {**EXISTING, "dn": 125}),
        ("a", "b", 300, {**EXISTING, "dn": 65, **link}),
        ("b", "Q", 50, {**EXISTING, "dn": 125}),
        ("a", "b", bypass_m, {"id": "bypass"}),
    ]
    return district(pipes, [("a", 900), ("b", 900)], [plant("P"), plant("Q")])


@pytest.mark.parametrize("bypass_m", [200, 1500])
def test_a_bypass_closes_a_loop_where_an_outage_overloads_a_pipe(bypass_m):
    source = thin_link(bypass_m)
    assert "bypass" not in set(twophase.design(source, "round", routing="hydraulic").pipes.id)
    design = proven(source)
    assert rows(design.pipes).action["bypass"] == "new"
    assert design.summary["routing"]["rounds"] <= 2


def test_relaying_is_chosen_over_a_longer_bypass():
    pipes = rows(proven(thin_link(replaceable=True)).pipes)
    assert pipes.action["a-b"] == "replaced"
    assert "bypass" not in pipes.index


def test_a_steeper_gradient_in_outages_saves_the_bypass():
    source = thin_link().with_settings({"hydraulics.max_outage_gradient_pa_m": 900})
    assert "bypass" not in set(proven(source).pipes.id)


def test_a_lone_plant_is_named():
    source = district([("P", "a", 50)], [("a", 100)])
    with pytest.raises(twophase.InfeasibleError, match=r"'at_a' gets none .*\(outage 'plant'\)"):
        twophase.design(source, outages=1)


def test_too_little_reserve_is_named():
    plants = [plant("P", capacity_kw=900), plant("Q", capacity_kw=300)]
    source = district([("P", "a", 50), ("a", "Q", 50)], [("a", 600)], plants)
    with pytest.raises(twophase.InfeasibleError, match=r"plant 'Q' must give .*\(outage 'P'\)"):
        twophase.design(source, outages=1)


def ring(statuses):
    """An existing ring with two plants, and four candidates on short sized pipes."""
    old = {**EXISTING, "dn": 65}
    pipes = [("P", "a", 200, old), ("a", "Q", 300, old), ("Q", "b", 150, old), ("b", "P", 500, old)]
    consumers = [("a", 150, EXISTING), ("b", 200, EXISTING)]
    for row, (at, kw) in enumerate([("a", 260), ("a", 110), ("b", 330), ("b", 170)]):
        if statuses[row]:
            pipes.append((at, f"n{row}", 5, {"dn": 65}))
            consumers.append((f"n{row}", kw, {"status": statuses[row]}))
    return district(pipes, consumers, [plant("P", capacity_kw=2000), plant("Q", capacity_kw=1000)])


@pytest.mark.parametrize("outages", [1, 2])
def test_the_consumers_are_nearly_the_best_that_the_simulator_allows(outages):
    designs = [
        twophase.simulate(ring(statuses), outages=outages)
        for statuses in product([None, "required"], repeat=4)
    ]
    best = max((d for d in designs if d.feasible), key=lambda d: d.consumers.peak_kw.sum())
    assert 2 < len(best.consumers) < 6
    # The straight lines may overlook a set that only just fits.
    served_kw = proven(ring(["optional"] * 4), outages).consumers.peak_kw.sum()
    assert 0.97 <= served_kw / best.consumers.peak_kw.sum() <= 1


def test_an_outage_that_breaks_a_limit_today_is_reported_and_not_made_worse():
    pipes = [
        ("P", "a", 50, {**EXISTING, "dn": 125}),
        ("a", "b", 300, {**EXISTING, "dn": 50}),
        ("b", "Q", 50, {**EXISTING, "dn": 125}),
        ("a", "near", 10),
        ("b", "beyond", 10),
    ]
    consumers = [("b", 500, EXISTING), ("near", 200, OPTIONAL), ("beyond", 200, OPTIONAL)]
    plants = [plant("P", capacity_kw=2000), plant("Q", capacity_kw=3000)]
    design = twophase.design(district(pipes, consumers, plants), "round", outages=1)
    assert set(design.consumers.id) == {"at_b", "at_near"}
    assert [(v["id"], v["preexisting"]) for v in design.summary["violations"]] == [("a-b", True)]


@pytest.mark.parametrize("seed", range(6))
def test_random_districts_hold_in_every_outage(seed):
    simultaneity = {"demand.simultaneity": "thermos"} if seed % 2 else None
    source = random_district(4 * seed, plants=3, optional=0.4, existing=0.3, settings=simultaneity)
    assert proven(source, gap=0.01).summary["routing"]["rounds"] <= 3


def test_the_command_writes_the_outages(cli, tmp_path):
    city = twophase.generate(30, layout="city", candidates=5)
    twophase.write_district(city, tmp_path / "city")
    ran = cli("design", tmp_path / "city", "--out", tmp_path / "out", "--outages", 2, "--gap", 0.02)
    assert ran.status == 0
    assert len(pd.read_csv(tmp_path / "out" / "outages.csv")) == 2
    assert (
        cli("simulate", tmp_path / "out", "--out", tmp_path / "audit", "--outages", 2).status == 0
    )
