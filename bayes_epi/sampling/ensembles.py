"""Independent emcee ensembles, stepped from a state that can be saved."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.transport import TransportMap

if TYPE_CHECKING:
    import emcee

Moves: TypeAlias = Sequence[tuple["emcee.moves.Move", float]]

_KEY = 624
"""Words in the key of NumPy's legacy generator, which emcee uses."""


@dataclass(frozen=True)
class Walkers:
    """Where each ensemble stands.

    Attributes:
        coords: Positions by (ensemble, walker, coordinate).
        log_prob: The log density at each.
        random: The random state: the key, the position in it, and the cached Gaussian with its flag.
        blobs: Where the density is estimated, what came with each walker's estimate. Otherwise empty.
    """

    coords: Floats
    log_prob: Floats
    random: Floats = field(default_factory=lambda: np.zeros(_KEY + 3))
    blobs: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def random_state(self) -> tuple[str, np.ndarray, int, int, float]:
        """The random state, as emcee takes it."""
        row = self.random
        return "MT19937", row[:_KEY].astype(np.uint32), int(row[_KEY]), int(row[_KEY + 1]), float(row[_KEY + 2])


def step(
    density: Callable[[Floats], Floats],
    walkers: Walkers,
    moves: Moves,
    steps: int,
    transport: TransportMap | None = None,
    every: int = 1,
    blobs: list[Floats] | None = None,
) -> tuple[Walkers, Floats, Floats]:
    """Take steps in each ensemble: where they end, and the positions and log densities by (step, ensemble, walker).

    The moves see the straight coordinates of `transport`. What goes in and what comes out is in the density's own.
    Only `every` so many steps is returned, ending with the last. Their blobs, if any, are added to the list `blobs`.
    """
    import emcee

    transport, shape, count = transport or TransportMap(), walkers.coords.shape, walkers.log_prob.size

    def straightened(z: Floats) -> Floats:
        return density(transport.forward(z)) + transport.log_jacobian(z)

    sampler = emcee.EnsembleSampler(count, shape[-1], density, moves=list(moves), vectorize=True)
    # Set directly, as emcee's wrapper prints the walkers and a traceback on Ctrl-C.
    sampler.log_prob_fn = straightened if transport else density
    straight = transport.inverse(walkers.coords.reshape(count, -1))
    heights = walkers.log_prob.ravel() + transport.log_jacobian(straight)
    kept = walkers.blobs
    start = emcee.State(straight, heights, kept.reshape(count, -1) if kept.size else None, walkers.random_state)
    states = sampler.sample(start, iterations=steps, store=False, skip_initial_state_check=True)
    first = (steps - 1) % every
    coords = np.empty((len(range(first, steps, every)), *shape))
    log_prob = np.empty(coords.shape[:3])
    for row, state in enumerate(itertools.islice(states, first, None, every)):
        coords[row] = transport.forward(state.coords).reshape(shape)
        log_prob[row] = (state.log_prob - transport.log_jacobian(state.coords)).reshape(shape[:2])
        if kept.size:
            kept = state.blobs.reshape(kept.shape)
            ([] if blobs is None else blobs).append(kept)
    random = np.hstack(sampler.random_state[1:])
    return Walkers(coords[-1].copy(), log_prob[-1].copy(), random, kept), coords, log_prob
