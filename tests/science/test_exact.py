import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

import bayes_epi as be
from bayes_epi import exact
from bayes_epi.plots.simulated import plot_bifurcation

SMALL = {"N": 45, "beta": 0.45, "gamma": 0.02, "infected": 1}
LOCKDOWN = {"N": 100_100, "beta": [4 / 7, 1 / 7, 4 / 7], "gamma": 1 / 7, "breaks": [14, 35], "infected": 100}
POLICY = {"N": 100_100, "beta": 0.5, "gamma": 0.1, "infected": 100}


def by_scipy(days, N, beta, gamma, infected, removed=0, tightening=0):
    """S, I and R, from equations for ln S and ln I."""
    S0 = N - infected - removed

    def slopes(t, y):
        S, infectious = np.exp(y)
        return [-beta * infectious / N, beta * S / N - gamma * (S0 / S if tightening else 1)]

    logs = integrate.solve_ivp(slopes, (0, days[-1]), np.log([S0, infected]), "LSODA", days, rtol=1e-12, atol=1e-12).y
    return np.column_stack([*np.exp(logs), N - np.exp(logs).sum(axis=0)])


def test_the_reference_outbreak():
    found = exact.sir([5, 10, 20, 50, 200], **SMALL)
    assert list(found["S"]) == pytest.approx([37.4162962, 16.6441299, 0.516705535, 1.51071557e-4, 1.21976928e-8], 1e-5)
    assert list(found["I"]) == pytest.approx([7.25953717, 26.411606, 35.5943509, 19.8359558, 0.987582606], 1e-8)
    assert exact.sir_peak(**SMALL).height == pytest.approx(36.81791509328337)
    assert 45 - exact.sir_final_size(**SMALL) == pytest.approx(7.4443508872157596e-09, rel=1e-5)


@given(
    size=st.floats(2, 10),
    beta=st.sampled_from([0, 1e-4, 0.1, 0.1000001, 0.3, 2, 8]),
    gamma=st.sampled_from([0, 1e-4, 0.1, 3]),
    infected=st.sampled_from([1e-6, 1, 50]),
    removed=st.sampled_from([0, 30]),
)
def test_quadrature_agrees_with_an_ode_solver(size, beta, gamma, infected, removed):
    inputs = {"N": 10**size, "beta": beta, "gamma": gamma, "infected": infected, "removed": removed}
    days = [0, 0.5, 10, 60]
    found, truth = exact.sir(days, **inputs).to_numpy(), by_scipy(days, **inputs)
    assert found[:, :2] == pytest.approx(truth[:, :2], rel=1e-6, abs=1e-200)
    assert found.sum(axis=1) == pytest.approx(inputs["N"], rel=1e-10)


@pytest.mark.parametrize("beta", [0, 0.01, 0.45])
def test_time_is_the_inverse_of_the_removed(beta):
    inputs, days = SMALL | {"beta": beta}, [0, 3, 40, 300]
    assert exact.sir_time(by_scipy(days, **inputs)[:, 2].clip(0), **inputs) == pytest.approx(days, rel=1e-6, abs=1e-9)
    assert exact.sir_time(exact.sir_final_size(**inputs), **inputs) == np.inf


@pytest.mark.parametrize(
    ("peak", "final", "tightening"),
    [(exact.sir_peak, exact.sir_final_size, 0), (exact.policy_peak, exact.policy_final_size, 1)],
)
@pytest.mark.parametrize("beta", [0.05, 0.5])
def test_peaks_and_final_sizes(peak, final, tightening, beta):
    inputs, days = POLICY | {"beta": beta, "removed": 500}, np.append(np.arange(0, 60, 0.01), 2000)
    truth = by_scipy(days, **inputs, tightening=tightening)
    assert peak(**inputs).day == pytest.approx(days[truth[:, 1].argmax()], abs=0.01)
    assert peak(**inputs).height == pytest.approx(truth[:, 1].max(), rel=1e-5)
    assert final(**inputs) == pytest.approx(truth[-1, 2])


def test_the_reference_lockdown():
    found = exact.sir_steps([14, 35, 45, 70, 140], **LOCKDOWN)
    assert list(found["I"]) == pytest.approx([23176.4426, 5634.1333, 10890.5279, 2741.25954, 3.67003063], 1e-7)
    assert list(found["R"]) == pytest.approx([10080.7223, 49283.4107, 61703.0714, 87577.352, 91850.2704], 1e-7)


@pytest.mark.parametrize(
    "beta", [[4, 1, 4], [4, 1, 2], [4, 3.5, 3], [0.5, 0.5, 3], [0.5, 0.9, 0.1], [2, 4, 9], [4, 0, 4]]
)
def test_peaks_of_steps_are_those_of_the_curve(beta):
    inputs = LOCKDOWN | {"beta": np.divide(beta, 7)}
    pieces, state = [], {"infected": 100}
    for rate, length in zip(inputs["beta"], [14, 21, 100], strict=True):
        piece = by_scipy(np.linspace(0, length, 100 * length + 1), 100_100, rate, 1 / 7, **state)
        pieces, state = [*pieces, piece[:-1, 1]], {"infected": piece[-1, 1], "removed": piece[-1, 2]}
    rising = np.diff(np.concatenate(pieces)) > 0
    tops = [(i + 1) / 100 for i, pair in enumerate(itertools.pairwise(rising)) if pair == (True, False)]
    assert list(exact.sir_steps_outline(**inputs)["peak_day"].dropna()) == pytest.approx(tops, abs=0.011)
    assert exact.has_second_peak(**inputs) == (~rising[:-1] & rising[1:]).any()


def test_the_critical_rate_divides_one_peak_from_two():
    critical = exact.sir_steps_outline(**LOCKDOWN)["critical_beta"].iloc[-1]
    verdicts = [exact.has_second_peak(**LOCKDOWN | {"beta": [4 / 7, 1 / 7, critical * f]}) for f in (0.999, 1.001)]
    assert verdicts == [False, True]


def test_the_reference_policy():
    days = [10, 20, 30, 50, 100]
    found = exact.policy(days, **POLICY)
    assert list(found["S"]) == pytest.approx([93812.6808, 34101.2097, 20306.5742, 19995.1122, 19995.0078], 1e-8)
    assert list(found["I"].iloc[:4]) == pytest.approx([4966.92064, 27311.1955, 1224.6642, 0.418396564], 1e-7)
    assert exact.policy_time(found["S"].iloc[:4], **POLICY) == pytest.approx(days[:4])
    assert exact.policy_time(100, **POLICY) == np.inf


@pytest.mark.parametrize(("a", "r"), [(0.7, 0.1), (-0.135, -0.078)])
def test_sensitivity_is_the_shift_of_a_refitted_final_size(a, r):
    def count(K):
        return (K**-a + (367.0**-a - K**-a) * np.exp(-a * r * 109)) ** (-1 / a)

    shifted = optimize.brentq(lambda K: count(K) - count(1.7e6) - 0.5, 1e6, 3e6)
    found = exact.richards_sensitivity(109, a=a, r=r, K=1.7e6, A_0=367, error=0.5)
    assert found == pytest.approx(shifted - 1.7e6, rel=1e-4)


def test_sensitivity_passes_through_gompertz():
    found = [exact.richards_sensitivity([20, 90], a=a, c=0.03, K=1e5, A_0=10) for a in (0, 1e-9)]
    assert found[0] == pytest.approx(found[1])


def test_the_map_loses_stability_and_then_its_orbits():
    points = exact.richards_bifurcation([1.95, 2.05, 3.4, 3.41]).round(6)
    assert points.groupby("a")["x"].nunique().clip(upper=9).to_dict() == {1.95: 1, 2.05: 2, 3.4: 9}
    assert exact.richards_escape() == pytest.approx(3.403498, abs=1e-6)
    assert exact.richards_escape(3) == pytest.approx(1), "the logistic map, whose multiplier is 1 + r"
    assert list(exact.richards_orbit(0.5, a=2, steps=2)) == [0.5, 0.875, 1.080078125]
    assert np.isnan(exact.richards_orbit(1.5, a=2, steps=2)[1:]).all()
    assert len(plot_bifurcation([2.5, 3.0]).axes[0].lines[0].get_xdata()) == 400


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: exact.sir([-1], **SMALL), "A day must be at least 0"),
        (lambda: exact.sir_peak(**SMALL | {"infected": 45}), "nobody susceptible"),
        (lambda: exact.sir_steps(1, **LOCKDOWN | {"breaks": [14]}), "3 values for 2 pieces"),
        (lambda: exact.sir_steps(1, **LOCKDOWN | {"breaks": [35, 14]}), "must rise"),
        (lambda: exact.policy(1, **POLICY | {"beta": "fast"}), "beta must be a finite number"),
        (lambda: exact.richards_sensitivity(9, a=-0.1, r=0.1, K=9, A_0=1), "c = a r must be above 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(be.InputError, match=message):
        call()
