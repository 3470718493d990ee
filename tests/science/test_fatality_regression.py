"""Each region's γ and fatality, against Cabo Bizet and Mayorga Peña's figures."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from outbreaks import table

import bayes_epi as be

PUBLISHED = Path(__file__).parents[2] / "notebooks" / "published.json"


def test_deaths_on_removed_cases_give_the_published_final_deaths(jhu):
    outcomes = json.loads(PUBLISHED.read_text("utf-8"))["CM"]["outcomes"]
    data = be.read(jhu, region=list(outcomes), start="2020-03-16", end="2020-06-05")
    found = be.estimators.window_table(data).groupby("region").first()
    for name, outcome in outcomes.items():
        finals = outcome["decay_from_cases"]
        share = finals["final_deaths"] / finals["final_cases"]
        assert found.loc[name, "fatality_of_removed"] == pytest.approx(share, rel=0.015)
    assert list(found.loc[["Mexico", "Brazil"], "gamma"]) == pytest.approx([0.1463, 0.0391], abs=5e-5)


def test_the_command_gives_each_regions_gamma_and_fatality(command, tmp_path):
    cases = 100 * np.round(1e3 * np.exp(0.05 * np.arange(20)))
    regions = [
        table(cases=cases, deaths=share * cases, recovered=(0.5 - share) * cases).assign(region=name)
        for name, share in (("A", 0.02), ("B", 0.1))
    ]
    pd.concat(regions).to_csv(tmp_path / "two.csv", index=False)
    status, out, _ = command("rates", tmp_path / "two.csv", "--region", "A", "--region", "B")
    assert status == 0
    for line, share in zip(out.splitlines()[-2:], (0.02, 0.1), strict=True):
        gamma, of_cases, of_removed = (float(line.split()[place]) for place in (1, 2, 6))
        assert gamma == pytest.approx(-np.expm1(-0.05) * (1 - 2 * share), rel=0.01)
        assert (of_cases, of_removed) == pytest.approx((share, 2 * share), rel=0.01)
