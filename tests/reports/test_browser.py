"""The pages in headless Chromium. Screenshots and PDFs are left in pytest's temporary folder, to be looked at."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hub_examples import QUICK as QUICK_HUB
from hub_examples import TARGET, editions, saturday, tasks
from outbreaks import noisy, table
from regions import write_job

import bayes_epi as be

pytestmark = pytest.mark.slow

NAMES = ["<b>x</b>", "../x", "=1+1", "$a_{$"]
PAGES = {"index.html": NAMES, "comparison.html": NAMES, "report.html": NAMES[:1]}
PAGES |= {"renewal.html": NAMES[:1], "nowcast.html": NAMES[:1], "situation/index.html": NAMES[:3], "hub.html": []}
GROWTH = dict(zip(NAMES, [0.0, 0.06, -0.06], strict=False))
QUICK = {"ess": 100, "walkers": 16, "seed": 1}


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright: pip install playwright")
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = be.batch(write_job(tmp_path_factory.mktemp("pages"), NAMES), workers=1).out
    fits = {fit.data.region: fit for fit in map(be.load, sorted(out.glob("*.h5")))}
    fits[NAMES[0]].report(out / "report.html")
    be.report(list(fits.values()), out / "comparison.html")

    rng = np.random.default_rng(1)
    counts = [table(new_cases=noisy(300 * np.exp(r * np.arange(42)), rng)).assign(region=n) for n, r in GROWTH.items()]
    model = be.models.Renewal(generation_time="gamma(mean=5, sd=2)")
    job = {"data": pd.concat(counts), "regions": "all", "models": [model]} | QUICK
    be.batch(job, out=out / "situation", workers=1).load(NAMES[0]).report(out / "renewal.html")

    day, delay = np.indices((30, 4)).reshape(2, -1)
    dates = [pd.Timestamp("2022-03-07") + pd.to_timedelta(days, "D") for days in (day, day + delay)]
    cells = pd.DataFrame({"date": dates[0], "report_date": dates[1], "new_cases": rng.poisson(20, len(day))})
    known = be.read(cells.assign(region=NAMES[0]), columns={"report_date": "report_date"}, as_of="2022-04-05")
    be.nowcast(known, **QUICK).report(out / "nowcast.html")
    be.hub(editions(), tasks(), TARGET, saturday(175), **QUICK_HUB).report(out / "hub.html")
    return out


@pytest.fixture
def visit(browser):
    """Open a file with the network off: the page, and whatever it complains of or asks for beyond itself."""
    context = browser.new_context(offline=True)

    def open_file(path, width=1200):
        page, troubles = context.new_page(), []
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("request", lambda request: request.url == path.as_uri() or troubles.append(request.url))
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(path.as_uri())
        return page, troubles

    yield open_file
    context.close()


@pytest.mark.parametrize("width", [1200, 375])
@pytest.mark.parametrize("name", PAGES)
def test_a_page_opens_cleanly_and_fits_its_window(visit, folder, name, width):
    page, troubles = visit(folder / name, width)
    page.screenshot(path=folder / f"{name}-{width}.png", full_page=True)
    assert troubles == []
    assert page.evaluate("document.images.length > 0 && [...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.querySelectorAll('a[href^=\"#\"]')].every(a => document.querySelector(a.hash))")
    assert all(region in page.inner_text("body") for region in PAGES[name])
    assert "x" not in page.locator("b").all_inner_texts()


@pytest.mark.parametrize("name", PAGES)
def test_nothing_is_cut_off_in_print(visit, folder, name):
    a4_less_margins = round((210 - 2 * 15) / 25.4 * 96)
    page, _ = visit(folder / name, a4_less_margins)
    page.emulate_media(media="print")
    page.pdf(path=folder / f"{name}.pdf", format="A4")
    assert page.evaluate("document.documentElement.scrollWidth") <= a4_less_margins
    assert page.evaluate("[...document.querySelectorAll('table')].every(table => table.checkVisibility())")


def test_the_situation_report_sorts_by_any_heading(visit, folder):
    page, troubles = visit(folder / "situation/index.html")
    regions = page.locator(".situation tbody a")
    assert regions.all_inner_texts() == sorted(GROWTH, key=GROWTH.get, reverse=True)
    trends = page.locator(".situation .trend").all_inner_texts()
    assert "rising" in trends[0] and "falling" in trends[-1]
    assert page.locator(".situation svg").count() == 2 * len(GROWTH)
    for heading in ("Rₜ", "Reported"):
        button = page.locator("th button", has_text=heading).first
        for is_descending in (True, False):
            button.click()
            assert regions.all_inner_texts() == sorted(GROWTH, key=GROWTH.get, reverse=is_descending)
    assert troubles == []


def test_no_script_runs_but_the_pages_own(visit, folder):
    changed = folder / "changed.html"
    changed.write_text(
        (folder / "index.html").read_text("utf-8").replace("<script>", "<script>window.ran = 1;"), "utf-8"
    )
    page, troubles = visit(changed)
    assert page.evaluate("window.ran") is None
    assert "Content Security Policy" in troubles[0]


def test_a_table_downloads(visit, folder):
    page, _ = visit(folder / "renewal.html")
    with page.expect_download() as download:
        page.get_by_text("Download rt.csv").click()
    days = pd.read_csv(download.value.path())
    assert len(days) == 42 and days["median"].mean() == pytest.approx(1, abs=0.05)


def test_a_page_that_reaches_out_would_be_noticed(visit, tmp_path):
    (tmp_path / "bad.html").write_text('<img src="missing.png"><script>console.error("oops")</script>')
    _, troubles = visit(tmp_path / "bad.html")
    assert {"oops", (tmp_path / "missing.png").as_uri()} <= set(troubles)
