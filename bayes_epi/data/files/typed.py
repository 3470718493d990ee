"""DataFrames and arrays. Their cells are written out as text that can be read in one way only."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.data.files.grids import Grid, trimmed
from bayes_epi.data.headers import meaning
from bayes_epi.data.limits import within_table
from bayes_epi.errors import InputError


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
    within_table(len(frame), frame.shape[1], name)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    cells = np.zeros((1 + len(frame), frame.shape[1]), dtype=np.int32)
    written = [""]
    for at, header in enumerate(frame.columns):
        try:
            which, values = pd.factorize(frame.iloc[:, at])
        except TypeError:  # cells that hold lists
            which, values = pd.factorize(frame.iloc[:, at].map(str))
        cells[0, at], cells[1:, at] = len(written), np.where(which < 0, 0, len(written) + 1 + which)
        levels = header if isinstance(header, tuple) else (header,)
        written += [" ".join(map(cell_text, levels)), *map(cell_text, values)]
    texts, recoded = trimmed(written)
    rows = np.flatnonzero((cells := recoded[cells]).any(axis=1))
    return Grid(name, texts, cells[rows], rows + 1, np.full(len(rows), frame.shape[1]))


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


def cell_text(value: object) -> str:
    """A typed value as text."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, float | np.floating):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if re.search(r"\.\d{3}$", text) else text  # 1.234 could be taken for thousands
    if isinstance(value, pd.Period):
        value = value.end_time.date()
    return value.isoformat().removesuffix("T00:00:00") if isinstance(value, dt.date) else str(value)
