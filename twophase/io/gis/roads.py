"""Which ways may take a pipe, by their tags as OpenStreetMap has them."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.layers import Layer
from twophase.io.gis.lines import NO, finite
from twophase.io.gis.mesh import nearest
from twophase.io.gis.repairs import Record, places
from twophase.model.arrays import Flags, Floats, Ints, ratio, sum_by
from twophase.model.errors import InputError, Problem

KEEPABLE = ("indoor", "underground", "private", "sidewalk")
CLASS_COLUMNS = ("road", "highway", "fclass")
TAG_COLUMNS = ("indoor", "level", "covered", "location", "access", "footway")

_BARRIERS = ("motorway", "motorway_link", "rail", "river", "canal")
_NO_STREETS = (
    *_BARRIERS, "proposed", "abandoned", "razed", "raceway", "steps", "corridor", "elevator",
    "platform", "bus_stop", "services", "rest_area", "via_ferrata",
)  # fmt: skip
_PATHS = ("footway", "cycleway", "path", "bridleway", "trail")
_BESIDE_M, _SAMPLE_M = 18.0, 5.0
_PARALLEL = np.cos(np.radians(30))
_MOSTLY = 0.7  # of its length
_INSIDE_M = 1.0  # a centre line this far within a footprint is indoors


def has_classes(layer: Layer) -> bool:
    return layer.header(*CLASS_COLUMNS) is not None


def barriers(layer: Layer) -> Any:
    """Motorways, railways and rivers on the ground."""
    open_air = np.isin(layer.words("tunnel"), NO) & np.isin(layer.words("bridge"), NO)
    return finite(layer.shapes)[np.isin(layer.words(*CLASS_COLUMNS), _BARRIERS) & open_air]


def usable_ways(layer: Layer, footprints: Any, keep: Collection[str], record: Record) -> Layer:
    """`keep` names the kinds that stay though they are left out by default."""
    layer = replace(layer, shapes=finite(layer.shapes))
    tests = {
        "no_street": lambda ways: np.isin(ways.words(*CLASS_COLUMNS), _NO_STREETS),
        "indoor": _indoor,
        "underground": _underground,
        "private": lambda ways: np.isin(ways.words("access"), ("private", "no")),
        "sidewalk": _doubling,
    }
    for kind, test in tests.items():
        if kind not in keep:
            out = test(layer)
            record.add(kind, places(layer.shapes[out]), layer.file, layer.labels[out])
            layer = layer.take(~out)
    if not len(layer.shapes):
        remedy = f"Use --keep with some of {', '.join(KEEPABLE)}, or give other streets."
        raise InputError(Problem("no way is left that may take a pipe", remedy, layer.file))
    if "indoor" in keep or not has_classes(layer):
        return layer
    return _outdoors(layer, footprints, record)


def _indoor(ways: Layer) -> Flags:
    level = pd.to_numeric(pd.Series(ways.words("level")).str.split(";").str[0], errors="coerce")
    upstairs = np.asarray(level.fillna(0) != 0) & has_classes(ways)
    roofed = ~np.isin(ways.words("indoor"), NO) | ~np.isin(ways.words("covered"), NO)
    upstairs &= np.isin(ways.words("bridge"), NO)
    return np.asarray(roofed | upstairs | (ways.words("tunnel") == "building_passage"))


def _underground(ways: Layer) -> Flags:
    """A street under a bridge may have layer −1, and still lie in the open."""
    deep = np.isin(ways.words("layer"), ("-2", "-3", "-4", "-5"))
    tunnel = ~np.isin(ways.words("tunnel"), NO)
    return np.asarray(deep | tunnel | (ways.words("location") == "underground"))


def _doubling(ways: Layer) -> Flags:
    """Paths that run beside a road for most of their length, and the crossings between them."""
    path, count = np.isin(ways.words(*CLASS_COLUMNS), _PATHS), len(ways.shapes)
    way, start, end = _segments(shapely.segmentize(np.where(path, ways.shapes, None), _SAMPLE_M))
    _, road_start, road_end = _segments(ways.shapes[~path])
    if not len(way) or not len(road_start):
        return np.zeros(count, dtype=bool)
    roads = shapely.linestrings(np.stack([road_start, road_end], axis=1))
    road, gap_m = nearest(shapely.points((start + end) / 2), roads)
    run, road_run = end - start, (road_end - road_start)[road]
    length_m = np.linalg.norm(run, axis=1)
    along = abs((run * road_run).sum(axis=1)) >= _PARALLEL * length_m * shapely.length(roads)[road]
    tagged = np.isin(ways.words("footway"), ("sidewalk", "crossing"))[way]
    beside_m = sum_by(way, length_m * ((gap_m <= _BESIDE_M) & (along | tagged)), count)
    return ratio(beside_m, sum_by(way, length_m, count)) >= _MOSTLY


def _segments(shapes: Any) -> tuple[Ints, Floats, Floats]:
    """The feature, start and end of each straight piece."""
    parts, feature = shapely.get_parts(shapes, return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    follows = part[1:] == part[:-1]
    return feature[part[1:][follows]], xy[:-1][follows], xy[1:][follows]


def _outdoors(layer: Layer, footprints: Any, record: Record) -> Layer:
    """Arcades and passages often carry no tag. A bridge may pass over a building."""
    shapes, ground = layer.shapes.copy(), np.isin(layer.words("bridge"), NO)
    way, building = shapely.STRtree(footprints).query(np.where(ground, shapes, None), "intersects")
    deep = shapely.intersects(shapes[way], shapely.buffer(footprints[building], -_INSIDE_M))
    for row, footprint in zip(way[deep], footprints[building[deep]], strict=True):
        shapes[row] = shapely.difference(shapes[row], footprint)
    cut = np.unique(way[deep])
    record.add("indoor", places(layer.shapes[cut]), layer.file, layer.labels[cut])
    gone = np.isin(np.arange(len(shapes)), cut) & shapely.is_empty(shapes)
    return replace(layer, shapes=shapes).take(~gone)
