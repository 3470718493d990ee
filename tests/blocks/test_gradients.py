"""Every vector–Jacobian product against finite differences. A new block fails here until it has a case."""

import datetime as dt
import importlib
import pkgutil

import numpy as np
import pytest
from outbreaks import gompertz_table
from scipy import interpolate, sparse, special

import bayes_epi as be
from bayes_epi.blocks import Delay, Spline, convolution, delays, random_walk, renewal, splines
from bayes_epi.core import autodiff
from bayes_epi.core.autodiff import MissingDerivative, value_and_grad
from bayes_epi.models.compartments import gathered, solver
from bayes_epi.models.compartments.expressions import Weights, parse
from bayes_epi.models.compartments.sir import coordinates
from bayes_epi.observation import observations, steps, weekday
from bayes_epi.observation.noise import binomial, negative_binomial
from bayes_epi.priors import space

SIZE = 24
MATRIX = np.random.default_rng(0).normal(size=(SIZE, 5))
SPLINE = Spline("s", "", 0, 59, 5, be.priors.Normal(1, 2), 0.7)
PRIORS = ["uniform(0, 3)", "loguniform(0.1, 9)", "normal(1, 2)", "lognormal(2, 0.5)", "beta(2, 3)", "gamma(3, 2)"]


def each_prior():
    priors = {str(i): be.priors.distributions.as_prior(text) for i, text in enumerate(PRIORS)}
    domains = [(-np.inf, np.inf)] * len(PRIORS)
    return space.Space(
        [be.priors.Parameter(n, default=priors[n], domain=d) for n, d in zip(priors, domains, strict=True)], priors
    )


def noise(outliers):
    return be.NegativeBinomial("gompertz", be.read(gompertz_table(20)), streams="cases", outliers=outliers)


def total(outliers):
    values = lambda x: {"dispersion_cases": 9 * x[:, 20], "outliers_cases": x[:, 21] / 9}  # noqa: E731
    return lambda x: noise(outliers).stream_total(values(x), "cases", 60 * x[:, :20])


def renewed(x):
    """With susceptibles that run out and with none, and with few and with many infections on the same day."""
    first, rest = (x[:, :3], x[:, 3:10], 9 * x[:, 10:14]), (x[:, 15:22], 50 * x[:, 22])
    intervals = [x[:, 14:18] * np.array([share, 1, 1, 1]) for share in (0.2, 2)]
    sizes = 60 * x[:, 23], np.full(len(x), np.inf)
    return np.hstack([renewal.renew(*first, each, *rest, size, 3, 0.3) for each in intervals for size in sizes])


def solved(x):
    """By the starting day and counts, a constant rate, and the levels and the break of one in steps."""
    names = ["beta_1", "beta_2", "beta_day_1", "gamma", "N", "lead", "detection"]
    model = be.models.create("sir", rates={"beta": "steps(changes=1)"}).bind(be.Data(None), ["active"])
    values = {
        name: x[:, i] * unit for i, (name, unit) in enumerate(zip(names, [0.1, 0.1, 1, 0.1, 99, 1, 1], strict=True))
    }
    return model.solve(values, np.arange(-1.0, 3))["active"]


def gathered_formulas(x):
    wanted = [parse(text, "") for text in ("a * b + d", "a * c + d", "d", "d", "max(a, c) ^ 2 / exp(b)", "2")]
    formulas = gathered.Gathered(wanted, {"d": (Weights([1.0, 0.3, 2.0]), "a", "b", ("log", "a"))})
    return formulas([x[:, i] for i in range(len(formulas.names))], len(x))


BLOCK_CASES = {
    solver.outputs: solved,
    gathered.worked_out: gathered_formulas,
    coordinates.with_columns: lambda x: coordinates.with_columns(x[:, :5], x.T[3:5] ** 2, [2, 0]),
    renewal.renew: renewed,
    random_walk.walk_log_density: lambda x: random_walk.walk_log_density(x[:, :15], x[:, 15] / 3, x[:, 16]),
    convolution.convolve: lambda x: convolution.convolve(x[:, :18], x[:, 18:]),
    convolution.geometric_stages: lambda x: convolution.geometric_stages(x[:, 1:], 9 * x[:, 0], np.arange(6.0)),
    convolution.sparse_product: lambda x: convolution.sparse_product(x, sparse.csr_array(MATRIX.T)),
    delays.interpolated: lambda x: delays.interpolated(x, interpolate.CubicSpline([0, 0.5, 1, 2], [1, 3, 2, 5])),
    splines.b_spline: lambda x: splines.b_spline(x[:, :15], 5, 57),
    splines.random_walk_log_density: lambda x: splines.random_walk_log_density(x[:, :15], x[:, 15], SPLINE),
    observations.interval_sums: lambda x: observations.interval_sums(x[:, :8], np.array([-1, 0, 0, 1, -1, 2, 2, -1])),
    space.constrained: lambda x: space.constrained(x[:, :6], each_prior()),
    space.prior_log_density: lambda x: each_prior().log_prior(x[:, :6]),
    steps.times_effects: lambda x: steps.times_effects(
        x[:, 2:8], x[:, :2], np.array([[-1.0, -1, -1, 0, 0, 0], [0, 0, 1, 1, 0, 0]])
    ),
    weekday.weekday_effects: lambda x: weekday.weekday_effects(
        x[:, 12:], x[:, :12], weekday.Weekdays("cases", dt.date(2021, 1, 1), 200).design(np.arange(0, 204.0, 17))
    ),
    negative_binomial.negative_binomial_total: total(outliers=False),
    negative_binomial.mixture_total: total(outliers=True),
    binomial.beta_binomial_total: lambda x: binomial.beta_binomial_total(
        x[:, :5] / 3,
        40 * x[:, 5],
        x[:, 6] / 9,
        np.array([[0.0, 3, 9, 40, 7], [5, 20, 9, 300, 900], [0, 7, 0, 115, 39]]),
    ),
}
FUNCTION_CASES = {
    np.concatenate: lambda x: np.concatenate([x[:, 3:], np.ones((len(x), 2)), x], axis=1),
    np.hstack: lambda x: np.hstack([x, x[:, :2]]),
    np.column_stack: lambda x: np.column_stack([x[:, 0], x[:, 2:5]]),
    np.where: lambda x: np.where(x > 0.5, x**2, x[:, :1]),
    np.clip: lambda x: np.clip(x, 0.3, 0.7),
    np.diff: np.diff,
    np.sum: lambda x: np.sum(x, axis=1, keepdims=True) * x + np.sum(x, -1)[:, None],
    np.cumsum: lambda x: np.cumsum(x, axis=1),
    np.zeros_like: lambda x: np.zeros_like(x) + x,
}
SHAPED = {np.matmul: lambda x: (x @ MATRIX) * (x @ MATRIX[:, 0])[:, None] + (MATRIX.T @ x.T).T}
COMPOSITIONS = {
    "repeated index": lambda x: x[:, [0, 3, 3, -1, SIZE - 1]] * x.take([1, 2, 4, 5, 7], axis=1),
    "reshape": lambda x: x.reshape(len(x), 4, 6).sum(axis=1),
    "one pmf for all": lambda x: convolution.convolve(x, np.array([[0.2, 0.8]])),
    **{
        text: lambda x, text=text: Delay(text).generation_interval(
            {f"delay_{key}": 3 + 4 * x[:, i] for i, key in enumerate(["mean", "sd", "1_mean", "2_sd"])}
        )
        for text in [
            *(f"{family}(mean=normal(5, 1), sd=lognormal(4, 0.3))" for family in ("gamma", "lognormal", "weibull")),
            "gamma(mean=normal(5, 1), cv=0.8)",
            "fixed(uniform(0, 9)) + gamma(mean=4, sd=uniform(2, 8))",
        ]
    },
}


def check(function):
    rng = np.random.default_rng(1)
    x = rng.uniform(0.1, 0.9, (3, SIZE))
    weights = rng.normal(size=function(x).shape)

    def scalar(x):
        weighted = function(x) * weights
        return weighted if weighted.ndim == 1 else weighted.sum(axis=int(len(weighted) == len(x)))

    value, grad = value_and_grad(scalar, x)
    differences = np.transpose([(scalar(x + step) - scalar(x - step)) / 2e-6 for step in 1e-6 * np.eye(SIZE)])
    np.testing.assert_allclose(value, scalar(x))
    assert np.abs(differences).max() > 1e-4
    np.testing.assert_allclose(grad, differences, rtol=1e-5, atol=1e-6 * np.abs(differences).max())


def test_every_block_and_function_has_a_case():
    for module in pkgutil.walk_packages(be.__path__, "bayes_epi."):
        importlib.import_module(module.name)
    own = {block for block in autodiff.BLOCKS if block.__module__.startswith("bayes_epi")}
    assert own == set(BLOCK_CASES)
    assert set(autodiff.FUNCTIONS) == set(FUNCTION_CASES)


@pytest.mark.parametrize(
    "case", [*BLOCK_CASES, *FUNCTION_CASES, *COMPOSITIONS], ids=lambda x: getattr(x, "__name__", x)
)
def test_a_block_has_the_gradient_of_its_value(case):
    check((BLOCK_CASES | FUNCTION_CASES | COMPOSITIONS)[case])


@pytest.mark.parametrize("ufunc", autodiff.UFUNCS, ids=lambda ufunc: ufunc.__name__)
def test_a_numpy_operation_has_the_gradient_of_its_value(ufunc):
    check(SHAPED.get(ufunc) or (lambda x: ufunc(*[x[:, :12], x[:, 12:]][: ufunc.nin])))
    if ufunc.nin == 2 and not ufunc.signature:
        check(lambda x: ufunc(x[:, :1], x[:, 1:]))


@pytest.mark.parametrize(
    "function",
    [
        np.floor,
        special.erfi,
        np.sort,
        np.asarray,
        lambda x: np.exp(x, out=x),
        lambda x: np.ones((3, 2)),
        lambda x: convolution.geometric_stages(x, x[:, 0], x[0]),
    ],
)
def test_a_missing_derivative_is_an_error_and_never_a_zero(function):
    with pytest.raises(MissingDerivative, match="has no derivative"):
        value_and_grad(lambda x: function(x).sum(axis=1), np.ones((3, 2)))
