"""Fits that allow for late reports, from the data's history."""

import numpy as np
import pandas as pd
import pytest
from histories import DELAYS, START, case_list, date, editions, triangle, weekly_editions

import bayes_epi as be
from bayes_epi.data.completeness import completeness, incomplete_tail

QUICK = {"seed": 1, "ess": 300, "weekday": False}


def shares(data):
    return completeness(data.history["cases"], data["cases"].days)


@pytest.mark.parametrize("layout", [triangle, editions])
def test_the_shares_are_the_delays_distribution_although_the_outbreak_grows_fast(layout):
    found = shares(be.read(layout(case_list(days=40, first=100, growth=0.1)), as_of=date(39)))
    assert found.shares[::-1][:7] == pytest.approx(DELAYS.cumsum()[:7], rel=0.06)


def test_the_shares_know_that_no_reports_come_at_weekends():
    data = be.read(triangle(case_list(first=200, growth=0, weekends=False)))
    sunday, monday = (shares(data.as_of(date(day))).shares[::-1] for day in (55, 56))
    assert sunday[:6] == pytest.approx([0, 0, *DELAYS.cumsum()[:4]], abs=0.03)
    assert monday[:6] == pytest.approx(DELAYS.cumsum()[:6], abs=0.03)


def test_the_shares_intervals_hold_the_truth():
    errors = []
    for seed in range(30):
        found = shares(be.read(triangle(case_list(days=30, first=3, seed=seed)), as_of=date(29)))
        errors.append(np.log(found.shares[-3] / DELAYS[:3].sum()) / np.sqrt(found.covariance[-3, -3]))
    assert 0.6 < np.sqrt(np.mean(np.square(errors))) < 1.3


@pytest.mark.parametrize("first", [[0.6, 0.9], [1.3, 1.1]])
def test_weekly_revisions_up_or_down_reach_the_fit_and_the_forecast(first):
    table, final = weekly_editions(first)
    data = be.read(table)
    assert shares(data).shares == pytest.approx(first[::-1], rel=0.01)
    fit = be.fit(data, "sir-spline", **QUICK)
    assert fit.summary().loc["growth_rate", "median"] == pytest.approx(0, abs=0.004)
    total = fit.forecast(1, cumulative=True).draws().median().item()
    assert total == pytest.approx(final.sum() + 2000, abs=200)


@pytest.fixture(scope="module")
def growing():
    return be.read(case_list(), as_of=date(59))


def test_growth_is_found_by_default_and_kept_in_the_chain_file(growing, tmp_path):
    fit = be.fit(growing, "sir-spline", out=tmp_path / "fit.h5", **QUICK)
    growth = fit.summary().loc["growth_rate"]
    assert growth["lower"] < 0.04 < growth["upper"]
    assert growth["median"] > 0.015
    assert "late reports of cases are allowed for" in fit.table()
    assert "still being reported" in [text.get_text() for text in fit.plot().legends[0].get_texts()]
    assert not [warning for warning in fit.warnings if "INCOMPLETE" in warning]
    loaded = be.load(tmp_path / "fit.h5")
    assert loaded.data.to_record()["history"] == growing.to_record()["history"]
    point = fit.run.best[None]
    assert loaded.posterior.log_density(point) == fit.posterior.log_density(point)

    # This week is still coming in, so the total a week on holds its late reports too.
    total = fit.forecast(1, daily=True, cumulative=True).draws().iloc[:, 0]
    assert total.median() == pytest.approx(len(case_list()) + 110, rel=0.03)


def test_a_model_without_a_gradient_allows_for_it_too(growing):
    growth = be.fit(growing, "gompertz", seed=1, ess=300).summary().loc["growth_rate", "median"]
    assert growth == pytest.approx(0.04, abs=0.012)


def test_turned_off_it_finds_a_decline_and_says_why(growing):
    with pytest.warns(be.FitWarning, match="INCOMPLETE.*late_reports=False"):
        fit = be.fit(growing, "sir-spline", late_reports=False, outliers=False, **QUICK)
    assert fit.summary().loc["growth_rate", "upper"] < 0
    assert "INCOMPLETE" in fit.table()
    assert "INCOMPLETE" in fit.forecast(1).table()


def test_a_stated_delay_or_an_early_end_takes_the_place_of_the_estimate(growing):
    def names(data, **options):
        return [p.name for p in be.NegativeBinomial("gompertz", data, **options).parameters() if "late" in p.name]

    assert names(growing)
    assert names(growing, reporting_delay="gamma(mean=3, sd=2)") == names(growing.window(end=date(45))) == []


def test_a_stated_delay_counts_back_from_the_last_report_and_not_from_an_earlier_end(growing):
    likelihood = be.Poisson("gompertz", growing.window(end=date(57)), reporting_delay="pmf(0.1, 0.2, 0.3, 0.4)")
    step = likelihood.observation.chains["cases"].steps["reporting_delay"]
    assert np.ravel(step.shares({}, np.array([56.0, 57.0]))) == pytest.approx([1, 0.6])


def test_it_cannot_be_asked_for_without_report_dates(outbreak):
    with pytest.raises(be.InputError, match="does not say when"):
        be.NegativeBinomial("gompertz", outbreak, late_reports=True)


def counts(cases, header, last):
    seen = cases[cases.report_date <= pd.Timestamp(date(last))]
    series = seen.onset.value_counts().reindex(pd.date_range(START, date(59)), fill_value=0)
    return series.rename_axis(header).rename("new_cases").reset_index()


def test_counts_by_onset_or_specimen_that_fall_away_are_warned_of(command, tmp_path):
    cases = case_list()
    assert incomplete_tail(be.read(counts(cases, "specimen_date", 59)), "cases")
    assert not incomplete_tail(be.read(counts(cases, "specimen_date", 99)), "cases")
    assert not incomplete_tail(be.read(counts(cases, "date", 59)), "cases")

    counts(cases, "onset", 59).to_csv(path := tmp_path / "onsets.csv", index=False)
    _, table, notes = command("fit", path, "--model", "gompertz", "--ess", 200, "--out", tmp_path / "fit.h5")
    assert "INCOMPLETE" in table
    assert "fall away from" in notes
    assert "--reporting-delay" in notes
    assert "INCOMPLETE" in command("rates", path)[2]
    stated = be.NegativeBinomial("gompertz", be.read(path), reporting_delay="gamma(mean=3, sd=2)")
    assert not stated.observation.incomplete
