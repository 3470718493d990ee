"""One strategy is chosen at the start, and a new one needs nothing of the run loop."""

import numpy as np
import pytest
from sampling.test_convergence import Stiff
from sampling.test_funnel import Schools
from targets import SIZE, Correlated, finished, to_the_end

from bayes_epi.sampling import Settings, begin, settings_for
from bayes_epi.sampling.density import Density
from bayes_epi.sampling.ensembles import step
from bayes_epi.sampling.moves import IndependenceMove
from bayes_epi.sampling.strategies import STRATEGIES
from bayes_epi.sampling.strategies.base import Strategy


@pytest.mark.parametrize(
    ("target", "sampler", "name", "walkers"),
    [
        (Correlated(), None, "mixtures", 128),
        (Stiff(), None, "gradients", 32),
        (Schools(), "tuned", "funnels", 16),
        (Schools(), "textbook", "textbook", 100),
    ],
)
def test_the_target_and_the_sampler_settle_the_strategy_and_its_defaults(target, sampler, name, walkers):
    run = begin(target, settings_for(target, seed=1, sampler=sampler))
    assert (run.strategy, run.walkers.coords.shape[1]) == (name, walkers)


def test_a_run_keeps_its_strategy_when_its_target_gains_a_gradient():
    without = Stiff()
    without.has_gradient = False
    start = begin(without, Settings(seed=1, walkers=16, steps=8))
    np.testing.assert_array_equal(to_the_end(Stiff(), start).draws, to_the_end(without, start).draws)


class Estimated(Correlated):
    """A standard normal whose density is known only by an unbiased estimate, as from a particle filter."""

    scales = np.ones(SIZE)
    from_normal = to_normal = staticmethod(np.asarray)

    def __init__(self, noise=0.5):
        self.rng, self.noise = np.random.default_rng(1), noise

    def log_density(self, x, own_units=False):
        return super().log_density(x) + self.rng.normal(0, self.noise, len(x))


class PseudoMarginal(Strategy):
    name = "pseudo-marginal"

    def suits(self, target):
        return isinstance(target, Estimated)

    def moves(self, density, run):
        return [(IndependenceMove(run.tuning.mixture.defensive()), 1.0)]

    def search(self, density, settings):
        return super().search(Density(Estimated(noise=0)), settings)

    def warm_up(self, density, run):
        return run.after_round(step(density, run.walkers, self.moves(density, run), 20)[0], run.tuning, 20, True)


def test_a_strategy_for_noisy_densities_needs_only_its_class_and_its_place_among_the_others(monkeypatch):
    for module in ("loop", "strategies"):
        monkeypatch.setattr(
            f"bayes_epi.sampling.{module}.STRATEGIES", {"pseudo-marginal": PseudoMarginal()} | STRATEGIES
        )
    run = finished(Estimated(), seed=1)
    z = run.draws.reshape(-1, SIZE)
    assert (run.strategy, run.converged) == ("pseudo-marginal", True)
    np.testing.assert_allclose([z.mean(axis=0), z.std(axis=0) - 1], 0, atol=0.08)
    assert begin(Correlated(), Settings(seed=1)).strategy == "mixtures"
