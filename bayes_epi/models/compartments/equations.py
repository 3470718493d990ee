"""From flows to differential equations under which no compartment goes below zero."""

from collections.abc import Collection
from typing import NamedTuple

from bayes_epi.models.compartments.declaration import Declaration, Flow
from bayes_epi.models.compartments.expressions import Expression, names, substitute, total

_EMPTY = 1e-12


class Equations(NamedTuple):
    """Named formulas, each after those that it uses, and the slope of each state.

    The states are the compartments, and what has passed along each flow in each direction. From those, `totals` gives
    each flow's net total so far.
    """

    formulas: dict[str, Expression]
    slopes: dict[str, Expression]
    totals: dict[Expression, Expression]


def equations(declaration: Declaration, signed: Collection[str]) -> Equations:
    """The equations of a declaration, in which the parameters `signed` may be negative.

    A flow that may be negative is split into its two directions. One that does not dwindle with its source is cut,
    while that is empty, to what flows in. A flow from outside that counts other flows sees them after that cut.
    """
    formulas = dict(declaration.definitions)
    doubtful = {"t", *signed}
    for name, formula in declaration.rates.items():
        if _may_be_negative(formula, doubtful):
            doubtful.add(name)

    legs: dict[str, Flow] = {}
    for name, (source, target, rate) in declaration.flows.items():
        formulas[name] = rate
        if name in doubtful:
            legs[f"{name}.forth"] = Flow(source, target, ("max", name, 0.0))
            legs[f"{name}.back"] = Flow(target, source, ("max", ("-", 0.0, name), 0.0))
        else:
            legs[f"{name}.forth"] = Flow(source, target, name)
    moved = {name: leg.rate for name, leg in legs.items()}
    for compartment in declaration.compartments:
        leaving = [name for name, leg in legs.items() if leg.source == compartment]
        blind = [name for name in leaving if not _dwindles(formulas[name.partition(".")[0]], compartment)]
        if blind:
            inflow = total([leg.rate for leg in legs.values() if leg.target == compartment])
            share = ("/", inflow, ("+", total([legs[name].rate for name in blind]), 1e-300))
            formulas[f"{compartment}.open"] = ("max", ("above", compartment, _EMPTY), ("min", share, 1.0))
            moved |= {name: ("*", moved[name], f"{compartment}.open") for name in blind}

    cut: dict[Expression, Expression] = {}
    for name, flow in declaration.flows.items():
        forth, back = f"{name}.forth", f"{name}.back"
        if not flow.source and cut.keys() & names(flow.rate):
            formulas[f"{name}.counted"] = substitute(flow.rate, cut)
            moved |= {leg: substitute(moved[leg], {name: f"{name}.counted"}) for leg in (forth, back) if leg in moved}
        if moved[forth] != name:
            formulas[f"{name}.net"] = ("-", moved[forth], moved[back]) if back in moved else moved[forth]
            cut[name] = f"{name}.net"

    slopes = dict(moved)
    for compartment in declaration.compartments:
        gains = [moved[name] for name, leg in legs.items() if leg.target == compartment]
        losses = [moved[name] for name, leg in legs.items() if leg.source == compartment]
        slopes[compartment] = ("-", total(gains), total(losses)) if losses else total(gains)
    totals: dict[Expression, Expression] = {
        name: ("-", f"{name}.forth", f"{name}.back") if name in doubtful else f"{name}.forth"
        for name in declaration.flows
    }
    return Equations(formulas, slopes, totals)


def _may_be_negative(expression: Expression, doubtful: Collection[str]) -> bool:
    if not isinstance(expression, tuple):
        return expression in doubtful
    operation, *operands = expression
    if operation in ("exp", "sqrt", "abs", "lag"):
        return False
    signs = [_may_be_negative(operand, doubtful) for operand in operands]
    return all(signs) if operation == "max" else any(signs) or operation in ("-", "log", "sin", "cos")


def _dwindles(expression: Expression, compartment: str) -> bool:
    """Whether the compartment is a factor of the expression."""
    match expression:
        case ("*", left, right):
            return _dwindles(left, compartment) or _dwindles(right, compartment)
        case ("/", left, _):
            return _dwindles(left, compartment)
    return expression == compartment
