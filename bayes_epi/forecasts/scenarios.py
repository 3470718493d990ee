"""What a fit expects if its rates change, set against no change, draw by draw."""

import datetime as dt
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Record, Values
from bayes_epi.core.specifications import number, positive, whole_number
from bayes_epi.data import Data, StreamKey
from bayes_epi.errors import Caution, InputError, listing, option
from bayes_epi.forecasts.changes import NO_CHANGE, Change, Given, named_scenarios
from bayes_epi.likelihoods import dated
from bayes_epi.models import Model
from bayes_epi.models.base import all_streams
from bayes_epi.models.compartments.outcomes import BOOKKEEPING
from bayes_epi.models.protocols import ChangeableRates, Prioritised, no_scenarios
from bayes_epi.observation.model import TREND, ObservationModel
from bayes_epi.results import Findings, Result, in_batches, interval_levels, lay_out, rounded
from bayes_epi.results.curves import NamedCurves, curve_table, is_level, sums_over_groups
from bayes_epi.results.tables import rounded_counts

_DAYS_AHEAD, _MOST_DAYS_AHEAD = 180, 3650
_INCIDENCE = "incidence_14"
_ENDS = ["lower", "median", "upper"]
_DIFFERENCES = ["difference_lower", "difference", "difference_upper"]
_DAYS = ("peak_day_", "below_day_")


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(Findings):
    """What comes of each scenario, and of "no change", in expected reported counts without the noise of reporting.

    Attributes:
        fit: The fit that they come from.
        first_day: The day after which outcomes count: the last of the data, or that of an earlier change.
        last_day: The day up to which they count.
        interval: The share of the posterior in each interval and band.
        draws: A row for each scenario and draw, and a column a quantity. A day that is not reached is infinite.
        curves: The median and band of each curve, by scenario and day, with what was `observed`.
        thresholds: The threshold of each curve that has one.
        warnings: What should be known before they are trusted, beyond the fit's own warnings.
    """

    fit: Result
    first_day: int
    last_day: int
    interval: float
    draws: pd.DataFrame
    curves: pd.DataFrame
    thresholds: Mapping[str, float]
    warnings: tuple[Caution, ...]

    @property
    def names(self) -> list[str]:
        """The scenarios' names, "no change" first."""
        return list(self.draws.index.unique("scenario"))

    def summary(self) -> pd.DataFrame:
        """Each quantity under each scenario, then its `difference` from no change and the chance that it is lower.

        Each quantile is one of the draws, so days stay whole and may be infinite. A difference between days is left
        out unless nearly every draw reaches both.
        """
        levels, usual, rows = interval_levels(self.interval), self.draws.loc[NO_CHANGE], {}
        for name in self.names:
            for quantity, values in self.draws.loc[name].items():
                rows[name, quantity] = row = dict(
                    zip(_ENDS, np.quantile(values, levels, method="nearest"), strict=True)
                )
                if name != NO_CHANGE:
                    gaps = _gaps(values, usual[quantity])
                    if np.isfinite([values, usual[quantity]]).all(axis=0).mean() >= levels[2]:
                        row |= dict(zip(_DIFFERENCES, np.quantile(gaps, levels, method="nearest"), strict=True))
                    row["chance_lower"] = (gaps < 0).mean()
        columns = ["median", "lower", "upper", "difference", "difference_lower", "difference_upper", "chance_lower"]
        index = pd.MultiIndex.from_tuples(rows, names=["scenario", "quantity"])
        return pd.DataFrame(list(rows.values()), index, columns)

    def averted(self) -> pd.DataFrame:
        """What each scenario spares of each count, draw by draw: its median and interval, and the same as a share."""
        levels, usual, rows = interval_levels(self.interval), self.draws.loc[NO_CHANGE], {}
        counts = sorted(usual.filter(regex="^new_"), key=lambda name: bool(StreamKey.of(name).region))
        for name, quantity in itertools.product(self.names[1:], counts):
            spared = -_gaps(self.draws.loc[name][quantity], usual[quantity]) + 0.0
            both = np.array([spared, (spared / usual[quantity]).fillna(0)])
            rows[name, quantity.removeprefix("new_")] = np.quantile(both, levels, axis=1, method="nearest").T.ravel()
        index = pd.MultiIndex.from_tuples(rows, names=["scenario", "stream"])
        columns = ["lower", "averted", "upper", "share_lower", "share", "share_upper"]
        return pd.DataFrame(list(rows.values()), index, columns).iloc[:, [1, 0, 2, 4, 3, 5]]

    def _rows(self) -> pd.DataFrame:
        rows = self.summary().reset_index()
        if self.fit.data.strata:
            averted = self.averted().reset_index().rename(columns={"averted": "median"})
            averted["quantity"] = "averted_" + averted["stream"]
            rows = pd.concat([rows, averted[["scenario", "quantity", *_ENDS]]], ignore_index=True)
        return rows.assign(converged=self.fit.converged)

    def _averted_table(self, averted: pd.DataFrame, name: str, form: str) -> str:
        """A row for all groups and for each, and a column for each count."""
        cells: dict[str, dict[str, str]] = {}
        for stream, row in averted.loc[name].iterrows():
            key, counts = StreamKey.of(stream), list(row[["averted", "lower", "upper"]])
            text = "{} ({} to {})".format(*rounded_counts(counts)) if any(counts) else "0"
            cells.setdefault(key.measure, {})[key.region or "all"] = f"{text}, {row['share']:.0%}"
        names = dict.fromkeys(["all", *(group for each in cells.values() for group in each)])
        rows = [[group, *(each.get(group, "") for each in cells.values())] for group in names]
        title = f"Averted by {name}: median ({100 * self.interval:g}% interval), and share of those with no change"
        return lay_out([["group", *(f"{measure} averted" for measure in cells)], *rows], form, title)

    def _facts(self) -> Record:
        dates = {"day_0": 0, "after": self.first_day, "until": self.last_day}
        facts = {"model": self.fit.model.name, "converged": self.fit.converged, "interval": self.interval}
        return facts | {key: self.fit.data.date(day).isoformat() for key, day in dates.items()}

    def _rounded(self, form: str) -> str:
        data, summary, span = self.fit.data, self.summary(), f"{100 * self.interval:g}% interval"
        subject = " on ".join(filter(None, [self.fit.model.name, data.region]))
        flag = "" if self.fit.converged else "; NOT CONVERGED"
        blocks, averted = [], self.averted() if data.strata else None
        for name in self.names:
            rows = [["quantity", "median", span, "difference", span, "chance it is lower"]]
            for quantity, row in summary.loc[name].iterrows():
                if data.strata and StreamKey.of(quantity).region:
                    continue
                own, gaps = list(row[["median", "lower", "upper"]]), list(row.filter(like="difference"))
                if quantity.startswith(_DAYS):
                    texts = [str(data.date(day)) if day < math.inf else "not reached" for day in own]
                    texts += ["" if math.isnan(gap) else f"{gap:+.0f}" for gap in gaps]
                else:
                    texts = [*rounded(own), *(rounded(gaps) if any(gaps) else ["0"] * 3)]
                spans = [f"{low} to {high}" if low != high else "" for low, high in (texts[1:3], texts[4:])]
                rows.append([quantity, texts[0], spans[0], texts[3], spans[1], f"{row['chance_lower']:.0%}"])
            if name == NO_CHANGE:
                name += f": {subject}, from {data.date(self.first_day + 1)} to {data.date(self.last_day)}{flag}"
                rows = [row[:3] for row in rows]
            blocks.append(lay_out(rows, form, name))
            if averted is not None and name in self.names[1:]:
                blocks.append(self._averted_table(averted, name, form))
        return "\n".join(blocks)


def run_scenarios(
    fit: Result,
    given: Sequence[Given | Mapping[str, Given]],
    until: dt.date | str | float | None,
    threshold: float | None,
    per_100k: bool,
    interval: float,
    draws: int,
) -> Outcomes:
    """Solve each draw under each scenario and under no change. `Fit.scenario` describes the arguments."""
    data, levels, named = fit.data, interval_levels(interval), named_scenarios(given)
    starts = {change: _start(change, data) for changes in named.values() for change in changes}
    first, last = math.floor(min(data.last_day, *starts.values())), _last_day(data, until, max(starts.values()))
    models = {name: _changed(dated(fit.likelihood).model, changes, starts) for name, changes in named.items()}
    values, limit = fit.values(whole_number(draws, "draws")), _threshold(threshold, per_100k)

    outcomes, bands, thresholds = {}, {}, {}
    for name, model in models.items():
        observation = dated(fit.likelihood).observation.with_model(model)
        curves = in_batches(partial(_curves, observation, np.arange(last + 1.0), per_100k), values, data)
        thresholds = {} if limit is None else dict.fromkeys(_incidences(model, curves, per_100k), limit)
        outcomes[name], bands[name] = _outcomes(curves, first, thresholds), _bands(curves, levels, data)
    solved = np.all([frame.notna().all(axis=1) for frame in outcomes.values()], axis=0)
    if not solved.any():
        raise InputError(f"{fit.model.name} cannot be solved to {data.date(last)}. Make the changes less extreme.")
    table = pd.concat({name: frame[solved] for name, frame in outcomes.items()}, names=["scenario", "draw"])
    shown = pd.concat(bands, names=["scenario", None]).reset_index("scenario").reset_index(drop=True)
    assumed = [Caution.of(text, "assumption") for text in _assumptions(fit, per_100k)]
    cautions = (*assumed, *_cautions(data, table, last, float(np.mean(~solved))))
    return Outcomes(fit, first, last, float(interval), table, shown, thresholds, cautions)


def _gaps(values: pd.Series, usual: pd.Series) -> pd.Series:
    """Each draw's difference. The solver's steps differ between scenarios, which must not pass for an effect."""
    return (values - usual).mask(np.isclose(values, usual, rtol=1e-5), 0.0)


def _start(change: Change, data: Data) -> float:
    day = data.last_day if change.start is None else number(data.day(change.start), f"The start of {change}")
    if not 0 <= day < data.last_day + _MOST_DAYS_AHEAD:
        raise InputError(f"{change} must start from {data.start}, day 0, to ten years past the data. Move it.")
    return day


def _last_day(data: Data, until: dt.date | str | float | None, latest: float) -> int:
    if until is None:
        return math.ceil(max(data.last_day, latest)) + _DAYS_AHEAD
    day = math.floor(number(data.day(until), "until"))
    if not latest < day <= data.last_day + _MOST_DAYS_AHEAD:
        raise InputError(
            f"until is {until}, but must be after {data.date(latest)}, when the last change starts, and within ten "
            f"years of the data. A number counts days from {data.start}."
        )
    return day


def _threshold(threshold: float | None, per_100k: bool) -> float | None:
    if threshold is None and per_100k:
        raise InputError(
            f"{option('per_100k')} gives the threshold's units, but there is no threshold. Add {option('threshold')}."
        )
    return None if threshold is None else positive(threshold, "The threshold")


def _changed(model: Model, changes: Sequence[Change], starts: Mapping[Change, float]) -> Model:
    for change in sorted(changes, key=starts.__getitem__):
        if not isinstance(model, ChangeableRates):
            raise no_scenarios(model.name)
        day = starts[change]
        if not change.order:
            model = model.changed(change.rate, day, value=change.value, factor=change.factor, over=change.over)
        elif isinstance(model, Prioritised):
            model = model.reordered(change.rate, day, change.order, change.uptake, not change.only)
        else:
            raise InputError(f"{change} needs groups, and this fit has none. Fit again with {option('strata')}.")
    return model


def _curves(observation: ObservationModel, days: Floats, per_100k: bool, values: Values) -> NamedCurves:
    """On each day: every level, every other stream's new count, and R_t and incidence if the model has them."""
    model, edges = observation.model, np.append(-1.0, days)
    streams = all_streams(model, values, edges)
    if observation.assumptions():
        streams |= observation.totals(values, edges, [*TREND, "reported"])
        streams |= sums_over_groups({name: streams[name] for name in observation.chains}, model.data)
    curves = {}
    for name in [name for name in streams if StreamKey.of(name).measure not in BOOKKEEPING] or streams:
        if not is_level(observation, name):
            curves[name, "new"] = np.maximum(np.diff(streams[name]), 0)
        elif name in observation.chains or not (model.data.strata and StreamKey.of(name).region):
            curves[name, "level"] = streams[name][:, 1:]
    series = {quantity.name: curve for quantity, curve in model.series(values, days).items()}
    return curves | {(name, "series"): series[name] for name in ["R_t", *[_INCIDENCE] * per_100k] if name in series}


def _incidences(model: Model, curves: NamedCurves, per_100k: bool) -> list[str]:
    """The curves that a threshold is for."""
    if per_100k:
        found = [name for name, _ in curves if name == _INCIDENCE]
    else:
        new = [name for name, kind in curves if kind == "new"]
        found = [f"daily_{name}" for name in [n for n in new if StreamKey.of(n).measure == "cases"] or new[:1]]
    if not found:
        lack, name = (f"series {_INCIDENCE}", "per_100k") if per_100k else ("new counts", "threshold")
        raise InputError(f"{model.name} gives no {lack} to hold against the threshold. Leave out {option(name)}.")
    return found


def _outcomes(curves: NamedCurves, first: int, thresholds: Mapping[str, float]) -> pd.DataFrame:
    """Each draw's totals and peaks from the `first` day on, and the days from which it stays below thresholds."""
    totals, peaks, falls = {}, {}, {}
    for (stream, kind), whole in curves.items():
        name, curve = f"daily_{stream}" if kind == "new" else stream, whole[:, first:]
        if kind == "new":
            totals[f"new_{stream}"] = curve[:, 1:].sum(axis=1)
        if kind != "series":
            peaks[f"peak_{name}"], peaks[f"peak_day_{name}"] = curve.max(axis=1), first + curve.argmax(axis=1)
        if name in thresholds:
            above = curve >= thresholds[name]
            day = first + (above * np.arange(1, above.shape[1] + 1)).max(axis=1)
            falls[f"below_day_{name}"] = np.where(above[:, -1], np.inf, day)
    return pd.DataFrame(totals | peaks | falls, dtype=float)


def _bands(curves: NamedCurves, levels: Sequence[float], data: Data) -> pd.DataFrame:
    """The table of `Outcomes.curves` for one scenario, from the draws that were solved throughout."""
    solved = {key: curve[~np.isnan(curve).any(axis=1)] for key, curve in curves.items()}
    table = curve_table(solved, data, levels, "nearest")
    table["curve"] = table["stream"].mask(table["kind"] == "new", "daily_" + table["stream"])
    return table[["curve", "kind", "day", "date", "observed", *_ENDS]]


def _assumptions(fit: Result, per_100k: bool) -> Iterator[str]:
    held = "only the uncertainty of the parameters"
    if fit.likelihood.filter:
        held = "the uncertainty of the parameters and chance in transmission, with the same luck in every scenario"
    assumed = f"{fit.model.name} goes on holding, and that nothing else changes"
    yield f"The intervals hold {held}. They assume that {assumed}."
    yield from fit.model.scenario_cautions() if isinstance(fit.model, ChangeableRates) else ()
    sizes = [name for name in fit.posterior.space.names if name.partition("_")[0] == "N"]
    if sizes and not getattr(fit.model, "has_whole_population", False):
        yield (
            f"The population ({listing(sizes)}) is fitted, so the model puts any slowing down to a lack of "
            "susceptibles, and a relaxation can infect no more than are left. If control ended the wave, use "
            f"sir-steps or sir-waves with {option('population')}."
        )
    if per_100k and not fit.data.population and "N" in sizes:
        yield f"With no population, incidence is per 100,000 of the fitted N. Refit with {option('population')}."


def _cautions(data: Data, table: pd.DataFrame, last: int, unsolved: float) -> Iterator[Caution]:
    rising = (table.filter(like="peak_day_") == last).any(axis=1).groupby("scenario", sort=False).mean()
    for name, share in rising[rising > 0.025].items():
        yield Caution(
            f"Under {name}, counts still rise on {data.date(last)} in {share:.0%} of draws, so their peak is "
            f"later and higher than shown. Give a later {option('until')}.",
            "short_horizon",
            dates=[data.date(last)],
        )
    if unsolved:
        yield Caution(
            f"{unsolved:.2%} of the draws cannot be solved in every scenario, and are left out of all.",
            "draws_left_out",
        )
