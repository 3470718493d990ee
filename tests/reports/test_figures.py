from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from outbreaks import TRUTH, gompertz_table

import bayes_epi as be
from bayes_epi.plots.diagnostics import quantile_residuals
from bayes_epi.plots.overlays import labelled

QUICK = {"ess": 100, "walkers": 32, "ensembles": 2, "seed": 1}
FIGURES = {
    "fit": be.plots.plot_fit,
    "curves": lambda fit: be.plots.plot_curves({fit.data.region: fit}),
    "rates": be.plots.plot_rates,
    "corner": lambda fit: be.plots.plot_corner(fit, ["k0", "peak_day"]),
    "traces": lambda fit: be.plots.plot_traces(fit, ["k0"]),
    "residuals": be.plots.plot_residuals,
}


@pytest.fixture(scope="module")
def unconverged(outbreak):
    data = replace(outbreak, region="$a_{$")
    return be.fit(data, "gompertz", streams="cases", **QUICK | {"ess": 100_000, "steps": 20})


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label)


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_flags_its_fit_keeps_names_as_text_and_leaves_settings_alone(unconverged, name):
    with mpl.rc_context({"font.size": 31, "text.usetex": True}):
        before = mpl.rcParams.copy()
        figure = FIGURES[name](unconverged)
        assert figure._repr_png_().startswith(b"\x89PNG")
        assert mpl.rcParams.copy() == before
    texts = [text for text in figure.findobj(mpl.text.Text) if text.get_visible() and text.get_text()]
    assert any(r"\$a_{\$" in text.get_text() and "NOT CONVERGED" in text.get_text() for text in texts)
    assert max(text.get_fontsize() for text in texts) < 20


def test_the_peak_and_the_final_size_are_marked_where_they_are(fitted):
    total, daily = be.plots.plot_fit(fitted).axes[:2]
    (final,), (peak,) = ([line for line in axes.lines if line.get_linestyle() == "--"] for axes in (total, daily))
    assert final.get_ydata()[0] == pytest.approx(TRUTH["P_i"] * np.exp(TRUTH["k0"] / TRUTH["k1"]), rel=0.06)
    day = (peak.get_xdata()[0] - pd.Timestamp("2021-03-01")).days
    assert day == pytest.approx(np.log(TRUTH["k0"] / TRUTH["k1"]) / TRUTH["k1"], abs=2)
    np.testing.assert_array_equal(line(daily, "reported").get_ydata(), gompertz_table()["new_cases"])


def test_a_growth_curves_rate_and_its_quick_estimates_follow_the_truth(fitted):
    rate = be.plots.plot_rates(fitted, "k").axes[0]
    for label, tolerance in (("median", 0.1), ("quick estimate", 0.25)):
        dates, values = line(rate, label).get_data()
        days = (pd.DatetimeIndex(dates) - pd.Timestamp("2021-03-01")).days.to_numpy()
        truth = TRUTH["k0"] * np.exp(-TRUTH["k1"] * days)
        np.testing.assert_allclose(np.asarray(values)[days > 20], truth[days > 20], rtol=tolerance)


def test_residuals_are_standard_normal_only_under_the_right_noise(outbreak, fitted):
    right = np.concatenate(list(quantile_residuals(fitted).values()))
    assert (right.mean(), right.std()) == pytest.approx((0, 1), abs=0.15)
    assert quantile_residuals(be.fit(outbreak, "gompertz", likelihood="poisson", **QUICK))["cases"].std() > 1.5


def test_overlaid_days_share_one_calendar(outbreak, fitted):
    later = be.fit(outbreak.window(start="2021-03-21"), "gompertz", **QUICK)
    low, high = be.plots.plot_corner([fitted, later], ["peak_day", "k1"]).axes[0].get_xlim()
    assert 38 < low < np.log(TRUTH["k0"] / TRUTH["k1"]) / TRUTH["k1"] < high < 55
    assert list(labelled([fitted, later])) == ["from 2021-03-01", "from 2021-03-21"]
    assert list(labelled([fitted, fitted])) == ["gompertz (1)", "gompertz (2)"]


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda fit: be.plots.plot_rates(fit, ["beta"]), "Unknown series 'beta'"),
        (lambda fit: be.plots.plot_traces(fit, ["k2"]), "k2"),
        (lambda fit: be.plots.plot_curves([]), "No fits"),
        (lambda fit: be.plots.plot_curves(["fit.h5"]), "bayes_epi.load"),
    ],
)
def test_a_wrong_request_is_named(fitted, draw, words):
    with pytest.raises(be.InputError, match=words):
        draw(fitted)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("days", [1, 3.8, 10, 110, 400, 1400, 5000])
def test_a_date_axis_of_any_length_gets_a_few_ticks(days):
    axes = be.plots.style.Figure().add_subplot()
    be.plots.panels.date_axis(axes)
    axes.set_xlim(18_000, 18_000 + days)
    assert 3 <= len(axes.get_xticks()) <= 11
