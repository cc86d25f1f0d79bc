"""What every importer returns: a district, and an account of how it came about."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twophase.io.archives import is_litter
from twophase.io.district import Folder, write_files
from twophase.io.folders import replacing
from twophase.io.parse import parse_district
from twophase.io.remarks import write_remarks
from twophase.io.tables.raw import RawTable
from twophase.model.arrays import Floats
from twophase.model.district import District
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.remarks import Remarks
from twophase.model.settings import nest
from twophase.physics.temperatures import DesignPoint
from twophase.physics.water import water_settings

REPAIRS_FILE = "repairs.csv"
PLACES_FILE = "doubtful_places.geojson"

REPAIR_COLUMNS = ("kind", "doubtful", "message", "file", "feature", "x", "y")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImportedDistrict(District):
    """A district made from other files. It goes wherever a `District` does.

    `notes` say what was assumed, taken over and left out. `repairs` has a row for each change to
    the geometry and each place to check, with `x` and `y` in the district's coordinates.
    """

    repairs: pd.DataFrame
    sources: tuple[Path, ...]
    # The tables of the price book that the district's own do not hold, by file name.
    assumptions: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def doubtful_places(self) -> pd.DataFrame:
        """The rows of `repairs` that somebody who knows the area should look at."""
        return self.repairs[self.repairs["doubtful"].astype(bool)]

    def write(self, folder: Folder) -> None:
        """Write the district as `write_district` does, with its notes and repairs."""
        repairs = {Path(REPAIRS_FILE).stem: self.repairs} if len(self.repairs) else {}
        with replacing(folder, "district", self.sources) as draft:
            write_files(draft, {**self.tables(), **repairs, **self.assumptions}, self.settings)
            write_remarks(self, draft)
            if len(self.doubtful_places):
                _write_places(self.doubtful_places, self.settings.map.crs, draft / PLACES_FILE)


def make_imported(
    tables: Mapping[str, Any],
    settings: Mapping[str, Any],
    *,
    name: str,
    said: Remarks,
    sources: Iterable[Path],
    origins: Mapping[str, str],
    found: Mapping[str, Any],
    repairs: pd.DataFrame | None = None,
    assumptions: Mapping[str, pd.DataFrame] = {},
) -> ImportedDistrict:
    """Check the tables as their files would be checked.

    `origins` says by table, and for the `found` settings, what messages should name as the source.
    """
    raw = {}
    for key, table in tables.items():
        if isinstance(table, RawTable):
            raw[key] = table
        elif table is not None:
            made = RawTable.from_frame(origins.get(key, f"the imported {key}"), pd.DataFrame(table))
            # Its rows are not those of any file, so messages name the id alone.
            raw[key] = replace(made, row=np.full(len(made), -1), as_written=True)
    district, problems = parse_district(
        raw, settings, name, said, found, origins.get("settings", name)
    )
    if problems or district is None:
        raise InputError(problems)
    district = _with_its_water(district, nest(found, settings).get("water", {}))
    return ImportedDistrict(
        **{part.name: getattr(district, part.name) for part in fields(district)},
        repairs=pd.DataFrame(columns=REPAIR_COLUMNS) if repairs is None else repairs,
        sources=tuple(path.resolve() for path in sources),
        assumptions=assumptions,
    )


def _with_its_water(district: District, given: Mapping[str, Any]) -> District:
    """At its own temperatures, as far as nobody has given its properties."""
    point = DesignPoint.at_peak(district)
    water = water_settings(point.supply_c, point.return_c)
    return district.with_settings({"water": water | dict(given)})


def files_in(folder: Path, wanted: str) -> dict[str, Path]:
    """A folder's entries by lower-case name."""
    if not folder.is_dir():
        state = "is not a folder" if folder.exists() else "does not exist"
        raise InputError(Problem(f"{quoted(folder)} {state}", f"Name the folder with {wanted}."))
    return {entry.name.lower(): entry for entry in sorted(folder.iterdir())}


def unread_files(files: Mapping[str, Path], read: Collection[Path | None]) -> list[str]:
    known = ("readme", "license", "licence")
    unread = [
        path.name
        for name, path in files.items()
        if path not in read and not is_litter(name) and not name.startswith(known)
    ]
    return [f"Not read: {name_some(unread, 12)}."] if unread else []


def checked_numbers(table: RawTable, header: str, problems: list[Problem]) -> Floats:
    """A column's numbers. Each bad cell is NaN, and is added to `problems`."""
    values, faults = table.numbers(header)
    problems += [Problem(*fault, table.file, int(table.row[i])) for i, fault in faults.items()]
    return values


def _write_places(places: pd.DataFrame, crs: str | None, path: Path) -> None:
    """GeoJSON, because a GIS may alter a GeoPackage merely by opening it."""
    import geopandas
    import shapely

    points = shapely.points(places[["x", "y"]].to_numpy(dtype=float))
    points[np.isnan(places["x"].to_numpy(dtype=float))] = None
    layer = geopandas.GeoDataFrame(places.drop(columns="doubtful"), geometry=points, crs=crs)
    if crs is not None and layer.crs.to_epsg() is None:  # the format can name no other system
        layer = layer.to_crs(4326)
    path.write_text(layer.to_json(drop_id=True, ensure_ascii=False), encoding="utf-8")
