"""Warnings that a fit has more deaths than cases, or a share above 1."""

import re
from collections.abc import Iterator

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import StreamKey
from bayes_epi.errors import Caution, listing, option
from bayes_epi.likelihoods import Likelihood
from bayes_epi.priors import Quantity

_SHARE = re.compile(r"(share|probability|fraction|proportion)(\b|_)", re.IGNORECASE)
"""How the name or the description of a share begins."""
_SURE = 0.975
_ROUNDING = 1.001


def check_fatality(likelihood: Likelihood, values: Values, derived: dict[Quantity, Floats]) -> Iterator[Caution]:
    """The warning that deaths outnumber reported cases, from some draws and their derived quantities."""
    if findings := dict(_findings(likelihood, values, derived)):
        yield Caution(
            f"In this fit deaths outnumber reported cases: {listing(findings.values(), 3)}. That is no chance of "
            "dying, which stays below 1. Most likely cases were missed, or the delay from a case to a death is too "
            "long, so that deaths are set against the few cases of an earlier time. Check how complete the cases are, "
            f"give a delay that you can defend, or fit them alone with {option('streams', 'cases')}.",
            "deaths_above_cases",
            findings,
        )


def check_shares(columns: dict[Quantity, Floats]) -> Iterator[Caution]:
    """The warning that something called a share or a probability is above 1 in over 2.5% of these draws."""
    shares = {q.name: x for q, x in columns.items() if _SHARE.match(q.about or q.name)}
    if over := [f"{name} in {part:.0%}" for name, x in shares.items() if (part := np.mean(x > _ROUNDING)) > 1 - _SURE]:
        yield Caution(
            f"A share is above 1 in some draws: {listing(over, 4)} of them. That cannot be. Give it a prior that ends "
            "at 1, such as beta(2, 2), or in your own model the limits [0, 1].",
            "impossible_value",
        )


def _findings(likelihood: Likelihood, values: Values, derived: dict[Quantity, Floats]) -> Iterator[tuple[str, str]]:
    """For each stream of deaths, the first sign: in the daily ratio, in the totals so far, or in the final counts."""
    days = np.arange(likelihood.data.last_day + 1)
    finals = {quantity.final_of: column for quantity, column in derived.items()}
    fitted = [key for key in map(StreamKey.of, likelihood.streams) if key.measure == "deaths"]
    pairs = [(key, key.sibling("cases")) for key in fitted if key.sibling("cases") in likelihood.streams]
    pairs = [pair for pair in pairs if not any(likelihood.data[key].is_measured for key in pair)]
    totals = likelihood.reported(values, days[-1:]) if pairs else {}
    for deaths, cases in pairs:
        place, text = f" in {deaths.region}" * bool(deaths.region), ""
        if (ratio := _daily_ratio(likelihood, values, deaths, cases, days)) is not None:
            chances = (ratio > 1).mean(axis=0)
            day = len(days) - 1 if chances[-1] > 0.5 else int(np.median(ratio, axis=0).argmax())
            if chances[-1] > 0.5 or chances[day] > _SURE:
                text = _excess(ratio[:, day], f"on {likelihood.data.label(day)}{place}")
        text = text or _excess(totals[deaths][:, 0] / totals[cases][:, 0], f"so far{place}")
        if not text and deaths in finals and cases in finals:
            text = _excess(finals[deaths] / finals[cases], f"in the end{place}")
        if text:
            yield deaths, text


def _daily_ratio(likelihood: Likelihood, values: Values, deaths: str, cases: str, days: Floats) -> Floats | None:
    """Reported deaths for each reported case, with delays taken out, by (walker, day); if the fit has such a ratio."""
    chains = likelihood.observation.chains
    ratio: Floats | None = np.ones((len(next(iter(values.values()))), len(days)))
    if chains[deaths].source != chains[cases].source:
        ratio = {q.name: course for q, course in likelihood.model.series(values, days).items()}.get("fatality")
    if ratio is None:
        return None
    for name, power in ((deaths, 1), (cases, -1)):
        for step in filter(None, map(chains[name].steps.get, ("ascertainment", "drift"))):
            ratio = ratio * step(values, np.ones(ratio.shape), days) ** power
    return ratio


def _excess(ratios: Floats, when: str) -> str:
    """Draws of deaths over cases in words, if most are above 1."""
    if not np.mean(ratios > _ROUNDING) > 0.5:
        return ""
    lower, median, upper = np.nanquantile(ratios, [1 - _SURE, 0.5, _SURE], method="nearest")
    return f"{median:,.2f} deaths for each case {when} (95% interval {lower:,.2f} to {upper:,.2f})"
