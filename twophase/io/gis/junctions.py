"""Join lines wherever they meet, or were meant to."""

import numpy as np
import shapely

from twophase.io.gis.mesh import LINK, TOUCH_M, Mesh, Ways, closest_points, distance_m, nearest
from twophase.io.gis.repairs import Record
from twophase.model.arrays import Floats, Ints, best_by

OPEN_GAP_M = 5.0  # a dead end this near to another street is worth a look
TAP_M = 10.0  # an existing pipe this near to a street lies in it
_CLEARANCE_M = 3.0  # lines whose Z differ by more pass over each other
_DETOUR = 3.0  # a gap is none if the way round is shorter than this many tolerances
_SNAP_ROUNDS = 4  # several ends around one junction find each other in pairs first


def join_lines(mesh: Mesh, snap_m: float, record: Record) -> None:
    _drop_duplicates(mesh, record)
    _split_at_touches(mesh, record)
    _drop_duplicates(mesh, record)
    _split_at_crossings(mesh, record)
    for _ in range(_SNAP_ROUNDS):
        if not _close_near_misses(mesh, snap_m, record):
            break
    _drop_duplicates(mesh, record)


def note_open_gaps(mesh: Mesh, snap_m: float, record: Record) -> None:
    tip, own = mesh.tips()
    dead = (mesh.degree[tip] == 1) & (mesh.line[own] >= 0) & ~mesh.existing[own]
    tip, own, _, foot = _misses(mesh, tip[dead], own[dead], max(OPEN_GAP_M, 2 * snap_m))
    mesh.note(record, "open_gap", own, mesh.xy[tip], distance_m(mesh.xy[tip], foot))


def link_existing(mesh: Mesh, in_buildings: Ints) -> None:
    """Offer short links between existing pipes and the streets that they lie in.

    A pipe is rarely drawn on its street's centre line, so without them a new branch could only
    leave it where the two happen to cross.
    """
    for from_pipes in (True, False) if mesh.existing.any() else ():
        tip, own = mesh.tips()
        existing = mesh.existing
        tips = np.setdiff1d(
            tip[(existing[own] == from_pipes) & (mesh.line[own] >= 0)], in_buildings
        )
        others = np.flatnonzero((existing != from_pipes) & (mesh.line >= 0) & (mesh.level == 0))
        tips = np.setdiff1d(tips, mesh.ends[(existing != from_pipes) | (mesh.line == LINK)])
        if len(others) and len(tips):
            found, gap_m = nearest(shapely.points(mesh.xy[tips]), mesh.shapes()[others])
            tips, segment = tips[gap_m <= TAP_M], others[found[gap_m <= TAP_M]]
            mesh.add_segments(tips, mesh.cut(segment, mesh.foot(segment, mesh.xy[tips])), LINK)


def _drop_duplicates(mesh: Mesh, record: Record) -> None:
    """An existing pipe drawn on its street takes the street's place, which is no fault."""
    pair, existing = mesh.ends.min(axis=1) * len(mesh.xy) + mesh.ends.max(axis=1), mesh.existing
    kept = np.sort(best_by(pair, existing.astype(float)))
    dropped = np.setdiff1d(np.arange(len(pair)), kept)
    dropped = dropped[existing[dropped] | ~np.isin(pair[dropped], pair[existing])]
    dropped = dropped[np.unique(mesh.line[dropped], return_index=True)[1]]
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
    alike = mesh.existing[own] == mesh.existing[segment]
    split = joins & ~on_vertex & alike
    mesh.note(record, "t_junction", segment[split], mesh.xy[point[split]])
    mesh.merge(mesh.cut(segment[joins], mesh.xy[point[joins]]), point[joins])


def _split_at_crossings(mesh: Mesh, record: Record) -> None:
    shapes, existing, level = mesh.shapes(), mesh.existing, mesh.level
    pairs = shapely.STRtree(shapes).query(shapes)
    pairs = pairs[:, pairs[0] < pairs[1]]
    pairs = pairs[:, (mesh.ends[pairs[0], :, None] != mesh.ends[pairs[1], None]).all(axis=(1, 2))]
    one, other = pairs[:, shapely.crosses(*shapes[pairs])]
    xy = closest_points(shapes[one], shapes[other])[0]
    rise_m = mesh.lines.height_m(mesh.line[one], xy) - mesh.lines.height_m(mesh.line[other], xy)
    streets, pipes = ~existing[one] & ~existing[other], existing[one] & existing[other]
    apart = (level[one] != level[other]) | (streets & (abs(rise_m) > _CLEARANCE_M))
    for kind, which in (
        ("flyover", apart),
        ("pipe_crossing", pipes),
        ("crossing", streets & ~apart),
    ):
        mesh.note(record, kind, one[which], xy[which])
    joins = ~apart & ~pipes
    points = mesh.cut(np.r_[one[joins], other[joins]], np.r_[xy[joins], xy[joins]])
    mesh.merge(*points.reshape(2, -1))


def _close_near_misses(mesh: Mesh, snap_m: float, record: Record) -> bool:
    """Existing pipes go first and only among themselves, so that no street hides a gap in them."""
    closed = False
    for among in (mesh.existing, None) if mesh.existing.any() else (None,):
        tip, own = mesh.tips()
        pick = ~mesh.existing[own] if among is None else among[own]
        tip, own, segment, foot = _misses(mesh, tip[pick], own[pick], snap_m)
        mesh.note(record, "near_miss", own, mesh.xy[tip], distance_m(mesh.xy[tip], foot))
        mesh.merge(tip, mesh.cut(segment, foot, max(snap_m / 2, TOUCH_M)))
        closed |= bool(len(tip))
    return closed


def _misses(mesh: Mesh, tip: Ints, own: Ints, reach_m: float) -> tuple[Ints, Ints, Ints, Floats]:
    """The tips that stop within reach of a line of their own sort, to which no short way leads.

    With each come its own segment, the segment that it misses, and the nearest place on that.
    """
    tip, first = np.unique(tip, return_index=True)
    own, level, existing = own[first], mesh.level, mesh.existing
    tree, limit_m = shapely.STRtree(mesh.shapes()), _DETOUR * reach_m
    at, segment = tree.query(shapely.points(mesh.xy[tip]), "dwithin", reach_m)
    # A bridge is entered at its ends only, where it is on the ground.
    at_end = np.isin(mesh.ends[segment], mesh.tips()[0]) & (
        distance_m(mesh.xy[mesh.ends[segment]], mesh.xy[tip[at], None]) <= reach_m
    )
    fits = (level[segment] == 0) | (level[segment] == level[own[at]]) | at_end.any(axis=1)
    fits &= (existing[segment] == existing[own[at]]) & (mesh.ends[segment] != tip[at, None]).all(1)
    at, segment = at[fits], segment[fits]
    foot = mesh.foot(segment, mesh.xy[tip[at]])
    nearby = np.unique(tree.query(shapely.points(mesh.xy[tip[at]]), "dwithin", limit_m)[1])
    ways = Ways(mesh, nearby[existing[nearby]] if existing[own].all() else nearby)
    around = {index: ways.around(int(tip[index]), limit_m) for index in set(at.tolist())}
    way_m = [ways.to(around[i], s, xy) for i, s, xy in zip(at, segment, foot, strict=True)]
    missed = np.flatnonzero(np.array(way_m) > limit_m)
    best = missed[best_by(at[missed], -distance_m(mesh.xy[tip[at]], foot)[missed])]
    return tip[at[best]], own[at[best]], segment[best], foot[best]
