"""Validate the arguments of the exact solutions."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_epi.core.arrays import Floats
from bayes_epi.core.specifications import amount
from bayes_epi.errors import InputError


def amounts(values: ArrayLike, what: str) -> Floats:
    """One or more numbers that are not negative, as a flat array."""
    return np.array([amount(value, what) for value in np.ravel(values).tolist()])


def initial_state(N: float, infected: float, removed: float) -> tuple[float, float, float]:
    """S, I and R on day 0."""
    size, I0, R0 = amount(N, "N", zero=False), amount(infected, "infected", zero=False), amount(removed, "removed")
    if size <= I0 + R0:
        raise InputError(f"N is {size:g}, so {I0:g} infected and {R0:g} removed leave nobody susceptible. Raise N.")
    return size - I0 - R0, I0, R0


def states_frame(days: Floats, states: ArrayLike) -> pd.DataFrame:
    """S, I and R by day."""
    return pd.DataFrame(np.reshape(states, (-1, 3)), index=pd.Index(days, name="day"), columns=["S", "I", "R"])
