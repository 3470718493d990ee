"""What holds for every model, so that a new one is covered on arrival."""

import datetime as dt
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import bayes_epi as be
from bayes_epi.fitting.request import make_posterior
from bayes_epi.likelihoods import likelihood_for
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.models.catalogue import MODELS, model_from_record, model_record
from bayes_epi.priors.parameter import complete_values
from bayes_epi.storage.posteriors import posterior_from, posterior_record

WAVE = {"beta": 0.35, "gamma": 0.12, "N": 5e4, "fatality": 0.08}
WHOLE = {"gamma": 0.12, "active_0": 200, "fatality": 0.08}
CURVE = {"P_i": 20, "D_i": 2, "t_D": 8, "k0": 0.25}
TRUTHS = {
    "gompertz": CURVE | {"k1": 0.04},
    "si": CURVE | {"k1": 0.02, "u0": 6, "u0_D": 6},
    "logistic": CURVE | {"k0": 0.15, "t_P": 35, "t_D": 43},
    "richards": {"a": 0.5, "c": 0.1, "K": 3e4, "A_0": 30, "fatality": 0.05},
    "sir": WAVE | {"lead": 12},
    "seir": WAVE | {"beta": 0.6, "onset": 0.25, "lead": 12},
    "sir-delay": WAVE | {"gamma": 0.06, "tau": 4, "active_0": 200},
    "sir-steps": WHOLE | {"beta_1": 0.3, "beta_2": 0.08, "beta_day_1": 24.5},
    "sir-decay": WHOLE | {"beta0": 0.35, "b0": 0.03},
    "sir-policy": {"beta": 0.35, "gamma0": 0.1, "N": 1e5, "fatality": 0.08, "lead": 12},
    "sir-waves": {"beta0": 0.3, "b0": 0.12, "beta_floor": 0.03, "beta_2": 0.15, "beta_3": 0.05, "gamma": 0.06}
    | {"mortality": 0.01, "active_0": 2000},
    "sir-regions": {f"{name}_{region}": x for name, x in (WAVE | {"active_0": 50}).items() for region in "AB"}
    | {"beta_B": 0.25},
}
OPTIONS = {
    "sir-steps": {"rates": {"beta": "steps(changes=1)"}},
    "sir-waves": {
        "rates": {"beta": "ramps(30, 50, 69, after=decay(floor))", "gamma": "constant", "mortality": "constant"}
    },
    "sir-regions": {"travel": "0,0.002;0.001,0"},
}
START, DAYS = dt.date(2021, 3, 1), np.arange(-1.0, 70)


def made(name):
    """A model with its defaults, and with what has none."""
    return be.models.create(name, **{"renewal": {"generation_time": "gamma(mean=6, sd=3)"}}.get(name, {}))


def outbreak(name, seed=3):
    """Negative binomial reports about a model's own curves. One without a truth gets those of `sir`."""
    source = name if name in TRUTHS else "sir"
    model, rng = be.models.create(source, **OPTIONS.get(source, {})), np.random.default_rng(seed)
    streams = [s for s in model.reports if s.partition(":")[0] in ("cases", "deaths", "recovered")]
    bound = model.bind(be.Data(START, population=1e7), [s for s in streams if ":" in s] or streams)
    curves = bound.solve(complete_values(bound.parameters(), TRUTHS[source]), DAYS)
    new = {s: rng.negative_binomial(60, 60 / (60 + np.diff(curve[0]))) for s, curve in curves.items()}
    reports = {s: be.data.Stream.from_new(DAYS[1:], counts) for s, counts in new.items()}
    return be.Data(START, reports, population=1e7)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("streams", [None, "cases"])
def test_the_contract(name, streams):
    data = outbreak(name)
    posterior = make_posterior(be.NegativeBinomial(made(name), data, streams=streams))
    model, space, rng = posterior.model, posterior.space, np.random.default_rng(1)
    with np.errstate(all="ignore"):
        x = posterior.starts(rng, 40)
        unbounded = Posterior(posterior.likelihood, posterior.priors, False)
        is_solved = np.isfinite(unbounded.log_density(unbounded.starts(np.random.default_rng(1), 40)))
        x = x[np.isfinite(posterior.log_density(x))]
        values = space.values(space.constrain(x)[0])
        curves, derived, series = model.solve(values, DAYS), model.derive(values), model.series(values, DAYS[1:])
        again = model_from_record(json.loads(json.dumps(model_record(model)))).bind(data, model.streams)
        last = pickle.loads(pickle.dumps(again)).solve({name: column[-1:] for name, column in values.items()}, DAYS)

    assert is_solved.sum() > 30
    assert len(x) > 20, "most starts must also lie within the population"
    names = [parameter.name for parameter in model.parameters()]
    assert len(set(names)) == len(names)
    assert all(parameter.about for parameter in model.parameters())
    assert streams is None or not [n for n in names if n.startswith(("fatality", "mortality", "D_i", "deaths"))]
    assert list(curves) and set(curves) == set(model.streams)
    for stream, curve in curves.items():
        assert curve.shape == (len(x), len(DAYS))
        assert (curve[:, 1:] >= 0).all()
        assert (np.diff(curve) >= -1e-6 * curve[:, -1:]).all()
        np.testing.assert_allclose(last[stream][0], curve[-1], rtol=1e-8)
    assert "growth_rate" in {quantity.name for quantity in derived}
    assert {column.shape for column in derived.values()} == {(len(x),)}
    assert {curve.shape for curve in series.values()} == {(len(x), len(DAYS) - 1)}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("noise", ["negative-binomial", "poisson", "least-squares", {"deaths": "poisson"}], ids=str)
def test_it_pairs_with_every_noise(name, noise):
    options = {"streams": "cases"} if name == "seasonal" else {"streams": "cases,deaths"}
    noise = {"cases": "poisson"} if name == "seasonal" and isinstance(noise, dict) else noise
    likelihood = likelihood_for(name, noise)(made(name), outbreak(name), **options)
    posterior, rng = make_posterior(likelihood), np.random.default_rng(1)
    with np.errstate(all="ignore"):
        x = posterior.starts(rng, 16)
        x = x[np.isfinite(posterior.log_density(x))]
        assert len(x) >= 4
        values = posterior.space.values(posterior.constrain(x)[0])
        total, terms, means = likelihood(values), likelihood.pointwise(values), likelihood.expected(values)
        again = posterior_from(json.loads(json.dumps(posterior_record(posterior))))
        np.testing.assert_allclose(again.log_density(x), posterior.log_density(x), rtol=1e-9)
        if posterior.has_gradient:
            np.testing.assert_allclose(posterior.gradient(x)[0], posterior.log_density(x), rtol=1e-9)

    assert np.isfinite(total).all()
    np.testing.assert_allclose(sum(each.sum(axis=1) for each in terms.values()), total, rtol=1e-5)
    for stream, mean in means.items():
        drawn = likelihood.draw(values, stream, mean, rng)
        assert drawn.shape == mean.shape and np.isfinite(drawn).all()
        assert (likelihood.variance(values, stream, mean) > 0).all()


@pytest.mark.parametrize("name", MODELS)
def test_shares_lie_from_0_to_1_totals_never_fall_and_no_count_exceeds_its_population(name):
    data = outbreak(name)
    reported = {stream: data[stream].totals[-1] for stream in data.streams}
    size = 1.5 * max(reported.values())
    data = replace(data, population=size * len(data.regions), populations=dict.fromkeys(data.regions, size))
    posterior = make_posterior(be.NegativeBinomial(made(name), data))
    # The susceptibles of sir-waves start as N less the living, so its curves count day 0's dead once more.
    slack = 1 + (data["deaths"].totals[0] if name == "sir-waves" else 0)
    with np.errstate(all="ignore"):
        x = posterior.starts(np.random.default_rng(1), 100)
        values = posterior.space.values(posterior.constrain(x[np.isfinite(posterior.log_density(x))])[0])
        derived = {quantity.name: column for quantity, column in posterior.likelihood.derive(values).items()}
        curves = posterior.model.solve_all(values, np.arange(0.0, 400 if "final_cases" in derived else 70))

    assert len(derived["growth_rate"]) >= 10
    for quantity, column in derived.items():
        if quantity.startswith(("attack_rate", "herd_threshold")):
            assert np.isfinite(column).any(), quantity
            assert not ((column < 0) | (column > 1)).any(), quantity
        if quantity.startswith(("final_cases", "asymptote_cases", "peak_active")):
            assert not (column > data.population + slack * ("final" not in quantity)).any(), quantity
    for stream, count in reported.items():
        if (final := f"final_{stream.replace(':', '_')}") in derived:
            assert not (derived[final] < count).any(), final
    for stream, curve in curves.items():
        assert np.isfinite(curve).all(axis=1).mean() > 0.8, stream
        if not posterior.model.is_level(stream):
            assert not (np.diff(curve) < -1e-6 * curve[:, -1:]).any(), stream
        if "final_cases" in derived:
            assert not (curve > data.population + slack).any(), stream


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("priors", ["default", "flat"])
def test_the_coordinates_have_the_jacobian_that_they_claim(name, priors):
    assert_jacobian(make_posterior(be.NegativeBinomial(made(name), outbreak(name), streams="cases"), priors))


@pytest.mark.parametrize("priors", ["default", "flat"])
@pytest.mark.parametrize(
    ("name", "rates"),
    [
        ("sir-steps", {}),
        ("sir-waves", {}),
        ("seir", {"beta": "decay(floor)", "gamma": "decay(floor)"}),
        ("sir", {"gamma": "decay(floor)", "fatality": "decay(floor)"}),
        ("sir-steps", {"beta": "ramps(changes=2, after=decay(floor))"}),
        ("sir-regions", {"beta_A": "steps(20, 40)", "beta_B": "decay(floor)"}),
    ],
)
def test_so_do_those_of_changing_rates_where_recoveries_are_reported(name, rates, priors):
    assert_jacobian(make_posterior(be.NegativeBinomial(be.models.create(name, rates=rates), outbreak(name)), priors))


@pytest.mark.parametrize("streams", ["cases", None])
def test_moving_along_n_keeps_the_rate_of_infection_that_the_counts_see(streams):
    data = replace(outbreak("sir-steps"), population=None)
    model = be.models.create("sir-steps", rates={"beta": "steps(every=5)"})
    posterior = make_posterior(be.NegativeBinomial(model, data, streams=streams))
    space, total = posterior.space, data["cases"].totals[-1]
    x = np.zeros((2, posterior.size))
    x[:, space.names.index("N")] = np.log([1e6 * total, 2 * total])
    large, small = space.constrain(x)[0][:, space.names.index("beta_14")]
    assert small * (1 - data["cases"].total_on(67) / (2 * total)) == pytest.approx(large, rel=0.02)


def assert_jacobian(posterior):
    with np.errstate(all="ignore"):
        starts = posterior.starts(np.random.default_rng(2), 12)
    usable = starts[np.isfinite(starts).all(axis=1)][:4]
    assert len(usable)
    for x in usable:
        point, claimed = posterior.constrain(x[None])
        up, down = (posterior.constrain(x + step * np.eye(len(x)))[0] for step in (1e-6, -1e-6))
        assert np.linalg.slogdet((up - down) / 2e-6)[1] == pytest.approx(claimed[0], abs=1e-3)
        np.testing.assert_allclose(posterior.space.unconstrain(point)[0], x, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", TRUTHS)
def test_the_parameters_of_a_simulated_outbreak_come_back(name, tmp_path):
    # The delay model would start from a reported count, and so take that day's noise as the truth.
    options = {"start": "fitted", "history": "exponential"} if name == "sir-delay" else OPTIONS.get(name, {})
    model, path = be.models.create(name, **options), tmp_path / "chain.h5"
    fit = be.fit(outbreak(name), model, seed=1, ess=200, walkers=48, out=path)
    assert fit.converged
    table = be.load(path).summary(0.999)
    assert table.equals(fit.summary(0.999))
    for parameter, truth in TRUTHS[name].items():
        assert table.lower[parameter] < truth < table.upper[parameter], parameter
    assert np.median([table.sd[parameter] / truth for parameter, truth in TRUTHS[name].items()]) < 0.15


@pytest.mark.parametrize(
    ("present", "fitted"),
    [
        ("cases deaths recovered active", "cases deaths recovered"),
        ("cases deaths removed", "cases removed"),
        ("cases deaths active", "cases deaths active"),
        ("active", "active"),
    ],
)
def test_no_report_is_fitted_twice(present, fitted):
    streams = {name: be.data.Stream.from_totals([0, 1], [1, 2], name == "active") for name in present.split()}
    assert be.models.SIR().default_streams(be.Data(START, streams)) == tuple(fitted.split())


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("sir", {"start": "fited"}, "Did you mean 'fitted'"),
        ("sir", {"rates": {"tau": "decay"}}, "Unknown rate 'tau'"),
        ("sir", {"history": "reported"}, "Unknown option 'history'"),
        ("sir-policy", {"control": "exp(U)"}, "Unknown name 'U' in the option control"),
        ("sir-regions", {"travel": "0,1"}, "square matrix"),
        ("sir-regions", {}, "Give `region` for each"),
    ],
)
def test_a_bad_option_is_explained(name, options, message):
    with pytest.raises(be.InputError, match=message):
        be.NegativeBinomial(be.models.create(name, **options), outbreak("sir"))
