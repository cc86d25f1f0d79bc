"""Properties of the default method, on districts that mix every planning rule."""

import numpy as np
import pandas as pd
import pytest

import twophase
from tests.enumeration import least_net_eur
from tests.marks import seeds
from tests.mixed import mixed_district, mixed_tables

SIZE = {"nodes": 7, "loops": 2, "consumers": 5}


def designed(tables, outages, method="discrete"):
    try:
        return twophase.design(twophase.make_district(**tables), method, outages=outages)
    except (twophase.InfeasibleError, twophase.InputError):
        return None


def annual(design, key="net"):
    return design.summary["annual_eur"][key]


@seeds([177, 188, 210, 271], slow=[0, 1, 2, 3, 6, 65, 212, 239, 277, 326])
def test_the_design_is_as_good_as_enumerations_best(seed):
    district, outages = mixed_district(seed)
    found = twophase.design(district, outages=outages)
    above_eur = annual(found) + 0.01 * annual(found, "total") + 1
    best_eur = least_net_eur(district, outages, above_eur, len(found.summary["violations"]))
    best_eur = min(best_eur, 0.0) if found.consumers.empty else best_eur
    assert best_eur < above_eur, "enumeration found no design to compare with"
    assert annual(found) == pytest.approx(best_eur, abs=0.005 * annual(found, "total"))


def test_leaving_a_plant_out_dodges_no_outage():
    district, outages = mixed_district(167)
    found = twophase.design(district, outages=outages)
    assert len(found.plants) == 2
    assert twophase.simulate(found.district, outages=outages).feasible


def extra(seed):
    rng = np.random.default_rng(seed)
    first, second = (f"n{node}" for node in rng.choice(6, 2, replace=False))
    site = {"capacity_kw": 0, "max_added_kw": 900, "invest_eur_kw": rng.uniform(300, 1500)}
    return [
        ("pipes", {"from": first, "to": second, "length_m": rng.uniform(30, 200)}),
        ("consumers", {"node": first, "peak_kw": rng.uniform(10, 90), "status": "optional"}),
        ("plants", {"node": first, "heat_cost_eur_kwh": 0.03, **site}),
    ][seed % 3]


@seeds([0], slow=[3, 6])
def test_one_more_option_never_makes_the_design_dearer(seed):
    """A pipe, a consumer and a plant, on three districts from this seed on."""
    compared = 0
    for number in range(seed, seed + 3):
        tables, outages = mixed_tables(number, **SIZE)
        name, row = extra(number)
        wider = pd.concat([tables[name], pd.DataFrame([{"id": "extra", **row}])], ignore_index=True)
        if (before := designed(tables, outages)) is None:
            continue
        after = designed(tables | {name: wider}, outages)
        if len(after.summary["violations"]) >= len(before.summary["violations"]):
            assert annual(after) <= annual(before) + 1e-3 * annual(before, "total")
            compared += 1
    assert compared >= 2


def check_order_rounding_and_storage(seed):
    """Returns the names of the checks that this district allowed."""
    tables, outages = mixed_tables(seed, **SIZE)
    shuffled = {
        name: tables[name].sample(frac=1, random_state=seed)
        for name in ("pipes", "consumers", "plants")
    }
    found, rounded = designed(tables, outages), designed(tables, outages, "round")
    if found is None:
        assert rounded is None
        return set()
    other, checked = designed(tables | shuffled, outages), {"order"}
    assert dict(other.pipes[["id", "dn"]].values) == dict(found.pipes[["id", "dn"]].values)
    assert annual(other) == pytest.approx(annual(found), abs=1e-4 * annual(found, "total"))
    if rounded is not None and rounded.feasible:
        assert found.feasible
        assert annual(found) <= annual(rounded) + 1e-4 * annual(found, "total")
        checked.add("rounding")
    if len(found.consumers):
        again = twophase.simulate(found.district)
        assert again.plants.heat_kw.tolist() == pytest.approx(found.plants.heat_kw.tolist(), 1e-4)
        checked.add("storage")
    return checked


@seeds([20], slow=[22, 24])
def test_row_order_rounding_and_storage(seed):
    """The order of rows changes nothing, `round` is no better, and the result simulates again."""
    checked = check_order_rounding_and_storage(seed) | check_order_rounding_and_storage(seed + 1)
    assert checked == {"order", "rounding", "storage"}


@seeds([0], slow=[1, 2])
def test_no_pipe_is_wider_than_its_feeder(seed):
    pipes = twophase.design(twophase.generate(60, seed=seed)).pipes
    feeder_dn = pipes["from"].map(pipes.set_index("to").dn)
    assert feeder_dn.count() > 100
    assert not (pipes.dn > feeder_dn).any()
