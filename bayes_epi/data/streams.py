"""Single dated series: a stream of reports, a covariate, and the record of a repair."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bayes_epi.core.arrays import Floats, Mask, Record
from bayes_epi.data.keys import StreamKey

RATE, SHARE, CONCENTRATION = "rate", "share", "concentration"
"""The signals that are not counts. A rate adds up over days, as counts do. The other two are levels."""

_ARRAYS = ("days", "totals", "since", "new", "trials", "limits")


@dataclass(frozen=True, eq=False)
class Stream:
    """One reported series. Each array has an entry a report; a missing report has none.

    Attributes:
        days: The day of each report, rising. Reports from before the first fitted day have negative days.
        totals: The running total, or the level, exactly as reported.
        since: A report's new count covers the days after `since`, up to its own. NaN where that is not known.
        new: The new count in that interval, after repairs. NaN where it is not known, and for a level.
        level: Whether the series is a level, such as active cases, which never accumulates.
        signal: "rate", "share" or "concentration" if its values are measured, in any unit; "" if they are counts.
        trials: For a share, how many each report is out of, if that is known. `totals` are then fractions of 1.
        limits: For a concentration, each report's detection limit, if it has one.
    """

    days: Floats
    totals: Floats
    since: Floats
    new: Floats
    level: bool = False
    signal: str = ""
    trials: Floats | None = None
    limits: Floats | None = None

    def __post_init__(self) -> None:
        freeze(self, tuple(self.arrays))

    @property
    def arrays(self) -> dict[str, Floats]:
        """Each array that it has, by name."""
        return {name: array for name in _ARRAYS if (array := getattr(self, name)) is not None}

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

    @property
    def spans(self) -> Floats:
        """The days that each report's new count covers."""
        return self.days - self.since

    @property
    def rates(self) -> Floats:
        """Each report's new count a day, or else the level."""
        return self.totals if self.level else self.new / self.spans

    @property
    def is_measured(self) -> bool:
        """Whether it is a share or a concentration, which neither adds up nor counts people."""
        return self.signal in (SHARE, CONCENTRATION)

    @property
    def period(self) -> int:
        """The usual days that a share is of: 1 for a daily one and 7 for a weekly one. A long gap is no period."""
        spans = _periods(self.days)
        return round(np.median(spans)) if len(spans) > 3 and np.median(spans) <= 31 else 1

    def select(self, keep: Mask) -> Self:
        """Only the reports that `keep` marks."""
        kept: Record = {name: array[keep] for name, array in self.arrays.items()}
        return replace(self, **kept)

    def shifted(self, days: float) -> Self:
        """The same reports, so many days later."""
        return replace(self, days=self.days + days, since=self.since + days)

    def total_on(self, day: float) -> float:
        """The total or level on a day, interpolated between reports and held beyond them."""
        return float(np.interp(day, self.days, self.totals))


@dataclass(frozen=True, eq=False)
class Covariate:
    """A dated series that a rate may depend on, such as mobility. `days` rise, and each has an entry in `values`."""

    days: Floats
    values: Floats

    def __post_init__(self) -> None:
        freeze(self, ("days", "values"))

    def on(self, days: ArrayLike) -> Floats:
        """The latest value on or before each day. Before the first day, it is the first value."""
        return self.values[np.maximum(np.searchsorted(self.days, np.asarray(days), "right") - 1, 0)]


def freeze(instance: object, names: tuple[str, ...]) -> None:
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
        policy: The problem and what was done about it, as `read` takes them: "falls=rescale".
    """

    stream: str
    date: str
    size: float
    policy: str
    description: str

    def __str__(self) -> str:
        return f"{self.date}, {self.stream}: {self.description} ({self.policy})"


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
    recurs = (days[before] == days - 7) & (days[after] == days + 7) & (gaps[before] == gaps) & (gaps[after] == gaps)
    recurs[np.append(before[recurs], after[recurs])] = True
    return np.where(recurs | (gaps <= 1.12 * usual), gaps, usual)  # months differ in length by up to 11%


def padded(stream: Stream, first: float = np.inf, last: float = -np.inf) -> Stream:
    """New counts with a zero for each whole period that they lack from the day `first` to the day `last`."""
    step = np.min(stream.spans)
    before, after = (int(max(gap, 0) // step) for gap in (stream.days[0] - first, last - stream.days[-1]))
    earlier, later = stream.days[0] - step * np.arange(before, 0, -1), stream.days[-1] + step * np.arange(1, after + 1)
    new = np.pad(stream.new, (before, after))
    days, since = np.r_[earlier, stream.days, later], np.r_[earlier - step, stream.since, later - step]
    return Stream(days, np.pad(np.pad(stream.totals, (before, 0)), (0, after), "edge"), since, new)


def empty_measures(streams: Mapping[StreamKey, Stream]) -> list[str]:
    """The measures, such as "deaths", that are zero on every day in every region."""
    counted = {key.measure for key, stream in streams.items() if stream.totals.any()}
    return list(dict.fromkeys(key.measure for key in streams if key.measure not in counted))


def fraction_in(stream: Stream) -> float | None:
    """One of a stream's values, if more than a few are not whole numbers, as those of a rate or an average are not."""
    values = np.where(np.isnan(stream.new), stream.totals, stream.new)
    is_fraction = np.abs(values - np.rint(values)) > 1e-6
    return float(values[is_fraction][0]) if is_fraction.sum() > np.count_nonzero(values) / 10 else None


def total_by(stream: Stream, day: float) -> float:
    """The total on a day. Before the first report, it is traced back to 0 at the first known rate of new counts."""
    rates = (stream.new / stream.spans)[~np.isnan(stream.new)]
    if day >= stream.days[0] or not len(rates):
        return stream.total_on(day)
    return max(float(stream.totals[0] - max(rates[0], 0) * (stream.days[0] - day)), 0.0)


def combine(first: Stream | None, second: Stream | None, sign: float, level: bool) -> Stream | None:
    """The sum or difference of two streams, on the days when both were reported."""
    if first is None or second is None or {first.signal, second.signal} - {"", RATE}:
        return None
    days, here, there = np.intersect1d(first.days, second.days, return_indices=True)
    if not len(days):
        return None
    totals = first.totals[here] + sign * second.totals[there]
    if level:
        return replace(Stream.from_totals(days, totals, level=True), signal=first.signal)
    # A sum's new count is known between two days on which both streams close an interval, if neither has a hole there.
    since, new = np.full(len(days), np.nan), np.full(len(days), np.nan)
    closed = np.flatnonzero(~np.isnan(first.new[here] + second.new[there]))
    shared = first.since[here[closed]] == second.since[there[closed]]
    opens = np.where(shared, first.since[here[closed]], np.append(np.nan, days[closed])[:-1])
    new[closed] = _between(first, opens, days[closed]) + sign * _between(second, opens, days[closed])
    since[closed] = np.where(np.isnan(new[closed]), np.nan, opens)
    return Stream(days, totals, since, new, signal=first.signal)


def _between(stream: Stream, opens: Floats, closes: Floats) -> Floats:
    """The new counts after each of `opens` up to each of `closes`; NaN where the reports do not fill the interval."""
    known = stream.select(~np.isnan(stream.new))
    first, last = np.searchsorted(known.days, opens, "right"), np.searchsorted(known.days, closes, "right")
    counts, covered = (np.append(0.0, np.cumsum(each)) for each in (known.new, known.spans))
    return np.where(np.isclose(covered[last] - covered[first], closes - opens), counts[last] - counts[first], np.nan)
