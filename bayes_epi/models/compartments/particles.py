"""Random paths of a compartment model that step on together, as many for each walker."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayes_epi.core import clock
from bayes_epi.core.arrays import Curves, Floats, Ints
from bayes_epi.models.compartments import kernel
from bayes_epi.models.compartments.chance import Chance
from bayes_epi.models.compartments.expressions import Expression, evaluate
from bayes_epi.models.compartments.gathered import Gathered
from bayes_epi.models.compartments.program import Program
from bayes_epi.models.compartments.system import Solution

_LONGEST_LEAD = 3650
"""The days before day 0 beyond which a start counts as impossible."""


class Rules(NamedTuple):
    """A program whose slopes are the flows' rates, and the tables by which `kernel.step` moves people with them.

    Attributes:
        states: The compartments and the flows' totals that are kept from step to step.
        given: The starting time and the program's constants.
    """

    program: Program
    states: list[str]
    given: Gathered
    tables: tuple[Ints, ...]


class Particles:
    """Paths from their start on. A walker that cannot start has NaN for its counts.

    Args:
        known: The parameters and the definitions that formulas may use.
        rows: Each path's key, its count in each of the rules' states, and any spare numbers, by (walker, particle).
        inputs: The walkers' starting times and constants, and then their tracks as `laid_out` gives them.
        earlier: For each day that is before a walker's start, what is to be added to its starting counts.

    Attributes:
        table: The `rows`, with a column a path.
        keys: A view of the keys, by (walker, particle). They are for the steps to come, and can be written to.
        earliest: The first day on which any starts.
    """

    def __init__(
        self,
        rules: Rules,
        chance: Chance,
        known: Solution,
        rows: list[Any],
        inputs: tuple[Floats, Ints, Floats, Floats],
        earlier: Mapping[float, Curves],
    ) -> None:
        self._chance, self._known, self._earlier, self._shape = chance, known, earlier, rows[0].shape
        self.table = kernel.room_to_step(len(rows), rows[0].size)
        views, (given, tracks, *courses), program = self.by_walker(self.table), inputs, rules.program
        for view, row in zip(views, rows, strict=True):
            view[:] = row
        self.keys, counts = views[0], views[1 : 1 + len(rules.states)]
        self._states = dict(zip(rules.states, counts, strict=True))
        is_possible = (counts >= 0).all(axis=(0, 2)) & np.isfinite(given).all(axis=0) & (given[0] > -_LONGEST_LEAD)
        counts[:, ~is_possible], given[0, ~is_possible] = np.nan, np.inf
        self.earliest = float(given[0].min(initial=0))
        self._step = chance.steps_to(self.earliest)
        arguments: Any = program.instructions, program.terms, *rules.tables, tracks, given, *courses
        self._take: Callable[..., bool] = partial(kernel.step, *arguments)
        self._room = kernel.room_to_step(program.layout[0] + len(program.states))

    def by_walker(self, rows: Floats) -> Floats:
        """A view of some rows of the table, with its last axis as (walker, particle)."""
        return rows[..., : self._shape[0] * self._shape[1]].reshape(*rows.shape[:-1], *self._shape)

    def advance(self, day: float) -> bool:
        """Take the steps that end by a day, and say whether anyone may yet move."""
        clock.check()
        first, self._step = self._step, max(self._step, self._chance.steps_to(day))
        self._known.days[0], per_day = day, 1 / self._chance.dt
        return self._take(self.table, self._shape[1], first, self._step, per_day, self._room)

    def counts(self) -> Curves:
        """Each state on the day that has been reached, by (walker, particle)."""
        added = self._earlier.get(self._known.days[0], {})
        return self._states | {name: self._states[name] + each for name, each in added.items()}

    def value(self, formula: Expression) -> Floats:
        """A formula on that day, in a shape that broadcasts to theirs."""
        return evaluate(formula, replace(self._known, known=self.counts()).look_up)
