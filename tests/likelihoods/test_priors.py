import numpy as np
import pytest
from scipy import integrate, stats

import bayes_epi as be
from bayes_epi.priors import Parameter
from bayes_epi.priors.distributions import as_prior
from bayes_epi.priors.space import Space

PRIORS = {
    "uniform(1, 4)": stats.uniform(1, 3),
    "loguniform(0.01, 50)": stats.loguniform(0.01, 50),
    "normal(-2, 3)": stats.norm(-2, 3),
    "lognormal(0.1, 0.5)": stats.lognorm(0.5, scale=0.1),
    "beta(2, 5)": stats.beta(2, 5),
    "gamma(3, 2)": stats.gamma(3, scale=0.5),
}


def space_of(text, domain=(-np.inf, np.inf)):
    return Space([Parameter("x", default=as_prior(text), domain=domain)], {"x": as_prior(text)})


@pytest.mark.parametrize("text", PRIORS)
def test_each_prior_is_scipys(text):
    prior, reference, levels = as_prior(text), PRIORS[text], np.array([0.02, 0.3, 0.9])
    x = reference.ppf(levels)
    assert str(prior) == text
    np.testing.assert_allclose(space_of(text).log_prior(x[:, None]), reference.logpdf(x))
    np.testing.assert_allclose(prior.cdf(x), levels)
    np.testing.assert_allclose(prior.quantile(levels), x)


@pytest.mark.parametrize("domain", [(-np.inf, np.inf), (0.05, np.inf), (-np.inf, 2.0), (0.05, 2.0)])
@pytest.mark.parametrize("text", PRIORS)
def test_the_jacobian_keeps_the_probability_within_the_domain(text, domain):
    space, x = space_of(text, domain), np.linspace(-25, 25, 20_001)[:, None]
    points, log_jacobian = space.constrain(x)
    mass = integrate.trapezoid(np.exp(space.log_prior(points) + log_jacobian), x[:, 0])
    assert mass == pytest.approx(np.diff(PRIORS[text].cdf(domain))[0], rel=1e-5)
    np.testing.assert_allclose(space.unconstrain(points[8000:12_000]), x[8000:12_000], atol=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        "uniform(1, 1)",
        "loguniform(0, 1)",
        "loguniform(1e-200, 1e200)",
        "normal(0, 0)",
        "lognormal(0, 1)",
        "lognormal(1, 0)",
        "beta(0, 1)",
        "beta(1, -1)",
        "gamma(0, 1)",
        "gamma(1, 0)",
    ],
)
def test_numbers_that_make_no_distribution_are_refused(text):
    with pytest.raises(be.InputError, match="is not a distribution: give"):
        as_prior(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": {"k0": "lognormal(0.1)"}}, r"k0: .*lognormal\(median, sd\)"),
        ({"prior": {"k0": "uniform(3, 1)"}}, "lower limit first"),
        ({"prior": {"k0": "cauchy(0, 1)"}}, "Unknown prior 'cauchy'"),
        ({"prior": {"k0": "normal(__import__, 1)"}}, "finite number"),
        ({"prior": {"K0": "normal(0, 1)"}}, "Did you mean 'k0'"),
        ({"fix": {"k0": -1}}, "k0 must lie between 0 and inf"),
        ({"fix": {"k0": 1}, "prior": {"k0": "normal(0, 1)"}}, "both fixed and given a prior"),
        ({"priors": "wide"}, "default, flat"),
    ],
)
def test_a_bad_prior_is_explained(outbreak, options, message):
    with pytest.raises(be.InputError, match=message):
        be.fit(outbreak, "gompertz", **options)


def test_fixed_values_and_overrides_sit_on_top_of_the_flat_set(outbreak):
    fit = be.fit(
        outbreak, "gompertz", priors="flat", prior={"k0": "uniform(0.3, 0.4)"}, fix={"t_D": 8}, seed=1, ess=200
    )
    assert "t_D" not in fit.summary().index
    assert fit.draws()["k0"].between(0.3, 0.4).all()
    assert str(fit.priors["k1"]) == "uniform(0, 3)"


def test_richards_takes_r_in_place_of_c_when_asked(outbreak):
    fit = be.fit(outbreak, "richards", fix={"r": 0.5}, seed=1, ess=200)
    assert "c" not in fit.priors
    assert (fit.draws()["a"] > 0).all()
