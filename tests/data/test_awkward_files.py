"""The files that once were misread, each against its stated truth."""

import json

import pytest

import bayes_epi as be


def test_every_awkward_file_gives_its_value_or_its_message(real, command):
    wrong, cases = [], json.loads((real / "awkward/cases.json").read_text("utf-8"))
    assert len(cases) > 30
    for case in cases:
        words = [case.get("command", "data"), real / "awkward" / case["file"], *case["args"]]
        status, out, err = command(*words, *["--format", "csv"] * ("want" in case))
        if want := case.get("want"):
            header, *rows = (line.split(",") for line in out.splitlines() or [""])
            row = next((dict(zip(header, row, strict=True)) for row in rows if row[0] == want["date"]), {})
            is_right = status == 0 and row.get(want["stream"]) == str(want["value"])
        else:
            is_right = case["want_message"] and all(part in out + err for part in case["want_message"])
        wrong += [(case["file"], err)] * (not is_right)
    assert not wrong


def test_days_after_the_last_case_of_measles_are_zeros(real):
    for options in ({"end": "1862-03-01"}, {"as_of": "1862-03-01"}):
        data = be.read(real / "linelist/measles_hagelloch_1861.csv", **options)
        assert (str(data.end), data["cases"].totals[-1], data["cases"].new[-36:].sum()) == ("1862-03-01", 188, 0)


def test_daily_counts_that_turn_weekly_cover_their_weeks(real):
    cases = be.read(real / "reports/daily_then_weekly.csv")["cases"]
    lengths = (cases.days - cases.since)[cases.new > 0]
    assert lengths.tolist() == pytest.approx([1] * 42 + [7] * 6)
