"""From raw tables and settings to a district, with every fault that they hold."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from twophase.graph.components import unreachable
from twophase.io.tables.columns import ColumnReader
from twophase.io.tables.grid import plain_name
from twophase.io.tables.headers import Match
from twophase.io.tables.raw import RawTable
from twophase.io.tables.units import UNITS
from twophase.model.arrays import Floats
from twophase.model.catalogue import default_catalogue
from twophase.model.checks import consistency_problems
from twophase.model.columns import Column, Table
from twophase.model.district import District
from twophase.model.errors import GIVEN, InputError, Problem, name_some, quoted
from twophase.model.plausibility import without_effect
from twophase.model.remarks import Remarks
from twophase.model.settings import Settings, nest
from twophase.model.tables import (
    PERIOD_LOAD,
    PERIOD_RETURN,
    Catalogue,
    Consumers,
    Nodes,
    Periods,
    Pipes,
    Plants,
)
from twophase.model.units import KW
from twophase.physics.sizes import bore_m

TABLES: dict[str, type[Table]] = {
    kind.name: kind for kind in (Pipes, Consumers, Plants, Nodes, Catalogue, Periods)
}
REQUIRED_TABLES = ("pipes", "consumers", "plants")


def make_district(
    pipes: Any,
    consumers: Any,
    plants: Any,
    *,
    nodes: Any = None,
    catalogue: Any = None,
    periods: Any = None,
    settings: Mapping[str, Any] | None = None,
    name: str = "district",
) -> District:
    """A district from tables with the columns of its files, checked as the files would be.

    Each table is a DataFrame, or anything that makes one, such as a list of dictionaries.
    `settings` has the sections of settings.toml, or dotted keys.
    """
    given = zip(TABLES.values(), (pipes, consumers, plants, nodes, catalogue, periods), strict=True)
    raw = {
        kind.name: RawTable.from_frame(f"{kind.name}.csv", pd.DataFrame(table))
        for kind, table in given
        if table is not None
    }
    district, problems = parse_district(raw, settings or {}, name, Remarks())
    if problems or district is None:
        raise InputError(problems)
    return district


def parse_district(
    raw: Mapping[str, RawTable],
    settings: Mapping[str, Any],
    name: str,
    said: Remarks,
    stored: Mapping[str, Any] = {},
    stored_in: str = GIVEN,
) -> tuple[District | None, list[Problem]]:
    """The problems, and the district if it is whole enough for further checks to make sense.

    `settings` override those that are `stored` in a file.
    """
    problems: list[Problem] = []
    absent = RawTable.from_frame("", pd.DataFrame())
    readers = {
        k: ColumnReader(kind, raw.get(k, absent), problems, said, stored.get("format_version"))
        for k, kind in TABLES.items()
    }
    problems += [p for key in raw for p in _table_problems(TABLES[key], readers[key])]
    whole = not problems and all(key in raw for key in REQUIRED_TABLES)
    nodes = _nodes(readers)
    index = pd.Index(nodes.id)
    periods = readers["periods"].table(Periods, index)
    by_period = _period_columns(readers["consumers"], periods)
    district = District(
        pipes=readers["pipes"].table(Pipes, index),
        consumers=readers["consumers"].table(Consumers, index, **by_period),
        plants=readers["plants"].table(Plants, index),
        nodes=nodes,
        catalogue=_catalogue(readers["catalogue"], index)
        if "catalogue" in raw
        else default_catalogue(),
        periods=periods,
        settings=_settings(settings, stored, stored_in, problems),
        name=name,
    )
    for key, reader in readers.items():
        _note_duplicates(reader, *(("dn", "family") if key == "catalogue" else ("id",)))
    if not whole:
        return None, problems
    _note_unknown_nodes(readers, district)
    said.warnings += [
        *without_effect(district, settings),
        *_edited_results(readers["pipes"], district),
    ]
    problems += consistency_problems(district) + unreachable(district)
    return said.added_to(district), problems


def _table_problems(kind: type[Table], reader: ColumnReader) -> list[Problem]:
    raw = reader.raw
    if len(raw) > kind.most_rows:
        cause = f"{len(raw):,} rows are more than the limit of {kind.most_rows:,}"
        raise InputError(Problem(cause, "Split the district.", raw.file))
    if not len(raw) and kind in (Plants, Catalogue):
        return [Problem("the table has no rows", "Add at least one.", raw.file)]
    return reader.missing_columns() if len(raw) or raw.cells else []


def _settings(
    given: Mapping[str, Any], stored: Mapping[str, Any], file: str, problems: list[Problem]
) -> Settings:
    try:
        return Settings.parse(given, stored, file)
    except InputError as error:
        problems += error.problems
        return Settings.lenient(nest(stored, given))


def _nodes(readers: Mapping[str, ColumnReader]) -> Nodes:
    """Those of nodes.csv, then any other that a table names, without a place."""
    listed = readers["nodes"].table(Nodes, pd.Index([]))
    listed = listed.take(~pd.Index(listed.id).duplicated())
    named = [readers["pipes"].text("from"), readers["pipes"].text("to")]
    named += [readers[key].text("node") for key in ("consumers", "plants")]
    others = pd.Index(np.concatenate(named)).unique().difference(pd.Index(listed.id), sort=False)
    blank = Nodes.of(len(others), id=np.asarray(others), row=np.zeros(len(others), dtype=int))
    arrays = {k: np.r_[getattr(listed, k), getattr(blank, k)] for k in ("row", *Nodes.columns())}
    filler = np.full(len(others), "", dtype=object)
    extra = {header: np.r_[cells, filler] for header, cells in listed.extra.items()}
    return Nodes(**arrays, origin=listed.origin, extra=extra)


def _period_columns(reader: ColumnReader, periods: Periods) -> dict[str, dict[str, Floats]]:
    """The consumers' own loads and return temperatures, such as load_kw_winter."""
    raw, known = reader.raw, {plain_name(period): period for period in periods.id}
    loads, returns, kilowatts = {}, {}, UNITS["kw"]
    for header in raw.cells:
        name = plain_name(header)
        load = re.fullmatch(r"load_([km]?w)_(.+)", name)
        if load and load[2] in known and (load[1] == "kw" or not raw.as_written):
            match = Match(header, UNITS[load[1]], kilowatts)
            loads[known[load[2]]] = reader.numbers(Column(header, to_si=KW), match)
        elif name.startswith(PERIOD_RETURN) and (
            period := known.get(name.removeprefix(PERIOD_RETURN))
        ):
            returns[period] = reader.numbers(
                Column(header, high=200, above_low=True), Match(header)
            )
        elif name.startswith(PERIOD_LOAD) and known:
            cause = f"the column {quoted(header)} names no period of {periods.file}"
            reader.problems.append(Problem(cause, "Rename it, or add the period.", raw.file))
        elif not raw.as_written and (load or _names_a_period(name, known)):
            reader.said.warnings.append(
                f"{raw.file}: {quoted(header)} is not read. A load in a period is called "
                f"{PERIOD_LOAD} and the id of a row of {periods.file}."
            )
    return {"period_load_w": loads, "period_return_c": returns}


def _names_a_period(name: str, periods: Collection[str]) -> bool:
    return any(f"_{period}_" in f"_{name}_" for period in periods) and "load" in name


def _edited_results(reader: ColumnReader, district: District) -> list[str]:
    """People try another size by typing it into the column of results."""
    raw = reader.raw
    if not reader.is_result or raw.as_written or not (header := raw.header("diameter_m")):
        return []
    ids = district.pipes.id[abs(raw.numbers(header)[0] - bore_m(district)) > 1e-4]
    text = f"{raw.file}, {name_some(ids, 3)}: the size is read from dn or inner_diameter_m"
    return [f"{text}, and not from the result diameter_m, which differs."] * bool(len(ids))


def _catalogue(reader: ColumnReader, nodes: pd.Index) -> Catalogue:
    catalogue = reader.table(Catalogue, nodes)
    return catalogue.take(np.argsort(catalogue.inner_diameter_m, stable=True))


def _note_duplicates(reader: ColumnReader, key: str, group: str = "") -> None:
    """Within each `group`, if the table has such a column."""
    given = reader.text(key)
    names = given + "\n" + reader.text(group) if group else given
    repeated = np.flatnonzero(pd.Index(names).duplicated() & (given != ""))
    first_row = dict(zip(names[::-1], reader.raw.row[::-1], strict=True)) if len(repeated) else {}
    for index in repeated:
        row = first_row[names[index]]
        cause = f"duplicate {key}: {f'row {row}' if row > 0 else 'another row'} has it too"
        reader.note(index, cause, f"Give each row its own {key}{f' or {group}' * bool(group)}.")


def _note_unknown_nodes(readers: Mapping[str, ColumnReader], district: District) -> None:
    """With nodes.csv, every node must be in it. Without, a consumer or plant must be on a pipe."""
    nodes, pipes = district.nodes, district.pipes
    consumers, plants = district.consumers.node, district.plants.node
    if len(readers["nodes"].raw):
        known, remedy = nodes.row != 0, f"Correct it, or add the node to {nodes.file}."
        cause = f"is an unknown node: it is not in {nodes.file}"
    else:
        known = np.zeros(len(nodes), dtype=bool)
        remedy = "Correct it, or add a pipe that reaches it."
        known[np.r_[pipes.start, pipes.end, np.intersect1d(consumers, plants)]] = True
        known[plants] |= not len(consumers)  # a design may be empty
        cause = "is an unknown node: no pipe starts or ends there"
    uses = [("pipes", "from", pipes.start), ("pipes", "to", pipes.end)]
    for key, column, used in [*uses, ("consumers", "node", consumers), ("plants", "node", plants)]:
        for index in np.flatnonzero(~known[used] & (nodes.id[used] != "")):
            readers[key].note(index, f"{column} {quoted(nodes.id[used[index]])} {cause}", remedy)
