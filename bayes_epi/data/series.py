"""`Data`: the streams and covariates of one or several regions, on one axis of days."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_epi.core.arrays import Record
from bayes_epi.data.history import History
from bayes_epi.data.keys import REGION, StreamKey
from bayes_epi.data.repairs import repair_streams
from bayes_epi.data.signals import are_counted, with_signals
from bayes_epi.data.strata import Strata
from bayes_epi.data.streams import Covariate, Repair, Stream, combine
from bayes_epi.errors import Caution, InputError, check_known, listing, option, unknown

LEVELS = frozenset({"active"})
"""Streams that count who is in a state now. All others accumulate."""

FIRSTS = {"first-case": "cases", "first-death": "deaths"}
"""The words that may stand for a start date, and the stream whose first count each means."""

_COMPLETE_AFTER = 14
"""The days before the end of a file by which counts without a history are taken to be complete."""
DAY_ZERO = dt.date(2000, 1, 1)
"""The date that stands in for day 0 where days are only numbered."""

_BY_KEY = ("streams", "raw", "covariates", "history")
"""The fields that hold a series for each `StreamKey`."""

_REPAIR = ("stream", "date", "size", "policy", "description")
_PLAIN = ("region", "population", "source", "notes", "credit", "policies", "populations", "recipe")
_WARNINGS = ("warnings", "doubts")
"""With the two above, the names under which chain files store a `Data`. To rename one takes a migration."""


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
        doubts: Those of the warnings that arose while reading, and so hold for any window.
        credit: The publisher's credit, where it is known.
        raw: The streams before any repair. By default, `streams`.
        policies: The repair policies that differ from their defaults.
        populations: The population of each region, or None where it is not known.
        recipe: How it was read: the "files" (None for one that was not a file) and the "options" of `read`.
        covariates: The columns that a rate may depend on, by header. With several regions, like "mobility:North".
        history: When each count became known, for the streams whose file says so.
        dated_by: The header of its dates, if they are of events that get reported later, such as onsets, and its last
            days are near the file's.
        signals: The measures whose headers or options say that they are not counts, and the kind of each. In `raw`,
            a share's trials and a concentration's detection limits are streams such as "cases_trials".
        strata: The groups of its population, if it is divided. A group's streams are like "cases:15-19", and groups
            take the place of `regions`. A plain stream, such as "cases", is that of all groups together.
    """

    start: dt.date
    streams: Mapping[StreamKey, Stream] = field(default_factory=dict)
    region: str = ""
    population: float | None = None
    source: str = ""
    notes: tuple[str, ...] = ()
    repairs: tuple[Repair, ...] = ()
    warnings: tuple[Caution, ...] = ()
    doubts: tuple[Caution, ...] = ()
    credit: str = ""
    raw: Mapping[StreamKey, Stream] = field(default_factory=dict)
    policies: Mapping[str, str] = field(default_factory=dict)
    populations: Mapping[str, float | None] = field(default_factory=dict)
    recipe: Record = field(default_factory=dict)
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    history: Mapping[StreamKey, History] = field(default_factory=dict)
    dated_by: str = ""
    signals: Mapping[str, str] = field(default_factory=dict)
    strata: Strata | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "raw", self.raw or self.streams)
        for name in _BY_KEY:
            object.__setattr__(self, name, {StreamKey.of(key): each for key, each in getattr(self, name).items()})
        regions = self.regions
        known = dict(self.populations) if len(regions) > 1 else {regions[0]: self.population}
        if self.strata and self.strata.sizes is not None:
            known |= zip(self.strata.groups, self.strata.sizes.tolist(), strict=True)
        object.__setattr__(self, "populations", {region: known.get(region) for region in regions})

    @property
    def regions(self) -> tuple[str, ...]:
        """The regions that have streams of their own."""
        named = dict.fromkeys(key.region for key in self.raw if key.region)
        return tuple(named) or (self.region,)

    @property
    def has_calendar(self) -> bool:
        """Whether its dates are real. They are made up where a file numbers its days, and no `day_zero` is given."""
        return self.recipe.get("has_calendar", True)

    @property
    def undated(self) -> str:
        """What was counted, in words, if it has no dates, and so no streams: its model then holds the counts."""
        return self.recipe.get("undated", "")

    def label(self, day: float) -> str:
        """A day in words: its date, or where the calendar is made up, its number in the file."""
        return str(self.date(day)) if self.has_calendar else f"day {(self.date(day) - DAY_ZERO).days}"

    def of(self, region: str) -> Self:
        """One of several regions or groups on its own, with the same day 0."""
        check_known("region", [region], self.regions, f"in {self.source or 'the data'}")
        if len(self.regions) == 1:
            return self
        alone: Record = {"region": region, "population": self.populations[region]}
        own: Record = {
            name: {key.at({REGION: ""}): x for key, x in getattr(self, name).items() if key.region in (region, "")}
            for name in _BY_KEY
        }
        if self.strata:  # Plain streams are of all groups, and no file's options give this one alone.
            for name in ("streams", "raw", "history"):
                own[name] = {key: x for key, x in own[name].items() if key.at({REGION: region}) in getattr(self, name)}
            own["strata"] = None
        keyed = [(StreamKey.of(repair.stream), repair) for repair in self.repairs]
        repairs = tuple(replace(repair, stream=key.at({REGION: ""})) for key, repair in keyed if key.region == region)
        recipe = self._recipe_with(alone) | ({"files": [None]} if self.strata and self.recipe else {})
        return replace(self, repairs=repairs, recipe=recipe, **own, **alone)

    def _recipe_with(self, options: Record) -> Record:
        return self.recipe and self.recipe | {"options": self.recipe["options"] | options}

    def window(self, start: dt.date | str | None = None, end: dt.date | str | None = None) -> "Data":
        """The same data from `start` to `end`, repaired afresh, so that nothing after `end` leaves a trace.

        Day 0 moves to `start`, and earlier reports are kept with negative days. A limit that is not given stays.
        """
        earliest = _first_row(self.raw)
        latest = max(stream.days[-1] for stream in self.raw.values())
        span = f"{self.source or 'The data'} runs from {self.date(earliest)} to {self.date(latest)}"
        last = latest if end is None else self.day(parse_date(end))
        raw = {key: s.select(s.days <= last) for key, s in self.raw.items() if s.days[0] <= last}
        if not any(stream.totals.any() for stream in raw.values()):
            raise InputError(
                f"There are no counts above zero up to {self.date(last)}. {span}: give a later {option('end')}."
            )
        cut = replace(self, streams=raw, raw=raw)
        first = 0.0 if start is None else max(cut._start_day(start), earliest)
        empty = f"There are no reports from {self.date(first)} to {end or 'the end'}"
        if first > cut.last_day:
            raise InputError(f"{empty}. {span}: change {option('start')} or {option('end')}.")
        covariates = {}
        for name, covariate in self.covariates.items():
            if not (known := covariate.days <= cut.last_day).any():
                raise InputError(f"The covariate {name!r} has no value up to {cut.end}. Give it an earlier one.")
            covariates[name] = Covariate(covariate.days[known] - first, covariate.values[known])
        raw = {key: stream.shifted(-first) for key, stream in raw.items()}
        streams, log = repair_streams(are_counted(raw, self.signals), self.date(first), self.policies, self.history)
        streams = with_signals(streams, raw, self.signals, self.date(first), log)
        if not streams:
            remedy = f"Give an earlier {option('start')}, or {option('repair', {'all': 'keep'})}."
            raise InputError(
                f"{empty} that can be used. {next(iter(log.warnings), remedy) if self.signals else remedy}"
            )
        # Repeated dates were resolved while reading, and cannot be seen in the raw streams.
        repeats = [r for r in self.repairs if r.policy.startswith("repeats=") and self.day(r.date) <= last]
        return replace(
            self,
            start=self.date(first),
            streams=streams,
            raw=raw,
            covariates=covariates,
            dated_by=self.dated_by if latest - last < _COMPLETE_AFTER else "",
            history={key: h.select(h.days <= last).shifted(-first) for key, h in self.history.items() if key in raw},
            repairs=tuple(sorted(repeats + log.repairs, key=lambda repair: repair.date)),
            warnings=(*self.doubts, *log.warnings),
        )

    def as_of(self, date: dt.date | str) -> "Data":
        """Exactly what had been reported by a date, repaired afresh. A stream without a history ends there.

        If day 0 was that of the first report, or of a region's first count, it becomes that of the first known by then.
        """
        when = parse_date(date)
        history = {key: each.until(self.day(when)) for key, each in self.history.items()}
        first = min((each.days.min(initial=np.inf) for each in history.values()), default=np.inf)
        raw = {key: history[key].restated(s, first) if key in history else s for key, s in self.raw.items()}
        raw = {key: stream for key, stream in raw.items() if len(stream.days)}
        if (first_case := first_count(raw)) > self.day(when):
            raise InputError(
                f"{self.source or 'The data'} had no count above zero by {when}. Give a later {option('as_of')}."
            )
        known = replace(self, streams=raw, raw=raw, history=history, recipe=self._recipe_with({"as_of": str(when)}))
        was_first_row, is_named = _first_row(self.raw) == 0, self.recipe.get("options", {}).get("region")
        if first_count(self.raw) == 0 and (is_named or not was_first_row):
            return known.window(self.date(first_case), when)
        return known.window(self.date(_first_row(raw)) if was_first_row else None, when)

    def _start_day(self, start: dt.date | str) -> float:
        if not isinstance(start, str) or start not in FIRSTS:
            return self.day(parse_date(start))
        measure = FIRSTS[start]
        if (day := first_count({key: s for key, s in self.raw.items() if key.measure == measure})) == np.inf:
            raise InputError(
                f"{option('start', start)} needs {measure}, but {self.source} has none up to {self.end}. Give a date."
            )
        return day

    @property
    def last_day(self) -> float:
        """The day of the last report; or where there is none, that of the last covariate."""
        return max((float(each.days[-1]) for each in (self.streams or self.covariates).values()), default=0.0)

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
        if (stream := self._find(name)) is None:
            raise unknown("stream", name, self.streams, f"in {self.source or 'the data'}")
        return stream

    def _find(self, name: str) -> Stream | None:
        key = StreamKey.of(name)
        if key in self.streams:
            return self.streams[key]
        if self.strata and not key.labels:
            parts = [self.streams.get(key.at({REGION: group})) for group in self.strata.groups]
            if parts[0] and not parts[0].signal:
                return reduce(partial(combine, sign=1.0, level=parts[0].level), parts)
        if key.measure == "removed":
            return combine(self._find(key.sibling("recovered")), self._find(key.sibling("deaths")), 1.0, False)
        if key.measure == "active":
            return combine(self._find(key.sibling("cases")), self._find(key.sibling("removed")), -1.0, True)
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
        record: Record = {name: getattr(self, name) for name in _PLAIN} | {
            "start": self.start.isoformat(),
            "streams": {name: _stream_record(stream) for name, stream in self.streams.items()},
            "raw": {name: _stream_record(stream) for name, stream in self.raw.items()},
            "repairs": [{name: getattr(repair, name) for name in _REPAIR} for repair in self.repairs],
            "covariates": [_covariate_record(StreamKey.of(key), each) for key, each in self.covariates.items()],
        }
        record |= {name: [Caution.of(each).to_record() for each in getattr(self, name)] for name in _WARNINGS}
        optional: Record = {
            "dated_by": self.dated_by,
            "history": {key: h.to_record() for key, h in self.history.items()},
        }
        optional["strata"] = self.strata and self.strata.to_record()
        return record | {name: value for name, value in (optional | {"signals": dict(self.signals)}).items() if value}

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """The inverse of `to_record`."""
        parsed: Record = {
            "start": dt.date.fromisoformat(record["start"]),
            "streams": {name: Stream(**stream) for name, stream in record["streams"].items()},
            "raw": {name: Stream(**stream) for name, stream in record.get("raw", {}).items()},
            "history": {name: History(**each) for name, each in record.get("history", {}).items()},
            "strata": Strata.from_record(record["strata"]) if "strata" in record else None,
            "notes": tuple(record["notes"]),
            "repairs": tuple(Repair(**repair) for repair in record["repairs"]),
            "covariates": {
                StreamKey(each["name"], each["region"], each.get("labels")): Covariate(each["days"], each["values"])
                for each in record.get("covariates", ())
            },
        }
        parsed |= {name: tuple(map(Caution.of, record.get(name, ()))) for name in _WARNINGS}
        return cls(**{name: record[name] for name in (*_PLAIN, "dated_by", "signals") if name in record} | parsed)

    def __repr__(self) -> str:
        if self.undated:
            return f"<Data {self.source}: {self.undated}>"
        return f"<Data {self.region or self.source}: {listing(self.streams, 12)}, {self.start} to {self.end}>"


def parse_date(text: object) -> dt.date:
    """A date given as an option: a date object or ISO text."""
    if isinstance(text, dt.date):
        return dt.date(text.year, text.month, text.day)
    try:
        return dt.date.fromisoformat(str(text).strip())
    except ValueError:
        raise InputError(f"{text!r} is not a date. Write it as YYYY-MM-DD, such as 2020-07-31.") from None


def first_count(streams: Mapping[StreamKey, Stream]) -> float:
    """The day of the first count above zero, or infinity."""
    return min((float(day) for s in streams.values() for day in s.days[s.totals > 0][:1]), default=np.inf)


def _first_row(streams: Mapping[StreamKey, Stream]) -> float:
    return min(float(stream.days[0]) for stream in streams.values())


def _stream_record(stream: Stream) -> Record:
    arrays = {key: [None if math.isnan(x) else x for x in array.tolist()] for key, array in stream.arrays.items()}
    return {"level": stream.level, **arrays} | ({"signal": stream.signal} if stream.signal else {})


def _covariate_record(key: StreamKey, covariate: Covariate) -> Record:
    labels = {"labels": dict(key.labels)} if set(key.labels) - {REGION} else {}
    arrays = {"days": covariate.days.tolist(), "values": covariate.values.tolist()}
    return {"name": key.measure, "region": key.region, **arrays, **labels}


def checked_data(data: object) -> Data:
    """The argument, if it is what `read` returns."""
    if not isinstance(data, Data):
        raise InputError(f"Expected the data that bayes_epi.read returns, not a {type(data).__name__}. Read it first.")
    return data
