"""Warnings about a fit's headline numbers: those whose intervals are too wide, and impossible ones."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import Data, StreamKey
from bayes_epi.errors import Caution, listing, option
from bayes_epi.likelihoods import dated
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.priors import Quantity
from bayes_epi.results.draws import some_values
from bayes_epi.results.fatality import check_fatality, check_shares
from bayes_epi.sampling import Run

_HEADLINES = ("final_", "peak_", "R0", "R_t")
_DRAWS = 500
_WIDEST_COUNT, _WIDEST_R = 10, 4
"""The ratio of an interval's ends beyond which its median would mislead."""


def is_too_wide(quantity: Quantity, lower: float, upper: float, span: float) -> bool:
    """Whether an interval is too wide for its median to mean much. `span` is the number of days fitted."""
    if quantity.is_day:
        return not upper - lower < max(365, span)
    return not upper <= (_WIDEST_R if quantity.name.startswith(("R0", "R_t")) else _WIDEST_COUNT) * max(lower, 1)


def check_headlines(posterior: Posterior, run: Run) -> Iterator[Caution]:
    """The warnings about final counts, peaks, reproduction numbers and shares, from a sample of the draws."""
    data, values = posterior.likelihood.data, some_values(posterior, run, _DRAWS)
    derived = posterior.likelihood.derive(values)
    yield from check_fatality(dated(posterior.likelihood), values, derived)
    # A built-in parameter that may be negative is a coefficient, whatever its description.
    parameters = [p for p in posterior.parameters.values() if posterior.model.kind or p.domain[0] >= 0]
    yield from check_shares({p: values[p.name] for p in parameters} | derived)
    yield from _name_clashes(values, derived) if posterior.model.kind else ()
    headlines = {q: x for q, x in derived.items() if q.name.startswith(_HEADLINES) and np.isfinite(x).mean() >= 0.5}
    ends = {q: np.nanquantile(x, [0.025, 0.5, 0.975], method="nearest") for q, x in headlines.items()}
    if wide := [q.name for q, (lower, _, upper) in ends.items() if is_too_wide(q, lower, upper, data.last_day)]:
        yield Caution(
            f"The data leaves {listing(wide, 8)} open: the 95% interval is so wide that the median means little, and "
            "the priors set its ends. Quote the interval alone, fit more data, or give priors that you can defend.",
            "wide_interval",
        )
    if partial := {q.name: share for q, x in headlines.items() if (share := np.isnan(x).mean()) > 0.025}:
        yield Caution(
            f"{listing(partial, 8)} could not be found in up to {max(partial.values()):.0%} of the draws, as the "
            "outbreak does not end in them or cannot be solved that far. The intervals leave those draws out.",
            "draws_left_out",
        )
    is_counted = not any(data[name].is_measured for name in posterior.likelihood.streams)
    yield from _impossible(data, ends, is_counted)


def _name_clashes(values: Values, derived: dict[Quantity, Floats]) -> Iterator[Caution]:
    """Names of a user's own model that the fit also gives to another number."""
    columns = defaultdict(list, {name: [column] for name, column in values.items()})
    for quantity, column in derived.items():
        if np.isfinite(column).mean() >= 0.5:
            columns[quantity.name].append(column)
    if twice := [
        n for n, (first, *others) in columns.items() if any((abs(first - x) > 1e-6 * abs(x)).any() for x in others)
    ]:
        yield Caution(
            f"One name stands for two numbers: {listing(twice)}. The fit derives a quantity of that name, and the "
            "model has another. Tables show only one, and a report may take it for the other. Rename the model's.",
            "name_clash",
        )


def first_few(clauses: Collection[str]) -> str:
    """Up to four clauses of a warning, with the number of any more."""
    return "; ".join(list(clauses)[:4]) + f"; and so for {len(clauses) - 4} more" * (len(clauses) > 4)


def _impossible(data: Data, ends: dict[Quantity, Floats], is_counted: bool) -> Iterator[Caution]:
    """Final counts beyond the population; or below what is reported, if the fit `is_counted` on that scale."""
    short, beyond = {}, {}
    for quantity, (_, median, upper) in ends.items():
        if not quantity.final_of:
            continue
        stream = StreamKey.of(quantity.final_of)
        if is_counted and stream in data.streams and median < 0.99 * data[stream].totals[-1]:
            short[stream] = f"{quantity.name} is about {median:,.0f}, with {data[stream].totals[-1]:,.0f} reported"
        population = data.populations.get(stream.region, data.population)
        if population and upper > 1.001 * population:
            beyond[stream] = f"{quantity.name} reaches {upper:,.0f} in a population of {population:,.0f}"
    if short:
        yield Caution(
            f"The curve ends below what has already happened: {first_few(short.values())}. On cumulative counts a "
            "final count is the curve's own asymptote. For reports plus what is still to come, "
            f"give {option('on', 'new')}.",
            "impossible_value",
            short,
        )
    if beyond:
        yield Caution(
            f"{first_few(beyond.values())}. That cannot be, unless people are counted twice or come from elsewhere. "
            f"Check {option('population')}, and any fixed N or travel rate.",
            "impossible_value",
            beyond,
        )
