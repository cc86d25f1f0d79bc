"""Forms, made from the declarations of the settings and columns."""

import math
from typing import Any, Literal, get_args, get_origin

from twophase.model.columns import Table
from twophase.model.settings import declarations
from twophase.model.tables import Catalogue, Consumers, Periods, Pipes, Plants

# By how a name ends; the first that fits holds.
_UNITS = {
    "eur_kwh": "€/kWh", "eur_kw": "€/kW", "eur_m": "€/m", "eur_t": "€/t", "kw_eur": "kW and €",
    "eur": "€", "kg_kwh": "kg/kWh", "kg_m3": "kg/m³", "kg_s": "kg/s", "j_kgk": "J/(kg K)",
    "w_mk": "W/(m K)", "pa_s": "Pa s", "pa_m": "Pa/m", "m_s": "m/s", "kwh": "kWh", "kw": "kW",
    "bar": "bar", "mm": "mm", "m": "m", "c": "°C", "years": "years",
}  # fmt: skip
_SHARES = ("_share", "_rate", "_change")
_WORDS = {"dn": "DN", "co2": "CO₂", "crs": "coordinate system", "invest": "investment",
          "max": "max.", "min": "min."}  # fmt: skip


def forms() -> dict[str, Any]:
    tables = (Pipes, Consumers, Plants, Catalogue, Periods)
    return {
        "tables": {kind.name: column_fields(kind) for kind in tables},
        "settings": [_setting_field(key) for key in declarations()],
    }


def column_fields(kind: type[Table]) -> list[dict[str, Any]]:
    return [
        _field(
            column.name,
            column.meaning,
            ["false", "true"] if column.kind == "flag" else list(column.choices),
            column.blank,
        )
        for column in kind.columns().values()
        if column.meaning
    ]


def is_text_setting(key: str) -> bool:
    return str in get_args(declarations()[key].annotation)


def as_text(value: Any) -> str:
    """As the user would type it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.15g}"
    return "" if value is None else str(value)


def worded(name: str, value: str) -> str:
    unit = _UNITS.get(_unit_ending(name), "")
    label = _label(name) if name == "dn" else _label(name).lower()
    return f"{label} {value} {unit}".strip() if value else f"{label} blank"


def _label(name: str) -> str:
    words = name.rpartition(".")[2].removesuffix(f"_{_unit_ending(name)}").split("_")
    label = " ".join(_WORDS.get(word, word) for word in words)
    return label[0].upper() + label[1:]


def _unit_ending(name: str) -> str:
    return next((ending for ending in _UNITS if name.endswith(f"_{ending}")), "")


def _field(name: str, meaning: str, choices: list[str], default: Any) -> dict[str, Any]:
    unit = "1 = 100 %" if name.endswith(_SHARES) else _UNITS.get(_unit_ending(name), "")
    return {
        "name": name,
        "label": _label(name),
        "unit": unit,
        "meaning": meaning,
        "choices": choices,
        "default": as_text(default),
    }


def _setting_field(key: str) -> dict[str, Any]:
    declared = declarations()[key]
    kind = declared.annotation
    choices = list(get_args(kind)) if get_origin(kind) is Literal else []
    if bool in (kind, *get_args(kind)):
        choices = [""] * (declared.default is None) + ["true", "false"]
    return _field(key, declared.description or "", choices, declared.default)
