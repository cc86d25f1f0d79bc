"""What a file holds, found without reading its features."""

import warnings
from pathlib import Path
from typing import Literal, NamedTuple

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from twophase.io.archives import unpacked
from twophase.io.gis.datasets import OSM, SUFFIXES, opened
from twophase.io.gis.files import MOST_FEATURES
from twophase.io.gis.layers import layer_files
from twophase.io.tables.files import SUFFIXES as TABLE_SUFFIXES
from twophase.io.tables.files import read_table, sheets_in
from twophase.model.errors import InputError, Problem

Kind = Literal["osm", "lines", "areas", "points", "shapes", "table", "heights", "weather"]

_BY_SUFFIX: dict[str, Kind] = {".tif": "heights", ".tiff": "heights", ".epw": "weather"}
_BY_GEOMETRY: dict[str, Kind] = {"Line": "lines", "Polygon": "areas", "Point": "points"}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".qmd", ".sbn", ".sbx", ".shp.xml")


class Found(NamedTuple):
    layer: str  # or sheet; blank if the file has only one
    kind: Kind
    columns: tuple[str, ...] = ()  # of a table


def layers_in(path: Path) -> list[Found]:
    """Nothing for the further parts of a Shapefile."""
    if path.name.lower().endswith(_SHAPEFILE_PARTS):
        return []
    try:
        with unpacked(path) as place, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = [layer for file in layer_files(place, []) for layer in _of_file(file)]
    except (DataSourceError, DataLayerError, OSError, ValueError):
        found = []
    if not found:
        remedy = (
            "Use .osm or .pbf, GeoPackage, GeoJSON, a table, or a Shapefile with its .shx and .dbf."
        )
        raise InputError(Problem("no layer can be read from it", remedy, path.name))
    return found if len(found) > 1 else [found[0]._replace(layer="")]


def _of_file(path: Path) -> list[Found]:
    suffix = path.suffix.lower()
    if suffix in _BY_SUFFIX:
        return [Found("", _BY_SUFFIX[suffix])]
    if suffix in TABLE_SUFFIXES:
        sheets = sheets_in(path) or [""]
        return [Found(sheet, "table", _columns(path, sheet)) for sheet in sheets]
    if suffix not in SUFFIXES:
        return []
    with opened(path, []) as dataset:
        if suffix in OSM:
            return [Found("", "osm")]
        return [
            Found(name, next((k for word, k in _BY_GEOMETRY.items() if word in kind), "shapes"))
            for name, kind in pyogrio.list_layers(dataset.source)
            if kind is not None
        ]


def _columns(path: Path, sheet: str) -> tuple[str, ...]:
    try:
        return tuple(read_table(path, (), MOST_FEATURES, sheet=sheet or None).cells)
    except InputError:
        if not sheet:
            raise
        return ()  # a workbook may have empty sheets
