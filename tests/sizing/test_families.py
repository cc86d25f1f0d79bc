"""Catalogues with several families, and the allowance for fittings."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twophase
from tests.plans import district
from twophase.physics.sizes import catalogue_loss_w_mk
from twophase.sizing.families import choose_families

SIZES = {25: 0.0285, 32: 0.0372, 50: 0.0545}
STEEL = [
    {
        "family": "steel",
        "dn": dn,
        "inner_diameter_m": m,
        "jacket_diameter_m": 0.125,
        "cost_eur_m": 300 + 6 * dn,
    }
    for dn, m in SIZES.items()
]


def catalogue(**plastic):
    cheap = [
        row
        | {"family": "plastic", "name": f"PEX {row['dn']}", "cost_eur_m": 200 + 6 * row["dn"]}
        | {"roughness_mm": 0.007, "inner_diameter_m": 0.95 * row["inner_diameter_m"], **plastic}
        for row in STEEL
    ]
    return [*STEEL, *cheap]


def street(settings=None, **plastic):
    pipes = [("P", "a", 200), ("a", "b", 300)]
    return district(
        pipes, [("a", 70), ("b", 45)], settings=settings, catalogue=catalogue(**plastic)
    )


def test_two_families_may_have_one_size():
    town = twophase.check(Path(__file__).parents[1] / "io" / "cases" / "catalogue-families")
    assert (town.catalogue.max_velocity_m_s.tolist(), town.warnings) == ([1.9, 1.6], ())
    assert twophase.design(town).pipes["family"].tolist() == ["plastic"]


@pytest.mark.parametrize(
    ("plastic", "families"),
    [
        ({}, {"steel", "plastic"}),
        ({"max_temperature_c": 75}, {"steel"}),
        ({"max_pressure_bar": 4.5}, {"steel"}),
        ({"max_velocity_m_s": 0.2}, {"steel"}),
        ({"max_velocity_m_s": 0.42}, {"steel"}),
        ({"loss_w_mk": 0.5}, {"steel"}),
    ],
)
def test_sizing_chooses_the_best_of_all_rows_that_hold(plastic, families, tmp_path):
    source = street({"pipes.taper": False}, **plastic)
    design, tables, costs = twophase.design(source), source.tables(), []
    for rows in itertools.product(catalogue(), repeat=2):
        pipes = tables["pipes"].assign(
            dn=[r["dn"] for r in rows], family=[r["family"] for r in rows]
        )
        trial = twophase.simulate(twophase.make_district(**tables | {"pipes": pipes}))
        costs += [trial.summary["annual_eur"]["net"]] * trial.feasible
    assert design.summary["annual_eur"]["net"] == pytest.approx(min(costs))
    assert set(design.pipes["family"]) == families
    twophase.write_design(design, tmp_path / "design")
    again = twophase.simulate(twophase.read_district(tmp_path / "design"))
    assert again.summary["pump_head_bar"] == pytest.approx(design.summary["pump_head_bar"])


@pytest.mark.parametrize(
    "options",
    [
        {"method": "round"},
        {"method": "th_1"},
        {"method": "th_3"},
        {"routing": "hydraulic"},
        {"routing": "global"},
    ],
)
@pytest.mark.parametrize(
    "plastic", [{"max_temperature_c": 75}, {"max_pressure_bar": 4.5}, {"max_velocity_m_s": 0.42}]
)
def test_every_method_keeps_the_ratings(options, plastic):
    assert twophase.design(street({"temperatures.max_supply_c": 80}, **plastic), **options).feasible


@pytest.mark.parametrize(
    ("rating", "kind"),
    [
        ("max_temperature_c", "max_temperature"),
        ("max_pressure_bar", "max_pressure"),
        ("max_velocity_m_s", "velocity"),
    ],
)
def test_the_simulator_holds_a_pipe_to_its_own_rating(rating, kind):
    pipes = [("P", "a", 100, {"dn": 50, "family": "plastic", "status": "existing"})]
    limit = {"max_temperature_c": 70, "max_pressure_bar": 4.5, "max_velocity_m_s": 0.2}[rating]
    found = twophase.simulate(district(pipes, [("a", 100)], catalogue=catalogue(**{rating: limit})))
    assert {(v["kind"], v["limit"]) for v in found.summary["violations"]} == {(kind, limit)}


def test_insulation_starts_at_the_outer_diameter():
    row = STEEL[2] | {"outer_diameter_m": 0.0603}
    resistance = np.log(0.125 / 0.0603) / 0.027 + np.log(4 / 0.125) / 1.5
    found = catalogue_loss_w_mk(district([("P", "a", 9)], [("a", 9)], catalogue=[row]))
    assert found == pytest.approx(2 * np.pi / resistance)


def test_fittings_add_to_head_and_price_but_not_to_gradient_or_heat_loss():
    plain, fitted = (
        twophase.simulate(district([("P", "a", 500, {"dn": 50})], [("a", 150)], settings=s)).summary
        for s in ({}, {"pipes.fittings_pressure_share": 0.2, "pipes.fittings_cost_share": 0.15})
    )
    assert fitted["pump_head_bar"] - 0.7 == pytest.approx(1.2 * (plain["pump_head_bar"] - 0.7))
    assert fitted["investment_eur"] == pytest.approx(1.15 * 500 * 498)
    for key in ("max_gradient_pa_m", "heat_loss_kw"):
        assert fitted[key] == pytest.approx(plain[key])


def changes_back(pipes):
    """The pipes whose family comes before that of their feeder."""
    rank = pipes["family"].map({"steel": 0, "steel twin": 1, "plastic twin": 2})
    return pipes[rank < pipes["from"].map(rank.set_axis(pipes["to"]))]


def test_along_the_flow_the_family_never_changes_back():
    book = Path(twophase.__file__).parent / "io" / "prices" / "de2026-families"
    tables = twophase.generate(120, seed=0).tables()
    tables["catalogue"] = pd.read_csv(book / "catalogue.csv")
    ruled, free = (
        twophase.design(twophase.make_district(**tables, settings={"pipes.taper": taper}))
        for taper in (True, False)
    )
    assert len(changes_back(free.pipes)) > 0
    assert changes_back(ruled.pipes).empty and ruled.pipes["family"].nunique() > 1
    network_eur = [found.summary["annual_eur"]["network"] for found in (ruled, free)]
    assert network_eur[0] == pytest.approx(network_eur[1], rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_choice_of_families_equals_enumeration(seed):
    rng, rank = np.random.default_rng(seed), np.arange(3)
    feeder = np.array([-1, *(rng.integers(pipe) for pipe in range(1, 6))])
    cost = rng.uniform(1, 9, (6, 3))
    chosen = choose_families(cost, cost > 0, rank, feeder, np.arange(6)[::-1])
    allowed = (
        c for c in map(np.array, itertools.product(rank, repeat=6)) if all(c[1:] >= c[feeder[1:]])
    )
    assert cost[chosen].sum() == pytest.approx(min(cost[range(6), c].sum() for c in allowed))
