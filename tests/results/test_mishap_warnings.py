"""What a likelihood says of mishaps reaches the fit's warnings and its report."""

import bayes_epi as be
from bayes_epi.reports.cautions import Cautions

SURE, DOUBTFUL = "The count of 2021-04-02 is taken for a backlog.", "The counts cannot tell a rise from more testing."


def test_mishaps_come_just_after_convergence(outbreak, monkeypatch):
    monkeypatch.setattr(be.NegativeBinomial, "mishap_warnings", lambda self: [SURE, DOUBTFUL])
    warnings = be.fit(outbreak, "logistic", seed=1, steps=10, ess=100_000).warnings
    assert "has not converged" in warnings[0] and warnings[1:3] == [SURE, DOUBTFUL]


def test_a_doubtful_mishap_stands_above_the_answer_and_a_sure_one_below():
    assert Cautions.of(True, [SURE, DOUBTFUL]) == (True, [DOUBTFUL], [SURE])
