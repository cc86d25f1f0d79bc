"""What differs between two networks. Pipes that an edit has split are matched by place."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from twophase.model.arrays import Ints

SAME, RESIZED, GONE, NEW = range(4)


def changed_pipes(old: pd.DataFrame, new: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """The new pipes and those that are gone, each with its `change`.

    Both tables have `id`, `line`, `length_m`, `diameter_m` and `note`.
    """
    namesakes = old.set_index("id").reindex(new["id"])
    known = np.isclose(new["length_m"], namesakes["length_m"])
    known[known] = shapely.equals(_lines(new[known]), _lines(namesakes[known]))
    kept = _compared(new[known], namesakes[known])
    old, new = old[~old["id"].isin(kept["id"])], new[~known]
    old, new = _cut(old, new, tolerance), _cut(new, old, tolerance)
    gone = old[_lying_on(old, new, tolerance) < 0].assign(change=GONE)
    return pd.concat([kept, _compared(new, old.reindex(_lying_on(new, old, tolerance))), gone])


def _compared(pipes: pd.DataFrame, earlier: pd.DataFrame) -> pd.DataFrame:
    """Row by row. An earlier row is blank where there was no pipe."""
    same = np.isclose(pipes["diameter_m"], earlier["diameter_m"])
    changes = np.select([same, earlier["diameter_m"].notna()], [SAME, RESIZED], NEW)
    notes = [
        f"{note}; before: {before}" if change == RESIZED else note
        for note, before, change in zip(pipes["note"], earlier["note"], changes, strict=True)
    ]
    return pipes.assign(change=changes, note=notes)


def _cut(pipes: pd.DataFrame, others: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """In parts, wherever one of the others ends along a pipe."""
    lines = _lines(pipes)
    ends = np.concatenate([shapely.get_point(_lines(others), end) for end in (0, -1)])
    point, row = shapely.STRtree(lines).query_nearest(ends, max_distance=tolerance)
    along, length = shapely.line_locate_point(lines[row], ends[point]), shapely.length(lines[row])
    inner = np.minimum(along, length - along) > tolerance
    shares = pd.Series((along[inner] / length[inner]).round(6)).groupby(row[inner]).unique()
    parts = [
        {
            **pipes.iloc[cut],
            "line": substring(lines[cut], start, end, normalized=True),
            "length_m": (end - start) * pipes["length_m"].iloc[cut],
        }
        for cut, at in shares.items()
        for start, end in pairwise([0, *sorted(at), 1])
    ]
    whole = pipes.drop(pipes.index[shares.index])
    return pd.concat([whole, pd.DataFrame(parts)] if parts else [whole], ignore_index=True)


def _lying_on(pipes: pd.DataFrame, others: pd.DataFrame, tolerance: float) -> Ints:
    """For each pipe, the other on which its middle lies, or −1."""
    middles = shapely.line_interpolate_point(_lines(pipes), 0.5, normalized=True)
    own, other = shapely.STRtree(_lines(others)).query_nearest(
        middles, max_distance=tolerance, all_matches=False
    )
    found = np.full(len(pipes), -1)
    found[own] = other
    return found


def _lines(pipes: pd.DataFrame) -> Any:
    return pipes["line"].to_numpy(dtype=object, copy=True)
