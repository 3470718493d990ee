import json

import numpy as np
import pandas as pd
import pytest
from hub_examples import QUICK, SHARE, TARGET, editions, saturday, tasks, truth

import bayes_epi as be
from bayes_epi.cli import main
from bayes_epi.hubs.ensembles import best_weights, combine

ROUND = saturday(175)


@pytest.fixture(scope="module")
def made():
    return be.hub(editions(), tasks(), TARGET, ROUND, samples=True, peaks=True, **QUICK)


def quantile(rows, level, target=TARGET):
    own = rows[(rows["target"] == target) & (rows["output_type"] == "quantile") & (rows["output_type_id"] == level)]
    return own.set_index(["location", "target_end_date"])["value"]


def test_a_round_has_the_hubs_columns_and_dates_and_holds_the_truth(made):
    assert made.problems == [] and made.converged and made.data.end == saturday(174)
    assert list(made.rows)[:5] == ["reference_date", "target", "horizon", "location", "target_end_date"]
    weeks = made.rows.dropna(subset="horizon").groupby("horizon")["target_end_date"].unique()
    assert weeks.map(list).to_dict() == {h: [saturday(175 + h)] for h in range(-1, 4)}
    lower, median, upper = (quantile(made.rows, level) for level in ("0.025", "0.5", "0.975"))
    outcomes = truth().stack().reindex(median.index)
    assert len(median) == 25 and outcomes.between(lower, upper).all()
    # The counts grow by a sixth a week, and the last was a fifth short.
    np.testing.assert_allclose(median, outcomes, rtol=0.2)
    np.testing.assert_allclose(*(x.xs(saturday(174), level=1) for x in (median, outcomes)), rtol=0.04)


def test_samples_are_joint_paths_and_the_total_is_the_sum_of_its_parts(made):
    rows = made.rows.query("output_type == 'sample'")
    paths = {
        x: each.pivot(index="output_type_id", columns="horizon", values="value") for x, each in rows.groupby("location")
    }
    assert paths["01"].shape == (100, 5) and paths["01"][2].corr(paths["01"][3]) > 0.7
    third = rows.query("horizon == 3").groupby("location")["value"].apply(np.array)
    assert len(third) == 5
    np.testing.assert_allclose(third.drop("US").sum(), third["US"], rtol=0.01)


def test_the_peak_is_put_near_the_true_one(made):
    season = truth().loc["US"].iloc[168:]
    chances = made.rows.query("output_type == 'pmf' and location == 'US'").set_index("output_type_id")["value"]
    near = abs(pd.to_datetime(chances.index) - pd.Timestamp(season.idxmax())).days <= 28
    assert chances[near].sum() > 0.5
    lower, upper = (quantile(made.rows, level, "peak inc bug hosp")["US"].iloc[0] for level in ("0.05", "0.95"))
    assert lower < season.max() < upper


@pytest.mark.slow
def test_editions_after_the_cut_off_cannot_change_a_submission(made):
    def rows(series, **options):
        return be.hub(series, tasks(), TARGET, ROUND, samples=True, peaks=True, **QUICK, **options).rows

    friday = editions([174]).assign(as_of=str(ROUND - pd.Timedelta(days=1)), observation=7.0)
    later = editions(range(175, 190)).assign(observation=lambda rows: 3 * rows["observation"])
    spoilt = pd.concat([editions(range(160, 175)), friday, later])
    pd.testing.assert_frame_equal(rows(spoilt), made.rows)
    pd.testing.assert_frame_equal(rows(be.read(spoilt, region=made.data.regions, counts="new")), made.rows)
    assert not rows(spoilt, as_of=saturday(175)).equals(made.rows)


def test_a_proportion_stays_one():
    shares = (
        editions([174]).query("location != 'US'").assign(target=SHARE, observation=lambda x: x["observation"] / 2e4)
    )
    both = pd.concat([editions([174]), shares.round({"observation": 4})])
    with pytest.warns(be.FitWarning, match="no forecast for these locations of the hub: US") as raised:
        made = be.hub(both, tasks(), SHARE, ROUND, **QUICK)
    median = quantile(made.rows, "0.5", SHARE)
    assert len(median) == 20 and [each.message.caution.kind for each in raised] == ["failed"]
    assert made.problems == [] and made.rows["value"].between(0, 1).all()
    np.testing.assert_allclose(median, truth().stack().reindex(median.index) / 2e4, rtol=0.5, equal_nan=False)


@pytest.mark.parametrize("name", ["round.csv", "round.parquet"])
def test_the_command_writes_a_file_that_passes_its_own_check(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    editions([173, 174]).to_parquet("series.parquet")
    (tmp_path / "tasks.json").write_text(json.dumps(tasks()))
    more = ["--report", "page.html", "--chain", "chain.h5"] * name.endswith("csv")
    options = ["--target", TARGET, "--reference-date", str(ROUND), "--out", name, "--ess", "200", "--peaks", *more]
    assert main(["hub", "series.parquet", "--tasks", "tasks.json", *options]) == 0
    assert main(["hub", "--check", name, "--tasks", "tasks.json"]) == 0
    if more:
        assert "obeys tasks.json" in (tmp_path / "page.html").read_text() and be.load("chain.h5").converged
        (tmp_path / name).write_text((tmp_path / name).read_text().replace(",01,", ",1,"))
        assert main(["hub", "--check", name, "--tasks", "tasks.json"]) == 2
        assert "location that the hub does not list ('1')" in capsys.readouterr().out


def changed(rows, where, **values):
    rows = rows.copy()
    rows.loc[rows.query(where).index[0], list(values)] = list(values.values())
    return rows


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda x: x.drop(columns="horizon"), "Columns are missing: horizon"),
        (lambda x: x.assign(model="ours"), "no such columns: model"),
        (lambda x: x.assign(reference_date=saturday(3)), "not one of the hub's rounds"),
        (lambda x: changed(x, "horizon == 3", reference_date=saturday(176)), "holds one round"),
        (lambda x: pd.concat([x, x[:1]]), "repeat an earlier row"),
        (lambda x: x[1:], "lacks some of its 23 required quantile ids"),
        (lambda x: x.query("output_type != 'quantile'"), "lack the required output_type quantile"),
        (lambda x: changed(x, "output_type_id == '0.5'", value=0.0), "below that of a lower"),
        (lambda x: changed(x, "output_type_id == '0.01'", value=-1.0), "outside the range"),
        (lambda x: changed(x, "output_type_id == '0.01'", value=np.nan), "not a number"),
        (lambda x: changed(x, "output_type_id == '0.01'", output_type_id="0.02"), "that quantile does not take"),
        (lambda x: changed(x, "output_type == 'sample'", value=0.5), "not a whole number"),
        (lambda x: changed(x, "output_type == 'sample'", output_type_id="123456"), "wrong type or length"),
        (lambda x: changed(x, "output_type == 'sample'", output_type_id="other"), "does not run through every horizon"),
        (lambda x: x.query("output_type_id != '7'"), "without 100 to 100 samples"),
        (lambda x: changed(x, "output_type == 'pmf'", value=0.9), "do not add up to 1"),
        (lambda x: changed(x, "output_type == 'pmf'", horizon=1), "belong to different tasks"),
        (lambda x: x.assign(horizon=x["horizon"].replace({0: 1, 1: 0})), "not `horizon` weeks after"),
    ],
)
def test_each_fault_is_found(made, spoil, words):
    assert words in " ".join(be.hubs.check(spoil(made.rows), tasks()))


def test_a_required_location_is_asked_for(made):
    config = tasks()
    config["rounds"][0]["model_tasks"][0]["task_ids"]["location"]["required"] = ["US"]
    assert be.hubs.check(made.rows, config) == []
    assert "required location US" in be.hubs.check(made.rows.query("location != 'US'"), config)[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": "wk inc bug"}, "Did you mean 'wk inc bug hosp'"),
        ({"target": "peak inc bug hosp"}, "not a weekly count"),
        ({"reference_date": "2022-11-11"}, "The nearest: 2022-11-05, 2022-11-12"),
        ({"target": SHARE, "samples": True}, "takes no samples"),
        ({"tasks": {"round": []}}, "lacks 'rounds'"),
        ({"out": "round.txt"}, "CSV or Parquet"),
        ({"weights": "1,2"}, "a number for each of seasonal"),
        ({"sede": 1}, "Did you mean 'seed'"),
    ],
)
def test_bad_input_is_explained(options, words):
    with pytest.raises(be.InputError, match=words):
        be.hub(editions([174]), **{"tasks": tasks(), "target": TARGET, "reference_date": ROUND} | options)


def test_an_ensemble_averages_quantiles_and_keeps_its_leaders_order():
    rng = np.random.default_rng(1)
    first, second = rng.normal(10, 1, (4000, 2)), rng.normal(30, 5, (4000, 2))
    second[:, 1] = np.nan
    both = combine([first, second], np.array([0.75, 0.25]))
    np.testing.assert_allclose([both[:, 0].mean(), both[:, 0].std()], [15, 2], rtol=0.03)
    np.testing.assert_array_equal(both.argsort(axis=0), first.argsort(axis=0))
    np.testing.assert_allclose(both[:, 1], first[:, 1])


def test_weights_go_to_the_mixture_that_was_right():
    rng = np.random.default_rng(1)
    spread = np.quantile(rng.normal(size=10_000), be.forecasts.LEVELS) + np.zeros((500, 1))
    weights = best_weights(np.array([spread, spread + 10]), rng.normal(2, 1, 500))
    np.testing.assert_allclose(weights, [0.8, 0.2], atol=0.02)


def test_learnt_weights_owe_nothing_to_later_editions():
    members = [
        "seasonal",
        be.models.Seasonal(history=truth().loc["US"][::-1].set_axis(truth().columns).rename("cases")),
    ]
    options = {"model": members, "weights": "learnt", "start": saturday(166), "region": ["01"], **QUICK}
    with pytest.warns(be.FitWarning, match="no forecast"):
        few, all_ = (be.hub(editions(range(172, end)), tasks(), TARGET, ROUND, **options) for end in (175, 190))
    assert few.weights == all_.weights and sum(few.weights.values()) == pytest.approx(1)
    assert few.weights["seasonal 1"] != 0.5


def test_a_replay_is_the_submission_and_is_ranked_by_exact_scores(made):
    rows = made.rows.query("target == @TARGET and output_type == 'quantile' and horizon >= 0")
    outcomes = truth().stack().reindex(pd.MultiIndex.from_frame(rows[["location", "target_end_date"]])).to_numpy()
    errors = {"hub-baseline": 1000, "oracle": 1, "poor": 3000}
    teams = pd.concat(rows.assign(model_id=name, value=outcomes + error) for name, error in errors.items())
    ranking = be.hubs.replay(editions(), teams, unscored="US", workers=1, **QUICK)
    scores = ranking.scores()
    assert list(scores.index) == ["oracle", "seasonal", "hub-baseline", "poor"] and set(scores["forecasts"]) == {16}
    np.testing.assert_allclose(scores["relative_wis"].drop("seasonal"), [0.001, 1, 3])
    ours = ranking.to_hub().query("output_type_id == 0.5")["value"]
    np.testing.assert_allclose(ours, rows.query("output_type_id == '0.5'")["value"], rtol=0.02)
    assert [len(ranking.scores(by)) for by in ("horizon", "location", "round")] == [16, 16, 4]
    assert "seasonal, among 4" in ranking.table(by="round") and len(ranking.plot().axes) == 4
    with pytest.raises(be.InputError, match=f"Choose from: {saturday(174)}"):
        be.hubs.replay(editions([174]), teams, [ROUND])


def test_the_teams_real_files_obey_their_hubs(real):
    for name in ("flu", "covid"):
        teams = pd.read_parquet(real / "hubs" / name / "teams.parquet").query("reference_date == '2025-01-11'")
        assert teams["model_id"].nunique() > 1
        for _, rows in teams.groupby("model_id"):
            assert be.hubs.check(rows.drop(columns="model_id"), real / "hubs" / name / "tasks.json") == []
