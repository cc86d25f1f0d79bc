"""From the features of line layers to simple, flat lines."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.layers import Layer
from twophase.io.gis.repairs import Record, places
from twophase.model.arrays import Flags, Floats, Ints, Texts
from twophase.model.errors import InputError, Problem

NO = ("", "no", "false", "f", "n", "0", "0.0", "nein", "none", "null", "building_passage")
_BRIDGE = ("bridge", "brücke", "bruecke")
LEVEL_COLUMNS = (*_BRIDGE, "tunnel", "layer")
_LEVELS = range(-5, 6)
_MULTI = 4  # Shapely's type ids from here on are collections


@dataclass(frozen=True, eq=False)
class Lines:
    """Single lines. `feature` is each one's index in its layer."""

    shapes: Any
    feature: Ints
    file: Texts
    label: Texts
    level: Ints  # 0 on the ground, above it for a bridge, below it for a tunnel
    bore_m: Floats  # of an existing pipe; NaN for a street

    @property
    def existing(self) -> Flags:
        return ~np.isnan(self.bore_m)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def height_m(self, line: Ints, xy: Floats) -> Floats:
        """The Z of some lines at a point on each; NaN where there is none."""
        along = shapely.line_locate_point(self.shapes[line], shapely.points(xy))
        z = shapely.get_z(shapely.line_interpolate_point(self.shapes[line], along))
        return np.where(z == 0, np.nan, z)  # many programs write 0 for no height


def simple_lines(layer: Layer, record: Record, bore_m: Floats | None = None) -> Lines:
    """Streets; or with `bore_m` by feature, existing pipes."""

    def note(kind: str, feature: Ints, shapes: Any) -> None:
        record.add(kind, places(shapes), layer.file, layer.labels[feature])

    whole = finite(layer.shapes)
    shapes, feature = _parts(whole)
    several = np.flatnonzero(np.bincount(feature, minlength=len(whole)) > 1)
    note("multi_part", several, whole[several])
    blank = np.setdiff1d(np.arange(len(whole)), feature)
    note("no_shape", blank, whole[blank])
    area = shapely.get_dimensions(shapes) == 2
    if area.all() and len(area):
        cause = "it holds areas, not lines"
        raise InputError(Problem(cause, "Give a layer of centre lines.", layer.file))
    note("outline", feature[area], shapes[area])
    shapes[area] = shapely.get_exterior_ring(shapes[area])
    point, short = shapely.get_dimensions(shapes) == 0, shapely.length(shapes) < 0.002
    note("wrong_shape", feature[point], shapes[point])
    note("empty_shape", feature[short & ~point], shapes[short & ~point])
    if short.all():
        raise InputError(Problem("it holds no lines", "Give a layer of lines.", layer.file))
    feature = feature[~short]
    return Lines(
        shapes=shapes[~short],
        feature=feature,
        file=np.full(len(feature), layer.file, dtype=object),
        label=layer.labels[feature],
        level=_levels(layer)[feature] * (bore_m is None),
        bore_m=np.full(len(feature), np.nan) if bore_m is None else bore_m[feature],
    )


def finite(shapes: Any) -> Any:
    """The shapes, with None for any that has a coordinate which is no number."""
    xy, index = shapely.get_coordinates(shapes, return_index=True)
    kept = shapes.copy()
    kept[index[~(abs(xy) < 1e9).all(axis=1)]] = None
    return kept


def _parts(shapes: Any) -> tuple[Any, Ints]:
    """Collections may be nested."""
    parts, feature = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) >= _MULTI).any():
        parts, parent = shapely.get_parts(parts, return_index=True)
        feature = feature[parent]
    filled = ~shapely.is_empty(parts)
    return parts[filled], feature[filled]


def _levels(layer: Layer) -> Ints:
    """By OpenStreetMap's tags. In a CAD drawing `layer` is a name, which is ignored."""
    bridge = ~np.isin(layer.words(*_BRIDGE), NO)
    tunnel = ~np.isin(layer.words("tunnel"), NO)
    stated = pd.to_numeric(layer.words("layer"), errors="coerce")
    known = np.isin(stated, _LEVELS) & (stated != 0)
    if known.all():  # nothing would be on the ground
        known[:] = False
    return np.asarray(np.where(known, stated, bridge.astype(int) - tunnel), dtype=int)
