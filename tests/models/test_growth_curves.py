"""Growth curves against their differential equations, and derived quantities against brute force."""

import datetime as dt

import numpy as np
import pytest
from outbreaks import batch
from scipy import integrate

import bayes_epi as be

BLANK = be.Data(dt.date(2020, 1, 1))
DAYS = np.arange(0.0, 120, 7)
PAIR = {"P_i": 3, "D_i": 0.2, "t_D": 9}

SHAPES = {
    "constant": ({"k": 0.1}, lambda t: 0.1),
    "decay": ({"k0": 0.3, "k1": 0.04}, lambda t: 0.3 * np.exp(-0.04 * t)),
    "decay(floor)": ({"k0": 0.3, "k1": 0.04, "k_floor": 0.01}, lambda t: 0.01 + 0.3 * np.exp(-0.04 * t)),
    "steps(changes=2)": (
        {"k_1": 0.2, "k_2": 0.02, "k_3": 0.08, "k_day_1": 20.5, "k_day_2": 60},
        lambda t: 0.2 if t < 20.5 else 0.02 if t < 60 else 0.08,
    ),
    "ramps(10, 2020-02-10, 70)": (
        {"k_1": 0.2, "k_2": 0.05, "k_3": 0.0, "k_day_1": 10, "k_day_2": 40, "k_day_3": 70},
        lambda t: np.interp(t, [10, 40, 70], [0.2, 0.05, 0.0]),
    ),
    "ramps(50, 80, after=decay)": (
        {"k0": 0.3, "k1": 0.04, "k_2": 0.1, "k_day_1": 50, "k_day_2": 80},
        lambda t: 0.3 * np.exp(-0.04 * t) if t < 50 else np.interp(t, [50, 80], [0.3 * np.exp(-2), 0.1]),
    ),
}


def bound(name, streams=("cases", "deaths"), **options):
    return be.models.create(name, **options).bind(BLANK, streams)


def solution(slope, start, end):
    return integrate.solve_ivp(slope, (0, end), [start], rtol=1e-10, atol=1e-12, max_step=0.5).y[0, -1]


def derived(model, values):
    with np.errstate(all="ignore"):
        return {quantity.name: column[0] for quantity, column in model.derive(batch(**values)).items()}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["gompertz", "si"])
def test_any_rate_shape_solves_the_differential_equation(name, shape):
    numbers, rate = SHAPES[shape]
    model = bound(name, rates={"k": shape})
    values = PAIR | numbers | ({"u0": 5, "u0_D": 6} if name == "si" else {})
    assert {parameter.name for parameter in model.parameters()} == set(values)
    curves = model.solve(batch(**values), np.array([2.0, 45, 100]))
    for stream, size, delay, u0 in (("cases", 3, 0, 5), ("deaths", 0.2, 9, 6)):
        limit = size * (1 + np.exp(u0)) if name == "si" else np.inf
        expected = [
            solution(lambda t, y, n=limit: rate(t) * y * (1 - y / n), size, day - delay) for day in (2, 45, 100)
        ]
        np.testing.assert_allclose(curves[stream][0], expected, rtol=1e-6)


@pytest.mark.parametrize(("a", "r"), [(1.0, 0.1), (0.3, 0.2), (-0.135, -0.078), (1e-9, 3e7)])
def test_richards_solves_its_equation_for_either_sign(a, r):
    cases = bound("richards", ["cases"]).solve(batch(a=a, c=a * r, K=1e5, A_0=30), np.array([80.0]))["cases"]
    expected = solution(lambda t, y: -r * y * np.expm1(a * np.log(y / 1e5)), 30, 80)
    assert cases[0, 0] == pytest.approx(expected, rel=1e-7)


def test_logistic_is_the_published_formula():
    curves = bound("logistic").solve(batch(P_i=3, D_i=0.2, t_P=50, t_D=61, k0=0.12), DAYS)
    np.testing.assert_allclose(curves["cases"][0], 3 * (1 + np.exp(6)) / (1 + np.exp(0.12 * (50 - DAYS))))
    np.testing.assert_allclose(curves["deaths"][0], 0.2 * (1 + np.exp(7.32)) / (1 + np.exp(0.12 * (61 - DAYS))))


@pytest.mark.parametrize(
    ("name", "shape", "values"),
    [
        ("gompertz", None, PAIR | SHAPES["decay"][0]),
        ("gompertz", "ramps(10, 40, 70)", PAIR | SHAPES["ramps(10, 2020-02-10, 70)"][0] | {"k_3": 0.0}),
        ("si", None, PAIR | SHAPES["decay"][0] | {"u0": 5, "u0_D": 9}),
        ("si", "steps(changes=2)", PAIR | SHAPES["steps(changes=2)"][0] | {"u0": 7, "u0_D": 3}),
        ("logistic", None, {"P_i": 3, "D_i": 0.2, "t_P": 50, "t_D": 61, "k0": 0.12}),
        ("richards", None, {"a": 0.6, "c": 0.07, "K": 1e5, "A_0": 30, "fatality": 0.03}),
        ("richards", None, {"a": -0.2, "c": 0.02, "K": 1e5, "A_0": 30, "fatality": 0.03}),
    ],
)
def test_derived_quantities_agree_with_a_fine_grid(name, shape, values):
    model = bound(name, **({"rates": {"k": shape}} if shape else {}))
    found, days = derived(model, values), np.arange(0, 1500, 0.005)
    for stream, totals in model.solve(batch(**values), days).items():
        total, suffix = totals[0], "" if stream == "cases" else "_deaths"
        daily = np.gradient(total, days)
        assert found[f"final_{stream}"] == pytest.approx(total[-1], rel=1e-6)
        assert found[f"peak_day{suffix}"] == pytest.approx(days[daily.argmax()], abs=0.02)
        assert found[f"count_at_peak{suffix}"] == pytest.approx(total[daily.argmax()], rel=2e-3)
        assert found[f"peak_rate{suffix}"] == pytest.approx(daily.max(), rel=2e-3)
        assert found[f"half_day_{stream}"] == pytest.approx(days[total.searchsorted(0.5 * total[-1])], abs=0.01)
        assert found[f"ninety_day_{stream}"] == pytest.approx(days[total.searchsorted(0.9 * total[-1])], abs=0.01)
        if stream == "cases" and daily[20_000] > 0:
            assert found["growth_rate"] == pytest.approx(np.log(daily[20_010] / daily[19_990]) / 0.1, rel=1e-4)


def test_a_rate_that_never_decays_leaves_no_final_size(outbreak):
    quantities = be.fit(outbreak, be.models.Gompertz(rates={"k": "decay(floor)"}), seed=1, ess=200).quantities
    assert "half_life" in quantities
    assert not {"final_cases", "peak_day", "half_day_cases"} & set(quantities)


def test_cases_alone_drop_the_parameters_of_deaths():
    assert [parameter.name for parameter in bound("si", ["cases"]).parameters()] == ["P_i", "k0", "k1", "u0"]


@pytest.mark.parametrize(
    ("shape", "days"),
    [
        ("steps(every=30)", [30, 60]),
        ("steps(monthly)", [31, 60, 91]),
        ("ramps(every=40)", [0, 40, 100]),
        ("steps(2020-01-11)", [10]),
    ],
)
def test_breaks_fall_where_the_shape_says(shape, days):
    assert [time.default.value for time in bound("gompertz", rates={"k": shape}).rate.times] == days


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"beta": "decay"}, "Unknown rate 'beta'"),
        ({"k": "decai"}, "Did you mean 'decay'"),
        ({"k": "steps"}, "exactly one way"),
        ({"k": "steps(40, 10)"}, "must rise"),
        ({"k": "decay(3)"}, "wrong arguments"),
        ({"k": "steps(April)"}, "not a date"),
    ],
)
def test_a_bad_shape_is_explained(rates, message):
    with pytest.raises(be.InputError, match=message):
        bound("gompertz", rates=rates).parameters()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("gompertz", {"P_i": 3, "k0": 0.3, "k1": 0.04}),
        ("si", {"P_i": 3, "k0": 0.3, "k1": 0.04, "u0": 6}),
        ("logistic", {"P_i": 3, "t_P": 50, "k0": 0.12}),
        ("richards", {"a": -0.2, "c": 0.02, "K": 1e5, "A_0": 30}),
    ],
)
def test_the_diagnostic_gamma_is_its_definition(name, values):
    model, walker = bound(name, ["cases"]), batch(**values)
    before, total, after = (model.solve(walker, DAYS + shift)["cases"][0] for shift in (-1e-3, 0, 1e-3))
    with np.errstate(all="ignore"):
        series = {quantity.name: curve[0] for quantity, curve in model.series(walker, DAYS).items()}
    expected = (after - before) / 2e-3 / (total * (1 - total / derived(model, values)["final_cases"]))
    np.testing.assert_allclose(series["Gamma"], expected, rtol=1e-5, equal_nan=False)
