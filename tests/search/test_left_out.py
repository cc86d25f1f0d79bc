"""The stated loss of a consumer that is left out, against the simulation of connecting it."""

import numpy as np
import pytest

import twophase
from tests.marks import seeds
from twophase.search import reasons
from twophase.search.moves.neighbours import additions


def assert_estimates_agree_with_simulation(given, monkeypatch, every=1):
    pairs = []

    def compare(search, estimated):
        design, singles = search.best, np.array(list(estimated))[::every, None]
        for (row,), decisions in additions(search.space, design.decisions, list(singles)):
            with_it = search.evaluator.evaluate(decisions, design)
            pairs.append((estimated[row].gain_eur, design.net_eur - with_it.net_eur))
        return {}

    monkeypatch.setattr(reasons, "_simulate_reasons", compare)
    left_out = twophase.design(given).tables["left_out"]
    assert left_out.reason.str.startswith("connecting it would").all()
    stated, simulated = np.array(pairs).T
    assert len(stated) >= 5
    assert stated == pytest.approx(simulated, rel=1 / 3, abs=100)


@seeds([0], slow=[1, 2, 3])
def test_on_a_town_with_a_year(seed, monkeypatch):
    town = twophase.generate(90, seed=seed)
    tables = town.tables()
    tables["consumers"]["status"] = "optional"
    given = twophase.make_district(**tables, settings={"economics.heat_price_eur_kwh": 0.12})
    assert_estimates_agree_with_simulation(twophase.with_year(given), monkeypatch)


def test_on_bavaria_where_a_long_main_stands_near_a_step_of_size(data, monkeypatch):
    folder = data / "bavaria"
    given = twophase.import_gis(
        folder / "roads.gpkg", folder / "sinks.gpkg", plants=folder / "source.gpkg",
        peak_column="ts_0", optional=True, settings={"economics.heat_price_eur_kwh": 0.16},
    )  # fmt: skip
    assert_estimates_agree_with_simulation(given, monkeypatch, every=3)
