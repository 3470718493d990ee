import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from outbreaks import TRUTH
from regions import QUICK, regions_table, stamps, write_job

import bayes_epi as be
from bayes_epi.jobs import batch
from bayes_epi.jobs.folder import chain_name
from bayes_epi.jobs.tasks import Task
from bayes_epi.plots.forest import plot_forest
from bayes_epi.storage import sole_writer


@pytest.fixture
def sampled(monkeypatch):
    """The fits that are started in this process."""
    started, original = [], Task.fit
    monkeypatch.setattr(Task, "fit", lambda task, **more: started.append(str(task)) or original(task, **more))
    return started


def test_a_job_leaves_chains_tables_and_an_index(command, tmp_path):
    job = write_job(tmp_path, models=["gompertz", "richards"])
    status, text, notes = command("batch", job, "--workers", 1)
    assert status == 0
    assert text.startswith("4 fits: 4 converged")
    assert "[4/4] South, richards: converged" in notes
    chains = [f"{region}--{model}.h5" for region in ("north", "south") for model in ("gompertz", "richards")]
    shown = {path.name for path in (tmp_path / "out").iterdir() if not path.name.startswith(".")}
    assert shown == {*chains, "index.html", "status.csv", "summary.csv", "summary.md", "summary.tex"}

    table = pd.read_csv(tmp_path / "out/summary.csv").query("region == 'South' and model == 'gompertz'")
    alone = be.load(tmp_path / "out/south--gompertz.h5")
    np.testing.assert_allclose(table["median"], alone.summary()["median"], equal_nan=False)
    assert table.set_index("quantity").loc["k1", "median"] == pytest.approx(TRUTH["k1"], rel=0.1)
    again = be.fit(be.read(tmp_path / "counts.csv", region="South"), "gompertz", **QUICK | {"seed": alone.seed})
    pd.testing.assert_frame_equal(again.summary(), alone.summary())


def test_a_fit_depends_on_the_seed_but_not_on_the_other_fits(tmp_path):
    job = {"data": regions_table(["A", "B"]), "models": "gompertz"} | QUICK
    both, one, other = (
        batch(job | change, out=tmp_path / str(index), workers=1).summary().query("region == 'B'")["median"].tolist()
        for index, change in enumerate([{"regions": "all"}, {"regions": ["B"]}, {"regions": ["B"], "seed": 2}])
    )
    assert both == one != other and np.isfinite(other).all() and len(other) == len(one) > 5


def test_bad_regions_are_listed_and_stop_no_other(command, tmp_path, monkeypatch):
    job = write_job(tmp_path, ["Good", "Short", "Broken"], regions=["Short", "Atlantis", "Broken", "Good"])
    counts = pd.read_csv(tmp_path / "counts.csv")
    counts[(counts["region"] != "Short") | (counts["date"] < "2021-03-03")].to_csv(tmp_path / "counts.csv", index=False)
    original = Task.fit
    monkeypatch.setattr(Task, "fit", lambda task: 1 / 0 if task.key[0] == "Broken" else original(task))
    status, _, notes = command("batch", job, "--workers", 1)
    fits = pd.read_csv(tmp_path / "out/status.csv", index_col="region")
    assert status == 3
    assert fits["status"].tolist() == ["failed", "failed", "failed", "converged"]
    for region, words in {"Short": "too few", "Atlantis": "Unknown region", "Broken": "ZeroDivision"}.items():
        assert words in fits.loc[region, "reason"]
        for text in (notes, *((tmp_path / "out" / name).read_text("utf-8") for name in ("index.html", "summary.csv"))):
            assert words in text


def test_an_unconverged_fit_says_why_and_is_carried_on_when_given_more_steps(command, tmp_path, sampled):
    job = write_job(tmp_path, ["A"], ess=3000, max_steps=16)
    status, text, notes = command("batch", job)
    assert (status, "not converged" in text, "effective samples" in notes) == (3, True, True)
    assert command("batch", job)[0] == 3
    assert len(sampled) == 1
    write_job(tmp_path, ["A"], ess=3000)
    assert batch(job, dry_run=True).status["status"].tolist() == ["to carry on"]
    assert command("batch", job)[0] == 0


def test_a_warning_keeps_its_kind_when_its_fit_is_not_run_again(tmp_path, sampled):
    job = write_job(tmp_path, ["A"], regions=["A", "Atlantis"], ess=3000, max_steps=16)
    first, again = (batch(job).status["warnings"] for _ in range(2))
    assert len(sampled) == 1 and (again[0][0].kind, again[0][0].severity) == ("not_converged", "serious")
    assert [each.to_record() for each in again[0]] == [each.to_record() for each in first[0]]


def test_the_same_job_again_repeats_nothing(tmp_path, sampled):
    job, out = write_job(tmp_path, ["A", "B", "C"]), tmp_path / "out"
    first, before = batch(job, workers=1).table("csv"), stamps(out)
    assert batch(job, workers=1).table("csv") == first
    assert (len(sampled), stamps(out)) == (3, before)

    (out / "a--gompertz.h5").unlink()
    (out / ".tables/b--gompertz.json").write_text("[")
    (out / "c--gompertz.h5").write_bytes(b"cut short")
    assert batch(job, workers=1).table("csv") == first
    assert stamps(out)["b--gompertz.h5"] == before["b--gompertz.h5"]
    assert (out / "c--gompertz.unreadable").read_bytes() == b"cut short"


def test_chains_of_other_data_are_neither_reused_nor_lost(tmp_path):
    job, out = write_job(tmp_path), tmp_path / "out"
    batch(job, workers=1)
    before = stamps(out)
    write_job(tmp_path, extra='[[overrides]]\nregion = "South"\nend = 2021-04-20')
    with pytest.raises(be.InputError, match=r"south--gompertz\.h5. They differ in their .*data.*overwrite=True"):
        batch(job, workers=1)
    assert stamps(out) == before
    assert str(batch(job, workers=1, overwrite=True).load("South").data.end) == "2021-04-20"
    assert stamps(out)["north--gompertz.h5"] == before["north--gompertz.h5"]


def test_two_runs_never_share_a_folder(tmp_path, sampled):
    with sole_writer(tmp_path / "out/summary.csv"), pytest.raises(be.InputError, match="Another run"):
        batch(write_job(tmp_path))
    assert not sampled


def test_a_dry_run_lists_the_work_and_writes_nothing(command, tmp_path, sampled):
    windows = '[[windows]]\nend = 2021-04-01\n[[windows]]\nname = "late"\nstart = 2021-03-20'
    job = write_job(tmp_path, models=["gompertz", "si"], extra=windows)
    status, text, _ = command("batch", job, "--dry-run")
    assert (status, text.splitlines()[0]) == (0, "8 fits: 8 to fit")
    assert "South si late 2021-03-20 2021-04-29 to fit south--si--late.h5" in " ".join(text.split())
    assert "north--gompertz--to-2021-04-01.h5" in text
    assert not sampled
    assert not (tmp_path / "out").exists()


def test_the_most_particular_setting_wins(tmp_path):
    job = QUICK | {
        "data": regions_table(["A", "B"]),
        "regions": "all",
        "models": [be.models.Gompertz(), {"model": "gompertz", "name": "plain", "likelihood": "poisson"}],
        "windows": [{"end": "2021-04-20"}],
        "end": "2021-04-25",
        "fix": ["t_D=8", "k1=0.04"],
        "overrides": [{"regions": "B", "models": "plain", "end": "2021-04-10", "prior": {"k1": "uniform(0, 1)"}}],
    }
    result = batch(job, out=tmp_path, workers=1)
    assert result.status["end"].tolist() == ["2021-04-20"] * 3 + ["2021-04-10"]
    assert [result.load("A", name).likelihood.name for name in ("gompertz", "plain")] == [
        "negative-binomial",
        "poisson",
    ]
    assert {"t_D", "k1"} & set(result.load("A", "plain").quantities) == set()
    assert {"t_D", "k1"} & set(result.load("B", "plain").quantities) == {"k1"}
    with pytest.raises(be.InputError, match="could be any of"):
        result.load("A")


def test_awkward_names_stay_text(tmp_path):
    names = ["<b>x</b>", "../x", "=1+1", "$a_{$"]
    result = batch(write_job(tmp_path / "job", names, quantities=["k0", "peak_day"]), workers=1)
    assert {path.parent for path in tmp_path.rglob("*.h5")} == {result.out}
    assert len(stamps(result.out)) == 4
    texts = {path.name: path.read_text("utf-8") for path in result.out.glob("[si]*.*")}
    assert set(pd.read_csv(io.StringIO(texts["summary.csv"]))["region"]) == {"<b>x</b>", "../x", "'=1+1", "$a_{$"}
    assert "\n'=1+1," in texts["status.csv"]
    assert "<b>x</b>" not in texts["index.html"] + texts["summary.md"]
    assert "&lt;b&gt;x&lt;/b&gt;" in texts["index.html"]
    assert r"\$a\_\{\$" in texts["summary.tex"]

    panel = result.plot().axes[0]
    assert {label.get_text() for label in panel.get_yticklabels()} == {*names[:3], r"\$a_{\$"}
    assert panel.lines[0].get_xdata().tolist() == result.summary().query("quantity == 'k0'")["median"].tolist()


def test_a_wild_median_is_an_arrow_at_the_edge_of_the_forest_plot():
    medians = np.array([1e20, *np.geomspace(100, 1e5, 9)])
    fits = {"region": list("ABCDEFGHIJ"), "window": "", "model": "gompertz", "status": "converged", "date": ""}
    summary = pd.DataFrame(fits | {"quantity": "K", "median": medians, "lower": medians / 2, "upper": medians * 2})
    panel = plot_forest(summary, ["K"]).axes[0]
    marks = {line.get_marker(): line.get_xdata().tolist() for line in panel.lines}
    assert marks == {"o": medians[1:].tolist(), ">": [panel.get_xlim()[1]]}
    assert panel.get_xlim()[1] < 1e10


_names = st.text("aA -_./é", max_size=4) | st.text(max_size=300)


@given(st.lists(st.tuples(_names.filter(bool), _names.filter(bool), _names), min_size=2, max_size=12, unique=True))
@example([("New York", "sir", ""), ("New", "york-sir", ""), ("New", "york", "sir"), ("new york", "sir", "")])
@example(
    [("A", "Sir", ""), ("A", "sir", ""), ("a", "sir", ""), ("Con", "sir", ""), ("中", "sir", ""), ("国", "sir", "")]
)
def test_file_names_are_safe_and_distinct(keys):
    names = [chain_name(key) for key in keys]
    assert len({name.casefold() for name in names}) == len(keys)
    assert all(
        name.isascii() and name.count(".") == 1 and name == Path(name).name and len(name) < 240 for name in names
    )


def test_a_model_of_several_regions_is_fitted_to_them_all_at_once(tmp_path):
    extra = "population = {North = 1e5, South = 2e5}"
    job = write_job(tmp_path, models=["gompertz", "sir-regions"], end="2021-03-20", extra=extra)
    plan = be.batch(job, dry_run=True).status[["region", "model"]].to_numpy().tolist()
    assert plan == [["North", "gompertz"], ["South", "gompertz"], ["North, South", "sir-regions"]]
    quick = {"models": ["sir-regions"], "streams": "cases:North,cases:South", "steps": 8, "end": "2021-03-20"}
    with pytest.warns(be.FitWarning):
        fit = be.batch(write_job(tmp_path, extra=extra, **quick), workers=1).load()
    assert fit.data.populations == {"North": 1e5, "South": 2e5}
    assert {"beta_North", "beta_South"} <= set(fit.quantities)
    with pytest.raises(be.InputError, match="several regions at once"):
        be.batch(write_job(tmp_path, models=["sir-regions"], regions=["North"]))
