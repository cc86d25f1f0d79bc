"""A stored design, or the difference between two, as the map shows it over the district."""

import threading
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from twophase.io.district import read_stored
from twophase.io.shapes import node_places, pipe_lines
from twophase.io.tables.files import read_table
from twophase.io.tables.raw import RawTable
from twophase.model.arrays import Ints
from twophase.model.design import Design
from twophase.model.district import rows_in
from twophase.model.errors import InputError, Problem
from twophase.model.tables import Pipes
from twophase.report.colours import colourings
from twophase.report.grid import DistrictGrid
from twophase.report.network_map import pipe_layer, size_labels

_NODE_RESULTS = ("supply_c", "supply_bar", "return_bar")
_ON_THE_LINE_STEPS = 5
_SAME, _RESIZED, _FIRST, _SECOND = "#8793a0", "#b58ad6", "#e8710a", "#0a74c9"
_reading = threading.Lock()


def design_overlay(folder: Path, grid: DistrictGrid) -> dict[str, Any]:
    design = _stored_design(folder)
    lines = _lines(design, grid)
    return {
        "pipes": pipe_layer(design, grid.flat(lines)),
        "sizes": size_labels(design, grid, lines),
        "colourings": colourings(design),
        "consumers": dict.fromkeys(design.district.consumers.id, ""),
        "plants": _plants(design, grid),
    }


def difference_overlay(first: Path, second: Path, grid: DistrictGrid) -> dict[str, Any]:
    """Pipes are matched by their place, since an edit may have split one or renamed it."""
    before, after = _stored_design(first), _stored_design(second)
    old_lines, new_lines = _lines(before, grid), _lines(after, grid)
    twin = _lying_on(new_lines, old_lines, grid)
    gone = _lying_on(old_lines, new_lines, grid) < 0
    old_m = np.r_[before.pipes["diameter_m"], np.nan][twin]
    resized = ~np.isclose(after.pipes["diameter_m"], old_m)
    classes = np.r_[np.where(twin < 0, 3, resized), np.full(gone.sum(), 2)].astype(int)
    old, new = (pipe_layer(design, []) for design in (before, after))
    notes = [
        note if row < 0 or note == old["notes"][row] else f"{note}; before: {old['notes'][row]}"
        for note, row in zip(new["notes"], twin, strict=True)
    ]
    length_m = np.r_[after.pipes["length_m"], before.pipes["length_m"][gone]]
    labels = ("in both", "in both, resized", f"only in {first.name}", f"only in {second.name}")
    legend = [
        (f"{label}: {length_m[classes == number].sum():,.0f} m", colour)
        for number, (label, colour) in enumerate(
            zip(labels, (_SAME, _RESIZED, _FIRST, _SECOND), strict=True)
        )
    ]
    had, has = (set(design.district.consumers.id) for design in (before, after))
    return {
        "pipes": {
            "ids": [*new["ids"], *before.pipes["id"][gone]],
            "shapes": grid.flat(np.r_[new_lines, old_lines[gone]]),
            "notes": [*notes, *np.array(old["notes"], dtype=object)[gone]],
            "weights": np.array([0.3, 0.5, 1, 1])[classes].tolist(),
            "figures": [],
        },
        "sizes": {"texts": [], "shapes": []},
        "colourings": {
            "change": {"title": "Change", "legend": legend, "classes": classes.tolist()}
        },
        "consumers": dict.fromkeys(had, _FIRST)
        | {name: "" if name in had else _SECOND for name in has},
        "plants": _plants(after, grid),
    }


def read_ahead(folder: Path) -> None:
    """While the browser starts. If it cannot be read, the page is told when it asks."""

    def read() -> None:
        with suppress(InputError, OSError):
            _stored_design(folder)

    threading.Thread(target=read, daemon=True).start()


def _stored_design(folder: Path) -> Design:
    with _reading:
        return _read_design(
            folder, max(file.stat().st_mtime_ns for file in (folder, *folder.glob("*.csv")))
        )


@lru_cache(maxsize=3)
def _read_design(folder: Path, changed_ns: int) -> Design:
    """With the results that the map shows. `changed_ns` keeps the cache true."""
    stored = read_stored(folder)
    district, problems = stored.parsed({})
    raw = stored.raw
    if "pipes" in raw and "action" not in raw["pipes"].cells:
        problems.append(Problem("its results are missing", "Design it again.", "pipes.csv"))
    if district is None or problems:
        raise InputError(problems)
    tables = district.tables()
    pipes = tables["pipes"].assign(**_results(raw["pipes"], Pipes.result_columns[1:]))
    pipes = pipes.assign(dn=district.pipes.dn, action=raw["pipes"].cells["action"])
    at_nodes = read_table(folder / "node_results.csv")
    nodes = pd.DataFrame(_results(at_nodes, _NODE_RESULTS), index=at_nodes.cells["id"])
    return Design(
        district=district,
        source=district,
        pipes=pipes,
        consumers=tables["consumers"],
        plants=tables["plants"].assign(**_results(raw["plants"], ("heat_kw",))),
        nodes=nodes.reindex(district.nodes.id),
        summary={},
    )


def _results(raw: RawTable, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: raw.numbers(name)[0] if name in raw.cells else np.nan for name in names}


def _places(design: Design, grid: DistrictGrid) -> Any:
    """Where its nodes lie. A schematic has those of today's district alone."""
    own = None if grid.layout.schematic else node_places(design.district)
    if own is not None:
        return own * grid.layout.narrowing
    return grid.layout.places[rows_in(design.district.nodes, grid.district.nodes)]


def _lines(design: Design, grid: DistrictGrid) -> Any:
    """The district's line for a pipe that is still as it was, which may be bowed or angled."""
    pipes, today = design.district.pipes, grid.district.pipes
    lines = grid.narrowed(
        pipe_lines(design.district, _places(design, grid) / grid.layout.narrowing)
    )
    rows = rows_in(pipes, today)
    same = np.isclose(np.r_[today.length_m, np.nan][rows], pipes.length_m)
    same &= grid.layout.schematic | (pipes.geometry == "")
    lines[same] = grid.layout.lines[rows[same]]
    return lines


def _lying_on(lines: Any, others: Any, grid: DistrictGrid) -> Ints:
    """For each line, the other on which its middle lies, or −1."""
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    own, other = shapely.STRtree(others).query_nearest(
        middles, max_distance=_ON_THE_LINE_STEPS * grid.step, all_matches=False
    )
    found = np.full(len(lines), -1)
    found[own] = other
    return found


def _plants(design: Design, grid: DistrictGrid) -> dict[str, Any]:
    """Those that stand or are built."""
    plants = design.district.plants
    used = (plants.capacity_w != 0) | (design.plants["heat_kw"].to_numpy() > 0)
    return {
        "ids": plants.id[used].tolist(),
        "shapes": grid.points(_places(design, grid)[plants.node[used]]).astype(int).tolist(),
    }
