"""Dimensions, such as region or age group, and parameters that are shared, separate or pooled along them."""

import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.core.specifications import chosen
from bayes_epi.errors import InputError, listing
from bayes_epi.priors.distributions import Normal, Prior
from bayes_epi.priors.parameter import Parameter, Quantity
from bayes_epi.priors.vector import REAL, Vector

SHARINGS = ("shared", "separate", "pooled")


@dataclass(frozen=True)
class Dimension:
    """A way to divide a population, such as "region", and the label of each group, as the user wrote it."""

    name: str
    labels: tuple[str, ...]

    def __post_init__(self) -> None:
        if not self.name.isidentifier():
            raise InputError(f"{self.name!r} cannot name a dimension. Use letters, digits and underscores.")
        if not self.labels or len(set(self.labels)) < len(self.labels):
            found = listing(self.labels) or "none"
            raise InputError(f"The labels of {self.name} are {found}. Give at least one, and none twice.")

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def tags(self) -> dict[str, str]:
        """What each label adds to the names of parameters."""
        return name_tags(self.labels)


class Varying:
    """A parameter with a value for each group, which along each dimension is shared, separate or pooled.

    Shared, all groups have the one parameter `beta`. Separate, each has its own, as `beta_North`, with the same prior.
    Pooled, a group's value is g⁻¹(g(`beta`) + `beta_spread` × `beta_deviation_North`), where g is the identity, a
    logarithm or a logit as the domain has no, one or two limits, and the deviations are standard normal. In this
    non-centred form every parameter has a prior of its own, so a model needs no joint prior. Where groups have many
    cases, sample it in a `PooledSpace`.

    Args:
        parameter: The parameter of one group alone.
        sharing: One of `SHARINGS` for each dimension, in the order of the values' axes.

    Attributes:
        parameters: What is fitted or fixed.
        names: The name of each group's value, by its labels. It is a parameter's, unless the value is pooled.
        spread: If it `is_pooled`, the standard deviation among the groups.
        deviations: If it `is_pooled`, each group's standard score.
    """

    def __init__(self, parameter: Parameter, sharing: Mapping[Dimension, str]) -> None:
        name, self._domain, self._dimensions = parameter.name, parameter.domain, list(sharing)
        ways = {each: chosen(f"sharing of {name} by {each.name}", way, SHARINGS) for each, way in sharing.items()}
        self._separate = [each for each, way in ways.items() if way == "separate"]
        self._varied = [each for each, way in ways.items() if way != "shared"]
        self._common = Vector(name if self._separate else parameter.vector, _copies(parameter, self._separate))
        self._copies = _copies(parameter, self._varied)
        self.parameters = list(self._common.parameters)
        self.is_pooled = self._varied != self._separate
        if self.is_pooled:
            about = f"standard score of {name} among the groups"
            score = Parameter(f"{name}_deviation", about, default=Normal(0, 1), domain=REAL, nuisance=True)
            self.spread, self.deviations = _spread(parameter), Vector(score.name, _copies(score, self._varied))
            self.parameters += [self.spread, *self.deviations.parameters]
            self._by = f"{name}_by_{'_'.join(each.name for each in self._varied)}"
        counts = Counter(each.name for each in self.parameters + self._copies * self.is_pooled)
        if repeated := [taken for taken, count in counts.items() if count > 1]:
            raise InputError(f"The labels of {name} give two things the name {repeated[0]}. Rename one of the labels.")
        names = self._on_axes(np.array([[each.name for each in self._copies]]), self._varied)
        groups = itertools.product(*(each.labels for each in sharing))
        self.names = dict(zip(groups, np.broadcast_to(names[0], self.shape).ravel().tolist(), strict=True))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of labels on each dimension."""
        return tuple(map(len, self._dimensions))

    def __call__(self, values: Values) -> Floats:
        """Its values, by (walker, label on the first dimension, label on the second, …)."""
        return self._distinct(values) + np.zeros(self.shape)

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        """The groups' values where they are pooled, and so are not parameters themselves."""
        if not self.is_pooled:
            return {}
        columns = self._distinct(values).reshape(-1, len(self._copies)).T
        return {
            Quantity(each.name, each.about, is_day=each.is_day, period=each.period, vector=self._by): columns[index]
            for index, each in enumerate(self._copies)
        }

    def centres(self, values: Values) -> Floats:
        """g(common value) by (walker, deviation). It is 0 where that value lies on a limit."""
        centre, (low, high) = self._common_on_axes(values), self._domain
        if self._domain != REAL:
            with np.errstate(divide="ignore"):
                centre = np.log((centre - low if low > -math.inf else 1) / (high - centre if high < math.inf else 1))
        zeros = self._on_axes(np.zeros(len(self.deviations)), self._varied)
        return (np.where(np.isfinite(centre), centre, 0) + zeros).reshape(len(centre), -1)

    def _common_on_axes(self, values: Values) -> Floats:
        common = self._common(values) if self._separate else values[self._common.names[0]]
        return self._on_axes(common, self._separate)

    def _distinct(self, values: Values) -> Floats:
        """Its values, with axes of length 1 where they are shared."""
        common = self._common_on_axes(values)
        if not self.is_pooled:
            return common
        spread = self._on_axes(values[self.spread.name], ())
        return _shifted(common, spread * self._on_axes(self.deviations(values), self._varied), *self._domain)

    def _on_axes(self, entries: Floats, along: Collection[Dimension]) -> Floats:
        return entries.reshape(-1, *(len(each) if each in along else 1 for each in self._dimensions))


def name_tags(texts: Sequence[str]) -> dict[str, str]:
    """For each text, an ending that a name in a formula can have: its letters and digits, or else its place from 1."""
    tags = [re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text)).strip("_") for text in texts]
    is_usable = len(set(tags)) == len(tags) and all(tag and f"S_{tag}".isidentifier() for tag in tags)
    return dict(zip(texts, tags if is_usable else map(str, range(1, len(tags) + 1)), strict=True))


def _copies(parameter: Parameter, dimensions: Sequence[Dimension]) -> list[Parameter]:
    """The parameter once for each group. The last dimension's label changes fastest."""
    if not dimensions:
        return [parameter]
    copies = []
    for group in itertools.product(*(each.tags.items() for each in dimensions)):
        labels, tags = zip(*group, strict=True)
        name, replaces = (own and "_".join([own, *tags]) for own in (parameter.name, parameter.replaces))
        about = f"{', '.join(labels)}: {parameter.about}"
        copies.append(replace(parameter, name=name, about=about, symbol="", replaces=replaces))
    return copies


def _spread(parameter: Parameter) -> Parameter:
    """The standard deviation among groups. Its prior is half-normal: of scale 0.5, or as wide as the value's own."""
    name, prior, limits = parameter.name, parameter.default, sum(map(math.isfinite, parameter.domain))
    scale = 0.5
    if not limits and isinstance(prior, Prior):
        scale = np.ptp(prior.quantile(special.ndtr(np.array([-0.5, 0.5]))))
    about = f"standard deviation of {('', 'log ', 'logit ')[limits]}{name} among the groups"
    return Parameter(f"{name}_spread", about, default=Normal(0, scale))


def _shifted(value: Floats, shift: Floats, low: float, high: float) -> Floats:
    """A value moved along the scale on which its domain is the whole line. A value on a limit stays there."""
    if math.isfinite(low) and math.isfinite(high):
        above = (value - low) * np.exp(shift)
        return low + (high - low) * above / (above + (high - value))
    if math.isfinite(low):
        return low + (value - low) * np.exp(shift)
    return high - (high - value) * np.exp(-shift) if math.isfinite(high) else value + shift
