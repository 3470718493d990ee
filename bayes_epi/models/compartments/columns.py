"""Flows that a column of the data drives, such as doses of vaccine a day, and who gets them first."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bayes_epi.core.arrays import Floats, Mask, Values
from bayes_epi.data import Covariate, Data, StreamKey
from bayes_epi.errors import InputError, listing, option
from bayes_epi.models.compartments.changes import Change
from bayes_epi.models.compartments.declaration import Declaration
from bayes_epi.models.compartments.expressions import Expression, names, reach
from bayes_epi.models.compartments.model import CompartmentModel
from bayes_epi.models.compartments.system import Inputs
from bayes_epi.models.rates.base import When
from bayes_epi.models.rates.pieces import Pieces
from bayes_epi.priors import Fixed, Parameter, Priors

_HORIZON = 3660
"""The days after the last change for which a supply is shared out. Then it stays as it is."""
_LEAST_DIVISOR = 1e-9


class Order(NamedTuple):
    """From `day` on, each tier of groups is served in turn, until it has had `uptake` a head in all."""

    day: float
    tiers: Sequence[Sequence[int]]
    uptake: float = 1.0


@dataclass(frozen=True, eq=False)
class Supply:
    """So many a day for each group. A value holds from its date until the next, and there are none before the first.

    Attributes:
        courses: The column: one for each group, or one for all, which is shared out in proportion to the `sizes`.
        changes: What a scenario does to the total.
        orders: Whom it serves first.
    """

    courses: Sequence[Covariate]
    sizes: Floats
    changes: tuple[Change, ...] = ()
    orders: tuple[Order, ...] = ()

    @classmethod
    def of(cls, data: Data, header: str, groups: Sequence[str], sizes: Floats) -> Self:
        """That in a column of the data."""
        keys = [StreamKey(header, group) for group in groups]
        keys = keys if any(key in data.covariates for key in keys) else [StreamKey(header)]
        if missing := [key for key in keys if key not in data.covariates]:
            if not (data.streams or data.covariates):
                return cls([Covariate(np.zeros(1), np.zeros(1))], sizes)
            raise InputError(
                f"A flow is driven by the column {header!r}, but the data has no {listing(missing)}. Use data from a "
                f"file with that column, read with {option('covariates', header)}."
            )
        for key in keys:
            if (course := data.covariates[key]).values.min() < 0:
                date = data.label(course.days[course.values.argmin()])
                raise InputError(f"{key} is {course.values.min():g} on {date}, and drives a flow. Give 0 or more.")
        return cls([data.covariates[key] for key in keys], sizes)

    @cached_property
    def schedule(self) -> tuple[Floats, Floats]:
        """Some days, and each group's supply from each of them to the next, by (group, day). The first is zero."""
        known = [day for course in self.courses for day in course.days[[0, -1]]]
        known += [change.day + change.over for change in self.changes] + [order.day for order in self.orders]
        first = min([0, *known, *(change.day for change in self.changes)]) - 1
        days, shares = np.arange(math.floor(first), max(known) + 2 + _HORIZON * bool(self.orders)), self._shares
        own = np.array([course.on(days) * (days >= course.days[0]) for course in self.courses])
        total = before = own.sum(axis=0)
        for change in self.changes:
            total = change.applied(total, days + 1)
        if len(own) == len(shares):
            shares = np.where(before > 0, own / np.maximum(before, 1e-300), shares)
        supply = shares * total
        for order in self.orders:
            supply = self._in_order(supply, total, days >= order.day, order)
        return days, supply

    @property
    def _shares(self) -> Floats:
        return self.sizes[:, None] / self.sizes.sum()

    def _in_order(self, supply: Floats, total: Floats, is_due: Mask, order: Order) -> Floats:
        room = np.maximum(order.uptake * self.sizes - supply[:, ~is_due].sum(axis=1), 0)
        left, supply = np.cumsum(total * is_due), supply * ~is_due
        for tier in map(list, order.tiers):
            if (most := room[tier].sum()) > 0:
                supply[tier] += room[tier, None] / most * np.diff(np.clip(left, 0, most), prepend=0)
                left = left - most
        return supply

    def pieces(self, groups: Sequence[int], walkers: int) -> Pieces:
        """The supply of some groups together, as a rate over time."""
        days, supply = self.schedule
        course = supply[list(groups)].sum(axis=0)
        is_new = np.append(True, np.abs(np.diff(course)) > 1e-9 * course.max())
        start, level = (np.tile(row[is_new], (walkers, 1)).astype(float) for row in (days, course))
        return Pieces(start, level, 0 * level, 0 * level, 0 * level[:, :1])


class DrivenModel(CompartmentModel):
    """A compartment model whose formulas may use columns of the data.

    Attributes:
        columns: The header of each such column, by its name in formulas.
        listed: The parameters that it gives a prior or a value for each group.
    """

    columns: Mapping[str, str] = {}
    listed: Mapping[str, Sequence[Parameter]] = {}
    _supplies: Mapping[str, Supply] = {}

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*super().covariates, *self.columns.values()]))

    def prepare(self) -> None:
        self._supplies = {name: self._supply(header) for name, header in self.columns.items()}
        super().prepare()

    def assumptions(self, priors: Priors) -> list[str]:
        clauses = super().assumptions(priors)
        return clauses + [f"{name} that find nobody to move go unused" for name in self.columns]

    def changed(
        self, rate: str, day: When, *, value: float | None = None, factor: float | None = None, over: float = 0.0
    ) -> Self:
        if rate not in self._supplies:
            return super().changed(rate, day, value=value, factor=factor, over=over)
        change = Change.checked(Parameter(rate, default=Fixed(0)), self.data.day(day), value, factor, over)
        return self._with_supply(rate, changes=(*self._supplies[rate].changes, change))

    def _with_supply(self, name: str, **fields: tuple[object, ...]) -> Self:
        model = copy.copy(self)
        model._supplies = {**self._supplies, name: replace(self._supplies[name], **fields)}  # type: ignore[arg-type]
        return model

    def _supply(self, header: str) -> Supply:
        return Supply.of(self.data, header, (), np.ones(1))

    def _recipients(self, name: str) -> Mapping[str, Sequence[int]]:
        """The groups behind each name under which formulas use a column."""
        return {name: [0]}

    def _inputs(self, values: Values, starts_only: bool = False) -> Inputs:
        inputs = super()._inputs(values, starts_only)
        supplied = {
            entry: supply.pieces(groups, inputs.walkers)
            for name, supply in self._supplies.items()
            for entry, groups in self._recipients(name).items()
            if entry in self._at_start or not starts_only
        }
        return replace(inputs, varying={**inputs.varying, **supplied}) if supplied else inputs


def limited(declaration: Declaration, columns: Sequence[str]) -> Declaration:
    """The declaration in which a flow that a column drives stops when its source is empty, whatever its formula.

    The solver trusts a flow with its source for a factor to stop by itself, which doses × S / (S + R) need not.
    """

    def guarded(formula: Expression) -> Expression:
        match formula:
            case ("/", above, below):
                return "/", guarded(above), ("max", below, _LEAST_DIVISOR)
            case ("*" | "+" as operation, left, right):
                return operation, guarded(left), guarded(right)
        return formula

    flows = {
        name: flow._replace(rate=("max", guarded(flow.rate), 0.0))
        for name, flow in declaration.flows.items()
        if flow.source and not reach(names(flow.rate), declaration.definitions).isdisjoint(columns)
    }
    return replace(declaration, flows=declaration.flows | flows)
