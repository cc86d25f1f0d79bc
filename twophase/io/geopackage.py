"""A design as map layers for QGIS and other GIS programs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twophase.io.shapes import node_places, pipe_lines
from twophase.model.arrays import Floats
from twophase.model.design import Design
from twophase.model.errors import quoted

# Newer versions make the GDAL of long-term QGIS releases warn, and add nothing needed here.
_OPTIONS = {"VERSION": "1.2"}


def write_geopackage(design: Design, path: Path) -> list[str]:
    """Write the layers if `map.crs` is set. A failure is returned as a warning, not raised."""
    name = design.district.settings.map.crs
    if not name:
        return []
    import pyogrio
    import pyproj
    from geopandas import GeoDataFrame

    places = node_places(design.source)
    if places is None:
        return [f"{path.name} was not written: the nodes have no coordinates. Add nodes.csv."]
    try:
        crs = pyproj.CRS.from_user_input(name)
        for layer, kind, table, shapes in _layers(design, places):
            frame = GeoDataFrame(_fields(table), geometry=shapes, crs=crs)
            pyogrio.write_dataframe(
                frame, path, layer, driver="GPKG", geometry_type=kind, dataset_options=_OPTIONS
            )
    except pyproj.exceptions.CRSError:
        cause = f"map.crs {quoted(name)} is no known coordinate system"
        return [f"{path.name} was not written: {cause}. Give a code such as EPSG:25832."]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        path.unlink(missing_ok=True)
        return [f"{path.name} was not written: {quoted(error)}."]
    return []


def _layers(design: Design, places: Floats) -> Iterator[tuple[str, str, pd.DataFrame, Any]]:
    """Each layer's name, kind of shape, attributes and shapes. `places` are the source's nodes."""
    import shapely

    source, built = design.source, design.district
    node_ids = pd.Index(source.nodes.id)

    def points(names: Any) -> Any:
        return shapely.points(places[node_ids.get_indexer(names)])

    lines = pipe_lines(built, places[node_ids.get_indexer(built.nodes.id)])
    yield "pipes", "LineString", design.pipes.drop(columns="geometry", errors="ignore"), lines
    yield "consumers", "Point", design.consumers, points(design.consumers["node"])
    yield "plants", "Point", design.plants, points(design.plants["node"])
    yield "nodes", "Point", design.nodes, points(design.nodes["id"])
    unbuilt = np.flatnonzero(~pd.Index(source.pipes.id).isin(built.pipes.id))
    if len(unbuilt):
        streets = source.pipes.take(unbuilt).frame(source.nodes.id)
        lines = pipe_lines(source, places)[unbuilt]
        yield "unbuilt", "LineString", streets.drop(columns="geometry", errors="ignore"), lines
    if (left_out := design.tables.get("left_out")) is not None:
        yield "left_out", "Point", left_out, points(left_out["node"])


def _fields(table: pd.DataFrame) -> pd.DataFrame:
    """A GeoPackage keeps some names for itself, and does not tell names apart by case."""
    taken, names = {"fid", "geom", "geometry"}, []
    for name in map(str, table.columns):
        free = name
        while free.lower() in taken:
            free += "_"
        taken.add(free.lower())
        names.append(free)
    return table.set_axis(names, axis=1).reset_index(drop=True)
