import io
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from outbreaks import TRUTH, gompertz, gompertz_table, noisy, table
from regions import regions_table
from scipy import stats

import bayes_epi as be
from bayes_epi.forecasts import LEVELS

CURVE = {name: TRUTH[name] for name in ("P_i", "k0", "k1")}


def known(data, fix=CURVE, free="k1", **options):
    """A fit that is told the truth, so that its forecast has an exact distribution."""
    prior = {free: f"uniform({fix[free] * 0.999999}, {fix[free] * 1.000001})"}
    fixed = {name: value for name, value in fix.items() if name != free}
    return be.fit(data, "gompertz", streams="cases", fix=fixed, prior=prior, seed=1, steps=16, **options)


def rise(first, last):
    return gompertz(last, TRUTH["P_i"]) - gompertz(first, TRUTH["P_i"])


def matches(draws, distribution):
    grid = distribution.ppf(np.linspace(0.02, 0.98, 25))
    return np.abs((draws.to_numpy()[:, None] <= grid).mean(axis=0) - distribution.cdf(grid)).max() < 0.03


def test_poisson_weeks_are_poisson_about_the_curve(outbreak):
    draws = known(outbreak, likelihood="poisson").forecast().draws()
    assert [str(date.date()) for date in draws] == ["2021-06-05", "2021-06-12", "2021-06-19", "2021-06-26"]
    for week, date in enumerate(draws):
        assert matches(draws[date], stats.poisson(rise(89 + 7 * week, 96 + 7 * week)))


def test_negative_binomial_days_have_the_fitted_dispersion(outbreak):
    draws = known(outbreak, CURVE | {"dispersion_cases": 3}).forecast(1, daily=True).draws()
    assert draws.shape == (4000, 7)
    assert matches(draws.iloc[:, 2], stats.nbinom(3, 3 / (3 + rise(91, 92))))


def test_weekly_data_has_the_noise_of_a_week_and_keeps_its_own_weeks():
    days = np.arange(6, 91, 7)
    counts = noisy(rise(days - 7, days), np.random.default_rng(1))
    data = be.read(pd.DataFrame({"date": table(x=range(91))["date"][days], "new_cases": counts}))
    fit = known(data, CURVE | {"P_i": gompertz(6, 20), "k0": 0.25 * np.exp(-0.24), "dispersion_cases": 3})
    forecast = fit.forecast()
    assert forecast.reference_date == data.end
    assert matches(forecast.draws().iloc[:, 1], stats.nbinom(3, 3 / (3 + rise(97, 104))))
    assert set(pd.to_datetime(forecast.to_hub()["target_end_date"]).dt.day_name()) == {"Saturday"}
    by_day = fit.forecast(daily=True)
    assert (by_day.draws().iloc[:, :7].sum(axis=1) == forecast.draws().iloc[:, 0]).all()
    assert "every 7 days" in by_day.warnings[-1]


@pytest.mark.parametrize("on", ["new", "cumulative"])
def test_normalised_least_squares_is_in_reported_units(outbreak, on):
    unit, last = outbreak["cases"].totals[[0, -1]]
    fix = CURVE | {"P_i": 20 / unit, "sigma": 4 / unit}
    forecast = known(outbreak, fix, likelihood="least-squares", on=on, normalize=True).forecast(cumulative=True)
    spread = 4 * np.sqrt(14) if on == "new" else 4
    assert matches(forecast.draws().iloc[:, 1], stats.norm(last + rise(89, 103), spread))


def test_a_normalised_cumulative_fit_forecasts_whole_reports(outbreak):
    fix = CURVE | {"P_i": 20 / outbreak["cases"].totals[0]}
    fit = known(outbreak, fix, likelihood="poisson", on="cumulative", normalize=True)
    assert matches(fit.forecast().draws().iloc[:, 0], stats.poisson(rise(89, 96)))


def test_weekday_effects_fall_on_their_days(outbreak):
    effects = {f"weekday_cases_{day}": 0 for day in ("mon", "tue", "thu", "fri", "sat")} | {"weekday_cases_wed": 1}
    fit = known(outbreak, CURVE | effects, likelihood="poisson", weekday=True)
    means = fit.forecast(1, daily=True).draws().mean()
    factors = np.exp(means.index.day_name().map({"Wednesday": 1, "Sunday": -1}).fillna(0).to_numpy())
    expected = rise(np.arange(89, 96), np.arange(90, 97)) * factors / factors.mean()
    np.testing.assert_allclose(means, expected, rtol=0.02)


def test_totals_carry_on_from_the_last_report(fitted):
    new, totals = (fitted.forecast(cumulative=flag).draws("deaths") for flag in (False, True))
    pd.testing.assert_frame_equal(totals, new.cumsum(axis=1) + fitted.data["deaths"].totals[-1])


def test_a_week_begun_in_the_data_includes_its_reported_days():
    counts = gompertz_table(days=93)
    counts.loc[90:, "new_cases"] = [1000, 2000, 3000]
    forecast = known(be.read(counts), likelihood="poisson").forecast()
    assert str(forecast.reference_date) == "2021-05-29"
    assert matches(forecast.draws().iloc[:, 0] - 6000, stats.poisson(rise(92, 96)))


def test_intervals_hold_their_share_of_simulated_futures():
    inside = []
    for seed in range(12):
        counts = gompertz_table(days=83, seed=seed)
        fit = be.fit(be.read(counts[:55]), "gompertz", seed=seed, ess=200, walkers=32, ensembles=2)
        summary = fit.forecast(daily=True, draws=500).summary(0.8)
        outcomes = counts["new_cases"][55:].to_numpy()
        cases = summary[summary["stream"] == "cases"]
        inside.append((cases["lower"] <= outcomes) & (outcomes <= cases["upper"]))
    assert 0.72 < np.mean(inside) < 0.88


def test_the_models_own_future_is_used_and_unsolved_draws_are_said(outbreak):
    class Unsteady(be.models.Gompertz):
        def project(self, values, days, rng):
            cases = 2 * self.solve(values, days)["cases"]
            cases[::4] = np.nan
            return {"cases": cases}

    fit = be.fit(outbreak, Unsteady(), streams="cases", seed=1, ess=200)
    forecast = fit.forecast()
    assert forecast.draws().iloc[:, 0].mean() == pytest.approx(2 * rise(89, 96), rel=0.15)
    assert forecast.warnings == ("25.00% of the draws overflow or cannot be solved this far ahead, and are left out.",)
    assert forecast.warnings[0].kind == "draws_left_out"


def test_the_command_writes_the_hub_format(command, fitted, tmp_path):
    fitted.save(tmp_path / "fit.h5")
    status, text, _ = command("forecast", tmp_path / "fit.h5", "--weeks", 2, "--format", "hub")
    hub = pd.read_csv(io.StringIO(text))
    assert status == 0
    assert text.startswith("reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value\n")
    assert set(hub["reference_date"]) == {"2021-05-29"}
    assert set(zip(hub["horizon"], hub["target_end_date"], strict=True)) == {(1, "2021-06-05"), (2, "2021-06-12")}
    assert set(hub["target"]) == {"wk inc cases", "wk inc deaths"}
    assert hub["output_type_id"].tolist() == list(LEVELS) * 4
    assert (np.diff(hub["value"].to_numpy().reshape(4, 23)) >= 0).all()
    assert hub["value"].tolist() == fitted.forecast(2).to_hub()["value"].tolist()


@pytest.mark.parametrize(
    "words",
    [["--weeks", 0], ["--weeks", 9999], ["--daily", "--format", "hub"], ["--plot", "a.txt"], ["--interval", 2]],
)
def test_the_command_refuses_bad_options(command, fitted, tmp_path, words):
    fitted.save(tmp_path / "fit.h5")
    status, text, notes = command("forecast", tmp_path / "fit.h5", *words)
    assert (status, text) == (2, "")
    assert "error: " in notes


def test_the_hub_format_gives_each_of_several_regions_its_location(fitted):
    forecast = fitted.forecast(1)
    both = be.read(regions_table("AB", days=90), region=["A", "B"])
    paths = {"cases:A": forecast.paths["cases"], "cases:B": 2 * forecast.paths["cases"]}
    hub = replace(forecast, fit=SimpleNamespace(data=both), paths=paths).to_hub().set_index("location")
    assert set(hub["target"]) == {"wk inc cases"}
    assert hub.loc["B", "value"].tolist() == (2 * hub.loc["A", "value"]).tolist()


def test_an_unconverged_fit_is_flagged(outbreak):
    assert "NOT CONVERGED" in be.fit(outbreak, "gompertz", seed=1, steps=8, walkers=16).forecast().table()


def test_the_fan_chart_shows_reports_the_median_and_what_came_later(fitted):
    counts, forecast = gompertz_table(days=118), fitted.forecast()
    lines = {line.get_label(): line.get_ydata() for line in forecast.plot(be.read(counts)).axes[0].lines}
    assert lines["reported"][-1] == fitted.data["cases"].new[-7:].sum()
    assert lines["median"].tolist() == forecast.draws().median().tolist()
    assert lines["reported later"].tolist() == counts["new_cases"][90:].to_numpy().reshape(4, 7).sum(axis=1).tolist()
