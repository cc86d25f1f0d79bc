"""From the dropped files to an import: their layers, a first map, and the arguments."""

from typing import Any

import geopandas
import numpy as np
import shapely

from twophase.editor.scene import tile_fit
from twophase.editor.sheet import typed_number
from twophase.editor.uploads import ImportForm, Uploads
from twophase.io.gis.bounds import box_in_degrees
from twophase.io.gis.importer import map_credit
from twophase.io.gis.layers import Layer, Source, read_layers
from twophase.io.gis.projection import in_metres, parse_crs
from twophase.io.gis.survey import layers_in
from twophase.io.prices.book import DEFAULT_BOOK, shipped_books
from twophase.io.weather import CLIMATES, DEFAULT_CLIMATE
from twophase.model.errors import InputError, Problem, choice
from twophase.report.grid import MapGrid

_GRID = MapGrid(np.zeros(2), 0.01)
_LAYERED = ("streets", "buildings", "plants", "existing")


def survey(uploads: Uploads) -> dict[str, Any]:
    """The layers of all files, and why any cannot be read."""
    layers, faults = [], []
    for file in sorted(uploads.folder.glob("[!.]*")):
        try:
            layers += [{"file": file.name, **found._asdict()} for found in layers_in(file)]
        except InputError as error:
            faults.append(str(error))
    return {"layers": layers, "faults": faults}


def preview(uploads: Uploads, form: ImportForm) -> dict[str, Any]:
    """What to click the plant on, and the columns to choose from."""
    layers, crs = _layers(uploads, form)
    drawn = [layer.shapes for role, layer in layers.items() if role in ("streets", "existing")]
    lines = shapely.get_parts(np.concatenate(drawn))
    buildings = layers["buildings"].shapes
    outlined = shapely.get_dimensions(buildings) == 2
    plants = layers["plants"].shapes if "plants" in layers else []
    return {
        "lines": _GRID.flat(lines[shapely.get_dimensions(lines) == 1]),
        "footprints": _GRID.rings(buildings[outlined]),
        "points": _GRID.flat(_centres(buildings[~outlined])),
        "plants": _GRID.flat(_centres(plants)),
        "metres": _GRID.step,
        "tiles": tile_fit(_GRID, shapely.get_coordinates(lines), crs),
        "credit": map_credit(layers).get("map.credit"),
        "columns": {role: list(layer.table.cells) for role, layer in layers.items()},
    }


def arguments(uploads: Uploads, form: ImportForm) -> dict[str, Any]:
    """Those of `import_gis`."""
    given: dict[str, Any] = {name: text for name, text in form.options.items() if text.strip()}
    given["weather"] = choice("climate", given.pop("climate", DEFAULT_CLIMATE), CLIMATES)
    given["prices"] = choice("price book", given.get("prices", DEFAULT_BOOK), shipped_books())
    given["factor"] = typed_number("the factor", given.get("factor", "1"))
    for role, (file, layer) in form.files.items():
        given[role] = uploads.path(file)
        given |= {f"{role}_layer": layer} if layer and role in _LAYERED else {}
    if "plants" not in given:
        if not form.plants:
            raise InputError(Problem("there is no plant", "Click its site on the map."))
        sites = shapely.points(_GRID.places(form.plants))
        given["plants"] = geopandas.GeoDataFrame(geometry=sites, crs=_layers(uploads, form)[1])
    return given | {"estimate_demand": form.estimate_demand, "optional": form.optional}


def _layers(uploads: Uploads, form: ImportForm) -> tuple[dict[str, Layer], Any]:
    """In the coordinates that the district will have."""
    if "buildings" not in form.files or not {"streets", "existing"} & set(form.files):
        raise InputError(Problem("a layer is missing", "Choose the streets and the buildings."))
    area = _layer(uploads, form, "area", None) if "area" in form.files else None
    box = area and box_in_degrees(area)
    roles = ("streets", "existing", "buildings", "plants")
    layers = {str(r): _layer(uploads, form, r, box) for r in roles if r in form.files}
    return in_metres(layers, parse_crs(form.options.get("crs", "").strip() or None), [])


def _layer(uploads: Uploads, form: ImportForm, role: Any, box: Any) -> Layer:
    file, layer = form.files[role]
    columns = (form.options.get("x_column") or None, form.options.get("y_column") or None)
    source = Source(
        role,
        uploads.path(file),
        (layer,) if layer else (),
        xy_columns=columns if role == "buildings" else (None, None),
        box=box,
    )
    return read_layers(source, [])[0]


def _centres(shapes: Any) -> Any:
    centres = shapely.centroid(np.asarray(shapes, dtype=object))
    return centres[shapely.is_geometry(centres) & ~shapely.is_empty(centres)]
