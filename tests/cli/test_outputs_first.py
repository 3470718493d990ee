"""Every command refuses an output that it could not write before it reads or fits anything."""

import click
import pytest

from bayes_epi.cli import cli

NEEDED = {"--model": "gompertz", "--tasks": "tasks.json", "--out": "fine.png"}
SUFFIXES = {"--report": ".html", "--chain": ".h5"}
OUTPUTS = [
    (name, option.opts[0])
    for name, command in cli.commands.items()
    for option in command.params
    if isinstance(option, click.Option) and isinstance(option.type, click.Path) and option.name != "tasks"
    if name not in ("demo", "batch")
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("not a folder")


@pytest.mark.parametrize(("name", "flag"), OUTPUTS)
def test_an_output_is_refused_even_before_a_missing_input(command, name, flag):
    words = []
    for parameter in cli.commands[name].params:
        if isinstance(parameter, click.Argument):
            words.append("missing.csv")
        elif parameter.required and parameter.opts[0] != flag:
            words += [parameter.opts[0], NEEDED[parameter.opts[0]]]
    suffix = ".html" if (name, flag) == ("report", "--out") else SUFFIXES.get(flag, ".png")
    status, _, error = command(name, *words, flag, f"file/output{suffix}")
    assert status == 2 and "is a file, not a folder" in error


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("nowcast missing.csv --report page.txt", "End its name in .html"),
        ("nowcast missing.csv --interval 95", "between 0 and 1"),
        ("nowcast missing.csv --draws same.h5 --out ./same.h5", "both name same.h5"),
        ("nowcast file --draws file", "is data that was read"),
        ("corner missing.h5 --out corner.jpg", "End its name in .png"),
    ],
)
def test_other_outputs_that_would_fail_after_the_work(command, words, message):
    status, _, error = command(*words.split())
    assert status == 2 and message in error


def test_the_demo_checks_its_figures_before_it_fits(command, tmp_path):
    (tmp_path / "demo/fit.png").mkdir(parents=True)
    assert command("demo", "--out", "demo")[0] == 2 and not (tmp_path / "demo/demo.h5").exists()


def test_a_batch_checks_its_index_before_it_fits(command, outbreak_file, tmp_path):
    (tmp_path / "job.toml").write_text(f'data = "{outbreak_file.name}"\nmodels = ["gompertz"]\nout = "results"\n')
    (tmp_path / "results/index.html").mkdir(parents=True)
    status, _, error = command("batch", "job.toml", "--workers", 1)
    assert status == 2 and "not a plain file" in error and not list(tmp_path.rglob("*.h5"))
