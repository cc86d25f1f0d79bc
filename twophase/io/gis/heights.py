"""The height of each node: from a terrain model, or from the heights that a layer has."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from twophase.io.gis.layers import Layer
from twophase.io.gis.lines import finite
from twophase.io.gis.repairs import Record, places
from twophase.model.arrays import Floats
from twophase.model.errors import InputError, Problem, quoted

HEIGHT_COLUMNS = ("z_m", "elevation", "elevation_m", "altitude", "ele", "z")
_PLAUSIBLE_M = (-500, 9000)  # beyond these, a value stands for no data
_MOSTLY = 0.9  # many programs write a Z of 0 for none, or give one to bridges alone
_STEP_M = 10.0
_FEET = ("ft", "feet", "foot", "us survey foot")


def with_heights(
    nodes: pd.DataFrame, terrain: Any, layers: Iterable[Layer], crs: Any, record: Record
) -> pd.DataFrame:
    xy = nodes[["x", "y"]].to_numpy()
    if terrain is not None:
        return nodes.assign(z_m=_terrain_heights_m(Path(terrain), xy, crs, record))
    height_m = _layer_heights_m(layers, xy, record)
    return nodes if height_m is None else nodes.assign(z_m=height_m)


def _terrain_heights_m(file: Path, xy: Floats, crs: Any, record: Record) -> Floats:
    height_m = _sampled_m(file, xy, crs)
    known = (height_m > _PLAUSIBLE_M[0]) & (height_m < _PLAUSIBLE_M[1])
    if known.mean() < 0.5:
        cause = f"it has a height for only {known.sum():,} of the {len(known):,} nodes"
        raise InputError(Problem(cause, "Give a terrain model of the whole area.", file.name))
    if not known.all():
        record.warnings.append(
            f"{file.name} has no height at {np.sum(~known):,} nodes; they take the nearest one's."
        )
    return _from_nearest(np.c_[xy, height_m][known], xy, file.name, record)


def _sampled_m(file: Path, xy: Floats, crs: Any) -> Floats:
    try:
        import rasterio
        from rasterio.warp import transform
    except ImportError:
        remedy = "Install it with: pip install rasterio."
        raise InputError(Problem("--heights needs the extra heights", remedy)) from None
    try:
        # As a file object, so that GDAL follows no path or link.
        with file.open("rb") as stream, rasterio.open(stream, driver="GTiff") as terrain:
            if terrain.count > 2:
                raise ValueError("it is a colour picture")
            x, y = transform(crs, terrain.crs, *xy.T) if crs and terrain.crs else xy.T
            found = terrain.sample(zip(x, y, strict=True), 1, masked=True)
            cells = np.array([np.nan if cell.mask.any() else cell[0] for cell in found], float)
            metres = 0.3048 if (terrain.units[0] or "").lower() in _FEET else 1.0
            return np.asarray(metres * (cells * terrain.scales[0] + terrain.offsets[0]))
    except (OSError, ValueError, rasterio.errors.RasterioError) as error:
        reason = error.strerror if isinstance(error, OSError) and error.strerror else "no heights"
        cause = f"{quoted(file)} cannot be read as a terrain model ({reason})"
        raise InputError(Problem(cause, "Give a GeoTIFF with one band of heights.")) from error


def _layer_heights_m(layers: Iterable[Layer], xy: Floats, record: Record) -> Floats | None:
    """From the first layer in which nearly everything has a height."""
    for layer in layers:
        xyz = _heights_in(layer)
        known = np.isfinite(xyz).all(axis=1) & (xyz[:, 2] != 0)
        known &= (xyz[:, 2] > _PLAUSIBLE_M[0]) & (xyz[:, 2] < _PLAUSIBLE_M[1])
        if len(known) > 1 and known.mean() >= _MOSTLY:
            return _from_nearest(xyz[known], xy, layer.file, record)
        if known.any():
            record.notes.append(f"{layer.file}: too few shapes have a height, so none is used.")
    return None


def _heights_in(layer: Layer) -> Floats:
    shapes = finite(layer.shapes)
    linear = shapely.get_dimensions(shapes) == 1
    if (header := layer.header(*HEIGHT_COLUMNS)) and not linear.any():
        return np.column_stack([places(shapely.make_valid(shapes)), layer.table.numbers(header)[0]])
    if not shapely.has_z(shapes).any() or (shapely.get_dimensions(shapes) == 2).any():
        return np.zeros((0, 3))  # a footprint's Z may be its roof's
    return np.asarray(shapely.get_coordinates(shapely.segmentize(shapes, _STEP_M), include_z=True))


def _from_nearest(xyz: Floats, xy: Floats, file: str, record: Record) -> Floats:
    height_m = xyz[KDTree(xyz[:, :2]).query(xy)[1], 2].round(2)
    record.notes.append(f"Heights are from {file}: {height_m.min():g} to {height_m.max():g} m.")
    return np.asarray(height_m)
