"""Independent emcee ensembles, stepped from a state that can be saved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.transport import TransportMap

if TYPE_CHECKING:
    import emcee

LogDensity: TypeAlias = Callable[[Floats], Floats]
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
    """

    coords: Floats
    log_prob: Floats
    random: Floats = field(default_factory=lambda: np.zeros(_KEY + 3))

    @property
    def random_state(self) -> tuple[str, np.ndarray, int, int, float]:
        """The random state, as emcee takes it."""
        row = self.random
        return "MT19937", row[:_KEY].astype(np.uint32), int(row[_KEY]), int(row[_KEY + 1]), float(row[_KEY + 2])


def scatter(density: LogDensity, mixture: Mixture, seed: np.random.SeedSequence, shape: tuple[int, ...]) -> Walkers:
    """Walkers by (ensemble, walker), drawn from a mixture. Any in far too low a density are pulled towards a mean."""
    generator = np.random.RandomState(np.random.MT19937(seed))
    coords = mixture.draw(shape[0] * shape[1], generator)
    log_prob = density(coords)
    centres = mixture.means[mixture.distances(coords).argmin(axis=0)]
    lowest = density(mixture.means).min() - 10 - 2 * mixture.size
    for _ in range(60):
        lost = ~(log_prob > lowest)
        if not lost.any():
            break
        coords[lost] = 0.5 * (coords[lost] + centres[lost])
        log_prob[lost] = density(coords[lost])
    coords[lost], log_prob[lost] = mixture.means[0], density(mixture.means[:1])
    random = np.hstack(generator.get_state()[1:])  # type: ignore[index]
    return Walkers(coords.reshape(*shape, -1), log_prob.reshape(shape), random)


def step(
    density: LogDensity,
    walkers: Walkers,
    moves: Moves,
    steps: int,
    transport: TransportMap | None = None,
    every: int = 1,
) -> tuple[Walkers, Floats, Floats]:
    """Take steps in each ensemble: where they end, and the positions and log densities by (step, ensemble, walker).

    The moves see the straight coordinates of `transport`. What goes in and what comes out is in the density's own.
    Only `every` so many steps is returned, ending with the last.
    """
    if not transport:
        return _step(density, walkers, moves, steps, every)
    shape = walkers.coords.shape
    straight = transport.inverse(walkers.coords.reshape(-1, shape[-1]))
    heights = walkers.log_prob + transport.log_jacobian(straight).reshape(shape[:2])
    start = Walkers(straight.reshape(shape), heights, walkers.random)
    end, coords, log_prob = _step(
        lambda z: density(transport.forward(z)) + transport.log_jacobian(z), start, moves, steps, every
    )
    for points, heights in zip(coords.reshape(-1, *straight.shape), log_prob.reshape(len(coords), -1), strict=True):
        heights -= transport.log_jacobian(points)
        points[:] = transport.forward(points)
    return Walkers(coords[-1].copy(), log_prob[-1].copy(), end.random), coords, log_prob


def _step(
    density: LogDensity, walkers: Walkers, moves: Moves, steps: int, every: int
) -> tuple[Walkers, Floats, Floats]:
    import emcee

    shape, count = walkers.coords.shape, walkers.log_prob.size
    coords, log_prob = np.empty((steps, count, shape[-1])), np.empty((steps, count))
    sampler = emcee.EnsembleSampler(count, shape[-1], density, moves=list(moves), vectorize=True)
    sampler.log_prob_fn = density  # emcee's wrapper prints the walkers and a traceback on Ctrl-C
    start = emcee.State(walkers.coords.reshape(count, -1), walkers.log_prob.ravel(), random_state=walkers.random_state)
    for row, state in enumerate(sampler.sample(start, iterations=steps, store=False, skip_initial_state_check=True)):
        coords[row], log_prob[row] = state.coords, state.log_prob
    points, heights = coords.reshape(steps, *shape), log_prob.reshape(steps, *shape[:2])
    points, heights = (np.ascontiguousarray(each[(steps - 1) % every :: every]) for each in (points, heights))
    return Walkers(points[-1].copy(), heights[-1].copy(), np.hstack(sampler.random_state[1:])), points, heights
