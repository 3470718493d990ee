import os
import random
from pathlib import Path

import hypothesis
import pytest
from outbreaks import gompertz_table

import bayes_epi as be
from bayes_epi.cli import main

hypothesis.settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis.settings.load_profile("quick")


@pytest.fixture(autouse=True)
def repeatable_seeds(monkeypatch):
    """A fit that is given no seed draws one. In every test it draws from the same sequence."""
    monkeypatch.setattr("secrets.randbelow", random.Random(0).randrange)


@pytest.fixture(scope="session")
def real():
    """The folder of real public files."""
    folder = os.environ.get("BAYES_EPI_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set BAYES_EPI_DATA to the folder that holds it")
    return Path(folder)


@pytest.fixture(scope="session")
def jhu(real):
    """The Johns Hopkins files of cases, deaths and recoveries."""
    return [real / f"jhu/time_series_covid19_{name}_global.csv" for name in ("confirmed", "deaths", "recovered")]


@pytest.fixture(scope="session")
def outbreak():
    """A simulated Gompertz outbreak, as data."""
    return be.read(gompertz_table())


@pytest.fixture(scope="session")
def fitted(outbreak):
    return be.fit(outbreak, "gompertz", seed=1)


@pytest.fixture
def outbreak_file(tmp_path):
    path = tmp_path / "outbreak.csv"
    gompertz_table().to_csv(path, index=False)
    return path


@pytest.fixture
def command(capsys):
    """Run the command line in this process: its exit status, standard output and standard error."""

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
