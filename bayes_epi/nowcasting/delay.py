"""A delay distribution, fitted to pairs of dates with allowance for censoring and right truncation."""

from collections.abc import Sequence

import numpy as np

from bayes_epi.blocks.delays import FAMILIES, LONGEST, daily_pmf
from bayes_epi.core.arrays import Curves, Floats, Record, Values
from bayes_epi.core.specifications import whole_number
from bayes_epi.data import Data
from bayes_epi.data.history import observed
from bayes_epi.errors import InputError, check_known, option
from bayes_epi.nowcasting.base import TriangleLikelihood, TriangleModel
from bayes_epi.observation.noise.poisson import PoissonNoise
from bayes_epi.observation.observations import Observations
from bayes_epi.priors import LogNormal, Parameter, Priors, Quantity, Uniform

_FEWEST_CASES = 5
_QUANTILES = {
    0.5: Quantity("median", "median delay, in days"),
    0.95: Quantity("quantile_95", "days within which 95% arrive"),
}


class DelayDistribution(TriangleModel):
    """A gamma, log-normal or Weibull delay, by its mean and standard deviation.

    Attributes:
        by_delay: How many cases took 0, 1, 2, … days.
        by_limit: How many could have been seen with a delay of at most 0, 1, 2, … days.
        by_both: Those, by (limit, delay).
        too_long: How many took over `max_delay` days, and are left out.
    """

    name = "delay"

    def __init__(self, *, family: str = "gamma", max_delay: int | None = None) -> None:
        check_known("family of delays", [family], FAMILIES)
        self.family, self.max_delay = family, max_delay and whole_number(max_delay, option("max_delay"), 2)

    def options(self) -> Record:
        return {"family": self.family, "max_delay": self.max_delay}

    def prepare(self) -> None:
        if self.period > 1:
            raise InputError(f"A delay needs events dated to the day, and these come every {self.period:g} days.")
        # What a first edition holds of earlier dates arrived at unknown times.
        cells = [h.select(h.days >= (h.first_report if h.has_editions else 0)) for h in map(observed, self.histories)]
        delays, ages, counts = np.hstack([[h.reported - h.days, h.as_of - h.days, h.counts] for h in cells])
        kept = (counts != 0) & (delays <= min(self.max_delay or LONGEST, LONGEST))
        if counts[kept].sum() < _FEWEST_CASES or np.ptp(delays[kept]) == 0:
            raise InputError(
                f"{counts[kept].sum():,.0f} cases have both dates, and a delay needs at least {_FEWEST_CASES}, with "
                "delays that differ. Check the two columns; for a delay with no spread, write fixed(3)."
            )
        longest = int(min(ages[kept].max(), self.max_delay or LONGEST, LONGEST, 3 * delays[kept].max() + 30))
        self.by_delay, self.by_limit = (
            np.maximum(np.bincount(days.astype(int), counts[kept], longest + 1), 0)
            for days in (delays[kept], np.minimum(ages[kept], longest))
        )
        both = np.zeros((longest + 1, longest + 1))
        np.add.at(both, (np.minimum(ages[kept], longest).astype(int), delays[kept].astype(int)), counts[kept])
        both = both.clip(0)
        self.by_both = both * (self.by_limit / np.maximum(both.sum(axis=1), 1e-300))[:, None]
        self.too_long = float(counts[~kept].sum())

    def parameters(self) -> list[Parameter]:
        days = np.arange(len(self.by_delay))
        mean = max(float(np.average(days, weights=self.by_delay)), 0.5)
        sd = max(float(np.sqrt(np.average((days - mean) ** 2, weights=self.by_delay))), 0.5)
        return [
            Parameter(name, f"{words} delay, in days", default=LogNormal(typical, 1), flat=Uniform(0, LONGEST))
            for name, words, typical in (("mean", "mean", mean), ("sd", "standard deviation of the", sd))
        ]

    def assumptions(self, priors: Priors) -> list[str]:
        return [f"the delays of the {self.by_delay.sum():,.0f} cases, and of those not yet seen, are {self.family}"]

    def pmf(self, values: Values, longest: int | None = None) -> Floats:
        """The probability of each whole day up to `longest`, by (walker, day). By default, of the fitted days."""
        longest = longest or len(self.by_delay) - 1
        return daily_pmf(self.family, values["mean"][:, None], values["sd"][:, None], longest, 6)

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        reach = int(min(np.quantile(values["mean"] + 8 * values["sd"], 0.9) + 2, 2 * LONGEST))
        pmf = self.pmf(values, reach)
        # Each whole day stands for the half days on either side of it.
        shares = {
            q: np.clip((level - pmf.cumsum(axis=1) + pmf) / (pmf + 1e-300), 0, 1) for level, q in _QUANTILES.items()
        }
        return {quantity: np.maximum(share.sum(axis=1) - 0.5, 0) for quantity, share in shares.items()}


class DelayLikelihood(TriangleLikelihood):
    """Each case's probability of its delay, divided by the chance that it was reported by the last date."""

    name = "truncated-delay"
    model: DelayDistribution

    def __init__(self, model: DelayDistribution, data: Data, *, streams: Sequence[str] | str | None = None) -> None:
        super().__init__(model, data, streams=streams)
        days = np.arange(float(len(self.model.by_delay)))
        self.observations = {"delays": Observations(days, days - 1, self.model.by_delay)}
        self.noise = {"delays": PoissonNoise("delays", self.model.by_delay)}

    def expected(self, values: Values) -> Curves:
        """How many of these cases would show each delay, given how long each has had."""
        pmf = np.maximum(self.model.pmf(values), 1e-200)
        return {"delays": pmf * (self.model.by_limit / pmf.cumsum(axis=1))[:, ::-1].cumsum(axis=1)[:, ::-1] + 1e-100}

    def total(self, values: Values, expected: Curves) -> Floats:
        pmf = np.maximum(self.model.pmf(values), 1e-200)
        return np.log(pmf) @ self.model.by_delay - np.log(pmf.cumsum(axis=1)) @ self.model.by_limit

    def pointwise(self, values: Values) -> Curves:
        """The terms of the cases with each delay, each case with its own truncation. They add up to `total`."""
        pmf = np.maximum(self.model.pmf(values), 1e-200)
        return {"delays": np.log(pmf) * self.model.by_delay - np.log(pmf.cumsum(axis=1)) @ self.model.by_both}
