"""A design as map layers for QGIS and other GIS programs."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from twophase.io.shapes import footprints, node_places, pipe_lines
from twophase.model.arrays import Floats
from twophase.model.design import Design
from twophase.model.errors import quoted
from twophase.model.units import MM
from twophase.physics.sizes import loss_w_mk, roughness_m

# Newer versions make the GDAL of long-term QGIS releases warn, and add nothing needed here.
_OPTIONS = {"VERSION": "1.2"}

_Layer: TypeAlias = tuple[str, str, pd.DataFrame, Any]  # name, kind of shape, attributes, shapes


def write_geopackage(design: Design, path: Path) -> list[str]:
    """Write the layers if `map.crs` is set. Returns a warning if there is no map to write."""
    name = design.district.settings.map.crs
    if not name:
        return []
    import pyproj

    places = node_places(design.source)
    if places is None:
        return [f"{path.name} was not written: the nodes have no coordinates. Add nodes.csv."]
    try:
        crs = pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError:
        cause = f"map.crs {quoted(name)} is no known coordinate system"
        return [f"{path.name} was not written: {cause}. Give a code such as EPSG:25832."]
    # pyogrio would split the user's path at a ! or ;
    with tempfile.TemporaryDirectory(prefix="twophase-") as scratch:
        _write_layers(list(_layers(design, places)), crs, Path(scratch) / path.name)
        shutil.copyfile(Path(scratch) / path.name, path)
    return []


def _write_layers(layers: list[_Layer], crs: Any, path: Path) -> None:
    """GDAL does not report every failed write, so the rows are counted afterwards."""
    import pyogrio
    from geopandas import GeoDataFrame

    try:
        for layer, kind, table, shapes in layers:
            frame = GeoDataFrame(_fields(table), geometry=shapes, crs=crs)
            pyogrio.write_dataframe(
                frame, path, layer, driver="GPKG", geometry_type=kind, dataset_options=_OPTIONS
            )
        with closing(sqlite3.connect(path)) as file:
            for layer, _, table, _ in layers:
                for name in (layer, f"rtree_{layer}_geom_rowid"):
                    if file.execute(f"SELECT count(*) FROM {name}").fetchone() != (len(table),):
                        raise OSError(f"{path.name} is incomplete")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, sqlite3.Error) as error:
        raise OSError(f"{path.name} failed with {quoted(error)}") from error


def _layers(design: Design, places: Floats) -> Iterator[_Layer]:
    """`places` are the source's nodes."""
    import shapely

    source, built = design.source, design.district
    node_ids = pd.Index(source.nodes.id)

    def points(names: Any) -> Any:
        return shapely.points(places[node_ids.get_indexer(names)])

    lines = pipe_lines(built, places[node_ids.get_indexer(built.nodes.id)])
    # With these, the layer needs no catalogue or settings to be imported as the same network.
    physics = {"loss_w_mk": loss_w_mk(built), "roughness_mm": roughness_m(built) / MM}
    pipes = design.pipes.drop(columns="geometry", errors="ignore").assign(**physics)
    yield "pipes", "LineString", pipes, lines
    consumers = design.consumers.drop(columns="footprint", errors="ignore")
    yield "consumers", "Point", consumers, points(design.consumers["node"])
    yield "plants", "Point", design.plants, points(design.plants["node"])
    yield "nodes", "Point", design.nodes, points(design.nodes["id"])
    unbuilt = np.flatnonzero(~pd.Index(source.pipes.id).isin(built.pipes.id))
    if len(unbuilt):
        streets = source.pipes.take(unbuilt).frame(source.nodes.id)
        lines = pipe_lines(source, places)[unbuilt]
        yield "unbuilt", "LineString", streets.drop(columns="geometry", errors="ignore"), lines
    if (drawn := np.flatnonzero(~shapely.is_missing(outlines := footprints(source)))).size:
        names = pd.DataFrame({"id": source.consumers.id[drawn]})
        names["connected"] = names["id"].isin(built.consumers.id)
        yield "footprints", "MultiPolygon", names, outlines[drawn]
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
