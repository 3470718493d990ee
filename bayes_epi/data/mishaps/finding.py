"""The mishaps that a fit allows for: those that the user states, and those that the data shows."""

import datetime as dt
import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from bayes_epi.data.completeness import first_unsettled
from bayes_epi.data.file_options import several
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.mishaps.counts import in_counts
from bayes_epi.data.mishaps.evidence import Response
from bayes_epi.data.mishaps.mishap import BACKLOG, COUNTING_CHANGE, OUTAGE, Mishap
from bayes_epi.data.mishaps.reports import in_reports
from bayes_epi.data.series import Data
from bayes_epi.data.streams import Stream
from bayes_epi.errors import InputError, option, unknown

CountingChanges: TypeAlias = dt.date | str | float | Sequence[dt.date | str | float]

_POLICIES = {BACKLOG: "backlogs", OUTAGE: "batches"}
"""The repairs whose policy "keep" also takes a kind of mishap at face value."""
_UNSETTLED = 14
"""The last days in which counts that are dated by an event, and have no history, may still be growing."""
_SAME_CHANGE = 7
"""The days within which a counting change that is found is taken for one that is stated."""

_log = logging.getLogger(__name__)


def stated(data: Data, streams: Sequence[str], given: CountingChanges | None) -> list[Mishap]:
    """The counting changes that the user gives: each a date for the first stream, or "STREAM=DATE"."""
    found, keys = [], [StreamKey.of(name) for name in streams]
    for each in several(given):
        name, _, when = (part.strip() for part in str(each).rpartition("="))
        if not (own := [key for key in keys if (name or keys[0].measure) in (key, key.measure)]):
            raise unknown("stream", name, streams, f"in {option('counting_change')}, among those in use")
        day = float(np.ceil(data.day(each if isinstance(each, dt.date) else when)))
        for key in own:
            reports = data[key].select(data[key].days >= 0)
            if day > reports.days[-1]:  # as in a backtest from an earlier date
                text = "The counting change on %s comes after the last count of %s, so it has no effect."
                _log.warning(text, data.date(day), key)
                continue
            if day <= reports.days[0]:
                raise InputError(
                    f"The counting of {key} cannot change on {data.date(day)}, as it has no report before then. "
                    f"Give {option('counting_change')} a date after {data.date(reports.days[0])}."
                )
            found.append(Mishap(COUNTING_CHANGE, str(key), day, day, _ratio(reports, day), is_stated=True))
    return list(dict.fromkeys(found))


def shown(
    data: Data, name: str, response: Response, known: Sequence[Mishap] = (), unsettled: int = 0, by_report: bool = True
) -> list[Mishap]:
    """The mishaps that one stream's counts and report dates show, beside the counting changes that are `known`.

    Args:
        unsettled: The last days whose counts are incomplete by the user's word, and so say nothing of a mishap.
        by_report: Whether to look at the report dates, where there are any.
    """
    key, stream = StreamKey.of(name), data[name]
    if stream.level:
        return []
    found, is_by_event = [], key in data.history or bool(data.dated_by)
    if key in data.history:
        found += in_reports(data.history[key], data.raw[key].days, str(name)) if by_report else []
        starts = [each.first - _UNSETTLED for each in found if each.last > stream.days[-1] - 2 * _UNSETTLED]
        stream = stream.select(stream.days < min([first_unsettled(data.history[key], data.raw[key].days), *starts]))
    else:
        stream = stream.select(stream.days <= stream.days[-1] - max(unsettled, _UNSETTLED * is_by_event))
    # A peak or a gap in counts by the date of an event is real, since a late report still goes to its own date.
    found += in_counts(stream, str(name), response, only_changes=is_by_event)
    days = [each.first for each in known if each.stream == name]
    return [
        each
        for each in found
        if data.policies.get(_POLICIES.get(each.kind, "")) != "keep"
        and not (each.kind == COUNTING_CHANGE and any(abs(each.first - day) <= _SAME_CHANGE for day in days))
    ]


def as_if_none(data: Data, mishaps: Sequence[Mishap]) -> Data:
    """Roughly the counts that there would have been without these mishaps, on the scale of the latest counting.

    It is for priors and starting values, and for estimates that have no observation chain.
    """
    streams = dict(data.streams)
    for each in sorted(mishaps, key=lambda each: each.kind != COUNTING_CHANGE):
        if (key := StreamKey.of(each.stream)) in streams and each.is_named and not each.by_report:
            streams[key] = _evened(streams[key], each)
    return replace(data, streams=streams) if mishaps else data


def _evened(stream: Stream, mishap: Mishap) -> Stream:
    """A stream with the counts before a counting change rescaled, or those of another mishap interpolated."""
    if mishap.kind == COUNTING_CHANGE:
        before = stream.days < mishap.first
        added = (mishap.size - 1) * stream.totals[before][-1:].sum() * (not stream.level)
        totals = np.where(before, mishap.size * stream.totals, stream.totals + added)
        return replace(stream, totals=totals, new=stream.new * np.where(before, mishap.size, 1))
    spans, is_known = stream.spans, ~np.isnan(stream.new)
    is_affected = mishap.covers(stream.since, stream.days) & is_known
    if not (sound := is_known & ~is_affected).any():
        return stream
    usual = np.interp(stream.days, stream.days[sound], (stream.new / spans)[sound]) * spans
    return replace(stream, new=np.where(is_affected, np.round(usual), stream.new))


def _ratio(stream: Stream, day: float) -> float:
    """The mean daily count, or level, of the seven reports from a day on, over that of the seven before."""
    rates = stream.rates
    before, after = (rates[side & (rates >= 0)] for side in (stream.days < day, stream.days >= day))
    means = [
        (each.sum() + (1e-3 * np.nanmean(rates) if stream.signal else 0.5)) / max(len(each), 1)
        for each in (before[-7:], after[:7])
    ]
    return float(f"{means[1] / means[0]:.2g}")
