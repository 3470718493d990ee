"""Operations along dimensions, and the expansion of a declaration that has dimensions into its entries.

The solver works on entries, so each may have its own shape over time, delay or scenario, and those that no report needs
are not solved for. A sum or a row of a matrix stays one operation, and `program` gathers the rest into arrays again.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from bayes_epi.core.arrays import Floats
from bayes_epi.data import REGION, StreamKey
from bayes_epi.data.strata import group_name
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


@dataclass(frozen=True, eq=False)
class Product:
    """The operation Σ_j M_ij x_j over the groups of some dimensions, for a matrix of numbers that are not negative."""

    dimensions: tuple[Dimension, ...]
    matrix: Floats


@dataclass(frozen=True, eq=False)
class Table:
    """An operation with no operands: a number for each group of some dimensions, the last changing fastest."""

    dimensions: tuple[Dimension, ...]
    numbers: Floats


@dataclass(frozen=True)
class At:
    """The operation that takes another entry of its operand, or 0 if there is no such entry.

    Attributes:
        places: Each of the operand's dimensions, with where to look along it: so many places after the label that
            another dimension has, or after the first.
    """

    places: tuple[tuple[Dimension, Dimension | None, int], ...]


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
        case Product(dimensions) | Table(dimensions):
            return found.union(dimensions)
        case At(places):
            return found.difference(own for own, _, _ in places).union(index for _, index, _ in places if index)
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
        case (At(places), operand):
            at = {own: shift + (index.labels.index(group[index]) if index else 0) for own, index, shift in places}
            if not all(0 <= place < len(own) for own, place in at.items()):
                return 0.0
            return entry(operand, along, {**group, **{own: own.labels[place] for own, place in at.items()}})
        case (Table(dimensions, numbers),):
            return float(numbers.flat[_place(dimensions, group)])
        case (Sum(dimension), operand):
            terms = (entry(operand, along, {**group, dimension: label}) for label in dimension.labels)
            return _weighted_sum(x[1:] if _is_weighted(x) else (1.0, x) for x in terms)  # type: ignore[index, misc]
        case (Product(dimensions, matrix), operand):
            row = zip(matrix[_place(dimensions, group)].tolist(), groups(dimensions), strict=True)
            return _weighted_sum((x, entry(operand, along, {**group, **other})) for x, other in row if x)
        case (operation, *operands):
            return operation, *(entry(operand, along, group) for operand in operands)
    return expression


def _place(dimensions: Sequence[Dimension], group: Group) -> int:
    return reduce(lambda place, each: place * len(each) + each.labels.index(group[each]), dimensions, 0)


def _is_weighted(term: Expression) -> bool:
    return isinstance(term, tuple) and term[0] == "*" and isinstance(term[1], float) and term[1] >= 0


def _weighted_sum(terms: Iterable[tuple[float, Expression]]) -> Expression:
    kept = [(weight, term) for weight, term in terms if weight and term != 0]
    return (Weights(weight for weight, _ in kept), *(term for _, term in kept)) if kept else 0.0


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
        StreamKey.of(name).at({REGION: group_name(group.values())} if group else {}): formula
        for name, group, formula in _by_group(entries(declaration.reports, {}))
    }
    return Declaration(
        _named(_by_group(entries(declaration.compartments, along))),
        _named(entries(declaration.definitions, along)),
        {name: Flow(*flow[1:]) for name, flow in _named(entries(flows, along)).items() if 0 not in flow[1:3]},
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
