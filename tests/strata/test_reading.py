import json

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.data import divided, read_covariates
from bayes_epi.jobs.grid import plan
from bayes_epi.jobs.job_file import read_job
from bayes_epi.jobs.tasks import by_region

AGES = ["0-4", "5-9", "10-14", "15+"]
DATES = pd.date_range("2021-03-01", periods=24)
SIZES = pd.Series([1e4, 2e4, 3e4, 9e4], pd.Index(AGES, name="age"), name="population")
CONTACTS = pd.DataFrame((np.eye(4) + 1) * SIZES.to_numpy() / 5e4, AGES, AGES)
WIDE = pd.DataFrame(np.random.default_rng(1).poisson([1, 4, 9, 20], (24, 4)), DATES.rename("date"), AGES)
LONG = WIDE.rename_axis(columns="age").stack().rename("cases").reset_index()
KEYS = [f"cases:{age}" for age in AGES]


def check(data):
    assert [key for key in data.streams if key.measure == "cases"] == KEYS and data.regions == tuple(AGES)
    for age in AGES:
        np.testing.assert_array_equal(data.raw[f"cases:{age}"].new, WIDE[age])


def said(data, text):
    return any(text in line for line in (*data.notes, *data.warnings))


def with_rows(label, cases):
    return pd.concat([LONG, pd.DataFrame({"date": DATES, "age": label, "cases": cases})])


TOTAL = WIDE.sum(axis=1).to_numpy()
LAYOUTS = {
    "long": LONG,
    "shuffled": LONG.sample(frac=1, random_state=1),
    "no zeros": LONG[LONG["cases"] > 0],
    "total": with_rows("All ages", TOTAL),
    "total by its band": with_rows("00+", TOTAL),
    "blank total": with_rows("", TOTAL),
    "subtotal": with_rows("0-9", WIDE.iloc[:, :2].sum(axis=1).to_numpy()),
    "unknown": with_rows("Unknown", 1),
    "mangled": LONG.replace({"5-9": "05-Sep", "10-14": "Oct-14"}),
    "sexes": pd.concat([LONG.assign(sex=sex, cases=(LONG["cases"] + at) // 2) for at, sex in enumerate("FM")]),
    "a row a case": LONG.loc[LONG.index.repeat(LONG["cases"]), ["date", "age"]],
    "a column a group": WIDE,
    "named columns": WIDE.add_prefix("cases_"),
    "our own columns": WIDE.add_prefix("cases:").assign(cases=TOTAL),
    "a column a date": WIDE.T.rename_axis("age"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_groups_are_read_from_any_layout(layout):
    data = be.read(LAYOUTS[layout], strata="age", population=SIZES)
    check(data)
    assert data.population == 15e4 and data.populations == SIZES.to_dict() and data.region == ""
    assert data["cases"].totals[-1] == TOTAL.sum() and not data.doubts


def test_what_is_left_out_is_said():
    assert said(be.read(LAYOUTS["unknown"], strata="age", start="2021-03-11"), "its 14 cases")
    assert "too low" in be.read(with_rows("NA", 9), strata="age").doubts[0]


def test_a_row_that_is_absent_among_large_counts_is_missing():
    data = be.read(LONG.assign(cases=LONG["cases"] + 100).drop(index=41), strata="age")
    assert [len(stream.days) for stream in data.raw.values()] == [24, 23, 24, 24]


def test_a_list_of_cases_has_the_groups_with_no_case_too():
    cases = LAYOUTS["a row a case"].query("age != '5-9'")
    data = be.read(cases, strata="age", population=SIZES, contacts=CONTACTS)
    assert data.regions == tuple(AGES) and not data["cases:5-9"].totals.any()


def test_a_total_with_a_name_of_its_own_is_known_by_its_counts():
    table = with_rows("Town", TOTAL).replace(dict(zip(AGES, "ABCD", strict=True))).rename(columns={"age": "Risk class"})
    assert be.read(table, strata="risk class").strata.dimensions == {"risk_class": tuple("ABCD")}


def test_headers_that_match_the_sizes_are_groups_without_being_named():
    for population in (SIZES, SIZES.to_dict(), [f"{age}={size}" for age, size in SIZES.items()]):
        check(be.read(WIDE.add_prefix("cases:"), population=population))


def test_plain_counts_can_have_groups():
    data = be.read(LONG, population=SIZES, contacts=CONTACTS)
    assert list(data.streams) == ["cases"] and data.strata.groups == tuple(AGES) and data.population == 15e4


def test_a_stream_of_all_stands_beside_those_by_group():
    deaths = np.arange(24) % 3
    in_totals = with_rows("Total", TOTAL).assign(deaths=[None] * len(LONG) + list(deaths))
    for source in ([LONG, pd.DataFrame({"date": DATES, "deaths": deaths})], in_totals):
        data = be.read(source, strata="age", population=SIZES)
        assert list(data.streams) == [*KEYS, "deaths"] and data["deaths"].totals[-1] == deaths.sum()
    one = data.of("5-9")
    assert list(one.streams) == ["cases"] and one.strata is None and (one.region, one.population) == ("5-9", 2e4)


def test_the_groups_are_the_coarsest_bands_of_any_file():
    deaths = pd.DataFrame({"date": DATES.repeat(2), "age": ["00-14", "15 and over"] * 24, "deaths": [0, 1, 1, 0] * 12})
    data = be.read([LONG, deaths], strata="age")
    assert data.regions == ("00-14", "15+") and data["cases:00-14"].totals[-1] == WIDE.iloc[:, :3].sum(axis=None)


def test_sizes_come_from_a_column_or_a_second_file():
    for source in (LONG.assign(population=LONG["age"].map(SIZES)), [LONG, SIZES.reset_index()]):
        assert be.read(source, strata="age", contacts=CONTACTS).populations == SIZES.to_dict()
    assert be.read(LONG, strata="age", population=list(SIZES)).populations == SIZES.to_dict()
    whole = be.read(LONG, strata="age", population=1e6)
    assert whole.population == 1e6 and whole.strata.sizes is None


BY_REGION = pd.concat([LONG.assign(region="North"), LONG.assign(region="South", cases=2 * LONG["cases"])])
REGIONAL_SIZES = pd.concat({"North": SIZES, "South": 3 * SIZES}, names=["region"]).reset_index()


def test_age_by_region():
    options = {"strata": "age", "population": REGIONAL_SIZES, "contacts": CONTACTS}
    for own in ({"region": ["North", "South"]}, {"strata": ["age", "region"]}):
        data = be.read(BY_REGION, **options | own)
        assert data.strata.dimensions == {"age": tuple(AGES), "region": ("North", "South")}
        assert data.populations["5-9:South"] == 6e4 and data["cases:5-9:South"].totals[-1] == 2 * WIDE["5-9"].sum()
    again = be.read(data.to_frame(), population=REGIONAL_SIZES[["age", "region", "population"]], counts="cumulative")
    assert again.regions == data.regions
    north, both = be.read(BY_REGION, region="North", **options), be.read(BY_REGION, sum=True, **options)
    check(north)
    assert (north.region, north.population, both.population) == ("North", 15e4, 60e4)


def test_a_wide_table_may_have_a_column_of_regions():
    table = pd.concat([WIDE.assign(region="North"), (2 * WIDE).assign(region="South")])
    check(be.read(table, strata="age", region="North"))


def test_a_table_of_regions_gives_their_populations():
    table, sizes = BY_REGION[BY_REGION["age"] == "15+"].drop(columns="age"), pd.Series({"South": 5e3, "North": 2e3})
    data = be.read(table, region="North", population=sizes)
    assert data.population == 2e3 and data.strata is None
    travel = pd.DataFrame([[9, 5], [2, 8]], ["North", "South"], ["North", "South"])
    joined = be.read(table, region=["North", "South"], population=sizes, contacts=travel)
    assert joined.strata.dimensions == {"region": ("North", "South")}


DOSES = pd.DataFrame({"date": DATES.repeat(2), "age": ["15 and over", "10 to 14"] * 24, "doses": [50, 20] * 24})


@pytest.mark.parametrize("doses", [DOSES, DOSES.pivot(index="date", columns="age")["doses"].add_prefix("doses:")])
def test_covariates_are_by_group_where_their_file_is(doses):
    mobility = pd.DataFrame({"date": DATES, "mobility": 0.5})
    data = be.read([LONG, doses, mobility], strata="age", covariates=["doses", "mobility"])
    values = {key: each.values[0] for key, each in data.covariates.items()}
    assert values == {"doses:0-4": 0, "doses:5-9": 0, "doses:10-14": 20, "doses:15+": 50, "mobility": 0.5}
    alone = read_covariates(doses, covariates="doses", population=SIZES)
    assert not alone.streams and alone.covariates["doses:15+"].on(3) == 50 and alone.end == DATES[-1].date()


def test_groups_survive_a_window_a_record_and_a_backtest():
    data = be.read(LONG, strata="age", population=SIZES, contacts={"home": CONTACTS})
    stored = be.Data.from_record(json.loads(json.dumps(data.to_record())))
    for each in (data.window("2021-03-05"), data.as_of("2021-03-20"), stored):
        assert each.strata.to_record() == data.strata.to_record() and each.populations == data.populations
    assert list(by_region(data, be.models.create("seir"), "backtest").values()) == [data]
    later = divided(be.read(LONG, strata="age"), SIZES, {"home": CONTACTS})
    assert later.strata.to_record() == data.strata.to_record() and later.populations == data.populations
    with pytest.raises(be.InputError, match="one R_t between them"):
        be.rt(data, generation_time="gamma(mean=5, sd=2)")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (LONG, {"strata": "ages"}, "Unknown column 'ages'.*Did you mean 'age'"),
        (LONG, {"population": SIZES[:3]}, r"no size for 15\+"),
        (LONG, {"population": {"0-6": 1, "7-14": 2, "15+": 3}}, "0-6, 7-14 astride"),
        (LONG, {"reciprocal": False}, "is for contacts"),
        (LONG.replace("5-9", "3-9"), {}, "0-4 and 3-9 .* overlap"),
        (LONG, {"population": REGIONAL_SIZES}, "several sizes for a group, for each of North, South"),
        (BY_REGION, {}, "has 2 regions"),
    ],
    ids=range(7),
)
def test_what_does_not_fit_is_refused(table, options, message):
    with pytest.raises(be.InputError, match=message):
        be.read(table, **{"strata": "age"} | options)


@pytest.fixture
def folder(tmp_path):
    LONG.to_csv(tmp_path / "cases.csv", index=False)
    SIZES.to_csv(tmp_path / "people.csv")
    CONTACTS.to_csv(tmp_path / "home.csv")
    return tmp_path


def test_the_data_command_shows_the_groups(command, folder, monkeypatch):
    monkeypatch.chdir(folder)
    status, out, err = command(
        *["data", "cases.csv", "--strata", "age", "--population", "people.csv", "--contacts", "home=home.csv"]
    )
    assert status == 0 and "4 groups by age" in out and "90,000" in out and "reciprocal" in err


@pytest.mark.parametrize("contacts", ['{home = "home.csv"}', '["home=home.csv"]'])
def test_a_job_keeps_the_groups_whole(folder, contacts):
    keys = f'strata = "age"\npopulation = "people.csv"\ncontacts = {contacts}\nreciprocal = false\n'
    (folder / "job.toml").write_text(f'data = "cases.csv"\nmodels = ["seir"]\n{keys}')
    (task,) = plan(read_job(folder / "job.toml"))
    check(task.data)
    assert list(task.data.strata.contacts) == ["home"] and len(task.data.recipe["fingerprints"]) == 3
    assert task.data.recipe["options"]["contacts"] == [f"home={folder / 'home.csv'}"]


def test_influenza_in_germany(real):
    data = be.read(
        real / "age/germany_influenza_by_age.csv",
        strata="Altersgruppe",
        population=real / "age/germany_population_by_age.csv",
        contacts=sorted(real.glob("contacts/uk_[hwso]*.csv")),
        start="2024-10-06",
        end="2025-05-18",
    )
    assert [s.new[s.days >= 0].sum() for s in data.raw.values()] == [106_865, 189_318, 98_327]
    assert data.region == "Deutschland" and said(data, "its 267 cases") and not data.doubts
    assert {len(s.days) for s in data.raw.values()} == {len(data["cases"].days)}
