"""The compiled loops of `renew`. Arrays have a row a day and a column a walker, so that walkers share each step."""

import numpy as np

from bayes_epi.blocks.jit import compiled
from bayes_epi.core.arrays import Floats

_TABLE = "f8[:, ::1]"
_CRITICAL = 0.8
"""The number x of same-day infections a case beyond which the sum of their chain, 1 / (1 − x), follows its tangent."""


@compiled(f"({', '.join([_TABLE] * 5)}, f8[::1], f8[::1], i8, f8)", fastmath={"contract"})
def forward(
    knots: Floats,
    factors: Floats,
    seeds: Floats,
    interval: Floats,
    imported: Floats,
    susceptible: Floats,
    population: Floats,
    spacing: int,
    feedback: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Infections (the seeds first), infectiousness, R before its factors, susceptibles, and log R at the knots."""
    (days, walkers), lead = factors.shape, len(seeds)
    infections, infectious = np.empty((lead + days, walkers)), np.zeros((days, walkers))
    ratios, left, logs = np.empty((days, walkers)), np.empty((days + 1, walkers)), knots.copy()
    infections[:lead], left[0], growth = seeds, susceptible, np.ones(walkers)
    for day in range(days):
        total = infectious[day]
        for w in range(walkers):
            total[w] = interval[0, w] * imported[day, w]
        for lag in range(1, len(interval)):
            weights, earlier = interval[lag], infections[lead + day - lag]
            for w in range(walkers):
                total[w] += weights[w] * earlier[w]
        knot = (day + spacing - 1) // spacing
        if day == 0 or (day - 1) % spacing == 0:
            for w in range(walkers):
                logs[knot, w] -= feedback * np.log(total[w]) if feedback else 0.0
                growth[w] = np.exp((logs[knot, w] - logs[knot - 1, w]) / spacing if day else logs[0, w])
        for w in range(walkers):
            ratios[day, w] = growth[w] * (ratios[day - 1, w] if day else 1.0)
            ratio = ratios[day, w] * factors[day, w]
            same_day = ratio * interval[0, w] * (left[day, w] / population[w] if population[w] < np.inf else 1.0)
            chain = 1 / (1 - min(same_day, _CRITICAL))
            local = ratio * chain * (1 + chain * max(same_day - _CRITICAL, 0.0)) * total[w]
            left[day + 1, w] = left[day, w]
            if population[w] < np.inf:
                local = -left[day, w] * np.expm1(-local / population[w])
                left[day + 1, w] -= local
            infections[lead + day, w] = local + imported[day, w]
    return infections, infectious, ratios, left, logs


@compiled(f"({', '.join([_TABLE] * 7)}, f8[::1], i8, f8)", fastmath={"contract"})
def backward(
    by_infection: Floats,
    by_knot: Floats,
    infectious: Floats,
    ratios: Floats,
    left: Floats,
    factors: Floats,
    interval: Floats,
    population: Floats,
    spacing: int,
    feedback: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Carry the first two gradients back through the days, in place.

    It returns those by infectiousness, by the factors, by the first susceptibles, by the population and by the
    weight of the same day.
    """
    days, walkers = factors.shape
    lead, by_left, by_population = len(by_infection) - days, np.zeros(walkers), np.zeros(walkers)
    by_infectious, by_factor = np.empty((days, walkers)), np.empty((days, walkers))
    by_weight = np.zeros(walkers)
    for day in range(days - 1, -1, -1):
        knot, total = (day + spacing - 1) // spacing, by_infectious[day]
        behind = (knot * spacing - day) / spacing
        for w in range(walkers):
            g, ratio = by_infection[lead + day, w], ratios[day, w] * factors[day, w]
            share = left[day, w] / population[w] if population[w] < np.inf else 1.0
            same_day = ratio * interval[0, w] * share
            chain = 1 / (1 - min(same_day, _CRITICAL))
            gain, slope = chain * (1 + chain * max(same_day - _CRITICAL, 0.0)), chain * chain
            contacts, by_same_day = ratio * gain * infectious[day, w], ratio * slope * infectious[day, w]
            if population[w] < np.inf:
                g, risk = g - by_left[w], -np.expm1(-contacts / population[w])
                by_left[w] += g * risk
                g *= left[day, w] * (1 - risk) / population[w]
                by_left[w] += g * by_same_day * ratio * interval[0, w] / population[w]
                by_population[w] -= g * (contacts + by_same_day * same_day) / population[w]
            by_ratio = g * (gain + slope * same_day) * infectious[day, w]
            total[w], by_factor[day, w] = g * ratio * gain, by_ratio * ratios[day, w]
            by_weight[w] += g * by_same_day * ratio * share
            by_knot[knot, w] += (1 - behind) * by_ratio * ratio
            by_knot[max(knot - 1, 0), w] += behind * by_ratio * ratio
        if feedback and (day == 0 or (day - 1) % spacing == 0):
            for w in range(walkers):
                total[w] -= feedback * by_knot[knot, w] / infectious[day, w]
        for lag in range(1, len(interval)):
            weights, earlier = interval[lag], by_infection[lead + day - lag]
            for w in range(walkers):
                earlier[w] += weights[w] * total[w]
    return by_infectious, by_factor, by_left, by_population, by_weight
