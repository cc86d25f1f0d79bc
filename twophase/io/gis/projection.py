"""Bring all layers into one coordinate system in which a metre is a metre."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError, ProjError

from twophase.io.gis.layers import Layer
from twophase.model.arrays import Floats
from twophase.model.errors import InputError, Problem, quoted

FARTHEST_M = 20_000  # from the streets; anything beyond is a mistake in its coordinates
_MOST_SCALE_ERROR = 0.005
_WIDEST_DEGREES = 3.0
_VERTEX_DEGREES = 0.02
_DEGREES = CRS.from_epsg(4326)


def parse_crs(text: Any) -> CRS | None:
    try:
        crs = None if text is None else CRS.from_user_input(text)
    except CRSError:
        crs = None
    if text is not None and _usable(crs) is None:
        remedy = "Give its EPSG code, as in --crs EPSG:25832."
        raise InputError(Problem(f"unknown coordinate system {quoted(text)}", remedy))
    return _usable(crs)


def crs_name(crs: CRS) -> str:
    authority = crs.to_authority()
    return ":".join(authority) if authority else crs.to_wkt()


def in_metres(
    layers: Mapping[str, Layer], given: CRS | None, notes: list[str]
) -> tuple[dict[str, Layer], CRS | None]:
    """The layers in one metric system, and that system; None if no file has one.

    The first layer holds the streets, or else the existing pipes, and the others must lie near it.
    """
    first, streets = next(iter(layers.items()))
    own = _streets_crs(layers, given, notes)
    target = own and metric_crs(own, np.median(_points(streets), axis=0))
    if own and target and own != target:
        notes.append(f"Reprojected from {own.name} to {_shown(target)}, for true metres.")
    moved = {first: _moved(streets, own, target)}
    area = _points(moved[first])
    if not len(area):
        raise _misplaced(streets, "its coordinates do not fit its coordinate system")
    for role, layer in layers.items():
        if role != first:
            choices = _choices(layer, None if layer.file == "--plant" else given, own)
            moved[role] = _placed(layer, choices, target, area, notes)
    return moved, target


def metric_crs(crs: CRS, centre: Floats) -> CRS:
    """`crs` itself if it is true to scale at `centre`, and otherwise the UTM zone there."""
    probes = centre + np.array([[0, 0], [100, 0], [0, 100]]) * crs.is_projected
    lon, lat = _transformed(probes, crs, _DEGREES).T
    if not np.isfinite(lon + lat).all():
        return crs
    lengths_m = np.array(Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2])
    if np.all(abs(lengths_m / 100 - 1) < _MOST_SCALE_ERROR):
        return crs
    return CRS.from_epsg((32601 if lat[0] >= 0 else 32701) + int((lon[0] + 180) // 6) % 60)


def degrees_in_metres(lon_lat: Floats) -> tuple[Floats, str]:
    """Points in their UTM zone, and the name of that."""
    target = metric_crs(_DEGREES, np.median(lon_lat, axis=0))
    return _transformed(lon_lat, _DEGREES, target), crs_name(target)


def could_be_degrees(xy: Floats, widest: float = _WIDEST_DEGREES) -> bool:
    """Whether most of the points are within the range of degrees, and no wider than a city."""
    low, high = np.percentile(xy, [10, 90], axis=0)
    return bool(np.all(np.maximum(-low, high) <= (180, 90)) and np.all(high - low < widest))


def _usable(crs: Any) -> CRS | None:
    known = crs is not None and (crs.is_projected or crs.is_geographic)
    return crs.to_2d() if known and not crs.name.lower().startswith("undefined") else None


def _declared(layer: Layer) -> CRS | None:
    """GeoJSON that names no system counts as degrees, whatever its numbers are."""
    crs, points = _usable(layer.crs), _points(layer)
    absurd = crs is not None and crs.is_geographic and len(points) and not _seem_degrees(points)
    return None if absurd else crs


def _seem_degrees(xy: Floats) -> bool:
    """The streets of a whole country are wide, but their vertices are still close together."""
    fine = len(xy) > 2 and np.median(abs(np.diff(xy, axis=0)).sum(axis=1)) < _VERTEX_DEGREES
    return could_be_degrees(xy, np.inf if fine else _WIDEST_DEGREES)


def _streets_crs(layers: Mapping[str, Layer], given: CRS | None, notes: list[str]) -> CRS | None:
    streets = next(iter(layers.values()))
    points = _points(streets)
    if not len(points):
        raise InputError(Problem("it holds no streets", "Give a layer of lines.", streets.file))
    if declared := _declared(streets):
        if declared.is_projected and could_be_degrees(points, 0.5):
            raise _misplaced(streets, f"it declares {declared.name}, but holds degrees")
        return declared
    degrees = _seem_degrees(points)
    others = [
        crs for crs in map(_declared, layers.values()) if crs and crs.is_geographic == degrees
    ]
    crs = given or next(iter(others), None)
    if degrees != (crs is not None and crs.is_geographic):
        unit = "degrees, as in EPSG:4326" if degrees else "metres"
        raise _misplaced(streets, f"it carries no coordinate system, and seems to be in {unit}")
    notes.append(
        f"{streets.file} carries no coordinate system that fits it; it is taken as {_shown(crs)}."
        if crs
        else "No file carries a coordinate system, so all are taken as metres; --crs names one."
    )
    return crs


def _choices(layer: Layer, given: CRS | None, streets: CRS | None) -> list[CRS | None]:
    """The systems that a layer may be in, the likeliest first."""
    declared = _declared(layer)
    if streets is None:
        return [None]
    if declared is not None and declared.is_projected:
        return [declared]
    return [crs for crs in (declared, given, streets, _DEGREES) if crs is not None]


def _placed(
    layer: Layer, choices: list[CRS | None], target: CRS | None, area: Floats, notes: list[str]
) -> Layer:
    """The layer by the first system that puts it near the streets."""
    points = _points(layer)
    if not len(points):
        return layer
    low, high = area.min(axis=0) - FARTHEST_M, area.max(axis=0) + FARTHEST_M

    def near(xy: Floats, crs: CRS | None) -> bool:
        moved = _transformed(xy, crs, target)
        return bool(((low <= moved) & (moved <= high)).all(axis=1).any())

    for crs in choices:
        if near(points, crs):
            if crs and crs != (choices[0] if layer.file == "--plant" else _declared(layer)):
                notes.append(
                    f"{layer.file} names no coordinate system; it is taken as {_shown(crs)}."
                )
            return _moved(layer, crs, target)
    swapped = any(near(points[:, ::-1], crs) for crs in choices)
    cause = f"it lies far from the streets, near {points[0, 0]:.8g}, {points[0, 1]:.8g}"
    if swapped:
        raise InputError(Problem(cause, "Swap x and y: east comes before north.", layer.file))
    raise _misplaced(layer, cause)


def _misplaced(layer: Layer, cause: str) -> InputError:
    remedy = "Name its coordinate system with --crs if it carries none, or correct it in your GIS."
    if layer.file == "--plant":
        remedy = "Give X,Y in the streets' coordinate system."
    return InputError(Problem(cause, remedy, layer.file))


def _moved(layer: Layer, crs: CRS | None, target: CRS | None) -> Layer:
    def move(xyz: Floats) -> Floats:
        return np.column_stack([_transformed(xyz[:, :2], crs, target), xyz[:, 2]])

    return replace(layer, shapes=shapely.transform(layer.shapes, move, include_z=True), crs=target)


def _transformed(xy: Floats, crs: CRS | None, target: CRS | None) -> Floats:
    if crs == target:
        return xy
    try:
        return np.column_stack(Transformer.from_crs(crs, target, always_xy=True).transform(*xy.T))
    except ProjError:
        return np.full(xy.shape, np.inf)


def _points(layer: Layer) -> Floats:
    xy = shapely.get_coordinates(layer.shapes)
    return np.asarray(xy[np.isfinite(xy).all(axis=1)])


def _shown(crs: CRS) -> str:
    return f"{crs.name} ({crs_name(crs)})" if crs.to_authority() else crs.name
