"""The table by date and delay, and the shares that are estimated from it, on histories whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from histories import DELAYS, START, case_list, date

import bayes_epi as be
from bayes_epi.data import History
from bayes_epi.data.completeness import completeness, first_unsettled, incomplete_tail, ladder_shares, revisions_to_come
from bayes_epi.data.history import tabulate
from bayes_epi.data.mishaps.reports import in_reports
from bayes_epi.nowcasting.table import usual_delay

WEEKS = 7.0 * np.arange(40)


def exact(days, delays, shares, size=1e6, growth=0.01):
    """A history with no noise, as known on the last of its days."""
    day, column = (grid.ravel() for grid in np.meshgrid(days, range(len(delays))))
    counts = size * np.exp(growth * day) * np.asarray(shares)[column]
    return History(day, day + np.asarray(delays)[column], counts, 1e6, 0).until(days[-1])


def test_the_table_is_a_cross_tabulation_of_the_cases():
    cases = case_list(days=30)
    days, waits = (cases.onset - START).dt.days, (cases.report_date - cases.onset).dt.days
    truth = pd.crosstab(days, pd.cut(waits, [-1, 0, 2, 5, 99]))
    history = be.read(cases).history["cases"]
    assert tabulate(history, [3, 4, 20], [0, 2, 5]).tolist() == truth.loc[[3, 4, 20]].to_numpy().tolist()
    assert tabulate(history, [3, 10], [0, 2, 5], 7).tolist() == [list(truth[a : a + 7].sum()) for a in (0, 7)]
    assert tabulate(history, [], [0, 2, 5]).shape == (0, 4)


@pytest.mark.parametrize("shares", [[0.5, 0.3, 0.15, 0.05], [1.3, -0.2, -0.06, -0.04]])
def test_each_way_of_taking_the_factors_gives_the_true_shares(shares):
    history, truth = exact(WEEKS, [0, 7, 14, 21], shares), np.cumsum(shares)
    totals = history.triangle(WEEKS, 21)
    assert ladder_shares(totals, ~np.isnan(np.diff(totals)))[::7] == pytest.approx(truth)
    assert completeness(history, WEEKS).shares[::-1] == pytest.approx(truth[:3], rel=1e-3)
    logs, _ = revisions_to_come([history] * 20, WEEKS, 1)
    assert np.exp(-logs[0, ::-1]) == pytest.approx([*truth, *[1] * 36], rel=2e-3)


def test_the_default_delay_and_the_first_unsettled_day_follow_from_the_true_shares():
    days = np.arange(60.0)
    history = exact(days, range(8), [0.4, 0.3, 0.2, 0.06, 0.025, 0.005, 0.005, 0.005])
    assert (usual_delay([history], 1), first_unsettled(history, days)) == (4, 57)
    assert first_unsettled(history, days[:40]) == np.inf


def test_daily_counts_are_revised_by_week():
    days = np.arange(280.0)
    logs, _ = revisions_to_come([exact(days, range(8), DELAYS, growth=0)] * 20, days[6::7], 1)
    assert np.exp(-logs[0, -2:]) == pytest.approx([1, DELAYS.cumsum()[:7].mean()], rel=2e-3)


def test_one_large_revision_hardly_moves_what_is_expected_of_a_region_and_none_without_a_history():
    usual = exact(WEEKS, [0, 7], [0.8, 0.2])
    counts = np.where((usual.days == WEEKS[-3]) & (usual.reported > usual.days), 50 * usual.counts, usual.counts)
    odd = History(usual.days, usual.reported, counts, usual.as_of, 0)
    logs, sd = revisions_to_come([odd, *[usual] * 9, None], WEEKS, 1)
    assert np.exp(-logs[:, -1]) == pytest.approx([*[0.8] * 10, 1], rel=0.02)
    assert sd[0, -1] > 2 * sd[1, -1] > sd[-1, -1] == 0


def test_months_of_unequal_length_are_no_shift_in_the_delays():
    ends = pd.date_range("2015-01-31", periods=56, freq="ME")
    months, rng = (ends - ends[0]).days.to_numpy(dtype=float), np.random.default_rng(1)
    row, wait = np.nonzero(np.add.outer(range(56), range(5)) < 56)
    counts = rng.poisson(300 * np.array([0.2, 0.4, 0.25, 0.1, 0.05])[wait])
    assert in_reports(History(months[row], months[row + wait], counts, months[-1], 0), months, "cases") == []


def test_an_incomplete_tail_has_its_stream_and_its_dates():
    found = incomplete_tail(be.read(case_list(first=300), as_of=date(59)), "cases")
    first = 59 - np.flatnonzero(DELAYS.cumsum() < 0.85)[-1]
    assert (found.kind, found.streams, found.dates[1]) == ("incomplete_tail", ("cases",), date(59))
    assert found.dates[0] in (date(int(first)), date(int(first) - 1))
