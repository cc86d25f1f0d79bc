import re

import numpy as np
import pandas as pd
import pytest
import shapely

import twophase
from twophase import InputError, generate, simulate
from twophase.synthetic.generate import LAYOUTS


def loops(pipes):
    return len(pipes) - len({*pipes["from"], *pipes["to"]}) + 1


def assert_same(first, second):
    assert first.settings == second.settings
    for name, table in first.tables().items():
        pd.testing.assert_frame_equal(table, second.tables()[name])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_seed_decides_the_district(layout):
    first, again, other = (generate(80, seed=seed, layout=layout) for seed in (1, 1, 2))
    assert_same(first, again)
    assert first.consumers.peak_w.tolist() != other.consumers.peak_w.tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("count", [1, 2, 7, 150])
def test_any_size_is_written_and_passes_the_check(cli, tmp_path, layout, count):
    ran = cli("generate", "--consumers", count, "--layout", layout, "--out", tmp_path / "made")
    assert ran.status == 0 and "synthetic" in ran.out
    assert (~twophase.check(tmp_path / "made").consumers.optional).sum() == count


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("count", [0, 3, 20])
def test_there_are_as_many_loops_as_asked_for(layout, count):
    pipes = generate(300, layout=layout, loops=count).tables()["pipes"]
    assert loops(pipes[pipes.status == "existing"] if layout == "city" else pipes) == count


def test_a_town_looks_like_one():
    town = generate(959)
    pipes, peak = town.pipes, town.consumers.peak_w
    places = np.c_[town.nodes.x, town.nodes.y]
    lines = shapely.linestrings(np.stack([places[pipes.start], places[pipes.end]], axis=1))
    streets = lines[~np.isin(pipes.end, town.consumers.node)]
    assert loops(town.tables()["pipes"]) == 36
    assert shapely.STRtree(streets).query(streets, "crosses").size == 0
    assert pipes.length_m == pytest.approx(shapely.length(lines), abs=0.5)
    assert (np.bincount(np.r_[pipes.start, pipes.end])[town.consumers.node] == 1).all()
    assert np.median(peak) < 0.85 * peak.mean() < peak.max() / 5
    assert town.settings.map.crs is None


def test_a_large_grid_has_one_unlimited_plant_and_a_main_that_carries_it_all():
    grid = generate(10_000, layout="grid")
    assert loops(grid.tables()["pipes"]) == 370
    assert grid.plants.standing_w.tolist() == [np.inf]
    assert grid.catalogue.dn[-1] >= 600


@pytest.mark.parametrize("count", [2, 3, 6])
def test_several_plants_are_all_needed(count):
    grid = generate(1500, layout="grid", plants=count)
    capacity, demand = grid.plants.capacity_w, grid.consumers.peak_w.sum()
    assert capacity.sum() - capacity.min() < demand < capacity.sum() / 1.05
    assert len(set(grid.plants.heat_cost_eur_kwh)) == len(set(grid.plants.node)) == count


@pytest.mark.parametrize(
    "options", [{}, {"layout": "grid", "plants": 2}, {"layout": "city"}], ids=str
)
def test_a_generated_district_can_be_designed(options):
    assert twophase.design(generate(30, **options)).feasible


@pytest.mark.parametrize(("count", "plants", "standing", "large"), [(60, 3, 2, 2), (600, 10, 8, 5)])
def test_a_city_just_holds_with_any_large_plant_out(count, plants, standing, large):
    city = generate(count, layout="city", plants=plants, candidates=count // 4)
    capacity = city.plants.capacity_w
    assert ((capacity > 0).sum(), (capacity == capacity.max()).sum()) == (standing, large)
    assert city.consumers.optional.sum() == count // 4
    assert city.pipes.replaceable.any() and city.pipes.booster_pa.any()
    result = simulate(city, outages=large)
    outages = result.tables["outages"]
    assert result.feasible and len(outages) == large
    assert (outages.reserve_kw / outages.plant_heat_kw).between(0, 0.04).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"consumers": 0}, "from 1 to 500,000"),
        ({"consumers": 10**9}, "from 1 to 500,000"),
        ({"consumers": 2.5}, "whole number"),
        ({"consumers": 10**5, "layout": "city"}, "to 30,000"),
        ({"consumers": 10**5, "plants": 1}, "plants is '1'"),
        ({"consumers": 5, "seed": -1, "loops": -1}, "2 problems"),
        ({"consumers": 5, "layout": "gird"}, "Did you mean grid"),
        ({"consumers": 5, "candidates": 2}, "layout city"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        generate(**options)


def test_a_folder_of_the_users_is_left_alone(cli, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert cli("generate", "--consumers", 5, "--out", tmp_path).status == 2
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize("name", ["village", "town_400", "town_567", "town_794", "town_959"])
def test_a_shipped_district_is_what_its_readme_says(cli, districts, tmp_path, name):
    readme = (districts / name / "README.md").read_text()
    words = re.search(r"twophase (generate .*) --out", readme)[1].split()
    assert "synthetic" in readme and cli(*words, "--out", tmp_path / name).status == 0
    made, shipped = (twophase.read_district(folder / name) for folder in (tmp_path, districts))
    for table, frame in made.tables().items():
        pd.testing.assert_frame_equal(frame, shipped.tables()[table])
