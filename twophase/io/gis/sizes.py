"""The size of an existing pipe, from a DN, a bore or a type name."""

import re
from dataclasses import dataclass

import numpy as np
import shapely

from twophase.io.gis.layers import Layer
from twophase.io.tables.numbers import is_number
from twophase.io.tables.units import stem_and_unit
from twophase.model.arrays import Floats, given_or
from twophase.model.catalogue import default_catalogue
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.units import MM

_DN_COLUMNS = ("dn", "nennweite", "nominal_diameter", "size", "dimension")
_TYPE_COLUMNS = ("std_type", "pipe_type", "rohrtyp", "type", "typ")
_BORE_COLUMNS = ("inner_diameter_m", "inner_diameter_mm", "inner_diameter", "innendurchmesser")
_DIAMETER_COLUMNS = ("diameter_mm", "diameter_m", "diameter", "durchmesser")
_WIDEST_BORE_M = 3
_SAME_BORE = 0.03  # the walls of one DN differ by maker
# The outer diameters in mm of steel pipes by EN 10220, and their DN.
_STEEL = {
    21.3: 15, 26.9: 20, 33.7: 25, 42.4: 32, 48.3: 40, 60.3: 50, 76.1: 65, 88.9: 80, 114.3: 100,
    139.7: 125, 168.3: 150, 193.7: 175, 219.1: 200, 273.0: 250, 323.9: 300, 355.6: 350, 406.4: 400,
    457.0: 450, 508.0: 500, 610.0: 600, 711.0: 700, 813.0: 800, 914.0: 900, 1016.0: 1000,
}  # fmt: skip
_NUMBER = r"\d+(?:\.\d+)?"
_PLASTIC = re.compile(r"(?<![a-z])(pe-?x|pe-?rt|pmr|pb)|pex")
_PLASTIC_BORE = 1 - 2 / 11  # of the outer diameter, by which they are named: SDR 11


@dataclass(frozen=True)
class SizeColumns:
    dn: str | None
    diameter: str | None


def read_sizes(
    layer: Layer, named: SizeColumns, problems: list[Problem], notes: list[str]
) -> tuple[Floats, Floats, list[str]]:
    """By feature the DN and the bore, of which either may be NaN; and the headers read."""
    dn_header, bore_header = _headers(layer, named)
    if not dn_header and not bore_header:
        cause = (
            f"no column gives the pipes' sizes, among {name_some(layer.table.cells, 20) or 'none'}"
        )
        remedy = "Name the DN or type by --dn-column, or the bore by --diameter-column."
        raise InputError(Problem(cause, remedy, layer.file))
    dn, bore_m = np.full((2, len(layer.shapes)), np.nan)
    if dn_header:
        dn, bore_m = _from_names(layer, dn_header, problems)
    if bore_header:
        bore_m = given_or(_bore_m(layer, bore_header, problems), bore_m)
    read = {"a DN or type": dn_header, "the bore": bore_header}
    if said := [f"{quoted(h)} as {what}" for what, h in read.items() if h and h.lower() != "dn"]:
        notes.append(f"{layer.file}: the sizes are read from {' and '.join(said)}.")
    unsized = (shapely.length(layer.shapes) > 0) & np.isnan(dn) & np.isnan(bore_m)
    if not problems:
        problems += layer.problems(
            unsized, "the pipe has no size", "Give its DN, as in 80 or DN 80."
        )
    return given_or(dn, _dn_of_bore(bore_m)), bore_m, [h for h in read.values() if h]


def _headers(layer: Layer, named: SizeColumns) -> tuple[str | None, str | None]:
    dn = layer.required(named.dn) if named.dn else None
    bore = layer.required(named.diameter) if named.diameter else layer.header(*_BORE_COLUMNS)
    dn = dn or (None if named.diameter else layer.header(*_DN_COLUMNS))
    if dn or bore:
        return dn, bore
    for header in filter(None, map(layer.header, _TYPE_COLUMNS)):
        if any(not is_number(w) and size_named(w) for w in set(layer.words(header))):
            return header, None
    # A plain diameter is a DN if all are; an outer one if all are steel's; and else the bore.
    if diameter := layer.header(*_DIAMETER_COLUMNS):
        values = layer.table.numbers(diameter)[0]
        if np.isin(values[values > 0], [*_STEEL, *_STEEL.values()]).all():
            return diameter, None
    return None, diameter


def size_named(name: str) -> tuple[float, float] | None:
    """The DN and the bore in metres, of which one is NaN, from 80, DN 80 or KMR 80/160-2v."""
    text = name.lower().replace(",", ".").replace("×", "x")
    text = re.sub(r"(?<![\d.])2 ?x ?(?=dn|\d\d)", "", text)  # of a twin pipe
    if found := re.search(r"(?<![a-z])(?:dn|nw)[\s_-]*(\d+)", text):
        return (float(found[1]), np.nan) if int(found[1]) else None
    if (found := re.search(rf"({_NUMBER}) ?x ?({_NUMBER})", text)) and (
        0 < 4 * float(found[2]) < float(found[1])  # the outer diameter and the wall
    ):
        return np.nan, (float(found[1]) - 2 * float(found[2])) * MM
    first = next((n for n in map(float, re.findall(_NUMBER, text)) if n >= 10), None)
    if first is None or first > 2000:
        return None
    if _PLASTIC.search(text):
        return np.nan, first * _PLASTIC_BORE * MM
    if first in _STEEL:
        return _STEEL[first], np.nan
    plain = re.fullmatch(r"\d+(\.0{1,2})?", text)
    return (first, np.nan) if plain or first in _STEEL.values() else None


def _from_names(layer: Layer, header: str, problems: list[Problem]) -> tuple[Floats, Floats]:
    words = layer.words(header)
    sizes = {word: size_named(word) for word in set(words)}
    remedy = "Write it as in 80, DN 80 or KMR 80/160, or name a bore by --diameter-column."
    for word in sorted(w for w, size in sizes.items() if size is None and w not in ("", "0")):
        cause = f"{header} is {quoted(word)}, which is no nominal size"
        problems += layer.problems(words == word, cause, remedy)
    dn, bore_m = np.array([sizes[word] or (np.nan, np.nan) for word in words]).reshape(-1, 2).T
    return dn, bore_m


def _bore_m(layer: Layer, header: str, problems: list[Problem]) -> Floats:
    """A Shapefile cuts the unit off the name, but no bore is plausible in both m and mm."""
    bore, unit = layer.numbers(header, problems), stem_and_unit(header)[1]
    factor = MM if (bore > _WIDEST_BORE_M).any() else 1.0
    stated = unit.quantity == "length" and unit.factor not in (1, MM)
    return np.where(bore > 0, bore * (unit.factor if stated else factor), np.nan)


def _dn_of_bore(bore_m: Floats) -> Floats:
    offer = default_catalogue()
    off = abs(bore_m[:, None] / offer.inner_diameter_m - 1)
    return np.where(
        (off < _SAME_BORE).any(axis=1), offer.dn[(off < _SAME_BORE).argmax(axis=1)], np.nan
    )
