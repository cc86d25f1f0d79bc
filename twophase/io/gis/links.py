"""Short candidate pipes off the streets, where the streets themselves make a long detour."""

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.junctions import misses
from twophase.io.gis.mesh import LINK, Mesh, Ways, distance_m
from twophase.io.gis.repairs import Record
from twophase.model.arrays import Flags, Floats, Ints

_FROM_DEAD_END_M, _ACROSS_M = 25.0, 40.0
_DETOUR, _LEAST_DETOUR_M = 8.0, 100.0  # a link across saves so many times its length, and this
_CELL_M = 60.0  # two lines get one try in each square of this size


def add_short_links(mesh: Mesh, record: Record) -> None:
    """Paths that ended on a sidewalk lead on to the street, and streets that nearly meet do."""
    tip, own = mesh.tips()
    dead = (mesh.degree[tip] == 1) & ~mesh.existing[own]
    tip, own, segment, foot = misses(mesh, tip[dead], own[dead], _FROM_DEAD_END_M)
    clear = ~mesh.obstacles.block(mesh.xy[tip], foot) & (mesh.level[segment] == 0)
    _lay(mesh, record, tip[clear], own[clear], segment[clear], foot[clear])
    point, own, segment, foot = _near_passes(mesh)
    saving = _save_detours(mesh, point, segment, foot)
    _lay(mesh, record, point[saving], own[saving], segment[saving], foot[saving])


def _near_passes(mesh: Mesh) -> tuple[Ints, Ints, Ints, Floats]:
    """The shortest first: a point, its segment, another segment, and the place on that."""
    rows = np.flatnonzero((mesh.line >= 0) & (mesh.level == 0) & ~mesh.existing)
    point, first = np.unique(mesh.ends[rows], return_index=True)
    at, found = shapely.STRtree(mesh.shapes()[rows]).query(
        shapely.points(mesh.xy[point]), "dwithin", _ACROSS_M
    )
    point, own, segment = point[at], rows[first[at] // 2], rows[found]
    foot = mesh.foot(segment, mesh.xy[point])
    gap_m, cell = distance_m(mesh.xy[point], foot), (mesh.xy[point] + foot) / 2 // _CELL_M
    order = np.argsort(gap_m, stable=True)
    lines = np.sort(np.c_[mesh.line[own], mesh.line[segment]], axis=1)
    order = order[(gap_m[order] > 1.0) | (lines[order, 0] != lines[order, 1])]
    order = order[~pd.DataFrame(np.c_[lines, cell][order]).duplicated()]
    order = order[gap_m[order] > 1.0]  # two lines that meet here need no link
    order = order[~mesh.obstacles.block(mesh.xy[point[order]], foot[order])]
    return point[order], own[order], segment[order], foot[order]


def _save_detours(mesh: Mesh, point: Ints, segment: Ints, foot: Floats) -> Flags:
    """Each link that is taken counts for those after it."""
    ways, saving = Ways(mesh, np.arange(len(mesh.line))), np.zeros(len(point), dtype=bool)
    gap_m, ends = distance_m(mesh.xy[point], foot), mesh.ends[segment]
    to_ends_m = np.linalg.norm(mesh.xy[ends] - foot[:, None], axis=2)
    for row, here in enumerate(point.tolist()):
        there, on_m = int(ends[row, to_ends_m[row].argmin()]), to_ends_m[row].min()
        if ways.between(here, there) > _DETOUR * gap_m[row] + _LEAST_DETOUR_M + on_m:
            saving[row] = True
            ways.graph.add_edge(here, there, weight=gap_m[row] + on_m)
    return saving


def _lay(mesh: Mesh, record: Record, point: Ints, own: Ints, segment: Ints, foot: Floats) -> None:
    mesh.note(record, "short_link", own, mesh.xy[point], distance_m(mesh.xy[point], foot))
    pairs = np.unique(np.sort(np.c_[point, mesh.cut(segment, foot, 1.0)], axis=1), axis=0)
    mesh.add_segments(pairs[:, 0], pairs[:, 1], LINK)
