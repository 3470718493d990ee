"""Where a series opens and closes. Days with no case at either end are data."""

import datetime as dt
from dataclasses import replace

from bayes_epi.data.keys import StreamKey
from bayes_epi.data.limits import within
from bayes_epi.data.log import ReadLog
from bayes_epi.data.periods import iso
from bayes_epi.data.streams import Stream, padded
from bayes_epi.errors import option

_LONG_SILENCE = 14
"""The days without a report after which a file seems to have stopped."""


def day_zero(first_row: int, first_count: int, is_one_of_many: bool, place: str, log: ReadLog) -> int:
    """The ordinal day on which a fit starts by default: the first row, unless a table of regions is padded there."""
    if is_one_of_many and first_row < first_count:
        log.note(
            f"{place}: day 0 is that of the first count, as a table of many regions pads each with zeros. "
            f"If they were observed, use {option('start', iso(first_row))}"
        )
        return first_count
    return first_row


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
                if closes - history.as_of > _LONG_SILENCE:
                    log.warn(
                        f"The last report in {place} is of {iso(history.as_of)}, so the days since count as having "
                        f"had none. If the file ends there, leave out {option('end')}."
                    )
    return found


def unfinished_periods(raw: dict[StreamKey, Stream], last: dt.date) -> list[str]:
    """A note on each count of a week, or a longer period, that has begun by `last` but ends later."""
    day = last.toordinal()
    return [
        f"{key}: the {cut.new[0]:,.10g} of the {cut.days[0] - cut.since[0]:g} days to {iso(cut.days[0])} are left out, "
        f"as those days run past {last}"
        for key, stream in raw.items()
        if len((cut := stream.select((stream.since < day) & (day < stream.days) & (stream.new != 0))).days)
    ]
