"""The compartment models against trajectories that were worked out independently, with SciPy."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pytest

import bayes_epi as be
from bayes_epi.priors.parameter import complete_values

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/forward.json").read_text())
BLANK = be.Data(dt.date(2020, 3, 20))
FITTED = {"start": "fitted"}
WAVES = {"beta": "ramps(117, 164, 195, 210, 225, 255, after=decay(floor))", "gamma": "steps(42, 73, 103, 134)"}


def numbered(name, values, first=1):
    return {f"{name}_{index}": value for index, value in enumerate(values, first)}


CASES = {
    "constant": ("sir", FITTED, {"N": 45, "beta": 0.45, "gamma": 0.02, "active_0": 1}),
    "steps": (
        "sir-steps",
        {"rates": {"beta": "steps(14, 35)"}},
        {"N": 100_100, "gamma": 1 / 7, "active_0": 100} | numbered("beta", [4 / 7, 1 / 7, 4 / 7]),
    ),
    "decay": ("sir-decay", {}, {"N": 1.262e8, "beta0": 0.32, "b0": 0.008, "gamma": 0.15, "active_0": 100}),
    "policy": ("sir-policy", FITTED, {"N": 100_100, "beta": 0.5, "gamma0": 0.1, "active_0": 100}),
    "delay": (
        "sir-delay",
        {},
        {"N": 7424, "beta": 0.2676352, "gamma": 0.063, "tau": 5.5}
        | {"active_0": 1280, "cases_0": 1415, "growth_before": 0.3187},
    ),
    "waves": (
        "sir-waves",
        {"rates": WAVES},
        {"N": 6.05e7, "births": 1.992528e-5, "other_deaths": 2.866523e-5, "active_0": 37_860, "cases_0": 42_989}
        | {"beta0": np.exp(-2.148), "b0": 0.06202, "beta_floor": 0.009}
        | numbered("beta", [0.0495, 0.0495, 0.09, 0.09, 0.009], first=2)
        | numbered("gamma", [0.0191, 0.0375, 0.0405, 0.0233, 0.016])
        | {"mortality0": np.exp(-4.136), "mortality_decay": 0.04978, "mortality_floor": 0.0008},
    ),
    "regions": (
        "sir-regions",
        {"exchange": "forced", "regions": "1,2"},
        {"beta_1": 0.3, "beta_2": 0.2}
        | {f"{name}_{n}": x for name, x in {"gamma": 0.1, "N": 102_000, "active_0": 2000}.items() for n in (1, 2)}
        | {"amplitude_S": 200, "omega_S": 1 / 3, "damping_S": 0.02}
        | {"amplitude_I": 20, "omega_I": 1 / 3, "damping_I": 0.05},
    ),
}


def solved(kind):
    name, options, values = CASES[kind]
    streams = ["cases", "deaths"] if kind == "waves" else ["cases"]
    model = be.models.create(name, **options).bind(BLANK, streams)
    values = complete_values(model.parameters(), values)
    counts = model.compartments(values, np.array(REFERENCE[kind]["values"]["t"], dtype=float))
    return model, values, {name.replace("_", ""): curve[0] for name, curve in counts.items()}


@pytest.mark.parametrize("kind", CASES)
def test_each_trajectory_is_matched(kind):
    counts = solved(kind)[2]
    if kind == "waves":
        counts["C"] -= 42_989  # The reference counts from day 0.
    assert len(REFERENCE[kind]["values"]) > 2
    for name, expected in REFERENCE[kind]["values"].items():
        if name != "t":
            np.testing.assert_allclose(counts[name], expected, rtol=0, atol=1e-5 * max(expected), err_msg=name)


@pytest.mark.parametrize("kind", [kind for kind in CASES if kind != "waves"])
def test_population_is_conserved(kind):
    _, values, counts = solved(kind)
    whole = sum(values[name][0] for name in values if name[0] == "N")
    np.testing.assert_allclose(sum(counts[name] for name in counts if name[0] in "SIR"), whole, rtol=1e-11)


def test_the_peak_and_the_final_size():
    model, values, _ = solved("constant")
    derived = {quantity.name: column[0] for quantity, column in model.derive(values).items()}
    assert derived["peak_active"] == pytest.approx(REFERENCE["constant"]["peak_active"], rel=1e-6)
    assert derived["final_cases"] == pytest.approx(45 - REFERENCE["constant"]["final_susceptible"], rel=1e-6)
