"""The report of one fit, and the comparison of several."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayes_epi.core.arrays import Record
from bayes_epi.errors import InputError
from bayes_epi.forecasts import make_forecast
from bayes_epi.forecasts.forecast import Capacity, checked_capacity, checked_weeks
from bayes_epi.likelihoods import Likelihood, dated
from bayes_epi.likelihoods.curveless import Curveless
from bayes_epi.plots import plot_corner, plot_curves, plot_fit, plot_forecast, plot_rates, plot_residuals, plot_traces
from bayes_epi.plots.groups import plot_contacts, plot_groups
from bayes_epi.plots.overlays import Fits, labelled
from bayes_epi.plots.rates import changing_series, time_series
from bayes_epi.plots.selection import main_quantities
from bayes_epi.plots.style import Figure
from bayes_epi.reports.command import command_line
from bayes_epi.reports.curveless import answers, curveless_page
from bayes_epi.reports.narrative import Narrative, contrast
from bayes_epi.reports.nowcasts import reporting_page
from bayes_epi.reports.page import write_page
from bayes_epi.reports.parts import common_parts, forecast_rows, heading, method, summary_html
from bayes_epi.reports.wording import in_words
from bayes_epi.results import Result, interval_levels
from bayes_epi.results.reproduction import PARTIAL, PRIOR
from bayes_epi.storage import check_writable

_MOST_COMPARED = 28
"""As many fits as have a colour and dashes of their own."""
_MOST_IN_CORNER = 6
_CAPTIONS = {
    "reproduction": "Rₜ is how many people a case goes on to infect. Above the dotted line at 1, the outbreak grows.",
    "fit": "The dark band holds the expected curve, and the pale one holds single reports.",
    "rates": "Medians, with their intervals.",
}
_MARKS = {
    "peak": "A dashed upright line marks the peak.",
    "final size": "A dashed level line marks the final size.",
    "below this limit": "A hollow triangle is a sample below its detection limit, drawn at that limit.",
    "off the scale": "A triangle is a report off the scale.",
    "quick estimate": "Points are quick estimates from the reports, which borrow at most one figure from the fit. "
    "Where they stray from the curve for long, the model's shape is in doubt.",
    PARTIAL: "On days shaded orange, part of the reports are still to come.",
    PRIOR: "On days shaded grey there are so few reports that the estimate is mostly the prior's.",
}
_OUTCOMES = ("peak_day", "final_cases", "final_deaths", "R0", "R_t")


def report(
    fits: Fits,
    path: str | os.PathLike[str],
    *,
    interval: float = 0.95,
    weeks: int = 4,
    labels: Sequence[str] | None = None,
    capacity: Capacity = None,
) -> None:
    """Write one self-contained HTML page: the report of a fit, or the comparison of several.

    Args:
        fits: A fit; or several, in a list or in a dict by label.
        path: The page, whose name ends in .html. Any file of that name is replaced.
        interval: The share of the posterior in each interval.
        weeks: How far the forecast looks ahead.
        labels: What to call each fit, in order. By default, the fewest words that tell them apart.
        capacity: For a level such as beds, a limit whose chance of being passed is given; or limits by stream.
    """
    named, weeks = labelled(fits, labels), checked_weeks(weeks)
    interval_levels(interval)
    check_report(path)
    for fit in named.values():
        checked_capacity(fit, capacity)
    if len(named) > _MOST_COMPARED:
        raise InputError(f"A report tells {_MOST_COMPARED} fits apart, not {len(named)}. Give fewer, or run a batch.")
    interval, (label, first) = float(interval), next(iter(named.items()))
    if len(named) > 1:
        for name in [fit.model.name for fit in named.values() if isinstance(fit.likelihood, Curveless)]:
            raise InputError(
                f"A {name} fit has no epidemic curve to compare. Report it alone, or overlay corner plots."
            )
        parts = {name: _describe(fit, interval, weeks, capacity) for name, fit in named.items()}
        template, context = "comparison.html", _comparison(named, parts, interval, weeks)
    elif isinstance(first.likelihood, Likelihood):
        template, context = "report.html", _single(_describe(first, interval, weeks, capacity))
    elif isinstance(first.likelihood, Curveless):
        template, context = "curveless.html", curveless_page(first, interval, weeks)
    else:
        template, context = "late_reports.html", reporting_page(first, interval)
    if len(named) == 1 and (labels or isinstance(fits, Mapping)):
        context["heading"] = label
    write_page(path, template, percent=f"{100 * interval:g}%", **context)


def notebook_summary(fit: Result) -> str:
    """What a notebook shows of a fit."""
    narrative = Narrative(fit)
    if isinstance(fit.likelihood, Curveless):
        return summary_html(narrative, (" ".join([question, *words]) for question, words in answers(narrative).items()))
    return summary_html(narrative, narrative.paragraphs())


def check_report(path: str | os.PathLike[str], weeks: int = 4) -> None:
    """Refuse what no report could be written with, before any work is done."""
    checked_weeks(weeks)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is an HTML page, so it cannot be written to {path}. End its name in .html.")
    check_writable(Path(path))


def _describe(fit: Result, interval: float, weeks: int, capacity: Capacity) -> Record:
    """All the words and tables of one fit."""
    try:
        forecast, notes = make_forecast(fit, weeks, capacity=capacity), []
    except InputError as error:
        forecast, notes = None, [str(error)]
    part = common_parts(Narrative(fit, interval, forecast), fit.warnings)
    if forecast:
        part["files"]["forecast"] = forecast.summary(interval).assign(converged=fit.converged)
    return part | {
        "method": method(fit),
        "forecast": forecast_rows(forecast, interval) if forecast else [],
        "forecast_notes": forecast.warnings if forecast else notes,
        "command": command_line(fit),
    }


def _single(part: Record) -> Record:
    """What `report.html` needs. The fitted curves stop with the data, so that the forecast is the only future."""
    narrative: Narrative = part["narrative"]
    fit, interval = narrative.fit, narrative.interval
    corner, series = main_quantities(fit, _MOST_IN_CORNER), fit.series(interval)
    shown = changing_series(list(time_series(fit)), series)
    reproduction, rates = [n for n in shown if n.startswith("R_t")], [n for n in shown if not n.startswith("R_t")]
    figures = {
        "reproduction": _attempt(plot_rates, fit, reproduction, interval=interval) if reproduction else None,
        "forecast": _attempt(plot_forecast, narrative.forecast) if narrative.forecast else None,
        "fit": _attempt(plot_fit, fit, interval),
        "rates": _attempt(plot_rates, fit, rates, interval=interval) if rates else None,
        "groups": _attempt(plot_groups, fit, interval=interval) if part["groups"] else None,
        "contacts": plot_contacts(fit) if fit.data.strata and fit.data.strata.contacts else None,
        "corner": _attempt(plot_corner, fit, corner, interval=interval),
        "traces": _attempt(plot_traces, fit),
        "residuals": _attempt(plot_residuals, fit),
    }
    for figure in figures.values():  # The page has a title of its own, so only the flag stays.
        if isinstance(figure, Figure) and figure.get_suptitle():
            figure.suptitle("" if fit.converged else "NOT CONVERGED")
    captions = {name: _caption(name, figures[name]) for name in _CAPTIONS}
    captions["rates"] += (
        " Numbers of infections are on an arbitrary scale." * dated(fit.likelihood).observation.is_arbitrary
    )
    files = {"curves": fit.curves(interval), "rates": series}
    files["rt"] = series[series["series"].isin(reproduction)] if narrative.daily is None else narrative.daily
    return {
        "heading": heading(fit),
        "part": part,
        "figures": figures | {"corner_names": corner},
        "captions": captions,
        "files": part["files"] | {name: frame.assign(converged=fit.converged) for name, frame in files.items()},
    }


def _caption(name: str, figure: Figure | str | None) -> str:
    """A figure's own words, and then those for each kind of mark that it does have."""
    artists = figure.findobj() if isinstance(figure, Figure) else []
    marks = {str(artist.get_label()).lstrip("_") for artist in artists}
    return " ".join([_CAPTIONS[name], *(words for mark, words in _MARKS.items() if mark in marks)])


def _attempt(plot: Callable[..., Figure], *arguments: Any, **options: Any) -> Figure | str:
    """A figure, or else the reason why there is none."""
    try:
        return plot(*arguments, **options)
    except InputError as error:
        return str(error)


def _days_ahead(narrative: Narrative, weeks: int) -> int:
    """The forecast's reach, or on past a peak that is still to come, unless the data would then be dwarfed.

    Where the future is random, the curve carried on would be another future than the forecast's, so it stops.
    """
    if narrative.fit.model.has_random_future:
        return 0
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
            "corner": _attempt(plot_corner, fits, interval=interval),
        },
    }
