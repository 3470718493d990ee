"""The renewal equation: each day's infections from those before it."""

from typing import Any

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.core.autodiff import block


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
    infections, pressure, ratios, left, logs = renewal_loops.forward(
        by_day(knots), scaled, by_day(seeds), weights, by_day(imported), susceptible.copy(), size, spacing, feedback
    )
    last: dict[str, Any] = {}

    def products(g: Floats) -> list[Floats]:
        if last.get("g") is not g:
            by_infection, by_knot = np.split(by_day(g), [len(infections)])
            rest = renewal_loops.backward(
                by_infection, by_knot, pressure, ratios, left, scaled, weights, size, spacing, feedback
            )
            last.update(g=g, products=[product.T for product in (by_infection, by_knot, *rest)])
        return last["products"]

    def by_interval(g: Floats) -> Floats:
        by_pressure = np.zeros(infections.T.shape)
        by_pressure[:, lead:] = products(g)[2]
        by_weight = convolution_loops.correlated(by_pressure, infections.T.copy(), len(weights))
        by_weight[:, 0] = products(g)[6] + (products(g)[2] * imported).sum(axis=1)
        return by_weight

    return (
        np.concatenate([infections, logs]).T,
        lambda g: products(g)[1],
        lambda g: products(g)[3],
        lambda g: products(g)[0][:, :lead],
        by_interval,
        lambda g: products(g)[0][:, lead:] + products(g)[2] * interval[:, :1],
        lambda g: products(g)[4],
        lambda g: products(g)[5],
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
