"""The reports that were due in a period, and how many of an outage's have come since."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data.mishaps.arrivals import Arrivals
from bayes_epi.data.mishaps.mishap import BACKLOG, DELAY_SHIFT, OUTAGE, Mishap
from bayes_epi.data.mishaps.shifts import Shift

CATCH_UP = 10
"""The periods after an outage within which its reports may still come."""


@dataclass(frozen=True, eq=False)
class Expectation:
    """The reports to expect, from the dates' counts so far and the `shares` by (row, delay)."""

    table: Arrivals
    shares: Floats

    def sizes(self, period: int, near: float | None = None, is_capped: bool = False) -> Floats:
        """Each date's final count, by the usable reports before a period.

        A date of which little is known takes the level about that period, or else `near` a day. With `is_capped`, no
        date counts for over twice that level, so that one lump leaves no reports overdue.
        """
        known = self.table.seen & (self.table.reports < period)
        counts, shares = ((each * known).sum(axis=1) for each in (self.table.counts, self.shares))
        centre = period if near is None else self.table.days.searchsorted(near)
        weights = 0.5 ** (np.abs(centre - np.arange(len(counts))) / 4)
        level = (weights @ counts + 0.01) / (weights @ shares + 1e-9)
        if is_capped:
            counts = np.minimum(counts, 2 * level * shares + 3)
            level = (weights @ counts + 0.01) / (weights @ shares + 1e-9)
        return (counts + 8) / (shares + 8 / level)

    def at(self, period: int, sizes: Floats) -> tuple[Floats, Floats]:
        """What came in a period and what was expected, by delay."""
        delays = np.arange(self.shares.shape[1])
        rows = np.clip(period - delays, 0, len(sizes) - 1)
        exists = rows == period - delays
        return self.table.counts[rows, delays] * exists, sizes[rows] * self.shares[rows, delays] * exists


@dataclass(frozen=True)
class Arrears:
    """The reports that an outage held up.

    Attributes:
        catch_ups: The backlogs that followed it.
        repaid: The share that they brought. It is 1 if that is all, as far as can be told.
        error: The standard error of that share.
        chance_to_come: The chance that the rest will come.
    """

    outage: Mishap
    catch_ups: tuple[Mishap, ...]
    repaid: float
    error: float
    chance_to_come: float

    @classmethod
    def of(cls, outage: Mishap, mishaps: Sequence[Mishap], expectation: Expectation) -> Self:
        """For one of a stream's `mishaps`, all of which are set aside in the `expectation`."""
        table = expectation.table
        later = [each.first for each in mishaps if each.kind == OUTAGE and each.first > outage.last]
        limit = min([outage.last + CATCH_UP * table.period, *later])
        catch_ups = tuple(each for each in mishaps if each.kind == BACKLOG and outage.last < each.first <= limit)
        sizes, is_held = expectation.sizes(len(table.is_usable), outage.last), table.days <= outage.last
        excess = (table.counts - sizes[:, None] * expectation.shares)[is_held]
        owed, *paid = (excess[table.cells(table.during(each))[is_held]].sum() for each in (outage, *catch_ups))
        repaid = max(sum(paid), 0) / max(-owed, 1)
        error = float(np.sqrt(0.1**2 + 2 / max(-owed, 1))) * bool(catch_ups)
        quiet = (table.report_days[-1] - max(each.last for each in (outage, *catch_ups))) / table.period
        if catch_ups and repaid > 1 - min(error * (2 if quiet else 1), 0.4):
            return cls(outage, catch_ups, 1.0, 0.0, 0.0)
        chance = outage.chance if quiet < 1 else 0.5 * (quiet <= CATCH_UP)
        return cls(outage, catch_ups, float(repaid), error, chance)


@dataclass(frozen=True, eq=False)
class Disruption:
    """What a stream's mishaps of reporting have done to its latest cells.

    Attributes:
        shift: The usual delays, and their shift if there is one. Its table has outages and backlogs set aside.
    """

    mishaps: tuple[Mishap, ...]
    shift: Shift
    arrears: tuple[Arrears, ...]

    @classmethod
    def of(cls, table: Arrivals, mishaps: Sequence[Mishap]) -> Self:
        """From the mishaps that `in_reports` found in that table's history."""
        shift = Shift.of(table.without(mishaps), next((each for each in mishaps if each.kind == DELAY_SHIFT), None))
        expectation = Expectation(shift.table, shift.shares(has_quirks=True))
        arrears = (Arrears.of(each, mishaps, expectation) for each in mishaps if each.kind == OUTAGE)
        return cls(tuple(mishaps), shift, tuple(arrears))

    @property
    def delay_shift(self) -> Mishap | None:
        """The shift in the delays, if there is one."""
        return next((each for each in self.mishaps if each.kind == DELAY_SHIFT), None)
