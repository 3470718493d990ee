import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.data import read_strata
from bayes_epi.data.groups.ages import age_bands

AGES = ["0-4", "5-9", "10-14", "15+"]
SIZES = pd.Series([100.0, 200, 300, 1400], AGES)
TOTALS = np.array([[50, 30, 20, 110], [30, 250, 90, 170], [20, 90, 450, 330], [110, 170, 330, 7000.0]])
MATRIX = TOTALS / SIZES.to_numpy()[:, None]
FRAME = pd.DataFrame(MATRIX, AGES, AGES)
LONG = FRAME.rename_axis(index="from", columns="to").stack().rename("contacts").reset_index()
SETTINGS = ("home", "work", "school", "other")


def only(strata):
    (matrix,) = strata.contacts.values()
    return matrix


def written(tmp_path, text, name="contacts.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


def labelled(labels):
    return pd.DataFrame(MATRIX, labels, labels).to_csv()


@pytest.mark.parametrize(
    "labels",
    [
        "00-04|05-09|10-14|15+",
        "0 to 4|5 to 9|10 to 14|15 and over",
        "0–4|5–9|10–14|≥15",
        "0_4|5_9|10_14|15_plus",
        "[0,5)|[5,10)|[10,15)|[15,Inf)",
        "<5|5-9|10-14|>=15",
        "Under 5 years|5-9 years|10-14 years|over 14",
        "A00-A04|A05-A09|A10-A14|A15+",
        "0|5|10|15",
        "0-5|5-10|10-15|>15",
        "X0.4|X5.9|X10.14|X15.",
        "Y_LT5|Y5-9|Y10-14|Y_GE15",
        "0-4|05-Sep|Oct-14|15+",
        "0-4|2024-05-09|2014-10-01|15+",
        "0 bis unter 5|5 bis unter 10|10 bis unter 15|15 und älter",
    ],
)
def test_ages_are_read_however_they_are_spelt(labels):
    assert list(map(str, age_bands(labels.split("|")).values())) == AGES


@pytest.mark.parametrize("labels", [["young", "old"], ["1", "2", "3"], ["0-6 months", "1-4"], ["Ward 0", "Ward 5"]])
def test_other_labels_are_not_ages(labels):
    assert not age_bands(labels)


FORMS = {
    "both": FRAME.to_csv(),
    "corner": FRAME.rename_axis("age").to_csv(),
    "header": FRAME.to_csv(index=False),
    "side": FRAME.to_csv(header=False),
    "neither": FRAME.to_csv(header=False, index=False),
    "pandas": pd.DataFrame(MATRIX).to_csv(),
    "pandas header": pd.DataFrame(MATRIX).to_csv(index=False),
    "index and labels": FRAME.rename_axis("age").reset_index().to_csv(),
    "R": pd.DataFrame(MATRIX, range(1, 5), ["V1", "V2", "V3", "V4"]).to_csv(),
    "R with no corner": FRAME.to_csv(sep=" ", index_label=False),
    "numpy": FRAME.to_csv(sep=" ", header=False, index=False, float_format="%.18e"),
    "tabs": FRAME.to_csv(sep="\t"),
    "decimal commas": FRAME.to_csv(sep=";", decimal=","),
    "bare decimal commas": FRAME.to_csv(sep=";", decimal=",", header=False, index=False),
    "title": "Contacts a day\n\n" + FRAME.to_csv() + "\nSource: a survey\n",
    "shuffled": FRAME.iloc[[2, 0, 3, 1], [3, 2, 0, 1]].to_csv(),
    "totals": FRAME.assign(Total=FRAME.sum(axis=1)).T.assign(All=1).T.to_csv(),
    "labels last, and remarks": FRAME.assign(note="checked", age=AGES).to_csv(index=False),
    "bounds": labelled([0, 5, 10, 15]),
    "mangled": labelled(["0-4", "05-Sep", "Oct-14", "15+"]),
    "long": LONG.to_csv(index=False),
    "long with an index": LONG.to_csv(),
    "long with no header": LONG.to_csv(index=False, header=False),
    "long, turned": LONG[["to", "from", "contacts"]].to_csv(index=False),
    "long by bounds": LONG.replace(dict(zip(AGES, ["0", "5", "10", "15"], strict=True))).to_csv(index=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_matrix_is_read_as_people_save_it(tmp_path, form):
    strata = read_strata(SIZES, written(tmp_path, FORMS[form]), reciprocal=False)
    assert strata.dimensions == {"age": tuple(AGES)}
    np.testing.assert_allclose(strata.contacts[""], MATRIX)


@pytest.mark.parametrize("given", [MATRIX, MATRIX.tolist(), FRAME, [FRAME], {"": MATRIX}, LONG])
def test_a_matrix_is_read_from_python(given):
    np.testing.assert_allclose(only(read_strata(SIZES.to_dict(), given)), MATRIX)


@pytest.mark.parametrize("matrix", [np.eye(4), np.diag([1, 1, 0, 0]), np.arange(16).reshape(4, 4) % 2])
def test_a_matrix_of_a_few_whole_numbers_is_not_taken_for_labels(matrix):
    np.testing.assert_array_equal(only(read_strata([5, 5, 5, 5], matrix + matrix.T)), matrix + matrix.T)


def test_settings_are_named_by_the_user_the_files_the_sheets_or_a_column(tmp_path):
    parts = {"home": FRAME / 4, "school": 3 * FRAME / 4}
    files = [written(tmp_path, part.to_csv(), f"uk_{name}_2.csv") for name, part in parts.items()]
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as writer:
        pd.DataFrame({"About": ["A survey"]}).to_excel(writer, sheet_name="Notes", index=False)
        for name, part in {**parts, "all": FRAME}.items():
            part.to_excel(writer, sheet_name=name.title())
    long = pd.concat([LONG.assign(setting=name, contacts=part.to_numpy().ravel()) for name, part in parts.items()])
    chosen = [f"home={book}", f"school={book}#School"]
    for given in (files, [f"home={files[0]}", f"school={files[1]}"], parts, book, long, chosen):
        contacts = read_strata(SIZES, given).contacts
        assert list(contacts) == ["home", "school"]
        np.testing.assert_allclose(contacts["home"], MATRIX / 4)


def test_names_match_in_any_case_and_order():
    matrix = pd.DataFrame([[1, 2], [4, 3]], ["CARE HOME", "staff"], ["care_home", "Staff"])
    strata = read_strata({"Staff": 50, "Care home": 100}, matrix)
    np.testing.assert_allclose(only(strata), [[3, 4], [2, 1]])


def test_finer_bands_are_merged_by_population():
    counts = pd.DataFrame({"date": np.repeat(pd.date_range("2021-01-01", periods=5), 2), "age": ["0-9", "10+"] * 5})
    data = be.read(counts.assign(cases=[3, 5, 2, 8, 4, 1, 6, 2, 2, 7]), strata="age", population=SIZES, contacts=FRAME)
    np.testing.assert_allclose(only(data.strata), TOTALS.reshape(2, 2, 2, 2).sum(axis=(1, 3)) / [[300], [1700]])
    assert data.populations == {"0-9": 300, "10+": 1700}
    assert not any("evenly" in clause for clause in data.strata.assumptions)


def test_without_finer_sizes_bands_weigh_by_width():
    strata = read_strata({"0-14": 600, "15+": 1400}, FRAME, reciprocal=False)
    np.testing.assert_allclose(only(strata)[0], [MATRIX[:3, :3].sum() / 3, MATRIX[:3, 3].mean()])
    assert any("evenly" in clause for clause in strata.assumptions)


def test_the_oldest_bands_stand_for_each_other():
    sizes, ages = {"0-59": 800, "60-74": 150, "75-79": 30, "80+": 20}, ["0-59", "60-74", "75-79"]
    matrix = pd.DataFrame([[8, 1.5, 0.5], [8, 2, 1], [8, 3, 2]], ages, ages)
    whole = read_strata(sizes, matrix)
    assert whole.groups == ("0-59", "60-74", "75+") and whole.sizes.tolist() == [800, 150, 50]
    counts = pd.DataFrame(
        {"date": pd.date_range("2021-01-01", periods=4)} | {f"cases:{x}": [3, 1, 4, 2] for x in sizes}
    )
    split = be.read(counts, strata="age", population=sizes, contacts=matrix).strata
    np.testing.assert_allclose(only(split)[2:], [[8, 3, 1.2, 0.8]] * 2)
    assert "75-79 stands for each of 75-79, 80+" in split.assumptions[0]


def test_contacts_are_made_reciprocal_unless_asked_not_to():
    uneven = MATRIX * (1 + np.triu(np.ones((4, 4)), 1) / 10)
    totals = uneven * SIZES.to_numpy()[:, None]
    strata = read_strata(SIZES, uneven)
    np.testing.assert_allclose(only(strata) * SIZES.to_numpy()[:, None], (totals + totals.T) / 2)
    assert "reciprocal" in strata.assumptions[0]
    np.testing.assert_allclose(only(read_strata(SIZES, uneven, reciprocal=False)), uneven)


def test_a_transposed_matrix_gets_a_warning():
    with pytest.warns(be.FitWarning, match="may be transposed"):
        read_strata(SIZES, MATRIX.T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FRAME.iloc[:3].to_csv(), r"3 rows and 4 columns.*15\+ is on one side only"),
        (FRAME.iloc[:, :3].to_csv(header=False, index=False), "4 rows and 3 columns"),
        (FRAME.to_csv().replace("0.45", "-0.45"), "row 3.*'5-9'.*'10-14'.*'-0.45' is negative"),
        (FRAME.to_csv().replace("0.45", "many"), "'many' is not a number"),
        (FRAME.to_csv().replace("0.45", ""), "is blank"),
        ((0 * FRAME).to_csv(), "Every entry"),
        (labelled(["a", "b", "c", "d"]), "a, b, c, d, do not match the groups 0-4, 5-9"),
        (labelled(["0-2", "3-9", "10-14", "15+"]), "3-9 would have to be split"),
        (labelled(["0-4", "0-4", "10-14", "15+"]), "'0-4' twice"),
        (FRAME.set_axis(list("abcd"), axis=1).to_csv(), "but its columns are a, b"),
        ("1,2\n3,4\n", "2 rows with no labels"),
        (pd.concat([LONG, LONG[:1]]).to_csv(index=False), "gives 0-4 to 0-4 again"),
        ("", "holds no numbers"),
    ],
    ids=range(13),
)
def test_a_bad_matrix_is_refused(tmp_path, text, message):
    with pytest.raises(be.InputError, match=message) as error:
        read_strata(SIZES, written(tmp_path, text))
    assert "contacts.csv" in str(error.value)


@pytest.mark.parametrize(
    ("population", "contacts", "message"),
    [
        (None, FRAME, "need the size of each group"),
        (1e6, FRAME, "need the size of each group"),
        (SIZES * [1, 0, 1, 1], FRAME, "no people in 5-9"),
        (SIZES, {"at school": FRAME}, "as in at_school"),
        (SIZES, [FRAME, FRAME], "needs a setting of its own"),
        ([1, 2, 3], FRAME, "3 sizes for 4 groups"),
    ],
)
def test_bad_options_are_refused(population, contacts, message):
    with pytest.raises(be.InputError, match=message):
        read_strata(population, contacts)


def test_there_are_no_groups_without_sizes():
    assert read_strata() is None and read_strata(1e6) is None and read_strata("1e6") is None


@pytest.mark.parametrize(
    "text",
    [
        "age,population\n0-4,100\n5-9,200\n10-14,300\n15+,1400\nTotal,2000\n",
        "0-4,100\n5-9,200\n10-14,300\n15+,1400\n",
        "0-4,5-9,10-14,15+\n100,200,300,1400\n",
        "Age,M,F\n0-4,60,40\n5-9,100,100\n10-14,150,150\n15+,700,700\n",
        "Alter;Einwohner;Anteil\n15+;1.400;70,0\n0-4;100;5,0\n5-9;200;10,0\n10-14;300;15,0\n",
        ",country,age,2020\n0,UK,0,100\n1,UK,5,200\n2,UK,10,300\n3,UK,15,1400\n",
        "100\n200\n300\n1400\n",
        "age,n\n" + "".join(f"{age},{[20, 40, 60][age // 5]}\n" for age in range(15)) + "15+,1400\n",
    ],
    ids=range(8),
)
def test_sizes_are_read_as_people_save_them(tmp_path, text):
    strata = read_strata(written(tmp_path, text, "people.csv"), FRAME)
    np.testing.assert_allclose(strata.sizes, SIZES)
    np.testing.assert_allclose(only(strata), MATRIX)


def crossed(header, labels):
    sizes = {(age, label): SIZES[age] * (1 + at * (2 + len(age))) for age in AGES for at, label in enumerate(labels)}
    return pd.Series(sizes).rename_axis(["age", header])


def test_regions_do_not_mix_unless_a_matrix_says_how():
    sizes = crossed("region", ["North", "South"])
    apart = read_strata(sizes, FRAME)
    assert apart.groups[:2] == ("0-4:North", "0-4:South") and "regions do not meet" in apart.assumptions[-1]
    np.testing.assert_allclose(only(apart)[::2, ::2], MATRIX)
    assert not only(apart)[::2, 1::2].any()
    travel = pd.DataFrame([[8, 2], [1, 9]], ["south", "north"], ["south", "north"])
    as_given = read_strata(sizes, [FRAME, travel], reciprocal=False)
    np.testing.assert_allclose(as_given.contacts[""], np.kron(MATRIX, [[0.9, 0.1], [0.2, 0.8]]))
    totals = only(read_strata(sizes, [FRAME, travel])) * sizes.to_numpy()[:, None]
    np.testing.assert_allclose(totals, totals.T)


def test_another_dimension_mixes_in_proportion_whichever_comes_first():
    sizes = crossed("risk", ["low", "high"])
    matrix, turned = (only(read_strata(each, FRAME)) for each in (sizes, sizes.swaplevel()))
    np.testing.assert_allclose(
        matrix[:, ::2] / matrix[:, 1::2], np.tile(sizes[::2].values / sizes[1::2].values, (8, 1))
    )
    np.testing.assert_allclose(turned.reshape(2, 4, 2, 4).transpose(1, 0, 3, 2).reshape(8, 8), matrix)


def test_the_matrices_of_the_united_kingdom(real):
    files, sizes = [real / f"contacts/uk_{name}.csv" for name in SETTINGS], real / "contacts/uk_population.csv"
    with warnings.catch_warnings(action="error"):
        contacts = read_strata(sizes, files).contacts
    whole = sum(contacts.values())
    radius = [np.linalg.eigvals(each).real.max() for each in (whole - contacts["school"], whole)]
    assert tuple(contacts) == SETTINGS and 2.5 * radius[0] / radius[1] == pytest.approx(2.1192, abs=1e-4)
    with pytest.warns(be.FitWarning, match="transposed"):
        read_strata(sizes, {file.stem: pd.read_csv(file, index_col=0).T for file in files})
