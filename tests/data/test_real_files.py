"""A known value from each of the public files, as the `data` command prints it."""

import io

import pandas as pd
import pytest

import bayes_epi as be

JHU = "jhu/time_series_covid19_{}_global.csv".format
ITALY = "italy/dpc-covid19-ita-andamento-nazionale{}.csv".format
SINGAPORE = "weekly/singapore_weekly-infectious-disease-bulletin-cases.csv"

KNOWN = [
    (JHU("confirmed"), ["--region", "korea south"], "2020-03-01", {"cases": 3736}),
    (JHU("deaths"), ["--region", "Peru"], "2020-10-05", {"deaths": 32742}),
    (JHU("recovered"), ["--region", "Spain"], "2021-05-30", {"recovered": 150376}),
    ("owid/full_data.csv", ["--region", "Zimbabwe"], "2020-11-29", {"cases": 9822, "deaths": 275}),
    ("owid/total_cases.csv", ["--region", "Bolivia"], "2020-11-29", {"cases": 144592}),
    ("owid/total_deaths.csv", ["--sum"], "2020-11-29", {"deaths": 1453531}),
    ("owid/owid-covid-data.csv", ["--region", "Peru"], "2020-05-31", {"cases": 155671, "deaths": 4371}),
    ("ecdc/ecdc_daily_2020-11-29.csv", ["--region", "Côte d'Ivoire"], "2020-11-29", {"cases": 21261, "deaths": 131}),
    ("who/WHO-COVID-19-global-data.csv", ["--region", "Zimbabwe"], "2020-11-18", {"cases": 8945, "deaths": 259}),
    (ITALY(""), ["--region", "Italy"], "2020-02-26", {"cases": 400, "deaths": 12, "recovered": 3, "active": 385}),
    (
        ITALY("_to-2022-12-01"),
        [],
        "2022-12-01",
        {"cases": 24488080, "deaths": 181733, "recovered": 23799178, "active": 507169},
    ),
    ("nyt/us.csv", [], "2021-06-19", {"cases": 33504937, "deaths": 601352}),
    ("nyt/us-states.csv", ["--region", "Washington"], "2021-06-19", {"cases": 449108, "deaths": 5867}),
    ("flu1978/influenza_england_1978_school.csv", ["--column", "active=in_bed"], "1978-02-04", {"active": 4}),
    ("ebola2014/country_timeseries.csv", ["--region", "Sierra Leone"], "2015-01-05", {"cases": 10030, "deaths": 2977}),
    ("mpox2022/owid-monkeypox-data.csv", ["--region", "World"], "2023-03-29", {"cases": 86759, "deaths": 112}),
    (SINGAPORE, ["--region", "Dengue Fever"], "2012-01-07", {"cases": 74}),
    ("weekly/ILINet.csv", ["--region", "California", "--column", "cases=ILITOTAL"], "2010-10-09", {"cases": 632}),
    ("linelist/measles_hagelloch_1861.csv", [], "1862-01-24", {"cases": 188, "deaths": 12}),
    ("linelist/ebola_sierraleone_2014_confirmed.csv", ["--sum"], "2015-09-06", {"cases": 8358}),
]


@pytest.mark.parametrize(("file", "options", "date", "values"), KNOWN, ids=[case[0] for case in KNOWN])
def test_a_known_value(real, command, file, options, date, values):
    status, out, _ = command("data", real / file, *options, "--format", "csv")
    assert status == 0
    assert pd.read_csv(io.StringIO(out), index_col="date").loc[date].to_dict() == values


@pytest.fixture(scope="module")
def hopkins(real):
    return be.Dataset("jhu")


@pytest.mark.parametrize("country", ["Australia", "Canada", "China", "Denmark", "France", "United Kingdom"])
def test_a_country_is_the_sum_of_all_its_rows(hopkins, jhu, country):
    data = hopkins.take(region=country)
    for stream, path in zip(("cases", "deaths", "recovered"), jhu, strict=True):
        rows = pd.read_csv(path).query("`Country/Region` == @country")
        assert data.raw[stream].totals.tolist() == rows.iloc[:, 4:].sum().tolist()


def test_a_population_is_the_regions_own_row(hopkins, real):
    assert hopkins.take(region="US").population == 329_466_283
    assert be.read(real / "ecdc/ecdc_daily_2020-11-29.csv", region="AF").population == 38_041_757


@pytest.mark.parametrize(("country", "last"), [("US", "2020-12-13"), ("Spain", "2020-05-18")])
def test_dead_recoveries_are_missing_from_there_on(hopkins, country, last):
    data = hopkins.take(region=country)
    assert str(data.date(data["recovered"].days[-1])) == str(data.date(data["active"].days[-1])) == last
    assert any(repair.policy == "dead=missing" for repair in data.repairs)
    assert str(data.end) == "2021-05-30"


def test_recoveries_that_were_never_reported_are_no_stream(hopkins):
    assert list(hopkins.take(region="Sweden").streams) == ["cases", "deaths"]


def test_the_backlog_of_bolivia_is_listed_and_the_total_kept(real):
    data = be.read("owid", region="Bolivia")
    assert [(r.date, r.stream) for r in data.repairs if r.policy == "backlogs=model"] == [("2020-09-07", "deaths")]
    assert pd.Series(data["deaths"].new).sum() == 8949


def test_week_53_shows_that_the_weeks_are_mmwr_weeks(real):
    data = be.read(real / SINGAPORE, region="Malaria")
    assert set(data.to_frame().index.day_name()) == {"Saturday"}
    assert len(data.to_frame(earlier=True)) == 453
