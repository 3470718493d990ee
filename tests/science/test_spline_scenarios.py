"""Scenarios of `sir-spline` against SciPy's solution of the SIR equations."""

import numpy as np
import pytest
from outbreaks import batch, table
from scipy import integrate

import bayes_epi as be

N, DAYS = 1e6, np.arange(-1.0, 121)


def sir(beta=lambda t: 0.3, gamma=lambda t: 0.2):
    """S and I on DAYS."""

    def slopes(t, y):
        infections = beta(t) * y[0] * y[1] / N
        return [-infections, infections - gamma(t) * y[1]]

    return integrate.solve_ivp(slopes, (-1, 120), [N - 100, 100], t_eval=DAYS, rtol=1e-9, max_step=0.25).y


@pytest.fixture(scope="module")
def exact():
    """The model, and the values at which it follows an SIR outbreak with constant rates."""
    new = -np.diff(sir()[0])
    model = be.models.SIRSpline().bind(be.read(table(new_cases=new), population=N), ["cases"])
    names = model.incidence.names
    basis = model.incidence(dict(zip(names, np.eye(len(names)), strict=True)))
    fitted = dict(zip(names, np.linalg.lstsq(basis.T, np.log(new))[0], strict=True))
    return model, batch(gamma=0.2, N=N, detection=1, **fitted)


@pytest.mark.parametrize(
    ("rate", "change", "truth"),
    [
        ("beta", {"factor": 0.5}, {"beta": lambda t: 0.3 if t < 40 else 0.15}),
        ("beta", {"factor": 2, "over": 14}, {"beta": lambda t: np.interp(t, [40, 54], [0.3, 0.6])}),
        ("beta", {"value": 0}, {"beta": lambda t: 0.3 * (t < 40)}),
        ("gamma", {"value": 0.4}, {"gamma": lambda t: 0.2 if t < 40 else 0.4}),
    ],
)
def test_a_change_does_what_it_does_in_the_sir_equations(exact, rate, change, truth):
    model, values = exact
    changed, (susceptible, infected) = model.changed(rate, 40, **change), sir(**truth)
    cases = changed.solve(values, DAYS)["cases"][0]
    assert cases - cases[0] == pytest.approx(N - 100 - susceptible, rel=0.03, abs=1)
    assert changed.compartments(values, DAYS)["I"].max() == pytest.approx(infected.max(), rel=0.03)


def test_an_empty_change_changes_nothing_and_a_huge_one_infects_no_more_than_all(exact):
    (model, values), days = exact, np.arange(300.0)
    usual = model.solve(values, days)["cases"]
    assert model.changed("beta", 10, factor=1).solve(values, days)["cases"] == pytest.approx(usual, rel=1e-9)
    assert model.changed("beta", 10, factor=100).solve(values, days)["cases"].max() == pytest.approx(N)


def test_r_t_can_be_held(exact):
    model, values = exact
    series = model.changed("R_t", 50, value=0.8).series(values, np.arange(51.0, 200))
    assert next(curve for q, curve in series.items() if q.name == "R_t") == pytest.approx(0.8, abs=0.01)


def test_the_command_changes_fatality_alone_and_says_what_it_assumes(outbreak, command, tmp_path):
    fit = be.fit(outbreak, "sir-spline", seed=1, steps=8, walkers=8, ensembles=2, out=tmp_path / "fit.h5")
    draws = fit.scenario({"half": "fatality*0.5"}, draws=20).draws
    ratios = draws.loc["half"] / draws.loc["no change"]
    assert ratios[["new_cases", "new_deaths"]].to_numpy() == pytest.approx(np.tile([1, 0.5], (20, 1)))
    status, _, notes = command("scenario", tmp_path / "fit.h5", "beta*0.5")
    assert (status, "generation time" in notes, "--population" in notes) == (0, True, True)
    assert "Choose from: beta, gamma, R_t, fatality" in command("scenario", tmp_path / "fit.h5", "delay=3")[2]
