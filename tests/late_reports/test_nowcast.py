"""Nowcasts of simulated triangles, whose final counts are known."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_epi as be
from bayes_epi.fitting.request import make_posterior
from bayes_epi.nowcasting.nowcast import LateReports, NowcastLikelihood
from bayes_epi.nowcasting.table import Triangle

PMF = np.array([0.1, 0.25, 0.3, 0.15, 0.1, 0.06, 0.04])
START, QUICK = pd.Timestamp("2022-03-07"), {"seed": 1, "ess": 300, "walkers": 16}
COLUMNS = {"date": "onset", "report_date": "reported", "cases": "count"}


def triangle(size=60.0, rows=40, period=1, seed=1, pmf=PMF, growth=0.04):
    """Every cell, the future's too. A negative share is taken back."""
    row, delay = np.indices((rows, len(pmf))).reshape(2, -1)
    counts = np.random.default_rng(seed).poisson(size * np.exp(growth * row) * np.abs(pmf[delay])) * np.sign(pmf[delay])
    dates = [START + pd.to_timedelta(period * days, "D") for days in (row, row + delay)]
    return pd.DataFrame({"onset": dates[0], "reported": dates[1], "count": counts.astype(int)})


def known(cells, **options):
    return be.read(cells, columns=COLUMNS, as_of=cells["onset"].max(), **options)


def final(cells):
    return cells.groupby("onset")["count"].sum()


def assert_holds(draws, truth):
    """The last six dates, one by one and together."""
    draws, truth = draws.iloc[:, -6:], truth.iloc[-6:]
    assert list(draws.columns) == list(truth.index)
    assert ((draws.quantile(0.001) <= truth) & (truth <= draws.quantile(0.999))).all()
    assert draws.sum(axis=1).median() == pytest.approx(truth.sum(), rel=0.1)
    assert draws.sum(axis=1).std() < 0.15 * truth.sum()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return tmp_path_factory.mktemp("nowcast") / "now.h5"


@pytest.fixture(scope="module")
def now(saved):
    return be.nowcast(known(triangle()), out=saved, **QUICK)


def test_it_completes_a_growing_outbreak(now):
    assert now.fit.converged
    assert not now.warnings
    assert_holds(now.draws("cases"), final(triangle()))
    summary = now.summary()
    assert len(summary) == 6
    assert (summary["lower"] >= summary["reported"]).all()
    assert summary["reported"].iloc[-1] < 0.2 * summary["median"].iloc[-1]
    assert (now.draws().iloc[:, :-6] == final(triangle()).iloc[:-6]).all(axis=None)


def test_it_finds_the_largest_delay_and_the_share_reported_by_each(now):
    assert now.max_delay == 6
    np.testing.assert_allclose(now.shares()["median"], PMF.cumsum(), atol=0.04)


def test_its_chain_file_gives_the_same_nowcast_and_its_report(now, saved, command, tmp_path):
    assert be.nowcast(be.load(saved)).draws().equals(now.draws())
    assert be.nowcast(known(triangle()), out=saved, **QUICK).fit.run.steps == now.fit.run.steps
    status, text, _ = command("nowcast", saved, "--format", "csv", "--draws", tmp_path / "draws.csv")
    assert (status, list(pd.read_csv(io.StringIO(text))["median"])) == (0, list(now.summary()["median"]))
    assert pd.read_csv(tmp_path / "draws.csv").columns[-1] == "2022-04-15"
    assert command("report", saved, "--out", tmp_path / "now.html")[0] == 0
    assert "It is expected to come to" in (tmp_path / "now.html").read_text(encoding="utf-8")
    assert "mean_delay" in json.loads(command("summary", saved, "--format", "json")[1])["quantities"]
    status, _, message = command("forecast", saved)
    assert (status, "has no epidemic curve" in message) == (2, True)


def test_weekly_counts_that_are_revised_down():
    cells = triangle(900, 24, 7, pmf=np.array([0.9, 0.3, -0.15, -0.05]), growth=0.02)
    result = be.nowcast(known(cells), **QUICK)
    assert_holds(result.draws(), final(cells))
    assert result.summary()["upper"].iloc[-2] < result.summary()["reported"].iloc[-2]


def test_a_small_region_borrows_the_delays_of_a_large_one():
    parts = {"North": triangle(200, 24), "South": triangle(1.5, 24, seed=2)}
    cells = pd.concat(parts, names=["region"]).reset_index("region")
    result = be.nowcast(known(cells, region=list(parts)), **QUICK)
    assert result.streams == ("cases:North", "cases:South")
    assert_holds(result.draws("cases"), final(cells))
    assert 1.5 < result.draws("cases:South").iloc[:, -2:].to_numpy().mean() < 7
    assert len(result.plot().axes) == 3


def test_reports_beyond_the_largest_delay_are_left_out_and_said():
    cells = triangle(rows=24)
    result = be.nowcast(known(cells), max_delay=3, **QUICK)
    assert_holds(result.draws(), final(cells[(cells["reported"] - cells["onset"]).dt.days <= 3]))
    assert "Reports that took over 3 days have lately added 2" in result.warnings[-1]
    assert (result.warnings[-1].kind, result.warnings[-1].streams) == ("long_delays", ("cases",))


def test_the_likelihood_is_scipys_and_its_gradient_is_exact():
    likelihood = NowcastLikelihood(LateReports(max_delay=6), known(triangle(rows=12)))
    posterior = make_posterior(likelihood)
    x = posterior.starts(np.random.default_rng(1), 1)
    values = posterior.space.values(posterior.constrain(x)[0])
    expected, total = likelihood.expected(values), 0
    for band, reports in likelihood.observations.items():
        phi = values[f"dispersion_{band}"]
        total += stats.nbinom.logpmf(reports.counts, phi, phi / (phi + expected[band][0])).sum()
    assert sum(len(reports.counts) for reports in likelihood.observations.values()) == 12 * 7 - 21
    assert likelihood.total(values, expected)[0] == pytest.approx(total, abs=1e-3)
    offsets = 1e-7 * np.eye(posterior.size)
    differences = (posterior.log_density(x + offsets) - posterior.log_density(x - offsets)) / 2e-7
    np.testing.assert_allclose(posterior.gradient(x)[1][0], differences, rtol=1e-3, atol=0.05, equal_nan=False)


@pytest.mark.parametrize(
    ("max_delay", "message"), [(50, "followed for 50 days: the longest is 39"), (0, "at least 1"), (999, "at most 120")]
)
def test_a_largest_delay_that_cannot_be_is_explained(max_delay, message):
    with pytest.raises(be.InputError, match=message):
        be.nowcast(known(triangle()), max_delay=max_delay)


def test_data_with_no_report_dates_is_refused(outbreak):
    with pytest.raises(be.InputError, match="does not say when each count became known"):
        be.nowcast(outbreak)


def test_weekly_editions_that_come_early_late_or_not_at_all_fill_the_right_cells():
    cells = triangle(rows=30, period=7, growth=0.0, pmf=np.array([0.7, 0.2, 0.1]))
    due = sorted(set(cells["onset"]))
    shifts = np.random.default_rng(1).choice([3, 4, 4, 4, 5, 6], len(due))
    editions = [
        final(cells[cells["reported"] <= week]).reset_index().assign(as_of=week + pd.Timedelta(days=shift))
        for number, (week, shift) in enumerate(zip(due, shifts, strict=True))
        if number != 24
    ]
    data = be.read(pd.concat(editions), columns={"date": "onset", "cases": "count"})
    table = Triangle.of([data.history["cases"]], 7, 18)
    truth = cells["count"].to_numpy().reshape(30, 3)[-len(table.days) :]
    assert np.array_equal(table.counts[0][table.known], truth[table.known])
    # The missing edition hides its own diagonal and the next, but for the first count of the next week.
    assert (~table.known[-8:-3]).sum() == 5
    assert table.known[-1].tolist() == [True, False, False]
