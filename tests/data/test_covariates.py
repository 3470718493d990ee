"""Columns that are read as covariates, and never as counts."""

import json

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be

DATES = pd.date_range("2021-03-01", periods=6)
CASES = [0, 3, 7, 12, 20, 31]
MOBILITY = [-0.5, 1.25, 2.0, -30.0, 0.0, 4.5]


def table(**columns):
    return pd.DataFrame({"date": DATES, "cases": CASES, **columns})


def two_regions(south):
    return pd.concat([table(region="North", mobility=MOBILITY), table(region="South", mobility=south)])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (MOBILITY, MOBILITY),
        (["1.125", "2.250"] * 3, [1.125, 2.25] * 3),
        (["-0,5", "1,250"] * 3, [-0.5, 1.25] * 3),
        (["No", "yes", "TRUE", "false", "0", "1"], [0, 1, 1, 0, 0, 1]),
        ([True, False] * 3, [1, 0] * 3),
    ],
)
@pytest.mark.parametrize("header", ["mobility", "deaths", "week: mean"])
def test_numbers_and_flags_are_read_as_they_stand(cells, values, header):
    data = be.read(table(**{header: cells}), covariates=header)
    data = be.Data.from_record(json.loads(json.dumps(data.to_record())))
    assert list(data.streams) == ["cases"]
    assert [key.measure for key in data.covariates] == [header]
    assert data.covariates[header].days.tolist() == [0, 1, 2, 3, 4, 5]
    assert data.covariates[header].values.tolist() == values


def test_the_latest_value_holds_in_a_gap_and_beyond_the_ends():
    data = be.read(table(mobility=[None, 1, None, None, 2, None]), covariates=["mobility"])
    assert data.covariates["mobility"].on([-5, 1, 3.9, 4, 50]).tolist() == [1, 1, 1, 2, 2]
    assert any("'mobility'" in note and "gaps" in note for note in data.notes)
    assert not any("gaps" in note for note in be.read(table(mobility=MOBILITY), covariates="mobility").notes)


def test_a_window_shifts_them_and_hides_later_values():
    data = be.read(table(mobility=MOBILITY), covariates="mobility").window("2021-03-03", "2021-03-04")
    assert data.covariates["mobility"].on([-2, 0, 1, 2, 3]).tolist() == [-0.5, 2, -30, -30, -30]


@pytest.mark.parametrize("others", [{}, {"parks": np.arange(6.0), "transit": -np.arange(6.0)}])
def test_a_second_file_without_regions_serves_them_all(others):
    second = pd.DataFrame({"date": DATES, "lockdown": [0, 0, 0, 1, 1, 1], **others})
    data = be.read([two_regions(7), second], region=["North", "South"], covariates=["mobility", "lockdown"])
    assert list(data.covariates) == ["mobility:North", "lockdown:North", "mobility:South", "lockdown:South"]
    south = data.of("South").covariates
    assert {name: each.values.tolist() for name, each in south.items()} == {
        "mobility": [7] * 6,
        "lockdown": [0, 0, 0, 1, 1, 1],
    }


def test_a_regions_own_row_is_preferred_to_its_parts():
    parts = {("North", ""): 1, ("North", "Hills"): 2, ("North", "Coast"): 3, ("South", ""): 4}
    rows = [(date, *place, value) for place, value in parts.items() for date in DATES]
    second = pd.DataFrame(rows, columns=["date", "country", "province", "mobility"])
    data = be.read([table(country="North"), second], covariates="mobility")
    assert data.covariates["mobility"].values.tolist() == [1] * 6


def test_summed_regions_share_a_covariate_that_is_not_added_up():
    data = be.read(two_regions(MOBILITY), sum=True, covariates="mobility")
    assert data.covariates["mobility"].values.tolist() == MOBILITY


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (table(mobilty=1), {}, "Unknown covariate 'mobility'.*Did you mean 'mobilty'"),
        (table(mobility=[1, 2, "high", 3, 4, 5]), {}, "column 'mobility': 'high' is neither a number"),
        (two_regions(7), {"sum": True}, "both -0.5 and 7 on 2021-03-01"),
        (two_regions(None), {"region": "South"}, "for South has no values"),
        (table(mobility=[None] * 5 + [1]), {"end": "2021-03-05"}, "no value up to 2021-03-05"),
        (pd.DataFrame({"date": DATES, "mobility": MOBILITY}), {}, "covariates, but no counts"),
        ([table(), pd.DataFrame({"mobility": MOBILITY, "country": "Peru"})], {}, "no date column"),
        ([table(country="Peru"), two_regions(7).drop(columns="cases")], {}, "Unknown region 'Peru'"),
        ([table(mobility=1), pd.DataFrame({"date": DATES, "mobility": 2})], {}, "differ in the covariate"),
    ],
)
def test_bad_covariates_are_refused(source, options, message):
    with pytest.raises(be.InputError, match=message):
        be.read(source, covariates="mobility", **options)
