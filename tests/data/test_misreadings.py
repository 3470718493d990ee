"""Cells and headers that mean something other than what they seem to."""

import hashlib

import pandas as pd
import pytest
from data.test_sources import TEXT, server  # noqa: F401

import bayes_epi as be
from bayes_epi.data.files import published

DATES = pd.date_range("2022-03-24", periods=6)
NEW = [3, 9, 4, 8, 2, 7]


@pytest.mark.parametrize("linked", ["Contact of imported case", "Import-related", "Linked to imported", "Not imported"])
def test_a_case_that_is_linked_to_an_import_is_local(linked):
    kinds = ["Imported", "Local", linked]
    cases = pd.DataFrame({"id": range(18), "onset": DATES.repeat(3), "origin": kinds * 6})
    assert be.read(cases)["imported"].totals[-1] == 6
    assert be.read(cases.replace("Imported", "Imported, travel-related"))["imported"].totals[-1] == 6


@pytest.mark.parametrize("columns", [["Alder", "Birch", "Cedar"], ["new cases"]])
def test_rows_chosen_by_the_name_of_a_stream_are_that_stream(columns):
    table = pd.DataFrame(
        {"date": DATES.repeat(2), "status": ["cases", "deceased"] * 6} | dict.fromkeys(columns, NEW * 2)
    )
    assert list(be.read(table, region="Alder", where={"status": "deceased"}).streams) == ["deaths"]


@pytest.mark.parametrize("as_of", [None, "2022-03-28"])
def test_a_row_that_sums_the_others_is_a_total_in_any_language(as_of):
    table = pd.DataFrame({"date": [*DATES.astype(str), "Razem"], "new cases": [*NEW, 33]})
    data = be.read(table, as_of=as_of)
    assert (data["cases"].totals[-1], data.warnings) == (26 if as_of else 33, ())
    with pytest.raises(be.InputError, match=r"'Razem' is not a date.*missing"):
        be.read(table.replace(33, 32))


def test_tot_is_deaths_only_among_german_headers():
    table = pd.DataFrame({"Datum": DATES, "Neue Fälle": NEW, "Tot": [0, 1, 0, 2, 0, 1]})
    assert be.read(table)["deaths"].totals[-1] == 4
    assert "deaths" not in be.read(table.rename(columns={"Neue Fälle": "new cases"}))
    assert "deaths" not in be.read(table.assign(Tot=NEW))


def test_rows_that_are_no_cases_are_warned_of_with_the_way_to_leave_them_out():
    cases = pd.DataFrame({"id": range(18), "onset": DATES.repeat(3), "status": ["Probable", "Not a case", "Sure"] * 6})
    assert any("6 rows with 'Not a case'" in text and "Probable,Sure" in text for text in be.read(cases).warnings)
    assert not be.read(cases, where={"status": "Probable,Sure"}).warnings


def test_a_gap_among_small_counts_may_be_a_zero():
    for counts, is_warned in (([9, 4, 1, 2, 6], True), ([90, 40, 30, 20, 60], False)):
        assert bool(be.read(pd.DataFrame({"date": DATES.delete(3), "new cases": counts})).warnings) == is_warned


@pytest.mark.parametrize("header", ["cases", "count", "new_cases", "deaths"])
def test_a_blank_column_of_counts_is_not_a_case_a_row(header):
    table = pd.DataFrame({"date": DATES.repeat([1, 2, 1, 3, 1, 2]), header: None})
    with pytest.raises(be.InputError, match=f"every value in column '{header}' is missing"):
        be.read(table)
    assert be.read(table, columns={"cases": "date"})["cases"].totals[-1] == 10


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Asia/Kolkata", "Asia/Tokyo", "America/Lima"])
def test_local_midnights_stored_as_utc_keep_their_day(zone):
    times = DATES.tz_localize(zone).tz_convert("UTC")
    for dates in (times, times.strftime("%Y-%m-%dT%H:%M:%S.000Z"), times.as_unit("ms").astype("int64")):
        data = be.read(pd.DataFrame({"date": dates, "new cases": NEW}))
        assert (data.start, data["cases"].new.tolist()) == (DATES[0].date(), NEW)


@pytest.mark.parametrize(("time", "dates"), [("T17:00:00", None), ("T12:00:00Z", None), ("T17:00:00Z", "as-written")])
def test_other_times_stay_on_their_day(time, dates):
    table = pd.DataFrame({"date": DATES.astype(str) + time, "new cases": NEW})
    assert be.read(table, dates=dates).start == DATES[0].date()


def test_stata_values_may_share_a_label(tmp_path):
    table = pd.DataFrame({"date": DATES.repeat(3), "region": [1, 2, 3] * 6, "id": range(18)})
    table.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"region": {1: "East", 2: "East", 3: "West"}})
    assert be.read(tmp_path / "a.dta", region="East")["cases"].totals[-1] == 12


@pytest.mark.parametrize(
    ("form", "firsts", "lasts"),
    [
        ("tw", ["2019-01-01", "2019-01-08", "2019-01-15"], ["2019-01-07", "2019-01-14", "2019-01-21"]),
        ("tw", ["2019-12-17", "2019-12-24", "2020-01-01"], ["2019-12-23", "2019-12-31", "2020-01-07"]),
        ("tq", ["2020-01-01", "2020-04-01", "2020-07-01"], ["2020-03-31", "2020-06-30", "2020-09-30"]),
    ],
)
def test_stata_periods_are_dated_by_their_last_day(tmp_path, form, firsts, lasts):
    table = pd.DataFrame({"week": pd.to_datetime(firsts), "total_cases": [1, 5, 9]})
    table.to_stata(tmp_path / "a.dta", write_index=False, convert_dates={"week": form})
    assert be.read(tmp_path / "a.dta").to_frame().index.astype(str).tolist() == lasts


@pytest.mark.parametrize(
    ("own", "used"),
    [(TEXT, "the publisher (ministry/data)"), (TEXT + b"\n", "a copy (someone/fork)"), (None, "a copy")],
)
def test_the_publisher_is_asked_first_and_the_source_is_named(server, tmp_path, monkeypatch, own, used):  # noqa: F811
    files = {"a.csv": hashlib.sha256(TEXT).hexdigest()}
    edition = published.Publication("The ministry.", "someone/fork/abc", files, publisher="ministry/data")
    monkeypatch.setitem(published.PUBLISHED, "italy", edition)
    monkeypatch.setattr(published, "HOST", server.address)
    monkeypatch.setattr(published, "_cache", lambda: tmp_path / "cache")
    monkeypatch.delenv("BAYES_EPI_DATA", raising=False)
    for folder, content in (("ministry/data/abc", own), ("someone/fork/abc", TEXT)):
        if content:
            (tmp_path / folder).mkdir(parents=True)
            (tmp_path / folder / "a.csv").write_bytes(content)
    for _ in range(2):
        assert f"Downloaded from {used}" in be.read("italy").credit
    assert server.asked == ["/ministry/data/abc/a.csv", "/someone/fork/abc/a.csv"][: 1 if own == TEXT else 2]
