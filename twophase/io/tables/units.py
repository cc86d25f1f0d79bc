"""The units that headers name, as in `capacity_mw` or `Heat cost [€/kWh]`."""

import re
from typing import NamedTuple
from unicodedata import normalize

from twophase.model.arrays import Floats


class Unit(NamedTuple):
    quantity: str
    factor: float = 1.0
    offset: float = 0.0

    def converted(self, values: Floats, target: "Unit") -> Floats:
        if self == target:
            return values
        return (values * self.factor + self.offset - target.offset) / target.factor


_FACTORS: dict[str, dict[str, float]] = {
    "power": {"w": 1e-3, "kw": 1, "mw": 1e3, "gw": 1e6},
    "energy": {"wh": 1e-3, "kwh": 1, "mwh": 1e3, "gwh": 1e6, "mj": 1 / 3.6, "gj": 1e3 / 3.6},
    "length": {"mm": 1e-3, "cm": 0.01, "m": 1, "km": 1e3, "ft": 0.3048, "metres": 1, "meters": 1},
    "temperature": {"c": 1, "degc": 1, "celsius": 1},
    "pressure": {"pa": 1e-5, "mbar": 1e-3, "kpa": 0.01, "bar": 1, "mpa": 10},
    "mass flow": {"kgs": 1, "kgh": 1 / 3600, "th": 1 / 3.6},
    "money": {"eur": 1, "keur": 1e3, "meur": 1e6},
    "price of heat": {"eurkwh": 1, "ctkwh": 0.01, "eurmwh": 1e-3, "eurgj": 3.6e-3},
    "price of capacity": {"eurw": 1e3, "eurkw": 1, "eurmw": 1e-3, "keurmw": 1},
    "price of length": {"eurm": 1, "eurkm": 1e-3},
    "emission": {"kgkwh": 1, "gkwh": 1e-3, "kgmwh": 1e-3, "tmwh": 1},
    "life": {"years": 1},
    "velocity": {"ms": 1},
    "conductance": {"wmk": 1},
    "time": {"h": 1, "hours": 1, "min": 1 / 60},
    "share": {"share": 1, "percent": 0.01, "pct": 0.01},
}
UNITS = {
    **{name: Unit(kind, f) for kind, units in _FACTORS.items() for name, f in units.items()},
    "k": Unit("temperature", 1, -273.15),
    **dict.fromkeys(("f", "degf"), Unit("temperature", 5 / 9, -160 / 9)),
}
NO_UNIT = Unit("")
_SPELLINGS = {"euro": "eur", "cent": "ct", "cents": "ct", "in": "", "per": "", "pro": ""}
_THERMAL_OR_ANNUAL = re.compile(r"(?<=[whj])(th)?(a|yr|year|jahr)?$")


def words_of(header: str) -> list[str]:
    text = normalize("NFKC", header[:200]).lower().replace("€", " eur ").replace("%", " percent")
    return [
        word for found in re.findall(r"[^\W_]+", text) if (word := _SPELLINGS.get(found, found))
    ]


def unit_named(letters: str) -> Unit | None:
    """`letters` are the words of a unit, joined."""
    return UNITS.get(letters) or UNITS.get(_THERMAL_OR_ANNUAL.sub("", letters))


def stem_and_unit(header: str) -> tuple[str, Unit]:
    """The words before the unit, joined; and the unit that the header ends in, if any."""
    words = words_of(header)
    for start in range(max(len(words) - 4, 0), len(words)):
        if unit := unit_named("".join(words[start:])):
            return "".join(words[:start]), unit
    return "".join(words), NO_UNIT
