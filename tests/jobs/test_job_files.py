import random
import re
import tomllib
from pathlib import Path

import pytest
from regions import regions_table, write_job

import bayes_epi as be
from bayes_epi.jobs import batch
from bayes_epi.jobs.grid import plan
from bayes_epi.jobs.job_file import SETTINGS, read_job

TOML_FILES = sorted((Path(__file__).parents[2] / "chains").glob("*.toml"))
EXAMPLES = [path for path in TOML_FILES if "compartments" not in tomllib.loads(path.read_text("utf-8"))]


@pytest.mark.parametrize(
    ("keys", "extra", "message"),
    [
        ({}, "liklihood = 'poisson'", r"key 'liklihood' in .*job\.toml, line 9\. Did you mean 'likelihood'"),
        ({"models": None}, "modles = ['si']", r"line 8\. Did you mean 'models'"),
        ({}, "[[overrides]]\nregion = 'North'\nsede = 3", r"line 11\. Did you mean 'seed'"),
        ({}, "[[overrides]]\nregion = 'Nort'\ness = 3", r"region 'Nort' in an override.*Did you mean 'North'"),
        ({}, "[[overrides]]\ness = 3", "does not say which fits"),
        ({}, "[[overrides]]\nregion = 'South'\nprior = {k9 = 'uniform(0, 1)'}", "South, gompertz: .*'k9'"),
        ({}, "[[overrides]]\nregion = 'South'\nstreams = 'caes'", "Did you mean 'cases'"),
        ({}, "[[overrides]]\nregion = 'South'\nend = '31/07/2020'", "is not a date"),
        ({}, "[[windows]]\nend = 2021-04-01\ninterval = 0.9", "Move it to the top"),
        ({}, "[[windows]]\nstart = 2021-04-01\nend = 2021-03-05", "comes after its end"),
        ({}, "max-steps = 50\nmax_steps = 60", "given twice"),
        ({}, "scheduler = 'somewhere'", "Give --scheduler to the command"),
        ({}, "end = July", r"not valid TOML.*line 9"),
        ({"models": ["gompertz", "gomperz"]}, "", "Did you mean 'gompertz'"),
        ({"models": ["gompertz", "gompertz"]}, "", "twice"),
        ({"models": ["gompertz", "richards"]}, "fix = {k0 = 0.2}", "richards: .*'k0'"),
        ({"models": []}, "", "is empty"),
        ({"data": None}, "", "no data key"),
        ({"data": "absent.csv"}, "", "absent.csv"),
        ({"regions": None}, "", 'Add: regions = "all"'),
        ({"regions": ["Atlantis"]}, "", "Unknown region 'Atlantis'"),
        ({"ess": "many"}, "", r"ess in .*, line 5 must be a whole number, not 'many'"),
        ({"ess": 0}, "", "at least 1"),
        ({"normalize": "yes"}, "", "true or false"),
        ({"likelihood": "poison"}, "", "Did you mean 'poisson'"),
        ({}, "likelihood = {deaths = 'poison'}", r"'poison' in .*line 9\. Did you mean 'poisson'"),
        ({}, "likelihood = {deths = 'poisson'}", "Did you mean 'deaths'"),
        ({"quantities": ["final_case"]}, "", "Did you mean 'final_cases'"),
        ({"interval": 95}, "", "between 0 and 1"),
        ({}, "population = {Nort = 1e6}", "Did you mean 'North'"),
        ({"workers": 0}, "", "at least 1"),
        ({"out": "counts.csv"}, "", "is a file"),
    ],
)
def test_a_faulty_job_is_refused_before_any_sampling(command, tmp_path, keys, extra, message):
    status, text, notes = command("batch", write_job(tmp_path, extra=extra, **keys))
    assert (status, text) == (2, "")
    assert re.search(message, notes), notes
    assert not (tmp_path / "out").exists()


def test_paths_are_relative_to_the_job_file(tmp_path, monkeypatch):
    write_job(tmp_path / "jobs", out=None)
    monkeypatch.chdir(tmp_path)
    assert batch("jobs/job.toml", dry_run=True).out == Path("jobs/job")


def test_data_without_regions_needs_none(outbreak_file, tmp_path):
    result = batch({"data": outbreak_file, "model": "gompertz", "ess": 100}, out=tmp_path / "out")
    assert result.status["chain"].tolist() == ["gompertz.h5"]
    assert result.load().converged


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_example_jobs_are_sound(real, jhu, path, tmp_path):
    assert read_job(path).out == path.with_suffix("")
    job = tomllib.loads(path.read_text("utf-8"))
    job["data"] = {"jhu": jhu, "owid": real / "owid/full_data.csv"}[job["data"]]
    job["regions"] = ["Cuba", "Korea, South"] if job["regions"] == "all" else job["regions"]
    assert set(batch(job, out=tmp_path, dry_run=True).status["status"]) == {"to fit"}


@pytest.mark.parametrize("population", [[5e6, 7e6], {"B": 7e6, "A": 5e6}])
def test_each_region_has_its_own_population(population):
    job = {"data": regions_table("AB"), "regions": ["A", "B"], "models": "gompertz", "population": population}
    assert [task.data.population for task in plan(read_job(job))] == [5e6, 7e6]


@pytest.mark.parametrize(("regions", "name", "added"), [(["A", "C"], "A + C", "AC"), (None, "", "ABC")])
def test_a_sum_of_regions_is_one_fit(regions, name, added):
    counts = regions_table("ABC")
    (task,) = plan(read_job({"data": counts, "regions": regions, "sum": True, "models": "gompertz"}))
    assert task.key[0] == name
    assert task.data["cases"].totals[-1] == counts.loc[counts["region"].isin(list(added)), "new_cases"].sum()


KEYS = [
    *SETTINGS,
    "data",
    "regions",
    "sum",
    "models",
    "windows",
    "overrides",
    "out",
    "interval",
    "quantities",
    "name",
    '""',
]
VALUES = [
    *("0", "-1", "3", "2.5", "1e400", "nan", "-inf", str(10**30), "true", "false", '""', '" "', '"all"', '"\\u0000"'),
    *('"North"', '"gompertz"', '"cases"', '"first-death"', '"k0=1"', '"counts.csv"', '"."', f'"{"x" * 400}"'),
    *("2021-04-01", "0001-01-01", "9999-12-31", "2021-04-01T10:00:00Z", "10:00:00", "[]", "[[]]", "[1, 2]", "{}"),
    *('["North", 3]', '["k0=1", "k0=2"]', "[{}]", "{k0 = 0.2}", "{k0 = [1]}", "{k0 = {a = 1}}", "{t_D = 2021-03-09}"),
    *('{k = "steps("}', "{k = 3}", "{cases = 3}", "{North = true}", "[{end = 1}]", '[{model = "si", name = 3}]'),
]
OPENINGS = {bool: ("true", "false"), int: tuple("-0123n"), float: tuple("-0123n"), dict: ("{", '"k0', '["k0')}


def value_for(key, rng):
    """Mostly one of the right kind, which gets past the first checks."""
    kind = SETTINGS[key].kind if key in SETTINGS else str
    plausible = [value for value in VALUES if value.startswith(OPENINGS.get(kind, ('"', "2021", "[")))]
    choices = [f'"{choice}"' for choice in SETTINGS[key].choices] if key in SETTINGS else []
    return rng.choice(choices or plausible if rng.random() < 0.6 else VALUES)


def test_no_mangled_job_gives_anything_but_a_plan_or_a_plain_error(tmp_path):
    job, rng, ends = write_job(tmp_path), random.Random(1), []
    sound = job.read_text().splitlines()
    for _ in range(300):
        lines, key = list(sound), rng.choice(KEYS)
        if rng.random() < 0.3:
            lines += [f"[[{rng.choice(['windows', 'overrides'])}]]", rng.choice(['region = "North"', 'name = "a"'])]
        else:
            lines = [line for line in lines if not line.startswith(f"{key} ")]
        text = "\n".join([*lines, f"{key} = {value_for(key, rng)}"]).encode()
        if rng.random() < 0.1:
            cut = rng.randrange(len(text))
            text = text[:cut] + rng.randbytes(rng.randrange(3)) + text[cut + 1 :]
        job.write_bytes(text)
        try:
            ends.append(" ".join(["plan:", *batch(job, dry_run=True).status["reason"]]))
        except be.InputError as error:
            ends.append(str(error))
        except Exception as error:
            pytest.fail(f"{error!r} from:\n{text}")
        assert not re.search(r"\b[A-Z]\w+Error: ", ends[-1]), text
    assert 20 < sum(end.startswith("plan:") for end in ends) < 280
