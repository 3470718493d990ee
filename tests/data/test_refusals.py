"""Options and tables that cannot be read, and rare warnings. Each message names the cause."""

import io
import zipfile

import pandas as pd
import pytest

import bayes_epi as be

A, B, C = "2021-03-13", "2021-03-14", "2021-03-15"
COUNTS = f"date,new cases|{A},5|{B},9|{C},3"


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (COUNTS, {"counts": "daily"}, "Unknown value of `counts` 'daily'"),
        (COUNTS, {"where": "a=b"}, "where takes a dict of HEADER=VALUE, not 'a=b'"),
        (COUNTS, {"columns": {"2 x": "date"}}, "'2 x' in `columns` is not a role. Use date, region"),
        (COUNTS, {"repair": "keep"}, "repair takes a dict"),
        (COUNTS, {"repair": {"fall": "keep"}}, "Unknown problem 'fall'.*Did you mean 'falls'"),
        (COUNTS, {"repair": {"falls": "drop"}}, "Unknown policy 'drop' for falls"),
        (COUNTS, {"population": 0}, "must be above zero, not 0"),
        (COUNTS, {"population": [1, 2]}, "Got 2 populations for 1 series. Give one for each `region`"),
        (COUNTS, {"population": {"Peru": 9}}, "Unknown region 'Peru' in `population`"),
        (COUNTS, {"region": ["a", "b"]}, "names no regions"),
        (f"name,{A},{B},{C}|North,5,9,3", {"as_of": "2021-03-01"}, "Nothing in counts.csv had been reported by"),
        (f"name,{A},{B},2021-03-32|North,5,9,3", {}, "the header '2021-03-32' is not a date"),
        ("year,area,W51,W52,W53|2018,South,5,9,3", {}, "counts for 2018-53, which is not among"),
        (f"date,delay,cases|{A},0,5|{A},99999,1|{B},0,3", {"columns": {"delay": "delay"}}, "row 3.*'99999' is not a n"),
        (b"%PDF-1.4", {}, "is a PDF, which is not read"),
        (b"date,cases\n\xff", {"encoding": "ascii"}, "as ascii.*Name its encoding with `encoding`"),
    ],
)
def test_a_bad_option_or_table_is_refused(write, text, options, said):
    with pytest.raises(be.InputError, match=said):
        be.read(write(text), **options)


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ([], "nothing to read"),
        (7, "Cannot read a int"),
        ({"date": [A, B], "cases": [1]}, "Give columns of equal length"),
        (pd.DataFrame(), "is empty"),
        (pd.DataFrame(columns=["date", "cases"]), "a header but no rows"),
    ],
)
def test_a_bad_source_is_refused(source, said):
    with pytest.raises(be.InputError, match=said):
        be.read(source)


def test_an_archive_of_several_files_is_refused():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "")
        archive.writestr("b.csv", "")
    with pytest.raises(be.InputError, match=r"holds 2 files: 'a.csv', 'b.csv'. Unpack it"):
        be.read(io.BytesIO(content.getvalue()))


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (f"date,icu|{A},5|{B},9|{C},3", {"columns": {"cases": "icu"}}, "'icu' may name a level, which does not add up"),
        (f"id,onset,date of death or outcome|1,{A},{C}|2,{A},|3,{B},", {}, "is counted as a death"),
        (f"id,onset,report date|1,{A},{B}|2,{A},{C}|3,{B},{C}", {"end": "2021-05-01"}, f"is of {C}, so the days since"),
    ],
)
def test_a_likely_misreading_is_warned_of(write, text, options, said):
    assert any(said in warning for warning in be.read(write(text), **options).warnings)


def test_a_frame_may_have_headers_on_two_levels_and_cells_that_are_lists():
    frame = pd.DataFrame({("date", ""): [A, B, C], ("new", "cases"): [5, None, 3], ("new", "deaths"): [0, 1, 0]})
    frame["remarks", ""] = [["late"], [], ["late"]]
    assert be.read(frame).to_frame().iloc[-1].to_dict() == {"cases": 8, "deaths": 1}
