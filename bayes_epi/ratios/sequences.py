"""The likelihood of counts of sequences by variant."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Curves, Floats, Ints, Values
from bayes_epi.data import Data, StreamKey
from bayes_epi.data.sequences import VARIANT
from bayes_epi.errors import Caution, listing, option
from bayes_epi.likelihoods.base import Terms
from bayes_epi.observation.noise.poisson import PoissonNoise
from bayes_epi.observation.observations import Observations
from bayes_epi.priors import LogNormal, Parameter, Uniform
from bayes_epi.ratios.base import RatioLikelihood, has_runs
from bayes_epi.ratios.variants import Variants

_SCATTER = [
    Parameter(
        "concentration",
        "the most that a date's sequences are worth at even shares, as independent ones; large is multinomial",
        default=LogNormal(1000, 3),
        nuisance=True,
    ),
    Parameter(
        "concentration_power",
        "how it rises as one variant takes over: 0 is not at all, and 1 is constant scatter in the log odds",
        default=Uniform(0, 1),
        domain=(0, 1),
        nuisance=True,
    ),
]
_MOST_CONCENTRATION = 1e8
"""Beyond it the counts are multinomial, and differences of log-gammas would be rounding noise."""


class SequenceCounts(RatioLikelihood):
    """Each date's sequences in each region are Dirichlet-multinomial, or multinomial, given their number.

    With the concentration α, a count's variance is (n + α) / (1 + α) times that of the multinomial. A constant
    α means much scatter in the log odds where one variant has nearly all, and little at even shares. The data may say
    otherwise, so α is `concentration` / (2 − 2 Σ share²) ^ `concentration_power`.
    """

    name = "sequence-counts"
    model: Variants
    future_kind = "share"
    future_caveat = (
        "The forecast is of the shares among all cases, about which sequences will scatter. It assumes that the "
        "advantages hold, and that no new variant appears."
    )

    def __init__(self, model: Variants, data: Data) -> None:
        super().__init__(model, data)
        self.observations = {key: Observations.of(data, key, "new") for key in self.streams}
        self.noise = {key: PoissonNoise(key, reports.counts) for key, reports in self.observations.items()}
        self._table = _Table(self.model)
        self.remedies = {"lag_1": f"The advantage may have changed: try a later {option('start')}."}

    @property
    def label(self) -> str:
        return self.model.noise

    @property
    def terms(self) -> Terms:
        return self._table

    def noise_parameters(self) -> list[Parameter]:
        return _SCATTER * self._table.is_scattered

    def guess_noise(self, expected: Curves) -> Values:
        return {"concentration": np.full(len(expected["shares"]), 100.0)}

    def expected(self, values: Values) -> Curves:
        means = self.model.shares(values, self.model.times) * self._table.totals[:, None]
        return {key: means[:, *self.model.place(key), self._dates(key)] for key in self.data.streams}

    def total(self, values: Values, expected: Curves) -> Floats:
        return self._table.total(values, self._table.expected(values))

    def pointwise(self, values: Values) -> Curves:
        """A term for each date's sequences, of all variants together, under the reference's stream."""
        model, terms = self.model, self._table.by_date(values, self._table.expected(values))
        keys = [model.key(region, model.reference_index) for region in range(len(model.regions))]
        return {key: terms[:, region, self._dates(key)] for region, key in enumerate(keys)}

    def variance(self, values: Values, stream: str, mean: Floats) -> Floats:
        totals, concentration = self._sizes(values, stream)
        return mean * np.maximum(1 - mean / totals, 1e-12) * (totals + concentration) / (1 + concentration)

    def draw(self, values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        totals, concentration = self._sizes(values, stream)
        shares = np.clip(mean / totals, 1e-12, 1 - 1e-12)
        shares = rng.beta(concentration * shares, concentration * (1 - shares))
        return rng.binomial(totals.astype(int), shares).astype(float)

    def draw_future(self, values: Values, edges: Floats, rng: np.random.Generator) -> Curves:
        shares = self.model.shares(values, (edges[:-1] + edges[1:] + 1) / 2)
        return {key: shares[:, *self.model.place(key)] for key in self.data.streams}

    def overview(self, values: Values) -> list[list[str]]:
        model, rows = self.model, [["variant", "sequences", "first seen", "last seen"]]
        for label, counts in zip(model.variants.labels, model.counts.sum(axis=0), strict=True):
            dates = [self.data.label(day) for day in model.days[counts > 0][[0, -1]]]
            rows.append([label + " (reference)" * (label == model.reference), f"{counts.sum():,.0f}", *dates])
        return rows

    def cautions(self, values: Values) -> Iterator[Caution]:
        curved, squares = [], []
        for key, means in self.expected(values).items():
            counts, variance = self.observations[key].counts, self.variance(values, key, means).mean(axis=0)
            residuals = ((counts - means.mean(axis=0)) / np.sqrt(variance))[variance > 1]
            curved += [StreamKey.of(key)] * has_runs(residuals)
            squares += list(residuals**2)
        if not self._table.is_scattered and len(squares) > 5 and np.mean(squares) > 2:
            yield Caution(
                f"The sequences scatter {np.mean(squares):,.0f} times as much as the multinomial allows, so the "
                f"intervals are too narrow. Leave out {option('likelihood')}.",
                "narrow_intervals",
            )
        if curved:
            names = listing(map(_named, curved), 4)
            yield Caution(
                f"The shares of {names} stay above or below the fit for several reports running, so the log odds are "
                "not straight. The advantage is an average over these dates, and its interval and the forecast may be "
                f"too narrow. For the present advantage, give a later {option('start')}.",
                "misfit",
                curved,
            )
        yield from self._unsure_crossings(values)

    def _unsure_crossings(self, values: Values) -> Iterator[Caution]:
        model, (levels, slopes) = self.model, self.model.lines(values)
        chances = {
            model.key(region, at): np.isfinite(model.half_days(levels[:, region], slopes[:, region], region, at)).mean()
            for region, at in model.challengers()
        }
        if unsure := [key for key, chance in chances.items() if 0.4 < chance < 0.95]:
            names = listing((f"{_named(key)} in {chances[key]:.0%}" for key in unsure), 4)
            text = f"Not every draw passes one half: {names}. Any date that is given is from the draws that do."
            yield Caution(text, "draws_left_out", unsure)

    def _dates(self, stream: str) -> Ints:
        return self.model.days.searchsorted(self.observations[stream].days)

    def _sizes(self, values: Values, stream: str) -> tuple[Floats, Floats]:
        """The sequences of all variants on each of a stream's dates, and the concentration then."""
        region, dates = self.model.place(StreamKey.of(stream))[0], self._dates(stream)
        shares = self.model.shares(values, self.model.times[region, dates], region)
        return self._table.totals[region, dates], self._table.concentration(values, shares)[:, 0, 0]


class _Table:
    """The same likelihood on one array of all regions, variants and dates, which is quicker than stream by stream."""

    def __init__(self, model: Variants) -> None:
        self._model, self.is_scattered = model, model.noise == "dirichlet-multinomial"
        self.totals = model.counts.sum(axis=1)
        self._ways = special.gammaln(self.totals + 1) - special.gammaln(model.counts + 1).sum(axis=1)

    def expected(self, values: Values) -> Curves:
        shares = self._model.shares(values, self._model.times)
        return {"shares": shares.reshape(len(shares), -1)}

    def total(self, values: Values, expected: Curves) -> Floats:
        return self.by_date(values, expected).sum(axis=2).sum(axis=1)

    def by_date(self, values: Values, expected: Curves) -> Floats:
        """The log-likelihood by (walker, region, day)."""
        counts = self._model.counts
        shares = expected["shares"].reshape(-1, *counts.shape)
        if not self.is_scattered:
            return (counts * np.log(shares)).sum(axis=2) + self._ways
        concentration = self.concentration(values, shares)
        own = _log_rising(concentration * shares, counts).sum(axis=2)
        return own - _log_rising(concentration[:, :, 0], self.totals) + self._ways

    def variance(self, values: Values, group: str, mean: Floats) -> Floats:
        """That of independent shares with about the same Fisher information."""
        shares, totals = mean.reshape(-1, *self._model.counts.shape), self.totals[:, None] + 1e-9
        concentration = self.concentration(values, shares)
        return ((shares + 1e-12) * (totals + concentration) / (1 + concentration) / totals).reshape(mean.shape)

    def concentration(self, values: Values, shares: Floats) -> Floats:
        """It by (walker, region, 1, day), from the shares by (walker, region, variant, day)."""
        evenness = 2 + 1e-9 - 2 * np.square(shares).sum(axis=2, keepdims=True)
        if not self.is_scattered:
            return np.full(evenness.shape, _MOST_CONCENTRATION)
        level, power = (values[each.name].reshape(-1, 1, 1, 1) for each in _SCATTER)
        return np.minimum(level * np.exp(-power * np.log(evenness)), _MOST_CONCENTRATION)


def _named(key: StreamKey) -> str:
    return key.labels[VARIANT] + f" ({key.region})" * bool(key.region)


def _log_rising(x: Floats, counts: Floats) -> Floats:
    """The log of x (x + 1) … (x + count − 1)."""
    return special.gammaln(x + counts) - special.gammaln(x)
