"""Backlogs, outages and counting changes in simulated counts, and real changes that must not be taken for them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_epi as be

START, DAYS = dt.date(2024, 1, 1), np.arange(70)
GENERATION, DELAY = "gamma(mean=5, sd=2.5)", "gamma(mean=6, sd=3)"
RATE = 0.01
STEADY = (1 + RATE * 2.5**2 / 5) ** 4
"""The exact R of that growth rate."""
QUICK = {"seed": 1, "walkers": 16, "ensembles": 2, "steps": 48}


def date(day):
    return str(START + dt.timedelta(day))


def read(factors=1.0, seed=1, size=200, every=1, **options):
    mean = size * np.exp(RATE * np.arange(70 * every)) * factors
    counts = np.random.default_rng(seed).negative_binomial(100, 100 / (100 + mean))
    table = pd.DataFrame({"date": pd.date_range(START, periods=len(counts)), "new_cases": counts})
    return be.read(table.set_index("date").resample(f"{every}D").sum().reset_index(), **options)


def model(delay=DELAY):
    return be.models.Renewal(generation_time=GENERATION, delay=delay)


def named(data, chosen=None, **options):
    found = be.NegativeBinomial(chosen or model(), data, **options).mishaps
    return [(each.kind, each.first, each.last) for each in found if each.is_named]


def spell(first, last, factor):
    return np.where((first <= DAYS) & (last >= DAYS), factor, 1.0)


def epidemic(ratios, is_delayed=True):
    """The factor on steady counts when R_t is multiplied by these, by a plain renewal loop and the delay."""
    interval, delay = (np.diff(stats.gamma(4, scale=mean / 4).cdf(np.arange(41) - 0.5)) for mean in (5, 6))
    course = [1.0] * 40
    for ratio in ratios:
        course.append(ratio * interval[1:] @ course[:-40:-1] / interval[1:].sum())
    return np.convolve(course, delay if is_delayed else [1])[40 : 40 + len(ratios)]


MISHAPS = {
    "a backlog": (spell(40, 40, 6), ("backlog", 40, 40)),
    "a small backlog": (spell(25, 25, 2.5), ("backlog", 25, 25)),
    "a backlog over two days": (spell(60, 61, 4), ("backlog", 60, 61)),
    "a backlog on the last day": (spell(69, 69, 8), ("backlog", 69, 69)),
    "an outage": (spell(30, 34, 0.15), ("outage", 30, 34)),
    "an outage with no count at all": (spell(50, 53, 0), ("outage", 50, 54)),
    "an outage that goes on": (spell(67, 69, 0.1), ("outage", 67, 69)),
    "a late start": (spell(0, 9, 0), ("outage", 0, 9)),
    "wider counting": (spell(35, 69, 3), ("counting change", 35, 35)),
    "narrower counting": (spell(55, 69, 0.3), ("counting change", 55, 55)),
}


@pytest.mark.parametrize("name", MISHAPS)
def test_each_is_named_with_its_date_and_kept_out_of_the_reproduction_number(name):
    factors, (kind, first, last) = MISHAPS[name]
    fit = be.fit(read(factors), model(), **QUICK)
    assert [(x.kind, x.first, x.last) for x in fit.likelihood.mishaps if x.is_named] == [(kind, first, last)]
    (warning,) = (each for each in fit.warnings if each.kind.endswith("mishap"))
    assert kind in warning and date(first) in warning
    assert (warning.streams, list(map(str, warning.dates))) == (("cases",), [date(first), date(last)])
    assert fit.rt()["lower"].iloc[-1] < STEADY < fit.rt()["upper"].iloc[-1]
    assert np.abs(fit.rt()["median"].to_numpy()[10:-12] - STEADY).max() < 0.08


@pytest.mark.parametrize("chosen", ["sir-spline", "gompertz", "sir", "seasonal"])
@pytest.mark.parametrize(("name", "scale"), [("a backlog over two days", 1), ("narrower counting", 0.3)])
def test_each_family_of_models_keeps_them_out_of_its_forecast(chosen, name, scale):
    fit = be.fit(read(MISHAPS[name][0], population=1e8), chosen, **QUICK)
    week = fit.forecast(1).summary().iloc[0]
    assert week["median"] == pytest.approx(scale * 200 * np.exp(RATE * np.arange(69, 76)).sum(), rel=0.2)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("day", "factor"), [(0, 1), (30, 0.4), (40, 1.8), (58, 2.5)])
def test_a_real_change_in_transmission_is_no_mishap(day, factor, seed):
    assert named(read(epidemic(spell(day, 69, factor)), seed)) == []


def test_a_first_cluster_of_cases_is_no_mishap():
    assert named(read(spell(0, 49, 0.002) * spell(50, 69, 0.08))) == []


def test_where_the_counts_cannot_tell_the_interval_holds_both_and_a_warning_says_so():
    fit = be.fit(read(spell(68, 69, 1.9), seed=3), model(None), **QUICK)
    assert any("cannot tell" in warning and date(68) in warning for warning in fit.warnings)
    last = fit.rt().iloc[-1]
    assert last["lower"] < STEADY and last["upper"] > 1.7


@pytest.mark.parametrize("days", [1, 2, 4, 7])
@pytest.mark.parametrize("factor", [2, 3])
def test_an_outbreak_that_has_just_taken_off_is_not_explained_away(factor, days):
    last = be.fit(read(epidemic(spell(70 - days, 69, factor), False), seed=3), model(None), **QUICK).rt().iloc[-1]
    assert last["lower"] < factor * STEADY < last["upper"]


@pytest.mark.parametrize("name", ["wider counting", "narrower counting"])
def test_a_counting_change_leaves_no_reports_still_to_come(name):
    table = be.fit(read(MISHAPS[name][0]), model(), **QUICK).rt()[:50]
    assert table["reported"].to_numpy().min() > 0.99
    assert set(table["basis"]) == {"data"}


def test_a_step_too_doubtful_for_a_warning_is_an_assumption_and_leaves_infections_on_the_scale_of_the_counts():
    data = read(spell(35, 69, 1.4), seed=19, size=30)
    fit = be.fit(data, model(), **QUICK)
    (step,) = fit.likelihood.mishaps
    assert not step.is_named and step.chance > 0.5
    assert any("a possible counting change" in clause for clause in fit.likelihood.observation.assumptions())
    assert fit.rt()["infections"][:20].sum() == pytest.approx(data["cases"].new[6:26].sum(), rel=0.08)


@pytest.mark.parametrize("days", [2, 3, 5])
def test_a_holiday_in_the_last_reports_does_not_lower_the_forecast(days):
    fit = be.fit(read(spell(70 - days, 69, 0.45), population=1e8), "sir-spline", **QUICK)
    assert [(each.kind, each.first) for each in fit.likelihood.mishaps if each.is_named] == [("outage", 70 - days)]
    week = fit.forecast(2).summary().iloc[1]
    assert week["median"] == pytest.approx(200 * np.exp(RATE * np.arange(76, 83)).sum(), rel=0.25)


def test_a_counting_change_in_weekly_counts_is_found():
    assert named(read(np.where(np.arange(490) >= 280, 4, 1), size=20, every=7)) == [("counting change", 274, 274)]


def test_a_stated_counting_change_is_fitted_and_not_warned_of():
    fit = be.fit(read(spell(35, 69, 1.3)), model(), counting_change=date(35), **QUICK)
    row = fit.summary().loc["mishap_cases_1"]
    assert row["lower"] < np.log(1.3) < row["upper"] < np.log(1.7)
    assert fit.likelihood.mishap_warnings() == []
    assert f"counting change in cases since {date(35)}" in fit.table()


@pytest.mark.parametrize(
    ("given", "words"), [("deaths=2024-02-01", "stream 'deaths'"), ("2023-12-01", "after 2024-01-01"), ("soon", "soon")]
)
def test_a_bad_counting_change_is_explained(given, words):
    with pytest.raises(be.InputError, match=words):
        named(read(), counting_change=given)


def test_a_counting_change_after_the_last_count_is_noted_and_has_no_effect(caplog):
    assert named(read(), counting_change="2024-06-01") == []
    assert "after the last count" in caplog.text


def test_they_can_be_taken_at_face_value():
    factors = spell(40, 40, 6)
    assert named(read(factors), mishaps=False) == named(read(factors, repair={"backlogs": "keep"})) == []
    assert named(read(factors), "gompertz") and named(read(spell(30, 34, 0.15)))
    assert named(read(spell(30, 34, 0.15), repair={"batches": "keep"})) == []
    assert named(read(factors), "gompertz", on="cumulative") == []


def test_a_chain_file_keeps_its_mishaps_and_the_same_command_resumes_it(tmp_path, command):
    data, path = read(spell(20, 20, 6) * spell(45, 69, 3)), tmp_path / "fit.h5"
    data.to_frame().to_csv(tmp_path / "counts.csv")
    words = ["fit", tmp_path / "counts.csv", "--model", "gompertz", "--counting-change", date(45), "--out", path]
    assert command(*words, "--seed", 1, "--steps", 8)[0] in (0, 3)
    assert [(x.kind, x.is_stated) for x in be.load(path).likelihood.mishaps] == [
        ("counting change", True),
        ("backlog", False),
    ]
    assert "Carrying on" in command(*words, "--steps", 16)[2]
    assert "another fit" in command(*words, "--no-mishaps")[2]


def test_fits_that_set_different_reports_aside_are_compared_on_the_rest():
    data = read(spell(40, 40, 6))
    fits = {str(each): be.fit(data, "gompertz", mishaps=each, **QUICK) for each in (True, False)}
    ranked = be.compare(fits)
    assert list(ranked.pointwise.groupby("fit").size()) == [69, 69]


@pytest.mark.parametrize("name", ["a backlog", "wider counting"])
def test_the_quick_estimate_is_kept_clear_of_them_too(name):
    data = read(MISHAPS[name][0])
    assert np.abs(be.estimators.renewal_reproduction(data, GENERATION)["estimate"] - STEADY).max() < 0.15
    assert be.estimators.renewal_reproduction(data, GENERATION, mishaps=False)["estimate"].max() > 1.5


def test_a_fall_to_next_to_no_cases_leaves_the_reproduction_number_before_it_alone():
    fit = be.fit(read(spell(40, 69, 0.002), size=40), model(), **QUICK)
    assert "counting change" not in [each.kind for each in fit.likelihood.mishaps]
    assert fit.rt()["median"][8:24].mean() == pytest.approx(STEADY, abs=0.08)
    assert fit.rt()["infections"][8:24].mean() == pytest.approx(40 * np.exp(RATE * 22), rel=0.2)


def test_a_backlog_that_is_set_aside_counts_neither_as_misfit_nor_as_scatter():
    counts = np.random.default_rng(1).poisson(np.diff(20 * np.exp(7 * -np.expm1(-0.03 * np.arange(101)))))
    counts[60] *= 30
    data = be.read(pd.DataFrame({"date": pd.date_range("2024-01-01", periods=100), "new_cases": counts}))
    assert [each.kind for each in be.fit(data, "gompertz", likelihood="poisson", seed=1).warnings] == ["mishap"]


def test_a_model_that_pools_regions_looks_for_them_only_if_asked():
    steady, upset = read(), read(MISHAPS["narrower counting"][0])
    data = be.Data(steady.start, {"cases:A": steady["cases"], "cases:B": upset["cases"]})
    found = [be.fit(data, "seasonal", mishaps=asked, **QUICK).likelihood.mishaps for asked in (None, True)]
    assert [[each.stream for each in mishaps] for mishaps in found] == [[], ["cases:B"]]
