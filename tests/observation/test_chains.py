"""The observation chain against reports that are built with SciPy and NumPy alone."""

import json

import numpy as np
import pandas as pd
import pytest
from outbreaks import TRUTH, batch, gompertz, noisy, table
from scipy import integrate, stats

import bayes_epi as be
from bayes_epi.fitting.request import make_posterior
from bayes_epi.models.catalogue import MODELS

CURVE = {name: TRUTH[name] for name in ("P_i", "k0", "k1")}
PMF, DAYS, BEFORE = np.array([0.1, 0.2, 0.4, 0.3]), 70, 60
TEXT = "pmf(0.1, 0.2, 0.4, 0.3)"


def delayed(new, pmf):
    """From new counts that begin BEFORE days early."""
    return np.convolve(new, pmf)[BEFORE : len(new)]


def gamma_pmf(mean, sd):
    cdf = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf
    return np.array([integrate.quad(lambda u, k=k: cdf(k + 1 - u) - cdf(k - u), 0, 1)[0] for k in range(BEFORE)])


def gompertz_new():
    return np.diff(gompertz(np.arange(-BEFORE - 1, DAYS), TRUTH["P_i"]))


@pytest.fixture(scope="module")
def hospital():
    """An SIR outbreak, a twentieth of whose cases are admitted after 8 days, give or take 4."""
    slopes = lambda t, y: [0.3 * (1 - y[0] / 2e5) * y[1], (0.3 * (1 - y[0] / 2e5) - 0.1) * y[1]]  # noqa: E731
    cases = integrate.solve_ivp(slopes, (-20, 90), [1, 1], t_eval=np.arange(-20, 90), rtol=1e-9).y[0]
    new, rng = np.diff(cases, prepend=np.ones(BEFORE - 19)), np.random.default_rng(5)
    admissions = 0.05 * delayed(new, gamma_pmf(8, 4))
    return table(new_cases=noisy(new[BEFORE:], rng, 100), new_admissions=noisy(admissions, rng, 100))


@pytest.mark.parametrize("step", [1, 7])
def test_every_step_in_turn_gives_the_expected_report(step):
    effects = np.array([-0.5, 0.2, 0.1, 0.1, 0.3, -0.1])
    factors = np.exp(np.append(effects, -effects.sum()))
    mean = 0.4 * delayed(gompertz_new(), PMF) * np.resize(factors / factors.mean(), DAYS) ** (step == 1)
    mean[-2:] *= [0.8, 0.5]
    counts = np.random.default_rng(1).poisson(mean.reshape(-1, step).sum(axis=1))
    frame = table(new_cases=np.zeros(DAYS))[step - 1 :: step].assign(new_cases=counts)
    options = {"delay": TEXT, "ascertainment": 0.4, "reporting_delay": "pmf(0.5, 0.3, 0.2)", "weekday": step == 1}
    likelihood = be.Poisson("gompertz", be.read(frame, start=frame["date"].iloc[0], repair={"all": "keep"}), **options)
    # Day 0 is the end of the first report, so the curve's clock starts that much later.
    values = CURVE | {"P_i": gompertz(step - 1, TRUTH["P_i"]), "k0": TRUTH["k0"] * np.exp(-TRUTH["k1"] * (step - 1))}
    values |= {"weekday_cases": effects} if step == 1 else {}
    assert likelihood(values) == pytest.approx(stats.poisson.logpmf(counts, mean.reshape(-1, step).sum(axis=1)).sum())


def test_a_delayed_total_holds_only_what_has_arrived(outbreak):
    likelihood = be.Poisson("gompertz", outbreak, streams="cases", on="cumulative", delay=TEXT)
    expected = delayed(gompertz(np.arange(-BEFORE, 90), TRUTH["P_i"]), PMF)
    np.testing.assert_allclose(likelihood.expected(batch(**CURVE))["cases"][0], expected)
    np.testing.assert_allclose(likelihood.reported(batch(**CURVE), np.arange(5.0, 9))["cases"][0], expected[5:9])


def test_simulate_runs_the_same_chain():
    frame = be.simulate("gompertz", CURVE, days=DAYS, delay={"icu": TEXT}, ascertainment={"icu": 0.1})
    np.testing.assert_allclose(np.diff(frame["icu"]), 0.1 * delayed(gompertz_new(), PMF)[1:])
    np.testing.assert_allclose(frame["cases"], gompertz(np.arange(DAYS), TRUTH["P_i"]))


def test_sir_recovers_a_known_delay_and_share(hospital, tmp_path):
    data = be.read(hospital)
    fit = be.fit(data, "sir", streams="cases,admissions", seed=1, ess=400, out=tmp_path / "fit.h5")
    summary = be.load(tmp_path / "fit.h5").summary(0.99)
    assert fit.converged
    truths = {"delay_admissions_mean": 8, "delay_admissions_sd": 4, "ascertainment_admissions": 0.05, "beta": 0.3}
    for name, truth in truths.items():
        assert summary.lower[name] < truth < summary.upper[name], name
    assert summary.sd["delay_admissions_mean"] < 0.3
    assert "admissions lag by gamma(mean=lognormal(7, 0.7)" in fit.table()
    curve = fit.curves().query("stream == 'admissions' and kind == 'new'")
    assert curve["median"].sum() == pytest.approx(hospital["new_admissions"].sum(), rel=0.05)
    assert not be.posterior_check(fit).warnings
    assert "new_admissions" in fit.scenario("beta*0.5", draws=50).summary().loc["no change"].index


@pytest.mark.parametrize("name", [name for name in MODELS if name != "sir-regions"])
def test_every_model_takes_a_lone_stream_of_any_name_as_it_takes_cases(name, hospital):
    reports = hospital[["date", "new_admissions"]]
    model = be.models.Renewal(generation_time=TEXT) if name == "renewal" else name
    posteriors = [
        make_posterior(be.NegativeBinomial(model, be.read(frame), delay=TEXT, ascertainment="beta(4, 4)"))
        for frame in (reports, reports.rename(columns={"new_admissions": "new_cases"}))
    ]
    with np.errstate(all="ignore"):
        x = posteriors[0].starts(np.random.default_rng(1), 8)
        own, usual = (posterior.log_density(x) for posterior in posteriors)
    assert np.isfinite(own).any()
    np.testing.assert_allclose(own, usual)


def test_derived_counts_are_named_after_the_stream_that_was_fitted(hospital, command, tmp_path):
    hospital[["date", "new_admissions"]].to_csv(tmp_path / "ward.csv", index=False)
    command("fit", tmp_path / "ward.csv", "--model", "logistic", "--seed", 1, "--out", tmp_path / "fit.h5")
    quantities = json.loads(command("summary", tmp_path / "fit.h5", "--format", "json")[1])["quantities"]
    assert "final_cases" not in quantities
    assert quantities["final_admissions"]["median"] == pytest.approx(hospital["new_admissions"].sum(), rel=0.1)


def test_a_stated_reporting_delay_keeps_growth_from_looking_like_decline():
    mean, rng = 200 * np.exp(0.05 * np.arange(61)), np.random.default_rng(2)
    shares = np.append(gamma_pmf(4, 2).cumsum(), 1)[60 - np.arange(61)]
    data = be.read(table(new_cases=noisy(mean * shares, rng, 200)), repair={"all": "keep"})
    fit = be.fit(data, "sir-spline", reporting_delay="gamma(mean=4, sd=2)", weekday=False, seed=1, ess=400)
    growth = fit.summary().loc["growth_rate"]
    assert growth["lower"] < 0.05 < growth["upper"]
    assert growth["median"] > 0.02
    assert be.fit(data, "sir-spline", weekday=False, seed=1, ess=400).summary().loc["growth_rate", "median"] < 0
    # The data ends on a Friday, so the first week's count is nearly all of days that are under-reported so far.
    week = fit.forecast(1).summary().iloc[0]
    assert week["lower"] < (200 * np.exp(0.05 * np.arange(55, 62))).sum() < week["upper"] < 1.4 * week["lower"]


def test_the_gradient_passes_through_every_step(hospital):
    options = {"delay": {"cases": "lognormal(mean=normal(3, 1), sd=2)"}, "reporting_delay": "fixed(uniform(0, 3))"}
    posterior = make_posterior(
        be.NegativeBinomial("sir-spline", be.read(hospital), streams="cases,admissions", **options)
    )
    x, offsets = posterior.starts(np.random.default_rng(1), 1), 1e-6 * np.eye(posterior.size)
    differences = (posterior.log_density(x + offsets) - posterior.log_density(x - offsets)) / 2e-6
    np.testing.assert_allclose(posterior.gradient(x)[1][0], differences, rtol=1e-4, atol=1e-3)


def test_the_command_line_and_job_files_take_the_options(hospital, command, tmp_path):
    hospital.assign(lockdown=np.arange(90) > 30).to_csv(tmp_path / "ward.csv", index=False)
    flags = "--delay", "gamma(mean=3, sd=1)", "--delay", "fixed(1)", "--ascertainment", "admissions=beta(1, 9)"
    run = "--rate", "beta=regression(lockdown)", "--steps", 8, "--walkers", 16, "--out", tmp_path / "fit.h5"
    command("fit", tmp_path / "ward.csv", "--model", "sir", *flags, *run)
    fit = be.load(tmp_path / "fit.h5")
    assert fit.likelihood.options()["delay"]["cases"] == "gamma(mean=3, sd=1) + fixed(1)"
    assert {"ascertainment_admissions", "beta_effect_lockdown"} < set(fit.priors)

    job = {"data": str(tmp_path / "ward.csv"), "models": "sir", "rate": {"beta": "regression(lockdown)"}, "steps": 8}
    batch_fit = be.batch(
        job | {"ascertainment": 0.5, "delay": "fixed(2)", "walkers": 16}, out=tmp_path, workers=1
    ).load()
    assert batch_fit.likelihood.observation.assumptions() == [
        "cases lag by fixed(2)",
        "cases have the ascertainment fixed(0.5)",
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay": {"deaths": TEXT}}, "Unknown stream 'deaths' in `delay`"),
        ({"streams": "cases,admission"}, "Did you mean 'admissions'"),
        ({"ascertainment": 30}, "ascertainment_cases must lie between 0 and 1"),
        ({"ascertainment": 0}, "nothing would be reported"),
        ({"follows": {"admissions": "ward"}}, "Unknown series 'ward' for admissions to follow"),
    ],
)
def test_a_bad_option_is_explained(options, message, hospital):
    with pytest.raises(be.InputError, match=message):
        be.Poisson("gompertz", be.read(hospital), **options)


def test_a_level_is_not_taken_for_new_counts_unless_asked(hospital):
    data = be.read(hospital.rename(columns={"new_admissions": "beds"}), columns={"beds": "beds"}, levels="beds")
    assert list(be.Poisson("gompertz", data, streams="beds").options()["stay"]) == ["beds"]
    likelihood = be.Poisson("gompertz", data, streams="beds", follows="cases", delay=TEXT)
    np.testing.assert_allclose(likelihood.expected(batch(**CURVE))["beds"][0, :DAYS], delayed(gompertz_new(), PMF))
    assert be.Poisson("sir", data, streams="beds").model.streams == ("active",)


@pytest.mark.parametrize("earlier", [0, 5000])
@pytest.mark.parametrize(
    ("model", "period"),
    [("sir-spline", 1), ("sir-spline", 7), ("renewal", 1), ("renewal", 7), ("seasonal", 7)],
)
def test_the_totals_of_a_file_that_opens_in_mid_outbreak_follow_its_reports(model, period, earlier):
    counts = np.random.default_rng(1).poisson(700, 20)
    columns = {"total_cases": earlier + counts.cumsum()} if earlier else {"new_cases": counts}
    data = be.read(pd.DataFrame({"date": pd.date_range("2024-01-06", periods=20, freq=f"{period}D")} | columns))
    if model == "renewal":
        model = be.models.Renewal(generation_time="gamma(mean=5, sd=2)", delay="gamma(mean=4, sd=2)")
    with pytest.warns(be.FitWarning):
        fit = be.fit(data, model, seed=1, steps=8, walkers=8, ensembles=2)
    totals = fit.curves().query("kind == 'cumulative'").dropna()["median"].to_numpy()
    assert totals[[0, -1]] == pytest.approx(earlier + counts.cumsum()[[0, -1]], abs=300)


def test_a_fit_to_totals_does_not_count_the_first_report_twice():
    data = be.read(pd.DataFrame({"date": pd.date_range("2024-01-06", periods=20, freq="7D"), "new_cases": 700}))
    with pytest.warns(be.FitWarning):
        fit = be.fit(data, "sir-spline", likelihood="poisson", on="cumulative", seed=1, steps=8, walkers=8)
    assert fit.curves().query("kind == 'new'")["median"].to_numpy() == pytest.approx(100, rel=0.15)
