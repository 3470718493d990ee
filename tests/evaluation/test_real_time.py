"""Nothing that was reported after a date reaches what is worked out as of that date."""

import numpy as np
import pandas as pd
import pytest
from histories import DELAYS, case_list, date, editions, triangle

import bayes_epi as be
from bayes_epi.data import History
from bayes_epi.evaluation.chain_ladder import chain_ladder
from bayes_epi.forecasts.scores import LEVELS

CUT = 40
"""A Saturday."""

SAMPLING = ("--seed", 1, "--steps", 30)
COMMANDS = (
    ("data",),
    ("data", "--format", "csv"),
    ("rates", "--format", "json"),
    ("fit", "--model", "gompertz", "--out", "fit.h5", *SAMPLING),
    ("nowcast", "--format", "json", *SAMPLING),
    ("delay", "--family", "gamma", "--format", "json", *SAMPLING),
)


def futures():
    """One past with three futures: as simulated; none; and one with a flood of reports, some of very old onsets."""
    cases = case_list()
    is_later = cases.report_date > pd.Timestamp(date(CUT))
    flood = case_list(days=80, first=30, seed=2)
    flood = flood.assign(
        onset=flood.onset - pd.Timedelta(days=35), report_date=flood.report_date + pd.Timedelta(days=CUT + 5)
    )
    return cases, cases[~is_later], pd.concat([flood, cases[~is_later]])


def with_deaths(cases):
    """The cases of every third day die nine days on, unless that is after the cut and the future is another."""
    deaths = (cases.onset + pd.Timedelta(days=9)).where(cases.onset.dt.day % 3 == 0)
    is_later = deaths > pd.Timestamp(date(CUT))
    return cases.assign(date_of_death=deaths.mask(is_later, deaths + pd.Timedelta(days=len(cases) % 50)))


def later_editions(cases):
    """Those up to the cut are the same whatever the future."""
    rows = editions(cases)
    return rows[(rows.onset >= pd.Timestamp(date(0))) | (rows.as_of > pd.Timestamp(date(CUT)))]


@pytest.mark.parametrize(
    ("layout", "commands"),
    [
        (with_deaths, COMMANDS[:3]),
        (triangle, COMMANDS[:4]),
        pytest.param(later_editions, COMMANDS, marks=pytest.mark.slow),
        (later_editions, COMMANDS[:3]),
    ],
)
def test_changing_anything_reported_after_as_of_changes_no_output(layout, commands, command, tmp_path, monkeypatch):
    outputs = []
    for number, cases in enumerate(futures()):
        (tmp_path / str(number)).mkdir()
        monkeypatch.chdir(tmp_path / str(number))
        layout(cases).to_csv("reports.csv", index=False)
        runs = [command(name, "reports.csv", "--as-of", date(CUT), *words) for name, *words in commands]
        if len(commands) > 3:
            runs += [command(name, "fit.h5", "--format", "csv") for name in ("summary", "forecast")]
        assert all(status in (0, 3) and text for status, text, _ in runs)
        said = [line for *_, notes in runs for line in notes.splitlines() if line.startswith(("note", "warn", "rep"))]
        outputs.append(([text for _, text, _ in runs], said, command("data", "reports.csv", "--format", "csv")[1]))
    assert outputs[0][:2] == outputs[1][:2] == outputs[2][:2]
    assert len({whole for *_, whole in outputs}) == 3


def test_a_job_file_takes_as_of(tmp_path):
    case_list().to_csv(tmp_path / "cases.csv", index=False)
    job = f'data = ["cases.csv"]\nmodels = ["gompertz"]\nas_of = {date(CUT)}\nsteps = 20\nout = "out"\n'
    (tmp_path / "job.toml").write_text(job)
    be.batch(tmp_path / "job.toml", workers=1)
    data = be.load(next((tmp_path / "out").glob("*.h5"))).data
    assert data["cases"].totals[-1] == len(futures()[1])


def test_a_backtest_fits_what_was_known_and_scores_against_what_came():
    cases, _, other = futures()
    options = {"weeks": 3, "seed": 1, "steps": 30, "workers": 1}
    with pytest.warns(be.FitWarning, match="reports are not all in"):
        result = be.backtest(be.read(cases, as_of=date(CUT + 21)), "gompertz", [date(CUT)], **options)
    days = (cases.onset - pd.Timestamp(date(CUT))).dt.days
    assert list(result.results["outcome"]) == [days.between(1, 7).sum(), days.between(8, 14).sum()]
    assert "only what had been reported" in result.table()
    pd.testing.assert_frame_equal(
        result.to_hub(), be.backtest(be.read(other), "gompertz", [date(CUT)], **options).to_hub()
    )


def test_nowcasts_are_scored_against_the_counts_as_reported_and_a_chain_ladder(command, tmp_path):
    cases = case_list()
    cases.to_csv(tmp_path / "cases.csv", index=False)
    status, table, _ = command(
        *("backtest", tmp_path / "cases.csv", "--model", "nowcast", "--origins", f"{date(45)},{date(52)}"),
        *("--max-delay", 6, "--days", 4, "--ess", 200, "--workers", 1),
        *("--scores", tmp_path / "scores.csv", "--plot", tmp_path / "scores.png"),
    )
    assert status == 0
    assert "chain ladder" in table
    scores = pd.read_csv(tmp_path / "scores.csv", parse_dates=["date", "origin"])
    assert list(scores["horizon"]) == [-3, -2, -1, 0] * 2
    for row in scores.itertuples():
        own = cases.report_date[cases.onset == row.date]
        assert row.outcome == (own <= row.date + pd.Timedelta(days=6)).sum()
        assert row.reported_wis == row.outcome - (own <= row.origin).sum()
    assert max(scores["wis"].mean(), scores["baseline_wis"].mean()) < 0.4 * scores["reported_wis"].mean()


@pytest.mark.parametrize(
    ("origin", "options", "words"),
    [(99, {}, "after the last report"), (40, {"weekday": True}, "Unknown option"), (2, {}, "No nowcast could be made")],
)
def test_a_backtest_of_nowcasts_refuses_bad_input(origin, options, words, outbreak):
    with pytest.raises(be.InputError, match=words):
        be.backtest(be.read(case_list()), "nowcast", [date(origin)], max_delay=6, workers=1, **options)
    with pytest.raises(be.InputError, match="dates of its reports"):
        be.backtest(outbreak, "nowcast", [outbreak.end])


def test_the_chain_ladder_completes_an_exact_triangle():
    days, waits = (grid.ravel() for grid in np.meshgrid(np.arange(60.0), np.arange(8)))
    history = History(days, days + waits, 1e4 * 1.05**days * DELAYS[waits], 99, 0).until(59)
    medians = chain_ladder(history, np.arange(60.0), 7, 5)[:, LEVELS.index(0.5)]
    assert medians == pytest.approx(1e4 * 1.05 ** np.arange(55, 60), rel=0.002)
