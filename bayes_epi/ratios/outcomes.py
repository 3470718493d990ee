"""The likelihood of a list of cases, each of whom has died, has recovered or has no outcome yet."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayes_epi.blocks.delays import LONGEST, daily_pmf
from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.data import Data
from bayes_epi.errors import Caution, option
from bayes_epi.observation.noise.poisson import PoissonNoise
from bayes_epi.observation.observations import Observations
from bayes_epi.priors import Beta, LogNormal, Parameter
from bayes_epi.ratios.severity import Severity, SeverityLikelihood

_STRAY = 1e-4
"""The least probability of a case's record, so that one mistyped date does not settle the fit."""
_FEWEST_OVERDUE = 3


class CaseOutcomes(SeverityLikelihood):
    """A mixture of deaths and recoveries, right-censored on the last day (Ghani et al. 2005).

    A death after k days has probability p f(k), and a recovery (1 − p) g(k), where g is a fitted gamma delay. A case
    with no outcome after k days has 1 − p F(k) − (1 − p) G(k), and G is 0 if the list has no recoveries. If it has,
    a fitted share of outcomes is never recorded: a few percent, unless cases are open for longer than any outcome took.

    Its reports are the deaths among each day's cases.
    """

    name = "case-outcomes"

    def __init__(self, model: Severity, data: Data) -> None:
        super().__init__(model, data)
        model = self.model
        self._ages = (model.days[-1] - model.days).astype(int)
        longest = max([row[2] for row in model.outcomes or ()], default=0)
        self._dead = _Events(model, model.outcome, model.delay.longest)
        self._recovered = _Events(model, "recovered", min(3 * max(longest, model.delay.longest // 2) + 30, LONGEST))
        self._open = np.rint(model.cases) - self._dead.counts - self._recovered.counts
        self._fits_recovery = bool(self._recovered.counts.any() and self._open.any())
        overdue = self._open[:, self._ages > max(longest, np.searchsorted(model.delay.typical().cumsum(), 0.99))].sum()
        self._overdue = overdue if self._fits_recovery and overdue >= _FEWEST_OVERDUE else 0
        self._days = [np.flatnonzero(cases) for cases in model.cases]
        for key, at, deaths in zip(model.keys, self._days, self._dead.counts, strict=True):
            self.observations[key] = Observations(model.days[at], model.days[at] - 1, deaths[at])
        self.set_estimates(model.cases @ self._passed(model.delay.typical()[None])[0])
        self.noise = {key: PoissonNoise(key, reports.counts) for key, reports in self.observations.items()}

    @property
    def label(self) -> str:
        return "censored case-by-case"

    def noise_parameters(self) -> list[Parameter]:
        by_delay, pmf = self._recovered.by_delay.sum(axis=(0, 2)), self.model.delay.typical()
        days = by_delay if by_delay.any() else pmf
        mean = max(float(np.average(np.arange(len(days)), weights=days)), 1.0)
        recovery = [
            Parameter(f"recovery_{name}", f"{name} of the days to recovery", default=prior, nuisance=True)
            for name, prior in (("mean", LogNormal(mean, 0.7)), ("sd", LogNormal(mean / 2, 0.7)))
        ]
        about = "share of outcomes that are never recorded"
        unrecorded = Parameter(
            "unrecorded", about, default=Beta(1, 2 if self._overdue else 50), domain=(0, 1), nuisance=True
        )
        return [*recovery, unrecorded] * self._fits_recovery

    def assumptions(self) -> list[str]:
        return ["the time to recovery is gamma"] * self._fits_recovery

    def known(self, values: Values) -> Floats:
        return self._passed(self.model.pmf(values)) @ self.model.cases.T

    def expected(self, values: Values) -> Curves:
        fatal = self.model.ratios(values) * self._recorded(values)
        deaths = fatal * (self._passed(self.model.pmf(values))[:, None] * (1 - _STRAY) + _STRAY) * self.model.cases
        return self._by_stream(deaths)

    def total(self, values: Values, expected: Curves) -> Floats:
        terms, delays = self._terms(values)
        return sum((logs @ each.by_delay.sum(axis=(0, 2)) for each, logs in delays), terms.sum(axis=2).sum(axis=1))

    def pointwise(self, values: Values) -> Curves:
        """The terms of each day's cases."""
        terms, delays = self._terms(values)
        return self._by_stream(sum((np.einsum("wk,gkd->wgd", logs, each.by_delay) for each, logs in delays), terms))

    def variance(self, values: Values, stream: str, mean: Floats) -> Floats:
        return mean * np.maximum(1 - mean / self._cases(stream), _STRAY)

    def draw(self, values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        cases = self._cases(stream)
        return rng.binomial(np.rint(cases).astype(int), np.minimum(mean / cases, 1)).astype(float)

    def at_risk(self, values: Values) -> tuple[Floats, Floats]:
        ratios, pmf = self.model.ratios(values), self.model.pmf(values)
        waiting = self._recorded(values) * ratios * np.maximum(1 - self._passed(pmf), 0)[:, None]
        chances = waiting / self._unresolved(values, ratios, pmf, self._recovery(values))
        return self.by_age(self._open), self.by_age(chances)

    def cautions(self, values: Values) -> Iterator[Caution]:
        if self._overdue:
            least = self.deaths.sum() / self.known(values).sum(axis=1).mean()
            yield Caution(
                f"{self._overdue:,.0f} cases have had no outcome for longer than any recorded one took. They are taken "
                f"to die as often as the rest. If every death is recorded, the ratio is about {least:.3g} instead: "
                f"give {option('recoveries', False)}.",
                "assumption",
            )
        yield from super().cautions(values)

    def _terms(self, values: Values) -> tuple[Floats, list[tuple["_Events", Floats]]]:
        """The log-likelihood by (walker, group, day of the case), less that of the delays; and their log pmfs."""
        ratios, pmf, recovery = self.model.ratios(values), self.model.pmf(values), self._recovery(values)
        dead, recovered, recorded = self._dead, self._recovered, self._recorded(values)
        terms = special.xlogy(dead.counts, ratios * recorded) + special.xlogy(recovered.counts, (1 - ratios) * recorded)
        terms = terms + self._open * np.log(self._unresolved(values, ratios, pmf, recovery))
        pmfs = [(dead, pmf)] if recovery is None else [(dead, pmf), (recovered, recovery)]
        for events, each in pmfs:
            if events.undated.any():  # Of these it is known only that their delays have passed.
                terms = terms + events.undated * np.log(self._passed(each) + _STRAY)[:, None]
        return terms, [(events, np.log(each + _STRAY)) for events, each in pmfs]

    def _unresolved(self, values: Values, ratios: Floats, pmf: Floats, recovery: Floats | None) -> Floats:
        """The probability that a case has no outcome on record, by (walker, group, day of the case)."""
        resolved = ratios * self._passed(pmf)[:, None]
        if recovery is not None:
            resolved = resolved + (1 - ratios) * self._passed(recovery)[:, None]
        return 1 - (1 - _STRAY) * self._recorded(values) * resolved

    def _recovery(self, values: Values) -> Floats | None:
        if not self._fits_recovery:
            return None
        mean, sd = values["recovery_mean"][:, None], values["recovery_sd"][:, None]
        return daily_pmf("gamma", mean, sd, self._recovered.by_delay.shape[1] - 1, 3)

    def _recorded(self, values: Values) -> Floats | float:
        return 1 - values["unrecorded"][:, None, None] if self._fits_recovery else 1.0

    def _passed(self, pmf: Floats) -> Floats:
        """The share of a delay that has passed for each day's cases."""
        return pmf.cumsum(axis=1).take(np.minimum(self._ages, pmf.shape[1] - 1), axis=1)

    def _by_stream(self, array: Floats) -> Curves:
        return {key: array[:, at].take(self._days[at], axis=1) for at, key in enumerate(self.model.keys)}

    def _cases(self, stream: str) -> Floats:
        at = list(self.observations).index(stream)
        return self.model.cases[at, self._days[at]]


class _Events:
    """The cases with one outcome.

    Attributes:
        by_delay: Those that have its date, by (group, delay up to `longest`, day of the case).
        undated: The others, by (group, day of the case).
        counts: Both together.
    """

    def __init__(self, model: Severity, measure: str, longest: int) -> None:
        groups = {str(key.sibling(measure)): at for at, key in enumerate(model.keys)}
        table = np.zeros((len(groups), longest + 2, len(model.days)))
        for stream, day, delay, count in model.outcomes or ():
            if stream in groups:
                column = min(delay, longest)  # That of an outcome with no date is the last.
                table[groups[stream], column, day] += count
        self.by_delay, self.undated, self.counts = table[:, :-1], table[:, -1], table.sum(axis=1)
