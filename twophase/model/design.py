"""A design: a district as built, with the figures of its simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from twophase.model.district import District

LimitKind = Literal[
    "gradient", "velocity", "max_pressure", "min_pressure", "plant_capacity", "unsupplied",
    "max_temperature",
]  # fmt: skip


@dataclass(frozen=True)
class Violation:
    """One broken limit. `value` and `limit` are in `unit`."""

    kind: LimitKind
    element: Literal["pipe", "node", "plant", "consumer"]
    id: str
    value: float
    limit: float
    unit: str
    case: str
    message: str
    # The existing network breaks it already, and the expansion makes it no worse.
    preexisting: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """The result of `design` and `simulate`. Tables have the names and units of the files.

    `district` is the network as built, ready to be simulated, extended or operated; the rows of
    `pipes`, `consumers`, `plants` and `nodes` are in the order of its tables. `source` is the
    district that it was planned from. `tables` holds the further results by file name, such as
    `outages`, `period_results` and `left_out`. docs/results.md lists every column and key.
    """

    district: District
    source: District
    pipes: pd.DataFrame
    consumers: pd.DataFrame
    plants: pd.DataFrame
    nodes: pd.DataFrame
    summary: dict[str, Any]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def feasible(self) -> bool:
        """Whether the simulation keeps every limit."""
        return bool(self.summary["feasible"])

    def __repr__(self) -> str:
        state = "within all limits" if self.feasible else "breaks a limit"
        return f"<Design {self.source.name!r}: {len(self.pipes)} pipes, {state}>"
