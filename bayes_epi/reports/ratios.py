"""The answers in the report of a fatality ratio or of variants."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd

from bayes_epi.forecasts.ratios import forecast_ratios, percent
from bayes_epi.ratios import Severity, Variants
from bayes_epi.reports.narrative import VERDICTS, Interval, Narrative, drawn_interval
from bayes_epi.reports.wording import chance_text, in_words, trend
from bayes_epi.results import rounded
from bayes_epi.results.recent import chance_above

_MOST_IN_WORDS = 8


def severity_answers(narrative: Narrative) -> Iterator[tuple[str, tuple[str, str]]]:
    """Each question about a fatality ratio, with its short and long answers."""
    model, medians = cast(Severity, narrative.fit.model), narrative.summary["median"]
    question = "What share of cases die?" if model.outcome == "deaths" else f"What share lead to {model.outcome}?"
    crude = (
        f"The crude ratio, {model.outcome} over cases, is {percent(medians['crude_cfr'])}. There are "
        f"{model.counted.sum():,.0f} cases, and by the delay {medians['outcomes_known']:,.0f} outcomes are known."
    )
    yield question, (f"{percents(narrative, 'cfr')}.", crude)
    if model.differs_by_group and len(model.groups) <= _MOST_IN_WORDS:
        spans = [f"{label}: {percents(narrative, f'cfr_{tag}')}" for label, tag in model.groups.tags.items()]
        yield "And in each group?", ("", f"{'; '.join(spans)}.")
    if model.drift:
        about = narrative.fit.quantities["cfr_recent"].about
        yield "And lately?", ("", f"{percents(narrative, 'cfr_recent')} is {about}.")
    pending = sum(
        path.sum(axis=1) for path in forecast_ratios(narrative.fit, model.delay.longest // 7 + 1).paths.values()
    )
    words = (
        f"The known cases will lead to {drawn_interval(pd.Series(pending), narrative.interval)} more {model.outcome}."
    )
    yield "What is still to come?", ("", words)


def variant_answers(narrative: Narrative) -> Iterator[tuple[str, tuple[str, str]]]:
    """Each question about variants, likewise."""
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


def percents(narrative: Narrative, name: str) -> Interval:
    """The median and interval of a share, in percent."""
    numbers = 100 * np.array(narrative.summary.loc[name, ["median", "lower", "upper"]])
    return Interval.of([f"{text}%" for text in rounded(numbers.tolist())])
