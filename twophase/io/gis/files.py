"""GIS files through GDAL: the right layer, in the right encoding."""

import re
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from twophase.io.tables.text import decode
from twophase.model.errors import InputError, Problem, name_some, quoted

MOST_FEATURES = 500_000
MOST_JSON_BYTES = 500_000_000

_JSON = (".geojson", ".json")
_OSM = (".osm", ".pbf", ".xml")
_SUFFIXES = (".gpkg", ".shp", ".zip", ".fgb", ".gdb", *_JSON, *_OSM)
# OpenStreetMap's highways under which no pipe is laid, or which do not exist.
_NO_STREETS = (
    "motorway", "motorway_link", "proposed", "abandoned", "razed", "raceway", "steps", "corridor",
    "elevator", "platform", "bus_stop", "services", "rest_area", "via_ferrata",
)  # fmt: skip
_OSM_TAGS = ("bridge", "tunnel", "layer")


def read_features(path: Path, role: str, layer: str | None, notes: list[str]) -> Any:
    """A GeoDataFrame."""
    if path.suffix.lower() not in _SUFFIXES:
        remedy = (
            "Use GeoPackage, Shapefile (.shp), GeoJSON, CSV, xlsx, or .osm or .pbf for streets."
        )
        raise InputError(Problem("this kind of file is not supported", remedy, path.name))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL remarks on shapes that are repaired later
            features = _read(path.absolute(), role, layer, notes)
    except (DataSourceError, DataLayerError, CRSError, ShapelyError, OSError, ValueError) as error:
        reason = re.sub(r"'/[^']*' ", "", str(error).split(";")[0])  # without GDAL's own paths
        cause = f"it cannot be read: {reason}"
        remedy = "Export it again from your GIS. A Shapefile needs its .shx and .dbf beside it."
        raise InputError(Problem(cause, remedy, path.name)) from error
    if len(features) > MOST_FEATURES:
        cause = f"it has more than {MOST_FEATURES:,} features"
        raise InputError(Problem(cause, "Clip it to the area to be planned.", path.name))
    return _without_mojibake(features, path.name, notes)


def _read(path: Path, role: str, layer: str | None, notes: list[str]) -> Any:
    if path.suffix.lower() in _OSM:
        return _osm_streets(path, role, notes)
    if path.suffix.lower() in _JSON:
        return _frame(_as_utf8(path, notes))
    name = _layer_name(path, role, layer, notes)
    try:
        features = _frame(path, layer=name)
        if not any("\ufffd" in "".join(cells) for cells in _texts(features).values()):
            return features
    except UnicodeDecodeError:
        pass
    notes.append(f"{path.name}: its text is not in the declared encoding, and was decoded anew.")
    return _decoded_anew(_frame(path, layer=name, encoding="ISO-8859-1"), path.name)


def _frame(source: Path | bytes, **options: Any) -> Any:
    return pyogrio.read_dataframe(
        source, max_features=MOST_FEATURES + 1, on_invalid="ignore", use_arrow=False, **options
    )


def _as_utf8(path: Path, notes: list[str]) -> bytes:
    if path.stat().st_size > MOST_JSON_BYTES:
        raise InputError(Problem("it is larger than 500 MB", "Clip it to the area.", path.name))
    data = path.read_bytes()
    recoded = decode(data, path.name).encode()
    if not recoded.strip():
        raise ValueError("it is empty")
    if not data.endswith(recoded):
        notes.append(f"{path.name}: its text is not UTF-8, and was decoded anew.")
    return recoded


def _layer_name(path: Path, role: str, wanted: str | None, notes: list[str]) -> str:
    """The layer asked for, else the only one, else the only one that fits the role."""
    layers = {name: kind for name, kind in pyogrio.list_layers(path) if kind is not None}
    if wanted is not None:
        found = [wanted] if wanted in layers else [n for n in layers if n.lower() == wanted.lower()]
    elif len(layers) == 1:
        return str(next(iter(layers)))
    else:
        linear = role in ("streets", "existing")
        found = [name for name in layers if name.lower() == role]
        found = found or [name for name, kind in layers.items() if ("Line" in kind) == linear]
    if len(found) != 1:
        fault = f"which layer holds the {role} is not clear"
        cause = fault if wanted is None else f"there is no layer {quoted(wanted)}"
        remedy = f"Choose with --{role}-layer from: {name_some(layers, 30) or 'none with shapes'}."
        raise InputError(Problem(cause, remedy, path.name))
    if wanted is None:
        notes.append(f"{path.name}: the {role} are taken from its layer {quoted(found[0])}.")
    return str(found[0])


def _osm_streets(path: Path, role: str, notes: list[str]) -> Any:
    if role != "streets":
        cause = f"an OpenStreetMap extract can give the streets, but not the {role}"
        raise InputError(Problem(cause, "Use a GeoPackage, GeoJSON or table.", path.name))
    unfit = ", ".join(f"'{kind}'" for kind in _NO_STREETS)
    ways = _frame(
        path,
        layer="lines",
        where=f"highway IS NOT NULL AND highway NOT IN ({unfit})",
        USE_CUSTOM_INDEXING="NO",  # an editor saves its nodes in any order
    )
    for tag in _OSM_TAGS:
        ways[tag] = ways["other_tags"].fillna("").str.extract(f'(?:^|,)"{tag}"=>"([^"]*)"')[0]
    notes.append(
        f"{path.name}: {len(ways):,} ways with a highway tag are taken, but no motorways, steps "
        "or planned roads. Credit OpenStreetMap contributors (ODbL) where you show them."
    )
    return ways[["osm_id", "name", "highway", *_OSM_TAGS, "geometry"]]


def _texts(features: Any) -> dict[Any, list[str]]:
    """The words beyond ASCII in each column; those of the headers come under None."""
    columns = {None: features.columns, **pd.DataFrame(features).select_dtypes(["object", "string"])}
    return {
        name: [cell for cell in pd.unique(cells.astype(str)) if not str(cell).isascii()]
        for name, cells in columns.items()
    }


def _respelled(features: Any, spelling: dict[str, str]) -> Any:
    def respell(cell: Any) -> Any:
        return spelling.get(cell, cell) if isinstance(cell, str) else cell

    for name, words in _texts(features).items():
        if name is not None and words:
            features[name] = features[name].map(respell)
    return features.rename(columns=respell)


def _decoded_anew(features: Any, name: str) -> Any:
    """Latin-1 has kept every byte, so the encoding can be found from all the text at once."""
    words = sorted({word for words in _texts(features).values() for word in words})
    lines = [word.replace("\n", " ").replace("\r", " ") for word in words]
    decoded = decode("\n".join(lines).encode("latin-1", "replace"), name).split("\n")
    return _respelled(features, dict(zip(words, decoded, strict=False)))


def _without_mojibake(features: Any, name: str, notes: list[str]) -> Any:
    """UTF-8 that was taken for a Western code page, as in WÃ¤rme."""
    spelling = {}
    for word in {word for words in _texts(features).values() for word in words}:
        for encoding in ("cp1252", "latin-1") if re.search("[Â-Ñâ]", word) else ():
            try:
                spelling[word] = word.encode(encoding).decode("utf-8")
            except UnicodeError:
                continue
    if not spelling:
        return features
    wrong = min(spelling)
    notes.append(
        f"{name}: its encoding is wrongly declared; "
        f"{quoted(wrong)} is read as {quoted(spelling[wrong])}."
    )
    return _respelled(features, spelling)
