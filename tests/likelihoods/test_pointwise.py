"""Pointwise terms add up to the likelihood that is sampled, and only like is compared with like."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hub_examples import QUICK, editions, saturday, truth
from outbreaks import batch, table
from scipy import stats

import bayes_epi as be
from bayes_epi.fitting.request import make_posterior
from bayes_epi.likelihoods.student_t import StudentT
from bayes_epi.models.incidence.seasonal.predictors import SHARED
from bayes_epi.nowcasting.delay import DelayDistribution, DelayLikelihood
from bayes_epi.nowcasting.nowcast import LateReports, NowcastLikelihood


def weekly(counts):
    streams = {
        f"cases:{name}".rstrip(":"): be.data.Stream.from_new(7 * np.arange(len(x)), x) for name, x in counts.items()
    }
    return be.Data(saturday(0), streams)


def regions():
    counts = truth(80).astype(float)
    counts.iloc[1, 30:33] = np.nan
    return weekly({name: row.to_numpy() for name, row in counts.iterrows()})


def related():
    return table(new_cases=truth(80, seed=2).loc["US"].to_numpy()).assign(date=[saturday(week) for week in range(80)])


def listed_cases():
    rng = np.random.default_rng(1)
    onsets = pd.Timestamp("2021-03-01") + pd.to_timedelta(rng.integers(0, 40, 900), "D")
    cases = pd.DataFrame({"onset": onsets, "report": onsets + pd.to_timedelta(rng.poisson(3, 900), "D")})
    return be.read(cases[cases["report"] <= onsets.max()], columns={"date": "onset", "report_date": "report"})


KINDS = {
    "negative binomial": lambda data: be.NegativeBinomial("gompertz", data),
    "outliers and weekdays": lambda data: be.NegativeBinomial("sir-spline", data),
    "poisson": lambda data: be.Poisson("gompertz", data, on="cumulative", normalize=True, streams="cases"),
    "least squares": lambda data: be.LeastSquares("gompertz", data),
    "student-t by day": lambda data: StudentT("seasonal", data),
    "student-t in regions": lambda data: StudentT("seasonal", regions()),
    "student-t with a history": lambda data: StudentT(be.models.Seasonal(history=related()), regions()),
    "nowcast": lambda data: NowcastLikelihood(LateReports(), listed_cases()),
    "delay": lambda data: DelayLikelihood(DelayDistribution(), listed_cases()),
}


@pytest.mark.parametrize("kind", KINDS)
def test_pointwise_terms_add_up_to_the_likelihood(outbreak, kind):
    likelihood = KINDS[kind](outbreak)
    posterior = make_posterior(likelihood)
    with np.errstate(all="ignore"):
        values = posterior.space.values(posterior.constrain(posterior.starts(np.random.default_rng(1), 5))[0])
    terms = likelihood.pointwise(values)
    np.testing.assert_allclose(sum(each.sum(axis=1) for each in terms.values()), likelihood(values), rtol=1e-6)
    for name, reports in likelihood.observations.items():
        assert terms[name].shape == (5, len(reports.days))


def test_each_term_of_student_t_is_its_weeks_growth_given_the_weeks_before():
    counts = np.array([100, 120, 150, 140, 170, 160.0])
    values = dict.fromkeys([p.name for p in SHARED], 0.0) | {"momentum_1": 0.5, "shared_sd": 0.1}
    shifted = counts + counts.mean() / 5 + 1
    growth = np.diff(np.log(shifted))
    terms = stats.t.logpdf(growth[1:], 5, 0.5 * 0.3 * np.tanh(growth[:-1] / 0.3), 0.1)
    found = StudentT("seasonal", weekly({"": counts})).pointwise(batch(**values))["cases"][0]
    np.testing.assert_allclose(found, [0, 0, *np.sqrt(shifted / shifted.mean())[1:-1] * terms])


@pytest.fixture(scope="module")
def seasonal():
    return be.fit(regions(), be.models.Seasonal(history=related()), seed=1, **QUICK)


def test_seasonal_fits_are_ranked_week_by_week_without_the_terms_of_the_history(seasonal):
    plain = be.fit(regions(), "seasonal", seed=1, **QUICK)
    comparison = be.compare({"history": seasonal, "plain": plain})
    assert len(comparison.pointwise) == 2 * 78 and any("each week's growth" in line for line in comparison.warnings)
    ranked, sampled = comparison.ranking.loc["plain"], plain.likelihood(plain.values(500))
    assert ranked["elpd"] + ranked["p_loo"] / 2 == pytest.approx(sampled.mean(), abs=2)


def test_student_t_is_not_ranked_against_a_likelihood_of_counts():
    data = weekly({"": truth(40).loc["01"].to_numpy()})
    fits = [be.fit(data, model, seed=1, steps=10) for model in ("seasonal", "logistic")]
    with pytest.raises(be.InputError, match="weighted likelihood of weekly growth"):
        be.compare(fits)


def test_nor_against_itself_on_counts_that_are_revised_otherwise():
    data = be.read(editions(), region="01")
    fits = [be.fit(data, "seasonal", late_reports=choice, seed=1, steps=10) for choice in (True, False)]
    with pytest.raises(be.InputError, match="revised differently"):
        be.compare(fits)


def test_a_likelihood_whose_terms_do_not_add_up_is_warned_of(outbreak, fitted):
    class Tempered(be.NegativeBinomial):
        def total(self, values, expected):
            return super().total(values, expected) / 2

    comparison = be.compare({"usual": fitted, "tempered": be.sample(Tempered("gompertz", outbreak), seed=1, **QUICK)})
    (warning,) = [line for line in comparison.warnings if "do not add up" in line]
    assert "tempered" in warning


def test_the_arviz_export_goes_to_netcdf_with_terms_that_add_up(seasonal, tmp_path):
    seasonal.to_arviz(log_likelihood=True).to_netcdf(str(tmp_path / "fit.nc"))
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        first = {name: float(tree["posterior"][name][0, 0]) for name in seasonal.posterior.space.names}
        total = sum(float(terms[0, 0].sum()) for terms in tree["log_likelihood"].data_vars.values())
    assert total == pytest.approx(seasonal.likelihood(first))
