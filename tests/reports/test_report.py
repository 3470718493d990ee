import base64
import datetime as dt
import html
import io
import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from outbreaks import TRUTH, gompertz_table, noisy, table

import bayes_epi as be
from bayes_epi.forecasts import make_forecast
from bayes_epi.reports import writing
from bayes_epi.reports.command import command_line, python_lines
from bayes_epi.reports.methods import methods
from bayes_epi.reports.narrative import Narrative, contrast
from bayes_epi.reports.wording import counted, readable

QUICK = {"ess": 100, "walkers": 32, "ensembles": 2, "seed": 1}
HOSTILE = "<b>x</b> ../x =1+1 $a_{$"


def text_of(page):
    body = re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)
    return " ".join(html.unescape(body).split())


def words_of(fit, **options):
    return " ".join(" ".join(Narrative(fit, **options).paragraphs()).split())


def numbers_in(pattern, text):
    return [float(number.replace(",", "")) for number in re.search(pattern.replace("#", r"([\d,.]+)"), text).groups()]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The report of an outbreak with a hostile name and a negative count."""
    counts = gompertz_table().assign(region=HOSTILE)
    counts.loc[50, "new_cases"] = -40
    path = tmp_path_factory.mktemp("report") / "report.html"
    be.fit(be.read(counts, region=HOSTILE), "gompertz", **QUICK).report(path, interval=0.9, weeks=3)
    return path.read_text("utf-8")


@pytest.fixture(scope="module")
def unconverged(outbreak):
    return be.fit(outbreak, "logistic", **QUICK | {"ess": 100_000, "steps": 20})


def test_the_page_has_every_part_in_order(page):
    parts = ["answer", "forecast", "fit", "rates", "posterior", "convergence", "residuals", "data", "methods"]
    assert re.findall(r'<section id="(\w+)"', page) == [*parts, "reproduce"]
    assert page.count("<img ") == 6
    assert "Brackets hold 90% intervals" in page
    assert page.partition('id="forecast"')[2].partition("</section>")[0].count("<tr>") == 1 + 3
    assert re.search(r"k1 .*? lognormal\(", text_of(page))
    assert "2021-04-20 cases" in text_of(page.partition('id="data"')[2])


def test_the_page_is_small_and_refers_to_nothing_outside(page):
    assert len(page.encode()) < 8e6
    addresses = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert {address.partition(",")[0] for address in addresses if not address.startswith("#")} <= {
        "data:",
        "data:text/csv;base64",
        "data:image/svg+xml;base64",
        "data:image/png;base64",
    }
    assert not re.search(r"<script|url\(|@import", page)
    drawings = re.findall(r"svg\+xml;base64,([^\"]*)", page)
    assert drawings
    for drawing in drawings:
        assert not re.search(rb'href="(?!#|data:)', base64.b64decode(drawing))


def test_the_downloads_are_the_tables_in_full(page):
    links = re.findall(r'download="(\w+).csv" href="data:text/csv;base64,([^"]*)"', page)
    files = {name: pd.read_csv(io.BytesIO(base64.b64decode(content))) for name, content in links}
    assert list(files) == ["forecast", "curves", "rates", "posterior"]
    assert files["forecast"].query("stream == 'cases'")["horizon"].tolist() == [1, 2, 3]
    (shown,) = numbers_in(r"k1 decay constant of k, per day #", text_of(page))
    assert files["posterior"].set_index("quantity").loc["k1", "median"] == pytest.approx(shown, rel=0.005)


def test_the_methods_give_each_prior_and_list_what_they_cite(fitted):
    text, references = methods(fitted, 0.9)
    for name in ("P_i", "k0", "k1"):
        stated = numbers_in(rf"{name} ~ lognormal\(#, #\)", text)
        assert stated == pytest.approx(fitted.priors[name].numbers, rel=0.005)
    assert "Gompertz" in text and "equal-tailed 90%" in text and "(seed 1)" in text
    assert [work.split()[0] for work in references] == ["Foreman-Mackey", "Ureña-López", "Vehtari"]
    assert all(f"({work.split()[0]} " in text for work in references)


def test_a_serious_warning_stands_above_the_answer_and_takes_the_green(outbreak, page, tmp_path):
    be.fit(outbreak, "gompertz", likelihood="poisson", on="cumulative", **QUICK).report(tmp_path / "page.html")
    doubtful = (tmp_path / "page.html").read_text("utf-8")
    assert doubtful.index("far too narrow") < doubtful.index("Is it growing?")
    assert "badge good" not in doubtful and "converged, with a serious warning" in doubtful
    assert "badge good" in page and "Read this first" not in page


def test_numbers_are_written_for_people(outbreak):
    options = {"prior": {"P_i": "loguniform(1, 1e12)"}, "fix": {"k1": 0.0445313}}
    text = text_of(be.fit(outbreak, "gompertz", **options, **QUICK)._repr_html_())
    assert "loguniform(1, 10¹²)" in text and "0.0445 fixed" in text
    assert readable("at 2.5e-07, or 0.0714286; give N=1e+06") == "at 2.5×10⁻⁷, or 0.0714; give N=1e+06"
    assert [counted(number, "new cases") for number in "012"] == ["0 new cases", "1 new case", "2 new cases"]


@pytest.mark.parametrize(
    ("model", "options"),
    [("sir-spline", []), pytest.param("renewal", ["--generation-time", "gamma(mean=5, sd=2)"], marks=pytest.mark.slow)],
)
def test_a_file_of_counts_becomes_a_page_in_one_step(command, tmp_path, monkeypatch, model, options):
    monkeypatch.chdir(tmp_path)
    table(new_cases=noisy(40 * np.exp(0.07 * np.arange(35)), np.random.default_rng(1))).to_csv("cases.csv", index=False)
    status, _, notes = command("report", "cases.csv", *options, "--ess", 100, "--walkers", 16, "--seed", 1)
    page = (tmp_path / "cases-report.html").read_text("utf-8")
    text = text_of(page)
    assert (status, f"fitting {model}" in notes, "<h1>Cases to 4" in page) == (0, True, True)
    assert re.search(r"Is it growing\? (Yes|Probably)\.", text)
    _, lower, upper = numbers_in(r"Rₜ was # \(# to #\)", text)
    assert lower < (1 + 0.07 * 5 if model == "sir-spline" else (1 + 0.07 * 0.8) ** 6.25) < upper
    assert re.findall(r'<section id="(\w+)"', page)[:2] == ["answer", "reproduction"]
    assert "Γ" not in text and "final size" not in text


def test_a_regions_name_stays_text(page):
    assert "<b>x</b>" not in page
    assert f"{HOSTILE} reported" in text_of(page)


def test_the_answer_holds_the_truth(fitted):
    text = words_of(fitted, interval=0.99, forecast=make_forecast(fitted, 1))
    assert f"{gompertz_table()['new_cases'].sum():,} cases" in text
    assert "as of 29 May 2021" in text
    assert "On 29 May 2021, new cases were falling, halving every" in text

    median, lower, upper = numbers_in(r"ends with # cases \(# to #\)", text)
    assert lower < TRUTH["P_i"] * np.exp(TRUTH["k0"] / TRUTH["k1"]) < upper
    assert median == pytest.approx(fitted.summary().loc["final_cases", "median"], rel=0.005)

    dates = re.search(r"peaked on .*? \((.*?) to (.*?) 2021\)", text).groups()
    first, last = (dt.datetime.strptime(f"{date} 2021", "%d %b %Y") for date in dates)
    peak = dt.datetime(2021, 3, 1) + dt.timedelta(round(np.log(TRUTH["k0"] / TRUTH["k1"]) / TRUTH["k1"]))
    assert first <= peak <= last
    assert "For the week to 5 Jun 2021 it forecasts" in text


def test_a_final_size_that_the_data_cannot_tell_is_not_headlined():
    counts = noisy(10 * np.exp(0.12 * np.arange(25)), np.random.default_rng(1))
    fit = be.fit(be.read(table(new_cases=counts)), "gompertz", **QUICK | {"ess": 400})
    text = words_of(fit)
    _, lower, upper = numbers_in(r"rising, doubling every # days \(# to #\)", text)
    assert lower < np.log(2) / 0.12 * 1.3 and np.log(2) / 0.12 < upper
    assert "does not settle the final number of cases" in text
    assert "ends with" not in text
    assert "Final cases" not in Narrative(fit).headlines()


def test_an_unconverged_fit_says_so_first_and_has_no_headlines(unconverged):
    assert words_of(unconverged).startswith("This fit has not converged")
    assert Narrative(unconverged).headlines() == {}
    assert "NOT CONVERGED" in unconverged._repr_html_()


def test_an_unconverged_fit_is_flagged_on_the_figures_of_its_page(unconverged, tmp_path, monkeypatch):
    pages = []
    monkeypatch.setattr(writing, "write_page", lambda *_, **context: pages.append(context))
    unconverged.report(tmp_path / "page.html", weeks=1)
    titles = [figure.get_suptitle() for figure in pages[0]["figures"].values() if hasattr(figure, "axes")]
    assert titles.count("NOT CONVERGED") >= 5 and set(titles) <= {"", "NOT CONVERGED"}


def test_fits_are_contrasted_by_date_whatever_their_day_0(outbreak, fitted, unconverged):
    later = be.fit(outbreak.window(start="2021-03-21"), "gompertz", **QUICK)
    peak = next(contrast({"all": Narrative(fitted), "later": Narrative(later), "bad": Narrative(unconverged)}))
    assert peak.startswith("The peak of new cases") and peak.endswith("and the intervals overlap.")
    assert "(bad)" not in peak

    larger = be.fit(be.read(gompertz_table().eval("new_cases = 3 * new_cases")), "gompertz", **QUICK)
    sentences = list(contrast({"large": Narrative(larger), "small": Narrative(fitted)}))
    assert re.match(r"The final number of cases .*\(small\) to .*\(large\), .* do not all overlap", sentences[1])


def test_the_command_compares_chains(command, fitted, unconverged, tmp_path):
    chains = [tmp_path / "good.h5", tmp_path / "bad.h5"]
    fitted.save(chains[0])
    unconverged.save(chains[1])
    status, _, notes = command("report", *chains, "--out", tmp_path / "both.html", "--label", "A", "--label", HOSTILE)
    page = (tmp_path / "both.html").read_text("utf-8")
    assert status == 0
    assert "has not converged" in notes
    assert page.count("<img ") == 3
    assert f"Not converged, so do not rely on {HOSTILE}" in text_of(page)
    assert "<b>x</b>" not in page


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--out", "fit.h5"], "End its name in .html"),
        (["--out", "r.html", "--interval", 95], "between 0 and 1"),
        (["--out", "r.html", "--weeks", 0], "weeks"),
        (["--out", "r.html", "--label", "a", "--label", "b"], "2 labels"),
        (["--out", "r.html", "missing.h5"], "missing.h5"),
        (["--out", "r.html", "counts.csv"], "Give chains alone"),
        (["--out", "r.html", "--model", "sir"], "--model cannot apply"),
        (["--out", "fit.h5/r.html"], "fit.h5"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(command, fitted, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    fitted.save("fit.h5")
    status, _, notes = command("report", "fit.h5", *options)
    assert status == 2
    assert words in notes
    assert be.load("fit.h5").converged
    assert not list(tmp_path.glob("*.html"))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"likelihood": "poisson", "on": "cumulative", "priors": "flat", "streams": "cases", "fix": {"P_i": 20}},
        {"weekday": True, "prior": {"k0": "uniform(0.1, 1)"}},
        {"likelihood": {"deaths": "poisson"}},
    ],
)
def test_the_printed_command_and_python_give_the_same_draws(command, tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    tables = [gompertz_table().assign(region=HOSTILE), gompertz_table(seed=2).assign(region="Other")]
    pd.concat(tables).rename(columns={"new_cases": "ill"}).to_csv("my counts.csv", index=False)
    data = be.read("my counts.csv", region=HOSTILE, columns={"cases": "ill"}, counts="new", start="2021-03-05")
    fit = be.fit(data, "gompertz", **options, **QUICK, steps=20, out="chain.h5")

    command(*shlex.split(" ".join(command_line(be.load("chain.h5"))))[1:], "--out", "again.h5")
    pd.testing.assert_frame_equal(be.load("again.h5").draws(), fit.draws())
    names = {}
    exec(python_lines(fit), names)
    pd.testing.assert_frame_equal(names["fit"].draws(), fit.draws())


def test_the_python_for_a_function_asks_for_its_code(outbreak, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = be.models.Function(lambda days, rate: rate * (days + 1), {"rate": "lognormal(100, 1)"}, vectorized=True)
    fit, names = be.fit(outbreak, model, **QUICK, out="chain.h5"), {"model": model}
    exec(python_lines(be.load("chain.h5")), names)
    pd.testing.assert_frame_equal(names["fit"].draws(), fit.draws())


def test_data_from_python_has_no_command(fitted):
    assert command_line(fitted) is None


def test_a_fit_shows_itself_in_jupyter(outbreak):
    fit = be.fit(replace(outbreak, region=HOSTILE), "gompertz", on="cumulative", **QUICK)
    shown = fit._repr_html_()
    assert "<b>x</b>" not in shown and fit.warnings
    assert all(words in text_of(shown) for words in [HOSTILE, *fit.warnings, *fit.quantities])
    # Jupyter reads dollar signs as mathematics, except under these classes.
    assert "tex2jax_ignore mathjax_ignore" in shown
