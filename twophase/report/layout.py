"""Where to draw each node and pipe: at its coordinates, or in a schematic if there are none."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from twophase.graph.components import connected_components
from twophase.graph.paths import along_pipes
from twophase.io.shapes import given_lines, node_places, pipe_lines
from twophase.model.arrays import Flags, Floats, Ints, best_by
from twophase.model.district import District

_SCHEMATIC_SIZE = (1.8, 1.0)
_METRES_A_DEGREE = 111_195


@dataclass(frozen=True, eq=False)
class Layout:
    places: Floats  # x and y, by node
    lines: NDArray[Any]  # by pipe
    schematic: bool = False
    # The length of one unit of the coordinates, where the pipes' lengths agree on one.
    unit_m: float | None = None
    narrowing: Floats | float = 1.0  # of x and y, where those are degrees


def lay_out(district: District, built: Flags) -> Layout:
    places = node_places(district)
    if places is None or (len(places) > 1 and not np.ptp(places, axis=0).any()):
        return _schematic(district, built)
    lines = pipe_lines(district, places)
    unit_m, narrowing = _unit_m(district, lines, agreeing=False), np.ones(2)
    if unit_m and unit_m > _METRES_A_DEGREE / 5 and (abs(places) <= (180, 85)).all():
        narrowing = np.array([np.cos(np.radians(places[:, 1].mean())), 1.0])
        places, lines = places * narrowing, shapely.transform(lines, lambda xy: xy * narrowing)
    unit_m = _unit_m(district, lines, agreeing=True)
    straight = shapely.is_missing(given_lines(district))
    return Layout(
        places, _bowed(district, places, lines, straight), unit_m=unit_m, narrowing=narrowing
    )


def _unit_m(district: District, lines: NDArray[Any], *, agreeing: bool) -> float | None:
    drawn, length_m = shapely.length(lines), district.pipes.length_m
    both = (drawn > 0) & (length_m > 0)
    if not both.any():
        return None
    low, middle, high = np.quantile(length_m[both] / drawn[both], [0.25, 0.5, 0.75])
    if agreeing and high > 1.25 * low:
        return None
    return 1.0 if 0.9 < middle < 1.25 else float(middle)  # a trench is longer than the beeline


def _bowed(
    district: District, places: Floats, lines: NDArray[Any], straight: Flags
) -> NDArray[Any]:
    """Bend the second and later straight pipes between two nodes, so that each can be seen."""
    low, high = np.sort([district.pipes.start, district.pipes.end], axis=0)
    pair = pd.Series(low * len(places) + high)
    rank = pair.groupby(pair).cumcount().to_numpy()
    for pipe in np.flatnonzero(straight & (rank > 0)):
        start, end = places[low[pipe]], places[high[pipe]]
        side = 0.08 * ((rank[pipe] + 1) // 2) * (-1) ** rank[pipe]
        bend = (start + end) / 2 + side * (end - start)[::-1] * (1, -1)
        lines[pipe] = shapely.linestrings([start, bend, end])
    return lines


def _schematic(district: District, built: Flags) -> Layout:
    """A tree from the plants: left to right by the count of pipes, a row to each branch."""
    parent = _parents(district, built)
    places = _tree_places(parent)
    places = places / np.maximum(places.max(axis=0, initial=0), (1, 4)) * _SCHEMATIC_SIZE * (1, -1)
    start, end = district.pipes.start, district.pipes.end
    upper = np.where(parent[start] == end, end, start)
    lower = start + end - upper
    elbow = np.c_[places[upper, 0], places[lower, 1]]
    corner = np.where((parent[lower] == upper)[:, None], elbow, places[upper])
    corners = np.stack([places[upper], corner, places[lower]], axis=1)
    lines = shapely.linestrings(corners) if len(start) else np.empty(0, dtype=object)
    return Layout(places, _bowed(district, places, lines, np.ones(len(start), bool)), True)


def _parents(district: District, built: Flags) -> Ints:
    """Each node's neighbour towards a plant, along built pipes where there are any; or -1."""
    count, pipes = len(district.nodes), district.pipes
    is_plant = np.isin(np.arange(count), district.plants.node)
    in_use = np.isin(np.arange(count), np.r_[pipes.start[built], pipes.end[built]])
    roots = best_by(connected_components(count, pipes.start, pipes.end), is_plant * (1.0 + in_use))
    return along_pipes(district, np.where(built, 1.0, count)).from_nearest(roots)[1]


def _tree_places(parent: Ints) -> Floats:
    """Depth and row. The largest branch runs straight on, and no two branches cross."""
    children: list[list[int]] = [[] for _ in range(len(parent) + 1)]  # the last holds the roots
    for node, above in enumerate(parent.tolist()):
        children[above].append(node)
    order = list(children[-1])
    for node in order:
        order.extend(children[node])
    rows = [0] * len(parent)
    for node in reversed(order):
        rows[node] = sum(rows[child] for child in children[node]) or 1
    places = np.zeros((len(parent) + 1, 2))
    places[-1, 0] = -1
    for node in (-1, *order):
        depth, row = places[node]
        for child in sorted(children[node], key=lambda child: -rows[child]):
            places[child] = depth + 1, row
            row += rows[child]
    return places[:-1]
