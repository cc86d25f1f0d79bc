import math

import numpy as np
import pytest

import twophase
from twophase.model.district import annual_kwh, period_loads_w

FILES = {
    "producers": "id,lat,lon,active\n0,0,0,1\n1,50,0,0",
    "forks": "id,lat,lon\n0,0,80",
    "consumers": "id,lat,lon,P_heat_max\n0,30,120,15\n1,-10,80,25",
    "pipes": "id,from_node,to_node,length,existing,capacity\n0,producers-0,forks-0,80,1,300\n"
    "1,forks-0,consumers-0,,0,0\n2,forks-0,consumers-1,10,1,25\n3,producers-1,forks-0,95,0,0",
}


def folder(path, **changes):
    (path / "sequences").mkdir(parents=True)
    for name, text in (FILES | changes).items():
        if text is not None:
            (path / f"{name}.csv").write_text(text + "\n")
    return path


def test_an_investment_folder(tmp_path):
    district = twophase.import_dhnx(folder(tmp_path))
    assert (list(district.plants.id), list(district.pipes.length_m)) == (["0"], [80, 50, 10])
    assert list(district.consumers.status) == ["required", "existing"]
    # 300 kW over 30 K are 2.4 kg/s: about 200 Pa/m in DN 50, and 650 in DN 40.
    assert list(district.pipes.dn[[0, 2]]) == [50, 20]
    assert district.settings.map.crs is None
    assert "1 of the pipes, 1 of the producers" in district.notes[-1]


def test_no_heat_is_led_through_a_consumer(tmp_path):
    pipes = (
        "id,from_node,to_node,length\n0,producers-0,consumers-0,10\n1,forks-0,consumers-0,10\n"
        "2,producers-0,forks-0,200\n3,forks-0,consumers-1,10"
    )
    design = twophase.design(twophase.import_dhnx(folder(tmp_path, pipes=pipes)))
    assert "2" in list(design.pipes["id"])


def test_degrees_are_projected(tmp_path):
    places = {
        "producers": "id,lat,lon\n0,51,15\n1,51.001,15",
        "forks": "id,lat,lon\n0,51,15.001",
        "consumers": "id,lat,lon,P_heat_max\n0,51.001,15.001,15\n1,51,15.002,25",
    }
    district = twophase.import_dhnx(folder(tmp_path, **places))
    assert district.settings.map.crs == "EPSG:32633"
    assert district.pipes.length_m[1] == pytest.approx(111.2, abs=0.1)


def test_a_sequence_becomes_periods(tmp_path):
    series = {
        "consumers": "id\n0\n1",
        "sequences/consumers-heat_flow": "timestep,1,0\n0,8,12\n1,10,3",
    }
    pipes = FILES["pipes"].replace("consumers-0,,", "consumers-0,50,")
    district = twophase.import_dhnx(folder(tmp_path, pipes=pipes, **series))
    assert period_loads_w(district).tolist() == [[12e3, 8e3], [3e3, 10e3]]
    assert (list(district.consumers.peak_w), list(district.periods.hours)) == (
        [12e3, 10e3],
        [4380] * 2,
    )


def test_a_year_of_hours_is_grouped_without_losing_energy(tmp_path):
    loads = np.random.default_rng(0).uniform(0, 15, (8760, 2)).round(2)
    text = "timestep,0,1\n" + "\n".join(f"{n},{a},{b}" for n, (a, b) in enumerate(loads))
    district = twophase.import_dhnx(folder(tmp_path, **{"sequences/consumers-heat_flow": text}))
    assert len(district.periods) == 12
    assert annual_kwh(district) == pytest.approx(loads.sum(axis=0))
    assert period_loads_w(district)[0].sum() == pytest.approx(loads.sum(axis=1).max() * 1e3)


def test_a_simulation_folder_simulates_to_its_own_flows(tmp_path):
    changes = {
        "consumers": "id,lat,lon\n0,30,120",
        "pipes": "id,from_node,to_node,length,diameter,heat_transfer_coefficient,roughness\n"
        "0,producers-0,consumers-0,100,40,0.2,0.4",
        "sequences/consumers-mass_flow": "snapshot,0\n0,0.3\n1,0.5",
        "sequences/consumers-delta_temp_drop": "snapshot,0\n0,20\n1,20",
        "sequences/producers-temp_inlet": "snapshot,0\n0,363.15\n1,363.15",
        "sequences/environment-temp_env": "snapshot,temp_env\n0,10\n1,10",
    }
    result = twophase.simulate(twophase.import_dhnx(folder(tmp_path, **changes))).consumers.iloc[0]
    assert result["flow_kg_s"] == pytest.approx(0.5, rel=0.01)
    inlet_c = 10 + 80 * math.exp(-0.2 * math.pi * 0.04 * 100 / (4187 * 0.5))  # DHNx's own law
    assert result["inlet_c"] == pytest.approx(inlet_c, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"producers": None}, "producers.csv: the file is missing"),
        ({"pipes": "id,to_node\n0,forks-0"}, "from_node is missing"),
        ({"consumers": "id,lat,lon\n0,1,1\n1,90,90"}, "row 2, id '0': the consumer has no demand"),
        ({"pipes": FILES["pipes"].replace("1,300", "1,")}, "no usable size"),
        ({"pipes": FILES["pipes"].replace("consumers-1", "consumers-7")}, "consumers-7"),
    ],
)
def test_a_faulty_folder_is_refused(tmp_path, changes, message):
    with pytest.raises(twophase.InputError, match=message):
        twophase.import_dhnx(folder(tmp_path, **changes))


@pytest.mark.parametrize(
    ("name", "count", "periods"), [("introduction", 8, 0), ("invest_with_existing", 2, 3)]
)
def test_the_examples_can_be_designed(data, tmp_path, cli, name, count, periods):
    ran = cli("import", "dhnx", data / "dhnx" / name, "--out", tmp_path / "town")
    assert (ran.status, "Not taken over" in ran.out) == (0, True)
    design = twophase.design(twophase.read_district(tmp_path / "town"))
    assert (design.feasible, len(design.consumers)) == (True, count)
    assert len(design.district.periods) == periods
