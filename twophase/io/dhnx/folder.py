"""The tables and sequences of a DHNx network folder, and an account of which were read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from twophase.io.imported import checked_numbers, files_in, unread_files
from twophase.io.tables.files import read_table
from twophase.io.tables.raw import RawTable
from twophase.model.arrays import Flags, Floats, Texts
from twophase.model.errors import InputError, Problem, name_some, quoted

_COLUMNS = {
    "pipes": ("id", "from_node", "to_node"),
    "consumers": ("id",),
    "producers": ("id",),
    "forks": ("id",),
}
_WANTED = "pipes.csv, consumers.csv and producers.csv"


@dataclass(eq=False)
class Component:
    """The active rows of one table. Reading a column marks it as taken over."""

    name: str
    table: RawTable
    problems: list[Problem]
    read: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.active = np.ones(len(self.table), dtype=bool)
        self.active = self.numbers("active") != 0

    @property
    def ids(self) -> Texts:
        return self.text("id")

    @property
    def nodes(self) -> Texts:
        """As the pipes name them."""
        return np.array([f"{self.name}-{name}" for name in self.ids], dtype=object)

    def text(self, name: str) -> Texts:
        header = str(self.table.header(name))
        self.read.add(header)
        return self.table.cells[header][self.active]

    def numbers(self, *names: str) -> Floats:
        """The first of some columns that is there; NaN if none is."""
        header = next(filter(None, map(self.table.header, names)), None)
        if header is None:
            return np.full(self.active.sum(), np.nan)
        self.read.add(header)
        words = np.array([cell.lower() for cell in self.table.cells[header]], dtype=object)
        if np.isin(words, ("true", "false")).any():
            return np.where(words == "", np.nan, np.isin(words, ("true", "1")))[self.active]
        return checked_numbers(self.table, header, self.problems)[self.active]

    def unread(self) -> dict[str, Texts]:
        return {h: c[self.active] for h, c in self.table.cells.items() if h not in self.read}

    def refuse(self, rows: Flags, cause: str, remedy: str) -> None:
        self.problems += [
            Problem(cause, remedy, self.table.file, int(row), name)
            for row, name in zip(self.table.row[self.active][rows], self.ids[rows], strict=True)
        ]


@dataclass(eq=False)
class NetworkFolder:
    components: dict[str, Component]
    sequences: Mapping[str, Path]
    problems: list[Problem]
    unread: list[str]  # a note on the folder's other files
    _tables: dict[str, RawTable] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> Self:
        files, problems = files_in(path, _WANTED), list[Problem]()
        if "consumers.csv" not in files and "twn_data" in files:  # as in DHNx's examples
            files = files_in(files["twn_data"], _WANTED)
        if "edges.csv" in files:  # the pipes' earlier name
            files.setdefault("pipes.csv", files["edges.csv"])
        components = {
            name: Component(name, table, problems)
            for name in _COLUMNS
            if (table := _component_table(files, name, problems)) is not None
        }
        if problems:
            raise InputError(problems)
        _drop_idle_pipes(components)
        sequences = files_in(files["sequences"], "the sequences") if "sequences" in files else {}
        read = [files.get(name) for name in ("sequences", *(f"{n}.csv" for n in _COLUMNS))]
        return cls(components, sequences, problems, unread_files(files, read))

    def by_step(self, name: str, attribute: str) -> Floats | None:
        """A row to a time step and a column to a member, from its sequence or else its table."""
        component, table = self.components[name], self._sequence(f"{name}-{attribute}.csv")
        if table is None:
            given = component.table.header(attribute) is not None
            return component.numbers(attribute)[None] if given else None
        component.read.add(str(component.table.header(attribute)))  # it only points to the file
        known = {*component.table.cells[str(component.table.header("id"))]}
        if strays := [header for header in list(table.cells)[1:] if header not in known]:
            self.unread.append(
                f"{table.file}: not read, as none of the {name}: {name_some(strays)}."
            )
        blank = np.full(len(table), np.nan)
        columns = [
            checked_numbers(table, i, self.problems) if i in table.cells else blank
            for i in component.ids
        ]
        return np.array(columns).reshape(-1, len(table)).T

    def environment(self, attribute: str) -> Floats | None:
        table = self._sequence(f"environment-{attribute}.csv")
        return (
            None if table is None else checked_numbers(table, list(table.cells)[-1], self.problems)
        )

    def account(self) -> list[str]:
        parts = self.components.values()
        taken = [
            f"{part.table.file} ({', '.join(h for h in part.table.cells if h in part.read)})"
            for part in parts
        ]
        left = [
            f"{part.table.file} ({name_some(part.unread(), 12)})" for part in parts if part.unread()
        ]
        left += [quoted(name) for name in self.sequences if name not in self._tables]
        inactive = [f"{(~p.active).sum()} of the {p.name}" for p in parts if not p.active.all()]
        return [
            *self.unread,
            f"Taken over: {', '.join([*taken, *self._tables])}.",
            f"Not taken over: {''.join(f'{item}, ' for item in left)}DHNx's investment options and "
            "solver settings, which lie outside a network folder. twophase's default prices, "
            "catalogue and limits hold instead.",
            *([f"Left out as not active: {', '.join(inactive)}."] if inactive else []),
        ]

    def _sequence(self, name: str) -> RawTable | None:
        if name in self.sequences and name not in self._tables:
            table = read_table(self.sequences[name])
            lengths = {len(other) for other in self._tables.values()}
            if not len(table) or lengths - {len(table)}:
                remedy = "Give every sequence the same time steps, and at least one."
                raise InputError(Problem(f"it has {len(table):,} time steps", remedy, table.file))
            self._tables[name] = table
        return self._tables.get(name)


def _component_table(
    files: Mapping[str, Path], name: str, problems: list[Problem]
) -> RawTable | None:
    if f"{name}.csv" not in files:
        if name != "forks":
            remedy = f"Name the DHNx folder with {_WANTED}."
            problems.append(Problem("the file is missing", remedy, f"{name}.csv"))
        return None
    table = read_table(files[f"{name}.csv"], _COLUMNS[name])
    missing = [column for column in _COLUMNS[name] if table.header(column) is None]
    problems += [Problem(f"the column {c} is missing", "Add it.", table.file) for c in missing]
    return table


def _drop_idle_pipes(components: Mapping[str, Component]) -> None:
    """A pipe goes with the inactive node that it leads to."""
    pipes = components["pipes"]
    idle = [
        f"{name}-{member}"
        for name, part in components.items()
        for member in part.table.cells[str(part.table.header("id"))][~part.active]
    ]
    ends = np.c_[pipes.text("from_node"), pipes.text("to_node")]
    pipes.active[pipes.active.copy()] = ~np.isin(ends, np.array(idle, dtype=object)).any(axis=1)
