"""How a compartment model is laid out over groups: which parameters differ among them, and its declaration."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from bayes_epi.core.arrays import Floats
from bayes_epi.data import Data, StreamKey
from bayes_epi.data.strata import group_name
from bayes_epi.errors import InputError, listing, option
from bayes_epi.models.compartments.arrays import expand
from bayes_epi.models.compartments.columns import DrivenModel, limited
from bayes_epi.models.compartments.declaration import Along, Declaration
from bayes_epi.models.compartments.expressions import Expression
from bayes_epi.models.compartments.transmission import Transmission
from bayes_epi.models.rates.base import Shape
from bayes_epi.models.rates.shapes import Constant
from bayes_epi.models.strata import structures
from bayes_epi.models.strata.contacts import CONTACTS, Groups
from bayes_epi.models.strata.indices import Indexed
from bayes_epi.priors import Dimension, Fixed, LogNormal, Parameter, Uniform, Varying
from bayes_epi.priors.dimensions import groups
from bayes_epi.priors.sharing import Sharing


class Plan(ABC):
    """A model's parameters and declaration by group, for some streams of some data.

    Attributes:
        whole: The model, for the sums over all groups.
        strata: The data's groups, if it has any.
        dimensions: Those of the model's groups.
        count_shares: For each parameter that counts people and differs by group, the share of the population behind
            each group's value.
    """

    dimensions: tuple[Dimension, ...]
    count_shares: Mapping[str, Floats] = {}

    def __init__(
        self,
        base: DrivenModel,
        data: Data,
        streams: Sequence[str],
        sharing: Sharing,
    ) -> None:
        self._data, self._sharing, self._listed, self._given = data, sharing, base.listed, base._given
        self.strata, self.whole = Groups.of(data.strata) if data.strata else None, base.for_data(summed(data))
        self.whole.streams = tuple(dict.fromkeys(StreamKey(StreamKey.of(name).measure) for name in streams))
        self.whole.units, own = {}, self.whole.default_shapes()
        self.whole._given = {name: shape for name, shape in base._given.items() if name in own}

    @property
    @abstractmethod
    def reports(self) -> tuple[str, ...]:
        """Each group's streams, and then the totals."""

    @property
    @abstractmethod
    def along(self) -> Along:
        """The dimensions on which each parameter, column and compartment has entries."""

    @abstractmethod
    def declaration(self, strata: Groups | None) -> Declaration:
        """The model entry by entry, with the contacts of these groups."""

    @cached_property
    def groups(self) -> list[str]:
        """Each group's name."""
        return [group_name(group.values()) for group in groups(self.dimensions)]

    @cached_property
    def _declared(self) -> tuple[list[Parameter], Declaration]:
        return self.whole._declared()

    @cached_property
    def routes(self) -> Transmission:
        """The routes of infection, in the declaration with no dimensions."""
        return Transmission(self._declared[1])

    @property
    def settings(self) -> list[str]:
        """The parameters that scale the contacts of a setting."""
        return list(self.strata.matrices) if self.strata else []

    @property
    def _added(self) -> dict[str, str]:
        """The factors that the groups bring to the model, and what each means."""
        return {name: f"factor on {name.replace('_', ' at ', 1)}" for name in self.settings}

    @cached_property
    def templates(self) -> dict[str, Parameter]:
        """Each parameter as it would be if all groups shared it."""
        (parameters, plain), added = self._declared, {}
        for name, about in self._added.items():
            if name in (*(each.name for each in parameters), *plain.compartments, *plain.rates):
                raise InputError(f"{name} has a meaning of its own in a model with groups. Rename the model's.")
            added[name] = Parameter(name, about, default=Fixed(1), is_informed=True)
            is_shaped = self._given.get(name, Constant()).baseline != Constant()
            if self._data.streams and (is_shaped or self._sharing.is_only_varied(name)):
                added[name] = replace(added[name], default=LogNormal(1, 0.5), flat=Uniform(0, 10))
        return {each.name: each for each in parameters} | added

    @cached_property
    def entries(self) -> dict[str, list[Parameter]]:
        """Each parameter's entry in each group. Groups that share it have the same one."""
        found = {}
        for name, template in self.templates.items():
            if name in self._sharing.differing and not self.along.get(name):
                raise InputError(
                    f"{name} is the same in all groups of {self.whole.name}, so it cannot differ among them. Leave it "
                    f"out of {option('vary')} and {option('pool')}."
                )
            varying = Varying(template, self.layout(name))
            own = dict(zip(varying.parameters, self._priors(name, varying.parameters), strict=True))
            by_name = {each.name: replace(each, default=x.default, flat=x.flat) for each, x in own.items()}
            found[name] = [by_name[each] for each in varying.names.values()]
        return found

    def layout(self, name: str) -> dict[Dimension, str]:
        """Whether a parameter's entries are separate or shared along each dimension."""
        return {each: "separate" if each in self.along.get(name, ()) else "shared" for each in self.dimensions}

    def _priors(self, name: str, entries: Sequence[Parameter]) -> Sequence[Parameter]:
        """For each of a parameter's distinct entries, one with its priors."""
        if len(listed := self._listed.get(name, entries)) != len(entries):
            raise InputError(
                f"{name} lists {len(listed)} values, for {listing(each.name for each in entries)}. "
                "Give one for each, or one for all."
            )
        return listed

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        """The shape of each parameter that may change over time, unless one group's is given another."""
        shapes = self.whole.default_shapes() | dict.fromkeys(self._added, Constant())
        return {name: self._given.get(name, shape) for name, shape in shapes.items() if name in self.templates}

    @cached_property
    def sizes(self) -> dict[str, Expression]:
        """A formula for the people in each group, by what ends its names."""
        return structures.sizes(self.routes, self.dimensions, self.along) if self.routes.infections else {}

    def data_of(self, group: str) -> Data:
        """The data, in which a group's own covariates stand under their plain names."""
        keyed = {StreamKey.of(name): each for name, each in self._data.covariates.items()}
        own = {key.measure: each for key, each in keyed.items() if key.region == group}
        return replace(self._data, covariates={**self._data.covariates, **own}) if own else self._data

    def assumptions(self) -> list[str]:
        """What the groups' mixing rests on, as clauses."""
        if not (self.settings and (strata := self._data.strata)):
            return []
        evenly = "everyone is as likely to meet anyone, as no contacts are given"
        return [*strata.assumptions, *[evenly] * (not strata.contacts)]


class IndexedPlan(Plan):
    """That of a declaration with indices, which says itself what differs by group."""

    def __init__(self, indexed: Indexed, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._indexed, self._written = indexed, indexed.declaration(self.strata)
        self.dimensions = self._written.dimensions

    @property
    def reports(self) -> tuple[str, ...]:
        return tuple(expand(replace(self._written, series={}, derived={}, flows={}, definitions={})).reports)

    @property
    def along(self) -> Along:
        return self._written.along

    @property
    def settings(self) -> list[str]:
        parameters, plain = self._declared
        return super().settings if CONTACTS in plain.parameters.difference(p.name for p in parameters) else []

    def declaration(self, strata: Groups | None) -> Declaration:
        return structures.indexed(self.routes, limited(self._indexed.declaration(strata), list(self.whole.columns)))


def summed(data: Data) -> Data:
    """The sums over all groups, with no strata. The first group's covariates stand in for those of all."""
    plain = {StreamKey(key.measure): stream for key, stream in data.streams.items()}
    streams = plain | {key: data[key] for key in plain if key in data}
    covariates = {StreamKey.of(key).measure: each for key, each in reversed(list(data.covariates.items()))}
    return replace(data, streams=streams, raw=streams, covariates=covariates, history={}, strata=None)
