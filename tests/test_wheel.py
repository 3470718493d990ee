"""The built package works by itself, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_wheel_runs_the_demo_a_compartment_fit_and_a_report(outbreak_file, tmp_path):
    def run(*words, **options):
        done = subprocess.run(list(map(str, words)), cwd=tmp_path, capture_output=True, encoding="utf-8", **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", ROOT)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    assert "bayes_epi/py.typed" in zipfile.ZipFile(wheel).namelist()

    # The new environment borrows this one's libraries as a plain folder, which leaves out the link to the checkout.
    run(sys.executable, "-m", "venv", "--without-pip", "clean")
    folders = sysconfig.get_paths("venv", vars={"base": tmp_path / "clean", "platbase": tmp_path / "clean"})
    python = shutil.which("python", path=folders["scripts"])
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel)
    Path(folders["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))

    options = {"env": {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {"PYTHONUTF8": "1"}}
    command = shutil.which("bayes-epi", path=folders["scripts"])
    assert folders["purelib"] in run(python, "-c", "import bayes_epi; print(bayes_epi.__file__)", **options)
    assert "converged" in run(command, "demo", **options)
    assert "R0" in run(command, "fit", outbreak_file, "--model", "sir", "--seed", 1, "--out", "sir.h5", **options)
    run(command, "report", "sir.h5", "--out", "sir.html", **options)
    assert "<img" in (tmp_path / "sir.html").read_text(encoding="utf-8")
