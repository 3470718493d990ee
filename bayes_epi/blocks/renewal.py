"""The renewal equation: each day's infections from those before it."""

from typing import Any

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.core.autodiff import block

_GRADIENTS = ("infections", "knots", "infectiousness", "factors", "susceptible", "population", "same_day")


@block
def renew(
    knots: Floats,
    factors: Floats,
    seeds: Floats,
    interval: Floats,
    imported: Floats,
    susceptible: Floats,
    population: Floats,
    spacing: int,
    feedback: float,
) -> tuple[Any, ...]:
    """Infections I(t) = R(t) Λ(t) + imported(t), where Λ(t) = Σ interval[k] I(t − k), a row a walker.

    The day's own local infections are in that sum, so they come to R Λ′ / (1 − R interval[0]), where Λ′ is the rest
    of it. The columns are the seeds, the infections that follow them, and log R at each knot.

    Args:
        knots: Log R on the first day and every `spacing` days after it, up to the last. Straight lines join them.
        factors: What multiplies R on each day. This, `interval` and `imported` may have one row for all walkers.
        seeds: Infections before the first day, for as many days as the generation `interval` is long, or more.
        susceptible: How many can be infected on the first day.
        population: If it is finite, local infections are S (1 − exp(−R Λ / population)), and use up susceptibles.
        feedback: Each knot is first lessened by this times log Λ′ on the first day that it bears on.
    """
    from bayes_epi.blocks import convolution_loops, renewal_loops

    def by_day(rows: Floats) -> Floats:
        table = np.empty((rows.shape[1], len(knots)))
        table[:] = rows.T
        return table

    scaled, weights, size, lead = by_day(factors), by_day(interval), population.copy(), seeds.shape[1]
    infections, infectious, ratios, left, logs = renewal_loops.forward(
        by_day(knots), scaled, by_day(seeds), weights, by_day(imported), susceptible.copy(), size, spacing, feedback
    )
    last: dict[str, Any] = {}

    def by(name: str, g: Floats) -> Floats:
        """One of the gradients, which all come from a single backward pass."""
        if last.get("g") is not g:
            carried = by_day(g[:, : len(infections)]), by_day(g[:, len(infections) :])
            rest = renewal_loops.backward(*carried, infectious, ratios, left, scaled, weights, size, spacing, feedback)
            last.update(zip(_GRADIENTS, map(np.transpose, (*carried, *rest)), strict=True), g=g)
        return last[name]

    def by_interval(g: Floats) -> Floats:
        padded = np.zeros(infections.T.shape)
        padded[:, lead:] = by("infectiousness", g)
        by_weight = convolution_loops.correlated(padded, infections.T.copy(), len(weights))
        by_weight[:, 0] = by("same_day", g) + (by("infectiousness", g) * imported).sum(axis=1)
        return by_weight

    return (
        np.concatenate([infections, logs]).T,
        lambda g: by("knots", g),
        lambda g: by("factors", g),
        lambda g: by("infections", g)[:, :lead],
        by_interval,
        lambda g: by("infections", g)[:, lead:] + by("infectiousness", g) * interval[:, :1],
        lambda g: by("susceptible", g),
        lambda g: by("population", g),
    )


def growth_rates(ratios: Floats, interval: Floats) -> Floats:
    """The rate r at which infections grow under each reproduction number R, from R Σ interval[k] exp(−r k) = 1.

    Both have a row a walker, or `interval` has one row for all. This has no derivative.
    """
    lags = np.arange(interval.shape[1])
    grid = np.sinh(np.linspace(-6, 6, 601)) * 3 / np.sinh(6)
    exponents = -np.outer(lags, grid)
    highest = exponents[interval.any(axis=0)].max(axis=0)
    tables = -np.log(interval @ np.exp(np.minimum(exponents - highest, 0))) - highest
    with np.errstate(divide="ignore"):
        rows = zip(np.log(ratios), np.broadcast_to(tables, (len(ratios), len(grid))), strict=True)
    return np.array([np.interp(logs, table, grid) for logs, table in rows])
