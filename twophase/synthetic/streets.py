"""Street plans. Each is part of a lattice, bent onto the map, so that no two streets cross."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, isqrt, pi, sqrt

import numpy as np
from numpy.random import Generator

from twophase.graph.components import connected_components
from twophase.graph.forest import spanning_forest
from twophase.model.arrays import Flags, Floats, Ints

CONSUMERS_A_LOOP = 27  # as in District 4 of Lambert and Spliethoff (2024)
_CONSUMERS_A_JUNCTION = 5.5
_TOWN_SPACING_M = 105.0
_GRID_FRONTAGE_M = 14.0  # of street to a consumer


@dataclass(frozen=True, eq=False)
class Streets:
    """Straight streets between junctions, and how that plan is bent onto the map."""

    junctions: Floats  # a row of x and y to a junction, in metres
    start: Ints
    end: Ints
    density: Floats  # by junction: how closely it is built up, at most 1
    bent: Callable[[Floats], Floats]


def grid_streets(consumers: int, loops: int, rng: Generator) -> Streets:
    """Slightly uneven blocks, filled row by row."""
    blocks = max(loops, round(consumers / CONSUMERS_A_LOOP), 1)
    row, column = np.divmod(np.arange(blocks), isqrt(blocks - 1) + 1)
    corners = [np.c_[column + right, row + up] for right in (0, 1) for up in (0, 1)]
    cells = np.unique(np.concatenate(corners), axis=0)
    start, end = _neighbours(cells)
    kept = _with_loops(len(cells), start, end, rng.random(len(start)), loops)
    block_m = max(_GRID_FRONTAGE_M * consumers / kept.sum(), 80.0)
    lines = np.cumsum(rng.uniform(0.85, 1.15, (cells.max() + 1, 2)), axis=0)
    places = np.take_along_axis(lines, cells, axis=0) + rng.uniform(-0.03, 0.03, cells.shape)
    junctions = (places - places.mean(axis=0)) * block_m
    return Streets(junctions, start[kept], end[kept], np.ones(len(cells)), lambda points: points)


def town_streets(consumers: int, loops: int, rng: Generator) -> Streets:
    """Through streets around irregular blocks, with dead ends inside them and at the edge."""
    count = max(ceil(consumers / _CONSUMERS_A_JUNCTION), 2 * loops + 8 if loops else 2)
    cells = _ragged_patch(count, rng)
    start, end = _neighbours(cells)
    radius = sqrt(count / pi)
    outward = np.hypot(*cells.T) / radius
    minor = ~_through_streets(cells[start], cells[end], rng)
    rank = minor + 0.5 * outward[start] + 1.25 * rng.random(len(start)) ** 2
    kept = _with_loops(len(cells), start, end, rank, loops)
    start, end = start[kept], end[kept]
    places = _with_short_dead_ends(cells + rng.uniform(-0.17, 0.17, cells.shape), start, end, rng)
    density = 0.55 + 0.45 * np.exp(-2.5 * outward**2)
    bent = _bending(radius * _TOWN_SPACING_M, rng)
    return Streets(places * _TOWN_SPACING_M, start, end, density, bent)


def _ragged_patch(count: int, rng: Generator) -> Ints:
    """About `count` connected lattice points, in an outline with lobes."""
    span = np.arange(-isqrt(count) - 1, isqrt(count) + 2)
    cells = np.stack(np.meshgrid(span, span), axis=-1).reshape(-1, 2)
    angle = np.arctan2(cells[:, 1], cells[:, 0])
    lobes = sum(0.36 / k * np.cos(k * angle + rng.uniform(0, 2 * pi)) for k in (2, 3, 5, 8))
    cells = cells[np.argsort(np.hypot(*cells.T) / (1 + lobes), stable=True)[:count]]
    component = connected_components(len(cells), *_neighbours(cells))
    return np.asarray(cells[component == component[0]])


def _neighbours(cells: Ints) -> tuple[Ints, Ints]:
    """The pairs of lattice points that lie side by side."""
    column, row = (cells - cells.min(axis=0)).T
    index = np.full((column.max() + 2, row.max() + 2), -1)
    index[column, row] = np.arange(len(cells))
    start = np.tile(np.arange(len(cells)), 2)
    end = np.r_[index[column + 1, row], index[column, row + 1]]
    return start[end >= 0], end[end >= 0]


def _through_streets(first: Ints, second: Ints, rng: Generator) -> Flags:
    """Every second row, and cross streets that are staggered from one row of blocks to the next."""
    band = first[:, 1] // 2 - first[:, 1].min() // 2
    shift = rng.integers(0, 5, band.max() + 1)[band]
    along = first[:, 1] == second[:, 1]
    across = np.isin((first[:, 0] + shift) % 5, (0, 2)) | (first[:, 0] == 0)
    return np.asarray(np.where(along, first[:, 1] % 2 == 0, across))


def _with_loops(count: int, start: Ints, end: Ints, rank: Floats, loops: int) -> Flags:
    """The spanning tree of lowest rank, and the next `loops` streets."""
    forest = spanning_forest(count, start, end, np.array([0]), rank)
    kept = np.zeros(len(start), dtype=bool)
    kept[forest.pipe[forest.order]] = True
    spare = np.flatnonzero(~kept)
    kept[spare[np.argsort(rank[spare], stable=True)[:loops]]] = True
    return kept


def _with_short_dead_ends(places: Floats, start: Ints, end: Ints, rng: Generator) -> Floats:
    tip, base = np.r_[start, end], np.r_[end, start]
    dead = np.bincount(tip)[tip] == 1
    shortened = places.copy()
    back = rng.uniform(0.0, 0.3, (dead.sum(), 1))
    shortened[tip[dead]] += back * (places[base[dead]] - places[tip[dead]])
    return shortened


def _bending(radius_m: float, rng: Generator) -> Callable[[Floats], Floats]:
    """Draw the centre together, then shear in waves. Both are one-to-one: nothing overlaps."""
    lengths_m = np.repeat([420.0, 900.0, 2200.0, 6000.0], 2)
    angles, phases = rng.uniform(0, 2 * pi, (2, len(lengths_m)))
    normals = np.c_[np.cos(angles), np.sin(angles)]

    def bent(points: Floats) -> Floats:
        outward = np.hypot(*points.T)[:, None] / radius_m
        points = points * (0.75 + 0.3 * np.tanh(outward))
        for length_m, normal, phase in zip(lengths_m, normals, phases, strict=True):
            wave = np.sin(2 * pi * (points * normal).sum(axis=1) / length_m + phase)
            points = points + 0.042 * length_m * np.outer(wave, [-normal[1], normal[0]])
        return np.asarray(points)

    return bent
