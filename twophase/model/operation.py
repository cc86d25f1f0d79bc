"""How to run a network: the best of each operating strategy."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from twophase.model.district import District

# A greater sample is taken for a slip of the unit: kW or per cent.
MOST_LOAD_SHARE = 2.0

STRATEGIES = {
    "vt-vf": "vary temperature and flow",
    "ct-vf": "hold the temperature",
    "vt-cf": "hold the flow",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Operation:
    """The result of `operate`. Tables have the names and units of the files.

    `strategies` has a row for each strategy, and `curves` one for each load of each strategy that
    serves them all. docs/operation.md lists every column and key.
    """

    district: District
    strategies: pd.DataFrame
    curves: pd.DataFrame
    summary: dict[str, Any]

    @property
    def feasible(self) -> bool:
        """Whether some strategy serves every load."""
        return bool(self.strategies["feasible"].any())

    def __repr__(self) -> str:
        serving = self.strategies["feasible"].sum()
        return f"<Operation {self.district.name!r}: {serving} of 3 strategies serve every load>"
