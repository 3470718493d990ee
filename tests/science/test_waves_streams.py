"""The streams that `sir-waves` fits by default."""

import numpy as np
import pytest
from outbreaks import table

import bayes_epi as be


def test_italys_active_cases_and_recovery_rates_are_followed(real):
    file = real / "italy/dpc-covid19-ita-andamento-nazionale.csv"
    data = be.read(file, start="2020-03-20", end="2020-11-15", population=6.05e7)
    fit = be.fit(data, "sir-waves", seed=1, ess=100, walkers=64, ensembles=2)
    active = fit.curves(names="active")
    np.testing.assert_allclose(active["median"], active["observed"], rtol=0.1)
    may_to_august = [fit.draws(f"gamma_{step}").median().item() for step in range(3, 7)]
    assert may_to_august == pytest.approx([0.0371, 0.0406, 0.0234, 0.0161], rel=0.15)


@pytest.mark.parametrize(
    ("given", "fitted"),
    [
        ("cases deaths recovered", "cases deaths recovered active"),
        ("cases removed", "cases removed active"),
        ("cases recovered", "cases recovered"),
        ("cases deaths", "cases deaths"),
        ("new_cases new_deaths new_recovered", "cases deaths recovered"),
    ],
)
def test_active_cases_are_fitted_too_where_they_are_known(given, fitted):
    shares = {"cases": 10, "deaths": 1, "recovered": 3, "removed": 4}
    data = be.read(table(**{name: shares[name.removeprefix("new_")] * np.arange(1, 40) ** 2 for name in given.split()}))
    assert be.models.SIRWaves().default_streams(data) == tuple(fitted.split())


def test_a_noisy_simulation_still_gives_recoveries():
    model = be.models.SIRWaves(rates=dict.fromkeys(("beta", "gamma", "mortality"), "constant"))
    values = {"beta": 0.2, "gamma": 0.1, "mortality": 0.01, "N": 1e5, "active_0": 100}
    assert set(be.simulate(model, values, days=20, noise="poisson", seed=1)) >= {"cases", "deaths", "recovered"}
