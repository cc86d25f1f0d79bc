"""The exported file is opened and solved by pandapipes, with no options, and must agree."""

import numpy as np
import pytest

import twophase
from tests.networks import network, random_tables

pandapipes = pytest.importorskip("pandapipes")

RING = [
    ("plant", "a", 300, 0.1, {"loss_w_mk": 0.3}),
    ("a", "b", 200, 0.07, {"loss_w_mk": 0.25}),
    ("c", "b", 250, 0.05, {"loss_w_mk": 0.2}),
    ("a", "c", 150, 0.07, {"loss_w_mk": 0.25}),
]
LOADS = [("a", 200), ("b", 400), ("c", 300), ("c", 50)]
HILL = [
    {"id": n, "x": 0, "y": 0, "z_m": z}
    for n, z in (("plant", 100), ("a", 95), ("b", 120), ("c", 110))
]


def solved(design, path):
    twophase.export_pandapipes(design, path)
    net = pandapipes.from_json(str(path))
    net.junction[["pn_bar", "tfluid_k"]] = 5.0, 330.0  # so that it cannot just return its start
    pandapipes.pipeflow(net, use_numba=False)  # compiling takes longer than solving
    assert net.converged
    return net


def assert_agrees(design, net):
    nodes = design.nodes
    for line in ("supply", "return"):
        theirs = net.res_junction.set_index(net.junction["name"]).loc[nodes["id"] + f" {line}"]
        wet = theirs["p_bar"].notna().to_numpy()
        assert wet[design.district.consumers.node[design.district.consumers.peak_w > 0]].all()
        assert theirs["p_bar"][wet].tolist() == pytest.approx(
            nodes[f"{line}_bar"][wet].tolist(), abs=0.01
        )
        assert (theirs["t_k"][wet] - 273.15).tolist() == pytest.approx(
            nodes[f"{line}_c"][wet].tolist(), abs=0.02
        )
    flows = net.res_pipe["mdot_from_kg_per_s"].fillna(0)[: len(design.pipes)]
    assert flows.tolist() == pytest.approx(design.pipes["mass_flow_kg_s"].tolist(), abs=0.01)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"nodes": HILL},
        {"nodes": HILL, "pipes": [(*RING[0][:4], {"booster_bar": 0.4}), *RING[1:]]},
        {"pipes": [*RING[:3], (*RING[3][:4], {"booster_bar": -0.1})]},
        {"plants": ["plant", ("b", {"mass_flow_kg_s": 2.0, "supply_c": 90})]},
        {"plants": ["plant", ("plant", {"mass_flow_kg_s": 2.0, "supply_c": 90})]},
        {
            "pipes": [*RING, ("c", "idle", 50, 0.05), ("c", "d", 0, 0.05)],
            "consumers": [*LOADS, ("idle", 0), ("d", 9)],
        },
        {
            "pipes": [*RING, ("far", "e", 80, 0.05)],
            "consumers": [*LOADS, ("e", 90)],
            "plants": ["plant", "far"],
        },
        {"settings": {"pipes.return_losses": False, "temperatures.min_supply_c": 79.5}},
    ],
    ids=["ring", "hill", "booster", "throttle", "plants", "one site", "idle", "islands", "bypass"],
)
def test_pandapipes_finds_the_same_state(tmp_path, change):
    design = twophase.simulate(network(**{"pipes": RING, "consumers": LOADS, **change}))
    assert_agrees(design, solved(design, tmp_path / "net.json"))


@pytest.mark.parametrize("seed", [0, 2, 3, 4])
def test_pandapipes_solves_random_networks_and_balances_their_heat(tmp_path, seed):
    features = ("loops", "plants", "zero_loads", "zero_lengths", "terrain", "pieces", "own_returns")
    design = twophase.simulate(twophase.make_district(**random_tables(seed, features)))
    net = solved(design, tmp_path / "net.json")
    heat_w = sum(
        net[t]["qext_w"].sum() for t in ("res_circ_pump_pressure", "res_circ_pump_mass") if t in net
    )
    assert np.isclose(heat_w / 1e3, design.plants["heat_kw"].sum(), rtol=5e-3)


def test_the_command_says_what_differs_and_spares_other_files(tmp_path, cli):
    settings = {"pipes.friction": "moody", "demand.simultaneity": 0.8}
    twophase.write_district(network(RING, LOADS, settings=settings), tmp_path / "design")
    for _ in range(2):
        ran = cli("export", "pandapipes", tmp_path / "design", "--out", tmp_path / "net.json")
        assert (ran.status, "moody" in ran.out, "simultaneity" in ran.out) == (0, True, True)
    pipes = tmp_path / "design" / "pipes.csv"
    before = pipes.read_bytes()
    assert cli("export", "pandapipes", tmp_path / "design", "--out", pipes).status == 2
    assert pipes.read_bytes() == before


def test_a_district_without_sizes_is_refused(tmp_path):
    district = network([("plant", "a", 100, None, {"status": "candidate"})], [("a", 10)])
    with pytest.raises(twophase.InputError, match="twophase design"):
        twophase.export_pandapipes(district, tmp_path / "net.json")
    assert not list(tmp_path.iterdir())
