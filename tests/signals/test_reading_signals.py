"""Shares, rates and concentrations as people write them, and the faults that they can have."""

import json

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be

DAYS = 30
RNG = np.random.default_rng(0)
TESTS = RNG.integers(200, 900, DAYS)
POSITIVES = RNG.binomial(TESTS, 0.1)
VALUES = np.round(RNG.uniform(1, 9, DAYS), 2)
TRIALS = {"columns": {"cases": "pos"}, "trials": {"cases": "n"}}
LOAD = {"columns": {"load": "concentration*flow"}}


def table(freq="D", **columns):
    return pd.DataFrame({"date": pd.date_range("2024-01-07", periods=DAYS, freq=freq)} | columns)


def with_cell(values, at, cell):
    return [cell if index == at else value for index, value in enumerate(values)]


@pytest.mark.parametrize(
    ("positives", "tests", "first"),
    [(POSITIVES, TESTS, 0), (POSITIVES.cumsum(), TESTS.cumsum(), 1), (POSITIVES, TESTS.cumsum(), 1)],
    ids=["by day", "running totals", "only the tests run"],
)
def test_a_share_is_each_reports_positives_over_its_tests(positives, tests, first):
    stream = be.read(table(pos=positives, n=tests), **TRIALS)["cases"]
    np.testing.assert_array_equal(stream.trials, TESTS[first:])
    np.testing.assert_allclose(stream.totals, (POSITIVES / TESTS)[first:])


@pytest.mark.parametrize("tests", [np.full(DAYS, 4000), np.round(300 * 1.05 ** np.arange(DAYS))])
def test_positives_and_tests_that_only_rise_are_not_taken_for_running_totals(tests):
    positives = np.round(10 * 1.1 ** np.arange(DAYS))
    np.testing.assert_allclose(be.read(table(pos=positives, n=tests), **TRIALS)["cases"].totals, positives / tests)


def test_a_few_weeks_that_only_rise_are_read_as_they_stand_with_a_warning():
    weeks = table("7D", pos=POSITIVES.cumsum(), n=TESTS.cumsum())[:12]
    data = be.read(weeks, **TRIALS)
    np.testing.assert_array_equal(data["cases"].trials, weeks["n"])
    assert "running totals" in data.warnings[0]
    np.testing.assert_array_equal(be.read(weeks, counts="cumulative", **TRIALS)["cases"].trials, TESTS[1:12])


def test_trials_may_be_a_sum_and_the_positives_a_percentage():
    summed = be.read(table(pos=POSITIVES, neg=TESTS - POSITIVES), columns={"cases": "pos"}, trials={"cases": "pos+neg"})
    percent = table(percent=np.round(100 * POSITIVES / TESTS, 2), n=TESTS)
    for data in (summed, be.read(percent, columns={"cases": "percent"}, trials={"cases": "n"})):
        np.testing.assert_allclose(data["cases"].totals * data["cases"].trials, POSITIVES)


def test_regions_add_up_their_positives_and_their_tests():
    both = pd.concat([table(region="A", pos=POSITIVES, n=TESTS), table(region="B", pos=1, n=100)])
    np.testing.assert_allclose(be.read(both, sum=True, **TRIALS)["cases"].totals, (POSITIVES + 1) / (TESTS + 100))
    apart = be.read(both, region=["A", "B"], **TRIALS)
    assert list(apart.streams) == ["cases:A", "cases:B"]
    np.testing.assert_array_equal(apart.of("B").window(end="2024-01-20")["cases"].trials, [100] * 14)


def test_a_revised_total_or_a_day_without_tests_is_left_out_and_listed():
    tests = TESTS.cumsum().astype(float)
    tests[10:] -= TESTS[10] + 5
    data = be.read(table(pos=POSITIVES.cumsum(), n=tests), **TRIALS)
    assert 10 not in data["cases"].days
    assert [(each.date, each.size) for each in data.repairs] == [("2024-01-17", POSITIVES[10])]
    data = be.read(table(pos=POSITIVES, n=with_cell(TESTS, 4, None)), **TRIALS)
    assert [(each.date, each.size) for each in data.repairs] == [("2024-01-11", POSITIVES[4])]


def test_a_share_as_of_an_earlier_date_has_the_tests_that_were_known_then():
    early = table(pos=POSITIVES // 2, n=TESTS // 2).assign(report_date=lambda x: x["date"])
    late = table(pos=POSITIVES - POSITIVES // 2, n=TESTS - TESTS // 2)
    data = be.read(pd.concat([early, late.assign(report_date=late["date"] + pd.Timedelta(days=3))]), **TRIALS)
    np.testing.assert_array_equal(data.as_of("2024-01-26")["cases"].trials[-4:], [TESTS[16], *TESTS[17:20] // 2])


@pytest.mark.parametrize(
    ("header", "name", "signal"),
    [
        ("positivity", "cases", "share"),
        ("Percent positive", "cases", "share"),
        ("test positivity (%)", "cases", "share"),
        ("cases per 100,000", "cases", "rate"),
        ("death_rate", "deaths", "rate"),
        ("incidence", "cases", "rate"),
        ("concentration", "load", "concentration"),
    ],
)
def test_a_file_of_one_signal_needs_no_option(header, name, signal):
    stream = be.read(table(**{header: VALUES}))[name]
    assert stream.signal == signal
    np.testing.assert_allclose(stream.rates, VALUES)


def test_percent_signs_and_a_share_that_only_rises_are_read_as_they_stand():
    rising = np.sort(VALUES)
    np.testing.assert_allclose(be.read(table(x=[f"{x}%" for x in rising]))["cases"].totals, rising)
    assert be.read(table("7D", positivity=rising))["cases"].period == 7


def test_a_rate_after_a_gap_does_not_hold_the_days_between():
    stream = be.read(table(incidence=VALUES)[np.arange(DAYS) % 7 < 5])["cases"]
    assert set(stream.spans) == {1}


@pytest.mark.parametrize("limit", [{"concentration": 2}, {"load": 2}], ids=["by header", "far below every load"])
def test_a_load_is_a_product_whose_limit_goes_with_the_flow(limit):
    flow = 1e15 * np.arange(1, DAYS + 1)
    cells = [*VALUES[:-3], "<5", "ND", "<LOD"]
    data = be.read(table(concentration=cells, flow=flow), detection_limit=limit, **LOAD)
    np.testing.assert_allclose(data["load"].totals, np.append(VALUES[:-3], [0, 0, 0]) * flow)
    np.testing.assert_allclose(data["load"].limits, np.array([*[2] * (DAYS - 3), 5, 2, 2]) * flow)
    assert data["load"].level
    again = be.Data.from_record(json.loads(json.dumps(data.to_record()))).window("2024-01-10")
    np.testing.assert_array_equal(again["load"].limits, data["load"].limits)


def test_a_limit_in_the_unit_of_the_load_stays_as_it_is():
    data = be.read(table(concentration=VALUES, flow=1000), detection_limit={"load": 2500}, **LOAD)
    assert set(data["load"].limits) == {2500}


def test_a_product_under_a_name_of_counts_adds_up_and_replicates_are_averaged():
    counts = be.read(table(a=POSITIVES, b=2), columns={"cases": "a*b*10"})["cases"]
    assert not counts.signal
    np.testing.assert_array_equal(counts.new, 20 * POSITIVES)
    twice = pd.concat([table(concentration=VALUES), table(concentration=3 * VALUES)])
    np.testing.assert_allclose(be.read(twice, repair={"repeats": "mean"})["load"].totals, 2 * VALUES)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"pos": with_cell(POSITIVES, 5, 999), "n": TESTS}, TRIALS, "999 out of .* 2024-01-12, .*more positives than"),
        ({"pos": with_cell(POSITIVES, 5, -1), "n": TESTS}, TRIALS, "-1 out of .* a negative count"),
        (
            {"percent_positive": with_cell(VALUES, 3, 104.5)},
            {},
            "row 5, column 'percent_positive': '104.5' is over 100%",
        ),
        (
            {"concentration": with_cell(VALUES, 3, -2.5), "flow": 9},
            LOAD,
            "row 5, .*'-2.5' is negative.*detection_limit",
        ),
        ({"concentration": VALUES, "flow": with_cell(TESTS, 0, "high")}, LOAD, "row 2, column 'flow': 'high' is not a"),
        ({"concentration": VALUES, "flux": 9}, LOAD, "Unknown column 'flow'"),
        ({"pos": POSITIVES, "n": None}, TRIALS, "cases has no number of trials"),
        ({"pos": POSITIVES, "tests": TESTS}, TRIALS, "Unknown column 'n'"),
        ({"cases": POSITIVES, "n": TESTS}, {"trials": {"immune": "n"}}, "names immune, .* no such stream"),
        ({"concentration": VALUES, "flow": 9}, LOAD | {"detection_limit": {"lode": 1}}, "names lode"),
        ({"concentration": VALUES, "flow": 9}, LOAD | {"detection_limit": {"load": 0}}, "must be above 0"),
    ],
)
def test_what_cannot_be_is_refused_with_its_place(columns, options, words):
    with pytest.raises(be.InputError, match=words):
        be.read(table(**columns), **options)
