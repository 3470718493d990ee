"""R_t by the renewal equation."""

import logging

import numpy as np
import pandas as pd

from bayes_epi.core.specifications import whole_number
from bayes_epi.data import Data
from bayes_epi.data.mishaps.evidence import Response
from bayes_epi.data.mishaps.finding import as_if_none, shown
from bayes_epi.data.mishaps.mishap import warnings_of
from bayes_epi.errors import InputError, option
from bayes_epi.estimators.counts import gamma_interval, overdispersion, series_frame, totals
from bayes_epi.estimators.generation import DailyInterval, Generation, daily_interval
from bayes_epi.estimators.regression import wider_window

_PRIOR_SHAPE, _PRIOR_RATE = 1.0, 0.2
_FEWEST_CASES = 12
_FEWEST_SOURCES = 5
"""The earlier cases that a window needs, over their overdispersion. The prior then has at most 4% of the weight."""
_NO_SOURCE = 0.05
"""A day with less than this weight of earlier cases would need an R_t of 20 to expect even one."""


def renewal_reproduction(
    data: Data,
    generation: Generation,
    *,
    window: int = 7,
    poisson: bool = False,
    generation_from: int | None = None,
    mishaps: bool = True,
) -> pd.DataFrame:
    """The series `R_t`: new cases divided by those that could have caused them, weighted by the generation interval.

    It begins once 12 cases are known, and enough days to hold 95% of the generation interval. Dates with too few
    earlier cases to have caused the new ones are left out, with a logged note. Cases in the stream `imported` infect
    others, but were not infected here. It is dated by reports, so it lags transmission. A report that covers several
    days is spread evenly over them.

    Cori, Ferguson, Fraser and Cauchemez, Am. J. Epidemiol. 178, 1505 (2013), with their prior of mean and sd 5.
    The estimate is the posterior mean. It is theirs with ``poisson=True`` and chances that start at day 1.

    Args:
        data: What `read` returned. Reports from before day 0 count as earlier cases.
        generation: A delay such as "gamma(mean=5, sd=2)" or "pmf(0.2, 0.5, 0.3)", in which cases may infect on the
            same day. Or a list of the chances of 1, 2, 3, … days.
        window: The days, up to each date, over which R_t is taken to be constant.
        poisson: Take counts as Poisson, as the study does. By default intervals widen with the counts' own scatter.
        generation_from: The day of a list's first chance: 1, or 0 as EpiEstim has it. If it is not given and that
            chance is 0, a warning says that 1 was taken.
        mishaps: Even out the backlogs, outages and counting changes that are sure, with a logged note of each.
    """
    interval = daily_interval(generation, generation_from)
    series, notes = reproduction_and_notes(data, interval, window, poisson, mishaps)
    for note in notes:
        logging.getLogger(__name__).warning(note)
    return series


def reproduction_and_notes(
    data: Data, interval: DailyInterval, window: int = 7, poisson: bool = False, mishaps: bool = True
) -> tuple[pd.DataFrame, list[str]]:
    """The series of `renewal_reproduction`, and notes on what was assumed or left out."""
    totals(data, "cases")
    window, notes = whole_number(window, "The window"), []
    if interval.is_uncertain:
        notes.append("R_t takes the generation interval's average over its priors, and leaves out its uncertainty.")
    if mishaps:
        found = shown(data, "cases", Response(interval.chances, np.ones(1)), by_report=False)
        data = as_if_none(data, sure := [each for each in found if each.is_sure])
        notes += warnings_of(sure, data.date)
        notes += [
            f"R_t takes the counts {x.dates(data.date)} as real, but cannot tell them from {x.name}."
            for x in found
            if x.is_named and not x.is_sure
        ]
    reports = data["cases"].select(~np.isnan(data["cases"].new))
    if not (reports.new[reports.days >= 0] > 0).any():
        raise InputError(f"There are no new cases from {data.start} to {data.end}, so no R_t. {wider_window()}")
    widths, days = reports.spans, np.arange(reports.since[0] + 1, reports.days[-1] + 1)
    covering = np.searchsorted(reports.days, days)
    local = new = np.maximum(reports.new / widths, 0)[covering]
    if "imported" in data:
        brought = data["imported"].select(~np.isnan(data["imported"].new))
        edges = np.append(brought.since[:1], brought.days), np.append(0, brought.new.cumsum())
        local = np.maximum(new - np.diff(np.interp(np.append(days[0] - 1, days), *edges)), 0)
        notes.append("In R_t, imported cases infect others, but do not count as infected here.")
    force = np.convolve(new, interval.chances)[: len(days)]
    # Local cases infect on their own day too, but cannot be what started that day's infections.
    sources = force - interval.chances[0] * local
    cases, expected, earlier, unexplained = (
        np.convolve(series, np.ones(window))[: len(days)]
        for series in (local, force, sources, local * (sources < _NO_SOURCE))
    )

    history = max(int(np.searchsorted(np.cumsum(interval.chances), 0.95)) - 1, 0) + window
    begun = np.isin(days, reports.days) & (days >= max(days[0] + history, 0)) & (np.cumsum(new) >= _FEWEST_CASES)
    if not begun.any():
        raise InputError(
            f"R_t needs {_FEWEST_CASES} new cases and over {history} days of reports, and there are {new.sum():,.0f} "
            f"in {len(days)}. Give a later {option('end')}."
        )
    scatter = np.ones(len(days)) if poisson else overdispersion(reports.new, widths)[covering]
    keep = begun & (earlier / scatter >= _FEWEST_SOURCES) & (unexplained == 0)
    if len(dropped := days[begun & ~keep]):
        notes.append(
            f"No R_t on {len(dropped)} dates from {data.date(dropped[0])} to {data.date(dropped[-1])}: too few earlier "
            "cases, for their scatter, could have caused new ones. It would show only its prior, or introductions."
        )
    shape, rate = _PRIOR_SHAPE + (cases / scatter)[keep], _PRIOR_RATE + (expected / scatter)[keep]
    ratios = interval.unrounded(np.vstack([shape / rate, gamma_interval(shape, rate)]))
    return series_frame(data, "R_t", days[keep], *ratios), notes
