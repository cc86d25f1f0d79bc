"""A district as a folder of tables and settings."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import tomli_w

from twophase.io.folders import replacing
from twophase.io.parse import REQUIRED_TABLES, TABLES, parse_district
from twophase.io.tables.files import SUFFIXES, read_table, write_table
from twophase.io.tables.raw import RawTable
from twophase.io.tables.text import decode
from twophase.model.district import District
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.settings import SETTINGS_FILE, Settings, nest
from twophase.pipeline.capacity import capacity_problems

Folder: TypeAlias = str | PathLike[str]

MOST_SETTINGS_BYTES = 1_000_000


def read_district(folder: Folder, settings: Mapping[str, Any] | None = None) -> District:
    """Read a district or a design. `settings` overrides its own, as in `{"pipes.depth_m": 1.2}`.

    Raises one `InputError` with every fault found.
    """
    return read_checked(folder, settings or {}, lambda _: [])


def read_checked(
    folder: Folder, settings: Mapping[str, Any], further: Callable[[District], list[Problem]]
) -> District:
    """Like `read_district`, with the problems that a `further` check finds in the same error."""
    path = Path(folder)
    files = _files_of(path)
    problems: list[Problem] = []
    raw = _raw_tables(files, problems)
    own_settings = _read_settings(files.get(SETTINGS_FILE), problems)
    district, faults = parse_district(raw, nest(own_settings, settings), path.resolve().name)
    faults += further(district) if district is not None else []
    read_from = {f"{key}.csv": table.file for key, table in raw.items()}
    problems += [replace(fault, file=read_from.get(fault.file, fault.file)) for fault in faults]
    if problems or district is None:
        raise InputError(problems)
    return replace(district, folder=path.resolve())


def _files_of(path: Path) -> dict[str, Path]:
    """By lower-case name, since Windows and spreadsheets do not keep case."""
    if not path.is_dir():
        cause = f"{quoted(path)} is not a folder"
        if not path.exists():
            cause = f"the folder {quoted(path)} does not exist"
        remedy = "Name a folder with pipes.csv, consumers.csv and plants.csv."
        raise InputError(Problem(cause, remedy))
    return {file.name.lower(): file for file in sorted(path.iterdir()) if file.is_file()}


def _raw_tables(files: Mapping[str, Path], problems: list[Problem]) -> dict[str, RawTable]:
    raw = {}
    for name, kind in TABLES.items():
        found = [files[name + suffix] for suffix in SUFFIXES if name + suffix in files]
        if any(file.suffix.lower() != ".txt" for file in found):  # then a .txt holds notes
            found = [file for file in found if file.suffix.lower() != ".txt"]
        required = [column.name for column in kind.columns().values() if column.required]
        if len(found) > 1:
            cause = f"{' and '.join(file.name for file in found)} both hold the {name}"
            problems.append(Problem(cause, "Keep the one that is current."))
        elif found:
            try:
                raw[name] = read_table(found[0], required, kind.most_rows)
            except InputError as error:
                problems += error.problems
        elif name in REQUIRED_TABLES:
            remedy = f"Add it, with the columns {', '.join(required)}."
            problems.append(Problem("the file is missing", remedy, kind.file()))
    return raw


def _read_settings(path: Path | None, problems: list[Problem]) -> dict[str, Any]:
    if path is None:
        return {}
    try:
        if path.stat().st_size > MOST_SETTINGS_BYTES:
            raise ValueError("it is larger than 1 MB")
        text = decode(path.read_bytes(), path.name)
        # Text pasted from a web page has spaces, and an old editor line ends, that TOML forbids.
        return tomllib.loads("\n".join(text.replace("\xa0", " ").splitlines()))
    except InputError as error:
        problems += error.problems
    except (OSError, ValueError) as error:
        remedy = (
            "Write each setting as key = value under its [section], "
            'with text in "quotes" and a decimal point.'
        )
        problems.append(Problem(f"it cannot be read: {error}", remedy, path.name))
    return {}


def write_district(district: District, folder: Folder) -> None:
    """Write a district to a new or empty folder, or over an unchanged one that twophase wrote."""
    with replacing(folder, "district") as draft:
        write_files(draft, district.tables(), district.settings)


def write_files(
    folder: Path, tables: Mapping[str, pd.DataFrame], settings: Settings | None = None
) -> None:
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    if settings is not None:
        (folder / SETTINGS_FILE).write_text(tomli_w.dumps(settings.as_dict()), encoding="utf-8")


def check(folder: Folder, settings: Mapping[str, Any] | None = None) -> District:
    """Read a district and check that it can be designed. One `InputError` lists every fault."""
    return read_checked(folder, settings or {}, capacity_problems)
