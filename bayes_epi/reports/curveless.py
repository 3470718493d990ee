"""The report of a fit that has no epidemic curve."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

from bayes_epi.core.arrays import Record
from bayes_epi.forecasts.ratios import forecast_ratios
from bayes_epi.likelihoods.curveless import Curveless, OwnForecast
from bayes_epi.options.branching import CountOptions, LinkOptions, TableOptions
from bayes_epi.options.definitions import DataOptions, SamplingOptions, SharingOptions
from bayes_epi.options.ratios import SeverityOptions, VariantOptions
from bayes_epi.plots.corner import plot_corner
from bayes_epi.plots.curveless import plot_curveless
from bayes_epi.plots.selection import main_quantities
from bayes_epi.reports import command
from bayes_epi.reports.narrative import CANNOT_SAY, Narrative, place
from bayes_epi.reports.parts import common_parts
from bayes_epi.reports.ratios import severity_answers, variant_answers
from bayes_epi.reports.superspreading import superspreading_answers
from bayes_epi.reports.wording import day_label, readable
from bayes_epi.results import Result


class _Kind(NamedTuple):
    """The questions that one kind of fit answers, and the groups of options that its command takes."""

    answers: Callable[[Narrative], Iterator[tuple[str, tuple[str, str]]]]
    options: tuple[type, ...]


_KINDS = {
    "severity": _Kind(severity_answers, (DataOptions, SeverityOptions, SharingOptions)),
    "variants": _Kind(variant_answers, (DataOptions, VariantOptions, SharingOptions)),
    "superspreading": _Kind(superspreading_answers, (CountOptions, LinkOptions, TableOptions)),
}


def curveless_page(fit: Result, interval: float, weeks: int) -> Record:
    """What the template `curveless.html` needs."""
    narrative, kind, tables = Narrative(fit, interval), fit.model.name.capitalize(), {}
    figure, part = plot_curveless(fit, interval, 7 * weeks), common_parts(narrative, fit.warnings)
    figure.suptitle("" if fit.converged else "NOT CONVERGED")
    page: Record = {"basis": fit.data.undated, "forecast": []}
    if isinstance(fit.likelihood, OwnForecast):
        forecast = forecast_ratios(fit, weeks)
        tables = {"forecast": forecast.summary(interval), "series": fit.series(interval)}
        page = {
            "basis": f"data to {day_label(fit.data, forecast.reference_day)}",
            "forecast": forecast.rows(interval),
            "forecast_notes": forecast.warnings,
        }
    return page | {
        "kind": kind,
        "heading": f"{kind} in {place(fit) or fit.data.source or 'the data'}",
        "answers": answers(narrative),
        "figure": figure,
        "overview": cast(Curveless, fit.likelihood).overview(fit.values()),
        "corner": plot_corner(fit, main_quantities(fit, 6), interval=interval),
        "files": part["files"] | {name: table.assign(converged=fit.converged) for name, table in tables.items()},
        "part": part | {"command": _command_line(fit)},
    }


def answers(narrative: Narrative) -> dict[str, tuple[str, str]]:
    """What a reader asks first, and for each question a short answer, if there is one, and the long one."""
    fit = narrative.fit
    found = dict(_KINDS[fit.model.name].answers(narrative))
    if not fit.converged:
        found = {question: (CANNOT_SAY if short else "", long) for question, (short, long) in found.items()}
    return found | {"What does that rest on?": ("", readable(f"Assumes that {'; '.join(fit.assumptions)}."))}


def _command_line(fit: Result) -> list[str] | None:
    """The command that gives these draws, unless the data came from Python."""
    files, given = fit.data.recipe.get("files"), fit.data.recipe.get("options", {})
    if not files or None in files:
        return None
    return [
        f"bayes-epi {fit.model.name}",
        *map(command.quoted, files),
        *(flag for group in _KINDS[fit.model.name].options for flag in command.as_flags(group, given)),
        *command.as_flags(SamplingOptions, command.prior_options(fit) | command.run_options(fit)),
    ]
