"""Refit at past dates, forecast from each, and hand the forecasts or nowcasts on to be scored."""

import contextlib
import datetime as dt
import functools
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, overload

import numpy as np

from bayes_epi.core.arrays import Record
from bayes_epi.core.specifications import whole_number
from bayes_epi.data import Data
from bayes_epi.errors import InputError, column_option, option, warn
from bayes_epi.evaluation.forecast_scores import Backtest, Prediction, as_reported, weekly_counts
from bayes_epi.evaluation.nowcast_scores import NowcastBacktest, Nowcasts, Origin
from bayes_epi.evaluation.score_tables import Origins, origin_dates
from bayes_epi.forecasts import flat_baseline, make_forecast
from bayes_epi.forecasts.forecast import checked_weeks, last_saturday
from bayes_epi.jobs.tasks import Task, by_region, checked, digest, verdict
from bayes_epi.jobs.workers import Failure, check_workers, failure, gather
from bayes_epi.models import Model, create
from bayes_epi.options.definitions import FitOptions, SamplingOptions
from bayes_epi.options.option import among, check_names

_log = logging.getLogger(__name__)


class _NowcastOptions(SamplingOptions, total=False):
    max_delay: int
    streams: str
    mishaps: bool
    interval: float


@overload
def backtest(data: Data, model: Literal["nowcast"], origins: Origins, **options: Any) -> NowcastBacktest: ...
@overload
def backtest(data: Data | Sequence[Data], model: Model | str, origins: Origins, **options: Any) -> Backtest: ...
def backtest(
    data: Data | Sequence[Data],
    model: Model | str,
    origins: Origins,
    *,
    weeks: int = 4,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Backtest | NowcastBacktest:
    """Fit the data up to each origin, forecast weekly counts, and score them against the final counts.

    The data is cut and repaired afresh for each origin, so nothing later reaches a fit. Where it has a history, each
    fit gets only what had been reported by its origin.

    Args:
        data: The data of one region or several, or a list of them. Each region is fitted on its own.
        model: A model, or the name of a built-in one. With "nowcast", nowcasts are scored instead. Origins may then
            be any days, and the options are those of `nowcast`, with `days` for how many of the last days to score.
        origins: The last dates of data to use. Weeks end on Saturdays, so another day stands for the Saturday before.
        weeks: How far to look ahead from each.
        workers: How many processes to use: by default one a core. With one, the fits run in this process.
        scheduler: The address of a Dask scheduler to run on instead.
        progress: Show progress. By default it is shown on a terminal.
        options: Those of `fit`. Each fit's seed comes from `seed`, which is 0 by default, its region and its origin.
    """
    check_workers(workers, scheduler)
    where: Record = {"workers": workers, "scheduler": scheduler, "progress": progress}
    if not (dates := origin_dates(origins)):
        raise InputError(f"There are no origins. Give dates, such as {option('origins', '2020-05-16,2020-06-13')}.")
    if model == "nowcast":
        result: Backtest | NowcastBacktest = _nowcasts(data, dates, where, options)
    else:
        result = _forecasts(data, model, dates, weeks, where, options)
    warn(result.warnings)
    return result


def _forecasts(
    data: Data | Sequence[Data], model: Model | str, origins: list[dt.date], weeks: int, where: Record, options: Record
) -> Backtest:
    check_names(options, "backtest", FitOptions)
    chosen = create(model) if isinstance(model, str) else model
    weeks, regions = checked_weeks(weeks), by_region(data, chosen, "backtest")
    dates = _saturdays(origins, max(each.end for each in regions.values()))
    tasks = [
        Task((region, chosen.name, str(date)), _until(each, date), chosen, among(FitOptions, options))
        for region, each in regions.items()
        for date in dates
    ]
    return Backtest(regions, _completed(checked(tasks), functools.partial(_predict, weeks), where))


def _nowcasts(data: Data | Sequence[Data], origins: list[dt.date], where: Record, options: Record) -> NowcastBacktest:
    if not isinstance(data, Data) or not data.history:
        raise InputError(
            "A backtest of nowcasts takes one set of data, which may have several regions, with the dates of its "
            f"reports. Name their column with {column_option('report_date')}."
        )
    days, seed = options.pop("days", None), whole_number(options.pop("seed", None) or 0, option("seed"), 0)
    days = None if days is None else whole_number(days, option("days"))
    check_names(options, "backtest", _NowcastOptions)
    if origins[-1] > (end := data.date(max(history.as_of for history in data.history.values()))):
        raise InputError(f"The origin {origins[-1]} is after the last report, of {end}. Give an earlier one.")
    tasks = [Origin(date, _until(data, date), int(digest([seed, str(date)])[:8], 16)) for date in origins]
    made = _completed(tasks, functools.partial(Nowcasts.at, days, options), where)
    if all(isinstance(each, Failure) for each in made.values()):
        raise InputError(f"No nowcast could be made. At {tasks[-1]}: {made[tasks[-1]].reason}")
    return NowcastBacktest(data, made)


def _completed(tasks: Sequence[Any], predict: Callable[[Any], object], where: Record) -> dict[Any, Any]:
    """What `predict` gives for each task; or its failure, if it has no data."""
    waiting = [task for task in tasks if isinstance(task.data, Data)]
    return {task: task.data for task in tasks} | gather(predict, waiting, **where)


def _saturdays(dates: list[dt.date], end: dt.date) -> list[dt.date]:
    for date in dates:
        if (last_saturday(date) - end).days >= 7:
            raise InputError(f"The origin {date} is after the data, which ends on {end}. Give an earlier one.")
        if last_saturday(date) != date:
            _log.warning("note: weeks end on Saturdays, so the origin %s is taken as %s.", date, last_saturday(date))
    return sorted(set(map(last_saturday, dates)))


def _until(data: Data, origin: dt.date) -> Data | Failure:
    try:
        return data.as_of(origin) if data.history else data.window(end=origin)
    except InputError as error:
        return failure(InputError(str(error).replace(option("end"), "origin").replace(option("as_of"), "origin")))


def _predict(weeks: int, task: Task) -> Prediction:
    """Fit and forecast, on a worker, which is sent nothing from after the origin."""
    result = task.fit()
    data, origin = result.data, result.data.day(task.key[2])
    days_unreported = origin - max(data[name].days[-1] for name in result.likelihood.streams)
    ahead = weeks + math.ceil(days_unreported / 7)
    forecast = replace(make_forecast(result, ahead), reference_day=origin, weeks=weeks)
    baselines = {}
    for name in forecast.streams:
        stream = as_reported(data, name)
        history = weekly_counts(stream, np.arange(stream.days[-1], stream.days[0] - 8, -7)[::-1])
        with contextlib.suppress(InputError):
            baselines[name] = flat_baseline(history, weeks)
    status, warnings = verdict(result)
    reason = "" if result.converged else warnings[0]
    return Prediction(status, reason, forecast.quantiles(), forecast.to_hub(), baselines)
