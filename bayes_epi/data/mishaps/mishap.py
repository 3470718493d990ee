"""The record of one mishap, and the warnings that name it."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

from bayes_epi.core.arrays import Floats, Mask, Record
from bayes_epi.errors import Caution, option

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


def warnings_of(mishaps: Sequence[Mishap], date: Callable[[float], dt.date]) -> list[Caution]:
    """A warning for each mishap that was found and is worth naming. Many of one kind in one stream share theirs."""
    groups: dict[tuple[str, str, bool, bool], list[Mishap]] = {}
    for each in mishaps:
        if each.is_named and not each.is_stated:
            groups.setdefault((each.stream, each.kind, each.is_sure, each.by_report), []).append(each)
    warnings = []
    for group in groups.values():
        warnings += [describe(group, date)] if len(group) > _MOST_ALONE else [describe([each], date) for each in group]
    return warnings


def describe(group: Sequence[Mishap], date: Callable[[float], dt.date]) -> Caution:
    """A warning that names some mishaps of one kind in one stream, says what is done, and how to say otherwise."""
    mishap, when = group[0], ", ".join(each.dates(date) for each in group)
    name, what, subject = mishap.stream, "reports" if mishap.by_report else "counts", "That"
    remedy = f"To take the {what} at face value, add {option('mishaps', False)}."
    if len(group) > 1:
        seen, subject = f"The {what} of {name} depart from what was expected {when}", "Each"
    elif mishap.kind == OUTAGE:
        few = f"Only {mishap.size:.0%} of the expected" if mishap.size >= 0.005 else "Next to no"
        seen = f"{few} {what} of {name} came {when}"
    elif not mishap.by_report:
        seen = f"The counts of {name} {when} are about {mishap.size:g} times what was expected"
        if mishap.kind == COUNTING_CHANGE and not mishap.is_sure:
            remedy = f"If counting did change, say so with {option('counting_change', date(mishap.first))}."
    elif mishap.kind == BACKLOG:
        seen = f"Old reports of {name} came in a lump {when}"
    else:
        seen = f"Reports of {name} {when} seem to take about {mishap.size:.2g} times as long as before"
    if mishap.is_sure:
        verdict = f"{subject} is taken for {mishap.name}, and not for a change in infections"
    else:
        verdict = f"The counts cannot tell {mishap.name} from a real change, so the intervals allow for both"
    dates = [date(day) for each in group for day in (each.first, each.last)]
    return Caution(f"{seen}. {verdict}. {remedy}", "mishap" if mishap.is_sure else "possible_mishap", [name], dates)
