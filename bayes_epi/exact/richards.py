"""How sensitive the Richards curve is, and its day-by-day map x → (1 + r) x − r x^(a+1), where x = A/K."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from bayes_epi.core.arrays import Floats
from bayes_epi.core.specifications import amount, number, whole_number
from bayes_epi.errors import InputError
from bayes_epi.exact.inputs import amounts


def richards_sensitivity(
    days: ArrayLike, *, a: float, K: float, A_0: float, r: float | None = None, c: float | None = None, error: float = 1
) -> Floats:
    """δK = δA (K/A)^(1+a) / (1 − exp(−c t)): how far an `error` δA in one day's count moves the final size.

    Give `r` or `c` = a r. Only `c` serves at a = 0, the Gompertz curve.
    """
    if (r is None) == (c is None):
        raise InputError("Give either r or c = a r, and not both.")
    skew = number(a, "a")
    decay = amount(skew * number(r, "r") if c is None else c, "c = a r", zero=False)
    if skew <= -1:
        raise InputError(f"a must be above -1, not {a!r}.")
    t, log_ratio = amounts(days, "A day"), math.log(amount(K, "K", zero=False) / amount(A_0, "A_0", zero=False))
    left = np.exp(-decay * t)
    log_gap = np.log1p(math.expm1(skew * log_ratio) * left) / skew if skew else log_ratio * left
    with np.errstate(divide="ignore"):
        shifts = number(error, "The error") * np.exp((1 + skew) * log_gap) / -np.expm1(-decay * t)
    return shifts.reshape(np.shape(days))[()]


def richards_orbit(x0: float, *, a: float, r: float = 1, steps: int = 100) -> Floats:
    """`x0` and the map's next `steps` values. They are NaN once the orbit has escaped below zero."""
    skews = np.array([number(a, "a")])
    return _orbits(amount(x0, "x0", zero=False), skews, number(r, "r"), whole_number(steps, "steps", most=10**7))[:, 0]


def richards_bifurcation(
    a: ArrayLike | None = None, *, r: float = 1, settle: int = 1000, keep: int = 200
) -> pd.DataFrame:
    """The points `a`, `x` of the bifurcation diagram, which `plots.plot_bifurcation` draws.

    The fixed point x = 1 is stable while a r < 2.

    Args:
        a: The values to try. By default 800, from 1.5 / r to where orbits escape.
        r: The growth constant, above 0.
        settle: The steps to pass over, starting from the map's maximum.
        keep: The steps to keep after those. Orbits that have escaped give no points.
    """
    rate, settle = amount(r, "r", zero=False), whole_number(settle, "settle", 0, 100_000)
    skews = np.linspace(1.5 / rate, richards_escape(rate), 800, endpoint=False) if a is None else amounts(a, "a")
    if not skews.all():
        raise InputError("a must be above 0 in the bifurcation diagram. Leave out 0.")
    top = ((1 + rate) / (rate * (1 + skews))) ** (1 / skews)
    orbits = _orbits(top, skews, rate, settle + whole_number(keep, "keep", most=100_000))[settle + 1 :]
    return pd.DataFrame({"a": np.repeat(skews, len(orbits)), "x": orbits.T.ravel()}).dropna(ignore_index=True)


def richards_escape(r: float = 1) -> float:
    """The a beyond which orbits escape, because the map sends its own maximum below zero."""
    rate = amount(r, "r", zero=False)
    return optimize.brentq(lambda a: math.log1p(rate) - math.log1p(1 / a) - math.log1p(a) / a, 1 / rate, 1e3 / rate)


def _orbits(x0: Floats | float, a: Floats, r: float, steps: int) -> Floats:
    orbits = np.full((steps + 1, len(a)), x0)
    with np.errstate(all="ignore"):
        for step, x in enumerate(orbits[:-1], 1):
            following = (1 + r) * x - r * x ** (a + 1)
            orbits[step] = np.where(following >= 0, following, np.nan)
    return orbits
