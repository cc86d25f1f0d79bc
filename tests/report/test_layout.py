from dataclasses import replace

import numpy as np
import pytest
import shapely

import twophase
from tests.report.examples import fork, nodes
from twophase.report.critical_path import critical_path
from twophase.report.layout import lay_out


def line(*pipes, consumers, plants, **more):
    keys = ("id", "from", "to", "length_m", "dn")
    return twophase.make_district(
        [dict(zip(keys, pipe, strict=True)) for pipe in pipes],
        [{"id": node, "node": node, "peak_kw": kw} for node, kw in consumers.items()],
        [{"id": node, "node": node} for node in plants],
        **more,
    )


def test_a_schematic_tree_has_no_crossing_and_no_two_nodes_in_one_place():
    town = twophase.generate(60, loops=0)
    bare = replace(town, nodes=replace(town.nodes, x=town.nodes.x * np.nan))
    bare = replace(bare, pipes=replace(town.pipes, geometry=np.full(len(town.pipes), "", object)))
    layout = lay_out(bare, np.ones(len(town.pipes), bool))
    assert layout.schematic
    assert len(np.unique(layout.places, axis=0)) == len(town.nodes)
    assert not shapely.crosses(layout.lines[:, None], layout.lines).any()


def test_degrees_are_drawn_without_stretching():
    places = [("a", 10, 60), ("b", 10.002, 60), ("c", 10, 60.001)]  # 111 m east, and north
    district = line(
        ("east", "a", "b", 111.2, 25), ("north", "a", "c", 111.2, 25),
        consumers={"b": 5}, plants="a",
        nodes=[dict(zip(("id", "x", "y"), place, strict=True)) for place in places],
    )  # fmt: skip
    layout = lay_out(district, np.ones(2, bool))
    assert shapely.length(layout.lines) * layout.unit_m == pytest.approx(111.2, rel=1e-3)


def test_coordinates_that_do_not_fit_the_lengths_get_no_scale():
    district = fork(nodes=[{**node, "x": node["x"] * 5} for node in nodes()])
    assert lay_out(district, np.ones(4, bool)).unit_m is None


def test_in_a_loop_the_path_takes_the_larger_flow_and_both_pipes_are_seen():
    district = line(
        ("thin", "a", "b", 80, 25), ("thick", "b", "a", 100, 50), ("last", "b", "c", 30, 40),
        consumers={"b": 50, "c": 50}, plants="a",
    )  # fmt: skip
    assert critical_path(twophase.simulate(district)).distance_m.tolist() == [0, 100, 130]
    thin, thick, _ = lay_out(district, np.ones(3, bool)).lines
    assert not thin.equals(thick)


def test_of_separate_networks_the_path_is_in_the_one_with_the_highest_head():
    district = line(
        ("short", "a", "b", 10, 25), ("long", "c", "d", 300, 25),
        consumers={"b": 30, "d": 30}, plants="ac",
    )  # fmt: skip
    assert critical_path(twophase.simulate(district)).pipes.tolist() == [1]
