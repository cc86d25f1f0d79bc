"""Join lines wherever they meet, or were meant to."""

import numpy as np
import shapely

from twophase.io.gis.mesh import TOUCH_M, Mesh, Ways, closest_points, distance_m
from twophase.io.gis.repairs import Record
from twophase.model.arrays import Floats, Ints, best_by, given_or

OPEN_GAP_M = 5.0  # a dead end this near to another street is worth a look
_CLEARANCE_M = 3.0  # lines whose Z differ by more pass over each other
_DETOUR = 3.0  # a gap is none if the way round is shorter than this many tolerances
_SNAP_ROUNDS = 4  # several ends around one junction find each other in pairs first


def join_streets(mesh: Mesh, snap_m: float, record: Record) -> None:
    join_where_touching(mesh, record)
    _split_at_crossings(mesh, record)
    for _ in range(_SNAP_ROUNDS):
        if not _close_near_misses(mesh, snap_m, record):
            break
    drop_duplicates(mesh, record)


def join_where_touching(mesh: Mesh, record: Record) -> None:
    drop_duplicates(mesh, record)
    _split_at_touches(mesh, record)
    drop_duplicates(mesh, record)


def note_open_gaps(mesh: Mesh, snap_m: float, record: Record) -> None:
    tip, own = mesh.tips()
    dead = (mesh.degree[tip] == 1) & (mesh.line[own] >= 0) & ~mesh.existing[own]
    tip, own, _, foot = misses(mesh, tip[dead], own[dead], max(OPEN_GAP_M, 2 * snap_m))
    mesh.note(record, "open_gap", own, mesh.xy[tip], distance_m(mesh.xy[tip], foot))


def drop_duplicates(mesh: Mesh, record: Record | None) -> None:
    """Of existing pipes the narrowest stays, and takes the place of a street."""
    pair = mesh.ends.min(axis=1) * len(mesh.xy) + mesh.ends.max(axis=1)
    kept = np.sort(best_by(pair, -given_or(mesh.bore_m, np.inf)))
    dropped = np.setdiff1d(np.arange(len(pair)), kept)
    dropped = dropped[np.unique(mesh.line[dropped], return_index=True)[1]]
    if record is not None:
        mesh.note(record, "duplicate", dropped, mesh.xy[mesh.ends[dropped]].mean(axis=1))
    mesh.keep(kept)


def _split_at_touches(mesh: Mesh, record: Record) -> None:
    """A vertex on another segment is a junction. Overlapping lines come out as duplicates."""
    point, first = np.unique(mesh.ends, return_index=True)
    at, segment = shapely.STRtree(mesh.shapes()).query(
        shapely.points(mesh.xy[point]), "dwithin", TOUCH_M
    )
    foreign = (mesh.ends[segment] != point[at, None]).all(axis=1)
    point, own, segment = point[at][foreign], first[at][foreign] // 2, segment[foreign]
    on_vertex = distance_m(mesh.xy[mesh.ends[segment]], mesh.xy[point, None]).min(axis=1) <= TOUCH_M
    level = mesh.level
    ends_there = np.isin(point, mesh.tips()[0]) & (on_vertex | (level[segment] == 0))
    joins = (level[own] == level[segment]) | ends_there
    over = ~joins & ~on_vertex | ~joins & (level[own] > level[segment])
    mesh.note(record, "flyover", own[over], mesh.xy[point[over]])
    split = joins & (~on_vertex | mesh.existing[segment])
    mesh.note(record, "t_junction", segment[split], mesh.xy[point[split]])
    mesh.merge(mesh.cut(segment[joins], mesh.xy[point[joins]]), point[joins])


def crossings(mesh: Mesh) -> tuple[Ints, Ints, Floats]:
    """The pairs of segments that cross without a shared point, and where."""
    shapes = mesh.shapes()
    pairs = shapely.STRtree(shapes).query(shapes)
    pairs = pairs[:, pairs[0] < pairs[1]]
    pairs = pairs[:, (mesh.ends[pairs[0], :, None] != mesh.ends[pairs[1], None]).all(axis=(1, 2))]
    one, other = pairs[:, shapely.crosses(*shapes[pairs])]
    return one, other, closest_points(shapes[one], shapes[other])[0]


def _split_at_crossings(mesh: Mesh, record: Record) -> None:
    one, other, xy = crossings(mesh)
    rise_m = mesh.lines.height_m(mesh.line[one], xy) - mesh.lines.height_m(mesh.line[other], xy)
    apart = (mesh.level[one] != mesh.level[other]) | (abs(rise_m) > _CLEARANCE_M)
    mesh.note(record, "flyover", one[apart], xy[apart])
    mesh.note(record, "crossing", one[~apart], xy[~apart])
    points = mesh.cut(np.r_[one[~apart], other[~apart]], np.r_[xy[~apart], xy[~apart]])
    mesh.merge(*points.reshape(2, -1))


def _close_near_misses(mesh: Mesh, snap_m: float, record: Record) -> bool:
    tip, own, segment, foot = misses(mesh, *mesh.tips(), snap_m)
    mesh.note(record, "near_miss", own, mesh.xy[tip], distance_m(mesh.xy[tip], foot))
    mesh.merge(tip, mesh.cut(segment, foot, max(snap_m / 2, TOUCH_M)))
    return bool(len(tip))


def misses(mesh: Mesh, tip: Ints, own: Ints, reach_m: float) -> tuple[Ints, Ints, Ints, Floats]:
    """The tips that stop within reach of a street, to which no short way leads.

    With each come its own segment, the segment that it misses, and the nearest place on that.
    """
    tip, first = np.unique(tip, return_index=True)
    own, level = own[first], mesh.level
    tree, limit_m = shapely.STRtree(mesh.shapes()), _DETOUR * reach_m
    at, segment = tree.query(shapely.points(mesh.xy[tip]), "dwithin", reach_m)
    # A bridge is entered at its ends only, where it is on the ground.
    at_end = np.isin(mesh.ends[segment], mesh.tips()[0]) & (
        distance_m(mesh.xy[mesh.ends[segment]], mesh.xy[tip[at], None]) <= reach_m
    )
    fits = (level[segment] == 0) | (level[segment] == level[own[at]]) | at_end.any(axis=1)
    fits &= ~mesh.existing[segment] & (mesh.ends[segment] != tip[at, None]).all(axis=1)
    at, segment = at[fits], segment[fits]
    foot = mesh.foot(segment, mesh.xy[tip[at]])
    nearby = np.unique(tree.query(shapely.points(mesh.xy[tip[at]]), "dwithin", limit_m)[1])
    ways = Ways(mesh, nearby)
    around = {index: ways.around(int(tip[index]), limit_m) for index in set(at.tolist())}
    way_m = [ways.to(around[i], s, xy) for i, s, xy in zip(at, segment, foot, strict=True)]
    allowed = ~mesh.obstacles.forbid(mesh.xy[tip[at]], foot)
    missed = np.flatnonzero((np.array(way_m) > limit_m) & allowed)
    best = missed[best_by(at[missed], -distance_m(mesh.xy[tip[at]], foot)[missed])]
    return tip[at[best]], own[at[best]], segment[best], foot[best]
