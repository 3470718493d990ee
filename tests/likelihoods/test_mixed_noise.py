"""Each stream has its own noise."""

import json

import numpy as np
import pytest
from outbreaks import batch
from scipy import stats

import bayes_epi as be
from bayes_epi.likelihoods import likelihood_for

CURVE = {"P_i": 20.0, "D_i": 2.0, "t_D": 8.0, "k0": 0.25, "k1": 0.04}
MIXED = {"cases": "negative-binomial", "deaths": "poisson"}
EXACT = {
    "negative-binomial": lambda counts, mean: stats.nbinom.logpmf(counts, 7, 7 / (7 + mean)),
    "poisson": stats.poisson.logpmf,
    "least-squares": lambda counts, mean: stats.norm.logpdf(counts, mean, 30),
}


def made(data, families, model="gompertz", **options):
    return likelihood_for(model, families)(model, data, **options)


@pytest.mark.parametrize("cases", EXACT)
@pytest.mark.parametrize("deaths", EXACT)
def test_each_stream_has_scipys_terms_of_its_own_family_and_they_add_up(outbreak, cases, deaths):
    families = {"cases": cases, "deaths": deaths}
    likelihood = made(outbreak, families)
    noise = {p.name: 30.0 if p.name == "sigma" else 7.0 for p in likelihood.noise_parameters()}
    assert set(noise) == {
        "sigma" if family == "least-squares" else f"dispersion_{name}"
        for name, family in families.items()
        if family != "poisson"
    }
    values = batch(**CURVE, **noise)
    means, terms = likelihood.expected(values), likelihood.pointwise(values)
    for name, family in families.items():
        exact = EXACT[family](likelihood.observations[name].counts, means[name])
        assert np.isfinite(exact).all()
        np.testing.assert_allclose(terms[name], exact, rtol=1e-9)
        assert likelihood.observation.chains[name].noise.name == family
    assert likelihood(CURVE | noise) == pytest.approx(sum(each.sum() for each in terms.values()), abs=1e-3)


def test_a_bare_name_is_for_the_streams_that_are_not_named(outbreak):
    assert made(outbreak, {"": "poisson", "Cases": "least-squares"}).label == (
        "least-squares (cases) and poisson (deaths)"
    )
    assert made(outbreak, {"deaths": "poisson"}).options()["likelihood"] == MIXED
    assert type(made(outbreak, {"": "least-squares"})) is be.LeastSquares


def test_only_the_streams_that_can_have_outliers_get_them(outbreak):
    names = [parameter.name for parameter in made(outbreak, MIXED, "sir-spline").noise_parameters()]
    assert names == ["dispersion_cases", "outliers_cases"]


@pytest.mark.parametrize(
    ("families", "message"),
    [
        ({"deaths": "poison"}, "Unknown likelihood 'poison' for deaths. Did you mean 'poisson'"),
        ({"deaths": "student-t"}, "Unknown likelihood 'student-t' for deaths"),
        ({"death": "poisson"}, "Unknown stream 'death' in `likelihood`.*Did you mean 'deaths'"),
        ({"deaths": "poisson", "Deaths": "poisson"}, "given twice for deaths"),
    ],
)
def test_a_bad_choice_is_explained(outbreak, families, message):
    with pytest.raises(be.InputError, match=message):
        made(outbreak, families)


def test_such_a_fit_is_saved_resumed_forecast_and_exported(outbreak, tmp_path):
    path = tmp_path / "mixed.h5"
    fit = be.fit(outbreak, "gompertz", likelihood=MIXED, seed=1, ess=400, out=path)
    again = be.load(path)
    assert fit.converged and again.summary().equals(fit.summary())
    assert [name for name in again.posterior.space.names if "dispersion" in name] == ["dispersion_cases"]
    assert "negative-binomial (cases) and poisson (deaths)" in again.table()
    assert json.loads(again.table("json"))["converged"]
    assert (again.forecast(2).summary()["upper"] > 0).all()

    exported = again.to_arviz(log_likelihood=True)
    first = {name: float(exported["posterior"][name][0, 0]) for name in again.posterior.space.names}
    total = sum(float(exported["log_likelihood"][name][0, 0].sum()) for name in MIXED)
    assert total == pytest.approx(again.likelihood(first), abs=1e-3)

    be.fit(outbreak, "gompertz", likelihood={"deaths": "poisson"}, seed=1, ess=400, out=path)
    with pytest.raises(be.InputError, match="differs in its likelihood"):
        be.fit(outbreak, "gompertz", likelihood={"cases": "poisson"}, seed=1, ess=400, out=path)


def test_forecasts_are_whole_numbers_only_where_the_noise_is_of_counts(outbreak):
    fit = be.fit(outbreak, "gompertz", likelihood={"cases": "least-squares"}, seed=1, steps=20)
    forecast = fit.forecast(1, draws=200)
    assert (forecast.draws("deaths") % 1 == 0).all(axis=None)
    assert (forecast.draws("cases") % 1 != 0).all(axis=None)
