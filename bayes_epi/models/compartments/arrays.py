"""Operations along dimensions, and the expansion of a declaration that has dimensions into its entries.

The solver works on entries, so each may have its own shape over time, delay or scenario, and those that no report needs
are not solved for. A sum or a row of a matrix stays one operation, and `program` gathers the rest into arrays again.
"""

import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce

from bayes_epi.data.keys import StreamKey
from bayes_epi.errors import InputError
from bayes_epi.models.compartments.declaration import Along, Declaration, Flow
from bayes_epi.models.compartments.expressions import Expression, Weights, names
from bayes_epi.priors.dimensions import Dimension

Group = Mapping[Dimension, str]
"""A label on each of some dimensions."""


@dataclass(frozen=True)
class Sum:
    """The operation Σ_j x_j over a dimension."""

    dimension: Dimension


@dataclass(frozen=True)
class Product:
    """The operation Σ_j M_ij x_j along a dimension, for a matrix of numbers that are not negative."""

    dimension: Dimension
    matrix: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Routes(Dimension):
    """A dimension whose labels lead from one group to another, as journeys do between regions.

    A flow along it leaves its source in a route's origin, and enters its target in that route's destination.
    """

    between: Dimension
    origins: tuple[str, ...]
    destinations: tuple[str, ...]


@dataclass(frozen=True)
class End:
    """The operation that takes a value at each route's origin, or at its destination."""

    routes: Routes
    is_destination: bool

    def of(self, group: Group) -> Group:
        """The group at this end of the route that `group` has."""
        ends = self.routes.destinations if self.is_destination else self.routes.origins
        return {**group, self.routes.between: ends[self.routes.labels.index(group[self.routes])]}


def dimensions_of(expression: Expression, along: Along) -> set[Dimension]:
    """The dimensions of an expression, given those of its names."""
    if not isinstance(expression, tuple):
        return set(along.get(str(expression), ()))
    found = set().union(*(dimensions_of(operand, along) for operand in expression[1:]))
    match expression[0]:
        case Sum(dimension):
            return found - {dimension}
        case Product(dimension):
            return found | {dimension}
        case End(routes):
            return found - {routes.between} | {routes}
    return found


def entry(expression: Expression, along: Along, group: Group) -> Expression:
    """An expression's value in one group, in which each name is that of an entry, such as `beta_North`."""
    match expression:
        case str():
            return expression + "".join(f"_{each.tags[group[each]]}" for each in along.get(expression, ()))
        case (End() as end, operand):
            return entry(operand, along, end.of(group))
        case (Sum(dimension), operand):
            terms = dict.fromkeys(dimension.labels, 1.0)
        case (Product(dimension, matrix), operand):
            row = matrix[dimension.labels.index(group[dimension])]
            terms = {label: weight for label, weight in zip(dimension.labels, row, strict=True) if weight}
        case (operation, *operands):
            return operation, *(entry(operand, along, group) for operand in operands)
        case _:
            return expression
    entries = (entry(operand, along, {**group, dimension: label}) for label in terms)
    return (Weights(terms.values()), *entries) if terms else 0.0


def expand(declaration: Declaration) -> Declaration:
    """The same model with a name and a formula for each entry, and with each report's total under its plain name."""
    if not declaration.along:
        return declaration
    along = _every_dimension(declaration)

    def groups(dimensions: Collection[Dimension]) -> Iterator[Group]:
        ordered = [each for each in declaration.dimensions if each in dimensions]
        return (dict(zip(ordered, labels, strict=True)) for labels in itertools.product(*(d.labels for d in ordered)))

    def entries(formulas: Mapping[str, Expression], known: Along) -> list[tuple[str, Group, Expression]]:
        return [
            (name, group, entry(formula, along, group))
            for name, formula in formulas.items()
            for group in groups(known.get(name) or dimensions_of(formula, along))
        ]

    def by_group(formulas: Mapping[str, Expression], known: Along) -> list[tuple[str, Group, Expression]]:
        return sorted(entries(formulas, known), key=lambda each: [d.labels.index(x) for d, x in each[1].items()])

    def end(compartment: str, group: Group, is_destination: bool) -> str:
        for routes in [each for each in group if isinstance(each, Routes)]:
            group = End(routes, is_destination).of(group)
        return str(entry(compartment, along, group))

    formulas = declaration.compartments | declaration.rates
    used = names(*formulas.values(), *declaration.reports.values(), declaration.start, declaration.weight)
    _by_name(entries(dict.fromkeys([*used, *formulas], 0.0), along))
    flows, rates = {}, entries({name: flow.rate for name, flow in declaration.flows.items()}, along)
    for key, (name, group, rate) in zip(_by_name(rates), rates, strict=True):
        source, target, _ = declaration.flows[name]
        flows[key] = Flow(end(source, group, False), end(target, group, True), rate)
    reports: dict[str, Expression] = {
        StreamKey.of(name).at({dimension.name: label for dimension, label in group.items()}): formula
        for name, group, formula in by_group(declaration.reports, {})
    }
    for name, formula in declaration.reports.items():
        if name not in reports:
            total = formula if declaration.weight == 1 else ("*", declaration.weight, formula)
            summed = [Sum(each) for each in declaration.dimensions if each in dimensions_of(total, along)]
            reports[name] = entry(reduce(lambda inner, over: (over, inner), summed, total), along, {})
    return replace(
        declaration,
        compartments=_by_name(by_group(declaration.compartments, along)),
        definitions=_by_name(entries(declaration.definitions, along)),
        flows=flows,
        reports=reports,
        series=_by_name(by_group(declaration.series, {})),
        derived=_by_name(by_group(declaration.derived, {})),
        along={},
    )


def _every_dimension(declaration: Declaration) -> Along:
    """The dimensions of each name: those that are declared, those of its formula, and for a flow those of its ends."""
    along = dict(declaration.along)
    for name, formula in (declaration.compartments | declaration.rates).items():
        found = dimensions_of(formula, along).union(along.get(name, ()))
        if flow := declaration.flows.get(name):
            found = found.union(along.get(flow.source, ()), along.get(flow.target, ()))
            found -= {each.between for each in found if isinstance(each, Routes)} - dimensions_of(formula, along)
        along[name] = tuple(each for each in declaration.dimensions if each in found)
    return along


def _by_name(entries: list[tuple[str, Group, Expression]]) -> dict[str, Expression]:
    """Entries under names that end in their labels. No two may come to the same name."""
    named: dict[str, Expression] = {}
    for name, group, formula in entries:
        key = name + "".join(f"_{dimension.tags[label]}" for dimension, label in group.items())
        if key in named:
            raise InputError(f"An entry of {name} would share the name {key} with another. Rename it, or a label.")
        named[key] = formula
    return named
