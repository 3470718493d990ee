"""The translation of differential equations into instructions for the compiled solver."""

from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from bayes_epi.core.arrays import Ints
from bayes_epi.models.compartments.equations import Equations
from bayes_epi.models.compartments.expressions import Expression, Weights, names, reach
from bayes_epi.models.compartments.kernel import instructions

_SHORTEST_ARRAY = 4
"""Fewer entries are quicker with an instruction each."""


class Program:
    """The instructions for some states, and for those on which they depend.

    Each register is written once, so that the instructions can be read backwards too. A flow's rate is the slope of
    the state that counts what has passed along it.

    Attributes:
        states: The states that are solved for.
        constants: The parts of formulas that are constant in time, which are worked out beforehand.
        tracks: The names that change at breakpoints. Those that no formula uses only mark breakpoints.
        instructions, terms, layout, delays, outputs: The code, as `kernel.solve` takes it.
    """

    def __init__(self, equations: Equations, outputs: Sequence[str], tracks: Sequence[str]) -> None:
        needed = reach(outputs, equations.formulas | equations.derivatives)
        formulas = {name: formula for name, formula in equations.formulas.items() if name in needed}
        derivatives = {name: derivative for name, derivative in equations.derivatives.items() if name in needed}
        moving = {"t", *derivatives, *tracks}
        for name, formula in formulas.items():
            if moving.intersection(names(formula)):
                moving.add(name)
        formulas = {name: formula for name, formula in formulas.items() if name in moving}
        every = [*formulas.values(), *derivatives.values()]
        used = set(names(*every))
        self.states, self.tracks = sorted(derivatives, key=lambda state: state not in used), list(tracks)
        constant = dict.fromkeys(part for formula in every for part in _constant_parts(formula, moving))
        self.constants = [part for part in constant if part != 0.0]

        inputs: list[Expression] = [*self.states, *self.constants, *self.tracks]
        self._rows: dict[Expression, int] = {"t": instructions.TIME, 0.0: instructions.ZERO}
        self._rows |= {part: row for row, part in enumerate(inputs, instructions.FIRST)}
        self._size = instructions.FIRST + len(inputs)
        # Operations of one form, such as a flow's in each age group, are gathered. Inputs have the form -1.
        self._forms: dict[tuple[int, ...], int] = {}
        self._form_of: dict[int, int] = {}
        self._operations: dict[tuple[int, int], list[tuple[int, int, int]]] = {}
        self._terms: list[tuple[int, float]] = []
        self._lags: list[tuple[int, int]] = []
        for name, formula in formulas.items():
            self._rows[name] = self._row(formula)
        for index, state in enumerate(self.states):
            slope = derivatives[state]
            self._emit(slope if isinstance(slope, tuple) and slope not in self._rows else ("+", slope, 0.0), -1 - index)
        code = [line for (operation, _), each in self._operations.items() for line in _instructions(operation, each)]
        self.instructions = np.array(code, dtype=np.int64).reshape(-1, 8)
        self.terms = np.array(self._terms, dtype=float).reshape(-1, 2 * instructions.BLOCK)
        self.layout = self._size, len(self.states), len(used.intersection(derivatives))
        self.delays = np.array(self._lags, dtype=np.int64).reshape(-1, 2)
        self.outputs = np.array([self.states.index(name) for name in outputs], dtype=np.int64)

    def track_table(self, widths: Sequence[int]) -> Ints:
        """For tracks with so many breakpoints each, side by side: the register of each, and its range of columns."""
        edges = pairwise(accumulate(widths, initial=0))
        rows = [(self._rows[name], *columns) for name, columns in zip(self.tracks, edges, strict=True)]
        return np.array(rows, dtype=np.int64).reshape(-1, 3)

    def _row(self, expression: Expression) -> int:
        """The register that holds an expression. Each is worked out once."""
        if expression not in self._rows:
            assert isinstance(expression, tuple)
            self._rows[expression] = self._size
            self._size += 1
            self._emit(expression, self._rows[expression])
        return self._rows[expression]

    def _emit(self, expression: tuple[Any, ...], target: int) -> None:
        match expression:
            case ("abs", operand):
                expression = ("max", operand, ("-", 0.0, operand))
            case ("**", operand, 2.0):
                expression = ("*", operand, operand)
        operation, rows = expression[0], [self._row(operand) for operand in expression[1:]]
        first, second = rows[0], rows[-1]
        if isinstance(operation, Weights):
            first = len(self._terms) // instructions.BLOCK
            self._terms += [
                *zip(rows, operation, strict=True),
                *[(instructions.ZERO, 0.0)] * (-len(rows) % instructions.BLOCK),
            ]
            operation, second = "@", len(self._terms) // instructions.BLOCK
        elif operation == "lag":
            self._lags.append((first - instructions.FIRST, second))
            first = len(self._lags) - 1
        code = instructions.OPERATIONS.index(operation)
        key = code, target < 0, *(self._form_of.get(row, -1) for row in rows)
        form = self._form_of[target] = self._forms.setdefault(key, len(self._forms))
        self._operations.setdefault((code, form), []).append((target, first, second))


def _instructions(operation: int, entries: Sequence[tuple[int, int, int]]) -> Iterator[tuple[int, ...]]:
    """The code of an operation on some targets and operands. Those that are evenly spaced make an array instruction."""
    steps, first = np.diff(entries, axis=0, append=entries[-1:]).tolist(), 0
    while first < len(entries):
        count = 1
        while first + count < len(entries) and steps[first + count - 1] == steps[first]:
            count += 1
        is_array = operation == instructions.DOT or (operation <= instructions.DIV and count >= _SHORTEST_ARRAY)
        count = count if is_array else 1
        yield operation + instructions.ARRAY * is_array, *entries[first], count, *steps[first]
        first += count


def _constant_parts(expression: Expression, moving: Collection[str]) -> list[Expression]:
    """The largest parts of an expression that are constant in time."""
    if not isinstance(expression, tuple):
        return [] if expression in moving else [expression]
    inside = [_constant_parts(operand, moving) for operand in expression[1:]]
    if all(found == [operand] for found, operand in zip(inside, expression[1:], strict=True)):
        return [expression]
    return [part for found in inside for part in found]
