"""A price book: the tables from which an import prices a district and estimates its demand."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twophase.io.contents import SETTINGS, Contents
from twophase.io.imported import checked_numbers
from twophase.io.settings_file import read_settings
from twophase.io.tables.files import read_table
from twophase.io.tables.grid import plain_name
from twophase.io.tables.raw import RawTable
from twophase.model.arrays import Floats, Texts
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.remarks import Remarks
from twophase.model.settings import dotted
from twophase.model.tables import Plants

DEFAULT_BOOK, EXAMPLES = "de2026", "examples"
_SHIPPED = Path(__file__).parent
_MOST_ROWS = 1000
_OF_PLANT = [column for column in Plants.columns().values() if not column.required]
_OF_USE = (
    "built_until", "hot_water_share", "storeys", "floor_share", "storey_m", "least_footprint_m2",
    "dwelling_m2", "tags",
)  # fmt: skip
# By table: the columns that it must have, those that it may, and those that hold text.
_TABLES = {
    "roads": (("road", "surface", "cost_factor"), (), ("road", "surface")),
    "substations": (("peak_kw", "cost_eur"), (), ()),
    "default_plant": ((), [c.name for c in _OF_PLANT], [c.name for c in _OF_PLANT if c.yes_or_no]),
    "demand": (("use", "kwh_m2", "full_load_hours"), _OF_USE, ("use", "tags")),
}
_NAMES = ("catalogue", *_TABLES, SETTINGS)
# A district may serve as a price book, but its other settings are about its place.
_PRICED = ("economics.", "tariff.", "emissions.", "alternative.", "pipes.fittings_")
_PAVED = (
    "asphalt", "concrete", "paving_stones", "sett", "cobblestone", "unhewn_cobblestone", "bricks",
    "chipseal", "metal", "stone",
)  # fmt: skip
_UNPAVED = (
    "gravel", "fine_gravel", "compacted", "dirt", "earth", "ground", "grass", "sand", "mud",
    "pebblestone", "woodchips", "grass_paver", "soft",
)  # fmt: skip
_SURFACES = dict.fromkeys(_PAVED, "paved") | dict.fromkeys(_UNPAVED, "unpaved")


@dataclass(frozen=True, eq=False)
class PriceBook:
    catalogue: RawTable
    tables: Mapping[str, pd.DataFrame]
    settings: Mapping[str, Any]

    def cost_factors(self, road: Texts, surface: Texts) -> Floats:
        """That of the road's class times that of its surface, or of the class's usual one."""
        table = self.tables["roads"].drop_duplicates(["road", "surface"])
        roads = table[table["road"] != ""].drop_duplicates("road").set_index("road")
        surfaces = table[table["road"] == ""].set_index("surface")["cost_factor"]
        classes, given = pd.Series(road, dtype=object).str.removesuffix("_link"), pd.Series(surface)
        factor = pd.Series(np.nan, given.index)
        for names in (given, given.map(_SURFACES), classes.map(roads["surface"])):
            factor = factor.fillna(names.map(surfaces).astype(float))
        by_class = classes.map(roads["cost_factor"]).astype(float)
        return np.asarray((factor.fillna(1.0) * by_class.fillna(1.0)).round(4))

    def substation_eur(self, peak_kw: Floats) -> Floats:
        """Between the listed sizes by interpolation, and beyond them at the last price per kW."""
        table = self.tables["substations"].dropna().sort_values("peak_kw")
        if table.empty:
            return np.zeros(len(peak_kw))
        kw, eur = table["peak_kw"].to_numpy(), table["cost_eur"].to_numpy()
        return np.asarray((np.interp(peak_kw, kw, eur) * np.maximum(peak_kw / kw[-1], 1)).round())

    @property
    def default_plant(self) -> dict[str, Any]:
        rows = self.tables["default_plant"].filter([column.name for column in _OF_PLANT])
        return dict(rows.iloc[0].dropna()) if len(rows) else {}


def shipped_books() -> list[str]:
    return sorted(p.name for p in _SHIPPED.iterdir() if p.is_dir() and p.name[0] != "_")


def price_book(prices: str | PathLike[str] | None, said: Remarks) -> PriceBook:
    """A shipped one by its name, or a folder. What it lacks comes from the default."""
    name = DEFAULT_BOOK if prices is None else str(prices)
    shipped = shipped_books()
    folder = _SHIPPED / name if name in shipped else Path(name)
    own, default = _contents(folder, shipped), _contents(_SHIPPED / DEFAULT_BOOK, shipped)
    places = default.places | own.places
    if name not in shipped and (lacking := places.keys() - own.places.keys()):
        said.notes.append(f"The prices lack {name_some(sorted(lacking))}; {DEFAULT_BOOK} has them.")
    raw = {
        key: read_table(place.path, _TABLES.get(key, ((),))[0], _MOST_ROWS, sheet=place.sheet)
        for key, place in places.items()
        if key != SETTINGS
    }
    stated = dotted(read_settings(places[SETTINGS])[0])
    settings = {key: value for key, value in stated.items() if key.startswith(_PRICED)}
    label = name if name in shipped else folder.resolve().name
    said.notes.append(f"Prices are from the book {quoted(label)}.")
    tables = {key: _frame(raw[key], *_TABLES[key], said) for key in _TABLES}
    return PriceBook(raw["catalogue"], tables, settings | {"project.prices": label})


def _contents(folder: Path, shipped: list[str]) -> Contents:
    found = Contents(folder, _NAMES, (), Remarks()) if folder.is_dir() else None
    if found is None or not found.places:
        remedy = f"Give {name_some(shipped)}, or a folder with any of {name_some(_NAMES, 9)}."
        raise InputError(Problem(f"--prices {quoted(folder)} is no price book", remedy))
    found.unread = [place for place in found.unread if not place.holds("plants")]
    found.account()
    if found.problems:
        raise InputError(found.problems)
    return found


def _frame(
    raw: RawTable, required: tuple[str, ...], optional: Any, texts: Any, said: Remarks
) -> pd.DataFrame:
    """With plain names, words in lower case, and numbers that are not negative."""
    problems = [
        Problem(f"the column {name} is missing", "Add it.", raw.file)
        for name in required
        if raw.header(name) is None
    ]
    columns: dict[str, Any] = {}
    for header, cells in raw.cells.items():
        name = plain_name(header)
        if name.startswith(("source", "note", "comment")):
            columns[name] = cells
        elif name not in (*required, *optional):
            said.warnings.append(f"{raw.file} of the prices: {quoted(header)} is not read.")
        elif name in texts:
            columns[name] = np.array([cell.lower() for cell in cells], dtype=object)
        else:
            columns[name] = checked_numbers(raw, header, problems)
            problems += [
                Problem(f"{name} is negative", "Give 0 or more.", raw.file, int(row))
                for row in raw.row[columns[name] < 0]
            ]
    if problems:
        raise InputError(problems)
    return pd.DataFrame(columns)
