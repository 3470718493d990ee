"""The renewal model, against a plain loop, closed forms and outbreaks whose R_t is known."""

import datetime as dt
import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_epi as be
from bayes_epi.blocks import Delay, random_walk
from bayes_epi.blocks.renewal import growth_rates
from bayes_epi.fitting.request import make_posterior
from bayes_epi.priors.parameter import complete_values
from bayes_epi.sampling import Settings, advance, begin
from bayes_epi.storage import Chain, read_chain, write_chain

GENERATION, DELAY, DEATH = "gamma(mean=6, sd=3)", "gamma(mean=5, sd=2)", "gamma(mean=14, sd=4)"
INTERVAL, START = Delay(GENERATION).renewal_weights()[0], dt.date(2024, 1, 1)
SHORT = {"seed": 1, "walkers": 8, "ensembles": 2, "steps": 16}
LOCKDOWN = np.where(np.arange(60) < 30, 1.6, 0.8)

pytestmark = pytest.mark.filterwarnings("ignore:The fit has not converged")


def growth(ratio):
    return optimize.brentq(lambda r: ratio * INTERVAL @ np.exp(-r * np.arange(len(INTERVAL))) - 1, -1, 1)


def infections(ratios, first=100.0, imported=0.0, rate=None):
    """Sixty days of steady growth, then the renewal equation."""
    course = list(first * np.exp((growth(ratios[0]) if rate is None else rate) * np.arange(-59, 1)))
    for ratio, arrivals in np.broadcast(ratios, imported):
        course.append((ratio * INTERVAL[1:] @ course[: -len(INTERVAL) : -1] + arrivals) / (1 - ratio * INTERVAL[0]))
    return np.array(course)


def reports(course, delay=DELAY, share=1.0):
    expected = share * np.convolve(course, Delay(delay).pmf()[0])[60 : len(course)]
    return np.random.default_rng(2).negative_binomial(200, 200 / (200 + expected))


def table(**columns):
    return pd.DataFrame(columns).assign(date=lambda frame: pd.date_range(START, periods=len(frame)))


def model(**options):
    return be.models.Renewal(**{"generation_time": GENERATION, "delay": DELAY} | options)


def at(bound, **given):
    values = {
        "roughness": 0.1,
        "persistence": 0.5,
        "log_seeds": np.log(100),
        "seed_growth": 0.05,
        "introductions": 0,
        "log_R": 0.0,
    }
    return complete_values(bound.parameters(), values | given)


def named(found):
    return {quantity.name: values[0] for quantity, values in found.items()}


@pytest.fixture(scope="module")
def lockdown():
    return be.read(table(new_cases=reports(infections(LOCKDOWN))))


@pytest.fixture(scope="module")
def stepped(lockdown):
    return be.fit(lockdown, model(steps="2024-01-31"), seed=1, ess=100)


def test_infections_follow_the_renewal_equation_with_steps_covariates_and_imports():
    rng, days = np.random.default_rng(1), np.arange(31.0)
    imported, mobility, knots = rng.poisson(4, 31), rng.random(31), rng.normal(0, 0.3, 11)
    data = be.read(table(new_cases=imported + 50, new_imported=imported, mobility=mobility), covariates="mobility")
    bound = model(steps=[12], covariates="mobility").bind(data, ["cases"])
    values = at(bound, log_R=list(knots), R_t_step_1=-0.5, R_t_effect_mobility=0.3)
    logs = np.interp(days, days[::3], knots) - 0.5 * (days >= 12) + 0.3 * (mobility - mobility[:30].mean())
    series = named(bound.series(values, days))
    np.testing.assert_allclose(series["R_t"], np.exp(logs))
    np.testing.assert_allclose(series["infections"], infections(np.exp(logs), imported=imported, rate=0.05)[60:])


def test_susceptibles_run_out_at_the_final_size_of_kermack_and_mckendrick():
    bound = model(susceptible=0.8).bind(be.Data(START, population=1e6), ["cases"])
    values = at(bound, log_R=np.log(3), log_seeds=0.0)
    series = named(bound.changed("R_t", 0, value=3).series(values, np.arange(300.0)))
    left = optimize.brentq(lambda s: s - 0.8 * np.exp(-3 * (0.8 - s)), 0, 0.7)
    assert series["susceptible"][-1] == pytest.approx(left, rel=1e-3)
    assert series["R_t"][[1, -1]] == pytest.approx([2.4, 3 * left], rel=1e-3)


def test_its_options_make_it_again_even_as_the_text_of_a_command():
    others = {"susceptible": 0.5, "spacing": 4, "same_day": "dropped", "tails": "power"}
    first = model(delay={"": DELAY, "deaths": [DELAY, DEATH]}, steps=[START, 12], covariates=["a", "b"], **others)
    texts = {name: ",".join(x) if isinstance(x, list) else str(x) for name, x in first.options().items()}
    again = be.models.Renewal(**texts)
    assert again.delays == {"": DELAY, "deaths": f"{DELAY} + {DEATH}"}
    assert (again.steps, again.covariates) == (["2024-01-01", "12"], ("a", "b"))
    assert {name: getattr(again, name) for name in others} == others


def test_the_growth_rate_solves_the_euler_lotka_equation():
    ratios = np.array([0.3, 0.9, 1.0, 1.5, 6.0])
    assert growth_rates(ratios[None], INTERVAL[None])[0] == pytest.approx(list(map(growth, ratios)), abs=2e-5)


def test_the_walk_has_student_shocks_in_its_density_and_in_its_draws():
    rng, scale, kept = np.random.default_rng(1), np.array([0.05, 0.2]), np.full(2, 0.8)
    levels = random_walk.draw_walk(np.zeros(2), 3000, scale, kept, rng, np.inf)
    rises = np.diff(levels)
    before = np.column_stack([np.zeros(2), rises[:, :-1]])
    means = 0.8 * before * 0.04 / (0.04 + before**2)
    scales = np.hypot(scale[:, None], 0.2 * (before**2 / (0.04 + before**2)) ** 2)
    scales[:, 0] *= 3
    assert stats.kstest(((rises - means) / scales).ravel(), stats.t(2).cdf).pvalue > 0.01
    exact = stats.t.logpdf(rises, 2, means, scales).sum(axis=1)
    assert np.diff(random_walk.walk_log_density(levels, scale, kept, np.inf)) == pytest.approx(np.diff(exact))


def test_the_walk_has_exponential_tails_in_its_density_its_penalties_and_its_draws():
    grid, ones = np.linspace(-5, 5, 4001), np.ones(4001)
    walk = np.column_stack([0 * grid, 0 * grid, grid]), 0.2 * ones, 0.8 * ones
    logs = random_walk.walk_log_density(*walk)
    assert np.ptp(np.square(random_walk.walk_penalties(*walk)).sum(axis=1) + 2 * logs) < 1e-9
    inside = np.abs(grid) < 0.45
    assert np.ptp(logs[inside] - stats.t.logpdf(grid[inside], 2, scale=0.2)) < 1e-9
    assert np.diff(logs[grid > 2]) / 0.0025 == pytest.approx(-3 / 0.45, rel=0.01)
    drawn = random_walk.draw_walk(0 * ones, 2, 0.2 * ones, 0.8 * ones, np.random.default_rng(1))[:, 1] / 3
    assert stats.kstest(drawn, lambda x: np.interp(x, grid, np.exp(logs).cumsum() / np.exp(logs).sum())).pvalue > 0.01


@pytest.mark.parametrize(("mean", "sd", "rate"), [(2, 2, 0.5), (6.25, 6.25, 0.64), (1.5, 1, 0.3), (3, 3, -0.1)])
def test_a_short_generation_time_gives_the_exact_reproduction_number(mean, sd, rate):
    exact = (1 + rate * sd**2 / mean) ** (mean**2 / sd**2)
    bound = model(generation_time=f"gamma(mean={mean}, sd={sd})").bind(be.Data(START), ["cases"])
    values = at(bound, log_R=np.log(exact), seed_growth=rate)
    series = named(bound.changed("R_t", 0, value=exact).series(values, np.arange(40.0)))
    assert np.log(series["infections"][-1] / series["infections"][-2]) == pytest.approx(rate, rel=0.01)
    assert (series["growth_rate"][-1], series["R_t"][-1]) == pytest.approx((rate, exact), rel=0.01)


def test_a_table_with_weight_on_the_same_day_is_taken_as_it_is():
    bound = model(generation_time="pmf(0.25, 0.75)").bind(be.Data(START), ["cases"])
    course = named(bound.series(at(bound, log_R=np.log(2)), np.arange(5.0)))["infections"]
    assert course[1:] / course[:-1] == pytest.approx(2 * 0.75 / (1 - 2 * 0.25))


@pytest.mark.parametrize("text", ["normal(mean=4, sd=4.75)", "normal(4, 4.75)", "gamma(mean=-1, sd=2)"])
def test_a_serial_interval_that_can_be_negative_is_told_what_to_give_instead(text):
    with pytest.raises(be.InputError, match=r"negative.*serial interval.*generation time instead"):
        model(generation_time=text)


def test_the_whole_posterior_has_the_gradient_of_its_density():
    course = infections(np.append(LOCKDOWN, np.ones(10)))
    data = be.read(table(new_cases=reports(course), new_deaths=reports(course, DEATH, 0.05)), population=1e6)
    chosen = model(generation_time="gamma(mean=normal(6, 1), sd=3)", steps=30, susceptible=0.9)
    posterior = make_posterior(be.NegativeBinomial(chosen, data, streams="cases,deaths"))
    x, steps = posterior.starts(np.random.default_rng(1), 1), 1e-6 * np.eye(posterior.size)
    slopes = (posterior.log_density(x + steps) - posterior.log_density(x - steps)) / 2e-6
    np.testing.assert_allclose(posterior.gradient(x)[1][0], slopes, rtol=1e-4, atol=1e-3, equal_nan=False)


def test_the_coordinates_with_feedback_have_the_jacobian_that_they_claim(lockdown):
    posterior = make_posterior(be.NegativeBinomial(model(steps=30), lockdown))
    space, x = posterior.space, posterior.starts(np.random.default_rng(1), 1)
    (point, log_jacobian), steps = space.constrain(x), 1e-6 * np.eye(x.size)
    jacobian = (space.constrain(x + steps)[0] - space.constrain(x - steps)[0]) / 2e-6
    assert np.abs(jacobian - np.diag(np.diag(jacobian))).max() > 0.1, "the knots are not sampled as they are"
    assert log_jacobian[0] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-5)
    assert space.unconstrain(point) == pytest.approx(x)


def test_a_step_on_a_given_date_has_its_effect_in_the_table(stepped):
    assert stepped.converged
    factor = stepped.summary().loc["R_t_step_1_factor"]
    assert 0.35 < factor["lower"] < 0.5 < factor["upper"] < 0.7
    assert np.abs(stepped.rt()["median"] - LOCKDOWN)[7:-5].mean() < 0.04
    assert GENERATION in stepped.table()


def test_the_last_days_are_marked_by_the_share_of_their_reports_that_is_in(stepped):
    days = stepped.rt()
    np.testing.assert_allclose(days["reported"][:-11:-1], Delay(DELAY).pmf()[0].cumsum()[:10], atol=1e-9)
    assert list(days["basis"].iloc[[20, -6, -1]]) == ["data", "few reports", "mostly prior"]
    assert days["doubling_time"][20] == pytest.approx(np.log(2) / growth(1.6), rel=0.1)
    assert list(days["chance_above_1"][[20, 45]]) == [1, 0]


def test_a_scenario_and_a_forecast_carry_the_outbreak_on(stepped):
    curves = stepped.scenario("R_t=1.6", until=150, draws=50).curves.query("curve == 'daily_cases'")
    last = curves[curves["scenario"] != "no change"]["median"].to_numpy()[-2:]
    assert np.log(last[1] / last[0]) == pytest.approx(growth(1.6), rel=1e-3)
    later = reports(infections(np.append(LOCKDOWN, np.full(14, 0.8))))[-1]
    low, high = np.quantile(stepped.forecast(2, daily=True).draws("cases").iloc[:, 13], [0.025, 0.975])
    assert later / 3 < low < later < high < 3 * later


def test_a_run_resumes_from_its_file_in_the_middle_of_warm_up(lockdown, tmp_path):
    posterior = make_posterior(be.NegativeBinomial(model(), lockdown))
    run = advance(posterior, begin(posterior, Settings(**SHORT)))
    write_chain(tmp_path / "chain.h5", Chain(posterior, run))
    saved = read_chain(tmp_path / "chain.h5")
    assert np.array_equal(advance(saved.posterior, saved.run).walkers.coords, advance(posterior, run).walkers.coords)


def test_weekly_cases_and_daily_deaths_with_a_drifting_ratio_are_fitted_together():
    truth = np.exp(0.3 * np.sin(np.arange(112) / 14))
    course, days = infections(truth, 500), np.arange(112.0)
    deaths = reports(course * np.geomspace(0.3, 0.05, len(course)), DEATH)
    weekly = be.data.Stream.from_totals(days[6::7], reports(course).cumsum()[6::7])
    data = be.Data(START, {"cases": weekly, "deaths": be.data.Stream.from_new(days, deaths)})
    fit = be.fit(data, model(delay={"cases": DELAY, "deaths": DEATH}), **SHORT)
    assert np.abs(fit.rt()["median"] - truth)[10:-10].mean() < 0.04
    assert fit.summary()["median"]["ascertainment_deaths"] == pytest.approx(0.06, rel=0.25)


def test_imported_cases_are_not_taken_for_local_spread():
    arrivals = np.full(50, 40)
    data = be.read(table(new_cases=reports(infections(np.full(50, 0.5), 80, arrivals, 0)), new_imported=arrivals))
    assert be.fit(data, model(), **SHORT).rt()["median"][10:40].mean() == pytest.approx(0.5, abs=0.05)


def test_a_long_run_of_zeros_is_marked_as_the_priors():
    burst = [1, 2, 4, 3, 7, 9, 6, 8, 5, 3, 4, 1, 2, 0, 1]
    days = be.fit(be.read(table(new_cases=burst + [0] * 60 + burst)), model(), **SHORT).rt()
    assert set(days["basis"][40:55]) == {"mostly prior"}
    assert days["infections"][40:55].max() < 0.3
    assert days["upper"][12] < 1 < days["lower"][72]


def test_the_command_gives_one_table_and_one_figure_for_many_regions(command, tmp_path):
    truths = {"North": 1.3, "=$outh$": 0.8}
    frames = [table(new_cases=reports(infections(np.full(30, x), 300)), region=name) for name, x in truths.items()]
    pd.concat(frames).to_csv(tmp_path / "cases.csv", index=False)
    words = ["rt", tmp_path / "cases.csv", "--generation-time", GENERATION, "--delay", DELAY, "--workers", 1]
    words += ["--steps", 8, "--walkers", 8, "--ensembles", 2, "--chain", tmp_path / "chains", "--region", "all"]
    status, out, errors = command(*words, "--format", "csv", "--plot", tmp_path / "rt.png")
    rows = pd.read_csv(io.StringIO(out))
    assert status == 3 and "North: The fit has not converged" in errors and GENERATION in errors
    assert list(rows.columns[:4]) == ["date", "median", "lower", "upper"] and len(rows) == 60
    assert dict(rows.groupby("region")["median"].median()) == pytest.approx({"North": 1.3, "'=$outh$": 0.8}, abs=0.06)
    assert (tmp_path / "rt.png").stat().st_size > 10_000
    again = json.loads(command(*words, "--format", "json")[1])
    assert [row["median"] for row in again["rows"]] == pytest.approx(list(rows["median"]))
    assert "North (NOT CONVERGED) 2024-01-27" in " ".join(command(*words)[1].split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--generation-time 'gamma(mean=5, sd=2)'"),
        (["--generation-time", "fixed(0)"], "mostly under a day"),
        (["--generation-time", GENERATION, "--step", "2030-01-01"], "cannot step on 2030-01-01"),
        (["--generation-time", GENERATION, "--susceptible", "0.5"], "Give --population"),
        (["--generation-time", GENERATION, "--susceptible", "0"], "above 0 and at most 1"),
        (["--generation-time", GENERATION, "--out", "fit.h5"], "--chain"),
    ],
)
def test_the_command_explains_bad_input(command, outbreak_file, words, message):
    status, out, errors = command("rt", outbreak_file, *words)
    assert (status, out) == (2, "")
    assert message in errors.replace('"', "'")
