"""The files that are dropped on the page, and the import that is made from them."""

import re
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any, Literal

import geopandas
import numpy as np
import shapely
from pydantic import BaseModel, ConfigDict

from twophase.editor.scene import tile_fit
from twophase.editor.sheet import typed_number
from twophase.io.gis.bounds import box_in_degrees
from twophase.io.gis.importer import map_credit
from twophase.io.gis.layers import Layer, Source, read_layers
from twophase.io.gis.projection import in_metres, parse_crs
from twophase.io.gis.survey import layers_in
from twophase.io.prices.book import DEFAULT_BOOK, shipped_books
from twophase.io.weather import CLIMATES, DEFAULT_CLIMATE
from twophase.model.errors import InputError, Problem, choice, quoted
from twophase.report.grid import MapGrid

MOST_UPLOAD_MB = 500  # for all files together
_FIT_NAME = re.compile(r'[^\0-\x1f./\\:*?"<>|][^\0-\x1f/\\:*?"<>|]{0,119}(?<![. ])')
_GRID = MapGrid(np.zeros(2), 0.01)
_LAYERED = ("streets", "buildings", "plants", "existing")

_Role = Literal["streets", "buildings", "plants", "existing", "join", "area", "avoid", "heights",
                "weather"]  # fmt: skip
_Option = Literal["peak_column", "annual_column", "id_column", "x_column", "y_column", "dn_column",
                  "diameter_column", "join_on", "crs", "factor", "prices", "climate"]  # fmt: skip


class ImportForm(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    files: dict[_Role, tuple[str, str]]  # the file, and its layer or ""
    options: dict[_Option, str] = {}
    estimate_demand: bool = False
    optional: bool = False
    plants: list[tuple[float, float]] = []  # on the grid of the preview
    name: str = ""


def plain_file_name(name: str) -> str:
    """One that leads nowhere else, on any system."""
    if not _FIT_NAME.fullmatch(name):
        remedy = 'Use a name of up to 120 characters, with none of / \\ : * ? " < > |.'
        raise InputError(Problem(f"{quoted(name)} cannot name a file or folder", remedy))
    return name


def import_choices() -> dict[str, Any]:
    return {
        "prices": [DEFAULT_BOOK, *(name for name in shipped_books() if name != DEFAULT_BOOK)],
        "climates": [DEFAULT_CLIMATE, *sorted(set(CLIMATES) - {DEFAULT_CLIMATE})],
        "mostUploadMb": MOST_UPLOAD_MB,
    }


class Uploads:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir()

    def has_room(self, name: str, size: int) -> bool:
        others = sum(file.stat().st_size for file in self.folder.iterdir() if file.name != name)
        return others + size <= MOST_UPLOAD_MB * 1e6

    async def receive(self, name: str, chunks: AsyncIterator[bytes]) -> None:
        draft = self.folder / f".{plain_file_name(name)}"
        try:
            with draft.open("wb") as file:
                async for chunk in chunks:
                    file.write(chunk)
            draft.replace(self.folder / name)
        finally:
            draft.unlink(missing_ok=True)

    def clear(self) -> None:
        for file in self.folder.iterdir():
            file.unlink()

    def survey(self) -> dict[str, Any]:
        """The layers of all files, and why any cannot be read."""
        layers, faults = [], []
        for file in sorted(self.folder.glob("[!.]*")):
            try:
                layers += [{"file": file.name, **found._asdict()} for found in layers_in(file)]
            except InputError as error:
                faults.append(str(error))
        return {"layers": layers, "faults": faults}

    def preview(self, form: ImportForm) -> dict[str, Any]:
        """What to click the plant on, and the columns to choose from."""
        layers, crs = self._layers(form)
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

    def arguments(self, form: ImportForm) -> dict[str, Any]:
        """Those of `import_gis`."""
        given: dict[str, Any] = {name: text for name, text in form.options.items() if text.strip()}
        given["weather"] = choice("climate", given.pop("climate", DEFAULT_CLIMATE), CLIMATES)
        given["prices"] = choice("price book", given.get("prices", DEFAULT_BOOK), shipped_books())
        given["factor"] = typed_number("the factor", given.get("factor", "1"))
        for role, (file, layer) in form.files.items():
            given[role] = self._path(file)
            given |= {f"{role}_layer": layer} if layer and role in _LAYERED else {}
        if "plants" not in given:
            if not form.plants:
                raise InputError(Problem("there is no plant", "Click its site on the map."))
            sites = shapely.points(_GRID.places(form.plants))
            given["plants"] = geopandas.GeoDataFrame(geometry=sites, crs=self._layers(form)[1])
        return given | {"estimate_demand": form.estimate_demand, "optional": form.optional}

    def _path(self, name: str) -> Path:
        if not (path := self.folder / plain_file_name(name)).is_file():
            raise InputError(Problem(f"{quoted(name)} is not here", "Drop it on the page again."))
        return path

    def _layers(self, form: ImportForm) -> tuple[dict[str, Layer], Any]:
        """In the coordinates that the district will have."""
        if "buildings" not in form.files or not {"streets", "existing"} & set(form.files):
            raise InputError(Problem("a layer is missing", "Choose the streets and the buildings."))
        area = self._layer(form, "area", None) if "area" in form.files else None
        box = area and box_in_degrees(area)
        roles = ("streets", "existing", "buildings", "plants")
        layers = {str(r): self._layer(form, r, box) for r in roles if r in form.files}
        return in_metres(layers, parse_crs(form.options.get("crs", "").strip() or None), [])

    def _layer(self, form: ImportForm, role: Any, box: Any) -> Layer:
        file, layer = form.files[role]
        columns = (form.options.get("x_column") or None, form.options.get("y_column") or None)
        source = Source(
            role,
            self._path(file),
            (layer,) if layer else (),
            xy_columns=columns if role == "buildings" else (None, None),
            box=box,
        )
        return read_layers(source, [])[0]


def _centres(shapes: Any) -> Any:
    centres = shapely.centroid(np.asarray(shapes, dtype=object))
    return centres[shapely.is_geometry(centres) & ~shapely.is_empty(centres)]
