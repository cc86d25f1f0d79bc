"""A table as parallel arrays, and how each is named and bounded in a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from twophase.model.arrays import Flags, Ints, Texts


@dataclass(frozen=True)
class Column:
    """A file's column. Its bounds are in the file's unit; `to_si` converts it to the array's."""

    name: str
    kind: Literal["number", "text", "node", "flag", "choice"] = "number"
    required: bool = False
    to_si: float = 1.0
    low: float = 0.0
    high: float = 1e12
    above_low: bool = False
    default: float = np.nan
    choices: tuple[str, ...] = ()
    yes_or_no: bool = False  # a share that may be written so
    since: int = 1  # the format that first had it
    meaning: str = ""  # shown in forms, which leave out a column that has none

    @property
    def blank(self) -> object:
        """The value of an empty cell."""
        if self.kind == "choice":
            return self.choices[0]
        return {"number": self.default, "flag": False}.get(self.kind, "")


def column(*args: Any, **options: Any) -> Any:
    return field(metadata={"column": Column(*args, **options)})


def celsius(name: str, meaning: str) -> Any:
    return column(name, high=200, above_low=True, meaning=meaning)


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Rows as parallel arrays. A number that was not given is NaN."""

    name: ClassVar[str]
    most_rows: ClassVar[int]
    result_columns: ClassVar[tuple[str, ...]] = ()

    # Each row's line in its file, for messages.
    row: Ints
    # The user's own columns, carried through as text.
    extra: Mapping[str, Texts] = field(default_factory=dict)
    # The file or sheet that it was read from, for messages.
    origin: str = ""

    def __len__(self) -> int:
        return len(self.row)

    @property
    def file(self) -> str:
        return self.origin or f"{self.name}.csv"

    def label(self, name: str) -> Texts:
        """One of the columns that are carried through; blank if it is not there."""
        return self.extra[name] if name in self.extra else np.full(len(self), "", dtype=object)

    @classmethod
    def columns(cls) -> dict[str, Column]:
        """The file column behind each array."""
        return {f.name: f.metadata["column"] for f in fields(cls) if "column" in f.metadata}

    @classmethod
    def of(cls, count: int, **arrays: Any) -> Self:
        """A table of `count` rows from SI arrays; the columns left out are blank."""
        kinds = {"number": float, "flag": bool, "node": int}
        filled: dict[str, Any] = {}
        for name, declared in cls.columns().items():
            filled[name] = np.empty(count, kinds.get(declared.kind, object))
            filled[name][:] = arrays.pop(name, 0 if declared.kind == "node" else declared.blank)
        return cls(**{"row": np.arange(count) + 2, **filled, **arrays})

    def take(self, rows: Ints | Flags) -> Self:
        """The table of some rows."""
        arrays = {name: getattr(self, name)[rows] for name in ("row", *self.columns())}
        return replace(self, extra={k: v[rows] for k, v in self.extra.items()}, **arrays)

    def frame(self, node_ids: Texts) -> pd.DataFrame:
        """The table as its file has it: file names and units, and no wholly blank column."""
        shown: dict[str, Any] = {}
        for name, declared in self.columns().items():
            values = getattr(self, name)
            blank = pd.isna(values) | (values == declared.blank)
            if declared.kind == "node":
                shown[declared.name] = node_ids[values]
            elif declared.required or declared.kind == "choice" or not blank.all():
                shown[declared.name] = (
                    values / declared.to_si if declared.kind == "number" else values
                )
        return pd.DataFrame({**shown, **self.extra})
