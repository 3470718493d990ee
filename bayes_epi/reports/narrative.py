"""Summarise a fit's main results in plain sentences."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_epi.data import Stream, StreamKey
from bayes_epi.data.units import amount_text, amount_texts, level_noun
from bayes_epi.forecasts import Futures
from bayes_epi.likelihoods import dated
from bayes_epi.reports.wording import TRENDS, chance_text, counted, day_label, in_words, readable, trend
from bayes_epi.results import CENTURY, Result, interval_levels, rounded, rounded_counts, with_powers
from bayes_epi.results.groups import families
from bayes_epi.results.headlines import is_too_wide
from bayes_epi.results.recent import chance_above, chance_of_rise
from bayes_epi.results.reproduction import DATA, daily_reproduction, has_daily_reproduction

_MOST_EXTRAPOLATION = 5
"""The final size over the cases so far, beyond which it owes more to the model than to the data."""
_PEAKS = {"peak_active": "active cases", "peak_rate": "new cases", "peak_rate_deaths": "new deaths"}
_CARDS = ("peak_day", "final_cases", "final_deaths", "R0", "R_t", "doubling_time", "halving_time")
VERDICTS = dict(zip(TRENDS, ("No.", "Probably not.", "It is not clear.", "Probably.", "Yes."), strict=True))
CANNOT_SAY = "This fit cannot say."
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

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Interval":
        """From three rounded numbers, with infinity and powers of ten written out."""
        return cls(*("no limit" if text == "inf" else with_powers(text) for text in texts))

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
        reported = sum(stream.totals[-1] for stream in self._streams.get("cases", ()) if not stream.level)
        return bool(reported and self.summary["median"].get("final_cases", 0) > _MOST_EXTRAPOLATION * reported)

    @cached_property
    def daily(self) -> pd.DataFrame | None:
        """The table of `Fit.rt`, for a model that dates R_t by infection."""
        return daily_reproduction(self.fit, self.interval) if has_daily_reproduction(self.fit) else None

    def answers(self) -> dict[str, tuple[str, str]]:
        """What a reader asks first, and for each question a short answer, if there is one, and the long one."""
        chance = chance_of_rise(self.fit)
        verdict = "" if chance is None else VERDICTS[trend(chance)]
        name, peaks = self.fit.model.name, self.summary["upper"].filter(regex="^peak_day")
        has_peaked = (peaks <= self.fit.data.last_day).all()
        parts = {
            "Is it growing?": [*self._trend()],
            "How sure is that?": [*self._certainty(), *self._reproduction(), *self._basis()],
            "Is it over?": [*self._over()],
            "What has happened?": [*self._reported(), *(self._peak() if has_peaked else ())],
            "What comes next?": [*self._next(), *(() if has_peaked else self._peak()), *self._end(), *self._spread()],
            "What does that rest on?": [f"The intervals assume that the {name} model is right.", *self._assumed()],
        }
        short = {"Is it growing?": verdict}
        if not self.fit.converged:
            short = {"Is it growing?": CANNOT_SAY, "How sure is that?": "Not at all, as the fit has not converged."}
        return {question: (short.get(question, ""), " ".join(words)) for question, words in parts.items() if words}

    def paragraphs(self) -> list[str]:
        """What was reported and where things stand; then what comes next, and what it all rests on."""
        parts = [
            [*self._reported(), *self._trend(), *self._certainty(), *self._reproduction(), *self._basis()],
            [*self._over(), *self._peak(), *self._end(), *self._spread(), *self._next(), *self._assumed()],
        ]
        if not self.fit.converged:
            parts.insert(0, ["This fit has not converged, so any figure below may be wrong."])
        return [" ".join(sentences) for sentences in parts if sentences]

    def headlines(self) -> dict[str, Interval]:
        """The few figures that most readers came for, by what they mean. A fit that has not converged has none."""
        names = [name for name in _CARDS if name in self.summary.index and self.fit.converged]
        if self.is_extrapolated:
            names = [name for name in names if not name.startswith(("final_", "peak_"))]
        if "growth_rate" in self.summary.index and not self._has_doubling_time:
            names = [name for name in names if not name.endswith("_time")]
        cards = {self.heading(name): self.span(name) for name in names if not self._is_uncertain(name)}
        if self.fit.converged and self.fit.model.has_random_future:
            for day, spans in list(self._outlook.items())[:1]:
                cards |= {f"{_bare(noun).capitalize()}, week to {self._day(day)}": span for noun, span in spans.items()}
        return cards

    def heading(self, name: str) -> str:
        """A short heading for one of the main outcomes."""
        data = self.fit.data
        last = f"{data.end.day} {data.end:%b}" if data.has_calendar else data.label(data.last_day)
        headings = {
            "peak_day": f"Peak of {self.peaking}",
            "R0": "R₀",
            "R_t": f"Rₜ on {last}",
            "doubling_time": "Days to double",
            "halving_time": "Days to halve",
        }
        return headings.get(name, name.replace("_", " ").capitalize())

    def span(self, name: str) -> Interval:
        """A quantity's median and interval: days as dates, and numbers rounded to their uncertainty."""
        numbers = self.summary.loc[name, ["median", "lower", "upper"]].tolist()
        if self.fit.quantities[name].is_day:
            return Interval(*(self._day(x) if abs(x) < CENTURY else "far off" for x in numbers))
        if name.startswith(("final_", "peak_")) and numbers[0] >= 1:
            return Interval.of(rounded_counts(numbers))
        return Interval.of(rounded(numbers))

    def _reported(self) -> Iterator[str]:
        data, latest = self.fit.data, defaultdict(list)
        others = [kind for kind, (first, *_) in self._streams.items() if first.level and kind != "active"]
        for kind in dict.fromkeys([*main_measures(self.fit)[:3], *others[:3]]):
            day = min(stream.days[-1] for stream in self._streams[kind])
            total, first = sum(stream.total_on(day) for stream in self._streams[kind]), self._streams[kind][0]
            if first.signal:
                mean = total / len(self._streams[kind]) if first.level else first.rates[~np.isnan(first.rates)][-1]
                noun = level_noun(kind, first) if first.level else f"daily rate of {kind}"
                latest[day].append(f"a {noun} of {with_powers(amount_text(first, mean))}")
                continue
            latest[day].append(counted(f"{total:,.0f}", "active cases" if kind == "active" else kind))
        counts = [f"{in_words(parts)} as of {self._day(day)}" for day, parts in latest.items()]
        subject = f"{place(self.fit, 'The')}{' together' * (len(data.regions) > 1 and not data.strata)} reported"
        yield f"{subject if data.region else 'The data holds'} {in_words(counts)}."

    def _trend(self) -> Iterator[str]:
        if (chance := chance_of_rise(self.fit)) is None:
            yield "The model gives no single growth rate, so see its curves."
            return
        when = self._day(self.fit.data.last_day)
        if (way := trend(chance)) == "unclear":
            yield f"The fit cannot tell whether {self._counts} were rising or falling on {when}."
            return
        verb, name = ("doubling", "doubling_time") if chance > 0.5 else ("halving", "halving_time")
        has_time = self._has_doubling_time and name in self.summary.index
        pace = f", {verb} every {self._with_unit(name, 'days')}" if has_time else ""
        yield f"On {when}, {self._counts} were {way}{pace}."

    def _certainty(self) -> Iterator[str]:
        if (chance := chance_of_rise(self.fit)) is not None:
            way, chance = ("rising", chance) if chance >= 0.5 else ("falling", 1 - chance)
            yield f"By the fit, the chance that they were {way} is {chance_text(chance)}."

    def _reproduction(self) -> Iterator[str]:
        if "R_t" in self.summary.index:
            span = self.span("R_t")
            value = f"anywhere from {span.ends}" if self._is_uncertain("R_t") else span
            chance = self._chance("R_t", 1)
            differs = chance_text(chance_of_rise(self.fit) or 0) not in chance
            yield f"The reproduction number Rₜ was {value}" + f", with {chance} that it was above 1" * differs + "."

    def _basis(self) -> Iterator[str]:
        """The last R_t that the reports settle, as infections show in them only later."""
        if self.daily is None or self.daily["basis"].iloc[-1] == DATA:
            return
        yield "That rests more on the earlier course than on reports, as few of those days' infections are reported."
        for row in self.daily[self.daily["basis"] == DATA].tail(1).itertuples():
            span = Interval(*rounded([row.median, row.lower, row.upper]))
            yield f"The last day that the reports settle is {self._day(row.Index)}, when Rₜ was {span}."

    def _over(self) -> Iterator[str]:
        """For a model that runs by chance, the chance that nobody is infected: now, and when the forecast ends."""
        if "chance_over" not in self.summary.index:
            return
        chance = chance_text(self.summary["mean"]["chance_over"])
        yield f"The chance that nobody was infected on {self._day(self.fit.data.last_day)} is {chance}."
        if self.forecast:
            later = self.forecast.chance_over()
            yield f"By {self._day(self.fit.data.day(later.index[-1]))} it is {chance_text(later.iloc[-1])}."

    def _peak(self) -> Iterator[str]:
        height = self._peak_height
        name = "peak_day_deaths" if height == "peak_rate_deaths" else "peak_day"
        if not height or name not in self.summary.index:
            return
        counts, last, when = self.peaking, self.fit.data.last_day, self.span(name)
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
            chance = self._chance(name, last)
            yield f"The peak of {counts} is put at {when}{size}; there is {chance} that it is still to come."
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

    def _spread(self) -> Iterator[str]:
        """The share of the population that is infected in the end, and the groups with the least and the most."""
        if not (own := families(self.fit).get("attack_rate")) or "attack_rate" not in self.summary.index:
            return
        shares = self.summary.loc["attack_rate", ["median", "lower", "upper"]]
        whole = Interval(*(f"{text}%" for text in rounded((100 * shares).tolist())))
        medians = self.summary["median"][list(own.values())].set_axis(list(own))
        ends = [f"{100 * medians[group]:.3g}% in the group {group}" for group in (medians.idxmin(), medians.idxmax())]
        yield f"Infections, counted or not, come to {whole} of the population: from {ends[0]} to {ends[1]}."

    def _next(self) -> Iterator[str]:
        for (day, spans), verb in zip(self._outlook.items(), (" it forecasts", ","), strict=False):
            counts = in_words([_with_noun(span, noun) for noun, span in spans.items()])
            yield f"For the week to {self._day(day)}{verb} {counts}."
        for name, capacity in self.forecast.capacity.items() if self.forecast else ():
            chances = self.forecast.chance_above(capacity, name)  # type: ignore[union-attr]
            most, when = amount_text(self.fit.data[name], capacity), self._day(self.fit.data.day(chances.index[-1]))
            chance = chance_text(chances.iloc[-1])
            yield f"The chance that {StreamKey.of(name).label(' in ')} pass {most} by {when} is {chance}."

    @cached_property
    def _outlook(self) -> dict[float, dict[str, Interval]]:
        """The forecast's first week that lies wholly ahead, and its last, by their last days. Regions are added up."""
        if (forecast := self.forecast) is None:
            return {}
        totals, likes = {}, {}
        for measure in list(
            dict.fromkeys([*main_measures(self.fit)[:2], *(StreamKey.of(x).measure for x in forecast.capacity)])
        ):
            streams = [name for name in forecast.streams if StreamKey.of(name).measure == measure]
            streams = [measure] if measure in streams else streams
            like = self.fit.data[streams[0]]
            noun = f"new {measure}" if forecast.kind(streams[0]) == "new" else level_noun(measure, like)
            noun = f"a {noun} of" if like.is_measured else noun
            totals[noun] = sum(map(forecast.draws, streams[1:]), forecast.draws(streams[0]))
            totals[noun], likes[noun] = totals[noun] / (len(streams) if like.signal else 1), like
        ends = forecast.reference_day + 7 * np.arange(1, forecast.weeks + 1)
        first = min(int(np.searchsorted(ends, self.fit.data.last_day + 7)), forecast.weeks - 1)
        return {
            ends[week]: {
                noun: drawn_interval(draws.iloc[:, week], self.interval, likes[noun]) for noun, draws in totals.items()
            }
            for week in (first, -1)
        }

    def _assumed(self) -> Iterator[str]:
        if self.fit.assumptions:
            yield readable(f"These figures rest on assumptions: {'; '.join(self.fit.assumptions)}.")

    @property
    def _has_doubling_time(self) -> bool:
        """Whether the growth rate's interval leaves out zero, so that a doubling or halving time has two ends."""
        return "growth_rate" in self.summary.index and self.summary.loc["growth_rate", ["lower", "upper"]].prod() > 0

    @property
    def _counts(self) -> str:
        """What the growth rate is that of."""
        if self.daily is not None:
            return "new infections"
        if alias := dated(self.fit.likelihood).observation.aliases.get("cases"):
            return f"new {alias}"
        if list(self._streams) == ["deaths"]:
            return "new deaths"
        return "new cases" if "cases" in self.fit.model.reports else "counts"

    @cached_property
    def _streams(self) -> dict[str, list[Stream]]:
        """The fitted streams of each kind: one a region or group."""
        kinds: dict[str, list[Stream]] = {}
        for name in self.fit.likelihood.streams:
            kinds.setdefault(StreamKey.of(name).measure, []).append(self.fit.data[name])
        return kinds

    @property
    def _peak_height(self) -> str:
        return next((name for name in _PEAKS if name in self.summary.index), "")

    @property
    def peaking(self) -> str:
        """What `peak_day` is the peak of."""
        alias, height = dated(self.fit.likelihood).observation.aliases.get("cases"), self._peak_height
        return f"new {alias}" if alias and height == "peak_rate" else _PEAKS.get(height, "the wave")

    def _with_unit(self, name: str, unit: str) -> str:
        span = self.span(name)
        return f"{counted(span.median, unit)} ({span.ends})"

    def _is_uncertain(self, name: str) -> bool:
        lower, upper = self.summary.loc[name, ["lower", "upper"]]
        return is_too_wide(self.fit.quantities[name], lower, upper, self.fit.data.last_day)

    def _day(self, day: float) -> str:
        return day_label(self.fit.data, day)

    def _chance(self, name: str, limit: float) -> str:
        """Words for the posterior probability of a value above `limit`, which never claim certainty."""
        return f"a chance of {chance_text(chance_above(self.fit, name, limit))}"


def contrast(narratives: Mapping[str, Narrative]) -> Iterator[str]:
    """Sentences on how far apart several fits lie on the main outcomes. Those that have not converged are left out."""
    disagree = False
    for name in _CONTRASTS:
        groups: dict[str, dict[str, Narrative]] = {}
        for label, narrative in narratives.items():
            if narrative.fit.converged and name in narrative.summary.index:
                groups.setdefault(_CONTRASTS[name].format(narrative.peaking), {})[label] = narrative
        for subject, group in groups.items():
            if len(group) < 2:
                continue
            numbers = pd.DataFrame({label: narrative.summary.loc[name] for label, narrative in group.items()}).T
            origins = [each.fit.data.start.toordinal() * each.fit.quantities[name].is_day for each in group.values()]
            numbers = numbers.add(origins, axis=0)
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
        yield "So the choice of fit matters: no one interval holds all the uncertainty."


def main_measures(fit: Result) -> list[str]:
    """Cases and deaths, as far as they were fitted; or else all that was."""
    measures = list(dict.fromkeys(StreamKey.of(name).measure for name in fit.likelihood.streams))
    return [measure for measure in measures if measure in ("cases", "deaths")] or measures


def place(fit: Result, article: str = "") -> str:
    """The fit's regions by name, or their number if they are many."""
    regions = [fit.data.region] if fit.data.strata else fit.data.regions
    return in_words(regions) if len(regions) <= 4 else f"{article} {len(regions)} regions".strip()


def drawn_interval(draws: pd.Series, interval: float, like: Stream | None = None) -> Interval:
    """The median and interval of draws of a count, or of values in the units of a stream that they are `like`."""
    lower, median, upper = draws.quantile(interval_levels(interval), interpolation="nearest")
    return span_of([median, lower, upper], like)


def span_of(numbers: Sequence[float], like: Stream | None = None) -> Interval:
    """A median and its interval's ends, likewise."""
    return Interval.of(amount_texts(like, numbers) if like and like.signal else rounded_counts(numbers))


def _with_noun(span: Interval, noun: str) -> str:
    """A number after a phrase such as "a load of", or else before its noun; and then its interval."""
    return f"{f'{noun} {span.median}' if noun != _bare(noun) else counted(span.median, noun)} ({span.ends})"


def _bare(noun: str) -> str:
    return noun.removeprefix("a ").removesuffix(" of") if noun.endswith(" of") else noun
