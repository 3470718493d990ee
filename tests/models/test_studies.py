"""The studies' fits to real data, against figures that were worked out independently with SciPy."""

import json

import numpy as np
import pytest

import bayes_epi as be

LEAST_SQUARES = {"likelihood": "least-squares", "priors": "flat", "seed": 1, "ess": 200, "walkers": 48}
THREE = {"streams": "cases,removed,active"}


def assert_best(fit, **expected):
    assert fit.converged
    assert {name: fit.best[name] for name in expected} == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("region", "expected"),
    [
        ("Brazil", {"beta": 0.1156, "gamma": 0.0487, "N": 2.51e6, "lead": 98.2, "sigma": 5145}),
        ("Mexico", {"beta": 0.252, "gamma": 0.1768, "N": 3.41e5, "lead": 53.7, "sigma": 1243}),
    ],
)
def test_sir_by_least_squares(jhu, region, expected):
    data = be.read(jhu, region=region, start="first-case", end="2020-06-05")
    assert_best(be.fit(data, "sir", **THREE, **LEAST_SQUARES), **expected)


def test_school_influenza_from_active_cases_alone(real):
    data = be.read(real / "flu1978/influenza_england_1978_school.csv", columns={"active": "in_bed"})
    fit = be.fit(data, "sir", streams="active", fix={"N": 763, "lead": 1}, **LEAST_SQUARES)
    assert_best(fit, beta=1.6692, gamma=0.44345, sigma=17.16)


@pytest.mark.parametrize("priors", ["flat", "default"])
def test_argentina_does_not_bound_its_population(jhu, priors):
    fit = be.fit(
        be.read(jhu, region="Argentina", end="2020-06-05"), "sir", **THREE, **LEAST_SQUARES | {"priors": priors}
    )
    assert any("does not bound N" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("region", "start", "end", "expected", "undelayed"),
    [
        ("Iceland", "03-22", "05-06", {"N": 9730, "beta": 0.1715, "gamma": 0.0629, "tau": 7.95, "sigma": 26.1}, 127.9),
        ("New Zealand", "03-26", "05-10", {"N": 7530, "beta": 0.2587, "tau": 5.40, "sigma": 22.8}, 84.1),
    ],
)
def test_the_delay(jhu, region, start, end, expected, undelayed):
    data = be.read(jhu, region=region, start=f"2020-{start}", end=f"2020-{end}")
    assert_best(be.fit(data, "sir-delay", fix={"detection": 0.2}, **THREE, **LEAST_SQUARES), **expected)
    assert_best(be.fit(data, "sir-delay", fix={"detection": 0.2, "tau": 0}, **THREE, **LEAST_SQUARES), sigma=undelayed)


def test_the_delay_from_the_command_line(jhu, command, tmp_path):
    options = "--region Iceland --start 2020-03-22 --end 2020-05-06 --model sir-delay --likelihood least-squares"
    options += " --streams cases,removed,active --priors flat --fix detection=0.2 --seed 1"
    assert command("fit", *jhu, *options.split(), "--out", tmp_path / "iceland.h5")[0] == 0
    found = json.loads(command("summary", tmp_path / "iceland.h5", "--format", "json")[1])["quantities"]
    assert found["tau"]["median"] == pytest.approx(7.95, abs=0.05)
    assert found["household_size"]["median"] == pytest.approx(9730 * 0.2 / 531, rel=0.01)
    assert found["chance_R_t_above_1"]["median"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("region", "start", "population", "files"), [("Italy", "03-20", 6.05e7, 3), ("Spain", "03-24", 4.7e7, 2)]
)
def test_both_waves_are_followed(jhu, region, start, population, files):
    data = be.read(jhu[:files], region=region, start=f"2020-{start}", end="2020-11-15", population=population)
    fit = be.fit(data, "sir-waves", seed=1)
    assert fit.converged
    assert not [warning for warning in fit.warnings if "misses" in warning]
    totals = fit.curves().query("stream == 'cases' and kind == 'cumulative'")[["observed", "median"]].to_numpy()
    reported, fitted = np.diff(totals[::-28], axis=0).T
    np.testing.assert_allclose(fitted, reported, rtol=0.3)
