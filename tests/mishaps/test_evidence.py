"""The closed-form odds of the search, against normal densities that are written out in full."""

import numpy as np
import pytest
from scipy import special, stats

from bayes_epi.data import Stream
from bayes_epi.data.mishaps import evidence
from bayes_epi.data.mishaps.evidence import DIP, RISE, STEP, Evidence, Response

DAYS = np.arange(30.0)
COUNTS = np.random.default_rng(1).poisson(100 * np.where(DAYS >= 20, 2, 1) * np.where(DAYS == 8, 3, 1))
WIDTHS, CHANCES = {RISE: 2.0, DIP: 2.5, STEP: 1.0}, {RISE: 0.7 / 2.3 / 400, DIP: 0.7 / 2.3 / 600, STEP: 1 / 400}


@pytest.mark.parametrize("present", [[], [(STEP, 20)], [(STEP, 20), (DIP, 3)]])
@pytest.mark.parametrize(("kind", "first"), [(RISE, 8), (DIP, 8), (DIP, 19), (STEP, 12)])
def test_the_odds_of_a_term_are_a_ratio_of_marginal_likelihoods(kind, first, present, monkeypatch):
    # Any covariances will do, so these are six sizes of noise about two random ones.
    rng, noises = np.random.default_rng(2), np.geomspace(0.003, 0.3, 6)
    covariances = [x @ x.T for x in rng.normal(0, 0.05, (2, 30, 5))]
    values, vectors = np.linalg.eigh(covariances)
    precisions = 1 / (values[:, None] + noises[:, None])
    monkeypatch.setattr(
        evidence, "_settings", lambda *_: (vectors.mT, precisions, np.log(precisions).sum(2).ravel() / 2)
    )
    found = Evidence(Stream.from_new(DAYS, COUNTS), Response(np.array([0, 0.5, 0.5]), np.ones(1)))

    def term(kind, first):
        return int(np.flatnonzero((found.kinds == kind) & (found.firsts == first))[0])

    def column(kind, first):
        return WIDTHS[kind] * (first <= DAYS if kind == STEP else first == DAYS)

    logs, x = np.log(COUNTS + 0.5) - np.log(COUNTS + 0.5).mean(), column(kind, first)
    given = sum(np.outer(column(*each), column(*each)) for each in present)
    without, with_it = [], []
    for covariance in (each + noise * np.eye(30) + given for each in covariances for noise in noises):
        gain = np.linalg.solve(covariance + np.outer(x, x), x)
        z = {RISE: 1, DIP: -1, STEP: 0}[kind] * (gain @ logs) / np.sqrt(1 - gain @ x)
        without.append(stats.multivariate_normal.logpdf(logs, cov=covariance))
        with_it.append(stats.multivariate_normal.logpdf(logs, cov=covariance + np.outer(x, x)) + stats.norm.logcdf(z))
    expected = np.log(2 * CHANCES[kind]) + special.logsumexp(with_it) - special.logsumexp(without)
    assert found.odds([term(*each) for each in present]).logs[term(kind, first)] == pytest.approx(expected, abs=1e-6)


def test_each_setting_has_the_normalising_constant_of_its_own_covariance():
    walk = np.minimum.outer(DAYS, DAYS)
    bases, precisions, log_weights = evidence._settings(Stream.from_new(DAYS, COUNTS), np.log(COUNTS + 0.5), walk)
    inverses = np.einsum("bvi,bnv,bvj->bnij", bases, precisions, bases)
    assert np.exp(log_weights - np.linalg.slogdet(inverses)[1].ravel() / 2).sum() == pytest.approx(6)
    covariances = np.linalg.inv(inverses)
    assert covariances[4, 0] - covariances[0, 0] == pytest.approx((0.2**2 - 0.004**2) * walk, abs=1e-6)
