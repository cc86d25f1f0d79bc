"""The options of an import, checked before any file is read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from twophase.io.gis.network import MOST_CONNECTIONS, Rules
from twophase.io.gis.roads import KEEPABLE
from twophase.model.errors import Problem, name_some

MOST_SNAP_M = 25


def layer_problems(
    streets: Any, existing: Sequence[Any], buildings: Any, plants: Sequence[Any], xy: Sequence[Any]
) -> list[Problem]:
    return _failing(
        (_given(plants) == 1, "the plants must be given once",
         "Use either --plants or --plant X,Y."),
        (_given(xy) != 1, "only one coordinate column is named", "Use --x-column with --y-column."),
        (buildings is not None and _given([streets, *existing]) > 0, "a layer is missing",
         "Give --buildings, and --streets or --existing."),
    )  # fmt: skip


def demand_problems(
    columns: Sequence[Any], factor: float, estimate: bool, join: Any, join_on: Any
) -> list[Problem]:
    return _failing(
        (_given(columns) == 1 or (not _given(columns) and (estimate or join is not None)),
         "the demand must be given once",
         "Use either --peak-column (kW) or --annual-column (kWh a year), or --estimate-demand."),
        (0 < factor < np.inf, f"--factor is {factor:g}", "Give a number above 0."),
        (join is not None or join_on is None, "--join-on has no table", "Give one with --join."),
    )  # fmt: skip


def rule_problems(rules: Rules, keep: Sequence[str]) -> list[Problem]:
    return _failing(
        (0 <= rules.snap_m <= MOST_SNAP_M, f"--snap is {rules.snap_m:g}",
         f"Give 0 to {MOST_SNAP_M} metres."),
        (rules.max_distance_m > 0, f"--max-distance is {rules.max_distance_m:g}",
         "Give a number of metres above 0."),
        (rules.connections in (None, *range(1, MOST_CONNECTIONS + 1)),
         f"--connections is {rules.connections}", f"Give 1 to {MOST_CONNECTIONS}."),
        (set(keep) <= set(KEEPABLE), f"--keep is {name_some(keep)}",
         f"Give one of {', '.join(KEEPABLE)}."),
    )  # fmt: skip


def _given(options: Sequence[Any]) -> int:
    return sum(option is not None for option in options)


def _failing(*checks: tuple[bool, str, str]) -> list[Problem]:
    return [Problem(cause, remedy) for holds, cause, remedy in checks if not holds]
