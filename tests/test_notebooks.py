"""Each notebook runs from top to bottom, and a last cell then checks what its text claims."""

import json
import re
import runpy
import textwrap
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
SIMULATED = ("quick-start", "own-model", "rt-and-nowcast", "hub-round")

PRELUDE = """
def ratios(table):
    numbers = table.select_dtypes("number")
    return numbers.xs("ours", level=-1) / numbers.xs("published", level=-1)

def within(values, low, high):
    return bool(values.gt(low).all(axis=None) and values.lt(high).all(axis=None))
"""
CLAIMS = {
    "quick-start": """
        assert table.eval("lower < truth < upper").all()
        assert be.compare([fit, logistic]).table().startswith("gompertz predicts best")
    """,
    "own-model": """
        assert fit.converged and table.eval("lower < truth < upper").all()
    """,
    "rt-and-nowcast": """
        assert abs(delay.summary().loc["mean", "median"] - 6) < 0.3
        assert final.between(*now.summary().set_index("date")[["lower", "upper"]].T.to_numpy()).mean() > 0.8
        assert fit.converged and table.loc["lower"].iloc[0] < 1.3 < table.loc["upper"].iloc[0]
        assert table.loc["median"].iloc[0] > 1 > table.loc["median"].iloc[1]
    """,
    "hub-round": """
        assert submission.converged and table["outcome"].between(table[0.025], table[0.975]).mean() >= 0.85
        assert within((table[0.5] / table["outcome"]).xs(-1, level="horizon"), 0.95, 1.05)
    """,
    "signals": """
        assert fit.converged and fit.summary().loc["R_t", "lower"] > 1
        assert ("cases", "positivity") in [each.streams for each in fit.warnings if each.kind == "conflict"]
        assert beds["outcome"].between(beds["lower"], beds["upper"]).all()
        assert beds["chance_above_capacity"].iloc[0] < 0.1 and beds["chance_above_capacity"].iloc[-1] > 0.7
        assert (beds["outcome"] > 3000).tolist() == [False, False, True]
        october = {name: each.rt().set_index("date").loc["2020-10-06"] for name, each in alone.items()}
        assert october["cases"]["median"] > october["positivity"]["median"] > 1
    """,
    "age-groups": """
        middle, shares = table["median"], averted["share"]
        assert fit.converged and 1.25 < middle["R0"] < 1.35
        assert middle["attack_rate_60"] < middle[["attack_rate_00_14", "attack_rate_15_59"]].min() / 3
        assert round(middle["detection_60"] / middle["detection_15_59"]) == 4
        assert 0.05 < shares["schools closed", "cases"] < 0.07 and shares["old protected", "cases:60+"] > 0.5
        assert averted["averted"]["old protected", "cases"] < 1.2 * averted["averted"]["old protected", "cases:60+"]
    """,
    "measles": """
        widths = (table["upper"] - table["lower"]).xs("R_start", level="quantity")
        assert fit.converged and early.converged and widths["by chance"] > 1.5 * widths["equations"]
        ratios = fit.summary().eval("upper / lower")
        assert ratios["R_start"] < 1.5 < 3 < ratios[["R0", "susceptible"]].min()
        assert data["cases"].total_on(data.day("1948-05-21")) <= 400 < data["cases"].total_on(data.day("1948-05-28"))
        assert weeks.loc["1948-05-28", "chance_above_size"] > 0.7 and weeks.loc["1948-07-09", "lower"] > 1
    """,
    "forecasting": """
        assert fit.converged
        ours, theirs = spline.scores().mean(), gompertz.scores().mean()
        assert ours["relative_wis"] < theirs["relative_wis"] > 1
        assert ours["coverage_95"] > 0.8 and theirs["coverage_95"] < 0.5
    """,
    "study-growth-curves": """
        for model in fits:
            for name, fit in fits[model].items():
                assert fit.converged, (model, name)
                for key in ("final_cases", "final_deaths"):
                    (median, minus, plus), ours = published[model][name][key], fit.draws(key)[key].median()
                    assert (-minus < ours - median < plus) == (name != "Mexico"), (model, name, key)
            assert abs(fits[model]["Mexico"].draws()["final_cases"].median() - 920_000) < 6000
        assert list(symmetric.index[symmetric["final_cases"] > symmetric["already reported"]]) == ["Bolivia"]
        assert list(symmetric.index[symmetric.iloc[:, 2] > 0]) == ["Bolivia", "Chile"]
        assert (later.iloc[:, 1] > later.iloc[:, 0]).sum() == 6
    """,
    "study-exact-sir": """
        assert all(fit.converged for fit in fits.values())
        assert be.exact.has_second_peak(**steps, **outbreak)
        sizes = ratios(table)["K"]
        assert within(sizes.filter(like="-"), 1.06, 1.18) and within(sizes.filter(like="+"), 0.9, 1.1)
        for span in ("I", "II", "III", "IV"):
            assert ours[f"{span}-"]["rms"] < ours[f"{span}+"]["rms"] / 2
            assert 3 <= ours[f"{span}-"]["peak_day"] - published[f"{span}-"]["peak_day"] <= 9
    """,
    "study-delay": """
        assert all(fit.converged for fit in [*fits.values(), *undelayed.values()])
        for name in ("Iceland", "New Zealand", "Cuba"):
            assert within(ratios(table).loc[name, ["N", "beta", "gamma"]], 0.95, 1.05)
            assert abs(ours[name]["tau"] - published[name]["tau"]) < 1
            assert ours[name]["rms"] < 2 / 3 * ours[name]["rms with no delay"]
        assert ours["United States"]["tau"] < 0.1 and 0.95 < ratios(peaks).loc["United States"].item() < 1.05
        assert any("does not bound N" in warning for warning in fits["Mexico"].warnings)
        for name in ("South Korea", "United States"):
            assert abs(causes.loc[name, "rms"] / ours[name]["rms"] - 1) < 0.02, name
        lowest = profile.loc[profile["rms"].idxmin()]
        assert lowest["tau"] == round(ours["Mexico"]["tau"]) == 21
        assert ours["Mexico"]["rms"] < 1.001 * lowest["rms"] < 0.965 * causes.loc["Mexico", "rms"]
        assert 0.98 < ratios(peaks).loc["Mexico"].item() < 1.02
        assert "2020-06-08" <= peaks.loc[("Mexico", "ours"), "date"] <= "2020-06-12"
        assert causes.loc["Mexico, to 1 June", "N"] < 1.45e6
        assert causes.loc["Mexico", "N"] > 5e6 and causes.loc["Mexico", "tau"] < 2
        assert round(causes.loc["South Korea, those, to 25 March", "tau"]) == 12
        tenth, usa = causes.loc["South Korea, N and beta a tenth"], causes.filter(like="United", axis=0)
        assert causes.loc["South Korea", "rms at the start"] > 30 * tenth["rms at the start"]
        assert within(tenth[["beta", "gamma"]] / [0.1879, 0.035], 0.98, 1.02)
        assert within(causes.loc["Mexico, first week", keys[:3]] / [2.2e6, 0.264, 0.18], 0.95, 1.05)
        assert (usa["tau"][:2] < 0.1).all() and (usa["rms at the start"] > 2 * usa["rms"])[:2].all()
        assert within(causes.loc["United States, tau held", keys[:3]] / [1.1358e7, 0.0636, 0.022], 0.96, 1.04)
        assert round(usa["tau"].iloc[3]) == 18
    """,
    "study-decay": """
        assert all(fit.converged for fit in [*constant.values(), *decaying.values()])
        assert within(ratios(parameters)[["beta", "gamma"]], 0.89, 1.11)
        assert within(ratios(parameters)["N"].drop("Argentina"), 0.39, 1.21)
        assert any("does not bound N" in warning for warning in constant["Argentina"].warnings)
        assert all(gap < 0.05 if source == "cases" else 0.075 < gap < 0.22 for (_, source), gap in gaps.items())
        assert within(ratios(decays).loc["Mexico"], 0.88, 1.12)
        assert within(ratios(decays)["fatality"], 0.98, 1.02)
        assert within(ratios(decays).drop("Mexico")["gamma"], 0.6, 0.7)
        for name, fit in decaying.items():
            ratio = fit.best["final_cases"] / published["outcomes"][name]["decay_from_cases"]["final_cases"]
            assert abs(ratio - 1) < 0.1 if name == "Mexico" else ratio > 10
    """,
    "study-waves": """
        assert all(fit.converged for fit in fits.values())
        assert within((gammas["with active cases"] / gammas["published"])[:5], 0.9, 1.1) and on_new.converged
        assert within((gammas["new counts alone"] / gammas["published"])[["Jul", "Aug"]], 1.4, 2.5)
        assert 0.55 < followed["new counts alone"].loc["2020-08-31"] < 0.7
        assert within(followed["with active cases"], 0.93, 1.07)
        shares = ratios(floors).stack()
        assert 0.9 < shares.pop(("Italy", "beta_floor")) < 1.1 and within(shares, 0.55, 0.8)
        assert within(ratios(monthly).loc["Italy"].dropna(), 0.98, 1.02)
        assert within(ratios(monthly).loc["USA"].drop("Apr"), 0.25, 0.6)
        assert all(0.65 < deaths[name] / theirs[name][0] < 0.75 for name in changes)
        assert str(ours["fast recovery"][1]) < "2021-01-15" and str(ours["slow recovery"][1]) > "2021-05-01"
        assert 850 < usa.loc["2021-01-31", "daily_deaths"] < 1150 and usa.loc["2021-03-31", "incidence_14"] > 150
    """,
}


def test_every_notebook_is_checked_and_stored_with_small_outputs_that_name_no_path():
    paths = list(FOLDER.glob("*.ipynb"))
    assert {path.stem for path in paths} == set(CLAIMS)
    for path in paths:
        cells = [cell for cell in json.loads(path.read_text("utf-8"))["cells"] if cell["cell_type"] == "code"]
        outputs = [output for cell in cells for output in cell["outputs"]]
        assert all(cell["execution_count"] for cell in cells), path.name
        assert sum(bool(output.get("data", {}).pop("image/png", None)) for output in outputs), path.name
        assert not re.search(r"""[\s"'(](/[\w.-]+){2,}|[A-Z]:\\\\\w+\\\\""", json.dumps(outputs)), path.name
        assert path.stat().st_size < 600_000, path.name


@pytest.mark.slow
@pytest.mark.parametrize("name", CLAIMS)
def test_a_notebook_runs_and_its_text_is_true(name, tmp_path, request):
    pytest.importorskip("nbclient", reason="needs the package's notebooks extra")
    if name not in SIMULATED:
        request.getfixturevalue("monkeypatch").setenv("BAYES_EPI_DATA", str(request.getfixturevalue("real").resolve()))
    notebook = runpy.run_path(FOLDER / "refresh.py")["run"](name, tmp_path, PRELUDE + textwrap.dedent(CLAIMS[name]))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
