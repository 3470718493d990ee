"""A program's instructions read backwards. A name that ends in `bar` holds the gradient by what it names."""

import numpy as np

from bayes_epi.blocks.jit import inner
from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.models.compartments.kernel.instructions import (
    ABOVE,
    ADD,
    ARRAY,
    BLOCK,
    COS,
    CURSORS,
    DIV,
    DOT,
    EXP,
    LAG,
    MAX,
    MIN,
    MUL,
    POWER,
    SCRATCH,
    SIN,
    SLOT,
    SQRT,
    SUB,
    TANH,
    TIME,
    delayed,
    vector_sine,
)
from bayes_epi.models.compartments.kernel.vectors import WIDE, vectors_of, where


@inner
def run_back(
    code: Ints, terms: Floats, r: Floats, bar: Floats, slopes: int, lanes: int, counts: Ints, past: Floats | None,
    past_bar: Floats,
) -> None:  # fmt: skip
    """Carry out the instructions backwards: each hands the gradient by its target on to its operands, and clears it."""
    v, v_bar = vectors_of(r, 0), vectors_of(bar, 0)
    for line in range(len(code) - 1, -1, -1):
        operation, c, a, b = code[line, 0] % ARRAY, code[line, 1], code[line, 2], code[line, 3]
        c = c if c >= 0 else slopes - 1 - c
        for _ in range(code[line, 4]):
            g = v_bar[c]
            if operation == MUL:
                v_bar[a] += g * v[b]
                v_bar[b] += g * v[a]
            elif operation in (ADD, SUB):
                v_bar[a] += g
                v_bar[b] += g * (1.0 if operation == ADD else -1.0)
            elif operation == DIV:
                share = where(g, g / v[b], 0.0)
                v_bar[a] += share
                v_bar[b] -= where(g, share * v[c], 0.0)
            elif operation == DOT:
                for k in range(np.uint64(a), np.uint64(b)):
                    for column in range(0, 2 * BLOCK, 2):
                        v_bar[np.int64(terms[k, column])] += terms[k, column + 1] * g
            elif operation in (MIN, MAX):
                v_bar[a] += where(v[c] == v[a], g, 0.0)
                v_bar[b] += where(v[c] == v[a], 0.0, g)
            elif operation == EXP:
                v_bar[a] += g * v[c]
            elif operation == SQRT:
                v_bar[a] += where(v[c], 0.5 * g / v[c], 0.0)
            elif operation in (SIN, COS):
                for i in range(WIDE):
                    bar[SCRATCH, i] = vector_sine(r[a, i], 0.5 + 0.5 * (operation == COS))
                v_bar[a] += g * v_bar[SCRATCH]
            elif operation == LAG:
                if past is not None:
                    for i in range(lanes):
                        slope = _delayed_back(past, past_bar, counts, i, a, r[TIME, i] - r[b, i], bar[c, i])
                        bar[TIME, i] += slope
                        bar[b, i] -= slope
            elif operation != ABOVE:
                for i in range(lanes):
                    if bar[c, i] != 0:
                        by_left, by_right = _derivatives(operation, r[a, i], r[b, i], r[c, i])
                        bar[a, i] += bar[c, i] * by_left
                        bar[b, i] += bar[c, i] * by_right
            v_bar[c] = 0.0
            c, a, b = c + abs(code[line, 5]), a + code[line, 6], b + code[line, 7]


@inner
def _derivatives(operation: int, x: float, y: float, value: float) -> tuple[float, float]:
    """Those of a function by its two operands. A root of an empty compartment is taken to be level."""
    if operation == TANH:
        return 1 - value * value, 0.0
    if x == 0:
        return 1.0 if operation == POWER and y == 1 else 0.0, 0.0
    if operation == POWER:
        return y * value / x, value * np.log(abs(x))
    return 1 / x, 0.0


@inner
def _delayed_back(past: Floats, past_bar: Floats, counts: Ints, i: int, lag: int, time: float, bar: float) -> float:
    """Hand the gradient by a delayed state to the polynomial that it came from. Returns the gradient by the time."""
    delayed(past, counts, i, lag, time)
    step = counts[CURSORS + lag, i]
    entry = past[step, counts[SLOT, i], lag]
    x, slope = max(time - entry[0], 0.0) * entry[1], 0.0
    for power in range(5):
        past_bar[step, i, lag, power] += bar
        slope += (power + 1) * entry[3 + power] * bar if power < 4 else 0.0
        bar *= x
    return slope * entry[1]
