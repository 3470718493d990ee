"""Reports of models other than growth curves."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from outbreaks import noisy, table
from scipy import integrate

import bayes_epi as be
from bayes_epi.plots.selection import main_quantities
from bayes_epi.reports.command import command_line
from bayes_epi.reports.narrative import Narrative
from bayes_epi.reports.page import data_address

QUICK = {"ess": 100, "walkers": 32, "ensembles": 2, "seed": 1}
BETA, GAMMA, N = 0.3, 0.1, 50_000
NAMES = ["$a_{$", "<b>x</b>"]


def sir_table(days=90, seed=1):
    """Noisy new counts of an SIR outbreak, and its true R_t and active cases."""

    def slopes(_, y):
        return [-BETA * y[0] * y[1] / N, BETA * y[0] * y[1] / N - GAMMA * y[1]]

    S, active = integrate.solve_ivp(slopes, (0, days), [N - 50, 50], t_eval=np.arange(days + 1), rtol=1e-8).y
    rng = np.random.default_rng(seed)
    counts = table(new_cases=noisy(-np.diff(S), rng), new_deaths=noisy(-0.03 * np.diff(S + active), rng))
    return counts, BETA * S[1:] / (GAMMA * N), active[1:]


@pytest.fixture(scope="module")
def sir():
    return be.fit(be.read(sir_table()[0]), "sir", **QUICK)


def test_R_t_and_its_quick_estimates_follow_the_truth(sir):
    truth, figure = sir_table()[1], be.plots.plot_rates(sir)
    assert not any("transmission rate" in axes.get_title("left") for axes in figure.axes)
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    np.testing.assert_allclose(lines["median"].get_ydata(), truth, rtol=0.3)
    dates, points = lines["quick estimate"].get_data()
    days = (pd.DatetimeIndex(dates) - pd.Timestamp("2021-03-01")).days
    np.testing.assert_allclose(np.asarray(points)[2:], truth[days][2:], atol=0.5)


def test_the_peak_of_active_cases_is_told_and_marked(sir):
    peak = sir.data.date(sir.summary().loc["peak_day", "median"])
    assert sir.data.day(peak) == pytest.approx(sir_table()[2].argmax(), abs=2)
    assert f"active cases peaked on {peak.day} {peak:%b %Y}" in " ".join(Narrative(sir).paragraphs()[1].split())
    assert be.plots.plot_fit(sir).axes[1].get_title("right") == f"active peak {peak}"


def test_an_end_far_beyond_the_data_is_called_no_prediction(sir):
    early = be.fit(be.read(sir_table(days=15)[0]), "sir", fix={"N": N, "gamma": GAMMA}, **QUICK)
    for fit, is_far in ((early, True), (sir, False)):
        assert ("is no prediction" in Narrative(fit).paragraphs()[-1]) == is_far
        assert ("Final cases" not in Narrative(fit).headlines()) == is_far


def test_a_spline_shows_its_outcomes_and_not_its_knots():
    fit = be.fit(be.read(sir_table()[0]), "sir-spline", **QUICK, steps=20)
    assert main_quantities(fit) == ["delay", "R_t", "fatality", "growth_rate"]


def test_a_figure_of_any_size_stays_within_its_share_of_the_page():
    figure = be.plots.style.Figure(figsize=(10, 10))
    figure.add_subplot().imshow(np.random.default_rng(0).random((900, 900, 3)))
    assert len(data_address(figure)) < 8e6 / 6.5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sir", "sir-delay", "sir-waves", "sir-regions", "sir-spline"])
def test_a_model_has_a_whole_report_and_a_command_that_repeats_it(command, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = [sir_table(seed=seed)[0].assign(region=region) for seed, region in enumerate(NAMES)]
    pd.concat(tables).to_csv("counts.csv", index=False)
    regions = NAMES if name == "sir-regions" else NAMES[:1]
    data = be.read("counts.csv", region=regions, population=[1e6] * len(regions), repair={"backlogs": "keep"})
    options = {"start": "fitted", "rates": {"gamma": "steps(40)"}} if name == "sir" else {}
    fit = be.fit(data, be.models.create(name, **options), seed=1, steps=20, ensembles=2)

    fit.report("fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    has_other_rates = name != "sir-regions"  # whose only series that changes is R_t, which has its own figure
    assert (page.count("<img "), 'id="rates"' in page) == (6 + has_other_rates, has_other_rates)
    assert len(page) < 8e6
    assert "<b>x</b>" not in page
    assert not re.search(r"\bnan\b|None", re.sub(r'src="[^"]*"', "", page))

    command(*shlex.split(" ".join(command_line(fit)))[1:], "--out", "again.h5")
    np.testing.assert_array_equal(be.load("again.h5").run.draws, fit.run.draws)
