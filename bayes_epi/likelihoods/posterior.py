"""A likelihood under its priors, as the log density that the sampler sees."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.core.autodiff import value_and_grad
from bayes_epi.data import StreamKey
from bayes_epi.errors import InputError, option
from bayes_epi.likelihoods.base import BaseLikelihood, HasInformation
from bayes_epi.models.compartments.chance import with_free_paths
from bayes_epi.models.protocols import OwnCoordinates, PopulationBound, SmoothingPrior
from bayes_epi.priors import Normal, Parameter, Prior, Priors
from bayes_epi.priors.dimensions import PooledSpace
from bayes_epi.priors.space import draw

_DIFFERENCE = 1e-5
"""The step of finite differences, in unconstrained coordinates."""
_MOST_DIFFERENCES = 200
"""How many are taken in one batch."""
_CACHED_NUMBERS = 50_000
"""The most in one array for a batch's work to stay in the processor's cache."""
_LEAST_BATCH = 16
_MOST_TRIES = 1_000_000


class Posterior:
    """The posterior over unconstrained coordinates: a `bayes_epi.sampling.Target`.

    With `is_bounded`, a known population bounds the outbreak, unless more than it has been reported already. It
    offers the sampler its gradient only where the model `prefers_gradient`. For a model that runs by chance it offers
    estimates, whose effort is the number of particles; `log_density` is then that of the model's equations.
    """

    def __init__(self, likelihood: BaseLikelihood, priors: Priors, is_bounded: bool = True) -> None:
        self.likelihood, self.model, self.priors = likelihood, likelihood.model, priors
        self._terms, model = likelihood.terms, likelihood.model
        self.parameters = {p.name: p for p in likelihood.parameters() if p.name in priors}
        self.is_bounded, self._exceeds = is_bounded, None
        if is_bounded and isinstance(model, PopulationBound) and not _outnumbers_population(likelihood):
            if model.data.population is not None:
                self._exceeds = partial(model.exceeds, population=model.data.population)
            for name, ceiling in model.ceilings().items():
                if ceiling and isinstance(prior := priors.get(name), Prior):
                    self.parameters[name] = _under(ceiling, self.parameters[name], prior)
        make_space = model.space if isinstance(model, OwnCoordinates) else PooledSpace
        self.space = make_space(list(self.parameters.values()), priors)
        self.size = len(self.space.names)
        if not self.size:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Free at least one.")
        self.efforts = likelihood.filter.choices if likelihood.filter else range(0)
        self.has_gradient = not self.efforts and self.model.prefers_gradient(self.space.names)
        free = [name for name in self.model.hyperparameters if name in self.space.names]
        has_scale = free[:1] == list(self.model.hyperparameters[:1])
        self.hyperparameters = tuple(map(self.space.names.index, free)) if has_scale else ()
        longest = max(len(reports.counts) for reports in likelihood.observations.values())
        self._batch = max(_CACHED_NUMBERS // longest, _LEAST_BATCH, self.size // 8)  # each costs a step a parameter
        noise = {parameter.name for parameter in likelihood.noise_parameters()}
        scores = [name for tie in self.likelihood.ties if tie.is_pooled for name in tie.deviations.names]
        self._scores = np.flatnonzero([x in scores and priors[x] == Normal(0, 1) for x in self.space.names])
        self._is_spread = np.isin(np.arange(self.size), self.hyperparameters)
        self._is_noise = np.array([name in noise for name in self.space.names])

    def joint_prior(self, values: Values) -> Floats | float:
        """What the log prior has beyond one distribution a parameter: the model's part, and the population's bound."""
        prior = self.model.log_prior(values)
        exceeds = self._exceeds is not None and self._exceeds(values)
        return prior if exceeds is False else np.where(exceeds, -np.inf, prior)

    def log_density(self, x: Floats, own_units: bool = False) -> Floats:
        points, log_jacobian = self.space.constrain(x)
        values = self.space.values(points)
        prior = self.space.log_prior(points) + self.joint_prior(values)
        if not own_units:
            prior += log_jacobian
        possible = np.isfinite(prior)
        if possible.all():
            return prior + self._log_likelihood(values, len(x))
        result = np.full(len(x), -np.inf)
        if possible.any():
            values = self.space.values(points[possible])
            result[possible] = prior[possible] + self._log_likelihood(values, int(possible.sum()))
        return result

    def estimate(self, x: Floats, rng: np.random.Generator, effort: int) -> tuple[Floats, Floats]:
        """The filter's estimates. The blobs are the number of the day on which it collapsed, or 0, and a path."""
        assert self.likelihood.filter
        points, log_jacobian = self.space.constrain(x)
        result = self.space.log_prior(points) + self.joint_prior(self.space.values(points)) + log_jacobian
        blobs = np.zeros((len(x), len(self.likelihood.filter.days) + 3))
        if (possible := np.isfinite(result)).any():
            filtered = self.likelihood.filter(self.space.values(points[possible]), rng, effort)
            result[possible] += filtered.total
            blobs[possible] = np.column_stack([filtered.collapsed_at, filtered.paths])
        return np.where(possible, result, -np.inf), blobs

    def _log_likelihood(self, values: Values, count: int) -> Floats:
        size = math.ceil(count / math.ceil(count / self._batch))
        batches = ({name: row[start : start + size] for name, row in values.items()} for start in range(0, count, size))
        return np.concatenate([self._terms.total(batch, self._terms.expected(batch)) for batch in batches])

    def gradient(self, x: Floats) -> tuple[Floats, Floats]:
        return value_and_grad(self._traceable_density, x)

    def _traceable_density(self, x: Floats) -> Floats:
        points, log_jacobian = self.space.constrain(x)
        values = self.space.views(points)
        prior = self.space.log_prior(points) + self.joint_prior(values) + log_jacobian
        fit = self._terms.total(values, self._terms.expected(values))
        is_moot = ~(np.isfinite(prior) | np.isfinite(fit))
        return np.where(is_moot, -np.inf, prior + fit) if is_moot.any() else prior + fit

    def curvature(self, x: Floats, own_units: bool = False) -> tuple[Floats, Floats]:
        """The gradient by central differences, and the Fisher information from the same evaluations."""
        count, size = x.shape
        if isinstance(self.likelihood, HasInformation):
            return self._stated_curvature(self.likelihood, x, own_units)
        if count > 1 and count * size > _MOST_DIFFERENCES:
            gradients, matrices = zip(*(self.curvature(half, own_units) for half in np.array_split(x, 2)), strict=True)
            return np.concatenate(gradients), np.concatenate(matrices)
        offsets = _DIFFERENCE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        points, log_jacobian = self.space.constrain((x[:, None] + offsets).reshape(-1, size))
        values = self.space.values(points)
        expected = self._terms.expected(values)

        def differences(function: Floats) -> tuple[Floats, Floats]:
            grid = function.reshape(count, -1)
            centre, up, down = grid[:, :1], grid[:, 1 : size + 1], grid[:, size + 1 :]
            return (up - down) / (2 * _DIFFERENCE), (up - 2 * centre + down) / _DIFFERENCE**2

        fit_grad, fit_second = differences(self._terms.total(values, expected))
        joint_grad, joint_second = differences(
            np.nan_to_num(self.model.log_prior(values), neginf=0.0) + 0 * log_jacobian
        )
        prior_grad, prior_second = differences(self.space.log_prior(points) + (0 if own_units else log_jacobian))
        penalties = self.model.penalties(values) if isinstance(self.model, SmoothingPrior) else None
        if penalties is None:
            prior_second += joint_second
        if len(self._scores):  # each ties a group to the common value, which a diagonal cannot show
            scores = points[:, self._scores]
            prior_second += differences(0.5 * np.vecdot(scores, scores))[1] * ~self._is_spread
            penalties = scores if penalties is None else np.hstack([penalties, scores])
        # Against a prior's edge the likelihood is a slope, which the map to unconstrained coordinates bends.
        edge_second = fit_grad * differences(log_jacobian)[0]
        diagonal = np.maximum(-prior_second, 0) + np.where(
            self._is_noise, np.abs(fit_second), np.maximum(-edge_second, 0)
        )

        information = diagonal[:, :, None] * np.eye(size)
        centres = {name: value[:: len(offsets)] for name, value in values.items()}
        squares = [(mean, self._terms.variance(centres, s, mean[:: len(offsets)])) for s, mean in expected.items()]
        for terms, variance in squares if penalties is None else [*squares, (penalties, np.ones((count, 1)))]:
            grid, spread = terms.reshape(count, len(offsets), -1), np.sqrt(variance)
            jacobian = (grid[:, 1 : size + 1] - grid[:, size + 1 :]) / (2 * _DIFFERENCE * spread[:, None])
            information += jacobian @ jacobian.mT
        return fit_grad + prior_grad + joint_grad, information

    def _stated_curvature(self, likelihood: HasInformation, x: Floats, own_units: bool) -> tuple[Floats, Floats]:
        """The same from the exact gradient and the likelihood's own information, for hundreds of parameters."""
        grad = self.gradient(x)[1] - (value_and_grad(lambda x: self.space.constrain(x)[1], x)[1] if own_units else 0)
        points, shifted = self.space.constrain(x)[0], self.space.constrain(x + _DIFFERENCE)[0]
        free = np.isin(list(self.parameters), self.space.names)
        matrices = [likelihood.information(self.space.values(point[None]))[np.ix_(free, free)] for point in points]
        stretch = (shifted - points) / _DIFFERENCE
        return grad, np.array(matrices) * stretch[:, :, None] * stretch[:, None]

    def starts(self, rng: np.random.Generator, count: int) -> Floats:
        """Random points from the default priors, improved by the model's guesses wherever the priors allow."""
        space = self.space
        points = space.draw(rng, count)

        def adopt(guesses: dict[str, Floats]) -> None:
            guesses = {name: x for tie in self.likelihood.ties for name, x in tie.guesses(guesses).items()} | guesses
            for column, name in enumerate(space.names):
                if name in guesses:
                    low, high = space.limits[name]
                    np.copyto(points[:, column], guesses[name], where=(guesses[name] > low) & (guesses[name] < high))

        adopt(
            {
                name: draw(p.default, p.limits(p.default), rng, count)
                for name, p in self.parameters.items()
                if isinstance(p.default, Prior) and self.priors[name] == p.flat
            }
        )
        adopt({name: np.full(count, value) for name, value in self.likelihood.guess_reporting().items()})
        adopt(dict(self.model.guess(space.values(points), rng)))
        if self._is_noise.any() and not self.efforts:
            adopt(dict(self.likelihood.guess_noise(self._terms.expected(space.values(points)))))
        return space.unconstrain(points)

    def prior_draws(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Draws of every parameter from the whole prior, the model's own conditions included, and any path."""
        space, model, kept, size = self.space, self.model, [], max(count, 1000)
        for _ in range(max(_MOST_TRIES // size, 20)):
            values: Values = space.values(space.draw(rng, size))
            values = model.draw_prior(values, rng) if isinstance(model, SmoothingPrior) else values
            with np.errstate(all="ignore"):
                kept.append(space.points(values)[np.broadcast_to(np.isfinite(self.joint_prior(values)), size)])
            if sum(map(len, kept)) >= count:
                drawn = space.values(np.vstack(kept)[:count])
                return with_free_paths(drawn, rng) if self.efforts else drawn
        raise InputError(
            f"Almost no draw from the priors meets the conditions of {model.name}, such as change points that come in "
            f"order. Narrow the priors with {option('prior')}."
        )

    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        return self.space.constrain(x)

    def unconstrain(self, points: Floats) -> Floats:
        return self.space.unconstrain(points)


def _outnumbers_population(likelihood: BaseLikelihood) -> bool:
    data = likelihood.data
    sizes = {name: data.populations.get(StreamKey.of(name).region, data.population) for name in likelihood.streams}
    return any(size and not data[name].signal and data[name].totals.max() > size for name, size in sizes.items())


def _under(population: float, parameter: Parameter, prior: Prior) -> Parameter:
    if prior.support[0] >= population:
        raise InputError(
            f"{parameter.name} cannot exceed the population, {population:,.0f}, but {prior} lies above it. "
            f"Change the prior, or {option('population')}."
        )
    return replace(parameter, domain=(parameter.domain[0], population))
