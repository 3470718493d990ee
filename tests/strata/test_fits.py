"""Fits by group, of outbreaks whose truth is known: sharing, pooling, chain files, forecasts and scenarios."""

import numpy as np
import pandas as pd
import pytest
from groups import AGES, SETTINGS, SIZES, TAGS
from regions import regions_table
from scipy import stats

import bayes_epi as be
from bayes_epi.fitting.request import make_posterior
from bayes_epi.priors import complete_values

GROUPS = {"population": dict(zip(AGES, SIZES, strict=True)), "contacts": SETTINGS}
PRONE, FATALITY = np.array([0.6, 0.9, 1.0, 1.2, 1.5]), np.array([0.002, 0.005, 0.02, 0.08, 0.2])
TRUTH = {"beta": 0.45, "gamma": 0.2, "lead": 10, "detection": 0.4}
QUICK = {"seed": 1, "ess": 400, "fix": {"gamma": 0.2}}


def simulated(streams, groups=GROUPS, seed=1, **values):
    """Streams by group, but for those that end in "!", which are of all together."""
    options = {"days": 70, "noise": "negative-binomial", "seed": seed, "streams": [x.rstrip("!") for x in streams]}
    table = be.simulate("sir", TRUTH | {"dispersion": 50} | values, **options, **groups)
    for name in (x[:-1] for x in streams if x[-1] == "!"):
        table[name] = sum(table.pop(f"{name}:{age}") for age in AGES)
    return table


@pytest.fixture(scope="module")
def data():
    return be.read(simulated(["cases"], susceptibility=PRONE), **GROUPS)


@pytest.fixture(scope="module")
def pooled(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("strata") / "pooled.h5"
    return be.fit(data, "sir", pool="susceptibility", out=path, **QUICK), path


def free(likelihood, **options):
    return make_posterior(likelihood, **options).space.names


def test_pooled_susceptibilities_are_recovered(pooled):
    fit, _ = pooled
    table = fit.summary(0.999)
    assert fit.converged
    assert fit.run.strategy in ("gradients", "funnels")
    for name, value in (TRUTH | {f"susceptibility_{x}": y for x, y in zip(TAGS, PRONE, strict=True)}).items():
        assert name == "gamma" or table.loc[name, "lower"] < value < table.loc[name, "upper"], name
    ratios = fit.draws().eval("susceptibility_80 / susceptibility_0_19")
    assert ratios.median() == pytest.approx(2.5, rel=0.15)
    assert fit.vectors["attack_rate_by_group"] == [f"attack_rate_{tag}" for tag in TAGS]


def test_the_chain_file_holds_the_groups_and_the_same_command_returns_it(pooled, data):
    fit, path = pooled
    for again in (be.load(path), be.fit(data, "sir", pool="susceptibility", out=path, **QUICK)):
        pd.testing.assert_frame_equal(again.summary(), fit.summary())
    with pytest.raises(be.InputError, match="likelihood"):
        be.fit(data, "sir", vary="susceptibility", out=path, **QUICK)
    other = be.read(data.to_frame().reset_index(), population=GROUPS["population"], contacts=SETTINGS["home"])
    with pytest.raises(be.InputError, match="data"):
        be.fit(other, "sir", pool="susceptibility", out=path, **QUICK)


def test_the_forecast_of_all_is_the_sum_of_the_groups(pooled):
    forecast = pooled[0].forecast(2, draws=200)
    assert forecast.streams == ("cases", *(f"cases:{age}" for age in AGES))
    pd.testing.assert_frame_equal(forecast.draws("cases"), sum(forecast.draws(name) for name in forecast.streams[1:]))
    assert set(forecast.to_hub()["group"]) == {"all", *AGES}


def test_a_scenario_averts_what_two_simulations_differ_by(pooled):
    fit = pooled[0]
    result = fit.scenario({"closed": "contacts_school*0 from 0", "none": "beta_80+*1"}, until=400, draws=100)
    values = {name: fit.best[name] for name in ("beta", "lead", "detection")} | {"gamma": 0.2}
    values["susceptibility"] = [fit.best[f"susceptibility_{tag}"] for tag in TAGS]
    closed = be.models.SIR(rates={"contacts_school": "steps(0)"})
    runs = [be.simulate(closed, values | {"contacts_school": [1, x]}, days=401, **GROUPS) for x in (1, 0)]
    averted = result.averted()
    for stream in ("cases", "cases:0-19"):
        row = averted.loc["closed", stream]
        assert 0 < row["lower"] < (runs[0][stream] - runs[1][stream]).iloc[-1] < row["upper"]
    assert not averted.loc["none"].any(axis=None)
    assert "cases averted" in result.table()
    assert "averted_cases:80+" in result.table("csv")


def test_with_equal_mixing_the_posterior_is_the_plain_one():
    table, equal = simulated(["cases!"], {"population": GROUPS["population"]}), {"population": GROUPS["population"]}
    options = {"prior": {"detection": "beta(1, 1)"}, "fix": {"gamma": 0.2, "N": SIZES.sum()}}
    plain, split = (make_posterior(be.NegativeBinomial("sir", be.read(table, **x)), **options) for x in ({}, equal))
    assert split.space.names == plain.space.names
    points = plain.constrain(plain.starts(np.random.default_rng(1), 20))[0]
    expected, found = (each.log_density(each.space.unconstrain(points), True) for each in (plain, split))
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_cases_by_group_and_deaths_of_all_fit_together():
    table = simulated(["cases", "deaths!"], fatality=FATALITY)
    likelihood = be.Poisson("sir", be.read(table, **GROUPS), vary="fatality", mishaps=False)
    assert likelihood.streams == (*(f"cases:{age}" for age in AGES), "deaths")
    means = be.simulate("sir", TRUTH | {"fatality": FATALITY}, days=70, **GROUPS)[list(likelihood.streams)].diff()[1:]
    pointwise = likelihood.pointwise(complete_values(likelihood.parameters(), TRUTH | {"fatality": FATALITY}))
    for name in likelihood.streams:
        expected = stats.poisson.logpmf(table[name].diff()[1:], means[name])
        np.testing.assert_allclose(pointwise[name][0, -69:], expected, atol=2e-3)


@pytest.mark.parametrize(
    ("options", "has", "lacks"),
    [
        ({}, ["detection", "dispersion_cases"], ["N", "susceptibility", "dispersion_cases:80+"]),
        ({"vary": "detection,dispersion"}, ["detection_80", "dispersion_cases:80+"], ["detection", "dispersion_cases"]),
        ({"vary": "susceptibility"}, ["susceptibility_80"], ["susceptibility_spread"]),
        ({"pool": ["beta", "dispersion"]}, ["beta", "beta_deviation_80", "dispersion_cases_spread"], ["beta_80"]),
        ({"pool": "ascertainment"}, ["ascertainment_cases", "ascertainment_cases_spread"], ["detection"]),
        ({"ascertainment": "beta(2, 3)", "vary": "ascertainment"}, ["ascertainment_cases:80+"], ["detection"]),
        ({"ascertainment": "beta(2, 3)", "share": "ascertainment"}, ["ascertainment_cases"], []),
        ({"streams": ["cases:0-19", "cases:80+"]}, ["dispersion_cases"], ["dispersion_cases:80+"]),
        ({"streams": ["cases:0-19", "cases:80+"], "pool": "dispersion"}, ["dispersion_cases_deviation_80"], []),
        ({"weekday": True}, ["weekday_cases_mon"], ["weekday_cases:80+_mon"]),
    ],
)
def test_any_parameter_is_shared_separate_or_pooled(data, options, has, lacks):
    likelihood = be.NegativeBinomial("sir", data, **options)
    posterior = make_posterior(likelihood)
    assert set(has) <= set(posterior.space.names)
    assert not set(lacks) & set(posterior.space.names)
    again = be.NegativeBinomial("sir", data, **likelihood.options())
    assert free(again) == posterior.space.names

    x = posterior.starts(np.random.default_rng(1), 3)
    np.testing.assert_allclose(posterior.space.unconstrain(posterior.constrain(x)[0]), x, atol=1e-6)
    steps = 1e-5 * np.eye(posterior.size)
    differences = (posterior.log_density(x[0] + steps) - posterior.log_density(x[0] - steps)) / 2e-5
    gradient = posterior.gradient(x)[1][0]
    np.testing.assert_allclose(gradient, differences, atol=2e-3 * np.abs(differences).max())


def test_the_coordinates_of_a_fit_by_group_have_the_jacobian_that_they_state(data):
    space = make_posterior(be.NegativeBinomial("seir", data, pool=["susceptibility", "detection"])).space
    x = np.random.default_rng(1).normal(0, 0.3, len(space.names)) + 2 * (np.array(space.names) == "lead")
    steps = 1e-6 * np.eye(len(x))
    matrix = (space.constrain(x + steps)[0] - space.constrain(x - steps)[0]) / 2e-6
    assert np.linalg.slogdet(matrix)[1] == pytest.approx(space.constrain(x[None])[1][0], abs=1e-4)


def test_a_pooled_parameter_is_the_separate_one_at_the_values_that_it_implies(data):
    scores, shared = np.array([-1, 0.5, 0, 1, 2]), {"beta": 0.45, "gamma": 0.2, "lead": 10, "dispersion_cases": 20}
    odds = 0.4 / 0.6 * np.exp(0.3 * scores)
    together = {"detection": 0.4, "detection_spread": 0.3, "detection_deviation": scores}
    expected = be.NegativeBinomial("sir", data, vary="detection")(shared | {"detection": odds / (1 + odds)})
    assert be.NegativeBinomial("sir", data, pool="detection")(shared | together) == pytest.approx(expected)


def test_regions_share_and_pool_too():
    names = free(
        be.NegativeBinomial(
            "sir-regions", be.read(regions_table(["A", "B"]), region=["A", "B"]), share="gamma", pool="beta"
        )
    )
    assert {"gamma", "beta", "beta_spread"} <= set(names)
    assert not [name for name in names if name.startswith("gamma_")]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("sir", {"vary": "suscept"}, "Unknown parameter 'suscept'.*Did you mean 'susceptibility'"),
        ("sir", {"vary": "beta", "pool": "beta"}, "beta is in both"),
        ("sir", {"pool": "contacts_school"}, "same in all groups"),
        ("sir-regions", {}, "has no use for `contacts`"),
        ("gompertz", {}, "gompertz has no compartments to split into groups"),
    ],
)
def test_a_mistake_is_pointed_at(data, model, options, message):
    with pytest.raises(be.InputError, match=message):
        be.NegativeBinomial(model, data, **options)


def test_sharing_needs_groups_and_a_model_with_none_fits_their_sum(data, outbreak):
    with pytest.raises(be.InputError, match="needs groups"):
        be.NegativeBinomial("sir", outbreak, pool="beta")
    counts = be.NegativeBinomial("gompertz", data, streams="cases", mishaps=False).observations["cases"].counts
    assert counts[-20:].tolist() == sum(stream.new[-20:] for stream in data.streams.values()).tolist()
