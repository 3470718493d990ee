"""The closed forms of a negative binomial branching process, against SciPy, sums and simulation."""

from functools import partial

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from bayes_epi.branching import offspring

PAIRS = pytest.mark.parametrize(
    ("R", "k"), [(0.3, 0.5), (0.95, 0.18), (3.0, 0.01), (2.0, 900.0), (0.01, 5.0), (40, 0.3)]
)


def law(R, k):
    return stats.nbinom(k, k / (k + R))


@PAIRS
def test_offspring_are_negative_binomial(R, k):
    counts = np.arange(60.0)
    assert offspring.log_offspring(counts, R, k) == pytest.approx(law(R, k).logpmf(counts))
    assert offspring.log_offspring(counts, R, k, 3) == pytest.approx(law(3 * R, 3 * k).logpmf(counts))


@PAIRS
def test_a_tail_is_right_however_small(R, k):
    counts = np.array([0.0, 1, 2, 10, 100])
    found = offspring.log_at_least(partial(offspring.log_offspring, R=np.array([[R]]), k=k), 0, counts)[0]
    assert found == pytest.approx(law(R, k).logsf(counts - 1), rel=1e-4, abs=1e-9)


def test_the_chance_of_a_second_case_is_exact_where_k_is_next_to_nothing():
    sizes = partial(offspring.log_chain_size, R=np.array([[0.5]]), k=1e-12)
    assert offspring.log_at_least(sizes, 1, np.array([2.0]))[0] == pytest.approx(np.log(1e-12 * np.log(0.5e12)))


@pytest.mark.parametrize(("R", "k", "index_cases"), [(0.7, 0.3, 1), (1.5, 2.0, 1), (0.6, 0.5, 3)])
def test_chain_sizes_are_those_of_simulated_chains(R, k, index_cases):
    rng, sizes = np.random.default_rng(1), np.full(200_000, index_cases)
    latest = sizes.copy()
    while latest.any():
        latest = rng.poisson(rng.gamma(k * latest, R / k)) * (sizes < 30)
        sizes += latest
    log_pmf = partial(offspring.log_chain_size, R=np.array([[R]]), k=k, index_cases=index_cases)
    assert np.exp(log_pmf(np.arange(index_cases, 20.0))[0]) == pytest.approx(
        np.bincount(sizes)[index_cases:20] / len(sizes), abs=0.003
    )
    assert np.exp(offspring.log_at_least(log_pmf, index_cases, np.array([30.0]))) == pytest.approx(
        np.mean(sizes >= 30), abs=0.003
    )


@PAIRS
def test_the_share_that_causes_80_percent_is_read_off_the_ranked_cases(R, k):
    counts = np.arange(50_000)[::-1]
    cases = law(R, k).pmf(counts)
    exact = np.interp(0.8, (cases * counts / R).cumsum(), cases.cumsum())
    assert offspring.share_causing(0.8, np.array([R]), np.array([k])) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("k", [0.16, 1.0, 30.0])
def test_the_most_infectious_hold_80_percent_of_infectiousness(k):
    gamma = stats.gamma(k, scale=1 / k)
    least = gamma.isf(offspring.share_expected_to_cause(0.8, np.array(k)))
    assert integrate.quad(lambda x: x * gamma.pdf(x), least, np.inf)[0] == pytest.approx(0.8)


@pytest.mark.parametrize(("R", "k"), [(1.001, 0.5), (1.5, 0.01), (3, 1000.0), (90, 1e-4)])
def test_the_chance_of_takeoff_is_one_less_the_generating_functions_fixed_point(R, k):
    exact = 1 - optimize.brentq(lambda q: (1 + R * (1 - q) / k) ** -k - q, 0, 1 - 1e-6, xtol=1e-15)
    assert offspring.chance_of_takeoff(np.array([R, 1, 0.5]), np.array(k)) == pytest.approx([exact, 0, 0], rel=1e-5)
