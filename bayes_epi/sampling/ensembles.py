"""Independent emcee ensembles, stepped from a state that can be saved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import emcee
import numpy as np

from bayes_epi.arrays import Floats
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.target import Tally

_KEY = 624
"""Words in the key of NumPy's legacy generator, which emcee uses."""


@dataclass(frozen=True)
class Walkers:
    """Where each ensemble stands.

    Attributes:
        coords: Positions by (ensemble, walker, coordinate).
        log_prob: The log density at each.
        random: Each ensemble's random state: the key, the position in it, and the cached Gaussian with its flag.
    """

    coords: Floats
    log_prob: Floats
    random: Floats

    def random_state(self, ensemble: int) -> tuple[str, np.ndarray, int, int, float]:
        """One ensemble's random state, as emcee takes it."""
        row = self.random[ensemble]
        return "MT19937", row[:_KEY].astype(np.uint32), int(row[_KEY]), int(row[_KEY + 1]), float(row[_KEY + 2])


def scatter(density: Tally, mixture: Mixture, seeds: Sequence[np.random.SeedSequence], count: int) -> Walkers:
    """An ensemble for each seed, drawn from a mixture. Hopeless walkers are pulled in towards its first mean."""
    generators = [np.random.RandomState(np.random.MT19937(seed)) for seed in seeds]
    coords = np.concatenate([mixture.draw(count, generator) for generator in generators])
    log_prob = np.concatenate([density(part) for part in np.split(coords, len(seeds))])
    centres = mixture.means[mixture.distances(coords).argmin(axis=0)]
    lowest = density(mixture.means).min() - 10 - 2 * mixture.size
    for _ in range(60):
        lost = ~(log_prob > lowest)
        if not lost.any():
            break
        coords[lost] = 0.5 * (coords[lost] + centres[lost])
        log_prob[lost] = density(coords[lost])
    coords[lost], log_prob[lost] = mixture.means[0], density(mixture.means[:1])
    random = np.array([np.hstack(generator.get_state()[1:]) for generator in generators])  # type: ignore[index]
    return Walkers(coords.reshape(len(seeds), count, -1), log_prob.reshape(len(seeds), count), random)


def step(
    density: Callable[[Floats], Floats], walkers: Walkers, moves: Sequence[tuple[emcee.moves.Move, float]], steps: int
) -> tuple[Walkers, Floats, Floats]:
    """Take steps in each ensemble: where they end, and the positions and log densities by (step, ensemble, walker)."""
    ensembles, count, size = walkers.coords.shape
    coords, log_prob = np.empty((steps, ensembles, count, size)), np.empty((steps, ensembles, count))
    random = np.empty_like(walkers.random)
    sampler = emcee.EnsembleSampler(count, size, density, moves=list(moves), vectorize=True)
    sampler.log_prob_fn = density  # emcee's wrapper prints the walkers and a traceback on Ctrl-C
    for index in range(ensembles):
        start = emcee.State(walkers.coords[index], walkers.log_prob[index], random_state=walkers.random_state(index))
        states = sampler.sample(start, iterations=steps, store=False, skip_initial_state_check=True)
        for row, state in enumerate(states):
            coords[row, index], log_prob[row, index] = state.coords, state.log_prob
        random[index] = np.hstack(sampler.random_state[1:])
    return Walkers(coords[-1].copy(), log_prob[-1].copy(), random), coords, log_prob
