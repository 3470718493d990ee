import json

import numpy as np
import pytest
from outbreaks import gompertz_table, table
from scipy import stats

import bayes_epi as be
from bayes_epi import compare

QUICK = {"seed": 1, "ess": 400}


@pytest.fixture(scope="module")
def logistic(outbreak):
    return be.fit(outbreak, "logistic", **QUICK)


def test_the_true_model_wins(fitted, logistic):
    comparison = compare(logistic, fitted)
    assert comparison.verdict.startswith("gompertz predicts best")
    assert comparison.warnings == ()
    assert comparison.ranking.loc["gompertz", "p_loo"] == pytest.approx(7, abs=2)
    assert len(comparison.plot().axes) == 2


def test_the_true_model_wins_the_other_way_round():
    new = np.random.default_rng(1).poisson(np.diff(9000 * stats.logistic.cdf(np.arange(81), 40, 7)))
    data = be.read(table(new_cases=new))
    assert compare([be.fit(data, name, **QUICK) for name in ("gompertz", "logistic")]).best == "logistic"


def test_scores_are_those_of_exact_leave_one_out():
    """With the curve's shape fixed, its amplitude has a gamma posterior, and a report left out a negative binomial."""
    shape = np.diff(np.exp(5 * -np.expm1(-0.04 * np.arange(-1, 40))))
    new = np.random.default_rng(2).poisson(20 * shape)
    data, options = be.read(table(new_cases=new)), {"likelihood": "poisson", "fix": {"k0": 0.2, "k1": 0.04}, "seed": 1}
    priors, truth = {"wide": (2, 0.1), "wrong": (3000, 100)}, {}
    fits = {name: be.fit(data, "gompertz", prior={"P_i": f"gamma{ab}"}, **options) for name, ab in priors.items()}
    for name, (a, b) in priors.items():
        rate = b + shape.sum() - shape
        truth[name] = stats.nbinom.logpmf(new, a + new.sum() - new, rate / (rate + shape))
    ranking, gaps = compare(fits).ranking, truth["wide"] - truth["wrong"]
    assert list(ranking["elpd"]) == pytest.approx([scores.sum() for scores in truth.values()], abs=0.15)
    assert ranking.loc["wrong", "difference_se"] == pytest.approx(np.sqrt(40) * gaps.std(ddof=1), rel=0.03)


def test_equal_fits_are_not_told_apart(fitted, outbreak):
    comparison = compare([fitted, be.fit(outbreak, "gompertz", seed=2, ess=400)])
    assert "does not tell" in comparison.verdict
    assert set(comparison.ranking.index) == {"gompertz (1)", "gompertz (2)"}


@pytest.mark.parametrize(
    ("reading", "options", "message"),
    [
        ({}, {"on": "cumulative"}, "cumulative ones"),
        ({}, {"streams": "cases"}, "`streams`"),
        ({"end": "2021-05-01"}, {}, "differ in date"),
        ({"source": gompertz_table(seed=8)}, {}, "cases differ, first on 2021-03-0"),
    ],
)
def test_fits_of_other_reports_are_refused(fitted, reading, options, message):
    other = be.fit(be.read(**{"source": gompertz_table()} | reading), "gompertz", seed=1, steps=8, **options)
    with pytest.raises(be.InputError, match=message):
        compare([fitted, other])


def test_cumulative_counts_warn_and_other_scales_are_refused():
    data = be.read(gompertz_table(), start="2021-03-20")
    plain, scaled = (
        be.fit(data, "gompertz", on="cumulative", normalize=n, seed=1, steps=8, ess=9000) for n in (False, True)
    )
    cumulative, unconverged, *_ = compare([plain, plain]).warnings
    assert "cumulative" in cumulative
    assert "backtest" in cumulative
    assert "has not converged" in unconverged
    with pytest.raises(be.InputError, match="different scales"):
        compare([plain, scaled])


def test_a_report_that_sways_the_fit_is_named():
    counts = gompertz_table()
    counts.loc[80, "new_deaths"] = 400
    fit = be.fit(be.read(counts, repair={"backlogs": "keep"}), "gompertz", likelihood="poisson", **QUICK)
    warning = compare([fit, fit]).warnings[0]
    assert "most of all deaths on 2021-05-20" in warning
    assert (warning.kind, warning.streams, str(warning.dates[0])) == ("unreliable_score", ("deaths",), "2021-05-20")


def test_a_density_against_a_probability_is_warned_of_whichever_stream_has_it(fitted, outbreak):
    mixed = be.fit(outbreak, "gompertz", likelihood={"deaths": "least-squares"}, seed=1, steps=8)
    assert "Least squares gives a density" in compare([fitted, mixed]).warnings[0]


def test_the_compare_command(command, tmp_path, fitted, logistic):
    paths = [tmp_path / "=a.h5", tmp_path / "b$.h5"]
    fitted.save(paths[0])
    logistic.save(paths[1])
    status, out, err = command("compare", *paths, "--format", "json", "--plot", tmp_path / "loo.svg")
    assert (status, json.loads(out)["best"]) == (0, "=a")
    assert "backtest" in err
    assert "\n'=a," in command("compare", *paths, "--format", "csv")[1]
    assert command("compare", paths[0])[0] == 2


@pytest.mark.parametrize(("tau", "ahead"), [(6, True), (0, False)])
def test_a_delay_is_preferred_only_if_there_is_one(tau, ahead):
    values = {"N": 9000, "beta": 0.25, "gamma": 0.06, "tau": tau, "active_0": 100}
    data = be.read(be.simulate("sir-delay", values, days=35, noise="poisson", seed=1))
    options = {"likelihood": "poisson", "seed": 1, "ess": 200, "walkers": 32}
    fixed = {"delay": {"active_0": 100}, "none": {"active_0": 100, "tau": 0}}
    verdict = compare({name: be.fit(data, "sir-delay", fix=fix, **options) for name, fix in fixed.items()}).verdict
    assert verdict.startswith("delay predicts best" if ahead else "none")
