"""`superspreading` against SciPy and sums over a grid, on bad files, and as any other fit."""

import html
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayes_epi as be
from bayes_epi.branching.reading import traced_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::bayes_epi.FitWarning")

CHAINS = pd.DataFrame({"size": ["1", "2", "3", "5", "9", "12+", "40"], "n": [60, 12, 6, 2, 1, 2, 1]})


def counts(R, k, cases):
    rng = np.random.default_rng(1)
    return pd.DataFrame({"infected": rng.poisson(rng.gamma(k, R / k, cases))})


def chain_pmf(j, R, k):
    """As Blumberg and Lloyd-Smith (2013) write it."""
    ways = special.gammaln(k * j + j - 1) - special.gammaln(k * j) - special.gammaln(j + 1)
    return np.exp(ways + (j - 1) * np.log(R / k) - (k * j + j - 1) * np.log1p(R / k))


def test_conakry_gives_the_published_maximum(real):
    fit = be.superspreading(
        real / "offspring/ebola_conakry_2014.csv", offspring="secondary_cases", priors="flat", seed=1
    )
    assert [fit.best["R"], fit.best["k"]] == pytest.approx([0.9539, 0.1815], abs=1e-4)
    assert fit.converged and not fit.warnings


def test_hagelloch_is_read_as_the_offspring_of_each_case(real):
    file = real / "linelist/measles_hagelloch_1861.csv"
    table = pd.read_csv(file)
    table["infected"] = [(table["infector"] == case).sum() for case in table["case_ID"]]
    expected = traced_likelihood(table, {"offspring": "infected"}).model.rows
    for source in (file, table):
        assert traced_likelihood(source, {"case": "case_ID", "infector": "infector"}).model.rows == expected


@pytest.mark.parametrize(("R", "k", "cases"), [(3, 0.5, 200), (1, 0.01, 2000), (5, 30, 3000)])
def test_the_best_point_under_flat_priors_is_the_maximum_likelihood(R, k, cases):
    table = counts(R, k, cases)
    mean = table["infected"].mean()
    exact = optimize.minimize_scalar(
        lambda k: -stats.nbinom.logpmf(table["infected"], k, k / (k + mean)).sum(), bounds=(1e-4, 200)
    )
    fit = be.superspreading(table, offspring="infected", priors="flat", seed=1)
    assert [fit.best["R"], fit.best["k"]] == pytest.approx([mean, exact.x], rel=2e-3)
    assert fit.converged and not fit.warnings


def test_the_posterior_of_censored_chains_is_that_of_a_sum_over_a_grid():
    R, k = np.meshgrid(np.geomspace(0.1, 4, 400), np.geomspace(0.01, 100, 400), indexing="ij")
    density = stats.norm.pdf(np.log(R), 0, 1.5) * stats.norm.pdf(np.log(k), np.log(0.5), 2)
    for size, n in CHAINS.to_numpy():
        density *= (
            1 - sum(chain_pmf(j, R, k) for j in range(1, 12)) if size == "12+" else chain_pmf(int(size), R, k)
        ) ** n
    draws = be.superspreading(CHAINS, chain_sizes="size", frequency="n", seed=1).draws()
    for name, grid in (("R", R), ("k", k)):
        below = [density[grid < x].sum() / density.sum() for x in draws[name].quantile([0.025, 0.5, 0.975])]
        assert below == pytest.approx([0.025, 0.5, 0.975], abs=0.025)


def test_the_likelihood_allows_for_index_cases_censoring_and_unrecorded_chains():
    table = pd.DataFrame({"size": [2, 4, 3], "first": [1, 2, 1], "open": ["no", "", "yes"]})
    options = {"chain_sizes": "size", "index_cases": "first", "censored": "open", "min_size": 2}
    one, two, three = chain_pmf(np.array([1, 2, 3]), 0.8, 0.4)
    exact = two / (1 - one) * (2 * one * three + two**2) * (1 - one - two) / (1 - one)
    assert traced_likelihood(table, options)({"R": 0.8, "k": 0.4}) == pytest.approx(np.log(exact))


def test_offspring_may_be_tallied_and_censored():
    table, law = pd.DataFrame({"x": ["0", "1", ">=3", "7"], "n": [9, 4, 2, 0]}), stats.nbinom(0.5, 0.5 / 1.7)
    found = traced_likelihood(table, {"offspring": "x", "frequency": "n"})({"R": 1.2, "k": 0.5})
    assert found == pytest.approx(9 * law.logpmf(0) + 4 * law.logpmf(1) + 2 * law.logsf(2))


@pytest.mark.parametrize(
    ("infected", "kind", "words"),
    [
        ([0] * 30, "unbounded", "No case infected another"),
        ([0] * 30 + [1] * 36 + [2] * 22 + [3] * 9 + [4] * 3, "unbounded", "cannot tell k from infinity"),
        ([0] * 100 + [4] * 60, "misfit", "counts of 4"),
    ],
)
def test_it_says_what_the_data_cannot_tell_or_the_model_cannot_fit(infected, kind, words):
    fit = be.superspreading(pd.DataFrame({"x": infected}), offspring="x", seed=1)
    assert fit.converged and [each.kind for each in fit.warnings if words in each] == [kind]


def test_with_k_fixed_R_has_its_conjugate_posterior_and_no_warning_of_k():
    table = pd.DataFrame({"x": [0, 1, 1, 2, 3, 0, 1]})
    fit = be.superspreading(table, offspring="x", fix={"k": 1e7}, prior={"R": "gamma(2, 1)"}, seed=1)
    ends = fit.summary().loc["R", ["lower", "median", "upper"]]
    assert stats.gamma(10, scale=1 / 8).cdf(ends.to_numpy(float)) == pytest.approx([0.025, 0.5, 0.975], abs=0.02)
    assert not fit.warnings and "1e+07" not in fit._repr_html_()


def test_infectors_that_are_unknown_or_have_no_row_are_told():
    table = pd.DataFrame({"id": list("abcde"), "from": ["", "a", "a", "zed", "unknown"]})
    likelihood = traced_likelihood(table, {"case": "id", "infector": "from"})
    assert likelihood.model.rows == [[0, 1, 0, 4], [2, 1, 0, 1]]
    assert "'zed'" in likelihood.data.warnings[0] and "3 have no known infector" in likelihood.data.warnings[1]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("x\n1\n2\n", "", "Name one column to fit"),
        ("x\n1\n2\n", "--offspring y", "Unknown column 'y'"),
        ("x\n", "--offspring x", "rows under 'x'"),
        ("x\n1\n-2\n", "--offspring x", "row 3, column 'x': '-2' is not a count"),
        ("x\n1\n2.5\n", "--offspring x", "'2.5' is not a count"),
        ("x\n1\n0\n", "--chain-sizes x", "'0' is less than the chain's index cases"),
        ("x\n1\n3\n", "--chain-sizes x --min-size 2", "'1' is under --min-size 2"),
        ("x\n1\n5000+\n", "--chain-sizes x", "Write 2000+ instead"),
        ("x\n1\n3\n", "--offspring x --min-size 2", "--min-size does not go with --offspring"),
        ("x,n\n1,0\n", "--offspring x --frequency n", "no count to fit"),
        ("x,c\n1,no\n2,perhaps\n", "--chain-sizes x --censored c", "'perhaps' is neither yes nor no"),
        ("id,by\n1,\n2,1\n", "--infector by", "takes two columns"),
        ("id,by\n1,\n2,1\n2,1\n", "--infector by --case id", "row 4, column 'id': '2' is the id of row 3 too"),
        ("id,by\n1,\n2,3\n3,2\n", "--infector by --case id", "'2' infected '3' infected '2'"),
        ("id,by\n1,1\n2,1\n", "--infector by --case id", "'1' infected '1'"),
        ("id,by\n1,7\n2,7\n", "--infector by --case id", "such as '7'"),
    ],
)
def test_bad_input_is_explained(command, tmp_path, text, flags, message):
    (tmp_path / "a.csv").write_text(text)
    status, _, error = command("superspreading", tmp_path / "a.csv", *flags.split())
    assert status == 2 and message in error


def test_it_goes_the_way_of_any_fit(command, tmp_path):
    file, chain, page = tmp_path / "<i>$x_{$.csv", tmp_path / "fit.h5", tmp_path / "page.html"
    CHAINS.to_csv(file, index=False)
    words = ["superspreading", file, "--chain-sizes", "size", "--frequency", "n", "--seed", 1, "--out", chain]
    status, out, _ = command(*words, "--format", "json")
    assert status == 0 and out == command("summary", chain, "--format", "json")[1]
    assert {"R", "k", "share_causing_80", "chance_of_takeoff"} <= json.loads(out)["quantities"].keys()
    assert "already holds this fit" in command(*words)[2]

    assert command("report", chain, "--out", page)[0] == 0
    text = page.read_text(encoding="utf-8")
    assert "<i>" not in text and "Jan" not in re.sub(r'"data:[^"]*"', "", text)
    line = html.unescape(re.sub("<.*?>", "", re.search('<pre class="command">(.*?)</pre>', text)[1]))
    assert command(*shlex.split(line)[1:], "--format", "json")[1] == out

    for refused in (["forecast"], ["curves"], ["check"], ["compare", chain]):
        assert command(*refused, chain)[0] == 2
    CHAINS.assign(n=5).to_csv(file, index=False)
    assert "holds another fit" in command(*words)[2]
