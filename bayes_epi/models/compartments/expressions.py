"""Arithmetic expressions as trees. Text is parsed against a whitelist, and is never run."""

import ast
import math
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np

from bayes_epi.errors import InputError, check_known

Expression: TypeAlias = float | str | tuple[Any, ...]
"""A number, a name, or an operation followed by its operands, such as ``("*", "gamma", "I")``."""


class Weights(tuple[float, ...]):
    """The operation that adds up its operands, each times its weight: one row of a matrix product."""

    def __call__(self, *terms: Any) -> Any:
        return reduce(np.add, (x if weight == 1 else weight * x for weight, x in zip(self, terms, strict=True)))


@dataclass(frozen=True)
class Subscript:
    """The operation NAME[…] as it is written. Each place is an index with a shift, or a label with None."""

    places: tuple[tuple[str, int | None], ...]


@dataclass(frozen=True)
class SumOver:
    """The operation sum(… for j in age) as it is written: each new index, with the one whose labels it runs over."""

    indices: tuple[tuple[str, str], ...]


_LONGEST, _DEEPEST = 4000, 100
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
FUNCTIONS = dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "tanh", "abs"), 1) | {"min": 2, "max": 2, "lag": 2}
"""The functions that text may call, and how many arguments each takes."""

IN_NUMPY: dict[Any, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "min": np.minimum,
    "max": np.maximum,
    **{name: getattr(np, name) for name, count in FUNCTIONS.items() if count == 1},
}


def parse(given: object, place: str) -> Expression:
    """The expression in a text or a number. `place` says where it stands, for the error."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise InputError(f"{place} must be a number, or a formula in quotes, not {given!r}.")
    if isinstance(given, int | float) and not abs(given) < 1e308:
        raise InputError(f"{place} must be a finite number.")
    text = " ".join(str(given).replace("^", "**").replace("−", "-").split())
    if len(text) > _LONGEST:
        raise InputError(f"{place} is over {_LONGEST:,} characters long. Split it into definitions.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.replace("#", "?"), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        caret = " " * (min(getattr(error, "offset", None) or len(text) + 1, len(text) + 1) - 1) + "^"
        raise InputError(
            f"{place} is not a formula. Write it like beta * S * I / N, with every * and bracket:\n  {text}\n  {caret}"
        ) from None
    return _convert(tree.body, text, place, 0)


def _convert(node: ast.expr, text: str, place: str, depth: int) -> Expression:
    if depth > _DEEPEST:
        raise InputError(f"{place} is nested over {_DEEPEST} deep. Split it into definitions.")
    inner = partial(_convert, text=text, place=place, depth=depth + 1)
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool) and value < 1e308:
            return float(value)
        case ast.Name(id=name):
            return math.pi if name == "pi" else name
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
            return ("-", 0.0, inner(operand)) if isinstance(sign, ast.USub) else inner(operand)
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)], inner(left), inner(right)
        case ast.Subscript(value=ast.Name(id=name), slice=inside):
            places = inside.elts if isinstance(inside, ast.Tuple) else [inside]
            return Subscript(tuple(_index(each, text, place) for each in places)), name
        case ast.Call(func=ast.Name(id="sum"), args=arguments, keywords=[]):
            if not (len(arguments) == 1 and isinstance(loop := arguments[0], ast.GeneratorExp)):
                raise InputError(f"{place} has a sum with no index. Write it like sum(I[j] for j in age).")
            return SumOver(tuple(_loop(each, place) for each in loop.generators)), inner(loop.elt)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            check_known("function", [name], FUNCTIONS, f"in {place[:1].lower()}{place[1:]}")
            if len(arguments) != FUNCTIONS[name]:
                raise InputError(f"{place} gives {name} {len(arguments)} arguments. Give it {FUNCTIONS[name]}.")
            return name, *map(inner, arguments)
    raise InputError(
        f"{place} has {ast.get_source_segment(text, node)!r}, which is not allowed. A formula is made of finite "
        f"numbers, names, + - * / ^, brackets and the functions {', '.join(FUNCTIONS)}."
    )


def _index(node: ast.expr, text: str, place: str) -> tuple[str, int | None]:
    match node:
        case ast.Name(id=name):
            return name, 0
        case ast.BinOp(left=ast.Name(id=name), op=ast.Add() | ast.Sub() as sign, right=ast.Constant(value=int(shift))):
            return name, shift if isinstance(sign, ast.Add) else -shift
        case ast.Constant(value=str() | int() as label):
            return str(label), None
    raise InputError(
        f"{place} has the index {ast.get_source_segment(text, node)!r}, which is not allowed. Write one like I[age], "
        "I[age + 1] or I['0-4']."
    )


def _loop(node: ast.comprehension, place: str) -> tuple[str, str]:
    match node:
        case ast.comprehension(target=ast.Name(id=index), iter=ast.Name(id=over), ifs=[], is_async=0):
            return index, over
    raise InputError(f"{place} has a sum that is not allowed. Write it like sum(I[j] for j in age).")


def parts(*expressions: Expression) -> Iterator[Expression]:
    """Some expressions and all that is inside them, in the order in which they are written."""
    waiting = list(reversed(expressions))
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, tuple):
            waiting += part[:0:-1]


def names(*expressions: Expression) -> list[str]:
    """The names in some expressions."""
    return [part for part in parts(*expressions) if isinstance(part, str)]


def lags(*expressions: Expression) -> list[tuple[Any, ...]]:
    """The calls of `lag` in some expressions."""
    return [part for part in parts(*expressions) if isinstance(part, tuple) and part[0] == "lag"]


def reach(wanted: Iterable[str], formulas: Mapping[str, Expression]) -> set[str]:
    """Some names, and all on which their formulas depend."""
    found, waiting = set(), list(wanted)
    while waiting:
        name = waiting.pop()
        if name not in found:
            found.add(name)
            waiting += names(formulas.get(name, 0.0))
    return found


def depth(expression: Expression, depths: Mapping[str, int]) -> int:
    """How deeply an expression is nested, given the same for the names that stand for formulas."""
    if isinstance(expression, tuple):
        return 1 + max(depth(operand, depths) for operand in expression[1:])
    return 1 + depths.get(str(expression), 0)


def is_linear(expression: Expression, states: Collection[str], varying: Collection[str]) -> bool:
    """Whether an expression is a sum of `states`, each times a factor in which nothing is `varying`."""

    def is_steady(factor: Expression) -> bool:
        return not any(name in states or name in varying for name in names(factor))

    match expression:
        case ("+" | Weights(), *terms):
            return all(is_linear(term, states, varying) for term in terms)
        case ("*", left, right) if is_steady(left):
            return is_linear(right, states, varying)
        case ("*" | "/", left, right):
            return is_steady(right) and is_linear(left, states, varying)
    return expression in states


def substitute(expression: Expression, replacements: Mapping[Any, Expression]) -> Expression:
    """An expression with some of its parts replaced."""
    if expression in replacements or not isinstance(expression, tuple):
        return replacements.get(expression, expression)
    return expression[0], *(substitute(operand, replacements) for operand in expression[1:])


def total(terms: list[Expression]) -> Expression:
    """The sum of any number of terms."""
    if len(terms) > 8:
        return "+", total(terms[::2]), total(terms[1::2])
    return reduce(lambda left, right: ("+", left, right), terms) if terms else 0.0


def factors(expression: Expression) -> tuple[list[Expression], list[Expression]]:
    """The factors of a product's numerator, and those of its denominator."""
    match expression:
        case ("*" | "/" as operation, left, right):
            (above, below), (times, over) = factors(left), factors(right)
            return (above + times, below + over) if operation == "*" else (above + over, below + times)
    return [expression], []


def product(above: list[Expression], below: list[Expression]) -> Expression:
    """The inverse of `factors`. The first factor is divided at once, as it is most often the constant one."""
    first: Expression = reduce(lambda left, right: ("/", left, right), below, above[0] if above else 1.0)
    return reduce(lambda left, right: ("*", left, right), above[1:], first)


def evaluate(expression: Expression, look_up: Callable[[str], Any]) -> Any:
    """The value in NumPy, given a way to get that of each name."""
    if isinstance(expression, tuple):
        function: Any = IN_NUMPY.get(expression[0], expression[0])
        return function(*[evaluate(operand, look_up) for operand in expression[1:]])
    return look_up(expression) if isinstance(expression, str) else expression
