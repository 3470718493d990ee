"""Write tiny chain files of the current format from simulated counts, with the numbers that they give today.

    python tests/faults/make_fixtures.py

Every later release must open them, so run this for a new format only, and never replace the files of a released one.
"""

import json
import sys
import warnings
from pathlib import Path

import bayes_epi as be
from bayes_epi.storage import write_chain
from bayes_epi.storage.chain_file import FORMAT_VERSION

sys.path.insert(0, str(Path(__file__).parents[1]))
from outbreaks import gompertz_table

DECLARED = be.models.Declared(
    parameters={"beta": "lognormal(0.3, 1)", "gamma": 0.1, "N": "lognormal(10000, 1)", "I_0": "lognormal(20, 1)"},
    compartments={"S": "N - I_0", "I": "I_0", "R": 0},
    flows={"infection": "S -> I: beta * S * I / N", "recovery": "I -> R: gamma * I"},
    reports={"cases": "I + R"},
    derived={"R0": "beta / gamma"},
    rates={"beta": "steps(20)"},
)

if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)
    folder, data, medians = Path(__file__).with_name(f"format_{FORMAT_VERSION}"), be.read(gompertz_table(42)), {}
    for name in ("gompertz", "sir", "declared", "sir-spline", "sir-steps"):
        walkers = 64 if name == "sir-steps" else 16  # enough to learn a warp
        fit = be.fit(data, DECLARED if name == "declared" else name, seed=1, walkers=walkers, ensembles=2, steps=8)
        write_chain(folder / f"{name}.h5", fit.chain)
        medians[name] = fit.summary()["median"].to_dict()
    (folder / "medians.json").write_text(json.dumps(medians, indent=1) + "\n", encoding="utf-8")
