"""Service pipes: from the street to a building's wall, or to a plant."""

from typing import Any

import numpy as np
import shapely

from twophase.io.gis.mesh import SERVICE, Mesh, Ways, closest_points, distance_m, nearest
from twophase.model.arrays import Flags, Floats, Ints

_SHARED_M = 0.5  # service pipes that leave the street this near each other share a junction
_FURTHER_M = 15.0  # a further candidate may be this much longer than the shortest
_LEAST_TURN = np.cos(np.radians(60))  # between two service pipes of one building
_ROUND_THE_CORNER = 1.25  # the street between two of them, over their summed length
_ENTRY_SLACK_M = 3.0  # that a shared entry may add to the shortest pipe
_SAME_STREET_M = 6.0  # from a street's centre line to a pipe that lies in it


def nearest_segments(mesh: Mesh, shapes: Any, among: Flags | bool = True) -> tuple[Ints, Floats]:
    """For each shape, the segment that gives the shortest service pipe, and that length."""
    return nearest(shapes, np.where(among, mesh.approaches(), np.array(None)))


def connect(mesh: Mesh, shapes: Any, most: int) -> tuple[Ints, Ints]:
    """Add service pipes. Returns each shape's point, and the shape of each new segment."""
    segments = mesh.approaches()
    first, gap_m = _preferring_existing(mesh, shapes)
    entry, _ = closest_points(shapes, segments[first])
    further = _round_corners(mesh, shapes, first, gap_m, most)
    entry = _shared_entries(mesh, shapes, first, entry, further)
    foot = mesh.foot(further[1], entry[further[0]])
    further = further[:, _stay_outside(shapes[further[0]], entry[further[0]], foot)]
    owner, segment = np.c_[[np.arange(len(shapes)), first], further]
    foot = closest_points(shapely.points(entry[owner]), segments[segment])[1]
    junction = mesh.cut(segment, foot, _SHARED_M)
    point = junction[: len(shapes)].copy()
    off_street = gap_m > _SHARED_M / 10
    point[off_street] = mesh.add_points(entry[off_street])
    laid = np.unique(np.c_[owner, junction][off_street[owner]], axis=0)
    mesh.add_segments(laid[:, 1], point[laid[:, 0]], SERVICE)
    return point, laid[:, 0]


def _preferring_existing(mesh: Mesh, shapes: Any) -> tuple[Ints, Floats]:
    """The nearest segment, or else the existing pipe that lies in the same street."""
    segment, gap_m = nearest_segments(mesh, shapes, mesh.line != SERVICE)
    if not mesh.existing.any():
        return segment, gap_m
    pipe, pipe_m = nearest_segments(mesh, shapes, mesh.existing)
    near = pipe_m <= gap_m + _SAME_STREET_M
    return np.where(near, pipe, segment), np.where(near, pipe_m, gap_m)


def _round_corners(mesh: Mesh, shapes: Any, first: Ints, gap_m: Floats, most: int) -> Ints:
    """Further pairs of building and segment, such that the two pipes are no short cut."""
    if most == 1 or not len(shapes):
        return np.zeros((2, 0), dtype=int)
    segments, usable = mesh.approaches(), (mesh.level == 0) & (mesh.line != SERVICE)
    owner, segment = shapely.STRtree(segments).query(shapes, "dwithin", gap_m + _FURTHER_M)
    wall, foot = closest_points(shapes[owner], segments[segment])
    first_wall, first_foot = closest_points(shapes, segments[first])
    length_m = distance_m(wall, foot)
    bearing = (foot - wall) / np.maximum(length_m, 1e-9)[:, None]
    first_bearing = (first_foot - first_wall) / np.maximum(gap_m, 1e-9)[:, None]
    run = np.diff(mesh.xy[mesh.ends[segment]], axis=1)[:, 0]
    square = abs((bearing * run).sum(axis=1)) < 0.2 * mesh.length_m[segment]
    fit = np.flatnonzero(usable[segment] & square & (gap_m[owner] > _SHARED_M))
    ways, chosen = Ways(mesh, np.flatnonzero(usable)), []
    taken = {building: [direction] for building, direction in enumerate(first_bearing)}
    for index in fit[np.argsort(length_m[fit], stable=True)]:
        building = owner[index]
        if len(taken[building]) < most and max(taken[building] @ bearing[index]) < _LEAST_TURN:
            across_m = distance_m(wall[index], first_wall[building])
            limit_m = _ROUND_THE_CORNER * (gap_m[building] + length_m[index] + 1.5 * across_m)
            if _within(
                ways, first[building], first_foot[building], segment[index], foot[index], limit_m
            ):
                taken[building].append(bearing[index])
                chosen.append(index)
    return np.array([owner[chosen], segment[chosen]], dtype=int)


def _within(
    ways: Ways, segment: int, xy: Floats, other: int, other_xy: Floats, limit_m: float
) -> bool:
    """Whether the streets lead from one place to the other within a limit."""
    for point in ways.mesh.ends[segment].tolist():
        left_m = limit_m - float(distance_m(ways.mesh.xy[point], xy))
        if point in ways.graph and ways.to(ways.around(point, left_m), other, other_xy) <= left_m:
            return True
    return False


def _shared_entries(mesh: Mesh, shapes: Any, first: Ints, entry: Floats, further: Ints) -> Floats:
    """A footprint's service pipes all end at one point: the corner that faces their streets."""
    entry, segments = entry.copy(), mesh.approaches()
    for building, segment in further[:, np.unique(further[0], return_index=True)[1]].T:
        corners = np.r_[entry[[building]], shapely.get_coordinates(shapes[building])]
        own_m, other_m = shapely.distance(
            shapely.points(corners), segments[[[first[building]], [segment]]]
        )
        entry[building] = corners[
            np.where(own_m <= own_m[0] + _ENTRY_SLACK_M, own_m + other_m, np.inf).argmin()
        ]
    return entry


def _stay_outside(shapes: Any, entry: Floats, foot: Floats) -> Flags:
    pipes = shapely.linestrings(np.stack([entry, foot], axis=1))
    return np.asarray(shapely.length(shapely.intersection(shapes, pipes)) < _SHARED_M)
