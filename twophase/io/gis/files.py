"""GIS files through GDAL: the right layer, in the right encoding."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from twophase.io.gis.datasets import OSM, SUFFIXES, Dataset, opened
from twophase.io.gis.osm import OSM_LAYER, Box, osm_features
from twophase.io.gis.sides import side_named
from twophase.io.tables.text import decode
from twophase.model.errors import InputError, Problem, name_some, quoted

MOST_FEATURES = 500_000

_ANY_BYTES = "ISO-8859-1"


@dataclass(frozen=True, eq=False)
class Features:
    """One layer of a file."""

    file: str
    name: str
    frame: Any  # a GeoDataFrame
    # If the file is a design's own map: its consumers and plants.
    sites: dict[str, Any] = field(default_factory=dict)


def read_features(
    paths: Sequence[Path],
    shown: str,
    role: str,
    wanted: Sequence[str],
    key: str,
    notes: list[str],
    box: Box | None = None,
) -> list[Features]:
    """The `wanted` layers of some files, or those that fit the role.

    A primary key is no column to GDAL. It becomes one if it is called `key`. Of an
    OpenStreetMap extract, only what reaches into the `box` is read.
    """
    if not paths or any(path.suffix.lower() not in SUFFIXES for path in paths):
        remedy = "Use GeoPackage, Shapefile (.shp), GeoJSON, a table, or .osm or .pbf."
        raise InputError(Problem("this kind of file is not supported", remedy, shown))
    try:
        with warnings.catch_warnings(), ExitStack() as stack:
            warnings.simplefilter("ignore")  # GDAL remarks on shapes that are repaired later
            datasets = [stack.enter_context(opened(path, notes)) for path in paths]
            if len(paths) == 1 and paths[0].suffix.lower() in OSM:
                found = [
                    Features(
                        shown,
                        OSM_LAYER,
                        osm_features(partial(_frame, datasets[0].source, bbox=box), shown, role),
                    )
                ]
            else:
                chosen = _chosen_layers(datasets, shown, role, wanted, notes)
                found = [_features(*layer, role, key, notes) for layer in chosen]
    except (DataSourceError, DataLayerError, CRSError, ShapelyError, OSError, ValueError) as error:
        reason = re.sub(r"'[^']*/[^']*' ", "", str(error).split(";")[0])  # without GDAL's paths
        remedy = "Export it again from your GIS. A Shapefile needs its .shx and .dbf beside it."
        raise InputError(Problem(f"it cannot be read: {reason}", remedy, shown)) from error
    if any(len(features.frame) > MOST_FEATURES for features in found):
        cause = f"it has more than {MOST_FEATURES:,} features"
        raise InputError(Problem(cause, "Clip it to the area to be planned.", shown))
    return found


def _features(dataset: Dataset, layer: str, role: str, key: str, notes: list[str]) -> Features:
    frame = _in_its_encoding(dataset, layer, notes)
    key_name = pyogrio.read_info(dataset.source, layer, encoding=_ANY_BYTES)["fid_column"]
    if key_name.lower() == key.lower() and key_name not in frame:
        frame.insert(0, key_name, frame.index)
    frame = _without_mojibake(frame.reset_index(drop=True), dataset.name, notes)
    if dataset.crs:
        frame = frame.set_crs(dataset.crs, allow_override=True)
    sites = {}
    if role == "existing" and layer == "pipes" and _is_design(_layers(dataset)):
        sites = {name: _frame(dataset.source, layer=name) for name in ("consumers", "plants")}
    return Features(dataset.name, layer, frame, sites)


def _in_its_encoding(dataset: Dataset, layer: str, notes: list[str]) -> Any:
    try:
        frame = _frame(dataset.source, layer=layer, fid_as_index=True)
        if not any("\ufffd" in "".join(cells) for cells in _texts(frame).values()):
            return frame
    except UnicodeDecodeError:
        pass
    notes.append(f"{dataset.name}: its text is not in the declared encoding, and was decoded anew.")
    frame = _frame(dataset.source, layer=layer, fid_as_index=True, encoding=_ANY_BYTES)
    return _decoded_anew(frame, dataset.name)


def _layers(dataset: Dataset) -> dict[str, str]:
    """The kind of shape in each."""
    return {name: kind for name, kind in pyogrio.list_layers(dataset.source) if kind is not None}


def _is_design(layers: Collection[str]) -> bool:
    return {"pipes", "consumers", "plants", "nodes"} <= set(layers)


def _chosen_layers(
    datasets: Sequence[Dataset], file: str, role: str, wanted: Sequence[str], notes: list[str]
) -> list[tuple[Dataset, str]]:
    found = [(name, kind, d) for d in datasets for name, kind in _layers(d).items()]
    layers = {name: kind for name, kind, _ in found}
    names = [n for one in wanted for n in _named(one, layers)] if wanted else _fitting(role, layers)
    chosen = [(dataset, name) for name, _, dataset in found if name in names]
    if not chosen or len(chosen) != (len(wanted) or len(names)):
        absent = name_some(one for one in wanted if not _named(one, layers))
        cause = (
            f"there is no layer {absent}"
            if absent
            else f"which layer holds the {role} is not clear"
        )
        remedy = f"Choose with --{role}-layer from: {name_some(layers, 30) or 'none with shapes'}."
        raise InputError(Problem(cause, remedy, file))
    if others := [name for name in layers if name not in names]:
        notes.append(
            f"{file}: the {role} are taken from its layer {name_some(names)}, "
            f"and not from {name_some(others)}."
        )
    return chosen


def _named(wanted: str, layers: Collection[str]) -> list[str]:
    return [wanted] if wanted in layers else [n for n in layers if n.lower() == wanted.lower()]


def _fitting(role: str, layers: Mapping[str, str]) -> list[str]:
    """The only layer, the one named for the role, or the only one with the role's kind of shape."""
    linear = role in ("streets", "existing")
    shaped = [name for name, kind in layers.items() if ("Line" in kind) == linear]
    for names in (list(layers), _named(role, layers), shaped):
        if len(names) == 1:
            return names
    if role != "existing":
        return []
    sides = [name for name in shaped if side_named(name)]
    return (
        ["pipes"]
        if _is_design(layers)
        else sides * (len({*map(side_named, sides)}) == len(sides) == 2)
    )


def _frame(source: str, **options: Any) -> Any:
    return pyogrio.read_dataframe(
        source, max_features=MOST_FEATURES + 1, on_invalid="ignore", use_arrow=False, **options
    )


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
