"""Another tool's time steps as load periods."""

from typing import Any

import numpy as np
import pandas as pd

from twophase.model.arrays import Floats, Ints
from twophase.model.tables import PERIOD_LOAD, Periods

GROUPS = 12  # periods made of a series that is too long to keep


def period_means(values: Floats, loads_kw: Floats, hours: Floats) -> Floats:
    """From a row to a step, to a row to a period."""
    weights = np.maximum(hours, 1e-12)
    return np.array([np.average(values[s], axis=0, weights=weights[s]) for s in _groups(loads_kw)])


def _groups(loads_kw: Floats) -> list[Ints]:
    if len(loads_kw) <= Periods.most_rows:
        return [np.array([step]) for step in range(len(loads_kw))]
    highest, *others = np.argsort(-loads_kw.sum(axis=1), stable=True)
    return [np.array([highest]), *np.array_split(np.array(others), GROUPS - 1)]


def as_periods(
    loads_kw: Floats, hours: Floats, peak_kw: Floats, notes: list[str], **by_step: Floats
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """periods.csv, and the consumers' load columns. `loads_kw` has a row to a step.

    `by_step` are further columns of periods.csv.
    """
    steps, loads = _groups(loads_kw), period_means(loads_kw, loads_kw, hours)
    if len(steps) < len(hours):
        notes.append(
            f"The {len(hours):,} time steps are grouped by total load into {GROUPS} periods, of "
            "which the first is the highest step alone. Each consumer's energy is unchanged."
        )
    ids = [f"t{number}" for number in range(len(steps))]
    periods = {
        "id": ids,
        "hours": [hours[group].sum() for group in steps],
        "load_share": loads.sum(axis=1) / max(peak_kw.sum(), 1e-12),
        **{name: period_means(values, loads_kw, hours) for name, values in by_step.items()},
    }
    return pd.DataFrame(periods), {PERIOD_LOAD + i: kw for i, kw in zip(ids, loads, strict=True)}
