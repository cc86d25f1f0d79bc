"""One drawing for each kind of dirty geometry. The plant is at (0, 0) unless said otherwise."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import twophase
from tests.io.drawings import (
    ORIGIN,
    assert_sound,
    imported,
    layer,
    pipes_of,
    place,
    repairs,
    total_m,
    way_m,
)

MAIN = [(0, 0), (100, 0)]
# A way round to the north end of the side street at x = 50, for when that is not joined to MAIN.
ROUND = [(100, 0), (100, 80), (50, 80)]
CROSS = [(50, -40), (50, 80)]


def test_a_clean_drawing_needs_no_repair_and_keeps_its_bends():
    district = imported([[(0, 0), (30, 40), (90, 40)]], [(80, 50)])
    assert (way_m(district), repairs(district)) == (110, {})
    assert "500030 5500040" in district.pipes.geometry[0]
    assert_sound(district)


def test_the_parts_of_a_multi_part_line_are_not_joined_across_their_gap():
    parts = "MULTILINESTRING ((0 0, 100 0), (50 80, 50 20))"
    district = imported([parts, ROUND], [(45, 20)])
    assert (way_m(district), repairs(district)) == (295, {"multi_part": 1})


def test_z_values_neither_lengthen_nor_separate_streets():
    district = imported(
        ["LINESTRING Z (0 0 300, 60 0 380)", "LINESTRING Z (60 0 0, 100 0 0)"], [(100, 5)]
    )
    assert way_m(district) == 105
    assert any("too few shapes have a height" in note for note in district.notes)
    assert_sound(district)


@pytest.mark.parametrize(
    "again",
    [MAIN, MAIN[::-1], [(0, 0), (40, 0), (100, 0)], [(20, 0), (70, 0)], [(0, 0.004), (100, 0.004)]],
)
def test_a_stretch_drawn_twice_is_kept_once(again):
    district = imported([MAIN, again], [(100, 5)])
    assert total_m(district) == 100
    assert repairs(district)["duplicate"] == 1


def test_a_roundabout_that_hangs_on_one_point_is_split():
    ring = [(100, 0), (120, 0), (120, 20), (100, 20), (100, 0)]
    district = imported([MAIN, ring], [(50, 5)])
    assert (total_m(district), repairs(district)) == (180, {"ring": 1})
    assert_sound(district)


def test_a_roundabout_can_be_passed_on_either_side():
    ring = [(100, 10), (120, 10), (120, -30), (100, -30), (100, 10)]
    district = imported([MAIN, ring, [(120, 0), (200, 0)]], [(200, 5), (110, -35)])
    assert (way_m(district, 0), way_m(district, 1)) == (225, 145)


def test_two_streets_between_the_same_corners_are_both_kept():
    district = imported([MAIN, [(0, 0), (0, 30), (100, 30), (100, 0)]], [(105, 0)])
    assert sorted(pipes_of(district, "street")["length_m"]) == [100, 160]
    assert repairs(district) == {"parallel": 1}


def test_an_unsplit_t_junction_is_joined():
    district = imported([MAIN, [(50, 0), (50, 80)], ROUND], [(45, 20)])
    assert (way_m(district), place(district, "t_junction")) == (75, (50, 0))


def test_an_unsplit_crossing_is_joined():
    district = imported([MAIN, CROSS, ROUND], [(45, 20)])
    assert (way_m(district), place(district, "crossing")) == (75, (50, 0))


@pytest.mark.parametrize("shared_vertex", [False, True])
@pytest.mark.parametrize(
    "tags",
    [{"bridge": [None, "yes", None]}, {"tunnel": ["F", "T", "F"]}, {"layer": [0, -1, 0]},
     {"bridge": [False, True, False]}],
)  # fmt: skip
def test_bridges_and_tunnels_stay_apart(tags, shared_vertex):
    lines = [[start, *[(50, 0)] * shared_vertex, end] for start, end in (MAIN, CROSS)]
    district = imported(layer([*lines, ROUND], **tags), [(60, 85)], keep="underground")
    assert repairs(district) == {"flyover": 1}
    pipes = district.tables()["pipes"]
    assert sorted(pipes["length_m"]) == [5, 10, 100, 120, 120]


def test_lines_at_different_heights_stay_apart():
    streets = ["LINESTRING Z (0 0 100, 100 0 100)", "LINESTRING Z (50 -40 107, 50 80 107)", ROUND]
    assert way_m(imported(streets, [(45, 20)])) == 295


def test_a_bridge_that_leads_nowhere_else_is_reached_at_its_end():
    district = imported(layer([MAIN, CROSS], bridge=["", "yes"]), [(50, 150), (10, 5)])
    assert (way_m(district), place(district, "bridged_gap")) == (280, (50, -20))


def test_no_service_pipe_starts_on_a_bridge():
    streets = layer([MAIN, [(100, 0), (200, 0)]], bridge=["no", "yes"])
    assert total_m(imported(streets, [(130, 40)]), "service") == 50


@pytest.mark.parametrize("end_y", [0.8, 0.05, -0.6])
def test_a_street_that_stops_short_or_overshoots_is_joined(end_y):
    district = imported([MAIN, [(50, end_y), (50, 80)], ROUND], [(45, 20)])
    assert way_m(district) == 75
    assert set(repairs(district)) == {"near_miss" if end_y > 0 else "crossing"}


def test_four_ends_that_nearly_meet_become_one_junction():
    arms = [
        [(0, 0), (49.7, 0)],
        [(50.3, 0), (99, 0)],
        [(50.2, 0.2), (50, 50)],
        [(49.8, -0.2), (50, -50)],
    ]
    district = imported(arms, [(99, 5), (55, 50), (55, -50)])
    assert set(repairs(district)) == {"near_miss"}
    assert np.bincount(np.r_[district.pipes.start, district.pipes.end]).max() == 4


def test_a_finely_drawn_line_does_not_snap_to_itself():
    district = imported([[(x / 5, 0) for x in range(251)]], [(50, 5)])
    assert (total_m(district), repairs(district)) == (50, {})


def test_a_wider_gap_is_shown_and_closes_with_a_wider_tolerance():
    streets = [MAIN, [(50, 3), (50, 80)], ROUND]
    district = imported(streets, [(45, 20)])
    assert (way_m(district), place(district, "open_gap")) == (295, (50, 3))
    assert list(district.doubtful_places["kind"]) == ["open_gap"]
    assert way_m(imported(streets, [(45, 20)], snap=4)) == 75


def test_empty_and_unfit_shapes_are_left_out():
    junk = [None, "LINESTRING EMPTY", "LINESTRING (5 5, 5 5)", "POINT (3 3)"]
    nested = "GEOMETRYCOLLECTION (MULTILINESTRING ((100 0, 100 0, 150 0)))"
    district = imported([MAIN, *junk, nested], [(150, 5)])
    assert (way_m(district), repairs(district)) == (
        155,
        {"no_shape": 2, "empty_shape": 1, "wrong_shape": 1},
    )


def test_a_twisted_footprint_is_mended_and_a_missing_one_reported():
    district = imported([MAIN], ["POLYGON ((40 10, 50 20, 50 10, 40 22, 40 10))", None])
    assert (total_m(district, "service"), len(district.consumers)) == (10, 1)
    assert repairs(district) == {"no_place": 1, "invalid_shape": 1}


def test_a_service_pipe_ends_at_the_wall():
    district = imported([MAIN], [shapely.box(40, 8, 60, 30).wkt])
    assert total_m(district, "service") == 8
    assert_sound(district)


def test_a_building_on_the_street_needs_no_service_pipe():
    district = imported([MAIN], [(40, 0), shapely.box(60, -5, 70, 5).wkt])
    assert (total_m(district, "service"), way_m(district)) == (0, 40)


def test_a_service_pipe_through_a_neighbour_is_doubtful():
    houses = [shapely.box(40, 8, 60, 20).wkt, shapely.box(45, 30, 55, 40).wkt]
    assert list(imported([MAIN], houses).doubtful_places["feature"]) == ["b2"]


def test_a_corner_building_gets_pipes_to_both_streets_that_stay_outside_it():
    house = shapely.box(70, 8, 90, 30)
    streets = [MAIN, [(100, 0), (100, 80)]]
    assert total_m(imported(streets, [house.wkt], connections=1), "service") == 8
    district = imported(streets, [house.wkt], connections=2)
    assert sorted(pipes_of(district, "service")["length_m"]) == [8, 10]
    node = district.consumers.node[0]
    assert tuple(np.array([district.nodes.x[node], district.nodes.y[node]]) - ORIGIN) == (90, 8)
    assert_sound(district)


def test_the_main_goes_round_a_corner_building_though_the_way_through_is_cheaper():
    streets = [MAIN, [(100, 0), (100, 80)]]
    district = imported(streets, [(85, 12), (105, 80)], connections=2)
    assert total_m(district, "service") == 12 + 15 + 5
    built = twophase.design(district).district
    assert (total_m(built), total_m(built, "service")) == (180, 12 + 5)


def test_a_building_between_two_streets_is_no_short_cut():
    block = [[(0, 0), (200, 0), (200, 50), (0, 50)]]
    district = imported(block, [(20, 24), (0, 55)])
    assert sorted(pipes_of(district, "service")["length_m"]) == [5, 24, 26]
    assert way_m(twophase.design(district).district, 1) == 455


def test_a_stray_piece_with_buildings_is_bridged_at_its_gap():
    district = imported([MAIN, [(110, 0), (300, 0)]], [(300, 5)])
    assert (way_m(district), total_m(district, "link")) == (305, 10)
    assert place(district, "bridged_gap") == (105, 0)


def test_an_empty_piece_is_a_stepping_stone_only_if_it_leads_somewhere():
    streets = [MAIN, [(110, 0), (300, 0)], [(320, 0), (400, 0)], [(406, 0), (450, 0)]]
    district = imported(streets, [(350, 5), (10, 5)])
    assert (way_m(district), total_m(district, "link")) == (355, 30)
    assert repairs(district) == {"bridged_gap": 2, "stray_piece": 1}


def test_a_scrap_of_street_behind_a_building_is_passed_over():
    district = imported([MAIN, [(45, 24), (55, 24)]], [(50, 20)])
    assert (way_m(district), repairs(district)) == (70, {"passed_over": 1})


def test_distant_villages_with_their_own_plants_stay_apart():
    plants = layer([(0, 0), (2000, 0)])
    district = imported([MAIN, [(2000, 0), (2100, 0)]], [(50, 5), (2050, 5)], plants=plants)
    assert (total_m(district, "link"), way_m(district, 1, 1)) == (0, 55)


def test_the_greatest_distance_leaves_buildings_out_and_says_so():
    streets, houses = [MAIN, [(400, 0), (500, 0)]], [(50, 5), (50, 300), (450, 5)]
    assert len(imported(streets, houses).consumers) == 3
    district = imported(streets, houses, max_distance=100)
    assert (list(district.consumers.id), repairs(district)["out_of_reach"]) == (["b1"], 2)


def test_existing_pipes_replace_their_street_and_serve_their_buildings():
    laid = layer([[(0, 0), (60, 0)], [(30, 0), (30, 10)]], dn=["DN 80", "25"])
    district = imported([MAIN], [shapely.box(25, 10, 35, 20).wkt, (50, 8), (90, 8)], existing=laid)
    assert list(district.consumers.status) == ["existing", "required", "required"]
    assert pipes_of(district, "existing").groupby("dn")["length_m"].sum().to_dict() == {
        25: 10,
        80: 60,
    }
    assert total_m(district) == 40
    assert len(twophase.simulate(district).consumers) == 1


def test_existing_pipes_beside_the_centre_line_can_be_tapped_and_extended():
    laid = layer([[(0, -2), (60, -2)]], inner_diameter_mm=[70.3])
    district = imported([MAIN], [(50, 8), (90, 8)], plant=(-12, -2), existing=laid)
    assert list(pipes_of(district, "service")["length_m"]) == [10, 8]
    assert (way_m(district, 0), way_m(district, 1)) == (60, 100)
    assert set(pipes_of(district, "existing")["inner_diameter_m"].round(6)) == {0.0703}
    assert "moved_plant" in repairs(district)


def test_existing_pipes_that_only_cross_stay_apart():
    laid = layer([MAIN, CROSS], dn=[80, 15])
    district = imported([[(0, 0), (0, 80), (50, 80)]], [(50, -40)], existing=laid)
    assert way_m(district) == 250
    assert list(district.consumers.status) == ["required"]
    assert {"pipe_crossing", "unfed_pipe", "unlisted_size"} <= set(repairs(district))


def test_an_existing_pipe_without_a_size_is_refused():
    with pytest.raises(twophase.InputError, match="row 2: the pipe has no size"):
        imported([MAIN], [(50, 5)], existing=layer([MAIN, CROSS], dn=[80, None]))


spots = st.tuples(
    *[st.builds(lambda a, b: 20 * a + b, st.integers(0, 4), st.sampled_from([0, 0, 0.004, 0.4, 3]))]
    * 2
)
scribbles = st.lists(st.lists(spots, min_size=2, max_size=5), max_size=7)


@given(scribbles, scribbles, st.lists(spots, min_size=1, max_size=6), spots, st.integers(1, 3))
def test_any_scribble_gives_a_sound_district_with_every_building(
    streets, laid, houses, plant, most
):
    existing = layer([*laid, CROSS], dn=[50] * (len(laid) + 1)) if laid else None
    district = imported([MAIN, *streets], houses, plant, existing=existing, connections=most)
    assert len(district.consumers) == len(houses)
    assert_sound(district)
