"""A vector is one thing wherever names are taken, and its entries keep their own names."""

import numpy as np
import pytest

import bayes_epi as be

ENTRIES = [f"weekday_cases_{day}" for day in ("mon", "tue", "wed", "thu", "fri", "sat")]
QUICK = {"streams": "cases", "weekday": True, "seed": 1, "steps": 16, "walkers": 16}


@pytest.fixture(scope="module")
def fit(outbreak):
    return be.fit(outbreak, "gompertz", prior={"weekday_cases": "normal(0, 0.1)", ENTRIES[0]: "normal(0, 1)"}, **QUICK)


def test_one_prior_serves_every_entry_that_has_none_of_its_own(fit):
    assert [str(fit.priors[name]) for name in ENTRIES] == ["normal(0, 1)"] + ["normal(0, 0.1)"] * 5


def test_its_name_selects_its_entries(fit):
    assert list(fit.draws(["k0", "weekday_cases"])) == ["k0", *ENTRIES]
    assert len(fit.corner(["weekday_cases"]).axes) == 36


def test_arviz_gets_it_as_one_labelled_variable_when_asked(fit):
    apart, whole = fit.to_arviz().posterior, fit.to_arviz(vectors=True).posterior
    assert ENTRIES[2] not in whole
    np.testing.assert_array_equal(whole["weekday_cases"].sel(weekday_cases_entry=ENTRIES[2]), apart[ENTRIES[2]])


def test_a_list_fixes_one_entry_each(outbreak):
    fixed = be.fit(outbreak, "gompertz", fix={"weekday_cases": [0, 0, 0.1, 0, 0, 0]}, **QUICK)
    assert [fixed.priors[name].value for name in ENTRIES] == [0, 0, 0.1, 0, 0, 0]
    with pytest.raises(be.InputError, match="weekday_cases has 6 entries, but 2 were given"):
        be.fit(outbreak, "gompertz", fix={"weekday_cases": [0, 1]}, **QUICK)
