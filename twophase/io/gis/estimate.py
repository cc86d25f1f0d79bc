"""A building's demand from its footprint, storeys, use and age."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.layers import Layer
from twophase.model.arrays import Floats, Texts, given_or
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.remarks import Remarks
from twophase.model.tables import ESTIMATED

# The first of these to name a known use decides. Any word in `shop` or `office` names that.
_USE_COLUMNS = (
    "use",
    "building",
    "building_type",
    "type",
    "nutzung",
    "amenity",
    "tourism",
    "leisure",
)
_STOREY_COLUMNS = (
    "building:levels",
    "storeys",
    "levels",
    "floors",
    "stories",
    "stockwerke",
    "geschosse",
)
_HEIGHT_COLUMNS = ("height", "height_m", "building_height", "höhe", "hoehe")
_YEAR_COLUMNS = ("year_built", "built", "start_date", "construction_year", "year", "baujahr")
_AREA_COLUMNS = ("floor_area_m2", "floor_area", "wohnfläche", "nutzfläche")
_UNSPECIFIC = ("", "yes", "residential", "building")
_HOUSE_M2, _HOUSE_STOREYS = 250, 3  # a home that is larger is taken for flats
_MOST_STOREYS = 200
_ENOUGH_EXAMPLES = 10  # of a use, for their median storeys to stand for the rest
_DEFAULTS = {
    "built_until": np.nan, "storeys": 2, "floor_share": 0.7, "storey_m": 3, "least_footprint_m2": 0,
    "dwelling_m2": np.nan, "hot_water_share": 0, "tags": "",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class DemandEstimate:
    """By building. The demand is NaN without a footprint or floor area, and 0 if it is unheated."""

    use: Texts
    floor_area_m2: Floats
    annual_kwh: Floats
    full_load_hours: Floats
    hot_water_kw: Floats
    source: Texts


def hot_water_peak_kw(dwellings: Floats) -> Floats:
    """DS 439, for water heated as it is drawn."""
    return np.asarray(1.19 * dwellings + 18.8 * np.sqrt(dwellings) + 17.6)


def estimated_demand(
    layer: Layer, shapes: Any, table: pd.DataFrame, said: Remarks
) -> DemandEstimate:
    """`table` is the price book's."""
    uses, by_age = _assumptions(table)
    footprint_m2 = np.where(shapely.area(shapes) > 0, shapely.area(shapes), np.nan)
    reader = _Attributes(layer, said)
    storeys, height_m = reader.storeys(), reader.height_m()
    year, given_m2 = reader.year(), reader.floor_area_m2()
    use, named = reader.uses(uses, footprint_m2, given_or(storeys, height_m / 3))
    row = uses.loc[use].reset_index()
    counted = given_or(storeys, np.maximum(np.round(height_m / row["storey_m"].to_numpy()), 1))
    assumed = _usual_storeys(use, counted, row["storeys"].to_numpy())
    area_m2 = given_or(
        given_m2, row["floor_share"].to_numpy() * footprint_m2 * given_or(counted, assumed)
    )
    small = (footprint_m2 < row["least_footprint_m2"].to_numpy()) & np.isnan(given_m2)
    kwh_m2 = given_or(_by_age(by_age, use, year), row["kwh_m2"].to_numpy()) * ~small
    dwellings = np.maximum(np.round(area_m2 / row["dwelling_m2"].to_numpy()), 1)
    known = {
        "floor area": ~np.isnan(given_m2),
        "footprint": np.isnan(given_m2),
        "storeys": ~np.isnan(storeys) & np.isnan(given_m2),
        "height": ~np.isnan(height_m) & np.isnan(storeys) & np.isnan(given_m2),
        "use": named,
        "age": ~np.isnan(_by_age(by_age, use, year)),
    }
    reader.report(known)
    inputs = (
        ", ".join(np.array(list(known))[flags]) for flags in np.column_stack([*known.values()])
    )
    return DemandEstimate(
        use=use,
        floor_area_m2=area_m2.round(),
        annual_kwh=(kwh_m2 * area_m2).round(),
        full_load_hours=row["full_load_hours"].to_numpy(),
        hot_water_kw=hot_water_peak_kw(dwellings).round(1),
        source=np.array([f"{ESTIMATED} from {words}" for words in inputs], dtype=object),
    )


def _assumptions(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The row of each use, which has no year; and the rows by age."""
    table = table.assign(
        **{k: table[k].fillna(v) if k in table else v for k, v in _DEFAULTS.items()}
    )
    uses = table[table["built_until"].isna()].drop_duplicates("use").set_index("use")
    lacking = sorted({"house", "flats", *table["use"]} - set(uses.index))
    heated = uses["kwh_m2"] != 0
    faulty = uses.index[heated & ~(uses["full_load_hours"].between(1, 8760) & (uses["kwh_m2"] > 0))]
    if lacking or len(faulty):
        cause = f"the demand table lacks a whole row for {name_some([*lacking, *faulty])}"
        remedy = "Give it one with kwh_m2 and 1 to 8,760 full_load_hours, and no built_until."
        raise InputError(Problem(cause, remedy, "demand.csv"))
    return uses, table[table["built_until"].notna()].sort_values("built_until", ascending=False)


def _by_age(table: pd.DataFrame, use: Texts, year: Floats) -> Floats:
    kwh_m2 = np.full(len(use), np.nan)
    for name, until, figure in table[["use", "built_until", "kwh_m2"]].itertuples(index=False):
        kwh_m2[(use == name) & (year <= until)] = figure
    return kwh_m2


def _usual_storeys(use: Texts, counted: Floats, assumed: Floats) -> Floats:
    """A city centre's offices are taller than a village's, and some of them say so."""
    alike = pd.Series(counted).groupby(use)
    enough = alike.transform("count") >= _ENOUGH_EXAMPLES
    return np.where(enough, alike.transform("median"), assumed)


class _Attributes:
    """They are free text, so what is no figure counts as unknown, and is reported."""

    def __init__(self, layer: Layer, said: Remarks) -> None:
        self.layer, self.said, self.read = layer, said, list[str]()

    def _cells(self, names: tuple[str, ...]) -> pd.Series:
        self.read += filter(None, [self.layer.header(*names)])
        return pd.Series(self.layer.words(*names), dtype=object)

    def _checked(self, cells: pd.Series, values: Any, low: float, high: float) -> Floats:
        values = pd.Series(values, dtype=float)
        unfit = ~values.between(low, high) & ~cells.isin(("", "0"))
        if unfit.any():
            self.said.notes.append(
                f"{self.layer.file}: {unfit.sum():,} values of {quoted(self.read[-1])} count as "
                f"unknown, such as {quoted(cells[unfit].iloc[0])}."
            )
        return np.asarray(values.where(values.between(low, high)))

    def storeys(self) -> Floats:
        cells = self._cells(_STOREY_COLUMNS)
        return self._checked(cells, _first_number(cells), 0.5, _MOST_STOREYS)

    def height_m(self) -> Floats:
        cells = self._cells(_HEIGHT_COLUMNS)
        in_feet = cells.str.contains("'|ft|feet")
        return self._checked(cells, _first_number(cells) * np.where(in_feet, 0.3048, 1), 1, 300)

    def year(self) -> Floats:
        cells = self._cells(_YEAR_COLUMNS)
        return self._checked(cells, cells.str.extract(r"(\d{4})")[0].astype(float), 1000, 2100)

    def floor_area_m2(self) -> Floats:
        cells, header, problems = (
            self._cells(_AREA_COLUMNS),
            self.layer.header(*_AREA_COLUMNS),
            list[Problem](),
        )
        values = self.layer.numbers(header, problems) if header else np.full(len(cells), np.nan)
        if problems:
            raise InputError(problems)
        return self._checked(cells, values, 1, 1e7)

    def uses(self, uses: pd.DataFrame, footprint_m2: Floats, storeys: Floats) -> tuple[Texts, Any]:
        """And whether each was named. The others are homes: houses or flats, by their size."""
        tags = {tag: use for use, words in uses["tags"].items() for tag in [*words.split(), use]}
        columns = [self._cells((name,)) for name in _USE_COLUMNS]
        use = pd.Series(np.nan, columns[0].index, dtype=object)
        for cells in columns:
            use = use.where(use.notna(), cells.map(tags))
        large = (footprint_m2 > _HOUSE_M2) | (storeys > _HOUSE_STOREYS)
        for name in filter(tags.__contains__, ("shop", "office")):
            use = use.mask(use.isna() & (self._cells((name,)) != ""), tags[name])
        words = pd.concat([cells[use.isna()] for cells in columns[:5]])
        if unknown := words[~words.isin(_UNSPECIFIC)].value_counts().index.tolist():
            self.said.notes.append(
                f"{self.layer.file}: taken for homes, since no tags of demand.csv have them: "
                f"{name_some(unknown, 8)}."
            )
        named = np.asarray(use.notna())
        return np.where(named, use, np.where(large, "flats", "house")).astype(object), named

    def report(self, known: dict[str, Any]) -> None:
        shares = (f"{name} {np.mean(flags):.0%}" for name, flags in known.items() if flags.any())
        columns = f" The columns read are {name_some(self.read, 12)}." * bool(self.read)
        self.said.notes.append(
            f"Demand is estimated. Known of the buildings: {', '.join(shares)}.{columns}"
        )


def _first_number(cells: pd.Series) -> pd.Series:
    return cells.str.extract(r"^\s*(\d+(?:[.,]\d+)?)")[0].str.replace(",", ".").astype(float)
