import subprocess
import sys
from pathlib import Path

PROGRAM = """
import sys
from bayes_epi.cli import main

def run(*words, without):
    assert main(words) == 0
    assert not (loaded := sys.modules.keys() & without.split()), (words, loaded)

run("data", sys.argv[1], without="emcee h5py numba matplotlib scipy.stats scipy.interpolate")
run("models", without="h5py tqdm emcee numba matplotlib scipy.stats")
run("summary", sys.argv[2], without="scipy.interpolate emcee numba matplotlib scipy.stats")
"""


def test_commands_that_sample_nothing_load_no_slow_library(outbreak_file):
    chain = Path(__file__).parents[1] / "faults/format_1/converged.h5"
    run = subprocess.run([sys.executable, "-c", PROGRAM, outbreak_file, chain], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
