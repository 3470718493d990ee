"""The registers and operations of a program, and its interpreter."""

import math

import numpy as np

from bayes_epi.blocks.jit import inner
from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.models.compartments.kernel.vectors import WIDE, Vectors, vectors_of, where

OPERATIONS = ("*", "+", "-", "/", "min", "max", "above", "sqrt", "exp", "log", "sin", "cos", "tanh", "**", "lag", "@")
MUL, ADD, SUB, DIV, MIN, MAX, ABOVE, SQRT, EXP, LOG, SIN, COS, TANH, POWER, LAG, DOT = range(len(OPERATIONS))
ARRAY = len(OPERATIONS)
"""Added to one of the first four operations, or to DOT, it makes an instruction that covers many entries."""

# The first registers. The states of a stage follow from FIRST, then the constants, and then what the program uses.
TIME, NOW, CHECKED_AT, STEP, NEXT_STEP, BREAKPOINT, ERROR, GROWTH, FLOOR, SCRATCH, ZERO, FIRST = range(12)
# What is counted for each lane.
WALKER, SLOT, DAY, TRIES, TAKEN, PASSES, CURSORS = range(7)
BLOCK = 4
"""The terms of a weighted sum that are added in one loop over the lanes."""

MEMORY = 4096
"""The steps that a delay can reach back over."""
_LN2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_SINE_SERIES = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(19, 0, -2))


@inner
def run_program(
    code: Ints, terms: Floats, r: Floats, slopes: int, lanes: int, counts: Ints, past: Floats | None
) -> None:
    """Carry out the instructions. A negative target −1 − j stands for the slope of state j, in row `slopes` + j."""
    for first in range(0, lanes, WIDE):
        v, own = vectors_of(r, first), range(np.uint64(first), np.uint64(min(first + WIDE, lanes)))
        for line in range(len(code)):
            operation, c, a, b = code[line, 0] % ARRAY, code[line, 1], code[line, 2], code[line, 3]
            c = c if c >= 0 else slopes - 1 - c
            if operation <= DIV or operation == DOT:
                for _ in range(code[line, 4]):
                    if operation == MUL:
                        v[c] = v[a] * v[b]
                    elif operation == ADD:
                        v[c] = v[a] + v[b]
                    elif operation == SUB:
                        v[c] = v[a] - v[b]
                    elif operation == DIV:
                        v[c] = v[a] / v[b]
                    else:
                        _weighted_sum(terms, v, c, a, b)
                    c, a, b = c + abs(code[line, 5]), a + code[line, 6], b + code[line, 7]
            elif operation == MAX:
                v[c] = where(v[b] > v[a], v[b], v[a])
            elif operation == MIN:
                v[c] = where(v[b] == v[b], where(v[b] < v[a], v[b], v[a]), v[b])
            elif operation == ABOVE:
                v[c] = v[a] > v[b]
            elif operation == SQRT:
                for i in own:
                    r[c, i] = np.sqrt(r[a, i])
            elif operation == EXP:
                for i in own:
                    r[c, i] = _exp(r[a, i])
            elif operation in (SIN, COS):
                for i in own:
                    r[c, i] = vector_sine(r[a, i], 0.5 * (operation == COS))
            elif operation == LAG:
                if past is not None:
                    for i in range(first, min(first + WIDE, lanes)):
                        r[c, i] = delayed(past, counts, i, a, r[TIME, i] - r[b, i])
            else:
                for i in own:
                    r[c, i] = _function(operation, r[a, i], r[b, i])


@inner
def _function(operation: int, x: float, y: float) -> float:
    return np.log(x) if operation == LOG else np.tanh(x) if operation == TANH else x**y


@inner
def _weighted_sum(terms: Floats, v: Vectors, c: int, first: int, last: int) -> None:
    """c = Σ weight × register, over the rows of `terms` from `first` to `last`: one entry of a matrix product."""
    total = v[ZERO]
    for k in range(np.uint64(first), np.uint64(last)):
        for column in range(0, 2 * BLOCK, 2):
            total += terms[k, column + 1] * v[np.int64(terms[k, column])]
    v[c] = total


@inner
def _exp(x: float) -> float:
    """e^x = 2^k e^r with r small. The compiler can vectorise this, and not the C library's."""
    k = np.floor((x if abs(x) < 708 else 0.0) / _LN2 + 0.5)
    rest, series = x - k * _LN2, 0.0
    for term in _EXP_SERIES:
        series = series * rest + term
    value = series * np.int64((np.int64(np.int32(k)) + 1023) << 52).view(np.float64)
    return 0.0 if x <= -708 else np.inf if x >= 708 else float(value)


@inner
def vector_sine(x: float, shift: float) -> float:
    """sin(x + π shift), likewise: from the nearest multiple of π, with a change of sign for an odd one."""
    k = np.floor(x / np.pi + shift + 0.5)
    rest, series = x - (k - shift) * np.pi, 0.0
    for term in _SINE_SERIES:
        series = series * (rest * rest) + term
    return float(rest * series * (1 - 2 * (k - 2 * np.floor(0.5 * k))))


@inner
def delayed(past: Floats, counts: Ints, i: int, lag: int, time: float) -> float:
    """A delayed state, from the polynomial of the step that held that time."""
    slot, latest, step = counts[SLOT, i], counts[TAKEN, i], counts[CURSORS + lag, i]
    while step > max(latest - MEMORY, 0) and time < past[step % MEMORY, slot, lag, 0]:
        step -= 1
    while step < latest and time > past[(step + 1) % MEMORY, slot, lag, 0]:
        step += 1
    counts[CURSORS + lag, i], row = step, step % MEMORY
    x = max(time - past[row, slot, lag, 0], 0.0) * past[row, slot, lag, 1]
    value = past[row, slot, lag, 6]
    for power in range(5, 1, -1):
        value = value * x + past[row, slot, lag, power]
    return value if step > latest - MEMORY else np.nan
