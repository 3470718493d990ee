"""A warning's kind, severity, streams and dates: as a value, from real fits, in files, and on pages."""

import ast
import copy
import datetime as dt
import json
import pickle
import re
import shutil
from dataclasses import replace
from pathlib import Path
from typing import get_args

import h5py
import numpy as np
import pandas as pd
import pytest
from outbreaks import noisy, table
from regions import QUICK, regions_table

import bayes_epi as be
from bayes_epi.errors import AdvisoryKind, SeriousKind
from bayes_epi.reports.index import write_index
from bayes_epi.reports.narrative import Narrative
from bayes_epi.reports.parts import common_parts
from bayes_epi.results.checks import check

SEVERITIES = dict.fromkeys(get_args(SeriousKind), "serious") | dict.fromkeys(get_args(AdvisoryKind), "advisory")
OLD = Path(__file__).parents[1] / "faults"
SERIOUS_IN_RELEASES = (
    "has not converged|LOOK INCOMPLETE|may be incomplete|plainly misses the data|misses streams that it was not fitted"
    "|intervals are (far )?too narrow|ends below what has already happened|That cannot be|deaths outnumber reported"
    "|stands for two numbers|cannot tell|rival modes|could not be solved at|do not settle the latest counts"
)
"""The wordings that reports set above the answer, when warnings were only text."""
ALARMING = "It has not converged, plainly misses the data, and cannot tell. That cannot be."
BRIEF = {"seed": 1, "steps": 8, "walkers": 16, "ensembles": 2}
MAY_1, MAY_9 = dt.date(2021, 5, 1), dt.date(2021, 5, 9)
MISFIT = be.Caution("It misses.", "misfit", ["cases:North"], [MAY_9, MAY_1, dt.date(2021, 5, 4)])


def fields(warning):
    return warning.kind, warning.severity, warning.streams, warning.dates


def old_chains(folder):
    return [path for path in sorted((OLD / folder).glob("*.h5")) if path.stem != "warming-up"]


def assert_classed(warnings):
    for warning in warnings:
        assert warning.kind in SEVERITIES.keys() - {"other"}, warning
        assert (warning.severity == "serious") == bool(re.search(SERIOUS_IN_RELEASES, warning)), warning


def test_a_warning_is_still_its_text():
    assert isinstance(MISFIT, str) and "It misses." in {MISFIT}
    assert (json.dumps([MISFIT]), repr([MISFIT])) == ('["It misses."]', "['It misses.']")


@pytest.mark.parametrize(
    "carry",
    [
        copy.copy,
        copy.deepcopy,
        lambda warning: pickle.loads(pickle.dumps(warning)),
        lambda warning: be.Caution.of(json.loads(json.dumps(warning.to_record()))),
        lambda warning: warning.reworded("Other words.").reworded("It misses."),
        lambda warning: pickle.loads(pickle.dumps(be.FitWarning(warning))).caution,
    ],
)
def test_the_fields_travel_with_the_text(carry):
    carried = carry(MISFIT)
    assert (carried, *fields(carried)) == ("It misses.", "misfit", "serious", ("cases:North",), (MAY_1, MAY_9))


def test_a_kind_from_a_later_release_keeps_its_severity():
    assert be.Caution.of(MISFIT.to_record() | {"kind": "not_yet_known"}).severity == "serious"


def test_the_manual_lists_every_kind_with_its_severity():
    page = (Path(__file__).parents[2] / "docs" / "reports.md").read_text("utf-8")
    assert dict(re.findall(r"^\| `(\w+)` \| (serious|advisory) \|", page, re.MULTILINE)) == SEVERITIES


def test_no_warning_is_made_without_a_kind_or_raised_but_as_a_value():
    sources = [path for path in Path(be.__file__).parent.rglob("*.py") if path.name != "errors.py"]
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    calls = [(ast.unparse(node.func), node) for node in nodes if isinstance(node, ast.Call)]
    made = [call for name, call in calls if name == "Caution"]
    assert len(made) > 40
    assert [ast.unparse(call) for call in made if len(call.args) < 2] == []
    assert [ast.unparse(call) for name, call in calls if name == "warnings.warn"] == []


@pytest.mark.parametrize("folder", ["format_1", "format_2", "format_3", "format_3_awkward"])
def test_the_warnings_of_old_files_get_their_kinds_and_keep_their_text(folder):
    kinds = set()
    for path in old_chains(folder):
        with h5py.File(path) as file:
            texts = json.loads(file["fit/warnings"][()])
        fit = be.load(path)
        if fit.chain.warnings is not None:
            assert fit.warnings == texts
            assert_classed([*fit.warnings, *fit.data.warnings])
            kinds |= {warning.kind for warning in fit.warnings}
    assert len(kinds) > 1


def test_every_warning_of_many_kinds_of_fit_has_the_kind_that_its_old_wording_had():
    kinds = set()
    for path in old_chains("format_3"):
        fit = be.load(path)
        if fit.model.kind == "function":  # Its file holds no code to check it with.
            continue
        fresh, stored = check(fit.posterior, fit.run), {warning: warning.kind for warning in fit.warnings}
        assert_classed([*fresh, *(fit.forecast(1, draws=20).warnings if path.stem.startswith("gompertz") else ())])
        assert all(stored.get(warning, warning.kind) == warning.kind for warning in fresh), path
        assert all(set(warning.streams) <= {*fit.data.streams, *fit.model.reports} for warning in fresh), path
        kinds |= {warning.kind for warning in fresh}
    assert kinds >= {"not_converged", "narrow_intervals", "unbounded", "wide_interval"}


def test_an_outage_is_named_with_its_stream_and_dates_in_the_fit_its_file_and_its_json(tmp_path):
    counts = noisy(np.full(90, 200.0), np.random.default_rng(1))
    counts[61:66] //= 10
    fit = be.fit(be.read(table(new_cases=counts)), "sir-spline", out=tmp_path / "fit.h5", **BRIEF)
    assert_classed(fit.warnings)
    assert [fields(warning) for warning in fit.warnings[:2]] == [
        ("not_converged", "serious", (), ()),
        ("mishap", "advisory", ("cases",), (MAY_1, dt.date(2021, 5, 5))),
    ]
    assert list(map(fields, be.load(tmp_path / "fit.h5").warnings)) == list(map(fields, fit.warnings))
    document = json.loads(fit.table("json"))
    assert document["warnings"] == fit.warnings
    assert document["warning_details"][1] == {
        "text": fit.warnings[1],
        "kind": "mishap",
        "severity": "advisory",
        "streams": ["cases"],
        "dates": ["2021-05-01", "2021-05-05"],
    }


def test_a_tail_that_falls_away_is_serious_in_the_data_and_on_the_page_of_its_saved_fit(tmp_path):
    counts = noisy(np.full(70, 200.0), np.random.default_rng(1))
    counts[-2:] = 20, 4
    be.fit(be.read(table(new_cases=counts)), "logistic", out=tmp_path / "fit.h5", **BRIEF)
    fit = be.load(tmp_path / "fit.h5")
    (warning,) = fit.data.warnings
    assert fields(warning) == ("incomplete_tail", "serious", ("cases",), (dt.date(2021, 5, 8), MAY_9))
    assert common_parts(Narrative(fit), [])["serious"] == [warning]


@pytest.mark.parametrize("text", ["All is well.", ALARMING])
def test_the_kind_sets_the_badge_of_a_report_and_the_words_do_not(fitted, text):
    narrative = Narrative(fitted)
    for kind, severity in SEVERITIES.items():
        part = common_parts(narrative, [be.Caution(text, kind)])
        assert (part["badge"][1], part[severity]) == ("bad" if severity == "serious" else "good", [text])


def test_a_users_plain_text_is_advisory_whatever_it_says_and_can_be_saved(fitted, tmp_path):
    fit = be.Fit(fitted.chain)
    fit.warnings.append("Checked by hand.")
    fit.save(tmp_path / "fit.h5")
    assert be.load(tmp_path / "fit.h5").warnings[0].kind == "other"
    fit.data = replace(fit.data, warnings=(ALARMING,))
    assert common_parts(Narrative(fit), [])["badge"] == ("converged", "good")


@pytest.mark.parametrize("text", ["All is well.", ALARMING])
@pytest.mark.parametrize(("kind", "is_flagged"), [("misfit", True), ("unbounded", False)])
def test_the_kind_flags_a_fit_in_a_batchs_index_and_the_words_do_not(tmp_path, text, kind, is_flagged):
    row = dict.fromkeys(["region", "window", "start", "end", "reason", "chain"], "")
    row |= {"model": "sir", "status": "converged", "cells": [], "now": {}, "assumptions": []}
    fits = pd.DataFrame([row | {"warnings": [be.Caution(text, kind)]}])
    write_index(tmp_path / "index.html", "Title", fits, [], 0.95, None)
    assert ("serious warning" in (tmp_path / "index.html").read_text("utf-8")) == is_flagged


def test_a_batch_that_is_read_back_from_its_folder_keeps_its_serious_warnings(tmp_path):
    job = {"data": regions_table(["A"]), "models": "gompertz", "on": "cumulative", "out": tmp_path} | QUICK
    for _ in range(2):
        (warnings,) = be.batch(job, workers=1).status["warnings"]
        assert ("narrow_intervals", "serious", ("cases", "deaths"), ()) in map(fields, warnings)
        assert "1 with a serious warning" in (tmp_path / "index.html").read_text("utf-8")


def test_the_warnings_of_an_old_batch_get_their_kinds(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(OLD / "format_3", tmp_path / "old"))
    for warnings in be.batch("job.toml", workers=1).status["warnings"]:
        assert warnings[0].kind == "not_converged"
        assert_classed(warnings)
