"""Binomial steps against SciPy's distributions, the equations and an event-by-event simulation."""

import zlib

import groups
import numpy as np
import pandas as pd
import pytest
import small_outbreaks
import wards
from scipy import stats

import bayes_epi as be
from bayes_epi.models.compartments.chance import PATH, Chance
from bayes_epi.priors import complete_values

WORD = 2**64


def splitmix(seed, place):
    z = (seed + place * 0x9E3779B97F4A7C15) % WORD
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % WORD
    z = (z ^ z >> 27) * 0x94D049BB133111EB % WORD
    return z ^ z >> 31


def uniforms(keys, flow, step=0):
    """The numbers that `docs/chain-format.md` says a flow is drawn with."""
    seed = splitmix(zlib.crc32(f"{flow}.forth".encode()), step)
    shifts = np.array([((splitmix(seed, int(key)) >> 24) + 0.5) / 2**40 for key in keys])
    return (shifts + keys % 1 * (seed % 1024 | 1)) % 1


def one_step(flows, people, count=4000, noisy=(), dt=1.0, **values):
    """The keys of some paths, and what each flow has moved after a day."""
    model = be.models.Declared(
        parameters={"rate": 1.0}, compartments={"A": people}, flows=flows, reports={name: name for name in flows}
    )
    bound = model.bind(groups.blank(None), list(flows)).by_chance(Chance(dt, noisy))
    keys = 12345 + np.r_[np.arange(64) / 64, np.arange(64, count) * 1.375]
    batch = complete_values(bound.parameters(), {name: np.full(count, x) for name, x in values.items()})
    moved = bound.solve(batch | {PATH: np.column_stack([keys, 0 * keys])}, np.ones(1))
    return keys, {name: each[:, 0] for name, each in moved.items()}


def test_the_generator_is_the_published_one():
    assert [splitmix(1234567, place) for place in (1, 2)] == [6457827717110365317, 3203168211198807973]


@pytest.mark.parametrize(
    ("people", "rate"),
    [(0, 1), (1, 0.3), (5, 2), (40, 1e-3), (3, 80), (700, 0.35), (10**9, 1e-8), (100, 4), (500, 30), (300, 0.9)],
)
def test_the_number_who_leave_is_a_binomial_quantile(people, rate):
    keys, moved = one_step({"out": "A -> : rate * A"}, people, rate=rate)
    np.testing.assert_array_equal(moved["out"], stats.binom.ppf(uniforms(keys, "out"), people, -np.expm1(-rate)))


@pytest.mark.parametrize(("people", "rate"), [(400, 0.69), (3000, 0.1), (10**6, 3e-4), (10**8, 0.2), (5000, 2.5)])
def test_a_large_binomial_is_within_one_of_its_quantile_and_seldom_off(people, rate):
    keys, moved = one_step({"out": "A -> : rate * A"}, people, rate=rate)
    errors = moved["out"] - stats.binom.ppf(uniforms(keys, "out"), people, -np.expm1(-rate))
    assert np.abs(errors).max() <= 1
    assert np.count_nonzero(errors) <= 3


@pytest.mark.parametrize("rate", [0, 0.02, 3, 250, 260, 1e5])
def test_a_flow_with_no_source_is_poisson(rate):
    keys, moved = one_step({"arrival": "-> A: rate"}, 0, rate=rate)
    errors = moved["arrival"] - stats.poisson.ppf(uniforms(keys, "arrival"), rate)
    assert np.count_nonzero(errors) <= 3 * (rate > 256)


def test_competing_flows_are_multinomial():
    hazards = {"a": 0.5, "b": 0.0, "c": 0.2, "d": 0.9}
    _, moved = one_step({name: f"A -> : {x} * rate * A" for name, x in hazards.items()}, 30, 20_000, rate=1)
    chances = np.array(list(hazards.values())) / 1.6 * -np.expm1(-1.6)
    counts = np.array(list(moved.values()))
    np.testing.assert_allclose(counts.mean(axis=1), 30 * chances, atol=0.07)
    np.testing.assert_allclose(np.cov(counts), 30 * (np.diag(chances) - np.outer(chances, chances)), atol=0.25)
    assert not moved["b"].any()


@pytest.mark.parametrize(("sd", "dt"), [(0.1, 1), (0.7, 1), (0.7, 0.25), (2, 0.5)])
def test_noise_on_a_rate_adds_up_to_a_gamma_whatever_the_step(sd, dt):
    _, moved = one_step({"arrival": "-> A: rate"}, 0, noisy=("rate",), dt=dt, rate=1e40, noise_rate=sd)
    assert stats.kstest(moved["arrival"] / 1e40, stats.gamma(1 / sd**2, scale=sd**2).cdf).pvalue > 0.001


def runs_of(model, values, stream="cases", **options):
    table = be.simulate(model, values, **{"stochastic": True, "seed": 1, "runs": 4000} | options)
    return table.pivot(index="run", columns="date", values=stream).to_numpy()


def test_final_sizes_have_their_exact_distribution():
    sizes = runs_of(wards.model({"cases": "infection"}), {"beta": 0.7, "gamma": 0.4}, dt=1, days=90)[:, -1]
    start = np.zeros((wards.N + 1,) * 2)
    start[wards.N - wards.FIRST, wards.FIRST] = 1
    exact = small_outbreaks.final_size(start, 0.7, 0.4)[wards.FIRST :]
    assert stats.chisquare(np.bincount(sizes), len(sizes) * exact / exact.sum()).pvalue > 0.001


def test_short_steps_come_to_the_outbreak_that_runs_event_by_event():
    events = [small_outbreaks.gillespie(0.9, 0.3, n=30, i0=1, days=8, seed=seed)[0].sum() for seed in range(3000)]
    values = {"beta": 0.9, "gamma": 0.3, "N": 30, "lead": 0.37}
    assert stats.ks_2samp(runs_of("sir", values | {"lead": 1}, dt=0.01, days=8)[:, -1] - 1, events).pvalue > 0.001
    # A start within a step has a shorter first one.
    first = runs_of("sir", values, dt=1, days=2)[:, 0] - 1
    assert first.mean() == pytest.approx(29 * -np.expm1(-0.37 * 0.9 / 30), abs=0.03)


SIR = {"beta": 0.5, "gamma": 0.2, "N": 1e8, "active_0": 1e6}
CHANGING = {"beta": "ramps(8, 16)", "gamma": "steps(11)"}


@pytest.mark.parametrize("rates", [{}, CHANGING, {"beta": "decay()"}])
@pytest.mark.parametrize("name", ["sir", "seir", "sir-steps", "sir-decay", "sir-policy", "sir-waves", "sir-regions"])
def test_a_large_outbreak_follows_its_equations(name, rates):
    rates = {key: x for key, x in rates.items() if name != "sir-policy" or key == "beta"}
    model = be.models.create(name, start="fitted", rates=rates)
    streams = ["cases:A", "cases:B", "active:B"] if name == "sir-regions" else ["cases", "deaths", "active"]
    bound = model.bind(wards.data(new_cases=np.ones(30)) if name != "sir-regions" else groups.blank(None), streams)
    rng, sizes = (
        np.random.default_rng(1),
        {"N": 1e9, "active": 1e7, "exposed": 1e7, "beta": 0.4, "gamma": 0.15, "b": 0.03},
    )
    values = {
        p.name: np.array([sizes.get(p.name.split("_")[0].rstrip("0"), 0.01) * rng.uniform(0.7, 1.3)])
        for p in bound.parameters()
        if not (isinstance(p.default, be.priors.Fixed) and p.default.value)
    }
    values = complete_values(bound.parameters(), values | ({"detection": [0.4]} if name != "sir-regions" else {}))
    days = np.arange(2.0, 30, 3)
    expected = bound.solve(values, days)
    found = bound.by_chance(Chance(0.01)).solve(values | {PATH: np.array([[7.0, 0]])}, days)
    for stream in streams:
        assert not np.array_equal(found[stream], expected[stream])
        np.testing.assert_allclose(found[stream], expected[stream], rtol=0.015, err_msg=stream)


def test_groups_follow_their_equations_and_a_supply():
    flows = {"vaccination": "S -> R: doses"}
    data = groups.blank(doses=np.r_[np.zeros(10), np.full(30, 900.0)])
    model, values = groups.bound(
        groups.seir(more={"columns": ["doses"]}, **flows), data, seed=0.01, N=groups.SIZES.sum()
    )
    days, paths = np.array([10.0, 25, 40]), np.column_stack([np.arange(64.0) * 1e6, np.zeros(64)])
    many = {name: x.repeat(64) for name, x in values.items()} | {PATH: paths}
    found = model.by_chance(Chance(0.02)).compartments(many, days)
    for name, expected in model.compartments(values, days).items():
        np.testing.assert_allclose(found[name].mean(axis=0), expected[0], rtol=0.06, err_msg=name)
        assert not (found[name] % 1).any()


def test_a_final_size_waits_for_those_who_are_not_yet_infectious():
    model = be.models.SEIR().bind(wards.data(new_cases=np.ones(4)), ["cases"]).by_chance(Chance())
    values = complete_values(model.parameters(), {"beta": 3, "gamma": 1, "onset": 0.03, "N": 30, "lead": 2})
    finals = []
    for key in range(12):
        own = values | {PATH: np.array([[key, 0.0]])}
        finals.append(next(x[0] for quantity, x in model.derive(own).items() if quantity.name == "final_cases"))
        assert finals[-1] == model.solve(own, np.array([3000.0]))["cases"][0, 0]
    assert max(finals) > 20


def test_a_first_case_falls_in_one_group_and_every_group_keeps_its_size():
    sizes = {"residents": 30, "staff": 15, "visitors": 5}
    values = {"beta": 0.8, "gamma": 0.3, "lead": 1e-6}
    table = be.simulate("sir", values, population=sizes, stochastic=True, runs=3000, days=60, seed=1)
    first = table.groupby("run").first()[[f"active:{name}" for name in sizes]]
    assert (first.sum(axis=1) == 1).all()
    np.testing.assert_allclose(first.mean(), [0.6, 0.3, 0.1], atol=0.03)
    assert [table[f"cases:{name}"].max() for name in sizes] == list(sizes.values())
    assert (table["cases"] == table["active"] + table["removed"]).all()


def test_a_flow_that_counts_another_is_a_tally_unless_people_leave_its_target():
    flows = wards.FLOWS | {"counting": "-> C: 0.5 * infection"}
    parts = {"reports": {"cases": "infection", "counted": "counting"}, "compartments": {"I": 2, "S": 14, "C": 0}}
    options = {"stochastic": True, "seed": 1, "days": 30, "runs": 2000}
    tally, drawn = (
        be.simulate(wards.model(flows=each, **parts), {"beta": 0.7, "gamma": 0.3}, **options).groupby("run").last()
        for each in (flows, flows | {"leaving": "C -> : 0.1 * C"})
    )
    assert (tally["counted"] == 0.5 * tally["cases"]).all()
    assert not (drawn["counted"] % 1).any()
    assert drawn["counted"].mean() == pytest.approx(tally["counted"].mean(), rel=0.1)


def test_simulate_numbers_its_runs_and_one_run_can_be_read(command, tmp_path):
    words = ["simulate", "--model", "sir", "--stochastic", "--days", 20, "--seed", 4]
    words += [f"--set={x}" for x in ("beta=2", "gamma=0.3", "N=60", "lead=2")]
    assert command(*words, "--out", tmp_path / "many.csv", "--plot", tmp_path / "many.png")[0] == 0
    many = pd.read_csv(tmp_path / "many.csv")
    assert (list(many)[:3], len(many), many["cases"].dtype) == (["run", "date", "cases"], 2000, np.int64)
    assert many.groupby("run")["cases"].last().nunique() > 2
    assert command(*words, "--runs", 1, "--out", tmp_path / "one.csv")[0] == 0
    assert be.read(tmp_path / "one.csv")["cases"].totals[-1] == many.query("run == 1")["cases"].iloc[-1]
    status, _, err = command(*[x for x in words if x != "--stochastic"], "--runs", 5)
    assert (status, "--runs is for a model run by chance. Add --stochastic" in err) == (2, True)
