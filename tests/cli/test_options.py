"""One definition gives each option its keyword, its flag and its job key, and all three mean the same."""

import inspect
import re
import tomllib

import click
import numpy as np
import pytest
from regions import QUICK, regions_table, write_job
from scipy import stats

import bayes_epi as be
from bayes_epi.cli import cli
from bayes_epi.jobs.grid import plan
from bayes_epi.jobs.job_file import read_job
from bayes_epi.options.definitions import DataOptions, FitKeywords, FitOptions, ModelOptions, ReportingOptions
from bayes_epi.options.option import among, options_of

SHARED = [option for group in (DataOptions, ModelOptions, FitOptions) for option in options_of(group)]
FLAGS = [word for name, value in QUICK.items() for word in (f"--{name}", value)]


def spellings(option):
    """One value as flags, as TOML and as Python takes it."""
    flag, text = f"--{option.name}", option.choices[-1] if option.choices else "x"
    return {
        bool: (f"--no-{option.name}", "false", False),
        int: (f"{flag} 3", "3", 3),
        float: (f"{flag} 2.5", "2.5", 2.5),
        str: (f"{flag} {text}", f'"{text}"', text),
        list: (f"{flag} a {flag} b", '["a", "b"]', ["a", "b"]),
        dict: (f"{flag} a={text} {flag} b={text}", f'{{a = "{text}", b = "{text}"}}', {"a": text, "b": text}),
    }[option.kind]


@pytest.mark.parametrize("option", SHARED, ids=lambda option: option.name)
def test_a_flag_and_a_job_key_give_the_python_keyword(option):
    flags, toml, value = spellings(option)
    given = cli.commands["fit"].make_context("fit", ["file", *flags.split()]).params
    typed = {key: x for group in (DataOptions, ModelOptions, FitOptions) for key, x in among(group, given).items()}
    assert typed == {option.argument: tuple(value) if option.kind is list else value}
    job = read_job(tomllib.loads(f'data = "file"\nmodels = "si"\n{option.name} = {toml}'))
    assert {"region": job.regions, "sum": job.sum, **job.settings}[option.argument] == value


@pytest.mark.parametrize(("group", "function"), [(DataOptions, be.read), (ReportingOptions, be.NegativeBinomial)])
def test_the_definitions_are_the_keywords_of_the_code_that_reads_them(group, function):
    taken = {p.name: p.default for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY}
    taken.pop("seed", None)  # a likelihood's is for calling it, and that of a fit is among the sampler's options
    assert {o.argument: None if o.argument == "likelihood" else o.default for o in options_of(group)} == taken


def test_the_signature_and_the_help_of_fit_show_every_keyword():
    keywords = [option.argument for option in options_of(FitKeywords)]
    assert list(inspect.signature(be.fit).parameters) == ["data", "model", *keywords] and len(keywords) > 25
    assert re.findall(r"^    (\w+): \S", be.fit.__doc__, re.MULTILINE) == ["data", "model", *keywords]


@pytest.mark.parametrize("name", ["fit", "sample", "rt", "backtest"])
def test_a_misspelt_keyword_is_refused_with_the_right_one(name, outbreak):
    arguments = {"sample": [be.Poisson("si", outbreak)], "rt": [outbreak], "backtest": [outbreak, "si", "2021-04-03"]}
    with pytest.raises(be.InputError, match=f"'max_step' of {name}. Did you mean 'max_steps'"):
        getattr(be, name)(*arguments.get(name, [outbreak, "si"]), max_step=None)


def test_the_defaults_in_the_signature_are_what_leaving_them_out_does(outbreak):
    defaults = {option.argument: option.default for option in options_of(FitKeywords)}
    plain, full = (be.fit(outbreak, "gompertz", **given | QUICK | {"steps": 8}) for given in ({}, defaults))
    np.testing.assert_array_equal(plain.run.draws, full.run.draws)


def test_a_warning_points_at_the_call(outbreak):
    with pytest.warns(be.FitWarning) as raised:
        be.fit(outbreak, "gompertz", steps=8, **QUICK)
    assert {warning.filename for warning in raised} == {__file__}


@pytest.mark.parametrize("name", cli.commands)
def test_help_lists_every_flag_once_in_short_sections(command, name):
    status, text, _ = command(name, "--help")
    flags = [each for each in cli.commands[name].params if isinstance(each, click.Option)]
    sections = [re.findall(r"^  (--[\w-]+)", part, re.MULTILINE) for part in re.split(r"\n\n(?=\S.*:\n)", text)[1:]]
    assert status == 0 and sorted(flag for each in sections for flag in each) == sorted(f.opts[0] for f in flags)
    assert all(0 < len(section) <= 12 for section in sections) and all(flag.help for flag in flags)


def test_each_stream_has_its_own_noise_however_that_is_asked_for(command, tmp_path):
    job = write_job(tmp_path, ["A"], extra='likelihood = {deaths = "poisson"}')
    batch = be.batch(job, workers=1).load()
    quick = QUICK | {"seed": batch.seed}
    noise = {"cases": "negative-binomial", "deaths": "poisson"}
    python = be.fit(be.read(tmp_path / "counts.csv"), "gompertz", likelihood=noise, **quick)
    words = ["--likelihood", "poisson", "--likelihood", "cases=negative-binomial", *FLAGS, "--seed", batch.seed]
    assert command("fit", tmp_path / "counts.csv", "--model", "gompertz", *words, "--out", tmp_path / "a.h5")[0] == 0
    for other in (batch, be.load(tmp_path / "a.h5")):
        np.testing.assert_array_equal(other.run.draws, python.run.draws)

    values, likelihood = python.values(1), python.likelihood
    mean, size = likelihood.expected(values), values["dispersion_cases"]
    cases, deaths = (likelihood.observations[name].counts for name in ("cases", "deaths"))
    exact = stats.nbinom.logpmf(cases, size, size / (size + mean["cases"])).sum()
    exact += stats.poisson.logpmf(deaths, mean["deaths"]).sum()
    assert "dispersion_deaths" not in values and likelihood(values) == pytest.approx(exact)


def test_a_later_table_of_likelihoods_adds_to_an_earlier_name():
    job = {"data": regions_table("AB"), "regions": "all", "models": "gompertz", "likelihood": "poisson"}
    job["overrides"] = [{"regions": "B", "likelihood": {"cases": "negative-binomial"}}]
    names = [{p.name for p in task.likelihood().parameters() if "dispersion" in p.name} for task in plan(read_job(job))]
    assert names == [set(), {"dispersion_cases"}]


@pytest.mark.parametrize(
    "words",
    [
        "backtest --model gompertz --origins 2021-04-03 --weeks 1",
        "rt --generation-time gamma(mean=5,sd=2) --end 2021-03-25",
    ],
)
def test_commands_that_fit_many_take_a_likelihood_by_stream(command, outbreak_file, words, monkeypatch):
    fitted, original = [], be.Fit.__init__
    monkeypatch.setattr(be.Fit, "__init__", lambda fit, chain: fitted.append(fit) or original(fit, chain))
    more = ["--streams", "cases,deaths", "--likelihood", "deaths=poisson", "--steps", 8, *FLAGS]
    status, table, notes = command(*words.split(), outbreak_file, *more)
    assert status == 3 and table, notes
    assert [name for name in fitted[0].quantities if "dispersion" in name] == ["dispersion_cases"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("deaths=poison", "'poison' is not one of"),
        ("deths=poisson", "Did you mean 'deaths'"),
        ("=poisson", "takes [STREAM=]NAME"),
        ("deaths=poisson --likelihood deaths=least-squares", "names deaths twice"),
    ],
)
def test_a_bad_likelihood_is_explained(command, outbreak_file, tmp_path, words, message):
    given = ["--model", "gompertz", "--out", tmp_path / "a.h5", "--likelihood", *words.split()]
    status, _, error = command("fit", outbreak_file, *given)
    assert status == 2 and message in error
