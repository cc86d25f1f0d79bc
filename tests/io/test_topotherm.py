import numpy as np
import pandas as pd
import pytest

import twophase
from twophase.model.district import annual_kwh, period_loads_w

# A plant at node 0, a fork at 1, and houses at 2 and 3.
MATRICES = {
    "a_i": [[1, 0, 0], [-1, 1, -1], [0, -1, 0], [0, 0, 1]],
    "a_p": [[-1], [0], [0], [0]],
    "a_c": [[0, 0], [0, 0], [0, 1], [1, 0]],
    "l_i": [[100.0], [20.0], [30.0]],
    "q_c": [[10.0], [30.0]],
    "flh_sinks": [[1000.0], [2000.0]],
    "flh_sources": [[1800.0]],
    "positions": [[0, 0], [100, 0], [100, 20], [130, 0]],
}
CONFIG = """
temperatures: {supply: 95, return_: 60}
piping:
  roughness: 1e-4
  diameter: [0.0285, 0.0545]
  outer_diameter: [0.09, 0.125]
  cost: [300, 450]
solver: {mip_gap: 1e-4}
economics:
  source_price: [[50e-3]]
  source_c_inv: [200]
  source_max_power: [900]
  source_lifetime: [25.]
  colour: blue
"""


def folder(path, config=None, **changes):
    path.mkdir(exist_ok=True)
    for name, rows in (MATRICES | changes).items():
        if rows is not None:
            pd.DataFrame(rows).to_parquet(path / f"{name}.parquet")
    if config:
        (path / "config.yaml").write_text(config)
    return path


def test_the_matrices_become_tables(tmp_path):
    district = twophase.import_topotherm(folder(tmp_path))
    tables = district.tables()
    assert tables["pipes"][["from", "to", "length_m"]].to_numpy().tolist() == [
        ["n0", "n1", 100], ["n1", "n2", 20], ["n3", "n1", 30],
    ]  # fmt: skip
    assert tables["consumers"][["node", "peak_kw", "annual_kwh"]].to_numpy().tolist() == [
        ["n3", 10, 10_000], ["n2", 30, 60_000],
    ]  # fmt: skip
    economics = district.settings.economics
    assert (economics.full_load_hours, economics.loss_hours) == (1750, 1800)


def test_the_config_is_taken_over_and_accounted_for(tmp_path):
    district = twophase.import_topotherm(
        folder(tmp_path, CONFIG), settings={"temperatures.return_c": 45}
    )
    settings, tables = district.settings, district.tables()
    assert (settings.temperatures.supply_c, settings.temperatures.return_c) == (95, 45)
    assert (settings.pipes.roughness_mm, settings.economics.plant_lifetime_years) == (0.1, 25)
    assert tables["catalogue"].to_numpy().tolist() == [
        [25, 0.0285, 0.09, 300],
        [50, 0.0545, 0.125, 450],
    ]
    assert tables["plants"].iloc[0, 2:].tolist() == pytest.approx([0, 900, 200, 0.05])
    taken, left = (
        next(n for n in district.notes if n.startswith(s)) for s in ("Taken over from", "Not taken")
    )
    assert "temperatures.supply" in taken and "solver" not in taken
    assert "solver.mip_gap" in left and "economics.colour" in left


def test_time_steps_become_periods_with_own_loads(tmp_path):
    steps = {
        "q_c": [[10, 4], [12, 30]],
        "flh_sinks": [[500, 3000]] * 2,
        "flh_sources": [[500, 3000]],
    }
    twophase.import_topotherm(folder(tmp_path / "in", **steps)).write(tmp_path / "out")
    district = twophase.read_district(tmp_path / "out")
    assert period_loads_w(district).tolist() == [[10e3, 12e3], [4e3, 30e3]]
    assert (list(district.periods.hours), list(district.consumers.peak_w)) == (
        [500, 3000],
        [10e3, 30e3],
    )
    assert list(annual_kwh(district)) == [17_000, 96_000]


def test_the_unit_is_judged_or_asked_for(tmp_path):
    assert (
        twophase.import_topotherm(folder(tmp_path, q_c=[[8e3], [9e3]])).consumers.peak_w[0] == 8e3
    )
    with pytest.raises(twophase.InputError, match="--demand-unit"):
        twophase.import_topotherm(folder(tmp_path, q_c=[[800], [900]]))
    assert twophase.import_topotherm(tmp_path, demand_unit="kW").consumers.peak_w[0] == 800e3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"a_c": None, "q_c": None}, "(?s)a_c.parquet: the file is missing.*q_c.parquet"),
        ({"l_i": [[1.0]]}, "l_i.parquet: it has 1 rows, but a_i has 3 columns"),
        ({"a_i": np.abs(MATRICES["a_i"])}, "no valid incidence"),
        ({"q_c": [["a"], ["b"]]}, "q_c.parquet: it cannot be read"),
        ({"config": "water: [1"}, "config.yaml: it cannot be read"),
        ({"config": "water: {density: wet}"}, "water.density is 'wet'"),
    ],
)
def test_a_faulty_folder_is_refused(tmp_path, changes, message):
    with pytest.raises(twophase.InputError, match=message):
        twophase.import_topotherm(folder(tmp_path, **changes))


@pytest.mark.parametrize("name", ["district4_kw", "district4_watts"])
def test_district4_comes_out_the_same_in_either_unit(data, name):
    district = twophase.import_topotherm(data / "topotherm" / name)
    known = twophase.read_district(data / "district4")
    assert district.consumers.peak_w == pytest.approx(known.consumers.peak_w)
    assert district.pipes.length_m == pytest.approx(known.pipes.length_m)
    assert np.array_equal(district.pipes.end, known.pipes.end)
    assert district.settings.routing.cost_intercept == (567.335 if "watts" in name else None)


@pytest.mark.parametrize(("name", "count"), [("five_houses", 5), ("two_producers", 16)])
def test_the_examples_can_be_designed(data, tmp_path, cli, name, count):
    ran = cli("import", "topotherm", data / "topotherm" / name, "--out", tmp_path / "town")
    assert (ran.status, "Not taken over" in ran.out) == (0, True)
    design = twophase.design(twophase.read_district(tmp_path / "town"))
    assert (design.feasible, len(design.consumers)) == (True, count)
