"""Operations along dimensions, and the expansion of a declaration that has dimensions into its entries.

The solver works on entries, so each may have its own shape over time, delay or scenario, and those that no report needs
are not solved for. A sum or a row of a matrix stays one operation, and `program` gathers the rest into arrays again.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayes_epi.data import StreamKey
from bayes_epi.errors import InputError
from bayes_epi.models.compartments.declaration import Along, Declaration, Flow
from bayes_epi.models.compartments.expressions import Expression, Weights
from bayes_epi.priors import Dimension
from bayes_epi.priors.dimensions import Group, entry_name, groups

_Entry = tuple[str, Group, Expression]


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
    """A dimension whose labels each lead from one group to another, as journeys do between regions."""

    between: Dimension
    origins: tuple[str, ...]
    destinations: tuple[str, ...]


@dataclass(frozen=True)
class End:
    """The operation that takes a value at each route's origin, or at its destination."""

    routes: Routes
    is_destination: bool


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
            return entry_name(expression, {dimension: group[dimension] for dimension in along.get(expression, ())})
        case (End(routes, is_destination), operand):
            ends = routes.destinations if is_destination else routes.origins
            return entry(operand, along, {**group, routes.between: ends[routes.labels.index(group[routes])]})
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
    flows: dict[str, Expression] = {name: ("flow", *flow) for name, flow in declaration.flows.items()}
    along = dict(declaration.along)

    def dimensions(formula: Expression, *declared: Dimension) -> tuple[Dimension, ...]:
        found = dimensions_of(formula, along).union(declared)
        return tuple(each for each in declaration.dimensions if each in found)

    def entries(formulas: Mapping[str, Expression], declared: Along) -> list[_Entry]:
        return [
            (name, group, entry(formula, along, group))
            for name, formula in formulas.items()
            for group in groups(declared.get(name) or dimensions(formula))
        ]

    def total(report: Expression) -> Expression:
        summed = report if declaration.weight == 1 else ("*", declaration.weight, report)
        for dimension in dimensions(summed):
            summed = Sum(dimension), summed
        return entry(summed, along, {})

    formulas = declaration.compartments | declaration.definitions | flows
    for name, formula in formulas.items():
        along[name] = dimensions(formula, *along.get(name, ()))
    _named(entries(dict.fromkeys([*sorted(declaration.parameters), *formulas], 0.0), along))
    reports: dict[str, Expression] = {
        StreamKey.of(name).at({dimension.name: label for dimension, label in group.items()}): formula
        for name, group, formula in _by_group(entries(declaration.reports, {}))
    }
    return Declaration(
        _named(_by_group(entries(declaration.compartments, along))),
        _named(entries(declaration.definitions, along)),
        {name: Flow(*flow[1:]) for name, flow in _named(entries(flows, along)).items()},
        reports | {name: total(formula) for name, formula in declaration.reports.items() if name not in reports},
        _named(_by_group(entries(declaration.series, {}))),
        _named(_by_group(entries(declaration.derived, {}))),
        declaration.start,
        declaration.dimensions,
    )


def _by_group(entries: list[_Entry]) -> list[_Entry]:
    """Entries in the order of a table: all of one group, then all of the next."""
    return sorted(entries, key=lambda each: [dimension.labels.index(label) for dimension, label in each[1].items()])


def _named(entries: list[_Entry]) -> dict[str, Any]:
    """Entries under names that end in their labels. No two may come to the same name."""
    named = {}
    for name, group, formula in entries:
        if (key := entry_name(name, group)) in named:
            raise InputError(f"An entry of {name} would share the name {key} with another. Rename it, or a label.")
        named[key] = formula
    return named
