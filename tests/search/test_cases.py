"""Districts in which a straight price line misleads, each with a design that is known to hold."""

from pathlib import Path

import pandas as pd
import pytest

import twophase
from tests.plans import district, rows

CASES = Path(__file__).parent / "cases"
EXPECTED = pd.read_csv(CASES / "expected.csv", keep_default_na=False)


def net_eur(design):
    return design.summary["annual_eur"]["net"]


@pytest.mark.parametrize("case", list(EXPECTED.itertuples()), ids=EXPECTED.case)
def test_the_default_is_as_good_as_the_known_design(case):
    found = twophase.design(twophase.read_district(CASES / case.case), routing=case.routing or None)
    assert found.feasible
    assert net_eur(found) <= case.net_eur_reachable + 0.002 * case.total_eur


@pytest.mark.parametrize("method", ["discrete", "round"])
def test_a_stored_design_simulates_to_its_own_state(method, tmp_path):
    found = twophase.design(twophase.read_district(CASES / "two-steady-states"), method)
    twophase.write_design(found, tmp_path / "out")
    again = twophase.simulate(twophase.read_district(tmp_path / "out"))
    assert again.feasible
    assert again.plants.heat_kw.tolist() == pytest.approx(found.plants.heat_kw.tolist(), rel=1e-4)


def test_houses_that_pay_only_together_are_connected():
    def connected(count):
        pipes = [("P", "v", 420), *(("v", f"h{n}", 8) for n in range(count))]
        houses = [(f"h{n}", 25, {"status": "optional"}) for n in range(count)]
        return twophase.design(district(pipes, houses)).summary

    assert connected(12)["consumers_connected"] == 12
    alone = connected(1)
    assert alone["consumers_connected"] == 0
    assert any("None pays" in warning for warning in alone["warnings"])


def test_round_does_not_claim_that_none_pays():
    given = district([("P", "a", 900)], [("a", 10, {"status": "optional"})])
    assert not any("pays" in text for text in twophase.design(given, "round").summary["warnings"])


def test_a_reward_that_connects_nobody_does_not_claim_that_none_pays():
    reward = {"expansion.reward_eur_kwh": 0.001}
    given = district([("P", "a", 900)], [("a", 10, {"status": "optional"})], settings=reward)
    summary = twophase.design(given, routing="hydraulic").summary
    assert summary["consumers_connected"] == 0
    assert not any("pays" in text for text in summary["warnings"])


def test_the_loss_of_a_consumer_left_out_is_that_of_requiring_it():
    def design(status):
        pipes = [("P", "a", 100), ("a", "far", 700)]
        return twophase.design(district(pipes, [("a", 300), ("far", 40, {"status": status})]))

    without, with_it = design("optional"), design("required")
    far = rows(without.tables["left_out"]).loc["at_far"]
    assert far.gain_eur == pytest.approx(net_eur(without) - net_eur(with_it), rel=1e-6)
    assert far.reason == f"connecting it would lose {-far.gain_eur:,.0f} € a year"
    assert far.basis == "simulation"


HILL = [{"id": node, "x": 0, "y": 0, "z_m": 70 * (node == "b")} for node in "Pab"]
OLD = {"status": "existing", "dn": 32}


@pytest.mark.parametrize("method", ["discrete", "round"])
@pytest.mark.parametrize(
    ("limit", "main", "spur", "tables"),
    [
        ("gradient", OLD, "a", {}),
        ("unsupplied", {}, "elsewhere", {}),
        ("plant_capacity", {}, "a", {"plants": [{"id": "g", "node": "P", "capacity_kw": 90}]}),
        ("min_pressure", {}, "a", {"nodes": HILL}),
    ],
)
def test_the_limit_that_forbids_a_consumer_is_named(limit, main, spur, tables, method):
    pipes = [("P", "a", 100, main), (spur, "b", 20)]
    given = district(pipes, [("a", 40), ("b", 400, {"status": "optional"})], **tables)
    assert twophase.design(given, method).tables["left_out"].limit.tolist() == [limit]


def test_the_report_and_the_terminal_tell_the_model_from_the_design(cli, tmp_path):
    ran = cli("design", CASES / "warm-return-loses", "--out", tmp_path / "out")
    found = twophase.design(twophase.read_district(CASES / "warm-return-loses"))
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert f"simulated figure is {found.summary['routing']['design_eur']:,.0f} €" in ran.out
    assert "a profit of 14,431 € a year" in ran.out
    assert found.tables["left_out"].reason[0] in page


@pytest.mark.parametrize("taper", [True, False])
def test_a_short_pipe_behind_a_dear_street_is_wider_only_without_the_taper(taper):
    pipes = [("P", "a", 200, {"cost_factor": 8}), ("a", "b", 200, {"cost_factor": 0.1})]
    found = twophase.design(district(pipes, [("b", 900)], settings={"pipes.taper": taper}))
    feeder_dn, fed_dn = found.pipes.dn
    assert (fed_dn <= feeder_dn) == taper


def test_no_reserve_is_bought_that_a_street_can_replace():
    found = twophase.design(twophase.read_district(CASES / "needless-reserve"), outages="all")
    assert not found.plants.added_kw.any()
    assert net_eur(found) == pytest.approx(-13_228, abs=1)


@pytest.mark.slow
def test_kotka_with_every_consumer_optional(data):
    given = twophase.import_osm(
        data / "osm" / "kotka.osm.pbf", plant=[(26.95, 60.53)], optional=True,
        settings={"economics.heat_price_eur_kwh": 0.17},
    )  # fmt: skip
    assert -net_eur(twophase.design(given)) >= 1_925_000
