"""Fits by chance: the exact posterior, what follows from the filtered paths, chain files, and filters that fail."""

import datetime as dt
import json

import emcee
import numba
import numpy as np
import pandas as pd
import pytest
import small_outbreaks as exact
import wards
from scipy import stats
from wards import COUNTS, FIRST, SHARE, N

import bayes_epi as be
from bayes_epi.fitting import session
from bayes_epi.reports.command import command_line

OPTIONS = {"stochastic": True, "dt": 1, "likelihood": "poisson", "seed": 1}
MODEL = {"n": N, "i0": FIRST, "density": exact.poisson(SHARE)}
SERIES = {"R_t": f"beta * S / (gamma * {N})"}


def fit_of(data=None, model=None, **options):
    return be.fit(data or wards.data(), model or wards.model(series=SERIES), **OPTIONS | options)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("stochastic") / "ward.h5"


@pytest.fixture(scope="module")
def fit(path):
    return fit_of(out=path, ess=4000)


@pytest.fixture(scope="module")
def truth():
    def prior(beta, gamma):
        return stats.lognorm.pdf(beta, 0.4, scale=0.7) * stats.lognorm.pdf(gamma, 0.4, scale=0.3)

    return exact.grid_posterior(COUNTS, np.geomspace(0.15, 2.5, 14), np.geomspace(0.05, 1.2, 14), prior, **MODEL)


def test_the_posterior_is_the_exact_one(fit, truth):
    assert (fit.converged, fit.run.strategy) == (True, "estimates")
    for name in ("beta", "gamma"):
        np.testing.assert_allclose(fit.draws()[name].quantile([0.16, 0.5, 0.84]), truth.quantiles(name), rtol=0.04)
        low, high = truth.quantiles(name, [0.15, 0.6])
        assert low < fit.best[name] < high


def test_the_last_state_is_the_exact_one(fit, truth):
    table, people = fit.summary(), np.arange(N + 1)
    assert table.loc["chance_over", "mean"] == pytest.approx(exact.chance_over(truth.last), abs=0.03)
    assert table.loc["still_infected", "mean"] == pytest.approx(truth.last.sum(axis=0) @ people, rel=0.06)
    susceptible = fit.draws().eval(f"R_t * gamma * {N} / beta")
    assert susceptible.mean() == pytest.approx(truth.last.sum(axis=1) @ people, rel=0.06)


def test_bands_follow_the_filtered_paths(fit):
    new = fit.curves().query("kind == 'new'")
    assert (new["lower"][COUNTS > 0] >= SHARE - 1e-9).all()
    assert (new["lower"][COUNTS == 0] == 0).all()
    assert fit.series().query("series == 'R_t'")["median"].is_monotonic_decreasing


def test_a_forecast_has_the_exact_chances_of_the_end_and_of_a_size():
    counts, values = COUNTS[:5], {"beta": 0.7, "gamma": 0.3}
    pinned = {"beta": "uniform(0.6999, 0.7001)"}
    forecast = fit_of(wards.data(new_cases=counts), prior=pinned, fix={"gamma": 0.3}).forecast(10, daily=True, size=10)
    last = exact.sir(counts, *values.values(), **MODEL).last
    week = exact.sir([*counts, *[np.nan] * 7], *values.values(), **MODEL).last
    assert forecast.chance_over()["2024-03-12"] == pytest.approx(exact.chance_over(week), abs=0.03)
    # What is still to be reported is Poisson about a share of the infections still to come.
    above = 0
    for left in np.flatnonzero(last.sum(axis=1)):
        to_come = np.arange(N + 1) - (N - left)
        chances = exact.final_size(last * (np.arange(N + 1) == left)[:, None], *values.values())
        above += chances @ stats.poisson.sf(10 - counts.sum(), SHARE * np.maximum(to_come, 0))
    assert forecast.chance_of_size(10).iloc[-1] == pytest.approx(above, abs=0.03)
    final = forecast.summary().iloc[-1]
    assert (final["size"], final["chance_above_size"]) == (10, forecast.chance_of_size(10).iloc[-1])
    assert final["chance_over"] > 0.999


def test_a_scenario_shares_its_past_and_its_luck_with_no_change(fit):
    draws = fit.scenario({"same": "beta*1", "stop": "beta=0", "sooner": "beta=0 from 2024-03-04"}).draws
    assert draws.loc["same"].equals(draws.loc["no change"])
    later = fit.scenario("beta=0").draws["new_cases"].groupby("scenario", sort=False)
    assert (later.max().iloc[0] > 0, later.max().iloc[1]) == (True, 0)
    assert (draws.loc["sooner"]["new_cases"] == 0).all()


def test_the_chain_file_keeps_the_paths_in_emcees_layout(fit, path):
    again = be.load(path)
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    pd.testing.assert_frame_equal(again.curves(), fit.curves())
    np.testing.assert_array_equal(emcee.backends.HDFBackend(path, read_only=True).get_blobs(), fit.run.blobs[:, 0])
    with pytest.raises(be.InputError, match="differs in its likelihood"):
        be.fit(wards.data(), wards.model(series=SERIES), likelihood="poisson", seed=1, out=path)


@pytest.mark.parametrize("blocks", [0, 1, 2])
def test_a_stopped_run_resumes_to_the_same_draws_on_another_number_of_threads(fit, tmp_path, monkeypatch, blocks):
    advance, left = session.advance, iter(range(blocks))

    def stopping(posterior, run):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return advance(posterior, run)

    with monkeypatch.context() as patch:
        patch.setattr(session, "advance", stopping)
        with pytest.raises(KeyboardInterrupt):
            fit_of(out=tmp_path / "a.h5", ess=4000)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    resumed = fit_of(out=tmp_path / "a.h5", ess=4000)
    np.testing.assert_array_equal(resumed.run.draws, fit.run.draws)
    np.testing.assert_array_equal(resumed.run.blobs, fit.run.blobs)


def failure(fit):
    assert not fit.converged
    assert [each.kind for each in fit.warnings[:2]] == ["not_converged", "failed_filter"]
    return fit.warnings[1]


def test_a_count_that_no_particle_can_give_is_named_although_the_chain_mixes():
    flows = wards.FLOWS | {"infection": f"S -> I: beta * S * I / {N} * max(min(t + 1, 1), 0)"}
    fit = fit_of(model=wards.model(flows=flows), ess=400)
    warning = failure(fit)
    assert fit.run.is_mixed
    assert (warning.dates[0], warning.streams) == (dt.date(2024, 3, 1), ("cases",))
    assert "collapses at the report of 2024-03-01 (cases 1): none of its" in warning


def test_a_wild_count_is_named(command, tmp_path):
    wards.table(new_cases=np.where(np.arange(12) == 6, 40, COUNTS)).to_csv(tmp_path / "wild.csv", index=False)
    words = ["--stochastic", "--particles", 64, "--likelihood", "poisson", "--repair", "all=keep"]
    status, out, err = command("fit", tmp_path / "wild.csv", *words, "--fix", "N=16", "--out", tmp_path / "a.h5")
    assert (status, "NOT CONVERGED" in out) == (3, True)
    assert "2024-03-07 (cases 40)" in err
    assert {"--stochastic", "--particles 64"} <= set(command_line(be.load(tmp_path / "a.h5")))


def test_a_chain_that_sticks_is_named(monkeypatch):
    monkeypatch.setattr("bayes_epi.likelihoods.particle_filter._LEAST_EFFECTIVE", 0.5)
    warning = failure(fit_of(wards.data(new_cases=np.where(np.arange(12) == 6, 40, COUNTS)), particles=64))
    assert warning.startswith("The chain sticks")
    assert warning.dates[0] == dt.date(2024, 3, 7)


def test_the_particles_are_as_many_as_the_noise_calls_for():
    rng = np.random.default_rng(1)
    cases, active = (rng.poisson(x) for x in exact.gillespie(0.6, 0.3, n=3000, i0=2, days=60, seed=3))
    flows = wards.FLOWS | {"infection": "S -> I: beta * S * I / 3000"}
    model = wards.model({"cases": "infection", "active": "I"}, compartments={"I": 2, "S": 2998}, flows=flows)
    fit = fit_of(wards.data(new_cases=cases, active=active), model, ess=100)
    particles, middle = fit.diagnostics["particles"], {name: np.full(200, fit.best[name]) for name in wards.PRIORS}
    logs = fit.likelihood.filter(middle, rng, particles).total
    assert particles > 32
    assert 0.6 < logs.std() < 1.6


def test_the_equations_warn_of_a_small_outbreak_and_name_the_flag(fit, command, tmp_path):
    wards.table().to_csv(tmp_path / "ward.csv", index=False)
    err = command("fit", tmp_path / "ward.csv", "--model", "sir", "--ess", 100, "--out", tmp_path / "a.h5")[2]
    assert "so the intervals are too narrow. Fit again with --stochastic." in err
    # Few reports of many infections are no small outbreak.
    flows = wards.FLOWS | {"infection": "S -> I: beta * S * I / 16000"}
    large = wards.model({"cases": "0.0008 * infection"}, compartments={"I": 2000, "S": 14000}, flows=flows)
    for other in (fit, be.fit(wards.data(), large, ess=100, seed=1)):
        assert not any("stochastic" in each for each in other.warnings)


@pytest.mark.parametrize("options", [{}, {"population": {"residents": 11, "staff": 5}}])
def test_by_chance_the_first_case_is_taken_to_be_near_the_first_report(options):
    likelihoods = (be.Poisson("sir", wards.data(options=options), stochastic=each) for each in (True, False))
    priors = [next(str(p.default) for p in each.parameters() if p.name == "lead") for each in likelihoods]
    assert priors == ["lognormal(2, 1)", "lognormal(30, 1.2)"]


def test_a_fitted_model_can_go_back_to_its_equations(fit):
    plain = be.Poisson(fit.model, wards.data())
    assert plain({"beta": 0.7, "gamma": 0.3}) == be.Poisson(wards.model(), wards.data())({"beta": 0.7, "gamma": 0.3})
    assert "by chance" not in " ".join(plain.model.assumptions({}))


def test_the_commands_take_its_chain(fit, path, command, tmp_path):
    facts = json.loads(command("summary", path, "--format", "json")[1])
    assert facts["diagnostics"]["particles"] == fit.run.tuning.effort
    assert "passed by then  over by then" in command("forecast", path, "--size", 14)[1]
    assert command("report", path, "--out", tmp_path / "a.html")[0] == 0
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Is it over?", "Andrieu C"))
    status, _, err = command("compare", path, path)
    assert (status, "none can be left out" in err) == (2, True)


def test_checks_simulate_from_filtered_paths_and_from_free_ones(fit):
    posterior, prior = (
        check(fit, draws=400).statistics.loc["cases", "total"] for check in (be.posterior_check, be.prior_check)
    )
    assert prior["lower"] == 0 < posterior["lower"]


def test_a_fit_by_group_with_noise_on_a_rate_forecasts_and_takes_a_scenario():
    sizes, values = {"residents": 40, "staff": 20}, {"beta": 0.9, "gamma": 0.3, "lead": 3}
    runs = be.simulate("sir", values, population=sizes, stochastic=True, runs=6, days=12, seed=2, noise="poisson")
    largest = runs[runs["run"] == runs.groupby("run")["cases:staff"].last().idxmax()].filter(regex="date|cases:")
    data = be.read(largest, population=sizes, contacts=np.array([[4, 2], [4, 3.0]]))
    fit = fit_of(data, "sir", rate_noise="beta", fix={"gamma": 0.3, "detection": 1}, ess=200)
    lower, upper = fit.summary(0.99).loc["beta", ["lower", "upper"]]
    assert (fit.converged, lower < 0.9 < upper, "noise_beta" in fit.quantities) == (True, True, True)
    assert fit.forecast(size=50).summary().query("stream == 'cases'")["chance_above_size"].is_monotonic_increasing
    spared = fit.scenario("beta_staff=0", draws=200).draws
    assert spared.loc["no change"]["new_cases:staff"].max() > 0 == spared.iloc[200:]["new_cases:staff"].max()


def test_what_needs_the_paths_or_a_total_says_so(fitted, fit):
    with pytest.raises(be.InputError, match="stochastic=True"):
        fitted.forecast().chance_over()
    with pytest.raises(be.InputError, match="Unknown stream 'deaths' in `size`"):
        fit.forecast(size={"deaths": 3})
    with pytest.raises(be.InputError, match="textbook sampler cannot"):
        fit_of(sampler="textbook")


@pytest.mark.slow
def test_calibration_passes():
    result = be.calibrate(
        be.Poisson(wards.model(), wards.data(), stochastic=True, dt=1), outbreaks=60, ess=200, workers=1
    )
    assert (result.summary()["p"] > 0.005).all()
