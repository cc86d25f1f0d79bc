"""Which building or plant the end of an existing pipe serves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from twophase.graph.matrices import sparse
from twophase.io.gis.attributes import Sites
from twophase.io.gis.mesh import TOUCH_M, Mesh
from twophase.io.gis.repairs import Record
from twophase.io.gis.services import nearest_segments
from twophase.model.arrays import Floats, Ints, best_by, max_by

_AT_WALL_M = 0.1  # a survey and a footprint agree no better
_SAME_GAP_M = 0.02
_PLANT_YARD_M = 25.0  # an existing pipe that ends this near to a plant starts at it
_UNSERVED = 1e4  # in the matching, dearer than any gap


class Walls:
    def __init__(self, shapes: Any, reach_m: float) -> None:
        self.tree, self.reach_m = shapely.STRtree(shapes), max(reach_m, TOUCH_M)

    def nearest(self, xy: Floats) -> tuple[Ints, Floats]:
        """For each place the nearest building within reach, or -1; and the gap."""
        building, gap_m = np.full(len(xy), -1), np.full(len(xy), np.inf)
        (at, found), found_m = self.tree.query_nearest(
            shapely.points(xy), self.reach_m, return_distance=True, all_matches=False
        )
        building[at], gap_m[at] = found, found_m
        return building, gap_m


@dataclass(frozen=True, eq=False)
class Marks:
    """The consumers or the plants of a design, each with its point of the mesh."""

    point: Ints
    table: pd.DataFrame


def served_by_ends(mesh: Mesh, buildings: Sites, reach_m: float, record: Record) -> Ints:
    """By building, the point at which an existing pipe serves it, or -1.

    An end serves the building nearest to it. A pipe that runs on must touch a footprint.
    """
    tips = np.unique(mesh.tips()[0])
    site, tip, gap_m = _pairs(buildings.shapes, mesh.xy[tips], reach_m)
    dead = mesh.degree[tips[tip]] == 1
    nearest_m = -max_by(tip, -gap_m, len(tips))[tip]
    is_point = shapely.get_dimensions(buildings.shapes)[site] == 0
    fits = (gap_m <= nearest_m + _SAME_GAP_M) & (dead | is_point | (gap_m <= _AT_WALL_M))
    site, tip, gap_m, dead = site[fits], tip[fits], gap_m[fits], dead[fits]
    cost = gap_m + ~dead * (reach_m + 1)
    chosen = _one_each(site, tip, cost, len(buildings.shapes), len(tips))
    best = best_by(site, -cost)
    sharing = best[chosen[site[best]] < 0]
    chosen[site[sharing]] = tip[sharing]
    buildings.note(record, "shared_end", site[sharing])
    short = (chosen[site] == tip) & (gap_m > _AT_WALL_M)
    buildings.note(record, "near_wall", site[short], max_by(site[short], gap_m[short], len(chosen)))
    return np.asarray(np.r_[tips, -1][chosen])


def matched_to_marks(mesh: Mesh, sites: Sites, marks: Marks, reach_m: float) -> Ints:
    """By site, the mark that lies at it, or -1. Of several, the one with its id."""
    site, mark, gap_m = _pairs(sites.shapes, mesh.xy[marks.point], reach_m)
    unlike = sites.table["id"].to_numpy()[site] != marks.table["id"].to_numpy()[mark]
    cost = gap_m + unlike * _AT_WALL_M
    return _one_each(site, mark, cost, len(sites.shapes), len(marks.point))


def plants_at_ends(mesh: Mesh, plants: Sites, homes: Ints, reach_m: float, record: Record) -> Ints:
    """A plant is marked somewhere on its site, and its pipes are drawn up to the wall or fence."""
    tips = np.unique(mesh.tips()[0])
    site, tip, gap_m = _pairs(plants.shapes, mesh.xy[tips], max(_PLANT_YARD_M, reach_m))
    off = nearest_segments(mesh, plants.shapes)[1] > reach_m
    fits = np.flatnonzero((gap_m <= reach_m) | (off[site] & ~np.isin(tips[tip], homes)))
    dead = mesh.degree[tips[tip]] == 1
    best = fits[best_by(site[fits], (dead * 1e-3 - gap_m)[fits])]  # a dead end wins a tie
    point, moved_m = np.full(len(off), -1), np.zeros(len(off))
    point[site[best]], moved_m[site[best]] = tips[tip[best]], gap_m[best]
    plants.note(record, "moved_plant", moved_m > reach_m, moved_m)
    return point


def note_idle_ends(mesh: Mesh, used: Ints, served: Walls, record: Record) -> None:
    """A building that is missing from the list would leave its pipes with too little load."""
    tip, own = mesh.tips()
    idle = (mesh.degree[tip] == 1) & ~np.isin(tip, used) & (served.nearest(mesh.xy[tip])[0] < 0)
    mesh.note(record, "idle_end", own[idle], mesh.xy[tip[idle]])


def _pairs(shapes: Any, xy: Floats, reach_m: float) -> tuple[Ints, Ints, Floats]:
    points = shapely.points(xy)
    site, point = shapely.STRtree(points).query(shapes, "dwithin", max(reach_m, TOUCH_M))
    return site, point, shapely.distance(shapes[site], points[point])


def _one_each(site: Ints, end: Ints, cost: Floats, sites: int, ends: int) -> Ints:
    """By site its own end, or -1: as many as can be, at the least cost."""
    own = np.arange(sites)
    costs = np.r_[cost + 1, np.full(sites, _UNSERVED)]
    graph = sparse(costs, np.r_[site, own], np.r_[end, ends + own], (sites, ends + sites))
    chosen = min_weight_full_bipartite_matching(graph.tocsr())[1]
    return np.where(chosen < ends, chosen, -1)
