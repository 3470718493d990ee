"""A change to a rate, and scenarios as people write them."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Self, TypeAlias

from bayes_epi.core.specifications import number, positive
from bayes_epi.errors import InputError

NO_CHANGE = "no change"

_TEXT = re.compile(
    r"(?P<rate>[^\s=*]+)\s*(?P<sign>\*=?|=)\s*(?P<size>\S+)"
    r"(?:\s+from\s+(?P<start>\S+))?(?:\s+over\s+(?P<over>\S+)(?:\s+days?)?)?"
)
_ORDER = re.compile(
    r"(?P<rate>[^\s=*]+)\s+(?P<only>only\s+)?to\s+(?P<order>.+?)"
    r"(?:\s+up\s+to\s+(?P<uptake>[^\s%]+)\s*(?P<percent>%)?)?(?:\s+from\s+(?P<start>\S+))?"
)
_EXAMPLES = "'gamma=0.04', 'beta*0.5 from 2020-11-16' or 'beta*0.5 from 2020-11-16 over 14 days'"


@dataclass(frozen=True)
class Change:
    """One change to one rate. As text: ``gamma=0.04`` or ``beta*0.5 from 2020-11-16 over 14 days``.

    Attributes:
        rate: The rate's name, such as "beta".
        value: The rate's new value. Give this or `factor`.
        factor: What the rate is multiplied by.
        start: The date or day on which the change begins: by default the last of the data.
        over: The days that it takes, along a straight ramp. By default it is a step.
        order: In place of a value or a factor, for a column that drives a flow: the groups that it now goes to, in
            turn. Each is a label, a range of ages, "oldest first" or "youngest first". As text:
            ``doses to 75+ then 60-74 up to 90% from 2021-01-04``.
        uptake: How many a head a group gets, in all, before the next one's turn.
        only: Whether the groups that are not in the order get none. By default they come last.
    """

    rate: str
    _: KW_ONLY
    value: float | None = None
    factor: float | None = None
    start: dt.date | str | float | None = None
    over: float = 0.0
    order: Sequence[str] | str = ()
    uptake: float = 1.0
    only: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", (self.order,) if isinstance(self.order, str) else tuple(map(str, self.order)))
        if self.order:
            if self.value is not None or self.factor is not None or self.over:
                raise InputError(f"An order of {self.rate} has no value, factor or length. Make that another change.")
            object.__setattr__(self, "uptake", positive(self.uptake, f"The uptake of {self.rate}"))
            return
        if (self.value is None) == (self.factor is None):
            raise InputError(f"A change to {self.rate} needs either a value or a factor. Give one of the two.")
        for name in ("factor" if self.value is None else "value", "over"):
            what = f"The {'length' if name == 'over' else name} of a change to {self.rate}"
            object.__setattr__(self, name, number(getattr(self, name), what))

    @classmethod
    def _read(cls, text: str) -> Self:
        if match := _ORDER.fullmatch(text.strip()):
            uptake = number(match["uptake"] or 1, f"The uptake in {text.strip()!r}") / (100 if match["percent"] else 1)
            order = re.split(r"\s+then\s+", match["order"])
            return cls(match["rate"], order=order, uptake=uptake, only=bool(match["only"]), start=match["start"])
        match = _TEXT.fullmatch(text.strip())
        if match is None:
            raise InputError(f"Cannot read the change {text.strip()!r}. Write it like {_EXAMPLES}.")
        size = {"value" if match["sign"] == "=" else "factor": match["size"]}
        return cls(match["rate"], **size, start=match["start"], over=match["over"] or 0.0)  # type: ignore[arg-type]

    def __str__(self) -> str:
        when = "" if self.start is None else f" from {self.start}"
        if self.order:
            uptake = f" up to {100 * self.uptake:g}%" * (self.uptake != 1)
            return f"{self.rate} {'only ' * self.only}to {' then '.join(self.order)}{uptake}{when}"
        size = f"*{self.factor:g}" if self.value is None else f"={self.value:g}"
        return self.rate + size + when + (f" over {self.over:g} days" if self.over else "")


Given: TypeAlias = Change | str | Sequence[Change | str]
"""One scenario: a change or several. In text, commas part them."""


def named_scenarios(given: Sequence[Given | Mapping[str, Given]]) -> dict[str, list[Change]]:
    """Each scenario's changes, by the name that it was given, or else by its text."""
    found: dict[str, list[Change]] = {NO_CHANGE: []}
    for item in given:
        for label, scenario in item.items() if isinstance(item, Mapping) else [("", item)]:
            changes = _changes(scenario)
            name = str(label) or ", ".join(map(str, changes))
            if name in found:
                raise InputError(f"There is already a scenario called {name!r}. Drop or rename it.")
            found[name] = changes
    if len(found) == 1:
        raise InputError(f"No scenario was given. Give a change, such as {_EXAMPLES}.")
    return found


def _changes(given: object) -> list[Change]:
    if isinstance(given, Change):
        return [given]
    if isinstance(given, str):
        return [Change._read(text) for text in given.split(",")]
    if not (isinstance(given, Sequence) and given):
        raise InputError(f"A scenario is one change or several, not {given!r}. Write it like {_EXAMPLES}.")
    return [change for part in given for change in _changes(part)]
