"""The record of an import: what was assumed, what was repaired, and what is doubtful."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely

from twophase.io.imported import REPAIR_COLUMNS, REPAIRS_FILE
from twophase.model.arrays import Floats
from twophase.model.remarks import Remarks

# By kind: whether somebody should look at the place, and what happened there.
KINDS = {
    "empty_shape": (False, "a line without length was left out"),
    "wrong_shape": (False, "a shape that is no line was left out"),
    "invalid_shape": (False, "an invalid shape was mended"),
    "multi_part": (False, "a multi-part line was taken apart"),
    "duplicate": (False, "a stretch that was drawn twice is kept once"),
    "ring": (False, "a closed ring was split in two"),
    "parallel": (False, "two streets join the same corners, and both are kept"),
    "t_junction": (False, "a line was split where another meets it"),
    "crossing": (False, "two lines were joined where they cross"),
    "flyover": (False, "a bridge or tunnel stays apart from the line that it crosses"),
    "near_miss": (False, "a line's end was moved onto the line that it nearly met"),
    "stray_piece": (False, "a stray piece of street that no building needs was left out"),
    "near_wall": (False, "an existing pipe ends just short of a building, and serves it"),
    "no_demand": (False, "a building with zero demand was left out"),
    "unheated": (False, "a shed, garage or other unheated building was left out"),
    "no_street": (False, "a motorway, railway, river, stair or planned road was left out"),
    "indoor": (False, "a way was left out where it is indoors"),
    "underground": (False, "a tunnel or underground way was left out"),
    "private": (False, "a private way was left out"),
    "sidewalk": (False, "a path that only doubles a street was left out"),
    "avoided_street": (False, "a street was cut where it is to be avoided"),
    "short_link": (False, "a short candidate pipe off the streets saves a detour"),
    "avoided": (True, "a building that only an avoided place leads to was left out"),
    "no_shape": (True, "a line whose shape is missing or unreadable was left out"),
    "outline": (True, "an area among the lines was replaced by its outline"),
    "open_gap": (True, "a dead end stops just short of another street, and is not joined to it"),
    "bridged_gap": (True, "a straight candidate pipe bridges a gap between two pieces of street"),
    "passed_over": (True, "a stray piece of street was left out, and its buildings join another"),
    "pipe_crossing": (True, "two existing pipes cross without a shared point, and stay apart"),
    "unlisted_size": (True, "a DN is not in the catalogue, and is taken as the pipe's bore"),
    "unfed_pipe": (True, "a building lies on existing pipes that lead to no plant"),
    "not_served": (True, "a building's status is existing, but no existing pipe leads to it"),
    "moved_plant": (True, "a plant was moved onto the existing pipe that ends near it"),
    "long_service": (True, "a building or plant lies far from any street"),
    "through_building": (True, "a service pipe crosses another building, a railway or a river"),
    "blank_demand": (True, "a building whose demand is blank was left out"),
    "no_place": (True, "a building without a shape or coordinates was left out"),
    "same_place": (True, "a building lies exactly on another, and both are kept"),
    "pipe_gap": (True, "an existing pipe's end was moved onto the pipe that it nearly met"),
    "open_pipe": (True, "an existing pipe stops just short of closing a loop, and stays open"),
    "idle_end": (True, "an existing pipe ends at no building with a demand"),
    "shared_end": (True, "an existing pipe ends where buildings touch, and serves them all"),
    "lost_consumer": (True, "a consumer of the design has no building, and its load is missing"),
    "paired_lines": (True, "lines side by side are taken as the supply and return of one trench"),
    "out_of_reach": (True, "a building beyond the greatest distance was left out"),
}  # fmt: skip
# These may leave an existing network with less load, or more ways, than it really has.
_WARNINGS = ("unfed_pipe", "not_served", "idle_end", "lost_consumer", "paired_lines", "avoided")


@dataclass
class Record(Remarks):
    _rows: list[pd.DataFrame] = field(default_factory=list)

    def add(
        self, kind: str, xy: Floats, file: Any, feature: Any, metres: Floats | None = None
    ) -> None:
        """One row for each place in `xy`."""
        if not len(xy):
            return
        doubtful, text = KINDS[kind]
        message = text if metres is None else [f"{text} ({length:.2f} m)" for length in metres]
        values = (kind, doubtful, message, file, feature, *np.round(xy, 3).T)
        self._rows.append(pd.DataFrame(dict(zip(REPAIR_COLUMNS, values, strict=True))))

    def table(self) -> pd.DataFrame:
        """The doubtful places come first."""
        if not self._rows:
            return pd.DataFrame(columns=REPAIR_COLUMNS)
        rows = pd.concat(self._rows).drop_duplicates()
        return rows.sort_values(["doubtful", "kind"], ascending=[False, True], ignore_index=True)

    def summarise(self) -> None:
        """A line for each kind of repair, with its count."""
        counts = self.table()["kind"].value_counts()
        for kind, (doubtful, text) in KINDS.items():
            if kind in counts and kind in _WARNINGS:
                self.warnings.append(f"{counts[kind]:,} ×: {text} ({kind} in {REPAIRS_FILE}).")
            elif kind in counts:
                self.notes.append(
                    f"{'Check' if doubtful else 'Repaired'}, {counts[kind]:,} ×: {text}."
                )


def places(shapes: Any) -> Floats:
    """A point on each shape; NaN for an empty one."""
    xy = np.full((len(shapes), 2), np.nan)
    points, index = shapely.get_coordinates(shapely.point_on_surface(shapes), return_index=True)
    xy[index] = points
    return xy
