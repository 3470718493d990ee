"""Outages, backlogs and shifted delays, in simulated lists of cases whose final counts are known."""

import json
import logging

import numpy as np
import pandas as pd
import pytest
from histories import START, date, editions

import bayes_epi as be
from bayes_epi.data.completeness import completeness
from bayes_epi.data.mishaps.reports import in_reports
from bayes_epi.nowcasting.delay import DelayDistribution, DelayLikelihood
from bayes_epi.observation.partly_reported import PartlyReported

DAYS, QUICK = 56, {"seed": 1, "ess": 200, "walkers": 16}


def cases(size=150, mean=3.5, seed=0, factor=lambda onset: 1, trend=lambda day: 0.02 * day):
    """Each case's day of onset, and of report. Delays are gamma, times a `factor`."""
    rng, days = np.random.default_rng(seed), np.arange(DAYS)
    onsets = np.repeat(days, rng.poisson(size * np.exp(trend(days - DAYS) + 0.05 * rng.normal(size=DAYS))))
    delays = rng.random(len(onsets)) + rng.gamma(3, mean / 3, len(onsets)) * factor(onsets)
    return onsets, onsets + delays.astype(int)


def outage(first, last, back, kept=0.0, **options):
    """The reports of some days come on the days `back` instead, but for a share that is `kept`."""
    (onsets, reports), rng = cases(**options), np.random.default_rng(1)
    is_held = (reports >= first) & (reports <= last) & (rng.random(len(reports)) >= kept)
    return onsets, np.where(is_held, rng.choice(back, len(reports)), reports)


def shifted(first, factor, **options):
    return cases(factor=lambda onset: np.where(onset >= first, factor, 1), **options)


def backlog(day, count=600):
    onsets, reports = cases()
    old = day - np.random.default_rng(1).integers(2, 30, count)
    return np.append(onsets, old), np.append(reports, np.full(count, day))


def weekends_off(onsets, reports):
    return onsets, reports + np.array([0, 0, 0, 0, 0, 2, 1])[reports % 7]


def frame(onsets, reports):
    return pd.DataFrame(
        {"onset": START + pd.to_timedelta(onsets, "D"), "report_date": START + pd.to_timedelta(reports, "D")}
    )


def read(onsets, reports):
    return be.read(frame(onsets, reports), as_of=date(DAYS - 1))


def found(data):
    return in_reports(data.history["cases"], data["cases"].days, "cases")


def named(data):
    return [(each.kind, data.date(each.first)) for each in found(data) if each.is_named]


MISHAPS = {
    "no report on the last day": (outage(55, 55, [56]), "outage", 55),
    "none for a week": (outage(49, 55, [56]), "outage", 49),
    "a small outbreak's outage": (outage(52, 55, [56], size=15), "outage", 52),
    "few reports": (outage(53, 55, [56], kept=0.2), "outage", 53),
    "caught up at once": (outage(50, 53, [54]), "outage", 50),
    "catching up": (outage(50, 53, [54, 55, 56, 57]), "outage", 50),
    "an outage beside a weekend": (weekends_off(*outage(52, 55, [56])), "outage", 52),
    "a backlog": (backlog(54), "backlog", 54),
    "twice as slow": (shifted(44, 2), "delay shift", 44),
    "three times as slow, lately": (shifted(50, 3, size=600), "delay shift", 50),
    "twice as quick": (shifted(47, 0.5, mean=6), "delay shift", 47),
    "slower, with weekends off": (weekends_off(*shifted(36, 2)), "delay shift", 36),
}


@pytest.mark.parametrize("name", MISHAPS)
def test_it_is_named_with_its_date_and_kept_out_of_the_shares(name):
    (onsets, reports), kind, day = MISHAPS[name]
    data = read(onsets, reports)
    assert named(data) == [(kind, date(day))]
    shares = completeness(data.history["cases"], data["cases"].days, found(data)).shares[-12:]
    final = np.bincount(onsets)[-len(shares) :]
    assert data["cases"].new[-len(shares) :].sum() == pytest.approx(final @ shares, rel=0.15)


@pytest.mark.parametrize("name", ["none for a week", "catching up", "a backlog", "twice as slow", "twice as quick"])
def test_the_nowcast_holds_the_truth_and_warns(name):
    (onsets, reports), kind, day = MISHAPS[name]
    with pytest.warns(be.FitWarning, match=f"{date(day)}.* {kind}"):
        now = be.nowcast(read(onsets, reports), max_delay=18, **QUICK)
    (warning,) = (each for each in now.warnings if each.kind.endswith("mishap"))
    assert (warning.streams, warning.dates[0]) == (("cases",), date(day))
    week, truth = now.draws().iloc[:, -7:].sum(axis=1), ((onsets >= DAYS - 7) & (reports - onsets <= 18)).sum()
    assert week.quantile(0.025) < truth < week.quantile(0.975) < 2.5 * week.quantile(0.025)
    assert kind in [text.get_text() for text in now.plot().legends[0].get_texts()]


def test_reports_that_may_be_lost_or_late_are_allowed_for_both_ways():
    onsets, reports = outage(50, 53, [57])
    with pytest.warns(be.FitWarning, match="cannot tell if the missing reports will still come"):
        now = be.nowcast(read(onsets, reports), max_delay=14, **QUICK)
    lower, upper = now.draws().iloc[:, -10:].sum(axis=1).quantile([0.025, 0.975])
    is_recent, is_held = onsets >= DAYS - 10, reports != cases()[1]
    assert lower < (is_recent & ~is_held).sum() < is_recent.sum() < upper


def test_a_sudden_fall_that_slower_reports_would_explain_as_well_is_held_too():
    onsets, reports = cases(mean=6, trend=lambda day: np.where(day >= -5, -1.5, 0))
    with pytest.warns(be.FitWarning, match="cannot tell a delay shift from a real change"):
        now = be.nowcast(read(onsets, reports), max_delay=18, **QUICK)
    lower, upper = now.draws().iloc[:, -5:].sum(axis=1).quantile([0.025, 0.975])
    assert lower < (onsets >= DAYS - 5).sum() < 5 * 150 < upper


def test_clean_histories_and_real_turns_raise_few_alarms():
    alarms = []
    for seed in range(48):
        drift, turn = (0, 0.006, -0.006)[seed % 3], (0, 0, 0.12, -0.08)[seed // 12]
        factor, trend = lambda t: np.exp(drift * (t - 28)), lambda t: turn * np.maximum(t + 12, 0)  # noqa: B023
        pair = cases((5, 30, 300, 100)[seed % 4], (2, 4, 7, 3, 5)[seed % 5], seed, factor, trend)
        alarms += found(read(*(weekends_off(*pair) if seed % 8 < 4 else pair)))
    assert len(alarms) <= 1


def test_a_holiday_with_few_events_and_few_reports_is_no_outage():
    onsets, reports = outage(50, 51, [52, 53, 54, 55, 56, 57, 58], kept=0.25, size=600)
    is_kept = ~np.isin(onsets, [50, 51]) | (np.arange(len(onsets)) % 4 == 0)
    assert ("outage", date(50)) in named(read(onsets, reports))
    assert ("outage", date(50)) not in named(read(onsets[is_kept], reports[is_kept]))


def test_editions_that_stand_still_and_weekly_counts_show_an_outage_too():
    assert named(be.read(editions(frame(*outage(52, 55, [56]))), as_of=date(55))) == [("outage", date(52))]
    onsets, reports = outage(55, 55, [56], mean=1.5)
    data = be.read(frame(7 * onsets, 7 * reports), as_of=date(7 * 55))
    assert named(data) == [("outage", date(7 * 55))]


@pytest.mark.parametrize("as_of", ["2024-04-17", "2025-01-08", "2025-06-11"])
def test_a_seasons_end_in_editions_with_occasional_revisions_is_no_mishap(as_of, real):
    data = be.read(real / "hubs/flu/time-series.parquet", region="06", as_of=as_of)
    ((name, history),) = data.history.items()
    assert in_reports(history, data[name].days, name) == []


def test_one_regions_outage_is_its_own():
    parts = {"North": frame(*cases(seed=2)), "South": frame(*outage(52, 55, [56], size=60))}
    table = pd.concat(parts, names=["region"]).reset_index("region")
    with pytest.warns(be.FitWarning, match=f"South came from {date(52)}"):
        now = be.nowcast(be.read(table, region=list(parts), as_of=date(55)), max_delay=10, **QUICK)
    for region, part in parts.items():
        week = now.draws(f"cases:{region}").iloc[:, -7:].sum(axis=1)
        assert week.median() == pytest.approx((part.onset.dt.date >= date(49)).sum(), rel=0.2)


def test_reports_lost_long_ago_leave_no_dip_for_a_model_to_follow():
    onsets, reports = outage(30, 33, [999])
    data = read(onsets, reports)
    step = PartlyReported.of(data, "cases", found(data))
    expected = step({name: np.zeros(1) for name in step.guess()}, np.bincount(onsets)[None], data["cases"].days)[0]
    np.testing.assert_allclose(expected[24:36], data["cases"].new[24:36], atol=15)


def test_the_chain_file_keeps_the_mishaps_and_the_default_delay_has_room(tmp_path):
    data = read(*shifted(44, 2))
    now = be.nowcast(data, out=tmp_path / "now.h5", **QUICK)
    assert now.max_delay >= 17
    loaded = be.nowcast(be.load(tmp_path / "now.h5"))
    assert [each.kind for each in loaded.fit.likelihood.mishaps] == ["delay shift"]
    assert (loaded.warnings, loaded.draws().equals(now.draws())) == (now.warnings, True)
    assert be.nowcast(data, out=tmp_path / "now.h5", **QUICK).fit.run.steps == now.fit.run.steps


@pytest.mark.parametrize("file", ["outage.csv", "slower_reports.csv"])
def test_the_commands_of_the_known_cases_give_their_truth(file, real, command, tmp_path):
    folder = real / "mishaps"
    (case,) = (each for each in json.loads((folder / "cases.json").read_text("utf-8")) if file in each["command"])
    words = [folder / word if word == file else word for word in case["command"]]
    notes = command(*words, "--seed", 1, "--ess", 300, "--draws", tmp_path / "draws.csv")[2]
    week = pd.read_csv(tmp_path / "draws.csv").iloc[:, -7:].sum(axis=1)
    assert week.quantile(0.025) < case["want"]["last_week"] < week.quantile(0.975)
    assert case["want"].get("names", "delay shift") in notes


def test_turned_off_it_takes_an_outage_for_a_fall_and_is_another_fit(command, tmp_path):
    frame(*outage(52, 55, [56])).to_csv(path := tmp_path / "list.csv", index=False)
    words = "nowcast", path, "--as-of", date(55), "--max-delay", 8, "--steps", 8, "--out", tmp_path / "now.h5"
    notes = command(*words, "--no-mishaps", "--draws", tmp_path / "draws.csv")[2]
    assert "outage" not in notes.replace(str(tmp_path), "")
    assert pd.read_csv(tmp_path / "draws.csv").iloc[:, -1].median() < 75  # of about 150
    assert be.load(tmp_path / "now.h5").likelihood.mishaps == ()
    status, _, message = command(*words)
    assert (status, "another fit" in message) == (2, True)


def test_the_note_on_the_default_largest_delay_says_when_it_is_capped(caplog):
    with caplog.at_level(logging.INFO, "bayes_epi"), pytest.warns(be.FitWarning):
        be.nowcast(be.read(frame(*cases(mean=20)), as_of=date(29)), seed=1, steps=8, walkers=16)
    assert "The default looks no further than 20 days" in caplog.text
    assert "nearly all" not in caplog.text


def test_a_delays_pointwise_terms_add_up_to_its_likelihood():
    likelihood = DelayLikelihood(DelayDistribution(), read(*cases(size=20)))
    values = {"mean": np.array([3.0, 5.0]), "sd": np.array([2.0, 3.0])}
    assert likelihood.pointwise(values)["delays"].sum(axis=1) == pytest.approx(likelihood(values))
