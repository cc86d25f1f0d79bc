"""What a straight pipe off the streets should not cross, and what it may not."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from twophase.model.arrays import Flags, Floats

_CLEARANCE_M = 0.3  # at both ends of a pipe, so that it may end at a wall


@dataclass(frozen=True, eq=False)
class Obstacles:
    tree: Any = field(default_factory=lambda: shapely.STRtree([]))  # footprints, railways, rivers
    avoided: Any = None  # one shape

    def forbid(self, here: Floats, there: Floats) -> Flags:
        if self.avoided is None:
            return np.zeros(len(here), dtype=bool)
        return np.asarray(shapely.intersects(self.avoided, _inner_lines(here, there)))

    def block(self, here: Floats, there: Floats) -> Flags:
        blocked = self.forbid(here, there)
        blocked[self.tree.query(_inner_lines(here, there), "intersects")[0]] = True
        return blocked


def _inner_lines(here: Floats, there: Floats) -> Any:
    """None for a pipe that is all ends."""
    length_m = np.linalg.norm(there - here, axis=1)
    step = (there - here) * (_CLEARANCE_M / np.maximum(length_m, _CLEARANCE_M))[:, None]
    lines = shapely.linestrings(np.stack([here + step, there - step], axis=1))
    return np.where(length_m > 2 * _CLEARANCE_M, lines, np.array(None))
