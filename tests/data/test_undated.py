"""Cases that have a date of report and no onset."""

import json

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.data.history import observed
from bayes_epi.nowcasting.delay import DelayDistribution, DelayLikelihood

FIRST = pd.Timestamp("2024-01-01")


def outbreak(growth=0.0, seed=0):
    """The cases reported in 60 days, with every onset; and with a share of them blank that grows to 70%."""
    rng = np.random.default_rng(seed)
    onsets = np.repeat(np.arange(60), rng.poisson(150 * np.exp(growth * (np.arange(60) - 30))))
    reports = onsets + np.rint(rng.gamma(3, 1.5, len(onsets)))
    dates = {"onset": onsets, "report_date": reports}
    whole = pd.DataFrame({name: FIRST + pd.to_timedelta(days, "D") for name, days in dates.items()})[reports < 60]
    whole["region"] = rng.choice(["North", "South"], len(whole))
    whole["origin"] = rng.choice(["local", "imported"], len(whole))
    is_blank = rng.random(len(whole)) < 0.7 * reports[reports < 60] / 60
    return whole, whole.assign(onset=whole.onset.mask(is_blank))


def as_counts(cases):
    return cases.groupby(["onset", "report_date", "region"], dropna=False).size().rename("cases").reset_index()


@pytest.mark.parametrize("growth", [-0.04, 0, 0.06])
@pytest.mark.parametrize("form", [pd.DataFrame, as_counts])
def test_imputed_onsets_give_back_the_curve_of_the_whole_list(growth, form):
    whole, partial = (be.read(form(each), region="North") for each in outbreak(growth))
    assert partial["cases"].totals[-1] == whole["cases"].totals[-1]
    assert not (partial["cases"].new % 1).any()
    weeks = [data["cases"].new[-42:].reshape(6, 7).sum(axis=1) for data in (partial, whole)]
    assert (np.abs(weeks[0] - weeks[1]) < 3 * np.sqrt(weeks[1])).all()
    assert any("imputed" in note for note in partial.notes)
    assert not any("no date" in warning for warning in partial.warnings)


def test_nothing_reported_later_sways_what_is_imputed():
    cases = outbreak()[1]
    then, cut = be.read(cases, sum=True).as_of("2024-02-10"), be.read(cases, sum=True, as_of="2024-02-10")
    assert then["cases"].totals[-1] == (cases.report_date <= "2024-02-10").sum()
    assert then["cases"].new.tolist() == cut["cases"].new.tolist()


def test_they_can_be_left_out_and_the_history_knows_which_they_are():
    whole, cases = outbreak()
    data, kept = be.read(cases, sum=True), be.read(cases, sum=True, repair={"undated": "keep"})
    assert kept["cases"].totals[-1] == cases.onset.count()
    assert any(f"{cases.onset.isna().sum():,} of the {len(cases):,} rows" in warning for warning in kept.warnings)
    history = be.Data.from_record(json.loads(json.dumps(data.to_record()))).history["cases"]
    triangle = observed(history).triangle(range(60), 30)
    assert np.isfinite(triangle[:30]).all()
    np.testing.assert_array_equal(triangle, kept.history["cases"].triangle(range(60), 30))
    assert data["imported"].totals[-1] == (whole.origin == "imported").sum()
    assert (data["imported"].new <= data["cases"].new).all()


def test_a_delay_is_fitted_only_to_the_cases_that_have_both_dates():
    cases = outbreak()[1]
    seen = DelayLikelihood(DelayDistribution(), be.read(cases, sum=True)).model.by_delay
    delays = (cases.report_date - cases.onset).dropna().dt.days
    np.testing.assert_array_equal(seen, np.bincount(delays, minlength=len(seen)))


def test_the_last_reports_count_though_none_of_them_has_an_onset():
    cases = outbreak()[1]
    cases = cases.assign(onset=cases.onset.mask(cases.report_date > "2024-02-26"))
    assert be.read(cases, sum=True)["cases"].totals[-1] == len(cases)


def test_a_case_without_symptoms_is_given_no_onset_unless_the_user_says_so():
    cases = outbreak()[0].astype(str)
    cases.iloc[500:510, 0] = "no symptoms"
    data = be.read(cases, sum=True)
    assert data["cases"].totals[-1] == len(cases) - 10
    assert any(warning.startswith("10 of the") for warning in data.warnings)
    assert be.read(cases, sum=True, missing="no symptoms")["cases"].totals[-1] == len(cases)


def test_the_warning_counts_only_the_region_that_is_read(write):
    days = [f"2022-03-0{day}" for day in (1, 2, 3)]
    long = "|".join(["date,region,new cases", *(f"{day},{r},4" for day in days for r in "AB"), ",A,40", ",B,2"])
    wide = "|".join(["date,Cases_A,Cases_B", *(f"{day},4,4" for day in days), ",40,2"])
    for text in (long, wide):
        assert any(": 2 cases have no date" in warning for warning in be.read(write(text), region="B").warnings)
        assert any(": 42 cases have no date" in warning for warning in be.read(write(text), sum=True).warnings)
