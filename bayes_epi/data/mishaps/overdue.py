"""The reports that outages have held up, and how many of them have come since."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_epi.data.mishaps.arrivals import Arrivals, Expectation
from bayes_epi.data.mishaps.mishap import BACKLOG, DELAY_SHIFT, OUTAGE, Mishap
from bayes_epi.data.mishaps.shifts import Shift

CATCH_UP = 10
"""The periods after an outage within which its reports may still come."""


@dataclass(frozen=True)
class Arrears:
    """The reports that an outage held up.

    Attributes:
        catch_ups: The backlogs that followed it.
        caught_up: The share that they brought. It is 1 if that is all, as far as can be told.
        error: The standard error of that share.
        chance_to_come: The chance that the rest will come.
    """

    outage: Mishap
    catch_ups: tuple[Mishap, ...]
    caught_up: float
    error: float
    chance_to_come: float

    @classmethod
    def of(cls, outage: Mishap, mishaps: Sequence[Mishap], expectation: Expectation) -> Self:
        """Those of one outage among a stream's `mishaps`, all of which are set aside in the `expectation`."""
        table = expectation.table
        outages = [each.first for each in mishaps if each.kind == OUTAGE and each.first > outage.last]
        limit = min([outage.last + CATCH_UP * table.period, *outages])
        catch_ups = tuple(each for each in mishaps if each.kind == BACKLOG and outage.last < each.first <= limit)
        sizes, is_held = expectation.sizes(len(table.is_usable), outage.last), table.days <= outage.last
        excess = (table.counts - sizes[:, None] * expectation.shares)[is_held]
        shortfall, *later = (excess[table.cells_during(each)[is_held]].sum() for each in (outage, *catch_ups))
        caught_up = max(sum(later), 0) / max(-shortfall, 1)
        error = float(np.sqrt(0.1**2 + 2 / max(-shortfall, 1))) * bool(catch_ups)
        quiet = (table.report_days[-1] - max(each.last for each in (outage, *catch_ups))) / table.period
        if catch_ups and caught_up > 1 - min(error * (2 if quiet else 1), 0.4):
            return cls(outage, catch_ups, 1.0, 0.0, 0.0)
        chance = outage.chance if quiet < 1 else 0.5 * (quiet <= CATCH_UP)
        return cls(outage, catch_ups, float(caught_up), error, chance)


class Disruption:
    """What the mishaps that `in_reports` found in a stream's history have done to the `table` of its latest cells.

    Attributes:
        delay_shift: The mishap that is a shift in the delays, if there is one.
        shift: The usual delays, and that shift. Its table has outages and backlogs set aside.
    """

    def __init__(self, table: Arrivals, mishaps: Sequence[Mishap]) -> None:
        self.mishaps = mishaps
        self.delay_shift = next((each for each in mishaps if each.kind == DELAY_SHIFT), None)
        self.shift = Shift.of(table.without(mishaps), self.delay_shift)
        self.arrears = [Arrears.of(each, mishaps, self.shift.expectation) for each in mishaps if each.kind == OUTAGE]
