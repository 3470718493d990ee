"""Every count in a table is read once, or reported as left out."""

import datetime as dt
import random
import re

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be

DAYS = [str(dt.date(2022, 3, 1) + dt.timedelta(day)) for day in range(20)]
PLACES = ["Arden", "Brill", "Corve", "Dunmow", "Elmet"]
EXTRAS = ["ventilated", "probable", "ward entries", "Abstriche", "x17", "tests", "suspected cases", "cases in nurses"]


def said(data):
    return " ".join([*data.notes, *data.warnings])


def counts(seed, places=PLACES):
    """New counts, a column a place."""
    return pd.DataFrame(np.random.default_rng(seed).integers(0, 40, (len(DAYS), len(places))), DAYS, places)


def long(wide, place="region", value="new cases"):
    return wide.rename_axis(index="date", columns=place).stack().dropna().rename(value).reset_index()


@pytest.mark.parametrize("seed", range(60))
def test_each_count_is_read_once_or_reported(seed):
    rng = random.Random(seed)
    wide = counts(seed, PLACES[: rng.randint(2, 5)])
    truth, place = wide.to_numpy().sum(), rng.choice(["region", "pvname", "Gebiet", "zz"])
    if rng.random() < 0.7:
        wide[rng.choice(["Veloria", "Total", "00"])] = wide.sum(axis=1)
    table = long(wide, place)
    extras, lost, other = rng.sample(EXTRAS, rng.randint(0, 3)), rng.randint(1001, 1999), rng.randint(2001, 2999)
    for header in extras:
        table[header] = [rng.randint(0, 9) for _ in table.index]
    rows = [{"date": rng.choice(["", "Unknown", "sin fecha", "NA"]), place: "Arden", "new cases": lost}]
    if is_keyed := rng.random() < 0.4:
        table["indicator"] = rows[0]["indicator"] = "cases"
        rows.append({"date": DAYS[3], place: "Arden", "indicator": "Beds occupied", "new cases": other})
    table = pd.concat([table, pd.DataFrame(rows)], ignore_index=True).sample(frac=1, random_state=seed)
    table = table.rename(columns={"new cases": "value"} if is_keyed else {})
    data = be.read(table[rng.sample(list(table), table.shape[1])], sum=True)
    assert data["cases"].totals[-1] == truth
    assert any(f"{lost:,} " in warning for warning in data.warnings)
    assert (f"'Beds occupied' ({other:,} in all)" in said(data)) == is_keyed
    unread = re.search("columns that are not read: (.*?);", said(data))
    assert set(re.findall("'(.*?)'", unread[1] if unread else "")) == set(extras)


@pytest.mark.parametrize("label", ["Total", "", "All weeks"])
def test_a_row_of_totals_is_noted_and_not_warned_of(write, label):
    data = be.read(write(f"date,new cases|{DAYS[0]},5|{DAYS[1]},9|{DAYS[2]},3|{label},17"))
    assert "left out as totals: row 5, with 17 cases" in said(data)
    assert not data.warnings


@pytest.mark.parametrize("seed", range(20))
def test_a_total_is_found_despite_gaps(seed):
    wide = counts(seed).cumsum()
    wide["Veloria"] = wide.sum(axis=1)
    gaps = np.random.default_rng(seed).random(wide.shape) < [0.08] * 5 + [0.5]
    gaps[[0, -1]] = False
    data = be.read(long(wide.mask(gaps), "pvname", "total cases"), sum=True)
    assert data.raw["cases"].totals.tolist() == wide["Veloria"][~gaps[:, -1]].tolist()


def test_a_subtotal_among_its_parts_and_other_regions_is_left_out():
    wide = counts(0)
    with_subtotal = wide.assign(Midlands=wide["Arden"] + wide["Corve"])
    for table in (long(with_subtotal), with_subtotal.rename_axis("date")):
        data = be.read(table, sum=True)
        assert data["cases"].totals[-1] == wide.to_numpy().sum()
        assert re.search("'Midlands'.* is the sum of (Arden, Corve|Corve, Arden)", said(data))


@pytest.mark.parametrize(
    ("header", "names"),
    [("Indicador", ["Cólera", "Sales repartidas"]), ("what", ["Suspected cholera", "Clinic visits", "Beds occupied"])],
)
def test_indicators_are_never_added(header, names):
    table = long(counts(0, names), header, "value")
    for options in ({}, {"sum": True}):
        with pytest.raises(be.InputError, match=f'where={{"{header}": .*different things'):
            be.read(table, **options)
    assert be.read(table, where={header: names[0]})["cases"].totals[-1] == counts(0, names)[names[0]].sum()


def test_indicators_that_name_streams_are_read_as_those():
    names = [f"Cumulative number of {kind}" for kind in ("Ebola cases", "probable Ebola cases", "Ebola deaths")]
    wide = counts(0, names).cumsum()
    data = be.read(table := long(wide, "Indicator", "value"))
    assert data.to_frame().iloc[-1].to_dict() == {"cases": wide.iloc[-1, 0], "deaths": wide.iloc[-1, 2]}
    assert repr(names[1]) in said(data)
    assert list(be.read(table, where={"Indicator": names[2]}).streams) == ["deaths"]


@pytest.mark.parametrize("header", ["Patients in hospital", "camas ocupadas", "active", "Total currently ill"])
def test_a_level_is_not_accumulated_unless_that_is_asked_for(header):
    table = counts(0, [header]).rename_axis("date")
    with pytest.raises(be.InputError, match=f"'{header}' names a level"):
        be.read(table, columns={"cases": header})
    assert be.read(table, columns={"cases": header}, counts="new")["cases"].totals[-1] == table[header].sum()


@pytest.mark.parametrize(("new_name", "has_codes"), [("Zelia", True), ("North Arden", False), ("Zelia", False)])
@pytest.mark.parametrize("kind", ["new", "total"])
def test_a_region_that_is_renamed_counts_once(new_name, has_codes, kind):
    wide = counts(1)
    table = long(wide.cumsum() if kind == "total" else wide, value=f"{kind} cases")
    table = table.assign(code=table["region"].str[:2].str.upper()) if has_codes else table
    table.loc[(table["region"] == "Arden") & (table["date"] > DAYS[5]), "region"] = new_name
    dataset = be.Dataset(table)
    assert dataset.take(sum=True)["cases"].totals.tolist() == wide.sum(axis=1).cumsum().tolist()
    alone = dataset.take(region="Arden")
    assert repr(new_name) in said(alone)
    if has_codes or "Arden" in new_name:
        assert alone["cases"].totals.tolist() == wide["Arden"].cumsum().tolist()


@pytest.mark.parametrize(
    "headers",
    [
        ["Daily lab-confirmed cases", "Previously reported daily cases"],
        ["new confirmed cases", "new probable cases", "new suspected cases"],
        ["new cases", "new cases est", "new cases min", "new cases max"],
        ["Casos nuevos", "Casos nuevos sospechosos", "Casos nuevos probables"],
    ],
)
def test_words_that_describe_cases_are_not_regions(headers):
    table = counts(0, headers).rename_axis("date")
    dataset = be.Dataset(table)
    assert dataset.regions == ()
    assert dataset.take()["cases"].totals[-1] == table[headers[0]].sum()
    assert all(repr(header) in said(dataset.take()) for header in headers)


@pytest.mark.parametrize("headers", [["cases_male", "cases_female"], ["cases 0-17", "cases 18-64", "cases 65+"]])
def test_sexes_and_ages_in_headers_are_added(headers):
    table = counts(0, headers).rename_axis("date")
    assert be.read(table)["cases"].totals[-1] == table.to_numpy().sum()


@pytest.mark.parametrize(("part", "whole"), [("Cases_{}", "Total_Cases"), ("Total_{}", "Total"), ("{} cum", "Total")])
def test_a_column_of_totals_does_not_hide_the_regions(part, whole):
    wide = counts(0, PLACES[:2]).cumsum().rename_axis("date")
    dataset = be.Dataset(wide.rename(columns=part.format).assign(**{whole: wide.sum(axis=1)}))
    assert dataset.take(region="Brill")["cases"].totals.tolist() == wide["Brill"].tolist()
    assert dataset.take(region=part.format("Brill")).region == "Brill"
    assert dataset.take(sum=True)["cases"].totals.tolist() == wide.sum(axis=1).tolist()
