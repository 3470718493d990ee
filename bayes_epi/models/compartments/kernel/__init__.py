"""The compiled drivers of a program: the solver, its reverse sweep, and binomial steps.

The equations arrive as a list of instructions, so one compilation serves every model. The work array `r` has a
row a register and a column, or lane, a walker. An instruction is one loop over the lanes, which the processor does
several at a time. An array instruction does that for evenly spaced registers, such as a compartment's age groups.
Every lane has its own clock and step, so a walker's solution does not depend on the others. A lane whose walker has
finished takes the next one.

Everything that is compiled, constants included, is in this folder: a change to any file in it renews the cache.
"""

import math

import numpy as np

from bayes_epi.blocks.jit import compiled
from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.models.compartments.kernel.backward import BETWEEN, sweep_all
from bayes_epi.models.compartments.kernel.binomial_steps import step_all
from bayes_epi.models.compartments.kernel.forward import LANES, solve_all
from bayes_epi.models.compartments.kernel.instructions import MEMORY
from bayes_epi.models.compartments.kernel.vectors import WIDE


def room_to_solve(layout: Ints) -> Floats:
    """The solver's work array."""
    return _aligned(layout[0] + 8 * layout[1], LANES + 8)


def room_to_sweep(layout: Ints) -> tuple[Floats, Floats, Floats]:
    """The sweep's work arrays."""
    rows = layout[0] + layout[1]
    return _aligned(7 * rows, WIDE), _aligned(rows, WIDE), _aligned(layout[1], BETWEEN + 1, WIDE)


def room_to_step(rows: int, lanes: int = WIDE) -> Floats:
    """An array for binomial steps, with whole vectors of lanes."""
    return _aligned(rows, -(-lanes // WIDE) * WIDE)


def _aligned(*shape: int) -> Floats:
    """Zeros that begin where a line of the processor's cache does."""
    spare = np.zeros(math.prod(shape) + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: len(spare) - 8].reshape(shape)


def room_for_delays(count: int) -> Floats:
    """Where the solver keeps the past of so many delayed states."""
    return np.empty((MEMORY, LANES, count, 7))


_PROGRAM = "i8[:, ::1], f8[:, ::1], i8[::1], i8[:, ::1], i8[:, ::1], i8[::1]"
_TABLE, _CUBE, _LIST = "f8[:, ::1]", "f8[:, :, ::1]", "i8[::1]"
_INPUTS, _PASTS = f"{_TABLE}, {_TABLE}, {_TABLE}", ("none", "f8[:, :, :, ::1]")
_SOLVE = f"f8, f8, b1, {_CUBE}, {_CUBE}, {_LIST}, {_CUBE}, {_TABLE}"
_SWEEP = f"{_CUBE}, {_LIST}, {_CUBE}, {_LIST}, {_LIST}, {_CUBE}, {_INPUTS}, {_TABLE}, {_TABLE}, {_CUBE}"
solve, solve_with_delays = (
    compiled(f"({_PROGRAM}, {_INPUTS}, f8[::1], {_SOLVE}, {x})", is_folder=True)(solve_all) for x in _PASTS
)
sweep, sweep_with_delays = (
    compiled(f"({_PROGRAM}, {_INPUTS}, f8[::1], {_SWEEP}, {x})", is_folder=True)(sweep_all) for x in _PASTS
)
_RULES = f"{_LIST}, {_LIST}, i8[:, ::1], i8[:, ::1], i8[:, ::1]"
step = compiled(
    f"(i8[:, ::1], {_TABLE}, {_RULES}, i8[:, ::1], {_INPUTS}, {_TABLE}, i8, i8, i8, f8, {_TABLE})", is_folder=True
)(step_all)
