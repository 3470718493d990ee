"""The chance that an outbreak is over, against closed forms and against outbreaks simulated case by case."""

import datetime as dt
import io
import itertools
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_epi as be

FIRST = pd.Timestamp("2024-01-01")
PMF = np.array([0, 0.3, 0.5, 0.2])
INTERVAL, PASSED = "pmf(0, 0.3, 0.5, 0.2)", np.append(PMF.cumsum(), np.ones(50))


def listed(days, **columns):
    return pd.DataFrame({"id": range(1, len(days) + 1), "onset": FIRST + pd.to_timedelta(days, "D"), **columns})


def ending(table, **options):
    table = table if isinstance(table, pd.DataFrame) else listed(table)
    return be.end_of_outbreak(table, **{"serial_interval": INTERVAL, "columns": {"cases": "onset"}} | options)


def first_days(result, column="chance"):
    return result.summary()[column].to_numpy()[:3]


def given_the_tree(days, infectors, today, R, k):
    """The probability of a tree and of no other case by today, and then that of none later."""
    shapes = k + np.bincount([x for x in infectors if x is not None], minlength=len(days))
    rates = k / R + PASSED[today - np.array(days)]
    lags = np.prod([np.append(PMF, [0] * 9)[days[i] - days[x]] for i, x in enumerate(infectors) if x is not None])
    return lags * np.prod(special.gamma(shapes) / rates**shapes), np.prod((rates / (k / R + 1)) ** shapes)


@pytest.mark.parametrize(("R", "k"), [(0.8, 0.2), (3, 1e5), (0, 1)])
def test_one_case_has_a_closed_form(R, k):
    exact = ((1 + R * PASSED[:3] / k) / (1 + R / k)) ** k
    found = first_days(ending([0], R=R, k=k, as_of="2024-01-04"))
    assert found == pytest.approx(exact)


def test_known_infectors_have_a_closed_form():
    days, table = [0, 2, 3, 3], listed([0, 2, 3, 3], by=[None, 1, 2, 2])
    exact = [given_the_tree(days, [None, 0, 1, 1], today, 1.2, 0.3)[1] for today in (3, 4, 5)]
    assert first_days(ending(table, R=1.2, k=0.3, case="id", infector="by")) == pytest.approx(exact)


@pytest.mark.parametrize("known", [None, 3])
def test_unknown_infectors_are_summed_over(known):
    days, exact = [0, 1, 2, 2, 3, 4], []
    choices = [[None], [0], [0, 1], [0, 1], [known] if known else range(4), range(5)]
    for today in (4, 5, 6):
        weights, over = np.transpose([given_the_tree(days, x, today, 1.5, 0.2) for x in itertools.product(*choices)])
        exact.append(np.average(over, weights=weights))
    table = listed(days, by=[None] * 4 + [known and known + 1, None])
    assert first_days(ending(table, R=1.5, k=0.2, case="id", infector="by")) == pytest.approx(exact, rel=0.015)


def test_a_prior_on_R_is_updated_by_the_days_without_a_case():
    exact = ((2 + PASSED[:3]) / 3) ** 3  # Poisson offspring, whose mean is gamma(3, 2)
    result = ending([0], R="gamma(3, 2)", k=1e6)
    assert first_days(result) == pytest.approx(exact, abs=0.005)
    assert first_days(result, "upper")[0] == pytest.approx(np.exp(-stats.gamma(3, scale=0.5).ppf(0.025)), abs=0.02)


def simulated(R, k, reported, outbreaks=160_000, days=40):
    """Outbreaks from one case: the reports by day from the first, and the last days of a case and of a report."""
    rng, cases = np.random.default_rng(1), np.zeros((outbreaks, days + 3), dtype=np.int32)
    cases[:, 0] = 1
    for day in range(days):
        rows = np.flatnonzero(cases[:, day])
        infectiousness = rng.gamma(k * np.minimum(cases[rows, day], 100), R / k)
        cases[rows, day + 1 : day + 4] += rng.poisson(infectiousness[:, None] * PMF[1:])
    seen = np.zeros_like(cases)
    seen[cases > 0] = rng.binomial(cases[cases > 0], reported)
    cases, seen = cases[seen[:, :25].any(axis=1)], seen[seen[:, :25].any(axis=1)]
    first = (seen > 0).argmax(axis=1)
    lasts = [days + 2 - (x[:, ::-1] > 0).argmax(axis=1) - first for x in (cases, seen)]
    return np.take_along_axis(seen, first[:, None] + np.arange(8), axis=1), *lasts


@pytest.mark.parametrize(("R", "k", "reported"), [(0.9, 0.4, 1), (0.9, 0.4, 0.5), (1.4, 3, 0.3)])
def test_of_the_simulated_outbreaks_with_the_same_reports_the_share_that_was_over_is_the_chance(
    R, k, reported, monkeypatch
):
    monkeypatch.setattr("bayes_epi.branching.ending._PARTICLES", 60_000)  # so that the filter's own error is slight
    reports, last_case, last_report = simulated(R, k, reported)
    common = [x for x, _ in Counter(map(tuple, reports[:40_000, :4].tolist())).most_common(12)]
    errors = []
    for pattern in [*common[:2], *common[-2:]]:
        days = np.repeat(range(4), pattern)
        table = ending(days, R=R, k=k, reported=reported, as_of="2024-01-09").summary()
        for quiet, row in table.head(3).iterrows():
            today = days[-1] + quiet
            alike = (reports[:, : today + 1] == np.bincount(days, minlength=today + 1)).all(axis=1)
            for last, chance in ((last_case, row["chance"]), (last_report, row["chance_no_more_reported"])):
                variance = chance * (1 - chance) / alike.sum()
                errors.append((np.mean(last[alike] <= today) - chance) / np.sqrt(variance))
    assert np.abs(errors).max() < 3.5, np.round(errors, 1)


def test_a_case_after_a_long_gap_is_an_import_or_the_sign_of_an_unreported_chain():
    assert first_days(ending([0, 1, 30], R=0.8, k=0.5)) == pytest.approx(first_days(ending([0], R=0.8, k=0.5)))
    hidden = {"R": 0.8, "k": 0.5, "reported": 0.4}
    imported = ending(listed([0, 1, 12], imported=["no", "no", "yes"]), **hidden)
    assert ending([0, 1, 12], **hidden).chance < imported.chance - 0.05


def test_tracing_only_the_last_cases_changes_little(monkeypatch):
    days = np.repeat(range(12), [1, 2, 4, 6, 8, 8, 6, 4, 3, 2, 1, 1])
    whole = first_days(ending(days, R=0.8, k=0.3, reported=0.7))
    monkeypatch.setattr("bayes_epi.branching.ending.MOST_TRACED", 25)
    assert first_days(ending(days, R=0.8, k=0.3, reported=0.7)) == pytest.approx(whole, rel=0.03)


def test_R_is_fitted_to_the_list_from_the_start_that_is_given():
    days = np.repeat(range(5), [5, 10, 20, 8, 4])

    def median(**options):
        words = ending(days, serial_interval="fixed(1)", k=1e6, **options).assumptions[0]
        return float(words.split()[2]), words

    def exact(infected, infectors):
        R = np.geomspace(0.05, 5, 2000)
        density = stats.norm.pdf(np.log(R)) * stats.poisson.pmf(infected, R * infectors)
        return pytest.approx(np.interp(0.5, density.cumsum() / density.sum(), R), abs=0.02)

    assert median()[0] == exact(42, 43)
    late, words = median(start="2024-01-04")
    assert late == exact(12, 28) and "since 2024-01-04" in words


def test_k_is_fitted_to_the_infectors():
    star, line = (
        listed([0, *days], by=[None, *by]) for days, by in (([2] * 14 + [9], [1] * 15), (range(2, 32, 2), range(1, 16)))
    )
    low, high = (float(ending(x, R=1, case="id", infector="by").assumptions[1].split()[2]) for x in (star, line))
    assert low < 0.15 and high > 2


def test_a_list_its_counts_and_read_data_agree_and_later_cases_leave_no_trace():
    days, options = [0, 0, 2, 3, 5, 20], {"R": 0.9, "k": 0.5, "as_of": "2024-01-08", "serial_interval": INTERVAL}
    counts = pd.DataFrame({"date": pd.date_range(FIRST, periods=25), "new_cases": np.bincount(days, minlength=25)})
    expected = be.end_of_outbreak(listed(days[:-1]), **options)
    for source in (listed(days), counts, be.read(counts)):
        found = be.end_of_outbreak(source, **options)
        assert found.summary().equals(expected.summary()) and found.chance == expected.summary()["chance"][2] < 1
    assert expected.date == dt.date(2024, 1, 9)


def test_counts_that_are_not_daily_or_stop_early_are_told():
    weekly = pd.DataFrame({"date": pd.date_range(FIRST, periods=5, freq="7D"), "new_cases": [3, 7, 2, 0, 0]})
    result = be.end_of_outbreak(weekly, serial_interval=INTERVAL, R=0.9, k=1, as_of="2024-03-01")
    assert result.summary()["date"][0] == pd.Timestamp("2024-01-15")
    assert "cover several days" in result.data.warnings[0] and "end on 2024-01-29" in result.data.warnings[1]


def test_a_silence_that_contradicts_R_is_told():
    with pytest.warns(be.FitWarning, match="unlikely for nearly all"):
        ending([0] * 200, R="lognormal(2, 0.3)", k=10)


def test_the_command_takes_a_fit_of_superspreading_and_gives_every_format(command, tmp_path):
    fit = be.superspreading(pd.DataFrame({"x": [0] * 30 + [1, 1, 1, 2, 2, 5, 9]}), offspring="x", seed=1)
    fit.save(tmp_path / "fit.h5")
    listed([0, 9], imported=["yes", "yes"]).to_csv(tmp_path / "a.csv", index=False)
    words = [
        "end-of-outbreak",
        tmp_path / "a.csv",
        "--serial-interval",
        INTERVAL,
        "--offspring-fit",
        tmp_path / "fit.h5",
    ]
    status, out, _ = command(*words, "--format", "json", "--threshold", 0.9, "--plot", tmp_path / "a.png")
    record, draws = json.loads(out), fit.draws()
    assert status == 0 and (tmp_path / "a.png").exists()
    assert record["chance"] == pytest.approx(np.mean((1 + draws["R"] / draws["k"]) ** -draws["k"]), abs=0.01)
    assert record["date"] == next(row["date"] for row in record["by_date"] if row["chance"] >= 0.9)
    _, out, notes = command(*words, "--format", "csv")
    assert pd.read_csv(io.StringIO(out))["chance"][0] == pytest.approx(record["chance"]) and "Assumes that R" in notes
    assert all(clause in command(*words)[1] for clause in record["assumptions"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"serial_interval": None}, "days from one case to the next"),
        ({"serial_interval": "fixed(0)"}, "mostly under a day"),
        ({"reported": 80}, "reported must lie between 0 and 1"),
        ({"reported": "0"}, "must be above 0"),
        ({"R": -1}, "R must lie between"),
        ({"threshold": 95}, "between 0 and 1, such as 0.95"),
        ({"as_of": "2023-12-01"}, "2023-12-01"),
        ({"as_of": "2024-03-01", "start": "2024-02-01"}, "The last case is of 2024-01-06"),
        ({"offspring_fit": 3}, "takes a fit of superspreading"),
        ({"infector": "id"}, "takes two columns"),
        ({"columns": {"date": "onst"}}, "Unknown column 'onst'"),
        ({"strata": "id"}, "all its cases together"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(be.InputError, match=message):
        ending([0, 2, 5], **options)
