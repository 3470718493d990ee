"""Cut data to a window of dates."""

import datetime as dt
from dataclasses import replace

from bayes_epi.data.repairs import repair
from bayes_epi.data.series import Covariate, Data, parse_date
from bayes_epi.errors import InputError

FIRSTS = {"first-case": "cases", "first-death": "deaths"}


def window(data: Data, start: dt.date | str | None = None, end: dt.date | str | None = None) -> Data:
    """Drop the reports after `end`, move day 0 to `start`, and repair what is left.

    Repairs start again from the raw values, so nothing after `end` leaves a trace. Reports before `start`
    are kept as history, with negative days. Either limit stays where it is if not given.
    """
    earliest = min(stream.days[0] for stream in data.raw.values())
    latest = max(stream.days[-1] for stream in data.raw.values())
    span = f"{data.source or 'The data'} runs from {data.date(earliest)} to {data.date(latest)}"
    last = latest if end is None else data.day(parse_date(end))
    raw = {name: s.select(s.days <= last) for name, s in data.raw.items() if s.days[0] <= last}
    if not any(stream.totals.any() for stream in raw.values()):
        raise InputError(f"There are no counts above zero up to {data.date(last)}. {span}: give a later --end.")
    repairs = tuple(repair for repair in data.repairs if data.day(repair.date) <= last)
    data = replace(data, streams=raw, raw=raw, repairs=repairs)
    first = 0.0 if start is None else max(_start_day(data, start), earliest)
    empty = f"There are no reports from {data.date(first)} to {end or 'the end'}"
    if first > data.last_day:
        raise InputError(f"{empty}. {span}: change --start or --end.")
    raw = {name: replace(s, days=s.days - first, since=s.since - first) for name, s in raw.items()}
    covariates = {}
    for name, covariate in data.covariates.items():
        known = covariate.days <= data.last_day
        if not known.any():
            raise InputError(f"The covariate {name!r} has no value up to {data.end}. Give it an earlier one.")
        covariates[name] = Covariate(covariate.days[known] - first, covariate.values[known])
    data = repair(replace(data, start=data.date(first), raw=raw, covariates=covariates))
    if not data.streams:
        raise InputError(f"{empty} that can be used. Give an earlier --start, or --repair all=keep.")
    return data


def _start_day(data: Data, start: dt.date | str) -> float:
    if not isinstance(start, str) or start not in FIRSTS:
        return data.day(parse_date(start))
    kind = FIRSTS[start]
    days = [day for name, s in data.raw.items() if name.partition(":")[0] == kind for day in s.days[s.totals > 0][:1]]
    if not days:
        raise InputError(f"--start {start} needs {kind}, but {data.source} has none up to {data.end}. Give a date.")
    return float(min(days))
