"""Headline numbers are possible, are flagged where the data leaves them open, and come with their assumptions."""

import json

import numpy as np
import pandas as pd
import pytest
from outbreaks import TRUTH, batch, gompertz, gompertz_table, noisy, table
from scipy import integrate

import bayes_epi as be
from bayes_epi.priors.parameter import complete_values
from bayes_epi.reports.narrative import Narrative

QUICK = {"seed": 1, "ess": 100, "walkers": 32, "ensembles": 2}
BRIEF = {"seed": 1, "steps": 8, "walkers": 16, "ensembles": 2}


def derived(likelihood, **values):
    found = likelihood.derive(complete_values(likelihood.parameters(), values))
    return {quantity.name: float(column[0]) for quantity, column in found.items()}


def test_a_school_bounds_its_outbreak(real):
    data = be.read(next((real / "flu1978").glob("*.csv")), columns={"active": "in_bed"}, population=763)
    fit = be.fit(data, "sir", **QUICK)
    assert fit.draws(["N", "final_cases"]).to_numpy().max() <= 763
    assert "N presses on the population, 763" in " ".join(fit.warnings)
    with pytest.raises(be.InputError, match="N cannot exceed the population, 763"):
        be.fit(data, "sir", prior={"N": "uniform(800, 900)"})
    assert "in a population of 763" in " ".join(be.fit(data, "sir", fix={"N": 2000}, **BRIEF).warnings)


@pytest.mark.parametrize("model", ["gompertz", "richards", "sir"])
def test_early_growth_leaves_the_final_count_open_but_within_the_population(model):
    counts = noisy(3 * np.exp(0.2 * np.arange(12)), np.random.default_rng(1))
    fit = be.fit(be.read(table(new_cases=counts), population=20_000), model, **QUICK)
    assert counts.sum() <= fit.draws()["final_cases"].min() < fit.draws()["final_cases"].max() <= 20_000
    assert any(words.startswith("The data leaves") and "final_cases" in words for words in fit.warnings)


@pytest.mark.parametrize("share", [None, 0.25])
def test_the_final_count_is_what_was_reported_plus_what_is_still_to_come(outbreak, share):
    found = derived(be.Poisson("gompertz", outbreak, ascertainment=share), **TRUTH)
    to_come = gompertz(np.inf, 20) - gompertz(89, 20)
    assert found["final_cases"] == pytest.approx(outbreak["cases"].totals[-1] + (share or 1) * to_come)
    assert found["asymptote_cases"] == pytest.approx(gompertz(np.inf, 20))
    assert found["final_deaths"] == pytest.approx(
        outbreak["deaths"].totals[-1] + gompertz(np.inf, 1) - gompertz(89, 1, 8)
    )


def test_what_is_to_come_includes_delayed_counts_in_a_stream_of_any_name():
    counts = gompertz_table(60)["new_cases"]
    data = be.read(table(new_admissions=counts))
    found = derived(be.Poisson("gompertz", data, delay="pmf(0, 0, 0, 1)"), P_i=20, k0=0.25, k1=0.04)
    assert found["final_admissions"] == pytest.approx(counts.sum() + gompertz(np.inf, 20) - gompertz(56, 20))
    assert found["asymptote_admissions"] == pytest.approx(gompertz(np.inf, 20))


def test_the_studies_procedure_keeps_the_asymptote(outbreak):
    found = derived(be.Poisson("gompertz", outbreak, on="cumulative"), **TRUTH)
    assert found["final_cases"] == pytest.approx(gompertz(np.inf, 20))


def test_measles_does_not_end_with_fewer_cases_than_were_reported(real):
    fit = be.fit(be.read(real / "linelist/measles_hagelloch_1861.csv"), "gompertz", **QUICK)
    assert fit.draws()["final_cases"].min() >= 188


def test_travellers_count_in_the_attack_rate_of_the_region_where_they_end_up():
    model = be.models.create("sir-regions", travel="0,0.02;0,0").bind(be.Data(None), ["cases:A", "cases:B"])
    own = {"beta": 0.3, "gamma": 0.2, "active_0": 10}
    given = {f"{name}_{tag}": x for name, x in own.items() for tag in "AB"} | {"N_A": 1e4, "N_B": 1e3}
    found = {q.name: x[0] for q, x in model.derive(complete_values(model.parameters(), given)).items()}

    def rates(_, y):
        s, i, _ = y.reshape(3, 2)
        infection, move = 0.3 * s * i / [1e4, 1e3], 0.02 * np.array([-1, 1])
        return np.hstack([move * s[0] - infection, move * i[0] + infection - 0.2 * i, 0.2 * i])

    end = integrate.solve_ivp(rates, (0, 2000), [9990, 990, 10, 10, 0, 0], rtol=1e-8).y[:, -1]
    assert found["final_cases_B"] > 3e3
    assert found["attack_rate_B"] == pytest.approx(end[5] / end[1::2].sum(), rel=0.01)


def test_r0_is_that_of_the_first_case(outbreak):
    model = be.models.SEIR(rates={"beta": "decay"})
    values = {"beta0": 0.2, "b0": 0.004, "gamma": 0.18, "onset": 0.2, "N": 1e6, "lead": 110}
    found = derived(be.Poisson(model, outbreak, streams="cases"), **values)
    assert found["R0"] == pytest.approx(0.2 * np.exp(0.44) / 0.18)
    assert found["herd_threshold"] == pytest.approx(1 - 1 / found["R0"])


def test_guineas_ebola_has_the_r0_of_althaus_2014(real):
    data = be.read(real / "ebola2014/country_timeseries.csv", region="Guinea", end="2014-08-20")
    known = {"gamma": 1 / 5.61, "onset": 1 / 5.3, "N": 1e6, "lead": 110}
    model = be.models.SEIR(rates={"beta": "decay"})
    fit = be.fit(data, model, streams="cases", likelihood="poisson", on="cumulative", fix=known, **QUICK)
    assert fit.best["R0"] == pytest.approx(1.51, abs=0.02)


def test_a_stream_that_the_fit_implies_is_checked_against_its_reports():
    truth = {"beta": 0.35, "gamma": 0.12, "N": 5e4, "lead": 12}
    model = be.models.SIR().bind(be.Data(None), ["cases", "removed"])
    curves = model.solve(batch(**truth, detection=1), np.arange(-1.0, 70))
    data = be.read(table(**{name: curve[0, 1:].round() for name, curve in curves.items()}), counts="cumulative")
    right, wrong = (be.fit(data, "sir", streams="cases", fix={"gamma": gamma}, **QUICK) for gamma in (0.12, 0.3))
    assert "not fitted to" not in " ".join(right.warnings)
    (warning,) = (each for each in wrong.warnings if each.kind == "misfit_elsewhere")
    assert f"against {data['active'].totals[-1]:,.0f} reported" in warning and "not fitted to" in warning
    assert "active" in warning.streams and warning.dates[1] == data.end


@pytest.fixture(scope="module")
def numbered():
    return pd.DataFrame({"day": range(41), "new_cases": gompertz_table(41)["new_cases"]})


@pytest.fixture(scope="module")
def spline(numbered):
    return be.fit(be.read(numbered), "sir-spline", fix={"gamma": 0.25}, **BRIEF)


def test_r_t_comes_with_its_generation_time_and_its_dating(spline):
    texts = [spline.table(), spline.table("latex"), " ".join(json.loads(spline.table("json"))["assumptions"])]
    for text in [*texts, " ".join(Narrative(spline).paragraphs())]:
        assert "generation time with a mean of 4 days" in text
        assert "dated by the reports of cases" in text


def test_numbered_days_get_no_weekdays_saturdays_or_dates(numbered, spline):
    assert not spline.likelihood.weekdays
    assert be.NegativeBinomial("sir-spline", be.read(numbered, day_zero="2000-01-01")).weekdays
    forecast = spline.forecast(1).table()
    assert "day 47" in forecast
    assert "2000-" not in spline.table() + forecast
    assert "made-up names" in " ".join(be.fit(spline.data, "gompertz", weekday=True, **BRIEF).warnings)


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.curves(days_ahead=10**9),
        lambda fit: fit.series(days_ahead=10**9),
        lambda fit: be.calibrate(fit, outbreaks=10**9),
        lambda fit: be.calibrate(fit, workers=10**9),
        lambda fit: be.prior_check(fit, draws=10**9),
        lambda fit: be.exact.richards_bifurcation(keep=10**9),
        lambda fit: be.models.SIRSpline(spacing=10**30),
        lambda fit: be.models.Steps(changes=10**9),
    ],
)
def test_a_size_beyond_its_limit_is_refused(fitted, call):
    with pytest.raises(be.InputError, match="at most"):
        call(fitted)
