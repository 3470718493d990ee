import datetime as dt
import io
import json

import numpy as np
import pandas as pd
import pytest
from outbreaks import noisy, table
from scipy import integrate, stats

import bayes_epi as be
from bayes_epi import estimators
from bayes_epi.data.streams import Stream


def as_data(every=1, **totals):
    streams = {
        name: Stream.from_totals(np.arange(len(values))[::every], values[::every]) for name, values in totals.items()
    }
    return be.Data(dt.date(2021, 3, 1), streams)


def chain(rng, days=80, beta=0.14, gamma=0.09, mortality=0.005, dispersion=20):
    """An outbreak in which each day's counts scatter about the rates times the active cases of the day before."""
    rows = [np.array([500, 0, 0])]
    for _ in range(days):
        active = rows[-1] @ [1, -1, -1]
        rows.append(rows[-1] + noisy(active * np.array([beta, gamma, mortality]), rng, dispersion))
    return dict(zip(("cases", "recovered", "deaths"), np.array(rows).T, strict=True))


def holds(found, truth):
    return found.lower <= truth <= found.upper


@pytest.fixture(scope="module")
def italy(real):
    frame = pd.read_csv(real / "italy/dpc-covid19-ita-andamento-nazionale.csv")
    names = {"totale_casi": "cases", "deceduti": "deaths", "dimessi_guariti": "recovered"}
    return frame[list(names)].rename(columns=names).assign(date=frame["data"].str[:10])


def test_italys_monthly_recovery_rates(italy):
    means = estimators.monthly_rates(be.read(italy, start="2020-03-20", end="2020-08-31"))
    assert list(means[means["series"] == "gamma"]["estimate"][-4:].round(4)) == [0.0371, 0.0406, 0.0234, 0.0161]


@pytest.mark.parametrize(
    ("rate", "floor", "log_amplitude", "decay"),
    [("beta", 0.009, -2.148, 0.06202), ("mortality", 0.0008, -4.136, 0.04978)],
)
def test_italys_decays_to_a_floor(italy, rate, floor, log_amplitude, decay):
    found = estimators.decay_to_floor(be.read(italy, start="2020-03-20", end="2020-04-29"), rate, floor=floor)
    assert np.log(found["amplitude"].estimate) == pytest.approx(log_amplitude, abs=5e-4)
    assert found["decay"].estimate == pytest.approx(decay, abs=5e-6)


@pytest.mark.parametrize(
    ("region", "check", "gamma", "published"),
    [("Mexico", 0.1463, 0.15, (0.32, 0.008)), ("Brazil", 0.0391, 0.064, (0.26, 0.015))],
)
def test_recovery_rates_and_decays_of_beta(jhu, region, check, gamma, published):
    data = be.read(jhu, region=region, start="2020-03-16", end="2020-06-05")
    assert estimators.recovery_rate(data).estimate == pytest.approx(check, abs=5e-5)
    found = list(estimators.transmission_decay(data, gamma=gamma).values())
    assert [value.estimate for value in found] == pytest.approx(published, rel=0.25)
    assert all(map(holds, found, published))


def test_brazils_window(jhu):
    data = be.read(jhu, region="Brazil", end="2020-06-05")
    found = estimators.window_reproduction(data, gamma=0.064, window=["2020-05-20", "2020-05-26"])
    assert dict(zip(found["series"], found["estimate"].round(3), strict=True)) == {
        "R_from_cases": 1.756,
        "R_from_active": 1.739,
    }


def test_intervals_cover_the_truth_under_overdispersed_noise():
    rng, hits = np.random.default_rng(1), {}
    for _ in range(60):
        data = as_data(**chain(rng))
        daily, windows = estimators.daily_rates(data), estimators.window_reproduction(data, gamma=0.095)
        cases = noisy(np.diff(1e5 * stats.logistic.cdf(np.arange(100), 55, 8), prepend=0), rng)
        wave = as_data(cases=np.cumsum(cases), deaths=np.cumsum(noisy(0.03 * cases + 1e-9, rng)))
        logistic = estimators.logistic_growth(wave)
        for name, held in {
            "daily": [holds(row, 0.14) for row in daily[daily["series"] == "beta"].itertuples()],
            "windows": [holds(r, 1 + np.log(1.045) / 0.095) for r in windows.itertuples() if "active" in r.series],
            "decay": [holds(estimators.decay_to_floor(data)["decay"], 0)],
            "fatality": [holds(estimators.fatality(wave), 0.03)],
            "logistic": [holds(logistic["growth_rate"], 1 / 8), holds(logistic["peak_day"], 55)],
        }.items():
            hits.setdefault(name, []).extend(held)
    coverage = {name: np.mean(held) for name, held in hits.items()}
    assert all(share > 0.88 for share in coverage.values()), coverage
    assert max(coverage["daily"], coverage["windows"]) < 0.98, coverage


def test_the_logistic_recovers_a_mild_sir_outbreak():
    def slopes(t, y):
        return [0.26 * (1 - y[0]) * (y[0] - y[1]), 0.2 * (y[0] - y[1])]

    cases, removed = 1e6 * integrate.solve_ivp(slopes, (0, 320), [1e-5, 0], t_eval=np.arange(320), rtol=1e-9).y
    found = estimators.logistic_growth(as_data(cases=cases, removed=removed))
    assert found["growth_rate"].estimate == pytest.approx(0.06, rel=0.08)
    assert found["R0"].estimate == pytest.approx(1.3, rel=0.03)


def test_gamma_stands_in_for_recoveries_that_are_missing_or_stop():
    cases = 100 * np.exp(0.1 * np.arange(60))
    stopping = as_data(cases=cases, removed=cases[:20] / 3)
    for data in (as_data(cases=cases), stopping):
        beta = estimators.daily_rates(data, gamma=0.05)["estimate"]
        assert len(beta) == 59
        assert beta.iloc[-1] == pytest.approx(1.5 * np.expm1(0.1), rel=1e-3)
    with pytest.raises(be.InputError, match="active cases or `gamma`"):
        estimators.daily_rates(as_data(cases=cases))


def test_weekly_reports_give_rates_per_day():
    cases = 100 * np.exp(0.01 * np.arange(140))
    data = as_data(7, cases=cases, recovered=cases / 2, deaths=0 * cases)
    assert estimators.recovery_rate(data).estimate == pytest.approx(0.01, rel=0.04)
    assert list(estimators.window_reproduction(data, gamma=0.01)["estimate"]) == pytest.approx([2] * 12)


def test_the_generation_interval_keeps_its_mean():
    chances = estimators.generation_interval(4.7, 2.9)
    days = np.arange(1, len(chances) + 1)
    assert chances @ days == pytest.approx(4.7)
    assert np.sqrt(chances @ (days - 4.7) ** 2) == pytest.approx(2.9, rel=0.02)


@pytest.mark.parametrize("every", [1, 7])
def test_renewal_agrees_with_euler_and_lotka(every):
    chances = estimators.generation_interval(6, 3)
    found = estimators.renewal_reproduction(as_data(every, cases=1e4 * np.exp(0.04 * np.arange(99))), chances)
    truth = 1 / (chances @ np.exp(-0.04 * np.arange(1, len(chances) + 1)))
    assert len(found) > 70 / every
    assert list(found["estimate"]) == pytest.approx([truth] * len(found), rel=0.02)


def test_renewal_has_the_published_posterior_and_widens_it_with_scatter():
    new = noisy(np.full(60, 200.0), np.random.default_rng(2), 10)
    data = as_data(cases=np.cumsum(new))
    plain = estimators.renewal_reproduction(data, [0, 1], poisson=True, generation_from=1).iloc[-1]
    posterior = stats.gamma(1 + new[-7:].sum(), scale=1 / (0.2 + new[-9:-2].sum()))
    assert list(plain[["estimate", "lower", "upper"]]) == pytest.approx([posterior.mean(), *posterior.interval(0.95)])
    wide = estimators.renewal_reproduction(data, [0, 1], generation_from=1).iloc[-1]
    assert (wide["upper"] - wide["lower"]) / (plain["upper"] - plain["lower"]) == pytest.approx(21**0.5, rel=0.4)


def test_the_rates_command(command, tmp_path):
    path, picture = tmp_path / "counts.csv", tmp_path / "rates.png"
    table(**chain(np.random.default_rng(3))).to_csv(path, index=False)
    status, out, _ = command("rates", path, "--generation", "5,2", "--floor", "beta=0.05", "--plot", picture)
    assert status == 0
    assert all(word in out for word in ("gamma_monthly", "beta_decay", "R_t(t)", "b0_from_active"))
    assert picture.read_bytes().startswith(b"\x89PNG")
    found = json.loads(command("rates", path, "--format", "json")[1])
    assert found["quantities"]["gamma"]["estimate"] == pytest.approx(0.09, rel=0.15)
    rows = pd.read_csv(io.StringIO(command("rates", path, "--format", "csv")[1]))
    assert rows.loc[rows["quantity"] == "beta", "estimate"].mean() == pytest.approx(0.14, rel=0.1)


def test_cases_alone_give_what_they_can(command, outbreak_file):
    status, out, err = command("rates", outbreak_file)
    assert status == 0
    assert "growth_rate" in out
    assert "--gamma" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--gamma", "-1"], "above 0"),
        (["--window", "1"], "at least 3"),
        (["--generation", "5"], "MEAN,SD"),
        (["--generation", "0.5,1"], "over 1 day"),
        (["--floor", "bta=0.1"], "'beta'"),
        (["--end", "2021-03-02"], "Nothing can be estimated"),
    ],
)
def test_bad_options_are_named(command, outbreak_file, words, message):
    status, _, err = command("rates", outbreak_file, *words)
    assert status == 2
    assert message in err


@pytest.mark.parametrize("ending", [[0] * 25, [0] * 14 + [4, 3, 5, 4, 4, 3, 5, 4, 3, 4, 4, 5]])
def test_renewal_gives_neither_its_prior_nor_a_spike_where_cases_ran_out(ending):
    data = be.read(table(new_cases=[10] * 20 + [8, 6, 4, 2, 1] + ending))
    survey = estimators.survey(data, generation=estimators.generation_interval(3, 1.5))
    found = survey.series.query("series == 'R_t'")
    assert len(found) > 10
    assert found["estimate"].max() < 1.5
    assert any("No R_t" in note and "too few" in note for note in survey.notes)


def test_renewal_says_that_there_are_no_new_cases():
    with pytest.raises(be.InputError, match="no new cases"):
        estimators.renewal_reproduction(as_data(cases=np.full(30, 99.0)), [0.5, 0.5])


def test_imported_cases_infect_but_were_not_infected_here():
    data = as_data(cases=500.0 * np.arange(30), imported=400.0 * np.arange(30))
    found = estimators.renewal_reproduction(data, [0.5, 0.5])["estimate"]
    assert len(found) > 15 and found.to_numpy() == pytest.approx(0.2, rel=0.01)


def test_a_generation_interval_from_day_0_is_not_shifted_in_silence():
    data = as_data(cases=1e4 * np.exp(0.1 * np.arange(40)))
    found = estimators.renewal_reproduction(data, [0, 0, 0, 1], generation_from=0)
    assert len(found) > 25 and found["estimate"].to_numpy() == pytest.approx(np.exp(0.3), rel=0.01)
    with pytest.warns(be.FitWarning, match="day 0"):
        estimators.renewal_reproduction(data, [0, 0, 0, 1])


@pytest.mark.parametrize("every", [1, 7])
def test_the_logistic_rate_of_a_logistic_is_its_own(every):
    data = as_data(every, deaths=5000 / (1 + np.exp(-0.12 * (np.arange(80) - 40))))
    found = estimators.survey(data, finals={"deaths": 5000}).series.query("series == 'Gamma_deaths'")
    assert list(found["estimate"]) == pytest.approx([0.12] * (79 // every))
    assert found.eval("lower < 0.12 < upper").all()


def test_the_window_table_has_each_region_at_its_own_gamma():
    regions = {name: as_data(cases=100 * np.exp(rate * np.arange(25))) for name, rate in (("A", 0.1), ("B", 0.05))}
    found = estimators.window_table(regions, gamma={"A": 0.1, "B": 0.2})
    assert list(found["R_from_cases"]) == pytest.approx([2] * 4 + [1.25] * 4)
    assert str(found["end"][0].date()) == "2021-03-07"
