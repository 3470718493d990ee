"""Tables as other publishers lay them out."""

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be

A, B, C = "2021-03-13", "2021-03-14", "2021-03-15"
BOTH = {"cases": [5, 14, 17], "deaths": [0, 1, 1]}
CASES = {"cases": BOTH["cases"]}


def rows(header, *blocks, form="{date},{}"):
    """A table in which each block is three rows' worth of further cells."""
    return "|".join([header, *(form.format(x, date=d) for b in blocks for d, x in zip((A, B, C), b, strict=True))])


def part(label, *counts):
    return [f"{label},{count}" for count in counts or (5, 9, 3)]


@pytest.mark.parametrize(
    "header",
    [
        "Fecha,Casos nuevos,Fallecidos acumulados",
        "data,casosNovos,obitosAcumulado",
        "DATA,NUOVI_POSITIVI,TOTALE_DECESSI",
        "Jour,Nouveaux cas,Décès cumulés",
        "Meldedatum,Neuinfektionen,Todesfälle (kumulativ)",
        "date,newCasesBySpecimenDate,cumDeaths28DaysByPublishDate",
        "DATEREP,NEWCASES,TOTALDEATHS",
        "Report date,Cases per day,Total confirmed deaths",
    ],
)
def test_headers_in_six_languages(totals, header):
    assert totals(rows(header, ["5,0", "9,1", "3,1"])) == BOTH


@pytest.mark.parametrize("ratio", ["deaths_by_totalCases", "Deaths/Cases", "Confirmed Negative"])
def test_a_ratio_of_streams_and_negative_tests_are_not_counts(totals, ratio):
    assert totals(rows(f"date,{ratio},new cases,deaths", ["90,5,0", "95,9,1", "99,3,1"])) == BOTH


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_of_two_headers_that_say_the_same_the_larger_is_read_with_a_warning(order):
    both = pd.DataFrame({"Infected": [5, 11, 12], "Confirmed": CASES["cases"]}, pd.Index([A, B, C], name="date"))
    data = be.read(both.iloc[:, order].assign(Fatal=BOTH["deaths"]), counts="cumulative")
    assert {name: stream.totals.tolist() for name, stream in data.raw.items()} == BOTH
    assert "in column 'Confirmed', and smaller counts in column 'Infected'" in data.warnings[0]
    assert not be.read(both, counts="cumulative", columns={"cases": "Infected"}).warnings


def test_one_column_whose_header_says_nothing_is_asked_about(totals):
    with pytest.raises(be.InputError, match=r"""The header 'I' .* columns={"cases": "HEADER"}"""):
        totals(rows("dates,I", [5, 9, 3]))


def test_rates_averages_tests_and_codes_are_not_counts(totals):
    header = "date,cases_7d_avg,cases per 100000,case_id,positive tests,new cases,diabetes_prevalence"
    assert totals(rows(header, ["1.5,2,7,90,5,4", "2.5,3,7,80,9,4", "2.1,1,7,70,3,4"])) == CASES


@pytest.mark.parametrize(
    "text",
    [
        rows("date,type,value", part("new cases"), part("new deaths", 0, 1, 0)),
        rows("date,type,new_cases", part("confirmed"), part("death", 0, 1, 0)),
        rows(
            "date,indicator,daily_count,cumulative_count",
            part("cases", "5,5", "9,14", "3,17"),
            part("deaths", "0,0", "1,1", "0,1"),
        ),
        f"Series,{A},{B},{C}|Total cases,5,14,17|Tests,50,90,130|Total deaths,0,1,1",
        f"Report of the ministry|Date:,2021-03-16||date,new cases,new deaths|,people,people|"
        f"{A},5,0|,,|{B},9,1|{C},3,0|Total,17,1|* provisional|Source: ministry, 2021",
        f"date,Cases,,Deaths,|,new,total,new,total|{A},5,5,0,0|{B},9,14,1,1|{C},3,17,0,1",
        f"date,new cases,new deaths|{A},5,0|date,new cases,new deaths|{B},9,1|{C},3,0",
        "year,month,day,new cases,new deaths|2021,3,13,5,0|2021,3,14,9,1|2021,3,15,3,0",
        f"date  new_cases  new_deaths|{A}   5  0|{B}   9  1|{C}   3  0",
        rows(
            "date,age group,new cases,new deaths", part("0-64", "4,0", "5,0", "1,0"), part("65+", "1,0", "4,1", "2,0")
        ),
        rows(
            "date,sexe,new cases,new deaths",
            part("H", "4,0", "5,0", "1,0"),
            part("F", "1,0", "4,1", "2,0"),
            part("T", "5,0", "9,1", "3,0"),
        ),
        rows("date,new_cases,new_cases_male,new_cases_female,new_deaths", ["5,2,3,0", "9,4,5,1", "3,1,2,0"]),
    ],
)
def test_layouts_of_one_region(totals, text):
    assert totals(text) == BOTH


@pytest.mark.parametrize(
    "text",
    [
        rows("date,Provincia,new cases", part("Sur", 1, 1, 1), part("new_york")),
        rows("date,whatever,new cases", part("Sur", 1, 1, 1), part("NEW YORK")),
        rows("date,New York,Sur,Total", ["5,1,6", "9,1,10", "3,1,4"]),
        rows("date,Cases_New York,Cases_Sur,Cases_Total", ["5,1,6", "9,1,10", "3,1,4"]),
        rows("date,NewYork daily cases,Sur daily cases", ["5,1", "9,1", "3,1"]),
        f",New York,,Sur,|date,cases,tests,cases,tests|{A},5,50,1,9|{B},9,60,1,9|{C},3,70,1,9",
        f"name,{A},{B},{C}|New York,5,9,3|Sur,1,1,1|Total,6,10,4|Source: ministry",
        "name,1,2,3,4,5|New York,5,9,3,,|Sur,1,1,1,0,1",
        f"region,date,new cases|Sur,{A},1|,{B},1|,{C},1|New York,{A},5|,{B},9|,{C},3",
        rows(
            "date,state,county,new cases",
            part("New York,Kings", 4, 4, 1),
            part("New York,New York", 1, 5, 2),
            part("Sur,Kings"),
        ),
        rows(
            "date,state,city,new cases",
            part("New York,"),
            part("New York,X", 4, 4, 1),
            part("New York,Y", 1, 5, 2),
            part("Sur,"),
        ),
        rows("date,state,city,new cases", part("New York,All"), part("New York,Y", 1, 5, 2), part("Sur,All")),
        rows(
            "date,state,city,new cases",
            part("New York,New York"),
            part("New York,X", 4, 4, 1),
            part("New York,Y", 1, 5, 2),
            part("Sur,Z"),
        ),
        rows(
            "date,state,ward,new cases",
            part("New York,P", 4, 4, 1),
            part("New York,Q", 1, 5, 2),
            part("Sur,R"),
            part("Sur,S"),
        ),
        rows(
            "date,state,sex,new cases",
            part("New York,f", 4, 4, 1),
            part("New York,m", 1, 5, 2),
            part("New York,Total"),
            part("Sur,f"),
        ),
    ],
)
def test_layouts_of_several_regions(totals, text):
    assert totals(text, region="New York") == CASES


def test_with_several_regions_and_none_named_they_are_listed_and_can_be_summed(totals):
    text = rows("date,region,new cases", part("North", 4, 4, 1), part("South", 1, 5, 2))
    with pytest.raises(be.InputError, match=r"2 regions: North, South.*sum=True"):
        totals(text)
    assert totals(text, sum=True) == totals(f"{text}|{A},Total,5|{B},Total,9|{C},Total,3", sum=True) == CASES


def test_a_row_that_is_nearly_the_sum_of_the_others_is_asked_about(totals):
    text = rows("date,region,new cases", part("Norte", 40, 40, 10), part("Sur", 10, 50, 20), part("España", 52, 92, 31))
    with pytest.raises(be.InputError, match=r"'España'.* looks like a total of Norte, Sur"):
        totals(text, sum=True)
    assert totals(text, region=["Norte", "Sur"], sum=True) == {"cases": [50, 140, 170]}
    assert totals(text, region="espana") == {"cases": [52, 144, 175]}


def test_nested_kinds_of_area_are_asked_about(totals):
    text = rows(
        "date,areaType,areaName,newCases", part("utla,Leeds"), part("ltla,Leeds"), part("nation,England", 50, 90, 31)
    )
    for options in ({"region": "Leeds"}, {"sum": True}):
        with pytest.raises(be.InputError, match=r'where={"areaType": .*twice'):
            totals(text, **options)
    assert totals(text, region="Leeds", where={"areatype": "utla"}) == CASES


@pytest.mark.parametrize(("header", "whole", "own"), [("level", "national", "regional"), ("admin_level", 0, 1)])
def test_tiers_of_area_are_not_added_up(totals, header, whole, own):
    text = rows(f"date,{header},name,cases", part(f"{whole},Peru", 50, 90, 30), part(f"{own},N"), part(f"{own},S"))
    with pytest.raises(be.InputError, match=f'where={{"{header}": '):
        totals(text, sum=True)


def test_a_blank_part_that_may_be_a_total_is_asked_about(totals):
    text = rows("date,country,state,new cases", part("Z,", 6, 10, 4), part("Z,P"), part("Y,Q"))
    with pytest.raises(be.InputError, match=r'where={"state": "blank"}'):
        totals(text, region="Z")
    assert totals(text, region="Z", where={"state": "blank"}) == {"cases": [6, 16, 20]}
    assert totals(text, region="Z", where={"state": "blank,P"}) == {"cases": [11, 30, 37]}


def test_names_that_differ_in_punctuation_are_two_regions_only_if_they_share_dates(totals, write):
    text = rows("date,region,new cases", part("<b>x</b>", 1, 1, 1), part("../x"))
    assert be.Dataset(write(text)).regions == ("../x", "<b>x</b>")
    assert totals(text, region="../x") == CASES
    assert totals(f"date,region,new cases|{A},St. Kitts,5|{B},St Kitts,9|{C},ST-KITTS,3") == CASES


def test_diseases_are_not_added_up_unless_that_is_asked_for(totals):
    text = rows("date,region,disease,new cases", part("N,flu"), part("N,rsv", 1, 1, 1), part("S,flu"), part("S,rsv"))
    with pytest.raises(be.InputError, match=r'where={"disease": "flu"}'):
        totals(text, region="N")
    assert totals(text, region="N", where={"disease": "Flu"}) == CASES
    assert totals(text, region="N", sum=True) == {"cases": [6, 16, 20]}


def test_a_part_with_a_common_name_needs_its_region(totals):
    text = rows(
        "date,state,county,new cases",
        part("Ohio,Lake"),
        part("Ohio,Erie"),
        part("Utah,Lake", 1, 1, 1),
        part("Utah,Iron"),
    )
    with pytest.raises(be.InputError, match='region="Lake, Ohio"'):
        totals(text, region="Lake")
    assert totals(text, region="Lake, Ohio") == totals(text, region="Erie") == CASES


def test_a_sum_is_missing_on_a_day_when_a_part_is(totals):
    text = (
        rows("date,country,state,total cases", part("Z,P", 4, 8, 9), part("Z,Q", 1, "", 8))
        + "|2021-03-16,Z,P,9|2021-03-16,Z,Q,9"
    )
    assert totals(text, region="Z") == {"cases": [5, 17, 18]}


@pytest.mark.parametrize(
    ("name", "hint"), [("Untied Kingdom", "United Kingdom"), ("UK", "United Kingdom"), ("Korea", "South Korea")]
)
def test_near_misses_are_suggested(totals, name, hint):
    with pytest.raises(be.InputError, match=f"Did you mean '{hint}'"):
        totals(rows("date,country,cases", part("United Kingdom"), part("South Korea")), region=name)


def test_several_files_are_named_for_their_streams(write):
    cases, deaths = write(rows("date,new", [5, 9, 3]), "casos.csv"), write(rows("date,total", [0, 1, 1]), "óbitos.csv")
    nameless = write(rows("date,total", [0, 1, 1]), "b.csv")
    for data in (be.read([cases, deaths]), be.read([cases, nameless], columns={"deaths": "b.csv"})):
        assert data.to_frame().to_dict("list") == BOTH
    with pytest.raises(be.InputError, match=r"Both casos.csv and b.csv seem to hold cases"):
        be.read([cases, nameless])


def test_regions_side_by_side_keep_their_populations_and_read_back(write):
    text = rows("date,region,population,new cases", part("N,100"), part("S,300", 0, 2, 1))
    data = be.read(write(text), region=["n", "s"])
    assert (data.populations, data.population, data.of("S").population) == ({"N": 100, "S": 300}, 400, 300)
    assert data.of("S")["cases"].totals.tolist() == [0, 2, 3]
    assert be.read(data.to_frame(), region=["N", "S"], counts="cumulative").to_frame().equals(data.to_frame())
    assert be.read(write(text), region=["N", "S"], population=["S=7", "N=5"]).populations == {"N": 5, "S": 7}


@pytest.mark.parametrize(
    "text",
    [
        f"Case no.,Age,Date of report,Date of onset,Date of death|"
        f"1,30,{C},{A},|2,41,{C},{C},{C}|3,7,{C},{A},|4,9,{C},NA,",
        f"sexo,fecha_diagnostico,fecha_defuncion|f,{A},|m,{C},{C}|f,{A},",
    ],
)
def test_a_row_a_case(totals, text):
    assert totals(text) == {"cases": [2, 2, 3], "deaths": [0, 0, 1]}


@pytest.mark.parametrize(
    "text",
    [
        rows("id,date,dengue", [5, 9, 3], form="{0},{date},{0}"),
        rows("date,age,sick", part("young"), part("old")),
        rows("date,remark", "abc"),
    ],
)
def test_a_table_of_unknown_counts_is_not_taken_for_a_list_of_cases(totals, text):
    with pytest.raises(be.InputError, match=r'columns={"cases": "HEADER"}'):
        totals(text)


@pytest.mark.parametrize(
    ("header", "values", "kind"),
    [
        ("cases", [1, 3, 8, 20, 41, 40, 66, 80, 91, 95, 95], "cumulative"),
        ("cases", [1, 3, 8, 20, 41, 66, 80, 71, 55, 30], "new"),
        ("cases", [1, 0, 3, 2, 8, 5, 14, 11, 25, 20, 41], "new"),
        ("cases", [*range(1, 40), 38, 36, 33], "new"),
        ("total cases", [9, 4, 7, 3, 8, 2, 9, 5, 6, 1], "new"),
        ("new cases", [1, 2, 4, 8, 16], "new"),
    ],
)
def test_new_and_cumulative_counts_are_told_apart_and_the_decision_shown(header, values, kind):
    data = be.read({header: values})
    assert data["cases"].totals.tolist() == (np.cumsum(values).tolist() if kind == "new" else values)
    assert any(f"read as {kind} counts" in note for note in data.notes)


def test_a_shape_that_could_be_either_is_warned_of():
    assert 'counts="new"' in be.read({"cases": [1, 2, 4, 8]}).warnings[0]
    assert not be.read({"cases": [1, 2, 4, 8]}, counts="new").warnings


def test_levels_are_never_accumulated():
    data = be.read({"active": [5, 9, 3], "ward": [1, 4, 2]}, counts="new", columns={"beds": "ward"}, levels="beds")
    assert data.to_frame().to_dict("list") == {"active": [5, 9, 3], "beds": [1, 4, 2]}


def test_frames_series_and_arrays():
    dates, counts = pd.date_range(A, periods=3), np.array([5, 9, 3])
    zoned = pd.DataFrame({"cases": counts}, dates.tz_localize("Asia/Tokyo"))
    for source in (pd.Series(counts, dates), zoned, (dates, counts), {"date": dates.date, "cases": counts}):
        assert be.read(source).to_frame()["cases"].to_dict() == dict(zip(dates, CASES["cases"], strict=True))
    for source in (counts, [5, 9, 3], np.column_stack([[0, 1, 2], counts])):
        data = be.read(source, day_zero=A, start=1)
        assert (str(data.start), data["cases"].totals.tolist()) == (B, CASES["cases"])
    assert be.read({"total_cases": [1.234, 2.345, 3.456]})["cases"].totals[0] == 1.234
