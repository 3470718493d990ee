"""A fit that begins from last week's reaches the posterior of a fresh one."""

import datetime as dt

import numpy as np
import pytest

import bayes_epi as be


@pytest.fixture(scope="module")
def last_week(outbreak, tmp_path_factory):
    path = tmp_path_factory.mktemp("earlier") / "fit.h5"
    return be.fit(outbreak.window(end=outbreak.end - dt.timedelta(7)), "gompertz", seed=1, out=path), path


def test_a_fit_or_its_chain_file_leads_to_the_same_posterior(outbreak, fitted, last_week, tmp_path):
    from_fit = be.fit(outbreak, "gompertz", seed=2, start_from=last_week[0])
    be.fit(outbreak, "gompertz", seed=2, start_from=last_week[1], out=tmp_path / "fit.h5")
    from_file = be.load(tmp_path / "fit.h5")
    assert from_file.converged and from_file.run.from_earlier
    np.testing.assert_allclose(from_file.run.draws, from_fit.run.draws)
    ours, fresh, names = from_fit.summary(), fitted.summary(), fitted.posterior.space.names
    for name in names:
        assert ours.loc[name, "median"] == pytest.approx(fresh.loc[name, "median"], abs=0.12 * fresh.loc[name, "sd"])
    # In its own units a dispersion's tail is so heavy that its sd differs by 40% between two fresh fits.
    spreads = [fit.posterior.space.unconstrain(fit.draws(names).to_numpy()).std(axis=0) for fit in (from_fit, fitted)]
    np.testing.assert_allclose(*spreads, rtol=0.08)


def test_what_is_not_a_fit_of_these_parameters_is_refused(outbreak, last_week, tmp_path):
    with pytest.raises(be.InputError, match="takes a fit or its chain file, not a int"):
        be.fit(outbreak, "gompertz", start_from=3)
    with pytest.raises(be.InputError, match=r"absent\.h5"):
        be.fit(outbreak, "gompertz", start_from=tmp_path / "absent.h5")
    with pytest.raises(be.InputError, match="none of this fit's parameters"):
        be.fit(outbreak, "sir", likelihood="poisson", start_from=last_week[0])
