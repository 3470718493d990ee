"""The likelihood of a model that runs by chance, as a bootstrap particle filter estimates it without bias."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.models.compartments.chance import PATH, particle_offsets, random_keys
from bayes_epi.models.protocols import RandomPaths
from bayes_epi.observation.model import ObservationModel
from bayes_epi.observation.noise import Noise
from bayes_epi.observation.observations import Observations
from bayes_epi.observation.responses import Response

_FEWEST_PARTICLES, _MOST_PARTICLES = 32, 8192
"""The range from which a fit chooses."""
_USUAL_PARTICLES = 1024
_LANES, _MOST_PARENTS = 32_768, 2**23
"""The most particles in one batch of walkers, and the most times the days on which each one's parent is kept."""
_LEAST_LANES = 4096
"""The fewest that are worth a thread."""
_LEAST_EFFECTIVE = 1.5
"""With fewer effective particles than this, a filter has collapsed."""
_LEAST_MEAN, _IMPOSSIBLE = 1e-9, 1e-5
"""As shares of a report: the least that is expected of it, so that a miss is graded; and what counts as nothing."""


class Filtered(NamedTuple):
    """One run of the filter for each walker.

    Attributes:
        terms: The log-likelihood of each of the filter's `days`, given the earlier ones, by (walker, day).
        effective: The effective number of particles then. It is 0 if none could give what was reported.
        paths: The keys of one path, drawn in proportion to its weight.
    """

    terms: Floats
    effective: Floats
    paths: Floats

    @property
    def total(self) -> Floats:
        """The log of the estimate."""
        return self.terms.sum(axis=1)

    @property
    def collapsed_at(self) -> Floats:
        """The number, from 1, of the day on which it collapsed worst; or 0."""
        return (self.effective.argmin(axis=1) + 1.0) * (self.effective.min(axis=1) < _LEAST_EFFECTIVE)


class ParticleFilter:
    """Particles take the model's binomial steps, and are weighed by each stream's own chain and noise.

    Args:
        grid: The days on which the chains need the model.
        particles: How many each walker has, if the user has said.

    Attributes:
        days: Those that have a report. The particles are resampled on each.
    """

    def __init__(
        self, observation: ObservationModel, reports: Mapping[str, Observations], grid: Floats, particles: int | None
    ) -> None:
        self._model, self._grid, self.particles = cast(RandomPaths, observation.model), grid, particles
        self._responses = {name: Response(observation.chains[name], each, grid) for name, each in reports.items()}
        self._sources = {name: observation.chains[name].source for name in reports}
        self._due: dict[int, list[tuple[str, int, Noise]]] = defaultdict(list)
        for name, response in self._responses.items():
            for index, column in enumerate(response.columns.tolist()):
                self._due[column].append((name, index, cast(Noise, observation.chains[name].noise).of_report(index)))
        self.days = grid[sorted(self._due)]

    @property
    def choices(self) -> range:
        """The numbers of particles that a fit may use."""
        if self.particles:
            return range(self.particles, self.particles + 1)
        return range(_FEWEST_PARTICLES, _MOST_PARTICLES + 1, _FEWEST_PARTICLES)

    def __call__(self, values: Values, rng: np.random.Generator, particles: int | None = None) -> Filtered:
        """Filter for all walkers, in threads. How they are batched makes no difference to the results."""
        from bayes_epi.blocks.jit import in_threads, thread_count

        walkers, count = len(next(iter(values.values()))), particles or self.particles or _USUAL_PARTICLES
        keys, uniforms = random_keys(rng, walkers), rng.random((len(self.days) + 1, walkers))
        lanes = min(_LANES, _MOST_PARENTS / len(self.days))
        threads = min(thread_count(), math.ceil(walkers * count / _LEAST_LANES))
        size = math.ceil(walkers / (threads * math.ceil(walkers * count / (threads * lanes))))

        def batch(first: int) -> Filtered:
            own = slice(first, first + size)
            return self._run({name: x[own] for name, x in values.items()}, keys[own], uniforms[:, own].copy(), count)

        with np.errstate(all="ignore"):
            return Filtered(*map(np.concatenate, zip(*in_threads(batch, range(0, walkers, size)), strict=True)))

    def with_paths(self, values: Values, rng: np.random.Generator, particles: int | None = None) -> dict[str, Floats]:
        """Values with a filtered path each."""
        return {**values, PATH: self(values, rng, particles).paths}

    def _run(self, values: Values, keys: Floats, uniforms: Floats, count: int) -> Filtered:
        from bayes_epi.likelihoods.particle_loops import resample, row_maxima, weighted_sums

        ends = np.cumsum([response.width for response in self._responses.values()])
        particles, formulas = self._model.start_particles(values, self._grid, keys, count, int(ends[-1]))
        recent = dict(zip(self._responses, np.split(particles.table[-ends[-1] :], ends[:-1]), strict=True))
        weights = {name: response.weights(values) for name, response in self._responses.items()}
        parents = np.empty((len(self.days), len(keys), count), np.int32)
        tops, found = np.empty((len(self.days), len(keys))), np.empty((len(self.days), 2, len(keys)))
        is_possible, number = np.ones(tops.shape, bool), 0

        for column, day in enumerate(self._grid.tolist()):
            particles.advance(day)
            for name, rows in recent.items():
                particles.by_walker(rows[column % len(rows)])[:] = particles.value(formulas[self._sources[name]])
            if column not in self._due:
                continue
            densities = []
            for name, index, noise in self._due[column]:
                mean = weighted_sums(weights[name][index], recent[name], len(keys), count)
                mean = self._responses[name].finished(values, mean)
                if not noise.is_signed:
                    if noise.counts[0] > 0:
                        is_possible[number] &= row_maxima(mean) > _IMPOSSIBLE * noise.counts[0]
                    np.maximum(mean, max(_LEAST_MEAN * noise.counts[0], 1e-100), out=mean)
                densities.append(noise.log_density(values, noise.counts, mean))
            logs = sum(densities[1:], densities[0])
            tops[number] = row_maxima(logs)
            logs -= tops[number, :, None]
            resample(np.exp(logs, out=logs), uniforms[number], particles.table, parents[number], found[number])
            number += 1

        terms = np.where(tops == -np.inf, -np.inf, tops + np.log(found[:, 0]))
        paths = particle_offsets(count)[_traced_back(parents, (uniforms[-1] * count).astype(int))]
        return Filtered(terms.T, np.nan_to_num(found[:, 1] * is_possible).T, np.column_stack([keys, *paths]))


def _traced_back(parents: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Where one of each walker's particles stood in each stretch between resamplings, given where it stands now."""
    places, walkers = [last], np.arange(len(last))
    for each in parents[::-1]:
        places.append(each[walkers, places[-1]])
    return np.array(places[::-1])
