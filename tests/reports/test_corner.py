import itertools
import logging
import os
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.path import Path
from PIL import Image
from scipy import stats

from bayes_epi.plots import fonts
from bayes_epi.plots.densities import draw_posterior
from bayes_epi.plots.overlays import line_style
from bayes_epi.plots.scales import Scale
from bayes_epi.plots.style import Figure, styled


def key_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def panels_of(fit, draws):
    """The panels of these draws, with contours at 68% and 95%. The fit only lends a label."""
    figure = Figure()
    figure.subplots(draws.shape[1], draws.shape[1])
    draw_posterior(figure, [Scale(fit, "k0", [column], None) for column in draws.T], draws, line_style(0), [0.68, 0.95])
    return figure.axes


def outlines(axes):
    """The closed lines of each contour, the outer one first."""
    return [path.to_polygons() for path in axes.collections[1].get_paths()]


def share_inside(outline, draws):
    return np.mean(sum(Path(polygon).contains_points(draws) for polygon in outline) % 2)


@pytest.mark.parametrize("law", [stats.norm(), stats.uniform(), stats.halfnorm(), stats.expon(), stats.gamma(3)])
def test_a_density_is_right_up_to_a_hard_edge(fitted, law):
    points, heights = panels_of(fitted, law.rvs((40_000, 1), random_state=1))[0].lines[0].get_data()
    truth = law.pdf(points)
    np.testing.assert_allclose(heights, truth, atol=0.07 * truth.max())
    assert law.support()[0] <= points[0] < law.ppf(0.01) and law.ppf(0.99) < points[-1] <= law.support()[1]


def test_a_density_on_a_logarithmic_axis_is_that_of_the_logarithm(fitted):
    points, heights = panels_of(fitted, stats.lognorm(2).rvs((40_000, 1), random_state=1))[0].lines[0].get_data()
    np.testing.assert_allclose(heights, stats.norm(0, 2).pdf(np.log(points)), atol=0.01)


def test_few_draws_still_give_a_smooth_curve(fitted):
    heights = panels_of(fitted, np.random.default_rng(1).normal(size=(200, 1)))[0].lines[0].get_ydata()
    assert np.abs(np.diff(heights, 2)).max() < 0.02 * heights.max()


def test_two_modes_stay_apart(fitted):
    draws = np.random.default_rng(1).normal([0, 20], 1, (10_000, 2)).reshape(-1, 1)
    points, heights = panels_of(fitted, draws)[0].lines[0].get_data()
    assert np.interp([0, 10, 20], points, heights) == pytest.approx([0.2, 0, 0.2], abs=0.02)


@pytest.mark.parametrize("correlation", [0, 0.55, 0.98, -0.999])
def test_contours_are_a_gaussians_ellipses(fitted, correlation):
    covariance = np.array([[1, 30 * correlation], [30 * correlation, 900]])
    axes = panels_of(fitted, np.random.default_rng(1).multivariate_normal([5, -5], covariance, 40_000))[2]
    for share, (polygon,) in zip((0.95, 0.68), outlines(axes), strict=True):
        (x, y), squared = (polygon - [5, -5]).T, stats.chi2(2).ppf(share)
        area = abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
        assert area == pytest.approx(np.pi * squared * np.sqrt(np.linalg.det(covariance)), rel=0.06)
        radii = np.linalg.norm(np.linalg.solve(np.linalg.cholesky(covariance), [x, y]), axis=0)
        np.testing.assert_allclose(radii, np.sqrt(squared), rtol=0.08)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "shape",
    [
        pytest.param(lambda u, v: (np.abs(u), v), id="edge"),
        pytest.param(lambda u, v: (u, u**2 + 0.3 * v), id="banana"),
        pytest.param(lambda u, v: (u + 12 * np.sign(v), v), id="modes"),
        pytest.param(lambda u, v: (np.exp(2 * u), np.exp(v - 2 * u)), id="logarithmic ridge"),
    ],
)
def test_contours_hold_their_share_of_the_draws_whatever_the_shape(fitted, shape):
    draws = np.column_stack(shape(*np.random.default_rng(1).normal(size=(2, 10_000))))
    found = [share_inside(outline, draws) for outline in outlines(panels_of(fitted, draws)[2])]
    assert found == pytest.approx([0.95, 0.68], abs=0.02)


def test_a_multiple_of_another_quantity_is_drawn_as_a_line(fitted):
    draws = np.random.default_rng(1).normal(size=(10_000, 1)) * [1, 3]
    x, y = np.vstack(outlines(panels_of(fitted, draws)[2])[0]).T
    np.testing.assert_allclose(y, 3 * x, atol=0.05)
    assert (x.min(), x.max()) == pytest.approx((-1.96, 1.96), abs=0.15)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "awkward",
    [
        pytest.param(np.round, id="whole numbers"),
        pytest.param(lambda u: 1.0 * (u > 3), id="nearly constant"),
        pytest.param(lambda u: 1e6 + 1e-5 * u, id="narrow"),
        pytest.param(lambda u: 1 / u, id="two long tails"),
        pytest.param(lambda u: np.exp(60 * u), id="vast"),
        pytest.param(lambda u: 1e-30 * u, id="tiny"),
    ],
)
def test_awkward_draws_get_a_curve_and_a_contour(fitted, awkward):
    u, v = np.random.default_rng(1).normal(size=(2, 4000))
    draws = np.column_stack([awkward(u), u + 0.3 * v])
    curve, _, contours, _ = panels_of(fitted, draws)
    assert np.isfinite(curve.lines[0].get_xydata()).all() and curve.lines[0].get_ydata().max() > 0
    vertices = contours.collections[1].get_paths()[0].vertices
    assert vertices[:, 0].min() <= np.median(draws[:, 0]) <= vertices[:, 0].max()


def test_corner_is_loaded_only_to_draw_and_without_arviz_which_your_own_import_still_gets(fitted, tmp_path):
    """ArviZ 0.23 cannot even be imported where its cache folder cannot be made, as here at first."""
    fitted.save(tmp_path / "fit.h5")
    script = """
import os, sys
import bayes_epi as be
fit = be.load("fit.h5")
fit.plot()
assert not {"corner", "matplotlib.pyplot"} & sys.modules.keys()
fit.corner(["k0", "k1"])
assert "arviz" not in sys.modules
os.environ["XDG_CACHE_HOME"] = os.getcwd()
import corner
assert len(corner.corner(fit.to_arviz(), var_names=["k0", "k1"]).axes) == 4
be.plots.densities.import_corner.cache_clear()
assert be.plots.densities.import_corner() is corner
assert len(fit.corner(["k0", "k1"], truths={"k0": 0.2}).axes) == 4 and len(fit.corner(["k0"]).axes) == 1
"""
    blocked = {"XDG_CACHE_HOME": str(tmp_path / "fit.h5" / "cache"), "MPLCONFIGDIR": mpl.get_cachedir()}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | blocked, check=True)


@pytest.mark.parametrize(("interval", "contours"), [(0.95, ["68%", "95%"]), (0.5, ["50%"])])
def test_one_option_sets_the_titles_and_the_contours_and_the_key_says_so(fitted, interval, contours):
    figure = fitted.corner(["k0", "k1"], interval=interval)
    ends = [float(end) for end in figure.axes[0].get_title().split("\n")[1].split(" to ")]
    assert ends == pytest.approx(fitted.summary(interval).loc["k0", ["lower", "upper"]].tolist(), rel=0.003)
    assert key_of(figure) == [
        *(f"{c} of the posterior" for c in contours),
        f"median, {contours[-1]} interval",
        "prior",
    ]

    outer = figure.axes[2].collections[1].get_paths()[0]
    assert outer.contains_points(fitted.draws(["k0", "k1"])).mean() == pytest.approx(interval, abs=0.02)


def test_the_prior_and_true_values_are_drawn_where_they_are(fitted):
    figure = fitted.corner(["k0", "peak_day"], truths={"k0": 0.5, "peak_day": "2021-04-15", "k1": 1})
    points, heights = next(line for line in figure.axes[0].lines if line.get_label() == "prior").get_data()
    law = stats.lognorm(fitted.priors["k0"].sd, scale=fitted.priors["k0"].median)
    np.testing.assert_allclose(heights, law.pdf(points) / np.diff(law.cdf(figure.axes[0].get_xlim())), rtol=0.01)
    across, up, point = figure.axes[2].lines
    assert (across.get_xdata()[0], up.get_ydata()[0], point.get_xydata().tolist()) == (0.5, 45, [[0.5, 45]])
    assert fitted.corner(["k0"], truths={"k0": 0.5}).axes[0].lines[-1].get_xdata()[0] == 0.5
    assert figure.axes[0].get_xlim()[1] > 0.5

    days = figure.axes[3]
    assert days.get_xlabel().endswith("(2021)")
    assert [text.get_text() for text in days.get_xticklabels()] == [f"{day - 30:.0f} Apr" for day in days.get_xticks()]


@pytest.mark.parametrize(("width", "inches", "panels"), [("single", 3.4, 3), ("double", 7, 5)])
def test_at_a_journals_width_nothing_overlaps_or_is_cut_off(fitted, width, inches, panels):
    figure = fitted.corner(width=width)
    FigureCanvasAgg(figure).draw()
    assert (figure.get_figwidth(), len(figure.axes)) == (inches, panels**2)
    texts = [figure.legends[0], *(axes.title for axes in figure.axes[:: panels + 1])]
    for axes in figure.axes[-panels:]:
        texts += [axes.xaxis.label, *(text for text in axes.get_xticklabels() if not text.get_rotation())]
    boxes = [text.get_window_extent() for text in [*texts, *(axes.yaxis.label for axes in figure.axes[panels::panels])]]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)


def test_the_command_overlays_chains_and_names_bad_options(command, fitted, tmp_path):
    fitted.save(chain := tmp_path / "fit.h5")
    words = ["corner", chain, chain, "--out", tmp_path / "corner.png", "--quantities", "k0,k1"]
    assert command(*words, "--label", "A", "--label", "B", "--truth", "k0=0.2", "--width", "single")[0] == 0
    assert Image.open(tmp_path / "corner.png").width == 3.4 * 300
    for flag, value, said in [("--truth", "k0", "NAME=VALUE"), ("--truth", "k2=1", "k2"), ("--width", "x", "--width")]:
        status, _, notes = command(*words, flag, value)
        assert status == 2 and said in notes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("installed", [True, False])
def test_another_script_gets_a_fallback_font_or_one_note(monkeypatch, caplog, installed):
    """The letter is one that matplotlib's STIX has and its DejaVu Sans lacks."""
    stix = font_manager.findfont("STIXGeneral")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [stix] * installed)
    fonts._fallbacks.cache_clear()
    with styled(), caplog.at_level(logging.WARNING, "bayes_epi"):
        figure = Figure()
        text = figure.suptitle("\N{HIRAGANA LETTER NO}")
        figure._repr_png_()
        figure._repr_png_()
    fonts._fallbacks.cache_clear()
    assert ("STIXGeneral" in text.get_fontfamily()) == installed
    assert ["No installed font has の" in message for message in caplog.messages] == [True] * (not installed)
