"""Files whose truth is known, through the command line; and real series on which R_t is apt to spike or stall."""

import io
import json

import pandas as pd
import pytest

import bayes_epi as be

MODEL = be.models.Renewal(generation_time="gamma(mean=5, sd=2.5)", delay="gamma(mean=7, sd=3.5)")
FILES = {
    "mishaps": ("short_generation", "backlog", "new_definition"),
    "reports": ("simulated_sir", "missing_onsets", "daily_then_weekly"),
}

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("folder", "name"), [(folder, name) for folder, names in FILES.items() for name in names])
def test_the_command_gives_the_true_reproduction_number(folder, name, real, command, monkeypatch):
    monkeypatch.chdir(real / folder)
    cases = json.loads((real / folder / "cases.json").read_text("utf-8"))
    case = next(each for each in cases if each["command"][1] == f"{name}.csv")
    status, table, notes = command(*case["command"], "--format", "csv", "--seed", 1)
    days, want = pd.read_csv(io.StringIO(table), index_col="date"), case["want"]
    assert status == 0
    assert (days["median"][want["from"] :] - want["R_t"]).abs().max(skipna=False) < want["within"]
    warned = [line for line in notes.splitlines() if "face value" in line]
    assert [want.get("names", "none") in line for line in warned] == [True] * ("names" in want)


def test_turkeys_change_of_definition_is_not_a_surge(real):
    file = real / "jhu/time_series_covid19_confirmed_global.csv"
    fit = be.fit(be.read(file, region="Turkey", start="2020-09-15", end="2021-01-15"), MODEL, seed=1)
    assert fit.converged
    assert fit.rt()["median"].max(skipna=False) < 2
    assert any("2020-11-26" in warning and "counting change" in warning for warning in fit.warnings)
    assert any("2020-12-10" in warning and "backlog" in warning for warning in fit.warnings)


def test_an_outbreak_that_has_ended_converges_without_a_spike(real):
    data = be.read(real / "awkward/rt_after_last_case.csv")
    fit = be.fit(data, be.models.Renewal(generation_time="gamma(mean=4, sd=2)"), seed=1, max_steps=200)
    assert fit.converged
    assert fit.rt()["median"][14:].max(skipna=False) < 1


@pytest.mark.parametrize("name", ["outage", "slower_reports"])
def test_mishaps_of_reporting_are_kept_out_of_the_reproduction_number_and_the_forecast(name, real):
    data = be.read(real / f"mishaps/{name}.csv", as_of="2024-04-14")
    fit = be.fit(data, be.models.Renewal(generation_time="gamma(mean=5, sd=2.5)"), seed=1)
    last, week = fit.rt().iloc[-1], fit.forecast(1).summary().iloc[0]
    assert last["lower"] < 1 < last["upper"]
    assert week["median"] == pytest.approx(1400, rel=0.25)
