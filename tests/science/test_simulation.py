import io

import numpy as np
import pandas as pd
import pytest
from outbreaks import TRUTH, gompertz

import bayes_epi as be

CASES = {name: TRUTH[name] for name in ("P_i", "k0", "k1")}


def settings(values):
    return [word for name, value in values.items() for word in ("--set", f"{name}={value}")]


def test_curves_are_the_models():
    table, days = be.simulate("gompertz", TRUTH, days=60, start="2021-03-01", series=True), np.arange(60)
    assert list(table["date"]) == list(pd.date_range("2021-03-01", periods=60))
    assert list(table["cases"]) == pytest.approx(gompertz(days, TRUTH["P_i"]))
    assert list(table["deaths"]) == pytest.approx(gompertz(days, TRUTH["D_i"], TRUTH["t_D"]))
    assert list(table["k"]) == pytest.approx(0.25 * np.exp(-0.04 * days))


def test_only_the_streams_that_the_values_allow_are_given():
    assert list(be.simulate("gompertz", CASES)) == ["date", "cases"]


def test_a_day_may_be_a_date():
    model, values = be.models.Gompertz(rates={"k": "steps(changes=1)"}), {"P_i": 1, "k_1": 0.2, "k_2": 0.1}
    table = be.simulate(model, values | {"k_day_1": "2021-03-11"}, days=21, start="2021-03-01")
    assert table["cases"].iloc[-1] == pytest.approx(np.exp(3))


@pytest.mark.parametrize(
    ("noise", "values", "variance"),
    [
        ("poisson", {}, lambda mean: mean),
        ("negative-binomial", {"dispersion": 8}, lambda mean: mean + mean**2 / 8),
        ("least-squares", {"sigma": 3}, lambda mean: 9),
    ],
)
def test_noise_has_its_variance_and_a_seed_repeats_it(noise, values, variance):
    slow = {"P_i": 1e4, "k0": 0.002, "k1": 0.001}
    mean = np.diff(be.simulate("gompertz", slow, days=2000)["cases"])
    table = be.simulate("gompertz", slow | values, days=2000, noise=noise, seed=0)
    scores = (np.diff(table["cases"]) - mean) / np.sqrt(variance(mean))
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.07)
    assert table.equals(be.simulate("gompertz", slow | values, days=2000, noise=noise, seed=0))


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"P_i": 20, "k0": 0.25}, {}, "No value was given for k1"),
        (CASES | {"D_i": 1}, {}, "No value was given for t_D"),
        (CASES | {"k2": 1}, {}, "Unknown parameter 'k2'"),
        (CASES | {"k0": -1}, {}, "k0 must lie between"),
        (CASES | {"k0": "fast"}, {}, "k0 must be a finite number"),
        (CASES | {"k0": 3, "k1": 1e-5}, {"days": 400}, "cannot be worked out on day 236"),
        (CASES, {"noise": "negative-binomial"}, '"dispersion": 20'),
        (CASES | {"sigma": 2}, {}, "sigma plays no part"),
        (CASES, {"noise": "normal"}, "Unknown noise"),
        (CASES, {"days": 1}, "days must be"),
    ],
)
def test_bad_values_are_named(values, options, message):
    with pytest.raises(be.InputError, match=message):
        be.simulate("gompertz", values, **options)


def test_the_command_writes_what_the_others_read(command, tmp_path):
    path, words = tmp_path / "made.csv", ["simulate", "--model", "gompertz", *settings(TRUTH), "--start", "2021-03-01"]
    status, out, _ = command(*words, "--noise", "poisson", "--seed", 1, "--out", path, "--plot", tmp_path / "made.svg")
    assert (status, out) == (0, "")
    assert be.read(path)["cases"].totals[-1] == pytest.approx(gompertz(99, 20), rel=0.04)
    assert pd.read_csv(io.StringIO(command(*words)[1])).iloc[0, :2].tolist() == ["2021-03-01", pytest.approx(20)]
    assert command(*words, "--end", "2021-04-01")[0] == 2


SIR = {"N": 10_000, "beta": 0.3, "gamma": 0.1}


def test_sir_is_the_exact_solution():
    table = be.simulate("sir", SIR | {"lead": 5}, days=60)
    exact = be.exact.sir([5, 34, 64], **SIR, infected=1)
    assert list(table) == ["date", "cases", "recovered", "removed", "active"]
    assert table.loc[[0, 29, 59], ["active", "removed"]].to_numpy() == pytest.approx(exact[["I", "R"]].to_numpy(), 1e-4)


def test_noisy_streams_count_no_report_twice():
    table = be.simulate("sir", SIR | {"lead": 5, "fatality": 0.1}, noise="poisson", seed=1)
    assert list(table) == ["date", "cases", "deaths", "recovered"]


def test_regular_steps_run_through_all_the_days():
    model = be.models.SIRSteps(rates={"beta": "steps(every=100)"})
    values = {"beta_1": 0.1, "beta_2": 0.12, "beta_3": 0.05, "gamma": 0.1, "active_0": 10}
    table = be.simulate(model, values, days=301, population=1e9, series=True)
    assert list(table["beta"][[50, 150, 250]]) == [0.1, 0.12, 0.05]
    assert table["active"].iloc[-1] == pytest.approx(10 * np.exp(2 - 5), rel=1e-3)


def test_regions_are_simulated_and_read_back():
    own = SIR | {"active_0": 10}
    values = {f"{name}_{region}": value for region in "AB" for name, value in own.items()}
    model = be.models.SIRRegions(travel="0,0;0,0")
    table = be.simulate(model, values, days=40)
    assert table["active"].iloc[-1] == pytest.approx(2 * be.exact.sir(39, **SIR, infected=10)["I"].iloc[0], rel=1e-4)
    noisy = be.simulate(model, values, days=40, noise="poisson", seed=1)
    assert list(noisy) == ["date", "cases:A", "removed:A", "cases:B", "removed:B"]
    assert be.read(noisy, region=["A", "B"])["cases:B"].totals[-1] == noisy["cases:B"].iloc[-1]


def test_a_model_of_ones_own_is_simulated():
    model = be.models.Declared(
        parameters={"alpha": "lognormal(1, 1)"},
        compartments={"E": 1000},
        flows={"onset": "E -> : alpha * E"},
        reports={"cases": "onset"},
    )
    assert be.simulate(model, {"alpha": 0.1}, days=11)["cases"].iloc[-1] == pytest.approx(1000 * (1 - 1 / np.e), 1e-4)
