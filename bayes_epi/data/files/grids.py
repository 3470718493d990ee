"""Cells as text, whatever they came from. Typed values are written out as text that can be read in one way only."""

import datetime as dt
import itertools
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_epi.core.arrays import Ints
from bayes_epi.data.headers import meaning
from bayes_epi.data.limits import within, within_table
from bayes_epi.errors import InputError

_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\0-\x08\x0e-\x1b\x7f\u200b\u200e\u200f\ufeff]")

FORMULA = "=formula"
"""The text of a workbook's cell that has a formula, but no stored value."""

NO_VALUE = "Open the workbook in a spreadsheet program and save it, which stores the values."


@dataclass
class Grid:
    """The rows that are not empty. Each different text is held once, so that it is parsed once.

    Attributes:
        name: What to call it in messages.
        texts: The different texts, trimmed. The first is the blank.
        cells: The position in `texts` of each cell, by row and column.
        rows: The number of each row, as a spreadsheet shows it.
        lengths: How many cells each row was written with.
        notes: What was decided on the way here.
        is_split: Whether its cells were split at separators, which can go wrong.
    """

    name: str
    texts: list[str]
    cells: NDArray[np.int32]
    rows: Ints
    lengths: Ints
    notes: list[str] = field(default_factory=list)
    is_split: bool = False

    @classmethod
    def of(cls, name: str, records: Iterable[Sequence[str]]) -> Self:
        """From rows of any lengths."""
        seen: dict[str, int] = defaultdict(itertools.count().__next__)
        flat, sizes, code = array("i"), array("q"), seen.__getitem__
        remaining = iter(records)
        while batch := list(itertools.islice(remaining, 200)):
            flat.fromlist(list(map(code, itertools.chain.from_iterable(batch))))
            sizes.fromlist(list(map(len, batch)))
        texts, recoded = trimmed(seen)
        lengths = np.array(sizes, dtype=np.int64)
        rows = np.flatnonzero(lengths)
        lengths, width = lengths[rows], int(lengths.max(initial=0))
        within("columns", width, name, "Check that its lines end where they should.")
        within("cells", len(rows) * width, name)
        cells = np.zeros((len(rows), width), dtype=np.int32)
        cells[np.arange(width) < lengths[:, None]] = recoded[np.asarray(flat)]
        filled = cells.any(axis=1)
        return cls(name, texts, cells[filled], rows[filled] + 1, lengths[filled])

    @property
    def warnings(self) -> list[str]:
        """A warning of the formulas that have no stored value, if there are any."""
        if FORMULA not in self.texts:
            return []
        rows, columns = np.nonzero(self.cells == self.texts.index(FORMULA))
        first = f"the first in row {self.rows[rows[0]]}, column {columns[0] + 1}"
        return [f"{self.name} has formulas with no stored value: {len(rows)}, {first}. {NO_VALUE}"]

    def row(self, index: int) -> list[str]:
        """The texts of one row."""
        return [self.texts[code] for code in self.cells[index].tolist()]


def trimmed(texts: Iterable[str]) -> tuple[list[str], NDArray[np.int32]]:
    """The different texts without outer spaces or invisible characters, blank first; and the position of each."""
    found: dict[str, int] = defaultdict(itertools.count(1).__next__, {"": 0})
    bare = (text.strip() if text.isprintable() else " ".join(_INVISIBLE.sub("", text).split()) for text in texts)
    positions = np.array([found[text] for text in bare], dtype=np.int32)
    return list(found), positions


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
