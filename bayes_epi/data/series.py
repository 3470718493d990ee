"""The containers for what was reported."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_epi.arrays import Floats, Mask, Record
from bayes_epi.errors import InputError, unknown

LEVELS = frozenset({"active"})
"""Streams that count who is in a state now. All others accumulate."""

_ARRAYS = ("days", "totals", "since", "new")


@dataclass(frozen=True, eq=False)
class Stream:
    """One reported series. Each array has an entry a report; a missing report has none.

    Attributes:
        days: The day of each report, rising. Reports from before the first fitted day have negative days.
        totals: The running total, or the level, exactly as reported.
        since: A report's new count covers the days after `since`, up to its own. NaN where that is not known.
        new: The new count in that interval, after repairs. NaN where it is not known, and for a level.
        level: Whether the series is a level, such as active cases, which never accumulates.
    """

    days: Floats
    totals: Floats
    since: Floats
    new: Floats
    level: bool = False

    def __post_init__(self) -> None:
        for name in _ARRAYS:
            array = np.array(getattr(self, name), dtype=float)
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @classmethod
    def from_totals(cls, days: ArrayLike, totals: ArrayLike, level: bool = False) -> Self:
        """From running totals or levels. After a missing total, the next report covers the gap too."""
        values = np.asarray(totals, dtype=float)
        known = ~np.isnan(values)
        when, values = np.asarray(days, dtype=float)[known], values[known]
        if level:
            return cls(when, values, np.full(len(when), np.nan), np.full(len(when), np.nan), level=True)
        return cls(when, values, np.append(np.nan, when)[:-1], np.diff(values, prepend=np.nan))

    @classmethod
    def from_new(cls, days: ArrayLike, counts: ArrayLike) -> Self:
        """From new counts, each covering the usual gap between reports. A missing count stays unknown."""
        when, values = np.asarray(days, dtype=float), np.asarray(counts, dtype=float)
        gaps = np.diff(when)
        period = np.sort(gaps)[(len(gaps) - 1) // 2] if len(gaps) else 1.0
        since = when - np.minimum(np.append(period, gaps), period)
        known = ~np.isnan(values)
        return cls(when[known], np.cumsum(values[known]), since[known], values[known])

    def select(self, keep: Mask) -> Self:
        """Only the reports that `keep` marks."""
        return replace(self, **{name: getattr(self, name)[keep] for name in _ARRAYS})

    def total_on(self, day: float) -> float:
        """The total or level on a day, interpolated between reports and held beyond them."""
        return float(np.interp(day, self.days, self.totals))


@dataclass(frozen=True)
class Repair:
    """One change made to a stream's new counts."""

    stream: str
    date: str
    size: float
    policy: str
    description: str

    def __str__(self) -> str:
        return f"{self.date}, {self.stream}: {self.description} ({self.policy})"


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """The reports of one region, as `read` returns them.

    Attributes:
        start: The date of day 0, the first fitted day.
        streams: The reported series, by name.
        region: The region's name, or "" if the source had none.
        population: The population, if known.
        source: Where the reports came from.
        notes: What was decided while reading.
        repairs: What was changed in the new counts. Totals stay as reported.
    """

    start: dt.date
    streams: Mapping[str, Stream] = field(default_factory=dict)
    region: str = ""
    population: float | None = None
    source: str = ""
    notes: tuple[str, ...] = ()
    repairs: tuple[Repair, ...] = ()

    @property
    def last_day(self) -> float:
        """The day of the last report."""
        return max((float(stream.days[-1]) for stream in self.streams.values()), default=0.0)

    @property
    def end(self) -> dt.date:
        """The date of the last report."""
        return self.date(self.last_day)

    def date(self, day: float) -> dt.date:
        """The date nearest to a day number."""
        return self.start + dt.timedelta(days=round(day))

    def day(self, when: dt.date | str | float) -> float:
        """The day number of a date. A number, or the text of one, is a day number already."""
        if isinstance(when, dt.date):
            return float(when.toordinal() - self.start.toordinal())
        try:
            return float(when)
        except ValueError:
            return self.day(parse_date(when))

    def __contains__(self, name: str) -> bool:
        return self._find(name) is not None

    def __getitem__(self, name: str) -> Stream:
        """A stream by name. `removed` and `active` are worked out from the others where the source lacks them."""
        stream = self._find(name)
        if stream is None:
            raise unknown("stream", name, self.streams, f"in {self.source or 'the data'}")
        return stream

    def _find(self, name: str) -> Stream | None:
        if name in self.streams:
            return self.streams[name]
        if name == "removed":
            return _combine(self._find("recovered"), self._find("deaths"), 1.0, level=False)
        if name == "active":
            return _combine(self._find("cases"), self._find("removed"), -1.0, level=True)
        return None

    def to_frame(self, earlier: bool = False) -> pd.DataFrame:
        """Totals and levels as reported, a column a stream, by date. `earlier` adds the reports before day 0."""
        frame = pd.DataFrame({name: pd.Series(s.totals, index=s.days) for name, s in self.streams.items()}).sort_index()
        frame = frame if earlier else frame[frame.index >= 0]
        return frame.set_axis(self.dates(frame.index).rename("date"))

    def dates(self, days: ArrayLike) -> pd.DatetimeIndex:
        """The dates nearest to many day numbers."""
        return pd.DatetimeIndex(np.datetime64(self.start) + np.rint(np.asarray(days)).astype("timedelta64[D]"))

    def to_record(self) -> Record:
        """Everything, as plain data."""
        streams = {
            name: {"level": stream.level}
            | {key: [None if np.isnan(x) else x for x in getattr(stream, key).tolist()] for key in _ARRAYS}
            for name, stream in self.streams.items()
        }
        repairs = [asdict(repair) for repair in self.repairs]
        return vars(self) | {"start": self.start.isoformat(), "streams": streams, "repairs": repairs}

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """The inverse of `to_record`."""
        parsed: Record = {
            "start": dt.date.fromisoformat(record["start"]),
            "streams": {name: Stream(**stream) for name, stream in record["streams"].items()},
            "notes": tuple(record["notes"]),
            "repairs": tuple(Repair(**repair) for repair in record["repairs"]),
        }
        return cls(**record | parsed)

    def __repr__(self) -> str:
        return f"<Data {self.region or self.source}: {', '.join(self.streams)}, {self.start} to {self.end}>"


def parse_date(text: object) -> dt.date:
    """A date given as an option: a date object or ISO text."""
    if isinstance(text, dt.date):
        return dt.date(text.year, text.month, text.day)
    try:
        return dt.date.fromisoformat(str(text).strip())
    except ValueError:
        raise InputError(f"{text!r} is not a date. Write it as YYYY-MM-DD, such as 2020-07-31.") from None


def _combine(first: Stream | None, second: Stream | None, sign: float, level: bool) -> Stream | None:
    """The sum or difference of two streams, on the days when both were reported."""
    if first is None or second is None:
        return None
    days, here, there = np.intersect1d(first.days, second.days, return_indices=True)
    if not len(days):
        return None
    totals = first.totals[here] + sign * second.totals[there]
    if level:
        return Stream.from_totals(days, totals, level=True)
    since = np.where(first.since[here] == second.since[there], first.since[here], np.nan)
    return Stream(days, totals, since, np.where(np.isnan(since), np.nan, first.new[here] + sign * second.new[there]))
