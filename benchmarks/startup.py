"""Time the whole `fit` command against importing its libraries."""

import statistics
import subprocess
import sys
import tempfile
import time

from common import data_folder

OPTIONS = (
    "--region Bolivia --start first-death --end 2020-10-05 --model gompertz --likelihood poisson --on cumulative "
    "--normalize --priors flat --seed 1 --overwrite --out bolivia.h5"
)
COMMANDS = {
    "imports": ["-c", "import emcee, pandas, h5py"],
    "fit": ["-m", "bayes_epi", "fit", str(data_folder().resolve() / "owid/full_data.csv"), *OPTIONS.split()],
    "--help": ["-m", "bayes_epi", "--help"],
}

seconds = {name: [] for name in COMMANDS}
with tempfile.TemporaryDirectory() as folder:
    for _ in range(5):
        for name, words in COMMANDS.items():
            started = time.perf_counter()
            subprocess.run([sys.executable, *words], cwd=folder, check=True, capture_output=True)
            seconds[name].append(time.perf_counter() - started)
medians = {name: statistics.median(times) for name, times in seconds.items()}
for name, median in medians.items():
    print(f"{name}: {median:.2f} s, {median / medians['imports']:.2f} times the imports")
