"""Files that say when each count became known."""

import numpy as np
import pandas as pd
import pytest
from histories import START, case_list, date, editions, triangle, weekly_editions

import bayes_epi as be
from bayes_epi.data import Data

CASES = case_list(days=30)


def by_delay(cases):
    rows = triangle(cases)
    return rows.assign(delay=(rows.report_date - rows.onset).dt.days).drop(columns="report_date")


def running_totals(cases):
    rows = editions(cases)
    return rows.assign(total_cases=rows.groupby("as_of").cases.cumsum()).drop(columns="cases")


def wide(cases, header="delay_{}", future=np.nan, running=False):
    """A row a date and a column a delay."""
    counts = pd.crosstab(cases.onset, (cases.report_date - cases.onset).dt.days)
    days, delays = pd.date_range(START, cases.onset.max()), np.arange(counts.columns.max() + 1)
    counts = counts.reindex(index=days, columns=delays, fill_value=0)
    is_known = (cases.report_date.max() - days).days.to_numpy()[:, None] >= delays
    counts = (counts.cumsum(axis=1) if running else counts).where(is_known, future)
    return counts.rename(columns=header.format).rename_axis(index="onset", columns=None).reset_index()


LAYOUTS = {
    "a column a delay": wide,
    "a column a delay, of running totals": lambda cases: wide(cases, running=True),
    "list": lambda cases: cases,
    "triangle": triangle,
    "delays": by_delay,
    "editions": editions,
    "editions under report_date": lambda cases: editions(cases, "report_date"),
    "editions of totals": running_totals,
}


def known(cases, day):
    """The count of each day that had been reported by `day`."""
    return np.bincount((cases.onset[cases.report_date <= pd.Timestamp(date(day))] - START).dt.days, minlength=day + 1)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_what_was_known_on_a_date(layout):
    table = LAYOUTS[layout](CASES).sample(frac=1, random_state=1)
    whole = be.read(table)
    assert whole["cases"].totals[-1] == len(CASES)
    for data in (be.read(table, as_of=date(20)), whole.as_of(date(20))):
        history, stream = data.history["cases"], data["cases"]
        assert (data.end, data.date(history.as_of)) == (date(20), date(20))
        assert list(stream.totals) == list(known(CASES, 20).cumsum())
        assert list(history.sums(stream.days)) == list(known(CASES, 20))
        assert list(history.until(15).sums(np.arange(16))) == list(known(CASES, 15))


@pytest.mark.parametrize("running", [False, True])
@pytest.mark.parametrize(
    ("header", "future"), [("{}", np.nan), ("V{}", np.nan), ("d{}", 0), ("value_{}d", np.nan), ("Delay {} days", 0)]
)
def test_a_triangle_with_a_column_a_delay_ends_on_its_last_report(header, future, running):
    table = wide(CASES[CASES.report_date <= pd.Timestamp(date(20))], header, future, running).assign(total=1000)
    data = be.read(table)
    assert (data.end, data.date(data.history["cases"].as_of)) == (date(20), date(20))
    assert list(data["cases"].totals) == list(known(CASES, 20).cumsum())
    assert list(data.history["cases"].until(15).sums(np.arange(16))) == list(known(CASES, 15))
    assert any("not read" in note and "'total'" in note for note in data.notes)
    assert not be.read(table, columns={"cases": "total"}, counts="new").history


def test_a_weekly_triangle_by_region_counts_its_columns_in_weeks():
    rows = [
        (
            region,
            date(5 + 7 * week),
            *(size * count if week + wait < 6 else None for wait, count in enumerate((9, 4, 2, 1))),
        )
        for region, size in (("North", 1), ("South", 10))
        for week in range(6)
    ]
    table = pd.DataFrame(rows, columns=["region", "date", "deaths_0", "deaths_1", "deaths_2", "deaths_>2"])
    data = be.read(table, region="South")
    assert list(data["deaths"].new) == [160, 160, 160, 150, 130, 90]
    assert list(data.as_of(date(5 + 7 * 3))["deaths"].new) == [160, 150, 130, 90]


@pytest.mark.parametrize(("header", "shift"), [("age_{}", 0), ("lag_{}", 1), ("dose_{}", 2), ("lead_{}", -1)])
def test_numbered_columns_that_are_not_delays_give_no_history(header, shift):
    table = pd.DataFrame({"date": pd.date_range(START, periods=9), "new_cases": np.arange(9, 0, -1)})
    data = be.read(table.assign(**{header.format(k): table.new_cases.shift(shift * k) for k in range(1, 5)}))
    assert not data.history
    assert list(data["cases"].new) == list(range(9, 0, -1))


def test_days_without_a_report_run_on_as_zeros_and_are_not_repaired():
    late = CASES.assign(report_date=CASES.report_date + pd.Timedelta(days=4))
    for table in (late, triangle(late)):
        data = be.read(table, as_of=date(25), repair={"incomplete": "trim"})
        assert list(data["cases"].new[-4:]) == [0] * 4
        assert (data.end, data.repairs, data.warnings) == (date(25), (), ())


def test_weekly_editions_can_revise_down():
    table, final = weekly_editions([1.2, 1.1], weeks=8)
    data = be.read(table, as_of=date(9 + 7 * 5 + 3))
    history = data.history["cases"]
    assert list(data["cases"].new) == [*final[:4], round(1.1 * final[4]), round(1.2 * final[5])]
    assert (data.date(history.first_report), data.date(history.as_of)) == (date(9), date(44))
    assert history.counts[history.days == 0][1] == round(1.1 * final[0]) - round(1.2 * final[0]) < 0


def test_a_weekly_triangle_runs_on_by_weeks_and_counts_its_delays_in_weeks():
    rows = [(date(5 + 7 * week), wait, count) for week in range(6) for wait, count in ((1, 30), (2, 12), (3, 4))]
    data = be.read(pd.DataFrame(rows, columns=["week_ending", "delay_weeks", "cases"]), as_of=date(42))
    assert list(data["cases"].new) == [46, 46, 46, 42, 30, 0]


def test_regions_and_windows_keep_their_histories():
    other = case_list(days=30, seed=1)
    table = triangle(pd.concat([CASES.assign(age_group="0-17"), other.assign(age_group="18+")]))
    data = be.read(table, columns={"region": "age_group"}, region=["0-17", "18+"], as_of=date(20))
    part = data.of("18+").window(date(5), date(18))
    assert list(part.history["cases"].sums(np.arange(-5, 16))) == [*known(other, 20)[:19], 0, 0]
    assert part.date(part.history["cases"].as_of) == date(20)
    assert Data.from_record(data.to_record()).to_record() == data.to_record()


def test_values_that_could_be_either_are_asked_about():
    rows = [(date(day), date(day + wait), count + day) for day in range(9) for wait, count in ((0, 50), (1, 40))]
    table = pd.DataFrame(rows, columns=["date", "report_date", "new_cases"])
    with pytest.raises(be.InputError, match=r"If they add up.*If each replaces"):
        be.read(table)
    assert be.read(table, columns={"report_date": "report_date"})["cases"].new[0] == 90
    assert be.read(table, columns={"as_of": "report_date"})["cases"].new[0] == 40


def test_adding_up_what_look_like_editions_is_warned_of():
    data = be.read(editions(CASES, "report_date"), columns={"report_date": "report_date"})
    assert "look like editions" in data.warnings[0]


def test_a_sparse_triangle_of_ones_is_not_taken_for_editions():
    cases = case_list(days=200, first=1.5, growth=0)
    assert be.read(triangle(cases))["cases"].totals[-1] == len(cases)


@pytest.mark.parametrize("header", ["report_date", "week_start"])
def test_a_second_date_that_is_no_report_leaves_a_plain_series(header):
    days = pd.date_range(START, periods=28)
    dates = {"report_date": {"date": days, "report_date": days + pd.Timedelta(days=2)}}
    dates["week_start"] = {"report_date": days, "week_start": days - pd.to_timedelta(days.day_of_week, "D")}
    data = be.read(pd.DataFrame(dates[header] | {"total_cases": np.arange(1, 29) ** 2}))
    assert (data.history, data["cases"].totals[-1], data.end) == ({}, 784, date(27))


def test_cases_without_a_report_date_are_kept_with_the_delays_of_others():
    cases = case_list(first=100, growth=0)
    blanked = cases.assign(report_date=cases.report_date.mask(np.arange(len(cases)) % 3 == 0))
    data = be.read(blanked)
    history = data.history["cases"]
    assert data["cases"].totals[-1] == len(cases)
    assert "have nothing in column 'report_date'" in data.warnings[0]
    true = (cases.report_date - cases.onset).dt.days.mean()
    assert np.average(history.reported - history.days, weights=history.counts) == pytest.approx(true, abs=0.15)
    assert list(be.read(blanked, as_of=date(40))["cases"].new) == list(data.as_of(date(40))["cases"].new)


def test_a_death_is_known_once_it_has_happened_and_its_case_is_reported():
    cases = CASES.assign(date_of_death=(CASES.onset + pd.Timedelta(days=3)).where(np.arange(len(CASES)) % 4 == 0))
    last = pd.Timestamp(date(20))
    deaths = ((cases.date_of_death <= last) & (cases.report_date <= last)).sum()
    assert be.read(cases, as_of=last)["deaths"].totals[-1] == be.read(cases).as_of(last)["deaths"].totals[-1] == deaths


def test_an_onset_after_its_report_is_named():
    cases = CASES.copy()
    cases.loc[5, "onset"] = pd.Timestamp("2024-09-09")
    data = be.read(cases)
    assert "2024-09-09" in data.warnings[0]
    assert data.end == cases.report_date.max().date()


def test_without_report_dates_as_of_cuts_before_the_kind_of_counts_is_told():
    counts = [*range(1, 21), *[30, 5] * 20]
    table = pd.DataFrame({"date": pd.date_range(START, periods=60), "cases": counts})
    assert be.read(table, as_of=date(19))["cases"].totals[-1] == be.read(table[:20])["cases"].totals[-1] == 20
    wide = table.assign(date=table.date.astype(str), region="North").pivot(
        index="region", columns="date", values="cases"
    )
    assert be.read(wide.reset_index(), as_of=date(19))["cases"].totals[-1] == 20


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (CASES, {"as_of": "2023-01-01"}, "had been reported by 2023-01-01"),
        (CASES, {"as_of": "soon"}, "not a date"),
        (CASES, {"columns": {"date": "report_date", "report_date": "onset"}}, "swapped"),
        (CASES, {"columns": {"report_date": "seen"}}, "Unknown column 'seen'"),
        (CASES, {"columns": {"as_of": "report_date"}}, "has no editions"),
        (CASES, {"columns": {"delay": "report_date"}}, "not a number of days"),
        (pd.concat([editions(CASES), editions(CASES).assign(cases=1)]), {}, "different values for"),
    ],
)
def test_bad_input_is_refused(table, options, words):
    with pytest.raises(be.InputError, match=words):
        be.read(table, **options)


def test_the_real_files_give_their_own_sums(real):
    path = real / "late_reports/germany_covid19_admissions.csv.gz"
    rows = pd.read_csv(path).query("age_group == '80+' and report_date <= '2022-01-05'")
    data = be.read(path, where={"age_group": "80+"}, as_of="2022-01-05")
    assert list(data["admissions"].new) == list(rows.groupby("reference_date")["count"].sum())

    path = real / "hubs/flu/time-series.parquet"
    rows = pd.read_parquet(path).query("location == '06' and as_of == '2025-01-08'").sort_values("target_end_date")
    data = be.read(path, columns={"cases": "observation"}, region="06", as_of="2025-01-09")
    assert list(data["cases"].new[-20:]) == list(rows["observation"][-20:])


def test_a_date_that_drops_out_of_editions_without_zeros_is_revised_to_zero():
    counts = {10: {0: 3, 1: 1, 2: 5, 3: 1}, 11: {0: 3, 2: 5, 3: 2, 4: 1}, 12: {2: 5, 3: 2, 4: 4}}
    rows = [(date(day), date(edition), count) for edition, own in counts.items() for day, count in own.items()]
    data = be.read(pd.DataFrame(rows, columns=["date", "as_of", "new_cases"]))
    assert list(data["cases"].new) == [3, 0, 5, 2, 4]
    assert list(data.as_of(date(10))["cases"].new) == [3, 1, 5, 1]


def test_a_list_that_is_dated_by_week_is_counted_by_week():
    weeks = CASES.apply(lambda dates: START + 7 * (dates - START) + pd.Timedelta(days=5))
    for data in (be.read(weeks, as_of=date(7 * 20 + 8)), be.read(weeks).as_of(date(7 * 20 + 8))):
        assert list(data["cases"].new) == list(known(CASES, 20))
        assert set(data["cases"].days - data["cases"].since) == {7}


def test_a_mistyped_year_of_report_does_not_stretch_the_series():
    cases = CASES.copy()
    cases.loc[5, "report_date"] = pd.Timestamp("2042-01-05")
    data = be.read(cases)
    assert "2042-01-05" in data.warnings[0]
    assert (data.end, data["cases"].totals[-1]) == (CASES.report_date.max().date(), len(CASES))


def test_onsets_that_stop_dead_while_reports_go_on_are_warned_of():
    assert [warning for warning in be.read(CASES).warnings if f'end="{date(29)}"' in warning]
    assert not be.read(CASES, as_of=date(29)).warnings
