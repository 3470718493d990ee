"""How far a slow fit overruns its time limit, and how long it takes to obey SIGTERM, at several moments of its run."""

import signal
import subprocess
import sys
import tempfile
import time
import warnings

from common import jhu_files

import bayes_epi as be

REGIONS, START, END = ["Austria", "Switzerland"], "2020-03-05", "2020-05-15"

warnings.simplefilter("ignore", be.FitWarning)
files = jhu_files(("confirmed", "deaths", "recovered"))
data, model = be.read(files, region=REGIONS, start=START, end=END), be.models.SIRRegions(exchange="harmonic")
be.fit(data, model, time_limit=1e-9)  # compiles the solver, if that is still to do
for limit in (0.2, 2, 6):
    started = time.perf_counter()
    run = be.fit(data, model, seed=1, ess=10**6, time_limit=limit).run
    print(f"limit {limit} s: took {time.perf_counter() - started:.2f} s, to step {run.warmup_steps + run.steps}")

options = [*(f"--region={region}" for region in REGIONS), f"--start={START}", f"--end={END}", "--ess=1000000"]
command = [sys.executable, "-m", "bayes_epi", "fit", *files, *options, "--model=sir-regions", "--seed=1"]
for moment in (4, 8):
    with tempfile.TemporaryDirectory() as folder:
        words = [*command, "--option=exchange=harmonic", f"--out={folder}/fit.h5"]
        with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            time.sleep(moment)
            if process.poll() is not None:
                sys.exit(f"The fit ended by itself, with status {process.returncode}.")
            started = time.perf_counter()
            process.send_signal(signal.SIGTERM)
        print(f"SIGTERM after {moment} s: ended {time.perf_counter() - started:.2f} s later")
