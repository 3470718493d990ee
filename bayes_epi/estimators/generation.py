"""The generation interval in whole days, as the renewal estimator takes it."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from bayes_epi.blocks.delays import FAMILIES, LONGEST, Delay
from bayes_epi.core.arrays import Floats
from bayes_epi.core.specifications import number, positive, split_outside_brackets
from bayes_epi.errors import Caution, InputError, option, warn

Generation: TypeAlias = str | Delay | Sequence[float] | Floats

_LONGEST = 3650
_GROWTH_RATES = np.linspace(-2, 2, 400)


class DailyInterval(NamedTuple):
    """A generation interval in whole days.

    Attributes:
        chances: Those of 0, 1, 2, … days.
        rounded: How many continuous delays were put into whole days to give them.
        is_uncertain: Whether they are an average over priors.
    """

    chances: Floats
    rounded: int = 0
    is_uncertain: bool = False

    @property
    def mean(self) -> float:
        """In days."""
        return float(self.chances @ np.arange(len(self.chances)))

    def unrounded(self, ratios: Floats) -> Floats:
        """Reproduction numbers under the continuous delay, from those under the daily chances.

        Whole days add a triangular error to a delay. At a growth rate r, that divides the R of the Euler–Lotka
        equation by (sinh(r/2) / (r/2))², which is 1.02 at r = 0.5.
        """
        exponents = -_GROWTH_RATES[:, None] * np.arange(len(self.chances))
        log_ratios = -special.logsumexp(exponents, b=self.chances, axis=1)
        factors = (np.sinh(_GROWTH_RATES / 2) / (_GROWTH_RATES / 2)) ** (2 * self.rounded)
        return ratios * np.interp(np.log(ratios), log_ratios, factors)


def generation_interval(mean: float, sd: float) -> Floats:
    """The chances that 1, 2, 3, … days pass from one infection to the next: a day, plus a gamma distribution.

    Each time between two whole days is shared between them, which keeps the mean. It allows no infection on the same
    day, so for a short interval give the estimators text instead, such as "gamma(mean=2, sd=2)".
    """
    mean, sd = _checked_mean(mean), positive(sd, "The generation interval's sd")
    shape, scale = ((mean - 1) / sd) ** 2, sd**2 / (mean - 1)
    longest = min(scale * special.gammainccinv(shape, 1e-9), _LONGEST)
    x = np.maximum(np.arange(-1, np.ceil(longest) + 2), 0) / scale
    chances = np.maximum(np.diff(x * special.gammainc(shape, x) - shape * special.gammainc(shape + 1, x), 2), 1e-300)
    return chances / chances.sum()


def gamma_generation(mean: float | str, sd: float | str) -> Generation:
    """A gamma distribution: as a delay, or as chances if it may take longer than a delay can."""
    days, spread = number(mean, "The generation interval's mean"), positive(sd, "The generation interval's sd")
    if days > 0 and _checked_mean(days) + 10 * spread > LONGEST:
        return generation_interval(days, spread)
    return Delay(f"gamma(mean={days}, sd={spread})")


def daily_interval(generation: Generation, first: int | None) -> DailyInterval:
    """A user's generation interval, checked. `first` is the day of the first of a list of chances."""
    if isinstance(generation, str | Delay):
        if first not in (None, 0):
            raise InputError(f"A delay such as {str(generation)!r} starts at day 0. Drop {option('generation_from')}.")
        delay = Delay(generation)
        parts = split_outside_brackets(str(delay), "+") or []
        rounded = sum(part.strip().startswith(tuple(FAMILIES)) for part in parts)
        interval = DailyInterval(delay.typical(), rounded, bool(delay.parameters()))
    else:
        interval = DailyInterval(_from_day_0(generation, first))
    if not interval.chances[1:].any():
        raise InputError("The generation interval is always 0 days, so counts say nothing of R_t. Give a longer one.")
    return interval


def _checked_mean(mean: float) -> float:
    mean = positive(mean, "The generation interval's mean")
    if not 1 < mean < _LONGEST:
        raise InputError(
            f"The generation interval's mean must be over 1 day and under {_LONGEST}, not {mean:g}. "
            "Write a shorter one as a delay, such as 'gamma(mean=0.8, sd=0.5)'."
        )
    return mean


def _from_day_0(generation: Sequence[float] | Floats, first: int | None) -> Floats:
    chances = np.asarray(generation, dtype=float)
    if chances.ndim != 1 or not (chances >= 0).all() or not abs(chances.sum() - 1) < 0.01:
        raise InputError(
            "The generation interval must be chances that sum to 1, one for each day. "
            "For a mean and a standard deviation, give text such as 'gamma(mean=5, sd=2)'."
        )
    if first not in (None, 0, 1):
        raise InputError(
            f"{option('generation_from')} must be 0 or 1, not {first!r}. No generation time is negative: in place of "
            "a serial interval that can be, give the time from infection to infection, which has the same mean."
        )
    if first is None and not chances[0]:
        words = (
            "The generation interval begins with a 0, which is taken as the chance of 1 day. If it starts at day 0, "
            f"give {option('generation_from', 0)}; if not, {option('generation_from', 1)}."
        )
        warn([Caution(words, "assumption")], stacklevel=4)
    return np.pad(chances / chances.sum(), (int(first != 0), 0))
