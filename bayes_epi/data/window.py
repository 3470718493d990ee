"""Cut data to a window of dates."""

import datetime as dt
from dataclasses import replace

from bayes_epi.data.repairs import repair
from bayes_epi.data.series import Data, parse_date
from bayes_epi.errors import InputError

_FIRST = {"first-case": "cases", "first-death": "deaths"}


def window(data: Data, start: dt.date | str | None = None, end: dt.date | str | None = None) -> Data:
    """Drop the reports after `end`, move day 0 to `start`, and repair what is left.

    Repairs start again from the reported totals, so nothing after `end` leaves a trace. Reports before `start`
    are kept as history, with negative days. Either limit stays where it is if not given.
    """
    earliest = min(stream.days[0] for stream in data.streams.values())
    span = f"{data.source or 'The data'} runs from {data.date(earliest)} to {data.end}"
    last = data.last_day if end is None else data.day(parse_date(end))
    streams = {name: s.select(s.days <= last) for name, s in data.streams.items() if s.days[0] <= last}
    if not streams:
        raise InputError(f"There are no reports up to {end}. {span}: give a later --end.")
    data = replace(data, streams=streams)
    first = 0.0 if start is None else max(_start_day(data, start), earliest)
    if first > data.last_day:
        raise InputError(f"There are no reports from {start} to {end or 'the end'}. {span}: change --start or --end.")
    streams = {name: replace(s, days=s.days - first, since=s.since - first) for name, s in streams.items()}
    return repair(replace(data, start=data.date(first), streams=streams))


def _start_day(data: Data, start: dt.date | str) -> float:
    if not isinstance(start, str) or start not in _FIRST:
        return data.day(parse_date(start))
    name = _FIRST[start]
    if name not in data or not (data[name].totals > 0).any():
        raise InputError(f"--start {start} needs {name}, but {data.source} has none up to {data.end}. Give a date.")
    return float(data[name].days[data[name].totals > 0][0])
