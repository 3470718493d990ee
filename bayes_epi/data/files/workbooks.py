"""Workbooks: .xlsx, .xls and .ods. No formula is worked out: one that has no stored value is reported."""

import functools
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

from bayes_epi.data.files.grids import FORMULA, Grid, cell_text
from bayes_epi.data.limits import within, within_table

Sheets = dict[str, Callable[[str], Grid]]
"""By title, with hidden sheets last: what reads each sheet, given what to call it."""

_TABLE, _OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{space}:1.0}}" for space in ("table", "office"))
_NO_VALUE = re.compile(rb"(</(\w+:)?f>|<(\w+:)?f\b[^<>]*/>)\s*(<(\w+:)?v\s*/>|<(\w+:)?v></(\w+:)?v>)?\s*</(\w+:)?c>")


def from_archive(content: bytes, name: str) -> Sheets:
    """The sheets of an .xlsx or .ods workbook, which are both zip archives."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "content.xml" in archive.namelist():
        return from_xls_or_ods(content, name)
    import openpyxl

    @functools.cache
    def book(data_only: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)

    def rows(title: str, data_only: bool) -> Iterator[Sequence[Any]]:
        book(data_only)[title].reset_dimensions()  # some programs state a wrong size
        return book(data_only)[title].iter_rows(values_only=not may_lack_values)

    def stored(cell: Any, written: Any) -> Any:
        return FORMULA if written.data_type == "f" and cell.value is None and cell.data_type != "str" else cell.value

    def read(title: str, called: str) -> Grid:
        values = rows(title, True)
        if may_lack_values:
            values = (list(map(stored, *both)) for both in zip(values, rows(title, False), strict=True))
        return Grid.of(called, _texts(values, called))

    parts = (archive.read(part) for part in archive.namelist() if "worksheets/" in part)
    may_lack_values = any((b"<f" in part or b":f" in part) and _NO_VALUE.search(part) for part in parts)
    pages = sorted(book(True).worksheets, key=lambda page: page.sheet_state != "visible")
    return {page.title: functools.partial(read, page.title) for page in pages}


def from_xls_or_ods(content: bytes, name: str) -> Sheets:
    """The sheets of an old Excel workbook, or of an OpenDocument one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    formulas = _scan_ods(content, name) if content.startswith(b"PK") else {}
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def read(title: str, called: str) -> Grid:
        rows: list[list[Any]] = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for row, column in formulas.get(title, ()):
            rows += [[] for _ in range(len(rows), row + 1)]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = FORMULA
        return Grid.of(called, _texts(rows, called))

    pages = sorted(book.sheets_metadata, key=lambda page: page.visible != SheetVisibleEnum.Visible)
    return {page.name: functools.partial(read, page.name) for page in pages}


def _scan_ods(content: bytes, name: str) -> dict[str, list[tuple[int, int]]]:
    """Where each sheet has formulas without values. Sizes are checked here, as a few bytes can repeat a cell."""
    formulas: dict[str, list[tuple[int, int]]] = {}
    found: list[tuple[int, int]] = []
    row = height = width = cells = 0
    for _, element in ElementTree.iterparse(io.BytesIO(zipfile.ZipFile(io.BytesIO(content)).read("content.xml"))):
        if element.tag == f"{_TABLE}table-row":
            column, rows = 0, int(element.get(f"{_TABLE}number-rows-repeated", 1))
            for cell in element:
                columns = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                has_value, has_formula = len(cell) or cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
                if has_value or has_formula:
                    height, width = row + rows, max(width, column + columns)
                if has_formula and not has_value:
                    found.append((row, column))
                column += columns
            row += rows
            element.clear()
        elif element.tag == f"{_TABLE}table":
            within_table(height, width, name)
            within("cells", cells := cells + height * width, name)
            formulas[element.get(f"{_TABLE}name", "")], found = found, []
            row = height = width = 0
    return formulas


def _texts(rows: Iterable[Sequence[Any]], name: str) -> Iterator[list[str]]:
    cells = 0
    for count, row in enumerate(rows):
        within("cells", cells := cells + len(row), name)
        within("rows", count, name)
        yield [cell_text(value) for value in row]
