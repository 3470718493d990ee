"""Only some models and likelihoods can do some things, and the package asks each before it relies on that."""

from pathlib import Path

import pytest

import bayes_epi as be
from bayes_epi.likelihoods import Likelihood
from bayes_epi.likelihoods.compatibility import ReleasedLikelihood
from bayes_epi.models.compatibility import ReleasedModel
from bayes_epi.models.protocols import ChangeableRates, Compartmental

CHAINS = Path(__file__).parents[1] / "faults" / "format_3"
NEED_A_CURVE = {
    "curves": lambda fit: fit.curves(),
    "forecast": lambda fit: fit.forecast(1),
    "scenario": lambda fit: fit.scenario("beta*0.5"),
    "posterior_check": be.posterior_check,
    "prior_check": be.prior_check,
    "calibrate": be.calibrate,
}


@pytest.mark.parametrize("name", ["gompertz-steps", "richards-least-squares", "sir-population", "renewal", "seasonal"])
def test_the_package_works_without_the_methods_that_it_keeps_for_old_programs(name, monkeypatch):
    for kind in (ReleasedModel, ReleasedLikelihood):
        for member in [member for member in vars(kind) if not member.startswith("_")]:
            monkeypatch.delattr(kind, member)
    old = be.load(CHAINS / f"{name}.h5")
    fit = be.sample(old.likelihood, priors=old.priors, steps=8, seed=1)
    assert ("compartment" in set(fit.curves(names="all")["kind"])) == isinstance(fit.model, Compartmental)
    assert (fit.forecast(1).summary()["median"] > 0).all()
    if not isinstance(fit.model, ChangeableRates):
        with pytest.raises(be.InputError, match="has no such rates"):
            fit.scenario("beta*0.5")


@pytest.mark.parametrize("name", ["nowcast", "delay"])
def test_a_fit_of_report_dates_inherits_no_curve_and_says_so(name):
    fit = be.load(CHAINS / f"{name}.h5")
    assert not hasattr(fit.model, "solve")
    assert not isinstance(fit.likelihood, Likelihood)
    for use in NEED_A_CURVE.values():
        with pytest.raises(be.InputError, match=f"A {name} fit has no epidemic curve"):
            use(fit)
    assert fit.series().empty
    assert next(iter(fit.quantities)).partition("_")[0] in fit._repr_html_()
    assert set(fit.to_arviz(log_likelihood=True).log_likelihood) == set(fit.likelihood.observations)
