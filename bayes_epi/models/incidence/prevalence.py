"""From incidence to the SIR model's rates, by the one linear equation I' = incidence − γ I."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats

UnderChanges = Callable[[str, Floats, Floats], Floats]
"""From the name "beta", "gamma" or "R_t", that rate's own course and its days, the course in a scenario."""


def active(incidence: Floats, gamma: Floats) -> Floats:
    """I at the start of the first day and the end of each, a row a walker. `gamma` is by walker, or by day too.

    It starts where the first days' growth would have brought it, as nothing earlier is modelled.
    """
    rates = gamma.reshape(len(gamma), -1).T
    growth = np.maximum(np.log(incidence[:, 1] / incidence[:, 0]), -rates[0] / 2)
    stays = np.broadcast_to(np.exp(-rates), incidence.T.shape)
    levels = np.vstack([np.zeros(len(gamma)), incidence.T * special.exprel(-rates)])
    levels[0] = levels[1] / (np.exp(growth) - stays[0])
    for day in range(1, len(levels)):
        levels[day] += stays[day - 1] * levels[day - 1]
    return levels.T


def reproduction(incidence: Floats, levels: Floats) -> Floats:
    """R_t on each day: those who entered I over those who left it."""
    return incidence / (incidence - np.diff(levels))


@np.errstate(all="ignore")
def counterfactual(
    incidence: Floats, days: Floats, gamma: Floats, susceptible: Floats, population: Floats, change: UnderChanges
) -> Floats:
    """The incidence that the same outbreak has under other rates.

    Each day's force of infection is the fitted one, scaled by the change in β and in the mean of I over that day. So
    unchanged rates give back `incidence`, and no more are infected than are `susceptible` at the start.
    """
    levels = active(incidence, gamma)
    left = susceptible[:, None] - incidence.cumsum(axis=1)
    force = np.log1p(incidence / left)
    contacts = gamma[:, None] * reproduction(incidence, levels)
    mean_active = levels[:, :-1] * special.exprel(contacts - gamma[:, None])
    beta = contacts * population[:, None] / (left + incidence / 2)
    new_beta = change("beta", beta, days)
    new_gamma = change("gamma", np.broadcast_to(gamma[:, None], beta.shape), days)

    result, level, remaining = np.empty_like(incidence), levels[:, 0], susceptible
    for day, leaving in enumerate(new_gamma.T):
        # The share that is susceptible at midday, taking the morning to go as it did in the fit.
        share = remaining * (1 + np.expm1(-force[:, day]) / 2) / population
        rate = leaving * change("R_t", new_beta[:, day] * share / leaving, days[day])
        scale = rate * level * special.exprel(rate - leaving) / (beta[:, day] * share * mean_active[:, day])
        result[:, day] = np.where(remaining == 0, 0, -remaining * np.expm1(-force[:, day] * scale))
        level = level * np.exp(-leaving) + result[:, day] * special.exprel(-leaving)
        remaining = remaining - result[:, day]
    return result
