"""Stratification: from a declaration, that of the same model in each group of a population."""

from collections.abc import Collection
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_epi.errors import InputError, check_known, listing
from bayes_epi.models.compartments.arrays import Product
from bayes_epi.models.compartments.declaration import Declaration
from bayes_epi.models.compartments.expressions import Expression, names
from bayes_epi.priors import Dimension


class Mixing(NamedTuple):
    """How groups infect each other: in group i, the share infectious I / N becomes Σ_j M_ij I_j / N_j.

    Attributes:
        matrix: M, with a row for each group that is infected and a column for each that infects.
        infectious: The compartments of which I is made.
        size: N.
    """

    matrix: ArrayLike
    infectious: Collection[str] = ("I",)
    size: Expression = "N"


def stratify(
    declaration: Declaration, dimension: Dimension, separate: Collection[str] = (), mixing: Mixing | None = None
) -> Declaration:
    """The model with one more dimension, along which every compartment and flow has an entry for each label.

    Args:
        separate: The parameters that have a value for each label. The rest are shared. Starting counts are each
            group's own, so the size of the population is usually among these.
        mixing: Without it, each group infects only itself.
    """
    if dimension.name in [each.name for each in declaration.dimensions]:
        raise InputError(f"The model is already split by {dimension.name}. Give the new dimension another name.")
    check_known("parameter", separate, declaration.parameters, f"to differ by {dimension.name}")
    if starting := [name for name in names(declaration.start) if name in separate]:
        raise InputError(f"All groups start on one day, so {starting[0]} cannot differ by {dimension.name}. Share it.")
    split = [*separate, *declaration.compartments, *declaration.flows]
    along = {**declaration.along} | {name: (*declaration.along.get(name, ()), dimension) for name in split}
    stratified = replace(declaration, dimensions=(*declaration.dimensions, dimension), along=along)
    return stratified if mixing is None else _mixed(stratified, dimension, mixing)


def _mixed(declaration: Declaration, dimension: Dimension, mixing: Mixing) -> Declaration:
    """The declaration with a matrix product for each share infectious in its flows."""
    product, definitions = _product(dimension, mixing.matrix), dict(declaration.definitions)
    check_known("compartment", mixing.infectious, declaration.compartments, "among the infectious")
    defined: dict[Expression, str] = {}
    rewritten: dict[str, Expression] = {}

    def define(formula: Expression) -> str:
        name = defined.setdefault(formula, f"mixed.{dimension.name}.{len(defined)}")
        definitions[name] = formula
        return name

    def is_infectious(factor: Expression) -> bool:
        """Whether a factor is a weighted sum of infectious compartments, now or some days ago."""
        match factor:
            case ("+", *terms):
                return all(map(is_infectious, terms))
            case ("*", *operands):
                return any(map(is_infectious, operands))
            case ("/" | "lag", first, _):
                return is_infectious(first)
        return is_infectious(definitions[str(factor)]) if factor in definitions else factor in mixing.infectious

    def mix(rate: Expression, source: Expression = "") -> Expression:
        if isinstance(rate, str) and rate in definitions:
            if rate not in rewritten:
                formula = mix(definitions[rate])
                rewritten[rate] = rate if formula == definitions[rate] else define(formula)
            return rewritten[rate]
        if not isinstance(rate, tuple):
            return rate
        above, below = _factors(rate)
        infectious = next((factor for factor in above if factor != source and is_infectious(factor)), None)
        if infectious is None or mixing.size not in below:
            return rate[0], *(mix(operand, source) for operand in rate[1:])
        above.remove(infectious)
        below.remove(mixing.size)
        share: Expression = product, define(("/", infectious, mixing.size))
        numerator: Expression = reduce(lambda left, right: ("*", left, right), [*above, share])
        return reduce(lambda left, right: ("/", left, right), below, numerator)

    flows = {name: flow._replace(rate=mix(flow.rate, flow.source)) for name, flow in declaration.flows.items()}
    if flows == declaration.flows:
        raise InputError(
            f"No flow has {listing(mixing.infectious)} over the size of the population, so the groups of "
            f"{dimension.name} cannot mix. Write the flow of infection like beta * S * I / N."
        )
    return replace(declaration, definitions=definitions, flows=flows)


def _product(dimension: Dimension, given: ArrayLike) -> Product:
    matrix, size, place = np.asarray(given, dtype=float), len(dimension), f"The mixing matrix of {dimension.name}"
    if matrix.shape != (size, size):
        raise InputError(f"{place} has the shape {matrix.shape}. Give a row and a column for each of {size} labels.")
    for row, column in np.argwhere(~np.isfinite(matrix) | (matrix < 0)):
        cell = f"row {dimension.labels[row]} and column {dimension.labels[column]}"
        raise InputError(f"{place} has {matrix[row, column]:g} in {cell}. Give finite numbers of 0 or more.")
    return Product(dimension, tuple(map(tuple, matrix.tolist())))


def _factors(expression: Expression) -> tuple[list[Expression], list[Expression]]:
    """The factors of a product's numerator, and those of its denominator."""
    match expression:
        case ("*" | "/" as operation, left, right):
            (above, below), (times, over) = _factors(left), _factors(right)
            return (above + times, below + over) if operation == "*" else (above + over, below + times)
    return [expression], []
