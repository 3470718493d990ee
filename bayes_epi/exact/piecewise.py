"""The SIR model with rates in steps, solved piece by piece."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_epi.core.arrays import Floats
from bayes_epi.errors import InputError, listing
from bayes_epi.exact.inputs import amounts, initial_state, states_frame
from bayes_epi.exact.quadrature import Outbreak


def sir_steps(
    days: ArrayLike,
    *,
    N: float,
    beta: ArrayLike,
    gamma: ArrayLike,
    breaks: Sequence[float],
    infected: float,
    removed: float = 0,
) -> pd.DataFrame:
    """S, I and R on some days. `beta` and `gamma` are each one number, or one more than there are `breaks`."""
    starts, pieces = _pieces(N, beta, gamma, breaks, infected, removed)
    times = amounts(days, "A day")
    within = np.searchsorted(starts, times, side="right") - 1
    return states_frame(times, [pieces[i].state(t - starts[i]) for t, i in zip(times, within, strict=True)])


def sir_steps_outline(
    *, N: float, beta: ArrayLike, gamma: ArrayLike, breaks: Sequence[float], infected: float, removed: float = 0
) -> pd.DataFrame:
    """A row for each piece of `sir_steps`, by its first day.

    `S`, `I`, `R` and `R_t` are those at its start, and infections rise there if β is above `critical_beta`.
    `peak_day` and `peak_height` are NaN unless they rise in the piece and stop rising in it or at its end.
    `final_size` is what would come of its rates if they held for ever.
    """
    starts, pieces = _pieces(N, beta, gamma, breaks, infected, removed)
    rows = []
    for start, end, piece, following in zip(starts, [*starts[1:], math.inf], pieces, [*pieces[1:], None], strict=True):
        day, height = piece.peak
        if following is not None and start + day > end:
            day, height = end - start if following.kappa >= following.S0 else 0.0, following.I0
        rows.append(
            {"beta": piece.beta, "gamma": piece.gamma, "S": piece.S0, "I": piece.I0, "R": piece.R0}
            | {"R_t": piece.S0 / piece.kappa if piece.kappa else math.inf}
            | {"critical_beta": piece.gamma * piece.N / piece.S0 if piece.S0 else math.inf}
            | {"peak_day": start + day if day else math.nan, "peak_height": height if day else math.nan}
            | {"final_size": piece.N - piece.final_susceptible}
        )
    return pd.DataFrame(rows, index=pd.Index(starts, name="day"))


def has_second_peak(
    *, N: float, beta: ArrayLike, gamma: ArrayLike, breaks: Sequence[float], infected: float, removed: float = 0
) -> bool:
    """Whether infections, once falling, rise again: whether a relaxation finds S above its new γ N / β."""
    outline = sir_steps_outline(N=N, beta=beta, gamma=gamma, breaks=breaks, infected=infected, removed=removed)
    return bool(outline["peak_day"].count() + (outline["R_t"].iloc[0] <= 1) > 1)


def _pieces(
    N: float, beta: ArrayLike, gamma: ArrayLike, breaks: Sequence[float], infected: float, removed: float
) -> tuple[Floats, list[Outbreak]]:
    starts = np.append(0.0, amounts(breaks, "A break"))
    if not (np.diff(starts) > 0).all():
        raise InputError(f"The breaks must rise from above 0, but are {listing(starts[1:])}. Sort them.")
    rates = {"beta": amounts(beta, "beta"), "gamma": amounts(gamma, "gamma")}
    for name, levels in rates.items():
        if len(levels) not in (1, len(starts)):
            raise InputError(f"{name} has {len(levels)} values for {len(starts)} pieces. Give one, or one for each.")
    state, pieces = initial_state(N, infected, removed), []
    for length, transmission, removal in np.broadcast(np.diff(starts, append=starts[-1]), *rates.values()):
        pieces.append(Outbreak(float(N), float(transmission), float(removal), *state))
        state = pieces[-1].state(length)
    return starts, pieces
