import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from outbreaks import table

import bayes_epi as be

STEADY = [100, 110, 95, 105, 98, 102, 107] * 3


def read(counts, **repair):
    return be.read(table(new_cases=counts), repair=repair)


def listed(data):
    return [(repair.date, repair.size, repair.policy) for repair in data.repairs]


def test_zero_missing_and_reported_later_stay_distinct():
    zero, missing = (read([1, 2, value, 1, 2])["cases"] for value in (0, np.nan))
    assert (zero.new[2], 2 in missing.days) == (0, False)
    later = read([*STEADY, 0, 0, 300, *STEADY])
    assert np.isnan(later["cases"].new[21:23]).all()
    assert (later["cases"].since[23], later["cases"].new[23]) == (20, 300)
    assert listed(later) == [("2021-03-24", 300, "batches=merge")]
    assert read([*STEADY, 0, 0, 300, *STEADY], batches="spread")["cases"].new[21:24].tolist() == [100] * 3


def test_a_backlog_is_spread_back_or_left_as_the_user_says():
    counts = [*STEADY, 2102, *STEADY]
    assert listed(read(counts)) == [("2021-03-22", 2000, "backlogs=model")]
    assert read(counts)["cases"].new.tolist() == counts
    data = read(counts, backlogs="spread")
    assert listed(data) == [("2021-03-22", 2000, "backlogs=spread")]
    assert (data["cases"].new[21], data["cases"].new.sum()) == (102, sum(counts))
    assert data["cases"].totals.tolist() == np.cumsum(counts).tolist()
    assert np.isnan(read(counts, backlogs="missing")["cases"].new[21])
    assert read(counts, all="keep")["cases"].new.tolist() == counts
    assert read(counts, totals="repair")["cases"].totals[20] == sum(STEADY) + 2000


def test_fast_growth_and_weekly_rhythms_are_left_alone():
    assert not read(np.round(2 * 1.5 ** np.arange(25))).repairs
    assert not read([700, 150, 120, 110, 100, 30, 20] * 6).repairs


def test_nothing_after_the_end_of_a_window_reaches_it():
    data = read([*STEADY, 2102, -500, *STEADY]).window(end="2021-03-21")
    assert (data["cases"].new.tolist(), data.repairs) == (STEADY, ())


@pytest.mark.parametrize(
    ("header", "values", "policy", "totals"),
    [
        ("new cases", [1, 2, 2, 5], "combine", [1, 3, 8]),
        ("new cases", [1, 2, 3, 5], "combine", [1, 6, 11]),
        ("new cases", [1, 2, 2, 5], "sum", [1, 5, 10]),
        ("new cases", [1, 2, 3, 5], "last", [1, 4, 9]),
        ("total cases", [1, 2, 3, 5], "combine", [1, 3, 5]),
    ],
)
def test_repeated_dates(header, values, policy, totals):
    frame = pd.DataFrame({"date": ["2021-03-01", "2021-03-02", "2021-03-02", "2021-03-03"], header: values})
    for rows in (frame, frame[::-1]):
        data = be.read(rows, repair={"repeats": policy})
        assert data["cases"].totals.tolist() == totals
        assert [(repair.date, repair.policy) for repair in data.repairs] == [("2021-03-02", f"repeats={policy}")]
    with pytest.raises(be.InputError, match="several rows for 2021-03-02"):
        be.read(frame, repair={"repeats": "refuse"})


def test_days_without_a_row_can_be_zeros():
    frame = table(new_cases=[2, 0, 1, 3, 1] * 6).query("new_cases > 0")
    assert 'repair={"gaps": "zero"}' in be.read(frame).warnings[0]
    assert be.read(frame, repair={"gaps": "zero"})["cases"].new.tolist() == [2, 0, 1, 3, 1] * 6


def test_last_days_that_look_incomplete_are_warned_of_and_can_be_trimmed():
    counts = [*STEADY, *STEADY, 35, 8]
    assert 'repair={"incomplete": "trim"}' in read(counts).warnings[0]
    assert listed(trimmed := read(counts, incomplete="trim")) == [("2021-04-12", 43, "incomplete=trim")]
    assert str(trimmed.end) == "2021-04-11"
    assert not read(STEADY * 2).warnings


@pytest.mark.parametrize("after", [0, 800], ids=["drops to zero", "freezes"])
def test_a_dead_series_is_missing_from_there_on(after):
    frame = table(total_cases=100 * np.arange(1, 61), total_recovered=[*range(40, 801, 40), *[after] * 40])
    data = be.read(frame)
    assert (data["recovered"].days[-1], data["cases"].days[-1]) == (19, 59)
    assert listed(data) == [("2021-03-21", 800, "dead=missing")]
    assert data.to_frame()["recovered"].iloc[-1] == after
    assert be.read(frame, repair={"dead": "keep"})["recovered"].days[-1] == 59


def test_an_outbreak_that_is_over_is_not_a_dead_series():
    cases = np.round(500 / (1 + np.exp(-(np.arange(120) - 25) / 4)))
    assert not be.read(table(total_cases=cases, total_recovered=np.append([0] * 14, cases[:-14]))).repairs


@given(st.lists(st.sampled_from([0, 0, 1, 40, 55, 60, 70, 3000, -5, -80]), min_size=2, max_size=60))
def test_the_defaults_keep_the_final_total_and_the_raw_values(counts):
    counts = [5000, *counts, 50]
    stream = read(counts)["cases"]
    assert stream.totals.tolist() == np.cumsum(counts).tolist()
    assert np.nansum(stream.new) == sum(counts)
    assert np.nanmin(stream.new) >= 0


def test_repairs_are_shown_and_kept_in_the_record(tmp_path, command):
    table(new_cases=[*STEADY, -30, *STEADY]).to_csv(tmp_path / "a.csv", index=False)
    assert "repair: 2021-03-22, cases: a fall of 30" in command("data", tmp_path / "a.csv")[2]
    data = be.read(tmp_path / "a.csv", columns={"cases": "new_cases"}, population=np.int64(1000))
    again = be.Data.from_record(json.loads(json.dumps(data.to_record())))
    assert (again.repairs, again.notes, again.recipe) == (data.repairs, data.notes, data.recipe)


@pytest.mark.parametrize(
    ("counts", "policies", "kind", "dates"),
    [
        ([*STEADY, *STEADY, 35, 8], {}, "incomplete_tail", ["2021-04-12", "2021-04-13"]),
        ([*STEADY, 2102], {"backlogs": "spread"}, "mishap", ["2021-03-22"] * 2),
    ],
)
def test_a_warning_keeps_its_kind_stream_and_dates_in_the_record(counts, policies, kind, dates):
    (warning,) = be.Data.from_record(json.loads(json.dumps(read(counts, **policies).to_record()))).warnings
    assert (warning.kind, warning.streams, list(map(str, warning.dates))) == (kind, ("cases",), dates)
