"""Classify counts as cumulative or incident, by their header and by how they rise and fall."""

from typing import NamedTuple, Self

import numpy as np

from bayes_epi.data.file_options import ReadOptions
from bayes_epi.data.headers import Meaning
from bayes_epi.data.tidy.panels import Cells

_ENOUGH = 8
"""The fewest rises and falls from which the type of counts is inferred."""

_BY_WORD = {"cumulative": "cumulative", "total": "cumulative", "new": "new", "period": "new"}


class Increments(NamedTuple):
    """How values move from one report to the next, over all the regions of a table."""

    rises: float
    falls: float
    risen: float
    fallen: float
    declines: float
    """The falls that follow a fall. A running total hardly ever has them."""

    @classmethod
    def of(cls, cells: Cells) -> Self:
        """From the steps between each unit's days."""
        known = np.isfinite(cells.values)
        is_step = (np.diff(cells.unit[known]) == 0) & (np.diff(np.floor(cells.days[known])) > 0)
        steps = np.diff(cells.values[known])[is_step]
        up, down = steps > 0, steps < 0
        return cls(up.sum(), down.sum(), steps[up].sum(), -steps[down].sum(), (down[1:] & down[:-1]).sum())

    @property
    def kind(self) -> str:
        """Whether the values look "cumulative" or "new"."""
        share = self.falls / max(self.rises + self.falls, 1)
        is_revised = self.falls == 1 and self.rises >= 4
        is_rising = share <= 0.1 or is_revised or (share <= 0.34 and self.fallen <= 0.15 * self.risen)
        return "cumulative" if is_rising and not self.declines >= max(2, self.falls / 2, self.rises / 50) else "new"

    @property
    def is_decisive(self) -> bool:
        """Whether there are enough rises and falls to rule out the other type."""
        moves = self.rises + self.falls
        return moves >= _ENOUGH and (
            self.falls <= 0.1 * moves if self.kind == "cumulative" else self.falls >= 0.25 * moves
        )


def classify(
    stream: str, info: Meaning, shape: Increments, peers: list[Increments], file: Meaning, options: ReadOptions
) -> tuple[str, str, str]:
    """The kind of a stream's values ("cumulative", "new" or "level"), the reason, and any evidence against it.

    Args:
        peers: The shapes of the table's streams whose headers say as much as this one's. They are usually alike.
        file: What the file's name says, or the value by which its rows were chosen.
    """
    is_like_level = (info.has("census") and info.is_level) or (info.has("level") and not info.kind)
    if stream in options.levels or (is_like_level and stream not in ("cases", "deaths")):
        return "level", "", ""
    if options.counts:
        return options.counts, "as asked", ""
    stated = _BY_WORD.get(info.kind or "")
    # A "total" may be one over places or ages, which only its shape shows.
    if stated and not (info.kind == "total" and shape.is_decisive and shape.kind == "new"):
        is_contrary = stated == "cumulative" and shape.kind == "new" and (shape.is_decisive or shape.falls > 1)
        is_contrary |= stated == "new" and not shape.falls and shape.rises >= 60
        return stated, "by the header", f"they look like {shape.kind} counts" * bool(is_contrary)
    if shape.is_decisive:
        return shape.kind, "by the shape", ""
    if file.kind in ("cumulative", "total"):
        return "cumulative", "by their name", ""
    if not shape.falls:
        shape = Increments(*np.sum(peers, axis=0))
    is_clear = shape.is_decisive or (shape.kind == "new" and shape.fallen >= shape.risen / 2) or not shape.risen
    return shape.kind, "by the shape", "" if is_clear else "they are too few or too mixed to be sure"
