import json

import numpy as np
import pytest
from outbreaks import gompertz, gompertz_table, noisy, table

import bayes_epi as be
from bayes_epi import calibrate, posterior_check, prior_check
from bayes_epi.fitting.request import make_posterior

PRIOR = {"P_i": "lognormal(20, 0.5)", "k0": "lognormal(0.25, 0.1)", "k1": "lognormal(0.04, 0.1)"}
SMALL = {"workers": 1, "walkers": 32, "ensembles": 2, "ess": 100, "progress": False}


class Overconfident(be.Poisson):
    """Its reports scatter more than its density says."""

    @staticmethod
    def draw(values, stream, mean, rng):
        return noisy(mean, rng, 3).astype(float)


@pytest.fixture(scope="module")
def cases():
    return be.read(gompertz_table(days=50)[["date", "new_cases"]])


def test_the_true_model_passes(fitted):
    check = posterior_check(fitted)
    assert check.warnings == ()
    assert check.coverage.loc["cases"].tolist() == pytest.approx([0.5, 0.95], abs=0.1)
    assert check.statistics.loc[("cases", "total"), "observed"] == gompertz_table()["new_cases"].sum()


@pytest.mark.parametrize(
    ("model", "likelihood", "sundays", "statistic"),
    [
        ("gompertz", "poisson", 1, "scatter"),
        ("logistic", "negative-binomial", 1, "lag_1"),
        ("gompertz", "negative-binomial", 0.4, "weekday"),
    ],
)
def test_each_misfit_is_named(model, likelihood, sundays, statistic):
    mean = np.diff(gompertz(np.arange(-1, 130), 200)) * np.where(np.arange(130) % 7 == 6, sundays, 1)
    data = be.read(table(new_cases=noisy(mean, np.random.default_rng(1), 100)))
    check = posterior_check(be.fit(data, model, likelihood=likelihood, seed=1, ess=400))
    assert any(f"{statistic} is higher" in warning for warning in check.warnings)


def test_the_prior_check_shows_what_the_prior_allows(cases):
    likelihood = be.Poisson("gompertz", cases)
    check = prior_check(likelihood, prior={"P_i": PRIOR["P_i"]}, fix={"k0": 0.25, "k1": 0.04})
    total = np.ptp(gompertz(np.array([-1, 49]), 20))
    found = check.statistics.loc[("cases", "total"), ["lower", "median", "upper"]]
    assert list(found) == pytest.approx(total * np.exp([-0.98, 0, 0.98]), rel=0.08)
    assert check.warnings == ()
    assert "Widen" in prior_check(likelihood, prior=PRIOR | {"P_i": "lognormal(0.2, 0.5)"}).warnings[0]


def test_prior_draws_meet_the_models_conditions(cases):
    model = be.models.Gompertz(rates={"k": "steps(changes=2)"})
    draws = make_posterior(be.Poisson(model, cases)).prior_draws(3000, np.random.default_rng(1))
    assert (draws["k_day_1"] < draws["k_day_2"]).all()
    assert draws["k_day_1"].mean() == pytest.approx(49 / 3, rel=0.04)


def test_the_check_command(command, tmp_path, fitted):
    chain, pictures = tmp_path / "fit.h5", [tmp_path / "bands.png", tmp_path / "residuals.png"]
    fitted.save(chain)
    status, out, _ = command("check", chain, "--plot", pictures[0], "--residuals", pictures[1])
    assert status == 0
    assert "lag_1" in out
    assert all(picture.exists() for picture in pictures)
    assert json.loads(command("check", chain, "--prior", "--format", "json")[1])["kind"] == "prior"


@pytest.mark.slow
def test_a_sound_model_is_calibrated(cases):
    prior = PRIOR | {"dispersion_cases": "lognormal(20, 0.5)"}
    result = calibrate(be.NegativeBinomial("gompertz", cases), prior=prior, outbreaks=50, seed=1, **SMALL)
    assert result.summary()["coverage_90"].between(0.78, 0.99).all()
    assert not any("not calibrated" in warning for warning in result.warnings)
    assert len(result.plot().axes) == 4


def test_an_unsound_one_is_caught(cases):
    result = calibrate(Overconfident("gompertz", cases), prior=PRIOR, outbreaks=15, seed=1, **SMALL)
    assert any("not calibrated" in warning for warning in result.warnings)


def test_outbreaks_with_no_cases_are_counted_and_a_seed_repeats(cases):
    options = {"prior": {"P_i": "lognormal(0.003, 2)"}, "fix": {"k0": 0.25, "k1": 0.04}, "outbreaks": 8} | SMALL
    first, second = (calibrate(be.Poisson("gompertz", cases), **options) for _ in range(2))
    assert first.ranks.equals(second.ranks)
    assert len(first.ranks) + len(first.failures) == 8
    assert "are left out: Their reports are all zero" in first.warnings[-1]


def test_the_calibrate_command(command, tmp_path, cases):
    be.fit(cases, "gompertz", likelihood="poisson", prior=PRIOR, seed=1, ess=100, out=tmp_path / "fit.h5")
    status, out, _ = command("calibrate", tmp_path / "fit.h5", "--outbreaks", 3, "--workers", 1, "--format", "json")
    assert (status, [row["parameter"] for row in json.loads(out)["rows"]]) == (0, list(PRIOR))


@pytest.mark.slow
def test_a_compartment_model_is_calibrated():
    data = be.read(table(new_cases=[5] * 30, new_recovered=[1] * 30), counts="new")
    prior = {"beta": "lognormal(0.3, 0.1)", "gamma": "lognormal(0.07, 0.1)", "tau": "lognormal(3, 0.3)"}
    fix = {"N": 5000, "active_0": 50}
    result = calibrate(be.Poisson("sir-delay", data), prior=prior, fix=fix, outbreaks=25, seed=1, **SMALL)
    assert result.summary()["coverage_90"].ge(0.72).all()
    assert not any("not calibrated" in warning for warning in result.warnings)


@pytest.mark.slow
def test_a_calibration_fits_the_spline_with_the_history_that_it_simulated_from(outbreak):
    likelihood = be.Poisson("sir-spline", outbreak.window(end="2021-03-21"), weekday=False)
    result = be.calibrate(likelihood, outbreaks=12, ess=50, walkers=8, ensembles=2, workers=1, seed=1)
    assert result.summary().loc[["log_fatality_1", "log_fatality_2"], "coverage_95"].min() >= 0.8
