"""The record of one mishap."""

import datetime as dt
from collections.abc import Callable
from dataclasses import asdict, dataclass

from bayes_epi.core.arrays import Floats, Mask, Record

BACKLOG, OUTAGE, COUNTING_CHANGE, DELAY_SHIFT = "backlog", "outage", "counting change", "delay shift"


@dataclass(frozen=True)
class Mishap:
    """A change in one stream's counts that infections may not have caused.

    Attributes:
        kind: "backlog", "outage", "counting change" or "delay shift".
        first: The first day that it affects.
        last: The last such day. A counting change and a delay shift go on, and have their first day here.
        size: The factor by which it seems to multiply the counts, or for a delay shift the delays.
        chance: The probability that it is a mishap, and not chance or a real change in transmission.
        by_report: Whether its days are those on which reports came, and not those that the counts stand under.
        is_named: Whether the evidence is enough for a warning.
        is_stated: Whether the user gave it.
        may_be_turn: Whether the counts plainly changed, and a sudden change in transmission may be the cause.
    """

    kind: str
    stream: str
    first: float
    last: float
    size: float = 1.0
    chance: float = 1.0
    by_report: bool = False
    is_named: bool = True
    is_stated: bool = False
    may_be_turn: bool = False

    @property
    def is_sure(self) -> bool:
        """Whether no real change need be allowed for."""
        return self.chance >= 0.975

    @property
    def is_possible(self) -> bool:
        """Whether it is likely enough to reach into a 95% interval. If not, it only marks a change in transmission."""
        return self.chance >= 0.05

    @property
    def name(self) -> str:
        """Its kind, with an article."""
        return f"{'an' if self.kind == OUTAGE else 'a'} {self.kind}"

    def covers(self, since: Floats, days: Floats) -> Mask:
        """Which reports take in any of its days, if each covers those after `since` up to its own."""
        return (days >= self.first) & (since < self.last)

    def to_record(self) -> Record:
        """Plain data, from which `Mishap(**record)` builds it again."""
        return asdict(self)

    def dates(self, date: Callable[[float], dt.date]) -> str:
        """When it happened: "on 2024-04-07", "from 2024-04-07 to 2024-04-10" or "since 2024-04-07"."""
        if self.kind in (COUNTING_CHANGE, DELAY_SHIFT):
            return f"since {date(self.first)}"
        return f"on {date(self.first)}" if self.first == self.last else f"from {date(self.first)} to {date(self.last)}"
