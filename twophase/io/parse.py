"""From raw tables and settings to a district, with every fault that they hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from twophase.graph.components import unreachable_consumers
from twophase.io.tables.columns import ColumnReader, missing_columns
from twophase.io.tables.grid import plain_name
from twophase.io.tables.raw import RawTable
from twophase.model.catalogue import default_catalogue
from twophase.model.checks import consistency_problems
from twophase.model.district import District
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.settings import Settings
from twophase.model.tables import (
    PERIOD_LOAD,
    Catalogue,
    Column,
    Consumers,
    Nodes,
    Periods,
    Pipes,
    Plants,
    Table,
)
from twophase.model.units import KW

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
        kind.name: RawTable.from_frame(kind.file(), pd.DataFrame(table))
        for kind, table in given
        if table is not None
    }
    district, problems = parse_district(raw, settings or {}, name)
    if problems or district is None:
        raise InputError(problems)
    return district


def parse_district(
    raw: Mapping[str, RawTable], settings: Mapping[str, Any], name: str
) -> tuple[District | None, list[Problem]]:
    """The problems, and the district if it is whole enough for further checks to make sense."""
    problems = [p for key, table in raw.items() for p in _table_problems(TABLES[key], table)]
    whole = not problems and all(key in raw for key in REQUIRED_TABLES)
    readers = {
        key: ColumnReader(raw.get(key, RawTable.from_frame(kind.file(), pd.DataFrame())), problems)
        for key, kind in TABLES.items()
    }
    nodes = _nodes(readers)
    index = pd.Index(nodes.id)
    periods = readers["periods"].table(Periods, index)
    loads = _period_loads(readers["consumers"], periods)
    district = District(
        pipes=readers["pipes"].table(Pipes, index),
        consumers=readers["consumers"].table(Consumers, index, period_load_w=loads),
        plants=readers["plants"].table(Plants, index),
        nodes=nodes,
        catalogue=_catalogue(readers["catalogue"], index)
        if "catalogue" in raw
        else default_catalogue(),
        periods=periods,
        settings=_settings(settings, problems),
        name=name,
    )
    for key, reader in readers.items():
        _note_duplicates(reader, "dn" if key == "catalogue" else "id")
    if not whole:
        return None, problems
    _note_unknown_nodes(readers, district)
    return district, problems + consistency_problems(district) + unreachable_consumers(district)


def _table_problems(kind: type[Table], raw: RawTable) -> list[Problem]:
    if len(raw) > kind.most_rows:
        cause = f"{len(raw):,} rows are more than the limit of {kind.most_rows:,}"
        raise InputError(Problem(cause, "Split the district.", raw.file))
    if not len(raw) and kind in (Plants, Catalogue):
        return [Problem("the table has no rows", "Add at least one.", raw.file)]
    return missing_columns(kind, raw) if len(raw) or raw.cells else []


def _settings(values: Mapping[str, Any], problems: list[Problem]) -> Settings:
    try:
        return Settings.parse(values)
    except InputError as error:
        problems += error.problems
        return Settings.lenient(values)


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
    return Nodes(**arrays, extra={k: np.r_[cells, filler] for k, cells in listed.extra.items()})


def _period_loads(reader: ColumnReader, periods: Periods) -> dict[str, Any]:
    known = {plain_name(PERIOD_LOAD + period): period for period in periods.id}
    loads = {}
    for header in reader.raw.cells:
        if plain_name(header) in known:
            loads[known[plain_name(header)]] = reader.numbers(Column(header, to_si=KW))
        elif plain_name(header).startswith(PERIOD_LOAD) and len(periods):
            cause = f"the column {quoted(header)} names no period of periods.csv"
            reader.problems.append(Problem(cause, "Rename it, or add the period.", reader.raw.file))
    return loads


def _catalogue(reader: ColumnReader, nodes: pd.Index) -> Catalogue:
    catalogue = reader.table(Catalogue, nodes)
    return catalogue.take(np.argsort(catalogue.inner_diameter_m, stable=True))


def _note_duplicates(reader: ColumnReader, key: str) -> None:
    names = reader.text(key)
    repeated = np.flatnonzero(pd.Index(names).duplicated() & (names != ""))
    first_row = dict(zip(names[::-1], reader.raw.row[::-1], strict=True)) if len(repeated) else {}
    for index in repeated:
        cause = f"duplicate {key}: row {first_row[names[index]]} has it too"
        reader.note(index, cause, f"Give each row its own {key}.")


def _note_unknown_nodes(readers: Mapping[str, ColumnReader], district: District) -> None:
    """With nodes.csv, every node must be in it. Without, a consumer or plant must be on a pipe."""
    nodes, pipes = district.nodes, district.pipes
    consumers, plants = district.consumers.node, district.plants.node
    if len(readers["nodes"].raw):
        known, remedy = nodes.row > 0, "Correct it, or add the node to nodes.csv."
        cause = "is an unknown node: it is not in nodes.csv"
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
