"""A layer's further columns: read where a district has them, and else carried through."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from twophase.io.gis.layers import Layer
from twophase.io.tables.grid import plain_name
from twophase.io.tables.headers import OWN, Headers, Match, match_headers
from twophase.io.tables.raw import kind_of
from twophase.model.arrays import Texts
from twophase.model.columns import Column, Table
from twophase.model.errors import Problem, name_some, quoted
from twophase.model.remarks import Remarks
from twophase.model.tables import Plants


def with_carried(
    layer: Layer,
    kind: type[Table],
    own: dict[str, Any],
    problems: list[Problem],
    said: Remarks,
    used: Collection[str | None] = (),
    reserved: Collection[str] = (),
) -> pd.DataFrame:
    """`own` columns, then the layer's. One that twophase would mistake gets `source_` before it.

    The `used` headers have gone into `own`, and the `reserved` names are filled later.
    """
    open_columns = {
        column.name: column
        for column in kind.columns().values()
        if column.name not in (*own, *reserved) and column.kind not in ("node", "text")
    }
    headers = matched_in(layer, open_columns.values(), said, used)
    if kind is Plants:
        problems += headers.problems
    else:  # such a layer is full of other programs' columns
        said.warnings += [f"{p.file}: {p.cause}, and it is not read." for p in headers.problems]
    meant = {match.header: (open_columns[name], match) for name, match in headers.matches.items()}
    taken = {*(c.name for c in kind.columns().values()), *kind.result_columns, *own, *reserved}
    table, carried = dict(own), []
    for header, cells in layer.table.cells.items():
        name, (column, match) = plain_name(header), meant.get(header, (None, None))
        if header in layer.place_columns or (
            name in own and (header in used or _same(own[name], cells))
        ):
            continue
        if column and match and column.kind == "number" and not column.yes_or_no:
            table[column.name] = match.converted(layer.numbers(header, problems))
        elif column and _fits(column, layer.words(header)):
            table[column.name] = cells
        elif (
            column
            or name in (*taken, "geometry")
            or header in headers.doubtful
            or kind_of(header) == "number"
        ):
            table[OWN + name] = cells
            if header not in used:
                said.notes.append(
                    f"{layer.file}: its column {quoted(header)} is kept as {OWN}{name}."
                )
        else:
            table[header] = cells
            carried += [header] * (header not in used)
    if carried:
        said.notes.append(f"{layer.file}: not read, but carried through: {name_some(carried, 12)}.")
    return pd.DataFrame(table)


def matched_in(
    layer: Layer, columns: Collection[Column], said: Remarks, used: Collection[str | None]
) -> Headers:
    """As in a district's table, and by the names that a Shapefile has cut."""
    cut = {
        c.name: h for c in columns if not layer.table.header(c.name) and (h := layer.header(c.name))
    }
    said.notes += [f"{layer.file}: {quoted(h)} is read as {name}." for name, h in cut.items()]
    others = [column for column in columns if column.name not in cut]
    headers = match_headers(others, layer.table, said, (*used, *layer.place_columns, *cut.values()))
    headers.matches |= {name: Match(header) for name, header in cut.items()}
    return headers


def _fits(column: Column, words: Texts) -> bool:
    return (
        column.kind == "flag"
        or column.yes_or_no
        or (bool(column.choices) and set(words) <= {"", *column.choices})
    )


def _same(values: Any, cells: Texts) -> bool:
    """Whether a column of the layer says only what one of the district's says."""
    if values.dtype == object:
        return bool((values == cells).all())
    return np.array_equal(values, pd.to_numeric(cells, errors="coerce"), equal_nan=True)
