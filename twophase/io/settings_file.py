"""Settings from TOML, or from a table of keys and values."""

import tomllib
from typing import Any

from twophase.io.contents import Place
from twophase.io.setting_values import setting_value
from twophase.io.tables.files import WORKBOOKS, read_table
from twophase.io.tables.numbers import is_number
from twophase.io.tables.text import decode
from twophase.model.errors import InputError, Problem, quoted

MOST_SETTINGS_BYTES = 1_000_000
_KEY_HEADERS = ("key", "setting", "name", "parameter")


def read_settings(place: Place) -> tuple[dict[str, Any], str]:
    """The settings, and how to name their source."""
    path = place.path
    if path.suffix.lower() in (*WORKBOOKS, ".csv", ".tsv"):
        return _from_table(place)
    try:
        if path.stat().st_size > MOST_SETTINGS_BYTES:
            raise ValueError("it is larger than 1 MB")
        text = decode(path.read_bytes(), path.name)
        # Text pasted from a web page has spaces, and an old editor line ends, that TOML forbids.
        return tomllib.loads("\n".join(text.replace("\xa0", " ").splitlines())), path.name
    except (OSError, ValueError, RecursionError) as error:
        remedy = (
            "Write each setting as key = value under its [section], "
            'with text in "quotes" and a decimal point.'
        )
        raise InputError(Problem(f"it cannot be read: {error}", remedy, path.name)) from None


def _from_table(place: Place) -> tuple[dict[str, Any], str]:
    table = read_table(place.path, (*_KEY_HEADERS, "section", "value"), 1000, sheet=place.sheet)
    key, value = next(filter(None, map(table.header, _KEY_HEADERS)), None), table.header("value")
    if key is None or value is None:
        remedy = (
            "Give it the columns key and value, with rows such as temperatures.supply_c and 75."
        )
        raise InputError(Problem("it is no table of settings", remedy, table.file))
    sections = table.cells.get(table.header("section") or "", [""] * len(table))
    (numbers, faults), settings, problems = table.numbers(value), dict[str, Any](), []
    for row, text in enumerate(table.cells[value]):
        name = f"{sections[row]}.{table.cells[key][row]}".strip(".")
        if is_number(text) and row in faults:
            problems.append(Problem(*faults[row], table.file, int(table.row[row])))
        elif name in settings:
            cause = f"{quoted(name)} is set twice"
            problems.append(Problem(cause, "Keep one.", table.file, int(table.row[row])))
        elif text:
            settings[name] = float(numbers[row]) if is_number(text) else setting_value(text)
    if problems:
        raise InputError(problems)
    return settings, table.file
