"""From incidence to the SIR model's rates, by the one linear equation I' = incidence − γ I."""

import numpy as np

from bayes_epi.arrays import Floats


def active(incidence: Floats, gamma: Floats) -> Floats:
    """I at the start of the first day and the end of each, a row a walker.

    It starts where the first days' growth would have brought it, as nothing earlier is modelled.
    """
    growth = np.maximum(np.log(incidence[:, 1] / incidence[:, 0]), -gamma / 2)
    stays = np.exp(-gamma)
    levels = np.vstack([np.zeros(len(gamma)), incidence.T * (1 - stays) / gamma])
    levels[0] = levels[1] / (np.exp(growth) - stays)
    for day in range(1, len(levels)):
        levels[day] += stays * levels[day - 1]
    return levels.T


def reproduction(incidence: Floats, levels: Floats) -> Floats:
    """R_t on each day: those who entered I over those who left it."""
    return incidence / (incidence - np.diff(levels))
