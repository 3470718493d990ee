import numpy as np
import pandas as pd
import pytest
from ratio_examples import dates, holds, kinds, long, sequences
from scipy import optimize, special, stats

import bayes_epi as be

pytestmark = pytest.mark.filterwarnings("ignore::bayes_epi.FitWarning")

TWO, THREE = {"New": (0.1, 40)}, {"New": (0.1, 25), "Late": (0.3, 50)}


def fitted(source, **options):
    return be.variants(source, **{"seed": 1, **options})


def test_england(real):
    file = real / "variants/england_alpha_delta_2021.csv"
    plain, scattered = fitted(file, likelihood="multinomial"), fitted(file)
    row, wide = (fit.summary().loc["growth_advantage_Delta"] for fit in (plain, scattered))
    assert [row["median"], row["sd"]] == pytest.approx([0.1250, 0.0007], abs=1e-4)
    assert "narrow_intervals" in kinds(plain)
    assert wide["median"] == pytest.approx(0.125, abs=0.003)
    assert wide["sd"] > 4 * row["sd"]
    against_rest = fitted(file, merge="Alpha", likelihood="binomial")
    assert against_rest.best["growth_advantage"] == pytest.approx(0.1243, abs=1e-4)


def test_the_multinomial_gives_the_logistic_regression():
    table, design = sequences(TWO), np.vander(np.arange(80) - 40, 2)
    best = optimize.root(lambda line: design.T @ (table["New"] - 400 * special.expit(design @ line)), [0.1, 0]).x
    shares = special.expit(design @ best)
    error = np.sqrt(np.linalg.inv(design.T * (400 * shares * (1 - shares)) @ design)[0, 0])
    fit = fitted(table, likelihood="multinomial")
    assert fit.best["growth_advantage"] == pytest.approx(best[0], abs=1e-5)
    assert fit.summary().loc["growth_advantage", "sd"] == pytest.approx(error, rel=0.05)
    assert fit.best["half_day"] == pytest.approx(40 - best[1] / best[0], abs=0.01)


def test_the_likelihood_is_scipys_dirichlet_multinomial():
    table = sequences(THREE, concentration=50)
    fit = fitted(table, fix={"concentration_power": 0})
    values = fit.values(1)
    shares = np.column_stack(list(map(np.ravel, fit.model.series(values, np.arange(80.0)).values())))
    exact = stats.dirichlet_multinomial.logpmf(table.to_numpy(), values["concentration"] * shares, 400).sum()
    assert fit.likelihood(values) == pytest.approx([exact])
    assert holds(fit, "concentration", 50)


def test_a_late_variant_with_no_rows_before_and_when_each_passes_one_half():
    rows = long(sequences(THREE, concentration=200))
    assert rows[rows["variant"] == "Late"]["date"].min() > dates(20)
    fit = fitted(rows)
    assert holds(fit, "growth_advantage_New", 0.1)
    assert holds(fit, "growth_advantage_Late", 0.3)
    best = {name: np.array([value]) for name, value in fit.best.items()}
    for name in THREE:
        shares = {q.name: x[0] for q, x in fit.model.series(best, best[f"half_day_{name}"] + [0, 1]).items()}
        assert shares[f"share_{name}"][0] == pytest.approx(0.5)
        assert shares[f"share_{name}"][1] > 0.5
    assert [fit.best["half_day_New"], fit.best["half_day_Late"]] == pytest.approx([25, 62.5], abs=1)
    assert not fit.warnings


def test_a_variant_that_is_overtaken_first_has_no_date():
    fit = fitted(sequences({"New": (0.05, 70), "Late": (0.3, 45)}))
    assert ("half_day_New" in fit.quantities, "half_day_Late" in fit.quantities) == (False, True)


def test_weekly_counts_are_dated_by_the_middle_of_the_week():
    fit = fitted(sequences(TWO, size=5000, days=84).resample("W").sum())
    assert fit.data.date(fit.best["half_day"]) == dates(40).date()


@pytest.mark.parametrize("growth", [None, -0.05])
def test_the_ratio_of_r_is_that_of_a_gamma_generation_time(growth):
    fit = fitted(sequences(TWO), generation_time="gamma(mean=5, sd=2)", reference_growth=growth)
    draws, rate = fit.draws(), growth or 0
    exact = ((1 + 0.8 * (rate + draws["growth_advantage"])) / (1 + 0.8 * rate)) ** 6.25
    assert draws["R_ratio"].to_numpy() == pytest.approx(exact, rel=1e-3)
    assert ("neither grows nor falls" in fit.table()) == (growth is None)


def test_counts_of_all_cases_give_the_references_growth():
    day = np.arange(-10, 90)
    cases = pd.DataFrame({"date": dates(day), "new_cases": 1e4 * np.exp(-0.04 * day) * (1 + np.exp(0.1 * (day - 40)))})
    fit = fitted(sequences(TWO, size=4000), generation_time="fixed(5)", all_cases=cases.round({"new_cases": 0}))
    assert fit.best["reference_growth"] == pytest.approx(-0.04, abs=0.002)


def test_the_forecast_holds_the_true_shares():
    forecast = fitted(sequences(TWO, days=30)).forecast(3)
    rows, truth = forecast.summary(0.99).iloc[3:], special.expit(0.1 * (np.array([33, 40, 47]) - 40))
    assert ((rows["lower"] < truth) & (truth < rows["upper"])).all()
    assert (forecast.draws("Old") + forecast.draws("New")).to_numpy() == pytest.approx(1)


@pytest.fixture(scope="module")
def regions():
    lines = {"North": (0.1, 30, 500), "East": (0.11, 45, 500), "West": (0.09, 40, 500), "Isle": (0.1, 70, 1)}
    parts = [long(sequences({"New": x[:2]}, x[2], seed=x[1])).assign(region=name) for name, x in lines.items()]
    return pd.concat(parts)


def test_pooling_lends_a_small_region_the_advantage_of_the_others(regions):
    pooled, apart = fitted(regions), fitted(regions, vary="growth_advantage")
    assert (
        pooled.summary().loc["growth_advantage_Isle", "sd"] < 0.6 * apart.summary().loc["growth_advantage_Isle", "sd"]
    )
    truths = {"growth_advantage": 0.1, "growth_advantage_East": 0.11, "half_day_North": 30}
    assert all(holds(pooled, name, truth) for name, truth in truths.items())
    assert pooled.converged
    assert "growth_advantage_East" not in fitted(regions, share="growth_advantage").quantities


def test_a_region_may_lack_a_variant():
    parts = [long(sequences(lines)).assign(region=name) for name, lines in (("A", THREE), ("B", TWO))]
    fit = fitted(pd.concat(parts))
    assert holds(fit, "growth_advantage_Late", 0.3)
    assert "share_Late_B" not in fit.quantities


def test_a_change_in_the_advantage_is_warned_of():
    table = pd.concat([sequences({"New": (0.2, 40)})[:40], sequences({"New": (0.05, 40)})[40:]])
    assert "misfit" in kinds(fitted(table))


def layouts(table):
    rows = long(table)
    listed = rows.loc[rows.index.repeat(rows["count"]), ["date", "variant"]].rename(columns={"variant": "lineage"})
    trials = {"columns": {"cases": "New"}, "trials": {"cases": "sequenced"}}
    against_rest = table.assign(sequenced=table.sum(axis=1))[["New", "sequenced"]]
    totals = rows.groupby("date", as_index=False)["count"].sum().assign(variant="Total")
    yield "rows", rows, {}
    yield "with a total", pd.concat([rows, totals]), {}
    yield "columns with a total", table.assign(total=table.sum(axis=1)), {}
    yield "running totals", table.cumsum(), {"counts": "cumulative"}
    yield "a list", listed.assign(id=[f"S{n}" for n in range(len(listed))]), {}
    yield "trials", against_rest, trials
    yield "data with trials", be.read(against_rest, **trials), {}
    yield (
        "data",
        be.read(table.melt(ignore_index=False, var_name="region", value_name="new_cases"), region=list(table)),
        {},
    )


def test_every_layout_gives_the_same_counts():
    table = sequences(TWO, size=30, days=60)
    for name, source, options in layouts(table):
        model = fitted(source, steps=8, likelihood="multinomial", **options).model
        order = [model.reference_index, 1 - model.reference_index]
        assert model.counts[0, order].T.tolist() == table.to_numpy().tolist(), name


def with_row(variant, count):
    return pd.concat([long(sequences(TWO)), pd.DataFrame({"date": [dates(9)], "variant": variant, "count": count})])


@pytest.mark.parametrize("options", [{"merge": "mu,new"}, {"drop": "Mu"}])
def test_a_rare_variant_can_be_merged_or_dropped(options):
    model = fitted(with_row("Mu", 3), steps=8, **options).model
    assert (len(model.variants), model.counts.sum()) == (2, 80 * 400 + 3 * ("merge" in options))


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (with_row("Mu", 3), {}, 'Mu is seen on one date only.*2024-01-10.*merge="Mu".*drop="Mu"'),
        (with_row("Mu", 3), {"merge_below": 5}, 'Other is seen on one date only.*drop="Other"'),
        (with_row("New", -3), {}, "column 'count': '-3' is not a count"),
        (sequences(TWO) / 400, {}, "not shares"),
        (sequences(TWO), {"reference": "Nwe"}, "Unknown variant 'Nwe'.*Old, New"),
        (sequences(TWO), {"drop": "New"}, "only Old"),
        (sequences(TWO), {"end": "2024-01-01"}, "on one date only"),
        (sequences(TWO), {"reference_growth": 0.1}, "needs `generation_time`"),
        (sequences(TWO), {"columns": {"cases": "Old"}, "trials": {"cases": "New"}}, "row 2: Old is"),
        (sequences(TWO)[["New"]], {}, "names no variants"),
    ],
)
def test_bad_input_is_refused(source, options, words):
    with pytest.raises(be.InputError, match=words):
        fitted(source, **options)
