import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.reports.command import command_line

pytestmark = pytest.mark.filterwarnings("ignore::bayes_epi.errors.FitWarning")

GROUPS = ["$x^$", "<b>", "a_b & c", "north", "south"]
SIZES = pd.Series([2e4, 3e4, 5e4, 4e4, 6e4], pd.Index(GROUPS, name="ward"), name="population")
HOME = pd.DataFrame(np.diag([5.0, 4, 3, 2, 1]), GROUPS, GROUPS)
WORK = pd.DataFrame(np.tile(SIZES / 5e4, (5, 1)), GROUPS, GROUPS)
FIXED = {"gamma": 0.2, "onset": 0.5, "lead": 20, "detection": 1}


@pytest.fixture(scope="module")
def table():
    values = FIXED | {"beta": 0.5, "dispersion": 30}
    options = {"noise": "negative-binomial", "streams": [f"cases:{group}" for group in GROUPS], "seed": 1, "days": 50}
    return be.simulate("seir", values, population=SIZES, contacts={"home": HOME, "work": WORK}, **options)


@pytest.fixture(scope="module")
def fit(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wards")
    table.to_csv(folder / "cases.csv", index=False)
    for name, each in {"people": SIZES, "home": HOME, "work": WORK}.items():
        each.to_csv(folder / f"{name}.csv")
    data = be.read(folder / "cases.csv", population=folder / "people.csv")
    contacts, run = [folder / "home.csv", folder / "work.csv"], {"steps": 10, "walkers": 24, "ensembles": 2, "seed": 1}
    fitted = be.fit(data, "seir", contacts=contacts, pool="susceptibility", fix=FIXED, sampler="textbook", **run)
    fitted.save(folder / "fit.h5")
    return fitted


def titles(figure):
    return [axes.get_title("left").replace("\\$", "$") for axes in figure.axes]


def test_the_table_has_shared_quantities_and_then_a_row_a_group(fit):
    shared, by_group = fit.table().split("By group")
    assert "new cases in 5 groups" in shared and "R0" in shared and "north" not in shared
    assert re.search(r"susceptibility_deviation +5 entries", shared)
    assert re.search(r"group +susceptibility +attack_rate", by_group) and all(group in by_group for group in GROUPS)
    assert r"a\_b \& c" in fit.table("latex") and r"\<b\>" in fit.table("markdown")
    assert "attack_rate_north" in json.loads(fit.table("json"))["quantities"]


def test_figures_have_a_panel_for_each_group_and_their_sum(fit, table):
    scenario = fit.scenario("contacts_work*0", draws=100, until=70)
    for figure in (fit.plot(), fit.forecast(2).plot(), scenario.plot(), be.plots.plot_simulation(table)):
        assert "in all groups" in titles(figure)[0] and titles(figure)[1:6] == GROUPS


def test_the_corner_plot_leaves_out_the_groups(fit):
    assert len(fit.corner().axes) == 3**2  # beta, the spread and R0


def test_contacts_and_quantities_are_drawn_by_group(fit, outbreak, fitted):
    figure = be.plots.plot_contacts(fit.data)
    assert titles(figure)[:3] == ["All settings", "home", "work"]
    np.testing.assert_allclose(figure.axes[0].images[0].get_array(), HOME + WORK)
    (axes,) = be.plots.plot_groups(fit, "attack_rate").axes
    medians = fit.summary().loc[fit.vectors["attack_rate_by_group"], "median"]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), medians, rtol=0.01)
    with pytest.raises(be.InputError, match="no contacts to draw"):
        be.plots.plot_contacts(outbreak)
    with pytest.raises(be.InputError, match="Nothing in this fit differs by group"):
        be.plots.plot_groups(fitted)


def test_the_report_speaks_of_groups_and_keeps_labels_as_text(fit, tmp_path):
    fit.report(tmp_path / "report.html", weeks=2)
    page = re.sub(r'"data:[^"]*"', "", (tmp_path / "report.html").read_text("utf-8"))
    assert 'id="groups"' in page and "split into 5 groups by ward" in page and "Not drawn" not in page
    assert "regions" not in page and "&lt;b&gt;" in page and "<td><b></td>" not in page
    week = fit.forecast(2).summary().query("stream == 'cases'")["median"].iloc[-1]
    told = [float(x.replace(",", "")) for x in re.findall(r"([\d,]+) new cases \(", page)][-1]
    assert told == pytest.approx(week, rel=0.1)
    assert not any(each.kind == "misfit_elsewhere" for each in fit.warnings)


def test_the_command_that_repeats_a_fit_has_its_groups(fit, command, tmp_path):
    words = shlex.split(" ".join(command_line(fit)))
    assert words.count("--contacts") == 2 and "--population" in words and "--pool" in words
    command(*words[1:], "--out", tmp_path / "again.h5")
    np.testing.assert_array_equal(be.load(tmp_path / "again.h5").run.draws, fit.run.draws)
    assert command("plot", tmp_path / "again.h5", "--show", "groups", "--out", tmp_path / "groups.svg")[0] == 0


def test_a_check_has_a_row_a_group(fit):
    assert be.posterior_check(fit, draws=200).table().count("cases:north") == 1
