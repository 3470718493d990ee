import io

import numpy as np
import pandas as pd
import pytest
from outbreaks import TRUTH, gompertz, gompertz_table, noisy
from regions import QUICK, regions_table

import bayes_epi as be
from bayes_epi.data import Dataset
from bayes_epi.fitting.request import identity, make_posterior
from bayes_epi.forecasts import LEVELS, flat_baseline, wis

ORIGINS = ["2021-04-10", "2021-04-24"]
FLAGS = [word for name, value in QUICK.items() for word in (f"--{name}", value)] + ["--workers", 1]


def totals(days=90):
    counts = gompertz_table(days).set_index("date")
    return counts.cumsum().set_axis(["total_cases", "total_deaths"], axis=1)


def run(data, origins=ORIGINS, model="gompertz", **options):
    return be.backtest(data, model, origins, workers=1, **QUICK | options)


def test_scores_can_be_worked_out_again_from_the_forecasts_and_the_file(command, tmp_path):
    counts = regions_table(["A", "B"], days=90)
    counts.loc[(counts["region"] == "A") & (counts["date"] == "2021-05-04"), "new_cases"] = -900
    counts.to_csv(tmp_path / "counts.csv", index=False)
    words = ["--model", "gompertz", "--origins", ",".join(ORIGINS), "--region", "A", "--region", "B", *FLAGS]
    files = ["--forecasts", tmp_path / "hub.csv", "--plot", tmp_path / "a.png", "--scores", tmp_path / "each.csv"]
    status, text, _ = command("backtest", tmp_path / "counts.csv", *words, *files, "--format", "csv")
    scores = pd.read_csv(io.StringIO(text)).set_index(["stream", "horizon"])
    assert status == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv(tmp_path / "each.csv")["outcome"].min() < 0

    weekly = counts.set_index("date").groupby("region")["new_cases"].resample("W-SAT").sum()
    hub, levels, rows = pd.read_csv(tmp_path / "hub.csv").query("target == 'wk inc cases'"), np.array(LEVELS), []
    for (region, origin, horizon, date), group in hub.groupby(
        ["location", "reference_date", "horizon", "target_end_date"]
    ):
        seen, own = weekly[region][date], group["value"].to_numpy()
        flat = flat_baseline(weekly[region][:origin].iloc[1:], 4)[horizon - 1]
        losses = [2 * np.maximum(levels * (seen - q), (levels - 1) * (seen - q)).mean() for q in (own, flat)]
        rows.append([region, horizon, *losses, own[6] <= seen <= own[16], own[1] <= seen <= own[21]])
    rows = pd.DataFrame(rows, columns=["region", "horizon", "wis", "flat", "in_50", "in_95"])
    for horizon, part in (("2", rows[rows["horizon"] == 2]), ("all", rows)):
        sums = part.groupby("region").sum()
        means = part[["wis", "flat", "in_50", "in_95"]].astype(float).mean().tolist()
        expected = [len(part), *means[:2], np.sqrt((sums["wis"] / sums["flat"]).prod()), *means[2:]]
        np.testing.assert_allclose(scores.loc[("cases", horizon)].iloc[:6].astype(float), expected)


@pytest.mark.parametrize("change", ["fall", "surge", "frozen", "cut"])
def test_nothing_after_an_origin_reaches_its_forecast(command, tmp_path, change):
    """A later fall is repaired by scaling earlier days, and the largest total sets the scale of default priors."""
    original = totals()
    changed, later = original.copy(), original.index > ORIGINS[1]
    if change == "cut":
        changed = changed[~later]
    else:
        last = original[~later].iloc[-1].to_numpy()
        changed[later] = {"fall": original[later] // 3, "surge": original[later] * 1000, "frozen": last}[change]
    texts = []
    for name, frame in (("original", original), ("changed", changed)):
        frame.to_csv(tmp_path / f"{name}.csv")
        words = ["--model", "gompertz", "--origins", ORIGINS[1], "--forecasts", tmp_path / "hub.csv", *FLAGS]
        status, scores, _ = command("backtest", tmp_path / f"{name}.csv", *words)
        texts.append((status, (tmp_path / "hub.csv").read_text(), scores))
    assert texts[0][1].count("wk inc cases") == 4 * len(LEVELS)
    assert texts[0][:2] == texts[1][:2]
    assert texts[0][2] != texts[1][2]


@pytest.mark.parametrize("origin", ["2020-03-14", "2020-11-28"])
def test_real_files_cut_at_an_origin_give_the_same_posterior_as_a_backtest_samples(jhu, tmp_path, origin):
    """Later on, each of these countries has a fall, a backlog, or a stream that starts or stops."""
    for path in jhu:
        frame = pd.read_csv(path)
        later = frame.columns[4:][pd.to_datetime(frame.columns[4:], format="%m/%d/%y") > origin]
        frame.drop(columns=later).to_csv(tmp_path / path.name, index=False)
    whole, cut = Dataset(jhu), Dataset([tmp_path / path.name for path in jhu])
    for region in ("US", "Spain", "France", "Belgium", "Mexico", "Vietnam", "Sweden", "China"):
        both = whole.take(region=region).window(end=origin), cut.take(region=region)
        first, second = (identity(make_posterior(be.NegativeBinomial("sir", data))) for data in both)
        assert first == second, region


def test_the_leak_test_can_fail():
    changed = totals()
    changed.loc[ORIGINS[1] :] += 50
    first, second = (run(be.read(frame.reset_index()), ORIGINS[1]).to_hub() for frame in (totals(), changed))
    assert not first.equals(second)


@pytest.mark.slow
def test_the_true_model_beats_the_baseline_and_covers():
    counts = regions_table("ABCDEF", days=90)
    result = run([be.read(counts, region=name) for name in "ABCDEF"])
    scores, cases = result.scores(()), result.results.query("stream == 'cases'")
    daily = np.diff(gompertz(np.arange(-1, 90), TRUTH["P_i"]))
    weekly = noisy(np.tile(daily, (4000, 1)), np.random.default_rng(1))[:, 6:].reshape(4000, 12, 7).sum(axis=2)
    weeks = (pd.to_datetime(cases["date"]) - pd.Timestamp("2021-03-13")).dt.days // 7
    knowing_the_truth = wis(np.quantile(weekly, LEVELS, axis=0).T[weeks], cases["outcome"]).mean()
    assert knowing_the_truth < cases["wis"].mean() < cases["baseline_wis"].mean()
    assert (scores["forecasts"] == 48).all()
    assert (scores["relative_wis"] < 1).all()
    assert scores["coverage_95"].between(0.83, 1).all()
    assert 0.3 < scores["coverage_50"].mean() < 0.75


def test_failed_and_unconverged_fits_are_counted_and_said(command, outbreak_file):
    words = ["--model", "gompertz", "--origins", "2021-02-20,2021-04-10,2021-05-22", *FLAGS, "--ess", 5000]
    status, text, notes = command("backtest", outbreak_file, *words, "--max-steps", 8)
    assert status == 3
    assert "fits: 1 failed, 2 not converged" in text
    assert "2021-02-20: failed." in notes
    assert "2021-04-10: not converged. The fit has not converged" in notes
    assert "past the data, which cannot be scored: 6." in notes
    assert [line.split()[2] for line in text.splitlines() if " all " in line] == ["5", "5"]


def test_regions_read_side_by_side_are_fitted_each_on_its_own():
    counts = regions_table("AB")
    together, apart = be.read(counts, region=["A", "B"]), [be.read(counts, region=name) for name in "AB"]
    assert run(together, ORIGINS[0]).to_hub().equals(run(apart, ORIGINS[0]).to_hub())


def test_of_all_regions_one_without_counts_is_left_out_and_named(command, tmp_path):
    counts = regions_table("AB")
    counts.loc[counts["region"] == "B", ["new_cases", "new_deaths"]] = 0
    counts.to_csv(tmp_path / "counts.csv", index=False)
    words = ["backtest", tmp_path / "counts.csv", "--model", "gompertz", "--origins", ORIGINS[0], *FLAGS]
    _, text, notes = command(*words, "--region", "all")
    assert ("gompertz in A " in text, "B is left out" in notes) == (True, True)
    assert command(*words, "--region", "A", "--region", "B")[0] == 2


def test_another_day_stands_for_the_saturday_before(outbreak, caplog):
    assert run(outbreak, "2021-04-14").to_hub().equals(run(outbreak, "2021-04-10").to_hub())
    assert "2021-04-14 is taken as 2021-04-10" in caplog.text


def test_weekly_data_is_scored_on_its_own_reports():
    weekly = gompertz_table(111).set_index("date").resample("W-SAT").sum()
    result = run(be.read(weekly.reset_index()), "2021-05-01", streams="cases")
    assert result.results["outcome"].tolist() == weekly["new_cases"]["2021-05-08":"2021-05-29"].tolist()
    assert result.warnings == []
    assert result.plot().axes[0].lines[0].get_ydata()[-2] == weekly["new_cases"]["2021-05-29"]


def test_weeks_without_a_saturday_report_are_said_to_be_interpolated():
    frame = totals()
    result = run(be.read(frame[frame.index.day_of_week < 5].reset_index()), ORIGINS[1], streams="cases", weeks=2)
    assert result.results["date"].tolist() == ["2021-05-01", "2021-05-08"]
    assert result.warnings == ["Outcomes interpolated, as a Saturday had no report: 2."]
    assert result.warnings[0].kind == "not_scored"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"origins": "2022-01-01"}, "after the data"),
        ({"origins": "April"}, "not a date"),
        ({"origins": []}, "no origins"),
        ({"origins": "2020-01-04"}, "Nothing was sampled"),
        ({"weeks": 0}, "at least 1"),
        ({"sede": 1}, "Did you mean 'seed'"),
        ({"fix": {"k9": 1}}, "k9"),
    ],
)
def test_bad_options_are_refused(outbreak, options, message):
    with pytest.raises(be.InputError, match=message):
        run(outbreak, **options)


def test_the_published_procedure_fails_as_the_independent_check_found(jhu):
    """Over the whole panel that check's 95% intervals held 2% of the weekly case counts."""
    data = [be.read(jhu[:2], region=region, start="first-death") for region in ("Mexico", "Italy")]
    procedure = {"likelihood": "poisson", "on": "cumulative", "normalize": True, "priors": "flat"}
    scores = run(data, ["2020-06-13", "2020-10-03", "2021-01-23"], **procedure).scores(()).loc["cases"]
    assert scores["relative_wis"] > 1.5
    assert scores["coverage_95"] < 0.15
