"""Summarise a fit's main results in plain sentences."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_epi.data import Stream, StreamKey
from bayes_epi.forecasts import Futures
from bayes_epi.results import Result
from bayes_epi.results.headlines import is_open
from bayes_epi.results.tables import CENTURY, rounded, rounded_counts

_FAR = 5
"""The final size over the cases so far, beyond which it owes more to the model than to the data."""
_PEAKS = {"peak_active": "active cases", "peak_rate": "new cases", "peak_rate_deaths": "new deaths"}
_CARDS = ("peak_day", "final_cases", "final_deaths", "R0", "R_t", "doubling_time", "halving_time")
_CONTRASTS = {
    "peak_day": "The peak of {}",
    "final_cases": "The final number of cases",
    "final_deaths": "The final number of deaths",
    "R_t": "Rₜ on the last day",
}


class Interval(NamedTuple):
    """A median and its interval, as text."""

    median: str
    lower: str
    upper: str

    @property
    def ends(self) -> str:
        year = re.search(r"\N{NO-BREAK SPACE}\d+$", self.upper)
        return f"{self.lower.removesuffix(year[0] if year else '')} to {self.upper}"

    def __str__(self) -> str:
        return self.median if self.lower == self.upper else f"{self.median} ({self.ends})"


@dataclass(frozen=True)
class Narrative:
    """A fit's main results as text, with intervals that hold `interval` of the posterior."""

    fit: Result
    interval: float = 0.95
    forecast: Futures | None = None

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The posterior table."""
        return self.fit.summary(self.interval)

    @property
    def is_extrapolated(self) -> bool:
        """Whether most of the outbreak, by the fit, is still to come."""
        reported = sum(stream.totals[-1] for stream in self._streams.get("cases", ()))
        return bool(reported and self.summary["median"].get("final_cases", 0) > _FAR * reported)

    def paragraphs(self) -> list[str]:
        """What was reported and where things stand; then the course of the wave, and what comes next."""
        parts = [
            [*self._reported(), *self._trend(), *self._reproduction()],
            [*self._peak(), *self._end(), *self._next(), *self._assumed()],
        ]
        if not self.fit.converged:
            parts.insert(0, ["This fit has not converged, so any figure below may be wrong."])
        return [" ".join(sentences) for sentences in parts if sentences]

    def headlines(self) -> dict[str, Interval]:
        """The few figures that most readers came for, by what they mean. A fit that has not converged has none."""
        names = [name for name in _CARDS if name in self.summary.index and self.fit.converged]
        if self.is_extrapolated:
            names = [name for name in names if not name.startswith(("final_", "peak_"))]
        return {self.heading(name): self.span(name) for name in names if not self._is_uncertain(name)}

    def heading(self, name: str) -> str:
        """A short heading for one of the main outcomes."""
        data = self.fit.data
        last = f"{data.end.day} {data.end:%b}" if data.has_calendar else data.label(data.last_day)
        headings = {
            "peak_day": f"Peak of {self._peaking}",
            "R0": "R₀",
            "R_t": f"Rₜ on {last}",
            "doubling_time": "Days to double",
            "halving_time": "Days to halve",
        }
        return headings.get(name, name.replace("_", " ").capitalize())

    def subject(self, name: str) -> str:
        """One of the main outcomes as the subject of a sentence."""
        return _CONTRASTS[name].format(self._peaking)

    def on_calendar(self, name: str) -> pd.Series:
        """A quantity's median and interval, with days counted from one origin for all fits."""
        offset = self.fit.data.start.toordinal() * self.fit.quantities[name].is_day
        return self.summary.loc[name, ["median", "lower", "upper"]] + offset

    def span(self, name: str) -> Interval:
        """A quantity's median and interval: days as dates, and numbers rounded to their uncertainty."""
        numbers = self.summary.loc[name, ["median", "lower", "upper"]].tolist()
        if self.fit.quantities[name].is_day:
            return Interval(*(self._day(x) if abs(x) < CENTURY else "far off" for x in numbers))
        if name.startswith(("final_", "peak_")) and numbers[0] >= 1:
            return count_interval(numbers)
        return Interval(*("no limit" if text == "inf" else text for text in rounded(numbers)))

    def _reported(self) -> Iterator[str]:
        data, latest = self.fit.data, defaultdict(list)
        for kind in [kind for kind in self._streams if kind in ("cases", "deaths")] or list(self._streams)[:3]:
            day = min(stream.days[-1] for stream in self._streams[kind])
            total = sum(stream.total_on(day) for stream in self._streams[kind])
            latest[day].append(f"{total:,.0f} {'active cases' if kind == 'active' else kind}")
        counts = [f"{in_words(parts)} as of {self._day(day)}" for day, parts in latest.items()]
        subject = f"{in_words(data.regions)}{' together' * (len(data.regions) > 1)} reported"
        yield f"{subject if data.region else 'The data holds'} {in_words(counts)}."

    def _trend(self) -> Iterator[str]:
        if "growth_rate" not in self.summary.index:
            return
        streams = self.fit.likelihood.streams
        counts = (
            "new deaths" if streams == ("deaths",) else "new cases" if "cases" in self.fit.model.reports else "counts"
        )
        if alias := self.fit.likelihood.observation.aliases.get("cases"):
            counts = f"new {alias}"
        lower, upper = self.summary.loc["growth_rate", ["lower", "upper"]]
        if lower <= 0 <= upper:
            chance = self._chance("growth_rate", 0)
            yield f"The fit cannot tell whether {counts} were then rising or falling ({chance} that they were rising)."
            return
        way, verb, name = (
            ("rising", "doubling", "doubling_time") if lower > 0 else ("falling", "halving", "halving_time")
        )
        pace = f", {verb} every {self._with_unit(name, 'days')}" if name in self.summary.index else ""
        yield f"By the fit, {counts} were then {way}{pace}."

    def _reproduction(self) -> Iterator[str]:
        if "R_t" in self.summary.index:
            chance = self._chance("R_t", 1)
            span = self.span("R_t")
            value = f"anywhere from {span.ends}" if self._is_uncertain("R_t") else span
            yield f"The reproduction number Rₜ was {value}, with {chance} that it was above 1."

    def _peak(self) -> Iterator[str]:
        height = self._peak_height
        name = "peak_day_deaths" if height == "peak_rate_deaths" else "peak_day"
        if not height or name not in self.summary.index:
            return
        counts, last, when = self._peaking, self.fit.data.last_day, self.span(name)
        median, lower, upper = self.summary.loc[name, ["median", "lower", "upper"]]
        if upper < 0 or upper == lower == 0:
            yield f"{counts.capitalize()} were already at or past their peak on the first fitted day."
            return
        if self._is_uncertain(name):
            yield f"The data does not settle when {counts} peak: it may be {when.ends}."
            return
        size = self._with_unit(height, "" if height == "peak_active" else "a day")
        size = "" if self._is_uncertain(height) else f", at {size}"
        if lower < last < upper:
            yield (
                f"The peak of {counts} is put at {when}{size}; there is {self._chance(name, last)} that it is "
                "still to come."
            )
        else:
            yield f"The fitted curve of {counts} {'peaked' if median <= last else 'peaks'} on {when}{size}."

    def _end(self) -> Iterator[str]:
        streams = dict.fromkeys(["cases", "deaths", *self._streams])
        names = {stream: f"final_{stream}" for stream in streams if f"final_{stream}" in self.summary.index}
        settled = [self._with_unit(name, stream) for stream, name in names.items() if not self._is_uncertain(name)]
        if settled:
            yield f"If nothing changes, the outbreak ends with {in_words(settled)}."
        for stream, name in names.items():
            if self._is_uncertain(name):
                yield f"The data does not settle the final number of {stream}: it may be {self.span(name).ends}."
            elif stream in self.fit.data and self.summary.loc[name, "upper"] < self.fit.data[stream].totals[-1]:
                yield f"More {stream} than that are already reported, so the model falls short."
        if settled and self.is_extrapolated:
            yield "That is far beyond anything reported, so it shows where the model leads and is no prediction."

    def _next(self) -> Iterator[str]:
        if self.forecast is None:
            return
        rows = self.forecast.summary(self.interval).query("horizon == 1 and kind == 'new'")
        main = rows[rows["stream"].isin(["cases", "deaths"])]
        rows = main if len(main) or len(self.fit.data.regions) > 1 else rows[:2]
        spans = [(count_interval([row.median, row.lower, row.upper]), row.stream) for row in rows.itertuples()]
        if spans:
            counts = in_words([f"{span.median} new {stream} ({span.ends})" for span, stream in spans])
            yield f"For the week to {self._day(self.fit.data.day(rows['date'].iloc[0]))} it forecasts {counts}."

    def _assumed(self) -> Iterator[str]:
        if self.fit.assumptions:
            yield f"These figures rest on assumptions: {'; '.join(self.fit.assumptions)}."

    @cached_property
    def _streams(self) -> dict[str, list[Stream]]:
        """The fitted streams of each kind: one a region."""
        kinds: dict[str, list[Stream]] = {}
        for name in self.fit.likelihood.streams:
            kinds.setdefault(StreamKey.of(name).measure, []).append(self.fit.data[name])
        return kinds

    @property
    def _peak_height(self) -> str:
        return next((name for name in _PEAKS if name in self.summary.index), "")

    @property
    def _peaking(self) -> str:
        """What `peak_day` is the peak of."""
        alias = self.fit.likelihood.observation.aliases.get("cases")
        return (
            f"new {alias}" if alias and self._peak_height == "peak_rate" else _PEAKS.get(self._peak_height, "the wave")
        )

    def _with_unit(self, name: str, unit: str) -> str:
        span = self.span(name)
        return " ".join(filter(None, [span.median, unit, f"({span.ends})"]))

    def _is_uncertain(self, name: str) -> bool:
        lower, upper = self.summary.loc[name, ["lower", "upper"]]
        return is_open(self.fit.quantities[name], lower, upper, self.fit.data.last_day)

    def _day(self, day: float) -> str:
        return day_text(self.fit.data.date(day)) if self.fit.data.has_calendar else self.fit.data.label(day)

    def _chance(self, name: str, limit: float) -> str:
        """Words for the posterior probability of a value above `limit`, which never claim certainty."""
        draws = self.fit.histories(name)[name]
        percent = round(100 * np.mean(draws[~np.isnan(draws)] > limit))
        return "a chance of " + ("over 99%" if percent > 99 else "under 1%" if percent < 1 else f"{percent}%")


def contrast(narratives: Mapping[str, Narrative]) -> Iterator[str]:
    """Sentences on how far apart several fits lie on the main outcomes. Those that have not converged are left out."""
    disagree = False
    for name in _CONTRASTS:
        groups: dict[str, dict[str, Narrative]] = {}
        for label, narrative in narratives.items():
            if narrative.fit.converged and name in narrative.summary.index:
                groups.setdefault(narrative.subject(name), {})[label] = narrative
        for subject, group in groups.items():
            if len(group) < 2:
                continue
            numbers = pd.DataFrame({label: narrative.on_calendar(name) for label, narrative in group.items()}).T
            ends = [f"{group[label].span(name).median} ({label})" for label in numbers["median"].sort_values().index]
            sentence = f"{subject} ranges from {ends[0]} to {ends[-1]}"
            if len({narrative.fit.data.region for narrative in group.values()}) > 1:
                yield f"{sentence}."
            elif numbers["lower"].max() <= numbers["upper"].min():
                yield f"{sentence}, and the intervals overlap."
            else:
                disagree = True
                yield f"{sentence}, and the intervals do not all overlap."
    if disagree:
        yield "So the choice of fit matters: no one interval tells the whole doubt."


def count_interval(numbers: Sequence[float]) -> Interval:
    """A count's median and interval, rounded to their uncertainty but never to a fraction."""
    return Interval(*("no limit" if text == "inf" else text for text in rounded_counts(numbers)))


def day_text(date: dt.date) -> str:
    """A date as people write it, which no line break splits."""
    return f"{date.day}\N{NO-BREAK SPACE}{date:%b}\N{NO-BREAK SPACE}{date.year}"


def in_words(parts: Sequence[str]) -> str:
    """A list with "and" before its last part."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
