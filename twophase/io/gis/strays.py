"""Make one network of the components: bridge those that are needed, and leave out the others."""

from typing import Any

import networkx as nx
import numpy as np
import shapely

from twophase.io.gis.mesh import LINK, Mesh, closest_points, distance_m, nearest
from twophase.io.gis.projection import FARTHEST_M
from twophase.io.gis.repairs import Record
from twophase.io.gis.services import nearest_segments
from twophase.model.arrays import Flags, Floats, Ints, max_by, sum_by

_MOST_DETOUR_M = 30.0  # that passing over a component may add to a service pipe
_MOST_DETOUR_IF_ENCLOSED_M = 80.0
_BLOCKED_M = 200.0  # more bridge, so as not to cross an obstacle
_APART_M = 200.0  # components that each have a plant and buildings need no longer bridge than this


_Bridge = tuple[int, int]  # the segments at its two ends


def join_components(
    mesh: Mesh, buildings: Any, plants: Any, longest_m: float, record: Record
) -> None:
    """Afterwards the segment nearest to any building leads to a plant, if no gap is too long."""
    while _pass_over(mesh, buildings, plants, record):
        pass  # a building may now be nearest to another stray piece
    component = _segment_components(mesh)
    served, fed = (_counts(mesh, component, shapes) for shapes in (buildings, plants))
    needed = served + fed + sum_by(component, mesh.existing, len(fed)) > 0
    links = nx.Graph()
    links.add_nodes_from(np.flatnonzero(needed).tolist())
    for bridge in _bridges(mesh, component, needed, served, fed, longest_m):
        links.add_edge(*component[list(bridge)].tolist(), segments=bridge)
    # An empty component is a stepping stone only if it leads somewhere.
    while idle := [number for number, degree in links.degree if degree < 2 and not needed[number]]:
        links.remove_nodes_from(idle)
    kept = np.isin(component, list(links))
    _note_components(mesh, record, "stray_piece", component, ~kept)
    pairs = np.array([pair for *_, pair in links.edges(data="segments")], dtype=int).reshape(-1, 2)
    mesh.keep(kept)
    _lay_bridges(mesh, (kept.cumsum() - 1)[pairs], record)


def _segment_components(mesh: Mesh) -> Ints:
    return np.asarray(np.unique(mesh.components()[mesh.ends[:, 0]], return_inverse=True)[1])


def _counts(mesh: Mesh, component: Ints, shapes: Any) -> Ints:
    """By component, how many of the shapes are nearest to it."""
    return np.bincount(component[nearest_segments(mesh, shapes)[0]], minlength=component.max() + 1)


def _pass_over(mesh: Mesh, buildings: Any, plants: Any, record: Record) -> bool:
    """Drop the components whose buildings reach the main one with less pipe than a bridge takes."""
    component, shapes = _segment_components(mesh), mesh.shapes()
    count = component.max() + 1
    segment, own_m = nearest_segments(mesh, buildings)
    main = component == sum_by(component, mesh.length_m, count).argmax()
    pinned = _counts(mesh, component, plants) + sum_by(component, main | mesh.existing, count) > 0
    astray = ~pinned[component[segment]]
    if not astray.any():
        return False
    home = component[segment[astray]]
    detour_m = nearest_segments(mesh, buildings[astray], main)[1] - own_m[astray]
    doubted = np.isin(component, home)
    _, bridge_m, blocked = _gaps(mesh, shapes[doubted], shapes[main])
    gap_m = -max_by(component[doubted], -bridge_m - _BLOCKED_M * blocked, count)
    # A courtyard is entered by its buildings' own pipes, and not by a main through one of them.
    enclosed = gap_m > -max_by(component[doubted], -bridge_m, count)
    cheaper = sum_by(home, detour_m, count) <= gap_m
    most_m = np.where(enclosed, _MOST_DETOUR_IF_ENCLOSED_M, _MOST_DETOUR_M)
    dropped = doubted & (cheaper & (max_by(home, detour_m, count) <= most_m))[component]
    _note_components(mesh, record, "passed_over", component, dropped)
    mesh.keep(~dropped)
    return bool(dropped.any())


def _bridges(
    mesh: Mesh, component: Ints, needed: Flags, served: Ints, fed: Ints, longest_m: float
) -> list[_Bridge]:
    """Each needed component reaches out over its shortest gap, until it hangs on the main one.

    The smallest goes first, so that no large group is searched again and again.
    """
    tree, main = shapely.STRtree(mesh.approaches()), int(served.argmax())
    usable, size = ~shapely.is_missing(tree.geometries), np.bincount(component)
    group, waiting, bridges = np.arange(len(needed)), needed.copy(), []
    while waiting.any():
        number = np.flatnonzero(waiting)[size[waiting].argmin()]
        waiting[number] = False
        members, centre = group == number, group == group[main]
        whole = all(count[side].any() for count in (served, fed) for side in (members, centre))
        limit_m = min(longest_m, _APART_M if whole else np.inf)
        bridge = (
            None
            if members[main]
            else _shortest_gap(mesh, tree, members[component] & usable, limit_m)
        )
        if bridge is not None:
            bridges.append(bridge)
            other = group[component[bridge[1]]]
            group[members], waiting[other] = other, True
            size[other] += size[number]
    return bridges


def _gaps(mesh: Mesh, own: Any, others: Any) -> tuple[Ints, Floats, Flags]:
    """From each segment to the nearest other: which, how far, and whether it is blocked."""
    target, gap_m = nearest(own, others)
    ends = closest_points(own, others[target])
    return (
        target,
        np.where(mesh.obstacles.forbid(*ends), np.inf, gap_m),
        mesh.obstacles.block(*ends),
    )


def _shortest_gap(mesh: Mesh, tree: Any, inside: Flags, limit_m: float) -> _Bridge | None:
    """Look in growing boxes, so that a small component never searches the whole town."""
    own = np.flatnonzero(inside)
    bounds, radius_m = shapely.total_bounds(tree.geometries[own]), 10.0
    while True:
        found = tree.query(shapely.box(*(bounds + radius_m * np.array([-1, -1, 1, 1]))))
        others = np.sort(found[~inside[found]])
        if len(others):
            target, gap_m, blocked = _gaps(mesh, tree.geometries[own], tree.geometries[others])
            weighed_m = np.where(gap_m <= limit_m, gap_m + _BLOCKED_M * blocked, np.inf)
            best = weighed_m.argmin()
            if min(weighed_m[best], limit_m) <= radius_m and np.isfinite(weighed_m[best]):
                return int(own[best]), int(others[target[best]])
        if radius_m >= min(limit_m, 2 * FARTHEST_M):
            return None
        radius_m *= 4


def _lay_bridges(mesh: Mesh, pairs: Ints, record: Record) -> None:
    here, there = closest_points(*mesh.approaches()[pairs.T])
    mesh.note(record, "bridged_gap", pairs[:, 0], (here + there) / 2, distance_m(here, there))
    start, end = mesh.cut(pairs.T.ravel(), np.r_[here, there]).reshape(2, -1)
    mesh.add_segments(start, end, LINK)


def _note_components(
    mesh: Mesh, record: Record, kind: str, component: Ints, segments: Flags
) -> None:
    first = np.flatnonzero(segments)[np.unique(component[segments], return_index=True)[1]]
    length_m = sum_by(component, mesh.length_m, component.max() + 1)[component[first]]
    mesh.note(record, kind, first, mesh.xy[mesh.ends[first]].mean(axis=1), length_m)
