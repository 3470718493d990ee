import numpy as np
import pytest
from outbreaks import TRUTH, batch, gompertz, gompertz_table, noisy, table
from scipy import special, stats

import bayes_epi as be

CASES = {name: TRUTH[name] for name in ("P_i", "k0", "k1")}
NOISES = [
    (be.Poisson, {}, stats.poisson.logpmf),
    (be.LeastSquares, {"sigma": 12.0}, lambda y, mean: stats.norm.logpdf(y, mean, 12)),
    *[
        (be.NegativeBinomial, {"dispersion_cases": k}, lambda y, mean, k=k: stats.nbinom.logpmf(y, k, k / (k + mean)))
        for k in (0.03, 7.3, 5e4)
    ],
]


@pytest.mark.parametrize("on", ["new", "cumulative"])
@pytest.mark.parametrize(("kind", "noise", "reference"), NOISES)
def test_irregular_reports_match_scipy_on_the_model_summed_over_each_interval(kind, noise, reference, on):
    days = np.array([0, 1, 2, 5, 6, 13, 20, 21, 40])
    totals = np.round(1.1 * gompertz(days, 20))
    frame = table(total_cases=np.zeros(41)).iloc[days].assign(total_cases=totals)
    likelihood = kind("gompertz", be.read(frame), on=on)
    counts, mean = (
        (totals, gompertz(days, 20)) if on == "cumulative" else (np.diff(totals), np.diff(gompertz(days, 20)))
    )
    assert likelihood(CASES | noise) == pytest.approx(reference(counts, mean).sum(), abs=1e-4)
    pointwise = likelihood.pointwise(batch(**CASES, **noise))["cases"][0]
    np.testing.assert_allclose(pointwise, reference(counts, mean), atol=1e-5)


def test_weekly_counts_cover_seven_days_each():
    counts = [90, 260, 500, 800, 1000]
    frame = table(new_cases=np.zeros(29)).iloc[::7].assign(new_cases=counts)
    mean = np.diff(gompertz(np.arange(-7, 29, 7), 20))
    assert be.Poisson("gompertz", be.read(frame))(CASES) == pytest.approx(stats.poisson.logpmf(counts, mean).sum())


def test_normalising_divides_by_the_first_total_and_derived_counts_stay_in_the_datas_units():
    totals = np.round(gompertz(np.arange(30), 20))
    likelihood = be.Poisson("gompertz", be.read(table(total_cases=totals)), on="cumulative", normalize=True)
    y, mean, values = totals / 20, gompertz(np.arange(30), 1), CASES | {"P_i": 1.0}
    assert likelihood(values) == pytest.approx(np.sum(y * np.log(mean) - mean - special.gammaln(y + 1)))
    derived = {quantity.name: column[0] for quantity, column in likelihood.model.derive(batch(**values)).items()}
    assert derived["final_cases"] == pytest.approx(20 * np.exp(0.25 / 0.04))


@pytest.mark.parametrize(("kind", "noise", "_"), NOISES[:4:3] + NOISES[1:2])
def test_draws_have_the_stated_mean_and_variance(kind, noise, _, outbreak):
    likelihood, mean = kind("gompertz", outbreak), np.full((1, 100_000), 40.0)
    draws = likelihood.draw(batch(**noise), "cases", mean, np.random.default_rng(1))
    assert draws.mean() == pytest.approx(40, rel=0.01)
    assert draws.var() == pytest.approx(likelihood.variance(batch(**noise), "cases", mean)[0, 0], rel=0.03)


def test_weekday_effects_are_recovered():
    factors, days = np.array([0.5, 1.3, 1.2, 1.1, 1.1, 1.0, 0.8]), np.arange(-1, 84)
    counts = noisy(np.diff(gompertz(days, 200)) * factors[days[1:] % 7], np.random.default_rng(2), dispersion=400)
    medians = be.fit(
        be.read(table("2021-03-01", new_cases=counts)), "gompertz", weekday=True, seed=1, ess=500
    ).summary()["median"]
    found = medians[[f"weekday_cases_{day}" for day in ("mon", "tue", "wed", "thu", "fri", "sat")]]
    np.testing.assert_allclose(found, np.log(factors[:6]) - np.log(factors).mean(), atol=0.06)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (gompertz_table(), {"normalize": True}, 'start="first-death"'),
        (gompertz_table(), {"streams": "cases,death"}, "Did you mean 'deaths'"),
        (gompertz_table(), {"on": "daily"}, "new, cumulative"),
        (gompertz_table().iloc[:3], {}, "Too few reports"),
        (gompertz_table().iloc[::7], {"weekday": True}, "several days of the week"),
    ],
)
def test_what_cannot_be_fitted_is_explained(frame, options, message):
    with pytest.raises(be.InputError, match=message):
        be.Poisson("gompertz", be.read(frame), **options)


def test_the_compiled_negative_binomial_is_scipys_and_hides_no_failed_solve(outbreak):
    likelihood, dispersions = be.NegativeBinomial("sir", outbreak, streams="cases"), np.array([0.3, 8, 5e3, 8, 8])
    counts = likelihood.observations["cases"].counts
    means = (counts + 1) * np.random.default_rng(1).lognormal(0, 0.5, (5, len(counts)))
    exact = stats.nbinom.logpmf(counts, dispersions[:, None], dispersions[:, None] / (dispersions[:, None] + means))
    means[3, 7], means[4, 7] = np.nan, np.inf
    found = likelihood.total({"dispersion_cases": dispersions}, {"cases": means})
    assert likelihood.noise["cases"].may_compile
    assert found[:3] == pytest.approx(exact[:3].sum(axis=1), abs=1e-3)
    assert np.isnan(found[3:]).all()
