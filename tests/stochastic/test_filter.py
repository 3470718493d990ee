"""The particle filter's estimates against sums over every state, and its weights against the chains themselves."""

import numba
import numpy as np
import pytest
import small_outbreaks as exact
import wards
from scipy import special, stats
from wards import COUNTS, FIRST, SHARE, N

import bayes_epi as be
from bayes_epi.models.compartments.chance import with_free_paths
from bayes_epi.priors import complete_values

AT = {"beta": 0.7, "gamma": 0.3}


def check(likelihood, truth, values=AT, filters=600):
    """The mean of many estimates is the likelihood, to within four standard errors, each under 4%."""
    logs = likelihood({name: np.full(filters, x) for name, x in values.items()})
    ratios = np.exp(logs - truth)
    error = ratios.std() / np.sqrt(filters)
    assert 0 < error < 0.04
    assert abs(ratios.mean() - 1) < 4 * error


def by_chance(kind, model, data, **options):
    return kind(model, data, **{"stochastic": True, "dt": 1, "particles": 100, "seed": 1} | options)


def summed(counts=COUNTS, **options):
    return exact.sir(counts, *AT.values(), **{"n": N, "i0": FIRST, "density": exact.poisson(SHARE)} | options)[0]


@pytest.mark.parametrize(("dt", "particles"), [(1, 100), (1, 5), (0.25, 64), (0.2, 33)])
def test_the_estimate_is_unbiased_however_few_the_particles(dt, particles):
    likelihood = by_chance(be.Poisson, wards.model(), wards.data(), dt=dt, particles=particles)
    check(likelihood, summed(dt=dt), filters=60_000 // particles)


def test_with_missing_days_and_an_earlier_start():
    counts = np.where(np.isin(np.arange(12), [2, 3, 8]), np.nan, COUNTS)
    check(by_chance(be.Poisson, wards.model(start=-3), wards.data(new_cases=counts)), summed(counts, lead=3))


@pytest.mark.parametrize("dt", [0.5, 7])
def test_with_weekly_counts(dt):
    counts, slow = np.array([3.0, 4, 2, 1, 0]), {"beta": 0.2, "gamma": 0.08}
    truth = exact.sir(counts, *slow.values(), n=N, i0=FIRST, density=exact.poisson(SHARE), dt=dt, lead=7, every=7)[0]
    check(by_chance(be.Poisson, wards.model(start=-7), wards.data(7, new_cases=counts), dt=dt), truth, slow)


def test_with_a_negative_binomial_and_a_fitted_ascertainment():
    def density(count, true):
        return stats.nbinom.pmf(count, 3, 3 / (3 + 0.6 * true))

    likelihood = by_chance(
        be.NegativeBinomial, wards.model({"cases": "infection"}), wards.data(), ascertainment="beta(2, 2)"
    )
    check(likelihood, summed(density=density), AT | {"dispersion_cases": 3, "ascertainment_cases": 0.6})


def test_with_a_survey_and_an_imperfect_test():
    positive = np.array([2.0, 3, 5, 4, 4, 2, 1])
    options = {"columns": {"active": "positive"}, "trials": {"active": "tested"}, "population": N}
    data = wards.data(options=options, positive=positive, tested=np.full(7, 10))
    likelihood = by_chance(be.Poisson, wards.model({"active": "I"}), data, sensitivity=0.8, specificity=0.95)
    truth = summed(
        positive, reported="prevalence", density=lambda k, true: stats.binom.pmf(k, 10, 0.05 + 0.75 * true / N)
    )
    check(likelihood, truth)


def test_with_competing_flows_and_two_streams():
    cases, deaths = np.array([0.0, 1, 2, 1, 1, 0]), np.array([0.0, 0, 1, 0, 1, 1])
    flows = {"infection": "S -> E: beta * S * I / 8", "onset": "E -> I: 0.6 * E"}
    flows |= {"recovery": "I -> : gamma * I", "death": "I -> : 0.15 * I"}
    model = wards.model({"cases": "onset", "deaths": "death"}, compartments={"S": 6, "E": 0, "I": 2}, flows=flows)
    truth = exact.seir(cases, deaths, 0.7, 0.6, 0.3, 0.15, n=8, i0=2, densities=[exact.poisson()] * 2)[0]
    check(by_chance(be.Poisson, model, wards.data(new_cases=cases, new_deaths=deaths)), truth)


def test_a_starting_count_that_is_not_whole_is_a_mixture_of_its_neighbours():
    model = wards.model(compartments={"I": 1.3, "S": f"{N} - I"})
    check(by_chance(be.Poisson, model, wards.data()), special.logsumexp([summed(i0=1), summed(i0=2)], b=[0.7, 0.3]))


def test_a_report_from_before_the_start_is_set_against_the_equations_carried_backwards():
    model = wards.model(start=0)
    plain = be.Poisson(model, wards.data())
    first = plain.pointwise(complete_values(plain.parameters(), AT))["cases"][0, 0]
    assert -2 < first < 0
    check(by_chance(be.Poisson, model, wards.data()), first + summed(COUNTS[1:]))


def test_the_built_in_model_counts_the_infections_that_it_drew():
    values = AT | {"N": N, "lead": 2, "detection": SHARE}
    check(by_chance(be.Poisson, "sir", wards.data()), summed(i0=1, lead=2), values)


def test_groups_that_mix_equally_give_the_likelihood_of_one_population():
    data = wards.data(options={"population": {"residents": 11, "staff": 5}})
    check(by_chance(be.Poisson, "sir", data), summed(i0=1, lead=2), AT | {"lead": 2, "detection": SHARE})


LOAD = {"columns": {"load": "load"}, "detection_limit": {"load": 1.0}}
BEDS = {"columns": {"cases": "new_cases", "beds": "beds"}}
CHAINS = {
    "delay": ({"delay": "gamma(mean=lognormal(2, 0.2), sd=1.5)", "ascertainment": 0.7}, {}, {}),
    "weekday": ({"weekday": True, "reporting_delay": "gamma(mean=1, sd=1)", "outliers": True}, {}, {}),
    "beds": ({"stay": {"beds": "gamma(mean=4, sd=2)"}, "streams": "cases,beds"}, {"beds": COUNTS.cumsum() // 3}, BEDS),
    "wastewater": ({"delay": {"load": "gamma(mean=3, sd=2)"}}, {"load": np.linspace(3.1, 0.2, 12)}, LOAD),
    "change": ({"counting_change": "2024-03-06"}, {}, {}),
    "squares": ({"likelihood": {"cases": "least-squares"}}, {}, {}),
}


@pytest.mark.parametrize("name", CHAINS)
def test_the_filter_applies_each_streams_own_chain(name):
    """With one particle and no resampling, the estimate is the likelihood of that particle's path."""
    options, columns, reading = CHAINS[name]
    data = wards.data(options=reading, new_cases=40 * COUNTS + 9, **columns)
    model = wards.model(
        {"cases": "infection"},
        compartments={"I": 300, "S": 4000},
        start=-2,
        flows=wards.FLOWS | {"infection": "S -> I: beta * S * I / 9000"},
    )
    likelihood = by_chance(be.NegativeBinomial, model, data, **options)
    rng = np.random.default_rng(1)
    given = {
        p.name: p.default.quantile(rng.uniform(0.4, 0.6, 5))
        for p in likelihood.parameters()
        if not isinstance(p.default, be.priors.Fixed)
    }
    values = complete_values(likelihood.parameters(), given)
    filtered = likelihood.filter(values, rng, 1)
    along = values | {"path.keys": filtered.paths}
    np.testing.assert_allclose(filtered.total, likelihood.total(along, likelihood.expected(along)), rtol=1e-6)
    assert not np.allclose(filtered.total, likelihood.total(values, likelihood.expected(with_free_paths(values, rng))))


def test_a_filtered_path_is_drawn_given_all_the_reports():
    likelihood = by_chance(be.Poisson, wards.model(), wards.data())
    values = complete_values(likelihood.parameters(), {name: np.full(3000, x) for name, x in AT.items()})
    paths = likelihood.filter.with_paths(values, np.random.default_rng(1), 256)
    counts = likelihood.model.compartments(paths, np.array([11.0]))
    last = exact.sir(COUNTS, *AT.values(), n=N, i0=FIRST, density=exact.poisson(SHARE)).last
    for name, chances in (("S", last.sum(axis=1)), ("I", last.sum(axis=0))):
        np.testing.assert_allclose(
            np.bincount(counts[name][:, 0].astype(int), minlength=N + 1) / 3000, chances, atol=0.03
        )
    assert (likelihood.expected(paths)["cases"][:, COUNTS > 0] > 0.79).all()


def test_a_seed_gives_the_same_estimates_in_one_thread_and_in_two(monkeypatch):
    found = []
    for threads, seed in ((1, 1), (2, 1), (2, 2)):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        found.append(by_chance(be.Poisson, wards.model(), wards.data(), seed=seed)(AT | {"beta": np.full(700, 0.7)}))
    assert (found[0] == found[1]).all()
    assert len({*found[0], *found[2]}) > 1300


def test_a_walker_that_cannot_start_does_not_disturb_the_rest():
    model = wards.model(
        parameters=wards.PRIORS | {"first": "uniform(0, 30)"}, compartments={"I": "first", "S": f"{N} - I"}
    )
    logs = by_chance(be.Poisson, model, wards.data(), particles=5000)(AT | {"first": [2, 20, 2]})
    assert logs[1] == -np.inf
    np.testing.assert_allclose(logs[::2], summed(), atol=0.2)


def test_the_published_wards_and_schools_log_likelihoods(real):
    ward = be.read(real / "small/ward.csv", repair={"all": "keep"})
    estimate = be.Poisson(
        be.models.create(real / "small/ward.toml"), ward, stochastic=True, dt=1, particles=20_000, seed=1
    )
    assert estimate({"beta": 0.6, "gamma": 0.3}) == pytest.approx(-23.388, abs=0.08)
    school = be.read(real / "flu1978/influenza_england_1978_school.csv", columns={"in_bed": "in_bed"}, levels="in_bed")
    flows = wards.FLOWS | {"infection": "S -> I: beta * S * I / 763"}
    model = wards.model({"in_bed": "I + 1e-6"}, compartments={"S": 762, "I": 1}, flows=flows)
    check(by_chance(be.Poisson, model, school, dt=0.25, particles=1000), -60.271, {"beta": 1.8, "gamma": 0.48}, 200)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("sir-delay", {}, "sir-delay has a delay.*leave out `stochastic`"),
        ("gompertz", {}, "gompertz has no compartments"),
        ("sir-spline", {}, "sir-spline has no compartments"),
        ("sir", {"dt": 0.3}, "`dt` is 0.3.*dt=0.3333"),
        ("sir", {"dt": 0}, "`dt`"),
        ("sir", {"dt": 2}, "within a step of 2 days"),
        ("sir", {"particles": 1}, "`particles`"),
        ("sir", {"on": "cumulative"}, 'Leave out on="cumulative"'),
        ("sir", {"rate_noise": "bta"}, "Unknown rate 'bta' in `rate_noise`.*Did you mean 'beta'"),
        ("sir", {"stochastic": False}, "`dt` is for a model run by chance. Add stochastic=True"),
    ],
)
def test_what_cannot_run_by_chance_is_refused(model, options, words):
    with pytest.raises(be.InputError, match=words):
        by_chance(be.Poisson, model, wards.data(), **options)
