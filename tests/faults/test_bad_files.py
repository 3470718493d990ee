import json

import emcee
import h5py
import numpy as np
import pytest
from regions import QUICK

import bayes_epi as be


@pytest.fixture(scope="module")
def small(outbreak):
    return be.fit(outbreak, "gompertz", **QUICK)


@pytest.fixture
def path(small, tmp_path):
    small.save(tmp_path / "chain.h5")
    return tmp_path / "chain.h5"


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-1000])


def emptied(path):
    path.write_bytes(b"")


def text(path):
    path.write_text("date,cases\n")


def plain_emcee(path):
    path.unlink()
    emcee.backends.HDFBackend(path).reset(8, 2)


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
        del file["sampler"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (cut_short, "is cut short or damaged"),
        (emptied, "is not a chain file"),
        (text, "is not a chain file"),
        (plain_emcee, "is another program's HDF5 file"),
        (newer, "has chain format 99"),
    ],
)
def test_a_file_that_cannot_be_used_is_explained_and_left_alone(command, outbreak_file, path, spoil, message):
    spoil(path)
    before = path.read_bytes()
    for words in (["summary"], ["forecast"], ["fit", outbreak_file, "--model", "gompertz", "--out"]):
        status, out, notes = command(*words, path)
        assert (status, out, notes.count("error:")) == (2, "", 1)
        assert f"{path} {message}" in notes
    assert "--overwrite" in notes
    assert path.read_bytes() == before


def test_a_file_cut_anywhere_is_refused(path):
    whole = path.read_bytes()
    for size in np.unique(np.geomspace(8, len(whole) - 1, 60).astype(int)):
        path.write_bytes(whole[:size])
        with pytest.raises(be.InputError, match="cut short"):
            be.load(path)


def test_a_file_that_lacks_any_part_is_refused_or_gives_the_same_draws(small, path):
    whole, names, refused = path.read_bytes(), [], 0
    with h5py.File(path) as file:
        file.visit(names.append)
    for name in names:
        path.write_bytes(whole)
        with h5py.File(path, "r+") as file:
            del file[name]
        try:
            np.testing.assert_array_equal(be.load(path).run.draws, small.run.draws)
        except be.InputError as error:
            assert f"{path} is cut short or damaged" in str(error)
            refused += 1
    assert refused > 0.8 * len(names)


@pytest.mark.parametrize("part", ["model", "likelihood", "priors", "data", "settings"])
@pytest.mark.parametrize("value", [None, 3, [], {}, "__import__('os')", {"name": "from-the-future", "options": {}}])
def test_a_description_that_makes_no_sense_is_refused(path, part, value):
    with h5py.File(path, "r+") as file:
        del file.attrs["checksum"]
        file[f"fit/{part}"][()] = json.dumps(value)
    with pytest.raises(be.InputError, match=r"chain\.h5"):
        be.load(path)


def test_draws_that_do_not_match_the_model_are_refused(path):
    with h5py.File(path, "r+") as file:
        del file.attrs["checksum"]
        priors = json.loads(file["fit/priors"][()])
        file["fit/priors"][()] = json.dumps(priors | {"k0": "fixed(0.25)"})
    with pytest.raises(be.InputError, match="damaged"):
        be.load(path)
