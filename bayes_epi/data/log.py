"""The record of what was decided, found and changed while reading."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field

from bayes_epi.data.history import History
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.streams import Repair
from bayes_epi.errors import Caution


@dataclass
class ReadLog:
    """The notes, warnings, repairs and histories that are collected while reading.

    Attributes:
        sparse: The streams whose files list only the days that had cases, so that any other day had none.
        is_numbered: Whether a table only numbers its days.
        signals: The measures that are known not to be counts, and the kind of each.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)
    history: dict[StreamKey, History] = field(default_factory=dict)
    sparse: set[StreamKey] = field(default_factory=set)
    is_numbered: bool = False
    signals: dict[str, str] = field(default_factory=dict)

    def note(self, text: str) -> None:
        """Record a decision."""
        self.notes.append(text)

    def warn(self, text: str, days: Iterable[float] = ()) -> None:
        """Record something that may have been misread, with the ordinal days that it concerns."""
        self.warnings.append(Caution(text, "reading", dates=[dt.date.fromordinal(int(day)) for day in days]))
