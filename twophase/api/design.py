"""Check a district before design, and write the design."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from twophase.io.district import Folder, read_checked, write_files
from twophase.io.folders import replacing
from twophase.model.cases import peak_case
from twophase.model.design import Design
from twophase.model.district import District
from twophase.model.progress import log
from twophase.model.units import BAR
from twophase.physics.capacity import capacity_problems
from twophase.physics.limits import min_pressure_pa


def check(folder: Folder, settings: Mapping[str, Any] | None = None) -> District:
    """Read a district and check that it can be designed. One `InputError` lists every fault."""
    return read_checked(folder, settings or {}, capacity_problems)


def write_design(design: Design, folder: Folder) -> None:
    """Write a design whole or not at all, to a new or empty folder or over an earlier design."""
    results = {"pipes": design.pipes, "consumers": design.consumers, "plants": design.plants}
    tables = {**design.district.tables(), **results, "node_results": design.nodes, **design.tables}
    with replacing(folder, "design", [design.source.folder]) as draft:
        write_files(draft, tables, design.district.settings)
        summary = json.dumps(design.summary, indent=2, allow_nan=False)
        (draft / "summary.json").write_text(summary + "\n", encoding="utf-8")
        _write_maps(design, draft)


def _write_maps(design: Design, folder: Path) -> None:
    # Their libraries load here, so that `check` need not wait for them.
    from twophase.io.geopackage import write_geopackage
    from twophase.report.design import design_report

    warnings = write_geopackage(design, folder / "network.gpkg")
    for warning in warnings:
        log.warning(warning)
    lowest_pa = min_pressure_pa(design.district, peak_case(design.district))
    page = design_report(design, min_pressure_bar=lowest_pa / BAR, warnings=warnings)
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")
