"""The answers in the report of a fit of R and k."""

from collections.abc import Iterator

from bayes_epi.reports.narrative import Narrative
from bayes_epi.reports.ratios import percents
from bayes_epi.reports.wording import chance_text, number_text


def superspreading_answers(narrative: Narrative) -> Iterator[tuple[str, tuple[str, str]]]:
    """Each question about superspreading, with its short and long answers."""
    values = narrative.fit.values()
    R, k = (
        narrative.span(name) if name in narrative.summary.index else f"{number_text(values[name][0])} (fixed)"
        for name in ("R", "k")
    )
    above = f"The chance that R is above 1 is {chance_text(float((values['R'] > 1).mean()))}."
    yield "How many people does a case infect?", (f"{R} on average.", above)
    causing = f"{percents(narrative, 'share_causing_80')} of cases cause 80% of infections."
    yield "How unevenly?", (causing, f"The dispersion k is {k}. The smaller it is, the more a few cases dominate.")
    takeoff = (
        f"The chance that its chain never dies out is {percents(narrative, 'chance_of_takeoff')}. Averaged over what R "
        f"and k may be, it is {chance_text(narrative.summary.loc['chance_of_takeoff', 'mean'])}."
    )
    yield "Will one import take off?", ("", takeoff)
