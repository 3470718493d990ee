"""What a share, a survey, a load and a count of beds are expected to be, against sums written out here."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_epi as be
from bayes_epi.fitting.api import make_likelihood

DAYS, PEOPLE = 42, 1e6
CURVE = {"P_i": 2000.0, "k0": 0.15, "k1": 0.04}
PAST = np.arange(-300.0, DAYS)
NEW = np.diff(2000 * np.exp(0.15 / 0.04 * (1 - np.exp(-0.04 * np.append(PAST[0] - 1, PAST)))))
RENEWAL = be.models.Renewal(generation_time="gamma(mean=5, sd=2.5)")


def table(**columns):
    return pd.DataFrame(
        {"date": pd.date_range("2024-01-01", periods=DAYS), "new_cases": np.round(NEW[-DAYS:])} | columns
    )


def expected(likelihood, name, **values):
    given = be.priors.complete_values(likelihood.parameters(), CURVE | values)
    return likelihood.expected(given)[name][0]


def read_share(name, frame=None, **options):
    frame = table(pos=20 + np.arange(DAYS) % 5, n=400) if frame is None else frame
    return be.read(frame, columns={name: "pos"}, trials={name: "n"}, **options)


def test_the_odds_of_a_positive_go_with_delayed_infections():
    likelihood = be.Poisson("gompertz", read_share("positivity"), delay={"positivity": "fixed(3)"}, mishaps=False)
    odds = 1e-4 * NEW[-DAYS - 3 : -3]
    assert likelihood.label == "poisson (cases) and binomial (positivity)"
    np.testing.assert_allclose(expected(likelihood, "positivity", ascertainment_positivity=1e-4), odds / (1 + odds))


def test_a_weekly_share_is_of_the_whole_week():
    data = read_share("cases", table(pos=20 + np.arange(DAYS) % 5, n=400)[::7].drop(columns="new_cases"))
    odds = 1e-4 * np.convolve(NEW, np.full(7, 1 / 7))[: len(NEW)][-DAYS::7]
    np.testing.assert_allclose(
        expected(be.Poisson("gompertz", data), "cases", ascertainment_cases=1e-4), odds / (1 + odds)
    )


def test_a_survey_of_antibodies_finds_all_who_were_infected_and_some_who_were_not():
    accuracy = {"sensitivity": 0.8, "specificity": "beta(99, 1)"}
    likelihood = be.NegativeBinomial("gompertz", read_share("immune", population=PEOPLE), mishaps=False, **accuracy)
    values = {"ascertainment_cases": 0.3, "specificity_immune": 0.97, "dispersion_cases": 9}
    true = NEW.cumsum()[-DAYS:] / PEOPLE
    assert likelihood.noise["immune"].name == "binomial"
    np.testing.assert_allclose(expected(likelihood, "immune", **values), 0.8 * true + 0.03 * (1 - true))
    np.testing.assert_allclose(expected(likelihood, "cases", **values), 0.3 * NEW[-DAYS:], rtol=1e-6)


def test_a_survey_of_prevalence_finds_those_who_still_test_positive():
    data = read_share("prevalence", population=PEOPLE)
    likelihood = be.Poisson("gompertz", data, streams="prevalence", stay="fixed(10)")
    np.testing.assert_allclose(expected(likelihood, "prevalence"), np.convolve(NEW, np.ones(10))[300:342] / PEOPLE)
    assert be.Poisson("sir", data, streams="prevalence").model.streams == ("active",)


def test_beds_hold_the_admissions_that_are_still_in_hospital():
    admissions = np.append(np.arange(DAYS - 3) % 9, [np.nan] * 3)
    data = be.read(table(admissions=admissions, beds=50), columns={"beds": "beds"})
    options = {"delay": {"admissions": "fixed(4)"}, "ascertainment": {"admissions": 0.05}, "mishaps": False}
    likelihood = be.Poisson("gompertz", data, streams="cases,admissions,beds", **options)
    # A patient who enters at a random time of day 0 is there at the end of day k if the stay is longer than that.
    times = np.arange(200)[:, None] + (np.arange(400) + 0.5) / 400
    still = stats.gamma(0.7**-2, scale=8 * 0.7**2).sf(times).mean(axis=1)
    # They are the reported ones where there are any, and the model's before and after.
    entered = np.concatenate([0.05 * NEW[:296], admissions[:-3], 0.05 * NEW[-7:-4]])
    fitted = expected(likelihood, "beds", stay_beds_mean=8, stay_beds_cv=0.7)
    np.testing.assert_allclose(fitted, np.convolve(entered, still)[296:338], rtol=2e-3)
    assert "beds follow admissions" in likelihood.assumptions()


def test_a_load_is_sampled_on_its_own_days_and_never_summed():
    days = [0, 3, 4, 11, 12, 20, 27, 41]
    data = be.read(table(conc=1.5, flow=1e12).iloc[days].drop(columns="new_cases"), columns={"load": "conc*flow"})
    likelihood = be.NegativeBinomial("gompertz", data, delay="pmf(0.5, 0.3, 0.2)")
    shed = 2e9 * np.convolve(NEW, [0.5, 0.3, 0.2])[300:342]
    np.testing.assert_allclose(expected(likelihood, "load", ascertainment_load=2e9, sigma_load=1), shed[days])


def test_simulate_gives_beds_and_lognormal_reports():
    beds = be.simulate("gompertz", CURVE, days=DAYS, streams="beds", stay="fixed(5)")["beds"]
    np.testing.assert_allclose(beds, np.convolve(NEW, np.ones(5))[300:342])
    noisy = be.simulate("gompertz", CURVE | {"sigma_cases": 0.3}, days=DAYS, noise="lognormal", seed=1)
    assert np.log(np.diff(noisy["cases"]) / NEW[-DAYS + 1 :]).std() == pytest.approx(0.3, rel=0.3)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        (None, "lognormal (cases) and beta-binomial (positivity)"),
        ("negative-binomial", "negative-binomial (cases) and beta-binomial (positivity)"),
        ("binomial", "lognormal (cases) and binomial (positivity)"),
        ("lognormal", "lognormal"),
        ({"cases": "poisson"}, "poisson (cases) and beta-binomial (positivity)"),
    ],
)
def test_each_stream_gets_the_noise_that_suits_it_and_keeps_it(name, label):
    data = read_share("positivity", table(pos=20 + np.arange(DAYS) % 5, n=400, new_cases=NEW[-DAYS:]))
    made = make_likelihood("gompertz", data, {"likelihood": name} if name else {})
    assert made.label == type(made)("gompertz", data, **made.options()).label == label


def test_a_stream_with_few_reports_has_no_free_dispersion_unless_that_is_asked_for():
    data = be.read(table(immune=[*[None] * (DAYS - 1), 1617]), columns={"immune": "immune"}, levels="immune")
    usual = be.NegativeBinomial("gompertz", data, streams="cases,immune")
    assert usual.noise["immune"].name == "poisson" and "too few" in usual.assumptions()[-1]
    asked = be.NegativeBinomial("gompertz", data, streams="cases,immune", likelihood={"immune": "negative-binomial"})
    assert "dispersion_immune" in [
        p.name for p in be.NegativeBinomial("gompertz", data, **asked.options()).parameters()
    ]


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("immune", {}, "immune is a survey.*population"),
        ("prevalence", {}, "prevalence needs the days.*stay"),
        ("positivity", {"sensitivity": {"cases": 0.9}}, "needs the number tested, and cases has none"),
        ("positivity", {"sensitivity": 0.4, "specificity": 0.5}, "add up to 0.9"),
        ("positivity", {"sensitivity": 90}, "between 0 and 1"),
        ("positivity", {"stay": {"cases": "fixed(3)"}}, "cases is no level"),
        ("positivity", {"likelihood": {"cases": "binomial"}}, "cases has no such number"),
    ],
)
def test_options_that_make_no_sense_are_refused(name, options, words):
    with pytest.raises(be.InputError, match=words):
        be.NegativeBinomial(RENEWAL, read_share(name), **options)
