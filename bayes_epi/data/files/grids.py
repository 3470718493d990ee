"""Cells as text, whatever they came from."""

import itertools
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bayes_epi.core.arrays import Ints
from bayes_epi.data.limits import within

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
