"""Excel's xlsx and xlsm, through openpyxl."""

import io
import re
import zipfile
from functools import cached_property, partial
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from twophase.io.tables.sheets.sheet import Rows, Sheet, Spans, Uncalculated, cell_text


def xlsx_sheets(data: bytes) -> list[Sheet]:
    book = _Book(data)
    return [
        Sheet(s.title, s.sheet_state == "visible", partial(book.rows, s), partial(_merged, s))
        for s in book.values.worksheets
    ]


class _Book:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.values = self._opened(values=True)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = (archive.read(n) for n in archive.namelist() if n.endswith("/workbook.xml"))
            # XlsxWriter saves 0 for every result, and asks for them to be calculated on opening.
            self.stale = any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)

    def _opened(self, *, values: bool) -> Any:
        source = io.BytesIO(self.data)
        return load_workbook(source, read_only=True, data_only=values, keep_links=False)

    @cached_property
    def formulas(self) -> Any:
        return self._opened(values=False)

    def rows(self, sheet: Any) -> Rows:
        if not re.search(rb"<(\w+:)?f[ >]", _xml(sheet)):
            for line, cells in enumerate(_cells(sheet), start=1):
                yield line, [_text(cell) for cell in cells]
            return
        both = zip(_cells(sheet), _cells(self.formulas[sheet.title]), strict=True)
        for line, (cells, sources) in enumerate(both, start=1):
            yield line, [self._result(*pair) for pair in zip(cells, sources, strict=True)]

    def _result(self, cell: Any, source: Any) -> str:
        """A formula that gave "" has the type "str", and is truly blank."""
        unset = (cell.value is None and cell.data_type != "str") or (self.stale and cell.value == 0)
        return Uncalculated(source.coordinate) if unset and source.data_type == "f" else _text(cell)


def _cells(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs declare a wrong size
    return sheet.iter_rows()


def _text(cell: Any) -> str:
    return "" if cell.value is None else cell_text(cell.value, cell.number_format or "")


def _xml(sheet: Any) -> bytes:
    """In its quick mode, openpyxl tells of neither merged cells nor formulas."""
    with sheet._get_source() as source:
        return bytes(source.read())


def _merged(sheet: Any) -> Spans:
    ranges = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', _xml(sheet))
    bounds = (range_boundaries(cells.decode()) for cells in ranges)
    return [(column, first, last) for column, first, _, last in bounds]
