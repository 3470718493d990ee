"""Dates and numbers, as people write them."""

import datetime as dt

import pandas as pd
import pytest

import bayes_epi as be


def dates_of(*texts, header="date", **options):
    data = be.read(pd.DataFrame({header: texts, "new cases": 1}), **options)
    return [str(date.date()) for date in data.to_frame().index]


@pytest.mark.parametrize(
    "form",
    [
        *("2014-05-{}", "{}/05/2014", "5/{}/14", "{}.5.2014", "2014/5/{}", "201405{}", "{}-May-14", "May {}, 2014"),
        *("{}MAY2014", "Sunday, May {}th 2014", "{} de mayo de 2014", "{} maggio 2014", "{}. Mai 2014", "14-05-{}"),
        *("2014-05-{}T23:30:00-05:00", "5/{}/2014 11:59 PM", "2014-05-{} 00:00:00.000Z", "2014年5月{}日", "X5.{}.14"),
    ],
)
def test_forms_of_date(form):
    assert dates_of(*(form.format(day) for day in (20, 18, 19))) == ["2014-05-18", "2014-05-19", "2014-05-20"]


@pytest.mark.parametrize(
    ("texts", "header", "first"),
    [
        (["43891", "43892", "43893"], "date", "2020-03-01"),
        (["1583020800", "1583107200", "1583193600"], "timestamp", "2020-03-01"),
        (["1665-12-30", "1665-12-31", "1666-01-01"], "date", "1665-12-30"),
        (["01.02.2020", "02.02.2020", "03.02.2020"], "Datum", "2020-02-01"),
        (["2020-W10", "2020-W11", "2020-W12"], "week", "2020-03-08"),
        (["2020-W10", "2020-W11", "2020-W12"], "epiweek", "2020-03-07"),
        (["202010", "202011", "202012"], "yearweek", "2020-03-08"),
        (["2020-10", "2020-11", "2020-12"], "year_week", "2020-03-08"),
        (["2014-W52", "2014-W53", "2015-W01"], "week", "2014-12-27"),
        (["2015-W52", "2015-W53", "2016-W01"], "epi week", "2015-12-27"),
        (["2020-03-02", "2020-03-09", "2020-03-16"], "week starting", "2020-03-08"),
        (["2020-02", "2020-03", "2020-04"], "month", "2020-02-29"),
        (["Day 3", "Day 4", "Day 5"], "day", "2000-01-04"),
    ],
)
def test_the_first_date_of_a_column(texts, header, first):
    assert dates_of(*texts, header=header)[0] == first


def test_iso_weeks_end_where_the_standard_library_says():
    sundays = [dt.date(1990, 1, 7) + dt.timedelta(weeks=week) for week in range(2000)]
    assert dates_of(*("{}-W{:02}".format(*day.isocalendar()) for day in sundays)) == list(map(str, sundays))


def test_day_or_month_first_is_decided_by_the_whole_column_or_asked():
    texts = ["01/02/2020", "02/02/2020", "03/02/2020"]
    assert dates_of(*texts, "13/02/2020")[0] == dates_of(*texts, dates="day-first")[0] == "2020-02-01"
    assert dates_of(*texts, "03/13/2020")[0] == dates_of(*texts, dates="month-first")[0] == "2020-01-02"
    with pytest.raises(be.InputError, match=r"ambiguous.*dates=.day-first"):
        dates_of(*texts)
    with pytest.raises(be.InputError, match=r"row 7.*'02/15/2020' is not a date .*day first"):
        dates_of(*texts, "13/02/2020", "14/02/2020", "02/15/2020")


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["999", "1,234", "1,234,567"], [999, 1234, 1234567]),
        (["999", "1.234", "12.000"], [999, 1234, 12000]),
        (["1.234", "2.345", "3.456"], [1234, 2345, 3456]),
        (["0.5", "1.234", "12"], [0.5, 1.234, 12]),
        (["12,0", "1.234,0", "2.000,5"], [12, 1234, 2000.5]),
        (["1 234", "2\u202f345", "3’456"], [1234, 2345, 3456]),
        (["+5", "1.2e3", "12,34,567*"], [5, 1200, 1234567]),
        (["1", "NA", "x", "", "-", "n/a", "2", "３"], [1, 2, 3]),
    ],
)
def test_forms_of_number(texts, values):
    assert be.read({"total cases": texts})["cases"].totals.tolist() == values


def test_a_mark_that_could_be_either_is_asked_about():
    source = {"total cases": ["1.000", "2.000", "5.000"]}
    with pytest.raises(be.InputError, match=r"'1.000' is ambiguous.*decimal=.point"):
        be.read(source)
    assert [be.read(source, decimal=mark)["cases"].totals[-1] for mark in ("point", "comma")] == [5, 5000]


@pytest.mark.parametrize("mark", ".,")
def test_the_mark_before_an_exponent_is_decimal(mark):
    cells = [text.replace(".", mark) for text in ("1.201E+03", "2.382E+03", "3.500e3")]
    assert be.read({"total cases": cells})["cases"].totals.tolist() == [1201, 2382, 3500]


def test_further_marks_for_missing():
    assert be.read({"new cases": [7, "<5", -999, 8, 9]}, missing=["<5", -999])["cases"].totals.tolist() == [7, 15, 24]
