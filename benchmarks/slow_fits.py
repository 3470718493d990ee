"""The whole command for each of the slower models, as a multiple of importing emcee, pandas and h5py."""

import argparse
import subprocess
import sys
import tempfile
import time

import numpy as np
from common import PANEL, jhu_files

PAIR = "--model sir-regions --start 2020-03-05 --end 2020-05-15 --option exchange="
PAIRS = [("Austria", "Switzerland"), ("Italy", "Spain"), ("Germany", "Belgium")]
SINGLES = [(country,) for country in PANEL]
FITS = {
    "sir-steps": ("--model sir-steps --end 2020-07-31", SINGLES),
    "sir-waves": ("--model sir-waves --start 2020-03-25 --end 2020-11-15", SINGLES),
    "sir-delay": ("--model sir-delay --start 2020-04-11 --end 2020-07-31", SINGLES),
    **{kind: (PAIR + kind, PAIRS) for kind in ("travel", "forced", "harmonic")},
}


def timed(*words):
    started = time.perf_counter()
    status = subprocess.run([sys.executable, *words], capture_output=True).returncode
    return time.perf_counter() - started, status


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--fits", default=",".join(FITS))
parser.add_argument("--countries", type=int, help="only the first so many")
parser.add_argument("--time-limit", default="90")
given = parser.parse_args()
fit = ["-m", "bayes_epi", "fit", *jhu_files(("confirmed", "deaths", "recovered")), "--time-limit", given.time_limit]
for name in given.fits.split(","):
    (options, places), ratios, statuses = FITS[name], [], []
    for regions in places[: given.countries]:
        with tempfile.TemporaryDirectory() as folder:
            words = [*options.split(), *(f"--region={region}" for region in regions), f"--out={folder}/fit.h5"]
            seconds, status = timed(*fit, *words, "--seed=1")
        ratios.append(seconds / timed("-c", "import emcee, pandas, h5py")[0])
        statuses.append(status)
        print(f"  {', '.join(regions)}: {seconds:.1f} s, {ratios[-1]:.1f} times, status {status}", file=sys.stderr)
    verdicts = f"{statuses.count(0)} of {len(statuses)} converged, {sum(s not in (0, 3) for s in statuses)} failed"
    print(f"{name}: median {np.median(ratios):.1f}, at most {max(ratios):.1f}; {verdicts}", flush=True)
