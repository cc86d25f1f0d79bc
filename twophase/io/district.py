"""A district as a folder of tables and settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import tomli_w

from twophase.io.archives import unpacked
from twophase.io.contents import SETTINGS, Contents
from twophase.io.folders import is_as_written, replacing
from twophase.io.parse import REQUIRED_TABLES, TABLES, parse_district
from twophase.io.remarks import import_warnings
from twophase.io.saving import finish_saving
from twophase.io.settings_file import read_settings
from twophase.io.tables.files import WORKBOOKS, read_table, write_table
from twophase.io.tables.raw import RawTable
from twophase.model.district import District
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.remarks import Remarks
from twophase.model.settings import SETTINGS_FILE, Settings
from twophase.progress import log
from twophase.search.checks import capacity_problems

Folder: TypeAlias = str | PathLike[str]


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
    stored = read_stored(path)
    district, problems = stored.parsed(settings)
    problems += further(district) if district is not None else []
    if problems or district is None:
        for remark in (*stored.said.notes, *stored.said.warnings):  # they may explain the fault
            log.info(remark)
        raise InputError(problems)
    return replace(district, folder=path.resolve())


@dataclass(frozen=True, eq=False)
class StoredDistrict:
    """A district's files, read but not yet checked."""

    name: str
    raw: Mapping[str, RawTable]
    settings: Mapping[str, Any]
    settings_file: str
    contents: Contents
    said: Remarks

    def parsed(self, overrides: Mapping[str, Any]) -> tuple[District | None, list[Problem]]:
        district, faults = parse_district(
            self.raw, overrides, self.name, self.said, self.settings, self.settings_file
        )
        return district, self.contents.problems + faults


def read_stored(path: Path) -> StoredDistrict:
    said = Remarks()
    finish_saving(path)
    with unpacked(path) as place:
        contents = _contents(place, said)
        raw, settings = _raw_tables(contents, said), _stored_settings(contents)
        contents.account()
        said.warnings += import_warnings(place)
    name = path.resolve().name if path.is_dir() else path.stem
    return StoredDistrict(name, raw, *settings, contents, said)


def _contents(path: Path, said: Remarks) -> Contents:
    remedy = "Name a folder, zip file or workbook with the tables pipes, consumers and plants."
    if not path.exists():
        raise InputError(Problem(f"the folder {quoted(path)} does not exist", remedy))
    if not path.is_dir() and path.suffix.lower() not in WORKBOOKS:
        raise InputError(Problem(f"{quoted(path)} is not a folder", remedy))
    if path.is_file() and path.with_name(SETTINGS_FILE).exists():
        said.warnings.append(f"{SETTINGS_FILE} beside the workbook is not read. Name their folder.")
    try:
        return Contents(path, (*TABLES, SETTINGS), REQUIRED_TABLES, said)
    except OSError as error:
        cause = f"{quoted(path)} cannot be read: {error.strerror}"
        raise InputError(Problem(cause, "Check its permissions.")) from None


def _raw_tables(contents: Contents, said: Remarks) -> dict[str, RawTable]:
    raw = {}
    for name, kind in TABLES.items():
        required = [column.name for column in kind.columns().values() if column.required]
        if place := contents.places.get(name):
            try:
                table = read_table(
                    place.path, required, kind.most_rows, sheet=place.sheet, role=name
                )
            except InputError as error:
                contents.problems += error.problems
                continue
            raw[name] = replace(table, as_written=is_as_written(place.path))
            said.notes += [] if place.sheet else table.unread_sheets()
        elif name in REQUIRED_TABLES:
            remedy = f"Add it, or a sheet of that name, with the columns {', '.join(required)}."
            contents.problems.append(Problem("the file is missing", remedy, f"{name}.csv"))
    return raw


def _stored_settings(contents: Contents) -> tuple[dict[str, Any], str]:
    try:
        if SETTINGS in contents.places:
            return read_settings(contents.places[SETTINGS])
    except InputError as error:
        contents.problems += error.problems
    return {}, SETTINGS_FILE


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
