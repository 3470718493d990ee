"""A forecast: posterior predictive draws, and their quantiles by day or by week."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Curves, Floats, Mask
from bayes_epi.core.specifications import number, positive, whole_number
from bayes_epi.data import Data, StreamKey
from bayes_epi.data.units import amount_text, amount_texts
from bayes_epi.errors import Caution, InputError, check_known, column_option, listing, option
from bayes_epi.forecasts.paths import draw_paths, reporting_period
from bayes_epi.forecasts.scores import LEVELS
from bayes_epi.likelihoods import dated
from bayes_epi.likelihoods.base import DrawsFutures
from bayes_epi.models.compartments.chance import PATH, with_new_futures
from bayes_epi.models.protocols import RandomPaths
from bayes_epi.observation.naming import by_stream, name_in, option_names
from bayes_epi.results import Result, in_batches, interval_levels, lay_out, to_csv
from bayes_epi.results.curves import sums_over_groups

FORMATS = ("table", "csv", "hub", "markdown", "latex")
HUB_COLUMNS = (
    *("reference_date", "target", "horizon", "target_end_date"),
    *("location", "output_type", "output_type_id", "value"),
)

Capacity: TypeAlias = Mapping[str, float | str] | float | str | None

_MOST_WEEKS = 260
_HUB_KINDS = {"new": "inc", "cumulative": "cum", "level": "level"}


@dataclass(frozen=True, eq=False, repr=False)
class Futures:
    """The numbers of a forecast, with the noise of reporting included. `bayes_epi.Forecast` adds the figure.

    Attributes:
        fit: The fit that it comes from.
        days: The consecutive days of `paths`, which begin within the data.
        paths: Each stream's total or level, a row a draw and a column a day. Days already reported are as reported.
        reference_day: The day from which horizons count: the end of the last whole week of data, or by day its last.
        weeks: How far ahead it looks.
        daily: Whether it goes by day, not by week.
        cumulative: Whether it gives running totals, not new counts.
        warnings: What should be known before it is trusted, beyond the fit's own warnings.
        capacity: For some streams, a level such as the number of beds, whose chance of being passed is given.
        size: For some streams, a running total whose chance of being passed is given.
        infected: For a model that runs by chance, the people who are infected, by draw and day.
    """

    fit: Result
    days: Floats
    paths: Curves
    reference_day: float
    weeks: int
    daily: bool = False
    cumulative: bool = False
    warnings: tuple[Caution, ...] = ()
    capacity: Mapping[str, float] = field(default_factory=dict)
    size: Mapping[str, float] = field(default_factory=dict)
    infected: Floats | None = None

    @property
    def streams(self) -> tuple[str, ...]:
        """The streams that it covers: those that were fitted, after their sums over any strata."""
        return tuple(self.paths)

    @property
    def period(self) -> int:
        """The days in each horizon."""
        return 1 if self.daily else 7

    @property
    def reference_date(self) -> dt.date:
        """The date from which horizons count."""
        return self.fit.data.date(self.reference_day)

    def kind(self, stream: str) -> str:
        """What a stream's numbers are: "new", "cumulative" or "level"."""
        return "level" if self.fit.data[stream].level else "cumulative" if self.cumulative else "new"

    def draws(self, stream: str | None = None) -> pd.DataFrame:
        """One stream's draws, by default the first's: a row a draw, and a column for the last date of each horizon."""
        name = self.streams[0] if stream is None else stream
        check_known("stream", [name], self.paths, "in this forecast")
        edges = self.reference_day + np.arange(0, 7 * self.weeks + 1, self.period)
        totals, kind = self.paths[name][:, np.searchsorted(self.days, edges)], self.kind(name)
        # Gaussian noise, or a correction already reported, can take a draw below what is possible.
        least = self.fit.data[name].totals[-1] if kind == "cumulative" else 0
        counts = np.maximum(np.diff(totals) if kind == "new" else totals[:, 1:], least)
        return pd.DataFrame(counts, columns=self.fit.data.dates(edges[1:]).rename("date")).rename_axis("draw")

    def quantiles(self, levels: Sequence[float] = LEVELS) -> pd.DataFrame:
        """A row for each stream, horizon and date, and a column a level: by default the hubs' 23."""
        shares = [number(level, "A quantile level") for level in levels]
        if not all(0 <= share <= 1 for share in shares):
            raise InputError(f"Quantile levels must lie between 0 and 1, such as 0.975, not {list(levels)}.")
        frames = {}
        for name in self.streams:
            frame = self.draws(name).quantile(shares, interpolation="nearest").T
            frames[name] = frame.set_index([pd.RangeIndex(1, len(frame) + 1, name="horizon"), frame.index])
        return pd.concat(frames, names=["stream"])

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """The median and an equal-tailed interval, a row for each stream and horizon."""
        frame = self.quantiles(interval_levels(interval)).set_axis(["lower", "median", "upper"], axis=1).reset_index()
        frame["kind"] = frame["stream"].map(self.kind)
        frame = frame[["stream", "kind", "horizon", "date", "median", "lower", "upper"]]
        for name, limits, chance in (
            ("capacity", self.capacity, self.chance_above),
            ("size", self.size, self.chance_of_size),
        ):
            if limits:
                chances = pd.concat({stream: chance(most, stream) for stream, most in limits.items()})
                frame[name] = frame["stream"].map(limits)
                frame[f"chance_above_{name}"] = chances.reindex(
                    pd.MultiIndex.from_frame(frame[["stream", "date"]])
                ).to_numpy()
        return frame if self.infected is None else frame.assign(chance_over=frame["date"].map(self.chance_over()))

    def chance_above(self, capacity: float, stream: str | None = None) -> pd.Series:
        """For the last date of each horizon, the chance that a level is above a capacity on any day up to then.

        Only days after the last report count. By default the stream is the first level of people, such as beds.
        """
        ((name, most),) = checked_capacity(self.fit, {stream or "": capacity}).items()
        is_above = (self.paths[name] > most) & (self.days > self.fit.data[name].days[-1])
        return self._by_horizon(np.logical_or.accumulate(is_above, axis=1), name)

    def chance_of_size(self, size: float, stream: str | None = None) -> pd.Series:
        """For the last date of each horizon, the chance that the total reported by then is above a size.

        By default the stream is the first that adds up, such as cases.
        """
        ((name, most),) = checked_size(self.fit, {stream or "": size}).items()
        return self._by_horizon(self.paths[name] > most, name)

    def chance_over(self) -> pd.Series:
        """For the last date of each horizon, the chance that nobody is infected. The model must run by chance."""
        if self.infected is None:
            raise InputError(
                "The chance that the outbreak is over needs a model with a flow of infection, fitted with "
                f"{option('stochastic', True)}."
            )
        return self._by_horizon(self.infected == 0, "chance_over")

    def _by_horizon(self, events: Mask, name: str) -> pd.Series:
        """The share of draws in which something holds, on the last day of each horizon."""
        days = self.reference_day + np.arange(self.period, 7 * self.weeks + 1, self.period)
        return pd.Series(
            events[:, self.days.searchsorted(days)].mean(axis=0), self.fit.data.dates(days).rename("date"), name=name
        )

    def to_hub(self) -> pd.DataFrame:
        """The quantiles in the hubverse format, whose weeks always run from Sunday to Saturday.

        With strata, the last column is the `group`.
        """
        saturday = self.fit.data.day(last_saturday(self.reference_date))
        weekly = replace(self, reference_day=saturday, daily=False)
        rows = weekly.quantiles().rename_axis(columns="output_type_id").stack().rename("value").reset_index()
        names = [StreamKey.of(name) for name in rows["stream"]]
        data = self.fit.data
        places = ["" if data.strata else name.region for name in names]
        return rows.assign(
            reference_date=weekly.reference_date.isoformat(),
            target=[f"wk {_HUB_KINDS[self.kind(name)]} {name.measure}" for name in names],
            target_end_date=[date.date().isoformat() for date in rows["date"]],
            location=[_location(data, place or data.region) for place in places],
            output_type="quantile",
            group=[name.region or "all" for name in names],
        )[[*HUB_COLUMNS, *["group"] * bool(data.strata)]]

    def table(self, format: str = "table", interval: float = 0.95) -> str:
        """The forecast as text: "table", "markdown" or "latex" rounded; "csv" in full; or "hub"."""
        check_known("format", [format], FORMATS)
        summary = self.summary(interval)
        if format in ("csv", "hub"):
            return to_csv(self.to_hub() if format == "hub" else summary.assign(converged=self.fit.converged))
        ahead = ["days ahead", "date"] if self.daily else ["weeks ahead", "week ending"]
        rows = [["counts", *ahead, "median", "50% interval", f"{100 * interval:g}% interval"]]
        limits = {name: each for name, each in (("capacity", self.capacity), ("size", self.size)) if each}
        rows[0] += [x for name in limits for x in (name, "passed by then")] + ["over by then"] * (
            self.infected is not None
        )
        for row, half in zip(summary.itertuples(), self.summary(0.5).itertuples(), strict=True):
            name = {"new": "new ", "cumulative": "total ", "level": ""}[row.kind] + row.stream
            stream = self.fit.data[row.stream]
            spans = [" to ".join(amount_texts(stream, [part.lower, part.upper])) for part in (half, row)]
            date = self.fit.data.label(self.fit.data.day(row.date.date()))
            rows.append([name, str(row.horizon), date, amount_text(stream, row.median), *spans])
            for kind, each in limits.items():
                chance = percent_text(getattr(row, f"chance_above_{kind}"))
                rows[-1] += [amount_text(stream, each[row.stream]), chance] if row.stream in each else ["", ""]
            rows[-1] += [] if self.infected is None else [percent_text(row.chance_over)]
        return lay_out(rows, format, self._caption)

    @property
    def _caption(self) -> str:
        data, verdict = self.fit.data, "" if self.fit.converged else "; NOT CONVERGED"
        place = f" for {data.region}" if data.region else ""
        late = "".join(f"; {words}" for words in dated(self.fit.likelihood).observation.on_late_reports())
        return f"Forecast by {self.fit.model.name}{place}, from data to {data.label(data.last_day)}{late}{verdict}"

    def __repr__(self) -> str:
        return self.table().rstrip()


def make_forecast(
    result: Result,
    weeks: int = 4,
    *,
    daily: bool = False,
    cumulative: bool = False,
    draws: int = 4000,
    seed: int | None = None,
    capacity: Capacity = None,
    size: Capacity = None,
) -> Futures:
    """Draw futures from the posterior, the model's own extrapolation and the noise. `Fit.forecast` has the options."""
    weeks, data, limits = checked_weeks(weeks), result.data, checked_capacity(result, capacity)
    streams = [data[name] for name in dated(result.likelihood).streams]
    last = max(float(stream.days[-1]) for stream in streams)
    own_weeks = all(set(np.diff(stream.days[-4:]) % 7) == {0} for stream in streams)
    reference = last if daily or own_weeks or not data.has_calendar else data.day(last_saturday(data.date(last)))

    days = np.arange(min(stream.days[-1] for stream in streams) - 6, last + 7 * weeks + 1)
    rng = np.random.default_rng([result.seed if seed is None else whole_number(seed, "seed", 0), 1])
    sizes, values = checked_size(result, size), with_new_futures(result.values(whole_number(draws, "draws")), rng)
    paths = draw_paths(dated(result.likelihood), values, days, rng)
    solved = np.all([np.isfinite(path).all(axis=1) for path in paths.values()], axis=0)
    if not solved.any():
        raise InputError(
            f"{result.model.name} cannot be solved {weeks} weeks past {data.end}. Ask for fewer {option('weeks')}."
        )
    paths = {name: path[solved] for name, path in (sums_over_groups(paths, data) | paths).items()}
    cautions = tuple(_cautions(result, daily, float(np.mean(~solved))))
    infected = None
    if isinstance(model := result.model, RandomPaths) and PATH in values:
        infected = in_batches(lambda some: model.outbreak_counts(some, days), values, data).get("infected")
    own = cautions, limits, sizes, infected if infected is None else infected[solved]
    return Futures(result, days, paths, reference, weeks, bool(daily), bool(cumulative), *own)


def checked_weeks(weeks: object) -> int:
    """A number of weeks that can be forecast."""
    count = whole_number(weeks, "weeks")
    if count > _MOST_WEEKS:
        raise InputError(f"weeks must be at most {_MOST_WEEKS}, not {weeks}. For the long run, see the fitted curves.")
    return count


def checked_capacity(result: Result, capacity: Capacity) -> dict[str, float]:
    """Each level's capacity, from one number or from numbers by stream."""
    given = capacity if isinstance(capacity, Mapping) else {} if capacity is None else {"": capacity}
    if not given:
        return {}
    keys = [StreamKey.of(name) for name in result.likelihood.streams if result.data[name].level]
    keys.sort(key=lambda key: result.data[key].is_measured)
    if not keys:
        raise InputError(
            f"{option('capacity')} is for a level, such as beds, but this fit has only counts that add up: "
            f"{listing(result.likelihood.streams)}. Fit the beds too, with {column_option('beds')}."
        )
    named = by_stream("capacity", dict(given), option_names(keys))
    check_known("level", named, option_names(keys), f"in {option('capacity')}, among those fitted")
    return {key: positive(named[name], f"The capacity of {key}") for key in keys if (name := name_in(named, key))}


def checked_size(result: Result, size: Capacity) -> dict[str, float]:
    """The size to set each running total against, from one number or from numbers by stream."""
    given = size if isinstance(size, Mapping) else {} if size is None else {"": size}
    if not given:
        return {}
    counts = dict.fromkeys((name for name in result.likelihood.streams if not result.data[name].level), np.zeros(1))
    if not (totals := [*sums_over_groups(counts, result.data), *counts]):
        raise InputError(
            f"{option('size')} is for counts that add up, such as cases, but this fit has only levels: "
            f"{listing(result.likelihood.streams)}. For a level, give {option('capacity')}."
        )
    check_known("stream", filter(None, given), totals, f"in {option('size')}, among the fitted counts that add up")
    return {name or totals[0]: positive(most, option("size")) for name, most in given.items()}


def percent_text(chance: float) -> str:
    """A chance that never claims certainty."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def last_saturday(date: dt.date) -> dt.date:
    """The Saturday on or before a date."""
    return date - dt.timedelta(days=(date.weekday() + 2) % 7)


def count_text(count: float) -> str:
    """A count, whole and with thousands separated."""
    return f"{count:,.0f}" if abs(count) < 1e12 else f"{count:.2e}"


def _location(data: Data, region: str) -> str:
    """A region's code, such as 06 or ITA, if it was chosen by one; or else its name."""
    asked = data.recipe.get("options", {}).get("region", ())
    chosen = dict(zip(data.regions, asked, strict=True)).get(region, "") if len(asked) == len(data.regions) else ""
    is_code = re.fullmatch(r"[A-Za-z]{2,3}|[A-Z]+[_-][A-Z_-]+|[\w.-]*\d[\w.-]*", chosen)
    return chosen.upper() if is_code and chosen.casefold() != region.casefold() else region or "unnamed"


def _cautions(result: Result, daily: bool, unsolved: float) -> Iterator[Caution]:
    if not (result.model.has_random_future or isinstance(result.likelihood, DrawsFutures)):
        yield Caution(
            f"The forecast assumes that {result.model.name} goes on holding, with no new wave or change in "
            "behaviour, so outcomes often fall outside its intervals. See how it would have done: bayes-epi backtest.",
            "assumption",
        )
    if unsolved:
        yield Caution(
            f"{unsolved:.2%} of the draws overflow or cannot be solved this far ahead, and are left out.",
            "draws_left_out",
        )
    period = max(reporting_period(result.data[name]) for name in result.likelihood.streams)
    if daily and period > 1:
        yield Caution(
            f"Reports come every {period} days, so each day's count is a share of one and lacks a day's own scatter.",
            "assumption",
        )
