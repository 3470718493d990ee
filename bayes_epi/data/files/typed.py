"""Workbooks, DataFrames and arrays. Their cells are written out as text that can be read in one way only."""

import datetime as dt
import io
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.arrays import Ints
from bayes_epi.data.files.grids import Grid
from bayes_epi.data.headers import fold, meaning
from bayes_epi.data.limits import within
from bayes_epi.errors import InputError, option, unknown


def from_workbook(content: bytes, name: str, sheet: str | None) -> Iterator[Grid]:
    """The sheet that is named, or else each sheet in turn, hidden ones last."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not needed
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = sorted(book.worksheets, key=lambda page: page.sheet_state != "visible")
        chosen = [page for page in sheets if sheet is None or fold(page.title) == fold(sheet)]
        if sheet is not None and not chosen:
            raise unknown("sheet", sheet, book.sheetnames, f"in {name}")
        if not chosen:
            raise ValueError("it has no sheets")
        for page in chosen:
            page.reset_dimensions()  # some programs state a wrong size
            with warnings.catch_warnings(action="ignore"):
                grid = Grid.of(f"{name}, sheet {page.title!r}" if len(sheets) > 1 else name, _rows(page, name))
            if len(chosen) > 1:
                grid.notes.append(f"{grid.name} is the first that holds a series ({option('sheet')} chooses another)")
            yield grid
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the parser
        raise InputError(f"Cannot read {name} as a workbook: {error}. Save it again, as .xlsx or CSV.") from None


def _rows(page: Any, name: str) -> Iterator[list[str]]:
    cells = 0
    for count, row in enumerate(page.iter_rows(values_only=True)):
        cells += len(row)
        within("cells", cells, name)
        within("rows", count, name)
        yield [_text(value) for value in row]


def from_arrays(source: Any) -> Grid:
    """A DataFrame; a Series by date; a dict of columns; counts by day; or a pair of dates and counts."""
    name = "the DataFrame" if isinstance(source, pd.DataFrame) else "the arrays"
    try:
        frame = _frame(source)
    except (ValueError, TypeError) as error:
        raise InputError(f"Cannot make a table of {name}: {error}. Give columns of equal length.") from None
    return from_frame(frame, name)


def from_frame(frame: pd.DataFrame, name: str) -> Grid:
    """The cells of a DataFrame, with its index if that says anything. Text, such as the code "01", stays as it is."""
    within("cells", frame.size, name)
    within("rows", len(frame), name)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    levels = [header if isinstance(header, tuple) else (header,) for header in frame.columns]
    headers = [" ".join(map(_text, parts)) for parts in levels]
    return Grid.of_columns(name, headers, [_texts(frame.iloc[:, index]) for index in range(len(headers))])


def _frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        frame = source.to_frame(source.name if meaning(str(source.name)).stream else "count")
        return frame.rename_axis(frame.index.name or "day")
    if isinstance(source, Mapping) or getattr(getattr(source, "dtype", None), "names", None):
        frame = pd.DataFrame(dict(source) if isinstance(source, Mapping) else source)
        is_dated = any(meaning(str(header)).has("date", "day", "week", "year") for header in frame)
        return frame if is_dated else frame.rename_axis(frame.index.name or "day")
    if np.ndim(source[0] if len(source) else 0) == 0:
        return _frame(pd.Series(source))
    dates, counts = source if len(source) == 2 else zip(*source, strict=True)
    return pd.DataFrame({"date": list(dates), "count": list(counts)})


def _texts(column: pd.Series) -> tuple[Ints, list[str]]:
    """Which of a column's different texts each cell holds, and those texts. The last is the blank."""
    try:
        which, values = pd.factorize(column)
    except TypeError:  # cells that hold lists
        which, values = pd.factorize(column.map(str))
    return which, [*map(_text, values), ""]


def _text(value: object) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, float | np.floating):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if re.search(r"\.\d{3}$", text) else text  # 1.234 could be taken for thousands
    if isinstance(value, pd.Period):
        value = value.end_time.date()
    return value.isoformat().removesuffix("T00:00:00") if isinstance(value, dt.date) else str(value)
