"""Tell when the last counts of a stream are incomplete, so that taking them at face value would mislead."""

import numpy as np

from bayes_epi.data.completeness import completeness
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.series import Data
from bayes_epi.data.streams import Stream
from bayes_epi.errors import Caution

_FALL = 0.75
"""A count has fallen away if it is below this share of what is expected."""


def incomplete_tail(data: Data, name: str) -> Caution | None:
    """The evidence that a stream's last counts are incomplete, if there is any, as a clause with their dates."""
    key = StreamKey.of(name)
    history = data.history.get(key)
    if history and (found := completeness(history, data.raw[key].days)):
        if found.shares[-1] >= 0.9:
            return None
        words = f"by its history, the last count of {name} is only about {max(found.shares[-1], 0.01):.0%} complete"
        return Caution(words, "incomplete_tail", [name], map(data.date, found.days[found.shares < 0.9]))
    is_shown_complete = history and history.first_report < history.as_of
    if data.dated_by and not is_shown_complete and key in data.raw and (day := _fall(data.raw[key])) is not None:
        words = f"{name} are dated by {data.dated_by!r}, and fall away from {data.date(day)}"
        return Caution(words, "incomplete_tail", [name], map(data.date, (day, data.raw[key].days[-1])))
    return None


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
            if surprise > clearest:
                clearest, day = surprise, float(known.days[-count])
    return day
