"""Write a result as a folder: its tables, its summary and its report."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from twophase.io.district import Folder, write_files
from twophase.io.folders import replacing, replacing_file
from twophase.io.geopackage import write_geopackage
from twophase.model.design import Design
from twophase.model.district import District
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.operation import Operation
from twophase.progress import log
from twophase.report.design import design_report, district_report
from twophase.report.workbook import write_workbook


def write_design(design: Design, folder: Folder) -> None:
    """Write a design whole or not at all, to a new or empty folder or over an earlier design."""
    results = {"pipes": design.pipes, "consumers": design.consumers, "plants": design.plants}
    tables = {**design.district.tables(), **results, "node_results": design.nodes, **design.tables}
    with replacing(folder, "design", [design.source.folder]) as draft:
        write_files(draft, tables, design.district.settings)
        _write_summary(design.summary, draft)
        _write_maps(design, draft)
        write_workbook(design, draft / "study.xlsx")


def _write_maps(design: Design, folder: Path) -> None:
    warnings = write_geopackage(design, folder / "network.gpkg")
    for warning in warnings:
        log.warning(warning)
    page = design_report(design, warnings=warnings)
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def export_map(district: District, file: Folder) -> None:
    """Write a page that shows a district's streets by their heat density, to a new `.html` file."""
    path = Path(file)
    if path.suffix.lower() != ".html" or path.exists():
        raise InputError(Problem(f"will not write {quoted(path)}", "Name a new .html file."))
    with replacing_file(path) as draft:
        draft.write_text(district_report(district), encoding="utf-8", errors="replace")


def write_operation(operation: Operation, folder: Folder) -> None:
    """Write the tables and the report whole or not at all, to a new folder or over earlier ones."""
    from twophase.report.operation import operation_report  # a design need not wait for Matplotlib

    with replacing(folder, "operation", [operation.district.folder]) as draft:
        write_files(draft, {"strategies": operation.strategies, "curves": operation.curves})
        _write_summary(operation.summary, draft)
        (draft / "report.html").write_text(operation_report(operation), encoding="utf-8")


def _write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    text = json.dumps(summary, indent=2, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
