"""The yearly cycle and the regression on covariates, against SciPy and outbreaks simulated with it."""

import datetime as dt
import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.mathtext import MathTextParser
from scipy import integrate

import bayes_epi as be
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.series import Covariate, Stream
from bayes_epi.models.rates.base import as_shape
from bayes_epi.priors.parameter import choose_priors, complete_values

START = dt.date(2020, 1, 1)
DATED = np.arange(-10.0, 120)
MOBILITY = np.sin(DATED / 9) + np.random.default_rng(0).normal(0, 0.2, len(DATED))
COVARIATES = {"mobility": Covariate(DATED, MOBILITY), "flag": Covariate([0, 40], [0, 1]), "same": Covariate([0], [3])}
CASES = Stream.from_totals([0, 119], [1, 1000])
DATA = be.Data(START, {"cases": CASES}, covariates=COVARIATES)


def mobility(t):
    return MOBILITY[int(np.clip(np.floor(t) + 10, 0, len(DATED) - 1))]


def season(t, amplitude=0.5, peak=30):
    return 1 + amplitude * np.cos(2 * np.pi * (t - peak) / 365.25)


def of_phase(t):
    return 1 - 0.3 * np.cos(2 * np.pi * t / 365.25) + 0.4 * np.sin(2 * np.pi * t / 365.25)


# In a name, # stands for the rate's.
SHAPES = {
    "yearly": ({"#": 0.15, "#_cos": -0.3, "#_sin": 0.4}, lambda t: 0.15 * of_phase(t)),
    "yearly(peak=2020-01-31, base=ramps(20, 80))": (
        {"#_1": 0.3, "#_2": 0.05, "#_amplitude": 0.5},
        lambda t: np.interp(t, [20, 80], [0.3, 0.05]) * season(t),
    ),
    "regression(mobility, flag)": (
        {"#": 0.2, "#_effect_mobility": 0.4, "#_effect_flag": -0.7},
        lambda t: 0.2 * np.exp(0.4 * mobility(t) - 0.7 * (t >= 40)),
    ),
    "regression(mobility, base=yearly(peak=30, base=ramps(changes=2)))": (
        {"#_1": 0.3, "#_2": 0.05, "#_day_1": [20.5, 3], "#_day_2": 70, "#_amplitude": 0.5, "#_effect_mobility": 0.4},
        lambda t: np.interp(t, [20.5, 70], [0.3, 0.05]) * season(t) * np.exp(0.4 * mobility(t)),
    ),
}


def named(numbers, rate):
    return {name.replace("#", rate): number for name, number in numbers.items()}


def solved(slopes, start, days):
    """SciPy's solution on whole days, started afresh on each so that no jump is stepped over."""
    states = [np.array(start, dtype=float)]
    for first, last in itertools.pairwise(days):
        inside = (first + 1e-10, last - 1e-10)
        states.append(integrate.solve_ivp(slopes, inside, states[-1], "DOP853", rtol=1e-10, atol=1e-10).y[:, -1])
    return np.array(states).T


def sir_cases(beta, days, size=1e6, gamma=0.1, infected=50):
    def slopes(t, y):
        new = beta(t) * (size - y[0]) / size * y[1]
        return [new, new - gamma * y[1]]

    return solved(slopes, [infected, infected], days)[0]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_solver_agrees_with_scipy_within_and_past_the_data(shape):
    (numbers, beta), days = SHAPES[shape], np.arange(400.0)
    model = be.models.SIR(start="fitted", rates={"beta": shape}).bind(DATA, ["cases"])
    given = named(numbers, "beta") | {"gamma": 0.1, "N": 1e6, "active_0": 50, "cases_0": 50}
    values, expected = complete_values(model.parameters(), given), sir_cases(beta, days)
    np.testing.assert_allclose(model.solve(values, days)["cases"][0], expected, rtol=5e-5)
    halved = sir_cases(lambda t: beta(t) * (0.5 if t >= 50 else 1), days)
    np.testing.assert_allclose(model.changed("beta", 50, factor=0.5).solve(values, days)["cases"][0], halved, rtol=5e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_growth_curve_agrees_with_scipy(shape):
    (numbers, k), days = SHAPES[shape], np.arange(400.0)
    model = be.models.Gompertz(rates={"k": shape}).bind(DATA, ["cases"])
    found = model.solve(complete_values(model.parameters(), named(numbers, "k") | {"P_i": 3}), days)["cases"][0]
    np.testing.assert_allclose(np.log(found / 3), solved(lambda t, _: [k(t)], [0], days)[0], atol=1e-6)


@pytest.mark.parametrize(
    ("shape", "numbers"),
    [
        ("yearly(peak=330, base=decay)", {"k_amplitude": 0.9}),
        ("regression(mobility, base=yearly(base=decay))", {"k_cos": 0.2, "k_sin": 0.1, "k_effect_mobility": 0.5}),
    ],
)
def test_a_growth_curves_milestones_agree_with_brute_force(shape, numbers):
    model, days = be.models.Gompertz(rates={"k": shape}).bind(DATA, ["cases"]), np.arange(0, 3000, 0.01)
    values = complete_values(model.parameters(), numbers | {"P_i": 3, "k0": 0.1, "k1": 0.01})
    with np.errstate(all="ignore"):
        found = {quantity.name: column[0] for quantity, column in model.derive(values).items()}
    cases = model.solve(values, days)["cases"][0]
    daily = np.diff(cases) / 0.01
    assert found["final_cases"] == pytest.approx(cases[-1], rel=1e-6)
    assert found["peak_day"] == pytest.approx(days[daily.argmax()], abs=0.03)
    assert found["peak_rate"] == pytest.approx(daily.max(), rel=1e-3)
    assert found["half_day_cases"] == pytest.approx(np.interp(cases[-1] / 2, cases, days), abs=1e-3)


def test_a_flag_that_turns_on_is_a_step():
    def cases(shape, **numbers):
        model = be.models.SIR(rates={"beta": shape}).bind(DATA, ["cases"])
        values = complete_values(model.parameters(), numbers | {"gamma": 0.1, "N": 1e6, "lead": 20})
        return model.solve(values, np.arange(200.0))["cases"]

    flagged = cases("regression(flag)", beta=0.3, beta_effect_flag=np.log(0.4))
    np.testing.assert_allclose(flagged, cases("steps(2020-02-10)", beta_1=0.3, beta_2=0.12), rtol=1e-9, equal_nan=False)


def test_a_covariates_jump_on_the_last_day_is_not_taken_for_growth():
    model = be.models.SIR(rates={"beta": "regression(mobility)"}).bind(DATA, ["cases"])
    numbers = {"beta": 0.12, "beta_effect_mobility": 0.5, "gamma": 0.1, "N": 1e10, "lead": 0}
    found = {q.name: column[0] for q, column in model.derive(complete_values(model.parameters(), numbers)).items()}
    assert found["growth_rate"] == pytest.approx(0.12 * np.exp(0.5 * MOBILITY[-1]) - 0.1, rel=1e-3)


def test_each_region_has_its_own_covariate():
    streams = {StreamKey("cases", region): CASES for region in "AB"}
    flags = {StreamKey("flag", region): Covariate([0, day], [0, 1]) for region, day in (("A", 20), ("B", 60))}
    data = be.Data(START, streams, covariates=flags)
    model = be.models.SIRRegions(travel="0,0;0,0", rates={"beta": "regression(flag)"}).bind(data, list(streams))
    own = {"beta_#": 0.3, "beta_#_effect_flag": -1, "gamma_#": 0.1, "N_#": 1e6, "active_0_#": 50, "cases_0_#": 50}
    days, values = np.arange(100.0), complete_values(model.parameters(), named(own, "A") | named(own, "B"))
    for found, day in zip(model.solve(values, days).values(), (20, 60), strict=True):
        expected = sir_cases(lambda t, day=day: 0.3 * np.exp(-1.0 * (t >= day)), days)
        np.testing.assert_allclose(found[0], expected, rtol=5e-5)


def test_the_sampling_coordinates_have_the_jacobian_that_they_claim():
    model = be.models.SIR(rates={"beta": "regression(mobility, flag, base=steps(60))"}).bind(DATA, ["cases"])
    space = model.space(model.parameters(), choose_priors(model.parameters()))
    point = space.draw(np.random.default_rng(1), 1)
    x = space.unconstrain(point)
    back, log_jacobian = space.constrain(x)
    steps = 1e-6 * np.eye(x.size)
    jacobian = (space.constrain(x + steps)[0] - space.constrain(x - steps)[0]) / 2e-6
    np.testing.assert_allclose(back, point, rtol=1e-9, equal_nan=False)
    assert log_jacobian[0] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-5)


def test_a_factor_keeps_a_rate_within_its_limits():
    model = be.models.SIR(rates={"fatality": "yearly"}).bind(DATA, ["cases", "deaths"])
    cycles = {"fatality": [0.1, 0.1, 0.8], "fatality_cos": [0.5, 0.8, 0.5], "fatality_sin": [0, 0.8, 0]}
    values = complete_values(model.parameters(), cycles | {"beta": 0.3, "gamma": 0.1, "N": 1e6, "lead": 1})
    assert model.log_prior(values).tolist() == [0, -np.inf, -np.inf]


@pytest.mark.parametrize("header", ["retail, (shops)", 'a "b" = c\\', "floor", "St John's", "a:b", "$x_1^$", "%"])
def test_any_header_survives_the_text_form(header):
    shape = be.models.Yearly(base=be.models.Regression([header, "flag"], base="steps(9)"))
    data = be.Data(START, {"cases": CASES}, covariates=COVARIATES | {StreamKey(header): COVARIATES["mobility"]})
    model = be.models.SIR(rates={"beta": str(shape)})
    assert as_shape(str(shape)) == shape
    assert model.covariates == (header, "flag")
    effects = [p for p in model.bind(data, ["cases"]).parameters() if p.vector == "beta_effect"]
    assert [p.name.isidentifier() for p in effects] == [True, True]
    assert MathTextParser("path").parse(f"${effects[0].symbol}$").width > 0
    assert header in effects[0].about


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ("regression", "one or more different columns"),
        ("regression(flag, flag)", "one or more different columns"),
        ("regression(rain)", "beta depends on 'rain', but the data has only 'mobility'"),
        ("regression(same)", "'same' is 3 on every fitted day"),
        ("yearly(30)", "wrong arguments"),
        ("yearly(peak=spring)", "not a date"),
        ("yearly(base=regression(flag, base=yearly))", "yearly only once"),
        ("ramps(9, after=yearly)", "Give the ramps as its base"),
    ],
)
def test_bad_shapes_are_explained(shape, message):
    with pytest.raises(be.InputError, match=message):
        be.models.SIR(rates={"beta": shape}).bind(DATA, ["cases"])


def test_levels_and_regions_values_are_vectors():
    def vectors(model, streams):
        return {p.name: p.vector for p in model.bind(be.Data(START), streams).parameters() if "beta" in p.name}

    ramps = vectors(be.models.SIR(rates={"beta": "ramps(9, 20, 30, after=decay)"}), ["cases"])
    assert {name: vector for name, vector in ramps.items() if vector} == {"beta_2": "beta", "beta_3": "beta"}
    assert vectors(be.models.SIRRegions(), ["cases"]) == {"beta_A": "beta", "beta_B": "beta"}


def reports(beta, days, **columns):
    new = np.diff(sir_cases(beta, np.arange(days + 1.0)))
    counts = np.random.default_rng(2).negative_binomial(50, 50 / (50 + new))
    return pd.DataFrame({"date": pd.date_range(START, periods=days + 1), "cases": np.cumsum([50, *counts]), **columns})


def assert_recovered(fit, name, truth, width):
    draws = fit.draws()[name]
    assert abs(draws.mean() - truth) < 3 * draws.std() < 3 * width


def test_sir_recovers_a_seasonal_amplitude_and_its_peak_at_the_turn_of_the_year(tmp_path):
    data = be.read(reports(lambda t: 0.135 * season(t, 0.3, 0), 500))
    model = be.models.SIR(start="fitted", rates={"beta": "yearly"})
    fit = be.fit(data, model, fix={"gamma": 0.1}, seed=1, ess=400, out=tmp_path / "fit.h5")
    assert_recovered(fit, "beta_amplitude", 0.3, 0.01)
    assert np.abs((fit.draws()["beta_peak_day"] + 180) % 365.25 - 180).max() < 10


def test_sir_recovers_a_covariates_effect_from_a_file_and_its_chain_reopens(tmp_path):
    index = {"shops, % of usual": [100 + 20 * mobility(day) for day in range(121)]}
    reports(lambda t: 0.2 * np.exp(0.3 * mobility(t)), 120, **index).to_csv(tmp_path / "cases.csv", index=False)
    data = be.read(tmp_path / "cases.csv", covariates=list(index))
    model = be.models.SIR(start="fitted", rates={"beta": 'regression("shops, % of usual")'})
    fit = be.fit(data, model, fix={"gamma": 0.1}, seed=1, ess=400, out=tmp_path / "fit.h5")
    assert_recovered(fit, "beta_effect_shops_of_usual", 0.3 / 20, 0.001)
    pd.testing.assert_frame_equal(be.load(tmp_path / "fit.h5").series(), fit.series())
