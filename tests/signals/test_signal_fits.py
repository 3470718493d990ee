"""Whole fits of signals: known truths, any unit, every output, and streams that disagree."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_epi as be

GENERATION = "gamma(mean=5, sd=2.5)"
RENEWAL = be.models.Renewal(generation_time=GENERATION)
QUICK = {"seed": 1, "walkers": 8, "ensembles": 2, "steps": 16}
T = np.arange(56)
GROWTH = 0.03
TRUE_R = (1 + GROWTH * 2.5**2 / 5) ** 4


def table(**columns):
    frame = pd.DataFrame(columns)
    return frame.assign(date=pd.date_range("2024-01-01", periods=len(frame)))


def kinds(fit):
    return [each.kind for each in fit.warnings]


def test_positivity_gives_the_growth_of_infections_while_testing_shrinks():
    rng = np.random.default_rng(1)
    tests = rng.poisson(5000 * np.exp(-0.05 * T))
    data = table(pos=rng.binomial(tests, special.expit(-1.5 + GROWTH * T)), n=tests)
    fit = be.fit(be.read(data, columns={"cases": "pos"}, trials={"cases": "n"}), RENEWAL, **QUICK)
    assert fit.rt()["median"][7:-7].to_numpy() == pytest.approx(TRUE_R, abs=0.04)
    assert set(fit.rt()["basis"]) == {"data"}
    assert any("scale is arbitrary" in clause for clause in fit.assumptions)


@pytest.mark.parametrize("model", [RENEWAL, "sir-spline"], ids=["renewal", "sir-spline"])
@pytest.mark.parametrize("header", ["incidence", "share per unit"])
def test_the_posterior_of_a_share_or_a_rate_is_the_same_in_any_unit(model, header):
    shares, heights = 0.002 * np.exp(GROWTH * T + np.random.default_rng(2).normal(0, 0.1, len(T))), []
    for unit in (1, 1000):
        fit = be.fit(be.read(table(**{header: unit * shares})), model, **QUICK)
        heights.append(fit.series().query("series == 'R_t'")["median"].to_numpy()[7:-3])
    np.testing.assert_allclose(*heights, atol=0.03)


def test_values_below_the_limit_do_not_flatten_the_growth():
    rng = np.random.default_rng(3)
    flow = rng.uniform(1e11, 3e11, len(T))
    found = 1e13 * np.exp(0.08 * T + rng.normal(0, 0.3, len(T))) / flow
    found[30] *= 40
    data = table(conc=np.where(found < 200, 0, found), flow=flow)[rng.random(len(T)) < 0.7]
    fit = be.fit(be.read(data, columns={"load": "conc*flow"}, detection_limit={"conc": 200}), RENEWAL, **QUICK)
    assert (fit.likelihood.observations["load"].counts == 0).sum() > 8
    assert fit.rt()["median"][10:-7].to_numpy() == pytest.approx((1 + 0.08 * 1.25) ** 4, abs=0.15)


def test_one_survey_gives_the_share_that_is_counted_as_a_grid_does():
    cases = np.random.default_rng(4).poisson(300 * np.exp(GROWTH * T))
    data = table(new_cases=cases, pos=np.where(T == 55, 230, np.nan), n=np.where(T == 55, 2000, np.nan))
    data = be.read(data, columns={"immune": "pos"}, trials={"immune": "n"}, population=2e6)
    options = {"sensitivity": 0.85, "specificity": 0.98, "ascertainment": "uniform(0, 1)", "weekday": False}
    row = be.fit(data, RENEWAL, seed=1, ess=300, **options).summary().loc["ascertainment_cases"]
    grid = np.linspace(0.1, 0.5, 4001)
    true = cases.sum() / grid / 2e6
    cdf = stats.binom.pmf(230, 2000, 0.85 * true + 0.02 * (1 - true)).cumsum()
    exact = np.interp([0.5, 0.025, 0.975], cdf / cdf[-1], grid)
    np.testing.assert_allclose(row[["median", "lower", "upper"]], exact, rtol=0.03)


def test_a_model_that_gives_people_for_a_share_is_called_impossible():
    flows = {"infection": "S -> I: beta * S * I / 1000"}
    model = be.models.Declared(
        parameters={"beta": "lognormal(0.1, 0.1)"},
        compartments={"S": 990, "I": 10},
        flows=flows,
        reports={"immune": "I"},
    )
    data = be.read(table(pos=10 + T[:9], n=1000), columns={"immune": "pos"}, trials={"immune": "n"})
    assert any("Divide that report by the population" in each for each in be.fit(data, model, **QUICK).warnings)


@pytest.mark.parametrize(("days", "kind"), [(56, "conflict"), (98, "drifting_ratio")])
@pytest.mark.parametrize("is_apart", [True, False])
def test_streams_that_pull_against_each_other_are_named_with_their_dates(days, kind, is_apart):
    rng, t = np.random.default_rng(5), np.arange(days)
    counted = np.exp(-0.04 * np.clip(t - (days - 30), 0, None) * is_apart)
    data = table(new_cases=rng.poisson(400 * counted), conc=rng.lognormal(3, 0.15, days), flow=1e9)
    data = be.read(data, columns={"load": "conc*flow"})
    fit = be.fit(data, RENEWAL, delay={"cases": "fixed(0)", "load": "fixed(0)"}, mishaps=False, **QUICK)
    found = [each for each in fit.warnings if each.kind in ("conflict", "drifting_ratio")]
    assert [(each.kind, each.streams) for each in found] == [(kind, ("cases", "load"))] * is_apart
    assert all(str(date) in each for each in found for date in each.dates)


def test_a_rate_that_is_fitted_as_counts_is_warned_of():
    data = be.read(table(incidence=np.round(np.exp(GROWTH * T), 2)))
    assert "fractions" in kinds(be.fit(data, "gompertz", likelihood="poisson", **QUICK))
    assert "fractions" not in kinds(be.fit(data, "gompertz", **QUICK))


@pytest.fixture(scope="module")
def together(tmp_path_factory):
    """A file with every kind of signal, the options that read it, and its fit."""
    rng, folder = np.random.default_rng(6), tmp_path_factory.mktemp("signals")
    infections = 300 * np.exp(GROWTH * np.arange(-30, 56))
    admissions, level = rng.poisson(0.05 * infections), infections[30:]
    columns = {"new_cases": rng.poisson(level), "admissions": admissions[30:], "n": 4000, "flow": 1e11}
    columns |= {"beds": np.convolve(admissions, np.ones(8))[30:86], "pos": rng.binomial(4000, level / (level + 2e4))}
    table(conc=np.round(level * rng.lognormal(0, 0.2, 56), 1), **columns).to_csv(folder / "all.csv", index=False)
    reading = {"columns": {"positivity": "pos", "beds": "beds", "load": "conc*flow"}, "trials": {"positivity": "n"}}
    data = be.read(folder / "all.csv", detection_limit={"conc": 330}, **reading)
    fitting = {"delay": {"load": "fixed(0)", "admissions": "fixed(0)"}, "stay": {"beds": "fixed(8)"}, "weekday": False}
    return folder, be.fit(data, RENEWAL, out=folder / "all.h5", **fitting, **QUICK)


def test_all_signals_fit_together_and_come_back_from_the_chain_file(together):
    folder, fit = together
    assert set(fit.likelihood.streams) == {"cases", "admissions", "beds", "positivity", "load"}
    assert "conflict" not in kinds(fit)
    again, values = be.load(folder / "all.h5"), fit.values(5)
    terms = sum(each.sum(axis=1) for each in again.likelihood.pointwise(values).values())
    np.testing.assert_allclose(terms, fit.likelihood(values), atol=1e-3)
    assert (be.posterior_check(again).coverage["95%"] > 0.85).all()


def test_the_chance_of_passing_a_capacity_is_that_of_any_day_so_far(together, command):
    folder, fit = together
    forecast = fit.forecast(3, daily=True, capacity=700)
    passed = (forecast.draws("beds").cummax(axis=1) > 700).mean()
    np.testing.assert_allclose(forecast.summary().query("stream == 'beds'")["chance_above_capacity"], passed)
    assert forecast.chance_above(1500).iloc[6] == 0
    assert passed.iloc[0] < 0.1 and passed.iloc[-1] > 0.5
    status, text, _ = command("forecast", folder / "all.h5", "--capacity", "beds=700", "--weeks", 3, "--format", "csv")
    weekly = pd.read_csv(io.StringIO(text)).query("stream == 'beds'")["chance_above_capacity"]
    assert status == 0 and weekly.is_monotonic_increasing and weekly.iloc[-1] > 0.5
    with pytest.raises(be.InputError, match="Unknown level 'cases'"):
        fit.forecast(capacity={"cases": 5})


def test_tables_figures_and_the_report_show_each_in_its_own_units(together):
    folder, fit = together
    rows = {line.split()[0]: line for line in fit.forecast(1).table().splitlines() if line}
    assert "%" in rows["positivity"] and "e+14" in rows["load"]
    panels = {axes.get_title("left"): axes for axes in fit.plot().axes}
    assert panels["Positivity"].yaxis.get_major_formatter()(0.05).endswith("%")
    assert (
        panels["Positivity"].get_ylim()[1] < 0.2 and "below this limit" in panels["Load"].get_legend_handles_labels()[1]
    )
    fit.report(folder / "all.html", capacity=700)
    assert "The chance that beds pass 700 by" in (folder / "all.html").read_text("utf-8")


def test_calibration_draws_the_beds_about_the_simulated_admissions():
    admissions = np.random.default_rng(7).poisson(20, 30)
    data = be.read(table(admissions=admissions, beds=100), columns={"beds": "beds"})
    likelihood = be.Poisson("gompertz", data, stay="gamma(mean=lognormal(5, 0.2), cv=0.5)", mishaps=False)
    prior = {"P_i": "lognormal(2000, 1)", "k0": "lognormal(0.1, 0.1)", "k1": "lognormal(0.05, 0.1)"}
    ranks = be.calibrate(likelihood, prior=prior, outbreaks=8, workers=1, ess=100).ranks["stay_beds_mean"]
    assert ranks.between(0.002, 0.998).all()


def test_a_job_file_takes_the_options_of_signals(together):
    folder, _ = together
    keys = [
        'data = "all.csv"',
        'models = ["gompertz", "logistic"]',
        'out = "job"',
        'streams = "cases,load"',
        "steps = 8",
    ]
    keys += ['column = {cases = "pos", load = "conc*flow"}', 'trials = {cases = "n"}', "detection_limit = {conc = 330}"]
    (folder / "job.toml").write_text("\n".join([*keys, "specificity = 0.999"]), "utf-8")
    fit = be.batch(folder / "job.toml", workers=1).load(model="gompertz")
    assert fit.likelihood.label == "beta-binomial (cases) and lognormal (load)"
    assert fit.priors["specificity_cases"].value == 0.999
    assert f"{100 * fit.data['cases'].totals[-1]:.2f}% share positive" in (folder / "job/index.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "name"), [("mishaps", "more_testing"), ("reports", "rates_not_counts")])
def test_files_of_shares_and_rates_give_their_true_reproduction_number(folder, name, real, command, monkeypatch):
    monkeypatch.chdir(real / folder)
    case = next(x for x in json.loads((real / folder / "cases.json").read_text("utf-8")) if name in x["command"][1])
    status, text, _ = command(*case["command"], "--format", "csv", "--seed", 1)
    want = case["want"]
    days = pd.read_csv(io.StringIO(text), index_col="date")[want["from"] :]
    assert status == 0 and (days["median"] - want["R_t"]).abs().max(skipna=False) < want["within"]
    assert (days["upper"] - days["lower"]).mean() < want.get("mean_width", 0.25)


def test_the_serosurvey_gives_the_share_that_is_counted(real):
    data = be.read(real / "mishaps/serosurvey.csv", columns={"immune": "positive"}, trials={"immune": "tested"})
    fit = be.fit(data, be.models.create(real / "mishaps/serosurvey.toml"), seed=1)
    assert fit.converged and fit.summary().loc["share", "median"] == pytest.approx(0.08, abs=0.02)
