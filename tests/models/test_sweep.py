"""The gradient from the reverse sweep, against central differences of the solver."""

import datetime as dt
from dataclasses import replace

import numba
import numpy as np
import pytest

import bayes_epi as be
from bayes_epi.core.autodiff import MissingDerivative, value_and_grad
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.series import Covariate, Stream
from bayes_epi.fitting.request import make_posterior
from bayes_epi.likelihoods import likelihood_for
from bayes_epi.models.catalogue import MODELS
from bayes_epi.models.compartments import solver, system
from bayes_epi.models.compartments.declaration import Declaration, Text
from bayes_epi.models.compartments.expressions import FUNCTIONS, Weights
from bayes_epi.models.compartments.model import CompartmentModel
from bayes_epi.priors import Parameter
from bayes_epi.sampling.strategies import choose

START, DAYS = dt.date(2021, 3, 1), np.arange(-9.0, 50)
COVARIATES = {"mobility": Covariate(DAYS, np.sin(DAYS / 9)), "flag": Covariate([0, 20], [0, 1])}
WAVE = {"beta": 0.35, "gamma": 0.12, "onset": 0.5, "N": 5e4, "fatality": 0.08, "lead": 12.3, "tau": 2.3}
WAVE |= {"gamma0": 0.1, "beta0": 0.35, "b0": 0.02, "active_0": 150, "exposed_0": 80, "mortality": 0.01}


@pytest.fixture
def exactly(monkeypatch):
    """Differences see the solver's error change with its steps, so it is made small."""
    monkeypatch.setattr(system, "_TOLERANCE", 1e-10)
    monkeypatch.setattr(system, "_CAREFUL_TOLERANCE", 1e-10)


def outbreak(*regions):
    rng, shape = np.random.default_rng(1), 900 * np.exp(-(((DAYS - 25) / 18) ** 2))
    shares = {"cases": 1, "deaths": 0.05, "recovered": 0.6}
    reports = {
        StreamKey(name, region): Stream.from_new(DAYS, rng.poisson(share * shape))
        for region in regions or [""]
        for name, share in shares.items()
    }
    return be.Data(START, reports, population=1e6, covariates=COVARIATES)


def posterior_of(name, noise="negative-binomial", reporting=None, **options):
    data = outbreak("A", "B") if name == "sir-regions" else outbreak()
    likelihood = likelihood_for(name, noise)(be.models.create(name, **options), data, mishaps=False, **reporting or {})
    return make_posterior(likelihood)


def points(posterior, **given):
    """A few about a plausible wave. What that does not settle is in the middle of its prior."""
    space, rng = posterior.space, np.random.default_rng(1)
    centre = dict(zip(space.names, np.median(space.draw(rng, 200), axis=0), strict=True))
    for name in centre:
        first, *rest = name.split("_")
        if "day" in rest:
            centre[name] = 14.3 * int(rest[-1])
        elif all(word.isdigit() or word in "AB" for word in rest):
            centre[name] = WAVE.get(name.removesuffix("_A").removesuffix("_B"), WAVE.get(first, centre[name]))
    return space.unconstrain(np.array([list((centre | given).values())]) * rng.uniform(0.9, 1.1, (3, posterior.size)))


def assert_agrees(function, x, value, gradient, tolerance=1e-5):
    steps = 1e-5 * np.eye(x.shape[1])
    up, down = (function((x[:, None] + sign * steps).reshape(-1, x.shape[1])).reshape(x.shape) for sign in (1, -1))
    differences = (up - down) / 2e-5
    assert np.isfinite(differences).all()
    np.testing.assert_allclose(value, function(x), rtol=1e-10)
    scale = np.abs(differences).max(axis=1, keepdims=True)
    np.testing.assert_allclose(gradient / scale, differences / scale, rtol=10 * tolerance, atol=tolerance / 10)


def check(posterior, **given):
    x = points(posterior, **given)
    assert_agrees(posterior.log_density, x, *posterior.gradient(x))


@pytest.mark.parametrize("name", [name for name in MODELS if issubclass(MODELS[name], CompartmentModel)])
def test_every_built_in_model(name, exactly):
    check(posterior_of(name))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("seir", {"start": "fitted"}),
        ("sir", {"start": "reported", "deaths": "cases"}),
        ("sir-policy", {"control": "1 + strength * T"}),
        ("sir-delay", {"start": "one-case"}),
        ("sir-delay", {"start": "fitted", "history": "exponential"}),
        ("sir-delay", {"start": "fitted", "rates": {"beta": "steps(changes=1)"}}),
        *(("sir-regions", {"exchange": kind}) for kind in ("depletion", "harmonic", "forced")),
    ],
)
def test_other_starts_histories_and_exchanges(name, options, exactly):
    check(posterior_of(name, **options))


@pytest.mark.parametrize("start", ["one-case", "fitted"])
@pytest.mark.parametrize(
    "shape",
    [
        "decay",
        "decay(floor)",
        "steps(every=7)",
        "steps(changes=2)",
        "ramps(10, 30)",
        "ramps(changes=2)",
        "ramps(changes=2, after=decay(floor))",
        "ramps(30, 40, after=steps(changes=1))",
        "yearly",
        "yearly(peak=30, base=decay)",
        "regression(mobility, flag)",
        "regression(mobility, base=yearly(base=ramps(changes=2)))",
    ],
)
def test_every_rate_shape(shape, start, exactly):
    check(posterior_of("sir", start=start, rates={"beta": shape, "fatality": "steps(20)"}))


@pytest.mark.parametrize("noise", ["poisson", "least-squares", "lognormal"])
def test_other_noise_and_the_days_before_the_start(noise, exactly):
    check(posterior_of("sir", noise, {"delay": "gamma(mean=normal(5, 1), sd=2)"}, start="fitted"))


def check_curves(model, numbers, days=DAYS, tolerance=1e-5):
    """A weighted sum of a model's curves, by the logarithm of each number."""
    bound, rng = model.bind(be.Data(START), model.reports), np.random.default_rng(1)
    weights = rng.uniform(size=len(days))

    def total(x):
        values = {name: number * np.exp(x[:, column]) for column, (name, number) in enumerate(numbers.items())}
        return sum(curve @ weights for curve in bound.solve(values, days).values())

    x = rng.normal(0, 0.03, (3, len(numbers)))
    assert_agrees(total, x, *value_and_grad(total, x), tolerance)


def declared(numbers, flows, **options):
    compartments = {"I": "first", "S": "1000 - I", "R": 0}
    flows = {"infection": "S -> I: beta * S * I / 1000", "removal": "I -> R: gamma * I"} | flows
    reports = {"cases": "infection", "active": "I * sqrt(beta)"}
    return be.models.Declared(parameters=numbers, compartments=compartments, flows=flows, reports=reports, **options)


BASIC = {"beta": 0.4, "gamma": 0.1, "first": 9.0, "a": 0.7}
FORMULAS = {
    **{name: f"{name}(a * (1 + S / 1000) + t / 50)" for name, count in FUNCTIONS.items() if count == 1},
    **{name: f"{name}(a, S / 1000)" for name in ("min", "max")},
    "abs": "abs(a - S / 1000)",
    "lag": "lag(S, a) / 1000",
    "power": "(S / 1000) ^ a + a ^ (I / 1000) + R ^ 1.5 / 1e4",
    "division": "a / (1 + I / 500)",
}


@pytest.mark.parametrize("name", [*FUNCTIONS, "power", "division"])
def test_every_function_of_a_declared_model(name, exactly):
    flows = {"removal": f"I -> R: gamma * I * (1 + 0.5 * ({FORMULAS[name]}))"}
    has_corner = name in ("min", "max", "abs")  # in the step that holds it, the derivative is of the first order only
    check_curves(declared(BASIC, flows, start="-5 * a"), BASIC, tolerance=1e-3 if has_corner else 1e-5)


@pytest.mark.parametrize("delay", [0.02, 0.4, 2.6])
def test_delays_that_are_shorter_and_longer_than_a_step(delay):
    numbers = BASIC | {"a": delay}
    check_curves(declared(numbers, {"removal": "I -> R: gamma * lag(I, a)"}), numbers, DAYS[:35], tolerance=1e-3)


def test_the_moment_at_which_a_compartment_runs_out(exactly):
    numbers = BASIC | {"a": 40.0}
    flows = {"dose": "S -> R: a", "relapse": "-> I: 0.01 * R"}
    check_curves(declared(numbers, flows), numbers, tolerance=1e-3)


@pytest.mark.parametrize("lead", [-6.3, 0.2])
def test_a_start_that_is_late_or_just_before_a_break(lead, exactly):
    numbers = BASIC | {"a": lead}
    model = declared(numbers, {}, start="-a", rates={"gamma": "steps(0)"})
    del numbers["gamma"]
    check_curves(model, numbers | {"gamma_1": 0.1, "gamma_2": 0.2, "gamma_day_1": 0.05})


class Groups(CompartmentModel):
    """An SEIR in which every group meets every other."""

    count = 12
    reports = tuple(f"group{i}" for i in range(count))
    numbers = {"beta": 0.9, "gamma": 0.2, "first": 5.0} | {f"s{i}": 1 + i / 20 for i in range(count)}

    def default_shapes(self):
        return {}

    def declare(self):
        groups, text = range(self.count), Text({}, {}, {})
        for i in groups:
            text.compartments.update({f"E{i}": 0, f"I{i}": f"first * s{i}", f"S{i}": f"1e4 - I{i}"})
            text.definitions[f"force{i}"] = f"I{i}"
            text.flows[f"exposure{i}"] = f"S{i} -> E{i}: beta * s{i} * S{i} * force{i} / 1e4"
            text.flows.update({f"onset{i}": f"E{i} -> I{i}: 0.3 * E{i}", f"removal{i}": f"I{i} -> : gamma * I{i}"})
            text.reports[f"group{i}"] = f"onset{i}"
        matrix = np.random.default_rng(1).uniform(0, 1 / self.count, (self.count, self.count))
        forces = {f"force{i}": (Weights(matrix[i].tolist()), *(f"I{j}" for j in groups)) for i in groups}
        declaration = replace(Declaration.read(text, list(self.numbers)), definitions=forces)
        return [Parameter(name, default=be.priors.LogNormal(1, 1)) for name in self.numbers], declaration


def test_a_stratified_model(exactly):
    check_curves(Groups(), Groups.numbers)


def test_a_walker_depends_on_no_other_nor_on_the_threads_or_the_room_for_steps(monkeypatch):
    bound = Groups().bind(be.Data(START), Groups.reports)
    x = np.array(list(Groups.numbers.values())) * np.random.default_rng(1).lognormal(0, 0.5, (70, len(Groups.numbers)))
    x[5, 0] = np.nan

    def gradient(x):
        curves = lambda x: bound.solve({name: x[:, i] for i, name in enumerate(Groups.numbers)}, DAYS)  # noqa: E731
        return value_and_grad(lambda x: sum(curve.sum(axis=1) for curve in curves(x).values()), x)[1]

    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    together = gradient(x)
    assert np.isnan(together[5]).all() and np.isfinite(np.delete(together, 5, axis=0)).all()
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    np.testing.assert_array_equal(gradient(x[::-1])[::-1], together)
    np.testing.assert_array_equal(gradient(x[40:42]), together[40:42])
    monkeypatch.setattr(solver, "_USUAL_STEPS", 30)
    monkeypatch.setattr(solver, "_AT_FIRST", (1024, 45))
    np.testing.assert_array_equal(gradient(x), together)


def test_an_impossible_point_has_no_probability():
    posterior = posterior_of("sir", rates={"beta": "steps(changes=2)"})
    x = np.vstack([points(posterior), points(posterior, beta_day_1=40), points(posterior, N=0.5)])
    assert np.isinf(posterior.log_density(x)).sum() == 6
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(posterior.gradient(x)[0], posterior.log_density(x))


def test_a_peak_has_no_derivative():
    posterior = posterior_of("sir")
    values = lambda x: posterior.space.views(posterior.constrain(x)[0])  # noqa: E731
    with pytest.raises(MissingDerivative):
        value_and_grad(lambda x: sum(posterior.model.derive(values(x)).values()), points(posterior))


DAILY = dict.fromkeys(("beta", "gamma"), "steps(every=1)")


@pytest.mark.parametrize(
    ("rates", "pooled", "strategy"),
    [
        (DAILY, (), "mixtures"),
        (DAILY | {"fatality": "steps(every=1)"}, (), "gradients"),
        (DAILY | {"fatality": "steps(changes=20)"}, (), "mixtures"),
        ({}, ("fatality",), "funnels"),
    ],
)
def test_the_gradient_is_followed_with_many_parameters_or_with_pooled_ones(rates, pooled, strategy, monkeypatch):
    monkeypatch.setattr(CompartmentModel, "hyperparameters", pooled)
    assert choose("tuned", posterior_of("sir-steps", rates=rates)).name == strategy


@pytest.mark.parametrize(("count", "prefers"), [(12, False), (27, True)])
def test_a_large_system_follows_it_from_fewer_parameters(count, prefers, monkeypatch):
    monkeypatch.setattr(Groups, "count", count)
    monkeypatch.setattr(Groups, "numbers", Groups.numbers | {f"s{i}": 1.0 for i in range(count)})
    bound = Groups().bind(be.Data(START), Groups.reports)
    assert bound.prefers_gradient(list(map(str, range(60)))) == prefers
    assert not bound.prefers_gradient(list(map(str, range(59))))
