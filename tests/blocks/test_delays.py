"""Delays against published check values and SciPy's distributions."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayes_epi as be
from bayes_epi.blocks import Delay

DISTRIBUTIONS = {
    "gamma": [stats.gamma(a, scale=scale) for a, scale in [(2.8, 1.8), (0.4, 5), (900, 0.005)]],
    "lognormal": [stats.lognorm(0.6, scale=5), stats.lognorm(1, scale=0.7)],
    "weibull": [stats.weibull_min(shape, scale=6) for shape in (0.8, 2.2, 9)],
}


def test_the_check_values():
    delay, generation = Delay("gamma(mean=5, sd=3)").pmf(), Delay("gamma(mean=8, sd=5.7)").generation_interval()
    np.testing.assert_allclose(delay[0, :5], [0.0083, 0.0670, 0.1304, 0.1555, 0.1500], atol=6e-5)
    np.testing.assert_allclose(generation[0, :5], [0, 0.0487, 0.0762, 0.0889, 0.0922], atol=6e-5)


@pytest.mark.parametrize(("family", "truth"), [(name, each) for name, some in DISTRIBUTIONS.items() for each in some])
def test_each_day_has_the_doubly_censored_probability(family, truth):
    pmf = Delay(f"{family}(mean={truth.mean()}, sd={truth.std()})").pmf()[0]
    within = lambda u, k: truth.cdf(k + 1 - u) - truth.cdf(k - u)  # noqa: E731
    expected = [integrate.quad(within, 0, 1, (k,))[0] for k in range(len(pmf))]
    np.testing.assert_allclose(pmf, expected, atol=2e-4)
    assert pmf.sum() == pytest.approx(1)


def test_a_fitted_delay_is_the_fixed_one_at_each_walkers_values():
    delay = Delay("weibull(mean=normal(8, 1), sd=3)", "onset")
    assert [(p.name, str(p.default)) for p in delay.parameters()] == [("onset_mean", "normal(8, 1)")]
    for row, mean in zip(delay.pmf({"onset_mean": np.array([6.0, 9.0])}), (6, 9), strict=True):
        np.testing.assert_allclose(row[:12], Delay(f"weibull(mean={mean}, sd=3)").pmf()[0, :12], atol=5e-4)


def test_delays_in_a_row_add_up_and_the_text_reads_back():
    delay = Delay(["fixed(2.25)", "PMF(0.5, 0.25, 2.5e-1)"])
    np.testing.assert_allclose(delay.pmf()[0], np.convolve([0, 0, 0.75, 0.25], [0.5, 0.25, 0.25]))
    assert str(Delay(str(delay))) == "fixed(2.25) + pmf(0.5, 0.25, 0.25)"
    assert Delay("fixed(0)").pmf().tolist() == [[1]]


def test_geometric_stages_are_a_negative_binomial_delay():
    counts = special.expit(np.arange(-30.0, 30))[None]
    delayed = be.blocks.convolution.geometric_stages(counts[:, 10:], np.array([9.0]), counts[0, :10])
    expected = be.blocks.convolve(counts, stats.nbinom(3, 0.25).pmf(np.arange(60))[None])
    np.testing.assert_allclose(delayed, expected[:, 10:])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gamma(5, 3)", r"Write it like gamma\(mean=8"),
        ("gama(mean=5, sd=3)", "Did you mean 'gamma'"),
        ("gamma(mean=5, sd=0)", "sd in .* must be above 0"),
        ("gamma(mean=normal(-50, 1), sd=1)", "mean in .* must be above 0"),
        ("fixed(-1)", "must be above 0"),
        ("pmf(0.5, 0.2)", "add up to 0.7"),
        ("lognormal(mean=900, sd=30)", "over 365 days"),
        ("5", "Cannot read '5'"),
    ],
)
def test_a_bad_delay_is_explained(text, message):
    with pytest.raises(be.InputError, match=message):
        Delay(text)
