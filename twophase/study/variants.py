"""Finished designs side by side."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from twophase.io.contents import Place
from twophase.io.district import Folder, write_files
from twophase.io.folders import is_as_written, replacing
from twophase.io.settings_file import read_settings
from twophase.io.tables.files import read_table
from twophase.model.design import Design
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.settings import SETTINGS_FILE, Settings, dotted
from twophase.report.business import FIGURES, shown_value
from twophase.report.page import render

MOST_VARIANTS = 50
_INPUTS = (
    "pipes.csv",
    "consumers.csv",
    "plants.csv",
    "catalogue.csv",
    "periods.csv",
    SETTINGS_FILE,
)


class _Variant(NamedTuple):
    name: str
    summary: Mapping[str, Any]
    settings: Mapping[str, Any]
    sensitivity: pd.DataFrame | None
    edited: list[str]


def variants(designs: Iterable[Design | Folder]) -> pd.DataFrame:
    """A row for each design or folder, with its headline figures under their keys in the summary.

    The settings in which the designs differ follow.
    """
    return _table(_read_all(designs))


def write_variants(designs: Iterable[Design | Folder], folder: Folder) -> pd.DataFrame:
    """Write that table and a report whole or not at all, and return the table."""
    designs = list(designs)
    found, inputs = _read_all(designs), [Path(d) for d in designs if not isinstance(d, Design)]
    with replacing(folder, "variants", inputs) as draft:
        write_files(draft, {"variants": (table := _table(found))})
        (draft / "report.html").write_text(_report(found), encoding="utf-8", errors="replace")
    return table


def _read_all(designs: Iterable[Design | Folder]) -> list[_Variant]:
    designs = list(designs)
    if not 0 < len(designs) <= MOST_VARIANTS:
        raise InputError(
            Problem(f"there are {len(designs)} designs", f"Give 1 to {MOST_VARIANTS}.")
        )
    found = [_of_design(d) if isinstance(d, Design) else _of_folder(Path(d)) for d in designs]
    names = [variant.name for variant in found]
    return [
        variant._replace(name=f"{variant.name} ({number})")
        if names.count(variant.name) > 1
        else variant
        for number, variant in enumerate(found, start=1)
    ]


def _of_design(design: Design) -> _Variant:
    settings = dotted(design.district.settings.as_dict())
    return _Variant(design.source.name, design.summary, settings, design.tables["sensitivity"], [])


def _of_folder(path: Path) -> _Variant:
    try:
        summary = json.loads((path / "summary.json").read_bytes())
        summary["annual_eur"].setdefault(
            "net", summary["annual_eur"]["total"] - summary["annual_eur"]["revenue"]
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        remedy = "Name the --out folder of design or simulate."
        raise InputError(Problem(f"{quoted(path)} holds no finished design", remedy)) from None
    stored, file = read_settings(Place(path / SETTINGS_FILE))
    settings, sensitivity = dotted(Settings.parse({}, stored, file).as_dict()), None
    if is_as_written(path / "sensitivity.csv"):
        raw = read_table(path / "sensitivity.csv")
        sensitivity = pd.DataFrame(
            {h: raw.numbers(h)[0] if h != "input" else c for h, c in raw.cells.items()}
        )
    known = is_as_written(path / "summary.json")
    edited = [n for n in _INPUTS if known and (path / n).exists() and not is_as_written(path / n)]
    return _Variant(path.resolve().name, summary, settings, sensitivity, edited)


def _differing(found: list[_Variant]) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for variant in found for key in variant.settings)
    values = {key: [variant.settings.get(key) for variant in found] for key in keys}
    return {key: row for key, row in values.items() if any(value != row[0] for value in row)}


def _caveats(variant: _Variant) -> str:
    stated = variant.summary.get("caveats") or {"": ["an earlier release did not record any"]}
    edited = [f"{name_some(variant.edited)} changed after its figures were made"] * bool(
        variant.edited
    )
    society = ["its cost less revenue is society's"] * (
        variant.summary.get("objective") == "society"
    )
    return "; ".join([*edited, *society, *(text for texts in stated.values() for text in texts)])


def _table(found: list[_Variant]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "name": [variant.name for variant in found],
            "feasible": [bool(variant.summary.get("feasible")) for variant in found],
            **{f.key: [f._replace(factor=1).value(v.summary) for v in found] for f in FIGURES},
            "caveats": list(map(_caveats, found)),
            **{f"settings.{key}": row for key, row in _differing(found).items()},
        }
    )


def side_by_side(designs: Iterable[Design | Folder]) -> dict[str, Any]:
    """What the report shows: the variants, the rows of figures, caveats and differing settings."""
    return _shown(_read_all(designs))


def _shown(found: list[_Variant]) -> dict[str, Any]:
    rows = [
        (figure, [shown_value(figure, variant.summary) for variant in found]) for figure in FIGURES
    ]
    return {
        "variants": found,
        "rows": [(figure, values) for figure, values in rows if any(values)],
        "caveats": list(map(_caveats, found)),
        "settings": _differing(found),
    }


def _report(found: list[_Variant]) -> str:
    judged = [
        v for v in found if v.sensitivity is not None and not v.summary["caveats"]["decisive"]
    ]
    sensitivities = {
        v.name: v.sensitivity.to_dict("records") for v in judged if v.sensitivity is not None
    }
    return render("variants.html.j2", **_shown(found), sensitivities=sensitivities)
