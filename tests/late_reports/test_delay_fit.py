"""Delays fitted to simulated lists of cases, which are cut in mid-growth."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayes_epi as be

DAYS, START = 50, pd.Timestamp("2022-03-07")
TRUTHS = {
    "gamma": stats.gamma(4, scale=2),
    "lognormal": stats.lognorm(0.55, scale=6),
    "weibull": stats.weibull_min(3, scale=9),
}


def cases(truth, count=8000, seed=1):
    """Onsets that grow by 10% a day, in continuous time, with those reported by the last day."""
    rng = np.random.default_rng(seed)
    onsets = np.log1p(rng.random(count) * np.expm1(0.1 * DAYS)) / 0.1
    days = np.floor([onsets, onsets + truth.rvs(count, random_state=rng)])
    onset, report = (START + pd.to_timedelta(each, "D") for each in days[:, days[1] < DAYS])
    return pd.DataFrame({"id": range(len(onset)), "fell ill": onset, "tested": report})


def read(frame):
    return be.read(frame, columns={"date": "fell ill", "report_date": "tested"})


@pytest.mark.parametrize("family", TRUTHS)
def test_it_finds_the_family_and_the_mean_that_the_raw_delays_hide(family):
    frame, truth = cases(TRUTHS[family]), TRUTHS[family]
    delay = be.fit_delay(read(frame), seed=1, ess=300, walkers=32)
    medians = delay.summary()["median"]
    assert (frame["tested"] - frame["fell ill"]).dt.days.mean() < 0.92 * truth.mean()
    assert (delay.ranking().index[0], delay.warnings) == (family, [])
    assert medians["mean"] == pytest.approx(truth.mean(), rel=0.05)
    assert medians["sd"] == pytest.approx(truth.std(), rel=0.1)
    assert list(medians[["median", "quantile_95"]]) == pytest.approx(truth.ppf([0.5, 0.95]), rel=0.07)


def test_the_likelihood_is_that_of_each_censored_and_truncated_case():
    frame, cdf = cases(TRUTHS["gamma"], 60), TRUTHS["gamma"].cdf
    fit = be.fit_delay(read(frame), family="gamma", seed=1, steps=8, walkers=16).fit
    within = lambda days: integrate.quad(lambda u: cdf(days + 1 - u), 0, 1)[0]  # noqa: E731
    pairs = zip(
        (frame["tested"] - frame["fell ill"]).dt.days, (frame["tested"].max() - frame["fell ill"]).dt.days, strict=True
    )
    expected = sum(np.log((within(delay) - within(delay - 1)) / within(limit)) for delay, limit in pairs)
    assert fit.likelihood({"mean": 8, "sd": 4}) == pytest.approx(expected, abs=1e-3)


def test_the_command_prints_what_a_fit_takes(command, tmp_path, outbreak):
    cases(TRUTHS["gamma"], 1500).to_csv(tmp_path / "list.csv", index=False)
    words = "delay", tmp_path / "list.csv", "--from", "fell ill", "--to", "tested", "--seed", 1, "--family", "gamma"
    status, text, _ = command(*words, "--out", tmp_path / "delay.h5", "--plot", tmp_path / "delay.png")
    quantities = json.loads(command(*words, "--format", "json", "--out", tmp_path / "delay.h5")[1])["quantities"]
    assert status == 0
    assert quantities["mean"]["lower"] < 8 < quantities["mean"]["upper"]
    prior = be.Poisson("gompertz", outbreak, delay=text.split("'")[-2]).parameters()[-2].default
    assert prior.median == pytest.approx(quantities["mean"]["median"], rel=0.01)
    assert command("report", tmp_path / "delay.h5", "--out", tmp_path / "delay.html")[0] == 0


def test_heaped_dates_and_long_delays_are_said():
    frame = cases(TRUTHS["gamma"], 3000)
    frame.loc[::3, "fell ill"] = frame["tested"] - pd.Timedelta(days=7)
    warnings = be.fit_delay(read(frame), family="gamma", max_delay=15, seed=1, ess=300, walkers=32).warnings
    assert "took over 15 days, and are left out" in warnings[0]
    assert "on the wrong day" in warnings[1]


def test_delays_with_no_spread_are_refused():
    frame = cases(TRUTHS["gamma"], 200)
    with pytest.raises(be.InputError, match=r"write fixed\(3\)"):
        be.fit_delay(read(frame.assign(tested=frame["fell ill"] + pd.Timedelta(days=3))))
