import numpy as np
import pandas as pd
import pytest
from ratio_examples import DELAY, case_list, counts, dates, holds, kinds, people
from scipy import integrate, special, stats

import bayes_epi as be

pytestmark = pytest.mark.filterwarnings("ignore::bayes_epi.FitWarning")


def fitted(source, **options):
    return be.severity(source, **{"delay": DELAY, "seed": 1, **options})


def passed(days):
    """The chance of an outcome within so many whole days, by quadrature over the time of onset."""
    return np.array([integrate.quad(lambda u, k=k: stats.gamma.cdf(k + 1 - u, 4, scale=2), 0, 1)[0] for k in days])


def quantiles(fit, name="cfr"):
    return fit.summary().loc[name, ["lower", "median", "upper"]].to_numpy(float)


@pytest.mark.parametrize(
    ("end", "known", "crude", "adjusted"),
    [("1976-09-15", 21.5, 0.275, 0.882), ("1976-09-30", 125.9, 0.720, 1.0), ("1976-11-05", 244.4, 0.955, 0.958)],
)
def test_yambuku(real, end, known, crude, adjusted):
    fit = fitted(real / "severity/ebola_yambuku_1976.csv", delay="gamma(mean=8, sd=5.16)", end=end)
    assert fit.best["outcomes_known"] == pytest.approx(known, abs=0.06)
    assert [fit.best["crude_cfr"], fit.best["cfr"]] == pytest.approx([crude, adjusted], abs=0.001)
    assert quantiles(fit)[1] == pytest.approx(adjusted, abs=0.05)
    assert fit.converged
    assert fit.draws("cfr")["cfr"].between(0, 1, inclusive="neither").all()


@pytest.mark.parametrize(("ratio", "growth"), [(0.1, 0.08), (0.7, 0.08), (0.95, -0.1)])
def test_the_posterior_is_that_of_the_exact_distribution_of_the_total(ratio, growth):
    table = counts(ratio, cases=300, growth=growth)
    chances, grid = np.repeat(passed(range(50))[::-1], table["new_cases"]), np.linspace(0, 1, 1001)[1:-1]
    pmf = np.zeros((len(grid), 301))
    pmf[:, 0] = 1
    for chance in chances:
        pmf += grid[:, None] * chance * (np.roll(pmf, 1, axis=1) - pmf)
    mass = pmf[:, table["new_deaths"].sum()].cumsum()
    exact = np.interp([0.025, 0.5, 0.975], mass / mass[-1], grid)
    fit = fitted(table, likelihood="binomial", ess=8000)
    assert quantiles(fit) == pytest.approx(exact, abs=0.04 * np.ptp(exact))
    assert fit.best["outcomes_known"] == pytest.approx(chances.sum(), rel=1e-3)


def test_scatter_widens_the_interval_but_keeps_the_ratio_of_totals():
    table, rng = counts(0.05, cases=100_000), np.random.default_rng(0)
    noisy = table.assign(new_deaths=rng.poisson(table["new_deaths"] * rng.gamma(5, 1 / 5, 50)))
    plain, wide = fitted(table), fitted(noisy)
    assert np.ptp(quantiles(wide)) > 3 * np.ptp(quantiles(plain))
    assert wide.best["cfr"] == pytest.approx(noisy["new_deaths"].sum() / wide.best["outcomes_known"], rel=0.002)
    assert holds(wide, "dispersion_deaths", 5)


def test_cases_before_the_start_cause_deaths_after_it():
    table = counts(0.3, growth=-0.05)
    fit = fitted(be.read(table), start="2024-01-21")
    expected = table["new_cases"] @ (passed(range(50))[::-1] - np.append(passed(range(20))[::-1], np.zeros(30)))
    assert fit.best["outcomes_known"] == pytest.approx(expected, rel=1e-3)
    assert holds(fit, "cfr", 0.3)
    assert not fit.warnings
    assert any("before the file begins" in warning for warning in fitted(table[20:]).warnings)


def test_weekly_counts_and_running_totals_agree_with_daily_ones():
    table = counts(0.2, cases=20_000, days=70, growth=0.07)
    totals = table.set_index("date").cumsum().set_axis(["total_cases", "total_deaths"], axis=1)
    daily = fitted(table).best["cfr"]
    assert fitted(table.resample("W", on="date").sum()).best["cfr"] == pytest.approx(daily, rel=0.01)
    assert fitted(totals).best["cfr"] == pytest.approx(daily, rel=0.005)


def test_a_long_series_is_summed_by_week_and_loses_no_death():
    table = counts(0.1, cases=20_000, days=200, growth=0)
    fit = fitted(table)
    reports = fit.likelihood.observations["deaths"]
    assert (len(reports.days), reports.counts.sum()) == (29, table["new_deaths"].sum())
    assert holds(fit, "cfr", 0.1)


def test_an_uncertain_delay_widens_the_interval_while_an_outbreak_grows():
    table = counts(0.3, cases=20_000, growth=0.12)
    unsure = fitted(table, delay="gamma(mean=normal(9, 2), sd=4)")
    assert np.ptp(quantiles(unsure)) > 2 * np.ptp(quantiles(fitted(table)))
    assert holds(unsure, "cfr", 0.3)


def test_a_drifting_ratio_is_followed_and_a_constant_one_is_warned_of():
    table = counts(lambda day: special.expit(-1 - day / 60), cases=30_000, days=120, growth=0)
    assert "misfit" in kinds(fitted(table))
    fit = fitted(table, drift=True)
    series = fit.series()[10:110]
    assert series["median"].to_numpy() == pytest.approx(special.expit(-1 - series["day"] / 60), rel=0.12)
    assert fit.converged
    assert not fit.warnings


@pytest.fixture(scope="module")
def ages():
    groups = {"60+": (0.3, 1000), "0-19": (0.01, 3000), "20-59": (0.05, 2000)}
    parts = [counts(p, cases=n, seed=n).assign(age=age) for age, (p, n) in groups.items()]
    total = pd.concat(parts).groupby("date", as_index=False).sum().assign(age="0+")
    return pd.concat([*parts, total])


@pytest.mark.parametrize("sharing", [{}, {"pool": "cfr"}])
def test_groups_have_their_own_ratios_and_the_overall_one_weighs_them_by_cases(ages, sharing):
    fit = fitted(ages, strata="age", **sharing)
    draws = fit.draws(["cfr_0_19", "cfr_20_59", "cfr_60"])
    assert all(holds(fit, name, truth) for name, truth in zip(draws, [0.01, 0.05, 0.3], strict=True))
    assert fit.draws("cfr")["cfr"].to_numpy() == pytest.approx(draws @ np.array([3, 2, 1]) / 6)
    assert any("0+ is the sum of the others" in note for note in fit.data.notes)
    assert fit.converged


def test_a_shared_ratio_is_that_of_the_sum_with_a_warning(ages):
    regions = ages[ages["age"] != "0+"].rename(columns={"age": "region"})
    fit = fitted(regions, region="all", share="cfr")
    assert fit.best["cfr"] == pytest.approx(fitted(regions, sum=True).best["cfr"], rel=0.01)
    assert "misfit" in kinds(fit)


@pytest.mark.parametrize(("factor", "ends", "kind"), [(0, (0, 0.01), []), (4, (0.5, 1), ["deaths_above_cases"])])
def test_the_ratio_is_a_probability_whatever_the_counts(factor, ends, kind):
    table = counts(0.6)
    fit = fitted(table.assign(new_deaths=factor * table["new_deaths"]))
    assert ends[0] < quantiles(fit)[0] < quantiles(fit)[2] < ends[1]
    assert kinds(fit) == kind


def test_a_finished_list_gives_the_beta_posterior():
    table = case_list(0.3, cases=80, days=200, growth=-0.3)
    deaths = (table["outcome"] == "Died").sum()
    exact = stats.beta.ppf([0.025, 0.5, 0.975], deaths + 1, 80 - deaths + 1)
    assert quantiles(fitted(table, ess=8000)) == pytest.approx(exact, abs=0.006)


def test_a_list_is_censored_at_the_last_date():
    table = case_list(0.6, cases=150, days=200, growth=-0.06)
    ages, last = (dates(20) - table["date_onset"]).dt.days, dates(20)
    dead = (table["outcome"] == "Died") & (table["date_outcome"] <= last)
    chances, grid = passed(ages[(ages >= 0) & ~dead]), np.linspace(0, 1, 2001)[1:-1]
    mass = (grid ** dead.sum() * np.prod(1 - grid[:, None] * chances, axis=1)).cumsum()
    exact = np.interp([0.025, 0.5, 0.975], mass / mass[-1], grid)
    for limit in ("end", "as_of"):
        fit = fitted(table, recoveries=False, ess=8000, **{limit: last.date()})
        assert quantiles(fit) == pytest.approx(exact, abs=0.008)


def test_recoveries_that_take_longer_do_not_bias_a_list():
    table = case_list(0.4, cases=4000, growth=0.09)
    fit = fitted(table)
    assert (table["outcome"] == "Died").sum() / (table["outcome"] != "").sum() > 0.48
    assert holds(fit, "cfr", 0.4)
    assert holds(fit, "recovery_mean", 14)


def test_outcomes_that_are_never_recorded_are_allowed_for_and_warned_of():
    table = case_list(0.4, days=120, growth=0)
    table.loc[::3, ["outcome", "date_outcome"]] = ["", pd.NaT]
    fit = fitted(table)
    assert holds(fit, "cfr", 0.4)
    assert holds(fit, "unrecorded", 1 / 3)
    assert any("If every death is recorded" in warning for warning in fit.warnings)


def test_hagelloch(real):
    fit = fitted(real / "linelist/measles_hagelloch_1861.csv")
    assert fit.best["crude_cfr"] == pytest.approx(12 / 188)
    assert quantiles(fit) == pytest.approx(stats.beta.ppf([0.025, 0.5, 0.975], 13, 176), abs=0.004)


@pytest.mark.parametrize("layout", [counts, case_list])
def test_the_forecast_holds_the_deaths_that_were_to_come(layout):
    each, fit = people(0.4), fitted(layout(0.4))
    weeks = np.histogram(each["end"][each["dies"]], 50 + 7 * np.arange(8))[0]
    draws = fit.forecast(7).draws()
    assert ((draws.quantile(0.002) <= weeks) & (weeks <= draws.quantile(0.998))).all()
    assert draws.sum(axis=1).mean() == pytest.approx(fit.summary().loc["deaths_to_come", "mean"], rel=0.02)


def test_another_outcome_gives_the_same_numbers():
    table = counts(0.2)
    fit = fitted(table.rename(columns={"new_deaths": "new_admissions"}), outcome="admissions")
    assert fit.best["admissions_to_come"] == fitted(table).best["deaths_to_come"]


def early_death():
    table = case_list(1.0, cases=30, days=200, growth=-0.3)
    table.loc[4, "date_outcome"] = pd.Timestamp("2023-12-01")
    return table


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (counts(0.2), {"delay": None}, "such as delay="),
        (counts(0.2).drop(columns="new_deaths"), {}, "has no deaths, only cases"),
        (counts(0.2).replace({"new_deaths": {1: -1}}), {"repair": {"all": "keep"}}, "-1 deaths on 2024-01"),
        (counts(0.2), {"delay": "fixed(90)"}, "has had time for an outcome"),
        (counts(0.2), {"strata": "age"}, "Unknown column 'age'"),
        (counts(0.2), {"pool": "beta"}, "Unknown parameter 'beta'"),
        (counts(0.2), {"pool": "cfr", "share": "cfr"}, "Choose one"),
        (be.read(counts(0.2)), {"strata": "age"}, "read already"),
        (early_death(), {}, "row 6, column 'date_outcome': '2023-12-01.*comes before"),
        (case_list(0.2)[["date_onset"]], {}, "a column of deaths"),
    ],
)
def test_bad_input_is_refused(source, options, words):
    with pytest.raises(be.InputError, match=words):
        fitted(source, **options)


def test_many_separate_groups_with_few_deaths_get_a_serious_warning():
    fit = fitted(case_list(0.05, cases=120).assign(ward=list("ABCDEFGHIJKL") * 10), strata="ward", recoveries=False)
    assert [warning.severity for warning in fit.warnings if "flat priors" in warning] == ["serious"]
