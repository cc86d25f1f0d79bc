"""study.xlsx: the results, inputs, materials and cash flow of a design, for a client."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from twophase.model.design import Design
from twophase.report.business import FIGURES, shown_value
from twophase.report.design import setting_rows

_MOST_CONSUMERS, _MOST_LETTERS = 20_000, 32_000
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# By the end of a column's name: its unit and digits. The longer endings come first.
_UNITS = {
    "_eur_kwh": ("€/kWh", 4), "_kg_kwh": ("kg/kWh", 3), "_eur_kw": ("€/kW", 0),
    "_eur_m": ("€/m", 0),
    "diameter_m": ("m", 4), "_kg_s": ("kg/s", 2), "_w_mk": ("W/(m·K)", 3), "_m_s": ("m/s", 1),
    "_eur": ("€", 0), "_kwh": ("kWh", 0), "_kw": ("kW", 1), "_bar": ("bar", 2), "_m": ("m", 1),
    "_c": ("°C", 1),
}  # fmt: skip
_CONSUMER_COLUMNS = ["id", "use", "peak_kw", "annual_kwh", "connection_eur", "demand_source"]
_BOLD, _WRAPPED = Font(bold=True), Alignment(wrap_text=True, vertical="top")


def write_workbook(design: Design, path: Path) -> None:
    book, inputs = Workbook(write_only=True), design.source.tables()
    _results(_Sheet(book, "Results", [38, 18, 12]), design)
    settings = _Sheet(book, "Inputs", [42, 18, 14])
    settings.row(["Setting", "Value", "Not the default"], bold=True)
    for key, value, changed in setting_rows(design.district.settings):
        settings.row([key, _number_or_text(key, value), "yes" * changed])
    tables = {
        "Materials": design.tables["bill_of_materials"],
        "Cash flow": design.tables["cash_flow"].loc[
            :, lambda t: t.any() | t.columns.isin(["year", "net_eur"])
        ],
        "Sensitivity": design.tables["sensitivity"],
        "Plants": design.plants,
        "Pipe prices": inputs["catalogue"],
        "Periods": inputs.get("periods"),
        "Consumers": design.consumers.filter(_CONSUMER_COLUMNS)
        if len(design.consumers) <= _MOST_CONSUMERS
        else None,
    }
    for name, table in tables.items():
        if table is not None:
            _table(_Sheet(book, name, [16] * len(table.columns), frozen="B2"), table)
    book.save(path)


class _Sheet:
    def __init__(
        self, book: Any, name: str, widths: Sequence[int], frozen: str | None = None
    ) -> None:
        self.sheet = book.create_sheet(name)
        self.sheet.freeze_panes = frozen
        for column, width in enumerate(widths, start=1):
            self.sheet.column_dimensions[get_column_letter(column)].width = width

    def row(
        self, values: Iterable[Any], digits: Sequence[int | None] = (), bold: bool = False
    ) -> None:
        formats = [*digits, *[None] * 1000]
        self.sheet.append(
            [self._cell(value, shown, bold) for value, shown in zip(values, formats, strict=False)]
        )

    def _cell(self, value: Any, digits: int | None, bold: bool) -> Any:
        if isinstance(value, str):
            cell = WriteOnlyCell(self.sheet, _CONTROL.sub("\ufffd", value)[:_MOST_LETTERS])
            cell.data_type = "s"  # or a name that begins with = would be a formula
        elif value is None or not np.isfinite(value):
            return None
        else:
            cell = WriteOnlyCell(self.sheet, value)
            if digits is not None:
                cell.number_format = "#,##0" + "." * bool(digits) + "0" * digits
        if bold:
            cell.font, cell.alignment = _BOLD, _WRAPPED
        return cell


def _results(sheet: _Sheet, design: Design) -> None:
    summary, source = design.summary, design.source
    sheet.row([source.settings.project.title or source.name], bold=True)
    sheet.row(
        [
            "All limits hold in simulation."
            if design.feasible
            else "Limits are broken in simulation."
        ]
    )
    decisive, further = summary["caveats"].values()
    if decisive:
        sheet.row([f"No returns are stated, because {', '.join(decisive)}. Read the cash flow so."])
    if further:
        sheet.row([f"The figures rest on this: {', '.join(further)}."])
    sheet.row([])
    for figure in FIGURES:
        if (value := shown_value(figure, summary)) is not None:
            sheet.row([figure.label, value, figure.unit], [None, figure.digits])
    sheet.row([])
    for warning in summary["warnings"]:
        sheet.row([f"Warning: {warning}"])


def _number_or_text(key: str, value: str) -> float | str:
    is_number = re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", value) and not key.startswith(
        ("project", "map")
    )
    return float(value) if is_number else value


def _table(sheet: _Sheet, table: pd.DataFrame) -> None:
    headers, digits = zip(*map(_header, map(str, table.columns)), strict=True)
    sheet.row(headers, bold=True)
    for values in table.astype(object).itertuples(index=False):
        sheet.row(values, digits)


def _header(name: str) -> tuple[str, int | None]:
    ending = next((ending for ending in _UNITS if name.endswith(ending)), None)
    words = (
        name.removesuffix("_m" if ending == "diameter_m" else ending) if ending else name
    ).replace("_", " ")
    words = "DN" if name == "dn" else words.capitalize()
    return (f"{words}, {_UNITS[ending][0]}", _UNITS[ending][1]) if ending else (words, None)
