"""More deaths than cases, and shares above 1."""

import numpy as np
import pytest
from outbreaks import batch, gompertz, table

import bayes_epi as be

QUICK = {"seed": 1, "ess": 200}
MODELS = {
    "sir-spline": "sir-spline",
    "gompertz": "gompertz",
    "renewal": be.models.Renewal(generation_time="gamma(mean=5, sd=2)"),
}


def outbreak_with(ratio):
    rng, days = np.random.default_rng(3), np.arange(-1, 50)
    cases, deaths = np.diff(gompertz(days, 5)), ratio * np.diff(gompertz(days, 5, 8))
    return be.read(table(new_cases=rng.poisson(cases), new_deaths=rng.poisson(deaths)))


def about_deaths(fit):
    return [warning for warning in fit.warnings if warning.kind == "deaths_above_cases"]


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("ratio", [0.5, 2.0])
def test_a_fit_warns_if_and_only_if_deaths_outnumber_cases(name, ratio):
    found = about_deaths(be.fit(outbreak_with(ratio), MODELS[name], streams="cases,deaths", **QUICK))
    assert len(found) == (ratio > 1)
    for warning in found:
        assert "deaths outnumber" in warning and "cases were missed" in warning and "too long" in warning
        assert (warning.severity, warning.streams) == ("serious", ("deaths",))


def test_yambuku_in_september_is_warned_of(real):
    data = be.read(real / "severity/ebola_yambuku_1976.csv", end="1976-09-30")
    assert about_deaths(be.fit(data, "sir-spline", **QUICK))


@pytest.mark.parametrize(("prior", "is_warned"), [("lognormal(0.5, 1)", True), ("beta(2, 2)", False)])
def test_a_users_share_above_one_is_warned_of(prior, is_warned):
    data = be.read(table(new_cases=np.random.default_rng(1).poisson(20, 30)))
    parameters = {"p": {"prior": prior, "about": "share of cases admitted"}}
    model = be.models.Function(lambda days, p: 10 * p * (days + 1), parameters, vectorized=True)
    found = [line.kind for line in be.fit(data, model, **QUICK).warnings if "A share is above 1" in line]
    assert found == ["impossible_value"] * is_warned


def test_no_scenario_lifts_the_share_that_dies_above_one(outbreak):
    model = be.models.SIR().bind(outbreak, ("cases", "deaths"))
    values = {parameter.name: 1.0 for parameter in model.parameters()}
    values = batch(**values | {"beta": 0.3, "gamma": 0.1, "N": 1e4, "fatality": 0.4})
    courses = model.changed("fatality", 10, factor=5).series(values, np.array([5.0, 20.0]))
    assert {quantity.name: list(row[0]) for quantity, row in courses.items()}["fatality"] == pytest.approx([0.4, 1])
