"""What every likelihood offers, and protocols for what only some can do."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from bayes_epi.core.arrays import Curves, Floats, Record, Values
from bayes_epi.core.given_arguments import RemembersArguments
from bayes_epi.core.protocols import Capability
from bayes_epi.data import Data, Mishap
from bayes_epi.data.mishaps.mishap import warnings_of
from bayes_epi.errors import Caution, InputError, listing
from bayes_epi.likelihoods.particle_filter import ParticleFilter
from bayes_epi.models.base import BaseModel
from bayes_epi.models.compartments.chance import PATH
from bayes_epi.observation.mishaps import is_set_aside
from bayes_epi.observation.noise import Noise
from bayes_epi.observation.observations import Observations
from bayes_epi.priors import Parameter, Quantity, by_entry, complete_values
from bayes_epi.priors.sharing import Tie


class Terms(Protocol):
    """Groups of numbers whose noise is independent, and from which a log-likelihood is summed."""

    def expected(self, values: Values, /) -> Curves: ...
    def total(self, values: Values, expected: Curves, /) -> Floats: ...
    def variance(self, values: Values, group: str, mean: Floats, /) -> Floats: ...


class BaseLikelihood(RemembersArguments, ABC):
    """A model, and groups of reports that scatter about what it expects. Call it with values for the log-likelihood.

    Attributes:
        on: Whether the reports are "new" or "cumulative" counts.
        observations: Each group's reports.
        noise: Each group's noise.
        mishaps: The mishaps of surveillance that it allows for.
        ties: What makes parameters shared or pooled among groups.
        filter: If the model runs by chance, what estimates the likelihood. `total` is then that of given paths.
    """

    name: str
    model: BaseModel
    data: Data
    streams: tuple[str, ...]
    on: str = "new"
    observations: dict[str, Observations]
    noise: Mapping[str, Noise]
    mishaps: tuple[Mishap, ...] = ()
    ties: Sequence[Tie] = ()
    filter: ParticleFilter | None = None
    _seed: int | None = None

    @abstractmethod
    def options(self) -> Record:
        """The arguments that make this likelihood again, as plain data."""

    @abstractmethod
    def expected(self, values: Values) -> Curves:
        """The expectation of each observation, a column each."""

    def parameters(self) -> list[Parameter]:
        """The model's parameters, then those of the noise."""
        return self.model.parameters() + self.noise_parameters()

    def check_names(self) -> None:
        """Refuse a new fit in which a name is ambiguous. A chain file that already has such a name still opens."""
        self.model._check_names()
        for name, count in Counter(parameter.name for parameter in self.parameters()).items():
            if count > 1:
                raise InputError(
                    f"{name} names two parameters of this fit, as when {self.model.name} and the noise each have "
                    "one. Rename the model's."
                )

    def noise_parameters(self) -> list[Parameter]:
        """Every group's first parameter of noise, then every group's second, and so on. A shared one comes once."""
        placed = [pair for noise in self.noise.values() for pair in enumerate(noise.parameters())]
        return list(dict.fromkeys(parameter for _, parameter in sorted(placed, key=lambda pair: pair[0])))

    def guess_reporting(self) -> dict[str, float]:
        """Starting values for the parameters of the steps between the model and the noise."""
        return {}

    def guess_noise(self, expected: Curves) -> Values:
        """Starting values for the noise, given each walker's expectations. A shared one gets the largest guess."""
        guesses: dict[str, Floats] = {}
        for group in expected.keys() & self.noise.keys():
            for name, guess in self.noise[group].guess(expected[group]).items():
                guesses[name] = np.maximum(guess, guesses.get(name, guess))
        return guesses

    @property
    def label(self) -> str:
        """What it is called in titles and tables."""
        return self.name

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        """The derived quantities."""
        return self.model.derive(values)

    def assumptions(self) -> list[str]:
        """What it assumes of reporting, in words."""
        return []

    def mishap_warnings(self) -> list[Caution]:
        """A warning for each mishap that was found."""
        return warnings_of(self.mishaps, self.data.date)

    def set_aside(self, group: str) -> list[Mishap]:
        """The mishaps whose reports are left out of a group."""
        return [each for each in self.mishaps if each.stream == group and is_set_aside(each, self.data)]

    @property
    def terms(self) -> Terms:
        """What the log-likelihood is summed from: the reports themselves, unless they share their noise."""
        return self

    def total(self, values: Values, expected: Curves) -> Floats:
        """The log-likelihood of each walker, given what `expected` returned."""
        return sum((self.stream_total(values, name, mean) for name, mean in expected.items()), np.zeros(1))

    def stream_total(self, values: Values, stream: str, mean: Floats) -> Floats:
        """The log-likelihood of one group's reports."""
        return self.noise[stream].total(values, mean)

    def log_density(self, values: Values, stream: str, counts: Floats, mean: Floats) -> Floats:
        """The log density of each of a group's counts about its mean."""
        return self.noise[stream].log_density(values, counts, mean)

    def variance(self, values: Values, stream: str, mean: Floats) -> Floats:
        """The variance of a group's noise about each mean."""
        return self.noise[stream].variance(values, mean)

    def draw(self, values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        """A random report of a group about each mean."""
        return self.noise[stream].draw(values, mean, rng)

    def pointwise(self, values: Values) -> Curves:
        """The log-likelihood of each observation, a column each."""
        if self.filter:
            raise InputError(
                "In a model that runs by chance each report depends on those before it, so none can be left out. "
                "Compare such fits by their forecasts, with a backtest."
            )
        expected = self.expected(values)
        return {name: self.log_density(values, name, r.counts, expected[name]) for name, r in self.observations.items()}

    def __call__(self, values: Mapping[str, ArrayLike]) -> Floats:
        """The log-likelihood at named values: numbers, or arrays with an entry a walker. A filter estimates it."""
        parameters = self.parameters()
        batch = complete_values(parameters, {name: x for name, x in values.items() if name != PATH})
        with np.errstate(all="ignore"):
            if self.filter:
                total = self.filter(batch, np.random.default_rng(self._seed)).total
            else:
                total = self.terms.total(batch, self.terms.expected(batch))
        total[np.isnan(total)] = -np.inf
        return total if any(map(np.ndim, by_entry(parameters, values).values())) else total[0]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.model.name} on {self.on} {listing(self.streams)}>"


class DrawsFutures(Capability):
    """A likelihood in which one report's noise carries into the next, so that it must draw forecasts itself."""

    @abstractmethod
    def draw_futures(self, values: Values, days: Floats, rng: np.random.Generator) -> Curves:
        """Each stream's random running totals on `days`."""


class HasInformation(Capability):
    """A likelihood with too many parameters for finite differences, which states its own curvature."""

    @abstractmethod
    def information(self, values: Values) -> Floats:
        """The posterior's precision at one point, over all parameters in their own units."""
