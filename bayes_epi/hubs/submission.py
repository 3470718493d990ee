"""One round's submission to a hub."""

import datetime as dt
import functools
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Record
from bayes_epi.data import Data, Dataset, parse_date, several
from bayes_epi.data.files.sources import each_source, first_table
from bayes_epi.errors import Caution, InputError, check_known, column_option, listing, option, warn
from bayes_epi.fitting import Fit
from bayes_epi.hubs.checking import check
from bayes_epi.hubs.ensembles import Forecaster, HubOptions, Members, WeeklyDraws, Weights, one_measure, reported_weeks
from bayes_epi.hubs.targets import Peaks, Target
from bayes_epi.hubs.tasks import END_DATES, OUTPUT_COLUMNS, Round, TasksSource, read_rounds
from bayes_epi.options.definitions import FileOptions, SeriesOptions
from bayes_epi.options.option import among, check_names
from bayes_epi.storage import whole_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CUT_OFF = dt.timedelta(2)
"""How long before its reference date a round's last edition is dated."""
_SHOWN_WEEKS = 16
_SIMPLE_OUTPUTS = ("quantile", "mean", "median", "cdf", "sample")


@dataclass(frozen=True, eq=False, repr=False)
class Submission:
    """One round's forecasts for every location, checked against the hub's rules.

    Attributes:
        rows: The table to submit.
        data: What had been published by the cut-off.
        fits: The fits behind it: one for a model that pools regions, and otherwise one a region.
        weights: Each model's weight.
        warnings: What should be known before it is sent.
        problems: What the hub would refuse, such as a required target that this call does not make.
    """

    rows: pd.DataFrame
    target: str
    reference_date: dt.date
    data: Data
    fits: list[Fit]
    weights: dict[str, float]
    warnings: list[Caution]
    problems: list[str]
    _summary: pd.DataFrame

    @property
    def converged(self) -> bool:
        """Whether every fit has converged."""
        return all(fit.converged for fit in self.fits)

    def summary(self) -> pd.DataFrame:
        """Recent weeks as `reported`, and the forecast's median and 50% and 95% intervals, by location and date."""
        return self._summary.copy()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file to submit, as CSV or Parquet by its name's ending."""
        is_parquet = is_parquet_name(path)
        with whole_file(path) as partial:
            if is_parquet:
                self.rows.to_parquet(partial, index=False)
            else:
                self.rows.to_csv(partial, index=False, na_rep="NA", float_format="%.12g", lineterminator="\n")

    def plot(self) -> "Figure":
        """Every location's recent weeks and forecast, on one sheet."""
        from bayes_epi.plots.hubs import plot_round

        return plot_round(self._summary, self._caption)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page to look over before submitting."""
        from bayes_epi.reports.hubs import write_round

        write_round(path, self._caption, self._summary, self.weights, self.warnings, self.problems)

    @property
    def _caption(self) -> str:
        verdict = "" if self.converged else "; NOT CONVERGED"
        models = " + ".join(self.weights)
        return f"{self.target}, round of {self.reference_date}, by {models} from data to {self.data.end}{verdict}"

    def __repr__(self) -> str:
        return f"<Submission of {len(self.rows):,} rows: {self._caption}>"


def hub(
    source: Any,
    tasks: TasksSource,
    target: str,
    reference_date: dt.date | str,
    *,
    history: Any = None,
    model: Members = "seasonal",
    weights: Weights = "equal",
    samples: bool = False,
    peaks: bool = False,
    out: str | os.PathLike[str] | None = None,
    **options: Unpack[HubOptions],
) -> Submission:
    """Forecast one round of a hub for every location, from only what had been published by then.

    Args:
        source: The hub's time series, and any file of populations, as `read` takes them; or `Data`.
        tasks: The hub's `tasks.json`, as a path or already parsed.
        target: The name of a weekly target: counts, or a proportion.
        reference_date: The round's date. It uses editions up to two days before, unless `as_of` says otherwise.
        history: Past seasons of a related signal, on any scale.
        model: A model or its name, or several, whose quantiles are then averaged.
        weights: For several models: "equal", a number each, or "learnt" from the six rounds before.
        samples: Add joint paths.
        peaks: Add the height and the week of the season's peak.
        out: The file to write: .csv or .parquet.
        options: Those of `read` and `fit`. The seed is 0 by default.
    """
    check_names(options.keys() - {"progress"}, "hub", HubOptions)
    date = parse_date(reference_date)
    rules, targets = Target.every(read_rounds(tasks), date, options.get("where") or {})
    check_known("target", [target], targets, "in this round of the hub")
    weekly = targets[target]
    weeks, season = weekly.weeks(date), Peaks.of(weekly, targets, date) if peaks else None
    if samples and "sample" not in weekly.task.outputs:
        raise InputError(f"The hub takes no samples of {target!r}. Leave out {option('samples')}.")
    if out is not None:
        is_parquet_name(out)
    cut_off = options["as_of"] = parse_date(options.get("as_of") or date - CUT_OFF)
    forecaster = Forecaster.of(model, weights, history, options, cut_off)
    listed = weekly.task.ids["location"].allowed if "location" in weekly.task.ids else None
    data = read_series(source, options, weekly.about.get("target_keys") or {}, listed)

    days = [end.toordinal() for end in [*weeks.values(), *(season.season if season else ())]]
    last = cut_off - dt.timedelta((cut_off - min(weeks.values())).days % 7)
    ends = np.arange(min(*days, last.toordinal()), max(days) + 1.0, 7)
    drawn = forecaster.forecast(data, cut_off, last, ends)
    places = [r for r, x in zip(drawn.data.regions, drawn.counts.swapaxes(0, 1), strict=True) if np.isfinite(x).all()]
    rows = _typed(pd.concat(_rows(weekly, weeks, season, drawn, places, samples), ignore_index=True), rules)
    cautions = [*drawn.warnings, *_cautions(drawn.data, last, [x for x in listed or () if x not in places], season)]
    summary = _summary(drawn, places, list(weeks.values()))
    made = Submission(rows, target, date, drawn.data, drawn.fits, drawn.weights, cautions, check(rows, tasks), summary)
    warn([*cautions, *(Caution(problem, "failed") for problem in made.problems)])
    if out is not None:
        made.save(out)
    return made


def is_parquet_name(path: str | os.PathLike[str]) -> bool:
    """Whether a submission's name asks for Parquet, and not CSV."""
    if (suffix := Path(path).suffix.lower()) not in (".csv", ".parquet"):
        raise InputError(f"A hub takes CSV or Parquet, so {path} cannot be written. End its name in .csv or .parquet.")
    return suffix == ".parquet"


def read_series(source: Any, options: HubOptions, keys: Mapping[str, str], locations: Sequence[str] | None) -> Data:
    """The measure to forecast as published, for those `locations` that it has. `keys` choose among several targets."""
    if options.get("strata") or options.get("contacts") is not None or (isinstance(source, Data) and source.strata):
        raise InputError(
            f"A hub's round is forecast by location, with no groups. Leave out {option('strata')} and "
            f"{option('contacts')}, and choose a group's rows with {option('where')}."
        )
    if isinstance(source, Data):
        return one_measure(source, options.get("streams"))
    parsing: Record = dict(among(FileOptions, options))
    opening = {name: parsing[name] for name in ("sheet", "encoding") if parsing.get(name)}
    tables = [first_table(each, **opening) for each in each_source(source)] if keys or locations else []
    where = {name: value for name, value in keys.items() if any(table.find(name) for table in tables)}
    columns = {"region": "location"} if locations and tables[0].find("location") else {}
    parsing |= {name: x | dict(parsing.get(name, {})) for name, x in (("where", where), ("columns", columns))}
    dataset = Dataset(source, **({"counts": "new"} if where else {}) | parsing)
    wanted = [x for x in dataset.regions if locations is None or x in locations]
    if dataset.regions and not wanted:
        raise InputError(
            f"The data's regions ({listing(dataset.regions, 3)}) are none of the hub's locations "
            f"({listing(locations or (), 3)}). Name the column of codes with {column_option('region')}."
        )
    series, named = among(SeriesOptions, options), several(options.get("region"))
    series["region"] = wanted if named in ([], ["all"]) else named
    series.setdefault("repair", {"all": "keep"})
    return one_measure(dataset.take(**series), options.get("streams"))


def _rows(
    target: Target, weeks: dict[int, dt.date], peaks: Peaks | None, drawn: WeeklyDraws, places: list[str], samples: bool
) -> Iterator[pd.DataFrame]:
    counts = drawn.counts[:, [drawn.data.regions.index(place) for place in places]]

    def in_weeks(ends: Sequence[dt.date]) -> np.ndarray:
        return counts[..., drawn.ends.searchsorted([end.toordinal() for end in ends])]

    tasks = pd.MultiIndex.from_product([places, weeks], names=["location", "horizon"]).to_frame(index=False)
    tasks = tasks.assign(**dict.fromkeys(END_DATES, tasks["horizon"].map(weeks).astype(str)))
    kinds = [kind for kind in _SIMPLE_OUTPUTS if kind in target.task.outputs]
    for kind in kinds:
        if kind == kinds[0] or target.task.outputs[kind].is_required or (kind == "sample" and samples):
            yield target.rows(kind, tasks, in_weeks(list(weeks.values())).reshape(len(counts), -1))
    if peaks:
        is_open = np.array(peaks.season) > drawn.data.end - dt.timedelta(14)
        yield from peaks.rows(pd.DataFrame({"location": places}), in_weeks(peaks.season), is_open)


def _typed(rows: pd.DataFrame, rules: Round) -> pd.DataFrame:
    """The hub's columns, with the types that the hubverse gives them."""
    rows = rows.reindex(columns=[*rules.id_columns, *OUTPUT_COLUMNS]).replace("", None)
    for name in rows.columns.intersection([rules.column, *END_DATES]):
        rows[name] = pd.to_datetime(rows[name]).dt.date.astype(object).where(rows[name].notna(), None)
    outputs = [output for task in rules.tasks for output in task.outputs.values()]
    ids = pd.to_numeric(pd.Series([x for output in outputs for x in output.ids.allowed if x]), errors="coerce")
    if ids.notna().all() and all(output.sampling.get("type") != "character" for output in outputs):
        rows["output_type_id"] = rows["output_type_id"].astype(float)
    return rows.assign(horizon=pd.to_numeric(rows["horizon"]).astype("Int32"))


def _cautions(data: Data, last: dt.date, absent: list[str], peaks: Peaks | None) -> Iterator[Caution]:
    missing = functools.partial(Caution, kind="missing_reports", dates=[last])
    late = [key.region or data.region for key, stream in data.streams.items() if data.date(stream.days[-1]) < last]
    if data.end < last:
        yield missing(
            f"The data ends on {data.end}, not {last}, so horizons lie further ahead than usual. Is it up to date?"
        )
    elif late:
        yield missing(
            f"The week to {last} is missing in {listing(late)}. The forecasts there start from earlier weeks."
        )
    recent = reported_weeks(data, last.toordinal() - 7.0 * np.arange(52))
    is_stopped = (recent[:, 0] == 0) & (np.nan_to_num(recent).mean(axis=1) > 20 * recent[recent > 0].min(initial=1))
    if stopped := [region for region, flag in zip(data.regions, is_stopped, strict=True) if flag]:
        yield missing(
            f"The last report is zero in {listing(stopped)}, far below the usual. Has reporting stopped there?"
        )
    if absent:
        yield Caution(f"There is no forecast for these locations of the hub: {listing(absent)}.", "failed")
    if peaks and not peaks.is_listed:
        yield Caution(
            "The hub lists the peak weeks of another season, so the peak week is left out. The peak's height is that "
            f"of the weeks from {peaks.season[0]} to {peaks.season[-1]}.",
            "not_scored",
        )


def _summary(drawn: WeeklyDraws, places: list[str], weeks: list[dt.date]) -> pd.DataFrame:
    ends = np.arange(weeks[0].toordinal() - 7 * _SHOWN_WEEKS, weeks[-1].toordinal() + 1.0, 7)
    levels = {"lower": 0.025, "lower_50": 0.25, "median": 0.5, "upper_50": 0.75, "upper": 0.975}
    dates, days = [dt.date.fromordinal(int(end)) for end in ends], [week.toordinal() for week in weeks]
    quantiles = np.full((len(drawn.data.regions), len(ends), len(levels)), np.nan)
    quantiles[:, ends.searchsorted(days)] = drawn.quantiles(list(levels.values()))[:, drawn.ends.searchsorted(days)]
    index = pd.MultiIndex.from_product([drawn.data.regions, pd.to_datetime(dates)], names=["location", "date"])
    frame = pd.DataFrame(quantiles.reshape(len(index), -1), index, list(levels))
    frame.insert(0, "reported", reported_weeks(drawn.data, ends).ravel())
    return frame.loc[places]
