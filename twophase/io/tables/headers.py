"""Which header stands for which column, when it is not spelt as the manual has it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from difflib import SequenceMatcher

import numpy as np

from twophase.io.tables.raw import RawTable
from twophase.io.tables.units import NO_UNIT, Unit, stem_and_unit, unit_named, words_of
from twophase.model.arrays import Floats
from twophase.model.columns import Column
from twophase.model.errors import Problem, quoted
from twophase.model.remarks import Remarks

OWN = "source_"  # before the name of a user's column that twophase would mistake for its own

# Other names that can mean nothing else in their table, without spaces and unit.
_SYNONYMS = {
    "from": "fromnode startnode start",
    "to": "tonode endnode end",
    "node": "nodeid",
    "length_m": "pipelength trenchlength länge laenge",
    "dn": "nominaldiameter nominalsize nennweite",
    "inner_diameter_m": "bore internaldiameter insidediameter innendurchmesser",
    "jacket_diameter_m": "jacket casingdiameter",
    "max_velocity_m_s": "vmax maximumvelocity",
    "max_temperature_c": "tmax maxtemp maximumtemperature",
    "max_pressure_bar": "pmax maximumpressure",
    "loss_w_mk": "heatloss",
    "roughness_mm": "rauheit rauigkeit",
    "peak_kw": "peakload peakdemand peakpower heatload heizlast",
    "annual_kwh": "annualdemand annualheat annualheatdemand annualenergy wärmebedarf",
    "supply_c": "supplytemperature supplytemp tsupply flowtemperature vorlauftemperatur",
    "return_c": "returntemperature returntemp treturn rücklauftemperatur",
    "min_supply_c": "minsupplytemperature minsupplytemp minimumsupplytemperature",
    "ambient_c": "ambienttemperature ambienttemp tambient groundtemperature",
    "connection_eur": "connectioncost",
    "capacity_kw": "heatcapacity thermalcapacity installedcapacity",
    "invest_eur_kw": "investment investmentcost capex",
    "fixed_eur": "fixedcost",
    "lifetime_years": "life lebensdauer",
    "co2_kg_kwh": "emissions emissionfactor",
    "cost_eur_m": "price",
    "x": "easting rechtswert",
    "y": "northing hochwert",
    "z_m": "elevation altitude height höhe",
    "hours": "duration dauer",
}
# Names that may mean something else, so that they get a warning and no more.
_VAGUE = {"inner_diameter_m": ("diameter", "durchmesser"), "annual_kwh": ("demand", "heatdemand")}
_USUAL_WITHOUT_UNIT = ("temperature", "time", "share", "velocity", "life")
# A column in the unit of one of these is likely to be it. A plant without them changes a design.
_DECISIVE_BY_UNIT = ("capacity_kw", "heat_cost_eur_kwh", "invest_eur_kw")
_LIKELY_BY_UNIT = ("annual_kwh", "supply_c", "return_c", "mass_flow_kg_s")
_ALIKE = 0.8


@dataclass(frozen=True)
class Match:
    header: str
    unit: Unit = NO_UNIT
    wanted: Unit = NO_UNIT

    def converted(self, values: Floats) -> Floats:
        return self.unit.converted(values, self.wanted)


@dataclass
class Headers:
    """The matches by column name, and a problem for each header that is too like one to ignore."""

    matches: dict[str, Match] = field(default_factory=dict)
    doubtful: dict[str, Problem] = field(default_factory=dict)

    @property
    def problems(self) -> list[Problem]:
        return list(self.doubtful.values())

    @property
    def used(self) -> set[str]:
        return {match.header for match in self.matches.values()}


def exact_headers(columns: Collection[Column], raw: RawTable) -> Headers:
    return Headers({c.name: Match(h) for c in columns if (h := raw.header(c.name)) is not None})


def match_headers(
    columns: Collection[Column], raw: RawTable, said: Remarks, skipped: Collection[str | None] = ()
) -> Headers:
    """Headers are converted where their meaning is certain."""
    found = exact_headers(columns, raw)
    others = [
        header
        for header, cells in raw.cells.items()
        if header not in (*found.used, *skipped) and any(cells)
        if not header.lower().startswith((OWN, "dhnx_"))
    ]
    for header, column, match in _certain(others, columns):
        if (taken := found.matches.setdefault(column.name, match)) is match:
            said.notes.append(f"{raw.file}: {quoted(header)} is read as {column.name}.")
        elif not _agree(raw, taken, match):
            said.warnings.append(
                f"{raw.file}: {quoted(header)} is not read, since "
                f"{quoted(taken.header)} is, and the two differ."
            )
        others = [other for other in others if other != header]
    absent = [column for column in columns if column.name not in found.matches]
    for header in others:
        if name := next((c.name for c in absent if _resembles(header, raw, c)), None):
            cause = f"the column {quoted(header)} looks like {name}, but its meaning is not certain"
            remedy = f"Rename it to {name}, or to {quoted(OWN + header)} if it is something else."
            found.doubtful[header] = Problem(cause, remedy, raw.file)
        elif name := next((c.name for c in absent if _may_be(header, c)), None):
            said.warnings.append(
                f"{raw.file}: {quoted(header)} is not read. If it is the {name}, rename it so."
            )
    return found


def _stems_and_unit(column: Column) -> tuple[list[str], Unit]:
    stem, unit = stem_and_unit(column.name)
    if column.name in ("x", "y"):
        unit = stem_and_unit("m")[1]
    return [stem or column.name, *_SYNONYMS.get(column.name, "").split()], unit


def _certain(
    headers: list[str], columns: Collection[Column]
) -> Iterator[tuple[str, Column, Match]]:
    for header in headers:
        letters = "".join(words_of(header))
        for column in columns:
            stems, wanted = _stems_and_unit(column)
            plain = wanted.quantity in ("", *_USUAL_WITHOUT_UNIT) or column.name in (
                "x",
                "y",
                "z_m",
            )
            for rest in (letters.removeprefix(s) for s in stems if letters.startswith(s)):
                unit = unit_named(rest) if rest else wanted if plain else None
                if unit and unit.quantity == wanted.quantity:
                    yield header, column, Match(header, unit, wanted)
                    break


def _agree(raw: RawTable, one: Match, other: Match) -> bool:
    if (raw.cells[one.header] == raw.cells[other.header]).all() and other.unit == other.wanted:
        return True
    first, second = (match.converted(raw.numbers(match.header)[0]) for match in (one, other))
    return not np.isnan(first).all() and np.allclose(first, second, rtol=0.01, equal_nan=True)


def _resembles(header: str, raw: RawTable, column: Column) -> bool:
    """By its spelling, its unit or its cells, and so that ignoring it could change a design."""
    (stems, wanted), (stem, unit) = _stems_and_unit(column), stem_and_unit(header)
    cells = {cell.lower() for cell in raw.cells[header]} - {""}
    if column.kind == "text" or cells == {column.blank}:
        return False
    if column.choices and (stem in column.choices or cells <= set(column.choices)):
        return True
    if unit.quantity == wanted.quantity and column.name in _DECISIVE_BY_UNIT:
        return True
    pairs = [(stem, known) for known in stems if unit.quantity in ("", wanted.quantity)]
    pairs.append(("".join(words_of(header)), "".join(words_of(column.name))))
    return any(
        given == known or (len(known) > 4 and SequenceMatcher(None, given, known).ratio() >= _ALIKE)
        for given, known in pairs
    )


def _may_be(header: str, column: Column) -> bool:
    (stems, wanted), (stem, unit) = _stems_and_unit(column), stem_and_unit(header)
    same_unit = unit.quantity == wanted.quantity
    named = stem in _VAGUE.get(column.name, ()) or (len(stems[0]) > 4 and stem.startswith(stems[0]))
    return (same_unit and column.name in _LIKELY_BY_UNIT) or (named and column.kind != "text")
