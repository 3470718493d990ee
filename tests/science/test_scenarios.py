import io
import json

import numpy as np
import pytest
from scipy import optimize

import bayes_epi as be

TRUTH = {"N": 100_000, "beta": 0.3, "gamma": 0.1, "fatality": 0.05, "active_0": 50}
PAST = 20


def known_fit(model, table, values, **reading):
    """A fit in which only the noise is unknown, so that every draw has these values."""
    data = be.read(table, **reading)
    return be.fit(data, model, likelihood="least-squares", fix=values, seed=1, walkers=8, ensembles=2, steps=8)


@pytest.fixture(scope="module")
def reports():
    return be.simulate(be.models.SIR(start="fitted"), TRUTH, days=PAST + 1, start="2021-03-01", noise="poisson", seed=1)


@pytest.fixture(scope="module")
def known(reports):
    return known_fit(be.models.SIR(start="fitted"), reports, TRUTH | {"cases_0": 50, "deaths_0": 0}, population=1e5)


@pytest.fixture(scope="module")
def unsure(reports):
    return be.fit(be.read(reports), be.models.SIR(start="fitted"), likelihood="poisson", seed=1, ess=200)


def exact(days, beta, day):
    return be.exact.sir_steps(days, N=1e5, beta=[0.3, beta], gamma=0.1, breaks=[day], infected=50)


@pytest.mark.parametrize(
    ("change", "day"),
    [("beta*0.5", PAST), ("beta = 0.15 from 2021-03-31", 30), (be.Change("beta", factor=0.5, start=10), 10)],
)
def test_a_step_has_the_exact_outcome(known, change, day):
    summary = known.scenario({"halved": change}, until=300).summary()
    found, first = summary.loc["halved"], min(day, PAST)
    ends, usual = exact([first, 300], 0.15, day).diff().iloc[1], exact([first, 300], 0.3, day).diff().iloc[1]
    outline = be.exact.sir_steps_outline(N=1e5, beta=[0.3, 0.15], gamma=0.1, breaks=[day], infected=50).iloc[1]
    assert found.loc["new_cases", "median"] == pytest.approx(-ends["S"], rel=1e-4)
    assert found.loc["new_deaths", "median"] == pytest.approx(0.05 * ends["R"], rel=1e-4)
    assert found.loc["new_cases", "difference"] == pytest.approx(usual["S"] - ends["S"], rel=1e-3)
    assert found.loc["peak_active", "median"] == pytest.approx(outline["peak_height"], rel=1e-3)
    assert found.loc["peak_day_active", "median"] == round(outline["peak_day"])
    assert found.loc["new_cases", "chance_lower"] == 1


def test_a_ramp_is_a_straight_line_and_changes_combine(known):
    curves = known.scenario("beta*0.5 from 30 over 10 days, gamma=0.2 from 25").curves
    R_t = curves[curves["curve"] == "R_t"].pivot(index="day", columns="scenario", values="median")
    new = curves[curves["curve"] == "daily_cases"].pivot(index="day", columns="scenario", values="median")
    susceptible = 1 - (50 + new.iloc[1:, 0].cumsum()) / 1e5
    assert list((R_t.iloc[:, 0] / susceptible)[[24, 26, 35, 50]]) == pytest.approx([3, 1.5, 1.125, 0.75], rel=1e-4)


@pytest.mark.parametrize(("options", "days", "cases"), [({}, 1, 20), ({"per_100k": True}, 14, 20)])
def test_the_day_below_a_threshold(known, options, days, cases):
    crossing = optimize.brentq(lambda t: -exact([t - days, t], 0.05, PAST)["S"].diff().iloc[1] - cases, 40, 200)
    result = known.scenario({"strict": "beta=0.05", "lax": "beta=0.11"}, threshold=20, until=160, **options)
    found = result.summary().filter(like="below_day", axis=0)["median"].droplevel("quantity")
    assert (found["strict"], found["lax"]) == (np.ceil(crossing), np.inf)
    assert "not reached" in result.table()


def test_differences_are_taken_draw_by_draw(unsure):
    result = unsure.scenario({"same": "beta*1", "slight": "beta*0.99"}, until=40, draws=300)
    cases = result.summary().xs("new_cases", level="quantity")
    assert not cases.loc["same", "difference":"chance_lower"].any()
    assert cases.loc["slight", "upper"] > cases.loc["no change", "median"]
    assert cases.loc["slight", "difference_upper"] < 0
    assert any("population (N) is fitted" in warning for warning in result.warnings)
    assert any("still rise" in warning for warning in result.warnings)


def test_the_published_scenarios_for_italy():
    """Against the study's own rates, integrated by SciPy: 77,000 and 26,500 deaths to mid-April."""
    rates = {"beta": "ramps(117, 164, 195, 210, 225, after=decay(floor))", "gamma": "steps(42, 73, 103, 134)"}
    model = be.models.SIRWaves(rates=rates)
    values = {"beta0": np.exp(-2.148), "b0": 0.06202, "beta_floor": 0.009, "N": 6.05e7}
    values |= {"beta_2": 0.0495, "beta_3": 0.0495, "beta_4": 0.09, "beta_5": 0.09}
    values |= {f"gamma_{step}": rate for step, rate in enumerate([0.0191, 0.0375, 0.0405, 0.0233, 0.016], 1)}
    values |= {"mortality0": np.exp(-4.136), "mortality_decay": 0.04978, "mortality_floor": 0.0008}
    values |= {"births": 1.992528e-5, "other_deaths": 2.866523e-5, "active_0": 37_860, "cases_0": 42_989, "deaths_0": 0}
    table = be.simulate(model, values, days=241, start="2020-03-20", noise="poisson", seed=1)
    control = be.Change("beta", value=0.009, start=225, over=30)
    fit = known_fit(model, table, values)
    curves = fit.scenario({"slow": control, "fast": [control, "gamma=0.0405"]}, until="2021-04-15").curves
    deaths = curves.query("curve == 'daily_deaths' and day > 240").groupby("scenario")["median"].sum()
    assert deaths["slow"] == pytest.approx(119_684.015 - 42_138.8145, rel=1e-3)
    assert deaths["fast"] == pytest.approx(26_500, rel=0.02)


def test_regions_and_models_of_ones_own():
    values = {f"{name}_{region}": TRUTH[name] for region in "AB" for name in ("N", "beta", "gamma", "active_0")}
    model = be.models.SIRRegions(travel="0,0;0,0")
    table = be.simulate(model, values, days=PAST, noise="poisson", seed=1)
    chances = known_fit(model, table, values, region=["A", "B"]).scenario("beta_A*0.5").summary()["chance_lower"]
    assert list(chances["beta_A*0.5"][["new_cases:A", "new_cases:B", "new_cases"]]) == [1, 0, 1]

    model = be.models.Declared(
        parameters={"alpha": "lognormal(1, 1)"},
        compartments={"E": 1000},
        flows={"onset": "E -> : alpha * E"},
        reports={"deaths": "onset"},
    )
    fit = known_fit(model, be.simulate(model, {"alpha": 0.1}, days=11), {"alpha": 0.1}, start="2020-01-01")
    deaths = fit.scenario("alpha*2", until=15, threshold=1).summary().loc[("alpha*2", "new_deaths"), "median"]
    assert deaths == pytest.approx(1000 * (np.exp(-1) - np.exp(-2)), rel=1e-4)


@pytest.mark.parametrize(
    ("scenarios", "options", "message"),
    [
        ([], {}, "No scenario"),
        (["halve beta"], {}, "Cannot read the change 'halve beta'"),
        (["bta*0.5"], {}, "Did you mean 'beta'"),
        (["beta*half"], {}, "factor of a change to beta must be a finite number"),
        (["beta*-1"], {}, "negative factor"),
        (["fatality=2"], {}, "between 0 and 1"),
        (["beta*0.5 from soon"], {}, "not a date"),
        (["beta*0.5 from 2019-01-01"], {}, "must start from 2021-03-01"),
        (["beta*0.5 from 50"], {"until": 40}, "must be after 2021-04-20"),
        (["beta*0.5", "beta * 0.5"], {}, "already a scenario"),
        ([0.5], {}, "one change or several"),
        (["beta*0.5"], {"per_100k": True}, "Add `threshold`"),
        (["beta*0.5"], {"threshold": 0}, "above 0"),
    ],
)
def test_bad_scenarios_are_named(known, scenarios, options, message):
    with pytest.raises(be.InputError, match=message):
        known.scenario(*scenarios, **options)


def test_a_growth_curve_is_refused(fitted):
    with pytest.raises(be.InputError, match="sir-spline or sir-steps"):
        fitted.scenario("k*0.5")


def test_a_name_stays_text(known):
    result = known.scenario({"=_$x^$": "beta*0.1"})
    assert "\n'=_$x^$," in result.table("csv")
    result.plot().savefig(io.BytesIO(), format="svg")


def test_the_scenario_command(command, tmp_path, known):
    known.save(chain := tmp_path / "fit.h5")
    status, out, err = command("scenario", chain, "beta*0.5", "gamma=0.2", "--until", "2021-06-01", "--format", "json")
    facts = json.loads(out)
    assert (status, facts["after"], facts["until"], facts["converged"]) == (0, "2021-03-21", "2021-06-01", False)
    assert {row["scenario"] for row in facts["rows"]} == {"no change", "beta*0.5", "gamma=0.2"}
    assert "nothing else changes" in err
    assert "NOT CONVERGED" in command("scenario", chain, "beta*0.5")[1]
    assert command("scenario", chain, "beta*0.5", "--plot", tmp_path / "fan.gif")[:2] == (2, "")


def test_curves_of_compartments_and_of_streams_that_were_not_fitted(known):
    curves = known.curves(days_ahead=40, names="S,active").pivot(index="day", columns="stream", values="median")
    truth = exact(curves.index, 0.3, 10)
    assert curves[["S", "active"]].to_numpy() == pytest.approx(truth[["S", "I"]].to_numpy(), rel=1e-4)
    assert known.curves(names=["removed"])["observed"].notna().any()
    assert [axes.get_title("left") for axes in known.plot(names=["S", "R_t"]).axes] == ["In S, detected or not", "R_t"]
    with pytest.raises(be.InputError, match="Did you mean 'active'"):
        known.curves(names="activ")


def test_the_orbit_plot_ends_on_the_fixed_point():
    assert be.plots.plot_orbit(0.01, a=1.5).axes[0].lines[0].get_ydata()[[0, -1]] == pytest.approx([0.01, 1])
