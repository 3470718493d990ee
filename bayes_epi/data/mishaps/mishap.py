"""The record of one mishap, and the words for it."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

from bayes_epi.arrays import Floats, Mask, Record
from bayes_epi.errors import option

BACKLOG, OUTAGE, COUNTING_CHANGE, DELAY_SHIFT = "backlog", "outage", "counting change", "delay shift"
_MOST_ALONE = 2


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

    @property
    def is_sure(self) -> bool:
        """Whether no real change need be allowed for."""
        return self.chance >= 0.975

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

    def describe(self, date: Callable[[float], dt.date]) -> str:
        """A warning that names it, says what is done about it, and how to say otherwise."""
        what = "delays" if self.kind == DELAY_SHIFT else "reports" if self.by_report else "counts"
        seen = f"The {what} of {self.stream} {self.dates(date)} are about {self.size:.2g} times what was expected"
        name, refusal = self.name, _refusal()
        if self.kind == COUNTING_CHANGE and not self.is_sure:
            refusal = f"If counting did change, say so with {option('counting_change', date(self.first))}."
        if self.is_sure:
            return f"{seen}. That is taken for {name}, and not for a change in infections. {refusal}"
        return f"{seen}. The counts cannot tell {name} from a real change, so the intervals allow for both. {refusal}"


def warnings_of(mishaps: Sequence[Mishap], date: Callable[[float], dt.date]) -> list[str]:
    """A warning for each mishap that was found and is worth naming. Many of one kind in one stream share theirs."""
    groups: dict[tuple[str, str, bool], list[Mishap]] = {}
    for each in mishaps:
        if each.is_named and not each.is_stated:
            groups.setdefault((each.stream, each.kind, each.is_sure), []).append(each)
    warnings = []
    for (stream, _, is_sure), group in groups.items():
        if len(group) <= _MOST_ALONE:
            warnings += [each.describe(date) for each in group]
            continue
        dates = ", ".join(each.dates(date) for each in group)
        verdict = (
            f"Each is taken for {group[0].name}, and not for a change in infections."
            if is_sure
            else f"The counts cannot tell {group[0].name} from a real change there, so the intervals allow for both."
        )
        warnings.append(f"The counts of {stream} depart from what was expected {dates}. {verdict} {_refusal()}")
    return warnings


def _refusal() -> str:
    return f"To take the counts at face value, add {option('mishaps', False)}."
