"""Tell when the last counts of a stream are incomplete, so that taking them at face value would mislead."""

import numpy as np

from bayes_epi.data.completeness import completeness
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.series import Data
from bayes_epi.data.streams import Stream

_FALL = 0.75
"""A count has fallen away if it is below this share of what is expected."""


def incomplete_tail(data: Data, name: str) -> str:
    """The evidence that a stream's last counts are incomplete, as a clause; or "" if there is none."""
    key = StreamKey.of(name)
    if key in data.history and (found := completeness(data.history[key], data.raw[key].days)):
        share = found.shares[-1]
        words = f"by its history, the last count of {name} is only about {max(share, 0.01):.0%} complete"
        return words if share < 0.9 else ""
    is_shown_complete = key in data.history and data.history[key].first_report < data.history[key].as_of
    if data.dated_by and not is_shown_complete and key in data.raw and (day := _fall(data.raw[key])) is not None:
        return f"{name} are dated by {data.dated_by!r}, and fall away from {data.date(day)}"
    return ""


def _fall(stream: Stream) -> float | None:
    """The day from which the last counts lie most clearly below those just before them, if they do."""
    known = stream.select(~np.isnan(stream.new))
    lengths, clearest, day = known.days - known.since, 2.0, None
    is_daily = len(lengths) and lengths[-1] < 7
    before = 7 if is_daily else 2
    for count in range(1, min(14 if is_daily else 3, len(lengths) - before) + 1):
        earlier = slice(-count - before, -count)
        ratio = lengths[-count:].sum() / lengths[earlier].sum()
        seen, expected = known.new[-count:].sum(), ratio * known.new[earlier].sum()
        if 0 <= seen < _FALL * expected:
            # Counts scatter by more than chance alone would make them: by some 20% a report.
            surprise = (expected - seen) / np.sqrt(expected * (1 + ratio) + (0.2 * expected) ** 2 / count)
            clearest, day = max((clearest, day), (surprise, float(known.days[-count])), key=lambda pair: pair[0])
    return day
