"""Dimensions, such as region or age group, and parameters that are shared, separate or pooled along them."""

import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.core.specifications import chosen
from bayes_epi.errors import InputError, listing
from bayes_epi.priors.distributions import Normal, Prior
from bayes_epi.priors.parameter import REAL, Parameter, Priors, Quantity
from bayes_epi.priors.space import Space
from bayes_epi.priors.vector import Vector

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


Group = Mapping[Dimension, str]
"""A label on each of some dimensions."""


def groups(dimensions: Sequence[Dimension]) -> list[Group]:
    """Every combination of labels. The last dimension's changes fastest."""
    every = itertools.product(*(dimension.labels for dimension in dimensions))
    return [dict(zip(dimensions, labels, strict=True)) for labels in every]


def entry_name(name: str, group: Group) -> str:
    """The name of a parameter or a compartment in one group, such as `beta_North`."""
    return name + "".join(f"_{dimension.tags[label]}" for dimension, label in group.items())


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
        separate, varied = groups(self._separate), groups(self._varied)
        self._common = Vector(name if self._separate else parameter.vector, [_in_group(parameter, x) for x in separate])
        self._copies = [_in_group(parameter, group) for group in varied]
        self.parameters = list(self._common.parameters)
        self.is_pooled = self._varied != self._separate
        if self.is_pooled:
            about = f"standard score of {name} among the groups"
            score = Parameter(f"{name}_deviation", about, default=Normal(0, 1), domain=REAL, nuisance=True)
            self.spread, self.deviations = _spread(parameter), Vector(score.name, [_in_group(score, x) for x in varied])
            self.parameters += [self.spread, *self.deviations.parameters]
            self._by = f"{name}_by_{'_'.join(each.name for each in self._varied)}"
        counts = Counter(each.name for each in self.parameters + self._copies * self.is_pooled)
        if repeated := [taken for taken, count in counts.items() if count > 1]:
            raise InputError(f"The labels of {name} give two things the name {repeated[0]}. Rename one of the labels.")
        self.names = {
            tuple(group.values()): entry_name(name, {each: group[each] for each in self._varied})
            for group in groups(self._dimensions)
        }

    def __call__(self, values: Values) -> Floats:
        """Its values, by (walker, label on the first dimension, label on the second, …)."""
        return self.distinct(values) + np.zeros([len(each) for each in self._dimensions])

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        """The groups' values where they are pooled, and so are not parameters themselves."""
        if not self.is_pooled:
            return {}
        columns = self.distinct(values).reshape(-1, len(self._copies)).T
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
        return (np.where(np.isfinite(centre), centre, 0) + zeros).reshape(len(centre), len(self.deviations))

    def distinct(self, values: Values) -> Floats:
        """Its values, with axes of length 1 where they are shared."""
        common = self._common_on_axes(values)
        if not self.is_pooled:
            return common
        spread = self._on_axes(values[self.spread.name], ())
        return _shifted(common, spread * self._on_axes(self.deviations(values), self._varied), *self._domain)

    def _common_on_axes(self, values: Values) -> Floats:
        common = self._common(values) if self._separate else values[self._common.names[0]]
        return self._on_axes(common, self._separate)

    def _on_axes(self, entries: Floats, along: Collection[Dimension]) -> Floats:
        return entries.reshape(-1, *(len(each) if each in along else 1 for each in self._dimensions))


def name_tags(texts: Sequence[str]) -> dict[str, str]:
    """For each text, an ending that a name in a formula can have: its letters and digits, or else its place from 1."""
    tags = [re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text)).strip("_") for text in texts]
    is_usable = len(set(tags)) == len(tags) and all(tag and f"S_{tag}".isidentifier() for tag in tags)
    return dict(zip(texts, tags if is_usable else map(str, range(1, len(tags) + 1)), strict=True))


def _in_group(parameter: Parameter, group: Group) -> Parameter:
    """One group's own copy of a parameter."""
    if not group:
        return parameter
    name, replaces = entry_name(parameter.name, group), parameter.replaces and entry_name(parameter.replaces, group)
    about = f"{', '.join(group.values())}: {parameter.about}"
    return replace(parameter, name=name, about=about, symbol="", replaces=replaces)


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


class PooledSpace(Space):
    """A `Space` that samples each group's own value in place of its deviation: the centred form of the same posterior.

    It suits groups that are measured more finely than they differ, whose deviations lie on a thin, curved ridge. With
    a few cases a group, a plain `Space` mixes better. List the spread in the model's `hyperparameters` too.
    """

    def __init__(self, parameters: Sequence[Parameter], priors: Priors, varying: Iterable[Varying] = ()) -> None:
        super().__init__(parameters, priors)
        varying = [*varying, *(tie for tie in self.ties if isinstance(tie, Varying))]
        pooled = [each for each in varying if each.is_pooled and self.fixed.get(each.spread.name) != 0]
        self._centred = {
            each: np.array([self.names.index(name) for name in each.deviations.names])
            for each in pooled
            if all(self.limits.get(name) == REAL for name in each.deviations.names)
        }

    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        points, log_jacobian = super().constrain(x)
        for each, columns in self._centred.items():
            values, order = self.own_views(points), np.arange(len(self.names))
            spread = values[each.spread.name]
            order[columns] = len(order) + np.arange(len(columns))
            points = np.hstack([points, (points[:, columns] - each.centres(values)) / spread[:, None]])[:, order]
            log_jacobian = log_jacobian - len(columns) * np.log(spread)
        return points, log_jacobian

    def unconstrain(self, points: Floats) -> Floats:
        values, centred = self.views(points), points.copy()
        for each, columns in self._centred.items():
            centred[:, columns] = each.centres(values) + values[each.spread.name][:, None] * points[:, columns]
        return super().unconstrain(centred)
