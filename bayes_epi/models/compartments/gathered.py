"""Many scalar formulas worked out together, with one array operation for all their parts that are alike."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.core.autodiff import UFUNCS, block
from bayes_epi.models.compartments.expressions import IN_NUMPY, Expression, Weights


class Gathered:
    """Formulas as operations on the rows of a table, which has a column a walker.

    Args:
        wanted: The formulas.
        definitions: The formulas that names in them stand for.

    Attributes:
        names: The other names, whose values must be given.
    """

    def __init__(self, wanted: Sequence[Expression], definitions: Mapping[str, Expression]) -> None:
        self._definitions = definitions
        self._rows: dict[Any, int] = {}
        self._depths: list[int] = []
        self._alike: dict[tuple[int, str], list[tuple[int, ...]]] = defaultdict(list)
        self._named: dict[str, int] = {}
        self._wanted = _Rows([self._row(formula) for formula in wanted])
        self.names = [name for name in self._rows if isinstance(name, str)]
        self._given = np.array([self._rows[name] for name in self.names], dtype=int)
        self._blank = np.array([part if isinstance(part, float | int) else np.nan for part in self._rows])[:, None]
        self._operations: list[tuple[Any, ...]] = [
            (IN_NUMPY[operation], *map(_Rows, zip(*entries, strict=True)))
            for (_, operation), entries in sorted(self._alike.items())
        ]

    def __call__(self, values: Sequence[Floats], walkers: int) -> Floats:
        """A row for each formula, from the walkers' values of each of the `names`."""
        return worked_out(
            np.concatenate(values).reshape(len(values), walkers) if values else np.empty((0, walkers)), self
        )

    def _row(self, expression: Expression) -> int:
        match expression:
            case str() if expression in self._definitions:
                if expression not in self._named:
                    self._named[expression] = self._row(self._definitions[expression])
                return self._named[expression]
            case (Weights() as weights, *terms):
                rows = [self._row(x if w == 1 else ("*", w, x)) for w, x in zip(weights, terms, strict=True)]
                while len(rows) > 1:
                    rows[:2] = [self._apply("+", *rows[:2])]
                return rows[0]
            case (operation, *operands):
                return self._apply(operation, *map(self._row, operands))
        return self._place(expression, 0)

    def _apply(self, operation: str, *operands: int) -> int:
        if (key := (operation, *operands)) not in self._rows:
            depth = 1 + max(self._depths[row] for row in operands)
            self._alike[depth, operation].append((self._place(key, depth), *operands))
        return self._rows[key]

    def _place(self, key: Any, depth: int) -> int:
        if key not in self._rows:
            self._rows[key] = len(self._depths)
            self._depths.append(depth)
        return self._rows[key]


class _Rows:
    """Some rows of a table, which may repeat."""

    def __init__(self, rows: Sequence[int]) -> None:
        self._rows = np.array(rows, dtype=int)
        self.index = slice(rows[0], rows[0] + 1) if len(rows) == 1 else self._rows

    def add(self, table: Floats, terms: Floats) -> None:
        """Add a row of `terms` to each."""
        order, distinct, firsts = self._runs
        if len(distinct) == len(order):
            table[self.index] += terms
        else:
            table[distinct] += np.add.reduceat(terms[order], firsts)

    @cached_property
    def _runs(self) -> tuple[Ints, Ints, Ints]:
        order = np.argsort(self._rows, kind="stable")
        return order, *np.unique(self._rows[order], return_index=True)


@block
def worked_out(given: Floats, formulas: Gathered) -> tuple[Any, ...]:
    """A row for each formula, from a row for each of their names."""
    table = formulas._blank.repeat(given.shape[1], axis=1)
    table[formulas._given] = given
    for function, target, *operands in formulas._operations:
        table[target.index] = function(*[table[rows.index] for rows in operands])

    def by_given(g: Floats) -> Floats:
        grad = np.zeros(table.shape)
        formulas._wanted.add(grad, g)
        for function, target, *operands in reversed(formulas._operations):
            arrays = grad[target.index], table[target.index], *(table[rows.index] for rows in operands)
            for rows, rule in zip(operands, UFUNCS[function], strict=True):
                rows.add(grad, rule(*arrays))
        return grad[formulas._given]

    return table[formulas._wanted.index], by_given
