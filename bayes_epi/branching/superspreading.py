"""R and its dispersion k, fitted to counts of offspring or to the sizes of chains of transmission."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import special

from bayes_epi.branching import offspring
from bayes_epi.core.arrays import Curves, Floats, Record, Values
from bayes_epi.data import Data
from bayes_epi.errors import Caution, option
from bayes_epi.likelihoods import BaseLikelihood
from bayes_epi.likelihoods.base import Terms
from bayes_epi.likelihoods.curveless import Curveless
from bayes_epi.models.base import BaseModel
from bayes_epi.observation.observations import Observations
from bayes_epi.priors import LogNormal, Parameter, Priors, Quantity, Uniform

_CAUSING = Quantity("share_causing_80", "share of cases that cause 80% of infections", symbol="p_{80}")
_INFECTIOUS = Quantity("share_infectious_80", "share of cases that hold 80% of infectiousness", symbol="q_{80}")
_TAKEOFF = Quantity("chance_of_takeoff", "chance that one import starts a chain that never dies out")
_EDGES = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 50, 100, 200, 500], dtype=float)
"""The least count in each bin of the table and the figure."""
_LIKELIHOOD_INTERVAL = 1.92
"""How far the log-likelihood falls within a 95% interval."""


class Superspreading(BaseModel):
    """Each case infects a negative binomial number of others, with mean R and variance R + R²/k.

    Args:
        rows: Each different count, the index cases behind it, 1 if it may still grow, and how often it was seen.
        of_chains: Whether the counts are the sizes of chains, and not the offspring of single cases.
        min_size: The smallest chain that would have been recorded.
    """

    name = "superspreading"

    def __init__(self, rows: Sequence[Sequence[int]], of_chains: bool = False, min_size: int = 1) -> None:
        self.rows, self.of_chains, self.min_size = [list(row) for row in rows], of_chains, min_size
        self.counts, self.index_cases, censored, self.frequencies = np.array(rows, dtype=float).T
        self.is_censored = censored > 0

    def options(self) -> Record:
        return {"rows": self.rows, "of_chains": self.of_chains, "min_size": self.min_size}

    def parameters(self) -> list[Parameter]:
        about = "dispersion: the smaller it is, the more a few cases dominate"
        return [
            Parameter(
                "R", "mean number that a case infects", symbol="R", default=LogNormal(1, 1.5), flat=Uniform(0, 100)
            ),
            Parameter("k", about, symbol="k", default=LogNormal(0.5, 2), flat=Uniform(0, 1000), is_informed=True),
        ]

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        R, k = values["R"], values["k"]
        return {
            _CAUSING: offspring.share_causing(0.8, R, k),
            _INFECTIOUS: offspring.share_expected_to_cause(0.8, k),
            _TAKEOFF: offspring.chance_of_takeoff(R, k),
        }

    def assumptions(self, priors: Priors) -> list[str]:
        unless = " unless it is marked as still growing" * bool(self.is_censored.any())
        recorded = f" of {self.min_size} or more" * (self.min_size > 1)
        found = f"every chain{recorded} was as likely to be found, whatever its size"
        return [
            "each case infects a negative binomial number of others, with the same R and k throughout",
            *([found, f"each chain is whole{unless}"] if self.of_chains else [f"each case's count is whole{unless}"]),
        ]

    def log_probabilities(self, values: Values) -> Floats:
        """The log probability of each row's count, or of at least that if it is censored, by (walker, row)."""
        logs = self._log_pmf(values, self.index_cases, self.counts)
        for index_cases in np.unique(self.index_cases[self.is_censored | (self.min_size > 1)]):
            own = self.index_cases == index_cases
            tails = self._log_at_least(
                values, index_cases, np.append(self.min_size, self.counts[own & self.is_censored])
            )
            logs[:, own & self.is_censored] = tails[:, 1:]
            logs[:, own] -= tails[:, :1] if self.of_chains else 0
        return logs

    @property
    def edges(self) -> Floats:
        """The least count in each bin. The last bin has no end."""
        least = max(self.min_size, self.index_cases.min()) if self.of_chains else 0
        return np.append(least, _EDGES[(least < _EDGES) & (max(self.counts.max(), least + 2) >= _EDGES)])

    @property
    def bin_labels(self) -> list[str]:
        """The counts in each bin, as text."""
        edges = self.edges
        return [f"{a:g}" if b == a + 1 else f"{a:g}\N{EN DASH}{b - 1:g}" for a, b in pairwise(edges)] + [
            f"{edges[-1]:g}+"
        ]

    def binned(self, values: Values) -> tuple[Floats, Floats, Floats]:
        """By bin: the finished counts; the censored ones, spread as the fit expects them to end; and its own shares.

        The shares have a row a walker.
        """
        edges, ended = self.edges, ~self.is_censored
        seen = np.bincount(edges.searchsorted(self.counts[ended], "right") - 1, self.frequencies[ended], len(edges))

        def shares(index_cases: float, least: float) -> Floats:
            tails = self._log_at_least(values, index_cases, np.maximum(edges, min(least, edges[-1])))
            return -np.diff(np.exp(tails - tails[:, :1]), append=0).clip(None, 0)

        rows = list(zip(self.index_cases, self.counts, self.frequencies, self.is_censored, strict=True))
        growing = sum((n * shares(m, x).mean(axis=0) for m, x, n, is_open in rows if is_open), np.zeros(len(edges)))
        weights = {m: self.frequencies[self.index_cases == m].sum() for m in np.unique(self.index_cases)}
        return seen.astype(float), growing, sum(n * shares(m, 0) for m, n in weights.items()) / self.frequencies.sum()

    def _log_pmf(self, values: Values, index_cases: Floats | float, counts: Floats) -> Floats:
        law = offspring.log_chain_size if self.of_chains else offspring.log_offspring
        return law(counts, values["R"][:, None], values["k"][:, None], index_cases)

    def _log_at_least(self, values: Values, index_cases: float, counts: Floats) -> Floats:
        return offspring.log_at_least(partial(self._log_pmf, values, index_cases), index_cases * self.of_chains, counts)


class TracedCounts(BaseLikelihood, Curveless):
    """The probability of the counts that a `Superspreading` model holds. Its reports are how often each was seen."""

    name = "traced-counts"
    model: Superspreading

    def __init__(self, model: Superspreading, data: Data) -> None:
        self.data, self.streams, self.model, self.noise = data, (), model.bind(data, ()), {}
        self.observations = {"counts": Observations(np.arange(float(len(model.counts))), None, model.frequencies)}

    def options(self) -> Record:
        return {}

    @property
    def label(self) -> str:
        return "branching-process" if self.model.of_chains else "negative-binomial"

    @property
    def terms(self) -> Terms:
        return _Scores(self.model)

    def expected(self, values: Values) -> Curves:
        return {"counts": np.exp(self.model.log_probabilities(values)) * self.model.frequencies.sum()}

    def total(self, values: Values, expected: Curves) -> Floats:
        return self.pointwise(values)["counts"].sum(axis=1)

    def pointwise(self, values: Values) -> Curves:
        """The terms of all the cases or chains with each count."""
        return {"counts": self.model.log_probabilities(values) * self.model.frequencies}

    def overview(self, values: Values) -> list[list[str]]:
        model = self.model
        seen, growing, shares = model.binned(values)
        columns = {"chains" if model.of_chains else "cases": [f"{n:,.0f}" for n in seen]}
        if model.is_censored.any():
            columns["still growing, by likely end"] = [f"{n:,.1f}" for n in growing]
        columns["fitted"] = [f"{n:,.1f}" for n in shares.mean(axis=0) * model.frequencies.sum()]
        header = ["size" if model.of_chains else "infected", *columns]
        return [header, *map(list, zip(model.bin_labels, *columns.values(), strict=True))]

    def cautions(self, values: Values) -> Iterator[Caution]:
        model, remedy = self.model, f"Add data, or give a value from elsewhere, as in {option('fix', {'k': 0.5})}."
        if model.is_censored.all():
            yield Caution("Every count may still grow, so the data bounds neither R nor k from above.", "unbounded")
        elif np.ptp(values["k"]) and (model.counts == model.index_cases * model.of_chains).all():
            yield Caution(
                "No case infected another, so the data cannot tell k, nor a low R from a high one with rare "
                f"superspreading. The priors set both intervals. {remedy}",
                "unbounded",
            )
        elif np.ptp(values["k"]) and self._may_be_poisson(values["R"]):
            yield Caution(
                "The data cannot tell k from infinity, where all cases are equally infectious. Only the lower end of "
                f"its interval says much: the prior sets the rest. {remedy}",
                "unbounded",
            )
        yield from self._misfit(values)

    def _may_be_poisson(self, draws: Floats) -> bool:
        """Whether the 95% interval of k's profile likelihood has no upper end."""
        R, k = np.meshgrid(np.quantile(draws, np.linspace(0, 1, 31)), [*np.geomspace(1e-3, 100, 36), 1e6])
        profile = self({"R": R.ravel(), "k": k.ravel()}).reshape(R.shape).max(axis=1)
        return bool(profile[-1] > profile.max() - _LIKELIHOOD_INTERVAL)

    def _misfit(self, values: Values) -> Iterator[Caution]:
        """Pearson's test at the level of 1 in 1,000, over the bins that expect five or more, and the rest together."""
        seen, growing, shares = self.model.binned(values)
        counts, means = seen + growing, shares.mean(axis=0) * self.model.frequencies.sum()
        bins = np.where(means < 5, len(means), np.arange(len(means)))
        squares = np.bincount(bins, counts - means) ** 2 / np.maximum(np.bincount(bins, means), 5)
        if special.chdtrc(max(len(set(bins)) - 1, 1), squares.sum()) < 1e-3:
            worst = np.argmax((counts - means) ** 2 / np.maximum(means, 5))
            missed = f"If small chains were not recorded, give {option('min_size')}. " * self.model.of_chains
            yield Caution(
                f"The model plainly misses the data: it expects {means[worst]:,.0f} counts of "
                f"{self.model.bin_labels[worst]}, where there are {counts[worst]:,.0f}. {missed}If the rows mix "
                f"settings or periods, fit each alone with {option('where')}.",
                "misfit",
            )


class _Scores:
    """The log probabilities as terms, so that the search takes the scatter of their slopes for the information."""

    def __init__(self, model: Superspreading) -> None:
        self._model = model

    def expected(self, values: Values) -> Curves:
        return {"counts": self._model.log_probabilities(values)}

    def total(self, values: Values, expected: Curves) -> Floats:
        return expected["counts"] @ self._model.frequencies

    def variance(self, values: Values, group: str, mean: Floats) -> Floats:
        return np.broadcast_to(1 / self._model.frequencies, mean.shape)
