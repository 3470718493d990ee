"""The likelihood of counts of deaths, given the counts of cases."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.data import Data
from bayes_epi.errors import Caution, InputError, option
from bayes_epi.observation.noise.negative_binomial import NegativeBinomialNoise
from bayes_epi.observation.noise.poisson import PoissonNoise
from bayes_epi.observation.observations import Observations
from bayes_epi.priors import LogNormal, Parameter
from bayes_epi.priors.dimensions import name_tags
from bayes_epi.ratios.base import has_runs
from bayes_epi.ratios.severity import Severity, SeverityLikelihood

_MOST_REPORTS = 140
"""A longer series is summed by week."""
_STRAYS = 0.01
"""The deaths that any report may have, so that one before any case is not impossible."""
_TINY = 1e-9


class DeathCounts(SeverityLikelihood):
    """The probability of a group's total of deaths, times that of their dates given the total.

    Each case has died by now with probability pF, for its ratio p and the share F of the delay that has passed. The
    total is taken as the binomial with the same mean and variance, Σ pF (1 − pF): nearly Poisson while few outcomes are
    known, and with little scatter once nearly all have died. The reports are negative binomial about their shares of
    that total. They give the dispersion, which widens the binomial by the same factor (Efron's double binomial, 1986).
    Each region has a dispersion of its own.
    """

    name = "death-counts"

    def __init__(self, model: Severity, data: Data) -> None:
        super().__init__(model, data)
        model, family = self.model, NegativeBinomialNoise if model.noise == "negative-binomial" else PoissonNoise
        self.observations = {key: _reports(data, key, data[key.sibling("cases")].days[-1]) for key in model.keys}
        tags = name_tags(list(dict.fromkeys(key.region for key in model.keys)))
        places = {key: model.outcome + f"_{tags[key.region]}" * bool(key.region) for key in model.keys}
        self.noise = {key: family(places[key], self.observations[key].counts) for key in model.keys}
        self._groups: dict[str, _Exposure] = {
            key: _Exposure(model, model.cases[at], self.observations[key]) for at, key in enumerate(model.keys)
        }
        if sum(each.typical.sum() for each in self._groups.values()) < 0.01:
            raise InputError(
                f"By the delay {model.delay}, no case in {data.source} has had time for an outcome by {data.end}. "
                f"Give later data, or check {option('delay')}."
            )
        known = np.array([each.typical.sum() for each in self._groups.values()])
        self.set_estimates(
            known, np.array([_widening(self.observations[key].counts, x.typical) for key, x in self._groups.items()])
        )
        self._weights = known / known.sum()
        self.remedies = {"lag_1": f"The ratio or the delay may have changed: see {option('drift')}."}

    @property
    def label(self) -> str:
        return "double binomial" if self.noise_parameters() else "binomial"

    def noise_parameters(self) -> list[Parameter]:
        return [replace(each, default=LogNormal(100, 2.5), vector="dispersion") for each in super().noise_parameters()]

    def known(self, values: Values) -> Floats:
        pmf = self.model.pmf(values)
        return np.column_stack([pmf @ each.lagged.sum(axis=1) for each in self._groups.values()])

    def expected(self, values: Values) -> Curves:
        ratios, pmf = self.model.ratios(values), self.model.pmf(values)
        return {key: each.deaths(ratios[:, at], pmf) for at, (key, each) in enumerate(self._groups.items())}

    def total(self, values: Values, expected: Curves) -> Floats:
        parts = self._parts(values, expected)
        return sum((of_total + self.noise[key].total(values, split) for key, split, of_total in parts), np.zeros(1))

    def pointwise(self, values: Values) -> Curves:
        """Each report's own term, with its share of the total's."""
        expected, terms = self.expected(values), {}
        for key, split, of_total in self._parts(values, expected):
            shares = expected[key] / expected[key].sum(axis=1, keepdims=True)
            terms[key] = (
                self.log_density(values, key, self.observations[key].counts, split) + of_total[:, None] * shares
            )
        return terms

    def _parts(self, values: Values, expected: Curves) -> Iterator[tuple[str, Floats, Floats]]:
        """For each group, the means of its reports given their total, and the term of that total."""
        ratios, splits = self.model.ratios(values), [self._split(values, key, expected[key]) for key in self._groups]
        # Groups that share a ratio share one factor, so that each weighs as its cases do.
        common = np.column_stack([factor for _, factor in splits]) @ self._weights
        for at, ((key, group), deaths) in enumerate(zip(self._groups.items(), self.deaths, strict=True)):
            mean, (split, widening) = expected[key].sum(axis=1), splits[at]
            widening = widening if self.model.differs_by_group else common
            trials = np.maximum(mean / group.chance(ratios[:, at]), deaths + 1e-3)
            best = _binomial(deaths, trials, (deaths + _TINY) / (trials + _TINY))
            ways = special.gammaln(trials + 1) - special.gammaln(trials - deaths + 1)
            # The reports' own terms have the total in them as a Poisson count at its mean, which is taken out again.
            peak = ways + best + deaths - special.xlogy(deaths, deaths)
            yield key, split, peak + (_binomial(deaths, trials, mean / trials) - best) / widening

    def _split(self, values: Values, key: str, mean: Floats) -> tuple[Floats, Floats]:
        """The means of a group's reports given their total, and the factor by which dispersion widens its variance."""
        split = mean * (self.observations[key].counts.sum() / mean.sum(axis=1, keepdims=True)) + _STRAYS
        return split, self.variance(values, key, split).sum(axis=1) / split.sum(axis=1)

    def at_risk(self, values: Values) -> tuple[Floats, Floats]:
        ratios, cases, excess = self.model.ratios(values), self.by_age(self.model.cases), []
        for at, (key, mean) in enumerate(self.expected(values).items()):
            total, widening = mean.sum(axis=1), self._split(values, key, mean)[1]
            variance = total * (1 - self._groups[key].chance(ratios[:, at])) * widening
            excess.append((self.deaths[at] - total) / (variance + _TINY))
        # Deaths beyond those expected are taken from each day's cases in proportion to the variance of its own.
        fatal = self.by_age(ratios)
        dead = fatal * self.model.pmf(values).cumsum(axis=1)[:, None, : cases.shape[1]].clip(max=1)
        people = cases * (1 - dead) * (1 - dead * np.column_stack(excess)[:, :, None])
        return people.clip(0, cases), (fatal - dead) / (1 - dead + _TINY)

    def surges(self, values: Values, days: float, rng: np.random.Generator) -> Floats | float:
        if not self.noise_parameters():
            return 1.0
        period = np.median(np.concatenate([np.diff(each.edges) for each in self.observations.values()]))
        dispersions = np.column_stack([values[each.parameters()[0].name] for each in self.noise.values()])
        shape = dispersions[:, :, None] * max(days / period, 1)
        return rng.gamma(shape, 1 / shape)

    def cautions(self, values: Values) -> Iterator[Caution]:
        yield from super().cautions(values)
        pmf, start = self.model.delay.typical(), option("start")
        for key, means in zip(self.model.keys, self.expected(values).values(), strict=True):
            reports, split = self.observations[key], self._split(values, key, means)[0]
            mean, variance = split.mean(axis=0), self.variance(values, key, split).mean(axis=0)
            seen, fitted = reports.counts.cumsum(), mean.cumsum()
            early = reports.days.searchsorted(self.model.days[0] + pmf.cumsum().searchsorted(0.25), "right") - 1
            gaps, worst = np.abs(seen - fitted), int(np.abs(seen - fitted).argmax())
            if early >= 0 and seen[early] > max(3 * fitted[early] + 10, 0.01 * seen[-1]):
                worst, remedy = int(early), f"They may be of cases from before the file begins: give a later {start}."
            elif gaps[worst] > max(0.1 * seen[-1], 10) and has_runs((reports.counts - mean) / np.sqrt(variance)):
                remedy = "Check the delay." if self.model.drift else f"It is an average: try {option('drift', True)}."
            else:
                continue
            day = reports.days[worst]
            yield Caution(
                f"The {key.label(' in ')} do not follow the cases at this ratio. By {self.data.label(day)} the fit "
                f"gives {fitted[worst]:,.0f}, where {seen[worst]:,.0f} were reported. {remedy}",
                "misfit",
                [key],
                [self.data.date(day)],
            )


class _Exposure:
    """How one group's cases lead to its reports of deaths.

    Attributes:
        lagged: The cases that came so many days before each report's days, by (delay, report).
        typical: The outcomes that fall in each report, under the delay averaged over any priors.
    """

    def __init__(self, model: Severity, cases: Floats, reports: Observations) -> None:
        assert reports.since is not None
        lags, pmf = np.arange(model.delay.longest + 1)[:, None], model.delay.typical()
        ends = [edge - lags for edge in (reports.since, reports.days)]
        before, after = (np.interp(end, model.days, cases.cumsum(), left=0) for end in ends)
        self.lagged = np.maximum(after - before, 0)
        self.typical = pmf @ self.lagged
        ages = [edge - model.days[:, None] for edge in (reports.since, reports.days)]
        before, after = (np.interp(age, lags[:, 0], pmf.cumsum(), left=0) for age in ages)
        passed, sources = (after - before).sum(axis=1), cases[:, None] * (after - before) + _TINY
        self._moments = np.column_stack([cases * passed, cases * passed**2]) + _TINY * np.array([1, 0.5])
        self._sources = sources / sources.sum(axis=0)
        if not model.drift:
            self._moments = self._moments.sum(axis=0, keepdims=True)

    def deaths(self, ratios: Floats, pmf: Floats) -> Floats:
        """The deaths expected in each report, from the ratios by (walker, day)."""
        return (ratios @ self._sources if ratios.shape[1] > 1 else ratios) * (pmf @ self.lagged + _TINY)

    def chance(self, ratios: Floats) -> Floats:
        """The probability of the binomial that has the mean and variance of the total of deaths."""
        return (1 - _TINY) * (np.square(ratios) @ self._moments[:, 1]) / (ratios @ self._moments[:, 0])


def _widening(counts: Floats, exposure: Floats) -> float:
    """Roughly, the variance of a total over the Poisson's, from how each report's residual differs from the last."""
    residuals = counts - counts.sum() * exposure / (exposure.sum() + _TINY)
    return max(float(np.sum(np.diff(residuals) ** 2) / 2 / (counts.sum() + 1)), 1.0)


def _binomial(count: float, trials: Floats, chance: Floats) -> Floats:
    """The log of a binomial probability, without the coefficient."""
    return count * np.log(chance) + (trials - count) * np.log1p(-chance)


def _reports(data: Data, key: str, last: float) -> Observations:
    """A stream's new counts from day 0 to the day `last`. Those of a long series are summed by week, back from it."""
    each = Observations.of(data, key, "new")
    assert each.since is not None
    days, since, counts = (array[each.days <= last] for array in (each.days, each.since, each.counts))
    if not len(days):
        raise InputError(f"{data.source} has no new {key} from {data.start} on, while it has cases. Give more data.")
    if len(days) <= _MOST_REPORTS:
        return Observations(days, since, counts)
    opens = np.flatnonzero(np.append(True, (np.diff((days[-1] - days) // 7) != 0) | (since[1:] != days[:-1])))
    return Observations(np.maximum.reduceat(days, opens), since[opens], np.add.reduceat(counts, opens))
