"""The words, tables and figures of the report of a fatality ratio or of variants."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Record
from bayes_epi.forecasts.ratios import forecast_ratios, percent
from bayes_epi.options.definitions import DataOptions, SamplingOptions, SharingOptions
from bayes_epi.options.ratios import SeverityOptions, VariantOptions
from bayes_epi.plots.corner import plot_corner
from bayes_epi.plots.ratios import plot_ratios
from bayes_epi.plots.selection import main_quantities
from bayes_epi.ratios import RatioLikelihood, Severity, Variants
from bayes_epi.reports import command
from bayes_epi.reports.narrative import CANNOT_SAY, VERDICTS, Interval, Narrative, drawn_interval, place
from bayes_epi.reports.parts import common_parts
from bayes_epi.reports.wording import chance_text, day_label, in_words, readable, trend
from bayes_epi.results import Result, rounded
from bayes_epi.results.recent import chance_above

Answers = dict[str, tuple[str, str]]
_MOST_IN_WORDS = 8


def ratio_page(fit: Result, interval: float, weeks: int) -> Record:
    """What the template `ratios.html` needs."""
    narrative, forecast = Narrative(fit, interval), forecast_ratios(fit, weeks)
    figure, part = plot_ratios(fit, interval, 7 * weeks), common_parts(narrative, fit.warnings)
    figure.suptitle("" if fit.converged else "NOT CONVERGED")
    tables = {"forecast": forecast.summary(interval), "series": fit.series(interval)}
    kind = fit.model.name.capitalize()
    return {
        "kind": kind,
        "heading": f"{kind} in {place(fit) or fit.data.source or 'the data'}",
        "last_day": day_label(fit.data, forecast.reference_day),
        "answers": answers(narrative),
        "figure": figure,
        "overview": cast(RatioLikelihood, fit.likelihood).overview(fit.values()),
        "forecast": forecast.rows(interval),
        "forecast_notes": forecast.warnings,
        "corner": plot_corner(fit, main_quantities(fit, 6), interval=interval),
        "files": part["files"] | {name: table.assign(converged=fit.converged) for name, table in tables.items()},
        "part": part | {"command": _command_line(fit)},
    }


def answers(narrative: Narrative) -> Answers:
    """What a reader asks first, and for each question a short answer, if there is one, and the long one."""
    fit = narrative.fit
    found = dict(_of_severity(narrative) if isinstance(fit.model, Severity) else _of_variants(narrative))
    if not fit.converged:
        found = {question: (CANNOT_SAY if short else "", long) for question, (short, long) in found.items()}
    return found | {"What does that rest on?": ("", readable(f"Assumes that {'; '.join(fit.assumptions)}."))}


def _of_severity(narrative: Narrative) -> Iterator[tuple[str, tuple[str, str]]]:
    model, medians = cast(Severity, narrative.fit.model), narrative.summary["median"]
    question = "What share of cases die?" if model.outcome == "deaths" else f"What share lead to {model.outcome}?"
    crude = (
        f"The crude ratio, {model.outcome} over cases, is {percent(medians['crude_cfr'])}. There are "
        f"{model.counted.sum():,.0f} cases, and by the delay {medians['outcomes_known']:,.0f} outcomes are known."
    )
    yield question, (f"{_percents(narrative, 'cfr')}.", crude)
    if model.differs_by_group and len(model.groups) <= _MOST_IN_WORDS:
        spans = [f"{label}: {_percents(narrative, f'cfr_{tag}')}" for label, tag in model.groups.tags.items()]
        yield "And in each group?", ("", f"{'; '.join(spans)}.")
    if model.drift:
        about = narrative.fit.quantities["cfr_recent"].about
        yield "And lately?", ("", f"{_percents(narrative, 'cfr_recent')} is {about}.")
    pending = sum(
        path.sum(axis=1) for path in forecast_ratios(narrative.fit, model.delay.longest // 7 + 1).paths.values()
    )
    words = (
        f"The known cases will lead to {drawn_interval(pd.Series(pending), narrative.interval)} more {model.outcome}."
    )
    yield "What is still to come?", ("", words)


def _of_variants(narrative: Narrative) -> Iterator[tuple[str, tuple[str, str]]]:
    fit, model = narrative.fit, cast(Variants, narrative.fit.model)
    for variant, label in enumerate(model.variants.labels):
        if label == model.reference:
            continue
        suffix = model.suffix(None, variant)
        chance = chance_above(fit, f"growth_advantage{suffix}", 0)
        words = [
            f"Its growth advantage is {narrative.span(f'growth_advantage{suffix}')} a day, and the chance that this is "
            f"above 0 is {chance_text(chance)}."
        ]
        if model.generation_time:
            words.append(
                f"Its reproduction number is {narrative.span(f'R_ratio{suffix}')} times that of {model.reference}."
            )
        names = {region: f"half_day{model.suffix(at, variant)}" for at, region in enumerate(model.regions.labels)}
        dates = [
            f"{narrative.span(x)}{f' in {region}' * bool(region)}" for region, x in names.items() if x in fit.quantities
        ]
        if 0 < len(dates) <= _MOST_IN_WORDS:
            words.append(f"The date on which its share passes one half is {in_words(dates)}.")
        yield f"Is {label} gaining on {model.reference}?", (VERDICTS[trend(chance)], " ".join(words))


def _percents(narrative: Narrative, name: str) -> Interval:
    numbers = 100 * np.array(narrative.summary.loc[name, ["median", "lower", "upper"]])
    return Interval.of([f"{text}%" for text in rounded(numbers.tolist())])


def _command_line(fit: Result) -> list[str] | None:
    """The command that gives these draws, unless the data came from Python."""
    files, given = fit.data.recipe.get("files"), fit.data.recipe.get("options", {})
    if not files or None in files:
        return None
    groups = DataOptions, SeverityOptions if isinstance(fit.model, Severity) else VariantOptions, SharingOptions
    return [
        f"bayes-epi {fit.model.name}",
        *map(command.quoted, files),
        *(flag for group in groups for flag in command.as_flags(group, given)),
        *command.as_flags(SamplingOptions, command.prior_options(fit) | command.run_options(fit)),
    ]
