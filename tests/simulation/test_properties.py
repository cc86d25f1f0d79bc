"""Laws that hold in every network."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.networks import FEATURES, imbalances, random_tables, sized_tables
from twophase import InputError, generate, make_district, read_district, simulate, write_design

FIGURES = {
    "pipes": ["mass_flow_kg_s", "gradient_pa_m", "heat_loss_kw"],
    "consumers": ["flow_kg_s", "bypass_kg_s", "differential_bar"],
    "plants": ["heat_kw", "flow_kg_s"],
}
# Bypasses that a pipe without loss joins can stand in for each other, so no one answer exists.
UNAMBIGUOUS = tuple(name for name in FEATURES if name not in ("lossless", "zero_lengths"))


def simulated(tables):
    try:
        return simulate(make_district(**tables))
    except InputError as error:
        assume("mass_flow_kg_s" not in str(error))  # a random set flow may be more than is drawn
        raise


def assert_same_figures(first, second, renamed=lambda name: name):
    for table, columns in FIGURES.items():
        ours = getattr(first, table).set_index("id").rename(index=renamed)
        theirs = getattr(second, table).set_index("id").loc[ours.index]
        for column in columns:
            noise = 1e-5 * ours[column].abs().max() + 1e-7
            np.testing.assert_allclose(theirs[column], ours[column], atol=noise, err_msg=column)


def assert_balanced(result):
    assert {law: miss for law, miss in imbalances(result).items() if not miss < 1e-5} == {}


@settings(max_examples=40)
@given(sized_tables())
def test_mass_energy_and_pressure_balance(tables):
    assert_balanced(simulated(tables))


@settings(max_examples=15)
@given(sized_tables(UNAMBIGUOUS), st.integers(0, 100))
def test_the_order_names_and_directions_of_rows_change_nothing(tables, seed):
    def renamed(name):
        return f"0{name[::-1]}"

    changed = dict(tables)
    for name in ("pipes", "consumers", "plants", "nodes"):
        changed[name] = table = tables[name].sample(frac=1, random_state=seed)
        for column in table.filter(["id", "node", "from", "to"]):
            table[column] = table[column].map(renamed)
    pipes = changed["pipes"]
    turn = np.random.default_rng(seed).random(len(pipes)) < 0.5
    pipes.loc[turn, ["from", "to"]] = pipes.loc[turn, ["to", "from"]].to_numpy()
    pipes.loc[turn, "booster_bar"] *= -1
    assert_same_figures(simulated(tables), simulated(changed), renamed)


@settings(max_examples=8)
@given(tables=sized_tables(UNAMBIGUOUS), rule=st.sampled_from(["none", "thermos"]))
def test_a_written_result_reads_back_to_the_same_figures(tmp_path_factory, tables, rule):
    tables["settings"]["demand.simultaneity"] = rule
    result, folder = simulated(tables), tmp_path_factory.mktemp("result")
    write_design(result, folder)
    assert_same_figures(result, simulate(read_district(folder)))


@pytest.mark.parametrize(
    ("seed", "node_count", "features"),
    [
        (45, 5, "boosters long_pipes loops plants terrain tiny_loads"),
        (
            63,
            40,
            "boosters bypasses long_pipes loops lossless pieces plants warm_ground zero_loads",
        ),
        (80, 5, "boosters bypasses loops lossless pieces plants set_flows zero_loads"),
        (340, 5, "boosters loops lossless plants"),
    ],
)
def test_networks_with_reversing_flows_converge(seed, node_count, features):
    tables = random_tables(seed, features.split(), node_count)
    assert_balanced(simulate(make_district(**tables)))


def street_mesh(consumers, **changes):
    """Every street of a grid laid, so that flows meet in each block."""
    tables = generate(consumers, layout="grid").tables()
    service = tables["pipes"].id.str.startswith("service")
    tables["pipes"] = tables["pipes"].assign(status="existing", dn=np.where(service, 25, 125))
    return make_district(**tables, settings=changes)


@pytest.mark.parametrize("least_c", [None, 77])
def test_a_mesh_with_many_meeting_flows_converges(least_c):
    assert_balanced(simulate(street_mesh(1500, **{"temperatures.min_supply_c": least_c})))


def test_simultaneity_settles_in_a_mesh():
    result = simulate(street_mesh(400, **{"demand.simultaneity": "thermos"}))
    taken_kw = (0.62 + 0.38 / 400) * result.consumers.peak_kw.sum()
    assert result.plants.heat_kw[0] == pytest.approx(taken_kw + result.pipes.heat_loss_kw.sum())


def test_simultaneity_settles_where_boosters_drive_water_round():
    features = ["boosters", "loops", "plants", "terrain", "zero_lengths", "zero_loads"]
    tables = random_tables(3024, features, 40)
    tables["settings"]["demand.simultaneity"] = "thermos"
    outages = simulate(make_district(**tables), outages="all").tables["outages"]
    peak_kw = tables["consumers"].peak_kw.sum()
    assert (outages.plant_heat_kw - outages.heat_loss_kw).between(0.62 * peak_kw, peak_kw).all()
