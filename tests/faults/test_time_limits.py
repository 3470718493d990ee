"""Time limits, on a clock that ticks once for each call of the model."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

import bayes_epi as be
from bayes_epi.core import clock
from bayes_epi.fitting import session
from bayes_epi.fitting.request import make_posterior
from bayes_epi.models.compartments import solver
from bayes_epi.results.checks import UNCHECKED

OPTIONS = {"seed": 1, "walkers": 16, "ensembles": 2, "steps": 300}
TICK = 0.2


class Slow:
    def __init__(self, data):
        self.data, self.now = data, 0.0
        self.model = be.models.Function(self.forward, {"rate": "lognormal(50, 1)"}, vectorized=True)

    def forward(self, days, rate):
        self.now += TICK
        return rate * (days + 1)

    def fit(self, **options):
        self.now = 0.0
        return be.fit(self.data, self.model, **OPTIONS, **options)


@pytest.fixture
def slow(outbreak, monkeypatch):
    slow = Slow(outbreak)
    for module in (clock, session):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: slow.now))
    return slow


def test_a_limit_is_kept_in_every_phase_and_a_rerun_gives_the_draws_of_an_unbroken_run(slow, tmp_path):
    unbroken, phases = slow.fit(), set()
    whole = slow.now
    for index, limit in enumerate([1e-9, *np.geomspace(2, 0.8 * whole, 9)]):
        path = tmp_path / f"{index}.h5"
        run = slow.fit(time_limit=limit, out=path).run
        assert slow.now < limit + 2  # a second, and five calls to stand in for the function in the file
        assert run.steps < OPTIONS["steps"]
        assert run.steps or "NOT CONVERGED" in be.load(path).table()
        phases.add((run.is_searched, run.is_warm, run.steps > 0))
        resumed = slow.fit(out=path)
        np.testing.assert_array_equal(resumed.run.draws, unbroken.run.draws)
        assert resumed.warnings == unbroken.warnings
    assert phases >= {(False, False, False), (True, False, False), (True, True, False), (True, True, True)}


def test_checks_that_were_cut_short_are_owned_up_to_and_made_by_a_rerun(slow, tmp_path, monkeypatch):
    unbroken, check = slow.fit(), session.check

    def late(*arguments):
        slow.now += 1e6
        return check(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(session, "check", late)
        assert UNCHECKED in slow.fit(time_limit=1e4, out=tmp_path / "fit.h5").warnings
    assert slow.fit(out=tmp_path / "fit.h5").warnings == unbroken.warnings


def test_the_solver_minds_the_clock_and_its_short_calls_change_no_digit(outbreak, monkeypatch):
    posterior = make_posterior(be.NegativeBinomial("sir", outbreak))
    points = posterior.starts(np.random.default_rng(1), 50)
    whole = posterior.log_density(points)
    assert np.isfinite(whole).sum() > 25
    monkeypatch.setattr(solver, "_AT_FIRST", (7, 20))
    np.testing.assert_array_equal(posterior.log_density(points), whole)
    with clock.until(time.monotonic() - 1), pytest.raises(clock.OutOfTime):
        posterior.log_density(points)
