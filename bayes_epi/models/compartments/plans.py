"""How a compartment model is laid out over groups: which parameters differ among them, and its declaration."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data import Data, StreamKey
from bayes_epi.data.strata import group_name
from bayes_epi.errors import InputError, listing, option
from bayes_epi.models.compartments import structures
from bayes_epi.models.compartments.arrays import entry, expand
from bayes_epi.models.compartments.columns import limited
from bayes_epi.models.compartments.declaration import Declaration
from bayes_epi.models.compartments.expressions import Expression, factors, names
from bayes_epi.models.compartments.indices import Indexed
from bayes_epi.models.compartments.mixing import CONTACTS, Counts, Groups
from bayes_epi.models.compartments.model import CompartmentModel
from bayes_epi.models.compartments.transmission import Transmission, written_out
from bayes_epi.models.rates.base import Shape
from bayes_epi.models.rates.shapes import Constant
from bayes_epi.priors import Beta, Dimension, Fixed, LogNormal, Parameter, Prior, Uniform, Varying
from bayes_epi.priors.dimensions import groups
from bayes_epi.priors.sharing import Sharing

_RELATIVE = {
    "susceptibility": "relative chance of infection from a contact",
    "infectiousness": "relative chance of infecting a contact",
}


class Plan:
    """A model's parameters and declaration by group, for some streams of some data.

    A model with no indices `is_split` by the rule in `mixing`. One with indices says itself what differs by group.

    Attributes:
        whole: The model, for the sums over all groups.
        outline: Its declaration with no dimensions.
        dimensions: Those of the groups.
    """

    def __init__(self, base: CompartmentModel, data: Data, streams: Sequence[str], sharing: Sharing) -> None:
        self._data, self._sharing, self._is_fit = data, sharing, bool(data.streams)
        self._indexed: Indexed | None = getattr(base, "indexed", None)
        self.is_split, self._columns = self._indexed is None, list(getattr(base, "columns", ()))
        self._strata = Groups.of(data.strata) if data.strata else None
        self._given, self.whole = base._given, base.for_data(summed(data))
        self.whole._given = {name: x for name, x in base._given.items() if name in self._own_rates(base, data)}
        self.whole.streams = tuple(dict.fromkeys(StreamKey(StreamKey.of(name).measure) for name in streams))
        self.whole.units = {}
        if self.is_split and streams:
            self.whole.prepare()
        self.dimensions = self.strata.dimensions if self.is_split else self._own_dimensions()
        self.groups = [group_name(group.values()) for group in groups(self.dimensions)]

    @staticmethod
    def _own_rates(base: CompartmentModel, data: Data) -> list[str]:
        model = base.for_data(summed(data))
        model.streams = ()
        return list(model.default_shapes())

    def _own_dimensions(self) -> tuple[Dimension, ...]:
        assert self._indexed
        return tuple(self._indexed.dimensions(self._strata).values())

    @property
    def strata(self) -> Groups:
        """The groups of a model that `is_split`."""
        assert self._strata
        return self._strata

    @property
    def reports(self) -> tuple[str, ...]:
        """Each group's streams, and then the totals."""
        if self.is_split:
            return (*(StreamKey(x, group) for x in self.whole.reports for group in self.groups), *self.whole.reports)
        return tuple(expand(replace(self._written, series={}, derived={}, flows={}, definitions={})).reports)

    @property
    def settings(self) -> list[str]:
        """The parameters that scale the contacts of a setting."""
        is_used = self.is_split or CONTACTS in self.outline.parameters.difference(x.name for x in self._declared[0])
        return [name for name in self._strata.matrices if name] if self._strata and is_used else []

    def merged(self) -> Self:
        """The same with one matrix for all settings."""
        plan = copy.copy(self)
        plan._strata = self.strata.merged()
        for name in ("declaration", "_written"):
            vars(plan).pop(name, None)
        return plan

    @cached_property
    def _declared(self) -> tuple[list[Parameter], Declaration]:
        parameters, text = self.whole.declare()
        return parameters, text if isinstance(text, Declaration) else Declaration.read(
            text, [p.name for p in parameters]
        )

    @property
    def outline(self) -> Declaration:
        return self._declared[1]

    @cached_property
    def routes(self) -> Transmission:
        """The routes of infection in the outline."""
        return Transmission(self.outline)

    @cached_property
    def _written(self) -> Declaration:
        assert self._indexed
        return limited(self._indexed.declaration(self._strata), self._columns)

    @cached_property
    def _counts(self) -> Counts:
        unbounded = [each.name for each in self._declared[0] if each.domain[1] > 1]
        return Counts(self.outline, unbounded, self._columns)

    @cached_property
    def population(self) -> str:
        """The parameter for a split population's size, if any: what divides infection, or what S starts from."""
        if not (self.is_split and self.routes.infections):
            return ""
        rate = written_out(self.outline.flows[self.routes.infections[0]].rate, self.outline.rates)
        start, found = self.outline.compartments[self.routes.susceptible], []
        for term in [rate, *self.routes.terms[self.routes.infections[0]].values()]:
            found += factors(written_out(term, self.outline.rates))[1]
        while isinstance(start, tuple) and start[0] == "-":
            found.append(start := start[1])
        return next((x.name for x in self._declared[0] if x.name in found and x.name in self._counts.names), "")

    @cached_property
    def templates(self) -> dict[str, Parameter]:
        """Each parameter as it would be if all groups shared it."""
        found = {each.name: each for each in self._declared[0]}
        added = {name: _relative(name, about) for name, about in _RELATIVE.items() if self.is_split}
        for name in self.settings:
            added[name] = _relative(name, f"factor on {name.replace('_', ' at ', 1)}")
        if taken := [name for name in added if name in (*found, *self.outline.compartments, *self.outline.rates)]:
            raise InputError(f"{taken[0]} has a meaning of its own in a model with groups. Rename the model's.")
        if name := self.population:
            about, size = "whole population", Fixed(float(self.strata.sizes.sum()))
            found[name] = replace(found[name], about=about, default=size, flat=None)
        return found | added

    @cached_property
    def ways(self) -> dict[str, dict[Dimension, str]]:
        """How each parameter differs along each dimension."""
        found, steady = {}, self._steady
        for name in self.templates:
            own = self.dimensions if self.is_split else self._written.along.get(name, ())
            default = "shared" if self.is_split and not self._is_by_group(name) else "separate"
            ways = self._sharing.ways([name], self.dimensions, default)
            differs = [each for each, way in ways.items() if way != "shared"]
            if name in self._sharing.names and differs and (name in steady or not own):
                reason = "is the same in all groups" if self.is_split else "has no index"
                raise InputError(
                    f"{name} {reason}, so it cannot differ. Leave it out of {option('vary')} and {option('pool')}."
                )
            found[name] = {each: way if each in own and name not in steady else "shared" for each, way in ways.items()}
        return found

    @property
    def unsplit(self) -> list[str]:
        """The parameters that groups share, and need not."""
        return [name for name in self.templates if self.is_split and not (self.along[name] or name in self._steady)]

    @property
    def _steady(self) -> list[str]:
        return [*names(self.outline.start), *self.settings, self.population]

    def _is_by_group(self, name: str) -> bool:
        """Whether the model or its shapes give a parameter a value in each group."""
        is_shaped = any(other.startswith(f"{name}_") and other not in self.templates for other in self._given)
        return is_shaped or name in getattr(self.whole, "listed", ())

    @cached_property
    def along(self) -> dict[str, tuple[Dimension, ...]]:
        """The dimensions on which each parameter and column has entries."""
        if not self.is_split:
            return dict(self._written.along)
        along = {name: tuple(x for x, way in ways.items() if way != "shared") for name, ways in self.ways.items()}
        return along | dict.fromkeys(self._columns, self.dimensions)

    @cached_property
    def count_shares(self) -> dict[str, Floats]:
        """For each parameter that counts people and differs by group, the share of the population behind each value."""
        found = {}
        for name in self.templates if self.is_split else ():
            if name in self._counts.names and self.along[name]:
                table = self.strata.share_table(self.along[name])
                found[name] = np.array([entry(table, {}, group) for group in groups(self.dimensions)])
        return found

    @cached_property
    def entries(self) -> dict[str, list[Parameter]]:
        """Each parameter's entry in each group. Groups that share it have the same one."""
        found = {}
        for name, template in self.templates.items():
            if self._is_fit and name in self._sharing.names and "pooled" not in self.ways[name].values():
                template = _freed(template)
            own = self.along.get(name, ())
            varying = Varying(template, {x: "separate" if x in own else "shared" for x in self.dimensions})
            entries = {each.name: each for each in varying.parameters}
            entries |= self._listed(name, varying.parameters)
            found[name] = [entries[each] for each in varying.names.values()]
            if name in self.count_shares and name not in getattr(self.whole, "listed", ()):
                found[name] = list(map(_part, found[name], self.count_shares[name].round(12).tolist()))
        return found

    def _listed(self, name: str, entries: list[Parameter]) -> dict[str, Parameter]:
        """The entries of a parameter to which a declaration gives a prior or a value for each label."""
        if not (listed := getattr(self.whole, "listed", {}).get(name)):
            return {}
        if len(listed) != len(entries):
            raise InputError(
                f"{name} lists {len(listed)} values, for {listing(x.name for x in entries)}. "
                "Give one for each, or one for all."
            )
        return {x.name: replace(x, default=own.default, flat=own.flat) for x, own in zip(entries, listed, strict=True)}

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        """The shape of each parameter that may change over time, unless one group's is given another."""
        added = dict.fromkeys(self.templates.keys() & {*_RELATIVE, *self.settings}, Constant())
        shapes = self.whole.default_shapes() | dict(sorted(added.items()))
        return {name: self._given.get(name, shape) for name, shape in shapes.items()}

    @cached_property
    def declaration(self) -> Declaration:
        """The model, entry by entry."""
        if not self.is_split:
            return structures.indexed(self.routes, self._written)
        return structures.split(self.routes, self._counts, self.strata, self.along, self._infections)

    _infections: Expression = ""

    @cached_property
    def sizes(self) -> dict[str, Expression]:
        """A formula for the people in each group, by what ends its names."""
        if not self.routes.infections:
            return {}
        along = dict.fromkeys(self.outline.compartments, self.dimensions) if self.is_split else self.along
        return structures.sizes(self.routes, replace(self.outline, dimensions=self.dimensions, along=along))

    def data_of(self, group: str) -> Data:
        """The data, in which a group's own covariates stand under their plain names."""
        keyed = {StreamKey.of(name): each for name, each in self._data.covariates.items()}
        own = {key.measure: each for key, each in keyed.items() if key.region == group}
        return replace(self._data, covariates={**self._data.covariates, **own}) if own else self._data

    def check_names(self) -> None:
        """Refuse any name of the model that would be taken for something else."""
        if self.is_split and self.whole.streams:
            self.whole._check_names()

    def assumptions(self) -> list[str]:
        """What the groups' model rests on, as clauses."""
        strata = self._data.strata
        clauses = list(strata.assumptions) if strata and (self.is_split or self.settings) else []
        if strata and self.settings and not strata.contacts:
            clauses.append("everyone is as likely to meet anyone, as no contacts are given")
        if self.is_split:
            size = f"{self.population} is the population, {self.strata.sizes.sum():,.0f}, and " * bool(self.population)
            clauses.append(f"{size}starting counts are spread over the groups by size")
        return clauses


def _relative(name: str, about: str) -> Parameter:
    return Parameter(name, about, default=Fixed(1), is_informed=name in _RELATIVE)


def _freed(parameter: Parameter) -> Parameter:
    """A parameter that is asked for by group, with a prior in the place of a default that only switches it off."""
    if parameter.default != Fixed(1):
        return parameter
    if parameter.domain == (0, 1):
        return replace(parameter, default=Beta(1, 1))
    return replace(parameter, default=LogNormal(1, 0.5), flat=Uniform(0, 10))


def _part(parameter: Parameter, share: float) -> Parameter:
    """A count in a share of the population."""
    prior: Prior | Fixed = parameter.default
    if isinstance(prior, Fixed):
        return replace(parameter, default=Fixed(prior.value * share))
    if isinstance(prior, LogNormal):
        return replace(parameter, default=LogNormal(float(f"{prior.median * share:.3g}"), prior.sd))
    return parameter


def summed(data: Data) -> Data:
    """The sums over all groups, with no strata. The first group's covariates stand in for those of all."""
    plain = {StreamKey(key.measure): stream for key, stream in data.streams.items()}
    streams = plain | {key: data[key] for key in plain if key in data}
    covariates = {StreamKey.of(key).measure: each for key, each in reversed(list(data.covariates.items()))}
    return replace(data, streams=streams, raw=streams, covariates=covariates, history={}, strata=None)
