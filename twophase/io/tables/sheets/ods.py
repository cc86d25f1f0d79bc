"""OpenDocument spreadsheets, read as a stream.

Their libraries build the whole sheet, with every repeated cell, before a limit can be checked.
"""

import io
import zipfile
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from xml.etree.ElementTree import Element, iterparse

from twophase.io.tables.grid import MOST_COLUMNS
from twophase.io.tables.sheets.sheet import Rows, Sheet, Spans, Uncalculated, cell_text

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)


def ods_sheets(data: bytes) -> list[Sheet]:
    hidden, sheets = set(), list[Sheet]()
    for element in _elements(data):
        if element.tag == f"{_STYLE}style":
            if any(part.get(f"{_TABLE}display") == "false" for part in element):
                hidden.add(element.get(f"{_STYLE}name"))
        elif element.tag == f"{_TABLE}table":
            title, shown = (
                element.get(f"{_TABLE}name", ""),
                element.get(f"{_TABLE}style-name") not in hidden,
            )
            place = data, len(sheets)
            sheets.append(Sheet(title, shown, partial(_rows, *place), partial(_merged, *place)))
    return sheets


def _elements(data: bytes) -> Iterator[Element]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as content:
        for _, element in iterparse(content):
            yield element
            if element.tag == f"{_TABLE}table-row":
                element.clear()


def _row_elements(data: bytes, number: int) -> Iterator[tuple[range, Element]]:
    """Each with the lines that it stands for."""
    sheet, line = 0, 1
    for element in _elements(data):
        if element.tag == f"{_TABLE}table" and (sheet := sheet + 1) > number:
            return
        if element.tag == f"{_TABLE}table-row" and sheet == number:
            lines = range(line, line + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
            yield lines, element
            line = lines.stop


def _columns(row: Element) -> Iterator[tuple[range, Element]]:
    column = 0
    for cell in row:
        count = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        yield range(column, column + count), cell
        column += count


def _rows(data: bytes, number: int) -> Rows:
    for lines, row in _row_elements(data, number):
        cells: list[str] = []
        for columns, cell in _columns(row):
            if (text := _text(cell, lines.start, columns.start)) and len(cells) <= MOST_COLUMNS:
                cells += [""] * (min(columns.start, MOST_COLUMNS) - len(cells))
                cells += [text] * len(columns[: MOST_COLUMNS + 1])
        yield from ((line, cells) for line in (lines if cells else ()))


def _merged(data: bytes, number: int) -> Spans:
    return [
        (columns.start + 1, lines.start, lines.start + int(spanned) - 1)
        for lines, row in _row_elements(data, number)
        for columns, cell in _columns(row)
        if (spanned := cell.get(f"{_TABLE}number-rows-spanned"))
    ]


def _text(cell: Element, line: int, column: int) -> str:
    kind, paragraphs = cell.get(f"{_OFFICE}value-type"), cell.findall(f"{_TEXT}p")
    shown = "\n".join(map(_words, paragraphs))
    if kind is None and not paragraphs and cell.get(f"{_TABLE}formula"):
        return Uncalculated(f"row {line}, column {column + 1}")
    if kind in ("float", "percentage", "currency") and not shown.startswith(("#", "Err:")):
        padding = "0" * len(shown) if shown.isdecimal() else ""
        return cell_text(float(cell.get(f"{_OFFICE}value", "")), padding)
    if kind == "date":
        return cell_text(datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", "")))
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value", "")
    return shown or cell.get(f"{_OFFICE}string-value", "")


def _words(element: Element) -> str:
    spaces = " " * min(int(element.get(f"{_TEXT}c", 1)), 1000)
    own = {f"{_TEXT}s": spaces, f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}.get(
        element.tag, ""
    )
    return (
        own + (element.text or "") + "".join(_words(part) + (part.tail or "") for part in element)
    )
