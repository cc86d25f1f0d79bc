"""The area of the study, and what no pipe may cross."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer

from twophase.io.gis.layers import Layer
from twophase.io.gis.lines import finite
from twophase.io.gis.obstacles import Obstacles
from twophase.io.gis.osm import Box
from twophase.io.gis.projection import could_be_degrees
from twophase.io.gis.repairs import Record, places
from twophase.io.gis.roads import barriers, usable_ways
from twophase.model.errors import InputError, Problem

_MARGIN_M = 0.5  # around what is avoided, so that a line has a width


def box_in_degrees(area: Layer) -> Box | None:
    """None if the layer's system is in doubt."""
    xy = shapely.get_coordinates(finite(area.shapes))
    if not len(xy) or area.crs is None or CRS(area.crs).is_geographic != could_be_degrees(xy, 90):
        return None
    to_degrees = Transformer.from_crs(area.crs, 4326, always_xy=True)
    box: Box = to_degrees.transform_bounds(*xy.min(axis=0), *xy.max(axis=0))
    return box


def within_bounds(
    layers: Mapping[str, Layer], keep: Collection[str], record: Record
) -> tuple[dict[str, Layer], Obstacles]:
    """The layers with only what the plan may use, and what lies in the way of straight pipes."""
    layers = dict(layers)
    area = _area_of(layers.pop("area")) if "area" in layers else None
    avoided = _avoided_of(layers.pop("avoid")) if "avoid" in layers else None
    buildings = layers["buildings"]
    solid = (shapely.area(buildings.shapes) > 0) & (buildings.words("building") != "roof")
    in_the_way = footprints = shapely.make_valid(shapely.force_2d(finite(buildings.shapes[solid])))
    if area is not None:
        layers["buildings"] = _bounded_buildings(buildings, area, record)
    if "streets" in layers:
        in_the_way = np.r_[footprints, barriers(layers["streets"])]
        streets = usable_ways(layers["streets"], footprints, keep, record)
        layers["streets"] = _bounded_streets(streets, area, avoided, record)
    return layers, Obstacles(shapely.STRtree(in_the_way), avoided)


def _area_of(layer: Layer) -> Any:
    """An outline that is drawn as a closed line counts too."""
    shapes = shapely.make_valid(shapely.force_2d(finite(layer.shapes)))
    outlines = shapely.build_area(shapes[shapely.get_dimensions(shapes) == 1])
    area = shapely.union_all(np.r_[shapes[shapely.get_dimensions(shapes) == 2], outlines])
    if not area.area:
        raise InputError(Problem("it holds no area", "Draw a polygon for --area.", layer.file))
    shapely.prepare(area)
    return area


def _avoided_of(layer: Layer) -> Any:
    shapes = shapely.make_valid(shapely.force_2d(finite(layer.shapes)))
    avoided = shapely.union_all(shapely.buffer(shapes, _MARGIN_M))
    if avoided.is_empty:
        raise InputError(Problem("it holds no shape", "Draw areas or lines to avoid.", layer.file))
    shapely.prepare(avoided)
    return avoided


def _bounded_streets(layer: Layer, area: Any, avoided: Any, record: Record) -> Layer:
    shapes, kept = layer.shapes.copy(), np.ones(len(layer.shapes), dtype=bool)
    if area is not None:
        cut = ~shapely.covers(area, shapes)
        shapes[cut] = shapely.intersection(shapes[cut], area)
        kept &= ~cut | (shapely.length(shapes) > 0)
        record.notes.append(
            f"{layer.file}: {kept.sum():,} of {len(kept):,} streets are in the area."
        )
    if avoided is not None:
        cut = kept & shapely.intersects(avoided, shapes)
        within = shapely.intersection(shapes[cut], avoided)
        record.add("avoided_street", places(within), layer.file, layer.labels[cut])
        shapes[cut] = shapely.difference(shapes[cut], avoided)
        kept &= ~cut | (shapely.length(shapes) > 0)
    if not kept.any():
        raise InputError(Problem("no street is left", "Check --area and --avoid.", layer.file))
    return replace(layer, shapes=shapes).take(kept)


def _bounded_buildings(layer: Layer, area: Any, record: Record) -> Layer:
    """Those without a place stay, to be reported as such."""
    x, y = places(shapely.make_valid(finite(layer.shapes))).T
    kept = shapely.intersects_xy(area, x, y) | np.isnan(x)
    if not kept.any():
        raise InputError(Problem("no building is in the area", "Check --area.", layer.file))
    record.notes.append(f"{layer.file}: {kept.sum():,} of {len(kept):,} buildings are in the area.")
    return layer.take(kept)
