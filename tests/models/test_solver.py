"""The compiled solver against SciPy, the exact results and closed forms."""

import datetime as dt
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate

import bayes_epi as be
from bayes_epi import exact
from bayes_epi.core import clock
from bayes_epi.models.compartments.kernel import instructions
from bayes_epi.priors.parameter import complete_values

BLANK = be.Data(dt.date(2020, 1, 1))
DAYS = np.arange(0.0, 101)
DELAYED = {"N": 1e4, "beta": 0.3, "gamma": 0.06, "active_0": 100}


def bound(name, streams=("cases",), **options):
    return be.models.create(name, **options).bind(BLANK, streams)


def counts(model, days=DAYS, **values):
    return model.compartments(complete_values(model.parameters(), values), days)


def derived(model, **values):
    return {q.name: column[0] for q, column in model.derive(complete_values(model.parameters(), values)).items()}


def scipy_solution(slopes, start, days=DAYS, method="DOP853"):
    return integrate.solve_ivp(slopes, days[[0, -1]], start, method, days, rtol=1e-10, atol=1e-10).y


def assert_close(found, expected, share=1e-5):
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max(), equal_nan=False)


@pytest.mark.parametrize(("beta", "gamma", "size"), [(0.3, 0.1, 1e6), (2, 0.1, 1e9), (100, 5, 1e6), (5.5, 5, 1e8)])
def test_fast_and_slow_outbreaks_need_no_choice_of_step(beta, gamma, size):
    days = np.linspace(0, 50 / (beta - gamma), 200)
    found = counts(bound("sir"), days, beta=beta, gamma=gamma, N=size, lead=0)
    expected = scipy_solution(
        lambda t, y: [-beta * y[0] * y[1] / size, (beta * y[0] / size - gamma) * y[1], gamma * y[1]],
        [size - 1, 1, 0],
        days,
    )
    for name, curve in zip("SIR", expected, strict=True):
        assert_close(found[name][0], curve)
        assert found[name].min() >= 0


def test_seir_solves_its_equations():
    found = counts(bound("seir"), beta=0.6, gamma=0.2, onset=0.3, N=1e5, lead=0)
    expected = scipy_solution(
        lambda t, y: [-6e-6 * y[0] * y[2], 6e-6 * y[0] * y[2] - 0.3 * y[1], 0.3 * y[1] - 0.2 * y[2]], [1e5 - 1, 0, 1]
    )
    for name, curve in zip("SEI", expected, strict=True):
        assert_close(found[name][0], curve)


def test_derived_quantities_agree_with_the_exact_results():
    found = derived(bound("sir", ["cases", "deaths"]), beta=0.3, gamma=0.1, N=1e6, lead=10, detection=0.2, fatality=0.1)
    same = {"beta": 0.3, "gamma": 0.1, "N": 1e6, "infected": 1}
    peak, final = exact.sir_peak(**same), exact.sir_final_size(**same)
    assert found["peak_day"] == pytest.approx(peak[0] - 10, abs=1e-3)
    assert found["peak_active"] == pytest.approx(0.2 * peak[1], rel=1e-5)
    assert found["final_cases"] == pytest.approx(0.2 * final, rel=1e-5)
    assert found["final_deaths"] == pytest.approx(0.02 * final, rel=1e-5)
    assert found["attack_rate"] == pytest.approx(final / 1e6, rel=1e-5)
    assert (found["R0"], found["herd_threshold"]) == pytest.approx((3, 2 / 3))


def test_series_and_the_last_day_are_their_definitions():
    model, values = bound("sir"), {"beta": 0.2, "gamma": 0.1, "N": 1e6, "lead": 20}
    state, last = counts(model, **values), derived(model, **values)
    series = {q.name: row[0] for q, row in model.series(complete_values(model.parameters(), values), DAYS).items()}
    susceptible, infected, cases = state["S"][0] / 1e6, state["I"][0] / 1e6, state["C"][0]
    np.testing.assert_allclose(series["R_t"], 2 * susceptible, rtol=1e-5)
    np.testing.assert_allclose(series["beta_star"], 0.2 * susceptible, rtol=1e-5)
    np.testing.assert_allclose(series["incidence_14"][14:], (cases[14:] - cases[:-14]) / 10, rtol=1e-5)
    assert last["R_t"] == pytest.approx(2 * susceptible[-1], rel=1e-5)
    assert last["growth_rate"] == pytest.approx(0.2 * (susceptible[-1] - infected[-1]) - 0.1, rel=2e-3)


def test_the_first_fortnights_incidence_rests_on_earlier_reports():
    earlier = be.data.Stream.from_totals(np.arange(-20, 9), 10 * np.arange(29))
    model = be.models.SIR(start="fitted").bind(be.Data(BLANK.start, {"cases": earlier}, population=1e5), ["cases"])
    values = complete_values(model.parameters(), {"beta": 0, "gamma": 0.1, "N": 1e5, "active_0": 50})
    series = {q.name: row[0] for q, row in model.series(values, np.array([0.0, 4, 14])).items()}
    np.testing.assert_allclose(series["incidence_14"], [140, 100, 0], atol=1e-9)


def test_a_walker_does_not_depend_on_the_others():
    model, betas = bound("sir-delay"), np.random.default_rng(1).uniform(0.1, 3, 150)
    together = counts(model, **DELAYED | {"beta": betas, "tau": betas * 3})["I"]
    for row in (0, 63, 64, 149):
        alone = counts(model, **DELAYED | {"beta": betas[row], "tau": betas[row] * 3})["I"][0]
        np.testing.assert_allclose(together[row], alone, rtol=1e-9, atol=1e-9, equal_nan=False)


def stepped_delay(tau, step=0.002, end=40):
    """Heun's method on a grid that holds the delay."""
    lag, infected, susceptible = round(tau / step), [100.0], 9900.0
    for index in range(round(end / step)):
        now = infected[-1]
        new, old = 3e-5 * susceptible * now, 0.06 * infected[max(index - lag, 0)]
        ahead = now + step * (new - old)
        new += 3e-5 * (susceptible - step * new) * ahead
        old += 0.06 * (infected[max(index + 1 - lag, 0)] if lag else ahead)
        infected.append(max(now + step * (new - old) / 2, 0))
        susceptible -= step * new / 2
    return np.array(infected)[:: round(1 / step)]


@pytest.mark.parametrize("tau", [0, 0.002, 0.05, 0.7, 3.3, 12])
@pytest.mark.parametrize("extrapolates", [False, True])
def test_the_delay_is_continuous_down_to_zero(tau, extrapolates):
    model = be.models.create("sir-delay")
    model.extrapolates_delays = extrapolates
    assert_close(counts(model.bind(BLANK, ["cases"]), DAYS[:41], **DELAYED, tau=tau)["I"][0], stepped_delay(tau))


def test_a_delayed_outflow_stops_when_nobody_is_left():
    model = bound("sir-delay", ["cases", "deaths"])
    found = counts(model, **DELAYED, tau=14, fatality=0.1)
    assert found["I"].min() == found["I"][0, -1] == 0
    np.testing.assert_allclose(found["S"] + found["I"] + found["R"], 1e4, rtol=1e-9)
    np.testing.assert_allclose(found["D"], 0.1 * found["R"], rtol=1e-9, equal_nan=False)
    assert derived(model, **DELAYED, tau=14, fatality=0.1)["final_cases"] == pytest.approx(found["C"][0, -1])


@pytest.mark.parametrize(
    ("name", "options", "values", "varied"),
    [
        ("sir", {}, {"beta": 0.3, "gamma": 0.1, "N": 1e5, "lead": 9}, "beta"),
        ("sir-delay", {}, DELAYED | {"tau": 4}, "tau"),
        (
            "sir-steps",
            {"rates": {"beta": "steps(changes=1)"}},
            {"beta_1": 0.3, "beta_2": 0.05, "beta_day_1": 20.3, "gamma": 0.1, "N": 1e6, "active_0": 9},
            "beta_day_1",
        ),
    ],
)
def test_the_solution_is_smooth_enough_for_finite_differences(name, options, values, varied):
    grid = values[varied] * (1 + 1e-5 * np.arange(40))
    slopes = np.diff(counts(bound(name, **options), DAYS[:41], **values | {varied: grid})["C"][:, -1])
    assert np.abs(slopes / np.median(slopes) - 1).max() < 0.01


def test_the_day_before_the_start_continues_the_curve():
    cases = counts(bound("sir", start="fitted"), np.array([-1.0, 0]), beta=0.3, gamma=0.1, N=1e9, active_0=100)["C"]
    assert np.diff(cases)[0, 0] == pytest.approx(30 * (1 - np.exp(-0.2)) / 0.2, rel=1e-3)


def test_an_impossible_walker_gets_nan_and_spares_the_rest():
    cases = counts(bound("sir"), beta=[0.3, np.nan, 0.3], gamma=0.1, N=[1e4, 1e4, 0.5], lead=3)["C"]
    assert np.isfinite(cases[0]).all()
    assert np.isnan(cases[1:]).all()


def test_the_solvers_own_exponential_and_sine_are_numpys():
    x = np.random.default_rng(1).uniform(-1, 1, 300) * np.repeat([1, 30, 700], 100)
    np.testing.assert_allclose([instructions._exp.py_func(each) for each in x], np.exp(x), rtol=2e-13)
    for shift, function in ((0, np.sin), (0.5, np.cos)):
        np.testing.assert_allclose(
            [instructions.vector_sine.py_func(each, shift) for each in x], function(x), rtol=0, atol=2e-13
        )


def inflow(rate, **values):
    """The total of a flow from outside."""
    model = be.models.Declared(
        parameters={"a": "normal(0, 1)"}, compartments={"A": 0}, flows={"f": f"-> A: {rate}"}, reports={"cases": "A"}
    )
    return counts(model.bind(BLANK, ["cases"]), DAYS[:21], **values)["A"]


@pytest.mark.parametrize(
    ("rate", "function"),
    [
        ("exp(a * t)", lambda t: np.exp(0.3 * t)),
        ("1 + sin(a * t) * cos(t)", lambda t: 1 + np.sin(0.3 * t) * np.cos(t)),
        ("min(a * t, 2) + sqrt(1 + t)", lambda t: min(0.3 * t, 2) + np.sqrt(1 + t)),
        ("log(1 + t) + tanh(a * t) + t^2.5", lambda t: np.log(1 + t) + np.tanh(0.3 * t) + t**2.5),
        ("a + exp(-1000 * (1 + t))", lambda t: 0.3),
    ],
)
def test_each_function_integrates_as_in_scipy(rate, function):
    assert_close(inflow(rate, a=0.3)[0], [integrate.quad(function, 0, day, limit=200)[0] for day in DAYS[:21]])


@pytest.mark.parametrize("rate", ["exp(800 * a + t)", "exp(log(t - 5 * a))", "2 + cos(log(t - 5 * a))"])
def test_a_function_hides_no_overflow_or_nan(rate):
    assert np.isnan(inflow(rate, a=1)).all()


def test_a_solve_that_may_stop_early_gives_up_only_on_a_pace_that_cannot_reach_the_end():
    model = bound("sir-steps", rates={"beta": "steps(2)"})
    values = {"beta_1": [0.3, 300, 3e4], "beta_2": [0.3, 300, 0.3], "gamma": 0.01, "N": 1e4, "active_0": 10}
    full = counts(model, **values)["I"]
    with clock.early_stopping():
        early = counts(model, **values)["I"]
    assert_close(full[2, 1:], 1e4 * np.exp(-0.01 * DAYS[1:]), 1e-4)
    np.testing.assert_array_equal(early[:2], full[:2])
    assert np.isfinite(early[:2]).all()
    assert np.isnan(early[2]).all()


def test_another_control_law():
    found = counts(bound("sir-policy", control="1 + strength * T"), beta=0.5, gamma0=0.1, N=1e5, lead=0, strength=2)
    spent = np.log((1e5 - 1) / found["S"][0])
    assert_close(found["I"][0], 1e5 - found["S"][0] - 2e4 * (spent + spent**2))


PAIR = {f"{name}_{region}": x for name, x in {"gamma": 0.1, "N": 1e4, "active_0": 50}.items() for region in "AB"}
PAIR |= {"beta_A": 0.3, "beta_B": 0.2}


@pytest.mark.parametrize(
    ("exchange", "constants", "flow"),
    [
        ("travel", {"travel_A_B": 0.01, "travel_B_A": 0.03}, lambda a, b, k: 0.03 * b - 0.01 * a),
        (
            "depletion",
            {"lambda_S": 1e-6, "lambda_I": -2e-6, "threshold_S": 500},
            lambda a, b, k: [1e-6, -2e-6][k] * (a - [500, 0][k]) * (b - [500, 0][k]),
        ),
        (
            "harmonic",
            {"omega_S": 0.05, "omega_I": 0.01, "threshold_S": 5000},
            lambda a, b, k: [0.05, 0.01][k] * np.sign(x := (a - [5000, 0][k]) * (b - [5000, 0][k])) * np.sqrt(abs(x)),
        ),
    ],
)
def test_regions_exchange_as_stated(exchange, constants, flow):
    def slopes(t, y):
        new, gains = np.array([0.3, 0.2]) * y[:2] * y[2:] / 1e4, [flow(*y[:2], 0), flow(*y[2:], 1)]
        return np.concatenate([gains[0] * np.array([1, -1]) - new, gains[1] * np.array([1, -1]) + new - 0.1 * y[2:]])

    found = counts(bound("sir-regions", exchange=exchange), DAYS[:31], **PAIR, **constants)
    expected = scipy_solution(slopes, [9950, 9950, 50, 50], DAYS[:31], "LSODA")
    for name, curve in zip(["S_A", "S_B", "I_A", "I_B"], expected, strict=True):
        assert_close(found[name][0], curve)


def test_a_forced_flow_stops_when_its_source_is_empty():
    forcing = {"amplitude_S": 5000, "amplitude_I": -300} | {
        f"{name}_{group}": 0.05 for name in ("omega", "damping") for group in "SI"
    }
    found = counts(bound("sir-regions", exchange="forced"), **PAIR, **forcing)
    assert found["S_B"].min() == 0 <= min(curve.min() for curve in found.values())
    np.testing.assert_allclose(sum(found[name] for name in found if name[0] in "SIR"), 2e4, rtol=1e-8)


def test_totals_over_any_regions_are_weighted():
    model = bound("sir-regions", regions="New York,Côte d'Ivoire,C", travel="0,0.01,0;0,0,0.02;0.01,0,0")
    own = {"beta": 0.3, "gamma": 0.1, "N": 1e4, "active_0": 5}
    values = {f"{name}_{tag}": x for name, x in own.items() for tag in ("New_York", "Côte_d_Ivoire", "C")}
    curves = model.solve_all(complete_values(model.parameters(), values | {"weight_C": 0.5}), DAYS)
    expected = curves["cases:New York"] + curves["cases:Côte d'Ivoire"] + 0.5 * curves["cases:C"]
    np.testing.assert_allclose(curves["cases"], expected, equal_nan=False)
    assert {"R0_New_York", "R_t_C", "final_cases_Côte_d_Ivoire", "peak_day"} <= derived(model, **values).keys()


def test_changes_of_a_rate_can_be_chained():
    model = bound("sir-decay")
    values = complete_values(model.parameters(), {"beta0": 0.3, "b0": 0.01, "gamma": 0.1, "N": 1e5, "active_0": 10})
    changed = model.changed("beta", 20, factor=0.5, over=10).changed("gamma", "2020-02-10", value=0.2)
    changed = changed.changed("beta", 60, value=0.4)

    def slopes(t, y):
        beta = 0.3 * np.exp(-0.01 * t) * np.interp(t, [20, 30], [1, 0.5]) if t < 60 else 0.4
        return [-beta * y[0] * y[1] / 1e5, (beta * y[0] / 1e5 - (0.1 if t < 40 else 0.2)) * y[1]]

    assert_close(changed.solve_all(values, DAYS)["active"][0], scipy_solution(slopes, [1e5 - 10, 10])[1])
    assert {q.name: row[0, 70] for q, row in changed.series(values, DAYS).items()}["beta"] == pytest.approx(0.4)
    assert_close(model.changed("beta", 5, factor=1).solve(values, DAYS)["cases"], model.solve(values, DAYS)["cases"])


@pytest.mark.parametrize(
    ("rate", "change", "message"),
    [
        ("bta", {"value": 1}, "Did you mean 'beta'"),
        ("beta", {}, "exactly one"),
        ("beta", {"value": -1}, "must lie between"),
        ("beta", {"factor": 1, "over": -1}, "negative"),
    ],
)
def test_a_bad_change_is_explained(rate, change, message):
    with pytest.raises(be.InputError, match=message):
        bound("sir").changed(rate, 10, **change)


def test_numba_waits_for_the_first_solve():
    script = (
        "import datetime, sys, bayes_epi as be;"
        "be.models.SIR().bind(be.Data(datetime.date.min), ['cases']); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.slow
def test_compiled_code_is_never_stale_and_needs_no_folder(tmp_path):
    shutil.copytree(Path(be.__file__).parent, tmp_path / "bayes_epi", ignore=shutil.ignore_patterns("__pycache__"))
    kernel, blocked = tmp_path / "bayes_epi/models/compartments/kernel/steps.py", tmp_path / "blocked"
    script = "import bayes_epi as be; print(be.simulate('sir', dict(beta=.3, gamma=.1, N=1e4, lead=0)).cases[50])"

    def cases(**settings):
        given = {"cwd": tmp_path, "env": os.environ | settings, "capture_output": True, "check": True}
        return float(subprocess.run([sys.executable, "-c", script], **given).stdout)

    for folder in (blocked, kernel.with_name("__pycache__")):
        folder.touch()
    first = cases(**dict.fromkeys(("NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"), str(blocked / "inside")))
    assert cases(NUMBA_CACHE_DIR=str(tmp_path / "cache")) == first
    assert list((tmp_path / "cache").rglob("*.nbc"))
    kernel.write_text(kernel.read_text("utf-8").replace("return quartic[0] +", "return 1 + quartic[0] +"), "utf-8")
    assert cases(NUMBA_CACHE_DIR=str(tmp_path / "cache")) == pytest.approx(first + 1)
