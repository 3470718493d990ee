"""Where a series starts and ends. Days with no case at either end are data."""

import datetime as dt
from dataclasses import replace

import numpy as np

from bayes_epi.data.keys import StreamKey
from bayes_epi.data.limits import within
from bayes_epi.data.log import ReadLog
from bayes_epi.data.periods import iso
from bayes_epi.data.series import first_count
from bayes_epi.data.streams import Stream, padded
from bayes_epi.data.tidy.counts import FEWEST
from bayes_epi.errors import InputError, column_option, listing, option

_LONG_GAP = 14
"""The days without a report after which a file seems to have stopped."""


def day_zero(raw: dict[StreamKey, Stream], is_one_of_many: bool, place: str, log: ReadLog) -> int:
    """The ordinal day on which a fit starts by default: the first row, unless a table of regions is padded there."""
    days, first = np.unique(np.concatenate([stream.days for stream in raw.values()])), first_count(raw)
    if first == np.inf:
        raise InputError(
            f"{place}: there are no counts above zero in {listing(raw)}. "
            f"Choose another {option('region')}, or another column with {column_option('cases')}."
        )
    if len(days) < FEWEST:
        raise InputError(f"{place}: too few dates have a count, only {len(days)}. Give at least {FEWEST}.")
    within("days from first to last", np.ptp(days), place, "Look for a mistyped year.")
    if is_one_of_many and days[0] < first:
        log.note(
            f"{place}: day 0 is that of the first count, as a table of many regions pads each with zeros. "
            f"If they were observed, use {option('start', iso(days[0]))}"
        )
    return int(first if is_one_of_many else days[0])


def with_empty_days(
    raw: dict[StreamKey, Stream], first: dt.date | None, last: dt.date | None, place: str, log: ReadLog
) -> dict[StreamKey, Stream]:
    """The streams, with zeros from `first` and up to `last` in those whose files list only the days that had cases."""
    found = dict(raw)
    for key in (key for key in raw if key in log.sparse):
        stream = raw[key]
        opens = min(first.toordinal(), stream.days[0]) if first else stream.days[0]
        closes = max(last.toordinal(), stream.days[-1]) if last else stream.days[-1]
        within("days from first to last", closes - opens, place, f"Check {option('start')} and {option('end')}.")
        found[key] = longer = padded(stream, opens, closes)
        if longer.days[0] < stream.days[0]:
            log.note(f"{place} lists nothing before {iso(stream.days[0])}, so the days before had no case")
        if longer.days[-1] > stream.days[-1]:
            log.note(f"{place} lists nothing after {iso(stream.days[-1])}, so the days since had no case")
            if (history := log.history.get(key)) and closes > history.as_of:
                log.history[key] = replace(history, as_of=float(closes))
                if closes - history.as_of > _LONG_GAP:
                    log.warn(
                        f"The last report in {place} is of {iso(history.as_of)}, so the days since count as having "
                        f"had none. If the file ends there, leave out {option('end')}."
                    )
    return found


def note_unfinished_periods(raw: dict[StreamKey, Stream], last: dt.date, log: ReadLog) -> None:
    """Note each count of a week, or a longer period, that has begun by `last` but ends later."""
    for key, s in raw.items():
        for at in np.flatnonzero((s.since < last.toordinal()) & (last.toordinal() < s.days) & (s.new != 0))[:1]:
            period = f"{s.days[at] - s.since[at]:g} days to {iso(s.days[at])}"
            log.note(f"{key}: the {s.new[at]:,.10g} of the {period} are left out, as those days run past {last}")
