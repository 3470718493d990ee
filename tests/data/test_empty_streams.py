"""A stream that is zero throughout."""

import pytest
from outbreaks import gompertz_table

import bayes_epi as be
from bayes_epi.models import create


@pytest.mark.parametrize("name", ["gompertz", "sir", "sir-spline"])
def test_it_is_fitted_only_if_it_is_named(name):
    data = be.read(gompertz_table().assign(deaths=0))
    assert any(note.startswith("deaths: every count is zero") for note in data.notes)
    assert be.NegativeBinomial(create(name), data).streams == ("cases",)
    assert be.NegativeBinomial(create(name), data, streams="cases,deaths").streams == ("cases", "deaths")
