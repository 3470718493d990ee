"""Real files against published rows, and against long runs of plain emcee."""

import json
from pathlib import Path

import pytest

import bayes_epi as be

POSTERIORS = json.loads((Path(__file__).parents[1] / "reference/posteriors.json").read_text())


def published_procedure(real, model, region):
    data = be.read(real / "owid/full_data.csv", region=region, start="first-death", end="2020-10-05")
    return be.sample(be.Poisson(be.models.create(model), data, on="cumulative", normalize=True), priors="flat", seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("check", POSTERIORS, ids=lambda check: f"{check['model']}-{check['region']}")
def test_the_check_posteriors_are_matched(real, check):
    fit = published_procedure(real, check["model"], check["region"])
    table = fit.summary(0.68)
    assert fit.converged
    assert str(fit.data.start) == check["start"]
    for name, truth in check["quantiles"].items():
        width = truth["q84"] - truth["q16"]
        assert table.loc[name, "median"] == pytest.approx(truth["median"], abs=0.15 * width / 2), name
        assert table.loc[name, "upper"] - table.loc[name, "lower"] == pytest.approx(width, rel=0.1), name


def test_bolivias_published_row(real):
    row = published_procedure(real, "gompertz", "Bolivia").summary(0.99).loc["final_cases"]
    assert row["median"] == pytest.approx(279_451, abs=300)
    assert (row["median"] - row["lower"], row["upper"] - row["median"]) == pytest.approx((9223, 9928), rel=0.08)


@pytest.mark.parametrize(
    ("model", "region", "words"),
    [
        ("gompertz", "Brazil", "t_D presses on the lower edge"),
        ("si", "Peru", "does not bound u0 from above, u0_D from above"),
    ],
)
def test_the_hard_cases_say_what_is_hard(real, model, region, words):
    assert any(words in warning for warning in published_procedure(real, model, region).warnings)


@pytest.mark.parametrize(
    ("fix", "check"),
    [({"A_0": 367}, (-0.13535, -0.07804, 1_726_165, 679)), ({}, (-0.15184, -0.06571, 1_854_447, 677))],
)
def test_richards_finds_a_negative_a_for_mexico(jhu, fix, check):
    data = be.read(jhu[0], region="Mexico", start="2020-03-23", end="2020-07-10")
    fit = be.fit(data, "richards", likelihood="least-squares", priors="flat", fix=fix, seed=1)
    assert fit.converged
    assert [fit.best[name] for name in ("a", "r", "K", "sigma")] == pytest.approx(check, rel=2e-3)
