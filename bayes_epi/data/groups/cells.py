"""The cells of a small table of populations or contacts, without its titles and footnotes."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.data.file_options import ReadOptions
from bayes_epi.data.files.sources import grids
from bayes_epi.data.numerals import is_number, parse_numbers
from bayes_epi.errors import InputError

_PLAIN = ReadOptions.given({})


class Sheet(NamedTuple):
    """A block of cells.

    Attributes:
        name: What to call it in messages.
        title: Its name in a workbook of several sheets, or "".
        cells: Their texts, by row and column.
        rows: The number of each row, as a spreadsheet shows it.
    """

    name: str
    title: str
    cells: NDArray[Any]
    rows: Ints

    def part(self, rows: Any, columns: Any = slice(None)) -> "Sheet":
        """Only some rows and columns."""
        return self._replace(cells=self.cells[rows][:, columns], rows=self.rows[rows])

    def amounts(self, what: str, are_whole: bool = False, labels: Sequence[Sequence[str]] = ()) -> Floats:
        """Its cells as numbers, none of which may be missing or negative. `what` says what a cell should hold.

        `labels` are those of its rows and of its columns.
        """
        texts, which = np.unique(self.cells, return_inverse=True)
        values = parse_numbers(texts.tolist(), _PLAIN, self.name, are_whole)[0][which].reshape(self.cells.shape)
        for row, column in np.argwhere(~np.isfinite(values) | (values < 0))[:1]:
            text = self.cells[row, column]
            fault = "is negative" if values[row, column] < 0 else "is not a number" if text else "is blank"
            cell = repr(text[:60]) if text else "a cell"
            where = " and ".join(repr(own[at]) for own, at in zip(labels, (row, column), strict=False) if own)
            place = f"{self.name}, row {self.rows[row]}" + f", for {where}" * bool(where)
            raise InputError(f"{place}: {cell} {fault}. Give {what}, or 0 for none.")
        return values


def is_numeric(cells: NDArray[Any]) -> bool:
    """Whether most of some cells that hold anything hold numbers."""
    filled = [text for text in cells.ravel()[:500] if text]
    return 2 * sum(map(is_number, filled)) > len(filled)


def file_and_sheet(source: Any) -> tuple[Any, str | None]:
    """A source, and the sheet that follows a path as in "book.xlsx#Italy"."""
    if isinstance(source, str | os.PathLike) and not os.path.exists(source):  # noqa: PTH110  (it never raises)
        path, mark, sheet = os.fspath(source).rpartition("#")
        if mark and path:
            return path, sheet
    return source, None


def sheets_of(source: Any) -> list[Sheet]:
    """Each sheet of a source that holds numbers. A row far shorter than the rest, above or below them, is left out."""
    source, chosen = file_and_sheet(source)
    found, names = [], []
    for grid in grids(source, replace(_PLAIN, sheet=chosen)):
        names.append(grid.name.partition(", sheet "))
        if not any(map(is_number, grid.texts)):
            continue
        cells = np.array(grid.texts, dtype=object)[grid.cells]
        filled = (grid.cells != 0).sum(axis=1)
        is_full = (2 * filled > np.median(filled[filled >= min(2, filled.max())])) | (filled == filled.max())
        is_full[0] |= not cells[0, 0] and filled[0] == filled.max() - 1  # a header over unnamed labels
        first, last = np.flatnonzero(is_full)[[0, -1]]
        while last + 1 < len(cells) and _is_of_table(cells[last + 1], cells[last]):
            last += 1
        rows = slice(first, last + 1)
        found.append(Sheet(grid.name, names[-1][2][1:-1], cells, grid.rows).part(rows, grid.cells[rows].any(axis=0)))
    if not found:
        raise InputError(f"{names[0][0]} holds no numbers. Give a table with a row for each group.")
    return found


def _is_of_table(row: NDArray[Any], above: NDArray[Any]) -> bool:
    """Whether a short row is of the table, with cells left blank, and not a footnote."""
    return any(map(is_number, row)) or (row[0][:1].isdigit() and len(row[0]) <= len(above[0]) + 2)
