"""Models split into groups, against SciPy's integration of the same equations in NumPy arrays."""

import numpy as np
import pandas as pd
import pytest
from groups import (
    AGES,
    DAYS,
    EQUAL,
    LEADING,
    MATRIX,
    SETTINGS,
    SIZES,
    TAGS,
    assert_close,
    blank,
    bound,
    counts,
    derived,
    seir,
)
from scipy import integrate, optimize

import bayes_epi as be
from bayes_epi.data import Strata
from bayes_epi.models.compartments import expressions
from bayes_epi.models.compartments.kernel import instructions
from bayes_epi.priors import Fixed
from bayes_epi.priors.parameter import complete_values

FAMILY = ["sir", "seir", "sir-delay", "sir-steps", "sir-decay", "sir-policy", "sir-waves"]


def by_scipy(force, sizes=SIZES, gamma=0.2, moves=lambda s: 0, part=2):
    """S, E or I, a row a group, given the force of infection as a function of the time and I / N."""

    def slopes(t, y):
        s, e, i = y.reshape(3, -1)
        new = force(t, i / sizes) * s
        return np.ravel([moves(s) - new, new - e / 3, e / 3 - gamma * i])

    start = np.ravel([0.999 * sizes, 0 * sizes, 0.001 * sizes])
    solved = integrate.solve_ivp(slopes, DAYS[[0, -1]], start, t_eval=DAYS, rtol=1e-10, atol=1e-10, max_step=2)
    return solved.y.reshape(3, len(sizes), -1)[part]


def leading(matrix):
    return np.linalg.eigvals(matrix).real.max()


def r_t(model, values):
    return next(x[0] for quantity, x in model.series(values, DAYS).items() if quantity.name == "R_t")


@pytest.mark.parametrize(
    ("definitions", "rate"),
    [
        ({}, "beta * S * I / N"),
        ({}, "I / (2 * N) * S / (0.5 / beta)"),
        ({}, "S * (beta * (I / N) + 0)"),
        ({}, "beta * S * I / (S + E + I + R)"),
        ({}, "beta / 145000 * S * I"),
        ({"share": "I / N", "force": "beta * share"}, "force * S"),
        ({"ill": "I", "alive": "S + E + I + R"}, "beta * S * ill / alive"),
        ({"caution": "exp(-1e-15 * I)"}, "beta * caution * S * I / N * (1 - 1e-12 * R / N)"),
    ],
)
def test_groups_infect_each_other_through_the_matrix_however_the_flow_is_written(definitions, rate):
    betas, gammas, prone, shedding = np.linspace([0.4, 0.3, 0.5, 1.4], [0.8, 0.1, 1.5, 0.6], 5).T
    own = {"beta": betas, "gamma": gammas, "susceptibility": prone, "infectiousness": shedding}
    model, values = bound(seir(definitions, exposure=f"S -> E: {rate}"), vary=list(own), **own)
    solve = lambda part: by_scipy(lambda t, x: betas * prone * (MATRIX @ (shedding * x)), gamma=gammas, part=part)  # noqa: E731
    assert_close(counts(model, values), solve(2))
    generations = (betas * prone * SIZES)[:, None] * MATRIX * shedding / gammas / SIZES
    assert derived(model, values)["R0"] == pytest.approx(leading(generations), rel=1e-5)
    expected = [leading(left[:, None] * generations) for left in solve(0).T / SIZES]
    np.testing.assert_allclose(r_t(model, values), expected, rtol=1e-4)


def test_several_compartments_may_be_infectious():
    plain = bound(seir(exposure="S -> E: beta * S * (I + E / 2) / N"))
    apart = bound(seir(exposure="S -> E: beta * S * I / N + beta * S * E / N / 2"))
    assert_close(counts(*plain), counts(*apart))
    assert_close(r_t(*plain), r_t(*apart))
    assert [derived(*each)["R0"] for each in (plain, apart)] == pytest.approx([0.5 * (5 + 3 / 2)] * 2, rel=1e-5)


@pytest.mark.parametrize("start", ["one-case", "fitted"])
@pytest.mark.parametrize("name", FAMILY)
def test_with_equal_mixing_the_groups_add_up_to_the_plain_model(name, start):
    base, streams = be.models.create(name, start=start), ["cases", "deaths"]
    plain = base.bind(blank(None), streams)
    typical = {p.name: p.default.quantile(0.6) for p in plain.parameters() if not isinstance(p.default, Fixed)}
    typical |= {"N": SIZES.sum(), "detection": 0.4} | (
        {"births": 1e-4, "other_deaths": 1e-4} if name == "sir-waves" else {}
    )
    given = complete_values(plain.parameters(), typical)
    model, values = bound(base, blank(EQUAL), streams=streams, **typical)
    expected, found = plain.solve_all(given, DAYS), model.solve_all(values, DAYS)
    for stream, curve in expected.items():
        assert_close(found[stream], curve, 1e-4)
        assert_close(found[f"{stream}:80+"], curve * SIZES[-1] / SIZES.sum(), 1e-4)
    np.testing.assert_allclose(r_t(model, values), r_t(plain, given), rtol=1e-3)
    expected, found = derived(plain, given), derived(model, values)
    for quantity in {"R0", "peak_day", "peak_active", "final_cases", "final_deaths"} & expected.keys():
        assert found[quantity] == pytest.approx(expected[quantity], rel=2e-3, nan_ok=True), quantity


def test_so_do_those_of_a_model_with_imports_saturation_and_a_share_for_a_report():
    flows = {"exposure": "S -> E: beta * S * I^0.97 / N", "imports": "-> I: 3", "care": "I -> R: min(0.1 * I, 200)"}
    base = seir(reports={"cases": "exposure + imports", "immune": "R / N"}, **flows)
    plain = base.bind(blank(None), ["cases"])
    expected = plain.solve_all(complete_values(plain.parameters(), {"seed": 1e-3, "N": SIZES.sum()}), DAYS)
    model, values = bound(base, blank(EQUAL))
    found = model.solve_all(values, DAYS)
    for stream, own in {"cases": "cases", "immune": "immune", "immune:80+": "immune"}.items():
        assert_close(found[stream], expected[own], 1e-4)


def test_attack_rates_solve_the_final_size_equation():
    model, values = bound(seir(), seed=1e-7)
    expected = optimize.fixed_point(lambda z: 1 - np.exp(-2.5 * MATRIX @ z), np.ones(5), method="iteration")
    found = derived(model, values)
    assert [found[f"attack_rate_{tag}"] for tag in TAGS] == pytest.approx(expected, abs=1e-4)
    assert found["attack_rate"] == pytest.approx(expected @ SIZES / SIZES.sum(), abs=1e-4)
    assert 0 < found["attack_rate_so_far"] < found["attack_rate"]


def test_age_by_region():
    matrix, sizes = np.kron(MATRIX, [[0.9, 0.1], [0.3, 0.7]]), np.outer(SIZES, [1, 0.3]).ravel()
    strata = Strata({"age": AGES, "region": ("North", "South")}, sizes, {"": 7 * matrix})
    gammas = np.linspace(0.3, 0.1, 5)
    model, values = bound(seir(), blank(strata), ["beta:region", "gamma:age"], beta=[0.7, 0.3], gamma=gammas)
    expected = by_scipy(lambda t, share: np.tile([0.7, 0.3], 5) * (matrix @ share), sizes, gammas.repeat(2))
    found = model.solve_all(values, DAYS)
    assert_close(np.vstack([found[f"active:{group}"] for group in strata.groups]), expected)
    assert_close(found["active"][0], expected.sum(axis=0))
    assert {"R0", "peak_day_0_19_North", "attack_rate_80_South"} <= derived(model, values).keys()


def test_a_count_that_varies_is_each_groups_own():
    first = np.array([50.0, 0, 0, 0, 7])
    own = {"beta": 0.5, "gamma": 0.2, "active_0": first}
    model, values = bound(be.models.SIR(start="fitted"), vary="active_0", **own)
    assert counts(model, values)[:, 0] == pytest.approx(first)
    assert counts(model, values, "S")[:, 0] == pytest.approx(SIZES - first)


def test_scenarios_change_a_setting_or_some_groups_rate():
    model, values = bound(seir(more={"rates": {"beta": "decay"}}), beta0=0.9, beta_decay=0.01)
    model = model.changed("contacts_school", 20, factor=0).changed("beta_60+", 30, factor=0.2)
    model = model.changed("susceptibility:0-19", 40, value=2).changed("beta", 50, factor=1.5)

    def force(t, share):
        matrix = (SETTINGS["home"] + SETTINGS["school"] * (t < 20)) / LEADING
        betas = 0.9 * np.exp(-0.01 * t) * np.where([0, 0, 0, t > 30, t > 30], 0.2, 1) * (1.5 if t > 50 else 1)
        return betas * [1 + (t > 40), 1, 1, 1, 1] * (matrix @ share)

    assert_close(np.vstack([model.solve_all(values, DAYS)[f"active:{age}"] for age in AGES]), by_scipy(force), 1e-4)
    left = by_scipy(force, part=0)[:, 6] / SIZES
    expected = 0.9 * np.exp(-0.24) / 0.2 * leading(left[:, None] * SETTINGS["home"] / LEADING)
    assert r_t(model, values)[6] == pytest.approx(expected, rel=1e-4)


def test_a_setting_and_one_groups_rate_may_have_shapes():
    rates = {"contacts_school": "steps(20)", "beta_80": "decay"}
    own = {"contacts_school": [1, 0.3], "beta_800": 0.9, "beta_80_decay": 0.02}
    model, values = bound(seir(more={"rates": rates}), **own)

    def force(t, share):
        matrix = (SETTINGS["home"] + SETTINGS["school"] * (1 if t < 20 else 0.3)) / LEADING
        return np.array([0.5, 0.5, 0.5, 0.5, 0.9 * np.exp(-0.02 * t)]) * (matrix @ share)

    assert_close(counts(model, values), by_scipy(force), 1e-4)
    assert_close(model.solve(values, DAYS)["cases"], model.solve_all(values, DAYS)["cases"])


def indexed(exposure="beta * S[age] * sum(contacts[age, j] * I[j] / population[j] for j in age)", **flows):
    return be.models.Declared(
        indices={"age": "strata"},
        parameters={"beta": 0.5, "gamma[age]": [0.3, 0.25, 0.2, 0.15, 0.1]},
        compartments={"E[age]": 0, "I[age]": "0.001 * population[age]", "S[age]": "population[age] - I[age]"},
        flows={
            "exposure[age]": f"S[age] -> E[age]: {exposure}",
            "illness[age]": "E[age] -> I[age]: E[age] / 3",
            "removal[age]": "I[age] -> : gamma[age] * I[age]",
        }
        | {f"{name}[age]": flow for name, flow in flows.items()},
        reports={"cases[age]": "exposure[age]", "active": "I['80+'] + sum(I[j] for j in age)"},
    )


def test_a_declaration_with_indices_is_the_split_model():
    gammas = np.linspace(0.3, 0.1, 5)
    written, split = bound(indexed()), bound(seir(), vary="gamma", gamma=gammas)
    expected = counts(*split)
    assert_close(counts(*written), expected)
    assert_close(written[0].solve_all(written[1], DAYS)["active"][0], expected.sum(axis=0) + expected[-1])
    assert_close(r_t(*written), r_t(*split))
    for name in ("R0", "attack_rate_80", "attack_rate"):
        assert derived(*written)[name] == pytest.approx(derived(*split)[name], rel=1e-4)
    closed = [counts(model.changed("contacts_school", 10, factor=0), values) for model, values in (written, split)]
    assert_close(*closed)


def test_a_declaration_may_have_its_own_sums_and_move_people_along_an_index():
    everyone = "beta * S[age] * sum(I[j] for j in age) / population"
    model, values = bound(indexed(everyone, ageing="S[age] -> S[age + 1]: 0.01 * S[age]"), gamma=0.2)
    moves = 0.01 * (np.eye(5, k=-1) - np.diag([1, 1, 1, 1, 0]))
    expected = by_scipy(lambda t, share: 0.5 * share @ SIZES / SIZES.sum(), moves=lambda s: moves @ s)
    assert_close(counts(model, values), expected)


def test_an_index_may_have_labels_of_its_own_and_needs_no_data():
    stages = be.models.Declared(
        indices={"stage": 3},
        parameters={"beta": 0.5},
        compartments={"I[stage]": 1, "S": 997, "R": 0},
        flows={
            "infection": "S -> I[1]: beta * S * sum(I[k] for k in stage) / 1000",
            "moving[stage]": "I[stage] -> I[stage + 1]: 0.6 * I[stage]",
            "removal": "I[3] -> R: 0.6 * I[3]",
        },
        reports={"cases": "infection"},
    )
    table = be.simulate(stages, {}, days=200, series=True)
    assert table["R_t"][0] == pytest.approx(2.5 * 0.997)
    left = 997 - table["cases"].iloc[-1]
    assert np.log(997 / left) == pytest.approx(0.5 / 1000 * ((997 - left) * 5 + 6 / 0.6), rel=1e-4)


def test_hosts_and_vectors_have_the_geometric_mean_of_their_numbers():
    model = be.models.Declared(
        parameters={"N": 1e6},
        compartments={"I": 1, "S": "N - I", "M": "5 * N", "X": 0},
        flows={
            "bites": "S -> I: 0.1 * S * X / N",
            "uptake": "M -> X: 0.2 * M * I / N",
            "recovery": "I -> : 0.1 * I",
            "dying": "X -> : 0.25 * X",
        },
        reports={"cases": "bites"},
    )
    assert derived(*bound(model))["R0"] == pytest.approx(np.sqrt(0.1 / 0.25 * 0.2 * 5 / 0.1), rel=1e-5)


@pytest.mark.parametrize(
    ("reciprocal", "school", "expected"),
    [
        (True, 1, [2.5, 0.7394, 0.6785, 0.8854, 0.8950, 0.2560]),
        (True, 0, [2.1192, 0.6861, 0.5563, 0.7110, 0.8679, 0.2408]),
        (False, 1, [2.5, 0.7790, 0.7027, 0.8690, 0.8722, 0.4098]),
    ],
)
def test_the_attack_rates_by_age_in_the_united_kingdom(real, reciprocal, school, expected):
    contacts = {setting: real / f"contacts/uk_{setting}.csv" for setting in ("home", "school", "work", "other")}
    population = real / "contacts/uk_population.csv"
    values = {"beta": 0.5, "gamma": 0.2, "onset": 1 / 3, "lead": 0, "contacts_school": school}
    table = be.simulate(
        "seir", values, population=population, contacts=contacts, reciprocal=reciprocal, days=900, series=True
    )
    sizes, last = pd.read_csv(population, index_col=0)["population"], table.iloc[-1]
    rates = [last[f"cases:{age}"] / sizes[age] for age in ("0-4", "10-14", "40-44", "75+")]
    assert [table["R_t"][0], last["cases"] / sizes.sum(), *rates] == pytest.approx(expected, abs=1e-4)


def by_groups(count):
    matrix = np.random.default_rng(1).random((count, count))
    return bound(seir(), blank(Strata({"age": tuple(map(str, range(count)))}, np.arange(count) + 100.0, {"": matrix})))


def test_the_instructions_do_not_grow_with_the_groups():
    programs = []
    for model, values in map(by_groups, (4, 48)):
        model.solve(values, DAYS[:2])
        programs += model._system._programs.values()
    few, many = programs
    assert len(many.states) == 3 * 48
    assert len(many.instructions) == len(few.instructions) <= 14
    assert (many.instructions[:, 0] == instructions.ARRAY + instructions.DOT).sum() == 1


def test_binding_reads_each_formula_a_fixed_number_of_times(monkeypatch):
    visited, parts = [], expressions.parts
    monkeypatch.setattr(expressions, "parts", lambda *given: (visited.append(x) or x for x in parts(*given)))

    def visits(count):
        visited.clear()
        by_groups(count)
        return len(visited)

    assert 0 < visits(48) <= 4 * visits(24)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bound(seir(exposure="S -> E: beta * S / N")), "cannot infect each other"),
        (lambda: bound(seir(), blank(Strata({"age": AGES}))), "needs the size of each"),
        (lambda: bound(seir(), vary="N"), "N is the same in all groups"),
        (lambda: bound(be.models.SIR(), vary="lead"), "lead is the same in all groups"),
        (lambda: bound(seir(), vary="beta:sex"), "Unknown dimension 'sex'"),
        (lambda: bound(seir({"I_80": 1})), "share the name I_80"),
        (lambda: bound(seir({"susceptibility": 1})), "susceptibility has a meaning of its own"),
        (lambda: bound(seir(more={"rates": {"beta_90": "decay"}})), "Unknown rate 'beta_90'"),
        (lambda: bound(seir())[0].changed("beta_50+", 0, factor=0), "only a part of the group 40-59"),
        (lambda: bound(seir())[0].changed("contacts_work", 0, factor=0), "Unknown rate.*contacts_school"),
        (lambda: bound(indexed(), vary="beta"), "beta is the same in all groups"),
        (lambda: bound(indexed(), blank(None)), "index age takes the data's groups"),
        (lambda: bound(indexed("beta * S * I[age]")), "uses S with no index"),
        (lambda: bound(indexed("beta * S[age] * I[j]")), "uses the index j, which it lacks"),
        (lambda: bound(indexed("beta * S[age] * I['90+']")), "Unknown label '90\\+'"),
        (lambda: bound(indexed("beta * S[age] * contacts[age]")), "gives contacts 1 indices. Give it 2"),
        (lambda: indexed("beta * S[age] * sum(I[age])"), "sum with no index"),
        (lambda: indexed("beta * S[age] * I[age * 2]"), "which is not allowed"),
        (lambda: indexed("beta * sum(I[j] for j in age if j)"), "sum that is not allowed"),
        (lambda: seir(exposure="S -> E: beta * S * I[age]"), "I has an index, but the model declares none"),
    ],
)
def test_a_mistake_is_pointed_at(make, message):
    with pytest.raises(be.InputError, match=message):
        make()


def test_a_region_whose_deaths_are_not_fitted_counts_none():
    model = be.models.SIRRegions(travel="0,0;0,0").bind(be.Data(None), ["cases:A", "deaths:B"])
    own = {"beta": 0.3, "gamma": 0.1, "N": 1e4, "active_0": 10, "fatality_B": 0.25}
    found = model.solve_all(complete_values(model.parameters(), own), DAYS)
    assert {name for name in found if name.startswith("deaths")} == {"deaths:B"}
    assert_close(found["recovered:A"], found["removed:B"])
    assert_close(found["recovered:B"], 0.75 * found["removed:B"])
