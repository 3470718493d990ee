"""R_t by the renewal equation."""

import logging
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from bayes_epi.arrays import Floats
from bayes_epi.calls import whole_number
from bayes_epi.data import Data
from bayes_epi.errors import FitWarning, InputError, option
from bayes_epi.estimators.counts import gamma_interval, overdispersion, positive, series_frame, totals
from bayes_epi.estimators.regression import wider_window

_PRIOR_SHAPE, _PRIOR_RATE = 1.0, 0.2
_FEWEST_CASES = 12
_FEWEST_SOURCES = 5
"""The earlier cases that a window needs, over their overdispersion. The prior then has at most 4% of the weight."""
_NO_SOURCE = 0.05
"""A day with less than this weight of earlier cases would need an R_t of 20 to expect even one."""
_LONGEST = 3650


def generation_interval(mean: float, sd: float) -> Floats:
    """The chances that 1, 2, 3, … days pass from one infection to the next: a day, plus a gamma distribution.

    Each time between two whole days is shared between them, which keeps the mean.
    """
    mean, sd = positive(mean, "The generation interval's mean"), positive(sd, "The generation interval's sd")
    if not 1 < mean < _LONGEST:
        raise InputError(f"The generation interval's mean must be over 1 day and under {_LONGEST}, not {mean:g}.")
    shape, scale = ((mean - 1) / sd) ** 2, sd**2 / (mean - 1)
    longest = min(scale * special.gammainccinv(shape, 1e-9), _LONGEST)
    x = np.maximum(np.arange(-1, np.ceil(longest) + 2), 0) / scale
    chances = np.maximum(np.diff(x * special.gammainc(shape, x) - shape * special.gammainc(shape + 1, x), 2), 1e-300)
    return chances / chances.sum()


def renewal_reproduction(
    data: Data,
    generation: Sequence[float] | Floats,
    *,
    window: int = 7,
    poisson: bool = False,
    generation_from: int | None = None,
) -> pd.DataFrame:
    """The series `R_t`: new cases divided by earlier cases, weighted by the generation interval.

    It begins once 12 cases are known, and enough days to hold 95% of the generation interval. Dates with too few
    earlier cases to have caused the new ones are left out, with a logged note. Cases in the stream `imported` infect
    others, but were not infected here. It is dated by reports, so it lags transmission. A report that covers several
    days is spread evenly over them.

    Cori, Ferguson, Fraser and Cauchemez, Am. J. Epidemiol. 178, 1505 (2013), with their prior of mean and sd 5.

    Args:
        data: What `read` returned. Reports from before day 0 count as earlier cases.
        generation: The chances of a generation interval of 1, 2, 3, … days, as `generation_interval` gives them.
        window: The days, up to each date, over which R_t is taken to be constant.
        poisson: Take counts as Poisson, as the study does. By default intervals widen with the counts' own scatter.
        generation_from: The day of the first chance: 1, or 0 as EpiEstim has it. If it is not given and that chance
            is 0, a warning says that 1 was taken.
    """
    series, notes = with_notes(data, from_day_1(generation, generation_from), window, poisson)
    for note in notes:
        logging.getLogger(__name__).warning(note)
    return series


def from_day_1(generation: Sequence[float] | Floats, first: int | None) -> Floats:
    """A user's generation interval, checked, as the chances of 1, 2, 3, … days."""
    chances = np.asarray(generation, dtype=float)
    if chances.ndim != 1 or not (chances >= 0).all() or not abs(chances.sum() - 1) < 0.01:
        raise InputError(
            "The generation interval must be chances that sum to 1, one for each day. "
            "For a mean and a standard deviation, use generation_interval(mean, sd)."
        )
    if first not in (None, 0, 1):
        raise InputError(f"{option('generation_from')} must be 0 or 1, not {first!r}.")
    if first == 0 and chances[0]:
        raise InputError(f"The generation interval has a chance of {chances[0]:g} on day 0. Add it to that of day 1.")
    if first is None and not chances[0]:
        warnings.warn(
            "The generation interval begins with a 0, which is taken as the chance of 1 day. If it starts at day 0, "
            f"give {option('generation_from', 0)}; if not, {option('generation_from', 1)}.",
            FitWarning,
            stacklevel=3,
        )
    return chances[int(first == 0) :] / chances.sum()


def with_notes(data: Data, chances: Floats, window: int = 7, poisson: bool = False) -> tuple[pd.DataFrame, list[str]]:
    """What `renewal_reproduction` gives, and words on what was left out."""
    totals(data, "cases")
    window, notes = whole_number(window, "The window"), []
    reports = data["cases"].select(~np.isnan(data["cases"].new))
    if not (reports.new[reports.days >= 0] > 0).any():
        raise InputError(f"There are no new cases from {data.start} to {data.end}, so no R_t. {wider_window()}")
    widths, days = reports.days - reports.since, np.arange(reports.since[0] + 1, reports.days[-1] + 1)
    covering = np.searchsorted(reports.days, days)
    local = new = np.maximum(reports.new / widths, 0)[covering]
    if "imported" in data:
        brought = data["imported"].select(~np.isnan(data["imported"].new))
        edges = np.append(brought.since[:1], brought.days), np.append(0, brought.new.cumsum())
        local = np.maximum(new - np.diff(np.interp(np.append(days[0] - 1, days), *edges)), 0)
        notes.append("In R_t, imported cases infect others, but do not count as infected here.")
    force = np.convolve(new, np.append(0, chances))[: len(days)]
    cases, expected, unexplained = (
        np.convolve(series, np.ones(window))[: len(days)] for series in (local, force, local * (force < _NO_SOURCE))
    )

    history = np.searchsorted(np.cumsum(chances), 0.95) + window
    begun = np.isin(days, reports.days) & (days >= max(days[0] + history, 0)) & (np.cumsum(new) >= _FEWEST_CASES)
    if not begun.any():
        raise InputError(
            f"R_t needs {_FEWEST_CASES} new cases and over {history} days of reports, and there are {new.sum():,.0f} "
            f"in {len(days)}. Give a later {option('end')}."
        )
    scatter = np.ones(len(days)) if poisson else overdispersion(reports.new, widths)[covering]
    keep = begun & (expected / scatter >= _FEWEST_SOURCES) & (unexplained == 0)
    if len(dropped := days[begun & ~keep]):
        notes.append(
            f"No R_t on {len(dropped)} dates from {data.date(dropped[0])} to {data.date(dropped[-1])}: too few earlier "
            "cases, for their scatter, could have caused new ones. It would show only its prior, or introductions."
        )
    shape, rate = _PRIOR_SHAPE + (cases / scatter)[keep], _PRIOR_RATE + (expected / scatter)[keep]
    return series_frame(data, "R_t", days[keep], shape / rate, *gamma_interval(shape, rate)), notes
