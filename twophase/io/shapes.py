"""Where the nodes and pipes of a district lie, for maps."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from twophase.model.arrays import Floats, Texts
from twophase.model.district import District


def node_places(district: District) -> Floats | None:
    """Each node's x and y: from nodes.csv, or else the ends of the pipes' shapes, or None."""
    nodes, pipes = district.nodes, district.pipes
    places = np.c_[nodes.x, nodes.y]
    if not nodes.located:
        lines = given_lines(district)
        drawn = ~shapely.is_missing(lines)
        for node, end in ((pipes.start, 0), (pipes.end, -1)):
            places[node[drawn]] = shapely.get_coordinates(shapely.get_point(lines[drawn], end))
    return places if len(places) and not np.isnan(places).any() else None


def given_lines(district: District) -> NDArray[Any]:
    """Each pipe's `geometry` as a flat line, or None where it is blank or no single line."""
    # Shapely raises on curves, even when told to ignore what is invalid.
    kinds = ("LINESTRING", "MULTILINESTRING")
    texts = [wkt if wkt[:15].upper().startswith(kinds) else None for wkt in district.pipes.geometry]
    with np.errstate(invalid="ignore", over="ignore"):
        shapes = shapely.from_wkt(np.array(texts, dtype=object), on_invalid="ignore")
        in_parts = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
        shapes[in_parts] = shapely.line_merge(shapes[in_parts])
        is_line = shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING
        usable = is_line & np.isfinite(shapely.length(shapes)) & ~shapely.is_empty(shapes)
    shapes[~usable] = None
    return np.asarray(shapely.force_2d(shapes))


def pipe_lines(district: District, places: Floats) -> NDArray[Any]:
    """Each pipe's line: its own shape, or else straight between its nodes."""
    lines, pipes = given_lines(district), district.pipes
    bare = shapely.is_missing(lines)
    if bare.any():
        ends = np.stack([places[pipes.start[bare]], places[pipes.end[bare]]], axis=1)
        lines[bare] = shapely.linestrings(ends)
    return lines


def footprints(district: District) -> NDArray[Any]:
    """Each consumer's `footprint` as a multipolygon, or None."""
    kinds = ("POLYGON", "MULTIPOLYGON", "GEOMETRYCOLLECTION")
    texts = [
        t if t[:18].upper().startswith(kinds) and "CURVE" not in t.upper() else None
        for t in district.consumers.label("footprint")
    ]
    with np.errstate(invalid="ignore", over="ignore"):
        shapes = shapely.from_wkt(np.array(texts, dtype=object), on_invalid="ignore")
        parts, owner = shapely.get_parts(shapely.force_2d(shapes), return_index=True)
        areas = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
        areas &= np.isfinite(shapely.length(parts)) & ~shapely.is_empty(parts)
    outlines = np.full(len(shapes), None)
    if areas.any():
        shapely.multipolygons(parts[areas], indices=owner[areas], out=outlines)
    return outlines


def street_labels(district: District, lines: NDArray[Any]) -> tuple[list[str], NDArray[Any]]:
    """The names of the streets, each with its pipes joined to lines that are as long as can be."""
    return merged_by(district.pipes.label("street"), lines)


def merged_by(names: Texts, lines: NDArray[Any]) -> tuple[list[str], NDArray[Any]]:
    """The longest first. A line without a name is left out."""
    rows = np.flatnonzero((names != "") & (shapely.length(lines) > 0))
    if not len(rows):
        return [], lines[:0]
    group, distinct = pd.factorize(names[rows])
    order = group.argsort(stable=True)
    merged = shapely.line_merge(shapely.multilinestrings(lines[rows[order]], indices=group[order]))
    parts, owner = shapely.get_parts(merged, return_index=True)
    order = np.argsort(-shapely.length(parts), stable=True)
    return list(distinct[owner[order]]), parts[order]
