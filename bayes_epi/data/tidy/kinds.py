"""Tell new counts from running totals, by header and by shape."""

from typing import NamedTuple, Self

import numpy as np

from bayes_epi.arrays import Floats, Ints
from bayes_epi.data.hints import Hints
from bayes_epi.data.words import Meaning

_ENOUGH = 8
"""The changes that it takes for a shape to speak for itself."""

_BY_WORD = {"cumulative": "cumulative", "total": "cumulative", "new": "new", "period": "new"}


class Shape(NamedTuple):
    """How values move from one report to the next, over all the regions of a table."""

    rises: float
    falls: float
    risen: float
    fallen: float
    declines: float
    """The falls that follow a fall. A running total hardly ever has them."""

    @classmethod
    def of(cls, unit: Ints, days: Floats, values: Floats) -> Self:
        """From values in order of unit and day."""
        known = np.isfinite(values)
        is_step = (np.diff(unit[known]) == 0) & (np.diff(np.floor(days[known])) > 0)
        steps = np.diff(values[known])[is_step]
        up, down = steps > 0, steps < 0
        return cls(up.sum(), down.sum(), steps[up].sum(), -steps[down].sum(), (down[1:] & down[:-1]).sum())

    @property
    def kind(self) -> str:
        """What it looks like."""
        share = self.falls / max(self.rises + self.falls, 1)
        is_revised = self.falls == 1 and self.rises >= 4
        is_rising = share <= 0.1 or is_revised or (share <= 0.34 and self.fallen <= 0.15 * self.risen)
        return "cumulative" if is_rising and not self.declines >= max(2, self.falls / 2, self.rises / 50) else "new"

    @property
    def is_plain(self) -> bool:
        """Whether the other kind is hard to believe."""
        moves = self.rises + self.falls
        return moves >= _ENOUGH and (
            self.falls <= 0.1 * moves if self.kind == "cumulative" else self.falls >= 0.25 * moves
        )


class Decision(NamedTuple):
    """A kind: "cumulative", "new" or "level". It comes with its ground, and with any doubt."""

    kind: str
    ground: str
    doubt: str = ""


def decide(stream: str, said: Meaning, shape: Shape, peers: list[Shape], file: Meaning, hints: Hints) -> Decision:
    """What one stream's values are.

    Args:
        peers: The shapes of the table's streams whose headers say as much as this one's. They are usually alike.
        file: What the file's name says.
    """
    if stream in hints.levels or (said.says("level") and stream not in ("cases", "deaths") and not said.kind):
        return Decision("level", "")
    if hints.counts:
        return Decision(hints.counts, "as asked")
    stated = _BY_WORD.get(said.kind or "")
    # A "total" may be one over places or ages, which only its shape shows.
    if stated and not (said.kind == "total" and shape.is_plain and shape.kind == "new"):
        is_contrary = stated == "cumulative" and shape.kind == "new" and (shape.is_plain or shape.falls > 1)
        is_contrary |= stated == "new" and not shape.falls and shape.rises >= 60
        return Decision(stated, "by the header", f"they look like {shape.kind} counts" * bool(is_contrary))
    if shape.is_plain:
        return Decision(shape.kind, "by the shape")
    if file.kind in ("cumulative", "total"):
        return Decision("cumulative", "by the file's name")
    if not shape.falls:
        shape = Shape(*np.sum(peers, axis=0))
    is_clear = shape.is_plain or (shape.kind == "new" and shape.fallen >= shape.risen / 2) or not shape.risen
    return Decision(shape.kind, "by the shape", "" if is_clear else "they are too few or too mixed to be sure")
