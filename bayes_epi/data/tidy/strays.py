"""Name the dates that are probably mistyped."""

import numpy as np

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.data.limits import within
from bayes_epi.data.log import ReadLog
from bayes_epi.data.periods import iso
from bayes_epi.errors import listing, option

_LONG_GAP = 180
"""Days. A wrong year moves a date at least this far from a series of up to half a year."""


def check_years(days: Floats, rows: Ints, place: str, log: ReadLog) -> None:
    """Warn of the few dates that a long gap parts from all the others. `rows` has the row of each."""
    known = np.isfinite(days)
    days, rows = np.floor(days[known]), rows[known]
    distinct = np.unique(days)
    if len(distinct) < 3:
        return
    gaps = np.diff(distinct)
    usual = np.quantile(gaps, 0.75, method="lower") if len(gaps) > 8 else gaps.min()
    cuts = distinct[1:][gaps > max(_LONG_GAP, 8 * usual)]
    part = np.searchsorted(cuts, days, "right")
    sizes = np.bincount(part)
    bulk = np.flatnonzero(sizes > min(max(3, len(days) / 50), sizes.max() / 2))
    is_stray = (part < bulk[0]) | (part > bulk[-1])
    doubt = ""
    if is_stray.any():
        first, last = iso(days[~is_stray].min()), iso(days[~is_stray].max())
        strays = listing(
            (f"{iso(day)} (row {row})" for day, row in zip(days[is_stray], rows[is_stray], strict=True)), 8
        )
        doubt = f"All dates are from {first} to {last}, but for {strays}. Is a year mistyped?"
        remedy = option("start", first) if part[is_stray][0] < bulk[0] else option("end", last)
        log.warn(f"{place}: {doubt} Correct it, or leave the gap out with {remedy}.")
    within("days from first to last", np.ptp(distinct), place, doubt or "Look for a mistyped year.")
