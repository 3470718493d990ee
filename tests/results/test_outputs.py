import io
import json
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from outbreaks import TRUTH, gompertz

import bayes_epi as be
from bayes_epi.results.curves import curve_table
from bayes_epi.results.tables import lay_out, rounded, to_csv
from bayes_epi.results.to_arviz import import_arviz


def test_the_summary_is_that_of_the_draws(fitted):
    draws, row = fitted.draws(), fitted.summary(0.9).loc["asymptote_cases"]
    final = draws["P_i"] * np.exp(draws["k0"] / draws["k1"])
    assert np.isfinite(final).all()
    np.testing.assert_allclose(draws["asymptote_cases"], final)
    np.testing.assert_allclose(
        row[["lower", "median", "upper", "mean", "sd"]], [*final.quantile([0.05, 0.5, 0.95]), final.mean(), final.std()]
    )


def test_json_and_csv_are_in_full(fitted):
    summary, document = fitted.summary(), json.loads(fitted.table("json"))
    assert (document["model"], document["converged"], document["warnings"]) == ("gompertz", True, [])
    assert document["quantities"]["k0"] == summary.loc["k0"].to_dict()
    assert list(summary) == ["median", "lower", "upper", "mean", "sd", "best", "ess", "rhat"]
    read = pd.read_csv(io.StringIO(fitted.table("csv")), index_col=0)
    np.testing.assert_allclose(read[summary.columns], summary, rtol=1e-12)


def test_a_day_is_shown_with_its_date(fitted):
    row = next(line for line in fitted.table().splitlines() if line.startswith("peak_day "))
    assert str(fitted.data.date(fitted.summary().loc["peak_day", "median"])) in row


@pytest.mark.parametrize(
    ("numbers", "texts"),
    [
        ([279_451.3, 270_228.1, 289_379.9], ["279,500", "270,200", "289,400"]),
        ([0.105753, 0.102292, 0.109416], ["0.1058", "0.1023", "0.1094"]),
        ([0.0004, -0.52, 0.49], ["0.00", "-0.52", "0.49"]),
        ([3.3e14, 4.1e8, 1.46e20], ["3.3e+14", "410,000,000", "1.46e+20"]),
        ([41.26, 20.11, np.inf], ["41", "20", "inf"]),
        ([1.5e308, 1e300, 1.797e308], ["1.50e+308", "1.0e+300", "1.80e+308"]),
    ],
)
def test_numbers_are_rounded_to_their_uncertainty(numbers, texts):
    assert rounded(numbers) == texts


def test_users_text_stays_text():
    assert r"\$a\_\{\$ \textbackslash{}x 5\%" in lay_out([["name"], [r"$a_{$ \x 5%"]], "latex")
    assert r"\<b\>x\|y" in lay_out([["name"], ["<b>x|y"]], "markdown")
    assert to_csv(pd.DataFrame({"region": ["=1+1"], "value": [-2]})) == "region,value\n'=1+1,-2\n"


def test_curves_follow_the_true_curve_and_carry_the_data(fitted):
    curve = fitted.curves(days_ahead=10).query("stream == 'cases' and kind == 'new'")
    np.testing.assert_allclose(curve["median"], np.diff(gompertz(np.arange(-1, 100), TRUTH["P_i"])), rtol=0.2)
    np.testing.assert_array_equal(curve["observed"][:90], fitted.data["cases"].new)


def test_series_are_the_quantiles_of_the_closed_form(fitted):
    values, rows = fitted.values(), fitted.series(0.8, days_ahead=5).query("series == 'k'")
    exact = values["k0"][:, None] * np.exp(-values["k1"][:, None] * np.arange(95))
    np.testing.assert_allclose(rows[["lower", "median", "upper"]].T, np.quantile(exact, [0.1, 0.5, 0.9], axis=0))


@pytest.mark.parametrize("method", ["linear", "nearest"])
def test_a_band_leaves_out_unsolved_draws_and_is_blank_without_any(outbreak, method):
    draws = np.array([[1, np.nan, np.nan], [2, 5, np.nan], [3, np.nan, np.nan]])
    bands = curve_table({("some", "series"): draws, ("none", "series"): draws[:0]}, outbreak, [0, 0.5, 1], method)
    np.testing.assert_array_equal(bands[["lower", "median", "upper"]], [[1, 2, 3], [5, 5, 5], *[[np.nan] * 3] * 4])


def test_the_corner_plot_takes_any_quantities_and_labels_them_in_mathematics(fitted):
    figure = fitted.corner(["k0", "final_cases", "peak_day"])
    assert [axes.get_xlabel() for axes in figure.axes[-3:-1]] == [r"${k}_\mathrm{0}$ (per day)", r"$P_\infty$ (cases)"]
    assert len(fitted.corner().axes) == 25
    with pytest.raises(be.InputError, match="Did you mean 'final_cases'"):
        fitted.corner(["final_case"])


def test_figures_draw_any_region_name_and_leave_matplotlibs_settings_alone(outbreak):
    fit, before = be.fit(replace(outbreak, region="$a_{$"), "gompertz", seed=1), dict(mpl.rcParams)
    for figure in (fit.plot(), fit.corner(["k0"])):
        assert figure._repr_png_().startswith(b"\x89PNG")
    assert {key for key, value in before.items() if mpl.rcParams[key] != value} <= {"backend"}


def test_arviz_gets_ensembles_as_chains_and_its_ess_is_not_inflated(outbreak):
    fit = be.fit(outbreak, "gompertz", streams="cases", sampler="textbook", steps=5000, walkers=16, seed=1)
    arviz, tree = import_arviz(), fit.to_arviz(log_likelihood=True)
    assert dict(tree.posterior.sizes) == {"chain": 2, "draw": 4500 * 16}
    assert float(arviz.ess(tree, var_names=["k0"])["k0"]) == pytest.approx(fit.summary().loc["k0", "ess"], rel=0.3)
    first = fit.draws().iloc[0][fit.posterior.space.names].to_dict()
    assert float(tree.log_likelihood["cases"][0, 0].sum()) == pytest.approx(fit.likelihood(first), abs=1e-4)
