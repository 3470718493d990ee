"""The translation of differential equations into instructions for the compiled solver."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from bayes_epi.core import clock
from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.models.compartments import kernel
from bayes_epi.models.compartments.equations import Equations
from bayes_epi.models.compartments.expressions import Expression, names, reach

Track = tuple[Floats, Floats]
"""A piecewise-constant input: the times, rising, and the level from each on, with a row a walker."""
Stepping = tuple[float, float, bool]
"""The relative error allowed in a step, the longest step, and whether to look ahead over short delays."""

_AT_FIRST, _AT_LAST = (1024, 1500), (16, 100_000)
"""The walkers in one call of the solver, and the steps that each may try. Compiled code sees no signal and no clock, so
calls are kept short: those walkers that need many steps are solved again, a few at a time."""
_PATIENCE = 1500
"""After every so many steps, a thrifty solve gives up on a walker whose pace would not get it to the end."""


class Program:
    """The instructions for some states, and for those on which they depend.

    Attributes:
        states: The states that are solved for.
        constants: The parts of formulas that are constant in time, which are worked out beforehand.
        tracks: The names that change at kinks. Those that no formula uses only mark kinks.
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

        self._rows: dict[Expression, int] = {"t": kernel.TIME, 0.0: kernel.ZERO}
        for row, part in enumerate([*self.states, *self.constants, *self.tracks], kernel.FIRST):
            self._rows[part] = row
        self._size = kernel.FIRST + len(self.states) + len(self.constants) + len(self.tracks)
        self._code: list[tuple[int, int, int, int]] = []
        self._lags: list[tuple[int, int]] = []
        for name, formula in formulas.items():
            self._rows[name] = self._row(formula)
        for index, state in enumerate(self.states):
            derivative = derivatives[state]
            self._emit(
                derivative
                if isinstance(derivative, tuple) and derivative not in self._rows
                else ("+", derivative, 0.0),
                -1 - index,
            )
        self._instructions = np.array(self._code, dtype=np.int64).reshape(-1, 4)
        self._layout = self._size, len(self.states), len(used.intersection(derivatives))
        self._delays = np.array(self._lags, dtype=np.int64).reshape(-1, 2)
        self._outputs = np.array([self.states.index(name) for name in outputs], dtype=np.int64)

    def run(
        self, given: Floats, tracks: Mapping[str, Track], days: Floats, stepping: Stepping, watched: int
    ) -> tuple[Floats, Floats]:
        """The outputs by (output, walker, day), and the time and height of the first `watched` outputs' peaks.

        `given` has a column a walker: the starting time, then `states`, then `constants`.
        """
        walkers, edges = given.shape[1], np.cumsum([0, *(tracks[name][0].shape[-1] for name in self.tracks)])
        table = np.empty((len(self.tracks), 3), dtype=np.int64)
        times, levels = np.empty((2, walkers, edges[-1]))
        for index, name in enumerate(self.tracks):
            first, last = edges[index : index + 2]
            table[index] = self._rows[name], first, last
            times[:, first:last], levels[:, first:last] = tracks[name]

        entry = kernel.solve_with_delays if self._lags else kernel.solve
        past = kernel.room_for_delays(len(self._lags)) if self._lags else None

        def solve(rows: slice | Ints, tries: int) -> tuple[Floats, Floats]:
            clock.check()
            patience = _PATIENCE if clock.is_thrifty() and not watched else tries + 1
            starts = np.ascontiguousarray(given[:, rows])
            layout = np.array([*self._layout, tries, patience], dtype=np.int64)
            out = np.empty((len(self._outputs), starts.shape[1], len(days)))
            peaks = np.full((watched, starts.shape[1], 2), -np.inf)
            tables = self._instructions, layout, self._delays, table, self._outputs
            entry(*tables, starts, times[rows], levels[rows], days, *stepping, out, peaks, past)
            return out, peaks

        size, tries = _AT_FIRST
        parts = [solve(slice(first, first + size), tries) for first in range(0, max(walkers, 1), size)]
        out, peaks = parts[0] if len(parts) == 1 else (np.hstack(each) for each in zip(*parts, strict=True))
        unsolved, (size, tries) = np.flatnonzero(np.isnan(out[0, :, -1]) & ~np.isnan(given[0])), _AT_LAST
        for first in range(0, len(unsolved), size):
            rows = unsolved[first : first + size]
            out[:, rows], peaks[:, rows] = solve(rows, tries)
        return out, peaks

    def _row(self, expression: Expression) -> int:
        """The register that holds an expression. Each is worked out once."""
        if expression not in self._rows:
            assert isinstance(expression, tuple)
            self._rows[expression] = self._size
            self._size += 1
            self._emit(expression, self._rows[expression])
        return self._rows[expression]

    def _emit(self, expression: tuple[Expression, ...], target: int) -> None:
        match expression:
            case ("abs", operand):
                expression = ("max", operand, ("-", 0.0, operand))
            case ("**", operand, 2.0):
                expression = ("*", operand, operand)
        first, second = self._row(expression[1]), self._row(expression[-1])
        if expression[0] == "lag":
            self._lags.append((first - kernel.FIRST, second))
            first = len(self._lags) - 1
        self._code.append((kernel.OPERATIONS.index(str(expression[0])), target, first, second))


def _constant_parts(expression: Expression, moving: Collection[str]) -> Iterator[Expression]:
    """The largest parts of an expression that are constant in time."""
    if not any(name in moving for name in names(expression)):
        yield expression
    elif isinstance(expression, tuple):
        for operand in expression[1:]:
            yield from _constant_parts(operand, moving)
