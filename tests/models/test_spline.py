"""`sir-spline` against SciPy's B-splines, exact exponential growth, finite differences and simulated waves."""

import numpy as np
import pandas as pd
import pytest
from outbreaks import noisy, table
from scipy import integrate, interpolate, stats

import bayes_epi as be
from bayes_epi.fitting.request import make_posterior

DAYS = 210


def true_beta(t):
    return 0.21 + 0.07 * np.cos(2 * np.pi * t / 70)


def waves(seed=1, size=200.0):
    """An SIR outbreak whose transmission swings: its table of reports, and its expected daily cases."""
    solution = integrate.solve_ivp(
        lambda t, y: [(true_beta(t) - 0.2) * y[0], true_beta(t) * y[0]],
        (-41, DAYS),
        [size * 5, 0],
        t_eval=np.arange(-41, DAYS),
        rtol=1e-9,
    )
    rng, cases = np.random.default_rng(seed), np.diff(solution.y[1])
    deaths = 0.03 * np.convolve(cases, stats.nbinom(3, 3 / (3 + 12)).pmf(np.arange(80)))[: len(cases)]
    weekday = np.resize([0.6, 1.1, 1.2, 1.2, 1.1, 1.0, 0.8], DAYS)
    return table(new_cases=noisy(cases[40:] * weekday, rng, 60), new_deaths=noisy(deaths[40:], rng, 60)), cases[40:]


@pytest.fixture(scope="module")
def fit():
    return be.fit(be.read(waves()[0]), "sir-spline", seed=1, ess=1000)


def test_it_recovers_r_t_the_delay_and_the_weekdays(fit):
    assert fit.converged
    assert not fit.warnings
    band = fit.series().query("series == 'R_t'")
    truth = true_beta(band["day"] - 0.5) / 0.2
    assert ((band["lower"] < truth) & (truth < band["upper"])).mean() > 0.9
    assert np.abs(band["median"] - truth)[7:-7].mean() < 0.05
    summary = fit.summary(0.99)
    assert summary.loc["delay", "lower"] < 12 < summary.loc["delay", "upper"]
    assert summary.loc["fatality", "lower"] < 0.03 < summary.loc["fatality", "upper"]
    assert summary.loc["weekday_cases_mon", "median"] == pytest.approx(np.log(0.6), abs=0.12)


def test_the_curve_is_scipys_b_spline(fit):
    spline, values = fit.model.incidence, fit.values(1)
    knots = spline.knots[0] + spline.spacing * np.arange(-2, len(spline.knots) + 2)
    expected = interpolate.BSpline(knots, [values[name][0] for name in spline.names], 3)(np.arange(DAYS))
    np.testing.assert_allclose(spline(values)[0], expected, equal_nan=False)


@pytest.mark.parametrize("spacing", [3, 14])
def test_the_splines_prior_has_logistic_shocks_in_its_density_its_draws_and_its_penalties(spacing):
    spline, roughness = be.blocks.Spline("s", "", 0, 90, spacing, be.priors.Normal(1, 2), 0.7), np.full(300, 0.1)
    values, kept = spline.draw(roughness, np.random.default_rng(1)), 0.7 ** (spacing / 7)
    rises = np.diff(np.column_stack(list(values.values())))
    shock = stats.logistic(0, 0.1 * spacing / 7 * np.sqrt((1 - kept**2) / (1 - 0.7**2)))
    parts = [(stats.norm(1, 2), values["s_0"][:, None]), (stats.norm(0, spacing / 7), rises[:, :1])]
    parts.append((shock, rises[:, 1:] - kept * rises[:, :-1]))
    assert all(stats.kstest(x.ravel(), truth.cdf).pvalue > 0.001 for truth, x in parts)
    exact = sum(truth.logpdf(x).sum(axis=1) for truth, x in parts)
    assert np.ptp(spline.log_prior(values, roughness) - exact) < 1e-8
    assert np.ptp(np.square(spline.penalties(values, roughness)).sum(axis=1) + 2 * exact) < 1e-8


@pytest.mark.parametrize("growth", [-0.05, 0.0, 0.15])
def test_steady_growth_gives_the_exact_reproduction_number(fit, growth):
    spline = fit.model.incidence
    values = fit.values(1) | {
        name: np.array([growth * day]) for name, day in zip(spline.names, spline.knots, strict=True)
    }
    series = {quantity.name: curve for quantity, curve in fit.model.series(values, np.arange(DAYS)).items()}
    np.testing.assert_allclose(series["R_t"], 1 + growth / 0.2, rtol=0.01)


@pytest.mark.parametrize(
    ("likelihood", "options"),
    [
        (be.NegativeBinomial, {}),
        (be.NegativeBinomial, {"outliers": False}),
        (be.Poisson, {"on": "cumulative"}),
        (be.LeastSquares, {"streams": "deaths"}),
    ],
)
def test_the_gradient_matches_finite_differences(likelihood, options):
    reports = waves()[0]
    totals = reports[["date"]].assign(
        total_cases=reports["new_cases"].cumsum(), total_deaths=reports["new_deaths"].cumsum()
    )
    data = be.read(totals.drop([30, 31, 77]))
    posterior = make_posterior(likelihood("sir-spline", data, **options), prior={"roughness": "lognormal(0.1, 0.5)"})
    x = posterior.starts(np.random.default_rng(1), 1)
    offsets = 1e-7 * np.eye(posterior.size)
    differences = (posterior.log_density(x + offsets) - posterior.log_density(x - offsets)) / 2e-7
    height, slope = posterior.gradient(x)
    assert height == pytest.approx(posterior.log_density(x))
    np.testing.assert_allclose(slope[0], differences, rtol=1e-4, atol=1e-6 * np.abs(differences).max())


def test_a_backlog_on_the_last_day_does_not_drag_the_forecast(fit):
    reports = waves()[0]
    reports.loc[DAYS - 1, "new_cases"] *= 6
    dragged = be.fit(be.read(reports), "sir-spline", seed=1, ess=500)
    before, after = (each.forecast().summary().query("stream == 'cases'")["median"].iloc[2] for each in (fit, dragged))
    assert after == pytest.approx(before, rel=0.2)


def test_the_future_is_wider_than_the_posterior_alone_and_never_runs_away(fit):
    values, days = fit.values(1000), np.arange(DAYS - 1.0, DAYS + 364)
    calm, shaken = fit.model.solve(values, days), fit.model.project(values, days, np.random.default_rng(1))
    spreads = [np.log(np.diff(curves["cases"])[:, 27]).std() for curves in (calm, shaken)]
    assert spreads[1] > 2 * spreads[0]
    assert np.diff(shaken["cases"]).max() < 200 * waves()[1][-1]


def test_it_fits_a_few_cases_a_week():
    rng, mean = np.random.default_rng(2), 4 * np.exp(np.sin(np.arange(80) / 6))
    reports = pd.DataFrame({"date": pd.date_range("2021-01-02", periods=80, freq="7D"), "new_cases": rng.poisson(mean)})
    weekly = be.fit(be.read(reports), "sir-spline", seed=1, ess=500)
    assert weekly.converged
    curve = weekly.curves().query("kind == 'new'").iloc[::7]
    assert ((7 * curve["lower"] < mean) & (mean < 7 * curve["upper"])).mean() > 0.85


def test_the_table_leaves_the_coefficients_to_the_full_formats(fit):
    assert "log_incidence_3" not in fit.table()
    assert "dispersion_cases" in fit.table()
    assert "log_incidence_3" in fit.table("csv")


@pytest.mark.slow
def test_it_converges_with_defaults_on_a_thousand_days_and_on_small_counts(real, jhu):
    italy = be.read(real / "italy/dpc-covid19-ita-andamento-nazionale_to-2022-12-01.csv")
    for data in (italy, be.read(jhu, region="Iceland")):
        assert be.fit(data, "sir-spline", seed=1).converged
