import numpy as np
import pytest
from outbreaks import TRUTH, gompertz, gompertz_table, noisy, table

import bayes_epi as be


def warnings_of(data, model="gompertz", **options):
    return be.fit(data, model, **{"seed": 1, "ess": 500} | options).warnings


def saying(words, warnings):
    """The first warning that has these words."""
    found = [warning for warning in warnings if words in warning]
    assert found, warnings
    return found[0]


def test_a_sound_fit_has_no_warning_and_holds_the_truth(fitted):
    assert fitted.converged
    assert fitted.warnings == []
    summary = fitted.summary(0.99)
    assert all(summary.loc[name, "lower"] < value < summary.loc[name, "upper"] for name, value in TRUTH.items())


@pytest.mark.parametrize("limit", [{"max_steps": 8}, {"time_limit": 1e-6}])
def test_a_run_that_hits_a_limit_is_never_shown_as_converged(outbreak, limit):
    with pytest.warns(be.FitWarning, match="has not converged") as raised:
        fit = be.fit(outbreak, "gompertz", seed=1, ess=50_000, **limit)
    assert not fit.converged
    assert raised.pop(be.FitWarning).message.caution.kind == fit.warnings[0].kind == "not_converged"
    assert all("NOT CONVERGED" in fit.table(form) for form in ("table", "markdown", "latex"))
    assert '"converged": false' in fit.table("json")
    assert "NOT CONVERGED" in fit.plot().get_suptitle()


@pytest.mark.parametrize(
    ("options", "words", "kind"),
    [
        ({"on": "cumulative"}, "far too narrow", "narrow_intervals"),
        ({"likelihood": "poisson"}, "times what the Poisson likelihood allows", "narrow_intervals"),
        (
            {"prior": {"k1": "uniform(0, 0.035)"}},
            "k1 presses on the upper edge of its prior, at 0.035",
            "prior_conflict",
        ),
        ({"prior": {"k1": "lognormal(0.1, 0.02)"}}, "far out in the tail", "prior_conflict"),
    ],
)
def test_each_doubtful_choice_is_named(outbreak, options, words, kind):
    assert saying(words, warnings_of(outbreak, **options)).kind == kind


def test_pure_exponential_growth_does_not_bound_the_final_size():
    counts = noisy(5 * np.exp(0.1 * np.arange(40)), np.random.default_rng(1))
    warnings = warnings_of(be.read(table(new_cases=counts)), "logistic")
    assert saying("does not bound t_P from above", warnings).kind == "unbounded"


def test_one_wave_plainly_misses_two():
    days = np.arange(-1, 180)
    counts = noisy(np.diff(gompertz(days, 20) + gompertz(days, 30, 100)), np.random.default_rng(1))
    warning = saying("plainly misses the data for cases", warnings_of(be.read(table(new_cases=counts))))
    assert (warning.kind, warning.streams) == ("misfit", ("cases",))
    assert "From {} to {} it gives".format(*warning.dates) in warning


def test_a_narrow_curve_between_twin_waves_has_rival_modes():
    wave = np.round(300 * np.exp(-0.5 * ((np.arange(60) - 29.5) / 5) ** 2))
    data = be.read(table(new_cases=np.tile(wave, 2)), start="2021-03-01")
    options = {
        "likelihood": "least-squares",
        "on": "new",
        "fix": {"a": 1, "c": 0.3},
        "prior": {"A_0": "loguniform(1e-15, 10)"},
    }
    assert saying("2 rival modes", warnings_of(data, "richards", **options)).kind == "rival_modes"


@pytest.mark.parametrize("seed", range(4))
def test_sound_fits_of_other_outbreaks_raise_no_false_alarm(seed):
    assert warnings_of(be.read(gompertz_table(seed=seed))) == []
