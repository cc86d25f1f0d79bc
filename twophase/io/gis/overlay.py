"""Lay the streets over the existing pipes. No point of a pipe moves, or joins another pipe."""

import numpy as np
import shapely

from twophase.io.gis.junctions import crossings
from twophase.io.gis.mesh import LINK, TOUCH_M, Mesh, nearest
from twophase.model.arrays import Ints

TAP_M = 10.0  # an existing pipe this near to a street lies in it


def overlaid(pipes: Mesh, streets: Mesh) -> Mesh:
    """They meet where they touch or cross on the ground, and at the ends of a bridge or tunnel."""
    mesh = pipes.beside(streets)
    one, other, xy = crossings(mesh)
    meet = (mesh.existing[one] != mesh.existing[other]) & (mesh.level[other] == 0)
    mesh.cut(np.r_[one[meet], other[meet]], np.r_[xy[meet], xy[meet]])
    for on_pipes in (True, False):
        points, ground = _open_points(mesh, not on_pipes), mesh.level == 0
        segments = np.flatnonzero((mesh.existing == on_pipes) & ground)
        at, found = shapely.STRtree(mesh.shapes()[segments]).query(
            shapely.points(mesh.xy[points]), "dwithin", TOUCH_M
        )
        mesh.cut(segments[found], mesh.xy[points[at]])
    loose, fixed = _open_points(mesh, False), _open_points(mesh, True)
    found, gap_m = nearest(shapely.points(mesh.xy[loose]), shapely.points(mesh.xy[fixed]))
    mesh.merge(loose[gap_m <= 2 * TOUCH_M], fixed[found[gap_m <= 2 * TOUCH_M]])
    pair = mesh.ends.min(axis=1) * len(mesh.xy) + mesh.ends.max(axis=1)
    mesh.keep(mesh.existing | ~np.isin(pair, pair[mesh.existing]))
    return mesh


def _open_points(mesh: Mesh, of_pipes: bool) -> Ints:
    """Those that lie on the ground."""
    own, (tip, segment) = mesh.existing == of_pipes, mesh.tips()
    return np.union1d(mesh.ends[own & (mesh.level == 0)], tip[own[segment]])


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
