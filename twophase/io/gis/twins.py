"""Supply and return lines that no attribute tells apart become one trench, by their geometry."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from twophase.graph.chains import in_series
from twophase.io.gis.junctions import drop_duplicates
from twophase.io.gis.mesh import DECIMALS, Mesh, distance_m
from twophase.io.gis.pipe_ends import Walls
from twophase.io.gis.repairs import Record
from twophase.model.arrays import Floats, Ints, sum_by

_WIDEST_TRENCH_M = 2.0
_MOST_SHIFT_M = 30.0  # simulation programs draw the return as a shifted copy of the supply
_SAME_M = 0.05
_PARALLEL = np.cos(np.radians(10))
_LEAST_RUN_M = 25.0  # where most of a layer is single lines, a shorter pair is chance


def drop_shifted_copy(mesh: Mesh, walls: Walls, record: Record) -> None:
    """Of the two halves, the one that ends at more buildings stays."""
    one, other, shift_m = _shifted_pairs(mesh)
    length_m = mesh.length_m
    if len(one) < 3 or 2 * length_m[one].sum() < 0.8 * length_m.sum():
        return
    if np.isin(mesh.ends[one], mesh.ends[other]).mean() > 0.1:  # a regular pattern repeats itself
        return
    (served, gap_m), (others, other_m) = (_buildings_at(mesh, half, walls) for half in (one, other))
    if (len(others), -other_m) > (len(served), -gap_m):
        one, other, served, others = other, one, others, served
    if len(others - served) > len(served) / 2:  # two networks that are alike
        return
    mesh.note(record, "paired_lines", one[:1], mesh.xy[mesh.ends[one[:1], 0]], np.array([shift_m]))
    narrower = mesh.bore_m[other] < mesh.bore_m[one]
    mesh.line[one[narrower]] = mesh.line[other[narrower]]
    kept = ~np.isin(np.arange(len(length_m)), other)
    component = mesh.components(kept)
    on_copy, on_own = (np.isin(component, component[mesh.ends[half]]) for half in (other, one))
    mesh.keep(kept & (on_own | ~on_copy)[mesh.ends[:, 0]])


def _shifted_pairs(mesh: Mesh) -> tuple[Ints, Ints, float]:
    """The segments that the most common shift lays onto others, those others, and its length."""
    xy = mesh.xy[mesh.ends]
    middle, run = xy.mean(axis=1), xy[:, 1] - xy[:, 0]
    run *= _sense(run)[:, None]
    alike = KDTree(np.c_[middle, run * _MOST_SHIFT_M / _SAME_M])
    pairs = alike.query_pairs(_MOST_SHIFT_M * np.sqrt(2), output_type="ndarray")
    backward = _sense(middle[pairs[:, 1]] - middle[pairs[:, 0]]) < 0
    pairs[backward] = pairs[backward, ::-1]
    shift = middle[pairs[:, 1]] - middle[pairs[:, 0]]
    if not len(pairs):
        return pairs[:, 0], pairs[:, 1], 0.0
    group = np.unique((shift / _SAME_M).round(), axis=0, return_inverse=True)[1].ravel()
    votes = np.bincount(group, mesh.length_m[pairs[:, 0]])
    common = shift[group == votes.argmax()].mean(axis=0)
    one, other = pairs[(distance_m(shift, common) < _SAME_M) & (np.hypot(*common) > _SAME_M)].T
    return one, other, float(np.hypot(*common))


def _sense(vectors: Floats) -> Floats:
    """Opposite for a vector and its reverse. The axis is one that drawings hardly ever follow."""
    return np.where(vectors @ np.array([1.0, np.pi / 10]) < 0, -1.0, 1.0)


def _buildings_at(mesh: Mesh, segments: Ints, walls: Walls) -> tuple[set[int], float]:
    """Those at the segments' dead ends, and the sum of the gaps."""
    points = np.unique(mesh.ends[segments])
    building, gap_m = walls.nearest(mesh.xy[points[mesh.degree[points] == 1]])
    return set(building[building >= 0].tolist()), float(gap_m[building >= 0].sum())


def merge_parallel_lines(mesh: Mesh, walls: Walls, record: Record) -> None:
    """Each vertex is merged with the place across from it, so that the two lines coincide."""
    one, other, overlap_m, gap_m = _side_by_side(mesh, walls)
    length_m = mesh.length_m
    paired_m = np.minimum(sum_by(one, overlap_m, len(length_m)), length_m)
    run = mesh.components(paired_m > 0)[mesh.ends[:, 0]]
    if paired_m.sum() < 0.5 * length_m.sum():
        long = sum_by(run, paired_m, len(mesh.xy))[run] >= _LEAST_RUN_M
        sure = long[one] & long[other] & (mesh.bore_m[one] == mesh.bore_m[other])
        one, other, gap_m = one[sure], other[sure], gap_m[sure]
    first = np.unique(np.minimum(run[one], run[other]), return_index=True)[1]
    mesh.note(
        record,
        "paired_lines",
        one[first],
        mesh.xy[mesh.ends[one[first]]].mean(axis=1),
        gap_m[first],
    )
    point, across = mesh.ends[one].ravel(), other.repeat(2)
    foot = mesh.foot(across, mesh.xy[point])
    near = distance_m(foot, mesh.xy[point]) <= 1.5 * gap_m.repeat(2) + _SAME_M
    merged = mesh.merge(point[near], mesh.cut(across[near], foot[near], 2 * _SAME_M))
    count = np.maximum(np.bincount(merged, minlength=len(merged)), 1)
    centres = np.column_stack([sum_by(merged, axis, len(merged)) / count for axis in mesh.xy.T])
    mesh.xy = centres[merged].round(DECIMALS)
    drop_duplicates(mesh, None)


def _side_by_side(mesh: Mesh, walls: Walls) -> tuple[Ints, Ints, Floats, Floats]:
    """Pairs of segments, both ways round, with the length and the width of their common stretch."""
    shapes, length_m = mesh.shapes(), mesh.length_m
    one, other = shapely.STRtree(shapes).query(shapes, "dwithin", _WIDEST_TRENCH_M)
    start = mesh.xy[mesh.ends[:, 0]]
    axis = (mesh.xy[mesh.ends[:, 1]] - start) / length_m[:, None]
    along_m = ((mesh.xy[mesh.ends[other]] - start[one, None]) * axis[one, None]).sum(axis=2)
    along_m = np.sort(along_m, axis=1).clip(0, length_m[one, None])
    places = (start[one] + axis[one] * along_m[:, [end]] for end in (0, 1))
    gap_m = np.max([distance_m(xy, mesh.foot(other, xy)) for xy in places], axis=0)
    overlap_m, house = along_m[:, 1] - along_m[:, 0], _houses(mesh, walls)
    parallel = abs((axis[one] * axis[other]).sum(axis=1)) > _PARALLEL
    apart = (house[one] != house[other]) & (house[one] >= 0) & (house[other] >= 0)
    pair = parallel & (one != other) & (overlap_m > _SAME_M) & (gap_m <= _WIDEST_TRENCH_M) & ~apart
    return one[pair], other[pair], overlap_m[pair], gap_m[pair]


def _houses(mesh: Mesh, walls: Walls) -> Ints:
    """By segment: the building that its branch leads to alone, or -1."""
    degree, house = mesh.degree, np.full(len(mesh.line), -1)
    for branch in in_series(mesh.ends[:, 0], mesh.ends[:, 1], house < 0, degree == 2):
        ends = branch.nodes[[0, -1]]
        house[branch.edges] = walls.nearest(mesh.xy[ends[degree[ends] == 1]])[0].max(initial=-1)
    return house
