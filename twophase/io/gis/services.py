"""Service pipes: from the streets to a building's wall, or to a plant."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from twophase.io.gis.mesh import INDOORS, SERVICE, Mesh, Ways, closest_points, distance_m, nearest
from twophase.io.gis.sharing import lay_trenches, shared_trenches
from twophase.model.arrays import Flags, Floats, Ints, best_by

_SHARED_M = 0.5  # service pipes that leave the street this near each other share a junction
_LEAST_TURN = np.cos(np.radians(60))  # between two service pipes of one building
_SQUARE = 0.2  # the cosine between a further service pipe and its street
_ENTRY_SLACK_M = 3.0  # that a shared entry may add to the shortest pipe
_SAME_STREET_M = 6.0  # from a street's centre line to a pipe that lies in it
_ROUND_A_NEIGHBOUR_M = 25.0  # more pipe, so as not to cross another building
_INDOOR_WEIGHT = 0.25  # of a metre indoors, beside one of trench
_DETOUR = 3.0  # times the pipe that would save it
_SEARCH_M = (50.0, 150.0, 500.0)  # for a street that no avoided place cuts off


class Wanted(NamedTuple):
    """By site: its most service pipes, and how much longer than the first another may be."""

    most: Ints
    further_m: Floats
    sharing: bool = False
    mains: bool = False  # they are a plant's, and worth their length wherever they save a detour


@dataclass(frozen=True, eq=False)
class _Options:
    """Straight pipes, each from a site's wall to the nearest place on one segment."""

    owner: Ints
    segment: Ints
    wall: Floats
    foot: Floats

    @classmethod
    def within(
        cls, mesh: Mesh, shapes: Any, reach_m: Floats | float, among: Flags | bool
    ) -> "_Options":
        segments = np.where(among, mesh.approaches(), np.array(None))
        owner, segment = shapely.STRtree(segments).query(shapes, "dwithin", reach_m)
        return cls(owner, segment, *closest_points(shapes[owner], segments[segment]))

    @property
    def length_m(self) -> Floats:
        return distance_m(self.wall, self.foot)

    @property
    def bearing(self) -> Floats:
        return np.asarray((self.foot - self.wall) / np.maximum(self.length_m, 1e-9)[:, None])

    def take(self, rows: Flags | Ints) -> "_Options":
        return _Options(self.owner[rows], self.segment[rows], self.wall[rows], self.foot[rows])

    def shortest(self) -> "_Options":
        return self.take(best_by(self.owner, -self.length_m))


def nearest_segments(mesh: Mesh, shapes: Any, among: Flags | bool = True) -> tuple[Ints, Floats]:
    """For each shape, the segment that gives the shortest service pipe, and that length.

    It is infinite where every pipe would cross an avoided place.
    """
    segments = np.where(among, mesh.approaches(), np.array(None))
    segment, gap_m = nearest(shapes, segments)
    if mesh.obstacles.avoided is None:
        return segment, gap_m
    gap_m[mesh.obstacles.forbid(*closest_points(shapes, segments[segment]))] = np.inf
    for reach_m in _SEARCH_M:
        rows = np.flatnonzero(np.isinf(gap_m))
        found = _Options.within(mesh, shapes[rows], reach_m, among)
        found = found.take(~mesh.obstacles.forbid(found.wall, found.foot)).shortest()
        segment[rows[found.owner]], gap_m[rows[found.owner]] = found.segment, found.length_m
    return segment, gap_m


def connect(mesh: Mesh, shapes: Any, wanted: Wanted) -> tuple[Ints, Floats, Floats]:
    """Add service pipes. Returns each shape's point, and the two ends of its first pipe."""
    if not len(shapes):
        return np.zeros(0, dtype=int), np.zeros((0, 2)), np.zeros((0, 2))
    first = _first_pipes(mesh, shapes)
    parent, start, entry = np.full(len(shapes), -1), first.foot, first.wall
    if wanted.sharing:
        parent, start, entry = shared_trenches(shapes, start, entry, mesh.obstacles)
    alone = (parent < 0) & ~np.isin(np.arange(len(shapes)), parent)
    find = _further_mains if wanted.mains else _further_pipes
    further = find(mesh, shapes, first, wanted._replace(most=np.where(alone, wanted.most, 1)))
    entry = _shared_entries(mesh, shapes, first.segment, entry, further)
    start = np.where(
        alone[:, None],
        closest_points(shapely.points(entry), mesh.approaches()[first.segment])[1],
        start,
    )
    outside = ~mesh.obstacles.block(
        entry[further.owner], mesh.foot(further.segment, entry[further.owner])
    )
    door = np.where(outside[:, None], entry[further.owner], further.wall)
    feet = np.r_[start[parent < 0], mesh.foot(further.segment, door)]
    junction = mesh.cut(np.r_[first.segment[parent < 0], further.segment], feet, _SHARED_M)
    on_street, others = np.split(junction, [np.count_nonzero(parent < 0)])
    point = lay_trenches(mesh, parent, on_street, start, entry)
    doors = point[further.owner]
    doors[~outside] = mesh.add_points(door[~outside])
    mesh.add_segments(others, doors, SERVICE)
    mesh.add_segments(doors, point[further.owner], INDOORS)
    return point, start, entry


def _first_pipes(mesh: Mesh, shapes: Any) -> _Options:
    """To the nearest street, or the existing pipe in it; or a little further, round an obstacle."""
    segment, gap_m = nearest_segments(mesh, shapes, mesh.mains)
    if mesh.existing.any():
        pipe, pipe_m = nearest_segments(mesh, shapes, mesh.existing)
        segment = np.where(pipe_m <= gap_m + _SAME_STREET_M, pipe, segment)
    wall, foot = closest_points(shapes, mesh.approaches()[segment])
    rows = np.flatnonzero(mesh.obstacles.block(wall, foot))
    found = _Options.within(mesh, shapes[rows], gap_m[rows] + _ROUND_A_NEIGHBOUR_M, mesh.mains)
    found = found.take(~mesh.obstacles.block(found.wall, found.foot)).shortest()
    rows = rows[found.owner]
    segment[rows], wall[rows], foot[rows] = found.segment, found.wall, found.foot
    return _Options(np.arange(len(shapes)), segment, wall, foot)


def _further_pipes(mesh: Mesh, shapes: Any, first: _Options, wanted: Wanted) -> _Options:
    """The shortest that leave in other directions, and meet a street squarely or at its end."""
    reach_m = first.length_m + wanted.further_m
    asking = np.where((wanted.most > 1) & (first.length_m > _SHARED_M), shapes, np.array(None))
    found = _Options.within(mesh, asking, reach_m, mesh.mains & (mesh.level == 0))
    ends = mesh.ends[found.segment]
    run = np.diff(mesh.xy[ends], axis=1)[:, 0]
    square = abs((found.bearing * run).sum(axis=1)) < _SQUARE * mesh.length_m[found.segment]
    at_tip = (mesh.degree[ends] == 1) & (distance_m(mesh.xy[ends], found.foot[:, None]) < _SHARED_M)
    indoors_m = _INDOOR_WEIGHT * distance_m(found.wall, first.wall[found.owner])
    near = (found.length_m > _SHARED_M) & (found.length_m + indoors_m <= reach_m[found.owner])
    found = found.take((square | at_tip.any(axis=1)) & near & _turns(found, first))
    found = found.take(~mesh.obstacles.block(found.wall, found.foot))
    chosen, left = np.zeros(len(found.owner), dtype=bool), np.arange(len(found.owner))
    for count in range(2, wanted.most.max() + 1):
        left = left[wanted.most[found.owner[left]] >= count]
        best = left[best_by(found.owner[left], -found.length_m[left])]
        chosen[best] = True
        left = left[_turns(found.take(left), found.take(best))]
    return found.take(chosen)


def _further_mains(mesh: Mesh, shapes: Any, first: _Options, wanted: Wanted) -> _Options:
    """The shortest to each street that the earlier ones lead to only by a detour."""
    reach_m, usable = first.length_m + wanted.further_m, mesh.mains & (mesh.level == 0)
    found = _Options.within(
        mesh, np.where(wanted.most > 1, shapes, np.array(None)), reach_m, usable
    )
    found = found.take(~mesh.obstacles.block(found.wall, found.foot))
    nearby = _Options.within(mesh, shapes, _DETOUR * reach_m, mesh.mains).segment
    ways, chosen = Ways(mesh, np.unique(nearby)), list[int]()
    for site in np.unique(found.owner):
        limit_m, length_m = _DETOUR * reach_m[site], found.length_m
        reached = [ways.from_place(first.segment[site], first.foot[site], limit_m)]
        for row in sorted(np.flatnonzero(found.owner == site), key=length_m.__getitem__):
            place = found.segment[row], found.foot[row]
            way_m = min(ways.to(around, *place) for around in reached)
            if (
                len(reached) < wanted.most[site]
                and way_m > _DETOUR * length_m[row]
                and place[0] != first.segment[site]
            ):
                reached.append(ways.from_place(*place, limit_m))
                chosen.append(int(row))
    return found.take(np.array(chosen, dtype=int))


def _turns(options: _Options, taken: _Options) -> Flags:
    """Whether each leaves in another direction than its owner's taken one."""
    bearing = taken.bearing[taken.owner.searchsorted(options.owner)]
    return np.asarray((options.bearing * bearing).sum(axis=1) < _LEAST_TURN)


def _shared_entries(
    mesh: Mesh, shapes: Any, first: Ints, entry: Floats, further: _Options
) -> Floats:
    """A footprint's service pipes end at one point: if it can be, a corner that faces them."""
    entry, segments, second = entry.copy(), mesh.approaches(), further.shortest()
    corners, place = shapely.get_coordinates(shapes[second.owner], return_index=True)
    corners, place = np.r_[entry[second.owner], corners], np.r_[np.arange(len(second.owner)), place]
    own = segments[first[second.owner]][place]
    own_m, other_m = (
        shapely.distance(shapely.points(corners), s) for s in (own, segments[second.segment][place])
    )
    fits = own_m <= own_m[place] + _ENTRY_SLACK_M
    fits &= ~mesh.obstacles.block(*closest_points(shapely.points(corners), own))
    entry[second.owner] = corners[best_by(place, np.where(fits, -own_m - other_m, -np.inf))]
    return entry
