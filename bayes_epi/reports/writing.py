"""The report of one fit, and the comparison of several."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayes_epi.arrays import Record
from bayes_epi.errors import InputError
from bayes_epi.forecasts import make_forecast
from bayes_epi.forecasts.forecast import checked_weeks
from bayes_epi.plots.corner import plot_corner
from bayes_epi.plots.fitted import plot_curves, plot_fit
from bayes_epi.plots.forecast import plot_forecast
from bayes_epi.plots.overlays import Fits, labelled
from bayes_epi.plots.rates import plot_rates, time_series
from bayes_epi.plots.residuals import plot_residuals
from bayes_epi.plots.selection import main_quantities
from bayes_epi.plots.style import Figure
from bayes_epi.plots.traces import plot_traces
from bayes_epi.reports import tables
from bayes_epi.reports.command import command_line, python_lines
from bayes_epi.reports.late_reports import triangle_page
from bayes_epi.reports.narrative import Narrative, contrast, in_words
from bayes_epi.reports.page import write_page
from bayes_epi.results import Result
from bayes_epi.results.result import interval_levels
from bayes_epi.storage import check_writable

_MOST_COMPARED = 28
"""As many fits as have a colour and dashes of their own."""
_MOST_IN_CORNER = 6
_OUTCOMES = ("peak_day", "final_cases", "final_deaths", "R0", "R_t")


def write_report(
    fits: Fits,
    path: str | os.PathLike[str],
    *,
    interval: float = 0.95,
    weeks: int = 4,
    labels: Sequence[str] | None = None,
) -> None:
    """Write one self-contained HTML page: the report of a fit, or the comparison of several.

    Args:
        fits: A fit; or several, in a list or in a dict by label.
        path: The page, whose name ends in .html. Any file of that name is replaced.
        interval: The share of the posterior in each interval.
        weeks: How far the forecast looks ahead.
        labels: What to call each fit, in order. By default, the fewest words that tell them apart.
    """
    named, weeks = labelled(fits, labels), checked_weeks(weeks)
    interval_levels(interval)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is an HTML page, so it cannot be written to {path}. End its name in .html.")
    if len(named) > _MOST_COMPARED:
        raise InputError(f"A report tells {_MOST_COMPARED} fits apart, not {len(named)}. Give fewer, or run a batch.")
    check_writable(Path(path))
    interval = float(interval)
    if len(named) == 1 and not (only := next(iter(named.values()))).likelihood.is_by_date:
        write_page(path, "late_reports.html", percent=f"{100 * interval:g}%", **triangle_page(only, interval))
        return
    parts = {name: _describe(fit, interval, weeks) for name, fit in named.items()}
    if len(named) == 1:
        ((label, part),) = parts.items()
        heading = label if labels or isinstance(fits, Mapping) else tables.heading(part["fit"])
        template, context = (
            "report.html",
            {"heading": heading, "part": part, "figures": _figures(part["narrative"], weeks)},
        )
    else:
        template, context = "comparison.html", _comparison(named, parts, interval, weeks)
    write_page(path, template, percent=f"{100 * interval:g}%", **context)


def _describe(fit: Result, interval: float, weeks: int) -> Record:
    """All the words and tables of one fit."""
    try:
        forecast, cautions = make_forecast(fit, weeks), []
    except InputError as error:
        forecast, cautions = None, [str(error)]
    narrative = Narrative(fit, interval, forecast)
    return {
        "fit": fit,
        "narrative": narrative,
        "method": tables.method(fit),
        "warnings": list(dict.fromkeys([*fit.warnings, *fit.data.warnings])),
        "forecast": tables.forecast_rows(forecast, interval) if forecast else [],
        "cautions": forecast.warnings if forecast else cautions,
        "posterior": tables.posterior_rows(narrative),
        "run": tables.run_facts(fit),
        "data": tables.data_facts(fit),
        "command": command_line(fit),
        "python": python_lines(fit),
    }


def _figures(narrative: Narrative, weeks: int) -> Record:
    fit, interval = narrative.fit, narrative.interval
    corner = main_quantities(fit, _MOST_IN_CORNER)
    return {
        "fit": _attempt(plot_fit, fit, interval, _days_ahead(narrative, weeks)),
        "forecast": _attempt(plot_forecast, narrative.forecast) if narrative.forecast else None,
        "rates": _attempt(plot_rates, fit, interval=interval) if time_series(fit) else None,
        "corner": _attempt(plot_corner, fit, corner),
        "corner_names": corner,
        "traces": _attempt(plot_traces, fit),
        "residuals": _attempt(plot_residuals, fit),
    }


def _attempt(plot: Callable[..., Figure], *arguments: Any, **options: Any) -> Figure | str:
    """A figure, or else the reason why there is none. The page has its own title, so only a warning stays as one."""
    try:
        figure = plot(*arguments, **options)
    except InputError as error:
        return str(error)
    if figure.get_suptitle():
        figure.suptitle("NOT CONVERGED" * ("NOT CONVERGED" in figure.get_suptitle()))
    return figure


def _days_ahead(narrative: Narrative, weeks: int) -> int:
    """The forecast's reach, or on past a peak that is still to come, unless the data would then be dwarfed."""
    last = narrative.fit.data.last_day
    to_peak = 0.0 if narrative.is_extrapolated else narrative.summary["median"].get("peak_day", 0.0) - last
    return int(max(min(7 * weeks, last / 2), np.clip(np.nan_to_num(1.5 * to_peak), 0, 1.5 * last)))


def _comparison(fits: Mapping[str, Result], parts: Mapping[str, Record], interval: float, weeks: int) -> Record:
    narratives: dict[str, Narrative] = {name: part["narrative"] for name, part in parts.items()}
    regions = list(dict.fromkeys(fit.data.region for fit in fits.values()))
    outcomes: dict[str, dict[str, Any]] = {}
    for name in _OUTCOMES:
        for label, narrative in narratives.items():
            if name in narrative.summary.index:
                outcomes.setdefault(narrative.heading(name), {})[label] = narrative.span(name)
    ahead = min(_days_ahead(narrative, weeks) for narrative in narratives.values())
    has_rates = any(time_series(fit) for fit in fits.values())
    return {
        "heading": f"{len(fits)} fits" + (f" for {in_words(regions)}" if all(regions) and len(regions) <= 3 else ""),
        "parts": parts,
        "outcomes": outcomes,
        "unconverged": [name for name, fit in fits.items() if not fit.converged],
        "sentences": list(contrast(narratives)),
        "figures": {
            "curves": _attempt(plot_curves, fits, interval=interval, days_ahead=ahead),
            "rates": _attempt(plot_rates, fits, interval=interval) if has_rates else None,
            "corner": _attempt(plot_corner, fits),
        },
    }
