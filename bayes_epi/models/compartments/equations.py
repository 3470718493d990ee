"""The differential equations of a model's flows, written so that no compartment goes below zero."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from bayes_epi.models.compartments.declaration import Declaration, Flow
from bayes_epi.models.compartments.expressions import Expression, names, substitute, total

_EMPTY = 1e-12


class Equations(NamedTuple):
    """Named formulas, each after those that it uses, and the time derivative of each state.

    The states are the compartments, and what has passed along each flow in each direction. From those, `totals` gives
    each flow's net total so far. `legs` has the source and the target of each of the latter, and its derivative as the
    rate, which is never negative.
    """

    formulas: dict[str, Expression]
    derivatives: dict[str, Expression]
    totals: dict[Expression, Expression]
    legs: dict[str, Flow]


def equations(declaration: Declaration, signed: Collection[str]) -> Equations:
    """The equations of a declaration, in which the parameters `signed` may be negative.

    A flow that may be negative is split into its two directions. One that is not proportional to its source is cut,
    while that is empty, to what flows in. A flow from outside that counts other flows sees them after that cut.
    """
    formulas = dict(declaration.definitions)
    signed_names = {"t", *signed}
    for name, formula in declaration.rates.items():
        if _may_be_negative(formula, signed_names):
            signed_names.add(name)

    one_way: dict[str, Flow] = {}
    for name, (source, target, rate) in declaration.flows.items():
        formulas[name] = rate
        if name in signed_names:
            one_way[f"{name}.forth"] = Flow(source, target, ("max", name, 0.0))
            one_way[f"{name}.back"] = Flow(target, source, ("max", ("-", 0.0, name), 0.0))
        else:
            one_way[f"{name}.forth"] = Flow(source, target, name)
    moved = {name: leg.rate for name, leg in one_way.items()}
    leaving, entering = defaultdict(list), defaultdict(list)
    for name, leg in one_way.items():
        leaving[leg.source].append(name)
        entering[leg.target].append(name)
    for compartment in declaration.compartments:
        unlimited = [
            n for n in leaving[compartment] if not _is_proportional(formulas[n.partition(".")[0]], compartment)
        ]
        if unlimited:
            inflow = total([one_way[name].rate for name in entering[compartment]])
            share = ("/", inflow, ("+", total([one_way[name].rate for name in unlimited]), 1e-300))
            formulas[f"{compartment}.open"] = ("max", ("above", compartment, _EMPTY), ("min", share, 1.0))
            moved |= {name: ("*", moved[name], f"{compartment}.open") for name in unlimited}

    cut: dict[Expression, Expression] = {}
    for name, flow in declaration.flows.items():
        forth, back = f"{name}.forth", f"{name}.back"
        if not flow.source and cut.keys() & names(flow.rate):
            formulas[f"{name}.counted"] = substitute(flow.rate, cut)
            moved |= {leg: substitute(moved[leg], {name: f"{name}.counted"}) for leg in (forth, back) if leg in moved}
        if moved[forth] != name:
            formulas[f"{name}.net"] = ("-", moved[forth], moved[back]) if back in moved else moved[forth]
            cut[name] = f"{name}.net"

    derivatives = dict(moved)
    for compartment in declaration.compartments:
        gains, losses = ([moved[name] for name in legs[compartment]] for legs in (entering, leaving))
        derivatives[compartment] = ("-", total(gains), total(losses)) if losses else total(gains)
    totals: dict[Expression, Expression] = {
        name: ("-", f"{name}.forth", f"{name}.back") if name in signed_names else f"{name}.forth"
        for name in declaration.flows
    }
    legs = {name: leg._replace(rate=moved[name]) for name, leg in one_way.items()}
    return Equations(formulas, derivatives, totals, legs)


def _may_be_negative(expression: Expression, signed_names: Collection[str]) -> bool:
    if not isinstance(expression, tuple):
        return expression in signed_names
    operation, *operands = expression
    if operation in ("exp", "sqrt", "abs", "lag"):
        return False
    signs = [_may_be_negative(operand, signed_names) for operand in operands]
    return all(signs) if operation == "max" else any(signs) or operation in ("-", "log", "sin", "cos")


def _is_proportional(expression: Expression, compartment: str) -> bool:
    """Whether the compartment is a factor of the expression."""
    match expression:
        case ("*", left, right):
            return _is_proportional(left, compartment) or _is_proportional(right, compartment)
        case ("/", left, _):
            return _is_proportional(left, compartment)
    return expression == compartment
