import itertools
import logging

import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image
from scipy import stats

from bayes_epi.plots import fonts
from bayes_epi.plots.densities import Density
from bayes_epi.plots.style import Figure, styled


def key_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("law", [stats.norm(), stats.uniform(), stats.halfnorm(), stats.expon(), stats.gamma(3)])
def test_a_density_is_right_up_to_a_hard_edge(law):
    density = Density(law.rvs((40_000, 1), random_state=1))
    truth = law.pdf(density.points[0])
    np.testing.assert_allclose(density.heights, truth, atol=0.07 * truth.max())
    assert law.support()[0] <= density.points[0][0] and density.points[0][-1] <= law.support()[1]


def test_two_modes_stay_apart():
    draws = np.random.default_rng(1).normal([0, 20], 1, (10_000, 2)).reshape(-1, 1)
    density = Density(draws)
    assert np.interp([0, 10, 20], density.points[0], density.heights) == pytest.approx([0.2, 0, 0.2], abs=0.02)


@pytest.mark.parametrize("correlation", [0, 0.98])
def test_contours_are_a_gaussians_ellipses(correlation):
    covariance = np.array([[1, correlation], [correlation, 1]])
    density = Density(np.random.default_rng(1).multivariate_normal([0, 0], covariance, 40_000))
    cell = np.prod([points[1] - points[0] for points in density.points])
    for share, level in zip((0.68, 0.95), density.levels([0.68, 0.95]), strict=True):
        ellipse = np.pi * stats.chi2(2).ppf(share) * np.sqrt(np.linalg.det(covariance))
        assert (density.heights >= level).sum() * cell == pytest.approx(ellipse, rel=0.06)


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
    assert figure.axes[2].lines[1].get_xydata().tolist() == [[0.5, 45]]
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
