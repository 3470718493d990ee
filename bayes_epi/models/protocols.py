"""What only some models can do. Each method is for a bound model, and takes all walkers at once."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Mask, Values
from bayes_epi.core.protocols import Capability
from bayes_epi.errors import InputError
from bayes_epi.models.compartments.chance import Chance
from bayes_epi.models.rates.base import When
from bayes_epi.models.series import Series
from bayes_epi.priors import Dimension, Parameter, Priors, Space
from bayes_epi.priors.sharing import Family


class ChangeableRates(Capability):
    """A model whose rates a scenario can change."""

    @abstractmethod
    def changed(
        self, rate: str, day: When, *, value: float | None = None, factor: float | None = None, over: float = 0.0
    ) -> Self:
        """A copy in which a rate moves to a `value`, or by a `factor`, from a day on and `over` so many days."""

    def scenario_cautions(self) -> list[str]:
        """What its scenarios rest on, in words, beyond what those of every model do."""
        return []


def no_scenarios(name: str) -> InputError:
    """The error for a scenario on a model whose rates cannot be changed."""
    return InputError(
        f"Scenarios change rates such as transmission and recovery, and {name} has no such rates. "
        "Fit a model such as sir-spline or sir-steps."
    )


class Prioritised(Capability):
    """A model in which a scenario can change which groups a supply, such as of vaccine, goes to first."""

    @abstractmethod
    def reordered(self, column: str, day: When, tiers: Sequence[str], uptake: float, is_all: bool) -> Self:
        """A copy in which, from a day on, each tier of groups is served until it has had `uptake` a head.

        With `is_all`, the groups that are in no tier come last.
        """


class ByGroup(Capability):
    """A model that has parameters with a value in each of several groups.

    Attributes:
        dimensions: Those of the groups.
    """

    dimensions: tuple[Dimension, ...]

    @abstractmethod
    def families(self) -> dict[str, list[Family]]:
        """Under each name that can be shared or pooled, its families: several, for a rate that changes over time."""


class RandomFuture(Capability):
    """A model whose forecasts allow for change that the fit has not seen."""

    @abstractmethod
    def project(self, values: Values, days: Floats, rng: np.random.Generator) -> Curves:
        """As `solve`, on consecutive days that run past the data, with a random future."""


class RandomPaths(Capability):
    """A model that can move whole people by chance, in place of following its equations.

    Attributes:
        chance: How it does so, if it does. Its methods then follow the paths that their values name.
    """

    chance: Chance | None = None

    @abstractmethod
    def by_chance(self, chance: Chance) -> Self:
        """A copy that runs by chance."""

    @abstractmethod
    def start_particles(
        self, values: Values, days: Floats, keys: Floats, count: int, spare: int
    ) -> tuple[Any, Mapping[str, Any]]:
        """`count` particles a walker for some days, each with room for `spare` numbers; and each stream's formula."""

    @abstractmethod
    def outbreak_counts(self, values: Values, days: Floats) -> Curves:
        """Those who are "infected" on each day, and all "infections" so far. Empty if it has no flow of infection."""


class DailyCounts(Capability):
    """A model that steps day by day from its `origin`, and so gives new counts more exactly than totals."""

    turns: Mapping[float, float]

    @abstractmethod
    def latent(self, values: Values, days: Floats, rng: np.random.Generator | None = None) -> dict[str, Series]:
        """The series that the observation chains start from, on `days` from the origin on."""


class Compartmental(Capability):
    """A model that counts the people in each of several states."""

    @abstractmethod
    def compartments(self, values: Values, days: Floats) -> Curves:
        """The count in each compartment that these parameters settle, detected or not."""


class UnfittedStreams(Capability):
    """A model whose parameters also settle streams that it is not fitted to."""

    @abstractmethod
    def solve_all(self, values: Values, days: Floats) -> Curves:
        """As `solve`, for those streams too."""


class PopulationBound(Capability):
    """A model whose outbreak a known population bounds."""

    def ceilings(self) -> dict[str, float | None]:
        """The parameters that count people, each with the population that bounds it, or None if that is unknown."""
        return {}

    def exceeds(self, values: Values, population: float) -> Mask | bool:
        """Which walkers' outbreaks would outgrow the population, where no one parameter's ceiling rules that out."""
        return False


class WeightedRegions(Capability):
    """A model whose totals are not plain sums over its regions."""

    @abstractmethod
    def total_over_regions(self, values: Values, counts: Mapping[str, Floats]) -> Floats:
        """The total of a count that is given for each region."""


class SmoothingPrior(Capability):
    """A model whose `log_prior` ties many parameters together, as that of a random walk does."""

    @abstractmethod
    def penalties(self, values: Values) -> Floats | None:
        """Terms, a column each, whose squares add up to minus twice `log_prior`. They give the search its curvature."""

    @abstractmethod
    def draw_prior(self, values: Values, rng: np.random.Generator) -> Values:
        """Draws from each parameter's own prior, with those that `log_prior` ties together drawn again."""


class OwnCoordinates(Capability):
    """A model whose posterior is easier to sample in other coordinates than its parameters."""

    @abstractmethod
    def space(self, parameters: Sequence[Parameter], priors: Priors) -> Space:
        """The coordinates for its parameters and those of the observation chains."""
