"""Keys and parameters with dimensions."""

import copy
import datetime as dt
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayes_epi as be
from bayes_epi.core.autodiff import value_and_grad
from bayes_epi.data.keys import StreamKey
from bayes_epi.errors import InputError
from bayes_epi.priors import Fixed, LogNormal, Normal, Parameter, Uniform
from bayes_epi.priors.dimensions import SHARINGS, Dimension, PooledSpace, Varying
from bayes_epi.priors.parameter import REAL, choose_priors, vectors
from bayes_epi.priors.space import Space

REGIONS, AGES = Dimension("region", ("North", "São Paulo")), Dimension("age", ("0-4", "5-64", "65+"))
BETA = Parameter("beta", "transmission rate", default=LogNormal(0.3, 1))
SCALES = [
    (Parameter("x", default=Normal(1, 2), domain=REAL), lambda x: x),
    (Parameter("x", default=Uniform(2, 3), domain=(1, np.inf)), lambda x: np.log(x - 1)),
    (Parameter("x", default=Uniform(2, 3), domain=(-np.inf, 4)), lambda x: -np.log(4 - x)),
    (Parameter("x", default=Uniform(2, 3), domain=(1, 5)), lambda x: special.logit((x - 1) / 4)),
]


def space_of(varying, **priors):
    return Space(varying.parameters, choose_priors(varying.parameters, given=priors))


def drawn(varying, count=5, **priors):
    space = space_of(varying, **priors)
    return space.values(space.draw(np.random.default_rng(1), count))


@pytest.mark.parametrize(
    ("text", "measure", "labels"),
    [
        ("cases", "cases", {}),
        ("cases:North", "cases", {"region": "North"}),
        ("cases:a:b", "cases", {"region": "a:b"}),
        ("cases:age=0-4", "cases", {"region": "age=0-4"}),
        ("cases:x[age=1]", "cases", {"region": "x[age=1]"}),
        ("heat [C]", "heat [C]", {}),
        ("cases[age=(0,5]]]", "cases", {"age": "(0,5]"}),
        ("cases[age=0-4][variant=B.1:x]:North", "cases", {"region": "North", "age": "0-4", "variant": "B.1:x"}),
    ],
)
def test_a_key_is_read_from_its_text(text, measure, labels):
    key = StreamKey.of(text)
    assert (key, hash(key), key.measure, key.labels) == (text, hash(text), measure, labels)
    assert key.region == labels.get("region", "")


@given(st.dictionaries(st.sampled_from(["region", "age", "variant"]), st.text("aB:[]=, \né", min_size=1)))
def test_any_labels_survive_json_pickling_and_copying(labels):
    key = StreamKey("cases", labels=labels)
    for again in (StreamKey.of(json.loads(json.dumps(key))), pickle.loads(pickle.dumps(key)), copy.deepcopy(key)):
        assert (again, again.measure, again.labels) == (key, "cases", labels)
    assert StreamKey("cases", labels=dict(reversed(labels.items()))) == key


def test_a_key_gives_its_relatives_and_its_words():
    key = StreamKey("cases", "North", {"age": "0-4"})
    assert key.sibling("deaths") == "deaths[age=0-4]:North"
    assert (key.at({"region": ""}), key.at({"age": "5+"})) == ("cases[age=0-4]", "cases[age=5+]:North")
    assert (key.suffix, key.label(" in ")) == ("_North_0-4", "cases in North, 0-4")


def test_the_record_of_data_keeps_every_dimension(outbreak):
    keys = [StreamKey("cases", "Bay: East", {"age": age, "variant": "B.1:a"}) for age in ("(0,5]", "5+")]
    stream = outbreak["cases"]
    record = json.dumps(be.Data(outbreak.start, dict.fromkeys(keys, stream)).to_record())
    assert [key.labels for key in be.Data.from_record(json.loads(record)).streams] == [key.labels for key in keys]


def test_separate_values_are_one_vector_named_by_label():
    beta = Varying(BETA, {REGIONS: "separate", AGES: "shared"})
    assert vectors(beta.parameters) == {"beta": ["beta_North", "beta_São_Paulo"]}
    assert [p.about for p in beta.parameters] == ["North: transmission rate", "São Paulo: transmission rate"]
    values = {"beta_North": np.array([1.0]), "beta_São_Paulo": np.array([2.0])}
    assert beta(values).tolist() == [[[1, 1, 1], [2, 2, 2]]]


@pytest.mark.parametrize("by_age", SHARINGS)
@pytest.mark.parametrize("by_region", SHARINGS)
def test_each_group_has_the_value_of_its_name(by_region, by_age):
    beta = Varying(BETA, {REGIONS: by_region, AGES: by_age})
    values = drawn(beta)
    array, named = beta(values), values | {quantity.name: column for quantity, column in beta.derive(values).items()}
    assert array.shape == (5, 2, 3)
    assert len(np.unique(array[0])) == (1 if by_region == "shared" else 2) * (1 if by_age == "shared" else 3)
    for row, column in np.ndindex(2, 3):
        assert (array[:, row, column] == named[beta.names[REGIONS.labels[row], AGES.labels[column]]]).all()


@pytest.mark.parametrize(("parameter", "scale"), SCALES)
def test_pooled_values_are_normal_on_the_scale_of_their_domain(parameter, scale):
    varying = Varying(parameter, {AGES: "pooled"})
    scores = (scale(varying(drawn(varying, 3000, x=2.5, x_spread=0.7))) - scale(2.5)) / 0.7
    assert stats.kstest(scores.ravel(), "norm").pvalue > 0.01


def test_a_pooled_value_on_a_limit_stays_there():
    varying = Varying(Parameter("share", default=Fixed(1), domain=(0, 1)), {AGES: "pooled"})
    assert (varying(drawn(varying)) == 1).all()


def test_pooling_gives_the_exact_hierarchical_normal_posterior():
    """Rubin's eight schools. Given the spread all else is normal, so the truth is one integral over the spread."""
    seen, errors = np.array([28, 8, -3, 7, -1, 1, 18, 12.0]), np.array([15, 10, 16, 11, 9, 11, 10, 18.0])
    spreads = np.arange(0.025, 60, 0.05)
    covariances = 10**2 + np.square(spreads)[:, None, None] * np.eye(8)
    totals = covariances + np.diag(errors**2)
    solved = np.linalg.solve(totals, seen)
    weights = special.softmax(-0.5 * (solved @ seen + np.linalg.slogdet(totals)[1] + (spreads / 10) ** 2))
    means = np.einsum("sij,sj->si", covariances, solved)
    variances = np.einsum("sii->si", covariances - covariances @ np.linalg.solve(totals, covariances))

    schools = Dimension("school", tuple("ABCDEFGH"))
    effect = Varying(Parameter("effect", default=Normal(0, 10), domain=REAL), {schools: "pooled"})
    values = drawn(effect, 200_000)
    effects = effect(values)
    importance = special.softmax(-0.5 * np.square((effects - seen) / errors).sum(axis=1))
    assert importance @ values["effect_spread"] == pytest.approx(weights @ spreads, rel=0.015)
    assert importance @ effects == pytest.approx(weights @ means, abs=0.12)
    assert importance @ effects**2 == pytest.approx(weights @ (variances + means**2), rel=0.03)


@pytest.mark.parametrize("parameter", [parameter for parameter, _ in SCALES])
@pytest.mark.parametrize("ways", [("shared", "shared"), ("separate", "separate"), ("pooled", "separate")])
def test_the_gradient_agrees_with_finite_differences(parameter, ways):
    varying, rng = Varying(parameter, dict(zip((REGIONS, AGES), ways, strict=True))), np.random.default_rng(2)
    space, weights = space_of(varying), rng.normal(size=6)

    def total(x):
        return np.square(varying(space.views(space.constrain(x)[0]))).reshape(-1, 6) @ weights

    x = rng.normal(size=(3, len(space.names)))
    differences = [(total(x + step) - total(x - step)) / 2e-6 for step in 1e-6 * np.eye(x.shape[1])]
    assert value_and_grad(total, x)[1] == pytest.approx(np.transpose(differences), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("parameter", "scale"), SCALES)
def test_centred_coordinates_are_the_groups_values_and_have_the_jacobian_that_they_claim(parameter, scale):
    varying = Varying(parameter, {REGIONS: "pooled", AGES: "separate"})
    space = PooledSpace(varying.parameters, choose_priors(varying.parameters), [varying])
    x, steps = np.random.default_rng(3).normal(size=(1, 10)), 1e-6 * np.eye(10)
    point, log_jacobian = space.constrain(x)
    jacobian = (space.constrain(x + steps)[0] - space.constrain(x - steps)[0]) / 2e-6
    assert scale(varying(space.values(point))).ravel() == pytest.approx(x[0, 4:])
    assert space.unconstrain(point) == pytest.approx(x)
    assert log_jacobian[0] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-6)
    assert value_and_grad(lambda x: space.constrain(x)[0].sum(1), x)[1][0] == pytest.approx(jacobian.sum(1), rel=1e-5)


@pytest.mark.parametrize("fixed", [{"beta": 0}, {"beta_spread": 0}, {"beta_spread": 1}, {"beta_deviation_North": 0}])
def test_centred_coordinates_allow_for_what_is_fixed(fixed):
    beta = Varying(BETA, {REGIONS: "pooled"})
    space = PooledSpace(beta.parameters, choose_priors(beta.parameters, given=fixed), [beta])
    points = space.draw(np.random.default_rng(1), 3)
    assert space.constrain(space.unconstrain(points))[0] == pytest.approx(points)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Dimension("age group", ("a",)), "'age group' cannot name a dimension"),
        (lambda: Dimension("age", ("a", "a")), "labels of age are a, a"),
        (lambda: Varying(BETA, {AGES: "poled"}), "sharing of beta by age.*Did you mean 'pooled'"),
        (lambda: Varying(BETA, {Dimension("kind", ("spread", "b")): "pooled"}), "the name beta_spread"),
    ],
)
def test_bad_dimensions_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


class Levels(be.models.IncidenceModel):
    """A steady daily count in each age group, pooled."""

    name, reports = "pooled-levels", tuple(StreamKey("cases", "Bay: East", {"age": age}) for age in AGES.labels)
    level = Varying(Parameter("level", "daily cases", default=LogNormal(3, 1)), {AGES: "pooled"})

    def parameters(self):
        return self.level.parameters

    def daily_counts(self, values, days, rng):
        levels = self.level(values)
        return {name: levels[:, [self.reports.index(name)]] * np.ones(len(days)) for name in self.streams}

    def derive(self, values):
        return self.level.derive(values)


class CentredLevels(Levels):
    name, hyperparameters = "centred-levels", ("level_spread",)

    def space(self, parameters, priors):
        return PooledSpace(parameters, priors, [self.level])


@pytest.mark.parametrize(("model", "size"), [(Levels, 1), (CentredLevels, 8)])
def test_a_pooled_fit_has_the_exact_posterior_and_reopens_with_its_labels(model, size, tmp_path):
    """Poisson counts with log-normal means. The truth is a sum over a grid of the common value and the spread."""
    counts = size * np.array([[1, 0, 2, 1, 1, 0, 1, 2], [3, 2, 4, 1, 3, 5, 2, 3], [4, 6, 3, 5, 7, 4, 5, 6]])
    streams = {
        key: be.data.Stream.from_new(np.arange(8.0), row) for key, row in zip(Levels.reports, counts, strict=True)
    }
    data = be.Data(dt.date(2024, 1, 1), streams)
    be.fit(data, model(), likelihood="poisson", seed=1, ess=1000, out=tmp_path / "fit.h5")
    fit = be.load(tmp_path / "fit.h5")

    common, spread, score = np.ix_(np.linspace(-3, 6, 61), np.arange(0.02, 2.5, 0.04), np.linspace(-7, 7, 281))
    logs = common + spread * score
    groups = [stats.poisson.pmf(row.sum(), 8 * np.exp(logs)) * np.exp(-(score**2) / 2) for row in counts]
    weights = np.exp(-((common - np.log(3)) ** 2) / 2 - (spread / 0.5) ** 2 / 2)
    weights = weights * np.prod([group.sum(axis=2, keepdims=True) for group in groups], axis=0)
    first = weights * groups[0] / np.maximum(groups[0].sum(axis=2, keepdims=True), 1e-300)
    truths = {"level_spread": (weights * spread).sum(), "level_0_4": (first * np.exp(logs)).sum()}
    for name, total in truths.items():
        row = fit.summary().loc[name]
        assert abs(row["mean"] - total / weights.sum()) < 4 * row["sd"] / np.sqrt(row["ess"])
    assert fit.converged
    assert [key.labels for key in fit.data.streams] == [key.labels for key in Levels.reports]
    assert list(fit.draws("level_by_age")) == ["level_0_4", "level_5_64", "level_65"]
