import io
import json
import subprocess
import sys

import pandas as pd
import pytest


def test_fit_summary_and_figures(command, outbreak_file, tmp_path):
    chain = tmp_path / "chain.h5"
    status, table, _ = command(
        "fit", outbreak_file, "--model", "gompertz", "--seed", 1, "--fix", "t_D=8", "--out", chain
    )
    assert status == 0
    assert "final_cases" in table
    outbreak_file.unlink()
    assert command("summary", chain)[1] == table
    quantities = json.loads(command("summary", chain, "--format", "json")[1])["quantities"]
    assert quantities["k0"]["median"] == pytest.approx(0.25, abs=0.02)
    assert list(pd.read_csv(io.StringIO(command("draws", chain, "--quantities", "k0")[1]))) == [
        "step",
        "ensemble",
        "walker",
        "k0",
    ]
    assert len(pd.read_csv(io.StringIO(command("curves", chain)[1]))) == 4 * 90
    for name, start in (("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")):
        assert command("corner", chain, "--quantities", "k0,k1", "--out", tmp_path / name)[0] == 0
        assert (tmp_path / name).read_bytes().startswith(start)
    assert command("plot", chain, "--out", tmp_path / "a.txt")[0] == 2


def test_an_unconverged_fit_exits_with_3_and_is_kept(command, outbreak_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = command(
        "fit", outbreak_file, "--model", "gompertz", "--seed", 1, "--ess", 10**5, "--max-steps", 10
    )
    assert status == 3
    assert "NOT CONVERGED" in out
    assert "has not converged" in err
    assert "has not converged" in command("summary", "chains/outbreak-gompertz.h5")[2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--model", "gomperz"], "Did you mean 'gompertz'"),
        (["--model", "gompertz", "--fix", "k0"], "--fix takes NAME=VALUE"),
        (["--model", "gompertz", "--end", "31/07/2020"], "YYYY-MM-DD"),
        (["--model", "gompertz", "--ess", "0"], "at least 1"),
        (["--model", "logistic", "--rate", "k=decay"], "for the model logistic"),
        (["--model", "renewal"], "--generation-time"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(command, outbreak_file, tmp_path, words, message):
    status, out, err = command("fit", outbreak_file, "--out", tmp_path / "chain.h5", *words)
    assert (status, out, err.count("error:")) == (2, "", 1)
    assert message in err
    assert not (tmp_path / "chain.h5").exists()


def test_data_as_csv_has_running_totals(command, tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("date,new_cases\n2020-01-01,0\n2020-01-02,2\n2020-01-03,\n2020-01-04,5\n")
    totals = pd.read_csv(io.StringIO(command("data", path, "--format", "csv")[1]), index_col="date")["cases"]
    assert totals.dropna().to_dict() == {"2020-01-01": 0, "2020-01-02": 2, "2020-01-04": 7}


def test_the_demo_says_that_it_is_simulated_and_shows_the_truth(command):
    status, out, _ = command("demo")
    assert status == 0
    assert "simulated" in out
    assert out.count(" yes") >= 8


def test_models_lists_parameters_and_priors(command):
    out = command("models")[1]
    assert all(word in out for word in ("gompertz:", "richards:", "u0_D", "lognormal("))


def test_help_loads_no_heavy_library():
    program = "from bayes_epi.cli import cli, main; main(['--help']); [main([name, '--help']) for name in cli.commands]"
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", program],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "click" in loaded and run.stdout.count("Usage: ") > 20
    assert not loaded & {"numpy", "scipy", "pandas", "emcee", "h5py", "matplotlib", "numba", "arviz"}
