"""Declarations with dimensions, against SciPy's integration of the same equations in NumPy arrays."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import bayes_epi as be
from bayes_epi.models.compartments import expressions, kernel
from bayes_epi.models.compartments.arrays import End, Routes, Sum, expand
from bayes_epi.models.compartments.declaration import Declaration, Flow, Text
from bayes_epi.models.compartments.equations import equations
from bayes_epi.models.compartments.model import CompartmentModel
from bayes_epi.models.compartments.program import Program
from bayes_epi.models.compartments.strata import Mixing, stratify
from bayes_epi.models.compartments.system import Inputs, System
from bayes_epi.priors import Fixed, LogNormal, Parameter
from bayes_epi.priors.dimensions import Dimension, Varying
from bayes_epi.priors.parameter import complete_values

BLANK, DAYS = be.Data(None), np.arange(0.0, 121, 4)
AGES, PLACES = Dimension("age", ("0-19", "20-39", "40-59", "60-79", "80+")), Dimension("region", ("North", "South"))
MATRIX, SIZES = np.random.default_rng(1).uniform(0, 0.4, (5, 5)), np.array([3e4, 5e4, 4e4, 2e4, 5e3])
VALUES = {"beta": 0.5, "onset": 1 / 3, "gamma": 0.2, "seed": 1e-3, "N": SIZES}
SEIR = Text(
    {"E": 0, "I": "seed * N", "R": 0, "S": "N - I"},
    {"exposure": "S -> E: beta * S * I / N", "illness": "E -> I: onset * E", "removal": "I -> R: gamma * I"},
    {"cases": "N - S", "active": "I"},
    derived={"R0": "beta / gamma"},
)


def seir(definitions=None, **flows):
    return Declaration.read(replace(SEIR, flows=SEIR.flows | flows, definitions=definitions or {}), list(VALUES))


class Grouped(CompartmentModel):
    def __init__(self, declaration, **rates):
        super().__init__(rates=rates)
        self.declaration, self.reports = declaration, tuple(expand(declaration).reports)

    def default_shapes(self):
        return dict(self._given)

    def declare(self):
        sharings = {name: dict.fromkeys(self.declaration.along.get(name, ()), "separate") for name in VALUES}
        each = [Varying(Parameter(name, default=LogNormal(1, 1)), sharing) for name, sharing in sharings.items()]
        return [parameter for varying in each for parameter in varying.parameters], self.declaration


def bound(declaration, rates=None, **values):
    model = Grouped(declaration, **rates or {}).bind(BLANK, ["cases"])
    return model, complete_values(model.parameters(), VALUES | values)


def curves(declaration, compartment="I", days=DAYS, **values):
    """A compartment's counts, a row a group."""
    model, given = bound(declaration, **values)
    return np.array([x[0] for name, x in model.compartments(given, days).items() if name[0] == compartment])


def by_scipy(force, sizes=SIZES, gamma=0.2, moves=lambda s: 0):
    """I, a row a group, given the force of infection as a function of the time and I / N."""

    def slopes(t, y):
        s, e, i = y.reshape(3, *sizes.shape)
        new = force(t, i / sizes) * s
        return np.ravel([moves(s) - new, new - e / 3, e / 3 - gamma * i])

    start = np.ravel([0.999 * sizes, 0 * sizes, 0.001 * sizes])
    return integrate.solve_ivp(slopes, DAYS[[0, -1]], start, t_eval=DAYS, rtol=1e-10, atol=1e-10).y[-sizes.size :]


def assert_close(found, expected):
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5 * expected.max(), equal_nan=False)


@pytest.mark.parametrize(
    ("definitions", "rate"),
    [
        ({}, "beta * S * I / N"),
        ({}, "beta / N * S * I"),
        ({}, "I / (2 * N) * S / (0.5 / beta)"),
        ({}, "S * (beta * (I / N) + 0)"),
        ({"share": "I / N", "force": "beta * share"}, "force * S"),
        ({"ill": "I"}, "beta * S * ill / N"),
        ({"caution": "exp(-1e-15 * I)"}, "beta * caution * S * I / N"),
    ],
)
def test_groups_infect_each_other_through_the_matrix_however_the_flow_is_written(definitions, rate):
    betas, gammas = np.linspace(0.4, 0.8, 5), np.linspace(0.3, 0.1, 5)
    declaration = stratify(seir(definitions, exposure=f"S -> E: {rate}"), AGES, ["N", "beta", "gamma"], Mixing(MATRIX))
    expected = by_scipy(lambda t, share: betas * (MATRIX @ share), gamma=gammas)
    assert_close(curves(declaration, beta=betas, gamma=gammas), expected)


def test_several_compartments_may_be_infectious():
    plain = seir(exposure="S -> E: beta * S * (I + E / 2) / N")
    apart = seir(exposure="S -> E: beta * S * I / N + beta * S * E / N / 2")
    found, expected = (curves(stratify(each, AGES, ["N"], Mixing(MATRIX, ["E", "I"]))) for each in (plain, apart))
    assert_close(found, expected)
    assert found.max() > 1.2 * by_scipy(lambda t, share: 0.5 * MATRIX @ share).max()


@pytest.mark.parametrize("exposure", ["beta * S * I / N", "beta * S * lag(I, 3) / N"])
def test_equal_mixing_is_the_plain_model(exposure):
    plain, equal = seir(exposure=f"S -> E: {exposure}"), Mixing(np.tile(SIZES / SIZES.sum(), (5, 1)))
    (whole, given), (split, each) = bound(plain, N=SIZES.sum()), bound(stratify(plain, AGES, ["N"], equal))
    expected, found = whole.solve_all(given, DAYS), split.solve_all(each, DAYS)
    assert_close(found["cases"], expected["cases"])
    assert_close(found["active[age=80+]"], expected["active"] * SIZES[-1] / SIZES.sum())
    expected, found = ({q.name: x[0] for q, x in m.derive(v).items()} for m, v in ((whole, given), (split, each)))
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    assert found["final_cases_0_19"] == pytest.approx(expected["final_cases"] * SIZES[0] / SIZES.sum(), rel=1e-5)


@pytest.mark.parametrize("name", ["sir", "seir", "sir-delay", "sir-policy", "sir-waves"])
def test_two_like_groups_that_infect_only_each_other_are_the_built_in_model(name):
    parameters, text = be.models.create(name).bind(BLANK, ["cases", "deaths"]).declare()
    plain = Declaration.read(text, [parameter.name for parameter in parameters])
    split = stratify(plain, PLACES, mixing=Mixing([[0, 1], [1, 0]]))
    typical = {p.name: p.default.value if isinstance(p.default, Fixed) else p.default.quantile(0.5) for p in parameters}
    inputs = Inputs({name: np.array([x]) for name, x in (typical | {"beta": 0.3}).items()}, {})
    wanted = expand(split).reports["deaths:South"]
    found = System(expand(split), (), {}, True).solve(inputs, DAYS, [wanted])(wanted)
    assert_close(found, System(plain, (), {}, True).solve(inputs, DAYS, ["D"])("D"))
    assert "I_North" in System(expand(split), (), {}, True).needs(wanted)


def test_age_by_region():
    between, sizes = np.array([[0.9, 0.1], [0.3, 0.7]]), np.outer(SIZES, [1, 0.3])
    by_age = stratify(seir(), AGES, ["N"], Mixing(MATRIX))
    both = stratify(by_age, PLACES, ["N", "beta"], Mixing(between))
    expected = by_scipy(lambda t, share: [0.7, 0.3] * (MATRIX @ share @ between.T), sizes)
    model, values = bound(both, N=sizes.ravel(), beta=[0.7, 0.3])
    found = model.solve_all(values, DAYS)
    assert_close(np.vstack([found[f"active[age={a}]:{r}"] for a in AGES.labels for r in PLACES.labels]), expected)
    assert_close(found["active"][0], expected.sum(axis=0))
    assert {"R0_South", "peak_day_0_19_North"} <= {quantity.name for quantity in model.derive(values)}


def test_one_groups_rate_may_have_a_shape_and_a_scenario():
    declaration = stratify(seir(), AGES, ["N", "beta"], Mixing(MATRIX))
    model = Grouped(declaration, beta_80="decay", beta_0_19="constant").bind(BLANK, ["cases"])
    values = complete_values(model.parameters(), VALUES | {"beta_800": 0.9, "beta_80_decay": 0.02})
    found = model.changed("beta_0_19", 30, factor=0.2).compartments(values, DAYS)
    betas = lambda t: np.array([0.5 if t < 30 else 0.1, 0.5, 0.5, 0.5, 0.9 * np.exp(-0.02 * t)])  # noqa: E731
    expected = by_scipy(lambda t, share: betas(t) * (MATRIX @ share))
    assert_close(np.vstack([found[f"I_{tag}"] for tag in AGES.tags.values()]), expected)


def test_a_declaration_may_have_its_own_sums_and_routes():
    older = Routes("ageing", AGES.labels[:-1], AGES, AGES.labels[:-1], AGES.labels[1:])
    apart = stratify(seir(), AGES, ["N"])
    exposure = Flow("S", "E", ("*", ("*", "beta", "S"), ("/", (Sum(AGES), "I"), (Sum(AGES), "N"))))
    origin, destination = (End(older, False), "S"), (End(older, True), "S")
    flows = apart.flows | {"exposure": exposure, "ageing": Flow(origin, destination, ("*", 0.01, origin))}
    moves = 0.01 * (np.eye(5, k=-1) - np.diag([1, 1, 1, 1, 0]))
    expected = by_scipy(lambda t, share: 0.5 * share @ SIZES / SIZES.sum(), moves=lambda s: moves @ s)
    assert_close(curves(replace(apart, flows=flows, dimensions=(AGES, older))), expected)


@pytest.mark.parametrize(
    ("is_reciprocal", "school", "expected"),
    [
        (True, 1, [0.7394, 0.6785, 0.8854, 0.8950, 0.2560]),
        (True, 0, [0.6861, 0.5563, 0.7110, 0.8679, 0.2408]),
        (False, 1, [0.7790, 0.7027, 0.8690, 0.8722, 0.4098]),
    ],
)
def test_the_attack_rates_by_age_in_the_united_kingdom(real, is_reciprocal, school, expected):
    people = pd.read_csv(real / "contacts/uk_population.csv", index_col=0)["population"]
    sizes, settings = people.to_numpy(float), ("school", "home", "work", "other")
    contacts = np.array([pd.read_csv(real / f"contacts/uk_{setting}.csv", index_col=0) for setting in settings])
    if is_reciprocal:
        contacts = (contacts + contacts.mT * sizes / sizes[:, None]) / 2
    matrix = (school * contacts[0] + contacts[1:].sum(axis=0)) / np.linalg.eigvals(contacts.sum(axis=0)).real.max()
    declaration = stratify(seir(), Dimension("age", tuple(people.index)), ["N"], Mixing(matrix))
    infected = sizes - curves(declaration, "S", np.array([2000.0]), N=sizes, seed=1e-6)[:, 0]
    assert [infected.sum() / sizes.sum(), *(infected / sizes)[[0, 2, 8, 15]]] == pytest.approx(expected, abs=1e-4)


def by_groups(count):
    ages = Dimension("age", tuple(map(str, range(count))))
    return stratify(seir(), ages, ["N"], Mixing(np.random.default_rng(1).random((count, count))))


def test_the_instructions_do_not_grow_with_the_groups():
    systems = [equations(expand(by_groups(count)), ()) for count in (4, 96)]
    few, many = (Program(each, [name for name in each.derivatives if name[0] == "R"], ()) for each in systems)
    assert len(many.states) == 384
    assert len(many.instructions) == len(few.instructions) <= 12
    assert (many.instructions[:, 0] == kernel.ARRAY + kernel.DOT).sum() == 1


def test_each_flow_keeps_its_ends_and_its_rate_in_the_program():
    system = equations(expand(by_groups(4)), ())
    program, leg = Program(system, list(system.legs), ()), system.legs["exposure_2.forth"]
    assert (leg.source, leg.target, leg.rate) == ("S_2", "E_2", system.derivatives["exposure_2.forth"])
    assert len(system.legs) == 12
    assert set(system.legs) <= set(program.states)
    targets = [
        first + entry * step for _, first, _, _, count, step, _, _ in program.instructions for entry in range(count)
    ]
    assert len(set(targets)) == len(targets)


def test_binding_reads_each_formula_a_fixed_number_of_times(monkeypatch):
    visited, parts = [], expressions.parts
    monkeypatch.setattr(expressions, "parts", lambda *given: (visited.append(x) or x for x in parts(*given)))

    def visits(count):
        visited.clear()
        Grouped(by_groups(count)).bind(BLANK, ["cases"])
        return len(visited)

    assert 0 < visits(48) <= 4 * visits(24)


def test_stratifying_leaves_its_input_as_it_was():
    plain = seir({"force": "beta * I / N"}, exposure="S -> E: force * S")
    kept = copy.deepcopy(plain)
    expand(stratify(plain, AGES, ["N"], Mixing(MATRIX)))
    assert plain == kept


@pytest.mark.parametrize(
    ("declaration", "dimension", "mixing", "message"),
    [
        (seir(), AGES, Mixing(np.eye(4)), r"shape \(4, 4\).* 5 labels"),
        (seir(), PLACES, Mixing([[1, -2], [0, 1]]), "-2 in row North and column South"),
        (seir(), PLACES, Mixing([[1, 0], [np.nan, 1]]), "nan in row South"),
        (seir(), AGES, Mixing(MATRIX, ["J"]), "compartment 'J'"),
        (seir(exposure="S -> E: beta * S * I"), AGES, Mixing(MATRIX), "cannot mix"),
        (stratify(seir(), AGES), AGES, None, "already split by age"),
        (replace(seir(), start="N"), AGES, None, "N cannot differ by age"),
        (replace(seir(), flows={}, compartments={}, reports={}), AGES, None, "Unknown parameter 'N'"),
        (seir({"I_North": 1}), PLACES, None, "share the name I_North"),
    ],
)
def test_a_mistake_is_pointed_at(declaration, dimension, mixing, message):
    with pytest.raises(be.InputError, match=message):
        expand(stratify(declaration, dimension, ["N"], mixing))


def test_a_region_whose_deaths_are_not_fitted_counts_none():
    model = be.models.SIRRegions(travel="0,0;0,0").bind(BLANK, ["cases:A", "deaths:B"])
    own = {"beta": 0.3, "gamma": 0.1, "N": 1e4, "active_0": 10, "fatality_B": 0.25}
    found = model.solve_all(complete_values(model.parameters(), own), DAYS)
    assert {name for name in found if name.startswith("deaths")} == {"deaths:B"}
    assert_close(found["recovered:A"], found["removed:B"])
    assert_close(found["recovered:B"], 0.75 * found["removed:B"])
