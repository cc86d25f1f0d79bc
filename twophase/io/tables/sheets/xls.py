"""Excel's old xls, through xlrd."""

import io
from functools import partial
from typing import Any

import xlrd

from twophase.io.tables.sheets.sheet import Rows, Sheet, Spans, cell_text


def xls_sheets(data: bytes) -> list[Sheet]:
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return [
        Sheet(sheet.name, not sheet.visibility, partial(_rows, sheet), partial(_merged, sheet))
        for sheet in book.sheets()
    ]


def _rows(sheet: Any) -> Rows:
    for line, cells in enumerate(sheet.get_rows(), start=1):
        yield line, [_text(cell, sheet.book) for cell in cells]


def _text(cell: Any, book: Any) -> str:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code[cell.value])
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return cell_text(bool(cell.value))
    if cell.ctype == xlrd.XL_CELL_DATE:
        return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return cell_text(cell.value, (style and style.format_str) or "")


def _merged(sheet: Any) -> Spans:
    return [(left + 1, top + 1, bottom) for top, bottom, left, _ in sheet.merged_cells]
