"""Days with no case at either end, unfinished weeks, and values that are no counts."""

import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.storage.old_readings import is_reread

DATES = pd.date_range("2022-03-01", periods=8)
COUNTS = pd.DataFrame({"date": DATES, "new cases": [0, 0, 0, 2, 5, 3, 1, 0]})
CASES = pd.DataFrame({"onset": DATES.repeat(COUNTS["new cases"])})


def test_day_0_is_the_first_row_unless_a_table_of_regions_pads_it():
    assert be.read(COUNTS).start == DATES[0].date()
    assert be.read(COUNTS, start="first-case").start == DATES[3].date()
    north = be.read(pd.concat([COUNTS.assign(region="North"), COUNTS.assign(region="South")]), region="North")
    assert north.start == DATES[3].date()
    assert any('start="2022-03-01"' in note for note in north.notes)


def test_a_model_whose_outbreak_is_under_way_on_day_0_skips_a_long_run_of_zeros(caplog):
    table = pd.DataFrame({"date": pd.date_range("2022-03-01", periods=45), "new cases": [0] * 40 + [1, 3, 2, 5, 9]})
    renewal = be.models.Renewal(generation_time="fixed(3)")
    lengths = [
        len(be.Poisson(each, be.read(table)).observations["cases"].days) for each in ("gompertz", "sir", renewal)
    ]
    assert lengths == [5, 5, 45]
    assert "past 40 days of zeros to 2022-04-10" in caplog.text
    assert len(be.Poisson("gompertz", be.read(table, start="2022-03-01")).observations["cases"].days) == 45


@pytest.mark.parametrize("limit", ["end", "as_of"])
def test_a_list_of_cases_had_none_on_the_other_days_of_its_window(limit):
    data = be.read(CASES, start="2022-03-01", **{limit: "2022-03-10"})
    assert data["cases"].new.tolist() == [0, 0, 0, 2, 5, 3, 1, 0, 0, 0]
    assert data["cases"].days.tolist() == list(range(10))


def test_a_table_of_counts_says_nothing_of_later_days_unless_its_gaps_are_zeros():
    assert be.read(COUNTS, end="2022-03-20").end == DATES[-1].date()
    assert str(be.read(COUNTS, end="2022-03-20", repair={"gaps": "zero"}).end) == "2022-03-20"


def test_the_cases_of_an_unfinished_week_are_noted():
    weeks = pd.date_range("2022-03-06", periods=8, freq="7D")
    rows = [(week, week + pd.Timedelta(days=late), n) for week in weeks for late, n in ((-3, 7), (1, 20), (8, 2))]
    table = pd.DataFrame(rows, columns=["onset week ending", "report_date", "cases"])
    data = be.read(table[table.report_date <= "2022-04-21"])
    assert any("week to 2022-04-24 is unfinished" in note and " 7 counts" in note for note in data.notes)
    data = be.read(pd.DataFrame({"date": weeks, "new cases": 9}), end="2022-04-21")
    assert any("the 9 of the 7 days to 2022-04-24 are left out" in note for note in data.notes)


def test_fractions_are_taken_for_a_rate_with_a_note():
    rates = be.read(COUNTS.assign(**{"new cases": COUNTS["new cases"] / 4}))
    assert rates["cases"].signal == "rate"
    assert any("fractions" in note for note in rates.notes)
    assert be.read(COUNTS)["cases"].signal == ""


def test_an_earlier_reading_is_known_again_but_another_window_or_count_is_not():
    old = be.read(COUNTS, start="first-case")
    assert is_reread(old, be.read(COUNTS))
    assert is_reread(be.read(CASES), be.read(CASES, end="2022-03-20"))
    for options in ({"start": "2022-03-05"}, {"end": "2022-03-07"}, {"repair": {"all": "keep"}}, {"population": 99}):
        assert not is_reread(old, be.read(COUNTS, **options))
    assert not is_reread(old, be.read(COUNTS.replace(5, 6)))
    assert not is_reread(be.read(COUNTS, start="first-case", end="2022-03-07"), be.read(COUNTS))
