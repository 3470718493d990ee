"""Weeks, months and ranges of days, as publishers write them. Each is dated by its last day."""

import datetime as dt

import pytest

import bayes_epi as be


@pytest.fixture
def dated(write):
    """Read a text, and give the new cases by date."""

    def read(text, name="counts.csv", **options):
        totals = be.read(write(text, name), counts="new", **options).to_frame()["cases"]
        return dict(zip(totals.index.astype(str), totals.diff().fillna(totals), strict=True))

    return read


def weekly(first, counts=(5, 9, 3)):
    return {str(dt.date.fromisoformat(first) + dt.timedelta(weeks=at)): n for at, n in enumerate(counts)}


def column(header, *cells):
    return "|".join([f"{header};cases", *(f"{cell};{n}" for cell, n in zip(cells, (5, 9, 3), strict=True))])


@pytest.mark.parametrize(
    "cells",
    [
        ("20-26 Dec 2021", "27 Dec - 2 Jan 2022", "3–9 January 2022"),
        ("Dec 20-26, 2021", "Dec 27, 2021 - Jan 2, 2022", "Jan 3 to 9, 2022"),
        ("2021-12-20/2021-12-26", "2021-12-27 to 2022-01-02", "2022-01-03--2022-01-09"),
        ("20/12/2021 - 26/12/2021", "27/12/2021-02/01/2022", "03/01 a 09/01/2022"),
        ("20.12.-26.12.2021", "27.12.2021 bis 02.01.2022", "KW 1 (03.01. – 09.01.2022)"),
        ("del 20 al 26 de diciembre de 2021", "du 27 décembre au 2 janvier 2022", "dal 3 al 9 gennaio 2022"),
        ("Semana 51 de 2021", "2021 week 52", "Epi week 1, 2022"),
    ],
)
def test_ranges_of_days_and_weeks_in_words(dated, cells):
    assert dated(column("period", *cells)) == weekly("2021-12-26")


@pytest.mark.parametrize(
    "header", ["SDATE", "week_start", "Week of", "w/c", "Wochenbeginn", "fecha_inicio_semana", "week", "startdate"]
)
def test_mondays_that_open_weeks(dated, header):
    text = column(header, "2022-01-03", "2022-01-10", "2022-01-17")
    assert dated(text) == weekly("2022-01-09")
    assert dated(text, dates="as-written") == weekly("2022-01-03")


def test_weekly_dates_that_nothing_marks_as_starts_stay_with_a_note(dated, write):
    text = column("date", "2022-01-03", "2022-01-10", "2022-01-17")
    assert dated(text) == dated(text.replace("date", "week ending")) == weekly("2022-01-03")
    assert 'dates="period-starts"' in be.read(write(text)).notes[0]
    assert dated(text, dates="period-starts") == weekly("2022-01-09")


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (column("SE;data", "202201;2022-01-02", "202202;2022-01-09", "202203;2022-01-16"), "2022-01-08"),
        (column("from;to", "2022-01-03;2022-01-09", "2022-01-10;2022-01-16", "2022-01-17;2022-01-23"), "2022-01-09"),
        (column("Week;Report date", "1;2022-01-08", "2;2022-01-15", "3;2022-01-22"), "2022-01-08"),
        (column("week_of_year;year", "1;2022", "2;2022", "3;2022"), "2022-01-09"),
        (column("Season;Week", "2021/22;51", "2021/22;52", "2021/22;1"), "2021-12-26"),
        (column("year;weekofyear", "2021;51", "2022;52", "2022;1"), "2021-12-26"),
        (column("year;week", "2021;53", "2021;1", "2021;2"), "2021-01-03"),
        (column("year;week", "2019;52", "2019;1", "2020;2"), "2019-12-29"),
        ("Dengue in 2022||" + column("Semana epidemiológica", "Semana 01", "Semana 02", "Semana 03"), "2022-01-08"),
        ("Ano;Município;SE 01;SE 02;SE 03;Total|2022;Sul;5;9;3;17", "2022-01-08"),
        ("SE 03;SE 02;SE 01;Município;Ano|3;9;5;Sul;2022", "2022-01-08"),
        ("Influenza 2022||Kreis;KW 1;KW 2;KW 3|Süd;5;9;3", "2022-01-09"),
        ("season;area;W51;W52;W01|2021-2022;South;5;9;3", "2021-12-26"),
        ("year;area;Week 52;Week 1;Week 2|2022;South;5;9;3", "2022-01-02"),
    ],
)
def test_layouts_of_weeks(dated, text, first):
    assert dated(text) == weekly(first)


def test_the_year_of_a_column_a_week_is_in_the_name_or_given(dated):
    text = "municipio;SE 01;SE 02;SE 03|Sul;5;9;3"
    assert dated(text, "dengue_2022.csv") == dated(text, day_zero="2022-01-01") == weekly("2022-01-08")
    with pytest.raises(be.InputError, match=r"'SE 01', but no year.*day_zero"):
        dated(text)


def test_a_row_a_year_and_a_column_a_year_give_the_iso_calendar(dated):
    days = [dt.date(2019, 1, 6) + dt.timedelta(weeks=at) for at in range(157)]
    truth = {str(day): 1 + at * 7 % 11 for at, day in enumerate(days)}
    cells = {day.isocalendar()[:2]: truth[str(day)] for day in days}
    table = [["year", *(f"week {week}" for week in range(1, 54))]]
    table += [[year, *(cells.get((year, week), "") for week in range(1, 54))] for year in (2019, 2020, 2021)]
    turned = [["week", 2019, 2020, 2021], *list(zip(*table, strict=True))[1:]]
    for rows in (table, turned):
        assert dated("|".join(",".join(map(str, row)) for row in rows)) == truth


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        (column("mes", "2020-01-01", "2020-02-01", "2020-03-01"), ["2020-01-31", "2020-02-29", "2020-03-31"]),
        (column("date", "2020-01-01", "2020-02-01", "2020-03-01"), ["2020-01-31", "2020-02-29", "2020-03-31"]),
        (column("date", "2020-01-01", "2020-04-01", "2020-07-01"), ["2020-03-31", "2020-06-30", "2020-09-30"]),
        (column("Month", "Jan-20", "Feb-20", "Mar-20"), ["2020-01-31", "2020-02-29", "2020-03-31"]),
        (column("Mois", "01/01/2020", "01/02/2020", "01/03/2020"), ["2020-01-31", "2020-02-29", "2020-03-31"]),
        ("Año;Ene;Feb;Mar|2020;5;9;3", ["2020-01-31", "2020-02-29", "2020-03-31"]),
    ],
)
def test_months_and_quarters(dated, text, ends):
    assert dated(text) == dict(zip(ends, (5, 9, 3), strict=True))


def test_running_totals_on_the_first_of_each_month_stay_there(write):
    data = be.read(write("date,total cases|2020-01-01,5|2020-02-01,14|2020-03-01,17"))
    assert str(data.end) == "2020-03-01"


def test_columns_named_like_weeks_beside_a_date_are_regions(write):
    text = "date,W1,W2,W3|2022-03-13,1,2,3|2022-03-14,2,1,0|2022-03-15,0,4,1"
    assert be.Dataset(write(text)).regions == ("W1", "W2", "W3")
