"""The package works by itself, away from the checkout, whether it is installed from a wheel or from git."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import hub_examples
import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_runs_each_main_command(route, outbreak_file, tmp_path):
    def run(*words, **options):
        done = subprocess.run(list(map(str, words)), cwd=tmp_path, capture_output=True, encoding="utf-8", **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    if route == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", ROOT)
        (source,) = (tmp_path / "dist").glob("*.whl")
        assert "bayes_epi/py.typed" in zipfile.ZipFile(source).namelist()
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}@{run('git', '-C', ROOT, 'rev-parse', 'HEAD').strip()}"
    else:
        pytest.skip("needs a git checkout")

    # The new environment borrows this one's libraries as a plain folder, which leaves out the link to the checkout.
    run(sys.executable, "-m", "venv", "--without-pip", "clean")
    folders = sysconfig.get_paths("venv", vars={"base": tmp_path / "clean", "platbase": tmp_path / "clean"})
    python = shutil.which("python", path=folders["scripts"])
    Path(folders["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))
    alone = "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"
    run(sys.executable, "-m", "pip", "--python", python, "install", *alone, source)

    options = {"env": {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {"PYTHONUTF8": "1"}}
    command = shutil.which("bayes-epi", path=folders["scripts"])
    assert folders["purelib"] in run(python, "-c", "import bayes_epi; print(bayes_epi.__file__)", **options)
    assert "converged" in run(command, "demo", **options)
    if route == "wheel":
        assert "R0" in run(command, "fit", outbreak_file, "--model", "sir", "--seed", 1, "--out", "sir.h5", **options)
    run(command, "report", outbreak_file, "--model", "gompertz", "--out", "page.html", **options)
    assert "<img" in (tmp_path / "page.html").read_text(encoding="utf-8")
    rates = run(
        command,
        "rt",
        outbreak_file,
        "--generation-time",
        "gamma(mean=5, sd=2)",
        "--format",
        "csv",
        "--seed",
        1,
        **options,
    )
    assert rates.startswith("date,median,lower,upper")

    hub_examples.editions().to_parquet(tmp_path / "series.parquet")
    (tmp_path / "tasks.json").write_text(json.dumps(hub_examples.tasks()), encoding="utf-8")
    assert "Nowcast for 01" in run(command, "nowcast", "series.parquet", "--region", "01", "--seed", 1, **options)
    round_ = "--target", hub_examples.TARGET, "--reference-date", hub_examples.saturday(175)
    run(command, "hub", "series.parquet", "--tasks", "tasks.json", *round_, "--out", "round.csv", **options)
    assert "quantile" in (tmp_path / "round.csv").read_text(encoding="utf-8")
