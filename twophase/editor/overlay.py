"""A stored design, or the difference between two, as the map shows it over the district."""

import threading
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twophase.editor.changes import GONE, NEW, changed_pipes
from twophase.io.district import read_stored
from twophase.io.shapes import node_places, pipe_lines
from twophase.io.tables.files import read_table
from twophase.io.tables.raw import RawTable
from twophase.model.design import Design
from twophase.model.district import rows_in
from twophase.model.errors import InputError, Problem
from twophase.model.tables import Pipes
from twophase.report.colours import colourings
from twophase.report.grid import DistrictGrid
from twophase.report.network_map import pipe_layer, size_labels
from twophase.results.density import service_pipes

_NODE_RESULTS = ("supply_c", "supply_bar", "return_bar")
_ON_THE_LINE_STEPS = 5
_COLOURS, _WEIGHTS = ("#8793a0", "#b58ad6", "#e8710a", "#0a74c9"), (0.3, 0.5, 1, 1)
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
    before, after = _stored_design(first), _stored_design(second)
    pipes = changed_pipes(_pipes(before, grid), _pipes(after, grid), _ON_THE_LINE_STEPS * grid.step)
    labels = ("in both", "in both, resized", f"only in {first.name}", f"only in {second.name}")
    metres = np.bincount(pipes["change"], pipes["length_m"], len(labels))
    legend = [
        (f"{label}: {length_m:,.0f} m", colour)
        for label, length_m, colour in zip(labels, metres, _COLOURS, strict=True)
    ]
    weights = np.take(_WEIGHTS, pipes["change"]) * np.where(pipes["service"], 0.25, 1)
    had, has = (set(design.district.consumers.id) for design in (before, after))
    return {
        "pipes": {
            "ids": pipes["id"].tolist(),
            "shapes": grid.flat(pipes["line"].to_numpy()),
            "notes": pipes["note"].tolist(),
            "weights": weights.tolist(),
            "figures": [],
        },
        "sizes": {"texts": [], "shapes": []},
        "colourings": {
            "change": {"title": "Change", "legend": legend, "classes": pipes["change"].tolist()}
        },
        "consumers": dict.fromkeys(had, _COLOURS[GONE])
        | {name: "" if name in had else _COLOURS[NEW] for name in has},
        "plants": _plants(after, grid),
    }


def _pipes(design: Design, grid: DistrictGrid) -> pd.DataFrame:
    return design.pipes[["id", "length_m", "diameter_m"]].assign(
        line=_lines(design, grid),
        note=pipe_layer(design, [])["notes"],
        service=service_pipes(design.district),
    )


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


def _plants(design: Design, grid: DistrictGrid) -> dict[str, Any]:
    """Those that stand or are built."""
    plants = design.district.plants
    used = (plants.capacity_w != 0) | (design.plants["heat_kw"].to_numpy() > 0)
    return {
        "ids": plants.id[used].tolist(),
        "shapes": grid.points(_places(design, grid)[plants.node[used]]).astype(int).tolist(),
    }
