"""What outages, backlogs and a shifted delay mean for the cells of a reporting triangle."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.data import History, Mishap, StreamKey
from bayes_epi.data.mishaps.arrivals import COLUMNS, Arrivals
from bayes_epi.data.mishaps.mishap import DELAY_SHIFT
from bayes_epi.data.mishaps.overdue import Arrears, Disruption
from bayes_epi.data.mishaps.reports import in_reports
from bayes_epi.data.mishaps.shifts import Shift
from bayes_epi.errors import listing
from bayes_epi.nowcasting.table import Triangle, last_row
from bayes_epi.nowcasting.terms import Stretch

_LEAST_SHARE, _STEEPEST = 1e-5, 6.0
"""Bounds for cells in which next to nothing is due: on their shares, and on the slopes of the logs of those."""


def find(histories: Sequence[History], streams: Sequence[str], period: float) -> list[Mishap]:
    """The mishaps of the streams' sum, which apply to all; and the outages and backlogs of single streams."""
    pooled = _pooled(histories)
    days, measures = _days(pooled, period), dict.fromkeys(StreamKey.of(name).measure for name in streams)
    shared = in_reports(pooled, days, str(streams[0]) if len(streams) == 1 else listing(measures))
    if len(streams) == 1:
        return shared
    interruptions = [each for each in shared if each.kind != DELAY_SHIFT]
    own = [each for pair in zip(histories, streams, strict=True) for each in in_reports(pair[0], days, str(pair[1]))]
    own = [each for each in own if not any(x.first <= each.last and each.first <= x.last for x in interruptions)]
    return shared + [each for each in own if each.kind != DELAY_SHIFT]


class Held(NamedTuple):
    """An outage's arrears, and the cells by (stream, row, column) whose shortfall may still come."""

    arrears: Arrears
    cells: Mask


class Allowance:
    """How a triangle allows for some mishaps.

    Attributes:
        set_aside: The cells, by (stream, row, column), that count as reported but are not fitted.
        held: The outages whose reports may still come.
        stretch: The delays before and since a shift, if there is one.
    """

    def __init__(
        self, triangle: Triangle, histories: Sequence[History], streams: Sequence[str], mishaps: Sequence[Mishap]
    ) -> None:
        self.set_aside = np.zeros(triangle.counts.shape, dtype=bool)
        self.held: list[Held] = []
        self.stretch: Stretch | None = None
        due, everything = triangle.days[:, None] + triangle.delays, _pooled(histories)
        days, columns = _days(everything, triangle.period), max(COLUMNS, len(triangle.delays))
        for name in dict.fromkeys(each.stream for each in mishaps):
            members = np.array([name == stream or name not in streams for stream in streams])[:, None, None]
            history = histories[list(streams).index(name)] if name in streams else everything
            table = Arrivals.of(history, days, columns)
            disruption = Disruption(table, [each for each in mishaps if each.stream == name])
            during = {x: members & triangle.known & table.during(x, due) for x in disruption.mishaps}
            for mishap, cells in during.items():
                self.set_aside |= cells & (mishap.kind != DELAY_SHIFT)
            for arrears in (each for each in disruption.arrears if each.chance_to_come):
                is_open = triangle.pending[:, -1] & (triangle.days <= arrears.outage.last)
                cells = np.any([during[each] for each in (arrears.outage, *arrears.catch_ups)], axis=0)
                self.held.append(Held(arrears, cells & is_open[:, None]))
            if shifted := disruption.delay_shift:
                self.stretch = _stretch(triangle, disruption.shift, shifted)


def _stretch(triangle: Triangle, shift: Shift, mishap: Mishap) -> Stretch:
    """The offsets and priors that stand for a shift in the delays."""
    rows = shift.table.rows(triangle.days)
    cells = np.ix_(np.where(rows < 0, rows % 7, rows), np.arange(len(triangle.delays)))
    is_since, size, change = triangle.days >= mishap.first, 0.0, 0.0
    if not mishap.is_sure:
        # The priors are centred half way between a shift alone and a real change alone, and reach to both.
        # They reach less far towards a change that the delays all but rule out.
        size, week = float(np.log(shift.factor)) * min(3.4 - 3 * mishap.chance, 1), slice(shift.row, shift.row + 7)
        slow, usual = ((each.smooth_shares * shift.table.seen)[week].sum() for each in (shift, shift.times(-size)))
        shift, change = shift.times(-size / 2), float(np.log((slow + _LEAST_SHARE) / (usual + _LEAST_SHARE)))
    quicker, logs, slower = (np.log(shift.times(x).smooth_shares[cells] + _LEAST_SHARE) for x in (-0.1, 0, 0.1))
    slopes = ((slower - quicker) / 0.2).clip(-_STEEPEST, _STEEPEST)
    offsets = logs + change / 2 * is_since[:, None]
    return Stretch(offsets, slopes, shift.changed[cells], is_since, np.hypot(0.2, 0.7 * size), 0.7 * abs(change))


def _pooled(histories: Sequence[History]) -> History:
    """The history of the streams' sum."""
    days, reported, counts = np.hstack([[each.days, each.reported, each.counts] for each in histories])
    as_of, first = max(each.as_of for each in histories), max(each.first_report for each in histories)
    return replace(histories[0], days=days, reported=reported, counts=counts, as_of=as_of, first_report=first)


def _days(history: History, period: float) -> Floats:
    """The dates from day 0 to the triangle's last."""
    return np.arange(last_row([history], period), max(history.days.min(), 0) - 1, -period)[::-1]
