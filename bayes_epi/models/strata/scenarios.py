"""Scenarios by group: the rates of some groups, the contacts of a setting, and the order of a supply."""

import copy
import itertools
from collections.abc import Mapping, Sequence
from typing import Self

from bayes_epi.core.arrays import Values
from bayes_epi.errors import InputError, check_known, unknown
from bayes_epi.models.compartments.columns import Order
from bayes_epi.models.compartments.system import Inputs
from bayes_epi.models.protocols import Prioritised
from bayes_epi.models.rates.base import When
from bayes_epi.models.strata import selection
from bayes_epi.models.strata.model import GroupedModel
from bayes_epi.priors.sharing import Sharing


class Stratified(GroupedModel, Prioritised):
    """A compartment model by group, whose rates a scenario can change in some groups alone."""

    _aliases: Mapping[str, str] = {}
    """For each parameter of a rate that a scenario has split by group, the fitted one whose value it takes."""

    def changed(
        self, rate: str, day: When, *, value: float | None = None, factor: float | None = None, over: float = 0.0
    ) -> Self:
        """A rate's name stands for that in every group. Followed by a label, as in beta_75+, it is in those alone."""
        model, names = self._rates_named(rate)
        for name in names:
            model = GroupedModel.changed(model, name, day, value=value, factor=factor, over=over)
        model._scenario = (*self._scenario, lambda x: x.changed(rate, day, value=value, factor=factor, over=over))
        return model

    def reordered(self, column: str, day: When, tiers: Sequence[str], uptake: float, is_all: bool) -> Self:
        check_known("column", [column], self._supplies, f"that drives a flow of {self.name}")
        if len(self._recipients(column)) < 2:
            raise InputError(f"{column} is not shared out among groups, so has no order. Give it an index.")
        served: list[list[int]] = []
        for tier in [*selection.tiers(tiers, self.dimensions), *[range(len(self.plan.groups))] * is_all]:
            served.append([group for group in tier if group not in itertools.chain(*served)])
        order = Order(self.data.day(day), served, uptake)
        model = self._with_supply(column, orders=(*self._supplies[column].orders, order))
        model._scenario = (*self._scenario, lambda x: x.reordered(column, day, tiers, uptake, is_all))
        return model

    def _rates_named(self, text: str) -> tuple[Self, list[str]]:
        """The rates that a name stands for, and the model that has them: a shared rate is split for one group's."""
        plan = self.plan
        rates = {name: [x.name for x in own] for name, own in plan.entries.items() if own[0].name in self.rates}
        if text in self.rates or text in self._supplies:
            return self, [text]
        if text in rates or (text == "contacts" and plan.settings):
            return self, list(dict.fromkeys(rates.get(text, plan.settings)))
        for name in sorted(set(rates) - set(plan.settings), key=len, reverse=True):
            if text[: len(name) + 1] in (f"{name}_", f"{name}:"):
                members = selection.members(text[len(name) + 1 :], self.dimensions)
                model = self if len(set(rates[name])) == len(plan.groups) else self._apart(name)
                return model, [model.plan.entries[name][group].name for group in members]
        raise unknown("rate", text, [*rates, *self._supplies], f"for this fit of {self.name}")

    def _apart(self, name: str) -> Self:
        """The same model with a rate of its own in each group, all of which take the values that they had."""
        model = copy.copy(self)
        model.sharing = Sharing(
            {key: x for key, x in self.sharing.given.items() if key[0] != name} | {(name, ""): "vary"}
        )
        model._changes, model._scenario = (), ()
        model.prepare()
        if len(model.plan.entries[name]) > len(set(model.plan.entries[name])):
            raise InputError(f"{name} is the same in all groups of {self.name}. Give it an index, or change it in all.")
        pairs = zip(model.families()[name], self.families()[name], strict=True)
        new = {own: old for now, before in pairs for own, old in zip(now.names, before.names, strict=True)}
        model._aliases = {**self._aliases, **{own: self._aliases.get(old, old) for own, old in new.items()}}
        for step in self._scenario:
            model = step(model)
        return model

    def _inputs(self, values: Values, starts_only: bool = False) -> Inputs:
        aliased = {name: values[old] for name, old in self._aliases.items()}
        return super()._inputs({**values, **aliased} if aliased else values, starts_only)
