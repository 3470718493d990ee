"""Sums of columns, and local and imported cases."""

import pytest

import bayes_epi as be

A, B, C = "2021-03-13", "2021-03-14", "2021-03-15"
BOTH = {"cases": [5, 14, 17], "imported": [1, 3, 3]}


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (f"date,local,imported|{A},4,1|{B},7,2|{C},3,0", {}),
        (f"fecha,Casos importados,Casos autóctonos|{A},1,4|{B},2,7|{C},0,3", {}),
        (f"date,total local,total imported|{A},4,1|{B},11,3|{C},14,3", {}),
        (f"date,new cases,new imported cases|{A},5,1|{B},9,2|{C},3,0", {}),
        (f"date,origin,cases|{A},local,4|{A},imported,1|{B},local,7|{B},imported,2|{C},local,3|{C},imported,0", {}),
        (
            f"date,what,new|{A},local cases,4|{A},imported cases,1|{A},deaths,0|{B},local cases,7|{B},imported cases,2|"
            f"{C},local cases,3|{C},imported cases,0",
            {},
        ),
        (f"date,Community cases,Imported cases,Total cases|{A},4,1,5|{B},7,2,9|{C},3,0,3", {}),
        (f"date,here,away|{A},4,1|{B},7,2|{C},3,0", {"local": "here", "imported": "away"}),
        (f"date,local,away|{A},4,1|{B},7,2|{C},3,0", {"imported": "away"}),
        (f"date,here,65+|{A},4,1|{B},7,2|{C},3,0", {"cases": "here + 65+", "imported": "65+"}),
    ],
)
def test_cases_include_the_imported_ones(totals, text, columns):
    found = totals(text, columns=columns)
    assert {name: found[name] for name in BOTH} == BOTH


@pytest.mark.parametrize("cells", [("new a,new b", "4,1", "9,", ",3"), ("total a,total b", "4,1", "13,", ",4")])
def test_in_a_sum_a_blank_beside_a_count_adds_no_new_cases(totals, cells):
    text = "|".join(f"{date},{each}" for date, each in zip(("date", A, B, C), cells, strict=True))
    assert totals(text, columns={"cases": cells[0].replace(",", "+")}) == {"cases": BOTH["cases"]}


def test_more_imported_cases_than_cases_is_warned_of(write):
    data = be.read(write(f"date,new cases,new imported|{A},1,4|{B},2,7|{C},0,3"))
    assert "more imported cases than cases" in data.warnings[0]


def test_a_sum_names_the_column_that_is_not_there(totals):
    with pytest.raises(be.InputError, match=r"Unknown column 'probabel'.*Did you mean 'probable'"):
        totals(f"date,confirmed,probable|{A},4,1|{B},7,2|{C},3,0", columns={"cases": "confirmed+probabel"})
