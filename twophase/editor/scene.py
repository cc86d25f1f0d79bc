"""What the page is sent of a district: its cells, its shapes, and where on earth those lie."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Transformer
from pyproj.exceptions import CRSError, ProjError

from twophase.editor.sheet import Sheet
from twophase.io.imported import REPAIRS_FILE
from twophase.io.tables.files import read_table
from twophase.model.arrays import Floats
from twophase.model.errors import InputError
from twophase.report.grid import DistrictGrid, MapGrid
from twophase.results.density import service_pipes

_SHAPE_COLUMNS = ("geometry", "footprint")
_WEB_MERCATOR, _EQUATOR_M = 3857, 2 * np.pi * 6_378_137


def table_data(sheet: Sheet) -> dict[str, Any]:
    cells = {name: c.tolist() for name, c in sheet.cells.items() if name not in _SHAPE_COLUMNS}
    return {"version": sheet.version, "keys": sheet.keys.tolist(), "cells": cells}


def shape_data(grid: DistrictGrid, version: str) -> dict[str, Any]:
    """Each layer has the rows of its table."""
    district, points = grid.district, grid.points(grid.layout.places).astype(int)
    crs = None if grid.layout.schematic else district.settings.map.crs
    return {
        **grid.background(),
        "version": version,
        "pipes": grid.flat(grid.layout.lines),
        "service": service_pipes(district).tolist(),
        "consumers": points[district.consumers.node].tolist(),
        "plants": points[district.plants.node].tolist(),
        "tiles": tile_fit(grid, grid.layout.places, crs, grid.layout.narrowing),
    }


def tile_fit(
    grid: MapGrid, places: Floats, crs: Any, narrowing: Floats | float = 1.0
) -> dict[str, Any] | None:
    """Quadratics between the grid and the square of web tiles, which spare the page a library.

    Each takes a point less its `origin`, times its `scale`.
    """
    low, high = places.min(axis=0), places.max(axis=0)
    steps = np.array(list(np.ndindex(5, 5))) / 2 - 1
    samples = (low + high) / 2 + steps * max(float((high - low).max()), 1e4 * grid.step)
    try:
        project = Transformer.from_crs(crs, _WEB_MERCATOR, always_xy=True).transform
        world = np.column_stack(project(*(samples / narrowing).T)) * (1, -1) / _EQUATOR_M + 0.5
    except (CRSError, ProjError):
        return None
    if not np.isfinite(world).all():
        return None
    points = grid.points(samples)
    return {"toWorld": _quadratic(points, world), "toGrid": _quadratic(world, points)}


def _quadratic(source: Floats, target: Floats) -> dict[str, Any]:
    origin, scale = source.mean(axis=0), 1 / np.ptp(source, axis=0).max()
    x, y = ((source - origin) * scale).T
    terms = np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
    factors = np.linalg.lstsq(terms, target, rcond=None)[0].T
    return {"origin": origin.tolist(), "scale": float(scale), "factors": factors.tolist()}


def doubtful_places(folder: Path, grid: DistrictGrid) -> list[dict[str, Any]]:
    """Those of the import, by kind. A place without coordinates has no point."""
    try:
        raw = read_table(folder / REPAIRS_FILE)
        table = pd.DataFrame(raw.cells | {axis: raw.numbers(axis)[0] for axis in "xy"})
        table = table[table["doubtful"].str.lower() == "true"]
        table[["x", "y"]] = grid.points(table[["x", "y"]].to_numpy() * grid.layout.narrowing)
        return [
            {
                "text": re.sub(r" \([\d.]+ m\)$", "", rows["message"].iloc[0]),
                "count": len(rows),
                "points": rows[["x", "y"]].dropna().astype(int).to_numpy().tolist(),
            }
            for _, rows in table.groupby("kind")
        ]
    except (InputError, KeyError):  # the district does not depend on this file
        return []
