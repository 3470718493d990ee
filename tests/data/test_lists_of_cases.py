"""Outcomes and mistyped dates in tables with a row a case."""

import pytest

import bayes_epi as be

A, B, C = "2021-03-13", "2021-03-14", "2021-03-15"


def cases(header, *cells):
    """Four cases, with onsets on A, A, B and C, and further cells."""
    rows = zip("1234", (A, A, B, C), cells, strict=True)
    return "|".join([f"id,date of onset,{header}", *map(",".join, rows)])


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (cases("outcome,date_outcome", f"Recover,{B}", f"Death,{C}", f"Death,{C}", ","), {}),
        (cases("outcome,date_outcome", f"Recover,{B}", f"Death,{C}", f"Death,{C}", ","), {"deaths": "date_outcome"}),
        (cases("status,left", f"alive,{B}", f"DIED,{C}", f"died,{C}", "not dead,"), {"deaths": "left"}),
        (cases("evolucao,data_evolucao", f"Cura,{B}", f"Óbito,{C}", f"Óbito,{C}", "Ignorado,"), {}),
        (cases("estado final,fecha de egreso", f"Vivo,{B}", f"Fallecido,{C}", f"Fallecida,{C}", ","), {}),
        (cases("died,date of outcome", f"0,{B}", f"1,{C}", f"1,{C}", "NA,"), {}),
        (cases("outcome,date_outcome", "Recover,44269", "Death,44270", "Death,44270", ","), {}),
        (cases("death_yn,discharge date", f"No,{B}", f"Yes,{C}", f"Yes,{C}", "Unknown,"), {}),
        (cases("end,date of outcome", f"0,{B}", f"1,{C}", f"1,{C}", "0,"), {"deaths": "end"}),
    ],
)
def test_deaths_from_an_outcome_and_its_date(totals, text, columns):
    found = totals(text, columns=columns)
    assert (found["cases"], found["deaths"]) == ([2, 3, 4], [0, 0, 2])


@pytest.mark.parametrize("flags", ["0110", ("FALSE", "TRUE", "TRUE", ""), ("não", "sim", "sim", "não")])
def test_deaths_from_a_flag_alone_take_the_date_of_the_case_with_a_warning(write, flags):
    data = be.read(write(cases("died", *flags)))
    assert data.raw["deaths"].totals.tolist() == [1, 2, 2]
    assert "no date for deaths" in data.warnings[0]


def test_a_death_without_a_date_is_counted_in_a_warning(write):
    data = be.read(write(cases("outcome,date of death", "alive,", f"dead,{C}", "dead,", "alive,")))
    assert data.raw["deaths"].totals[-1] == 1
    assert "1 of the 2 rows of deaths in counts.csv have no date, and are not counted: row 4" in data.warnings[0]


@pytest.mark.parametrize("cells", [("origin", "local", "imported", "local", "Imported"), ("imported", *"0101")])
def test_imported_cases(totals, cells):
    assert totals(cases(*cells)) == {"cases": [2, 3, 4], "imported": [1, 1, 2]}


@pytest.mark.parametrize("date", ["2012-03-14", "2020-03-14", "2022-03-14"])
def test_a_mistyped_year_is_named(write, date):
    warnings = be.read(write(cases("sex", *"fmfm") + f"|5,{date},f")).warnings
    assert f"but for {date} (row 6). Is a year mistyped?" in warnings[0]
    assert (warnings[0].kind, str(warnings[0].dates[0])) == ("reading", date)


def test_a_year_that_is_far_out_is_named_in_the_refusal(write):
    with pytest.raises(be.InputError, match=r"1021-03-14 \(row 6\)"):
        be.read(write(cases("sex", *"fmfm") + "|5,1021-03-14,f"))


@pytest.mark.parametrize("header", ["Meldedatum", "fecha_notificacion", "date of death"])
def test_an_onset_after_its_own_report_or_death_is_named(write, header):
    warnings = be.read(write(cases(header, B, C, A, C))).warnings
    assert any(header in warning and f"{B} " in warning and A in warning for warning in warnings)
