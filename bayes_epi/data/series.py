"""The containers for what was reported."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_epi.arrays import Floats, Mask, Record
from bayes_epi.data.keys import StreamKey
from bayes_epi.errors import InputError, unknown

LEVELS = frozenset({"active"})
"""Streams that count who is in a state now. All others accumulate."""

_ARRAYS = ("days", "totals", "since", "new")
_REPAIR = ("stream", "date", "size", "policy", "description")
_PLAIN = (
    "region",
    "population",
    "source",
    "notes",
    "warnings",
    "doubts",
    "credit",
    "policies",
    "populations",
    "recipe",
)
"""With the two above, the names under which chain files store a `Data`. To rename one takes a migration."""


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
        _freeze(self, _ARRAYS)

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
        since = when - _periods(when)
        known = ~np.isnan(values)
        return cls(when[known], np.cumsum(values[known]), since[known], values[known])

    def select(self, keep: Mask) -> Self:
        """Only the reports that `keep` marks."""
        return replace(self, **{name: getattr(self, name)[keep] for name in _ARRAYS})

    def total_on(self, day: float) -> float:
        """The total or level on a day, interpolated between reports and held beyond them."""
        return float(np.interp(day, self.days, self.totals))


@dataclass(frozen=True, eq=False)
class Covariate:
    """A dated series that a rate may depend on, such as mobility. `days` rise, and each has an entry in `values`."""

    days: Floats
    values: Floats

    def __post_init__(self) -> None:
        _freeze(self, ("days", "values"))

    def on(self, days: ArrayLike) -> Floats:
        """The latest value on or before each day. Before the first day, it is the first value."""
        return self.values[np.maximum(np.searchsorted(self.days, np.asarray(days), "right") - 1, 0)]


def _freeze(instance: object, names: tuple[str, ...]) -> None:
    """Replace some fields by read-only copies."""
    for name in names:
        array = np.array(getattr(instance, name), dtype=float)
        array.flags.writeable = False
        object.__setattr__(instance, name, array)


@dataclass(frozen=True)
class Repair:
    """One change made to a stream.

    Attributes:
        date: The date of the report that called for it, in ISO form.
        size: The count that was moved or set aside; negative for a fall.
        policy: The problem and what was done about it, as `--repair` takes them: "falls=rescale".
    """

    stream: str
    date: str
    size: float
    policy: str
    description: str

    def __str__(self) -> str:
        return f"{self.date}, {self.stream}: {self.description} ({self.policy})"


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """The reports of one region, or of several side by side, as `read` returns them.

    Attributes:
        start: The date of day 0, the first fitted day.
        streams: The series to fit, by name. With several regions, the names are like "cases:North".
        region: The region's name, or "" if the source had none.
        population: The population, if known.
        source: Where the reports came from.
        notes: What was decided while reading.
        repairs: What was changed. Totals stay as reported, unless a policy says otherwise.
        warnings: What looks wrong, and may mislead a fit.
        doubts: The warnings that arose while reading, which hold for any window.
        credit: The publisher's credit, where it is known.
        raw: The streams before any repair. By default, `streams`.
        policies: The repair policies that differ from their defaults.
        populations: The population of each region, or None where it is not known.
        recipe: How it was read: the "files" (None for one that was not a file) and the "options" of `read`.
        covariates: The columns that a rate may depend on, by header. With several regions, like "mobility:North".
    """

    start: dt.date
    streams: Mapping[str, Stream] = field(default_factory=dict)
    region: str = ""
    population: float | None = None
    source: str = ""
    notes: tuple[str, ...] = ()
    repairs: tuple[Repair, ...] = ()
    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    credit: str = ""
    raw: Mapping[str, Stream] = field(default_factory=dict)
    policies: Mapping[str, str] = field(default_factory=dict)
    populations: Mapping[str, float | None] = field(default_factory=dict)
    recipe: Record = field(default_factory=dict)
    covariates: Mapping[str, Covariate] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, given in (("raw", self.raw or self.streams), ("streams", self.streams)):
            object.__setattr__(self, name, {StreamKey.of(key): stream for key, stream in given.items()})
        object.__setattr__(self, "covariates", {StreamKey.of(key): each for key, each in self.covariates.items()})
        regions = self.regions
        known = dict(self.populations) if len(regions) > 1 else {regions[0]: self.population}
        object.__setattr__(self, "populations", {region: known.get(region) for region in regions})

    @property
    def regions(self) -> tuple[str, ...]:
        """The regions that have streams of their own."""
        named = dict.fromkeys(name.partition(":")[2] for name in self.raw if ":" in name)
        return tuple(named) or (self.region,)

    def of(self, region: str) -> Self:
        """One of several regions on its own, with the same day 0."""
        if region not in self.regions:
            raise unknown("region", region, self.regions, f"in {self.source or 'the data'}")
        if len(self.regions) == 1:
            return self
        own = {name: name.partition(":")[0] for name in self.raw if name.partition(":")[2] == region}
        alone = {"region": region, "population": self.populations[region]}
        return replace(
            self,
            streams={own[name]: stream for name, stream in self.streams.items() if name in own},
            raw={own[name]: self.raw[name] for name in own},
            repairs=tuple(
                replace(repair, stream=own[repair.stream]) for repair in self.repairs if repair.stream in own
            ),
            region=region,
            population=self.populations[region],
            recipe=self.recipe and self.recipe | {"options": self.recipe["options"] | alone},
            covariates={
                StreamKey(key.measure): self.covariates[key]
                for key in map(StreamKey.of, self.covariates)
                if key.region in (region, "")
            },
        )

    def window(self, start: dt.date | str | None = None, end: dt.date | str | None = None) -> "Data":
        """The same data from `start` to `end`, repaired afresh, so that nothing after `end` leaves a trace."""
        from bayes_epi.data.window import window

        return window(self, start, end)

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
        kind = name.partition(":")[0]
        if kind == "removed":
            return _combine(self._find(sibling(name, "recovered")), self._find(sibling(name, "deaths")), 1.0, False)
        if kind == "active":
            return _combine(self._find(sibling(name, "cases")), self._find(sibling(name, "removed")), -1.0, True)
        return None

    def to_frame(self, earlier: bool = False) -> pd.DataFrame:
        """Totals and levels as reported, a column a stream, by date. `earlier` adds the reports before day 0."""
        frame = pd.DataFrame({name: pd.Series(s.totals, index=s.days) for name, s in self.raw.items()}).sort_index()
        frame = frame if earlier else frame[frame.index >= 0]
        return frame.set_axis(self.dates(frame.index).rename("date"))

    def dates(self, days: ArrayLike) -> pd.DatetimeIndex:
        """The dates nearest to many day numbers."""
        return pd.DatetimeIndex(np.datetime64(self.start) + np.rint(np.asarray(days)).astype("timedelta64[D]"))

    def to_record(self) -> Record:
        """Everything, as plain data."""
        plain: Record = {
            "start": self.start.isoformat(),
            "streams": {name: _stream_record(stream) for name, stream in self.streams.items()},
            "raw": {name: _stream_record(stream) for name, stream in self.raw.items()},
            "repairs": [{name: getattr(repair, name) for name in _REPAIR} for repair in self.repairs],
        }
        covariates = [
            {"name": k.measure, "region": k.region, "days": c.days.tolist(), "values": c.values.tolist()}
            for k, c in zip(map(StreamKey.of, self.covariates), self.covariates.values(), strict=True)
        ]
        return {name: getattr(self, name) for name in _PLAIN} | plain | {"covariates": covariates}

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """The inverse of `to_record`."""
        parsed: Record = {
            "start": dt.date.fromisoformat(record["start"]),
            "streams": {name: Stream(**stream) for name, stream in record["streams"].items()},
            "raw": {name: Stream(**stream) for name, stream in record.get("raw", {}).items()},
            "notes": tuple(record["notes"]),
            "warnings": tuple(record.get("warnings", ())),
            "doubts": tuple(record.get("doubts", ())),
            "repairs": tuple(Repair(**repair) for repair in record["repairs"]),
            "covariates": {
                StreamKey(each["name"], each["region"]): Covariate(each["days"], each["values"])
                for each in record.get("covariates", ())
            },
        }
        return cls(**{name: record[name] for name in _PLAIN if name in record} | parsed)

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


def sibling(name: str, kind: str) -> str:
    """The name of another stream of the same region."""
    return "".join([kind, *name.partition(":")[1:]])


def _stream_record(stream: Stream) -> Record:
    arrays = {key: [None if math.isnan(x) else x for x in getattr(stream, key).tolist()] for key in _ARRAYS}
    return {"level": stream.level, **arrays}


def _periods(days: Floats) -> Floats:
    """The days that each new count covers.

    A gap longer than usual is a missing report, unless it comes three weeks running, as a weekend off does.
    """
    gaps = np.diff(days)
    if not len(gaps):
        return np.ones(len(days))
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]
    gaps = np.append(usual, gaps)
    before, after = (np.searchsorted(days, days + shift).clip(max=len(days) - 1) for shift in (-7, 7))
    habit = (days[before] == days - 7) & (days[after] == days + 7) & (gaps[before] == gaps) & (gaps[after] == gaps)
    habit[np.append(before[habit], after[habit])] = True
    return np.where(habit | (gaps <= 1.12 * usual), gaps, usual)  # months differ in length by up to 11%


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
    # A sum's new count is known between two days on which both streams close an interval, if neither has a hole there.
    since, new = np.full(len(days), np.nan), np.full(len(days), np.nan)
    closed = np.flatnonzero(~np.isnan(first.new[here] + second.new[there]))
    shared = first.since[here[closed]] == second.since[there[closed]]
    opens = np.where(shared, first.since[here[closed]], np.append(np.nan, days[closed])[:-1])
    new[closed] = _between(first, opens, days[closed]) + sign * _between(second, opens, days[closed])
    since[closed] = np.where(np.isnan(new[closed]), np.nan, opens)
    return Stream(days, totals, since, new)


def _between(stream: Stream, opens: Floats, closes: Floats) -> Floats:
    """The new counts after each of `opens` up to each of `closes`; NaN where the reports do not fill the interval."""
    known = stream.select(~np.isnan(stream.new))
    first, last = np.searchsorted(known.days, opens, "right"), np.searchsorted(known.days, closes, "right")
    counts, covered = (np.append(0.0, np.cumsum(each)) for each in (known.new, known.days - known.since))
    return np.where(np.isclose(covered[last] - covered[first], closes - opens), counts[last] - counts[first], np.nan)
