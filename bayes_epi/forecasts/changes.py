"""A change to a rate, and scenarios as people write them."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Self, TypeAlias

from bayes_epi.core.specifications import number
from bayes_epi.errors import InputError

NO_CHANGE = "no change"

_TEXT = re.compile(
    r"(?P<rate>[^\s=*]+)\s*(?P<sign>\*=?|=)\s*(?P<size>\S+)"
    r"(?:\s+from\s+(?P<start>\S+))?(?:\s+over\s+(?P<over>\S+)(?:\s+days?)?)?"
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
    """

    rate: str
    _: KW_ONLY
    value: float | None = None
    factor: float | None = None
    start: dt.date | str | float | None = None
    over: float = 0.0

    def __post_init__(self) -> None:
        if (self.value is None) == (self.factor is None):
            raise InputError(f"A change to {self.rate} needs either a value or a factor. Give one of the two.")
        for name in ("factor" if self.value is None else "value", "over"):
            what = f"The {'length' if name == 'over' else name} of a change to {self.rate}"
            object.__setattr__(self, name, number(getattr(self, name), what))

    @classmethod
    def _read(cls, text: str) -> Self:
        match = _TEXT.fullmatch(text.strip())
        if match is None:
            raise InputError(f"Cannot read the change {text.strip()!r}. Write it like {_EXAMPLES}.")
        size = {"value" if match["sign"] == "=" else "factor": match["size"]}
        return cls(match["rate"], **size, start=match["start"], over=match["over"] or 0.0)  # type: ignore[arg-type]

    def __str__(self) -> str:
        size = f"*{self.factor:g}" if self.value is None else f"={self.value:g}"
        when = "" if self.start is None else f" from {self.start}"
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
