"""Small populations with groups, and models for them."""

import datetime as dt

import numpy as np

import bayes_epi as be
from bayes_epi.data import Covariate, Strata
from bayes_epi.models.strata.choice import by_group
from bayes_epi.priors.parameter import complete_values
from bayes_epi.priors.sharing import Sharing

AGES, SIZES = ("0-19", "20-39", "40-59", "60-79", "80+"), np.array([3e4, 5e4, 4e4, 2e4, 5e3])
TAGS = ("0_19", "20_39", "40_59", "60_79", "80")
_RNG = np.random.default_rng(1)
SETTINGS = {"home": _RNG.uniform(0, 2, (5, 5)), "school": np.outer([3, 1, 0, 0, 0], [2, 0.5, 0, 0, 0])}
LEADING = np.linalg.eigvals(sum(SETTINGS.values())).real.max()
MATRIX = sum(SETTINGS.values()) / LEADING
STRATA, EQUAL = Strata({"age": AGES}, SIZES, SETTINGS), Strata({"age": AGES}, SIZES)
DAYS = np.arange(0.0, 121, 4)


def blank(strata=STRATA, **columns):
    """Data with groups and no counts. A column is given as its values from day 0 on."""
    covariates = {name: Covariate(np.arange(len(x)), x) for name, x in columns.items()}
    return be.Data(dt.date(2020, 1, 1), strata=strata, covariates=covariates, population=float(SIZES.sum()))


def seir(definitions=None, reports=None, more=None, **flows):
    parameters = {"beta": 0.5, "onset": 1 / 3, "gamma": 0.2, "seed": "beta(1, 999)", "N": 1e6}
    usual = {"exposure": "S -> E: beta * S * I / N", "illness": "E -> I: onset * E", "removal": "I -> R: gamma * I"}
    return be.models.Declared(
        parameters=parameters,
        compartments={"E": 0, "I": "seed * N", "R": 0, "S": "N - I"},
        flows=usual | flows,
        definitions=definitions,
        reports=reports or {"cases": "N - S", "active": "I"},
        **more or {},
    )


def bound(model, data=None, vary=(), streams=("cases",), **values):
    """A model by group, and a batch of one walker for it."""
    data = data or blank()
    model = by_group(model, data, Sharing.of(vary=vary)).bind(data, streams)
    values = {"seed": 1e-3} | values if any(p.name == "seed" for p in model.parameters()) else values
    return model, complete_values(model.parameters(), values)


def counts(model, values, compartment="I", days=DAYS):
    """A compartment's counts, a row a group."""
    found = model.compartments(values, days)
    return np.array([x[0] for name, x in found.items() if name.partition("_")[0] == compartment])


def derived(model, values):
    return {quantity.name: column[0] for quantity, column in model.derive(values).items()}


def assert_close(found, expected, tolerance=2e-5):
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.max(expected), equal_nan=False)
