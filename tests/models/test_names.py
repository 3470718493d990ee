"""A user's names mean what the user meant, or are refused."""

import numpy as np
import pytest
from outbreaks import batch, table
from scipy import integrate, stats

import bayes_epi as be
from bayes_epi.fitting.request import make_posterior
from bayes_epi.priors import LogNormal, Parameter
from bayes_epi.storage.posteriors import posterior_from, posterior_record

DAYS = np.arange(40)
TRUTH = {"a": 0.05, "d": 0.12}
QUICK = {"seed": 1, "ess": 300}


def variants(**changes):
    """Two variants that grow from 200 and 20 cases."""
    declaration = {
        "parameters": {"a": "lognormal(0.1, 1)", "d": "lognormal(0.1, 1)"},
        "compartments": {"A": 200, "D": 20},
        "flows": {"new_a": "-> A: a * A", "new_d": "-> D: d * D"},
        "reports": {"Alpha": "A", "Delta": "D"},
    }
    return be.models.Declared(**declaration | changes)


def means():
    """The new counts of days 1 on."""
    return np.diff(200 * np.exp(TRUTH["a"] * DAYS)), np.diff(20 * np.exp(TRUTH["d"] * DAYS))


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    alpha, delta = (np.cumsum([first, *rng.poisson(mean)]) for first, mean in zip((200, 20), means(), strict=True))
    return table(x=alpha, y=delta, doses=DAYS % 9)


def read(frame, **options):
    options.setdefault("columns", {"Alpha": "x", "Delta": "y"})
    return be.read(frame, counts="cumulative", repair={"all": "keep"}, **options)


@pytest.mark.parametrize("streams", [None, "Alpha,Delta", "delta,alpha", ["DELTA", "Alpha"]])
def test_each_stream_follows_the_report_of_its_name_whatever_the_capitals(frame, streams):
    likelihood = be.Poisson(variants(), read(frame), streams=streams)
    truth = sum(stats.poisson.logpmf(np.diff(frame[c]), mean).sum() for c, mean in zip("xy", means(), strict=True))
    assert [parameter.name for parameter in likelihood.parameters()] == ["a", "d"]
    assert likelihood(TRUTH) == pytest.approx(truth, abs=0.01)
    assert posterior_from(posterior_record(make_posterior(likelihood))).likelihood(TRUTH) == likelihood(TRUTH)


def test_one_stream_alone_follows_its_own_report_and_options_take_its_capitals(frame):
    likelihood = be.Poisson(variants(), read(frame, columns={"Delta": "y"}), ascertainment={"Delta": 0.5})
    np.testing.assert_allclose(
        likelihood.expected(batch(d=0.12, ascertainment_delta=0.5))["delta"][0], means()[1] / 2, 1e-3
    )
    with pytest.raises(be.InputError, match="ascertainment_delta"):
        be.Poisson(variants(), read(frame), ascertainment={"Delta": 1.5})


def test_a_fit_with_capitals_finds_both_rates_and_has_a_forecast_and_a_report(frame, tmp_path):
    be.fit(read(frame), variants(), likelihood="poisson", out=tmp_path / "fit.h5", **QUICK)
    fit = be.load(tmp_path / "fit.h5")
    assert fit.summary()["median"][["a", "d"]].to_dict() == pytest.approx(TRUTH, rel=0.03)
    assert set(fit.forecast(weeks=1).summary()["stream"]) == {"alpha", "delta"}
    fit.report(tmp_path / "fit.html")
    assert "delta" in (tmp_path / "fit.html").read_text("utf-8").lower()


def test_a_stored_choice_of_series_stands(frame):
    likelihood = be.Poisson(variants(), read(frame), follows={"alpha": "Alpha", "delta": "Alpha"})
    assert likelihood.observation.chains["delta"].source == "Alpha"


def test_a_stream_that_could_follow_either_report_is_not_guessed(frame):
    data = read(frame, columns={"cases": "y"})
    with pytest.raises(be.InputError, match="could follow any of Alpha, Delta"):
        be.Poisson(variants(), data)
    assert be.Poisson(variants(), data, follows="delta").observation.chains["cases"].source == "Delta"


def test_a_level_with_capitals_must_be_read_as_one(frame):
    model = variants(flows={"new_a": "-> A: a * A", "ends": "D -> : d * D"})
    with pytest.raises(be.InputError, match="reports Delta as a level"):
        be.Poisson(model, read(frame))
    assert be.Poisson(model, read(frame, levels="Delta")).observation.chains["delta"].is_direct


def test_an_option_given_twice_for_a_stream_is_refused(frame):
    with pytest.raises(be.InputError, match="given twice for alpha"):
        be.Poisson(variants(), read(frame), ascertainment={"": 0.5, "Alpha": 0.2})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"reports": {"Alpha": "A", "alpha": "D"}}, "both Alpha and alpha"),
        ({"series": {"Alpha": "A / D"}}, "both a series and a report"),
        ({"series": {"a": "2 * a"}, "rates": {"a": "steps(changes=1)"}}, "both a series and a rate"),
    ],
)
def test_names_that_would_hide_each_other_are_refused(frame, changes, words):
    with pytest.raises(be.InputError, match=words):
        be.fit(read(frame), variants(**changes), **QUICK)


def test_a_covariate_with_the_name_of_a_parameter_is_refused(frame):
    data = read(frame, columns={"cases": "x"}, covariates="doses")
    declared = be.models.Declared(
        parameters={"doses": "lognormal(1, 1)"},
        compartments={"A": 1},
        flows={"f": "-> A: doses"},
        reports={"cases": "A"},
    )
    function = be.models.Function(lambda days, doses: doses * days, {"doses": "lognormal(1, 1)"})
    for model in (declared, function):
        with pytest.raises(be.InputError, match="doses names both a covariate and a parameter"):
            be.fit(data, model, **QUICK)
        with pytest.raises(be.InputError, match="doses names both"):
            be.simulate(model, {"doses": 1}, data=data)
        posterior_from(posterior_record(make_posterior(be.Poisson(model, data))))  # as a chain file would


def test_the_command_says_when_nothing_depends_on_a_covariate(frame, command, tmp_path):
    frame.rename(columns={"x": "cases"}).to_csv(tmp_path / "counts.csv", index=False)
    words = "--model", "logistic", "--covariate", "doses", "--steps", 20, "--out", tmp_path / "fit.h5"
    assert "Nothing in logistic depends on the covariate doses" in command("fit", tmp_path / "counts.csv", *words)[2]


def seir():
    return be.models.Declared(
        parameters={"sigma": "lognormal(0.2, 1)"},
        compartments={"E": 1000, "I": 0},
        flows={"onset": "E -> I: sigma * E"},
        reports={"cases": "onset"},
    )


def test_sigma_can_be_a_users_parameter_beside_that_of_least_squares():
    values = {"sigma": 0.1, "sigma_noise": 2}
    simulated = be.simulate(seir(), values, noise="least-squares", days=40, seed=1)
    new = np.array([integrate.quad(lambda t: 100 * np.exp(-0.1 * t), day - 1, day)[0] for day in DAYS[1:]])
    assert np.std(np.diff(simulated["cases"]) - new) == pytest.approx(2, rel=0.3)

    data = be.read(simulated, start="2020-01-01", counts="cumulative", repair={"all": "keep"})
    likelihood = be.LeastSquares(seir(), data, on="new")
    assert likelihood(values) == pytest.approx(stats.norm.logpdf(np.diff(simulated["cases"]), new, 2).sum(), abs=0.01)
    drawn = likelihood.draw(batch(**values), "cases", np.zeros((1, 4000)), np.random.default_rng(1))
    assert drawn.std() == pytest.approx(2, rel=0.05)
    assert be.sample(likelihood, **QUICK).summary()["median"][list(values)].to_dict() == pytest.approx(values, rel=0.3)


def test_the_noise_keeps_the_name_sigma_where_that_is_free(outbreak):
    model = be.models.Function(lambda days, sigma_noise: sigma_noise * days, {"sigma_noise": 1000})
    likelihood = be.LeastSquares(model, outbreak)
    assert [parameter.name for parameter in likelihood.parameters()] == ["sigma_noise", "sigma"]
    assert (
        abs(
            likelihood.draw(batch(sigma_noise=1000, sigma=1), "cases", np.zeros((1, 9)), np.random.default_rng(1))
        ).max()
        < 5
    )


def test_a_class_cannot_share_a_parameter_with_the_noise(outbreak):
    class Shared(be.models.Model):
        reports = ("cases",)

        def parameters(self):
            return [Parameter("dispersion_cases", default=LogNormal(1, 1))]

        def solve(self, values, days):
            return {"cases": values["dispersion_cases"][:, None] * days}

    model = Shared()
    model.name = "shared"
    with pytest.raises(be.InputError, match="dispersion_cases names two parameters"):
        be.fit(outbreak, model, **QUICK)


@pytest.mark.parametrize(("name", "is_clash"), [("growth_rate", True), ("slope", False)])
def test_a_parameter_that_hides_a_derived_quantity_is_warned_of(outbreak, name, is_clash):
    model = be.models.Function(lambda days, **x: x[name] * (days + 1), {name: "lognormal(100, 1)"}, vectorized=True)
    warnings = " ".join(be.fit(outbreak, model, **QUICK).warnings)
    assert (f"stands for two numbers: {name}" in warnings) == is_clash


def test_a_final_count_keeps_its_reports_capitals_and_is_given_once(frame):
    model = variants(
        compartments={"S": 1e4, "A": 200, "D": 20}, flows={"new_a": "S -> A: a * S", "new_d": "S -> D: d * S"}
    )
    names = [quantity.name for quantity in be.Poisson(model, read(frame)).derive(batch(**TRUTH))]
    assert names == ["final_Alpha", "asymptote_Alpha", "final_Delta", "asymptote_Delta", "growth_rate"]
