"""Neighbours far from a street share one trench, in place of a fan of their own."""

from heapq import heapify, heappop, heappush
from typing import Any

import numpy as np
import shapely

from twophase.io.gis.mesh import SERVICE, Mesh, closest_points, distance_m
from twophase.io.gis.obstacles import Obstacles
from twophase.model.arrays import Floats, Ints, best_by

_FAR_M, _REACH_M = 15.0, 80.0  # from the street; from a neighbour's trench
# A branch must be this much shorter than a pipe of its own: as a share, and for its tee.
_SHARE, _TEE_M = 0.7, 3.0
_BLOCKED = 3.0  # times its length, for a pipe of its own that crosses an obstacle
_SETBACKS_M = np.array([1.0, 5.0, 12.0])  # of a branch from the neighbour's wall, to get past it
_ON_STREET_M = 0.05


def shared_trenches(
    shapes: Any, foot: Floats, wall: Floats, obstacles: Obstacles
) -> tuple[Ints, Floats, Floats]:
    """By building: the neighbour whose trench it branches from, or −1; and the ends of its own.

    As in Prim's method, the building with the shortest trench is settled next.
    """
    parent, start, entry = np.full(len(shapes), -1), foot.copy(), wall.copy()
    own_m = distance_m(foot, wall) * np.where(obstacles.block(foot, wall), _BLOCKED, 1.0)
    open_ = own_m > _FAR_M
    most_m = np.minimum(_SHARE * own_m - _TEE_M, _REACH_M) * open_
    far = shapely.STRtree(
        np.where(open_, shapely.buffer(shapely.envelope(shapes), most_m, quad_segs=2), None)
    )
    queue = [(metres, building) for building, metres in enumerate(own_m.tolist())]
    heapify(queue)
    while queue:
        metres, building = heappop(queue)
        if metres > own_m[building]:
            continue
        open_[building], trench = False, shapely.linestrings([start[building], entry[building]])
        near = far.query(trench)
        near = near[open_[near]]
        near = near[shapely.distance(shapes[near], trench) < most_m[near]]
        if len(near):
            for other, tap, door, branch_m in _branches(trench, shapes, near, most_m, obstacles):
                parent[other], start[other], entry[other] = building, tap, door
                own_m[other], most_m[other] = branch_m, branch_m - 1.0
                heappush(queue, (branch_m, other))
    return parent, start, entry


def _branches(trench: Any, shapes: Any, near: Ints, most_m: Floats, obstacles: Obstacles) -> Any:
    """For some buildings the shortest branch that is clear: its row, two ends and length."""
    nearest = shapely.points(closest_points(trench, shapes[near])[0])
    along_m = shapely.line_locate_point(trench, nearest).round()
    along_m = np.minimum(along_m[:, None], np.floor(trench.length - _SETBACKS_M)).ravel()
    owner, along_m = near.repeat(len(_SETBACKS_M))[along_m >= 1], along_m[along_m >= 1]
    tap, door = closest_points(shapely.line_interpolate_point(trench, along_m), shapes[owner])
    length_m = distance_m(tap, door)
    fits = np.flatnonzero((length_m < most_m[owner]) & (length_m > _ON_STREET_M))
    fits = fits[~obstacles.block(tap[fits], door[fits])]
    best = fits[best_by(owner[fits], -length_m[fits])]
    return zip(owner[best].tolist(), tap[best], door[best], length_m[best].tolist(), strict=True)


def lay_trenches(mesh: Mesh, parent: Ints, on_street: Ints, start: Floats, entry: Floats) -> Ints:
    """Returns each building's point. `on_street` has the points where the unshared ones start."""
    branch, rows = parent >= 0, np.arange(len(parent))
    first = np.zeros(len(parent), dtype=int)
    first[~branch], first[branch] = on_street, mesh.add_points(start[branch])
    point, laid = first.copy(), distance_m(start, entry) > _ON_STREET_M
    point[laid] = mesh.add_points(entry[laid])
    trench, points = np.r_[rows, parent[branch], rows], np.r_[first, first[branch], point]
    along_m = np.r_[0.0 * rows, distance_m(start[branch], start[parent[branch]]), rows + np.inf]
    order = np.lexsort((along_m, trench))
    trench, points = trench[order], points[order]
    follows = trench[1:] == trench[:-1]
    mesh.add_segments(points[:-1][follows], points[1:][follows], SERVICE)
    return point
