"""A district on the grid of whole numbers that a page's map draws from."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from twophase.io.shapes import footprints, street_labels
from twophase.model.arrays import Flags, Floats
from twophase.model.district import District
from twophase.report.layout import lay_out

_STEPS, _MOST_LABELS = 1_000_000, 5000


class MapGrid:
    """Its y runs down, like a screen's."""

    def __init__(self, corner: Floats, step: float) -> None:
        self.corner, self.step = corner, step

    def points(self, xy: Floats) -> Floats:
        return np.asarray(np.rint((xy - self.corner) * (1, -1) / self.step))

    def places(self, points: Any) -> Floats:
        return np.asarray(np.asarray(points) * self.step * (1, -1) + self.corner)

    def flat(self, lines: Any) -> list[list[int]]:
        """Each line as x, y, x, y, ..."""
        flat = self.points(shapely.get_coordinates(lines)).astype(int).ravel().tolist()
        ends = np.cumsum(2 * shapely.get_num_coordinates(lines)).tolist()
        return [flat[start:end] for start, end in zip([0, *ends], ends, strict=False)]

    def rings(self, outlines: Any) -> dict[str, Any]:
        """Each with the row of its outline; a courtyard is not `outer`."""
        parts, owner = shapely.get_parts(outlines, return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        outer = np.diff(part, prepend=-1) > 0
        return {"shapes": self.flat(rings), "owners": owner[part].tolist(), "outer": outer.tolist()}


class DistrictGrid(MapGrid):
    def __init__(self, district: District, built: Flags, anchored: bool = False) -> None:
        """An `anchored` grid stays where it is when the district grows."""
        self.district, self.layout = district, lay_out(district, built)
        points = np.r_[self.layout.places, shapely.get_coordinates(self.layout.lines)]
        self.width = float(np.ptp(points, axis=0).max()) or 1.0
        if anchored:
            super().__init__(np.zeros(2), 0.01 if self.width > 20 else 1e-7)  # metres, or degrees
        else:
            super().__init__(
                np.array([points[:, 0].min(), points[:, 1].max()]), self.width / _STEPS
            )
        self.nodes = pd.DataFrame(self.points(self.layout.places), index=district.nodes.id)

    def at(self, nodes: Any) -> list[list[int]]:
        return list(self.nodes.loc[nodes].astype(int).to_numpy().tolist())

    def narrowed(self, shapes: Any) -> Any:
        return shapely.transform(shapes, lambda xy: xy * self.layout.narrowing)

    def labels(self, texts: list[str], lines: Any) -> dict[str, Any]:
        shapes = self.flat(shapely.simplify(lines[:_MOST_LABELS], self.width / 2000))
        return {"texts": texts[:_MOST_LABELS], "shapes": shapes}

    def background(self) -> dict[str, Any]:
        layout = self.layout
        outlines = footprints(self.district)[: 0 if layout.schematic else None]
        return {
            "schematic": layout.schematic,
            "metres": layout.unit_m and layout.unit_m * self.step,
            "credit": self.district.settings.map.credit,
            "footprints": self.rings(self.narrowed(outlines)),
            "streets": self.labels(*street_labels(self.district, layout.lines)),
        }
