"""`rates` against the Euler–Lotka equation, and its R0 against its own growth rate."""

import io

import numpy as np
import pandas as pd
import pytest
from outbreaks import table
from scipy import integrate, stats

import bayes_epi as be
from bayes_epi import estimators


def growing(rate, days=30):
    return table(new_cases=np.round(1e4 * np.exp(rate * (np.arange(days) - days * (rate < 0)))))


@pytest.fixture
def latest(command, tmp_path):
    """The last R_t that the command gives for steady growth."""

    def run(rate, *words, days=30):
        growing(rate, days).to_csv(tmp_path / "cases.csv", index=False)
        status, out, err = command("rates", tmp_path / "cases.csv", "--format", "csv", *words)
        assert status == 0, err
        return pd.read_csv(io.StringIO(out)).query("quantity == 'R_t'")["estimate"].iloc[-1]

    return run


@pytest.mark.parametrize(("mean", "sd", "rate"), [(2, 2, 0.5), (4, 4, 0.6), (1.5, 1, 0.4), (2, 2, -0.1), (6, 3, 0.2)])
def test_steady_growth_gives_the_exact_r_of_a_gamma(latest, mean, sd, rate):
    exact = pytest.approx((1 + rate * sd**2 / mean) ** (mean**2 / sd**2), rel=0.003)
    assert latest(rate, "--generation", f"{mean},{sd}") == exact
    assert latest(rate, "--generation-time", f"gamma(mean={mean}, sd={sd})") == exact


@pytest.mark.parametrize(
    ("delay", "exact"),
    [
        ("pmf(0.3, 0.4, 0.3)", 1 / (0.3 + 0.4 * np.exp(-0.5) + 0.3 * np.exp(-1))),
        ("fixed(2)", np.e),
        ("gamma(mean=0.8, sd=0.8)", 1.4),
        ("gamma(mean=1, sd=1) + gamma(mean=2, sd=2)", 1.5 * 2),
        ("lognormal(mean=2, sd=2)", 1 / stats.lognorm(np.log(2) ** 0.5, scale=2**0.5).expect(lambda t: np.exp(-t / 2))),
    ],
)
def test_so_it_does_of_any_delay(delay, exact):
    found = estimators.renewal_reproduction(be.read(growing(0.5)), delay)
    assert found["estimate"].iloc[-1] == pytest.approx(exact, rel=0.003)


def test_fast_growth_is_not_taken_for_noise():
    new = np.random.default_rng(1).poisson(20 * np.exp(0.5 * np.arange(22)))
    found = estimators.renewal_reproduction(be.read(table(new_cases=new)), [0.5, 0.5])
    assert list(found["day"]) == list(range(8, 22))
    assert found["estimate"].to_numpy() == pytest.approx(2 / (np.exp(-0.5) + np.exp(-1)), rel=0.04)


def test_a_list_may_have_weight_on_day_0():
    found = estimators.renewal_reproduction(be.read(growing(0.5)), [0.5, 0.5], generation_from=0)
    assert found["estimate"].to_numpy() == pytest.approx(2 / (1 + np.exp(-0.5)), rel=1e-3)


def test_a_generation_time_may_be_longer_than_a_delay(latest):
    assert latest(0.002, "--generation", "400,100", days=1200) == pytest.approx(1.05**16, rel=0.003)


def test_an_sir_outbreak_gives_its_r0():
    def slopes(_, y):
        return [1.25 * (1 - y[0] / 1e16) * y[1], (1.25 * (1 - y[0] / 1e16) - 0.25) * y[1]]

    cases = integrate.solve_ivp(slopes, (0, 24), [100, 100], t_eval=np.arange(25), rtol=1e-9).y[0]
    found = estimators.renewal_reproduction(be.read(table(cases=cases.round())), "gamma(mean=4, sd=4)")
    assert found["estimate"].to_numpy() == pytest.approx(5, rel=0.01)


def test_intervals_hold_r_when_cases_infect_on_the_same_day():
    rng, held = np.random.default_rng(1), []
    for _ in range(150):
        new = [200]
        for _ in range(14):
            brood = [rng.poisson(1.1 * 0.6 * new[-1])]
            while brood[-1]:
                brood.append(rng.poisson(1.1 * 0.4 * brood[-1]))
            new.append(sum(brood))
        last = estimators.renewal_reproduction(be.read(table(new_cases=new)), "pmf(0.4, 0.6)", poisson=True).iloc[-1]
        held.append(last["lower"] < 1.1 < last["upper"])
    assert 0.9 < np.mean(held) < 0.99


def test_cases_from_nowhere_are_not_their_own_source():
    data = be.read(table(new_cases=[10] * 30 + [0] * 20 + [60, 0, 0]))
    found = estimators.survey(data, generation="pmf(0.4, 0.4, 0.2)").series.query("series == 'R_t'")
    assert found["estimate"].max() < 1.2


def test_a_generation_time_of_nothing_is_refused():
    with pytest.raises(be.InputError, match="always 0 days"):
        estimators.renewal_reproduction(be.read(growing(0.1)), "pmf(1)")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--generation-time", "normal(mean=4, sd=4.75)"], "serial interval"),
        (["--generation=-1,4"], "serial interval"),
        (["--generation", "gamma(mean=5, sd=2)"], "Give a distribution with --generation-time"),
        (["--generation", "5,2", "--generation-time", "fixed(5)"], "Drop one"),
    ],
)
def test_a_bad_generation_time_is_named(command, outbreak_file, words, message):
    status, _, err = command("rates", outbreak_file, *words)
    assert status == 2
    assert message in err


def test_there_is_no_r0_under_1_beside_growth():
    days = np.arange(70)
    cases, removed = 1e5 * stats.logistic.cdf(days, 50, 10), 2e4 * stats.logistic.cdf(days, 45, 10)
    survey = estimators.survey(be.read(table(cases=cases.round(), removed=removed.round())))
    assert survey.table.loc["growth_rate", "estimate"] == pytest.approx(0.1, rel=0.01)
    assert "R0" not in survey.table.index
    assert any(note.startswith("No R0") for note in survey.notes)


@pytest.mark.parametrize(("region", "end"), [("Brazil", "06-05"), ("Mexico", "06-05"), ("Brazil", "11-15")])
def test_nor_does_its_interval_reach_under_1_on_real_counts(jhu, region, end):
    found = estimators.logistic_growth(be.read(jhu, region=region, end=f"2020-{end}"))
    assert found["growth_rate"].lower > 0
    assert "R0" not in found or found["R0"].lower >= 1
