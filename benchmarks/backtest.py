"""Score forecasts on the reporting panel: 14 countries, 13 origins four weeks apart, 1 to 4 weeks ahead."""

import argparse
import datetime as dt
import sys
import time
import warnings

from common import PANEL, PUBLISHED, jhu_files

import bayes_epi as be
from bayes_epi.core.text_tables import lay_out
from bayes_epi.data import Dataset

ORIGINS = [dt.date(2020, 5, 16) + dt.timedelta(weeks=4 * step) for step in range(13)]
FURTHER = (
    *("Lithuania", "Uruguay", "Ethiopia", "Costa Rica", "Dominican Republic", "West Bank and Gaza", "Algeria", "Kenya"),
    *("Kazakhstan", "Burma", "Libya", "Afghanistan", "Belarus", "Malaysia", "Sudan", "Venezuela", "Denmark", "Albania"),
    *("Latvia", "Oman", "Kosovo", "El Salvador", "Nigeria", "Korea, South"),
)
LIGHT = {"walkers": 32, "ess": 400, "max_steps": 600}
RENEWAL = be.models.Renewal(
    generation_time="gamma(mean=5, sd=2.5)",
    delay={"cases": "gamma(mean=7, sd=3.5)", "deaths": "gamma(mean=21, sd=8)"},
    spacing=7,
)
"""With delays that suit COVID-19, and weekly knots."""
LEARNT = {"model": "sir-spline", "priors": {"roughness": "lognormal(0.1, 0.5)"}}
OWN_OPTIONS = {"published": PUBLISHED, "renewal": {"model": RENEWAL}, "learnt-roughness": LEARNT}
MODELS = (
    *("sir-spline", "learnt-roughness", "renewal", "gompertz", "si", "logistic", "richards", "sir", "seir"),
    *("sir-delay", "sir-policy", "sir-decay", "sir-steps", "sir-waves", "published"),
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--models", default=",".join(MODELS), help="'published' is the published procedure with gompertz")
parser.add_argument("--regions", nargs="+", default=PANEL, help="other countries, each an argument of its own")
parser.add_argument("--further", dest="regions", action="store_const", const=FURTHER, help="24 other countries")
parser.add_argument("--every", type=int, default=1, help="take only every so many origins")
parser.add_argument("--light", action="store_true", help=f"sample with {LIGHT}, and not with the defaults")
parser.add_argument("--workers", type=int)
parser.add_argument("--seed", type=int, default=1)
given = parser.parse_args()

warnings.simplefilter("ignore", be.FitWarning)
files = Dataset(jhu_files())
measures = {"relative_wis": "relative WIS", "coverage_50": "50% coverage", "coverage_95": "95% coverage"}
header = [f"{stream}: {words}" for stream in ("cases", "deaths") for words in measures.values()]
rows = [["model", *header, "fits", "not converged", "failed", "minutes"]]
for name in given.models.split(","):
    started = time.perf_counter()
    start = "first-death" if name == "published" else None
    options = {"model": name} | OWN_OPTIONS.get(name, {}) | (LIGHT if given.light else {})
    data = [files.take(region=region, start=start) for region in given.regions]
    result = be.backtest(data, origins=ORIGINS[:: given.every], seed=given.seed, workers=given.workers, **options)
    scores = result.scores(()).reindex(["cases", "deaths"])[list(measures)].to_numpy().ravel()
    counts = [len(result.fits), *((result.fits["status"] == word).sum() for word in ("not converged", "failed"))]
    rows.append([name, *(f"{x:.2f}" for x in scores), *map(str, counts), f"{(time.perf_counter() - started) / 60:.1f}"])
    print(*rows[-1], file=sys.stderr)
    if len(others := result.fits[result.fits["status"] != "converged"]):
        print(others.to_string(header=False), file=sys.stderr)
print(lay_out(rows, "markdown"), end="")
