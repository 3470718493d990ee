"""The negative binomial with outliers, against SciPy and against its own draws."""

import numpy as np
import pytest
from outbreaks import TRUTH, gompertz, gompertz_table
from scipy import stats

import bayes_epi as be

GROWTH = {name: TRUTH[name] for name in ("P_i", "k0", "k1")}


def mixture(counts, mean, dispersion, share):
    wild = mean / (mean + counts) - mean / (mean + counts + 1)
    return (1 - share) * stats.nbinom.pmf(counts, dispersion, dispersion / (dispersion + mean)) + share * wild


@pytest.mark.parametrize("dispersion", [0.01, 3.0, 50.0, 1e5])
def test_the_likelihood_is_the_mixture(dispersion):
    reports = gompertz_table()
    reports.loc[40, "new_cases"] *= 4
    likelihood = be.NegativeBinomial("gompertz", be.read(reports), streams="cases", outliers=True, mishaps=False)
    mean = np.diff(gompertz(np.arange(-1, len(reports)), TRUTH["P_i"]))
    expected = np.log(mixture(likelihood.observations["cases"].counts, mean, dispersion, 0.03)).sum()
    values = GROWTH | {"dispersion_cases": dispersion, "outliers_cases": 0.03}
    assert likelihood(values) == pytest.approx(expected, abs=1e-3)


def test_an_overflow_has_no_probability(outbreak):
    likelihood = be.NegativeBinomial("gompertz", outbreak, streams="cases", outliers=True)
    assert likelihood({"P_i": 1, "k0": 50, "k1": 1e-3, "dispersion_cases": 5, "outliers_cases": 0.1}) == -np.inf


def test_draws_follow_the_mixture():
    count, values = 40_000, {"dispersion_cases": np.array([8.0]), "outliers_cases": np.array([0.3])}
    draws = be.NegativeBinomial.draw(values, "cases", np.full((1, count), 6.0), np.random.default_rng(1))[0]
    chances = mixture(np.arange(30), 6.0, 8.0, 0.3)
    seen = np.bincount(np.minimum(draws, 30).astype(int))
    assert stats.chisquare(seen, count * np.append(chances, 1 - chances.sum())).pvalue > 1e-3


def test_only_the_negative_binomial_takes_them(outbreak):
    with pytest.raises(be.InputError, match="no outliers"):
        be.Poisson("gompertz", outbreak, outliers=True)
