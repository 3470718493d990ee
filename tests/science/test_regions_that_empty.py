"""The attack rate of a region that people leave, against SciPy's integration."""

import numpy as np
import pytest
from scipy import integrate

import bayes_epi as be
from bayes_epi.priors.parameter import complete_values


def attack_rates(sizes, beta, detection=1.0, **options):
    model = be.models.SIRRegions(regions=list(sizes), **options).bind(be.Data(None), [f"cases:{tag}" for tag in sizes])
    own = {"beta": beta, "gamma": 0.2, "active_0": 10 * detection, "detection": detection}
    given = {f"{name}_{tag}": x for tag, size in sizes.items() for name, x in (own | {"N": size}).items()}
    found = {q.name: x[0] for q, x in model.derive(complete_values(model.parameters(), given)).items()}
    return [found[f"attack_rate_{tag}"] for tag in sizes]


@pytest.mark.parametrize(("leaving", "beta", "detection"), [(0.02, 0.3, 1), (0.002, 0.4, 0.25), (0, 0.4, 1)])
def test_those_who_left_well_are_not_counted_as_infected(leaving, beta, detection):
    def slopes(_, y):
        infection = beta * y[0] * y[1] / 1e4
        return [-infection - leaving * y[0], infection - (0.2 + leaving) * y[1], infection]

    infected = integrate.solve_ivp(slopes, (0, 2000), [9990, 10, 10], rtol=1e-9).y[2, -1]
    found = attack_rates({"A": 1e4, "B": 1e3}, beta, detection, travel=[[0, leaving], [0, 0]])
    assert found[0] == pytest.approx(infected / 1e4, rel=1e-3)


def test_an_outbreak_that_spares_nobody_keeps_its_attack_rate():
    assert attack_rates({"A": 1e5, "B": 1e3}, 2, travel="0,0.001;0.001,0") == pytest.approx([1, 1], abs=0.01)


def test_a_region_that_everyone_passes_through_has_none():
    found = attack_rates({"A": 1e5, "B": 1e3, "C": 1e6}, 0.25, travel="0,0.02,0;0,0,0.02;0,0,0")
    assert np.isnan(found[1])
    assert max(found[0], found[2]) < 0.6
